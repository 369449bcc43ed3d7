//! From the samples of a strip or a tile to an image.

use tiff::ColorType;
use tiff::decoder::DecodingResult;

use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::colour::{Conversion, Narrowing};
use crate::pixels::{Layout, Picture, Planes, colour};

pub struct Samples {
    pub colour: ColorType,
    pub layout: Layout,
    pub meaning: Meaning,
    pub premultiplied: bool,
    /// The horizontal predictor is ours to undo.
    pub are_differences: bool,
    pub narrowing: Narrowing,
    /// An image has no room for alpha beside four inks, so these are converted as they are read.
    pub inks: Conversion,
}

/// What samples stand for, where the library was told that they are plain grey or RGB.
pub enum Meaning {
    Plain,
    /// All the reds, then the greens, then the blues.
    Palette(Vec<u16>),
    /// With signed a and b.
    Lab,
}

/// One byte for each sample, unless several are packed into it.
fn narrowed(samples: DecodingResult) -> Result<Vec<u8>> {
    let from_unit = |value: f32| (value * 255.0 + 0.5) as u8;
    Ok(match samples {
        DecodingResult::U8(samples) => samples,
        DecodingResult::U16(samples) => samples.iter().map(|v| colour::narrowed(*v)).collect(),
        DecodingResult::U32(samples) => samples.iter().map(|v| (v >> 24) as u8).collect(),
        DecodingResult::F16(samples) => samples.iter().map(|v| from_unit(v.to_f32())).collect(),
        DecodingResult::F32(samples) => samples.iter().map(|v| from_unit(*v)).collect(),
        DecodingResult::F64(samples) => samples.iter().map(|v| from_unit(*v as f32)).collect(),
        _ => return Err(Error::unsupported(Format::Tiff, "signed and 64-bit samples are not supported")),
    })
}

impl Samples {
    /// There is one plane for all samples, or one for each.
    pub fn picture(&self, size: Size, mut planes: Vec<DecodingResult>) -> Result<Picture> {
        let count = usize::from(self.colour.num_samples());
        match &mut planes[..] {
            [DecodingResult::U8(all)] if self.are_differences => add_up(all, size, count, u8::wrapping_add),
            [DecodingResult::U16(all)] if self.are_differences => add_up(all, size, count, u16::wrapping_add),
            [DecodingResult::U32(all)] if self.are_differences => add_up(all, size, count, u32::wrapping_add),
            _ => {}
        }

        match &mut planes[..] {
            [DecodingResult::U16(all)] if !self.narrowing.is_plain() => {
                Ok(self.narrowing.picture(size, self.layout, std::mem::take(all)))
            }
            _ => Ok(self.of_bytes(size, planes.into_iter().map(narrowed).collect::<Result<_>>()?)),
        }
    }

    fn of_bytes(&self, size: Size, mut planes: Vec<Vec<u8>>) -> Picture {
        if let ColorType::CMYKA(_) = self.colour {
            let alpha =
                planes.last().into_iter().flat_map(|last| last.chunks(5 / planes.len()).filter_map(<[u8]>::last));
            let mut picture = self.inks.apply(self.assembled(size, Layout::Cmyk, &planes)).into_layout(Layout::Rgba);

            for (pixel, alpha) in picture.pixels_mut().zip(alpha) {
                pixel[3] = *alpha;
            }
            return picture;
        }

        let is_ready = self.colour.bit_depth() >= 8
            && usize::from(self.colour.num_samples()) == self.layout.channels()
            && !matches!(self.colour, ColorType::YCbCr(_));

        let mut picture = match &mut planes[..] {
            [all] if is_ready => Picture::from_samples(size, self.layout, std::mem::take(all)),
            _ => self.assembled(size, self.layout, &planes),
        };

        if let Meaning::Lab = self.meaning {
            picture.pixels_mut().flat_map(|pixel| pixel.iter_mut().skip(1).take(2)).for_each(|value| *value ^= 0x80);
        }
        if self.premultiplied {
            picture.divide_by_alpha();
        }
        picture
    }

    /// Unpacks bits, joins planes, and turns what they hold into the image's layout.
    fn assembled(&self, size: Size, layout: Layout, planes: &[Vec<u8>]) -> Picture {
        let count = usize::from(self.colour.num_samples());
        let bits = usize::from(self.colour.bit_depth()).min(8);
        let width = size.width as usize;
        let step = count / planes.len();

        let most = (1usize << bits) - 1;
        let stride = (width * step * bits).div_ceil(8);
        let mut picture = Picture::new(size, layout);

        for (n, pixel) in picture.pixels_mut().enumerate() {
            let raw = |c: usize| {
                let bit = n / width * stride * 8 + (n % width * step + c % step) * bits;
                planes[c / step].get(bit / 8).map_or(0, |byte| usize::from(byte >> (8 - bits - bit % 8)) & most)
            };

            let level = |c: usize| (raw(c) * 255 / most) as u8;
            match (&self.meaning, self.colour) {
                (Meaning::Palette(palette), _) => {
                    let entry = |c: usize| palette.get(c * (most + 1) + raw(0)).map_or(0, |value| (value >> 8) as u8);
                    for (c, value) in pixel.iter_mut().enumerate() {
                        *value = if c < 3 { entry(c) } else { level(1) };
                    }
                }
                (_, ColorType::YCbCr(_)) => pixel.copy_from_slice(&Planes::rgb([0, 1, 2].map(level))),
                (_, ColorType::GrayA(_) | ColorType::Multiband { .. }) if layout == Layout::Rgba => {
                    pixel.copy_from_slice(&[0, 0, 0, 1].map(level))
                }
                _ => pixel.iter_mut().enumerate().for_each(|(c, value)| *value = level(c)),
            }
        }
        picture
    }
}

fn add_up<T: Copy>(differences: &mut [T], size: Size, count: usize, add: fn(T, T) -> T) {
    for row in differences.chunks_mut(size.width as usize * count) {
        for n in count..row.len() {
            row[n] = add(row[n], row[n - count]);
        }
    }
}
