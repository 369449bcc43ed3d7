//! What a request asks for, with its sources resolved to URIs on this server.

use std::sync::Arc;

use super::accept::accepted;
use super::config::Service;
use super::nginx::{self, Request};
use crate::dialect::{Delivery, Source, SourceUri, WatermarkSource, url};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::recipe::{Answer, Recipe};

pub struct Order {
    /// The source, then each watermark.
    pub uris: Vec<SourceUri>,
    pub recipe: Arc<Recipe>,
    pub delivery: Delivery,
    /// The source's name without its extension.
    pub stem: String,
    /// `None` where the answer does not depend on `Accept`.
    pub accepted: Option<Vec<Format>>,
    /// The source was missing, and the fallback has taken its place.
    pub is_fallback: bool,
}

impl Order {
    pub fn read(request: Request, service: &Service) -> Result<Self> {
        if !request.is_get_or_head() {
            return Err(Kind::Method.because("only GET and HEAD are allowed"));
        }
        let parsed =
            service.dialect.parse(&path_after_prefix(request, &service.prefix)?, request.query(), &service.rules)?;
        if parsed.delivery.expires.is_some_and(|expires| expires < nginx::unix_time()) {
            return Err(Kind::NotFound.because("exp: the URL has expired"));
        }

        let prefix = service.source.map(|prefix| prefix.expand(request)).transpose()?.unwrap_or_default();
        let resolve = |source: &Source| source.resolve(&prefix, &service.origins);
        let watermarks = parsed.watermarks.iter().map(|watermark| match watermark {
            WatermarkSource::Named(source) => resolve(source).map_err(|error| error.within("watermark")),
            WatermarkSource::Configured => {
                service.watermark.clone().ok_or_else(|| Error::bad_request("wm: no sx_image_watermark is configured"))
            }
        });
        let negotiates =
            !service.auto_formats.is_empty() && matches!(parsed.recipe.output.answer, Answer::Picture | Answer::Facts);
        Ok(Self {
            uris: std::iter::once(resolve(&parsed.source)).chain(watermarks).collect::<Result<_>>()?,
            stem: parsed.source.stem(),
            accepted: negotiates.then(|| accepted(request, &service.auto_formats)),
            recipe: parsed.recipe.into(),
            delivery: parsed.delivery,
            is_fallback: false,
        })
    }
}

/// Still percent-encoded: signatures and names need the bytes that the client sent.
fn path_after_prefix(request: Request, prefix: &[u8]) -> Result<Vec<u8>> {
    let rewritten = url::as_sent(request.path());
    let path = request.sent_path().unwrap_or(rewritten.as_bytes());
    // nginx chose the location after resolving these, so we would read another URL than its rules saw.
    if url::decode(path).split(|byte| *byte == b'/').any(|segment| segment == b"." || segment == b"..") {
        return Err(Error::bad_request("the path holds a dot segment"));
    }
    let rest = url::strip_prefix(path, prefix).or_else(|| url::strip_prefix(rewritten.as_bytes(), prefix));
    rest.map(Vec::from).ok_or_else(|| Kind::NotFound.because("the path does not begin with the location's prefix"))
}
