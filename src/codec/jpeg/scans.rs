//! The scans of a progressive file, each with the tables that hold for it.

use std::rc::Rc;

use super::huffman::Table;
use super::samples::{POSITIONS, zigzag};

/// Each scan costs a pass over the image. Encoders write about ten.
const MOST_SCANS: usize = 100;
const MOST_TABLES: usize = 4 * MOST_SCANS;

pub struct Scan<'a> {
    /// Each component's index, and its table. Only a scan that refines the DC has none.
    pub components: Vec<(usize, Option<Rc<Table>>)>,
    /// The first and the last coefficient.
    pub band: [u8; 2],
    pub is_refinement: bool,
    pub lowest_bit: u8,
    pub restart_interval: u16,
    pub data: &'a [u8],
}

#[derive(Default)]
pub struct Scans<'a> {
    pub all: Vec<Scan<'a>>,
    /// Each component's quantisation steps, row by row, as they stood at its first scan.
    pub steps: [Option<[u16; POSITIONS]>; 4],

    /// Each component's name, and the number of its steps.
    frame: Vec<(u8, usize)>,
    defined_steps: [Option<[u16; POSITIONS]>; 4],
    /// For DC and for AC.
    tables: [[Option<Rc<Table>>; 4]; 2],
    tables_read: usize,
    restart_interval: u16,
}

impl<'a> Scans<'a> {
    /// `None` for a file that is cut short or in any way irregular.
    pub fn read(file: &'a [u8]) -> Option<Self> {
        let mut scans = Self::default();
        let mut rest = file.strip_prefix(&[0xff, 0xd8])?;

        while !rest.starts_with(&[0xff, 0xd9]) {
            let (&[0xff, marker, high, low], after) = rest.split_first_chunk()? else { return None };
            let (payload, after) =
                after.split_at_checked(usize::from(u16::from_be_bytes([high, low])).checked_sub(2)?)?;
            rest = after;

            match marker {
                0xc2 if scans.frame.is_empty() => {
                    let components = payload.get(6..)?.as_chunks::<3>().0;
                    scans.frame = components.iter().map(|[name, _, steps]| (*name, usize::from(*steps))).collect();
                }
                0xc4 => scans.define_tables(payload)?,
                0xdb => scans.define_steps(payload)?,
                0xdd => scans.restart_interval = u16::from_be_bytes(*payload.first_chunk()?),
                0xda if scans.all.len() < MOST_SCANS => {
                    let (data, after) = rest.split_at(end_of_data(rest)?);
                    scans.add_scan(payload, data)?;
                    rest = after;
                }
                0xe0..=0xef | 0xfe => {}
                _ => return None,
            }
        }
        Some(scans)
    }

    fn define_tables(&mut self, mut payload: &[u8]) -> Option<()> {
        while let [name, rest @ ..] = payload {
            let (counts, rest) = rest.split_first_chunk::<16>()?;
            let (listed, rest) = rest.split_at_checked(counts.iter().copied().map(usize::from).sum())?;
            payload = rest;

            self.tables_read += 1;
            if self.tables_read > MOST_TABLES {
                return None;
            }

            let mut symbols = [0; 256];
            symbols.get_mut(..listed.len())?.copy_from_slice(listed);
            let slot = self.tables.get_mut(usize::from(name >> 4))?.get_mut(usize::from(name & 15))?;
            *slot = Some(Table::new(counts, &symbols)?.into());
        }
        Some(())
    }

    /// Steps of 16 bits have a name above 15, and are left to libjpeg.
    fn define_steps(&mut self, mut payload: &[u8]) -> Option<()> {
        let places = zigzag();

        while let [name, rest @ ..] = payload {
            let (listed, rest) = rest.split_first_chunk::<POSITIONS>()?;
            payload = rest;

            let steps = self.defined_steps.get_mut(usize::from(*name))?.insert([0; POSITIONS]);
            for ((u, v), step) in places.into_iter().zip(listed) {
                steps[v * 8 + u] = (*step).into();
            }
        }
        Some(())
    }

    fn add_scan(&mut self, header: &[u8], data: &'a [u8]) -> Option<()> {
        let [count, listed @ .., first, last, bits] = header else { return None };
        let is_dc = *first == 0;
        let is_refinement = bits >> 4 != 0;
        let lowest_bit = bits & 15;

        let is_band =
            if is_dc { *last == 0 && (1..=4).contains(count) } else { first <= last && *last < 64 && *count == 1 };
        let is_next_bit = lowest_bit <= 13 && (!is_refinement || bits >> 4 == lowest_bit + 1);
        if !is_band || !is_next_bit || listed.len() != 2 * usize::from(*count) {
            return None;
        }

        let mut components = Vec::new();
        for [name, tables] in listed.as_chunks().0 {
            let index = self.frame.iter().position(|(own, _)| own == name)?;
            let steps = (*self.defined_steps.get(self.frame[index].1)?)?;
            self.steps.get_mut(index)?.get_or_insert(steps);

            let (kind, number) = if is_dc { (0, tables >> 4) } else { (1, tables & 15) };
            components.push((index, self.tables[kind].get(usize::from(number))?.clone()));
        }
        if !components.is_sorted_by(|a, b| a.0 < b.0) {
            return None;
        }

        let restart_interval = self.restart_interval;
        self.all.push(Scan { components, band: [*first, *last], is_refinement, lowest_bit, restart_interval, data });
        Some(())
    }
}

/// Where the next marker stands, other than one for a restart.
fn end_of_data(bytes: &[u8]) -> Option<usize> {
    memchr::memchr_iter(0xff, bytes).find(|at| !matches!(bytes.get(at + 1), Some(0 | 0xd0..=0xd7)))
}
