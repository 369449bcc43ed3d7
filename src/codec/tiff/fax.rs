//! Group 3 and CCITT run-length strips, which the TIFF library lacks. The code tables are the `fax` crate's.

use fax::maps::{Mode, black, mode, white};
use fax::{BitReader, slice_reader};

use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

#[derive(Clone, Copy)]
pub enum Coding {
    /// Each row starts on a byte.
    RunLength,
    /// Each row starts with an end-of-line code. With `is_2d`, a bit then says whether it refers to the row above.
    Group3 { is_2d: bool },
}

/// `ink` is the level of what the coding calls black. A damaged row is left blank, as on a fax machine.
pub fn decode(strip: &[u8], size: Size, coding: Coding, ink: u8) -> Picture {
    // The reader looks ahead of the last code.
    let padded = [strip, &[0; 4]].concat();
    let mut bits = slice_reader(&padded);
    let width = size.width as usize;
    let mut picture = Picture::from_samples(size, Layout::Grey, vec![!ink; size.pixels() as usize]);

    let mut above = Vec::new();
    for y in 0..size.height as usize {
        let Some(refers_up) = start_row(&mut bits, coding) else { break };
        above = if refers_up { relative_row(&mut bits, &above, width) } else { plain_row(&mut bits, width) }
            .unwrap_or_default();
        for run in above.chunks(2) {
            picture.row_mut(y)[run[0]..run.get(1).copied().unwrap_or(width)].fill(ink);
        }
    }
    picture
}

fn bit(bits: &mut impl BitReader) -> Option<bool> {
    let bit = bits.peek(1)? == 1;
    bits.consume(1).ok().map(|()| bit)
}

fn start_row(bits: &mut impl BitReader, coding: Coding) -> Option<bool> {
    let Coding::Group3 { is_2d } = coding else {
        return bits.consume(bits.bits_to_byte_boundary()).ok().map(|()| false);
    };

    // The code is eleven zeros or more, and a one.
    let mut zeros = 0;
    loop {
        match bit(bits)? {
            true if zeros >= 11 => return Some(is_2d && !bit(bits)?),
            true => zeros = 0,
            false => zeros += 1,
        }
    }
}

/// Reads the run that follows `changes`, and notes where it ends.
fn push_run(bits: &mut impl BitReader, changes: &mut Vec<usize>, mut at: usize, width: usize) -> Option<usize> {
    loop {
        let length = if changes.len().is_multiple_of(2) { white::decode(bits) } else { black::decode(bits) }?;
        at = (at + usize::from(length)).min(width);
        if length < 64 {
            changes.push(at);
            return (changes.len() <= 2 * width + 2).then_some(at);
        }
    }
}

/// A row is the columns at which its colour changes, starting from white.
fn plain_row(bits: &mut impl BitReader, width: usize) -> Option<Vec<usize>> {
    let mut changes = Vec::new();
    let mut at = 0;
    while at < width {
        at = push_run(bits, &mut changes, at, width)?;
    }
    Some(changes)
}

/// After ITU-T T.4, 4.2.
fn relative_row(bits: &mut impl BitReader, above: &[usize], width: usize) -> Option<Vec<usize>> {
    let mut changes = Vec::new();
    let mut at = None;

    while at.is_none_or(|at| at < width) {
        let past = at.map_or(0, |at| above.partition_point(|change| *change <= at));
        let opposite = past + (past + changes.len()) % 2;
        let [first, second] = [0, 1].map(|n| above.get(opposite + n).copied().unwrap_or(width));
        let from = at.unwrap_or(0);
        at = Some(match mode::decode(bits)? {
            Mode::Pass => second,
            Mode::Vertical(offset) if changes.len() <= 2 * width => {
                changes.push(first.saturating_add_signed(offset.into()).clamp(from, width));
                *changes.last()?
            }
            Mode::Horizontal => {
                push_run(bits, &mut changes, from, width).and_then(|at| push_run(bits, &mut changes, at, width))?
            }
            _ => return None,
        });
    }
    Some(changes)
}
