//! The answers that describe a result instead of making it. Coordinates are upright.

use serde_json::{Value, json};

use super::pipeline::Pipeline;
use super::source::OpenedSource;
use super::{Content, Job, Outcome, choice};
use crate::error::Result;
use crate::geometry::{Rect, Size};
use crate::plan::{Plan, Subject};
use crate::recipe::{Additions, FactsForm, FormatFallback};

/// The crop's corner and size in whole pixels, inside the source.
fn crop(source: &OpenedSource, plan: &Plan) -> ([u32; 2], Size) {
    let size = Size::nearest(plan.crop.sides);
    let whole = source.upright_size();
    ([0, 1].map(|a| plan.crop.origin[a].round().min(whole.sides()[a] - size.sides()[a]) as u32), size)
}

/// The corner and the sides of each face, in whole pixels. `None` unless a smart crop has looked for them.
fn faces(source: &OpenedSource, pipeline: &Pipeline) -> Option<Vec<[u32; 4]>> {
    let in_pixels = |head: &Rect| {
        let Rect { origin: [x, y], sides: [width, height] } =
            Subject::face_within(*head).intersection(Rect::UNIT).mapped(Rect::UNIT, source.upright_size().into());
        [x, y, width, height].map(|value| value.round() as u32)
    };
    pipeline.heads.as_ref().map(|heads| heads.iter().map(in_pixels).collect())
}

pub fn facts(source: &OpenedSource, pipeline: &Pipeline, job: &Job, additions: &Additions) -> Result<Outcome> {
    let size = source.upright_size();
    let media_type = source.header.format.media_type();

    let facts = match additions.facts {
        FactsForm::Full => full_facts(source, pipeline, additions.encoding.fallback, job)?,
        FactsForm::Sizes => json!({
            "width": pipeline.plan.size.width,
            "height": pipeline.plan.size.height,
            "original": {
                "file_size": job.source.len(), "width": size.width, "height": size.height,
                "format": media_type, "frames": source.header.frames,
            },
        }),
        FactsForm::Properties => json!({
            "PixelWidth": size.width, "PixelHeight": size.height, "HasAlpha": source.header.alpha,
            "Content-Type": media_type, "Content-Length": job.source.len().to_string(),
        }),
    };
    Ok(Outcome::made(Content::Json, facts.to_string()))
}

fn full_facts(source: &OpenedSource, pipeline: &Pipeline, fallback: FormatFallback, job: &Job) -> Result<Value> {
    let plan = &pipeline.plan;
    let header = &source.header;
    let size = source.upright_size();
    let ([x, y], kept) = crop(source, plan);

    let format = choice::choose(source, pipeline, fallback, job)?.format;
    let mut facts = json!({
        "source": {
            "width": size.width, "height": size.height, "format": header.format.name(),
            "bytes": job.source.len(), "alpha": header.alpha, "frames": header.frames,
        },
        "result": { "width": plan.size.width, "height": plan.size.height, "format": format.name() },
        "crop": { "x": x, "y": y, "width": kept.width, "height": kept.height },
    });

    if let Some(faces) = faces(source, pipeline) {
        facts["faces"] = faces
            .iter()
            .map(|[x, y, width, height]| json!({ "x": x, "y": y, "width": width, "height": height }))
            .collect();
    }
    Ok(facts)
}

/// In the form of thumbor's `meta`.
pub fn operations(name: &str, source: &OpenedSource, pipeline: &Pipeline) -> Outcome {
    let plan = &pipeline.plan;
    let size = source.upright_size();
    let ([left, top], kept) = crop(source, plan);
    let resized = source.orientation.size(plan.resample.size);

    let operations = [
        (kept != size).then(|| {
            json!({ "type": "crop", "left": left, "top": top, "right": left + kept.width, "bottom": top + kept.height })
        }),
        (resized != kept).then(|| json!({ "type": "resize", "width": resized.width, "height": resized.height })),
        (plan.turned.flip[0] && !plan.turned.transpose).then(|| json!({ "type": "flip_horizontally" })),
        (plan.turned.flip[1] && !plan.turned.transpose).then(|| json!({ "type": "flip_vertically" })),
    ];

    let mut meta = json!({ "thumbor": {
        "source": { "url": name, "width": size.width, "height": size.height, "frameCount": source.header.frames },
        "operations": operations.into_iter().flatten().collect::<Vec<_>>(),
        "target": { "width": plan.size.width, "height": plan.size.height },
    }});

    if let Some(faces) = faces(source, pipeline) {
        let point = |&[x, y, width, height]: &[u32; 4]| {
            let weight = u64::from(width) * u64::from(height);
            json!({ "x": x + width / 2, "y": y + height / 2, "z": weight, "height": height, "width": width, "origin": "Face Detection" })
        };
        meta["thumbor"]["focal_points"] = faces.iter().map(point).collect();
    }
    Outcome::made(Content::Json, meta.to_string())
}
