#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| sx_image::fuzzing::check_caching(text));
