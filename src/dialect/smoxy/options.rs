//! The options. They may come in any order and overwrite each other; the order of the steps is fixed.

use super::arguments::{Arguments, boolean, compass, factor, format, hex_colour};
use super::tints::Tints;
use super::{answer, encoders, unbuilt};
use crate::dialect::value::{not_supported, whole, within};
use crate::dialect::{Delivery, FullRequest, Source, WatermarkSource, url};
use crate::error::{Error, Result, must_be, quoted};
use crate::geometry::Orientation;
use crate::recipe::{
    Align, Answer, Bound, Colour, ColourMatrix, Effect, EncodingOptions, FormatFallback, FullRecipe, Gravity, Keep,
    Length, MarkPosition, Output, Scale, ScaleMode, Step, Tolerance, Trim, TrimBackground, Watermark,
};

pub struct Options {
    trim: Option<Trim>,
    pub auto_rotate: bool,
    turn: Orientation,
    flip: Orientation,
    crop: [Option<Length>; 2],
    crop_gravity: Option<Gravity>,
    scale: Scale,
    extend: Extend,
    extend_to_ratio: Extend,
    padding: [u32; 4],
    longest_side: Option<u32>,
    blur: f64,
    sharpen: f64,
    pixelate: u32,
    brightness: f32,
    contrast: f32,
    saturation: f32,
    tints: Tints,
    background: Option<Colour>,
    background_opacity: f32,
    watermark: Option<Watermark>,
    watermark_source: WatermarkSource,
    raw: bool,
    wants_best_format: bool,
    output: Output,
    encoding: EncodingOptions,
    delivery: Delivery,
}

#[derive(Default)]
struct Extend {
    on: bool,
    gravity: Gravity,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            trim: None,
            auto_rotate: true,
            turn: Orientation::UPRIGHT,
            flip: Orientation::UPRIGHT,
            crop: [None; 2],
            crop_gravity: None,
            scale: Scale::default(),
            extend: Extend::default(),
            extend_to_ratio: Extend::default(),
            padding: [0; 4],
            longest_side: None,
            blur: 0.0,
            sharpen: 0.0,
            pixelate: 0,
            brightness: 0.0,
            contrast: 1.0,
            saturation: 1.0,
            tints: Tints::default(),
            background: None,
            background_opacity: 1.0,
            watermark: None,
            watermark_source: WatermarkSource::Configured,
            raw: false,
            wants_best_format: false,
            encoding: EncodingOptions::default(),
            output: Output { keep: Keep { copyright: true, ..Keep::default() }, ..Output::default() },
            delivery: Delivery::default(),
        }
    }
}

impl Options {
    pub fn set(&mut self, option: &str) -> Result<()> {
        let (name, arguments) = option.split_once(':').ok_or_else(|| must_be("an option", "name:value", option))?;
        // An empty argument keeps the value, except that `bg:` takes the background away.
        let keeps_value = arguments.is_empty() && !matches!(name, "bg" | "background" | "wmu" | "watermark_url");
        let mut arguments = Arguments::new(arguments);
        let groups = [Self::set_geometry, Self::set_effect, Self::set_output, Self::set_limit, Self::set_delivery];
        if keeps_value && groups.iter().any(|set| set(&mut Self::default(), name, &mut Arguments::new("")) != Ok(false))
        {
            return Ok(());
        }

        for set in groups {
            if set(self, name, &mut arguments).map_err(|error| error.within(name))? {
                return arguments.finish().map_err(|error| error.within(name));
            }
        }

        match unbuilt::purpose_of(name) {
            Some(purpose) => Err(not_supported(purpose).within(name)),
            None => Err(Error::bad_request(format_args!("unknown option {}", quoted(name)))),
        }
    }

    fn set_geometry(&mut self, name: &str, args: &mut Arguments) -> Result<bool> {
        let scale = &mut self.scale;
        match name {
            "rs" | "resize" => {
                args.update(&mut scale.mode, scale_mode)?;
                self.set_size(args)?;
            }
            "s" | "size" => self.set_size(args)?,
            "rt" | "resizing_type" => scale.mode = scale_mode(args.required())?,
            "w" | "width" => scale.target[0] = whole("width", args.required())?,
            "h" | "height" => scale.target[1] = whole("height", args.required())?,
            "mw" | "min-width" | "min_width" => scale.minimum[0] = whole("width", args.required())?,
            "mh" | "min-height" | "min_height" => scale.minimum[1] = whole("height", args.required())?,
            "el" | "enlarge" => scale.enlarge = args.flag(),
            "ex" | "extend" => self.extend.set(args)?,
            "exar" | "extend_ar" | "extend_aspect_ratio" => self.extend_to_ratio.set(args)?,
            "z" | "zoom" => {
                scale.zoom = [factor("zoom", args.required())?; 2];
                args.update(&mut scale.zoom[1], |text| factor("zoom", text))?;
            }
            "dpr" => scale.density = factor("the ratio", args.required())?,
            "g" | "gravity" => scale.gravity = args.gravity()?.ok_or_else(|| must_be("gravity", "named", ""))?,
            "c" | "crop" => {
                self.crop = [args.crop_side("width")?, args.crop_side("height")?];
                self.crop_gravity = args.gravity()?.or(self.crop_gravity);
            }
            "t" | "trim" => {
                let tolerance = Tolerance::PerChannel(within("threshold", args.required(), 0.0..=1e6)?);
                let colour = args.optional().map(hex_colour).transpose()?;
                let background = colour.map_or(TrimBackground::TopLeft, TrimBackground::Colour);
                self.trim = Some(Trim { background, tolerance, equal: [args.flag(), args.flag()] });
            }
            "pd" | "padding" => {
                // As in CSS, a side that is not given copies the top, and the left copies the right.
                for copies in [&[0, 1, 2, 3][..], &[1, 3], &[2], &[3]] {
                    if let Some(text) = args.optional() {
                        let margin = whole("padding", text)?;
                        for side in copies.iter() {
                            self.padding[*side] = margin;
                        }
                    }
                }
            }
            "ar" | "auto_rotate" => self.auto_rotate = args.flag(),
            "rot" | "rotate" => {
                let text = args.required();
                let angle = text.parse::<i64>().ok().filter(|angle| angle % 90 == 0);
                self.turn =
                    Orientation::clockwise(angle.ok_or_else(|| must_be("angle", "a multiple of 90", text))? / 90);
            }
            "fl" | "flip" => self.flip = Orientation::flipped(args.flag(), args.flag()),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn set_size(&mut self, args: &mut Arguments) -> Result<()> {
        args.update(&mut self.scale.target[0], |text| whole("width", text))?;
        args.update(&mut self.scale.target[1], |text| whole("height", text))?;
        args.update(&mut self.scale.enlarge, |text| Ok(boolean(text)))?;
        self.extend.set(args)
    }

    fn set_effect(&mut self, name: &str, args: &mut Arguments) -> Result<bool> {
        let brightness = |text: &str| within("brightness", text, -255.0..=255.0);
        let contrast = |text: &str| within("contrast", text, 0.0..=100.0);
        let saturation = |text: &str| within("saturation", text, 0.0..=100.0);

        match name {
            "bl" | "blur" => self.blur = within("sigma", args.required(), 0.0..=10_000.0)?,
            "sh" | "sharpen" => self.sharpen = within("sigma", args.required(), 0.0..=10_000.0)?,
            "pix" | "pixelate" => self.pixelate = whole("size", args.required())?,
            "br" | "brightness" => self.brightness = brightness(args.required())?,
            "co" | "contrast" => self.contrast = contrast(args.required())?,
            "sa" | "saturation" => self.saturation = saturation(args.required())?,
            "a" | "adjust" => {
                args.update(&mut self.brightness, brightness)?;
                args.update(&mut self.contrast, contrast)?;
                args.update(&mut self.saturation, saturation)?;
            }
            "bg" | "background" => self.background = args.colour()?,
            "wm" | "watermark" => self.watermark = Some(watermark(args)?).filter(|mark| mark.opacity > 0.0),
            "bga" | "background_alpha" => self.background_opacity = within("alpha", args.required(), 0.0..=1.0)?,
            "wmu" | "watermark_url" => self.watermark_source = watermark_source(args.required())?,
            _ => return self.tints.set(name, args),
        }
        Ok(true)
    }

    fn set_output(&mut self, name: &str, args: &mut Arguments) -> Result<bool> {
        let output = &mut self.output;
        let quality = |text| within("quality", text, 0..=100).map(|quality| Some(quality).filter(|q| *q > 0));

        match name {
            "f" | "format" | "ext" => {
                output.answer = answer(args.required())?;
                self.wants_best_format = output.answer == Answer::Picture;
            }
            "da" | "disable_animation" => output.first_frame_only = args.flag(),
            "q" | "quality" => {
                let text = args.required();
                output.quality.auto = text == "auto";
                output.quality.all = if output.quality.auto { None } else { quality(text)? };
            }
            "fq" | "format_quality" => {
                while args.remain() {
                    let format = format(args.required())?;
                    output.quality.by_format.retain(|(listed, _)| *listed != format);
                    output.quality.by_format.extend(quality(args.required())?.map(|quality| (format, quality)));
                }
            }
            "mb" | "max_bytes" => output.max_bytes = Some(whole("the size", args.required())?).filter(|n| *n > 0),
            "sm" | "strip_metadata" => output.keep.metadata = !args.flag(),
            "kcr" | "keep_copyright" => output.keep.copyright = args.flag(),
            "scp" | "strip_color_profile" => output.keep.profile = !args.flag(),
            "raw" => self.raw = args.flag(),
            "skp" | "skip_processing" => {
                while args.remain() {
                    output.skip.push(format(args.required())?);
                }
            }
            "eth" | "enforce_thumbnail" if args.flag() => return Err(not_supported("the embedded thumbnail")),
            "ph" | "preserve_hdr" if args.flag() => return Err(not_supported("HDR output")),
            "eth" | "enforce_thumbnail" | "ph" | "preserve_hdr" => {}
            _ => return encoders::set(name, args, &mut self.encoding, output),
        }
        Ok(true)
    }

    /// In each of these, 0 takes the URL's own limit away again.
    fn set_limit(&mut self, name: &str, args: &mut Arguments) -> Result<bool> {
        let limits = &mut self.output.limits;
        let megapixels =
            |text| within("the limit", text, 0.0..=1e9).map(|limit: f64| (limit > 0.0).then_some((limit * 1e6) as u64));

        match name {
            "msr" | "max_src_resolution" => limits.source_pixels = megapixels(args.required())?,
            "mafr" | "max_animation_frame_resolution" => limits.frame_pixels = megapixels(args.required())?,
            "msfs" | "max_src_file_size" => {
                limits.source_bytes = Some(whole("the size", args.required())?).filter(|n| *n > 0)
            }
            "maf" | "max_animation_frames" => {
                limits.frames = Some(whole("the count", args.required())?).filter(|n| *n > 0)
            }
            "mrd" | "max_result_dimension" => {
                self.longest_side = Some(whole("the side", args.required())?).filter(|n| *n > 0)
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn set_delivery(&mut self, name: &str, args: &mut Arguments) -> Result<bool> {
        let delivery = &mut self.delivery;
        match name {
            "cb" | "cachebuster" => args.skip_rest(),
            "exp" | "expires" => delivery.expires = Some(whole("the time", args.required())?).filter(|t| *t != 0),
            "att" | "return_attachment" => delivery.attachment = args.flag(),
            "fn" | "filename" => {
                let text = args.required();
                let name = if args.flag() { url::decode_base64(text) } else { Some(text.into()) };
                let name = name.ok_or_else(|| must_be("the name", "URL-safe base64", text))?;
                delivery.filename = Some(String::from_utf8_lossy(&name).into_owned()).filter(|name| !name.is_empty());
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn finish(mut self, source: Source) -> FullRequest {
        let mut recipe = FullRecipe::default();
        if self.raw {
            recipe.base.output.answer = Answer::Source;
            return FullRequest { delivery: self.delivery, ..FullRequest::new(source, recipe) };
        }

        self.scale.will_extend = self.extend.on;
        self.scale.bound = self.longest_side.map(|longest| Bound {
            longest,
            will_extend_to_ratio: self.extend_to_ratio.on,
            margins: self.padding,
        });
        if self.wants_best_format {
            self.encoding.fallback = FormatFallback::ByContent;
        }

        recipe.base.steps =
            [self.sizing_steps(), self.colour_steps(), self.detail_steps(), self.canvas_steps()].concat();
        recipe.base.ignore_orientation = !self.auto_rotate;
        recipe.base.output = self.output;
        recipe.additions.encoding = self.encoding;

        FullRequest {
            watermarks: if self.watermark.is_some() { vec![self.watermark_source] } else { Vec::new() },
            delivery: self.delivery,
            wants_best_format: self.wants_best_format,
            ..FullRequest::new(source, recipe)
        }
    }

    fn sizing_steps(&self) -> Vec<Step> {
        let mut steps = Vec::from_iter(self.trim.map(Step::Trim));

        steps.push(Step::Orient(self.turn.then(self.flip)));
        steps.push(Step::CropByGravity(self.crop, self.crop_gravity.unwrap_or(self.scale.gravity)));
        steps.push(Step::Scale(self.scale));
        steps
    }

    fn colour_steps(&self) -> Vec<Step> {
        let mut effects = Vec::new();

        if self.brightness != 0.0 {
            effects.push(Effect::Recolour(ColourMatrix::offset([self.brightness; 3])));
        }
        if self.contrast != 1.0 {
            effects.push(Effect::Recolour(ColourMatrix::contrast(self.contrast)));
        }
        if self.saturation != 1.0 {
            effects.push(Effect::Recolour(ColourMatrix::saturation(self.saturation)));
        }
        effects.into_iter().map(Step::Effect).chain(self.tints.tones()).collect()
    }

    fn detail_steps(&self) -> Vec<Step> {
        let mut effects = Vec::new();

        if self.blur > 0.0 {
            effects.push(Effect::Blur { sigma: self.blur });
        }
        if self.sharpen > 0.0 {
            effects.push(Effect::Sharpen { sigma: self.sharpen, amount: 1.5, luma_only: true });
        }
        if self.pixelate > 1 {
            effects.push(Effect::Pixelate { block: self.pixelate });
        }
        effects.into_iter().map(Step::Effect).collect()
    }

    fn canvas_steps(&self) -> Vec<Step> {
        let mut steps = Vec::new();

        if self.extend.on {
            steps.push(Step::Extend(self.extend.gravity));
        }
        if self.extend_to_ratio.on {
            steps.push(Step::ExtendToRatio(self.extend_to_ratio.gravity));
        }
        steps.push(Step::Pad(self.padding));

        if let Some(colour) = self.background {
            steps.push(Step::Effect(Effect::Background(colour.with_opacity(self.background_opacity))));
        }
        steps.extend(self.tints.overlay().into_iter().map(Step::Effect));
        steps.extend(self.watermark.map(Step::Watermark));
        steps
    }
}

impl Extend {
    fn set(&mut self, args: &mut Arguments) -> Result<()> {
        args.update(&mut self.on, |text| Ok(boolean(text)))?;
        match args.gravity()? {
            Some(Gravity::Subject) => return Err(Error::bad_request("the gravity of an extension cannot be sm")),
            Some(gravity) => self.gravity = gravity,
            None => {}
        }
        Ok(())
    }
}

fn watermark_source(encoded: &str) -> Result<WatermarkSource> {
    if encoded.is_empty() {
        return Ok(WatermarkSource::Configured);
    }
    let reference = url::decode_base64(encoded).ok_or_else(|| must_be("the URL", "URL-safe base64", encoded))?;
    Source::from_reference(&reference).map(WatermarkSource::Named)
}

fn scale_mode(text: &str) -> Result<ScaleMode> {
    Ok(match text {
        "fit" => ScaleMode::Fit,
        "fill" => ScaleMode::Fill,
        "fill-down" => ScaleMode::FillDown,
        "force" => ScaleMode::Force,
        "auto" => ScaleMode::Auto,
        _ => return Err(must_be("type", "fit, fill, fill-down, force or auto", text)),
    })
}

fn watermark(args: &mut Arguments) -> Result<Watermark> {
    let opacity = within("opacity", args.required(), 0.0..=1.0)?;
    let align = match args.optional() {
        Some("re") => None,
        Some(name) => Some(compass(name, "or re")?),
        None => Some([Align::Centre; 2]),
    };

    let offsets = args.offsets()?;
    let position =
        [0, 1].map(|a| align.map_or(MarkPosition::Tiled(offsets[a]), |to| MarkPosition::At(to[a], offsets[a])));
    let scale = args.optional().map(|text| within("scale", text, 0.0..=100.0)).transpose()?;
    Ok(Watermark { index: 0, opacity, fit: [scale.filter(|scale| *scale > 0.0); 2], position })
}
