//! The iterator that consumes a tree.

use alloc::vec::{self, Vec};
use core::iter::Zip;

use crate::Coord;
use crate::blocked::directory::Root;
use crate::blocked::entries::Chunk;

/// Every entry, by value.
pub struct IntoIter<C, T, const K: usize> {
    chunks: Vec<Chunk<C, T, K>>,
    current: Zip<vec::IntoIter<[C; K]>, vec::IntoIter<T>>,
    left: usize,
}

impl<C: Coord, T, const K: usize> Iterator for IntoIter<C, T, K> {
    type Item = ([C; K], T);

    fn next(&mut self) -> Option<Self::Item> {
        if self.current.len() == 0 {
            self.current = self.chunks.pop()?.into_entries();
        }
        self.left -= 1;
        self.current.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<C: Coord, T, const K: usize> IntoIter<C, T, K> {
    pub(crate) fn new(mut root: Root<C, T, K>) -> Self {
        let batch = root.take_all();
        Self { chunks: batch.chunks, current: Chunk::with_capacity(0).into_entries(), left: batch.len }
    }
}
