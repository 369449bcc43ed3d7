//! Reading XML and HTML far enough to tell what they are.

use std::borrow::Cow;

/// The name of the first element, whatever declarations and comments come before it.
pub fn root_name(file: &[u8]) -> Option<String> {
    let start = text(&file[..file.len().min(64 << 10)]);
    let mut rest = start.trim_start();
    while let Some(tag) = rest.strip_prefix('<') {
        let has_entities = || tag.find('[').is_some_and(|bracket| !tag[..bracket].contains('>'));
        let end = match tag.as_bytes() {
            _ if tag.get(..13).is_some_and(|start| start.eq_ignore_ascii_case("!doctype html")) => {
                return Some("html".into());
            }
            [b'!', b'-', b'-', ..] => "-->",
            [b'!', ..] if has_entities() => "]",
            [b'!' | b'?', ..] => ">",
            _ => {
                return tag
                    .split(|c: char| c.is_whitespace() || c == '>' || c == '/')
                    .next()?
                    .rsplit(':')
                    .next()
                    .map(String::from);
            }
        };
        rest = tag.split_once(end)?.1.trim_start_matches(|c: char| c.is_whitespace() || c == '>');
    }
    None
}

/// UTF-8, UTF-16 with its mark, or else Latin-1.
pub fn text(file: &[u8]) -> Cow<'_, str> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&rest.as_chunks().0.iter().map(|pair| unit(*pair)).collect::<Vec<_>>()).into()
    };
    match file {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => {
            str::from_utf8(rest).map_or_else(|_| rest.iter().map(|byte| char::from(*byte)).collect(), Cow::from)
        }
    }
}
