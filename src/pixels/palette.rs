//! Reducing an image to a palette.

use super::{Layout, Picture};
use crate::error::{Error, Result};
use crate::geometry::Size;
use crate::recipe::Colour;

pub struct Indexed {
    pub palette: Vec<Colour>,
    pub indices: Vec<u8>,
}

impl Indexed {
    /// An image that has no more than `most` colours keeps them exactly.
    pub fn new(picture: &Picture, most: u16) -> Result<Self> {
        if let Some(exact) = Self::exact(picture, most.into()) {
            return Ok(exact);
        }

        let mut indexed = Self::quantised(picture, most)?;
        if picture.has_alpha() {
            indexed.keep_solid_alpha(picture);
        }
        Ok(indexed)
    }

    /// `None` if the image has more than `most` colours. All clear pixels count as one.
    pub fn exact(picture: &Picture, most: usize) -> Option<Self> {
        let mut palette = Vec::new();
        let mut indices = Vec::new();
        let mut slots = [None::<u8>; 2048];
        let mut previous = None;

        for colour in picture.colours().map(|colour| if colour.0[3] == 0 { Colour::CLEAR } else { colour }) {
            let index = match previous {
                Some((known, index)) if known == colour => index,
                _ => {
                    let start = (u32::from_le_bytes(colour.0).wrapping_mul(0x9e37_79b1) >> 21) as usize;
                    let is_its = |slot: &usize| slots[*slot].is_none_or(|index| palette[usize::from(index)] == colour);
                    let slot = (start..).map(|slot| slot % slots.len()).find(is_its)?;

                    if slots[slot].is_none() {
                        if palette.len() == most {
                            return None;
                        }
                        slots[slot] = u8::try_from(palette.len()).ok();
                        palette.push(colour);
                    }
                    slots[slot]?
                }
            };

            previous = Some((colour, index));
            indices.push(index);
        }
        Some(Self { palette, indices })
    }

    /// For pixels that are each opaque or clear. One entry is clear, whether a pixel has it or not, and the rest are opaque.
    pub fn with_clear_entry(picture: &Picture, most: u16) -> Result<Self> {
        if let Some(mut exact) = Self::exact(picture, usize::from(most) - usize::from(picture.is_opaque())) {
            exact.palette.extend(Some(Colour::CLEAR).filter(|clear| !exact.palette.contains(clear)));
            return Ok(exact);
        }

        let mut indexed = Self::quantised(picture, most - 1)?;
        for colour in indexed.palette.iter_mut() {
            *colour = if colour.0[3] < 128 { Colour::BLACK } else { Colour::opaque(colour.rgb()) };
        }

        let clear = indexed.palette.len() as u8;
        indexed.palette.push(Colour::CLEAR);
        for (index, _) in indexed.indices.iter_mut().zip(picture.colours()).filter(|(_, colour)| !colour.is_opaque()) {
            *index = clear;
        }
        Ok(indexed)
    }

    /// Dithering and averaging would leave holes in what is opaque, and a haze over what is clear.
    fn keep_solid_alpha(&mut self, picture: &Picture) {
        for solid in [255, 0] {
            let Some(nearest) = self.palette.iter().map(|entry| entry.0[3].abs_diff(solid)).min() else { return };
            if !picture.colours().any(|colour| colour.0[3] == solid) {
                continue;
            }

            for entry in self.palette.iter_mut().filter(|entry| entry.0[3].abs_diff(solid) <= nearest.max(4)) {
                entry.0[3] = solid;
            }

            for (index, colour) in self.indices.iter_mut().zip(picture.colours()) {
                if colour.0[3] == solid && self.palette[usize::from(*index)].0[3] != solid {
                    let entries = self.palette.iter().zip(0..=255).filter(|(entry, _)| entry.0[3] == solid);
                    *index = entries
                        .min_by_key(|(entry, _)| entry.squared_distance(colour))
                        .map_or(*index, |(_, index)| index);
                }
            }
        }
    }

    fn quantised(picture: &Picture, most: u16) -> Result<Self> {
        // Full dithering makes files much larger, and none leaves bands in a sky.
        const DITHER: f32 = 0.5;

        let failed = |cause| Error::internal(format_args!("palette: {cause}"));
        let rgba = picture.to_layout(Layout::Rgba);
        let size = picture.size();
        let image = quantizr::Image::new(rgba.samples(), size.width as usize, size.height as usize).map_err(failed)?;

        let mut options = quantizr::Options::default();
        options.set_max_colors(most.into()).map_err(failed)?;

        let mut result = quantizr::QuantizeResult::quantize(&image, &options);
        result.set_dithering_level(DITHER).map_err(failed)?;

        let mut indices = vec![0; size.pixels() as usize];
        result.remap_image(&image, &mut indices).map_err(failed)?;

        let entries = result.get_palette().entries.iter().take(result.get_palette().count as usize);
        Ok(Self { palette: entries.map(|entry| Colour([entry.r, entry.g, entry.b, entry.a])).collect(), indices })
    }

    pub(crate) fn to_picture(&self, size: Size) -> Picture {
        let colours = self.indices.iter().flat_map(|index| self.palette[usize::from(*index)].0);
        Picture::from_samples(size, Layout::Rgba, colours.collect())
    }

    pub fn rgb_palette(&self) -> Vec<u8> {
        self.palette.iter().flat_map(|colour| colour.rgb()).collect()
    }
}
