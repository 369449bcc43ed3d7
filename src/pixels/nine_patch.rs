//! Android's nine-patch: black marks on a border of one pixel say what stretches (top, left) and where content goes.

use std::ops::Range;

use super::Picture;
use super::compose::draw;
use crate::error::Result;
use crate::geometry::{Rect, Size};
use crate::recipe::Colour;
use crate::supervisor::Supervisor;

/// Whether each pixel of a border is marked, without its corners.
fn marks(patch: &Picture, axis: usize, is_far_side: bool) -> Vec<bool> {
    let sides = patch.size().sides().map(|side| side as usize);
    let line = if is_far_side { sides[1 - axis] - 1 } else { 0 };
    let colour = |n| if axis == 0 { patch.colour_at(n, line) } else { patch.colour_at(line, n) };
    (1..sides[axis].saturating_sub(1)).map(|n| colour(n) == Colour::BLACK).collect()
}

/// Top, right, bottom and left.
pub fn margins(patch: &Picture) -> [u32; 4] {
    let [(left, right), (top, bottom)] = [0, 1].map(|axis| {
        let marks = marks(patch, axis, true);
        (marks.iter().position(|mark| *mark), marks.iter().rev().position(|mark| *mark))
    });
    [top, right, bottom, left].map(|margin| margin.unwrap_or(0) as u32)
}

/// Each run of fixed or stretching pixels, and where it lands on a side of `length`.
fn spans(patch: &Picture, axis: usize, length: usize) -> Vec<(Range<usize>, Range<usize>)> {
    let marks = marks(patch, axis, false);
    let stretching = marks.iter().filter(|mark| **mark).count();
    let room = length.saturating_sub(marks.len() - stretching);
    let mut from = 0;

    let mut stretched = 0;
    let landing =
        |from: usize, stretched: usize| from - stretched + (stretched * room).checked_div(stretching).unwrap_or(0);

    let span = |run: &[bool]| {
        let start = from;
        let landed = landing(from, stretched);
        from += run.len();
        stretched += if run[0] { run.len() } else { 0 };
        (start + 1..from + 1, landed..landing(from, stretched))
    };
    marks.chunk_by(|a, b| a == b).map(span).filter(|(_, to)| !to.is_empty() && to.end <= length).collect()
}

pub fn framed(canvas: Picture, patch: &Picture, supervisor: &dyn Supervisor) -> Result<Picture> {
    let mut canvas = canvas.into_colour();
    let [columns, rows] = [0, 1].map(|axis| spans(patch, axis, canvas.size().sides()[axis] as usize));

    for (row, to_row) in &rows {
        supervisor.proceed()?;
        for (column, to_column) in &columns {
            let cell = Rect::new(column.start as f64, row.start as f64, column.len() as f64, row.len() as f64);
            let stretched = patch.resampled(cell, Size::new(to_column.len() as u32, to_row.len() as u32))?;
            draw(&mut canvas, &stretched, [to_column.start as i64, to_row.start as i64], Colour::over);
        }
    }
    Ok(canvas)
}
