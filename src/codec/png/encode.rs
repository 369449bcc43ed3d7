use libdeflater::{CompressionLvl, Compressor};
use png::{BitDepth, DeflateCompression, Filter};

use super::animate;
use super::header::{failed, info};
use super::reduce::Rows;
use crate::codec::encoding::{Encoder, Expense, Frames, Image, Params, Reel};
use crate::error::Result;
use crate::geometry::Size;
use crate::pixels::analysis::likeness;
use crate::pixels::{Indexed, Picture};

/// Below this SSIMULACRA 2 score, a palette shows as bands or grain.
const LEAST_PALETTE_SCORE: f64 = 60.0;
/// What oxipng does in about a second.
const MOST_OPTIMISED_PIXELS: u64 = 2_500_000;

pub struct PngEncoder;

impl Encoder for PngEncoder {
    fn expense(&self, size: Size, params: &Params) -> Expense {
        let (bytes_per_pixel, nanos_per_pixel) = match (params.affords(size, MOST_OPTIMISED_PIXELS), params.palette) {
            (true, _) => (40, 300),
            (_, true) => (32, 100),
            _ => (14, 20),
        };
        Expense { fixed_bytes: 1 << 20, bytes_per_pixel, nanos_per_pixel }
    }

    fn still(&self, image: &Image, params: &Params) -> Result<Vec<u8>> {
        let picture = image.packed()?;
        let exact = Rows::exact(picture, params.profile.is_none());
        let may_quantise = params.palette && exact.palette.is_empty() && exact.colour != png::ColorType::Grayscale;
        let mut file = write(&exact, picture.size(), params)?;

        if may_quantise {
            file = smaller_with_palette(picture, file.len(), params)?.unwrap_or(file);
        }
        if params.affords(picture.size(), MOST_OPTIMISED_PIXELS) {
            file = oxipng::optimize_from_memory(&file, &oxipng::Options::from_preset(1)).map_err(failed)?;
        }
        Ok(file)
    }

    fn animation(&self, reel: Reel, frames: &mut Frames, params: &Params) -> Result<Vec<u8>> {
        animate::encode(reel, frames, params)
    }
}

/// One of our own files, with its rows in Adam7 order.
pub fn interlaced(file: &[u8]) -> Result<Vec<u8>> {
    let options = oxipng::Options { interlace: Some(true), force: true, ..oxipng::Options::from_preset(0) };
    oxipng::optimize_from_memory(file, &options).map_err(failed)
}

fn smaller_with_palette(picture: &Picture, true_colour_bytes: usize, params: &Params) -> Result<Option<Vec<u8>>> {
    let size = picture.size();
    let indexed = Indexed::new(picture, 256)?;
    let shown = indexed.to_picture(size);
    let file = write(&Rows::indexed(indexed, size.width as usize, false), size, params)?;
    Ok((file.len() < true_colour_bytes && likeness::at_a_glance(picture, &shown)? >= LEAST_PALETTE_SCORE)
        .then_some(file))
}

fn write(rows: &Rows, size: Size, params: &Params) -> Result<Vec<u8>> {
    let mut info = info(size, params);
    info.color_type = rows.colour;
    info.bit_depth = rows.depth;
    info.palette = (!rows.palette.is_empty()).then(|| rows.palette.iter().flat_map(|colour| colour.rgb()).collect());

    let last_translucent = rows.palette.iter().rposition(|colour| !colour.is_opaque());
    info.trns = last_translucent.map(|last| rows.palette[..=last].iter().map(|colour| colour.0[3]).collect());

    let file = |data: Option<&[u8]>| {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::with_info(&mut file, info.clone())?;
        encoder.set_deflate_compression(DeflateCompression::FdeflateUltraFast);
        encoder.set_filter(Filter::Adaptive);

        let mut writer = encoder.write_header()?;
        data.map_or(Ok(()), |data| writer.write_chunk(png::chunk::IDAT, data))?;
        if data.is_none() {
            writer.write_image_data(&rows.bytes)?;
        }
        writer.finish().map(|()| file)
    };

    // In a photo, searching for matches takes most of the time and finds few. A smooth image shows itself by coming out small.
    let is_searched = params.is_graphic() || !rows.palette.is_empty() || rows.depth != BitDepth::Eight;
    let quick = (!is_searched).then(|| file(None)).transpose().map_err(failed)?;
    match quick {
        Some(quick) if quick.len() > rows.bytes.len() * 3 / 10 && quick.len() > 4096 => Ok(quick),
        _ => file(Some(&searched(rows, size.height as usize)?)).map_err(failed),
    }
}

/// Text packs best as it is, and shading as differences. A trial on some of the rows tells which this is.
fn searched(rows: &Rows, height: usize) -> Result<Vec<u8>> {
    const BAND: usize = 8;
    const SMALL: usize = 1 << 17;

    let stride = rows.bytes.len() / height;
    let pixel = if rows.depth == BitDepth::Eight { rows.colour.samples() } else { 1 };
    let stream = |uses_paeth: bool, every: usize| {
        let mut stream = Vec::with_capacity((stride + 1) * (height / every + BAND));
        let none = vec![0; stride];

        for y in (0..height).filter(|y| (y / BAND).is_multiple_of(every)) {
            let row = &rows.bytes[y * stride..][..stride];
            let above = y.checked_sub(1).map_or(&none[..], |y| &rows.bytes[y * stride..][..stride]);
            stream.push(if uses_paeth { 4 } else { 0 });
            if uses_paeth { push_paeth(&mut stream, row, above, pixel) } else { stream.extend_from_slice(row) }
        }
        stream
    };

    let every = (rows.bytes.len() / SMALL).clamp(1, 12);
    let plain = stream(false, every);
    let differences = stream(true, every);
    let trials = [deflated(&plain, 2)?.len(), deflated(&differences, 2)?.len()];

    // A deeper search is quick where matches are long, and slow for little where they are short.
    let level = match rows.bytes.len() {
        ..SMALL => 9,
        _ if trials[0].min(trials[1]) < plain.len() / 8 => 6,
        _ => 3,
    };
    deflated(&stream(trials[1] < trials[0], 1), level)
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn push_paeth(stream: &mut Vec<u8>, row: &[u8], above: &[u8], pixel: usize) {
    stream.extend(row.iter().zip(above).take(pixel).map(|(value, up)| value.wrapping_sub(*up)));
    let neighbours = row.iter().zip(&above[pixel..]).zip(above);
    stream.extend(row[pixel..].iter().zip(neighbours).map(|(value, ((left, up), corner))| {
        let a = i16::from(*left);
        let b = i16::from(*up);
        let c = i16::from(*corner);
        let to_left = (b - c).abs();

        let to_up = (a - c).abs();
        let to_corner = (a + b - 2 * c).abs();
        let other = if to_up <= to_corner { *up } else { *corner };
        value.wrapping_sub(if to_left <= to_up.min(to_corner) { *left } else { other })
    }));
}

fn deflated(bytes: &[u8], level: i32) -> Result<Vec<u8>> {
    let mut compressor = Compressor::new(CompressionLvl::new(level).unwrap_or_default());
    let mut packed = vec![0; compressor.zlib_compress_bound(bytes.len())];
    let length = compressor.zlib_compress(bytes, &mut packed).map_err(failed)?;
    packed.truncate(length);
    Ok(packed)
}
