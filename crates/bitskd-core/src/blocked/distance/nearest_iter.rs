//! Every entry, in order of Euclidean distance.
//!
//! The iterator asks for the 12 nearest, and when those are used up, for five times as many. So it
//! costs a constant factor more than one search for as many as are taken. Each round gives all the
//! entries before it again, and those are dropped. They are the ones nearer than the last of the
//! round before, and of those that tie with it, the ones that were in that round.

use alloc::vec::Vec;

use super::Neighbor;
use super::space::Space;
use crate::Coord;
use crate::metric::exact::ExactKey;
use crate::metric::{Euclidean, Radius};

const FIRST_ROUND: usize = 12;
const GROWTH: usize = 5;

/// Every entry, nearest first. See [`BlockedBitsTree::nearest`](crate::BlockedBitsTree::nearest).
#[must_use = "iterators are lazy"]
pub struct Nearest<'a, C, T, const K: usize> {
    space: Space<'a, C, T, Euclidean, K>,
    from: [C; K],
    /// The nearest so far, in order. The first `next` have been yielded.
    found: Vec<Neighbor<'a, C, T, K>>,
    next: usize,
}

impl<'a, C: Coord, T, const K: usize> Nearest<'a, C, T, K> {
    pub(crate) fn new(space: Space<'a, C, T, Euclidean, K>, point: &[C; K]) -> Self {
        Self { space, from: *point, found: Vec::new(), next: 0 }
    }

    fn search_further(&mut self) {
        let wanted = self.found.len().saturating_mul(GROWTH).max(FIRST_ROUND).min(self.space.root.len());
        if wanted == self.found.len() {
            return;
        }
        let mut round = Vec::with_capacity(wanted);
        self.space.nearest_n(&self.from, &Radius::INFINITE, wanted, &mut round);
        let key = |near: &Neighbor<'a, C, T, K>| ExactKey::between(Euclidean, &near.point, &self.from);
        let Some(last) = self.found.last().map(key) else { return self.found = round };
        let start = round.partition_point(|near| key(near) < last);
        let end = round.partition_point(|near| key(near) <= last);

        // Payloads of no size may share an address, so an entry is known by its point too.
        let identity = |near: &Neighbor<'a, C, T, K>| {
            (core::ptr::from_ref(near.payload).addr(), near.point.map(C::order_key))
        };
        let mut yielded: Vec<_> = self.found[start..].iter().map(|near| (identity(near), false)).collect();
        yielded.sort_unstable();
        let is_new = |near: &&Neighbor<'a, C, T, K>| {
            let place = yielded.partition_point(|&known| known <= (identity(near), false));
            let twin = yielded[..place].last_mut().filter(|known| known.0 == identity(near));
            twin.map(|known| known.1 = true).is_none()
        };
        self.found.extend(round[start..end].iter().filter(is_new));
        self.found.extend_from_slice(&round[end..]);
    }
}

impl<'a, C: Coord, T, const K: usize> Iterator for Nearest<'a, C, T, K> {
    type Item = Neighbor<'a, C, T, K>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.next == self.found.len() {
            self.search_further();
        }
        let near = *self.found.get(self.next)?;
        self.next += 1;
        Some(near)
    }
}
