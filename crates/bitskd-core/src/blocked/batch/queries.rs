//! Putting the queries of a batch in the order of their leaves.

use alloc::vec::Vec;
use core::ops::Range;

use crate::blocked::directory::Node;
use crate::coord::Coord;
use crate::kernel::Backend;

/// A tree with fewer entries stays in the cache in whatever order it is asked.
const WORTH_SORTING: usize = 20_000;
/// How many queries ahead the next are fetched.
pub(super) const AHEAD: usize = 8;

/// Queries, each with an *anchor*: a point that tells which leaf it starts in.
pub(crate) struct Anchors<'q, C, T, const K: usize> {
    pub root: &'q Node<C, T, K>,
    pub backend: Backend,
    pub point: &'q (dyn Fn(usize) -> [C; K] + Sync),
}

impl<C: Coord, T, const K: usize> Anchors<'_, C, T, K> {
    /// The queries in `range`, counted from its start, in a better order if there is one.
    pub fn order(&self, range: Range<usize>) -> Option<Vec<u32>> {
        let point = |query: usize| (self.point)(range.start + query);
        let root = Some(self.root).filter(|root| root.len() >= WORTH_SORTING)?;
        root.leaf_order(self.backend, range.len(), &point).map(|order| order.0)
    }
}
