//! smoxy and imgproxy: `option:argument/.../plain/source[@format]`, or a base64 source.

mod arguments;
mod options;
mod presets;

pub use presets::Presets;

use super::{Request, Source, twicpics, url, value};
use crate::error::{Error, Result, quoted};
use crate::format::Format;
use crate::recipe::Answer;
use options::Options;

pub fn parse(path: &str, presets: &Presets) -> Result<Request> {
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
            break;
        }
    }

    if let (Some(option), Some(item)) = (own.first(), chain.first()) {
        let (option, item) = (quoted(option), quoted(item));
        return Err(Error::bad_request(format_args!("smoxy's {option} and TwicPics' {item} cannot be mixed")));
    }
    // The options are read first, because a mistake in one may have swallowed the source.
    let (recipe, delivery, watermarks) = if chain.is_empty() {
        let mut options = Options::default();
        presets.apply_default(&mut options)?;
        own.iter().try_for_each(|option| presets.apply(option, &mut options))?;
        options.finish()
    } else {
        let (recipe, delivery) = twicpics::read_chain(chain.iter().map(String::as_str))?;
        (recipe, delivery, Vec::new())
    };
    let (source, answer) = source(rest)?;
    let mut request = Request { source, watermarks, recipe, delivery };
    if let Some(answer) = answer.filter(|_| request.recipe.output.answer != Answer::Source) {
        request.recipe.output.answer = answer;
    }
    Ok(request)
}

fn source(text: &str) -> Result<(Source, Option<Answer>)> {
    match url::first_segment(text) {
        ("plain", name) => {
            let (name, answer) = split_format(name)?;
            Ok((Source::from_name(&url::decode(name))?, answer))
        }
        (first, _) => {
            let joined = url::decode_text(text).replace('/', "");
            let (encoded, extension) = joined.split_once('.').unwrap_or((&joined, ""));
            let reference = url::decode_base64(encoded).filter(|bytes| str::from_utf8(bytes).is_ok());
            let reference = reference.ok_or_else(|| {
                let got = quoted(first);
                Error::bad_request(format_args!("expected an option, \"plain/\" or a base64 source, got {got}"))
            })?;
            let answer = (!extension.is_empty()).then(|| value::answer(extension)).transpose()?;
            Ok((Source::from_reference(&reference)?, answer))
        }
    }
}

/// `a.jpg@webp` names a format and `a@2x.jpg` does not. An escaped `@` is part of the name, except
/// between two extensions, where it comes from a framework that escapes everything.
fn split_format(name: &str) -> Result<(&str, Option<Answer>)> {
    let has_extension = |name: &str| name.rsplit_once('.').and_then(|(_, ext)| Format::from_name(ext)).is_some();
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
