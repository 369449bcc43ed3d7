//! An nginx module that resizes, crops and converts images on request.
//!
//! A program can use its engine without nginx, with `default-features = false`. A [`dialect`] parses a URL
//! to a [`recipe`], and the [`engine`] runs that on a file's bytes:
//!
//! ```
//! use sx_image::dialect::{Dialect, Rules};
//! use sx_image::engine::{self, Body, Content, Job, Settings};
//! use sx_image::format::Format;
//! use sx_image::supervisor::Unsupervised;
//!
//! let photo = std::fs::read("docs/images/operations.jpg")?;
//! let request = Dialect::Smoxy.parse(b"_/rs:fit:100:100/plain/operations.jpg", b"", &Rules::default())?;
//!
//! let outcome = engine::run(&Job {
//!     source: &photo,
//!     watermarks: &[],
//!     recipe: &request.recipe,
//!     settings: &Settings::default(),
//!     accepted: &[Format::Webp],
//!     supervisor: &Unsupervised,
//! })?;
//!
//! assert_eq!(outcome.content, Content::Picture(Format::Webp));
//! assert!(matches!(outcome.body, Body::Made(thumbnail) if thumbnail.len() < photo.len()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Much that is private to the crate is there for the module, or for one format.
#![cfg_attr(any(not(feature = "module"), without_avif, without_jxl, without_svg), allow(dead_code, unused_imports))]

mod caching;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub mod codec;
pub mod dialect;
pub mod engine;
pub mod error;
pub mod format;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub mod geometry;
#[cfg(feature = "module")]
mod module;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub mod pixels;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub mod plan;
pub mod recipe;
pub mod supervisor;
