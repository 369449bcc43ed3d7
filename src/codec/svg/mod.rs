//! SVG, drawn at the result's size by resvg. No file or URL that a drawing names is read.

mod effort;
mod limits;

use std::borrow::Cow;
use std::sync::LazyLock;

use resvg::tiny_skia::{PixmapMut, Transform};
use resvg::usvg::{self, FontdbResolver, ImageHrefResolver, Resolvers, fontdb, roxmltree};

use super::{Cost, Decoder, Frame, Header, Opened};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Need, Patch, Picture, Raster};
use crate::supervisor::Supervisor;

/// The system's fonts, listed when a drawing first has text.
static FONTS: LazyLock<FontdbResolver> = LazyLock::new(|| {
    FontdbResolver::new(|| {
        let mut fonts = fontdb::Database::new();
        fonts.load_system_fonts();
        // Text in a font that is missing falls back on serif, so that must name one that is there.
        let serif = fontdb::Query { families: &[fontdb::Family::Serif], ..Default::default() };
        let names = || fonts.faces().filter_map(|face| Some(face.families.first()?.0.clone()));
        let stand_in = names().find(|name| name.ends_with("Sans")).or_else(|| names().next());
        if let (None, Some(name)) = (fonts.query(&serif), stand_in) {
            fonts.set_serif_family(name);
        }
        fonts
    })
});

struct Svg {
    tree: usvg::Tree,
    size: Size,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Svg, cause)
}

/// Whether the first element is `svg`, whatever declarations and comments come before it.
pub fn is_svg(file: &[u8]) -> bool {
    let start = text(&file[..file.len().min(64 << 10)]);
    let mut rest = start.trim_start();
    while let Some(tag) = rest.strip_prefix('<') {
        let has_entities = || tag.find('[').is_some_and(|bracket| !tag[..bracket].contains('>'));
        let end = match tag.as_bytes() {
            [b'!', b'-', b'-', ..] => "-->",
            [b'!', ..] if has_entities() => "]",
            [b'!' | b'?', ..] => ">",
            _ => {
                let name = tag.split(|c: char| c.is_whitespace() || c == '>' || c == '/').next().unwrap_or_default();
                return name == "svg" || name.ends_with(":svg");
            }
        };
        rest = tag
            .split_once(end)
            .map_or("", |(_, after)| after.trim_start_matches(|c: char| c.is_whitespace() || c == '>'));
    }
    false
}

/// UTF-8, UTF-16 with its mark, or else Latin-1.
fn text(file: &[u8]) -> Cow<'_, str> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&rest.as_chunks().0.iter().map(|pair| unit(*pair)).collect::<Vec<_>>()).into()
    };
    match file {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => {
            str::from_utf8(rest).map_or_else(|_| rest.iter().map(|byte| char::from(*byte)).collect(), Cow::from)
        }
    }
}

pub fn open<'a>(file: &[u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    let tree = parse(file, supervisor)?;
    let size = Size::nearest([tree.size().width(), tree.size().height()].map(f64::from));
    Ok((Header { alpha: true, ..Header::new(Format::Svg, size) }, Box::new(Svg { tree, size })))
}

fn parse(file: &[u8], supervisor: &dyn Supervisor) -> Result<usvg::Tree> {
    supervisor.reserve(2 * file.len() as u64)?;
    let text = text(file);
    supervisor.reserve(limits::parsing_cost(&text)?)?;
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(text.trim_start(), options).map_err(corrupt)?;
    supervisor.reserve(limits::expansion_cost(&document)?)?;

    let embedded = ImageHrefResolver::default_data_resolver();
    let image_href = ImageHrefResolver {
        // A drawing inside a drawing would get round the checks above.
        resolve_data: Box::new(move |_, data, options, resolvers| match super::sniff(&data) {
            Ok(Format::Png) => {
                embedded(Format::Png.media_type(), super::png::without_profile(&data).into(), options, resolvers)
            }
            Ok(format) if format != Format::Svg => embedded(format.media_type(), data, options, resolvers),
            _ => None,
        }),
        resolve_string: Box::new(|_, _, _| None),
    };
    usvg::Tree::from_xmltree(&document, &usvg::Options::default(), &Resolvers { image_href, font: &*FONTS })
        .map_err(corrupt)
}

impl Svg {
    fn working_bytes(&self, need: &Need) -> Result<u64> {
        let bytes = effort::working_bytes(self.tree.root(), self.transform(need), need.size);
        bytes.ok_or_else(|| {
            Kind::Unprocessable.because(format_args!("source: the svg is too complex to draw at {}", need.size))
        })
    }

    fn transform(&self, need: &Need) -> Transform {
        let ([left, top], [across, down]) = (need.window.origin, need.shrink());
        let drawn = self.tree.size();
        Transform::from_scale(self.size.width as f32 / drawn.width(), self.size.height as f32 / drawn.height())
            .post_translate(-left as f32, -top as f32)
            .post_scale(1.0 / across as f32, 1.0 / down as f32)
    }
}

impl Decoder for Svg {
    fn cost(&self, need: &Need) -> Cost {
        let layers = self.working_bytes(need).unwrap_or(0);
        Cost { size: need.size, bytes: layers.saturating_add(Layout::Rgba.bytes(need.size)) }
    }

    fn frame(&mut self, need: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        self.working_bytes(need)?;
        let mut picture = Picture::new(need.size, Layout::Rgba);
        let pixmap = PixmapMut::from_bytes(picture.samples_mut(), need.size.width, need.size.height);
        resvg::render(&self.tree, self.transform(need), &mut pixmap.ok_or_else(|| corrupt("it is too large"))?);
        picture.divide_by_alpha();
        Ok(Some(Raster::Packed(Patch { picture, covers: need.window }).into()))
    }
}
