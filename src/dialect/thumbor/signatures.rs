//! The form that thumbor wants of each filter's arguments. It skips a call that does not have it.

use super::is_digits;

#[derive(Clone, Copy)]
enum Argument {
    Whole,
    Integer,
    Decimal,
    Flag,
    Text,
    Other(fn(&str) -> bool),
}

impl Argument {
    fn admits(self, text: &str) -> bool {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        match self {
            Self::Whole => is_digits(text),
            Self::Integer => is_digits(unsigned),
            Self::Decimal => is_digits(&unsigned.replacen('.', "", 1)),
            Self::Flag => matches!(text, "true" | "True" | "false" | "False" | "1" | "0"),
            Self::Text => !text.is_empty(),
            Self::Other(admits) => admits(text),
        }
    }
}

/// Whether thumbor would run this filter, given that we cannot. If not, the call is skipped and is no error.
pub fn would_run(name: &str, arguments: &[&str]) -> bool {
    use Argument::{Decimal, Flag, Integer, Other, Text, Whole};

    let position =
        Other(|text| matches!(text, "center" | "repeat") || Integer.admits(text.strip_suffix('p').unwrap_or(text)));
    let ratio = Other(|text| text == "none" || Integer.admits(text));

    let (required, all): (usize, &[Argument]) = match name {
        "quality" | "max_bytes" | "max_age" => (1, &[Whole]),
        "brightness" | "contrast" | "rotate" => (1, &[Integer]),
        "proportion" | "saturation" => (1, &[Decimal]),
        "rgb" => (3, &[Integer; 3]),
        "noise" => (1, &[Whole; 2]),
        "blur" => (1, &[Whole, Decimal]),
        "sharpen" => (3, &[Decimal, Decimal, Flag]),
        "colorize" => (4, &[Whole, Whole, Whole, Text]),
        "round_corner" => (4, &[Other(|text| text.split('|').all(is_digits)), Whole, Whole, Whole, Flag]),
        "watermark" => (4, &[Text, position, position, Whole, ratio, ratio]),
        "convolution" => (2, &[Other(|text| text.split(';').all(|weight| Decimal.admits(weight))), Whole, Flag]),
        "fill" | "background_color" => {
            (1, &[Other(|text| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric())), Flag])
        }
        "frame" => (1, &[Text]),
        // These name what thumbor might do and we cannot.
        "format" => (1, &[Other(|text| matches!(text, "pdf" | "mp4" | "webm"))]),
        "focal" | "curve" => return false,
        _ => return true,
    };

    (required..=all.len()).contains(&arguments.len())
        && all.iter().zip(arguments).all(|(kind, text)| kind.admits(text.trim()))
}
