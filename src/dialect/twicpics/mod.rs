//! TwicPics: `source?twic=v1/name=value/...`, `source?v1/...` or `v1/.../image:source`.

mod chain;
mod number;
mod paint;
mod parameters;

pub use chain::read_chain;

use super::value::not_supported;
use super::{Request, Source, url};
use crate::error::{Result, must_be};
use crate::recipe::Answer;

/// The items that may stand without a value.
const BARE: [&str; 13] = [
    "truecolor",
    "download",
    "noop",
    "inspect",
    "debug",
    "achromatopsia",
    "deuteranopia",
    "protanopia",
    "tritanopia",
    "achro",
    "deut",
    "prot",
    "trit",
];

/// Whether a decoded path segment is an item of a chain, and not a smoxy option or padded base64.
pub fn is_item(segment: &str) -> bool {
    match segment.split_once('=') {
        Some((name, value)) => {
            let is_name = name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-');
            let is_padding = value.is_empty() || value.starts_with(['=', '.']);
            !name.contains(':') && (is_name || !is_padding)
        }
        None => BARE.contains(&segment),
    }
}

pub fn parse(path: &str, query: &str) -> Result<Request> {
    let (mut chain, mut forwarded) = (None, Vec::new());
    for argument in query.split('&').filter(|argument| !argument.is_empty()) {
        match (argument.strip_prefix("twic="), versioned(&url::decode_text(argument))) {
            (Some(value), _) => {
                let value = url::decode_text(value);
                chain = Some(versioned(&value).ok_or_else(|| must_be("twic", "v1/ and a chain", &value))?.to_owned());
            }
            (None, Some(items)) => chain = Some(items.to_owned()),
            (None, None) => forwarded.push(argument),
        }
    }
    let query = forwarded.join("&");
    let (chain, source) = match (chain, path_form(path)?) {
        (None, Some((chain, source))) => (chain, source.with_query(&query)),
        (chain, _) => (chain.unwrap_or_default(), Source::local(&url::decode(path), &query)?),
    };

    let items = || url::parts_outside_parentheses(&chain, b'/').filter(|item| !item.is_empty());
    let (mut recipe, delivery) = read_chain(items())?;
    if items().next().is_none() {
        recipe.output.answer = Answer::Source;
    }
    Ok(Request { source, watermarks: Vec::new(), recipe, delivery })
}

fn versioned(text: &str) -> Option<&str> {
    if text == "v1" { Some("") } else { text.strip_prefix("v1/") }
}

/// `v1/{chain}/{scheme}:{source}`. Without a scheme, `v1` is a folder like any other.
fn path_form(path: &str) -> Result<Option<(String, Source)>> {
    let Some(all) = path.strip_prefix("v1/") else { return Ok(None) };
    let mut rest = Some(all);
    while let Some(text) = rest {
        let chain = || url::decode_text(&all[..all.len() - text.len()]);
        match text.split_once(':') {
            Some(("image" | "media", name)) => return Ok(Some((chain(), Source::local(&url::decode(name), "")?))),
            Some(("http" | "https", _)) => return Ok(Some((chain(), Source::from_reference(text.as_bytes())?))),
            Some((scheme @ ("placeholder" | "auth"), _)) => return Err(not_supported(format_args!("\"{scheme}:\""))),
            _ => rest = url::split_outside_parentheses(text, b'/').1,
        }
    }
    Ok(None)
}
