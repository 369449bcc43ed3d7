//! The system's fonts, listed when an SVG first has text.

use std::sync::LazyLock;

use resvg::usvg::FontdbResolver;
use resvg::usvg::fontdb::{Database, Family, Query};

type Setter = fn(&mut Database, String);

pub static FONTS: LazyLock<FontdbResolver> = LazyLock::new(|| {
    FontdbResolver::new(|| {
        let mut fonts = Database::new();
        fonts.load_system_fonts();

        // The generic families default to Microsoft's fonts, and text in a missing font falls back on serif.
        let generics: [(Family, &str, Setter); 3] = [
            (Family::Serif, "Sans", Database::set_serif_family),
            (Family::SansSerif, "Sans", Database::set_sans_serif_family),
            (Family::Monospace, "Mono", Database::set_monospace_family),
        ];

        for (family, ending, set) in generics {
            let names = || fonts.faces().filter_map(|face| Some(&face.families.first()?.0));
            let stand_in = names().filter(|name| name.ends_with(ending)).min().or_else(|| names().min()).cloned();
            if let (None, Some(name)) = (fonts.query(&Query { families: &[family], ..Default::default() }), stand_in) {
                set(&mut fonts, name);
            }
        }
        fonts
    })
});
