//! Sizes, rectangles and the eight orientations.

use std::fmt;

/// A size in whole pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    pub width: u32,
    pub height: u32,
}

impl Size {
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    /// The nearest size that has at least one pixel a side.
    pub fn nearest(sides: Pair) -> Self {
        let [width, height] = sides.map(|side| (side.round() as u32).max(1));
        Self { width, height }
    }

    pub fn pixels(self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    pub fn sides(self) -> Pair {
        [f64::from(self.width), f64::from(self.height)]
    }

    pub fn longest(self) -> u32 {
        self.width.max(self.height)
    }

    /// This size, shrunk in proportion until no side exceeds `longest`.
    pub fn within(self, longest: u32) -> Self {
        let factor = (f64::from(longest) / f64::from(self.longest())).min(1.0);
        Self::nearest(self.sides().map(|side| side * factor))
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// One number for each axis: x, then y.
pub type Pair = [f64; 2];

/// Works out the same rule for x (0) and y (1).
pub fn per_axis<T>(rule: impl FnMut(usize) -> T) -> [T; 2] {
    std::array::from_fn(rule)
}

/// A rectangle whose edges may fall between pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    pub origin: Pair,
    pub sides: Pair,
}

impl Rect {
    pub const UNIT: Self = Self::of([1.0, 1.0]);

    pub const fn new(x: f64, y: f64, width: f64, height: f64) -> Self {
        Self { origin: [x, y], sides: [width, height] }
    }

    pub const fn of(sides: Pair) -> Self {
        Self { origin: [0.0, 0.0], sides }
    }

    pub fn between(start: Pair, end: Pair) -> Self {
        Self { origin: start, sides: per_axis(|a| (end[a] - start[a]).max(0.0)) }
    }

    pub fn point(at: Pair) -> Self {
        Self { origin: at, sides: [0.0, 0.0] }
    }

    pub fn end(self) -> Pair {
        per_axis(|a| self.origin[a] + self.sides[a])
    }

    pub fn centre(self) -> Pair {
        per_axis(|a| self.origin[a] + self.sides[a] / 2.0)
    }

    pub fn area(self) -> f64 {
        self.sides[0] * self.sides[1]
    }

    pub fn contains(self, point: Pair) -> bool {
        (0..2).all(|a| (self.origin[a]..=self.end()[a]).contains(&point[a]))
    }

    pub fn intersection(self, other: Self) -> Self {
        Self::between(
            per_axis(|a| self.origin[a].max(other.origin[a])),
            per_axis(|a| self.end()[a].min(other.end()[a])),
        )
    }

    pub fn union(self, other: Self) -> Self {
        Self::between(
            per_axis(|a| self.origin[a].min(other.origin[a])),
            per_axis(|a| self.end()[a].max(other.end()[a])),
        )
    }

    pub fn grown(self, margin: Pair) -> Self {
        Self::between(per_axis(|a| self.origin[a] - margin[a]), per_axis(|a| self.end()[a] + margin[a]))
    }

    /// The smallest rectangle of whole pixels that holds this one.
    pub fn rounded_out(self) -> Self {
        Self::between(self.origin.map(f64::floor), self.end().map(f64::ceil))
    }

    /// Where this rectangle lands when `from` is moved and stretched onto `to`.
    pub fn mapped(self, from: Self, to: Self) -> Self {
        let scale = per_axis(|a| to.sides[a] / from.sides[a]);
        Self {
            origin: per_axis(|a| to.origin[a] + (self.origin[a] - from.origin[a]) * scale[a]),
            sides: per_axis(|a| self.sides[a] * scale[a]),
        }
    }

    /// Removes the error that arithmetic leaves on edges that are meant to be whole.
    pub fn denoised(self) -> Self {
        let clean = |v: f64| if (v - v.round()).abs() < 1e-6 { v.round() } else { v };
        Self { origin: self.origin.map(clean), sides: self.sides.map(|v| if v < 0.5 { v } else { clean(v) }) }
    }
}

impl From<Size> for Rect {
    fn from(size: Size) -> Self {
        Self::of(size.sides())
    }
}

/// A transposition, if any, followed by flips: together, every rotation and mirror image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orientation {
    pub transpose: bool,
    pub flip: [bool; 2],
}

impl Orientation {
    pub const UPRIGHT: Self = Self::flipped(false, false);
    pub const TRANSPOSED: Self = Self { transpose: true, flip: [false; 2] };

    pub const fn flipped(x: bool, y: bool) -> Self {
        Self { transpose: false, flip: [x, y] }
    }

    pub fn clockwise(quarter_turns: i64) -> Self {
        Self::from_exif([1, 6, 3, 8][quarter_turns.rem_euclid(4) as usize])
    }

    /// What makes an image with this EXIF orientation upright.
    pub fn from_exif(tag: u32) -> Self {
        Self { transpose: (5..=8).contains(&tag), flip: [matches!(tag, 2 | 3 | 6 | 7), matches!(tag, 3 | 4 | 7 | 8)] }
    }

    pub fn then(self, next: Self) -> Self {
        let carried = next.axes(self.flip);
        Self { transpose: self.transpose != next.transpose, flip: per_axis(|a| carried[a] != next.flip[a]) }
    }

    pub fn inverse(self) -> Self {
        Self { transpose: self.transpose, flip: self.axes(self.flip) }
    }

    pub fn axes<T>(self, [x, y]: [T; 2]) -> [T; 2] {
        if self.transpose { [y, x] } else { [x, y] }
    }

    pub fn size(self, size: Size) -> Size {
        let [width, height] = self.axes([size.width, size.height]);
        Size { width, height }
    }

    /// Where `rect` lands when the `frame` around it is oriented.
    pub fn rect(self, rect: Rect, frame: Pair) -> Rect {
        let origin = self.axes(rect.origin);
        let sides = self.axes(rect.sides);
        let frame = self.axes(frame);
        Rect { origin: per_axis(|a| if self.flip[a] { frame[a] - origin[a] - sides[a] } else { origin[a] }), sides }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orientations_compose_and_invert() {
        let rect = Rect::new(1.0, 2.0, 3.0, 5.0);
        let frame = [10.0, 20.0];

        for first in (1..=8).map(Orientation::from_exif) {
            assert_eq!(first.then(first.inverse()), Orientation::UPRIGHT);
            for second in (1..=8).map(Orientation::from_exif) {
                let in_turn = second.rect(first.rect(rect, frame), first.axes(frame));
                assert_eq!(first.then(second).rect(rect, frame), in_turn);
            }
        }
    }

    #[test]
    fn a_clockwise_turn_takes_the_top_left_corner_to_the_top_right() {
        assert_eq!(Orientation::clockwise(1).rect(Rect::UNIT, [10.0, 20.0]), Rect::new(19.0, 0.0, 1.0, 1.0));
    }
}
