//! What the fuzz targets share.

use std::cell::Cell;
use std::sync::LazyLock;

use sx_image::codec::{Encoding, Image, Metadata};
use sx_image::engine::{self, Job, Outcome, Settings};
use sx_image::error::{Kind, Result};
use sx_image::format::Format;
use sx_image::geometry::Size;
use sx_image::pixels::{Layout, Picture};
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

fn with_job<T>(source: &[u8], recipe: &Recipe, work: impl FnOnce(&Job) -> T) -> T {
    let settings =
        Settings { max_source_pixels: 1 << 20, max_result_pixels: 1 << 14, faces: false, ..Settings::default() };
    let supervisor = Tight { bytes: (64 << 20).into(), stages: 2000.into() };
    let watermarks = &[&SMALL_PNG[..]; 8];

    work(&Job { source, watermarks, recipe, settings: &settings, accepted: &[], supervisor: &supervisor })
}

pub fn run(source: &[u8], recipe: &Recipe) -> Result<Outcome> {
    with_job(source, recipe, engine::run)
}

static SMALL_PNG: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let picture =
        Picture::from_samples(Size::new(13, 8), Layout::Rgba, (0..=255).cycle().step_by(7).take(416).collect());
    let encoding =
        Encoding { format: Format::Png, quality: 80, palette: false, metadata: &Metadata::default(), profile: None };
    encoding.still(&Image::Packed(picture)).unwrap()
});

pub fn check_url(dialect: &str, url: &[u8]) {
    let outcome = with_job(&SMALL_PNG, &Recipe::default(), |job| sx_image::fuzzing::check_url(dialect, url, job));

    if let Some(Err(error)) = outcome {
        assert_ne!(error.kind, Kind::Internal, "{error}");
    }
}
