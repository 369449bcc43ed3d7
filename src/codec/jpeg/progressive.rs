//! The fast path for an undamaged progressive JPEG whose every scan is needed.
//!
//! libjpeg spends most of its time walking over zeros in the refining scans. Here each block has a mask of the
//! coefficients that are not zero, so those scans take a few bit operations for each symbol.

use multiversion::multiversion;

use super::huffman::{Cursor, END_OF_BLOCK, Restarts, Stream, Table};
use super::samples::{POSITIONS, basis, write_blocks};
use super::scans::{Scan, Scans};
use super::shim::{sx_jpeg_header, sx_jpeg_plane};
use crate::pixels::Picture;
use crate::supervisor::Supervisor;

pub const BYTES_PER_BLOCK: u64 = size_of::<Block>() as u64;
const MOST_BLOCKS_IN_AN_MCU: usize = 10;

#[derive(Clone, Copy)]
struct Block {
    /// In the order of the file.
    values: [i16; POSITIONS],
    /// A bit for each AC coefficient that is not zero.
    nonzero: u64,
}

struct Component {
    /// Blocks across and down in an MCU that has several components.
    sampling: [usize; 2],
    columns: usize,
    /// Down to the last row that is needed.
    blocks: Vec<Block>,
    dc: i16,
}

struct Reader<'a> {
    stream: Stream<'a>,
    cursor: Cursor,
    /// How many more blocks have nothing new in this scan.
    empty_blocks: u32,
    restarts: Restarts,
}

/// `None` if the file is not for this path, or the job has been stopped.
pub fn decode(
    file: &[u8],
    header: &sx_jpeg_header,
    planes: &[sx_jpeg_plane],
    pictures: &mut [Picture],
    supervisor: &dyn Supervisor,
) -> Option<()> {
    // At smaller scales the shim skips most scans, which is quicker still.
    if planes.iter().any(|plane| plane.block_side <= 2) {
        return None;
    }
    let scans = Scans::read(file)?;

    let sampling = &header.sampling[..planes.len()];
    let densest = sampling.iter().map(|[across, _]| *across).max()?;
    let mcu_columns = header.width.div_ceil(8 * densest) as usize;

    let new_component = |(sampling, plane): (&[u32; 2], &sx_jpeg_plane)| {
        let columns = (header.width * sampling[0]).div_ceil(8 * densest) as usize;
        let blocks = vec![Block::EMPTY; columns * (plane.top + plane.rows) as usize];
        Component { sampling: sampling.map(|blocks| blocks as usize), columns, blocks, dc: 0 }
    };
    let mut components: Vec<_> = sampling.iter().zip(planes).map(new_component).collect();

    for scan in &scans.all {
        read_scan(scan, &mut components, mcu_columns, supervisor)?;
    }
    for (((component, plane), picture), steps) in components.iter().zip(planes).zip(pictures).zip(&scans.steps) {
        supervisor.proceed().ok()?;
        draw(component, plane, &basis(steps.as_ref()?, plane.block_side as usize), picture)?;
    }
    Some(())
}

fn read_scan(scan: &Scan, components: &mut [Component], mcu_columns: usize, supervisor: &dyn Supervisor) -> Option<()> {
    let mut reader = Reader {
        stream: Stream::new(scan.data),
        cursor: Cursor::default(),
        empty_blocks: 0,
        restarts: Restarts::every(scan.restart_interval.into()),
    };

    match &scan.components[..] {
        [(index, table)] if scan.band[0] > 0 => {
            let component = components.get_mut(*index)?;
            for row in component.blocks.chunks_exact_mut(component.columns) {
                supervisor.proceed().ok()?;
                read_ac_row(&mut reader, scan, table.as_deref()?, row)?;
            }
        }
        _ => read_dc(&mut reader, scan, components, mcu_columns)?,
    }

    reader.stream.top_up(&mut reader.cursor)?;
    (!reader.stream.has_stray_restart(reader.cursor)).then_some(())
}

impl Reader<'_> {
    /// Says whether a restart marker stood before this MCU.
    #[inline(always)]
    fn begin_mcu(&mut self, cursor: &mut Cursor) -> Option<bool> {
        let has_restarted = self.restarts.begin_mcu(&mut self.stream, cursor)?;
        if has_restarted {
            self.empty_blocks = 0;
        }
        Some(has_restarted)
    }
}

fn read_dc(reader: &mut Reader, scan: &Scan, components: &mut [Component], mcu_columns: usize) -> Option<()> {
    let is_alone = scan.components.len() == 1;
    let mut columns = mcu_columns;
    let mut rows = 0;
    let mut slots = Vec::new();

    for (index, table) in &scan.components {
        let component = components.get_mut(*index)?;
        let [across, down] = if is_alone { [1, 1] } else { component.sampling };

        component.dc = 0;
        if is_alone {
            columns = component.columns;
        }
        rows = rows.max((component.blocks.len() / component.columns).div_ceil(down));
        slots.extend((0..across * down).map(|n| (*index, table.as_deref(), [n % across, n / across], [across, down])));
    }

    if slots.len() > MOST_BLOCKS_IN_AN_MCU {
        return None;
    }

    let mut cursor = reader.cursor;
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        if reader.begin_mcu(&mut cursor)? {
            for component in components.iter_mut() {
                component.dc = 0;
            }
        }

        for (index, table, [x, y], [across, down]) in &slots {
            let component = &mut components[*index];
            cursor.refill(&reader.stream);

            let bits = if scan.is_refinement {
                cursor.take(1) as i16
            } else {
                component.dc = component.dc.checked_add(cursor.symbol((*table)?)?.value as i16)?;
                component.dc
            };

            let x = column * across + x;
            let place = (row * down + y) * component.columns + x;
            if x < component.columns && place < component.blocks.len() {
                let dc = &mut component.blocks[place].values[0];
                let earlier_bits = if scan.is_refinement { *dc } else { 0 };
                *dc = bits << scan.lowest_bit | earlier_bits;
            }
        }
    }

    reader.cursor = cursor;
    Some(())
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt+movbe+popcnt"))]
fn read_ac_row(reader: &mut Reader, scan: &Scan, table: &Table, row: &mut [Block]) -> Option<()> {
    // A copy of its own stays in registers.
    let mut cursor = reader.cursor;

    for block in row {
        reader.begin_mcu(&mut cursor)?;

        if scan.is_refinement {
            block.refine(&mut cursor, reader, scan, table)?;
        } else if reader.empty_blocks == 0 {
            block.read_first(&mut cursor, reader, scan, table)?;
        }
        reader.empty_blocks = reader.empty_blocks.saturating_sub(1);
    }
    reader.cursor = cursor;
    Some(())
}

/// The number of blocks, from this one on, that a symbol with this step ends.
#[inline(always)]
fn run_of_ends(cursor: &mut Cursor, step: u8) -> u32 {
    let bits = u32::from(step - END_OF_BLOCK);
    (1 << bits) + cursor.take(bits) as u32
}

impl Block {
    const EMPTY: Self = Self { values: [0; POSITIONS], nonzero: 0 };

    #[inline(always)]
    fn read_first(&mut self, cursor: &mut Cursor, reader: &mut Reader, scan: &Scan, table: &Table) -> Option<()> {
        let [first, last] = scan.band.map(usize::from);
        let mut position = first - 1;

        while position < last {
            cursor.refill(&reader.stream);
            let symbol = cursor.symbol(table)?;
            if symbol.step >= END_OF_BLOCK {
                reader.empty_blocks = run_of_ends(cursor, symbol.step);
                break;
            }

            position += usize::from(symbol.step);
            *self.values.get_mut(position)? = (symbol.value as i32 as i16) << scan.lowest_bit;
            self.nonzero |= u64::from(symbol.value != 0.0) << position;
        }
        Some(())
    }

    /// A symbol's step counts only zeros. Each other coefficient on the way has a bit of its own after the symbol.
    #[inline(always)]
    fn refine(&mut self, cursor: &mut Cursor, reader: &mut Reader, scan: &Scan, table: &Table) -> Option<()> {
        let band = (u64::MAX << scan.band[0]) & (u64::MAX >> (63 - scan.band[1]));
        let known = self.nonzero & band;
        let mut ahead = band;
        let mut corrections = 0;

        while reader.empty_blocks == 0 && ahead != 0 {
            cursor.refill(&reader.stream);
            let symbol = cursor.symbol(table)?;
            if symbol.step >= END_OF_BLOCK {
                reader.empty_blocks = run_of_ends(cursor, symbol.step);
                break;
            }

            let zeros = (1..symbol.step).fold(ahead & !known, |zeros, _| zeros & zeros.wrapping_sub(1));
            let position = zeros.trailing_zeros() as usize;
            *self.values.get_mut(position)? = (symbol.value as i32 as i16) << scan.lowest_bit;
            self.nonzero |= u64::from(symbol.value != 0.0) << position;

            let passed = ahead & (zeros ^ (zeros - 1));
            append_bits(&mut corrections, (passed & known).count_ones(), cursor, &reader.stream);
            ahead &= !passed;
        }

        cursor.refill(&reader.stream);
        append_bits(&mut corrections, (ahead & known).count_ones(), cursor, &reader.stream);
        self.correct(known, corrections, scan.lowest_bit);
        Some(())
    }

    /// Of `bits`, the lowest is for the last of these positions. Where it is set, that coefficient moves away from zero.
    #[inline(always)]
    fn correct(&mut self, mut positions: u64, bits: u64, lowest_bit: u8) {
        let mut bits = bits.unbounded_shl(64 - positions.count_ones());

        while positions != 0 {
            let value = &mut self.values[positions.trailing_zeros() as usize];
            let change = ((bits >> 63) as i16) << lowest_bit;
            *value = value.wrapping_add(change.wrapping_mul(*value >> 15 | 1));

            bits <<= 1;
            positions &= positions - 1;
        }
    }
}

/// The cursor must hold at least 24 bits.
#[inline(always)]
fn append_bits(bits: &mut u64, mut count: u32, cursor: &mut Cursor, stream: &Stream) {
    const AT_ONCE: u32 = 24;

    while count > AT_ONCE {
        *bits = *bits << AT_ONCE | cursor.take(AT_ONCE);
        cursor.refill(stream);
        count -= AT_ONCE;
    }
    *bits = *bits << count | cursor.take(count);
}

#[multiversion(targets("x86_64+avx2+bmi1"))]
fn draw(component: &Component, plane: &sx_jpeg_plane, basis: &[f32], picture: &mut Picture) -> Option<()> {
    let columns = plane.left as usize..(plane.left + plane.columns) as usize;
    let mut samples = vec![0.0; columns.len() * basis.len() / POSITIONS];

    for (y, row) in component.blocks.chunks_exact(component.columns).skip(plane.top as usize).enumerate() {
        let blocks = row.get(columns.clone())?;

        match plane.block_side {
            3 => sum_patterns::<9>(blocks, basis, &mut samples),
            4 => sum_patterns::<16>(blocks, basis, &mut samples),
            6 => sum_patterns::<36>(blocks, basis, &mut samples),
            _ => sum_patterns::<64>(blocks, basis, &mut samples),
        }?;
        write_blocks(&samples, plane.block_side, y, picture);
    }
    Some(())
}

/// `N` is the number of samples that a block becomes.
#[inline(always)]
fn sum_patterns<const N: usize>(blocks: &[Block], basis: &[f32], samples: &mut [f32]) -> Option<()> {
    let basis: &[[f32; N]; POSITIONS] = basis.as_chunks().0.first_chunk()?;

    for (block, samples) in blocks.iter().zip(samples.as_chunks_mut::<N>().0) {
        let mut sum = [basis[0][0] * f32::from(block.values[0]); N];
        let mut positions = block.nonzero;

        while positions != 0 {
            let position = positions.trailing_zeros() as usize;
            let value = f32::from(block.values[position]);
            for (sum, weight) in sum.iter_mut().zip(&basis[position]) {
                *sum += weight * value;
            }
            positions &= positions - 1;
        }
        *samples = sum;
    }
    Some(())
}
