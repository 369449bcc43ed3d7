//! Writes a probe for every bit field of every nginx structure in the bindings, once in C and once in Rust.
//!
//! Each sets all the bits of its field. `module/nginx/ffi/layout.rs` runs both and compares the bytes. That happens when
//! nginx loads the module, so it holds for a cross build too.

use syn::{ImplItem, Item, Type};

use crate::Result;

pub struct Probes(Vec<BitField>);

struct BitField {
    structure: String,
    name: String,
}

impl Probes {
    /// bindgen gives a structure no `set_` methods but those of its bit fields.
    pub fn of(bindings: &str) -> Result<Self> {
        let mut fields = Vec::new();

        for item in syn::parse_file(bindings)?.items {
            let Item::Impl(block) = item else { continue };
            let Type::Path(owner) = &*block.self_ty else { continue };
            let Some(structure) = owner.path.get_ident().map(ToString::to_string) else { continue };
            if !structure.starts_with("ngx_") {
                continue;
            }

            for member in &block.items {
                if let ImplItem::Fn(method) = member
                    && let Some(name) = method.sig.ident.to_string().strip_prefix("set_")
                    && method.sig.receiver().is_some()
                {
                    fields.push(BitField { structure: structure.clone(), name: name.into() });
                }
            }
        }

        if !fields.iter().any(|field| field.structure == "ngx_http_request_s" && field.name == "done") {
            return Err("the request's bit fields were not found in the bindings, so they cannot be checked".into());
        }
        Ok(Self(fields))
    }

    pub fn in_c(&self) -> String {
        let probe = |(index, field): (usize, &BitField)| {
            let BitField { structure, name } = field;
            let keyword = if structure.ends_with("_s") { "struct " } else { "" };
            format!("    case {index}: PROBE({keyword}{structure}, {name})\n")
        };
        let cases: String = self.0.iter().enumerate().map(probe).collect();

        format!(
            "#include <ngx_config.h>\n#include <ngx_core.h>\n#include <ngx_http.h>\n\n\
             #define PROBE(type, field) if (sizeof(type) <= room) ((type *) bytes)->field = -1; return sizeof(type);\n\n\
             size_t sx_ngx_probe_bit_field(size_t index, void *bytes, size_t room) {{\n\
             switch (index) {{\n{cases}}}\nreturn 0;\n}}\n"
        )
    }

    pub fn in_rust(&self) -> String {
        let probes: String =
            self.0.iter().map(|field| format!("{} \"{}\" set_{1},\n", field.structure, field.name)).collect();
        format!("probes! {{\n{probes}}}\n")
    }
}
