//! Finding or making the result for a response's whole body.

use std::time::Duration;

use super::candidate::{self, Candidate};
use super::etag;
use super::recorder::Recorder;
use crate::engine::Content;
use crate::error::{Cause, Error, Result};
use crate::module::cache::{self, Product, ResultSlot, Verdict};
use crate::module::digest::{Digest, Hasher};
use crate::module::fetch::Head;
use crate::module::job::{self, Input, Order};
use crate::module::load::Payload;
use crate::module::nginx::{HttpRequest, Template};
use crate::module::sources::{self, Fetched, Fetcher, Wanted};
use crate::module::task::{CacheStatus, Context, NotStored, Status};

pub enum Decision {
    Converted {
        content: Content,
        quality: Option<u8>,
        body: Payload,
        etag: Option<String>,
    },
    /// The client has the result with this tag.
    NotModified(String),
    Original(Status),
}

impl Decision {
    pub fn of(product: Product, etag: Option<String>) -> Self {
        match product.verdict {
            Verdict::Image { content, quality, .. } => Self::Converted { content, quality, body: product.body, etag },
            Verdict::Original(status) => Self::Original(status),
        }
    }
}

/// The result's ETag, while the response still has the original's. `None` where the site has turned them off.
pub fn tag(
    response: HttpRequest,
    order: &Order,
    digests: impl IntoIterator<Item = Option<Digest>>,
    watermarks: &[Fetched],
) -> Option<String> {
    let original = response.validators().etag;
    if original.is_none() && response.content_handler().is_none() {
        return None;
    }

    let mut sources = Hasher::default();
    for digest in digests.into_iter().flatten() {
        sources.update(&digest.0);
    }
    for watermark in watermarks {
        sources = sources.field(format!("{:?}", watermark.head.validators));
    }
    Some(etag::of_result(original.as_deref(), order, sources.finish()))
}

pub async fn decide(
    context: &Context,
    request: HttpRequest,
    candidate: Candidate,
    source: Input,
    recorder: Option<Recorder>,
) -> Decision {
    context.report.borrow_mut().source_bytes = source.body.as_ref().map(Payload::length);

    let conversion =
        Conversion { context, request, order: candidate.order, is_private: candidate.is_private, inputs: vec![source] };
    conversion.run(recorder).await.unwrap_or_else(|error| {
        context.report.borrow_mut().error = Some(error.to_string());
        Decision::Original(Status::of(&error))
    })
}

struct Conversion<'a> {
    context: &'a Context,
    request: HttpRequest,
    order: Order,
    is_private: bool,
    /// The source, then each watermark.
    inputs: Vec<Input>,
}

impl Conversion<'_> {
    async fn run(mut self, recorder: Option<Recorder>) -> Result<Decision> {
        let context = self.context;
        cache::heed_purges_of_request(context, self.request);
        self.identify_source().await?;
        self.record(recorder);
        let watermarks = self.fetch_watermarks().await?;

        let digests = || self.inputs.iter().map(|input| input.digest);
        let etag = tag(self.request, &self.order, digests(), &watermarks);
        let key = self.order.key(self.request.path(), digests());

        let slot = key.and_then(|key| ResultSlot::new(context, key));
        if let Some(product) = self.stored(slot.as_ref()).await? {
            return Ok(Decision::of(product, etag));
        }
        if let Some(decision) = self.confirm_clients_copy(etag.as_deref()) {
            return Ok(decision);
        }

        let wait = candidate::optimizing(&context.service)?.wait;
        let slot = self.storable(slot);
        let key = if slot.is_some() { key } else { None };

        if wait == Some(Duration::ZERO) {
            return Ok(self.postpone(key));
        }
        if let Some(wait) = wait {
            context.limit_time(wait);
        }

        match self.wait_or_make(slot).await {
            Ok(product) => Ok(Decision::of(product, etag)),
            Err(error) if error.cause() == Cause::OutOfTime && wait.is_some() && key.is_some() => {
                Ok(self.postpone(key))
            }
            Err(error) => Err(error),
        }
    }

    async fn identify_source(&mut self) -> Result<()> {
        if let Some(source) = self.inputs.first_mut()
            && let Some(Payload::Opened(part)) = &source.body
            && (self.context.service.cache.is_some() || self.request.content_handler().is_some())
        {
            source.digest = Some(cache::digest_of_file(self.context, part, !self.is_private).await?);
        }
        Ok(())
    }

    fn record(&self, recorder: Option<Recorder>) {
        let Some(recorder) = recorder else { return };

        match self.inputs.first() {
            Some(Input { body: Some(body), digest, is_known_whole: true }) if !self.is_private => {
                recorder.record(self.context, &Head::read(self.request, body.length(), *digest));
            }
            _ => recorder.clear(),
        }
    }

    async fn fetch_watermarks(&mut self) -> Result<Vec<Fetched>> {
        let service = &self.context.service;
        let fetcher = Fetcher { context: self.context, request: self.request };
        let mut watermarks = Vec::new();

        for watermark in &candidate::optimizing(service)?.watermarks {
            let places = sources::locate_watermark(self.request, service, watermark)?;
            let found = fetcher.first_found(&places, Wanted::Bytes).await;
            let mut file = found.map_err(|failure| Error::internal(failure.error.within("watermark")))?;
            if service.cache.is_some() {
                file.identify(self.context).await?;
            }

            self.is_private |= file.is_private();
            self.inputs.push(file.input());
            watermarks.push(file);
        }
        Ok(watermarks)
    }

    async fn stored(&self, slot: Option<&ResultSlot>) -> Result<Option<Product>> {
        let (Some(slot), Some(cache)) = (slot, &self.context.service.cache) else { return Ok(None) };

        if Template::any_holds(&cache.bypass, self.request)? {
            self.context.note_cache_status(CacheStatus::Bypass);
            slot.clear();
            return Ok(None);
        }

        let product = slot.read(self.context).await;
        if product.is_some() {
            self.context.note_cache_status(CacheStatus::Hit);
        }
        Ok(product)
    }

    /// No job is run only to learn that the client needs nothing.
    fn confirm_clients_copy(&self, etag: Option<&str>) -> Option<Decision> {
        let tags = self.request.list_in("If-None-Match");
        let has = |wanted: &str| tags.iter().any(|tag| etag::are_alike(tag, wanted));

        let decision = match etag {
            Some(etag) if has(etag) => Decision::NotModified(etag.into()),
            _ if self.context.service.cache.is_none() && has(&self.request.validators().etag?) => {
                Decision::Original(Status::NotModified)
            }
            _ => return None,
        };
        self.context.note_cache_status(CacheStatus::Miss);
        Some(decision)
    }

    fn storable(&self, slot: Option<ResultSlot>) -> Option<ResultSlot> {
        if self.context.service.cache.is_none() {
            self.context.note_not_stored(NotStored::NoCache);
        } else if self.is_private {
            self.context.note_not_stored(NotStored::Private);
            return None;
        }
        slot
    }

    /// The original goes out now. `key` is `None` if no result can be stored for later.
    fn postpone(&self, key: Option<Digest>) -> Decision {
        self.context.note_cache_status(CacheStatus::Miss);
        let Some(key) = key else {
            return Decision::Original(if self.is_private { Status::Private } else { Status::Error });
        };

        job::make_later(self.context, &self.order, key, &self.inputs);
        Decision::Original(Status::Pending)
    }

    async fn wait_or_make(&self, slot: Option<ResultSlot>) -> Result<Product> {
        if let Some(slot) = &slot
            && let Some(product) = slot.lock_or_wait(self.context).await?
        {
            self.context.note_cache_status(CacheStatus::Hit);
            return Ok(product);
        }

        self.context.note_cache_status(CacheStatus::Miss);
        job::make(self.context, &self.order, &self.inputs, slot).await
    }
}
