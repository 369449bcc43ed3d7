//! Effects: they change pixels and keep the size.

use super::blur::blurred;
use super::picture::{Mean, luma};
use super::{Layout, Picture};
use crate::recipe::{Colour, ColourMatrix, Effect};

pub fn apply(picture: Picture, effect: &Effect) -> Picture {
    match *effect {
        Effect::Blur { sigma } => blurred(picture, sigma),
        Effect::Equalize => equalized(picture),
        Effect::Noise { amount, seed } => with_noise(picture, amount, seed),
        Effect::Sharpen { sigma, amount, luma_only } => sharpened(picture, sigma, amount as f32, luma_only),
        Effect::Pixelate { block } => pixelated(picture, block as usize),
        Effect::Recolour(matrix) => recoloured(picture, &matrix),
        Effect::Background(colour) => laid_over(picture, colour),
        Effect::RoundCorners { radii, behind } => with_round_corners(picture, radii, behind),
    }
}

pub fn laid_over(mut picture: Picture, background: Colour) -> Picture {
    if !picture.has_alpha() {
        return picture;
    }

    for pixel in picture.samples_mut().as_chunks_mut::<4>().0 {
        *pixel = Colour(*pixel).over(background).0;
    }
    picture.into_layout(Layout::colour(!background.is_opaque()))
}

/// Spreads each channel's levels evenly.
fn equalized(mut picture: Picture) -> Picture {
    let channels = picture.layout().channels();
    let total = picture.size().pixels();

    for channel in 0..channels.min(3) {
        let mut counts = [0u64; 256];
        let mut so_far = 0;
        for value in picture.samples().iter().skip(channel).step_by(channels) {
            counts[usize::from(*value)] += 1;
        }

        let darkest = counts.iter().copied().find(|count| *count > 0).unwrap_or(0);
        let levels = counts.map(|count| {
            so_far += count;
            (so_far.saturating_sub(darkest) * 255).checked_div(total - darkest)
        });

        let values = picture.samples_mut().iter_mut().skip(channel).step_by(channels);
        for value in values {
            *value = levels[usize::from(*value)].map_or(*value, |level| level as u8);
        }
    }
    picture
}

/// The same seed gives the same noise, so that a URL always gives the same bytes.
fn with_noise(mut picture: Picture, amount: u32, seed: u32) -> Picture {
    if amount == 0 {
        return picture;
    }

    for (n, pixel) in picture.pixels_mut().enumerate() {
        let random = xxhash_rust::xxh3::xxh3_64_with_seed(&(n as u64).to_le_bytes(), seed.into());
        let offset = (random % u64::from(amount)) as i64 - i64::from(amount / 2);
        for value in pixel.iter_mut().take(3) {
            *value = (i64::from(*value) + offset).clamp(0, 255) as u8;
        }
    }
    picture
}

/// An unsharp mask.
fn sharpened(mut picture: Picture, sigma: f64, amount: f32, luma_only: bool) -> Picture {
    let soft = blurred(picture.clone(), sigma);
    let layout = picture.layout();

    for (pixel, soft) in picture.pixels_mut().zip(soft.colours()) {
        let sharp = layout.read(pixel);
        let detail = std::array::from_fn(|c| f32::from(sharp.0[c]) - f32::from(soft.0[c]));
        let detail = if luma_only { [luma(detail); 3] } else { detail };
        for (value, detail) in pixel.iter_mut().zip(detail) {
            *value = (f32::from(*value) + detail * amount + 0.5) as u8;
        }
    }
    picture
}

fn pixelated(mut picture: Picture, block: usize) -> Picture {
    let layout = picture.layout();
    let channels = picture.layout().channels();
    let stride = picture.stride();
    let block = block.clamp(1, picture.size().longest() as usize);

    for band in picture.samples_mut().chunks_mut(stride * block) {
        for start in (0..stride).step_by(block * channels) {
            let span = start..(start + block * channels).min(stride);
            let pixels = band.chunks_exact(stride).flat_map(|row| row[span.clone()].chunks_exact(channels));
            let mean = pixels.map(|pixel| layout.read(pixel)).collect::<Mean>().colour();
            let pixels = band.chunks_exact_mut(stride).flat_map(|row| row[span.clone()].chunks_exact_mut(channels));

            for pixel in pixels {
                pixel.copy_from_slice(&mean.0[..channels]);
            }
        }
    }
    picture
}

fn recoloured(picture: Picture, matrix: &ColourMatrix) -> Picture {
    let mut picture = picture.into_colour();
    for pixel in picture.pixels_mut() {
        let rgb = matrix.apply([pixel[0], pixel[1], pixel[2]]);
        pixel[..3].copy_from_slice(&rgb);
    }
    picture
}

fn with_round_corners(picture: Picture, radii: [u32; 2], behind: Colour) -> Picture {
    let width = picture.size().width as usize;
    let height = picture.size().height as usize;
    let across = (radii[0] as usize).min(width / 2);
    let down = (radii[1] as usize).min(height / 2);

    let layout = Layout::colour(picture.has_alpha() || !behind.is_opaque());
    let mut picture = picture.into_layout(layout);
    let channels = layout.channels();

    for (x, y) in (0..down).flat_map(|y| (0..across).map(move |x| (x, y))) {
        let covered = ellipse_coverage([across - x, down - y].map(|v| v as f32 - 0.5), [across as f32, down as f32]);
        if covered >= 1.0 {
            continue;
        }

        for (x, y) in [(x, y), (width - 1 - x, y), (x, height - 1 - y), (width - 1 - x, height - 1 - y)] {
            let mut colour = picture.colour_at(x, y);
            colour.0[3] = (f32::from(colour.0[3]) * covered + 0.5) as u8;
            picture.row_mut(y)[x * channels..][..channels].copy_from_slice(&colour.over(behind).0[..channels]);
        }
    }
    picture
}

/// How much of the pixel at `offset` from the centre lies inside, by its distance from the outline.
fn ellipse_coverage([x, y]: [f32; 2], [across, down]: [f32; 2]) -> f32 {
    let level = (x / across).hypot(y / down);
    let slope = (x / (across * across)).hypot(y / (down * down)) / level;
    (0.5 + (1.0 - level) / slope).clamp(0.0, 1.0)
}
