//! The answers that describe a result instead of making it. Coordinates are upright.

use serde_json::json;

use super::source::Source;
use super::{Content, Job, Outcome, choice};
use crate::error::Result;
use crate::geometry::Size;
use crate::plan::Plan;

/// The crop's corner and size in whole pixels, inside the source.
fn crop(source: &Source, plan: &Plan) -> ([u32; 2], Size) {
    let (size, whole) = (Size::nearest(plan.crop.sides), source.upright_size());
    ([0, 1].map(|a| plan.crop.origin[a].round().min(whole.sides()[a] - size.sides()[a]) as u32), size)
}

pub fn facts(source: &Source, plan: &Plan, job: &Job) -> Result<Outcome> {
    let (header, size, ([x, y], kept)) = (&source.header, source.upright_size(), crop(source, plan));
    let format = choice::choose(header, plan, job)?.format;
    let facts = json!({
        "source": {
            "width": size.width, "height": size.height, "format": header.format.name(),
            "bytes": job.source.len(), "alpha": header.alpha, "frames": header.frames,
        },
        "result": { "width": plan.size.width, "height": plan.size.height, "format": format.name() },
        "crop": { "x": x, "y": y, "width": kept.width, "height": kept.height },
    });
    Ok(Outcome::made(Content::Json, facts.to_string()))
}

/// In the form of thumbor's `meta`.
pub fn operations(name: &str, source: &Source, plan: &Plan) -> Outcome {
    let (size, ([left, top], kept)) = (source.upright_size(), crop(source, plan));
    let resized = source.orientation.size(plan.resample.size);
    let operations = [
        (kept != size).then(|| {
            json!({ "type": "crop", "left": left, "top": top, "right": left + kept.width, "bottom": top + kept.height })
        }),
        (resized != kept).then(|| json!({ "type": "resize", "width": resized.width, "height": resized.height })),
        (plan.turned.flip[0] && !plan.turned.transpose).then(|| json!({ "type": "flip_horizontally" })),
        (plan.turned.flip[1] && !plan.turned.transpose).then(|| json!({ "type": "flip_vertically" })),
    ];
    let meta = json!({ "thumbor": {
        "source": { "url": name, "width": size.width, "height": size.height, "frameCount": source.header.frames },
        "operations": operations.into_iter().flatten().collect::<Vec<_>>(),
        "target": { "width": plan.size.width, "height": plan.size.height },
    }});
    Outcome::made(Content::Json, meta.to_string())
}
