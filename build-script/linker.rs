//! Options that only some linkers take.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

/// Generic code often compiles to the same bytes for several types. LLD can keep one copy, and GNU's linker cannot.
pub fn fold_identical_code() {
    const OPTION: &str = "-Wl,--icf=all";

    if is_taken(OPTION).unwrap_or(false) {
        println!("cargo::rustc-cdylib-link-arg={OPTION}");
    }
}

/// Links an empty library, as Cargo will link ours.
fn is_taken(option: &str) -> Result<bool, Box<dyn std::error::Error>> {
    let mut rustc = Command::new(env::var("RUSTC")?);
    rustc.args(["-", "--crate-type=cdylib", "--target", &env::var("TARGET")?]);
    rustc.arg("-o").arg(Path::new(&env::var("OUT_DIR")?).join("empty.so"));
    rustc.arg(format!("-Clink-arg={option}"));
    rustc.args(env::var("CARGO_ENCODED_RUSTFLAGS")?.split_terminator('\x1f'));
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        rustc.arg(format!("-Clinker={linker}"));
    }

    Ok(rustc.stdin(Stdio::null()).output()?.status.success())
}
