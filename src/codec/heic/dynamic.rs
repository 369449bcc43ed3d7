//! Binding a library that is opened at run time with local symbols, so that the module loads without it.

use std::ffi::c_void;

pub type Object = *mut c_void;

/// Declares a struct in which each field is the library's function of that name, with the prefix before it.
macro_rules! functions {
    ($library:ident from $file:literal, prefix $prefix:literal; $($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(non_snake_case)]
        pub struct $library {
            $(pub $name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            _library: libloading::Library,
        }

        impl $library {
            fn load() -> Option<Self> {
                // SAFETY: the signatures are those of the library's header, and it stays open as long as they are held.
                unsafe {
                    let library = libloading::Library::new($file).ok()?;
                    Some(Self {
                        $($name: *library.get(concat!($prefix, stringify!($name)).as_bytes()).ok()?,)*
                        _library: library,
                    })
                }
            }
        }
    };
}

pub(super) use functions;
