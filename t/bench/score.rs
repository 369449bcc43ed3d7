//! score WIDTH HEIGHT: the SSIMULACRA 2 of two sRGB images on standard input, the reference first.

use std::error::Error;
use std::io::Read;

use fast_ssim2::{PixelDescriptor, PixelSlice, compute_ssimulacra2};

fn main() -> Result<(), Box<dyn Error>> {
    let sides = std::env::args().skip(1).map(|side| side.parse()).collect::<Result<Vec<u32>, _>>()?;
    let [width, height] = sides[..] else { return Err("usage: score WIDTH HEIGHT".into()) };
    let mut both = Vec::new();
    std::io::stdin().read_to_end(&mut both)?;
    let (reference, copy) = both.split_at(both.len() / 2);
    let view = |rgb| PixelSlice::new(rgb, width, height, 3 * width as usize, PixelDescriptor::RGB8_SRGB);
    println!("{}", compute_ssimulacra2(&view(reference)?, &view(copy)?)?);
    Ok(())
}
