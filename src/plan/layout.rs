//! Where an image lies on a canvas after any number of geometric steps.

use super::{Resample, Subject};
use crate::error::{Error, Result};
use crate::geometry::{Orientation, Pair, Rect, Size, per_axis};
use crate::recipe::Focus;

/// All rectangles are in canvas coordinates, and nothing is rounded until [`CanvasLayout::fold`].
pub struct CanvasLayout<'a> {
    input: Size,
    orientation: Orientation,
    canvas: Pair,
    /// Where the whole input would lie if nothing had been cut off.
    whole: Rect,
    /// The part of the input that is left.
    visible: Rect,
    /// The image without added canvas. Unlike `visible`, it outlasts [`CanvasLayout::settled`].
    picture: Rect,
    aim: Aim,
    subject: Option<&'a Subject>,
    followed_subject: bool,
}

#[derive(Clone, Copy)]
enum Aim {
    Centre,
    Point(Pair),
    Subject,
}

pub struct Folded {
    pub resample: Resample,
    pub canvas: Size,
    pub at: Option<[u32; 2]>,
}

impl<'a> CanvasLayout<'a> {
    pub fn new(input: Size, subject: Option<&'a Subject>) -> Self {
        let all = Rect::from(input);
        Self {
            input,
            orientation: Orientation::UPRIGHT,
            canvas: all.sides,
            whole: all,
            visible: all,
            picture: all,
            aim: Aim::Centre,
            subject,
            followed_subject: false,
        }
    }

    /// A layout whose input is this one's result.
    pub fn settled(&self, size: Size) -> Self {
        Self { picture: self.picture_pixels(), ..Self::new(size, None) }
    }

    pub fn canvas(&self) -> Pair {
        self.canvas
    }

    pub fn input(&self) -> Size {
        self.input
    }

    pub fn followed_subject(&self) -> bool {
        self.followed_subject
    }

    pub fn picture_pixels(&self) -> Rect {
        self.on_pixels(self.picture)
    }

    fn transform(&mut self, canvas: Pair, change: impl Fn(Rect) -> Rect) {
        self.canvas = canvas;
        self.whole = change(self.whole);
        self.visible = change(self.visible).intersection(Rect::of(canvas));
        self.picture = change(self.picture).intersection(Rect::of(canvas));

        if let Aim::Point(point) = &mut self.aim {
            let moved = change(Rect::point(*point)).origin;
            *point = per_axis(|a| moved[a].min(canvas[a]).max(0.0));
        }
    }

    pub fn resize(&mut self, sides: Pair) {
        let from = Rect::of(self.canvas);
        self.transform(sides, |rect| rect.mapped(from, Rect::of(sides)));
    }

    /// Makes `frame` the canvas: a crop where it lies inside, a margin where it reaches beyond.
    pub fn reframe(&mut self, frame: Rect) {
        self.transform(frame.sides, |rect| Rect { origin: per_axis(|a| rect.origin[a] - frame.origin[a]), ..rect });
    }

    /// Grows the canvas to `sides`, with the old one at `at`.
    pub fn embed(&mut self, sides: Pair, at: Pair) {
        self.reframe(Rect { origin: at.map(|v| -v), sides });
    }

    pub fn orient(&mut self, orientation: Orientation) {
        let frame = self.canvas;
        self.orientation = self.orientation.then(orientation);
        self.transform(orientation.axes(frame), |rect| orientation.rect(rect, frame));
    }

    pub fn source_to_canvas(&self, rect: Rect) -> Rect {
        let input = self.input.sides();
        self.orientation.rect(rect, input).mapped(Rect::of(self.orientation.axes(input)), self.whole).denoised()
    }

    /// Crops to a rectangle of the upright source, unless nothing would be left.
    pub fn keep_source(&mut self, rect: Rect) {
        let kept = self.source_to_canvas(rect).intersection(Rect::of(self.canvas));
        if kept.area() > 0.0 {
            self.reframe(kept);
        }
    }

    pub fn set_focus(&mut self, focus: &Focus) {
        match focus {
            Focus::Point(at) => self.aim = Aim::Point(per_axis(|a| at[a].along(self.canvas[a]).min(self.canvas[a]))),
            Focus::Subject => self.aim = Aim::Subject,
            Focus::Areas(areas) => {
                let in_view = areas.iter().map(|area| self.source_to_canvas(*area));
                let in_view = in_view.filter(|area| Rect::of(self.canvas).contains(area.centre()));
                if let Some(centre) = super::subject::centre_of_mass(in_view) {
                    self.aim = Aim::Point(centre);
                }
            }
        }
    }

    /// The point that a window of these sides should be centred on.
    pub fn focus_for(&mut self, sides: Pair) -> Pair {
        match self.aim {
            Aim::Centre => Rect::of(self.canvas).centre(),
            Aim::Point(point) => point,
            Aim::Subject => self.subject_for(sides),
        }
    }

    pub fn subject_for(&mut self, sides: Pair) -> Pair {
        let centre = Rect::of(self.canvas).centre();
        if (0..2).all(|a| sides[a] >= self.canvas[a]) || self.visible.area() <= 0.0 {
            return centre;
        }

        self.followed_subject = true;
        let Some(subject) = self.subject else { return centre };
        let to_unit = |rect: Rect| self.orientation.inverse().rect(rect.mapped(self.whole, Rect::UNIT), [1.0; 2]);
        let found = subject.locate(to_unit(Rect::of(sides)).sides, to_unit(self.visible));
        self.orientation.rect(Rect::point(found), [1.0; 2]).mapped(Rect::UNIT, self.whole).origin
    }

    /// The faces that are in view. `None` until the subject is known.
    pub fn faces(&mut self) -> Option<Vec<Rect>> {
        self.followed_subject = true;
        let on_canvas =
            |head: &Rect| self.orientation.rect(Subject::face_within(*head), [1.0; 2]).mapped(Rect::UNIT, self.whole);

        let faces = self.subject?.faces.iter().map(on_canvas);
        Some(faces.filter(|face| self.visible.contains(face.centre())).collect())
    }

    /// The greater of the two factors by which the input is scaled.
    pub fn scale(&self) -> f64 {
        let input = self.orientation.axes(self.input.sides());
        (self.whole.sides[0] / input[0]).max(self.whole.sides[1] / input[1])
    }

    /// The corner of a window centred on `focus`, as far as the canvas allows.
    pub fn corner_around(&self, focus: Pair, sides: Pair) -> Pair {
        per_axis(|a| (focus[a] - sides[a] / 2.0).min(self.canvas[a] - sides[a]).max(0.0))
    }

    /// Refuses sizes that have left the range in which the arithmetic is exact enough.
    pub fn check(&self) -> Result<()> {
        let sane = |side: &f64| (1e-9..1e12).contains(side);
        if self.canvas.iter().chain(&self.whole.sides).all(sane) {
            return Ok(());
        }
        Err(Error::bad_request("result: the size is out of range"))
    }

    /// The nearest whole pixels on the rounded canvas: at least one, unless `rect` is empty.
    fn on_pixels(&self, rect: Rect) -> Rect {
        if rect.area() <= 0.0 {
            return Rect::of([0.0; 2]);
        }

        let canvas = Size::nearest(self.canvas.map(nudged)).sides();
        let sides = per_axis(|a| nudged(rect.sides[a]).round().clamp(1.0, canvas[a]));
        Rect { origin: per_axis(|a| nudged(rect.origin[a]).round().clamp(0.0, canvas[a] - sides[a])), sides }
    }

    pub fn fold(&self) -> Folded {
        let canvas = Size::nearest(self.canvas.map(nudged));
        let placed = self.on_pixels(self.visible);
        if placed.area() <= 0.0 {
            let one = Size::new(1, 1);
            return Folded { resample: Resample::whole(one, one), canvas, at: None };
        }

        let input = self.orientation.axes(self.input.sides());
        let mut window = self.visible.mapped(self.whole, Rect::of(input)).denoised();

        for (a, side) in input.into_iter().enumerate() {
            // An axis that is not scaled is copied, never filtered for a fraction of a pixel.
            if (self.whole.sides[a] - side).abs() < 1e-6 {
                window.origin[a] = nudged(window.origin[a]).round();
                window.sides[a] = placed.sides[a];
            }

            window.sides[a] = window.sides[a].clamp(1e-3, side);
            window.origin[a] = window.origin[a].clamp(0.0, side - window.sides[a]);
        }

        let back = self.orientation.inverse();
        let resample = Resample {
            window: back.rect(window, input).denoised(),
            size: back.size(Size::nearest(placed.sides)),
            orientation: self.orientation,
        };
        Folded { resample, canvas, at: Some(placed.origin.map(|v| v as u32)) }
    }
}

/// Lets a half that arithmetic left a hair short round up like an exact one.
fn nudged(value: f64) -> f64 {
    value + 1e-7
}
