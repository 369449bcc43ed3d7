//! A chain that the planner folds gives the image that its steps give one at a time.

mod support;

use fastrand::Rng;
use support::{decode, difference, encode, run, waves};
use sx_image::format::Format;
use sx_image::geometry::Size;

/// A step that leaves whole pixels, and enough of them that taking it alone loses little.
/// The focus does not outlast a request, so a step that uses it brings its own.
fn step(rng: &mut Rng, size: Size) -> String {
    let (width, height) = (rng.u32(size.width * 2 / 3..=size.width), rng.u32(size.height * 2 / 3..=size.height));
    let focus = format!("focus={}x{}", rng.u32(..size.width), rng.u32(..size.height));
    match rng.u8(..7) {
        0 => format!("resize={}x{}", rng.u32(90..200), rng.u32(90..200)),
        1 => format!("crop={width}x{height}@{}x{}", rng.u32(..=size.width - width), rng.u32(..=size.height - height)),
        2 => format!("{focus}/cover={}x{}", rng.u32(90..200), rng.u32(90..200)),
        3 => format!("{focus}/zoom=1.{}", rng.u8(..6)),
        4 => format!("{focus}/crop={}x{}", width & !1, height & !1),
        5 => format!("turn={}", 90 * rng.u32(1..4)),
        _ => format!("flip={}", ["x", "y", "both"][rng.usize(..3)]),
    }
}

#[test]
fn a_folded_chain_matches_its_steps() {
    let source = encode(waves(Size::new(180, 140), 60.0), Format::Png, 0);
    for seed in 0..150 {
        let (rng, mut chain, mut stepwise) = (&mut Rng::with_seed(seed), "truecolor".to_owned(), source.clone());
        for _ in 0..rng.u8(2..8) {
            let next = step(rng, decode(&stepwise).size());
            stepwise = run(&stepwise, &format!("truecolor/{next}"));
            chain = format!("{chain}/{next}");
        }
        // A shift of one source pixel would differ by about 3.
        let apart = difference(&decode(&run(&source, &chain)), &decode(&stepwise));
        assert!(apart < 1.5, "seed {seed}: {chain} differs by {apart}");
    }
}
