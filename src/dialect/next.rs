//! Next.js: `?url=SOURCE&w=WIDTH&q=QUALITY`.

use super::{Delivery, Request, Source, url};
use crate::error::{Error, Result, must_be};
use crate::format::Format;
use crate::recipe::{Output, Quality, Recipe, Scale, Step};

/// Next's default `imageSizes` and `deviceSizes`.
pub const WIDTHS: [u32; 16] = [16, 32, 48, 64, 96, 128, 256, 384, 640, 750, 828, 1080, 1200, 1920, 2048, 3840];

const LONGEST_URL: usize = 3072;
/// Next's optimiser sends these as they are.
const UNTOUCHED: [Format; 4] = [Format::Ico, Format::Bmp, Format::Jxl, Format::Heic];

pub fn parse(query: &str) -> Result<Request> {
    let source = source(&argument(query, "url")?)?;
    let width = number(query, "w", u32::MAX)?;
    let quality = number(query, "q", 100)? as u8;

    // AVIF looks as good at a lower number, so Next scales it.
    let avif = (f32::from(quality) * 50.0 / 80.0).round().max(1.0) as u8;
    let by_format = vec![(Format::Jpeg, quality), (Format::Webp, quality), (Format::Avif, avif)];
    let output = Output {
        quality: Quality { by_format, ..Quality::default() },
        skip: UNTOUCHED.into(),
        skip_animations: true,
        ..Output::default()
    };

    let steps = vec![Step::Scale(Scale { target: [width, 0], ..Scale::default() })];
    let recipe = Recipe { ignore_orientation: false, steps, output };
    Ok(Request {
        source,
        watermarks: Vec::new(),
        recipe,
        delivery: Delivery { attachment: true, ..Delivery::default() },
    })
}

/// A form-encoded argument that must be given exactly once.
fn argument(query: &str, name: &str) -> Result<String> {
    let pairs = query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    let mut values = pairs.filter(|(key, _)| url::decode_text(key) == name).map(|(_, value)| value);

    match (values.next(), values.next()) {
        (None | Some(""), None) => Err(Error::bad_request(format_args!("the \"{name}\" parameter is required"))),
        (Some(value), None) => Ok(url::decode_text(&value.replace('+', " "))),
        _ => Err(Error::bad_request(format_args!("the \"{name}\" parameter must be given once"))),
    }
}

fn number(query: &str, name: &str, most: u32) -> Result<u32> {
    let text = argument(query, name)?;
    let number = text.parse().ok().filter(|number| (1..=most).contains(number) && !text.starts_with('+'));
    number.ok_or_else(|| must_be(name, format_args!("a whole number from 1 to {most}"), &text))
}

fn source(address: &str) -> Result<Source> {
    let is_local = address.starts_with('/') && !address.starts_with("//");
    if address.len() > LONGEST_URL || !(is_local || url::is_web_address(address)) {
        return Err(must_be("url", format_args!("a path or an http(s) URL of up to {LONGEST_URL} bytes"), address));
    }

    let source = Source::from_reference(url::without_fragment(address).as_bytes())?;
    let segments: Vec<&[u8]> = source.path.split(|byte| *byte == b'/').collect();
    if is_local && segments.windows(2).any(|pair| pair[0] == b"_next" && pair[1] == b"image") {
        return Err(Error::bad_request("url: it cannot name the image optimiser itself"));
    }
    Ok(source)
}
