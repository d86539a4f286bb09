//! Which of up to 64 *rows* pair with which of up to 64 *columns*, as bits.

use alloc::boxed::Box;

use arrayvec::ArrayVec;

use crate::kernel::{Backend, Bits, Job, Kernel, LANES};

/// The pairs of a tile and a block. One of the two gives the rows, and the other the columns.
pub(super) struct Matches {
    /// The rows that may have any.
    rows: u64,
    len: usize,
    /// The columns of each of those rows in turn.
    masks: [u64; LANES],
    doubts: ArrayVec<Doubt, LANES>,
}

/// Some columns of a row that the lanes could not settle.
struct Doubt {
    row: usize,
    /// Where the row's mask is.
    index: usize,
    columns: u64,
}

impl Matches {
    pub const fn new() -> Self {
        Self { rows: 0, len: 0, masks: [0; LANES], doubts: ArrayVec::new_const() }
    }

    /// Makes it every pair of these rows and columns.
    pub fn fill(&mut self, rows: u64, columns: u64) {
        self.rows = rows;
        self.len = if rows == 0 { 0 } else { rows.count_ones() as usize };
        self.masks[..self.len].fill(columns);
    }

    /// Starts anew.
    #[inline(always)]
    pub fn refill(&mut self) -> Filling<'_> {
        Filling { matches: self, rows: 0, len: 0 }
    }

    /// Given a row and some of its columns, `inside` returns those that pair with it. It returns how many
    /// rows were in doubt.
    #[inline(always)]
    pub fn settle(&mut self, inside: impl Fn(usize, u64) -> u64) -> usize {
        let count = self.doubts.len();
        while let Some(Doubt { row, index, columns }) = self.doubts.pop() {
            self.masks[index] |= inside(row, columns);
        }
        count
    }

    /// Leaves each row only the columns that `kept` gives for it.
    #[inline(always)]
    pub fn retain(&mut self, kept: impl Fn(usize) -> u64) {
        Bits(self.rows).zip(&mut self.masks).for_each(|(row, mask)| *mask &= kept(row));
    }

    #[inline(always)]
    pub fn bits(&self) -> BitRows<'_> {
        BitRows { rows: self.rows, masks: &self.masks[..self.len] }
    }
}

/// Matches that are being written, row by row. The counts stay in registers until it is finished.
pub(super) struct Filling<'m> {
    matches: &'m mut Matches,
    rows: u64,
    len: usize,
}

impl Filling<'_> {
    /// Adds a row with the columns that are surely `inside`, which are some of those that `may` be.
    #[inline(always)]
    pub fn push(&mut self, row: usize, inside: u64, may: u64) {
        if inside != may {
            self.matches.doubts.push(Doubt { row, index: self.len, columns: may & !inside });
        }
        self.matches.masks[self.len % LANES] = inside;
        self.rows |= u64::from(may != 0) << row;
        self.len += usize::from(may != 0);
    }

    #[inline(always)]
    pub fn finish(self) {
        self.matches.rows = self.rows;
        self.matches.len = self.len;
    }
}

/// Settled matches, wherever they are kept.
#[derive(Clone, Copy)]
pub(super) struct BitRows<'m> {
    pub rows: u64,
    /// One for each of the rows.
    pub masks: &'m [u64],
}

impl BitRows<'_> {
    /// Each row with its columns.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = (usize, u64)> {
        Bits(self.rows).zip(self.masks.iter().copied())
    }

    /// Adds the number of each row's columns to its count.
    #[inline(never)]
    pub fn add_counts(self, backend: Backend, counts: &mut [usize; LANES]) {
        backend.run(AddCounts { bits: self, counts });
    }
}

struct AddCounts<'a> {
    bits: BitRows<'a>,
    counts: &'a mut [usize; LANES],
}

impl Job for AddCounts<'_> {
    type Output = ();

    /// It calls no kernel method, but as a job it gets the instructions that count bits.
    #[inline(always)]
    fn run<V: Kernel>(self, _: V) {
        for (row, columns) in self.bits.iter() {
            self.counts[row % LANES] += columns.count_ones() as usize;
        }
    }
}

#[derive(Clone, Copy)]
#[repr(C, align(2))] // written as one word
pub(crate) struct Pair {
    column: u8,
    row: u8,
}

impl Pair {
    #[inline(always)]
    pub fn row(self) -> usize {
        self.row.into()
    }

    #[inline(always)]
    pub fn column(self) -> usize {
        self.column.into()
    }
}

/// The pairs of one row that are listed without a branch.
const RUN: usize = 8;

/// Matches as a list. That is faster to go through than the bits, since a loop over those of one row would
/// end where no branch predictor can tell.
pub(super) struct PairList {
    pairs: Box<[Pair; LANES * LANES + RUN]>,
    /// For each row, the number of its pairs in all the lists so far.
    pub totals: [usize; LANES],
    /// For each row of the last list, what turns the index of a pair into its number among those.
    shifts: [usize; LANES],
}

impl PairList {
    pub fn new() -> Self {
        Self { pairs: Box::new([Pair { column: 0, row: 0 }; _]), totals: [0; LANES], shifts: [0; LANES] }
    }

    /// Lists the pairs row by row.
    #[inline(always)]
    pub fn of(&mut self, backend: Backend, bits: BitRows<'_>) -> &[Pair] {
        self.numbered(backend, bits).0
    }

    /// The pairs, and the [`shifts`](Self::shifts).
    #[inline(never)]
    pub fn numbered(&mut self, backend: Backend, bits: BitRows<'_>) -> (&[Pair], &[usize; LANES]) {
        let count = backend.run(ListPairs { bits, list: self });
        (&self.pairs[..count], &self.shifts)
    }
}

struct ListPairs<'a> {
    bits: BitRows<'a>,
    list: &'a mut PairList,
}

impl Job for ListPairs<'_> {
    type Output = usize;

    /// It calls no kernel method, but as a job it gets the instructions that count bits.
    #[inline(always)]
    fn run<V: Kernel>(self, _: V) -> usize {
        let Self { bits, list: PairList { pairs, totals, shifts } } = self;
        let mut count = 0;
        for (row, mut columns) in bits.iter() {
            let end = count + columns.count_ones() as usize;
            shifts[row % LANES] = totals[row % LANES].wrapping_sub(count);
            totals[row % LANES] = shifts[row % LANES].wrapping_add(end);
            loop {
                for pair in &mut pairs[count..count + RUN] {
                    let [column, row] = ((row << 8) as u16 | columns.trailing_zeros() as u16).to_le_bytes();
                    *pair = Pair { column, row };
                    columns &= columns.wrapping_sub(1);
                }
                count += RUN;
                if columns == 0 {
                    break;
                }
            }
            count = end;
        }
        count
    }
}
