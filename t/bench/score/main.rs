//! score WIDTH HEIGHT: the SSIMULACRA 2 of two sRGB pictures on standard input, the reference first.

use std::error::Error;
use std::io::Read;

use ssimulacra2::{ColorPrimaries, Rgb, TransferCharacteristic, compute_frame_ssimulacra2};

fn main() -> Result<(), Box<dyn Error>> {
    let sides = std::env::args().skip(1).map(|side| side.parse()).collect::<Result<Vec<usize>, _>>()?;
    let [width, height] = sides[..] else { return Err("usage: score WIDTH HEIGHT".into()) };
    let read = || -> Result<Rgb, Box<dyn Error>> {
        let mut pixels = vec![[0u8; 3]; width * height];
        std::io::stdin().read_exact(pixels.as_flattened_mut())?;
        let pixels = pixels.iter().map(|rgb| rgb.map(|value| f32::from(value) / 255.0)).collect();
        Ok(Rgb::new(pixels, width, height, TransferCharacteristic::SRGB, ColorPrimaries::BT709)?)
    };
    println!("{}", compute_frame_ssimulacra2(read()?, read()?)?);
    Ok(())
}
