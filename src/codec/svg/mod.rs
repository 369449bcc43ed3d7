//! SVG, drawn at the result's size by resvg. No file or URL that it names is read.

mod css;
mod draw;
mod effort;
mod flatten;
mod fonts;
mod geometry;
mod images;
mod limits;
mod scan;
mod selector;
mod shapes;
mod transform;
mod units;
mod values;

use resvg::tiny_skia::{Color, PixmapMut, Transform};
use resvg::usvg::{self, ImageHrefResolver, ImageKind, Resolvers, roxmltree};

use super::markup::text;
use super::{Cost, Decoder, Frame, Header, Opened, Reading};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Need, Patch, Picture, Raster};
use crate::supervisor::Supervisor;
use effort::Forecast;
use flatten::Flattened;
use geometry::KnownBounds;

struct Svg {
    flattened: Flattened,
    /// With stand-ins for its images.
    tree: usvg::Tree,
    tree_bytes: u64,
    size: Size,
    formats: Option<Vec<Format>>,
    depth: u8,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Svg, cause)
}

pub(super) fn open<'a>(file: &'a [u8], reading: Reading) -> Result<Opened<'a>> {
    let supervisor = reading.supervisor;
    supervisor.reserve(3 * file.len() as u64)?;
    let text = text(file);
    supervisor.reserve(limits::parsing_cost(&text)?)?;
    let document = xml(text.trim_start())?;

    let mut bounds = KnownBounds::default();
    let mut svg = Svg::new(&document, &bounds, reading)?;
    if !svg.flattened.wanted_bounds.is_empty() {
        bounds.add(svg.tree.root(), &svg.flattened.wanted_bounds);
        svg = Svg::new(&document, &bounds, reading)?;
    }
    Ok((Header { alpha: true, ..Header::new(Format::Svg, svg.size) }, Box::new(svg)))
}

fn xml(text: &str) -> Result<roxmltree::Document<'_>> {
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    roxmltree::Document::parse_with_options(text, options).map_err(corrupt)
}

fn tree(document: &roxmltree::Document, images: &[Option<ImageKind>]) -> Result<usvg::Tree> {
    let image_href = ImageHrefResolver {
        resolve_data: Box::new(|_, _, _, _| None),
        resolve_string: Box::new(|number, _, _| images.get(number.parse::<usize>().ok()?)?.clone()),
    };
    usvg::Tree::from_xmltree(document, &usvg::Options::default(), &Resolvers { image_href, font: &*fonts::FONTS })
        .map_err(corrupt)
}

impl Svg {
    fn new(source: &roxmltree::Document, bounds: &KnownBounds, reading: Reading) -> Result<Self> {
        let flattened = flatten::flatten(source, bounds, reading)?;
        let document = xml(&flattened.text)?;

        let tree_bytes = limits::expansion_cost(&document)?;
        reading.supervisor.reserve(tree_bytes)?;
        let tree = tree(&document, &flattened.images.stand_ins())?;

        let size = Size::nearest([tree.size().width(), tree.size().height()].map(f64::from));
        Ok(Self { flattened, tree, tree_bytes, size, formats: reading.formats.map(Vec::from), depth: reading.depth })
    }

    fn forecast(&self, need: &Need) -> Result<Forecast> {
        let forecast = effort::forecast(self.tree.root(), self.transform(need), need.size, &self.flattened.images);
        forecast.ok_or_else(|| {
            Kind::Unprocessable.because(format_args!("source: the svg is too complex to draw at {}", need.size))
        })
    }

    fn transform(&self, need: &Need) -> Transform {
        let [left, top] = need.window.origin;
        let [across, down] = need.shrink();
        let drawn = self.tree.size();
        Transform::from_scale(self.size.width as f32 / drawn.width(), self.size.height as f32 / drawn.height())
            .post_translate(-left as f32, -top as f32)
            .post_scale(1.0 / across as f32, 1.0 / down as f32)
    }

    fn tree_with_images(&self, forecast: &Forecast, supervisor: &dyn Supervisor) -> Result<usvg::Tree> {
        let reading = Reading { supervisor, formats: self.formats.as_deref(), depth: self.depth };
        let images = self.flattened.images.decoded(&forecast.images, reading)?;
        supervisor.reserve(self.tree_bytes)?;
        tree(&xml(&self.flattened.text)?, &images)
    }
}

impl Decoder for Svg {
    fn cost(&self, need: &Need) -> Cost {
        let layers = self.forecast(need).map_or(0, |forecast| forecast.bytes);
        Cost { size: need.size, bytes: layers.saturating_add(Layout::Rgba.bytes(need.size)) }
    }

    fn frame(&mut self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<Frame>> {
        let forecast = self.forecast(need)?;
        supervisor.expect_work(forecast.time)?;

        let with_images =
            (!self.flattened.images.is_empty()).then(|| self.tree_with_images(&forecast, supervisor)).transpose()?;
        let mut picture = Picture::new(need.size, Layout::Rgba);
        let pixmap = PixmapMut::from_bytes(picture.samples_mut(), need.size.width, need.size.height);
        let mut pixmap = pixmap.ok_or_else(|| corrupt("it is too large"))?;

        let [red, green, blue, alpha] = self.flattened.background.0;
        if alpha > 0 {
            pixmap.fill(Color::from_rgba8(red, green, blue, alpha));
        }

        draw::draw(with_images.as_ref().unwrap_or(&self.tree), self.transform(need), &mut pixmap);
        picture.divide_by_alpha();
        Ok(Some(Raster::Packed(Patch { picture, covers: need.window }).into()))
    }
}
