//! smoxy and imgproxy: `option:argument/.../plain/source[@format]`, or a base64 source.

mod arguments;
mod options;
mod presets;

pub use presets::Presets;

use super::{Delivery, Policy, Request, Source, twicpics, url, value};
use crate::error::{Error, Result, quoted};
use crate::format::Format;
use crate::recipe::{Answer, Recipe};
use options::Options;

/// What the `default` preset alone makes of a source.
pub fn default_request(source: Source, presets: &Presets) -> Result<Request> {
    let mut options = Options::default();
    presets.apply_default(&mut options)?;
    let (recipe, _, watermarks) = options.finish();
    Ok(Request { source, watermarks, recipe, delivery: Delivery::default() })
}

pub fn parse(path: &str, presets: &Presets, policy: &Policy) -> Result<Request> {
    let Parts { own, chain, rest } = if policy.presets_only { split_presets(path) } else { split_options(path) };
    if let (Some(option), Some(item)) = (own.first(), chain.first()) {
        let (option, item) = (quoted(option), quoted(item));
        return Err(Error::bad_request(format_args!("smoxy's {option} and TwicPics' {item} cannot be mixed")));
    }
    // The options are read first, because a mistake in one may have swallowed the source.
    let (recipe, delivery, watermarks) = if chain.is_empty() {
        let mut options = Options::default();
        options.auto_rotate = !policy.ignore_orientation;
        presets.apply_default(&mut options)?;
        own.iter().try_for_each(|option| presets.apply(option, &mut options))?;
        options.finish()
    } else {
        let (recipe, delivery) = twicpics::read_chain(chain.iter().map(String::as_str))?;
        (Recipe { ignore_orientation: policy.ignore_orientation, ..recipe }, delivery, Vec::new())
    };
    let (source, answer) = source(rest)?;
    let mut request = Request { source, watermarks, recipe, delivery };
    if let Some(answer) = answer.filter(|_| request.recipe.output.answer != Answer::Source) {
        request.recipe.output.answer = answer;
    }
    Ok(request)
}

/// A path, taken apart into decoded options, decoded TwicPics items, and the source.
struct Parts<'a> {
    own: Vec<String>,
    chain: Vec<String>,
    rest: &'a str,
}

fn split_presets(path: &str) -> Parts<'_> {
    let (names, rest) = url::first_segment(path);
    Parts { own: vec![format!("pr:{}", url::decode_text(names))], chain: Vec::new(), rest }
}

fn split_options(path: &str) -> Parts<'_> {
    let (mut own, mut chain, mut rest) = (Vec::new(), Vec::new(), path);
    loop {
        let (segment, after) = url::first_segment(rest);
        let segment = url::decode_text(segment);
        if twicpics::is_item(&segment) {
            let (item, after) = url::split_outside_parentheses(rest, b'/');
            chain.push(url::decode_text(item));
            rest = after.unwrap_or_default();
        } else if segment.contains(':') {
            own.push(segment);
            rest = after;
        } else if segment.is_empty() && !after.is_empty() {
            rest = after;
        } else {
            return Parts { own, chain, rest };
        }
    }
}

fn source(text: &str) -> Result<(Source, Option<Answer>)> {
    let (first, rest) = url::first_segment(text);
    if first == "plain" {
        let (name, answer) = split_format(rest)?;
        return Ok((Source::from_name(&url::decode(name))?, answer));
    }
    let Encoded { reference, extension } =
        Encoded::with_optional_file_name(&url::decode_text(text)).ok_or_else(|| {
            let got = quoted(first);
            Error::bad_request(format_args!("expected an option, \"plain/\" or a base64 source, got {got}"))
        })?;
    let answer = (!extension.is_empty()).then(|| value::answer(&extension)).transpose()?;
    Ok((Source::from_reference(reference.as_bytes())?, answer))
}

/// A base64 source, which may be split by slashes, and the extension after it.
struct Encoded {
    reference: String,
    extension: String,
}

impl Encoded {
    fn new(text: &str) -> Option<Self> {
        let joined = text.replace('/', "");
        let (encoded, extension) = joined.split_once('.').unwrap_or((&joined, ""));
        Some(Self { reference: String::from_utf8(url::decode_base64(encoded)?).ok()?, extension: extension.into() })
    }

    /// A last segment is a file name, for search engines to see, unless it reads as more of the source.
    fn with_optional_file_name(text: &str) -> Option<Self> {
        let whole = Self::new(text);
        let Some((before, shorter)) = text.rsplit_once('/').and_then(|(before, _)| Some((before, Self::new(before)?)))
        else {
            return whole;
        };
        let continues = |whole: &Self| {
            let added = whole.reference.get(shorter.reference.len()..).unwrap_or_default();
            let extends_name = !has_extension(&shorter.reference) || has_extension(&whole.reference);
            !before.contains(['.', '='])
                && !added.contains(char::is_control)
                && (extends_name || added.starts_with(['?', '#']))
        };
        whole.filter(continues).or(Some(shorter))
    }
}

fn has_extension(name: &str) -> bool {
    name.rsplit_once('.').and_then(|(_, extension)| Format::from_name(extension)).is_some()
}

/// `a.jpg@webp` names a format and `a@2x.jpg` does not. An escaped `@` is part of the name, except
/// between two extensions, where it comes from a framework that escapes everything.
fn split_format(name: &str) -> Result<(&str, Option<Answer>)> {
    let split = [name.rsplit_once('@'), name.rsplit_once("%40").filter(|(name, _)| has_extension(name))];
    for (name, format) in split.into_iter().flatten() {
        match value::answer(format) {
            Ok(answer) => return Ok((name, Some(answer))),
            Err(refusal) if format == "pdf" => return Err(refusal),
            Err(_) => {}
        }
    }
    Ok((name, None))
}
