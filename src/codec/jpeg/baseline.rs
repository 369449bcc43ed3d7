//! The fast path for the commonest source: an undamaged baseline JPEG.
//!
//! It has no inverse DCT. Each coefficient, as it is read, adds its own small image to its block,
//! at the scale that is wanted and in time that the Huffman decoder would spend waiting.
//! Anything unusual is left to libjpeg, which gives the same samples.

use super::huffman::{Cursor, Restarts, Stream, Table, rarely};
use super::pairs::PairTable;
use super::samples::{POSITIONS, basis, write_blocks};
use super::shim::{sx_jpeg_header, sx_jpeg_huffman, sx_jpeg_plane};
use crate::pixels::Picture;
use crate::supervisor::Supervisor;

const LAST: usize = POSITIONS - 1;

struct Tables {
    dc: Table,
    ac: PairTable,
}

struct Component<'a> {
    tables: &'a Tables,
    /// The small image of each coefficient, in the order of the file.
    basis: Vec<f32>,
    /// Blocks across and down in an MCU.
    sampling: [usize; 2],
    plane: &'a sx_jpeg_plane,
    /// The wanted blocks of the current row of MCUs, one after another.
    blocks: Vec<f32>,
    dc: f32,
}

/// `None` if the file is not for this path, or the job has been stopped.
pub fn decode(
    file: &[u8],
    header: &sx_jpeg_header,
    planes: &[sx_jpeg_plane],
    pictures: &mut [Picture],
    supervisor: &dyn Supervisor,
) -> Option<()> {
    if header.baseline_scan == 0 {
        return None;
    }

    let stream = Stream::new(file.get(header.baseline_scan..)?);
    let tables = distinct_tables(header)?;
    let components = planes.iter().enumerate().map(|(c, plane)| Component::new(header, c, plane, &tables));
    let components = components.collect::<Option<Vec<_>>>()?;
    let columns = (header.width as usize).div_ceil(8 * components.iter().map(|component| component.sampling[0]).max()?);
    let rows = components.iter().map(|c| ((c.plane.top + c.plane.rows) as usize).div_ceil(c.sampling[1])).max()?;
    let restarts = Restarts::every(header.restart_interval);

    let mut scan = Scan { stream, cursor: Cursor::default(), components, columns, restarts };
    for row in 0..rows {
        supervisor.proceed().ok()?;
        read_row(&mut scan, row, pictures)?;
    }
    scan.stream.top_up(&mut scan.cursor)?;
    (!scan.stream.has_stray_restart(scan.cursor)).then_some(())
}

/// Components share tables, and sharing them keeps them in the first cache.
fn distinct_tables(header: &sx_jpeg_header) -> Option<Vec<(&[sx_jpeg_huffman; 2], Tables)>> {
    let mut tables = Vec::with_capacity(2);
    for wanted in header.coding[..header.components as usize].iter().map(|coding| &coding.tables) {
        if tables.iter().all(|(known, _)| *known != wanted) {
            let [dc, ac] = wanted.each_ref().map(|table| Table::new(&table.counts, &table.symbols));
            tables.push((wanted, Tables { dc: dc?, ac: PairTable::new(ac?) }));
        }
    }
    Some(tables)
}

struct Scan<'a> {
    stream: Stream<'a>,
    cursor: Cursor,
    components: Vec<Component<'a>>,
    /// MCUs in a row.
    columns: usize,
    restarts: Restarts,
}

#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+movbe"))]
fn read_row(scan: &mut Scan, row: usize, pictures: &mut [Picture]) -> Option<()> {
    let mut cursor = scan.cursor;
    for column in 0..scan.columns {
        if scan.restarts.begin_mcu(&mut scan.stream, &mut cursor)? {
            for component in scan.components.iter_mut() {
                component.dc = 0.0;
            }
        }

        for component in &mut scan.components {
            match component.plane.block_side {
                1 => component.read_mcu::<1>(&mut cursor, &scan.stream, column, row),
                2 => component.read_mcu::<4>(&mut cursor, &scan.stream, column, row),
                3 => component.read_mcu::<9>(&mut cursor, &scan.stream, column, row),
                4 => component.read_mcu::<16>(&mut cursor, &scan.stream, column, row),
                6 => component.read_mcu::<36>(&mut cursor, &scan.stream, column, row),
                _ => component.read_mcu::<64>(&mut cursor, &scan.stream, column, row),
            }?;
        }
    }

    scan.cursor = cursor;
    for (component, picture) in scan.components.iter().zip(pictures) {
        component.write_row(row, picture);
    }
    Some(())
}

impl<'a> Component<'a> {
    fn new(
        header: &sx_jpeg_header,
        c: usize,
        plane: &'a sx_jpeg_plane,
        tables: &'a [(&[sx_jpeg_huffman; 2], Tables)],
    ) -> Option<Self> {
        let coding = &header.coding[c];
        let side = plane.block_side as usize;
        let (_, tables) = tables.iter().find(|(known, _)| **known == coding.tables)?;
        let sampling = if header.components == 1 { [1, 1] } else { header.sampling[c].map(|blocks| blocks as usize) };
        let blocks = vec![0.0; plane.columns as usize * sampling[1] * side * side];
        Some(Self { tables, basis: basis(&coding.steps, side), sampling, plane, blocks, dc: 0.0 })
    }

    /// `N` is the number of samples that a block becomes.
    #[inline(always)]
    fn read_mcu<const N: usize>(
        &mut self,
        cursor: &mut Cursor,
        stream: &Stream,
        column: usize,
        row: usize,
    ) -> Option<()> {
        let [across, down] = self.sampling;
        let columns = self.plane.columns as usize;
        let basis = self.basis.as_chunks::<N>().0.first_chunk()?;
        let blocks = self.blocks.as_chunks_mut::<N>().0;

        let first = (column * across).wrapping_sub(self.plane.left as usize);
        let is_above = (row + 1) * down <= self.plane.top as usize;

        for y in 0..down {
            for x in (0..across).map(|x| first.wrapping_add(x)) {
                if x >= columns || is_above {
                    read_block(cursor, stream, self.tables, &mut self.dc, &[[]; POSITIONS])?;
                } else {
                    blocks[y * columns + x] = read_block(cursor, stream, self.tables, &mut self.dc, basis)?;
                }
            }
        }
        Some(())
    }

    #[inline(always)]
    fn write_row(&self, row: usize, picture: &mut Picture) {
        let rows_of_blocks = self.blocks.chunks_exact(self.blocks.len() / self.sampling[1]);

        for (n, blocks) in rows_of_blocks.enumerate() {
            let y = (row * self.sampling[1] + n).wrapping_sub(self.plane.top as usize);
            if y < self.plane.rows as usize {
                write_blocks(blocks, self.plane.block_side, y, picture);
            }
        }
    }
}

#[inline(always)]
fn read_block<const N: usize>(
    cursor: &mut Cursor,
    stream: &Stream,
    tables: &Tables,
    dc: &mut f32,
    basis: &[[f32; N]; POSITIONS],
) -> Option<[f32; N]> {
    cursor.refill(stream);
    *dc += cursor.symbol(&tables.dc)?.value;

    let mut block = [basis[0].first().map_or(0.0, |weight| weight * *dc); N];
    let mut position = 0;

    loop {
        for needs_bits in [false, true] {
            if needs_bits {
                cursor.refill(stream);
            }

            let pair = tables.ac.peek(cursor);
            let first = position + usize::from(pair.steps[0]);

            // After the last coefficient, what looks like a second symbol belongs to the next block.
            let value = if first < LAST {
                let values = pair.take(cursor);
                add(&mut block, &basis[first], values[0]);
                position = first + usize::from(pair.steps[1]);
                values[1]
            } else {
                rarely();
                let symbol = cursor.symbol(&tables.ac.singles)?;
                position += usize::from(symbol.step);
                symbol.value
            };

            if position > LAST {
                return Some(block);
            }
            add(&mut block, &basis[position], value);
            if position == LAST {
                return Some(block);
            }
        }
    }
}

#[inline(always)]
fn add<const N: usize>(block: &mut [f32; N], image: &[f32; N], value: f32) {
    // One sample is the block's mean, to which no other coefficient adds.
    if N > 1 {
        for n in 0..N {
            block[n] += image[n] * value;
        }
    }
}
