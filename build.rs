//! Compiles the JPEG shim, finds the face model, and tells the code which nginx it is built for.

use std::env;
use std::error::Error;
use std::path::PathBuf;
use std::process::Command;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let packages = packages()?;
    build_jpeg_shim(folder_of(&packages, "turbojpeg-sys")?.join("libjpeg-turbo/src"))?;
    let model = folder_of(&packages, "rustface")?.join("model/seeta_fd_frontal_v1.0.bin");
    println!("cargo::rustc-env=SX_IMAGE_FACE_MODEL={}", model.display());
    println!("cargo::rerun-if-changed=Cargo.lock");

    // Unloading a library that has thread-local destructors can crash.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    println!("cargo::rustc-check-cfg=cfg(nginx_1_23, nginx_regex)");
    if let Ok(version) = env::var("DEP_NGINX_VERSION_NUMBER") {
        if version.parse::<u32>()? >= 1_023_000 {
            println!("cargo::rustc-cfg=nginx_1_23");
        }
        let features = env::var("DEP_NGINX_FEATURES")?;
        let has = |wanted: &str| features.split(',').any(|feature| feature == wanted);
        if has("pcre") {
            println!("cargo::rustc-cfg=nginx_regex");
        }
        if !has("threads") {
            println!("cargo::error=this nginx has no thread pools; configure it with --with-threads");
        }
    }
    Ok(())
}

fn packages() -> Result<serde_json::Value> {
    let mut command = Command::new(env::var("CARGO")?);
    command.args(["metadata", "--format-version=1", "--locked", "--no-default-features", "--filter-platform"]);
    let output = command.arg(env::var("TARGET")?).output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(serde_json::from_slice::<serde_json::Value>(&output.stdout)?["packages"].take())
}

/// Two dependencies ship files that they do not export.
fn folder_of(packages: &serde_json::Value, name: &str) -> Result<PathBuf> {
    let package = packages.as_array().into_iter().flatten().find(|package| package["name"] == name);
    let manifest = package.and_then(|package| package["manifest_path"].as_str()).ok_or(format!("no package {name}"))?;
    Ok(PathBuf::from(manifest).with_file_name(""))
}

fn build_jpeg_shim(private_headers: PathBuf) -> Result<()> {
    let (source, header) = ("src/codec/jpeg/shim.c", "src/codec/jpeg/shim.h");
    println!("cargo::rerun-if-changed={source}\ncargo::rerun-if-changed={header}");
    let mut build = cc::Build::new();
    if env::var_os("CARGO_CFG_FUZZING").is_some() {
        build.flag("-fsanitize=address");
    }
    build
        .file(source)
        .includes(env::var("DEP_TURBOJPEG_INCLUDE")?.split(','))
        .include(private_headers)
        .std("c11")
        .try_compile("sx_jpeg")?;
    bindgen::builder()
        .header(header)
        .allowlist_item("(sx_jpeg|SX_JPEG)_.*")
        .default_enum_style(bindgen::EnumVariation::ModuleConsts)
        .derive_default(true)
        .derive_partialeq(true)
        .layout_tests(false)
        .generate()?
        .write_to_file(PathBuf::from(env::var("OUT_DIR")?).join("jpeg_shim.rs"))?;
    Ok(())
}
