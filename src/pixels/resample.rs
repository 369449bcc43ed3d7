//! The one Lanczos3 pass.

use std::f64::consts::PI;
use std::sync::LazyLock;

use fast_image_resize::images::{TypedCroppedImage, TypedImage, TypedImageRef};
use fast_image_resize::pixels::{U8, U8x3, U8x4};
use fast_image_resize::{Filter, FilterType, PixelTrait, ResizeAlg, ResizeOptions, Resizer};

use super::{Layout, Picture};
use crate::error::{Error, Result};
use crate::geometry::{Rect, Size, per_axis};

impl Picture {
    pub fn resized(&self, size: Size) -> Result<Self> {
        self.resampled(self.size().into(), size)
    }

    /// Only the pixels that `window` touches are read, so nothing that was cropped away bleeds in.
    /// Where it overhangs the image, the edge is repeated.
    pub fn resampled(&self, window: Rect, size: Size) -> Result<Self> {
        let window = window.denoised();
        let touched = window.rounded_out();
        let corner = touched.origin.map(|v| v as i64);
        let touched_size = Size::nearest(touched.sides);

        let inner = window.mapped(touched, Rect::of(touched.sides));
        if inner == size.into() {
            return Ok(self.cut(corner, size));
        }
        if touched.intersection(self.size().into()) != touched {
            return self.cut(corner, touched_size).convolved([0, 0], touched_size, inner, size);
        }
        self.convolved(corner.map(|v| v as u32), touched_size, inner, size)
    }

    fn convolved(&self, corner: [u32; 2], touched: Size, window: Rect, size: Size) -> Result<Self> {
        if self.layout() == Layout::Grey && size.height >= 16 && window.sides[0] != f64::from(size.width) {
            return self.convolved_in_quarters(corner, touched, window, size);
        }

        // The library refuses a window that rounding has pushed a hair outside.
        let sides = per_axis(|a| window.sides[a].min(touched.sides()[a]));
        let origin = per_axis(|a| window.origin[a].min(touched.sides()[a] - sides[a] - 1e-9).max(0.0));
        let options = ResizeOptions::new().crop(origin[0], origin[1], sides[0], sides[1]).use_alpha(self.has_alpha());
        let mut result = Self::new(size, self.layout());

        let convolve = match self.layout() {
            Layout::Grey => convolve::<U8>,
            Layout::Rgb => convolve::<U8x3>,
            Layout::Rgba | Layout::Cmyk => convolve::<U8x4>,
        };

        convolve(self, corner, touched, &options, &mut result)
            .map_err(|cause| Error::internal(cause).within("resize"))?;
        Ok(result)
    }

    /// Along rows, the library is three times as quick with four channels as with one. So for that pass,
    /// the quarters of a plane become the channels of one image.
    fn convolved_in_quarters(&self, corner: [u32; 2], touched: Size, window: Rect, size: Size) -> Result<Self> {
        let wide = Size::new(touched.width, size.height);
        let quarter = size.height.div_ceil(4);
        let columns = Rect::new(0.0, window.origin[1], wide.sides()[0], window.sides[1]);
        let stacked = stacked(self.convolved(corner, touched, columns, wide)?, Size::new(wide.width, quarter));
        let rows = Rect::new(window.origin[0], 0.0, window.sides[0], quarter.into());
        Ok(unstacked(&stacked.convolved([0, 0], stacked.size(), rows, Size::new(size.width, quarter))?, size))
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn stacked(plane: Picture, quarter: Size) -> Picture {
    let mut samples = plane.into_samples();
    let length = quarter.pixels() as usize;
    samples.resize(4 * length, 0);

    let [a, b, c, d] = [0, 1, 2, 3].map(|n| &samples[n * length..][..length]);
    let pixels = a.iter().zip(b).zip(c).zip(d).map(|(((a, b), c), d)| [*a, *b, *c, *d]);
    Picture::from_samples(quarter, Layout::Cmyk, pixels.collect::<Vec<_>>().into_flattened())
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn unstacked(stacked: &Picture, size: Size) -> Picture {
    let mut samples = Vec::with_capacity(stacked.samples().len());
    for channel in 0..4 {
        samples.extend(
            stacked.samples().as_chunks().0.iter().map(|pixel| (u32::from_le_bytes(*pixel) >> (8 * channel)) as u8),
        );
    }
    Picture::from_samples(size, Layout::Grey, samples)
}

fn convolve<P: PixelTrait>(
    from: &Picture,
    [left, top]: [u32; 2],
    touched: Size,
    options: &ResizeOptions,
    to: &mut Picture,
) -> std::result::Result<(), Box<dyn std::error::Error>> {
    let whole = TypedImageRef::<P>::from_buffer(from.size().width, from.size().height, from.samples())?;
    let view = TypedCroppedImage::from_ref(&whole, left, top, touched.width, touched.height)?;
    let mut result = TypedImage::<P>::from_buffer(to.size().width, to.size().height, to.samples_mut())?;
    let filter = FilterType::Custom(Filter::new("Lanczos3", lanczos3, 3.0)?);
    Ok(Resizer::new().resize_typed(&view, &mut result, &options.resize_alg(ResizeAlg::Convolution(filter)))?)
}

/// From a table, because two sines for each weight take a twentieth of a small job.
fn lanczos3(x: f64) -> f64 {
    const STEPS: f64 = 256.0;
    static TABLE: LazyLock<Vec<f64>> = LazyLock::new(|| {
        let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
        (0..=3 * STEPS as u32).map(|step| f64::from(step) / STEPS).map(|x| sinc(x) * sinc(x / 3.0)).collect()
    });

    let position = x.abs() * STEPS;
    let step = position as u32;
    match TABLE.get(step as usize..) {
        Some([before, after, ..]) => before + (after - before) * (position - f64::from(step)),
        _ => 0.0,
    }
}

/// The bytes that a resample works in, besides its input and its result.
pub fn resampling_cost(from: Size, to: Size, layout: Layout) -> u64 {
    const WEIGHT_BYTES_PER_SAMPLE: u64 = 80;
    let premultiplied = if layout == Layout::Rgba { layout.bytes(from) } else { 0 };
    let between_passes = layout.bytes(Size::new(from.width, to.height));
    let sides = u64::from(from.width.max(to.width)) + u64::from(from.height.max(to.height));
    premultiplied.saturating_add(between_passes).saturating_add(sides * WEIGHT_BYTES_PER_SAMPLE)
}
