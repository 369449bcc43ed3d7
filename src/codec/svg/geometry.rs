//! The CSS that places and shapes an element, written in the SVG 1.1 that resvg reads.
//!
//! Some of it depends on the element's bounding box. A document with such an element is flattened twice: first to learn
//! the boxes, and then with them.

use std::collections::{HashMap, HashSet};

use resvg::usvg::roxmltree::Node;
use resvg::usvg::{self, Group};

use super::units::{self, MEDIUM_FONT, RootUnits};
use super::{shapes, transform};
use crate::geometry::Rect;

pub type Properties = Vec<(String, String)>;

/// Attributes that CSS may set too, on the elements of `PLACED`.
const GEOMETRY: [&str; 9] = ["x", "y", "width", "height", "cx", "cy", "r", "rx", "ry"];
const PLACED: [&str; 4] = ["rect", "circle", "ellipse", "image"];
#[rustfmt::skip]
const OTHER_LENGTHS: [&str; 19] = [
    "x1", "y1", "x2", "y2", "dx", "dy", "fx", "fy", "font", "font-size", "letter-spacing", "word-spacing", "baseline-shift",
    "stroke-width", "stroke-dasharray", "stroke-dashoffset", "transform", "transform-origin", "clip-path",
];

/// An element's bounding boxes, in its own coordinates.
#[derive(Clone, Copy)]
struct Bounds {
    fill: Rect,
    stroke: Rect,
}

/// By the element's id.
#[derive(Default)]
pub struct KnownBounds(HashMap<String, Bounds>);

pub struct Geometry<'a> {
    units: RootUnits,
    view: Rect,
    known: &'a KnownBounds,
    /// The ids of the elements whose boxes were needed.
    pub wanted: HashSet<String>,
    /// The `clipPath` elements that stand for shapes.
    pub definitions: String,
}

/// The value that wins.
pub fn value_of<'a>(name: &str, attributes: &'a Properties, styles: &'a Properties) -> Option<&'a str> {
    let mut strongest_first = attributes.iter().chain(styles).rev();
    strongest_first.find(|(own, value)| own == name && value != "inherit").map(|(_, value)| value.trim())
}

pub fn view_box(attributes: &Properties) -> Option<Rect> {
    let (_, text) = attributes.iter().find(|(name, _)| name == "viewBox")?;
    let numbers: Vec<f64> = text.split([' ', ',', '\n', '\t']).filter_map(|number| number.parse().ok()).collect();

    let [x, y, width, height] = numbers.try_into().ok()?;
    Some(Rect::new(x, y, width, height))
}

fn replace(properties: &mut Properties, name: &str, value: String) {
    properties.retain(|(own, _)| own != name);
    properties.push((name.into(), value));
}

impl KnownBounds {
    pub fn add(&mut self, group: &Group, wanted: &HashSet<String>) {
        let rect = |own: usvg::Rect| Rect::new(own.x().into(), own.y().into(), own.width().into(), own.height().into());

        for node in group.children() {
            if wanted.contains(node.id())
                && let Some((fill, stroke)) = node.bounding_box().zip(node.stroke_bounding_box())
            {
                self.0.insert(node.id().into(), Bounds { fill: rect(fill), stroke: rect(stroke) });
            }
            if let usvg::Node::Group(inner) = node {
                self.add(inner, wanted);
            }
        }
    }
}

impl<'a> Geometry<'a> {
    pub fn new(known: &'a KnownBounds) -> Self {
        let units = RootUnits { font_size: MEDIUM_FONT, viewport: [100.0; 2] };
        Self { units, view: Rect::of(units.viewport), known, wanted: HashSet::new(), definitions: String::new() }
    }

    /// Takes the units and the view box from the root.
    pub fn read_root(&mut self, attributes: &Properties, styles: &Properties) {
        let font_size = value_of("font-size", attributes, styles).and_then(|size| units::pixels(size, MEDIUM_FONT));
        self.units.font_size = font_size.unwrap_or(MEDIUM_FONT);

        let view = view_box(attributes);
        let usual = view.unwrap_or(self.view).sides;
        for (a, name) in ["width", "height"].into_iter().enumerate() {
            let side = value_of(name, attributes, &Properties::new()).and_then(|side| units::pixels(side, usual[a]));
            self.units.viewport[a] = side.unwrap_or(usual[a]);
        }
        self.view = Rect::of(view.map_or(self.units.viewport, |view| view.sides));
    }

    pub fn rewrite(&mut self, element: Node, attributes: &mut Properties, styles: &mut Properties) {
        for (name, value) in attributes.iter_mut().chain(styles.iter_mut()) {
            if GEOMETRY.contains(&name.as_str()) || OTHER_LENGTHS.contains(&name.as_str()) {
                // In the root's own font size, `rem` is the default one.
                let is_roots_font = name == "font-size" && element.parent_element().is_none();
                let font_size = if is_roots_font { MEDIUM_FONT } else { self.units.font_size };
                *value = RootUnits { font_size, ..self.units }.replace_in(value);
            }
        }

        if PLACED.contains(&element.tag_name().name()) {
            let is_length = |value: &str| units::dimension(value).is_some();
            for (name, value) in styles.extract_if(.., |(name, value)| GEOMETRY.contains(&&**name) && is_length(value))
            {
                replace(attributes, &name, value);
            }
        }

        self.rewrite_transform(element, attributes, styles);
        self.rewrite_clip(element, attributes, styles);
    }

    fn rewrite_transform(&mut self, element: Node, attributes: &mut Properties, styles: &mut Properties) {
        if value_of("transform", attributes, styles).is_none() {
            return;
        }
        let own_box =
            value_of("transform-box", attributes, styles).filter(|name| *name != "view-box").map(String::from);
        let area = own_box.and_then(|name| self.reference_box(&name, element, attributes));

        // resvg reads what is not CSS in the attribute's syntax.
        for (_, value) in styles.iter_mut().filter(|(name, _)| name == "transform") {
            if let Some(rewritten) = transform::in_svg_syntax(value, area.unwrap_or(self.view).sides) {
                *value = rewritten;
            }
        }

        let origin = value_of("transform-origin", attributes, styles).unwrap_or("0 0");
        let words: Vec<_> = origin.split_whitespace().collect();
        if let Some([x, y]) = area.and_then(|area| units::position(&words, area)) {
            replace(styles, "transform-origin", format!("{x} {y}"));
        }
    }

    fn rewrite_clip(&mut self, element: Node, attributes: &mut Properties, styles: &mut Properties) {
        let Some(value) = value_of("clip-path", attributes, styles) else { return };
        let value = value.replace(['\t', '\r', '\n'], " ");
        let Some((name, arguments)) = shapes::find(&value) else { return };

        let box_name = value.split(' ').find(|word| word.ends_with("-box")).unwrap_or("border-box");
        let area = self.reference_box(box_name, element, attributes);
        let Some(shape) = area.and_then(|area| shapes::element(name, arguments, area)) else { return };

        let id = format!("sx-clip-{}", element.id().get());
        self.definitions += &format!("<clipPath id='{id}'>{shape}</clipPath>");
        replace(styles, "clip-path", format!("url(#{id})"));
    }

    /// `None` the first time round, and for an element that is drawn only through a `use`.
    fn reference_box(&mut self, name: &str, element: Node, attributes: &mut Properties) -> Option<Rect> {
        if name == "view-box" || element.parent_element().is_none() {
            return Some(self.view);
        }

        let own_id = element.attribute("id").filter(|id| !id.is_empty());
        let id = own_id.map_or_else(|| format!("sx-{}", element.id().get()), String::from);
        let bounds = self.known.0.get(&id).copied();
        replace(attributes, "id", id.clone());
        self.wanted.insert(id);

        let is_inner = matches!(name, "fill-box" | "content-box" | "padding-box");
        bounds.map(|bounds| if is_inner { bounds.fill } else { bounds.stroke })
    }
}
