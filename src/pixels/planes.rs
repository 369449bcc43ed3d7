//! YCbCr as JPEG has it: BT.601, full range, with chroma sited between the luma samples.

use super::{Layout, Picture};
use crate::geometry::Size;

/// A 4:2:0 picture.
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

    /// In video's range, which WebP uses: 16 to 235 for luma, and 16 to 240 for chroma.
    pub fn to_limited_range(&self) -> [Picture; 3] {
        let mut planes = self.0.clone();
        // In 256ths, with half a step added for rounding.
        for (plane, (gain, offset)) in planes.iter_mut().zip([(220, 4208), (225, 4096), (225, 4096)]) {
            plane.samples_mut().iter_mut().for_each(|v| *v = ((u16::from(*v) * gain + offset) >> 8) as u8);
        }
        planes
    }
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
        let (y, cb, cr) = ((i32::from(y) << 16) + (1 << 15), i32::from(cb) - 128, i32::from(cr) - 128);
        [y + 91_881 * cr, y - 22_554 * cb - 46_802 * cr, y + 116_130 * cb].map(|v| (v >> 16).clamp(0, 255) as u8)
    }
}
