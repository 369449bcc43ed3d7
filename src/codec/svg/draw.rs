//! The fast path for shapes and text in plain colours. resvg draws all the rest, in its turn.

use resvg::tiny_skia::{self, ColorU8, FillRule, PathStroker, PixmapMut, Transform};
use resvg::usvg::{self, Group, Node, Opacity, Paint, PaintOrder, Path, Tree};

use super::scan::Scanner;

pub fn draw(tree: &Tree, transform: Transform, pixmap: &mut PixmapMut) {
    if can_be_drawn_in_parts(tree.root()) {
        Painter { pixmap, scanner: Scanner::default() }.children(tree.root(), transform);
    } else {
        resvg::render(tree, transform, pixmap);
    }
}

enum Part<'a> {
    /// It needs no layer of its own.
    Group(&'a Group),
    Plain(&'a Path),
    Other,
}

impl<'a> Part<'a> {
    fn of(node: &'a Node) -> Self {
        match node {
            Node::Group(group) if !group.should_isolate() => Self::Group(group),
            Node::Text(text) if !text.flattened().should_isolate() => Self::Group(text.flattened()),
            Node::Path(path) if is_plain(path) => Self::Plain(path),
            _ => Self::Other,
        }
    }
}

fn is_plain(path: &Path) -> bool {
    let paints = [path.fill().map(usvg::Fill::paint), path.stroke().map(usvg::Stroke::paint)];
    paints.iter().flatten().all(|paint| matches!(paint, Paint::Color(_)))
}

/// Asked for a single node, resvg skips one whose box has no area, though its stroke may show.
fn can_be_drawn_in_parts(group: &Group) -> bool {
    group.children().iter().all(|node| match Part::of(node) {
        Part::Group(group) => can_be_drawn_in_parts(group),
        Part::Plain(_) => true,
        Part::Other => node.abs_layer_bounding_box().is_some(),
    })
}

fn colour_of(paint: &Paint, opacity: Opacity) -> Option<ColorU8> {
    let Paint::Color(colour) = paint else { return None };
    Some(ColorU8::from_rgba(colour.red, colour.green, colour.blue, opacity.to_u8()))
}

fn brush(path: &Path, colour: ColorU8) -> tiny_skia::Paint<'static> {
    let anti_alias = path.rendering_mode().use_shape_antialiasing();
    let mut brush = tiny_skia::Paint { anti_alias, ..tiny_skia::Paint::default() };
    brush.set_color_rgba8(colour.red(), colour.green(), colour.blue(), colour.alpha());
    brush
}

struct Painter<'a, 'pixels> {
    pixmap: &'a mut PixmapMut<'pixels>,
    scanner: Scanner,
}

impl Painter<'_, '_> {
    fn children(&mut self, parent: &Group, transform: Transform) {
        for node in parent.children() {
            match Part::of(node) {
                Part::Group(group) => self.children(group, transform.pre_concat(group.transform())),
                Part::Plain(path) => self.path(path, transform),
                Part::Other => self.other(node, transform),
            }
        }
    }

    fn other(&mut self, node: &Node, transform: Transform) {
        // resvg moves the node's box to the origin, which this undoes.
        if let Some(bounds) = node.abs_layer_bounding_box() {
            resvg::render_node(node, transform.pre_translate(bounds.x(), bounds.y()), self.pixmap);
        }
    }

    fn path(&mut self, path: &Path, transform: Transform) {
        if !path.is_visible() {
            return;
        }

        if path.paint_order() == PaintOrder::FillAndStroke {
            self.fill(path, transform);
            self.stroke(path, transform);
        } else {
            self.stroke(path, transform);
            self.fill(path, transform);
        }
    }

    fn fill(&mut self, path: &Path, transform: Transform) {
        let Some(fill) = path.fill() else { return };
        let Some(colour) = colour_of(fill.paint(), fill.opacity()) else { return };
        let rule = match fill.rule() {
            usvg::FillRule::NonZero => FillRule::Winding,
            usvg::FillRule::EvenOdd => FillRule::EvenOdd,
        };

        let brush = brush(path, colour);
        if !(brush.anti_alias && self.scanned(path.data().clone(), rule, colour, transform)) {
            self.pixmap.fill_path(path.data(), &brush, rule, transform, None);
        }
    }

    fn stroke(&mut self, path: &Path, transform: Transform) {
        let Some(stroke) = path.stroke() else { return };
        let Some(colour) = colour_of(stroke.paint(), stroke.opacity()) else { return };
        let pen = stroke.to_tiny_skia();
        let brush = brush(path, colour);

        // tiny-skia has a way of its own for a line that is no wider than a pixel.
        let scale = PathStroker::compute_resolution_scale(&transform);
        let is_solid_band = pen.width * scale > 1.0 && pen.dash.is_none();
        if brush.anti_alias
            && is_solid_band
            && let Some(outline) = path.data().stroke(&pen, scale)
            && self.scanned(outline, FillRule::Winding, colour, transform)
        {
            return;
        }
        self.pixmap.stroke_path(path.data(), &brush, &pen, transform, None);
    }

    /// Whether the scanner has drawn it.
    fn scanned(&mut self, outline: tiny_skia::Path, rule: FillRule, colour: ColorU8, transform: Transform) -> bool {
        let Some(in_pixels) = outline.transform(transform) else { return false };
        self.scanner.fill(&in_pixels, rule, colour.premultiply(), self.pixmap).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use resvg::tiny_skia::Pixmap;

    use super::*;

    /// Shapes that cross themselves and the picture's edges, in every style that takes another branch.
    fn drawing(rng: &mut Rng) -> String {
        let styles = [
            r#"fill="red""#,
            r#"fill="teal" fill-rule="evenodd" fill-opacity=".6""#,
            r#"fill="gold" stroke="navy" stroke-width="5" paint-order="stroke""#,
            r#"fill="none" stroke="green" stroke-width="3" stroke-opacity=".5" stroke-linecap="round""#,
            r#"fill="none" stroke="black" stroke-width=".5""#,
            r#"fill="none" stroke="blue" stroke-width="4" stroke-dasharray="6""#,
            r#"fill="url(#g)""#,
            r#"fill="purple" opacity=".5" stroke="white" transform="rotate(20)""#,
            r#"fill="orange" shape-rendering="crispEdges""#,
            r#"fill="black" visibility="hidden""#,
            r#"fill="gray" fill-opacity=".2" transform="scale(9)""#,
            r#"fill="gray" fill-opacity=".2" transform="scale(900)""#,
        ];

        let mut shapes = String::new();
        for _ in 0..5 {
            let style = styles[rng.usize(..styles.len())];
            let [a, b, c, d, e, f, g] = [(); 7].map(|()| format!("{} {}", rng.i32(-30..130), rng.i32(-30..130)));
            shapes += &format!(r#"<path d="M{a}C{b} {c} {d}Q{e} {f}L{g}M{b}L{d} {e}" {style}/>"#);
        }
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="100" height="100">
            <linearGradient id="g"><stop stop-color="red"/><stop offset="1" stop-color="blue"/></linearGradient>
            <g transform="translate(3.3 -2.1)">{shapes}</g></svg>"#
        )
    }

    fn assert_like_resvg(text: &str) {
        let tree = super::super::tree(&super::super::xml(text).unwrap(), &[]).unwrap();
        let transform = Transform::from_scale(1.5, 1.2);
        let mut ours = Pixmap::new(150, 120).unwrap();
        let mut plain = ours.clone();
        draw(&tree, transform, &mut ours.as_mut());
        resvg::render(&tree, transform, &mut plain.as_mut());

        let errors: Vec<u8> = ours.data().iter().zip(plain.data()).map(|(one, other)| one.abs_diff(*other)).collect();
        let mean = errors.iter().map(|error| f64::from(*error)).sum::<f64>() / errors.len() as f64;
        let worst = errors.iter().max().unwrap();
        assert!(mean < 1.0 && *worst < 128, "errors of {mean} in the mean and {worst} at worst in {text}");
    }

    #[test]
    fn shapes_come_out_as_from_resvg() {
        for seed in 0..200 {
            assert_like_resvg(&drawing(&mut Rng::with_seed(seed)));
        }
    }

    #[test]
    fn a_level_line_with_a_gradient_is_drawn() {
        assert_like_resvg(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="100" height="100">
            <linearGradient id="g" gradientUnits="userSpaceOnUse"><stop/><stop offset="1" stop-color="red"/></linearGradient>
            <path d="M0 50H100" stroke="url(#g)" stroke-width="9"/></svg>"#,
        );
    }
}
