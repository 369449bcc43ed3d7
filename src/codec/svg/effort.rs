//! The memory and the time that drawing will take. resvg cannot be stopped once it has begun.

use std::time::Duration;

use resvg::tiny_skia::{Rect, Transform};
use resvg::usvg::filtra_types::Primitive;
use resvg::usvg::{Group, Node, Paint};

use super::images::Images;
use crate::geometry::Size;

/// Work is counted in simple passes over a pixel, of about a nanosecond each.
const MOST_WORK: f64 = 5e9;
/// Masks and patterns that use each other are drawn again for every use, so a visit itself counts.
const WORK_PER_NODE: f64 = 2000.0;
const DEEPEST: usize = 400;

pub struct Forecast {
    /// The most that layers, pattern tiles and embedded images take at one time.
    pub bytes: u64,
    pub time: Duration,
    /// For each use of an embedded image, its number and the size at which it is drawn.
    pub images: Vec<(usize, Size)>,
}

/// `None` if drawing would take too long.
pub fn forecast(root: &Group, transform: Transform, canvas: Size, images: &Images) -> Option<Forecast> {
    let mut effort = Effort { canvas_pixels: canvas.pixels() as f64, work: 0.0, images, drawn: Vec::new() };
    let bytes = effort.of_group(root, transform, 0)? as u64;
    Some(Forecast { bytes, time: Duration::from_nanos(effort.work as u64), images: effort.drawn })
}

struct Effort<'a> {
    canvas_pixels: f64,
    work: f64,
    images: &'a Images,
    drawn: Vec<(usize, Size)>,
}

fn area(bounds: Option<Rect>, transform: Transform) -> f64 {
    let bounds = bounds.and_then(|bounds| bounds.transform(transform));
    bounds.map_or(0.0, |bounds| f64::from(bounds.width()) * f64::from(bounds.height()))
}

fn work_per_pixel(primitive: &Primitive<Group>) -> f64 {
    match primitive {
        Primitive::Turbulence(noise) => 30.0 * f64::from(noise.num_octaves.max(1)),
        Primitive::ConvolveMatrix(matrix) => 10.0 + matrix.kernel.len() as f64,
        _ => 10.0,
    }
}

impl Effort<'_> {
    fn spend(&mut self, work: f64) -> Option<()> {
        self.work += work;
        (self.work <= MOST_WORK).then_some(())
    }

    fn of_group(&mut self, group: &Group, outer: Transform, depth: usize) -> Option<f64> {
        if depth > DEEPEST {
            return None;
        }

        let transform = outer.pre_concat(group.transform());
        let mut heaviest = 0f64;
        for node in group.children() {
            self.spend(WORK_PER_NODE)?;
            heaviest = heaviest.max(self.of_node(node, transform, depth + 1)?);
        }

        let layer =
            if group.should_isolate() { group.layer_bounding_box().map(|bounds| bounds.to_rect()) } else { None };

        // resvg clips a layer to five times the canvas each way.
        let pixels = area(layer, transform).min(25.0 * self.canvas_pixels);
        let primitives = || group.filters().iter().flat_map(|filter| filter.nodes()).map(|node| &node.primitive);
        self.spend(pixels * (2.0 + primitives().map(work_per_pixel).sum::<f64>()))?;
        Some(heaviest + 4.0 * pixels * (3 + primitives().count()) as f64)
    }

    fn of_node(&mut self, node: &Node, transform: Transform, depth: usize) -> Option<f64> {
        match node {
            Node::Group(group) => {
                let mut bytes = self.of_group(group, transform, depth);
                let inner = transform.pre_concat(group.transform());
                node.subroots(|root| bytes = bytes.and_then(|bytes| Some(bytes + self.of_group(root, inner, depth)?)));
                bytes
            }
            Node::Text(text) => self.of_group(text.flattened(), transform, depth),
            Node::Image(image) => {
                let (across, down) = transform.get_scale();
                let (number, size) = self.images.drawn_size(image.kind(), [across, down].map(f64::from))?;
                self.drawn.push((number, size));
                let stored_pixels = f64::from(image.size().width()) * f64::from(image.size().height());
                self.spend(10.0 * stored_pixels.max(size.pixels() as f64)).map(|()| 12.0 * size.pixels() as f64)
            }
            Node::Path(path) => {
                self.spend(area(path.bounding_box(), transform).min(self.canvas_pixels) / 10.0)?;
                let paints = [path.fill().map(|fill| fill.paint()), path.stroke().map(|stroke| stroke.paint())];
                paints.into_iter().flatten().map(|paint| self.of_paint(paint, transform, depth)).sum()
            }
        }
    }

    fn of_paint(&mut self, paint: &Paint, transform: Transform, depth: usize) -> Option<f64> {
        let Paint::Pattern(pattern) = paint else { return Some(0.0) };
        let (across, down) = transform.pre_concat(pattern.transform()).get_scale();
        let scale = Transform::from_scale(across, down);
        let tile = area(Some(pattern.rect().to_rect()), scale);
        self.spend(tile)?;
        Some(4.0 * tile + self.of_group(pattern.root(), scale, depth)?)
    }
}
