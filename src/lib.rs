//! An nginx module that resizes, crops and converts images on request.
//!
//! A [`dialect`] parses a URL to a [`recipe`], the [`plan`]ner folds that into the least pixel work,
//! and the [`engine`] does it with [`codec`]s and [`pixels`]. Only `module` knows of nginx.

// Much that is private to the crate is there for the module, or for one format.
#![cfg_attr(any(not(feature = "module"), without_avif, without_jxl, without_svg), allow(dead_code, unused_imports))]

mod caching;
pub mod codec;
pub mod dialect;
pub mod engine;
pub mod error;
pub mod format;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
pub mod geometry;
#[cfg(feature = "module")]
mod module;
pub mod pixels;
pub mod plan;
pub mod recipe;
pub mod supervisor;
