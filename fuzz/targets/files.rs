//! Any file, through the parsers that the project wrote: sniffing, JPEG scans and segments, PNG chunks,
//! EXIF, XMP, HEIF boxes, HEVC headers, JPEG XL boxes, TIFF tags and samples, fax strips, icon directories, and
//! the CSS and the limits of SVG.
#![no_main]

use sx_image::dialect::{Dialect, Rules};

const OPTIONS: [&str; 4] =
    ["rs:fit:9:9/sm:0/scp:0/f:jpg", "c:0.4:0.3:soea/rs:fit:40:40/f:png", "w:33/f:gif", "rs:fill:50:21/f:jpg"];

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let url = format!("_/{}/plain/a", OPTIONS[file.len() % OPTIONS.len()]);
    let request = Dialect::Smoxy.parse(url.as_bytes(), b"", &Rules::default()).unwrap();
    let _ = sx_image_fuzz::run(file, &request.recipe);
});
