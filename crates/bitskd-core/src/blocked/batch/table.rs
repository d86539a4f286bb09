//! Answers of one length, written to their rows in any order and by any thread.
//!
//! The table is cut into *stripes* of rows, each behind a lock. A thread gathers a few hundred
//! answers, and then takes each lock once.

use alloc::vec::Vec;
use core::ops::Range;

use super::executor::Lock;
use crate::blocked::distance::Found;
use crate::kernel::prefetch;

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
        let (mut last, mut has_ties) = (-1.0, false);
        let sources = distances.iter().zip(payloads);
        for ((to_distance, to_payload), (&distance, &payload)) in
            to_distances.iter_mut().zip(&mut *to_payloads).zip(sources)
        {
            *to_distance = distance;
            to_payload.clone_from(payload);
            (last, has_ties) = (distance, has_ties | (distance == last));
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

/// A table that threads can share.
pub(super) struct Stripes<B> {
    stripes: Vec<Lock<B>>,
    /// A stripe has two to the power of this many rows.
    shift: u32,
    layout: [Strided; 2],
}

impl<B> Stripes<B> {
    pub fn new<T>(table: B, rows: usize, workers: usize) -> Self
    where
        B: Table<T>,
    {
        let stripe = if workers == 1 { rows } else { rows.div_ceil(8 * workers.min(8)) }.next_power_of_two();
        let layout = table.layout();
        Self {
            stripes: table.split(stripe).into_iter().map(Lock::new).collect(),
            shift: stripe.ilog2(),
            layout,
        }
    }

    /// The neighbours that are worth gathering before they are written.
    pub fn is_due<E>(&self, found: &Found<E>) -> bool {
        found.lists.len() >= if self.stripes.len() == 1 { 32 } else { 384 } || found.keys.len() >= 8192
    }

    /// Starts to fetch a row that will soon be written.
    #[inline(always)]
    pub fn prefetch(&self, row: usize) {
        self.layout.iter().for_each(|array| array.prefetch(row));
    }

    /// Writes lists whose keys are distances by now. `by_stripe` is scratch space.
    pub fn write<T>(&self, found: &Found<&T>, by_stripe: &mut Vec<Vec<u32>>)
    where
        B: Table<T>,
    {
        if let [table] = &self.stripes[..] {
            return table.with(|table| write_lists(table, found, found.lists.iter(), usize::MAX));
        }
        by_stripe.resize(self.stripes.len(), Vec::new());
        for (list, (row, _)) in found.lists.iter().enumerate() {
            by_stripe[row >> self.shift].push(list as u32);
        }
        for (stripe, lists) in self.stripes.iter().zip(by_stripe).filter(|(_, lists)| !lists.is_empty()) {
            let lists = lists.drain(..).map(|list| &found.lists[list as usize]);
            stripe.with(|table| write_lists(table, found, lists, (1 << self.shift) - 1));
        }
    }
}

#[inline(always)]
fn write_lists<'l, T>(
    table: &mut impl Table<T>,
    found: &Found<&T>,
    lists: impl Iterator<Item = &'l (usize, Range<usize>)>,
    row_mask: usize,
) {
    for (row, span) in lists {
        table.write(row & row_mask, &found.keys[span.clone()], &found.entries[span.clone()]);
    }
}
