//! From HEVC's planes to RGB, by the matrices of ITU-T H.273.

use crate::geometry::Size;
use crate::pixels::colour::ToneMap;
use crate::pixels::{Layout, Picture, Planes, ROUNDER};

const IDENTITY: u16 = 0;
const UNSPECIFIED: u16 = 2;
const YCGCO: u16 = 8;

#[derive(Clone, Copy)]
pub struct Coding {
    pub matrix: u16,
    pub is_full_range: bool,
}

pub struct Plane<'a> {
    /// A sample of more than 8 bits takes two bytes.
    pub rows: Vec<&'a [u8]>,
    pub size: Size,
    /// Luma samples for each of these, across and down.
    pub steps: [u32; 2],
}

pub struct YCbCr<'a> {
    pub luma: Plane<'a>,
    pub chroma: Option<[Plane<'a>; 2]>,
    pub bits: u32,
    pub coding: Coding,
}

/// Red, green and blue, each as the weights of the three samples and a constant.
type Transform = [[f32; 4]; 3];

impl Coding {
    pub fn is_bt601(self) -> bool {
        matches!(self.matrix, UNSPECIFIED | 5 | 6)
    }

    /// For luma from 0 to 1, and chroma from -0.5 to 0.5.
    fn weights(self) -> [[f32; 3]; 3] {
        let (red, blue) = match self.matrix {
            IDENTITY => return [[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
            YCGCO => return [[1.0, -1.0, 1.0], [1.0, 1.0, 0.0], [1.0, -1.0, -1.0]],
            1 => (0.2126, 0.0722),
            4 => (0.30, 0.11),
            7 => (0.212, 0.087),
            9 | 10 => (0.2627, 0.0593),
            _ => (0.299, 0.114),
        };

        let green = 1.0 - red - blue;
        let from_cb = 2.0 * (1.0 - blue);
        let from_cr = 2.0 * (1.0 - red);
        [[1.0, 0.0, from_cr], [1.0, -from_cb * blue / green, -from_cr * red / green], [1.0, from_cb, 0.0]]
    }

    /// From samples of this depth to 16 bits.
    fn transform(self, bits: u32) -> Transform {
        let unit = (1 << (bits - 8)) as f32;
        let most = ((1 << bits) - 1) as f32;

        // Each sample's zero and span.
        let luma = if self.is_full_range { (0.0, most) } else { (16.0 * unit, 219.0 * unit) };
        let chroma = (128.0 * unit, if self.is_full_range { most } else { 224.0 * unit });
        let ranges = if self.matrix == IDENTITY { [luma; 3] } else { [luma, chroma, chroma] };

        self.weights().map(|weights| {
            let [a, b, c] = std::array::from_fn(|n| 65_535.0 * weights[n] / ranges[n].1);
            [a, b, c, -(a * ranges[0].0 + b * ranges[1].0 + c * ranges[2].0)]
        })
    }
}

impl Plane<'_> {
    fn to_picture(&self) -> Picture {
        Picture::from_samples(self.size, Layout::Grey, self.rows.concat())
    }

    /// One sample for each pixel of row `y`. Chroma is repeated, as libheif does it.
    #[inline(always)]
    fn read_row(&self, y: usize, bits: u32, samples: &mut Vec<u16>) {
        let row = self.rows[y / self.steps[1] as usize];
        let wide = || row.as_chunks().0.iter().map(|pair| u16::from_ne_bytes(*pair));
        let narrow = || row.iter().map(|sample| u16::from(*sample));

        samples.clear();
        match (bits > 8, self.steps[0]) {
            (false, 1) => samples.extend(narrow()),
            (false, _) => samples.extend(narrow().flat_map(|sample| [sample; 2])),
            (true, 1) => samples.extend(wide()),
            (true, _) => samples.extend(wide().flat_map(|sample| [sample; 2])),
        }
    }
}

impl YCbCr<'_> {
    /// `None` unless the planes mean what JPEG's do.
    pub fn to_planes(&self) -> Option<[Picture; 3]> {
        let [cb, cr] = self.chroma.as_ref()?;
        if self.bits != 8 || cb.steps != [2, 2] || !self.coding.is_bt601() {
            return None;
        }

        let planes = [&self.luma, cb, cr].map(Plane::to_picture);
        Some(if self.coding.is_full_range { planes } else { Planes::from_limited_range(planes) })
    }

    pub fn to_rgb(&self, tone_map: Option<&ToneMap>) -> Picture {
        // Grey is taken as it stands, whatever range it declares, as libheif takes it.
        let (planes, coding) = match &self.chroma {
            Some([cb, cr]) => ([&self.luma, cb, cr], self.coding),
            None => ([&self.luma; 3], Coding { matrix: IDENTITY, is_full_range: true }),
        };

        let size = self.luma.size;
        let transform = coding.transform(self.bits);
        let mut picture = Picture::new(size, Layout::Rgb);
        let mut samples = [const { Vec::new() }; 3];
        let mut wide = vec![[0; 3]; size.width as usize];

        for y in 0..size.height as usize {
            for (plane, samples) in planes.iter().zip(&mut samples) {
                plane.read_row(y, self.bits, samples);
            }
            convert_row(&samples, &transform, &mut wide);

            let line = Picture::from_wide(Size::new(size.width, 1), Layout::Rgb, wide.as_flattened(), tone_map);
            picture.row_mut(y).copy_from_slice(line.samples());
        }
        picture
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn convert_row([luma, cb, cr]: &[Vec<u16>; 3], transform: &Transform, pixels: &mut [[u16; 3]]) {
    for (((pixel, luma), cb), cr) in pixels.iter_mut().zip(luma).zip(cb).zip(cr) {
        for (channel, [a, b, c, constant]) in pixel.iter_mut().zip(transform) {
            let value = a * f32::from(*luma) + b * f32::from(*cb) + c * f32::from(*cr) + constant;
            *channel = (value.clamp(0.0, 65_535.0) + ROUNDER).to_bits() as u16;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rgb(matrix: u16, is_full_range: bool, bits: u32, samples: [u16; 3]) -> [u8; 3] {
        let transform = Coding { matrix, is_full_range }.transform(bits);
        let mut pixels = [[0; 3]];
        convert_row(&samples.map(|sample| vec![sample]), &transform, &mut pixels);
        pixels[0].map(|value| (f32::from(value) / 257.0).round() as u8)
    }

    #[test]
    fn each_matrix_gives_its_colour_bars() {
        for (found, wanted) in [
            (rgb(6, true, 8, [76, 85, 255]), [255, 0, 0]),
            (rgb(6, false, 8, [145, 54, 34]), [0, 255, 0]),
            (rgb(1, false, 8, [63, 102, 240]), [255, 0, 0]),
            (rgb(1, false, 10, [127, 960, 471]), [0, 0, 255]),
            (rgb(9, false, 10, [294, 387, 960]), [255, 0, 0]),
            (rgb(IDENTITY, true, 8, [10, 20, 30]), [30, 10, 20]),
            (rgb(YCGCO, true, 8, [100, 148, 138]), [90, 120, 70]),
        ] {
            assert!(found.iter().zip(wanted).all(|(own, wanted)| own.abs_diff(wanted) <= 1), "{found:?} {wanted:?}");
        }
    }
}
