//! What the fuzz targets share.

use std::cell::Cell;
use std::sync::LazyLock;

use sx_image::codec::{Encoding, Image, Metadata};
use sx_image::dialect::{Dialect, Rules};
use sx_image::engine::{self, Job, Outcome, Settings};
use sx_image::error::{Kind, Result};
use sx_image::format::Format;
use sx_image::geometry::{Orientation, Rect, Size};
use sx_image::pixels::{Layout, Picture};
use sx_image::plan::{Input, plan};
use sx_image::recipe::Recipe;
use sx_image::supervisor::Supervisor;

/// A job that allocates much more than it asked for then trips the fuzzer's own limit.
struct Tight {
    bytes: Cell<u64>,
    stages: Cell<u32>,
}

impl Supervisor for Tight {
    fn proceed(&self) -> Result<()> {
        self.stages.set(self.stages.get().checked_sub(1).ok_or_else(|| Kind::Busy.because("time"))?);
        Ok(())
    }

    fn reserve(&self, bytes: u64) -> Result<()> {
        self.bytes.set(self.bytes.get().checked_sub(bytes).ok_or_else(|| Kind::Busy.because("memory"))?);
        Ok(())
    }
}

pub fn run(source: &[u8], recipe: &Recipe) -> Result<Outcome> {
    let settings =
        Settings { max_source_pixels: 1 << 20, max_result_pixels: 1 << 14, faces: false, ..Settings::default() };
    let supervisor = Tight { bytes: (64 << 20).into(), stages: 2000.into() };
    engine::run(&Job {
        source,
        watermarks: &[&SMALL_PNG[..]; 8],
        recipe,
        settings: &settings,
        accepted: &[],
        supervisor: &supervisor,
    })
}

static SMALL_PNG: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let picture =
        Picture::from_samples(Size::new(13, 8), Layout::Rgba, (0..=255).cycle().step_by(7).take(416).collect());
    let encoding =
        Encoding { format: Format::Png, quality: 80, palette: false, metadata: &Metadata::default(), profile: None };
    encoding.still(&Image::Packed(picture)).unwrap()
});

/// Any URL is either refused in one line, or stays under its prefix and can be planned and run.
pub fn check_url(dialect: Dialect, url: &[u8]) {
    let mut parts = url.splitn(2, |byte| *byte == b'?');
    let request = match dialect.parse(parts.next().unwrap(), parts.next().unwrap_or_default(), &Rules::default()) {
        Ok(request) => request,
        Err(error) => return assert!(!error.to_string().contains(char::is_control)),
    };
    if let Ok(uri) = request.source.resolve(b"/media/", &[]) {
        assert!(uri.path.starts_with(b"/media/"));
        assert!(uri.path[1..].split(|byte| *byte == b'/').all(|name| !matches!(name, b"" | b"." | b"..")));
        assert!(uri.encoded().bytes().all(|byte| byte.is_ascii_graphic()));
    }
    for (size, tag) in [(Size::new(1, 1), 1), (Size::new(4001, 3), 6), (Size::new(800, 600), 7)] {
        let watermarks = &[Size::new(30, 20); 8];
        let input = Input { orientation: Orientation::from_exif(tag), watermarks, ..Input::new(size, 64_000_000) };
        if let Ok(plan) = plan(&request.recipe, &input) {
            let window = plan.resample.window;
            assert!(window.area() > 0.0 && (1..=64_000_000).contains(&plan.size.pixels()));
            assert!(
                [window.origin, window.end()].iter().all(|corner| Rect::from(size).grown([1e-6; 2]).contains(*corner))
            );
        }
    }
    if let Err(error) = run(&SMALL_PNG, &request.recipe) {
        assert_ne!(error.kind, Kind::Internal, "{error}");
    }
}
