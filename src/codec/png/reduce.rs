//! The least bit depth and colour type that hold an image.

use std::borrow::Cow;

use png::{BitDepth, ColorType};

use crate::pixels::{Indexed, Layout, Picture};
use crate::recipe::Colour;

/// Rows as PNG stores them, before they are filtered.
pub struct Rows<'a> {
    pub colour: ColorType,
    pub depth: BitDepth,
    pub palette: Vec<Colour>,
    pub bytes: Cow<'a, [u8]>,
}

impl<'a> Rows<'a> {
    /// A grey file cannot carry an RGB profile.
    pub fn exact(picture: &'a Picture, may_be_grey: bool) -> Self {
        let plain = |colour, bytes| Self { colour, depth: BitDepth::Eight, palette: Vec::new(), bytes };
        let is_grey = may_be_grey && picture.is_grey();

        // A palette takes three bytes a colour, which a tiny image does not win back.
        let most_colours = (picture.size().pixels() / 8).clamp(2, 256) as usize;
        match (Indexed::exact(picture, if is_grey { most_colours.min(16) } else { most_colours }), picture.layout()) {
            (Some(indexed), _) => Self::indexed(indexed, picture.size().width as usize, is_grey),
            (None, Layout::Grey) => plain(ColorType::Grayscale, picture.samples().into()),
            (None, Layout::Rgb) if is_grey => {
                plain(ColorType::Grayscale, picture.samples().iter().step_by(3).copied().collect())
            }
            (None, Layout::Rgb) => plain(ColorType::Rgb, picture.samples().into()),
            (None, _) if is_grey => plain(
                ColorType::GrayscaleAlpha,
                picture.colours().flat_map(|colour| [colour.0[0], colour.0[3]]).collect(),
            ),
            (None, _) => plain(ColorType::Rgba, picture.samples().into()),
        }
    }

    pub fn indexed(Indexed { mut palette, mut indices }: Indexed, width: usize, is_grey: bool) -> Self {
        let depth = match palette.len() {
            ..=2 => BitDepth::One,
            3..=4 => BitDepth::Two,
            5..=16 => BitDepth::Four,
            _ => BitDepth::Eight,
        };

        let bits = depth as usize;
        // Greys that lie on the depth's own levels need no palette.
        let step = (255 / ((1 << bits) - 1)) as u8;

        if is_grey && palette.iter().all(|colour| colour.is_opaque() && colour.0[0] % step == 0) {
            for index in indices.iter_mut() {
                *index = palette[usize::from(*index)].0[0] / step;
            }
            palette.clear();
        }

        let pack = |values: &[u8]| values.iter().zip(1..).fold(0, |byte, (value, n)| byte | value << (8 - n * bits));
        let bytes = if bits == 8 {
            indices
        } else {
            indices.chunks(width).flat_map(|row| row.chunks(8 / bits).map(pack)).collect()
        };

        Self {
            colour: if palette.is_empty() { ColorType::Grayscale } else { ColorType::Indexed },
            depth,
            palette,
            bytes: bytes.into(),
        }
    }
}
