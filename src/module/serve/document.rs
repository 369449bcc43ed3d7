//! The answers that have no source.

use std::borrow::Cow;

use xxhash_rust::xxh3::xxh3_128;

use crate::dialect::{LabelledBox, TWICPICS_SCRIPT};
use crate::engine;
use crate::error::Result;
use crate::format::Format;
use crate::module::config::Service;
use crate::module::nginx::{Buffer, Code, HttpRequest, Validators};
use crate::module::response::NO_SCRIPTS;

/// Only an upgrade of the module changes one.
const LIFETIME: &str = "max-age=86400";

pub struct Document {
    media_type: &'static str,
    text: Cow<'static, str>,
}

impl Document {
    pub fn script() -> Self {
        Self { media_type: "text/javascript; charset=utf-8", text: TWICPICS_SCRIPT.into() }
    }

    pub fn labelled_box(wanted: &LabelledBox, service: &Service) -> Result<Self> {
        let svg =
            engine::labelled_box(wanted.size, wanted.colours, &wanted.recipe, service.settings.max_result_pixels)?;
        Ok(Self { media_type: Format::Svg.media_type(), text: svg.into() })
    }

    pub fn send(self, request: HttpRequest) -> Result<Code> {
        let etag = format!("\"{:032x}\"", xxh3_128(self.text.as_bytes()));
        request.set_validators(&Validators { etag: Some(etag), modified: None })?;
        request.set_cache_control(LIFETIME)?;

        request.add_header("X-Content-Type-Options", "nosniff")?;
        if self.media_type == Format::Svg.media_type() {
            request.add_header("Content-Security-Policy", NO_SCRIPTS)?;
        }
        request.send(200, self.media_type, Buffer::of_bytes(request.pool(), self.text.into_owned())?)
    }
}
