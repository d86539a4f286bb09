//! Answers of one size, written to their rows in any order and by any thread.
//!
//! The table is cut into *stripes* of rows, each behind a lock. A thread gathers a few hundred
//! answers, and then takes each lock once.

use alloc::vec::Vec;

use super::executor::{Lock, Shared};
use crate::blocked::distance::{Found, Neighbor};
use crate::kernel::{Backend, prefetch};

/// Where the rows of an array are, for fetching them ahead.
#[derive(Clone, Copy)]
pub(crate) struct Strided {
    start: usize,
    row_bytes: usize,
}

impl Strided {
    pub const NONE: Self = Self { start: 0, row_bytes: 0 };

    #[inline(always)]
    pub fn of<V>(values: &[V], width: usize) -> Self {
        Self { start: values.as_ptr().addr(), row_bytes: width * size_of::<V>() }
    }

    /// It takes the same steps for each row, so that its branches are predicted.
    #[inline(always)]
    pub fn prefetch(self, row: usize) {
        let start =
            core::ptr::without_provenance::<u8>(self.start.wrapping_add(row.wrapping_mul(self.row_bytes)));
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
pub(super) type ByStripe = Vec<Vec<u32>>;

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

impl<T: Clone + Ord + Send + Sync> Table<T> for Columns<'_, T> {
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
        let mut last = -1.0;
        let mut has_ties = false;
        let sources = distances.iter().zip(payloads);
        for ((to_distance, to_payload), (&distance, &payload)) in
            to_distances.iter_mut().zip(&mut *to_payloads).zip(sources)
        {
            *to_distance = distance;
            to_payload.clone_from(payload);
            has_ties |= distance == last;
            last = distance;
        }
        if has_ties {
            sort_ties(distances, to_payloads);
        }
        if distances.len() < self.width {
            to_distances[distances.len()..].fill(f64::INFINITY);
            to_payloads[distances.len()..].fill(self.missing.clone());
        }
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

/// Rows that threads can share.
struct Stripes<B> {
    stripes: Vec<Lock<B>>,
    /// A stripe has two to the power of this many rows.
    shift: u32,
}

impl<B> Stripes<B> {
    /// `split` cuts the rows into parts of the length that it is given.
    fn new(rows: usize, workers: usize, split: impl FnOnce(usize) -> Vec<B>) -> Self {
        let len = if workers == 1 { rows } else { rows.div_ceil(8 * workers.min(8)) }.next_power_of_two();
        Self { stripes: split(len).into_iter().map(Lock::new).collect(), shift: len.ilog2() }
    }

    /// Calls `write` with the stripe of each list, its row there, and its position among the lists.
    #[inline(always)]
    fn write<E>(
        &self,
        found: &Found<E>,
        by_stripe: &mut ByStripe,
        mut write: impl FnMut(&mut B, usize, usize),
    ) {
        by_stripe.resize(self.stripes.len(), Vec::new());
        if let [lists] = &mut by_stripe[..] {
            lists.extend(0..found.lists.len() as u32);
        } else {
            for (list, (row, _)) in found.lists.iter().enumerate() {
                by_stripe[row >> self.shift].push(list as u32);
            }
        }
        let row_mask = (1 << self.shift) - 1;
        for (stripe, lists) in self.stripes.iter().zip(by_stripe).filter(|(_, lists)| !lists.is_empty()) {
            stripe.with(|stripe| {
                for list in lists.drain(..).map(|list| list as usize) {
                    write(stripe, found.lists[list].0 & row_mask, list);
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
        found.take_roots(self.backend);
        self.stripes.write(found, scratch, |table, row, list| {
            let span = &found.lists[list].1;
            table.write(row, &found.keys[span.clone()], &found.entries[span.clone()]);
        });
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
        self.stripes.write(found, scratch, |stripe, row, list| stripe[row] = values[list].take());
    }
}
