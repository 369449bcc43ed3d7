//! The headers that results under URLs and an optimizer's results have in common.

mod accept;
mod final_caching;

pub use accept::accepted;
pub use final_caching::FinalCaching;

use crate::engine::Content;
use crate::format::Format;

pub const PLAIN_TEXT: &str = "text/plain; charset=utf-8";
/// Opened by itself, an SVG would run its scripts with the site's rights.
pub const NO_SCRIPTS: &str =
    "default-src 'none'; script-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; sandbox";

/// The media type and the extension.
pub fn names_of(content: Content) -> (&'static str, &'static str) {
    match content {
        Content::Picture(format) => (format.media_type(), format.extension()),
        Content::Placeholder => (Format::Svg.media_type(), Format::Svg.extension()),
        Content::Json => ("application/json", "json"),
        Content::Text => (PLAIN_TEXT, "txt"),
    }
}
