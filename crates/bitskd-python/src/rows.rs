//! Points whose dimension is known only at run time.

use std::ops::Range;
use std::slice::ChunksExact;

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub values: &'a [f64],
    /// At least 1.
    pub k: usize,
}

impl<'a> Rows<'a> {
    pub fn len(self) -> usize {
        self.values.len() / self.k
    }

    #[inline]
    pub fn get(self, row: usize) -> &'a [f64] {
        &self.values[row * self.k..][..self.k]
    }

    pub fn slice(self, rows: Range<usize>) -> Self {
        Self { values: &self.values[rows.start * self.k..rows.end * self.k], ..self }
    }

    pub fn iter(self) -> ChunksExact<'a, f64> {
        self.values.chunks_exact(self.k)
    }
}
