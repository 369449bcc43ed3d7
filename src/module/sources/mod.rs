//! Getting a request's source and watermarks: trying each place, following redirects, and falling back.

mod any_host;
mod visit;

use std::time::Instant;

use super::body::Body;
use super::failure::Failure;
use super::fetch::{Head, Options};
use super::image_request::ImageRequest;
use super::state::RequestState;
use crate::dialect::Target;
use crate::error::Kind;
use visit::{Visit, Visited};

type Result<T> = std::result::Result<T, Failure>;

pub struct Fetched {
    pub target: Target,
    pub head: Head,
    /// What was really fetched, once nginx had resolved it, and in which version.
    pub identity: String,
    /// `None` if the cache's record of the source has answered for it.
    pub body: Option<Body>,
    /// An access rule had to let this client in.
    pub is_protected: bool,
    /// The request headers that the answer depends on.
    pub varies_by: Vec<String>,
    /// What is made from it may be stored for other clients.
    pub is_shareable: bool,
    /// Why the origin could not confirm it.
    staleness: Option<Failure>,
}

pub struct Sources {
    /// The source, then each watermark.
    pub files: Vec<Fetched>,
    /// The status to send, if the fallback has taken the source's place.
    pub fallback_status: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// Only which version is current.
    Version,
    Bytes,
}

impl Sources {
    pub async fn fetch(state: &RequestState, wanted: &ImageRequest, need: Need) -> Result<Self> {
        let mut sources = Self { files: Vec::new(), fallback_status: None };
        for (index, places) in wanted.files.iter().enumerate() {
            let file = sources.fetch_file(state, places, index, need).await?;
            sources.files.push(file);
        }
        Ok(sources)
    }

    /// Fetches the bytes of those files that only the cache's records have answered for.
    pub async fn bodies(&mut self, state: &RequestState, wanted: &ImageRequest) -> Result<Vec<Body>> {
        for (index, places) in wanted.files.iter().enumerate() {
            self.files[index] = match (&self.files[index].body, self.files[index].staleness.clone()) {
                (Some(_), _) => continue,
                // The origin has just failed, and would only be waited for again.
                (None, Some(failure)) => self.fall_back(state, failure, index, Need::Bytes).await?,
                (None, None) => self.fetch_file(state, places, index, Need::Bytes).await?,
            };
        }
        Ok(self.files.iter().filter_map(|file| file.body.clone()).collect())
    }

    async fn fetch_file(
        &mut self,
        state: &RequestState,
        places: &[Target],
        index: usize,
        need: Need,
    ) -> Result<Fetched> {
        if index == 0 {
            self.fallback_status = None;
        }
        match first_found(state, places, index == 0 && state.service.optimizes(), need).await {
            Err(failure) => self.fall_back(state, failure, index, need).await,
            found => found,
        }
    }

    async fn fall_back(&mut self, state: &RequestState, failure: Failure, index: usize, need: Need) -> Result<Fetched> {
        if index > 0 {
            return Err(failure.within("watermark"));
        }
        let fallback = state.service.fallback.as_ref().filter(|fallback| fallback.covers(failure.error.kind));
        let Some(fallback) = fallback else { return Err(failure) };
        state.report.borrow_mut().error = Some(failure.error.to_string());
        self.fallback_status = Some(fallback.status.unwrap_or(failure.error.kind.status()));
        first_found(state, &[fallback.uri.clone().into()], false, need).await
    }
}

/// If no place has it, the first one's failure is the one to tell.
async fn first_found(state: &RequestState, places: &[Target], is_own_location: bool, need: Need) -> Result<Fetched> {
    let deadline = state.service.fetch_timeout.map(|timeout| Instant::now() + timeout);
    let mut first_failure = None;
    for place in places {
        // S3 tells only those who may list a bucket that a key is missing.
        let is_missing = |kind| kind == Kind::NotFound || (kind == Kind::Forbidden && place.is_object());
        match follow_redirects(state, place, is_own_location, need, deadline).await {
            Err(failure) if is_missing(failure.error.kind) => first_failure = first_failure.or(Some(failure)),
            other => return other,
        }
    }
    Err(first_failure.unwrap_or_else(|| Kind::NotFound.because("source: the URL names none").into()))
}

async fn follow_redirects(
    state: &RequestState,
    first: &Target,
    is_own_location: bool,
    need: Need,
    deadline: Option<Instant>,
) -> Result<Fetched> {
    let (mut target, mut is_protected, mut varies_by) = (first.clone(), false, Vec::new());
    let mut passes_headers = first.remote.as_ref().is_none_or(|remote| remote.policy.is_none());
    let limit = if is_own_location { 0 } else { state.service.redirects };
    for hop in 0.. {
        let visit = Visit::start(state, &target, Options { is_own_location, passes_headers }, need, deadline)?;
        let visited = visit.run().await?;
        is_protected |= visit.fetch.is_protected();
        varies_by.extend(visit.fetch.varies_by());
        match visited {
            Visited::Found(found) => return Ok(Fetched { is_protected, varies_by, ..*found }),
            Visited::Redirect(_, location) if hop < limit && !location.is_empty() => {
                target = target.redirected(&location, &state.service.origins)?;
                passes_headers &= target.is_on_the_site_of(first);
            }
            Visited::Redirect(status, _) if limit == 0 => {
                return Err(first
                    .uri
                    .error(Kind::BadGateway, format_args!("was redirected with {status}, which is not followed"))
                    .into());
            }
            Visited::Redirect(..) => break,
        }
    }
    Err(first
        .uri
        .error(Kind::BadGateway, format_args!("was not reached within the {limit} of sx_image_redirects"))
        .into())
}
