//! Compiles the JPEG shim, embeds any face model, and binds the nginx that the module is built for.

mod layout;
mod linker;
mod nginx;

use std::env;
use std::error::Error;
use std::path::PathBuf;
use std::process::Command;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let packages = packages()?;
    build_jpeg_shim(folder_of(&packages, "turbojpeg-sys")?.join("libjpeg-turbo/src"))?;
    if env::var_os("CARGO_CFG_WITHOUT_AVIF").is_none() {
        choose_libavif_codecs(folder_of(&packages, "libavif-sys")?.join("libavif"))?;
    }
    embed_face_model()?;
    println!("cargo::rerun-if-changed=Cargo.lock");

    // Unloading a library that has thread-local destructors can crash.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    linker::fold_identical_code();

    println!("cargo::rustc-check-cfg=cfg(fuzzing, nginx_1_23, nginx_regex, nginx_ssl)");
    if env::var_os("CARGO_FEATURE_MODULE").is_some() {
        nginx::bind()?;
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

/// Some dependencies ship files that they do not export.
fn folder_of(packages: &serde_json::Value, name: &str) -> Result<PathBuf> {
    let package = packages.as_array().into_iter().flatten().find(|package| package["name"] == name);
    let manifest = package.and_then(|package| package["manifest_path"].as_str()).ok_or(format!("no package {name}"))?;
    Ok(PathBuf::from(manifest).with_file_name(""))
}

fn build_jpeg_shim(private_headers: PathBuf) -> Result<()> {
    let sources = ["src/codec/jpeg/shim.c", "src/codec/jpeg/writer.c"];
    let header = "src/codec/jpeg/shim.h";
    sources.iter().chain([&header]).for_each(|file| println!("cargo::rerun-if-changed={file}"));

    let mut build = cc::Build::new();
    if env::var_os("CARGO_CFG_FUZZING").is_some() {
        build.compiler("clang").flag("-fsanitize=address,fuzzer-no-link");
    }

    build
        .files(sources)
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

/// The model is normally a file beside the module. One that `SX_IMAGE_FACE_MODEL` names is built in.
fn embed_face_model() -> Result<()> {
    println!("cargo::rerun-if-env-changed=SX_IMAGE_FACE_MODEL");

    let mut bytes = Vec::new();
    if let Some(path) = env::var_os("SX_IMAGE_FACE_MODEL").filter(|path| !path.is_empty()) {
        println!("cargo::rerun-if-changed={}", path.display());
        bytes = std::fs::read(&path).map_err(|cause| format!("SX_IMAGE_FACE_MODEL: {}: {cause}", path.display()))?;
    }
    Ok(std::fs::write(PathBuf::from(env::var("OUT_DIR")?).join("face_model"), bytes)?)
}

/// libavif-sys's own `codec-dav1d` asks for a libdav1d-sys that has not been published, and libaom decodes at half the
/// speed, if its decoder is built at all. So libavif's codecs are compiled again, libaom to encode and dav1d to decode,
/// and the linker takes that copy first.
fn choose_libavif_codecs(libavif: PathBuf) -> Result<()> {
    let mut build = cc::Build::new();
    for codec in ["AVIF_CODEC_AOM", "AVIF_CODEC_AOM_ENCODE", "AVIF_CODEC_DAV1D"] {
        build.define(codec, "1");
    }

    build
        .files(["src/avif.c", "src/codec_aom.c", "src/codec_dav1d.c"].map(|file| libavif.join(file)))
        .include(libavif.join("include"))
        .include(env::var("DEP_AOM_INCLUDE")?)
        .include(env::var("DEP_DAV1D_INCLUDE")?)
        .define("NDEBUG", None)
        .warnings(false)
        .try_compile("avif_codecs")?;
    Ok(())
}
