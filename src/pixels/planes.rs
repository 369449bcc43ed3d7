//! YCbCr as JPEG has it: BT.601, full range, with chroma sited between the luma samples.

use super::{Layout, Picture};
use crate::error::Result;
use crate::geometry::{Rect, Size};

/// A 4:2:0 image.
#[derive(Clone, Debug)]
pub struct Planes([Picture; 3]);

impl Planes {
    /// `None` unless the chroma planes have the size that goes with the luma's.
    pub fn new(planes: [Picture; 3]) -> Option<Self> {
        let half = Self::chroma_size(planes[0].size());
        planes[1..].iter().all(|plane| plane.size() == half).then_some(Self(planes))
    }

    pub fn chroma_size(size: Size) -> Size {
        Size::new(size.width.div_ceil(2), size.height.div_ceil(2))
    }

    pub fn size(&self) -> Size {
        self.0[0].size()
    }

    pub fn each(&self) -> [&Picture; 3] {
        self.0.each_ref()
    }

    /// The luma and the two chroma planes of a colour image. Alpha is ignored.
    pub fn split(picture: &Picture, halves_chroma: bool) -> Result<[Picture; 3]> {
        let [y, cb, cr] =
            if picture.layout().channels() == 3 { from_rgb::<3>(picture) } else { from_rgb::<4>(picture) };
        let half = Self::chroma_size(picture.size());
        let halved = |plane: Picture| plane.resampled(Rect::of(half.sides().map(|side| 2.0 * side)), half);
        Ok(if halves_chroma { [y, halved(cb)?, halved(cr)?] } else { [y, cb, cr] })
    }

    /// Undoes [`Planes::to_limited_range`].
    pub fn from_limited_range(mut planes: [Picture; 3]) -> [Picture; 3] {
        // In 128ths, with half a step added for rounding.
        for (plane, (gain, offset)) in planes.iter_mut().zip([(149u16, 2320), (146, 2240), (146, 2240)]) {
            for v in plane.samples_mut().iter_mut() {
                *v = ((u16::from(*v) * gain).saturating_sub(offset) >> 7).min(255) as u8;
            }
        }
        planes
    }

    /// In video's range, which WebP uses: 16 to 235 for luma, and 16 to 240 for chroma.
    pub fn to_limited_range(&self) -> [Picture; 3] {
        let mut planes = self.0.clone();
        // In 256ths, with half a step added for rounding.
        for (plane, (gain, offset)) in planes.iter_mut().zip([(220, 4208), (225, 4096), (225, 4096)]) {
            for v in plane.samples_mut().iter_mut() {
                *v = ((u16::from(*v) * gain + offset) >> 8) as u8;
            }
        }
        planes
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn from_rgb<const CHANNELS: usize>(picture: &Picture) -> [Picture; 3] {
    let mut planes = [(); 3].map(|()| Picture::new(picture.size(), Layout::Grey));
    let [y, cb, cr] = planes.each_mut().map(Picture::samples_mut);

    for (((y, cb), cr), pixel) in y.iter_mut().zip(cb).zip(cr).zip(picture.samples().as_chunks::<CHANNELS>().0) {
        let red = i32::from(pixel[0]);
        let green = i32::from(pixel[1]);
        let blue = i32::from(pixel[2]);
        *y = ((19_595 * red + 38_470 * green + 7_471 * blue + 32_768) >> 16) as u8;
        *cb = ((-11_059 * red - 21_709 * green + 32_768 * blue + (128 << 16) + 32_767) >> 16) as u8;
        *cr = ((32_768 * red - 27_439 * green - 5_329 * blue + (128 << 16) + 32_767) >> 16) as u8;
    }
    planes
}

/// Joins three planes of one size.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn to_rgb([y, cb, cr]: [&Picture; 3]) -> Picture {
    let mut picture = Picture::new(y.size(), Layout::Rgb);
    let samples = y.samples().iter().zip(cb.samples()).zip(cr.samples());
    for (pixel, ((y, cb), cr)) in picture.samples_mut().as_chunks_mut().0.iter_mut().zip(samples) {
        *pixel = Planes::rgb([*y, *cb, *cr]);
    }
    picture
}

impl Planes {
    #[inline]
    pub fn rgb([y, cb, cr]: [u8; 3]) -> [u8; 3] {
        let y = (i32::from(y) << 16) + (1 << 15);
        let cb = i32::from(cb) - 128;
        let cr = i32::from(cr) - 128;
        [y + 91_881 * cr, y - 22_554 * cb - 46_802 * cr, y + 116_130 * cb].map(|v| (v >> 16).clamp(0, 255) as u8)
    }
}
