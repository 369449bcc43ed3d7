//! smoxy and imgproxy: `option:argument/.../plain/source[@format]`, or a base64 source.

mod arguments;
mod encoders;
mod encrypted;
mod options;
mod presets;
mod tints;
mod unbuilt;

pub(crate) use encrypted::EncryptionKey;
pub use presets::Presets;

use super::{FullRequest, Policy, Rules, Source, twicpics, url, value};
use crate::error::{Error, Result, quoted};
use crate::format::Format;
use crate::recipe::{Answer, FormatFallback};
use options::Options;

/// What the `default` preset alone makes of a source.
pub fn default_request(source: Source, presets: &Presets) -> Result<FullRequest> {
    let mut options = Options::default();
    presets.apply_default(&mut options)?;
    Ok(options.finish(source))
}

pub fn parse(path: &str, rules: &Rules, policy: &Policy, key: Option<&EncryptionKey>) -> Result<FullRequest> {
    let Parts { own, chain, rest } = if policy.presets_only { split_presets(path) } else { split_options(path) };
    if let (Some(option), Some(item)) = (own.first(), chain.first()) {
        let option = quoted(option);
        let item = quoted(item);
        return Err(Error::bad_request(format_args!("smoxy's {option} and TwicPics' {item} cannot be mixed")));
    }

    // The options are read first, because a mistake in one may have swallowed the source.
    let tail = read_tail(rest, key);
    let mut request = if chain.is_empty() {
        let mut options = Options::default();
        options.auto_rotate = !policy.ignore_orientation;

        rules.presets.apply_default(&mut options)?;
        for option in &own {
            rules.presets.apply(option, &mut options)?;
        }
        options.finish(tail.clone()?.source)
    } else {
        let (mut recipe, delivery) = twicpics::read_chain(chain.iter().map(String::as_str))?;
        recipe.base.ignore_orientation = policy.ignore_orientation;
        FullRequest { delivery, ..FullRequest::new(tail.clone()?.source, recipe) }
    };

    let tail = tail?;
    request.hides_source = tail.is_encrypted;

    if let Some(answer) = tail.answer
        && request.recipe.base.output.answer != Answer::Source
    {
        request.wants_best_format = answer == Answer::Picture;
        request.recipe.additions.encoding.fallback =
            if request.wants_best_format { FormatFallback::ByContent } else { FormatFallback::Own };
        request.recipe.base.output.answer = answer;
    }
    Ok(request)
}

/// What follows the options.
#[derive(Clone)]
struct Tail {
    source: Source,
    answer: Option<Answer>,
    is_encrypted: bool,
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
    let mut own = Vec::new();
    let mut chain = Vec::new();
    let mut rest = path;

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

fn read_tail(text: &str, key: Option<&EncryptionKey>) -> Result<Tail> {
    let (first, rest) = url::first_segment(text);
    if first == "plain" {
        let (name, answer) = split_format(rest)?;
        return Ok(Tail { source: Source::from_name(&url::decode(name))?, answer, is_encrypted: false });
    }

    let is_encrypted = first == "enc";
    let Encoded { reference, extension } = if is_encrypted {
        Encoded::decrypted(&url::decode_text(rest), key)?
    } else {
        Encoded::with_optional_file_name(&url::decode_text(text)).ok_or_else(|| {
            let got = quoted(first);
            Error::bad_request(format_args!("expected an option, \"plain/\" or a base64 source, got {got}"))
        })?
    };

    let answer = if extension.is_empty() { None } else { Some(answer(&extension)?) };
    Ok(Tail { source: Source::from_reference(reference.as_bytes())?, answer, is_encrypted })
}

/// `best` leaves the format open.
fn answer(name: &str) -> Result<Answer> {
    if name == "best" { Ok(Answer::Picture) } else { value::answer(name) }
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

    fn decrypted(text: &str, key: Option<&EncryptionKey>) -> Result<Self> {
        let key = key.ok_or_else(|| Error::bad_request("enc: no sx_image_encryption_key is configured"))?;
        let decrypt = |text: &str| {
            let (encoded, rest) = text.split_once('.').unwrap_or((text, ""));
            Some(Self {
                reference: key.decrypt(&encoded.replace('/', ""))?,
                extension: url::first_segment(rest).0.into(),
            })
        };

        // The last segment may be a file name.
        let decrypted = decrypt(text).or_else(|| decrypt(text.rsplit_once('/')?.0));
        decrypted.ok_or_else(|| Error::bad_request("enc: the source cannot be decrypted with this key"))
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
        match answer(format) {
            Ok(answer) => return Ok((name, Some(answer))),
            Err(refusal) if format == "pdf" => return Err(refusal),
            Err(_) => {}
        }
    }
    Ok((name, None))
}
