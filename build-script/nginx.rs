//! Makes the bindings to a configured nginx source tree.
//!
//! They are our own because `nginx-sys` 0.5 uses bindgen 0.72, which misplaces the request's bit fields from nginx
//! 1.29.3 on (rust-bindgen's issue 3384).

use std::cell::RefCell;
use std::collections::HashMap;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;

use bindgen::callbacks::{IntKind, ParseCallbacks};

use crate::{Result, layout};

const HEADER: &str = "src/module/nginx/ffi/macros.h";
const MACROS: &str = "src/module/nginx/ffi/macros.c";

pub fn bind() -> Result<()> {
    let tree = Tree::from_env()?;
    let flags = tree.compiler_flags()?;
    let out = PathBuf::from(env::var("OUT_DIR")?);

    let defines = Defines::default();
    let bindings = bindgen::builder()
        .header(HEADER)
        .clang_args(flags.iter().filter(|flag| is_for_the_preprocessor(flag)))
        .allowlist_item("(sx_)?(ngx|NGX)_.*|nginx_version")
        .parse_callbacks(Box::new(defines.clone()))
        .formatter(bindgen::Formatter::None)
        .generate_cstr(true)
        .wrap_unsafe_ops(true)
        .generate()?
        .to_string();
    std::fs::write(out.join("nginx.rs"), &bindings)?;
    defines.describe_nginx();

    let probes = layout::Probes::of(&bindings)?;
    std::fs::write(out.join("layout_probes.c"), probes.in_c())?;
    std::fs::write(out.join("layout_probes.rs"), probes.in_rust())?;

    let mut build = cc::Build::new();
    // Machine options too, since some of them change how structures are laid out.
    for flag in flags.iter().filter(|flag| is_for_the_preprocessor(flag) || is_for_the_layout(flag)) {
        build.flag(flag);
    }
    build.file(MACROS).file(out.join("layout_probes.c")).warnings(false).try_compile("sx_nginx")?;

    println!("cargo::rerun-if-changed={HEADER}");
    println!("cargo::rerun-if-changed={MACROS}");
    Ok(())
}

fn is_for_the_preprocessor(flag: &str) -> bool {
    ["-I", "-D", "-idirafter"].iter().any(|start| flag.starts_with(start))
}

fn is_for_the_layout(flag: &str) -> bool {
    ["-m", "-fpack-struct", "-fshort-enums"].iter().any(|start| flag.starts_with(start))
}

/// An nginx source tree in which `configure` has run.
struct Tree {
    source: PathBuf,
    objects: PathBuf,
}

impl Tree {
    fn from_env() -> Result<Self> {
        let folder = |name: &str| {
            println!("cargo::rerun-if-env-changed={name}");
            env::var_os(name).map(std::path::absolute).transpose()
        };

        let tree = match (folder("NGINX_SOURCE_DIR")?, folder("NGINX_BUILD_DIR")?) {
            (Some(source), Some(objects)) => Self { source, objects },
            (Some(source), None) => Self { objects: source.join("objs"), source },
            (None, Some(objects)) => Self { source: objects.join(".."), objects },
            (None, None) => return Err("run `make module`, or name a configured nginx in NGINX_SOURCE_DIR".into()),
        };

        for file in [tree.source.join("src/core/nginx.h"), tree.objects.join("ngx_auto_config.h"), tree.makefile()] {
            if !file.is_file() {
                return Err(format!("{} is missing: run nginx's configure first", file.display()).into());
            }
            println!("cargo::rerun-if-changed={}", file.display());
        }
        Ok(tree)
    }

    fn makefile(&self) -> PathBuf {
        self.objects.join("Makefile")
    }

    /// What nginx compiles its own files with. `make` and the shell read it, so that any quoting is understood.
    fn compiler_flags(&self) -> Result<Vec<String>> {
        let output = Command::new("make")
            .current_dir(&self.source)
            .env_remove("MAKEFLAGS")
            .args(["--no-print-directory", "--file"])
            .arg(self.makefile())
            .args(["--eval", r"sx_image_flags: ; @printf '%s\n' $(CFLAGS) $(ALL_INCS)", "sx_image_flags"])
            .output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }

        let text = String::from_utf8(output.stdout)?.replace("-I\n", "-I").replace("-D\n", "-D");
        let mut flags: Vec<String> = text.lines().map(|flag| with_absolute_path(flag, &self.source)).collect();

        // nginx's headers include OpenSSL's, and Debian keeps one of those in the host's own folder.
        if env::var("HOST")? != env::var("TARGET")? {
            flags.push(format!("-idirafter/usr/include/{}", env::var("HOST")?.replace("-unknown", "")));
        }
        Ok(flags)
    }
}

fn with_absolute_path(flag: &str, base: &Path) -> String {
    match flag.strip_prefix("-I") {
        Some(folder) => format!("-I{}", base.join(folder).display()),
        None => flag.into(),
    }
}

/// The numbers that nginx's headers define.
#[derive(Clone, Debug, Default)]
struct Defines(Rc<RefCell<HashMap<String, i64>>>);

impl ParseCallbacks for Defines {
    fn int_macro(&self, name: &str, value: i64) -> Option<IntKind> {
        self.0.borrow_mut().insert(name.into(), value);
        None
    }
}

impl Defines {
    fn get(&self, name: &str) -> i64 {
        self.0.borrow().get(name).copied().unwrap_or(0)
    }

    fn has(&self, name: &str) -> bool {
        self.get(name) != 0
    }

    fn describe_nginx(&self) {
        if self.get("nginx_version") >= 1_023_000 {
            println!("cargo::rustc-cfg=nginx_1_23");
        }
        if self.has("NGX_PCRE") {
            println!("cargo::rustc-cfg=nginx_regex");
        }
        if self.has("NGX_HTTP_SSL") || self.has("NGX_COMPAT") {
            println!("cargo::rustc-cfg=nginx_ssl");
        }

        if !self.has("NGX_HTTP_CACHE") {
            println!("cargo::error=this nginx has no file cache; configure it without --without-http-cache");
        }
        if !self.has("NGX_THREADS") {
            println!("cargo::error=this nginx has no thread pools; configure it with --with-threads");
        }
    }
}
