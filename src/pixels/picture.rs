//! An image of interleaved 8-bit samples.

use crate::geometry::{Rect, Size};
use crate::recipe::{Colour, ColourMatrix};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Grey,
    Rgb,
    /// Not premultiplied.
    Rgba,
    /// 0 is no ink. Only between decoding and colour conversion.
    Cmyk,
}

impl Layout {
    pub fn colour(alpha: bool) -> Self {
        if alpha { Self::Rgba } else { Self::Rgb }
    }

    pub fn channels(self) -> usize {
        match self {
            Self::Grey => 1,
            Self::Rgb => 3,
            Self::Rgba | Self::Cmyk => 4,
        }
    }

    pub fn bytes(self, size: Size) -> u64 {
        size.pixels().saturating_mul(self.channels() as u64)
    }

    #[inline]
    pub fn read(self, pixel: &[u8]) -> Colour {
        match self {
            Self::Grey => Colour::opaque([pixel[0]; 3]),
            Self::Rgb | Self::Cmyk => Colour::opaque([pixel[0], pixel[1], pixel[2]]),
            Self::Rgba => Colour([pixel[0], pixel[1], pixel[2], pixel[3]]),
        }
    }
}

/// Rows follow each other without padding. C codecs rely on the buffer's length matching the size.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    size: Size,
    layout: Layout,
    samples: Vec<u8>,
}

impl Picture {
    /// Black, and clear if it has alpha.
    pub fn new(size: Size, layout: Layout) -> Self {
        Self { size, layout, samples: vec![0; layout.bytes(size) as usize] }
    }

    /// Missing samples are 0, and extra ones are dropped.
    pub fn from_samples(size: Size, layout: Layout, mut samples: Vec<u8>) -> Self {
        samples.resize(layout.bytes(size) as usize, 0);
        Self { size, layout, samples }
    }

    pub fn size(&self) -> Size {
        self.size
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn has_alpha(&self) -> bool {
        self.layout == Layout::Rgba
    }

    pub fn stride(&self) -> usize {
        self.size.width as usize * self.layout.channels()
    }

    pub fn samples(&self) -> &[u8] {
        &self.samples
    }

    pub fn into_samples(self) -> Vec<u8> {
        self.samples
    }

    pub fn samples_mut(&mut self) -> &mut [u8] {
        &mut self.samples
    }

    pub fn row(&self, y: usize) -> &[u8] {
        &self.samples[y * self.stride()..][..self.stride()]
    }

    pub fn row_mut(&mut self, y: usize) -> &mut [u8] {
        let stride = self.stride();
        &mut self.samples[y * stride..][..stride]
    }

    pub fn pixels_mut(&mut self) -> impl Iterator<Item = &mut [u8]> {
        self.samples.chunks_exact_mut(self.layout.channels())
    }

    pub fn colours(&self) -> impl Iterator<Item = Colour> {
        self.samples.chunks_exact(self.layout.channels()).map(|pixel| self.layout.read(pixel))
    }

    pub fn colour_at(&self, x: usize, y: usize) -> Colour {
        self.layout.read(&self.row(y)[x * self.layout.channels()..])
    }

    pub fn is_opaque(&self) -> bool {
        !self.has_alpha() || self.colours().all(Colour::is_opaque)
    }

    pub fn is_grey(&self) -> bool {
        self.colours().all(|Colour([red, green, blue, _])| red == green && green == blue)
    }

    /// Alpha that the layout cannot hold is dropped, not flattened.
    pub fn into_layout(self, layout: Layout) -> Self {
        if layout == self.layout { self } else { self.to_layout(layout) }
    }

    pub fn to_layout(&self, layout: Layout) -> Self {
        let samples = match (self.layout, layout) {
            (from, to) if from == to => self.samples.clone(),
            (Layout::Rgba, Layout::Rgb) => {
                self.samples.as_chunks().0.iter().map(|&[r, g, b, _]| [r, g, b]).collect::<Vec<_>>().into_flattened()
            }
            (Layout::Rgb, Layout::Rgba) => {
                self.samples.as_chunks().0.iter().map(|&[r, g, b]| [r, g, b, 255]).collect::<Vec<_>>().into_flattened()
            }
            (_, Layout::Grey) => self.colours().map(|colour| (luma(colour.rgb().map(f32::from)) + 0.5) as u8).collect(),
            (_, Layout::Rgb) => self.colours().map(Colour::rgb).collect::<Vec<_>>().into_flattened(),
            (_, Layout::Rgba | Layout::Cmyk) => {
                self.colours().map(|colour| colour.0).collect::<Vec<_>>().into_flattened()
            }
        };
        Self { size: self.size, layout, samples }
    }

    /// With red, green and blue channels of its own.
    pub fn into_colour(self) -> Self {
        let layout = Layout::colour(self.has_alpha());
        self.into_layout(layout)
    }

    pub fn without_unused_alpha(self) -> Self {
        if self.has_alpha() && self.is_opaque() { self.into_layout(Layout::Rgb) } else { self }
    }

    pub fn multiply_by_alpha(&mut self) {
        self.scale_translucent(|value, alpha| (value * alpha + 127) / 255);
    }

    pub fn divide_by_alpha(&mut self) {
        self.scale_translucent(|value, alpha| (value * 255 + alpha / 2) / alpha.max(1));
    }

    fn scale_translucent(&mut self, scale: impl Fn(u32, u32) -> u32) {
        if self.has_alpha() {
            for [colour @ .., alpha] in self.samples.as_chunks_mut::<4>().0.iter_mut().filter(|pixel| pixel[3] != 255) {
                *colour = colour.map(|value| scale(value.into(), (*alpha).into()).min(255) as u8);
            }
        }
    }

    /// The least rectangle that holds every pixel in which this differs from `other`. `None` if they are the same.
    pub fn changes_from(&self, other: &Self) -> Option<Rect> {
        if (self.size, self.layout) != (other.size, other.layout) {
            return Some(self.size.into());
        }

        let channels = self.layout.channels();
        let rows = (0..self.size.height as usize).filter(|y| self.row(*y) != other.row(*y));
        let span = |y: usize| {
            let pairs = || self.row(y).iter().zip(other.row(y));
            let [first, last] =
                [pairs().position(|(a, b)| a != b)?, pairs().rposition(|(a, b)| a != b)?].map(|at| at / channels);
            Some(Rect::new(first as f64, y as f64, (last - first + 1) as f64, 1.0))
        };
        rows.filter_map(span).reduce(Rect::union)
    }

    /// Copies an image of the same layout in, with its corner at `at`. It must fit.
    pub fn paste(&mut self, picture: &Self, at: [usize; 2]) {
        let start = at[0] * self.layout.channels();
        for y in 0..picture.size.height as usize {
            self.row_mut(at[1] + y)[start..][..picture.stride()].copy_from_slice(picture.row(y));
        }
    }

    /// A copy of a rectangle. Where it overhangs, the edge is repeated.
    pub fn cut(&self, corner: [i64; 2], size: Size) -> Self {
        let channels = self.layout.channels();
        let width = i64::from(self.size.width);
        let wanted = i64::from(size.width);
        let before = (-corner[0]).clamp(0, wanted);

        let start = corner[0].clamp(0, width);
        let inside = (wanted - before).min(width - start);
        let mut samples = Vec::with_capacity(self.layout.bytes(size) as usize);

        for y in corner[1]..corner[1] + i64::from(size.height) {
            let row = self.row(y.clamp(0, i64::from(self.size.height) - 1) as usize);
            for _ in 0..before {
                samples.extend_from_slice(&row[..channels]);
            }

            samples.extend_from_slice(&row[start as usize * channels..][..inside as usize * channels]);
            for _ in before + inside..wanted {
                samples.extend_from_slice(&row[row.len() - channels..]);
            }
        }
        Self { size, layout: self.layout, samples }
    }
}

#[inline]
pub fn luma(rgb: [f32; 3]) -> f32 {
    rgb.iter().zip(ColourMatrix::LUMA).map(|(value, weight)| value * weight).sum()
}

/// A running mean in which a colour counts as much as it is opaque.
#[derive(Clone, Copy, Default)]
pub struct Mean {
    weighted: [u64; 3],
    alpha: u64,
    count: u64,
}

impl Mean {
    #[inline]
    pub fn add(&mut self, Colour(colour): Colour) {
        let alpha = u64::from(colour[3]);
        self.weighted = std::array::from_fn(|c| self.weighted[c] + u64::from(colour[c]) * alpha);
        self.alpha += alpha;
        self.count += 1;
    }

    pub fn weight(&self) -> u64 {
        self.alpha
    }

    pub fn colour(&self) -> Colour {
        let divided = |sum: u64, by: u64| (sum + by / 2).checked_div(by).unwrap_or(0) as u8;
        let [red, green, blue] = self.weighted.map(|sum| divided(sum, self.alpha));
        Colour([red, green, blue, divided(self.alpha, self.count)])
    }
}

impl FromIterator<Colour> for Mean {
    fn from_iter<I: IntoIterator<Item = Colour>>(colours: I) -> Self {
        let mut mean = Self::default();
        for colour in colours.into_iter() {
            mean.add(colour);
        }
        mean
    }
}
