//! The pairs of entries within a radius, in one tree or between two.
//!
//! Each block of the left tree is a tile of queries on the right one. When the two are one tree,
//! a block is joined only with those that have lower numbers, and with itself below the diagonal.
//! So each unordered pair comes once, and no entry is paired with itself.

use super::blocks::{BlockRef, BlockTable, Entry};
use super::matches::{Pair, PairList};
use super::radius::RadiusJoin;
use crate::blocked::distance::Space;
use crate::blocked::executor::{Check, Outcome};
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::{Metric, Radius};
use crate::trace::{self, Event};

/// The pairs of two blocks.
pub(crate) struct Pairs<'p, 'l, 'a, C, T, U, const K: usize> {
    left: &'p BlockRef<'l, C, T, K>,
    right: &'p BlockRef<'a, C, U, K>,
    list: &'p [Pair],
}

impl<'l, 'a, C, T, U, const K: usize> Pairs<'_, 'l, 'a, C, T, U, K> {
    #[inline(always)]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Entry<'l, C, T, K>, Entry<'a, C, U, K>)> {
        // Equal lengths spare a bounds check on each side.
        let points = self.left.points;
        let payloads = &self.left.payloads[..points.len()];
        let others = self.right.points;
        let other_payloads = &self.right.payloads[..others.len()];
        self.list.iter().map(move |pair| {
            let left = Entry { point: &points[pair.row()], payload: &payloads[pair.row()] };
            (left, Entry { point: &others[pair.column()], payload: &other_payloads[pair.column()] })
        })
    }
}

pub(crate) type VisitPairs<'v, 'a, C, T, const K: usize> =
    dyn FnMut(&Pairs<'_, 'a, 'a, C, T, T, K>) -> Outcome + 'v;
/// Hears of a block, and of pairs whose rows are queries and whose columns are its entries.
type VisitList<'v, 'a, C, U, const K: usize> = dyn FnMut(&BlockRef<'a, C, U, K>, &[Pair]) -> Outcome + 'v;

pub(crate) struct PairJoin<'a, C, U, M, const K: usize> {
    join: RadiusJoin<'a, C, U, M, K>,
    radius: Radius,
    list: PairList,
}

impl<'a, C: Coord, U, M: Metric<K>, const K: usize> PairJoin<'a, C, U, M, K> {
    pub fn new(right: Space<'a, C, U, M, K>, radius: Radius) -> Self {
        Self { join: RadiusJoin::new(right, radius), radius, list: PairList::new() }
    }

    /// Visits the pairs of one block of a tree with those before it, and with itself.
    pub fn within_tree(
        &mut self,
        table: &BlockTable<'a, C, U, K>,
        number: usize,
        check: Check<'_>,
        visit: &mut VisitPairs<'_, 'a, C, U, K>,
    ) -> Outcome {
        let left = &table.block(number);
        self.run(left.points, Some((table, number)), check, &mut |right, list| {
            visit(&Pairs { left, right, list })
        })
    }

    /// Visits the pairs of a block of another tree, which has `len` entries in all.
    pub fn between_trees<'l, T>(
        &mut self,
        left: &BlockRef<'l, C, T, K>,
        len: usize,
        mut visit: impl FnMut(Entry<'l, C, T, K>, Entry<'a, C, U, K>),
    ) {
        if !self.join.is_sparse(left.points, len) {
            _ = self.run(left.points, None, &|| Ok(()), &mut |right, list| {
                Pairs { left, right, list }.iter().for_each(|(a, b)| visit(a, b));
                Ok(())
            });
            return;
        }
        trace::note(Event::QueryAlone, left.points.len());
        for (from, own) in left.points.iter().zip(left.payloads) {
            self.join.space.for_each_within(from, &self.radius, |point, payload| {
                visit(Entry { point: from, payload: own }, Entry { point, payload });
            });
        }
    }

    /// With `own`, the points are the block of that number in the tree itself.
    #[inline(never)]
    fn run(
        &mut self,
        points: &[[C; K]],
        own: Option<(&BlockTable<'a, C, U, K>, usize)>,
        check: Check<'_>,
        visit: &mut VisitList<'_, 'a, C, U, K>,
    ) -> Outcome {
        let Self { join, list, .. } = self;
        let backend = join.space.backend;
        join.start(points);
        while let Some(leaf) = join.next_leaf(check)? {
            // The last of this leaf's blocks that takes part.
            let Some(last) = own.map_or(Some(LANES), |(table, own)| own.checked_sub(table.first_block(leaf)))
            else {
                continue;
            };
            let open = join.open(leaf);
            for block in Bits(open.blocks.met & first_lanes(LANES.min(last + 1))) {
                let matches = join.test(&open, block, u64::MAX, u64::MAX);
                if block == last {
                    matches.retain(first_lanes);
                }
                if matches.bits().rows != 0 {
                    visit(&leaf.block(block), list.of(backend, matches.bits()))?;
                }
            }
        }
        Ok(())
    }
}
