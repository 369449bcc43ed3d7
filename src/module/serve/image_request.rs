//! What a request asks for, with its sources resolved to URIs on this server.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use crate::dialect::{self, Delivery, Dialect, Source, WatermarkSource, url};
use crate::error::{Error, Kind, Result};
use crate::module::cache::Memo;
use crate::module::config::Service;
use crate::module::digest::{Digest, Hasher};
use crate::module::job::Order;
use crate::module::nginx::{self, Location, Request};
use crate::module::response::accepted;
use crate::module::sources::{self, Places};
use crate::recipe::{Answer, Recipe};

/// About what a parsed URL holds on the heap, beside the texts that it copies.
const PARSED_BYTES: usize = 1024;

thread_local! {
    /// Parsing a URL, checking its signature and naming its recipe would be a third of the module's work for a cache hit.
    static PARSED: RefCell<Memo<Rc<Parsed>>> = RefCell::default();
}

/// What a URL means to a service.
struct Parsed {
    source: Source,
    watermarks: Vec<WatermarkSource>,
    recipe: Arc<Recipe>,
    recipe_digest: Digest,
    delivery: Delivery,
}

pub struct ImageRequest {
    /// The source, then each watermark.
    pub files: Vec<Places>,
    pub order: Order,
    pub delivery: Delivery,
    /// The source's name without its extension.
    pub stem: String,
    /// The answer depends on `Accept`.
    pub is_negotiated: bool,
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

        let mut files = vec![sources::locate(request, service, &parsed.source)?];
        for watermark in &parsed.watermarks {
            files.push(sources::locate_watermark(request, service, watermark)?);
        }

        let output = &parsed.recipe.output;
        let is_negotiated = !service.auto_formats.is_empty()
            && !output.keeps_format
            && matches!(output.answer, Answer::Picture | Answer::Facts);
        let accepted = if is_negotiated { accepted(request, &service.auto_formats) } else { Vec::new() };

        Ok(Self {
            files,
            order: Order::new(service, parsed.recipe.clone(), parsed.recipe_digest, accepted),
            delivery: parsed.delivery.clone(),
            stem: parsed.source.stem(),
            is_negotiated,
        })
    }
}

fn parse(request: Request, service: &Service) -> Result<Rc<Parsed>> {
    let after = |prefix: &[u8]| parse_once(service, &path_after_prefix(request, prefix)?, request.query());

    // A TwicPics path is all source, so it reads as well with the prefix as without.
    let may_infer = service.infers_prefix && service.dialect != Dialect::TwicPics;
    match may_infer.then(|| request.pool().find(|from: &CameFrom| from.0 == request)).flatten() {
        Some(CameFrom(_, location)) => {
            after(location.name()).or_else(|error| after(&service.prefix).map_err(|_| error))
        }
        None => after(&service.prefix),
    }
}

fn parse_once(service: &Service, path: &[u8], query: &[u8]) -> Result<Rc<Parsed>> {
    // A service keeps its address for as long as the worker lives.
    let service_id = std::ptr::from_ref(service).addr();
    let key = Hasher::default().field(service_id.to_le_bytes()).field(path).field(query).finish();
    if let Some(parsed) = PARSED.with_borrow_mut(|memo| memo.get(key)) {
        return Ok(parsed);
    }

    let dialect::Request { source, watermarks, recipe, delivery } =
        service.dialect.parse_under(&service.policy, path, query, &service.rules)?;
    let recipe_digest = Digest::of_recipe(&recipe);
    let parsed = Rc::new(Parsed { source, watermarks, recipe: recipe.into(), recipe_digest, delivery });

    // A step takes many times the room of the text that asks for it.
    let held_bytes = PARSED_BYTES + 16 * (path.len() + query.len());
    PARSED.with_borrow_mut(|memo| memo.insert_holding(key, parsed.clone(), held_bytes));
    Ok(parsed)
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
