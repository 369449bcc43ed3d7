//! The answers that a page shows while the image loads.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::pipeline::Pipeline;
use super::source::OpenedSource;
use super::{Content, Job, Outcome};
use crate::codec::{Encoding, Image, Metadata};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Need, Picture, analysis, effect, resampling_cost};
use crate::recipe::{Colour, Placeholder};

/// The longest side that ThumbHash takes, and enough for the others.
const SMALL: u32 = 100;
const PREVIEW: u32 = 24;

pub fn make(kind: Placeholder, source: OpenedSource, pipeline: Pipeline, job: &Job) -> Result<Outcome> {
    let size = pipeline.plan.size;
    let small = || small_result(source, pipeline, job);
    let drawing = |content: &str| Outcome::made(Content::Placeholder, svg(size, content));
    Ok(match kind {
        Placeholder::BlurHash => Outcome::made(Content::Text, blurhash(small()?)?),
        Placeholder::ThumbHash => Outcome::made(Content::Text, thumbhash(small()?)),
        Placeholder::Preview => drawing(&blurred_preview(&small()?, size)?),
        Placeholder::MainColour => drawing(&plain(analysis::main_colour(&small()?))),
        Placeholder::MeanColour => drawing(&plain(analysis::mean_colour(&small()?))),
        Placeholder::Blank => drawing(""),
    })
}

fn small_result(mut source: OpenedSource, mut pipeline: Pipeline, job: &Job) -> Result<Picture> {
    let size = pipeline.plan.size;
    // With no later step that counts pixels, the decoder can be asked for the small size at once.
    if pipeline.plan.ops.is_empty() {
        pipeline.plan.resample.size = pipeline.plan.resample.size.within(SMALL);
    }

    let need = Need::from(&pipeline.plan.resample);
    let shrinking =
        if pipeline.plan.ops.is_empty() { 0 } else { resampling_cost(size, size.within(SMALL), Layout::Rgba) };
    job.supervisor.reserve(source.cost(&need).saturating_add(pipeline.cost()).saturating_add(shrinking))?;
    Ok(pipeline.run(&*source.first_frame(&need)?)?.resized(size.within(SMALL))?.without_unused_alpha())
}

fn blurhash(picture: Picture) -> Result<String> {
    let Size { width, height } = picture.size();
    let (across, down) = if width >= height { (4, 3) } else { (3, 4) };
    let rgba = effect::laid_over(picture, Colour::WHITE).into_layout(Layout::Rgba);
    blurhash::encode(across, down, width, height, rgba.samples()).map_err(Error::internal)
}

fn thumbhash(picture: Picture) -> String {
    let size = picture.size();
    let rgba = picture.into_layout(Layout::Rgba);
    BASE64_STANDARD.encode(thumbhash::rgba_to_thumb_hash(size.width as usize, size.height as usize, rgba.samples()))
}

pub fn svg(Size { width, height }: Size, content: &str) -> String {
    let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
    format!(r#"<svg xmlns="http://www.w3.org/2000/svg" {size} preserveAspectRatio="none">{content}</svg>"#)
}

fn plain(colour: Colour) -> String {
    format!(r##"<rect width="100%" height="100%" fill="#{}"/>"##, hex::encode(colour.rgb()))
}

fn blurred_preview(picture: &Picture, size: Size) -> Result<String> {
    let format = if picture.has_alpha() { Format::Png } else { Format::Jpeg };
    let encoding = Encoding { format, quality: 70, palette: false, metadata: &Metadata::default(), profile: None };
    let file = BASE64_STANDARD.encode(encoding.still(&Image::Packed(picture.resized(size.within(PREVIEW))?))?);

    // Blurring fades the edges, so an opaque image has its alpha set back.
    let opaque = r#"<feComponentTransfer><feFuncA type="discrete" tableValues="1 1"/></feComponentTransfer>"#;
    Ok(format!(
        "<filter id=\"b\" color-interpolation-filters=\"sRGB\"><feGaussianBlur stdDeviation=\"{:.1}\"/>{}</filter>\
         <image width=\"100%\" height=\"100%\" preserveAspectRatio=\"none\" filter=\"url(#b)\" href=\"data:{};base64,{file}\"/>",
        f64::from(size.longest()) / f64::from(2 * PREVIEW),
        if picture.has_alpha() { "" } else { opaque },
        format.media_type(),
    ))
}
