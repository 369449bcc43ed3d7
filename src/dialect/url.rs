//! Percent-encoding. A path is decoded once and encoded once, and `+` is always itself.

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode, percent_encode};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

const UNPRINTABLE: &AsciiSet = &CONTROLS.add(b' ').add(b'#');
const NOT_LITERAL_IN_A_PATH: &AsciiSet = &UNPRINTABLE.add(b'%').add(b'?');
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const RESERVED_BUT_SLASH: &AsciiSet = &RESERVED.remove(b'/');

/// Escapes what a careful client would have escaped, and leaves existing escapes alone.
pub fn to_ascii(encoded: &[u8]) -> String {
    percent_encode(encoded, UNPRINTABLE).to_string()
}

/// Gives a path that nginx has decoded the form in which a client would send it.
pub fn as_sent(decoded: &[u8]) -> String {
    percent_encode(decoded, NOT_LITERAL_IN_A_PATH).to_string()
}

/// Escapes a path so that no origin can read it in two ways.
pub fn encode_path(decoded: &[u8]) -> String {
    percent_encode(decoded, RESERVED_BUT_SLASH).to_string()
}

pub fn encode_component(decoded: &str) -> String {
    percent_encode(decoded.as_bytes(), RESERVED).to_string()
}

/// A `%` that starts no escape stands for itself.
pub fn decode(encoded: impl AsRef<[u8]>) -> Vec<u8> {
    percent_decode(encoded.as_ref()).collect()
}

pub fn decode_text(encoded: &str) -> String {
    percent_decode(encoded.as_bytes()).decode_utf8_lossy().into_owned()
}

/// URL-safe base64, padded or not.
pub fn decode_base64(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    let config = GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    GeneralPurpose::new(&base64::alphabet::URL_SAFE, config).decode(text).ok()
}

/// The first byte that `encoded` stands for, and the rest.
pub fn first_decoded(encoded: &[u8]) -> Option<(u8, &[u8])> {
    match encoded {
        [b'%', high, low, rest @ ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
            Some((percent_decode(&encoded[..3]).next()?, rest))
        }
        [byte, rest @ ..] => Some((*byte, rest)),
        [] => None,
    }
}

/// What follows `prefix` in a path as sent, where the prefix may be escaped or have doubled slashes.
pub fn strip_prefix<'a>(mut path: &'a [u8], prefix: &[u8]) -> Option<&'a [u8]> {
    let skip_slashes = |mut path: &'a [u8]| {
        while let Some((b'/', rest)) = first_decoded(path) {
            path = rest;
        }
        path
    };

    for expected in prefix {
        let (byte, rest) = first_decoded(path).filter(|(byte, _)| byte == expected)?;
        path = if byte == b'/' { skip_slashes(rest) } else { rest };
    }
    Some(skip_slashes(path))
}

/// Splits off the first segment. The rest is empty when there is no slash.
pub fn first_segment(path: &str) -> (&str, &str) {
    path.split_once('/').unwrap_or((path, ""))
}

/// Splits at the first `separator` outside parentheses, which may themselves be escaped.
pub fn split_outside_parentheses(text: &str, separator: u8) -> (&str, Option<&str>) {
    let mut rest = text.as_bytes();
    let mut depth = 0usize;

    while let Some((byte, after)) = first_decoded(rest) {
        match byte {
            b'(' => depth += 1,
            b')' => depth = depth.saturating_sub(1),
            _ if byte == separator && depth == 0 => {
                return (&text[..text.len() - rest.len()], Some(&text[text.len() - after.len()..]));
            }
            _ => {}
        }
        rest = after;
    }
    (text, None)
}

/// All the parts between the `separator`s that lie outside parentheses.
pub fn parts_outside_parentheses(text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let (part, after) = split_outside_parentheses(rest?, separator);
        rest = after;
        Some(part)
    })
}

fn is_web_scheme(scheme: &str) -> bool {
    ["http", "https"].iter().any(|web| scheme.eq_ignore_ascii_case(web))
}

pub fn is_web_address(text: &str) -> bool {
    text.split_once("://").is_some_and(|(scheme, _)| is_web_scheme(scheme))
}

/// The same for a URL inside a path, where one of its two slashes may have been merged away.
pub(crate) fn starts_with_web_scheme(path: &str) -> bool {
    path.split_once(":/").is_some_and(|(scheme, _)| is_web_scheme(scheme))
}

pub fn without_fragment(reference: &str) -> &str {
    reference.split_once('#').map_or(reference, |(before, _)| before)
}

/// Resolves a reference to a path against the path of its base, as RFC 3986 does.
pub fn merge_paths(base: &str, reference: &str) -> String {
    let folder = if reference.starts_with('/') { "" } else { base.rsplit_once('/').map_or("", |(folder, _)| folder) };
    let mut segments = Vec::new();

    for segment in folder.split('/').chain(reference.split('/')) {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name),
        }
    }
    format!("/{}", segments.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_decoded_once() {
        assert_eq!(decode("a%2520b+c%zz%"), b"a%20b+c%zz%");
        assert_eq!(encode_path(b"a%20b+c/d?"), "a%2520b%2Bc/d%3F");
    }

    #[test]
    fn a_prefix_may_be_escaped_or_have_doubled_slashes() {
        assert_eq!(strip_prefix(b"/%69mg//a%20b.jpg", b"/img/"), Some(&b"a%20b.jpg"[..]));
        assert_eq!(strip_prefix(b"/image/a.jpg", b"/img/"), None);
    }

    #[test]
    fn parentheses_hide_a_separator() {
        let parts: Vec<_> = parts_outside_parentheses("a(b:c):d%28e:f%29%3Ag", b':').collect();
        assert_eq!(parts, ["a(b:c)", "d%28e:f%29", "g"]);
    }

    #[test]
    fn references_resolve_as_in_rfc_3986() {
        for (reference, expected) in
            [("g", "/b/c/g"), ("./g", "/b/c/g"), ("/g", "/g"), ("../g", "/b/g"), ("../../../g", "/g")]
        {
            assert_eq!(merge_paths("/b/c/d", reference), expected);
        }
    }
}
