//! Collecting, counting or visiting the entries in a ball.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::Neighbor;
use super::result_set::sort_exactly;
use super::space::{Space, Way};
use super::traversal::{DepthFirst, NearLeaf};
use crate::blocked::leaf::{Append, Leaf, Selection};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::error::NanError;
use crate::kernel::{Bits, first_lanes};
use crate::metric::exact::ExactKey;
use crate::metric::key::{is_trusted, key, max_key};
use crate::metric::{Metric, Radius};

/// The leaves that are fetched side by side, so that their cache misses overlap.
const TOGETHER: usize = 4;

/// Some of the entries that a search has found inside.
pub(super) enum Hits<'a, 'q, C, T, const K: usize> {
    /// An entry of a tree that is a plain list.
    Listed(&'a ([C; K], T)),
    InLeaf(&'a Leaf<C, T, K>, &'q Selection),
}

type Take<'t, 'a, C, T, const K: usize> = dyn FnMut(Hits<'a, '_, C, T, K>) + 't;

/// Hears of the points and payloads of a block, and of the lanes that are inside.
pub(crate) type VisitBlock<'v, 'a, C, T, const K: usize> = dyn FnMut(&'a [[C; K]], &'a [T], u64) + 'v;

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    /// Appends the payloads in a ball.
    #[inline]
    pub fn within_into(&self, centre: &[C; K], radius: &Radius, out: &mut Vec<T>)
    where
        T: Clone,
    {
        self.search_ball(centre, radius, true, &mut |hits| self.append(&hits, out));
    }

    /// [`within_into`](Self::within_into), which fails where that would abort for want of memory.
    pub fn try_within_into(
        &self,
        centre: &[C; K],
        radius: &Radius,
        out: &mut Vec<T>,
    ) -> Result<(), crate::BatchError>
    where
        T: Clone,
    {
        let mut outcome = Ok(());
        self.search_ball(centre, radius, true, &mut |hits| {
            let room = crate::blocked::leaf::LEAF_ROOM;
            outcome = outcome.and_then(|()| Ok(out.try_reserve(room)?)).map(|()| self.append(&hits, out));
        });
        outcome
    }

    #[inline(always)]
    fn append(&self, hits: &Hits<'a, '_, C, T, K>, out: &mut Vec<T>)
    where
        T: Clone,
    {
        match *hits {
            Hits::Listed((_, payload)) => out.push(payload.clone()),
            Hits::InLeaf(leaf, selection) => self.backend.run(Append { leaf, selection, out }),
        }
    }

    #[inline]
    pub fn count_within(&self, centre: &[C; K], radius: &Radius) -> usize {
        let mut count = 0;
        self.search_ball(centre, radius, false, &mut |hits| match hits {
            Hits::Listed(_) => count += 1,
            Hits::InLeaf(leaf, selection) => count += leaf.count_selected(self.backend, selection),
        });
        count
    }

    #[inline]
    pub fn for_each_within(
        &self,
        centre: &[C; K],
        radius: &Radius,
        mut visit: impl FnMut(&'a [C; K], &'a T),
    ) {
        self.for_each_block_within(centre, radius, true, &mut |points, payloads, lanes| {
            Bits(lanes).for_each(|lane| visit(&points[lane], &payloads[lane]));
        });
    }

    /// `reads_payloads` says whether those are worth fetching ahead.
    pub fn for_each_block_within(
        &self,
        centre: &[C; K],
        radius: &Radius,
        reads_payloads: bool,
        visit: &mut VisitBlock<'_, 'a, C, T, K>,
    ) {
        self.search_ball(centre, radius, reads_payloads, &mut |hits| match hits {
            Hits::Listed((point, payload)) => {
                visit(core::slice::from_ref(point), core::slice::from_ref(payload), 1)
            }
            Hits::InLeaf(leaf, selection) => {
                for block in Bits(selection.blocks()) {
                    visit(
                        leaf.points(block),
                        leaf.payloads(block),
                        selection.lanes_of(block, leaf.block_len(block)),
                    );
                }
            }
        });
    }

    /// An entry, with the squared distance to report for it.
    #[inline(always)]
    pub fn neighbor(&self, from: &[C; K], point: &[C; K], payload: &'a T) -> Neighbor<'a, C, T, K> {
        let key = key(self.metric, point, from);
        let distance_squared =
            if is_trusted::<C, M, K>(self.metric, key) { key } else { self.rare_key(from, point) };
        Neighbor { point: *point, payload, distance_squared }
    }

    #[cold]
    fn rare_key(&self, from: &[C; K], point: &[C; K]) -> f64 {
        ExactKey::between(self.metric, point, from).to_f64()
    }

    /// Puts the neighbours of a point in order by their exact keys, nearest first.
    pub fn sort(&self, from: &[C; K], found: &mut [Neighbor<'a, C, T, K>]) {
        sort_exactly(found, &|point| ExactKey::between(self.metric, point, from));
    }

    #[inline(never)]
    fn search_ball(
        &self,
        centre: &[C; K],
        radius: &Radius,
        reads_payloads: bool,
        take: &mut Take<'_, 'a, C, T, K>,
    ) {
        if NanError::check(centre).is_err() {
            return;
        }
        for entry in self.root.list().iter().filter(|(point, _)| radius.holds(self.metric, point, centre)) {
            take(Hits::Listed(entry));
        }
        let ball = Ball { space: self, centre, radius, reads_payloads };
        let at = Bounds::at(centre);
        let mut traversal = DepthFirst::new(self.root.node(), self.backend);
        let mut selection = Selection::new();
        loop {
            let mut leaves = ArrayVec::<_, TOGETHER>::new();
            while !leaves.is_full()
                && let Some(near) = traversal.next(&self.metric, &at, radius.max_key)
            {
                near.leaf.prefetch_boxes();
                leaves.push(near);
            }
            ball.search_leaves(&leaves, &mut selection, take);
            if !leaves.is_full() {
                return;
            }
        }
    }
}

pub(super) struct Ball<'a, 'q, C, T, M, const K: usize> {
    pub space: &'q Space<'a, C, T, M, K>,
    pub centre: &'q [C; K],
    pub radius: &'q Radius,
    /// Whether payloads are worth fetching ahead.
    pub reads_payloads: bool,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Ball<'a, '_, C, T, M, K> {
    /// Hands `take` the hits of each leaf in turn, and leaves those of the last in `selection`.
    ///
    /// It plans the search of the last leaf, which starts to fetch the blocks that the ball cuts, and then
    /// goes on to the leaves before it. So the blocks of all are on their way before any is read.
    #[inline(never)]
    pub fn search_leaves(
        &self,
        leaves: &[NearLeaf<'a, C, T, K>],
        selection: &mut Selection,
        take: &mut Take<'_, 'a, C, T, K>,
    ) {
        let Self { space, centre, radius, reads_payloads } = *self;
        let Some((near, earlier)) = leaves.split_last() else { return };
        let mut search_earlier = |selection: &mut Selection| {
            if !earlier.is_empty() {
                self.search_leaves(earlier, selection, take);
            }
        };
        match space.way(near, centre) {
            _ if self.covers(near.bounds) => {
                search_earlier(selection);
                selection.clear();
                selection.whole = first_lanes(near.leaf.block_count());
            }
            Way::Digits => {
                near.leaf.probe(space.backend, near.bounds, near.min_key, centre, space.metric, |probe| {
                    let plan = probe.plan_ball(radius.length);
                    near.leaf.prefetch_payloads(if reads_payloads { plan.blocks() } else { 0 });
                    search_earlier(selection);
                    let settle = &|block: usize, lanes: u64| {
                        space.lanes_inside(near.leaf.points(block), lanes, centre, radius)
                    };
                    probe.select_ball(&plan, settle, selection);
                })
            }
            Way::Boxes(boxes) => {
                search_earlier(selection);
                space.ball_by_boxes(near.leaf, boxes, centre, radius, selection);
            }
            Way::Window => {
                search_earlier(selection);
                space.ball_by_window(near, centre, radius, selection);
            }
        }
        if selection.blocks() != 0 {
            take(Hits::InLeaf(near.leaf, selection));
        }
    }

    /// Whether all of a box is surely inside. The first test is cheap, and fails for any small ball.
    #[inline(always)]
    fn covers(&self, bounds: &Bounds<C, K>) -> bool {
        bounds.max[0].half_offset(bounds.min[0]) <= self.radius.length
            && self.radius.surely_holds(max_key(self.space.metric, bounds, &Bounds::at(self.centre)))
    }
}
