//! Getting a request's source and watermarks: trying each place, following redirects, and falling back.

mod any_host;
mod fetched;
mod visit;

pub use fetched::Fetched;

use std::time::Instant;

use crate::caching::CacheControl;
use crate::dialect::{Source, Target, WatermarkSource};
use crate::error::{Error, Kind};
use crate::module::config::Service;
use crate::module::fetch::{Dependence, Failure};
use crate::module::job::Input;
use crate::module::nginx::HttpRequest;
use crate::module::task::Context;
use visit::{Visit, Visited};

type Result<T> = std::result::Result<T, Failure>;

/// The places to try for one file.
pub type Places = Vec<Target>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Only which bytes are current. A record may answer.
    Digest,
    Bytes,
}

/// Fetches for one request.
#[derive(Clone, Copy)]
pub struct Fetcher<'a> {
    pub context: &'a Context,
    pub request: HttpRequest,
}

pub struct Sources {
    /// The source, then each watermark.
    pub files: Vec<Fetched>,
    /// The status to send, if the fallback has taken the source's place.
    pub fallback_status: Option<u16>,
}

pub fn locate(request: HttpRequest, service: &Service, source: &Source) -> crate::error::Result<Places> {
    let prefix = service.source.map(|prefix| prefix.expand(request)).transpose()?;
    source.locate(&prefix.unwrap_or_default(), &service.origins)
}

pub fn locate_watermark(
    request: HttpRequest,
    service: &Service,
    watermark: &WatermarkSource,
) -> crate::error::Result<Places> {
    match (watermark, &service.watermark) {
        (WatermarkSource::Named(source), _) => {
            locate(request, service, source).map_err(|error| error.within("watermark"))
        }
        (WatermarkSource::Configured, Some(uri)) => Ok(vec![uri.clone().into()]),
        (WatermarkSource::Configured, None) => Err(Error::bad_request("wm: no sx_image_watermark is configured")),
    }
}

impl Sources {
    pub async fn fetch(fetcher: Fetcher<'_>, files: &[Places], wanted: Wanted) -> Result<Self> {
        let mut sources = Self { files: Vec::new(), fallback_status: None };

        for (index, places) in files.iter().enumerate() {
            let found = fetcher.first_found(places, wanted).await;
            let file = sources.or_fallback(fetcher, found, index, wanted).await?;
            sources.files.push(file);
        }
        Ok(sources)
    }

    /// Gets the bytes of those files that only a record has answered for. They may turn out to have changed.
    pub async fn fetch_bodies(&mut self, fetcher: Fetcher<'_>, files: &[Places]) -> Result<()> {
        for (index, places) in files.iter().enumerate() {
            if self.files[index].body.is_some() {
                continue;
            }

            let found = match self.files[index].instead.take() {
                // The origin has just failed, and would only be waited for again.
                Some(instead) => *instead,
                None => fetcher.first_found(places, Wanted::Bytes).await,
            };
            self.files[index] = self.or_fallback(fetcher, found, index, Wanted::Bytes).await?;
        }
        Ok(())
    }

    async fn or_fallback(
        &mut self,
        fetcher: Fetcher<'_>,
        found: Result<Fetched>,
        index: usize,
        wanted: Wanted,
    ) -> Result<Fetched> {
        if index > 0 {
            return found.map_err(|failure| failure.within("watermark"));
        }

        self.fallback_status = None;
        let Err(failure) = &found else { return found };
        let kind = if failure.is_missing() { Kind::NotFound } else { failure.error.kind };
        let Some(fallback) = fetcher.context.service.fallback.as_ref().filter(|fallback| fallback.covers(kind)) else {
            return found;
        };

        fetcher.context.debug(format_args!("falling back, since {}", failure.error));
        fetcher.context.report.borrow_mut().error = Some(failure.error.to_string());
        self.fallback_status = Some(fallback.status.unwrap_or(kind.status()));
        fetcher.first_found(&[fallback.uri.clone().into()], wanted).await
    }

    pub async fn identify(&mut self, context: &Context) -> crate::error::Result<()> {
        for file in &mut self.files {
            file.identify(context).await?;
        }
        Ok(())
    }

    pub fn inputs(&self) -> Vec<Input> {
        self.files.iter().map(Fetched::input).collect()
    }

    pub fn are_private(&self) -> bool {
        self.files.iter().any(Fetched::is_private)
    }
}

impl Fetcher<'_> {
    /// If no place has it, the first one's failure is the one to tell.
    pub async fn first_found(self, places: &[Target], wanted: Wanted) -> Result<Fetched> {
        let deadline = self.context.service.fetch_timeout.map(|timeout| Instant::now() + timeout);
        let mut first_failure = None;

        for place in places {
            match self.follow_redirects(place, wanted, deadline).await {
                Err(failure)
                    if failure.is_missing() || (failure.error.kind == Kind::Forbidden && place.is_object()) =>
                {
                    first_failure.get_or_insert(failure);
                }
                other => return other,
            }
        }
        Err(first_failure.unwrap_or_else(|| Kind::NotFound.because("source: the URL names none").into()))
    }

    async fn follow_redirects(self, first: &Target, wanted: Wanted, deadline: Option<Instant>) -> Result<Fetched> {
        let service = &self.context.service;
        let mut target = first.clone();
        let mut passes_headers = first.remote.as_ref().is_none_or(|remote| remote.policy.is_none());
        let mut dependence = Dependence::default();

        let mut restriction = CacheControl::default();

        for hop in 0.. {
            let visit = Visit::start(self, &target, passes_headers, wanted, deadline)?;
            let visited = visit.run().await?;
            dependence.add(visit.fetch.dependence());

            let (status, location) = match visited {
                Visited::Found(mut found) => {
                    found.reached_by(&dependence, &restriction);
                    return Ok(*found);
                }
                Visited::Redirect { status, location, restriction: own } => {
                    restriction.restrict_by(&own);
                    (status, location)
                }
            };

            if service.redirects == 0 {
                let what = format_args!("was redirected with {status}, which is not followed");
                return Err(first.uri.error(Kind::BadGateway, what).into());
            }
            if hop == service.redirects || location.is_empty() {
                break;
            }
            target = target.redirected(&location, &service.origins)?;
            passes_headers &= target.is_on_the_site_of(first);
        }

        let limit = service.redirects;
        Err(first
            .uri
            .error(Kind::BadGateway, format_args!("was not reached within the {limit} of sx_image_redirects"))
            .into())
    }
}
