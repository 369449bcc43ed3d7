//! What the engine's tests share.
#![allow(dead_code)]

use sx_image::codec::{self, Encoding, Image, Metadata};
use sx_image::dialect::{Dialect, Rules};
use sx_image::engine::{self, Body, Job, Settings};
use sx_image::format::Format;
use sx_image::geometry::Size;
use sx_image::pixels::{Layout, Need, Picture};
use sx_image::plan::Resample;
use sx_image::recipe::Recipe;
use sx_image::supervisor::Unsupervised;

/// From smoxy options, or a TwicPics chain.
pub fn recipe(options: &str) -> Recipe {
    parse(Dialect::Smoxy, &format!("_/{options}/plain/a"))
}

pub fn parse(dialect: Dialect, path: &str) -> Recipe {
    dialect.parse(path.as_bytes(), b"", &Rules::default()).unwrap_or_else(|error| panic!("{path}: {error}")).recipe
}

pub fn run(source: &[u8], options: &str) -> Vec<u8> {
    let (recipe, settings) = (&recipe(options), &Settings::default());
    let job = Job { source, watermarks: &[], recipe, settings, accepted: &[], supervisor: &Unsupervised };
    match engine::run(&job).unwrap_or_else(|error| panic!("{options}: {error}")).body {
        Body::Source => source.to_vec(),
        Body::Made(file) => file,
    }
}

/// Waves with periods of about `period` pixels, different in each channel and direction.
pub fn waves(size: Size, period: f32) -> Picture {
    let sample = |n: u32| {
        let (x, y, c) = ((n / 3 % size.width) as f32, (n / 3 / size.width) as f32, (n % 3) as f32);
        let turn = std::f32::consts::TAU / period;
        (128.0 + 50.0 * (x * turn * (1.0 - 0.2 * c) + c).sin() + 50.0 * (y * turn * (0.7 + 0.1 * c)).cos()) as u8
    };
    Picture::from_samples(size, Layout::Rgb, (0..3 * size.width * size.height).map(sample).collect())
}

pub fn encode(picture: Picture, format: Format, quality: u8) -> Vec<u8> {
    let encoding = Encoding { format, quality, palette: false, metadata: &Metadata::default(), profile: None };
    encoding.still(&Image::Packed(picture)).unwrap()
}

pub fn decode(file: &[u8]) -> Picture {
    let (header, mut decoder) = codec::open(file, &Unsupervised).unwrap();
    let frame = decoder.frame(&Need::whole(header.size, header.size), &Unsupervised).unwrap().unwrap();
    frame.raster.to_picture(&Resample::whole(header.size, header.size)).unwrap()
}

/// The mean difference of the colour samples.
pub fn difference(one: &Picture, other: &Picture) -> f64 {
    assert_eq!(one.size(), other.size());
    let pairs = one.colours().zip(other.colours()).flat_map(|(a, b)| a.0.into_iter().zip(b.0));
    pairs.map(|(a, b)| f64::from(a.abs_diff(b))).sum::<f64>() / (3 * one.size().pixels()) as f64
}
