//! The fast path for the commonest PNG: 8-bit RGB or RGBA that is not interlaced, of moderate size, and undamaged.
//!
//! libdeflate inflates it in one piece, and four rows are unfiltered at once.

use libdeflater::Decompressor;
use multiversion::multiversion;

use super::chunks;
use crate::geometry::Size;

const NONE: u8 = 0;
const UP: u8 = 2;

const ROWS_AT_ONCE: usize = 4;
/// Four channels of each row.
type Lanes = [i16; 4 * ROWS_AT_ONCE];

/// The rows as they are stored, each after the number of its filter.
pub struct FilteredRows {
    bytes: Vec<u8>,
    stride: usize,
    channels: usize,
}

impl FilteredRows {
    /// `None` if anything is wrong with the data.
    pub fn inflate(file: &[u8], size: Size, channels: usize) -> Option<Self> {
        let mut deflated = Vec::with_capacity(file.len());
        let parts =
            chunks(file).skip_while(|(_, name, _)| *name != b"IDAT").take_while(|(_, name, _)| *name == b"IDAT");

        for (at, _, data) in parts {
            let (checked, checksum) = file.get(at + 4..at + 12 + data.len())?.split_last_chunk()?;
            if libdeflater::crc32(checked) != u32::from_be_bytes(*checksum) {
                return None;
            }
            deflated.extend_from_slice(data);
        }

        let stride = size.width as usize * channels;
        let mut bytes = vec![0; (stride + 1) * size.height as usize];
        let length = Decompressor::new().zlib_decompress(&deflated, &mut bytes).ok()?;

        let has_known_filters = bytes.iter().step_by(stride + 1).all(|filter| *filter <= 4);
        (length == bytes.len() && has_known_filters).then_some(Self { bytes, stride, channels })
    }

    pub fn unfilter(&self, mut take_row: impl FnMut(&[u8])) {
        let padded = self.stride + (ROWS_AT_ONCE + 1) * 4;
        let mut above = vec![0; padded];
        let mut inputs = [(); ROWS_AT_ONCE].map(|()| vec![0; padded]);
        let mut outputs = inputs.clone();

        let mut rest = &self.bytes[..];
        while let Some((row, later)) = rest.split_at_checked(self.stride + 1) {
            // Much of a screenshot is like this. No pixel waits for the one to its left.
            if matches!(row[0], NONE | UP) {
                unfilter_alone(row, &mut above[..self.stride]);
                take_row(&above[..self.stride]);
                rest = later;
                continue;
            }

            let group = rest.chunks_exact(self.stride + 1).take(ROWS_AT_ONCE);
            let count = group.len();
            let mut filters = [NONE; ROWS_AT_ONCE];
            for (n, row) in group.enumerate() {
                filters[n] = row[0];
                inputs[n][n * self.channels..][..self.stride].copy_from_slice(&row[1..]);
            }
            unfilter_group(filters, &above, &inputs, &mut outputs, self.channels);

            let output = |n: usize| &outputs[n][n * self.channels..][..self.stride];
            for n in 0..count {
                take_row(output(n));
            }
            above[..self.stride].copy_from_slice(output(count - 1));
            rest = &rest[count * (self.stride + 1)..];
        }
    }
}

/// The row above becomes this one.
#[multiversion(targets("x86_64+avx2"))]
fn unfilter_alone(row: &[u8], above: &mut [u8]) {
    if row[0] == NONE {
        return above.copy_from_slice(&row[1..]);
    }
    for (sample, difference) in above.iter_mut().zip(&row[1..]) {
        *sample = sample.wrapping_add(*difference);
    }
}

/// A pixel needs those to its left and above it. So each row lies one pixel further on than the row before, after
/// zeros, and a step takes one pixel of each. With three channels, the fourth lane works on a byte that is never used.
#[multiversion(targets("x86_64+avx2"))]
fn unfilter_group(
    filters: [u8; ROWS_AT_ONCE],
    above: &[u8],
    inputs: &[Vec<u8>; ROWS_AT_ONCE],
    outputs: &mut [Vec<u8>; ROWS_AT_ONCE],
    channels: usize,
) {
    // For None, Sub, Up, Average and Paeth. The weights are in halves.
    let by_filter = |values: [i16; 5]| -> Lanes { std::array::from_fn(|lane| values[usize::from(filters[lane / 4])]) };
    let left_weights = by_filter([0, 2, 0, 1, 0]);
    let up_weights = by_filter([0, 0, 2, 1, 0]);
    let paeth_mask = by_filter([0, 0, 0, 0, -1]);

    let length = above.len();
    let inputs = inputs.each_ref().map(|row| &row[..length]);
    let outputs = outputs.each_mut().map(|row| &mut row[..length]);

    // Each step waits for these, so they stay wide.
    let mut left: Lanes = [0; 4 * ROWS_AT_ONCE];
    let mut corner = left;
    let mut at = 0;

    // Plain loops, because a closure would be compiled for the oldest processors and not be inlined.
    while at + 4 <= length {
        let mut stored = [[0; 4]; ROWS_AT_ONCE];
        for row in 0..ROWS_AT_ONCE {
            stored[row].copy_from_slice(&inputs[row][at..at + 4]);
        }

        let mut up: Lanes = [0; 4 * ROWS_AT_ONCE];
        for (lane, sample) in up.iter_mut().zip(&above[at..at + 4]) {
            *lane = (*sample).into();
        }
        up[4..].copy_from_slice(&left[..4 * (ROWS_AT_ONCE - 1)]);

        let mut pixels = [[0; 4]; ROWS_AT_ONCE];
        for lane in 0..4 * ROWS_AT_ONCE {
            let weighted = (left[lane] * left_weights[lane] + up[lane] * up_weights[lane]) >> 1;
            let prediction = weighted | paeth(left[lane], up[lane], corner[lane]) & paeth_mask[lane];
            left[lane] = (i16::from(stored.as_flattened()[lane]) + prediction) & 0xff;
            pixels.as_flattened_mut()[lane] = left[lane] as u8;
        }
        corner = up;

        for row in 0..ROWS_AT_ONCE {
            outputs[row][at..at + 4].copy_from_slice(&pixels[row]);
        }
        at += channels;
    }
}

/// Whichever of the three is nearest to `left + up - corner`, by two comparisons.
#[inline(always)]
fn paeth(left: i16, up: i16, corner: i16) -> i16 {
    let threshold = 3 * corner - left - up;
    let lower = left.min(up);
    let higher = left.max(up);

    let other = if higher <= threshold { lower } else { corner };
    if threshold <= lower { higher } else { other }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_filter_gives_back_the_samples() {
        use png::Filter::{Adaptive, Avg, NoFilter, Paeth, Sub, Up};

        let mut random = fastrand::Rng::with_seed(1);

        for filter in [NoFilter, Sub, Up, Avg, Paeth, Adaptive] {
            for (colour, size) in [(png::ColorType::Rgb, Size::new(37, 11)), (png::ColorType::Rgba, Size::new(1, 9))] {
                let samples: Vec<u8> = (0..size.pixels() as usize * colour.samples()).map(|_| random.u8(..)).collect();

                let mut file = Vec::new();
                let mut encoder = png::Encoder::new(&mut file, size.width, size.height);
                encoder.set_color(colour);
                encoder.set_filter(filter);
                encoder.write_header().unwrap().write_image_data(&samples).unwrap();

                let mut read = Vec::new();
                FilteredRows::inflate(&file, size, colour.samples())
                    .unwrap()
                    .unfilter(|row| read.extend_from_slice(row));
                assert_eq!(read, samples, "{filter:?}");
            }
        }
    }
}
