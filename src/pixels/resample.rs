//! The one Lanczos3 pass.

use fast_image_resize::images::{TypedCroppedImage, TypedImage, TypedImageRef};
use fast_image_resize::pixels::{U8, U8x3, U8x4};
use fast_image_resize::{PixelTrait, ResizeOptions, Resizer};

use super::{Layout, Picture};
use crate::error::{Error, Result};
use crate::geometry::{Rect, Size, per_axis};

impl Picture {
    pub fn resized(&self, size: Size) -> Result<Self> {
        self.resampled(self.size().into(), size)
    }

    /// Only the pixels that `window` touches are read, so nothing that was cropped away bleeds in.
    /// Where it overhangs the picture, the edge is repeated.
    pub fn resampled(&self, window: Rect, size: Size) -> Result<Self> {
        let window = window.denoised();
        let touched = window.rounded_out();
        let (corner, touched_size) = (touched.origin.map(|v| v as i64), Size::nearest(touched.sides));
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
    Ok(Resizer::new().resize_typed(&view, &mut result, options)?)
}

/// The bytes that a resample works in, besides its input and its result.
pub fn resampling_cost(from: Size, to: Size, layout: Layout) -> u64 {
    const WEIGHT_BYTES_PER_SAMPLE: u64 = 80;
    let premultiplied = if layout == Layout::Rgba { layout.bytes(from) } else { 0 };
    let between_passes = layout.bytes(Size::new(from.width, to.height));
    let sides = u64::from(from.width.max(to.width)) + u64::from(from.height.max(to.height));
    premultiplied.saturating_add(between_passes).saturating_add(sides * WEIGHT_BYTES_PER_SAMPLE)
}
