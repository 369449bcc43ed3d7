//! A request for a URL of some dialect, from start to end: its sources, the cache, the job, the answer.

mod answer;
mod caching;
mod document;
mod image_request;

pub use image_request::CameFrom;

use std::time::Instant;

use crate::module::cache::{Grade, Product, ResultSlot, Verdict};
use crate::module::digest::Digest;
use crate::module::fetch::Failure;
use crate::module::job;
use crate::module::nginx::{Code, HttpRequest, Template};
use crate::module::sources::{Fetcher, Sources, Wanted};
use crate::module::task::{CacheStatus, Context, Ending, NotStored, Status, Wake};
use caching::Caching;
use image_request::{ImageRequest, Meaning, Parsed};

type Result<T> = std::result::Result<T, Failure>;

pub async fn serve(context: Context, request: HttpRequest) -> Ending {
    let (answered, parsed) = match Meaning::of(request, &context.service) {
        Ok(Meaning::Image(parsed)) => (answer(&context, request, &parsed).await, Some(parsed)),
        Ok(Meaning::Document(document)) => {
            context.note_status(Status::Converted);
            (document.send(request).map_err(Failure::from), None)
        }
        Err(error) => (Err(error.into()), None),
    };
    let failure = match answered {
        Ok(code) => return Ending::Finalize(code),
        Err(failure) => failure,
    };

    context.note_status(Status::of(&failure.error));
    context.report.borrow_mut().error = Some(failure.error.to_string());

    context.wait(Some(Instant::now() + failure.delay), Wake::OnAlarm, || None::<()>).await;
    Ending::Finalize(answer::refuse(request, &context.service, parsed.as_deref(), failure))
}

async fn answer(context: &Context, request: HttpRequest, parsed: &Parsed) -> Result<Code> {
    let service = &*context.service;
    let wanted = ImageRequest::new(request, service, parsed)?;

    let is_bypassed = service.cache.as_ref().map_or(Ok(false), |cache| Template::any_holds(&cache.bypass, request))?;
    let reads_cache = service.cache.is_some() && !is_bypassed;
    context.note_cache_status(if is_bypassed { CacheStatus::Bypass } else { CacheStatus::Hit });

    let fetcher = Fetcher { context, request };
    let fetched =
        Sources::fetch(fetcher, &wanted.files, if reads_cache { Wanted::Digest } else { Wanted::Bytes }).await;
    if fetched.is_err() {
        context.note_cache_status(CacheStatus::Miss);
    }

    let sources = fetched?;
    context.report.borrow_mut().source_bytes = sources.files.first().map(|source| source.head.length);

    let mut serving = Serving { fetcher, wanted, sources };
    let may_be_current = !is_bypassed && Caching::is_asked_about(request);
    if may_be_current && let Some(code) = serving.confirm(Grade::Final)? {
        return Ok(code);
    }

    let key = serving.key().await?;
    let slot = key.and_then(|key| ResultSlot::new(context, key));
    let stored = match &slot {
        Some(slot) if reads_cache => slot.read(context).await,
        _ => None,
    };

    if let (Some(product), Some(slot), Some(key)) = (&stored, &slot, key) {
        serving.improve_later(product, slot, key);
    }
    // A client's draft is good until there is something better.
    let has_better = matches!(stored, Some(Product { verdict: Verdict::Image { grade: Grade::Final, .. }, .. }));
    if may_be_current
        && !has_better
        && service.thorough_settings.is_some()
        && let Some(code) = serving.confirm(Grade::Draft)?
    {
        return Ok(code);
    }

    let product = match stored {
        Some(product) => product,
        None => serving.wait_or_make(key, slot, reads_cache).await?,
    };
    Ok(answer::deliver(context, request, &serving.wanted, &serving.sources, product)?)
}

/// A request whose sources have been found.
struct Serving<'a> {
    fetcher: Fetcher<'a>,
    wanted: ImageRequest,
    sources: Sources,
}

impl Serving<'_> {
    /// Answers with 304 if the client has the result of this grade.
    fn confirm(&self, grade: Grade) -> Result<Option<Code>> {
        let Fetcher { context, request } = self.fetcher;
        let caching = Caching::new(&context.service, &self.wanted, &self.sources, grade);
        if !caching.client_has_it(request) {
            return Ok(None);
        }

        context.note_status(Status::NotModified);
        Ok(Some(answer::not_modified(request, &context.service, caching)?))
    }

    /// `None` where there is no cache.
    async fn key(&mut self) -> Result<Option<Digest>> {
        let context = self.fetcher.context;
        if context.service.cache.is_none() {
            return Ok(None);
        }

        self.sources.identify(context).await?;
        let files = &self.sources.files;
        Ok(files.first().and_then(|source| {
            self.wanted.order.key(&source.target.uri.path, files.iter().map(|file| file.head.digest))
        }))
    }

    /// A draft that is asked for again is worth the high effort.
    fn improve_later(&self, product: &Product, slot: &ResultSlot, key: Digest) {
        let is_draft = matches!(product.verdict, Verdict::Image { grade: Grade::Draft, .. });

        if is_draft && !self.sources.are_private() && !slot.is_locked() {
            job::make_later(self.fetcher.context, &self.wanted.order, key, &self.sources.inputs());
        }
    }

    async fn wait_or_make(
        &mut self,
        key: Option<Digest>,
        slot: Option<ResultSlot>,
        reads_cache: bool,
    ) -> Result<Product> {
        let context = self.fetcher.context;
        if let Some(slot) = &slot
            && reads_cache
            && !self.sources.are_private()
            && let Some(product) = slot.lock_or_wait(context).await?
        {
            return Ok(product);
        }

        context.note_cache_status(CacheStatus::Miss);
        self.sources.fetch_bodies(self.fetcher, &self.wanted.files).await?;

        // A source may have changed since its record was made.
        let current_key = self.key().await?;
        let mut slot =
            if current_key == key { slot } else { current_key.and_then(|key| ResultSlot::new(context, key)) };

        if context.service.cache.is_none() {
            context.note_not_stored(NotStored::NoCache);
        } else if self.sources.are_private() {
            context.note_not_stored(NotStored::Private);
            slot = None;
        }
        Ok(job::make(context, &self.wanted.order, &self.sources.inputs(), slot).await?)
    }
}
