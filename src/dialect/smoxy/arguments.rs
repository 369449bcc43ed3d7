//! The colon-separated arguments of one option.

use crate::dialect::value;
use crate::error::{Error, Result, must_be, quoted};
use crate::format::Format;
use crate::recipe::{Align, Colour, Gravity, Length};

const FAR: f64 = 1e9;

pub struct Arguments<'a>(std::iter::Peekable<std::str::Split<'a, char>>);

impl<'a> Arguments<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text.split(':').peekable())
    }

    pub fn remain(&mut self) -> bool {
        self.0.peek().is_some()
    }

    /// The next argument, unless it is empty or missing.
    pub fn optional(&mut self) -> Option<&'a str> {
        self.0.next().filter(|text| !text.is_empty())
    }

    /// The next argument; a missing one is empty, which no parser accepts.
    pub fn required(&mut self) -> &'a str {
        self.0.next().unwrap_or_default()
    }

    /// Overwrites `field` if the next argument is given.
    pub fn update<T>(&mut self, field: &mut T, parse: impl FnOnce(&str) -> Result<T>) -> Result<()> {
        if let Some(text) = self.optional() {
            *field = parse(text)?;
        }
        Ok(())
    }

    pub fn flag(&mut self) -> bool {
        boolean(self.required())
    }

    pub fn skip_rest(&mut self) {
        self.0.by_ref().for_each(drop);
    }

    pub fn finish(mut self) -> Result<()> {
        match self.0.find(|text| !text.is_empty()) {
            Some(extra) => Err(Error::bad_request(format_args!("too many arguments, from {}", quoted(extra)))),
            None => Ok(()),
        }
    }

    pub fn gravity(&mut self) -> Result<Option<Gravity>> {
        let Some(name) = self.optional() else { return Ok(None) };
        Ok(Some(match name {
            "sm" => Gravity::Subject,
            "obj" => self.objects()?,
            "objw" => return Err(value::not_supported("gravity by weighted objects")),
            "fp" => Gravity::Point([
                value::within("the focus point's x", self.required(), 0.0..=1.0)?,
                value::within("the focus point's y", self.required(), 0.0..=1.0)?,
            ]),
            _ => Gravity::Edge { align: compass(name, "sm or fp")?, offset: self.offsets()? },
        }))
    }

    /// The smart crop finds faces, and whatever else draws the eye, but knows no other class.
    fn objects(&mut self) -> Result<Gravity> {
        match self.0.find(|class| !matches!(*class, "face" | "all" | "")) {
            Some(class) => Err(value::not_supported(format_args!("detecting {}", quoted(class)))),
            None => Ok(Gravity::Subject),
        }
    }

    pub fn offsets(&mut self) -> Result<[Length; 2]> {
        let mut offsets = [Length::ZERO; 2];
        for offset in &mut offsets {
            self.update(offset, |text| value::within("an offset", text, -FAR..=FAR).map(length))?;
        }
        Ok(offsets)
    }

    /// A side of a crop, where 0 is the whole side.
    pub fn crop_side(&mut self, what: &str) -> Result<Option<Length>> {
        let side = value::within(what, self.required(), 0.0..=FAR)?;
        Ok((side > 0.0).then(|| length(side)))
    }

    /// `R:G:B`, hex digits, or nothing.
    pub fn colour(&mut self) -> Result<Option<Colour>> {
        let Some(first) = self.optional() else { return Ok(None) };
        if !self.remain() {
            return hex_colour(first).map(Some);
        }

        let channel = |text| value::within("a channel", text, 0..=255);
        Ok(Some(Colour::opaque([channel(first)?, channel(self.required())?, channel(self.required())?])))
    }
}

/// As in imgproxy, anything that is not a spelling of true is false.
pub fn boolean(text: &str) -> bool {
    matches!(text, "1" | "t" | "T" | "true" | "True" | "TRUE")
}

fn length(value: f64) -> Length {
    if value.abs() < 1.0 { Length::Share(value) } else { Length::Pixels(value) }
}

pub fn factor(what: &str, text: &str) -> Result<f64> {
    let factor = text.parse().ok().filter(|factor: &f64| *factor > 0.0 && *factor <= 1e6);
    factor.ok_or_else(|| must_be(what, "a number above 0 and at most 1000000", text))
}

pub fn compass(name: &str, others: &str) -> Result<[Align; 2]> {
    use Align::{Centre, End, Start};
    Ok(match name {
        "ce" => [Centre, Centre],
        "no" => [Centre, Start],
        "so" => [Centre, End],
        "we" => [Start, Centre],
        "ea" => [End, Centre],
        "nowe" => [Start, Start],
        "noea" => [End, Start],
        "sowe" => [Start, End],
        "soea" => [End, End],
        _ => {
            return Err(must_be("gravity", format_args!("ce, no, so, ea, we, noea, nowe, soea, sowe, {others}"), name));
        }
    })
}

pub fn hex_colour(text: &str) -> Result<Colour> {
    let is_hex = matches!(text.len(), 3 | 6) && text.bytes().all(|byte| byte.is_ascii_hexdigit());

    match value::css_colour(text) {
        Some(colour) if is_hex => Ok(colour),
        _ => Err(must_be("the colour", "3 or 6 hex digits", text)),
    }
}

pub fn format(text: &str) -> Result<Format> {
    Format::from_name(text).ok_or_else(|| must_be("format", "a picture format such as jpg or webp", text))
}
