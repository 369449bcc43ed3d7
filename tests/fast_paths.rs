//! Each shortcut is held to the pixels of the plain way: decode all, then resample.

mod support;

use support::{decode, difference, encode, run, waves};
use sx_image::format::Format;
use sx_image::geometry::Size;
use sx_image::pixels::{Layout, Picture, RepeatedResample, effect};
use sx_image::plan::Resample;
use sx_image::recipe::Effect;

const GEOMETRIES: [&str; 7] = [
    "w:400",
    "w:201",
    "rs:fill:99:51/g:soea",
    "w:45/rot:90",
    "w:77/rot:180",
    "c:301:203:nowe:37:51/w:75/fl:1:0",
    "c:33:27:ce",
];

/// BMP has no shortcut, so the same pixels as a BMP take the plain way.
fn assert_like_the_plain_way(source: &[u8], output: &str, tolerance: f64) {
    let plain_source = encode(decode(source), Format::Bmp, 0);
    for geometry in GEOMETRIES {
        let plain = decode(&run(&plain_source, &format!("{geometry}/f:bmp")));
        let apart = difference(&decode(&run(source, &format!("{geometry}/{output}"))), &plain);
        // What the encoder loses by itself is not the shortcut's fault.
        let lost = difference(&decode(&run(&plain_source, &format!("{geometry}/{output}"))), &plain);
        assert!(apart - lost < tolerance, "{geometry}/{output} differs by {apart}, and the plain way by {lost}");
    }
}

fn source(format: Format, quality: u8) -> Vec<u8> {
    encode(waves(Size::new(643, 481), 170.0), format, quality)
}

#[test]
fn jpeg_decoded_in_part_and_at_a_reduced_scale() {
    assert_like_the_plain_way(&source(Format::Jpeg, 85), "f:bmp", 0.8);
    assert_like_the_plain_way(&source(Format::Jpeg, 95), "f:bmp", 0.8);
}

#[test]
fn planes_that_go_straight_to_the_encoder() {
    for output in ["f:jpg/q:89", "f:webp/q:95", "f:avif/q:89"] {
        assert_like_the_plain_way(&source(Format::Jpeg, 85), output, 0.6);
    }
}

#[test]
fn png_shrunk_as_its_rows_come() {
    assert_like_the_plain_way(&source(Format::Png, 0), "f:bmp", 0.5);
}

#[test]
fn webp_cropped_and_scaled_by_its_decoder() {
    assert_like_the_plain_way(&source(Format::Webp, 90), "f:bmp", 1.0);
}

#[test]
fn a_baseline_scan_gives_what_libjpeg_gives() {
    let baseline = source(Format::Jpeg, 89);
    // A fill byte before a stuffed one changes nothing, but only libjpeg reads it.
    let scan = baseline.windows(2).position(|pair| pair == [0xff, 0xda]).unwrap();
    let stuffed = scan + baseline[scan..].windows(2).position(|pair| pair == [0xff, 0]).unwrap();
    let unusual = [&baseline[..stuffed], &[0xff], &baseline[stuffed..]].concat();
    for width in [643, 260, 170, 130, 60, 30] {
        let [fast, plain] = [&baseline, &unusual].map(|file| decode(&run(file, &format!("w:{width}/f:bmp"))));
        assert!(difference(&fast, &plain) < 0.5, "at {width}: {}", difference(&fast, &plain));
    }
}

#[test]
fn a_plane_resampled_in_quarters_is_like_any_other_channel() {
    let plane = waves(Size::new(203, 151), 9.0).into_layout(Layout::Grey);
    for size in [Size::new(77, 61), Size::new(300, 18)] {
        let plain = plane.to_layout(Layout::Rgb).resized(size).unwrap();
        assert!(difference(&plane.resized(size).unwrap(), &plain) < 0.01);
    }
}

#[test]
fn a_frame_resampled_only_where_it_changed() {
    let (source, mut resampler) = (Size::new(203, 151), RepeatedResample::default());
    let resample = Resample::whole(source, Size::new(77, 61));
    for corner in [[0, 0], [90, 70], [183, 131], [183, 131]] {
        let mut frame = waves(source, 9.0);
        frame.paste(&Picture::new(Size::new(20, 20), frame.layout()), corner);
        let plain = frame.resized(resample.size).unwrap();
        let fast = resampler.next(frame.into(), &resample).unwrap();
        assert!(fast.samples().iter().zip(plain.samples()).all(|(a, b)| a.abs_diff(*b) <= 1), "at {corner:?}");
    }
}

#[test]
fn a_wide_blur_done_on_a_smaller_copy() {
    let (picture, sigma) = (waves(Size::new(403, 301), 40.0), 6.0);
    let fast = decode(&run(&encode(picture.clone(), Format::Bmp, 0), &format!("bl:{sigma}/f:bmp")));
    assert!(difference(&fast, &effect::apply(picture, &Effect::Blur { sigma })) < 1.0);
}

#[test]
fn avif_kept_in_its_planes() {
    for quality in [80, 95] {
        let avif = source(Format::Avif, quality);
        // Enlarging a little takes the plain way.
        let plain = decode(&run(&avif, "w:644/el:1/f:bmp")).resized(Size::new(201, 150)).unwrap();
        assert!(difference(&decode(&run(&avif, "rs:force:201:150/f:bmp")), &plain) < 1.0);
    }
}

#[test]
fn progressive_scans_give_what_libjpeg_gives() {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let mut random = fastrand::Rng::with_seed(1);
    let mut picture = waves(Size::new(203, 151), 11.0);
    picture.samples_mut().iter_mut().for_each(|value| *value += random.u8(..20));

    for options in ["-quality 60", "-quality 99 -sample 1x1", "-sample 2x1 -restart 3B", "-grayscale -restart 1"] {
        let mut cjpeg = Command::new("cjpeg");
        cjpeg.arg("-progressive").args(options.split(' ')).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut cjpeg = cjpeg.spawn().unwrap();
        cjpeg.stdin.take().unwrap().write_all(&[b"P6 203 151 255\n", picture.samples()].concat()).unwrap();
        let file = cjpeg.wait_with_output().unwrap().stdout;

        // Without its end marker, a file is left to libjpeg.
        for geometry in ["w:203", "w:80", "w:50", "c:70:33:nowe:37:51"] {
            let [fast, plain] =
                [&file[..], &file[..file.len() - 2]].map(|file| decode(&run(file, &format!("{geometry}/f:bmp"))));
            assert!(difference(&fast, &plain) < 0.3, "{options}, {geometry}: {}", difference(&fast, &plain));
        }
    }
}
