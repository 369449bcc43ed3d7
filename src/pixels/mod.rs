//! Buffers, and all that is done to pixels between decoding and encoding.

pub mod analysis;
mod bleed;
mod blur;
pub mod colour;
pub mod compose;
pub mod effect;
pub mod filter;
pub mod nine_patch;
mod orient;
mod palette;
mod picture;
mod planes;
mod raster;
mod repeat;
mod resample;
mod shrink;

pub use palette::Indexed;
pub use picture::{Layout, Picture};
pub use planes::Planes;
pub use raster::{Need, Patch, Raster};
pub use repeat::RepeatedResample;
pub use resample::resampling_cost;
pub use shrink::RowShrinker;

/// Adding this to a value leaves it rounded in the low bits, which vectorises where a cast does not.
pub(crate) const ROUNDER: f32 = (3 << 22) as f32;
