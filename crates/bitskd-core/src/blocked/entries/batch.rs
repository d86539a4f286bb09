//! Entries on their way into leaves.

use alloc::vec::{self, Vec};
use core::iter::Zip;

use crate::bounds::Bounds;
use crate::coord::{Coord, is_nan};
use crate::error::NanError;

/// Points beside their payloads. They lie apart so that a pass over the points vectorises.
#[derive(Clone)]
pub(crate) struct Chunk<C, T, const K: usize> {
    pub payloads: Vec<T>,
    pub points: Vec<[C; K]>,
}

impl<C: Coord, T, const K: usize> Chunk<C, T, K> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { payloads: Vec::with_capacity(capacity), points: Vec::with_capacity(capacity) }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.payloads.len()
    }

    #[inline(always)]
    pub fn push(&mut self, point: [C; K], payload: T) {
        self.points.push(point);
        self.payloads.push(payload);
    }

    /// Drops the entries from the first NaN on. The first entry has position `first` in the error.
    pub fn end_at_nan(&mut self, first: usize) -> Result<(), NanError> {
        // With no early exit, this pass vectorises.
        if self.points.as_flattened().iter().fold(false, |any, &value| any | is_nan(value)) {
            for index in 0..self.points.len() {
                if let Err(nan) = NanError::check(&self.points[index]) {
                    self.points.truncate(index);
                    self.payloads.truncate(index);
                    return Err(nan.in_entry(first + index));
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn into_entries(self) -> Zip<vec::IntoIter<[C; K]>, vec::IntoIter<T>> {
        self.points.into_iter().zip(self.payloads)
    }
}

/// Unordered entries with their exact bounds. It is a list of chunks so that each can be freed
/// as soon as it has been read.
pub(crate) struct Batch<C, T, const K: usize> {
    pub chunks: Vec<Chunk<C, T, K>>,
    pub bounds: Bounds<C, K>,
    pub len: usize,
}

/// The entries in a full chunk. Most leaves are packed from a single one.
pub(crate) const CHUNK_LEN: usize = 3072;

impl<C: Coord, T, const K: usize> Batch<C, T, K> {
    pub const fn new() -> Self {
        Self { chunks: Vec::new(), bounds: Bounds::EMPTY, len: 0 }
    }

    pub fn of(chunks: impl IntoIterator<Item = Chunk<C, T, K>>) -> Self {
        let mut batch = Self::new();
        chunks.into_iter().for_each(|chunk| batch.add(chunk));
        batch
    }

    /// Reads `entries`, of which the first has position `first` in any error.
    pub fn read(entries: impl IntoIterator<Item = ([C; K], T)>, first: usize) -> Result<Self, NanError> {
        let mut reading = Reading::new(first);
        reading.read(entries.into_iter()).map(|()| reading.batch)
    }

    pub fn runs(&self) -> impl Iterator<Item = &[[C; K]]> {
        self.chunks.iter().map(|chunk| &chunk.points[..])
    }

    pub fn into_entries(self) -> Vec<([C; K], T)> {
        let mut entries = Vec::with_capacity(self.len);
        self.chunks.into_iter().for_each(|chunk| entries.extend(chunk.into_entries()));
        entries
    }

    pub fn add(&mut self, chunk: Chunk<C, T, K>) {
        if chunk.len() > 0 {
            self.bounds.merge(&bounds_of(&chunk.points));
            self.len += chunk.len();
            self.chunks.push(chunk);
        }
    }

    /// All the entries in one chunk, in order.
    pub fn into_chunk(self) -> Chunk<C, T, K> {
        let mut chunks = self.chunks.into_iter();
        let mut all = chunks.next().unwrap_or(Chunk::with_capacity(0));
        all.points.reserve_exact(self.len - all.len());
        all.payloads.reserve_exact(self.len - all.len());
        for mut chunk in chunks {
            all.points.append(&mut chunk.points);
            all.payloads.append(&mut chunk.payloads);
        }
        all
    }

    pub fn join(mut self, other: Self) -> Self {
        self.chunks.extend(other.chunks);
        self.bounds.merge(&other.bounds);
        self.len += other.len;
        self
    }
}

/// A batch that is being read. After a NaN, or a panic in the iterator, it still has the entries
/// that came before.
pub(crate) struct Reading<C, T, const K: usize> {
    batch: Batch<C, T, K>,
    open: (Vec<[C; K]>, Vec<T>),
    first: usize,
}

impl<C: Coord, T, const K: usize> Reading<C, T, K> {
    /// The first entry has position `first` in any error.
    pub const fn new(first: usize) -> Self {
        Self { batch: Batch::new(), open: (Vec::new(), Vec::new()), first }
    }

    pub fn read(&mut self, mut entries: impl Iterator<Item = ([C; K], T)>) -> Result<(), NanError> {
        loop {
            self.open.extend(entries.by_ref().take(CHUNK_LEN));
            let is_last = self.open.0.len() < CHUNK_LEN;
            self.close_chunk()?;
            if is_last {
                return Ok(());
            }
        }
    }

    fn close_chunk(&mut self) -> Result<(), NanError> {
        let (points, payloads) = core::mem::take(&mut self.open);
        let mut chunk = Chunk { points, payloads };
        let outcome = chunk.end_at_nan(self.first + self.batch.len);
        self.batch.add(chunk);
        outcome
    }

    pub fn take(&mut self) -> Batch<C, T, K> {
        // A chunk is open only after a panic, which is the failure that the caller hears of.
        _ = self.close_chunk();
        core::mem::replace(&mut self.batch, Batch::new())
    }
}

pub(crate) fn bounds_of<C: Coord, const K: usize>(points: &[[C; K]]) -> Bounds<C, K> {
    // Two accumulators halve the chain of dependent minima.
    let (mut even, mut odd) = (Bounds::EMPTY, Bounds::EMPTY);
    let (pairs, rest) = points.as_chunks::<2>();
    for [a, b] in pairs {
        even.include(a);
        odd.include(b);
    }
    rest.iter().for_each(|point| even.include(point));
    even.merge(&odd);
    even
}
