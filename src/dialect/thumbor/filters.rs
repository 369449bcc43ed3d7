//! `filters:name(arguments):name(arguments)`

use super::{signatures, tables};
use crate::dialect::value::{self, not_supported, whole, within};
use crate::dialect::{Delivery, Source, WatermarkSource, url};
use crate::error::{Error, Result, must_be};
use crate::geometry::{Orientation, Rect};
use crate::recipe::{Align, Colour, ColourMatrix, Effect, Fill, Length, MarkPosition, Output, Step, Watermark};

/// Each watermark is a subrequest and a decode of its own.
const MOST_WATERMARKS: usize = 8;
const LONGEST_BLUR: f64 = 150.0;

#[derive(Default)]
pub struct Filters {
    pub steps: Vec<Step>,
    pub focal_areas: Vec<Rect>,
    pub stretch: bool,
    pub no_upscale: bool,
    pub extracts_focal: bool,
    pub watermarks: Vec<WatermarkSource>,
    pub output: Output,
    pub delivery: Delivery,
}

/// A missing argument reads as empty.
struct Arguments(Vec<String>);

impl std::ops::Index<usize> for Arguments {
    type Output = str;

    fn index(&self, index: usize) -> &str {
        self.0.get(index).map_or("", |text| text.trim())
    }
}

impl Filters {
    pub fn parse(list: &str) -> Result<Self> {
        let mut filters = Self::default();
        for filter in url::parts_outside_parentheses(list, b':').filter(|filter| !filter.is_empty()) {
            let filter = url::decode_text(filter);
            let call = filter.strip_suffix(')').and_then(|call| call.split_once('('));
            let (name, arguments) = call.ok_or_else(|| must_be("a filter", "name(arguments)", &filter))?;
            let arguments = Arguments(arguments.split(',').map(String::from).collect());
            let would_run = || signatures::would_run(name, &arguments.0.iter().map(String::as_str).collect::<Vec<_>>());
            if let Err(error) = filters.add(name, &arguments)
                && would_run()
            {
                return Err(error.within(name));
            }
        }
        Ok(filters)
    }

    fn add(&mut self, name: &str, args: &Arguments) -> Result<()> {
        match name {
            "quality" => self.output.quality.all = Some(within("quality", &args[0], 0..=100)?),
            "format" => self.output.answer = value::answer(&args[0])?,
            "max_bytes" => self.output.max_bytes = Some(whole("the size", &args[0])?).filter(|n| *n > 0),
            "max_age" => self.delivery.max_age = Some(whole("the age", &args[0])?),
            "strip_exif" => self.output.keep.metadata = false,
            "strip_icc" => self.output.keep.profile = false,
            "autojpg" => self.output.opaque_png_as_jpeg = args[0].is_empty() || boolean(&args[0]),
            "cover" => self.output.first_frame_only = true,
            "focal" => {
                let area = super::rectangle(&args[0]).ok_or_else(|| must_be("the area", "LxT:RxB", &args[0]))?;
                self.focal_areas.push(area);
            }
            "stretch" => self.stretch = true,
            "no_upscale" => self.no_upscale = true,
            "upscale" => self.steps.push(Step::EnlargeToBox),
            "proportion" => self.steps.push(Step::Shrink(within("the share", &args[0], 0.0..=1.0)?)),
            "rotate" => {
                // thumbor leaves the image alone at any other angle.
                let angle: i32 = whole("the angle", &args[0])?;
                if angle % 90 == 0 {
                    self.steps.push(Step::Orient(Orientation::clockwise(-i64::from(angle / 90))));
                }
            }
            "fill" => {
                let fill = match &args[0] {
                    "auto" => Fill::Average,
                    "blur" => Fill::Blur,
                    text => Fill::Colour(colour(text)?),
                };
                self.steps.extend([Step::Letterbox, Step::Surround { fill, beneath: boolean(&args[1]) }]);
            }
            "background_color" if &args[0] == "auto" => {
                self.steps.push(Step::Surround { fill: Fill::Average, beneath: true });
            }
            "watermark" => self.watermark(args)?,
            "frame" => {
                let index = self.add_picture(&args[0])?;
                self.steps.push(Step::Frame { index, margins: [0; 4] });
            }
            "curve" => self.steps.push(Step::Filter(tables::curves(&args.0.join(","))?)),
            "convolution" => self.steps.push(Step::Filter(tables::convolution(
                &args[0],
                &args[1],
                args[2].is_empty() || boolean(&args[2]),
            )?)),
            "extract_focal" => self.extracts_focal = true,
            "red_eye" | "distributed_collage" => return Err(not_supported("this filter")),
            _ => self.steps.extend(effect(name, args)?.map(Step::Effect)),
        }
        Ok(())
    }

    /// Gives its index.
    fn add_picture(&mut self, name: &str) -> Result<usize> {
        if self.watermarks.len() == MOST_WATERMARKS {
            return Err(Error::bad_request(format_args!("a URL may have {MOST_WATERMARKS} at most")));
        }

        let name = name.strip_prefix('\'').and_then(|name| name.strip_suffix('\'')).unwrap_or(name);
        self.watermarks
            .push(WatermarkSource::Named(Source::from_thumbor_name(url::as_sent(name.as_bytes()).as_bytes())?));
        Ok(self.watermarks.len() - 1)
    }

    fn watermark(&mut self, args: &Arguments) -> Result<()> {
        let share = |text: &str| match text {
            "" | "none" | "0" => Ok(None),
            _ => within("a ratio", text, 0.0..=1000.0).map(|percent: f64| Some(percent / 100.0)),
        };

        let opacity = 1.0 - within("alpha", &args[3], 0.0..=100.0)? / 100.0;
        let fit = [share(&args[4])?, share(&args[5])?];
        let position = [position(&args[1])?, position(&args[2])?];
        let index = self.add_picture(&args[0])?;
        self.steps.push(Step::Watermark(Watermark { index, opacity, fit, position }));
        Ok(())
    }
}

/// `None` for a name that thumbor does not know either, and would skip.
fn effect(name: &str, args: &Arguments) -> Result<Option<Effect>> {
    let percent = |text: &str| within("the amount", text, -100.0..=100.0).map(|percent: f32| percent / 100.0);
    let level = |text: &str| percent(text).map(|share| (share * 255.0).trunc());
    Ok(Some(match name {
        "background_color" => Effect::Background(colour(&args[0])?),
        "blur" => {
            let radius = within::<f64>("radius", &args[0], 0.0..=1e6)?.min(LONGEST_BLUR);
            let sigma = if args[1].is_empty() { 0.0 } else { within("sigma", &args[1], 0.0..=1e6)? };
            Effect::Blur { sigma: truncated_sigma(radius, if sigma > 0.0 { sigma } else { radius }) }
        }
        "sharpen" => Effect::Sharpen {
            amount: within("amount", &args[0], 0.0..=100.0)?,
            sigma: within::<f64>("radius", &args[1], 0.0..=100.0)?.max(0.5),
            luma_only: boolean(&args[2]),
        },
        "equalize" => Effect::Equalize,
        "noise" => Effect::Noise { amount: whole("the amount", &args[0])?, seed: args[1].parse().unwrap_or(0) },
        "colorize" => {
            let share = |index| within("a percentage", &args[index], 0.0..=1000.0).map(|percent: f32| percent / 100.0);
            Effect::Recolour(ColourMatrix::towards(colour(&args[3])?, [share(0)?, share(1)?, share(2)?]))
        }
        "grayscale" => Effect::Recolour(ColourMatrix::saturation(0.0)),
        "brightness" => Effect::Recolour(ColourMatrix::offset([level(&args[0])?; 3])),
        "contrast" => Effect::Recolour(ColourMatrix::contrast((1.0 + percent(&args[0])?).powi(2))),
        "saturation" => Effect::Recolour(ColourMatrix::saturation(within("the factor", &args[0], -100.0..=100.0)?)),
        "rgb" => Effect::Recolour(ColourMatrix::offset([level(&args[0])?, level(&args[1])?, level(&args[2])?])),
        "round_corner" => {
            let (across, down) = args[0].split_once('|').unwrap_or((&args[0], &args[0]));
            let channel = |index| within("a channel", &args[index], 0..=255);
            let behind = Colour([channel(1)?, channel(2)?, channel(3)?, if boolean(&args[4]) { 0 } else { 255 }]);
            Effect::RoundCorners { radii: [whole("a radius", across)?, whole("a radius", down)?], behind }
        }
        _ => return Ok(None),
    }))
}

/// thumbor cuts its Gaussian off at the radius. This is the spread of what is left.
fn truncated_sigma(radius: f64, sigma: f64) -> f64 {
    let taps = (1..=radius as u32).map(f64::from).map(|x| (x * x, (-x * x / (2.0 * sigma * sigma)).exp()));
    let (moment, total) = taps
        .fold((0.0, 1.0), |(moment, total), (square, weight)| (moment + 2.0 * square * weight, total + 2.0 * weight));
    (moment / total).sqrt()
}

fn boolean(text: &str) -> bool {
    matches!(text, "1" | "true" | "True")
}

fn colour(text: &str) -> Result<Colour> {
    value::css_colour(text).ok_or_else(|| must_be("the colour", "hex digits or a CSS name", text))
}

fn position(text: &str) -> Result<MarkPosition> {
    let (align, distance) = text.strip_prefix('-').map_or((Align::Start, text), |rest| (Align::End, rest));
    let length = match distance.strip_suffix('p') {
        Some(percent) => super::count(percent).map(|percent| Length::Share(percent / 100.0)),
        None => super::count(distance).map(Length::Pixels),
    };

    match (text, length) {
        ("center", _) => Ok(MarkPosition::At(Align::Centre, Length::ZERO)),
        ("repeat", _) => Ok(MarkPosition::Spread),
        (_, Some(length)) => Ok(MarkPosition::At(align, length)),
        _ => Err(must_be("a position", "pixels, a percentage such as 20p, center or repeat", text)),
    }
}
