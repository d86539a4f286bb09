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

    /// Fails at a NaN. The first entry has position `first` in the error.
    fn checked(self, first: usize) -> Result<Self, NanError> {
        // With no early exit, this pass vectorises.
        if self.points.as_flattened().iter().fold(false, |any, &value| any | is_nan(value)) {
            for (index, point) in self.points.iter().enumerate() {
                NanError::check(point).map_err(|nan| nan.in_entry(first + index))?;
            }
        }
        Ok(self)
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
        let (mut entries, mut batch) = (entries.into_iter(), Self::new());
        loop {
            let (points, payloads) = entries.by_ref().take(CHUNK_LEN).unzip();
            let chunk = Chunk { points, payloads }.checked(first + batch.len)?;
            let is_last = chunk.len() < CHUNK_LEN;
            batch.add(chunk);
            if is_last {
                return Ok(batch);
            }
        }
    }

    pub fn add(&mut self, chunk: Chunk<C, T, K>) {
        if chunk.len() > 0 {
            self.bounds.merge(&bounds_of(&chunk.points));
            self.len += chunk.len();
            self.chunks.push(chunk);
        }
    }

    /// All the entries in one chunk.
    pub fn into_chunk(mut self) -> Chunk<C, T, K> {
        let mut all = self.chunks.pop().unwrap_or(Chunk::with_capacity(0));
        all.points.reserve_exact(self.len - all.len());
        all.payloads.reserve_exact(self.len - all.len());
        for mut chunk in self.chunks {
            all.points.append(&mut chunk.points);
            all.payloads.append(&mut chunk.payloads);
        }
        all
    }

    #[cfg(feature = "rayon")]
    pub fn join(mut self, other: Self) -> Self {
        self.chunks.extend(other.chunks);
        self.bounds.merge(&other.bounds);
        self.len += other.len;
        self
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
