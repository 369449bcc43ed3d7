//! Frontal faces, by SeetaFace's funnel-structured cascade.

use std::sync::LazyLock;

use rustface::{ImageData, Model};

use crate::geometry::{Rect, Size};
use crate::pixels::{Layout, Picture};

/// The side of the detector's window: the smallest face that it finds in the copy.
const WINDOW: u32 = 40;
/// The time that detection takes grows with this.
const COPY_PIXELS: f64 = 150_000.0;
const LEAST_SCORE: f64 = 3.0;

static MODEL: LazyLock<Option<Model>> =
    LazyLock::new(|| rustface::read_model(&include_bytes!(env!("SX_IMAGE_FACE_MODEL"))[..]).ok());

pub fn copy_size(source: Size) -> Size {
    let factor = (COPY_PIXELS / source.pixels() as f64).sqrt().min(2.0);
    Size::nearest(source.sides().map(|side| side * factor)).within(2048)
}

/// Whole heads, as shares of the picture's sides.
pub fn find(copy: &Picture) -> Vec<Rect> {
    let size = copy.size();
    let Some(model) = MODEL.as_ref().filter(|_| size.width.min(size.height) > WINDOW) else { return Vec::new() };
    let mut detector = rustface::create_detector_with_model(model.clone());
    detector.set_min_face_size(WINDOW);
    detector.set_score_thresh(LEAST_SCORE);
    detector.set_pyramid_scale_factor(0.8);
    detector.set_slide_window_step(4, 4);
    let grey = copy.to_layout(Layout::Grey);
    let faces = detector.detect(&ImageData::new(grey.samples(), size.width, size.height));
    let heads = faces.iter().map(|face| {
        let face = face.bbox();
        head(Rect::new(face.x().into(), face.y().into(), face.width().into(), face.height().into()))
    });
    heads.map(|head| head.mapped(size.into(), Rect::UNIT).intersection(Rect::UNIT)).collect()
}

/// The detector's box runs from the brows to the mouth; hair, ears and chin lie around it.
fn head(face: Rect) -> Rect {
    Rect::new(-0.25, -0.5, 1.5, 1.75).mapped(Rect::UNIT, face)
}
