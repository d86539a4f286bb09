//! Answers whose sizes are known, written to their rows in any order and by any thread.
//!
//! The table is cut into *stripes* of rows, each behind a lock. A thread gathers a few hundred
//! answers, and then takes each lock once.

use alloc::vec::Vec;

use crate::blocked::distance::{Found, Neighbor};
use crate::blocked::executor::{Lock, Shared};
use crate::kernel::{Backend, prefetch, prefetch_far};

/// Where the rows of an array are, for fetching them ahead.
#[derive(Clone, Copy)]
pub(crate) struct Strided {
    start: usize,
    /// From one row to the next. It wraps round if they go downwards.
    step: usize,
    row_bytes: usize,
}

impl Strided {
    pub const NONE: Self = Self { start: 0, step: 0, row_bytes: 0 };

    #[inline(always)]
    pub fn of<V>(values: &[V], width: usize) -> Self {
        let row_bytes = width * size_of::<V>();
        Self { start: values.as_ptr().addr(), step: row_bytes, row_bytes }
    }

    #[cfg(feature = "unstable-internals")]
    pub fn at(start: usize, step: isize) -> Self {
        Self { start, step: step as usize, row_bytes: step.unsigned_abs().min(64) }
    }

    #[inline(always)]
    fn address(self, row: usize) -> *const u8 {
        core::ptr::without_provenance(self.start.wrapping_add(row.wrapping_mul(self.step)))
    }

    /// Starts to fetch the first few lines of `count` rows.
    #[inline(always)]
    fn prefetch_rows(self, first: usize, count: usize) {
        let start = self.address(first);
        prefetch(start, 3);
        if count * self.row_bytes > 160 {
            prefetch_far(start.wrapping_add(3 * 64), 6);
        }
    }

    /// It takes the same steps for each row, so that its branches are predicted.
    #[inline(always)]
    pub fn prefetch(self, row: usize) {
        let start = self.address(row);
        prefetch(start, 1);
        if self.row_bytes > 8 {
            prefetch(start.wrapping_add(self.row_bytes - 1), 1);
            prefetch(start.wrapping_add(64), ((self.row_bytes - 1) / 64).min(8));
        }
    }
}

/// Where the threads of a batch put their lists of `E`.
pub(super) trait Sink<E>: Shared {
    /// The arrays that it writes.
    fn layout(&self) -> [Strided; 2];
    /// Takes the lists, in whatever state it leaves them. `scratch` belongs to the calling thread.
    fn write(&self, found: &mut Found<E>, scratch: &mut ByStripe);
}

/// For each stripe, the lists that belong there.
pub(crate) type ByStripe = Vec<Vec<u32>>;

/// Rows of distances and payloads.
pub(crate) trait Table<T>: Send + Sized {
    /// Tables of `rows` rows each, but for the last.
    fn split(self, rows: usize) -> Vec<Self>;
    fn layout(&self) -> [Strided; 2];
    /// There are no more `distances` than the table is wide.
    fn write(&mut self, row: usize, distances: &[f64], payloads: &[&T]);
}

/// Distances and payloads in two arrays. Equal distances are in the order of their payloads.
pub(crate) struct Columns<'o, T> {
    pub distances: &'o mut [f64],
    pub payloads: &'o mut [T],
    pub width: usize,
    /// Fills a short row, beside an infinite distance.
    pub missing: &'o T,
}

impl<'o, T> Columns<'o, T> {
    /// Panics unless both arrays have `rows` rows.
    pub fn new(
        rows: usize,
        width: usize,
        missing: &'o T,
        distances: &'o mut [f64],
        payloads: &'o mut [T],
    ) -> Self {
        let expected = rows.saturating_mul(width);
        assert!(distances.len() == expected, "expected {expected} distances, found {}", distances.len());
        assert!(payloads.len() == expected, "expected {expected} payloads, found {}", payloads.len());
        Self { distances, payloads, width, missing }
    }
}

impl<T: Clone + Into<O>, O: Clone + Ord + Send + Sync> Table<T> for Columns<'_, O> {
    fn split(self, rows: usize) -> Vec<Self> {
        let Self { distances, payloads, width, missing } = self;
        let len = rows.saturating_mul(width);
        let stripes = distances.chunks_mut(len).zip(payloads.chunks_mut(len));
        stripes.map(|(distances, payloads)| Self { distances, payloads, width, missing }).collect()
    }

    fn layout(&self) -> [Strided; 2] {
        [Strided::of(self.distances, self.width), Strided::of(self.payloads, self.width)]
    }

    #[inline(always)]
    fn write(&mut self, row: usize, distances: &[f64], payloads: &[&T]) {
        let to_distances = &mut self.distances[row * self.width..][..self.width];
        let to_payloads = &mut self.payloads[row * self.width..][..self.width];
        copy_in_order(distances, payloads, to_distances, to_payloads);
        if distances.len() < self.width {
            to_distances[distances.len()..].fill(f64::INFINITY);
            to_payloads[distances.len()..].fill(self.missing.clone());
        }
    }
}

/// Copies a list that is in the order of its distances, and puts equal ones in that of their payloads.
#[inline(always)]
pub(super) fn copy_in_order<T: Clone + Into<O>, O: Ord>(
    distances: &[f64],
    payloads: &[&T],
    to_distances: &mut [f64],
    to_payloads: &mut [O],
) {
    let mut last = -1.0;
    let mut has_ties = false;
    let sources = distances.iter().zip(payloads);
    for ((to_distance, to_payload), (&distance, &payload)) in
        to_distances.iter_mut().zip(&mut *to_payloads).zip(sources)
    {
        *to_distance = distance;
        *to_payload = payload.clone().into();
        has_ties |= distance == last;
        last = distance;
    }
    if has_ties {
        sort_ties(distances, to_payloads);
    }
}

/// Sorts the payloads of each run of equal distances.
#[inline(never)]
pub(super) fn sort_ties<T: Ord>(distances: &[f64], mut payloads: &mut [T]) {
    for run in distances.chunk_by(|a, b| a == b) {
        let tied;
        (tied, payloads) = payloads.split_at_mut(run.len());
        tied.sort_unstable();
    }
}

/// Each distance beside its payload, and the length of each row.
pub(crate) struct Interleaved<'o, T> {
    pub values: &'o mut [(f64, T)],
    pub lens: &'o mut [usize],
    pub width: usize,
}

impl<T: Clone + Send> Table<T> for Interleaved<'_, T> {
    fn split(self, rows: usize) -> Vec<Self> {
        let Self { values, lens, width } = self;
        let stripes = values.chunks_mut(rows.saturating_mul(width)).zip(lens.chunks_mut(rows));
        stripes.map(|(values, lens)| Self { values, lens, width }).collect()
    }

    fn layout(&self) -> [Strided; 2] {
        [Strided::of(self.values, self.width), Strided::of(self.lens, 1)]
    }

    #[inline(always)]
    fn write(&mut self, row: usize, distances: &[f64], payloads: &[&T]) {
        self.lens[row] = distances.len();
        for (to, (&distance, &payload)) in
            self.values[row * self.width..].iter_mut().zip(distances.iter().zip(payloads))
        {
            *to = (distance, payload.clone());
        }
    }
}

/// Rows of any lengths, end to end.
pub(super) struct Ragged<'o, V> {
    /// Where each row starts, and last where they all end. They count from the first.
    offsets: &'o [i64],
    values: &'o mut [V],
    /// None, or one for each of the values.
    distances: &'o mut [f64],
}

impl<'o, V> Ragged<'o, V> {
    pub fn new(offsets: &'o [i64], values: &'o mut [V], distances: &'o mut [f64]) -> Self {
        Self { offsets, values, distances }
    }

    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn layout(&self) -> RaggedLayout<'o> {
        let distances = (!self.distances.is_empty()).then(|| Strided::of(self.distances, 1));
        RaggedLayout { offsets: self.offsets, values: Strided::of(self.values, 1), distances }
    }

    /// Tables of `rows` rows each, but for the last.
    pub fn split(mut self, rows: usize) -> Vec<Self> {
        let stripes = (0..self.rows()).step_by(rows).map(|first| {
            let offsets = &self.offsets[first..self.offsets.len().min(first + rows + 1)];
            let len = (offsets[offsets.len() - 1] - offsets[0]) as usize;
            let values = self.values.split_off_mut(..len).expect("a buffer grew by less than it was asked");
            Self { offsets, values, distances: self.distances.split_off_mut(..len).unwrap_or_default() }
        });
        stripes.collect()
    }

    /// The values of a row, and its distances if there are any.
    #[inline(always)]
    pub fn row(&mut self, row: usize) -> (&mut [V], &mut [f64]) {
        let [start, end] = [row, row + 1].map(|row| (self.offsets[row] - self.offsets[0]) as usize);
        (&mut self.values[start..end], self.distances.get_mut(start..end).unwrap_or_default())
    }
}

/// Where the rows of a [`Ragged`] table are, for fetching them ahead.
pub(super) struct RaggedLayout<'o> {
    pub offsets: &'o [i64],
    values: Strided,
    distances: Option<Strided>,
}

impl RaggedLayout<'_> {
    #[inline(always)]
    pub fn prefetch(&self, row: usize, len: usize) {
        let start = self.offsets[row] as usize;
        self.values.prefetch_rows(start, len);
        self.distances.inspect(|distances| distances.prefetch_rows(start, len));
    }
}

/// Rows that threads can share.
pub(crate) struct Stripes<B> {
    stripes: Vec<Lock<B>>,
    /// A stripe has two to the power of this many rows.
    shift: u32,
}

impl<B> Stripes<B> {
    /// `split` cuts the rows into parts of the length that it is given.
    pub fn new(rows: usize, workers: usize, split: impl FnOnce(usize) -> Vec<B>) -> Self {
        let len = if workers == 1 { rows } else { rows.div_ceil(8 * workers.min(8)) }.next_power_of_two();
        Self { stripes: split(len).into_iter().map(Lock::new).collect(), shift: len.ilog2() }
    }

    /// Writes `count` answers, each for the row that `row` gives. It calls `write` with the stripe of each, its
    /// row there, and its number.
    #[inline(always)]
    pub fn write(
        &self,
        count: usize,
        row: impl Fn(usize) -> usize,
        by_stripe: &mut ByStripe,
        mut write: impl FnMut(&mut B, usize, usize),
    ) {
        by_stripe.resize(self.stripes.len(), Vec::new());
        if let [answers] = &mut by_stripe[..] {
            answers.extend(0..count as u32);
        } else {
            (0..count).for_each(|answer| by_stripe[row(answer) >> self.shift].push(answer as u32));
        }
        let row_mask = (1 << self.shift) - 1;
        for (stripe, answers) in self.stripes.iter().zip(by_stripe).filter(|(_, answers)| !answers.is_empty())
        {
            stripe.with(|stripe| {
                for answer in answers.drain(..).map(|answer| answer as usize) {
                    write(stripe, row(answer) & row_mask, answer);
                }
            });
        }
    }
}

/// A [`Table`] as a [`Sink`].
pub(super) struct SharedTable<B> {
    stripes: Stripes<B>,
    layout: [Strided; 2],
    backend: Backend,
}

impl<B> SharedTable<B> {
    pub fn new<T>(table: B, rows: usize, workers: usize, backend: Backend) -> Self
    where
        B: Table<T>,
    {
        Self { layout: table.layout(), stripes: Stripes::new(rows, workers, |len| table.split(len)), backend }
    }
}

impl<T, B: Table<T>> Sink<&T> for SharedTable<B> {
    fn layout(&self) -> [Strided; 2] {
        self.layout
    }

    fn write(&self, found: &mut Found<&T>, scratch: &mut ByStripe) {
        found.take_roots(self.backend, 0);
        self.stripes.write(
            found.lists.len(),
            |list| found.lists[list].0,
            scratch,
            |table, row, list| {
                let span = &found.lists[list].1;
                table.write(row, &found.keys[span.clone()], &found.entries[span.clone()]);
            },
        );
    }
}

/// A value for each query, made from its neighbours.
pub(super) struct Mapped<'o, V, F> {
    stripes: Stripes<&'o mut [Option<V>]>,
    layout: Strided,
    map: F,
}

impl<'o, V, F> Mapped<'o, V, F> {
    pub fn new(values: &'o mut [Option<V>], workers: usize, map: F) -> Self {
        let layout = Strided::of(values, 1);
        Self {
            stripes: Stripes::new(values.len(), workers, |len| values.chunks_mut(len).collect()),
            layout,
            map,
        }
    }
}

impl<'a, C, T, V: Send, F, const K: usize> Sink<Neighbor<'a, C, T, K>> for Mapped<'_, V, F>
where
    F: Fn(usize, &[Neighbor<'a, C, T, K>]) -> V + Sync,
{
    fn layout(&self) -> [Strided; 2] {
        [self.layout, Strided::NONE]
    }

    fn write(&self, found: &mut Found<Neighbor<'a, C, T, K>>, scratch: &mut ByStripe) {
        // The caller's function runs before any lock is taken.
        let lists = found.lists.iter();
        let mut values: Vec<_> =
            lists.map(|(query, span)| Some((self.map)(*query, &found.entries[span.clone()]))).collect();
        let row = |list: usize| found.lists[list].0;
        self.stripes.write(values.len(), row, scratch, |stripe, row, list| stripe[row] = values[list].take());
    }
}
