//! IPX, which Nuxt Image uses: `name_value&name_value/source`, or `_/source`.
//!
//! The modifiers may come in any order. The order of the steps is that of sharp, which IPX calls.

use std::collections::BTreeMap;

use super::value::{self, not_supported, whole, within};
use super::{Delivery, Request, Source, url};
use crate::error::{Error, Result, must_be};
use crate::format::Format;
use crate::geometry::Orientation;
use crate::recipe::{
    Align, Answer, Colour, ColourMatrix, Effect, Fill, Fit, FitMode, Gravity, Length, Output, Quality, Recipe, Step,
    Tolerance, Trim, TrimBackground,
};

/// IPX knows these, so skipping them would give another image than the site expects.
const UNSUPPORTED: [&str; 7] = ["gamma", "median", "modulate", "negate", "normalize", "threshold", "tint"];

/// Each modifier's arguments, under its long name.
struct Modifiers(BTreeMap<String, Vec<String>>);

pub fn parse(path: &str) -> Result<Request> {
    let (modifiers, name) = url::first_segment(path);
    if modifiers.is_empty() {
        return Err(Error::bad_request("the URL must begin with modifiers or \"_/\""));
    }

    let modifiers = Modifiers::new(modifiers);
    if let Some(name) = UNSUPPORTED.iter().find(|name| modifiers.has(name)) {
        return Err(not_supported("this modifier").within(name));
    }

    modifiers
        .read("kernel", |args| if args[0] == "lanczos3" { Ok(()) } else { Err(not_supported("any but lanczos3")) })?;

    let recipe = Recipe { ignore_orientation: false, steps: modifiers.steps()?, output: modifiers.output()? };
    let source = Source::from_name(&url::decode(name))?;
    Ok(Request { source, watermarks: Vec::new(), recipe, delivery: Delivery::default() })
}

impl Modifiers {
    fn new(text: &str) -> Self {
        let decoded = url::decode_text(text);
        let modifiers = decoded.split(['&', ',']).map(|modifier| {
            let mut words = modifier.split([':', '=', '_']);
            let name = match words.next().unwrap_or_default() {
                "w" => "width",
                "h" => "height",
                "s" => "resize",
                "pos" => "position",
                "b" => "background",
                "q" => "quality",
                "f" => "format",
                "a" => "animated",
                "crop" => "extract",
                name => name,
            };
            (name.to_owned(), words.map(String::from).collect())
        });
        Self(modifiers.collect())
    }

    fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Parses a modifier if it is there. Missing arguments read as empty.
    fn read<T>(&self, name: &str, parse: impl FnOnce([&str; 4]) -> Result<T>) -> Result<Option<T>> {
        let parse = |words: &Vec<String>| parse(std::array::from_fn(|n| words.get(n).map_or("", String::as_str)));
        self.0.get(name).map(parse).transpose().map_err(|error| error.within(name))
    }

    fn steps(&self) -> Result<Vec<Step>> {
        let background = self.read("background", |[text, ..]| colour(text))?.unwrap_or(Colour::BLACK);
        let surround = Step::Surround { fill: Fill::Colour(background), beneath: false };
        let turn = self.read("rotate", |[angle, ..]| rotation(angle))?;
        let mirror = Orientation::flipped(self.has("flop"), self.has("flip"));

        let fit = self.fit()?;
        let extract = self.read("extract", extraction)?;

        // IPX calls sharp in the order of the names, so only a height is set before an extract.
        let resizes_first = self.has("height");
        let (early_extract, late_extract) = if resizes_first { (None, extract) } else { (extract, None) };
        let pads = fit.is_some_and(|fit| fit.mode == FitMode::Contain);
        let margins = self.read("extend", margins)?;

        let flatten = self.has("flatten").then_some(Effect::Background(Colour::opaque(background.rgb())));
        let grey = self.has("grayscale").then(|| Effect::Recolour(ColourMatrix::saturation(0.0)));
        let steps = [
            self.read("trim", |[threshold, ..]| trim(threshold))?.map(Step::Trim),
            early_extract,
            // sharp mirrors and rotates before it crops to the box, so that the box is the result's.
            Some(Step::Orient(mirror.then(turn.unwrap_or_default()))),
            fit.map(Step::Fit),
            late_extract,
            margins.map(Step::Pad),
            (pads || margins.is_some()).then_some(surround),
            flatten.map(Step::Effect),
            grey.map(Step::Effect),
            self.read("blur", |[sigma, ..]| blur(sigma))?.flatten().map(Step::Effect),
            self.read("sharpen", |[sigma, ..]| sharpen(sigma))?.flatten().map(Step::Effect),
        ];
        Ok(steps.into_iter().flatten().collect())
    }

    fn fit(&self) -> Result<Option<Fit>> {
        let side = |text: &str| within("a side", text, 1..=u32::MAX);
        let enlarge = self.has("enlarge");
        let sides = [self.read("width", |args| side(args[0]))?, self.read("height", |args| side(args[0]))?];

        let boxed = self.read("resize", |[size, ..]| {
            let (width, height) = size.split_once('x').unwrap_or((size, ""));
            let [width, height] = [width, height].map(|text| side(text).ok());
            Ok(width.map(|width| [Some(width), height.or(Some(width))]))
        })?;

        let mode = self.read("fit", |[name, ..]| fit_mode(name))?.unwrap_or(FitMode::Cover);
        let gravity = self.read("position", |words| position(&words.join(" ")))?.unwrap_or_default();

        // Each call of sharp's resize replaces both sides, and `width` is called last.
        Ok(match (sides, boxed.flatten()) {
            ([Some(width), _], _) => Some(Fit { sides: [Some(width), None], mode: FitMode::Inside, enlarge, gravity }),
            (_, Some(sides)) => Some(Fit { sides, mode, enlarge, gravity }),
            ([None, Some(_)], None) => Some(Fit { sides, mode: FitMode::Inside, enlarge, gravity }),
            ([None, None], None) => None,
        })
    }

    fn output(&self) -> Result<Output> {
        let quality = self.read("quality", |[text, ..]| within("quality", text, 1..=100))?;
        let format = self.read("format", |[name, ..]| Ok(name.to_owned()))?;
        let named = format.as_deref().and_then(Format::from_name).filter(|format| format.is_writable());
        Ok(Output {
            answer: named.map_or(Answer::Picture, Answer::PictureAs),
            keeps_format: format.as_deref() != Some("auto"),
            quality: Quality { all: quality, ..Quality::default() },
            // IPX never draws an SVG unless a format is named.
            skip: if format.is_none() { vec![Format::Svg] } else { Vec::new() },
            ..Output::default()
        })
    }
}

fn colour(text: &str) -> Result<Colour> {
    value::css_colour(text).ok_or_else(|| must_be("the colour", "hex digits or a CSS name", text))
}

fn rotation(angle: &str) -> Result<Orientation> {
    let degrees: i64 = if angle.is_empty() { 0 } else { within("the angle", angle, -3600..=3600)? };
    if degrees % 90 != 0 {
        return Err(not_supported("an angle that is not a multiple of 90"));
    }
    Ok(Orientation::clockwise(degrees / 90))
}

fn extraction([left, top, width, height]: [&str; 4]) -> Result<Step> {
    let pixels = |what, text, least| within::<u32>(what, text, least..=100_000_000).map(|n| Length::Pixels(n.into()));
    Ok(Step::Crop {
        corner: Some([pixels("left", left, 0)?, pixels("top", top, 0)?]),
        sides: [Some(pixels("width", width, 1)?), Some(pixels("height", height, 1)?)],
    })
}

fn margins(texts: [&str; 4]) -> Result<[u32; 4]> {
    let [top, right, bottom, left] = texts.map(|text| if text.is_empty() { Ok(0) } else { whole("a margin", text) });
    Ok([top?, right?, bottom?, left?])
}

fn trim(threshold: &str) -> Result<Trim> {
    let threshold = if matches!(threshold, "" | "true") { 10.0 } else { within("threshold", threshold, 0.0..=1e6)? };
    Ok(Trim { background: TrimBackground::TopLeft, tolerance: Tolerance::PerChannel(threshold), equal: [false; 2] })
}

/// `None` when it is switched off. Without a number, sharp uses a mild 3x3 kernel of about this spread.
fn sigma(text: &str) -> Result<Option<f64>> {
    match text {
        "false" => Ok(None),
        "" | "true" => Ok(Some(0.8)),
        _ => within("sigma", text, 0.01..=10_000.0).map(Some),
    }
}

fn blur(text: &str) -> Result<Option<Effect>> {
    Ok(sigma(text)?.map(|sigma| Effect::Blur { sigma }))
}

fn sharpen(text: &str) -> Result<Option<Effect>> {
    let amount = if matches!(text, "" | "true") { 0.4 } else { 1.5 };
    Ok(sigma(text)?.map(|sigma| Effect::Sharpen { sigma, amount, luma_only: true }))
}

fn fit_mode(name: &str) -> Result<FitMode> {
    Ok(match name {
        "cover" => FitMode::Cover,
        "contain" => FitMode::Contain,
        "fill" => FitMode::Fill,
        "inside" => FitMode::Inside,
        "outside" => FitMode::Outside,
        _ => return Err(must_be("fit", "cover, contain, fill, inside or outside", name)),
    })
}

fn position(name: &str) -> Result<Gravity> {
    use Align::{Centre, End, Start};

    let align = match name.trim() {
        "attention" | "entropy" => return Ok(Gravity::Subject),
        "centre" | "center" => [Centre, Centre],
        "top" | "north" => [Centre, Start],
        "bottom" | "south" => [Centre, End],
        "left" | "west" => [Start, Centre],
        "right" | "east" => [End, Centre],
        "left top" | "northwest" => [Start, Start],
        "right top" | "northeast" => [End, Start],
        "left bottom" | "southwest" => [Start, End],
        "right bottom" | "southeast" => [End, End],
        other => return Err(must_be("the position", "such as top, \"right bottom\", northwest or attention", other)),
    };
    Ok(Gravity::Edge { align, offset: [Length::ZERO; 2] })
}
