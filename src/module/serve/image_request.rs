//! What a request asks for, with its sources resolved to URIs on this server.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use super::document::Document;
use crate::dialect::{Delivery, FullRequest, Hints, ParsedUrl, Source, Syntax, Url, WatermarkSource, url};
use crate::error::{Error, Kind, Result};
use crate::module::cache::Memo;
use crate::module::config::Service;
use crate::module::digest::{Digest, Hasher};
use crate::module::job::Order;
use crate::module::nginx::{self, HttpRequest, Location};
use crate::module::response::accepted;
use crate::module::sources::{self, Places};
use crate::recipe::{Answer, FullRecipe};

/// About what a parsed URL holds on the heap, beside the texts that it copies.
const PARSED_BYTES: usize = 1024;

thread_local! {
    /// Parsing a URL, checking its signature and naming its recipe would be a third of the module's work for a cache hit.
    static PARSED: RefCell<Memo<Rc<Parsed>>> = RefCell::default();
}

/// What a URL means to a service.
pub enum Meaning {
    Image(Rc<Parsed>),
    Document(Document),
}

pub struct Parsed {
    source: Source,
    watermarks: Vec<WatermarkSource>,
    recipe: Arc<FullRecipe>,
    recipe_digest: Digest,
    delivery: Delivery,
    wants_best_format: bool,
    redirects_on_error: bool,
    pub hides_source: bool,
    /// The request headers that have gone into the recipe.
    hints: Vec<&'static str>,
}

pub struct ImageRequest {
    /// The source, then each watermark.
    pub files: Vec<Places>,
    pub order: Order,
    pub delivery: Delivery,
    /// The source's name without its extension.
    pub stem: String,
    /// The request headers that the answer depends on.
    pub varies_by: Vec<&'static str>,
}

/// The prefix location that a request was in before it went to a named one, which has no prefix of its own.
#[derive(Clone, Copy)]
pub struct CameFrom(HttpRequest, Location);

impl CameFrom {
    pub fn note(request: HttpRequest) {
        if request.location().is_prefix() {
            // Without the note, the path is only read from its start.
            request.pool().keep(Self(request, request.location())).ok();
        }
    }
}

impl Parsed {
    fn new(request: FullRequest, hints: Vec<&'static str>) -> Self {
        Self {
            source: request.source,
            watermarks: request.watermarks,
            recipe_digest: Digest::of_recipe(&request.recipe),
            recipe: request.recipe.into(),
            delivery: request.delivery,
            wants_best_format: request.wants_best_format,
            redirects_on_error: request.redirects_on_error,
            hides_source: request.hides_source,
            hints,
        }
    }

    /// Where to send the client if no result can be made.
    pub fn location_on_error(&self) -> Option<String> {
        if self.redirects_on_error { self.source.local_reference() } else { None }
    }
}

impl ImageRequest {
    pub fn new(request: HttpRequest, service: &Service, parsed: &Parsed) -> Result<Self> {
        if parsed.delivery.expires.is_some_and(|expires| expires < nginx::unix_time()) {
            return Err(Kind::NotFound.because("exp: the URL has expired"));
        }

        let mut files = vec![sources::locate(request, service, &parsed.source)?];
        for watermark in &parsed.watermarks {
            files.push(sources::locate_watermark(request, service, watermark)?);
        }

        let output = &parsed.recipe.base.output;
        let offered = if parsed.wants_best_format { &service.best_formats } else { &service.auto_formats };
        let is_negotiated =
            !offered.is_empty() && !output.keeps_format && matches!(output.answer, Answer::Picture | Answer::Facts);

        let mut varies_by = parsed.hints.clone();
        let mut formats = Vec::new();
        if is_negotiated {
            varies_by.insert(0, "Accept");
            formats = accepted(request, offered);
        }

        Ok(Self {
            files,
            order: Order::new(service, parsed.recipe.clone(), parsed.recipe_digest, formats),
            delivery: parsed.delivery.clone(),
            stem: if parsed.hides_source { "image".into() } else { parsed.source.stem() },
            varies_by,
        })
    }
}

impl Meaning {
    pub fn of(request: HttpRequest, service: &Service) -> Result<Self> {
        if !request.is_get_or_head() {
            return Err(Kind::Method.because("only GET and HEAD are allowed"));
        }
        let after = |prefix: &[u8]| Self::after_prefix(request, service, prefix);

        // In these the path is all source, so it reads as well with the prefix as without.
        let may_infer = service.infers_prefix && !matches!(service.dialect, Syntax::TwicPics | Syntax::Imgix);
        if may_infer && let Some(CameFrom(_, location)) = request.pool().find(|from: &CameFrom| from.0 == request) {
            return after(location.name()).or_else(|error| after(&service.prefix).map_err(|_| error));
        }
        after(&service.prefix)
    }

    fn after_prefix(request: HttpRequest, service: &Service, prefix: &[u8]) -> Result<Self> {
        // Signatures and names need the bytes that the client sent.
        let rewritten = url::as_sent(request.path());
        let whole_path = request.sent_path().unwrap_or(rewritten.as_bytes());

        // nginx chose the location after resolving these, so we would read another URL than its rules saw.
        if url::decode(whole_path).split(|byte| *byte == b'/').any(|segment| segment == b"." || segment == b"..") {
            return Err(Error::bad_request("the path holds a dot segment"));
        }

        let path = url::strip_prefix(whole_path, prefix).or_else(|| url::strip_prefix(rewritten.as_bytes(), prefix));
        let path = path.ok_or_else(|| Kind::NotFound.because("the path does not begin with the location's prefix"))?;
        Self::parse_once(request, service, Url { whole_path, path, query: request.query() })
    }

    fn parse_once(request: HttpRequest, service: &Service, url: Url) -> Result<Self> {
        // A service keeps its address for as long as the worker lives.
        let service_id = std::ptr::from_ref(service).addr();
        let signed_prefix = if service.dialect == Syntax::Imgix { url.whole_path } else { b"" };
        let key = Hasher::default()
            .field(service_id.to_le_bytes())
            .field(signed_prefix)
            .field(url.path)
            .field(url.query)
            .finish();
        if let Some(parsed) = PARSED.with_borrow_mut(|memo| memo.get(key)) {
            return Ok(Self::Image(parsed));
        }

        let header = |name: &str| request.header_in(name).map(|value| String::from_utf8_lossy(value).into_owned());
        let hints = Hints::new(&header);
        let parsed = match service.grammar().parse(url, &hints)? {
            ParsedUrl::Image(wanted) => Rc::new(Parsed::new(*wanted, hints.into_read())),
            ParsedUrl::LabelledBox(wanted) => return Document::labelled_box(&wanted, service).map(Self::Document),
            ParsedUrl::Script => return Ok(Self::Document(Document::script())),
        };

        if parsed.hints.is_empty() {
            // A step takes many times the room of the text that asks for it.
            let held_bytes = PARSED_BYTES + 16 * (url.path.len() + url.query.len());
            PARSED.with_borrow_mut(|memo| memo.insert_holding(key, parsed.clone(), held_bytes));
        }
        Ok(Self::Image(parsed))
    }
}
