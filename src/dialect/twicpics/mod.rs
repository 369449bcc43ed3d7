//! TwicPics: `source?twic=v1/name=value/...`, `source?v1/...` or `v1/.../image:source`.

mod chain;
mod number;
mod paint;
mod parameters;
mod placeholder;
mod refit;
mod vision;

pub use chain::read_chain;

use super::value::not_supported;
use super::{FullRequest, ParsedUrl, Source, url};
use crate::error::{Result, must_be};
use crate::recipe::Answer;

/// What `/?v1` answers.
pub(crate) const SCRIPT: &str = include_str!("script.js");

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

/// What every URL's chain is wrapped in.
#[derive(Clone, Default)]
pub(crate) struct DefaultChain {
    before: String,
    after: String,
}

impl DefaultChain {
    /// The URL's chain stands at `*`, or else first.
    pub fn new(text: &str) -> Result<Self> {
        let all: Vec<&str> = items(text).collect();
        let (before, after) = match all.iter().position(|item| *item == "*") {
            Some(star) => (&all[..star], &all[star + 1..]),
            None => (&[][..], &all[..]),
        };

        read_chain(before.iter().chain(after).copied())?;
        Ok(Self { before: before.join("/"), after: after.join("/") })
    }
}

/// What a chain is applied to.
enum ChainSource {
    File(Source),
    /// What follows `placeholder:`.
    Placeholder(String),
}

pub fn parse(path: &str, query: &str, default: Option<&DefaultChain>) -> Result<ParsedUrl> {
    if path.is_empty() && query.split('&').next() == Some("v1") {
        return Ok(ParsedUrl::Script);
    }

    let (chain, query) = split_query(query)?;
    let (chain, subject) = match chain {
        Some(chain) => (chain, ChainSource::File(source(path, &query)?)),
        None => match path_form(path, &query)? {
            Some(found) => found,
            None => (String::new(), ChainSource::File(source(path, &query)?)),
        },
    };

    let (before, after) = default.map_or(("", ""), |default| (&default.before, &default.after));
    let all = || items(before).chain(items(&chain)).chain(items(after));
    let (mut recipe, delivery) = read_chain(all())?;

    match subject {
        ChainSource::Placeholder(text) => Ok(ParsedUrl::LabelledBox(placeholder::parse(&text, recipe)?.into())),
        ChainSource::File(source) => {
            if all().next().is_none() {
                recipe.base.output.answer = Answer::Source;
            }
            Ok(FullRequest { delivery, ..FullRequest::new(source, recipe) }.into())
        }
    }
}

fn items(chain: &str) -> impl Iterator<Item = &str> {
    url::parts_outside_parentheses(chain, b'/').filter(|item| !item.is_empty())
}

/// The decoded chain, and the rest of the query, which is for the origin.
fn split_query(query: &str) -> Result<(Option<String>, String)> {
    let mut chain = None;
    let mut forwarded = Vec::new();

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
    Ok((chain, forwarded.join("&")))
}

fn versioned(text: &str) -> Option<&str> {
    if text == "v1" { Some("") } else { text.strip_prefix("v1/") }
}

/// The WordPress plugin puts a whole URL in the path.
fn source(path: &str, query: &str) -> Result<Source> {
    if url::starts_with_web_scheme(path) {
        return Ok(Source::from_reference(path.as_bytes())?.with_query(query));
    }
    Source::local(&url::decode(path), query)
}

/// `v1/{chain}/{scheme}:{source}`. Without a scheme, `v1` is a folder like any other.
fn path_form(path: &str, query: &str) -> Result<Option<(String, ChainSource)>> {
    let Some(all) = path.strip_prefix("v1/") else { return Ok(None) };
    let mut rest = Some(all);

    while let Some(text) = rest {
        let subject = match text.split_once(':') {
            Some(("image" | "media", name)) => ChainSource::File(source(name, query)?),
            Some(("http" | "https", _)) => ChainSource::File(source(text, query)?),
            Some(("placeholder", text)) => ChainSource::Placeholder(url::decode_text(text)),
            Some((scheme @ ("auth" | "rel"), _)) => return Err(not_supported(format_args!("\"{scheme}:\""))),
            _ => {
                rest = url::split_outside_parentheses(text, b'/').1;
                continue;
            }
        };
        return Ok(Some((url::decode_text(&all[..all.len() - text.len()]), subject)));
    }
    Ok(None)
}
