//! One subrequest for a source. Before a proxy of its connects, a record may answer instead.

use std::time::Instant;

use super::{Fetched, Fetcher, Result, Wanted, any_host};
use crate::caching::{CacheControl, Reuse, is_outage};
use crate::dialect::Target;
use crate::error::{Error, Kind};
use crate::module::cache::{self, Consulted, Known, RecordSlot};
use crate::module::fetch::{self, Failure, Fetch, Head, Progress, Received, Reply};
use crate::module::load::{FetchPermit, Payload};
use crate::module::nginx::Whereabouts;
use crate::module::task::{CacheStatus, Context, Wake};

pub enum Visited {
    Found(Box<Fetched>),
    Redirect { status: u16, location: String, restriction: CacheControl },
}

pub struct Visit<'a> {
    pub fetch: Fetch,
    context: &'a Context,
    target: &'a Target,
    wanted: Wanted,
    deadline: Option<Instant>,
}

/// A proxy that the subrequest has come to. Internal redirects may lead it to several.
struct Proxy {
    whereabouts: Whereabouts,
    slot: Option<RecordSlot>,
    /// The record that is being revalidated.
    known: Option<Known>,
    /// What an earlier proxy has said with its `X-Accel-Redirect`.
    restriction: CacheControl,
    started: Option<(Instant, FetchPermit)>,
}

/// How the subrequest has ended.
enum End {
    Finished,
    /// A fresh record has answered.
    Recorded(Box<Head>),
    /// Another request has just got this status for the same thing.
    SharedFailure(u16),
}

/// The proxies on the way.
#[derive(Default)]
struct Trail {
    last: Option<Proxy>,
    /// The record of an earlier one that had an outage, which an error page has since hidden.
    stale: Option<Head>,
}

impl<'a> Visit<'a> {
    pub fn start(
        fetcher: Fetcher<'a>,
        target: &'a Target,
        passes_headers: bool,
        wanted: Wanted,
        deadline: Option<Instant>,
    ) -> Result<Self> {
        let Fetcher { context, request } = fetcher;
        context.debug(format_args!("fetching {}", String::from_utf8_lossy(&target.uri.path)));
        cache::heed_purges(context, &target.uri.path);

        Ok(Self { fetch: Fetch::start(context, request, target, passes_headers)?, context, target, wanted, deadline })
    }

    pub async fn run(&self) -> Result<Visited> {
        let mut trail = Trail::default();

        let (reply, status) = match self.drive(&mut trail).await {
            Ok(End::Recorded(head)) => {
                let restriction = trail.last.map(|proxy| proxy.restriction).unwrap_or_default();
                return Ok(self.recorded(*head, restriction));
            }
            Ok(End::SharedFailure(status)) => {
                let failure = Failure::of_status(status, &self.target.uri);
                return self.failed(
                    trail.stale.or(trail.last.and_then(|proxy| proxy.stale_head(status))),
                    Err(failure),
                    false,
                );
            }
            Ok(End::Finished) => (self.fetch.finish(), self.fetch.proxy_status()),
            Err(error) => {
                self.fetch.abandon();
                (Err(error.into()), None)
            }
        };

        if let Some((start, _)) = trail.last.as_ref().and_then(|proxy| proxy.started.as_ref()) {
            *self.context.report.borrow_mut().fetch_time.get_or_insert_default() += start.elapsed();
        }
        self.conclude(trail, reply, status)
    }

    fn timed_out(&self) -> Error {
        self.target.uri.error(Kind::GatewayTimeout, "timed out: the time of sx_image_fetch_timeout is up")
    }

    async fn progress(&self) -> crate::error::Result<Progress> {
        self.context.wait(self.deadline, Wake::OnAlarm, || self.fetch.progress()).await.ok_or_else(|| self.timed_out())
    }

    async fn drive(&self, trail: &mut Trail) -> crate::error::Result<End> {
        while let Progress::ProxyHeld = self.progress().await? {
            let is_first = trail.last.is_none();
            if let Some(earlier) = trail.last.take() {
                trail.stale = trail.stale.take().or(earlier.end_without_body(self.fetch.proxy_status()));
            }

            self.fetch.hide_credentials()?;
            let proxy = trail.last.insert(self.proxy());
            if let Some(end) = self.consult_cache(proxy).await {
                self.fetch.cancel_proxy();
                return self.progress().await.map(|_| end);
            }

            let permit = self.admit().await?;
            proxy.started = Some((Instant::now(), permit));
            self.check_address(is_first).await?;

            let conditions = proxy.known.as_ref().map(|known| known.record.head.conditions());
            self.fetch.start_proxy(&conditions.unwrap_or_default())?;
        }
        Ok(End::Finished)
    }

    fn proxy(&self) -> Proxy {
        let subrequest = self.fetch.subrequest;
        let restriction = fetch::terms_of(subrequest).as_cache_control();

        // Its own caching headers could not be told from those that are there already.
        let may_record = self.context.service.cache.is_some() && restriction.is_empty();
        let request = if may_record { self.fetch.proxy_request(&self.context.service) } else { None };
        let slot = request.and_then(|request| RecordSlot::new(self.context, request));

        Proxy { whereabouts: subrequest.whereabouts(), slot, known: None, restriction, started: None }
    }

    async fn consult_cache(&self, proxy: &mut Proxy) -> Option<End> {
        let slot = proxy.slot.as_mut()?;
        if self.wanted == Wanted::Bytes {
            return None;
        }

        let (known, end) = match slot.consult(self.context).await {
            Consulted::Usable(record) => (None, Some(End::Recorded(record.head.into()))),
            Consulted::Failed(status, known) => (known, Some(End::SharedFailure(status))),
            Consulted::MustAsk(known) => (known, None),
        };
        proxy.known = known;
        end
    }

    async fn admit(&self) -> crate::error::Result<FetchPermit> {
        let location = self.fetch.subrequest.location();
        let host = self.fetch.subrequest.proxy_named_host().map(|host| host.name).unwrap_or_default();

        let mut permit = self.context.resources.queue.admit_fetch(format!("{} {host}", location.id()))?;
        if !permit.try_start() {
            self.context.queue(Wake::ByPolling, || permit.try_start().then_some(())).await?;
        }
        Ok(permit)
    }

    /// For `sx_image_origin *`.
    async fn check_address(&self, is_first_proxy: bool) -> crate::error::Result<()> {
        let Some(remote) = &self.target.remote else { return Ok(()) };
        let Some(policy) = &remote.policy else { return Ok(()) };

        // A later proxy with a fixed address, as for an error page, is the configuration's own choice.
        if !is_first_proxy && self.fetch.subrequest.proxy_named_host().is_none() {
            return Ok(());
        }
        any_host::pin(self.context, self.fetch.subrequest, remote, policy, self.deadline)
            .await?
            .ok_or_else(|| self.timed_out())
    }

    /// `status` is that of the last proxy.
    fn conclude(&self, trail: Trail, reply: Result<Reply>, status: Option<u16>) -> Result<Visited> {
        let Trail { last, stale } = trail;
        let Some(proxy) = last else { return reply.map(|reply| self.visited(reply, CacheControl::default())) };
        let restriction = proxy.restriction.clone();
        let is_proxys_own = proxy.whereabouts == self.fetch.subrequest.whereabouts();

        let reply = match reply {
            Ok(Reply::Found(received)) if is_proxys_own => {
                let is_image = received.is_image;
                self.record(proxy, &received);
                let found = self.visited(Reply::Found(received), restriction);
                return self.failed(stale, Ok(found), is_image);
            }
            Ok(Reply::NotModified) if is_proxys_own && proxy.known.is_some() => return self.revalidated(proxy),
            reply => reply,
        };

        let status = match (&reply, status) {
            (Err(failure), None | Some(200)) if is_proxys_own => status_without_answer(failure),
            (_, status) => status,
        };
        if let (Some(slot), Err(failure), Some(status)) = (&proxy.slot, &reply, status)
            && is_alike_for_all(status)
            && Failure::of_status(status, &self.target.uri).error.kind == failure.error.kind
        {
            slot.share_failure(status);
        }

        // After an outage, an origin that stands in for the first has the last word.
        let has_backups_word = is_proxys_own && status.is_some_and(|status| !is_outage(status));
        let stale = stale.or(proxy.end_without_body(status));
        self.failed(stale, reply.map(|reply| self.visited(reply, CacheControl::default())), has_backups_word)
    }

    /// Puts a stale record, if there is one, in the place of whatever an outage has led to.
    fn failed(&self, stale: Option<Head>, outcome: Result<Visited>, is_final: bool) -> Result<Visited> {
        if is_final {
            return outcome;
        }
        let Some(head) = stale else { return outcome };

        let instead = match outcome {
            Ok(Visited::Found(found)) if found.body.is_some() => Ok(*found),
            Err(failure) => Err(failure),
            Ok(_) => Err(Failure::of_status(502, &self.target.uri)),
        };
        self.context.note_cache_status(CacheStatus::Stale);

        let mut fetched = Fetched::recorded(self.target, head, CacheControl::default());
        fetched.instead = Some(instead.into());
        Ok(Visited::Found(fetched.into()))
    }

    fn record(&self, proxy: Proxy, received: &Received) {
        self.context.note_cache_status(match &proxy.known {
            Some(known) if known.record.head.digest == received.head.digest => CacheStatus::Revalidated,
            Some(_) => CacheStatus::Expired,
            None => CacheStatus::Miss,
        });

        let Some(slot) = proxy.slot else { return };
        if received.is_known_whole && !received.restriction.is_private() {
            slot.store(self.context, &received.head, None);
        } else {
            slot.note_unshared();
            slot.clear();
        }
    }

    fn revalidated(&self, proxy: Proxy) -> Result<Visited> {
        let (known, slot) = proxy.known.zip(proxy.slot).ok_or_else(|| Error::internal("no record"))?;
        let head = known.record.head.refreshed(self.fetch.subrequest);

        self.context.note_cache_status(CacheStatus::Revalidated);
        slot.store(self.context, &head, None);
        Ok(self.recorded(head, proxy.restriction))
    }

    fn recorded(&self, head: Head, restriction: CacheControl) -> Visited {
        Visited::Found(Fetched::recorded(self.target, head, restriction).into())
    }

    fn visited(&self, reply: Reply, earlier: CacheControl) -> Visited {
        match reply {
            Reply::Found(mut received) => {
                received.restriction.restrict_by(&earlier);
                if matches!(received.body, Payload::Owned(_)) && !self.fetch.subrequest.is_answered_by_proxy() {
                    self.context.note_cache_status(CacheStatus::Miss);
                }
                Visited::Found(Fetched::received(self.target, *received).into())
            }
            Reply::Redirect { status, location, restriction } => Visited::Redirect { status, location, restriction },
            Reply::NotModified => Visited::Redirect { status: 304, location: String::new(), restriction: earlier },
        }
    }
}

impl Proxy {
    /// The record, if it may stand in after this status.
    fn stale_head(self, status: u16) -> Option<Head> {
        let known = self.known?;
        let may_stand_in = is_outage(status) && matches!(known.reuse, Reuse::Stale { in_outage: true, .. });
        may_stand_in.then_some(known.record.head)
    }

    /// For a proxy that has not given the source. Anything but an outage ends its record.
    fn end_without_body(self, status: Option<u16>) -> Option<Head> {
        if let Some(status) = status.filter(|status| is_outage(*status)) {
            return self.stale_head(status);
        }

        if let Some(slot) = self.slot {
            if !status.is_some_and(is_alike_for_all) {
                slot.note_unshared();
            }
            slot.clear();
        }
        None
    }
}

/// A refusal may be this client's alone, and comes with headers of its own.
fn is_alike_for_all(status: u16) -> bool {
    matches!(status, 404 | 410 | 500..)
}

/// A fetch that broke off, timed out or could not start is an outage. One that we ended for its size is none.
fn status_without_answer(failure: &Failure) -> Option<u16> {
    matches!(failure.error.kind, Kind::BadGateway | Kind::GatewayTimeout | Kind::Busy)
        .then(|| failure.error.kind.status())
}
