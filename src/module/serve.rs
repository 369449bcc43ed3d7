//! A request from start to end: its sources, the cache, the job, the answer.

use std::time::Instant;

use super::body::Body;
use super::cache::{Hit, ResultSlot};
use super::failure::Failure;
use super::image_request::ImageRequest;
use super::nginx::Code;
use super::report::CacheStatus;
use super::response::{self, Caching};
use super::sources::{Need, Sources};
use super::state::{RequestState, Wake};
use super::{job, optimize};

pub enum Ending {
    Finalize(Code),
    PassToLocation,
}

pub async fn serve(state: RequestState) -> Ending {
    let failure = match answer(&state).await {
        Ok(code) => return Ending::Finalize(code),
        Err(failure) => failure,
    };
    state.report.borrow_mut().error = Some(failure.error.to_string());
    if state.service.optimizes() {
        return optimize::stand_aside(state.request, &failure.error);
    }
    state.wait(Some(Instant::now() + failure.delay), Wake::OnAlarm, || None::<()>).await;
    Ending::Finalize(response::refuse(state.request, &state.service, failure))
}

async fn answer(state: &RequestState) -> Result<Code, Failure> {
    let (request, service) = (state.request, &*state.service);
    let wanted = ImageRequest::read(request, service)?;
    let bypasses = service.cache.as_ref().map(|cache| cache.is_bypassed(request)).transpose()?;
    let reads_cache = bypasses == Some(false);
    bypasses.inspect(|_| state.note_cache_status(if reads_cache { CacheStatus::Hit } else { CacheStatus::Bypass }));

    let fetched = Sources::fetch(state, &wanted, if reads_cache { Need::Version } else { Need::Bytes }).await;
    let mut sources = fetched.inspect_err(|_| note_miss(state))?;
    state.report.borrow_mut().source_bytes = sources.files.first().map(|source| source.head.length);
    if bypasses != Some(true) && Caching::is_asked_about(request) {
        let caching = Caching::new(service, &wanted, &sources);
        if caching.client_has_it(request) {
            return Ok(response::not_modified(request, &caching)?);
        }
    }

    let description = describe(&wanted, &sources);
    let slot = slot_for(state, &description);
    let hit = match slot.as_ref().filter(|_| reads_cache) {
        Some(slot) if is_shareable(&sources) => slot.read_or_lock(state).await?,
        Some(slot) => slot.read(state).await,
        None => None,
    };
    let result = match hit {
        Some(hit) => hit,
        None => make(state, &wanted, &mut sources, slot, &description).await?,
    };
    let mut report = state.report.borrow_mut();
    (report.content, report.quality) = (Some(result.content), result.quality);
    drop(report);
    Ok(response::deliver(request, service, &wanted, &sources, result.content, result.body)?)
}

async fn make(
    state: &RequestState,
    wanted: &ImageRequest,
    sources: &mut Sources,
    slot: Option<ResultSlot>,
    description: &[u8],
) -> Result<Hit, Failure> {
    note_miss(state);
    let files = sources.bodies(state, wanted).await?;
    // A source may have changed since its record was made.
    let current = describe(wanted, sources);
    let slot = if current == description { slot } else { slot_for(state, &current) }.filter(|_| is_shareable(sources));
    let output = job::run(state, wanted, &files, slot.as_ref().map(ResultSlot::staging)).await?;
    if let Some((slot, staged)) = slot.zip(output.staged) {
        slot.store(output.content, output.quality, staged);
    }
    Ok(Hit { content: output.content, quality: output.quality, body: Body::Owned(output.body) })
}

fn note_miss(state: &RequestState) {
    state.service.cache.as_ref().inspect(|_| state.note_cache_status(CacheStatus::Miss));
}

fn is_shareable(sources: &Sources) -> bool {
    sources.files.iter().all(|file| file.is_shareable)
}

fn slot_for(state: &RequestState, description: &[u8]) -> Option<ResultSlot> {
    ResultSlot::new(state.request, state.service.cache.as_ref()?.zone, description)
}

/// All that decides the result's bytes.
fn describe(wanted: &ImageRequest, sources: &Sources) -> Vec<u8> {
    let mut description = wanted.digest.to_vec();
    for file in &sources.files {
        description.extend(file.identity.len().to_le_bytes());
        description.extend(file.identity.as_bytes());
    }
    description
}
