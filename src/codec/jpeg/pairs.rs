//! Two AC symbols in one lookup. Each lookup has to wait for the one before, and most symbols are short.

use super::huffman::{Cursor, END_OF_BLOCK, Table};

/// More bits hold more pairs, but no longer fit the first cache.
const LOOKUP_BITS: u32 = 10;

/// Where there is only one symbol, the other has no step and no value.
#[derive(Clone, Copy)]
pub struct Pair {
    pub steps: [u8; 2],
    values: [i16; 2],
    bits: u8,
    /// The last bits of a long value, which the lookup does not reach.
    unseen_bits: u8,
}

pub struct PairTable {
    pairs: [Pair; 1 << LOOKUP_BITS],
    pub singles: Table,
}

impl PairTable {
    pub fn new(singles: Table) -> Self {
        let pairs = std::array::from_fn(|index| Pair::at((index as u64) << (64 - LOOKUP_BITS), &singles));
        Self { pairs, singles }
    }

    #[inline(always)]
    pub fn peek(&self, cursor: &Cursor) -> &Pair {
        &self.pairs[cursor.peek(LOOKUP_BITS) as usize]
    }
}

impl Pair {
    /// Its first step leaves any block, which sends the reader to the table of single symbols.
    const UNKNOWN: Self = Self { steps: [END_OF_BLOCK, 0], values: [0; 2], bits: 0, unseen_bits: 0 };

    /// What `input` begins with. Past the lookup, its bits are 0.
    fn at(input: u64, table: &Table) -> Self {
        // The bit after the code is the value's sign. Once that is known, the rest only add to it.
        let first = match table.code_at(input) {
            Some(code) if code.bits < LOOKUP_BITS => code.symbol(input),
            _ => return Self::UNKNOWN,
        };

        if first.step >= END_OF_BLOCK {
            return Self { steps: [0, END_OF_BLOCK], values: [0; 2], bits: first.bits, unseen_bits: 0 };
        }

        match table.code_at(input << first.bits).map(|code| code.symbol(input << first.bits)) {
            Some(second) if u32::from(first.bits + second.bits) <= LOOKUP_BITS => Self {
                steps: [first.step, second.step],
                values: [first.value as i16, second.value as i16],
                bits: first.bits + second.bits,
                unseen_bits: 0,
            },
            _ => Self {
                steps: [first.step, 0],
                values: [first.value as i16, 0],
                bits: first.bits,
                unseen_bits: first.bits.saturating_sub(LOOKUP_BITS as u8),
            },
        }
    }

    /// Moves the cursor past it, and gives its values.
    #[inline(always)]
    pub fn take(&self, cursor: &mut Cursor) -> [f32; 2] {
        let unseen = cursor.take(self.bits.into()) as i32 & ((1 << self.unseen_bits) - 1);
        [(i32::from(self.values[0]) + unseen) as f32, self.values[1].into()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::jpeg::huffman::Stream;

    /// A complete code with two symbols of each length from 2 bits up, in a random order.
    fn random_table(random: &mut fastrand::Rng) -> Table {
        let mut counts = [2; 16];
        counts[0] = 0;
        counts[15] = 4;

        let mut symbols = std::array::from_fn(|_| random.u8(..16) << 4 | random.u8(1..=10));
        symbols[random.usize(..6)] = 0x00;
        symbols[random.usize(6..12)] = 0xf0;
        Table::new(&counts, &symbols).unwrap()
    }

    #[test]
    fn a_pair_holds_the_symbols_that_single_lookups_give() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut counts = [0; 3];

        for _ in 0..100 {
            let table = PairTable::new(random_table(&mut random));
            for _ in 0..100 {
                let bytes: [u8; 16] = std::array::from_fn(|_| random.u8(..0xff));
                let mut stream = Stream::new(&bytes);
                let mut paired = Cursor::default();
                stream.top_up(&mut paired).unwrap();
                paired.refill(&stream);
                // The longest codes begin with eight ones, which no whole byte here has.
                paired.take(4);
                let mut single = paired;

                let pair = table.peek(&paired);
                if pair.steps[0] == END_OF_BLOCK {
                    counts[0] += 1;
                    continue;
                }

                let found = pair.steps.into_iter().zip(pair.take(&mut paired));
                let found: Vec<_> = found.filter(|(step, _)| *step > 0).collect();
                for (step, value) in &found {
                    let symbol = single.symbol(&table.singles).unwrap();
                    assert_eq!((*step, *value), (symbol.step, symbol.value));
                }
                assert_eq!(paired.peek(32), single.peek(32));
                counts[found.len()] += 1;
            }
        }
        assert!(counts.iter().all(|count| *count > 10), "unknown, single and paired: {counts:?}");
    }
}
