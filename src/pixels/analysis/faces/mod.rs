//! Faces, by the YuNet network (Wu, Peng and Yu, 2023), which runs on the calling thread.

mod layers;
mod model;
mod network;

pub(crate) use model::FaceModel;

use crate::error::Result;
use crate::geometry::{Rect, Size};
use crate::pixels::Picture;
use crate::plan::Subject;
use model::STRIDES;

/// An image is shown to the network in one of these, which all take about as long. Their sides are multiples of 32.
const INPUTS: [Size; 7] = [
    Size::new(256, 256),
    Size::new(288, 224),
    Size::new(224, 288),
    Size::new(320, 224),
    Size::new(224, 320),
    Size::new(416, 160),
    Size::new(160, 416),
];
/// A doubtful face counts only if there is no much surer one.
const LEAST_SCORE: f32 = 0.36;
const LEAST_SHARE_OF_BEST_SCORE: f32 = 0.75;
const CONVINCING_SCORE: f32 = 0.5;
const CONVINCING_SCORE_IF_DISTANT: f32 = 0.88;
/// As a share of the image's sides.
const DISTANT_SIDE: f64 = 0.09;
/// Two boxes that share more of their area than this are one face.
const MOST_OVERLAP: f64 = 0.3;
const MOST_FACES: usize = 64;

/// The input that shows an image largest, and the factor by which it does.
fn best_input(source: Size) -> (usize, f64) {
    let factor = |input: &Size| (input.sides()[0] / source.sides()[0]).min(input.sides()[1] / source.sides()[1]);
    INPUTS.iter().map(factor).enumerate().fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best })
}

pub fn copy_size(source: Size) -> Size {
    Size::nearest(source.sides().map(|side| side * best_input(source).1))
}

#[derive(Default)]
pub struct Found {
    /// Whole heads, as shares of the image's sides.
    pub heads: Vec<Rect>,
    best_score: f32,
}

impl Found {
    /// Whether they are reason enough to move a window up or down.
    ///
    /// A head lies at one end of its body, so keeping it costs a wide window much of the person or the animal. That is
    /// right for a portrait, and wrong for a distant figure or for what only may be a face.
    pub fn are_convincing(&self) -> bool {
        let largest = self.heads.iter().map(|head| Subject::face_within(*head).area()).fold(0.0, f64::max);
        let is_distant = largest.sqrt() < DISTANT_SIDE;

        let needed = if is_distant { CONVINCING_SCORE_IF_DISTANT } else { CONVINCING_SCORE };
        self.best_score >= needed
    }
}

pub fn find(copy: &Picture, model: &FaceModel) -> Result<Found> {
    let [width, height] = INPUTS[best_input(copy.size()).0].sides().map(|side| side as usize);
    let mut pixels = vec![[0.0; 3]; width * height];

    for (y, row) in pixels.chunks_exact_mut(width).take(copy.size().height as usize).enumerate() {
        for (x, pixel) in row.iter_mut().take(copy.size().width as usize).enumerate() {
            let [red, green, blue] = copy.colour_at(x, y).rgb();
            *pixel = [blue, green, red].map(f32::from);
        }
    }
    let candidates = candidates(&model.run(width, height, pixels.into_flattened())?, width);

    let best_score = candidates.iter().map(|(score, _)| *score).fold(0.0, f32::max);
    let head = |face: Rect| Subject::head_around(face.mapped(copy.size().into(), Rect::UNIT));
    Ok(Found { heads: strongest(candidates).into_iter().map(head).collect(), best_score })
}

fn candidates(outputs: &[Vec<f32>], width: usize) -> Vec<(f32, Rect)> {
    let mut found = Vec::new();
    for (grid, stride) in STRIDES.into_iter().enumerate() {
        let [classes, objects, boxes] = [0, 3, 6].map(|first| outputs.get(first + grid).map_or(&[][..], Vec::as_slice));
        for (cell, ((class, object), [x, y, across, down])) in
            classes.iter().zip(objects).zip(boxes.as_chunks().0).enumerate()
        {
            let score = (class * object).sqrt();
            if score >= LEAST_SCORE {
                let centre = [(cell % (width / stride)) as f32 + x, (cell / (width / stride)) as f32 + y];
                let half = [across, down].map(|side| f64::from(side.exp()) * stride as f64 / 2.0);
                found.push((score, Rect::point(centre.map(|v| f64::from(v) * stride as f64)).grown(half)));
            }
        }
    }
    found
}

/// Non-maximum suppression.
fn strongest(mut candidates: Vec<(f32, Rect)>) -> Vec<Rect> {
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut faces: Vec<Rect> = Vec::new();
    let least = candidates.first().map_or(0.0, |(best, _)| best * LEAST_SHARE_OF_BEST_SCORE);

    for (_, face) in candidates.into_iter().take_while(|(score, _)| *score >= least) {
        let is_same = |other: &Rect| {
            let shared = other.intersection(face).area();
            shared > MOST_OVERLAP * (other.area() + face.area() - shared)
        };
        if faces.len() < MOST_FACES && !faces.iter().any(is_same) {
            faces.push(face);
        }
    }
    faces
}
