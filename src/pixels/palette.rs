//! Reducing a picture to a palette.

use super::{Layout, Picture};
use crate::error::{Error, Result};
use crate::recipe::Colour;

pub struct Indexed {
    pub palette: Vec<Colour>,
    pub indices: Vec<u8>,
}

impl Indexed {
    /// A picture that has no more than `most` colours keeps them exactly.
    pub fn new(picture: &Picture, most: u16) -> Result<Self> {
        // Full dithering makes files much larger, and none leaves bands in a sky.
        const DITHER: f32 = 0.5;
        let failed = |cause| Error::internal(format_args!("palette: {cause}"));
        let (rgba, size) = (picture.to_layout(Layout::Rgba), picture.size());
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

    pub fn rgb_palette(&self) -> Vec<u8> {
        self.palette.iter().flat_map(|colour| colour.rgb()).collect()
    }
}
