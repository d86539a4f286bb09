//! The pairs of entries within a radius, in one tree or between two.
//!
//! Each block of the left tree is a tile of queries on the right one. When the two are one tree,
//! a block is joined only with those that have lower numbers, and with itself below the diagonal.
//! So each unordered pair comes once, and no entry is paired with itself.

use alloc::boxed::Box;

use super::blocks::{BlockRef, BlockTable, Entry};
use super::radius::{Matches, PairList, RadiusJoin, Wanted, pair_list};
use crate::blocked::distance::Space;
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::{Metric, Radius};

/// Hears of a block, of pairs as a query's position and an entry's lane, and of the query at each position.
type VisitPairs<'v, 'a, C, U, const K: usize> =
    dyn FnMut(&BlockRef<'a, C, U, K>, &[[u8; 2]], &[u8; LANES]) + 'v;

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
        mut visit: impl FnMut(Entry<'a, C, U, K>, Entry<'a, C, U, K>),
    ) {
        let own = table.block(number);
        self.run(own.points, Some((table, number)), &mut |block, pairs, order| {
            visit_pairs(own.points, own.payloads, block, pairs, order, &mut visit);
        });
    }

    /// Visits the pairs of a block of another tree, which has `len` entries in all.
    pub fn between_trees<'l, T>(
        &mut self,
        left: &BlockRef<'l, C, T, K>,
        len: usize,
        mut visit: impl FnMut(Entry<'l, C, T, K>, Entry<'a, C, U, K>),
    ) {
        let size = if self.join.is_sparse(left.points, len) { 1 } else { LANES };
        for (points, payloads) in left.points.chunks(size).zip(left.payloads.chunks(size)) {
            self.run(points, None, &mut |block, pairs, order| {
                visit_pairs(points, payloads, block, pairs, order, &mut visit)
            });
        }
    }

    /// With `own`, the points are the block of that number in the tree itself.
    #[inline(never)]
    fn run(
        &mut self,
        points: &[[C; K]],
        own: Option<(&BlockTable<'a, C, U, K>, usize)>,
        visit: &mut VisitPairs<'_, 'a, C, U, K>,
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
                let wanted = if block == last { Wanted::Triangle } else { Wanted::ALL };
                join.test(&open, block, wanted, radius, matches);
                let order = &join.packets.order;
                if block == last {
                    for (position, &entry) in order[..points.len()].iter().enumerate() {
                        matches.queries[usize::from(entry)] &= first_lanes(position);
                    }
                }
                visit(&leaf.block(block), matches.pairs(join.space.backend, list), order);
            }
        }
    }
}

#[inline(always)]
fn visit_pairs<'l, 'a, C, T, U, const K: usize>(
    points: &'l [[C; K]],
    payloads: &'l [T],
    block: &BlockRef<'a, C, U, K>,
    pairs: &[[u8; 2]],
    order: &[u8; LANES],
    visit: &mut impl FnMut(Entry<'l, C, T, K>, Entry<'a, C, U, K>),
) {
    // Equal lengths spare a bounds check on each side.
    let payloads = &payloads[..points.len()];
    let others = block.points;
    let other_payloads = &block.payloads[..others.len()];
    for [position, lane] in pairs.iter().map(|pair| pair.map(usize::from)) {
        let query = usize::from(order[position % LANES]);
        visit(
            Entry { point: &points[query], payload: &payloads[query] },
            Entry { point: &others[lane], payload: &other_payloads[lane] },
        );
    }
}
