//! Fills an outline with one colour. Like tiny-skia it takes 4x4 samples of a pixel, but it starts no pipeline for each span.

use resvg::tiny_skia::{FillRule, Path, PathSegment, PixmapMut, Point, PremultipliedColorU8};

/// Along each side of a pixel.
const SAMPLES: u32 = 4;
const FULL_COVERAGE: u32 = SAMPLES * SAMPLES;
/// How far a line may stray from the curve that it stands for, in pixels.
const FLATNESS: f32 = 0.03;
/// A curve that needs more may lie mostly outside the picture, and tiny-skia clips it first.
const MOST_LINES_IN_A_CURVE: f32 = 128.0;
/// Further out, in pixels, `f32` is too coarse.
const FURTHEST: f32 = 16_384.0;
const MOST_CROSSINGS: usize = 1 << 18;
const MOST_SEGMENTS: usize = 1 << 14;
/// The room that a row keeps for the next path.
const KEPT_CROSSINGS: usize = 64;

/// Where an outline crosses a line of samples. It sorts by x, which is counted in samples.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossing(u32);

impl Crossing {
    fn new(x: u32, line: u32, goes_down: bool) -> Self {
        Self((x << 3) | (line % SAMPLES) << 1 | u32::from(goes_down))
    }

    fn x(self) -> u32 {
        self.0 >> 3
    }

    /// Within its row of pixels.
    fn line(self) -> usize {
        (self.0 >> 1) as usize % SAMPLES as usize
    }

    fn winding(self) -> i32 {
        if self.0 & 1 == 1 { 1 } else { -1 }
    }
}

pub struct TooComplex;

#[derive(Default)]
pub struct Scanner {
    /// For each row of pixels, from `top` on.
    rows: Vec<Vec<Crossing>>,
    top: usize,
    /// The pixmap's width and height, in samples.
    limits: [f32; 2],
    crossings: usize,
}

impl Scanner {
    /// The path is in pixels. If it is too complex, nothing is drawn.
    pub fn fill(
        &mut self,
        path: &Path,
        rule: FillRule,
        colour: PremultipliedColorU8,
        pixmap: &mut PixmapMut,
    ) -> Result<(), TooComplex> {
        let bounds = path.bounds();
        let edges = [bounds.left(), bounds.top(), bounds.right(), bounds.bottom()];
        if path.len() > MOST_SEGMENTS || edges.iter().any(|edge| edge.abs() > FURTHEST) {
            return Err(TooComplex);
        }

        let height = pixmap.height() as usize;
        let end = ((bounds.bottom() + 2.0) as usize).min(height);
        self.top = ((bounds.top() - 1.0) as usize).min(end);
        self.limits = [pixmap.width(), pixmap.height()].map(|side| side as f32 * SAMPLES as f32);
        self.make_room(end - self.top);
        self.trace(path)?;

        let width = pixmap.width() as usize;
        let (pixels, _) = pixmap.data_mut().as_chunks_mut::<4>();
        let colour = [colour.red(), colour.green(), colour.blue(), colour.alpha()];
        for (crossings, row) in self.rows.iter_mut().zip(pixels[self.top * width..end * width].chunks_exact_mut(width))
        {
            crossings.sort_unstable();
            paint_row(crossings, rule, colour, row);
        }
        Ok(())
    }

    fn make_room(&mut self, rows: usize) {
        self.crossings = 0;
        if self.rows.len() < rows {
            self.rows.resize_with(rows, Vec::new);
        }

        for row in &mut self.rows[..rows] {
            row.clear();
            row.shrink_to(KEPT_CROSSINGS);
        }
    }

    fn trace(&mut self, path: &Path) -> Result<(), TooComplex> {
        let mut start = Point::zero();
        let mut at = start;

        for segment in path.segments() {
            at = match segment {
                PathSegment::MoveTo(to) => {
                    self.line(at, start);
                    start = to;
                    to
                }
                PathSegment::LineTo(to) => self.line(at, to),
                PathSegment::QuadTo(control, to) => {
                    self.curve([at, between(at, control, 2.0 / 3.0), between(to, control, 2.0 / 3.0), to])?
                }
                PathSegment::CubicTo(first, second, to) => self.curve([at, first, second, to])?,
                PathSegment::Close => self.line(at, start),
            };
            if self.crossings > MOST_CROSSINGS {
                return Err(TooComplex);
            }
        }
        self.line(at, start);
        Ok(())
    }

    /// A cubic Bézier curve, in as many lines as Wang's formula asks for. Gives its end.
    fn curve(&mut self, [a, b, c, d]: [Point; 4]) -> Result<Point, TooComplex> {
        let bend = (a - b - b + c).length().max((b - c - c + d).length());
        let steps = (0.75 * bend / FLATNESS).sqrt().ceil();
        if steps > MOST_LINES_IN_A_CURVE {
            return Err(TooComplex);
        }

        let mut at = a;
        for step in 1..steps as u32 {
            let t = step as f32 / steps;
            let middle = between(b, c, t);
            let to = between(between(between(a, b, t), middle, t), between(middle, between(c, d, t), t), t);
            at = self.line(at, to);
        }
        Ok(self.line(at, d))
    }

    /// Gives its end.
    fn line(&mut self, from: Point, to: Point) -> Point {
        let goes_down = from.y < to.y;
        let (upper, lower) = if goes_down { (from, to) } else { (to, from) };
        let slope = (lower.x - upper.x) / (lower.y - upper.y);

        let [right, bottom] = self.limits;
        let [x, y, last_y] = [upper.x, upper.y, lower.y].map(|pixels| pixels * SAMPLES as f32);
        let lines = nearest(y, bottom)..nearest(last_y, bottom);
        self.crossings += lines.len();

        for line in lines {
            let crossed = x + slope * (line as f32 + 0.5 - y);
            let row = (line / SAMPLES) as usize - self.top;
            self.rows[row].push(Crossing::new(nearest(crossed, right), line, goes_down));
        }
        to
    }
}

fn between(from: Point, to: Point, share: f32) -> Point {
    Point::from_xy(from.x + (to.x - from.x) * share, from.y + (to.y - from.y) * share)
}

/// From 0 to `most`.
fn nearest(value: f32, most: f32) -> u32 {
    (value + 0.5).min(most) as u32
}

fn paint_row(crossings: &[Crossing], rule: FillRule, colour: [u8; 4], row: &mut [[u8; 4]]) {
    let deciding_bits = if rule == FillRule::EvenOdd { 1 } else { !0 };
    let mut windings = [0; SAMPLES as usize];
    let mut lines_inside = 0;
    // The samples that are inside, of those in the pixel at `x` that have been passed.
    let mut coverage = 0;
    let mut x = 0;

    for crossing in crossings {
        let pixel = (x / SAMPLES) as usize;
        let next_pixel = (crossing.x() / SAMPLES) as usize;
        if next_pixel == pixel {
            coverage += lines_inside * (crossing.x() - x);
        } else {
            blend(&mut row[pixel..=pixel], colour, coverage + lines_inside * (SAMPLES - x % SAMPLES));
            blend(&mut row[pixel + 1..next_pixel], colour, lines_inside * SAMPLES);
            coverage = lines_inside * (crossing.x() % SAMPLES);
        }
        x = crossing.x();

        let winding = &mut windings[crossing.line()];
        lines_inside -= u32::from(*winding & deciding_bits != 0);
        *winding += crossing.winding();
        lines_inside += u32::from(*winding & deciding_bits != 0);
    }

    if let Some(last) = row.get_mut((x / SAMPLES) as usize) {
        blend(std::slice::from_mut(last), colour, coverage);
    }
}

/// Source over, with premultiplied alpha.
#[inline(always)]
fn blend(pixels: &mut [[u8; 4]], colour: [u8; 4], coverage: u32) {
    if coverage == 0 {
        return;
    }

    let source = colour.map(|sample| ((u32::from(sample) * coverage + FULL_COVERAGE / 2) / FULL_COVERAGE) as u8);
    let left = u16::from(u8::MAX - source[3]);
    if left == 0 {
        return pixels.fill(source);
    }

    for pixel in pixels {
        for (sample, added) in pixel.iter_mut().zip(source) {
            *sample = added + ((u16::from(*sample) * left + 127) / 255) as u8;
        }
    }
}
