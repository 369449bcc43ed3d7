//! Holds every bit field of the bindings to the place that the C compiler gives it.

use super::bindings::*;
use crate::error::{Error, Result};

/// Sets all the bits of one field, in a structure that is otherwise zero.
struct Probe {
    structure: &'static str,
    field: &'static str,
    size: usize,
    set: unsafe fn(*mut u8),
}

macro_rules! probes {
    ($($structure:ident $field:literal $setter:ident,)*) => {
        &[$(Probe {
            structure: stringify!($structure),
            field: $field,
            size: size_of::<$structure>(),
            // SAFETY: `in_rust` passes zeros that are aligned and as long as the structure.
            set: |bytes| unsafe { (*bytes.cast::<$structure>()).$setter(!0) },
        },)*]
    };
}

static PROBES: &[Probe] = include!(concat!(env!("OUT_DIR"), "/layout_probes.rs"));

/// A structure's bytes, in words that are aligned for any of its fields.
type Image = Vec<u128>;

impl Probe {
    fn blank(&self) -> Image {
        vec![0; self.size.div_ceil(size_of::<u128>())]
    }

    fn in_rust(&self) -> Image {
        let mut image = self.blank();
        // SAFETY: the image has room for the structure.
        unsafe { (self.set)(image.as_mut_ptr().cast()) };
        image
    }

    /// `None` if the structure has another size there.
    fn in_c(&self, index: usize) -> Option<Image> {
        let mut image = self.blank();
        // SAFETY: the function writes within the room that it is told of.
        let size = unsafe { sx_ngx_probe_bit_field(index, image.as_mut_ptr().cast(), self.size) };
        (size == self.size).then_some(image)
    }
}

pub fn check_layout() -> Result<()> {
    for (index, probe) in PROBES.iter().enumerate() {
        if probe.in_c(index) != Some(probe.in_rust()) {
            return Err(Error::internal(format_args!(
                "sx_image: this build is unusable: Rust and the C compiler disagree on where nginx keeps {}.{}; \
                 please report it, with the output of \"nginx -V\"",
                probe.structure, probe.field
            )));
        }
    }
    Ok(())
}
