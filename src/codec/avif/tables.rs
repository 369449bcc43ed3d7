//! What a file's tables will cost libavif. It has no limit on them, and searches all items for each one it meets.

use super::corrupt;
use crate::codec::boxes::{Fields, Location};
use crate::error::Result;

/// Enough for a grid of two thousand tiles.
const MOST_ENTRIES: usize = 1 << 14;
/// An item, with its room for properties.
const BYTES_PER_ENTRY: u64 = 2 << 10;
/// A sequence's table can claim any number of images in a few bytes.
pub const MOST_PICTURES: u32 = 1 << 16;
const BYTES_PER_PICTURE: u64 = 128;

#[derive(Default)]
struct Tally {
    entries: usize,
    bytes: u64,
}

impl Tally {
    fn count(&mut self, entries: usize) -> Result<()> {
        self.entries += entries;
        if self.entries > MOST_ENTRIES {
            return Err(corrupt(format_args!("its tables have more than {MOST_ENTRIES} entries")));
        }

        self.allocate(entries as u64 * BYTES_PER_ENTRY);
        Ok(())
    }

    fn allocate(&mut self, bytes: u64) {
        self.bytes = self.bytes.saturating_add(bytes);
    }

    fn count_locations(&mut self, table: Fields) -> Result<()> {
        for location in Location::all(table).into_iter().flatten().map_while(|whole| whole) {
            // libavif does not know of them, and would read other entries than were counted.
            if location.has_indices() {
                return Err(corrupt("its extents have indices"));
            }

            self.count(1 + location.extent_count)?;
            // An item in several pieces is copied, and pieces may overlap.
            if location.extent_count > 1 {
                location.extents().flatten().for_each(|(_, length)| self.allocate(length as u64));
            }
        }
        Ok(())
    }
}

pub fn parsing_bytes(file: &[u8]) -> Result<u64> {
    let mut tally = Tally::default();
    let mut parents = vec![Fields(file)];

    while let Some(parent) = parents.pop() {
        for (name, mut content) in parent.boxes() {
            tally.count(1)?;
            let length = content.0.len();

            // Most tables are counted by their length, as if each entry were the shortest there is.
            match &name {
                b"meta" => parents.extend(content.version().map(|_| content)),
                b"iprp" | b"ipco" | b"moov" | b"trak" | b"mdia" | b"minf" | b"stbl" => parents.push(content),
                b"iloc" => tally.count_locations(content)?,
                b"iref" => tally.count(length / 2)?,
                b"ipma" => tally.count(length / 3)?,
                b"stsd" => tally.count(length / 8)?,
                b"iinf" => tally.count(length / 20)?,
                // It is searched for each chunk of a sequence, so it counts for more.
                b"stsc" => {
                    tally.count(length)?;
                    tally.allocate(u64::from(MOST_PICTURES) * BYTES_PER_PICTURE);
                }
                b"stco" | b"co64" | b"stsz" | b"stss" | b"stts" | b"idat" => tally.allocate(4 * length as u64),
                _ => {}
            }
        }
    }
    Ok(tally.bytes)
}
