//! One coded image.

use super::corrupt;
use super::de265::{De265, Image};
use super::hevc::{self, Shape};
use super::ycbcr::Coding;
use crate::codec::boxes::Fields;
use crate::error::Result;
use crate::pixels::Picture;
use crate::pixels::colour::ToneMap;

pub struct Tile<'a> {
    /// The contents of the `hvcC` property, and of the `colr` that says how to get from YCbCr to RGB.
    pub configuration: &'a [u8],
    pub colour: Option<&'a [u8]>,
    pub data: Vec<u8>,
    pub shape: Shape,
}

impl Tile<'_> {
    /// The bytes that decoding works in, its result included. The fallback takes most: libheif makes a copy
    /// for each step of a conversion.
    pub fn cost(&self) -> u64 {
        self.shape.coded.pixels() * if self.shape.bits > 8 { 28 } else { 16 }
    }

    pub fn decode(&self, de265: &'static De265, tone_map: Option<&ToneMap>) -> Result<Picture> {
        Ok(self.image(de265)?.samples(self.shape, self.declared_coding())?.to_rgb(tone_map))
    }

    /// `None` unless its planes mean what JPEG's do.
    pub fn decode_planes(&self, de265: &'static De265) -> Result<Option<[Picture; 3]>> {
        Ok(self.image(de265)?.samples(self.shape, self.declared_coding())?.to_planes())
    }

    pub fn may_have_planes(&self) -> bool {
        self.shape.bits == 8 && self.shape.halves_chroma && self.declared_coding().is_none_or(Coding::is_bt601)
    }

    fn image(&self, de265: &'static De265) -> Result<Image> {
        let units = hevc::units(Fields(self.configuration), &self.data).ok_or_else(|| corrupt("bad HEVC stream"))?;
        de265.image(units)
    }

    fn declared_coding(&self) -> Option<Coding> {
        let &[.., high, low, range] = self.colour?.first_chunk::<11>()?;
        Some(Coding { matrix: u16::from_be_bytes([high, low]), is_full_range: range >= 0x80 })
    }
}
