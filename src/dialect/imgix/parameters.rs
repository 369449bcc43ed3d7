//! The query. As at imgix, what is unknown is ignored, as is a bad value, and a number is held to its range.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::dialect::{url, value};
use crate::error::{Result, must_be};
use crate::recipe::Colour;

/// Each value under its parameter's usual name.
pub struct Parameters {
    values: BTreeMap<String, String>,
    is_any_known: Cell<bool>,
}

impl Parameters {
    pub fn new(query: &str) -> Result<Self> {
        let decode = |text: &str| url::decode_text(&text.replace('+', " "));
        let mut values = BTreeMap::<String, String>::new();

        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let (name, value) = without_base64(decode(name), decode(value))?;
            let name = usual_name(&name);

            match values.get_mut(name) {
                Some(earlier) if name == "auto" => earlier.extend([",", &value]),
                _ => _ = values.insert(name.into(), value),
            }
        }
        Ok(Self { values, is_any_known: Cell::new(false) })
    }

    pub fn all(&self) -> impl Iterator<Item = (&str, &str)> {
        self.values.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Whether any parameter that was looked for is there.
    pub fn is_any_known(&self) -> bool {
        self.is_any_known.get()
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        let text = self.values.get(name)?;
        self.is_any_known.set(true);
        Some(text.trim())
    }

    pub fn list(&self, name: &str) -> Vec<&str> {
        self.text(name).into_iter().flat_map(|text| text.split(',')).map(str::trim).collect()
    }

    /// Whether `ch` lets this client hint override the URL.
    pub fn allows_hint(&self, hint: &str) -> bool {
        self.list("ch").iter().any(|name| name.eq_ignore_ascii_case(hint))
    }

    pub fn number(&self, name: &str, range: RangeInclusive<f64>) -> Option<f64> {
        Some(number(self.text(name)?)?.clamp(*range.start(), *range.end()))
    }

    /// `None` for 0, which switches the parameter off.
    pub fn amount(&self, name: &str, range: RangeInclusive<f64>) -> Option<f64> {
        self.number(name, range).filter(|amount| *amount != 0.0)
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        match self.text(name)? {
            "1" | "true" => Some(true),
            "0" | "false" => Some(false),
            _ => None,
        }
    }

    /// In hex digits, the alpha comes first.
    pub fn colour(&self, name: &str) -> Option<Colour> {
        let text = self.text(name)?.trim_start_matches('#');
        let has_alpha = matches!(text.len(), 4 | 8) && text.bytes().all(|byte| byte.is_ascii_hexdigit());

        let (alpha, rest) = text.split_at(if has_alpha { text.len() / 4 } else { 0 });
        value::css_colour(&[rest, alpha].concat())
    }
}

pub fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

fn without_base64(name: String, value: String) -> Result<(String, String)> {
    let Some(plain_name) = name.strip_suffix("64") else { return Ok((name, value)) };

    let bytes =
        url::decode_base64(&value).ok_or_else(|| must_be("a value under a name with 64", "base64url", &value))?;
    Ok((plain_name.into(), String::from_utf8_lossy(&bytes).into_owned()))
}

fn usual_name(name: &str) -> &str {
    match name {
        "width" => "w",
        "height" => "h",
        "f" => "fit",
        "or" => "orient",
        "max-width" => "max-w",
        "max-height" => "max-h",
        "min-width" => "min-w",
        "min-height" => "min-h",
        "fillcolor" => "fill-color",
        "trimcolor" => "trim-color",
        "trimtol" => "trim-tol",
        "trimpad" => "trim-pad",
        "inv" => "invert",
        "m" => "mark",
        "markalign" | "ma" => "mark-align",
        "markalpha" | "malph" => "mark-alpha",
        "markbase" | "mb" => "mark-base",
        "markfit" | "mf" => "mark-fit",
        "markw" | "mw" => "mark-w",
        "markh" | "mh" => "mark-h",
        "markpad" | "mp" => "mark-pad",
        "markscale" | "ms" => "mark-scale",
        "marktile" | "mtile" => "mark-tile",
        "markx" | "mx" => "mark-x",
        "marky" | "my" => "mark-y",
        _ => name,
    }
}
