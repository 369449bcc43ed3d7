//! Handing an image to its format's encoder.

use std::time::Duration;

use super::encoding::{Encoder, Encoding, Expense, Frames, Image, Params, Reel, Tuning};
use super::table;
use crate::error::{Error, Result};
use crate::geometry::Size;

impl Encoding<'_> {
    pub fn takes_planes(&self) -> bool {
        self.tuned(Tuning::default()).takes_planes(Size::new(1, 1))
    }

    /// The bytes that encoding one image works in, its result included.
    pub fn cost(&self, size: Size) -> u64 {
        self.tuned(Tuning::default()).cost(size)
    }

    pub fn still(&self, image: &Image) -> Result<Vec<u8>> {
        self.tuned(Tuning::default()).still(image)
    }

    pub fn animation(&self, reel: Reel, frames: &mut Frames) -> Result<Vec<u8>> {
        self.tuned(Tuning::default()).animation(reel, frames)
    }
}

impl Params<'_> {
    fn encoder(&self) -> Result<&'static dyn Encoder> {
        table::codec(self.format).encoder.ok_or_else(|| Error::internal(format_args!("no encoder for {}", self.format)))
    }

    pub fn takes_planes(&self, size: Size) -> bool {
        self.encoder().is_ok_and(|encoder| encoder.takes_planes(size, self))
    }

    pub fn cost(&self, size: Size) -> u64 {
        let bytes = |expense: Expense| expense.fixed_bytes + expense.bytes_per_pixel * size.pixels();
        self.encoder().map_or(0, |encoder| bytes(encoder.expense(size, self)))
    }

    pub fn time(&self, size: Size) -> Duration {
        Duration::from_nanos(
            self.encoder().map_or(0, |encoder| encoder.expense(size, self).nanos_per_pixel * size.pixels()),
        )
    }

    pub fn still(&self, image: &Image) -> Result<Vec<u8>> {
        self.encoder()?.still(image, self)
    }

    pub fn animation(&self, reel: Reel, frames: &mut Frames) -> Result<Vec<u8>> {
        self.encoder()?.animation(reel, frames, self)
    }
}
