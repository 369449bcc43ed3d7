//! From today's CSS values to the ones that resvg reads.

use super::css::{find, split};

const COLOUR_FUNCTIONS: [&str; 10] = ["rgb", "rgba", "hsl", "hsla", "hwb", "lab", "lch", "oklab", "oklch", "color"];
pub const COLOUR_PROPERTIES: [&str; 7] =
    ["fill", "stroke", "color", "stop-color", "flood-color", "lighting-color", "background-color"];
/// Variables that use each other can double at every step.
const MOST_STEPS: u32 = 256;
const LONGEST_VARIABLE: usize = 4096;

pub struct Resolver<'a> {
    variable: &'a dyn Fn(&str) -> Option<&'a str>,
    steps: u32,
}

impl<'a> Resolver<'a> {
    /// Replaces `var()`, `light-dark()` and colour functions. `None` if one of them is invalid.
    pub fn resolve(value: &str, variable: &'a dyn Fn(&str) -> Option<&'a str>) -> Option<String> {
        Self { variable, steps: 0 }.value(value)
    }

    fn value(&mut self, mut rest: &str) -> Option<String> {
        let mut resolved = String::new();
        while let Some(open) = find(rest, &['(']) {
            let name_start = rest[..open].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '-').len();
            let close = find(&rest[open..], &[')']).map_or(rest.len(), |close| open + close);
            resolved += &rest[..name_start];
            resolved += &self.call(&rest[name_start..open], &rest[open + 1..close])?;
            rest = rest.get(close + 1..).unwrap_or_default();
        }
        Some(resolved + rest)
    }

    fn call(&mut self, name: &str, arguments: &str) -> Option<String> {
        self.steps = Some(self.steps + 1).filter(|steps| *steps <= MOST_STEPS)?;
        match name.to_ascii_lowercase().as_str() {
            "var" => {
                let (variable, fallback) =
                    arguments.split_once(',').map_or((arguments, None), |(name, rest)| (name, Some(rest)));
                let value = (self.variable)(variable.trim()).filter(|value| value.len() <= LONGEST_VARIABLE);
                value.and_then(|value| self.value(value)).or_else(|| self.value(fallback?.trim()))
            }
            "light-dark" => self.value(split(arguments, ',').next()?),
            "url" => Some(format!("{name}({arguments})")),
            name if COLOUR_FUNCTIONS.contains(&name) => {
                let call = format!("{name}({})", self.value(arguments)?);
                Some(format!("#{}", hex::encode(colour(&call)?)))
            }
            _ => Some(format!("{name}({})", self.value(arguments)?)),
        }
    }
}

pub fn colour(text: &str) -> Option<[u8; 4]> {
    // The library also takes bare hex digits, which CSS does not.
    let is_bare_hex = text.bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_bare_hex || !text.is_ascii() {
        return None;
    }
    csscolorparser::parse(text).ok().map(|colour| colour.clamp().to_rgba8())
}

pub fn is_paint(text: &str) -> bool {
    let is_keyword = ["none", "currentcolor", "inherit", "context-fill", "context-stroke"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word));
    is_keyword || text.starts_with("url(") || text.split_whitespace().next().and_then(colour).is_some()
}
