//! The `iloc` box, which says where each item's data lies.

use super::{Fields, wider_from};

#[derive(Clone, Copy, Default)]
pub struct Location<'a> {
    pub item: usize,
    /// What the offsets count from: 0 is the file, and 1 the data in the `meta` box itself.
    pub store: usize,
    pub base: usize,
    pub extent_count: usize,
    /// The bytes that an extent's index, offset and length take in the table.
    widths: [usize; 3],
    table: Fields<'a>,
}

impl<'a> Location<'a> {
    /// The table's entries. `None` is one that is cut short; read no further.
    pub fn all(mut table: Fields<'a>) -> Option<impl Iterator<Item = Option<Self>>> {
        let (version, _) = table.version()?;
        let nibbles = table.number(2)?;
        let [offset, length, base, index] = [12, 8, 4, 0].map(|shift| nibbles >> shift & 15);
        let id_bytes = wider_from(2, version);

        let widths = [if version > 0 { index } else { 0 }, offset, length];
        Some((0..table.number(id_bytes)?).map(move |_| {
            let item = table.number(id_bytes)?;
            let store = table.number(if version > 0 { 2 } else { 0 })? & 15;
            let _other_file = table.bytes(2)?;
            let base = table.number(base)?;

            let extent_count = table.number(2)?;
            let table = Fields(table.bytes(extent_count * widths.iter().sum::<usize>())?);
            Some(Self { item, store, base, extent_count, widths, table })
        }))
    }

    pub fn has_indices(&self) -> bool {
        self.widths[0] > 0
    }

    /// Each extent's offset and length, or `None` for one that is too large to be.
    pub fn extents(mut self) -> impl Iterator<Item = Option<(usize, usize)>> {
        (0..self.extent_count).map(move |_| {
            let [_, offset, length] = self.widths.map(|width| self.table.number(width));
            offset.zip(length)
        })
    }
}
