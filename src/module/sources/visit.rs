//! One subrequest for a source. Before its proxy connects, the cache's record may answer instead.

use std::time::Instant;

use super::{Fetched, Need, Result, any_host};
use crate::dialect::Target;
use crate::error::{Error, Kind};
use crate::module::body::Body;
use crate::module::cache::{Consulted, Record, RecordSlot};
use crate::module::failure::Failure;
use crate::module::fetch::{Answer, Fetch, Head, Options, Progress, is_credential};
use crate::module::load::FetchPermit;
use crate::module::report::CacheStatus;
use crate::module::state::{RequestState, Wake};

pub enum Visited {
    Found(Box<Fetched>),
    Redirect(u16, String),
}

pub struct Visit<'a> {
    pub fetch: Fetch,
    state: &'a RequestState,
    target: &'a Target,
    need: Need,
    deadline: Option<Instant>,
}

/// The latest proxy that the subrequest has been through. An internal redirect may lead it to several.
#[derive(Default)]
struct Proxy {
    identity: Option<String>,
    slot: Option<RecordSlot>,
    /// A record that is being revalidated.
    stale: Option<Record>,
    _permit: Option<FetchPermit>,
}

impl<'a> Visit<'a> {
    pub fn start(
        state: &'a RequestState,
        target: &'a Target,
        options: Options,
        need: Need,
        deadline: Option<Instant>,
    ) -> Result<Self> {
        Ok(Self { fetch: Fetch::start(state.request, &state.service, target, options)?, state, target, need, deadline })
    }

    pub async fn run(&self) -> Result<Visited> {
        let mut proxy = Proxy::default();
        let answer = match self.drive(&mut proxy).await {
            Ok(Some(record)) => return Ok(self.found(&proxy, record.head, None, None)),
            Ok(None) => self.fetch.finish(),
            Err(error) => {
                self.fetch.abandon();
                Err(error.into())
            }
        };
        self.conclude(proxy, answer)
    }

    fn timed_out(&self) -> Error {
        self.target.uri.error(Kind::GatewayTimeout, "timed out: the time of sx_image_fetch_timeout is up")
    }

    async fn progress(&self) -> crate::error::Result<Progress> {
        self.state.wait(self.deadline, Wake::OnAlarm, || self.fetch.progress()).await.ok_or_else(|| self.timed_out())
    }

    /// Takes the subrequest to its end. It gives the record, if one has answered in the origin's place.
    async fn drive(&self, proxy: &mut Proxy) -> crate::error::Result<Option<Record>> {
        while let Progress::ProxyHeld = self.progress().await? {
            let is_first = proxy.identity.is_none();
            *proxy = Proxy { identity: Some(self.identity()), ..Proxy::default() };
            if let Some(record) = self.consult_cache(proxy).await {
                self.fetch.cancel_proxy();
                return self.progress().await.map(|_| Some(record));
            }
            proxy._permit = Some(self.admit().await?);
            let any_host = self.target.remote.as_ref().and_then(|remote| Some((remote, remote.policy.as_ref()?)));
            // A later proxy with a fixed address, as for an error page, is the configuration's own choice.
            if let Some((remote, policy)) =
                any_host.filter(|_| is_first || self.fetch.subrequest.proxy_named_host().is_some())
            {
                any_host::pin(self.state, self.fetch.subrequest, remote, policy, self.deadline)
                    .await?
                    .ok_or_else(|| self.timed_out())?;
            }
            self.fetch.start_proxy(&proxy.stale.as_ref().map(|record| record.head.conditions()).unwrap_or_default())?;
        }
        Ok(None)
    }

    /// The source as nginx has resolved it, with all else of this request that its origin could answer by.
    fn identity(&self) -> String {
        let (subrequest, service) = (self.fetch.subrequest, &self.state.service);
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let place = service.identifying_variables.map(|variable| text(&subrequest.variable(variable)));
        let uri = [subrequest.location().name(), subrequest.path(), subrequest.query()].map(text);
        let destination: Vec<_> = subrequest.proxy_destination().iter().map(|part| text(part)).collect();
        let mut passed = self.fetch.passed_headers();
        passed.retain(|(name, _)| !is_credential(name));
        format!("{:?}", (place, uri, destination, passed))
    }

    fn has_credentials(&self) -> bool {
        self.fetch.passed_headers().iter().any(|(name, _)| is_credential(name))
    }

    async fn consult_cache(&self, proxy: &mut Proxy) -> Option<Record> {
        let zone = self.state.service.cache.as_ref().filter(|_| !self.has_credentials())?.zone;
        let slot = RecordSlot::new(self.state.request, zone, proxy.identity.as_ref()?)?;
        let consulted = if self.need == Need::Version { slot.consult(self.state).await } else { Consulted::Absent };
        match consulted {
            Consulted::Usable(record) => return Some(record),
            Consulted::Stale(record) => proxy.stale = Some(record),
            Consulted::Absent => {}
        }
        proxy.slot = Some(slot);
        None
    }

    async fn admit(&self) -> crate::error::Result<FetchPermit> {
        let location = self.fetch.subrequest.location();
        let host = self.fetch.subrequest.proxy_named_host().map(|host| host.name).unwrap_or_default();
        let mut permit = self.state.service.queue.admit_fetch(format!("{} {host}", location.id()))?;
        if !permit.try_start() {
            self.state.queue(Wake::ByPolling, || permit.try_start().then_some(())).await?;
        }
        Ok(permit)
    }

    fn conclude(&self, mut proxy: Proxy, answer: Result<Answer>) -> Result<Visited> {
        let (subrequest, stale) = (self.fetch.subrequest, proxy.stale.take());
        let was_recorded = stale.is_some();
        let (head, body) = match (answer, stale) {
            (Ok(Answer::Transferred(head, body)), stale) => {
                let status = |old: Record| {
                    if old.head.version == head.version { CacheStatus::Revalidated } else { CacheStatus::Expired }
                };
                stale.map(status).inspect(|status| self.state.note_cache_status(*status));
                (head, Some(body))
            }
            (Ok(Answer::NotModified), Some(record)) => {
                self.state.note_cache_status(CacheStatus::Revalidated);
                (record.head.refreshed(subrequest), None)
            }
            (Err(failure), Some(record)) if is_outage(failure.error.kind) => {
                self.state.note_cache_status(CacheStatus::Stale);
                return Ok(self.found(&proxy, record.head, None, Some(failure)));
            }
            (answer, _) => {
                // The source is gone from there, so a later outage must not bring it back.
                proxy.slot.take().filter(|_| was_recorded).into_iter().for_each(RecordSlot::clear);
                return match answer? {
                    Answer::File(head, body) => Ok(self.found(&proxy, head, Some(body), None)),
                    Answer::Redirect(status, location) => Ok(Visited::Redirect(status, location)),
                    _ => Ok(Visited::Redirect(304, String::new())),
                };
            }
        };
        match proxy.slot.take() {
            Some(slot) if self.is_recordable(&head) => slot.store(self.state, &head, subrequest),
            Some(slot) if was_recorded => slot.clear(),
            _ => {}
        }
        Ok(self.found(&proxy, head, body, None))
    }

    /// An origin that varies by a header which reaches it must be asked each time.
    fn is_recordable(&self, head: &Head) -> bool {
        const HARMLESS: [&str; 7] = [
            "accept",
            "accept-encoding",
            "access-control-request-headers",
            "access-control-request-method",
            "authorization",
            "cookie",
            "origin",
        ];
        let passed = &self.state.service.pass_headers;
        let is_keyed = |name: &String| {
            HARMLESS.contains(&name.to_ascii_lowercase().as_str())
                || passed.iter().any(|own| own.eq_ignore_ascii_case(name))
        };
        !head.is_private() && head.vary.iter().all(is_keyed)
    }

    fn found(&self, proxy: &Proxy, head: Head, body: Option<Body>, staleness: Option<Failure>) -> Visited {
        let place = match (&proxy.identity, &body) {
            (_, Some(Body::Opened(_))) => String::new(),
            (Some(identity), _) => identity.clone(),
            (None, _) => self.identity(),
        };
        let was_given_credentials = self.fetch.subrequest.is_proxied() || !matches!(body, Some(Body::Opened(_)));
        Visited::Found(Box::new(Fetched {
            target: self.target.clone(),
            identity: format!("{place} {}", head.version),
            is_shareable: !(head.is_private() || was_given_credentials && self.has_credentials()),
            head,
            body,
            is_protected: false,
            varies_by: Vec::new(),
            staleness,
        }))
    }
}

fn is_outage(kind: Kind) -> bool {
    matches!(kind, Kind::BadGateway | Kind::GatewayTimeout | Kind::TooManyRequests | Kind::Busy)
}
