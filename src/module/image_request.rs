//! What a request asks for, with its sources resolved to URIs on this server.

use std::fmt::Write;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::accept::accepted;
use super::config::Service;
use super::nginx::{self, Location, Request};
use crate::dialect::{self, Delivery, Dialect, Source, SourceUri, Target, WatermarkSource, url};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::recipe::{Answer, Recipe};

pub struct ImageRequest {
    /// The source, then each watermark. Each is a list of the places to try.
    pub files: Vec<Vec<Target>>,
    pub recipe: Arc<Recipe>,
    pub delivery: Delivery,
    /// The source's name without its extension.
    pub stem: String,
    /// `None` where the answer does not depend on `Accept`.
    pub accepted: Option<Vec<Format>>,
    /// Of all but the sources that decides the result's bytes.
    pub digest: [u8; 32],
}

/// The prefix location that a request was in before it went to a named one, which has no prefix of its own.
#[derive(Clone, Copy)]
pub struct CameFrom(Request, Location);

impl CameFrom {
    pub fn note(request: Request) {
        if request.location().is_prefix() {
            // Without the note, the path is only read from its start.
            request.pool().keep(Self(request, request.location())).ok();
        }
    }
}

impl ImageRequest {
    pub fn read(request: Request, service: &Service) -> Result<Self> {
        if !request.is_get_or_head() {
            return Err(Kind::Method.because("only GET and HEAD are allowed"));
        }
        let parsed = parse(request, service)?;
        if parsed.delivery.expires.is_some_and(|expires| expires < nginx::unix_time()) {
            return Err(Kind::NotFound.because("exp: the URL has expired"));
        }

        let prefix = service.source.map(|prefix| prefix.expand(request)).transpose()?.unwrap_or_default();
        let locate = |source: &Source| source.locate(&prefix, &service.origins);
        let watermarks = parsed.watermarks.iter().map(|watermark| match watermark {
            WatermarkSource::Named(source) => locate(source).map_err(|error| error.within("watermark")),
            WatermarkSource::Configured => {
                let uri = service
                    .watermark
                    .clone()
                    .ok_or_else(|| Error::bad_request("wm: no sx_image_watermark is configured"));
                Ok(vec![uri?.into()])
            }
        });
        let source = if service.optimizes() { Ok(vec![own_uri(request).into()]) } else { locate(&parsed.source) };
        let output = &parsed.recipe.output;
        let negotiates = !service.auto_formats.is_empty()
            && !output.keeps_format
            && matches!(output.answer, Answer::Picture | Answer::Facts);
        let accepted = negotiates.then(|| accepted(request, &service.auto_formats));
        Ok(Self {
            digest: digest(service, &parsed.recipe, accepted.as_deref().unwrap_or_default()),
            files: std::iter::once(source).chain(watermarks).collect::<Result<_>>()?,
            stem: parsed.source.stem(),
            accepted,
            recipe: parsed.recipe.into(),
            delivery: parsed.delivery,
        })
    }
}

/// Every cache hit pays for this, so the text is given its room at once.
fn digest(service: &Service, recipe: &Recipe, accepted: &[Format]) -> [u8; 32] {
    let mut text = String::with_capacity(1024);
    // Writing to a string cannot fail.
    write!(text, "{recipe:?}{accepted:?}").ok();
    Sha256::new().chain_update(service.settings_digest.to_le_bytes()).chain_update(text).finalize().into()
}

fn own_uri(request: Request) -> SourceUri {
    SourceUri { path: request.path().into(), query: url::to_ascii(request.query()), configured: 0 }
}

fn parse(request: Request, service: &Service) -> Result<dialect::Request> {
    let after = |prefix: &[u8]| {
        let path = path_after_prefix(request, prefix)?;
        service.dialect.parse_under(&service.policy, &path, request.query(), &service.rules)
    };
    // A TwicPics path is all source, so it reads as well with the prefix as without.
    let may_infer = service.infers_prefix && service.dialect != Dialect::TwicPics;
    match may_infer.then(|| request.pool().find(|from: &CameFrom| from.0 == request)).flatten() {
        Some(CameFrom(_, location)) => {
            after(location.name()).or_else(|error| after(&service.prefix).map_err(|_| error))
        }
        None => after(&service.prefix),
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
