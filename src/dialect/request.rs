//! What a parser is given, and what it makes of that.

use std::cell::RefCell;

use super::{Delivery, Request, Source, WatermarkSource, value};
use crate::error::Result;
use crate::geometry::Size;
use crate::recipe::{Additions, Colour, FullRecipe};

/// Each part is still percent-encoded.
#[derive(Clone, Copy)]
pub(crate) struct Url<'a> {
    /// With the location's prefix.
    pub whole_path: &'a [u8],
    /// What follows the prefix.
    pub path: &'a [u8],
    pub query: &'a [u8],
}

impl<'a> Url<'a> {
    pub fn new(path: &'a [u8], query: &'a [u8]) -> Self {
        Self { whole_path: path, path, query }
    }
}

/// The request's headers, for URLs that leave a choice to them. It notes which were asked for.
pub(crate) struct Hints<'a> {
    header: &'a dyn Fn(&str) -> Option<String>,
    read: RefCell<Vec<&'static str>>,
}

impl<'a> Hints<'a> {
    pub fn new(header: &'a dyn Fn(&str) -> Option<String>) -> Self {
        Self { header, read: RefCell::default() }
    }

    pub fn none() -> Self {
        Self::new(&|_| None)
    }

    pub fn text(&self, name: &'static str) -> Option<String> {
        let mut read = self.read.borrow_mut();
        if !read.contains(&name) {
            read.push(name);
        }
        (self.header)(name)
    }

    pub fn number(&self, name: &'static str) -> Option<f64> {
        self.text(name)?.trim().parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0)
    }

    pub fn saves_data(&self) -> bool {
        self.text("Save-Data").is_some_and(|text| text.trim().eq_ignore_ascii_case("on"))
    }

    /// The names for `Vary`.
    pub fn into_read(self) -> Vec<&'static str> {
        self.read.into_inner()
    }
}

pub(crate) enum ParsedUrl {
    Image(Box<FullRequest>),
    LabelledBox(Box<LabelledBox>),
    /// The script that loads a page's images.
    Script,
}

/// A [`Request`], with all that has come since that was released.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FullRequest {
    pub source: Source,
    pub watermarks: Vec<WatermarkSource>,
    pub recipe: FullRecipe,
    pub delivery: Delivery,
    /// The format is negotiated even in a dialect that does not do so by default.
    pub wants_best_format: bool,
    /// A failure is answered with a redirect to the source.
    pub redirects_on_error: bool,
    /// No answer may name the source.
    pub hides_source: bool,
}

/// An image that has no source.
pub(crate) struct LabelledBox {
    pub size: Size,
    /// Of the text and of the background.
    pub colours: [Colour; 2],
    pub recipe: FullRecipe,
}

impl FullRequest {
    pub fn new(source: Source, recipe: FullRecipe) -> Self {
        Self {
            source,
            watermarks: Vec::new(),
            recipe,
            delivery: Delivery::default(),
            wants_best_format: false,
            redirects_on_error: false,
            hides_source: false,
        }
    }
}

impl From<Request> for FullRequest {
    fn from(Request { source, watermarks, recipe, delivery }: Request) -> Self {
        Self { watermarks, delivery, ..Self::new(source, recipe.into()) }
    }
}

impl<T: Into<FullRequest>> From<T> for ParsedUrl {
    fn from(request: T) -> Self {
        Self::Image(Box::new(request.into()))
    }
}

impl ParsedUrl {
    pub(super) fn into_request(self) -> Result<Request> {
        match self {
            Self::Image(request) if request.recipe.additions == Additions::default() => {
                let FullRequest { source, watermarks, recipe, delivery, .. } = *request;
                Ok(Request { source, watermarks, recipe: recipe.base, delivery })
            }
            _ => Err(value::not_supported("outside nginx, a part of this URL")),
        }
    }
}
