//! Automatic quality reaches its score, whether it searches on the whole result or on a sample.

mod support;

use support::{decode, encode, run, waves};
use sx_image::format::Format;
use sx_image::geometry::Size;
use sx_image::pixels::analysis::likeness::Reference;

/// That of `q:auto`.
const TARGET: f64 = 75.0;

#[test]
fn the_score_is_reached() {
    for size in [Size::new(90, 60), Size::new(400, 300), Size::new(1000, 800)] {
        let picture = waves(size, 90.0);
        let reference = Reference::new(&picture).unwrap();
        let source = encode(picture, Format::Bmp, 0);

        for format in ["jpg", "webp", "avif"] {
            let score = reference.score(&decode(&run(&source, &format!("q:auto/f:{format}")))).unwrap();
            assert!((score - TARGET).abs() <= 2.0, "{format} at {size} scores {score}");
        }
    }
}
