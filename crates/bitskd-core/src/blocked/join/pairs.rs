//! The pairs of entries within a radius, in one tree or between two.
//!
//! Each block of the left tree is a group of queries on the right one. When the two are one tree,
//! a block is joined only with those that have lower numbers, and with itself below the diagonal.
//! So each unordered pair comes once, and no entry is paired with itself.

use alloc::boxed::Box;

use super::blocks::BlockTable;
use super::radius::{Matches, PairList, RadiusJoin, Refine, RefinePair, Wanted, pair_list};
use crate::blocked::distance::Space;
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::{Metric, Radius};

/// An entry of either side.
type Entry<'a, C, T, const K: usize> = (&'a [C; K], &'a T);

pub(crate) struct PairJoin<'a, C, U, M, const K: usize> {
    join: RadiusJoin<'a, C, U, M, K>,
    radius: Radius,
    matches: Matches,
    list: Box<PairList>,
}

impl<'a, C: Coord, U, M: Metric<K>, const K: usize> PairJoin<'a, C, U, M, K> {
    pub fn new(right: Space<'a, C, U, M, K>, radius: Radius) -> Self {
        Self { join: RadiusJoin::new(right, radius), radius, matches: Matches::NONE, list: pair_list() }
    }

    /// Visits the pairs of one block of a tree with those before it, and with itself.
    pub fn within_tree(
        &mut self,
        table: &BlockTable<'a, C, U, K>,
        number: usize,
        refine: RefinePair<'_, U>,
        mut visit: impl FnMut(Entry<'a, C, U, K>, Entry<'a, C, U, K>),
    ) {
        let (points, payloads) = table.block(number);
        let refine = refine.map(|refine| move |query: usize, other: &U| refine(&payloads[query], other));
        let visit = |query: usize, other| visit((&points[query], &payloads[query]), other);
        self.run(points, Some((table, number)), refine.as_ref().map(|refine| refine as _), visit);
    }

    /// Visits the pairs of a block of another tree, which has `len` entries in all.
    pub fn between_trees<'l, T>(
        &mut self,
        (points, payloads): (&'l [[C; K]], &'l [T]),
        len: usize,
        mut visit: impl FnMut(Entry<'l, C, T, K>, Entry<'a, C, U, K>),
    ) {
        let size = if self.join.is_sparse(points, len) { 1 } else { LANES };
        for (points, payloads) in points.chunks(size).zip(payloads.chunks(size)) {
            self.run(points, None, None, |query, other| visit((&points[query], &payloads[query]), other));
        }
    }

    fn run(
        &mut self,
        points: &[[C; K]],
        own: Option<(&BlockTable<'a, C, U, K>, usize)>,
        refine: Refine<'_, U>,
        mut visit: impl FnMut(usize, Entry<'a, C, U, K>),
    ) {
        let Self { join, radius, matches, list } = self;
        join.start(points);
        while let Some(leaf) = join.next_leaf() {
            // The last of this leaf's blocks that takes part.
            let Some(last) = own.map_or(Some(LANES), |(table, own)| own.checked_sub(table.first_block(leaf)))
            else {
                continue;
            };
            let open = join.open(leaf);
            for block in Bits(open.blocks & first_lanes(LANES.min(last + 1))) {
                join.test(
                    (&open, block),
                    if block == last { Wanted::Triangle } else { Wanted::ALL },
                    radius,
                    refine,
                    matches,
                );
                let (order, (others, payloads)) = (&join.packets.order, leaf.block(block));
                if block == last {
                    for (position, &entry) in order[..points.len()].iter().enumerate() {
                        matches.queries[usize::from(entry)] &= first_lanes(position);
                    }
                }
                let payloads = &payloads[..others.len()];
                for [position, entry] in
                    matches.pairs(join.space.backend, list).iter().map(|pair| pair.map(usize::from))
                {
                    visit(order[position % LANES].into(), (&others[entry], &payloads[entry]));
                }
            }
        }
    }
}
