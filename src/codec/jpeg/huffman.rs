//! Reading the Huffman-coded data of a baseline scan.

use std::collections::VecDeque;

pub const END_OF_BLOCK: u8 = 64;
const QUICK_BITS: u32 = 11;
const LONGEST_VALUE: u32 = 11;
const WINDOW: usize = 1 << 15;
/// More than the longest MCU takes: ten blocks of 64 symbols of 27 bits.
const LOOKAHEAD: usize = 4096;

/// What a code and the value after it stand for.
#[derive(Clone, Copy, Default)]
pub struct Symbol {
    pub value: f32,
    /// How far it moves through the block. The last has [`END_OF_BLOCK`], plus the bits that count a run of such ends.
    pub step: u8,
    /// 0 where it is longer than the lookup.
    pub bits: u8,
}

#[derive(Clone, Copy)]
pub struct Code {
    /// The first 16-bit pattern that lies beyond this code.
    end: u32,
    pub bits: u32,
    value_bits: u32,
    step: u8,
}

pub struct Table {
    quick: [Symbol; 1 << QUICK_BITS],
    codes: Vec<Code>,
    /// For each leading byte, the first code that it could begin.
    first_code: [u8; 256],
}

impl Code {
    /// `input` begins with this code. A value that begins with 0 is negative, and has its bits inverted.
    #[inline(always)]
    pub fn symbol(self, input: u64) -> Symbol {
        let raw = ((input << self.bits) >> 1 >> (63 - self.value_bits)) as i32;
        let all = (1 << self.value_bits) - 1;
        let value = if raw > all / 2 { raw } else { raw - all };
        Symbol { value: value as f32, step: self.step, bits: (self.bits + self.value_bits) as u8 }
    }
}

impl Table {
    /// From how many codes each length has, and their symbols. `None` for what 8-bit JPEG does not allow.
    pub fn new(counts: &[u8; 16], symbols: &[u8; 256]) -> Option<Self> {
        let lengths = (1..=16).zip(counts).flat_map(|(bits, count)| std::iter::repeat_n(bits, (*count).into()));
        let mut quick = [Symbol::default(); 1 << QUICK_BITS];
        let mut codes = Vec::new();
        let mut start = 0;

        for (bits, symbol) in lengths.zip(symbols) {
            let run = symbol >> 4;
            let value_bits = u32::from(symbol & 15);
            let end = start + (1 << (16 - bits));
            if value_bits > LONGEST_VALUE || end > 1 << 16 {
                return None;
            }

            let code = Code {
                end,
                bits,
                value_bits,
                step: if value_bits == 0 && run != 15 { END_OF_BLOCK + run } else { run + 1 },
            };

            if bits + value_bits <= QUICK_BITS {
                for index in start >> (16 - QUICK_BITS)..end >> (16 - QUICK_BITS) {
                    quick[index as usize] = code.symbol(u64::from(index) << (64 - QUICK_BITS));
                }
            }

            codes.push(code);
            start = end;
        }

        let first_code = std::array::from_fn(|byte| codes.partition_point(|code| code.end <= (byte as u32) << 8) as u8);
        Some(Self { quick, codes, first_code })
    }

    #[inline(always)]
    pub fn code_at(&self, input: u64) -> Option<&Code> {
        let candidates = self.codes.get(self.first_code[(input >> 56) as usize].into()..)?;
        candidates.iter().find(|code| ((input >> 48) as u32) < code.end)
    }
}

/// A window on the scan from which stuffed bytes and restart markers have been taken out,
/// so that bits can be read without looking at each byte.
pub struct Stream<'a> {
    unread: &'a [u8],
    window: Box<[u8; WINDOW + 8]>,
    filled: usize,
    /// The bytes that have left the window.
    passed: usize,
    restarts: VecDeque<usize>,
}

/// A place in a stream. It is small, so that it stays in registers.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    bits: u64,
    count: u32,
    next: usize,
}

impl<'a> Stream<'a> {
    pub fn new(scan: &'a [u8]) -> Self {
        Self { unread: scan, window: Box::new([0; WINDOW + 8]), filled: 0, passed: 0, restarts: VecDeque::new() }
    }

    /// Called before each MCU, and after the last. `None` once more has been read than there is.
    #[inline(always)]
    pub fn top_up(&mut self, cursor: &mut Cursor) -> Option<()> {
        if cursor.next + LOOKAHEAD > self.filled {
            cursor.next = self.slide(*cursor)?;
        }
        Some(())
    }

    #[inline(never)]
    fn slide(&mut self, cursor: Cursor) -> Option<usize> {
        let done = Some(cursor.byte()).filter(|done| *done <= self.filled)?;
        if self.unread.is_empty() {
            return Some(cursor.next);
        }

        self.window.copy_within(done..self.filled, 0);
        self.filled -= done;
        self.passed += done;

        while !self.unread.is_empty() && self.filled < WINDOW - LOOKAHEAD {
            let chunk = &self.unread[..self.unread.len().min(WINDOW - LOOKAHEAD - self.filled)];
            let (plain, rest) = self.unread.split_at(memchr::memchr(0xff, chunk).unwrap_or(chunk.len()));
            self.window[self.filled..][..plain.len()].copy_from_slice(plain);
            self.filled += plain.len();

            self.unread = match rest {
                [0xff, 0, rest @ ..] => {
                    self.window[self.filled] = 0xff;
                    self.filled += 1;
                    rest
                }
                [0xff, 0xd0..=0xd7, rest @ ..] if self.restarts.len() < WINDOW => {
                    self.restarts.push_back(self.passed + self.filled);
                    rest
                }
                [0xff, ..] => &[],
                rest => rest,
            };
        }
        Some(cursor.next - done)
    }

    /// Moves on to the next whole byte. `None` unless a restart marker stood there.
    pub fn restart(&mut self, cursor: Cursor) -> Option<Cursor> {
        (self.restarts.pop_front()? == self.passed + cursor.byte())
            .then_some(Cursor { next: cursor.byte(), ..Cursor::default() })
    }

    /// Whether a marker has been passed over where none belonged.
    pub fn has_stray_restart(&self, cursor: Cursor) -> bool {
        self.restarts.front().is_some_and(|at| *at < self.passed + cursor.byte())
    }
}

impl Cursor {
    /// The first byte of which nothing has been consumed.
    fn byte(self) -> usize {
        self.next - self.count as usize / 8
    }

    /// Leaves at least 56 bits, which is enough for two lookups.
    #[inline(always)]
    pub fn refill(&mut self, stream: &Stream) {
        let at = self.next % WINDOW;
        self.bits |= u64::from_be_bytes(std::array::from_fn(|n| stream.window[at + n])) >> self.count;
        self.next += (63 - self.count as usize) / 8;
        self.count |= 56;
    }

    /// Up to 32 bits, as they stand.
    #[inline(always)]
    pub fn peek(&self, count: u32) -> u64 {
        self.bits >> 1 >> (63 - count)
    }

    #[inline(always)]
    pub fn take(&mut self, count: u32) -> u64 {
        let taken = self.peek(count);
        self.bits <<= count;
        self.count -= count;
        taken
    }

    #[inline(always)]
    pub fn symbol(&mut self, table: &Table) -> Option<Symbol> {
        let mut symbol = table.quick[(self.bits >> (64 - QUICK_BITS)) as usize];
        if symbol.bits == 0 {
            rarely();
            symbol = table.code_at(self.bits)?.symbol(self.bits);
        }

        self.bits = self.bits.wrapping_shl(symbol.bits.into());
        self.count -= u32::from(symbol.bits);
        Some(symbol)
    }
}

/// Tells the compiler which way a branch seldom goes.
#[cold]
#[inline]
pub fn rarely() {}

/// Counts the MCUs from one restart marker to the next.
pub struct Restarts {
    interval: u32,
    left: u32,
}

impl Restarts {
    /// An interval of 0 means that there are no markers.
    pub fn every(interval: u32) -> Self {
        let interval = if interval == 0 { u32::MAX } else { interval };
        Self { interval, left: interval }
    }

    /// Says whether a restart marker stood before this MCU.
    #[inline(always)]
    pub fn begin_mcu(&mut self, stream: &mut Stream, cursor: &mut Cursor) -> Option<bool> {
        stream.top_up(cursor)?;

        let is_due = self.left == 0;
        if is_due {
            *cursor = stream.restart(*cursor)?;
            self.left = self.interval;
        }
        self.left -= 1;
        Some(is_due)
    }
}
