//! The crop, rotation and mirror that the boxes of an AVIF or HEIC file ask for. Their EXIF has no say in it.

use crate::geometry::{Orientation, Rect, Size, per_axis};

#[derive(Clone, Copy)]
pub struct View {
    /// What is shown of the coded image.
    pub shown: Rect,
    pub orientation: Orientation,
}

impl View {
    pub fn whole(coded: Size) -> Self {
        Self { shown: coded.into(), orientation: Orientation::UPRIGHT }
    }

    /// Before it is rotated.
    pub fn size(self) -> Size {
        Size::nearest(self.shown.sides)
    }

    /// `irot`
    pub fn turned(self, quarters_anticlockwise: u8) -> Self {
        Self { orientation: self.orientation.then(Orientation::clockwise(-i64::from(quarters_anticlockwise))), ..self }
    }

    /// `imir`
    pub fn mirrored(self, axis: u8) -> Self {
        Self { orientation: self.orientation.then(Orientation::flipped(axis == 1, axis == 0)), ..self }
    }

    /// `clap`: the width, the height and the offsets from the centre, as fractions. One that makes no sense is ignored.
    pub fn cropped(self, fractions: [[u32; 2]; 4]) -> Self {
        let [width, height, across, down] =
            fractions.map(|[above, below]| f64::from(above as i32) / f64::from(below as i32));
        let frame = Rect::of(self.orientation.axes(self.shown.sides));
        let sides = [width, height].map(f64::round);
        let kept =
            Rect { origin: per_axis(|a| ((frame.sides[a] - sides[a]) / 2.0 + [across, down][a]).floor()), sides };
        if kept.intersection(frame) != kept || kept.area() == 0.0 {
            return self;
        }

        let kept = self.orientation.inverse().rect(kept, frame.sides);
        Self { shown: kept.mapped(Rect::of(self.shown.sides), self.shown), ..self }
    }
}
