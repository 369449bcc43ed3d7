//! Reading XML and HTML far enough to tell what they are.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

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

/// By its byte order mark, or else as UTF-8, or else in the encoding that it declares, or else in Windows' Western one.
pub fn text(file: &[u8]) -> Cow<'_, str> {
    let declared = declared_encoding(file);
    // Editors save a file as UTF-8 and leave its declaration as it was. Other text is hardly ever valid UTF-8.
    let encoding = if str::from_utf8(file).is_ok() { UTF_8 } else { declared.unwrap_or(WINDOWS_1252) };

    encoding.decode(file).0
}

fn declared_encoding(file: &[u8]) -> Option<&'static Encoding> {
    let declaration = file.trim_ascii_start().strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?;
    let value = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = value.split(|byte| b"\"'".contains(byte)).nth(1)?;

    // A file that could be read this far is not in UTF-16, and one that is asked about is not in UTF-8.
    Encoding::for_label(label).filter(|encoding| encoding.output_encoding() != UTF_8)
}
