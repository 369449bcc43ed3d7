//! The options that are about one encoder, and `autoquality`.

use super::arguments::{Arguments, boolean};
use crate::dialect::value::{not_supported, whole, within};
use crate::error::{Result, must_be, quoted};
use crate::recipe::{AutoQuality, EncodingOptions, Output};

/// imgproxy's default target, which is taken to mean our default score.
const USUAL_DSSIM: f64 = 0.02;
const USUAL_SCORE: f64 = 75.0;
const POINTS_PER_HALVING: f64 = 6.0;

/// Says whether the option is one of these.
pub fn set(name: &str, args: &mut Arguments, options: &mut EncodingOptions, output: &mut Output) -> Result<bool> {
    match name {
        "jpgo" | "jpeg_options" => jpeg(args, options)?,
        "pngo" | "png_options" => png(args, options)?,
        "webpo" | "webp_options" => webp(args, options)?,
        "aq" | "autoquality" => auto_quality(args, options, output)?,
        _ => return Ok(false),
    }
    Ok(true)
}

fn jpeg(args: &mut Arguments, options: &mut EncodingOptions) -> Result<()> {
    args.update(&mut options.progressive, |text| Ok(Some(boolean(text))))?;
    args.update(&mut options.jpeg_full_chroma, |text| Ok(boolean(text)))?;

    for name in ["trellis_quant", "overshoot_deringing"] {
        if args.flag() {
            return Err(not_supported(name));
        }
    }
    args.update(&mut options.jpeg_best_scans, |text| Ok(boolean(text)))?;

    match args.optional() {
        None | Some("0") => Ok(()),
        Some(_) => Err(not_supported("quant_table")),
    }
}

fn png(args: &mut Arguments, options: &mut EncodingOptions) -> Result<()> {
    args.update(&mut options.png_interlaced, |text| Ok(boolean(text)))?;

    let mut quantises = options.png_colours.is_some();
    let mut colours = options.png_colours.unwrap_or(256);
    args.update(&mut quantises, |text| Ok(boolean(text)))?;
    args.update(&mut colours, |text| within("the number of colours", text, 2..=256))?;

    options.png_colours = quantises.then_some(colours);
    Ok(())
}

fn webp(args: &mut Arguments, options: &mut EncodingOptions) -> Result<()> {
    args.update(&mut options.webp_lossless, |text| match text {
        "lossy" => Ok(false),
        "lossless" | "near_lossless" => Ok(true),
        _ => Err(must_be("the compression", "lossy, near_lossless or lossless", text)),
    })?;
    args.update(&mut options.webp_sharp_chroma, |text| Ok(boolean(text)))?;

    match args.optional() {
        None | Some("default") => Ok(()),
        Some(preset) => Err(not_supported(format_args!("the preset {}", quoted(preset)))),
    }
}

fn auto_quality(args: &mut Arguments, options: &mut EncodingOptions, output: &mut Output) -> Result<()> {
    let method = args.optional();
    let target = args.optional();

    let quality = &mut output.quality;
    args.update(&mut quality.at_least, |text| within("the least quality", text, 1..=100))?;
    args.update(&mut quality.at_most, |text| within("the highest quality", text, 1..=100))?;

    // The search has a tolerance of its own.
    args.update(&mut 0.0, |text| within("the allowed error", text, 0.0..=1.0))?;

    match method {
        Some("none") => {
            quality.at_least = 1;
            quality.at_most = 100;
            quality.auto = false;
            options.auto_quality = Some(AutoQuality::Off);
        }
        Some("size") => {
            output.max_bytes = Some(whole("the size", target.unwrap_or_default())?).filter(|bytes| *bytes > 0);
            quality.all = quality.all.or((quality.at_most < 100).then_some(quality.at_most));
            options.auto_quality = Some(AutoQuality::Off);
        }
        None | Some("dssim" | "ml") => {
            quality.auto = true;
            if let Some(text) = target {
                options.auto_quality = Some(AutoQuality::Score(score_for(within("the target", text, 0.0..=1.0)?)));
            }
        }
        Some(other) => return Err(must_be("the method", "none, size, dssim or ml", other)),
    }
    Ok(())
}

fn score_for(dssim: f64) -> f64 {
    (USUAL_SCORE + POINTS_PER_HALVING * (USUAL_DSSIM / dssim).log2()).clamp(30.0, 95.0).round()
}
