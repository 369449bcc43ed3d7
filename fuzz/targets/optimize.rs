#![no_main]

libfuzzer_sys::fuzz_target!(|url: &[u8]| sx_image_fuzz::check_url("optimize", url));
