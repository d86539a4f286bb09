//! The n nearest entries of one point, found depth first under a shrinking bound.
//!
//! A [result set](super::result_set) keeps the best candidates, and gives the *worst key* that is still
//! of use. The search passes over a node, a block or an entry only if a lower bound on its key is
//! above that, and so never over a true neighbour.
//!
//! ```text
//! for each leaf whose box is within the worst key, from the query's own outwards:
//!     bound the distance to all 64 blocks by their digits
//!     for each block within the worst key, the nearest first:
//!         bound the distance to all 64 entries by their digits
//!         add those within the worst key, with keys from their real coordinates
//! ```
//!
//! For the 2 nearest of 4.9 among 1, 4, 5 and 9, say: 5 and 4 are in the nearest block and make the
//! worst key 0.81, so the blocks of 1 and 9 are never read. A leaf that is far away for its size is
//! searched by a [window](super::clip) instead, and one whose digits do not serve by its
//! [real boxes](super::by_boxes).

use alloc::vec::Vec;
use core::marker::PhantomData;

use super::Neighbor;
use super::clip::FAR_FOR_NEAREST;
use super::result_set::{LargeSet, ResultSet, SMALL, SingleSet, SmallSet, neighbor};
use super::space::Space;
use super::traversal::{BoundedLeaf, DepthFirst};
use crate::blocked::directory::Root;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::error::NanError;
use crate::kernel::{Backend, Bits, Job, Kernel, LANES, first_lanes};
use crate::math::sqrt;
use crate::meter::{Meter, Unmetered};
use crate::metric::Metric;
use crate::metric::Radius;
use crate::metric::key::{is_trusted, key, min_key};

/// The entries that a block is expected to have.
const BLOCK_LEN: usize = 48;

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    #[inline]
    pub fn nearest_one(&self, from: &[C; K], limit: &Radius) -> Option<Neighbor<'a, C, T, K>> {
        let Self { root, backend, metric } = *self;
        NearestSearch { root, backend, metric, from, limit, meter: PhantomData::<Unmetered> }.one()
    }

    /// Appends the `wanted` nearest, nearest first.
    #[inline]
    pub fn nearest_n<S: Meter>(
        &self,
        from: &[C; K],
        limit: &Radius,
        wanted: usize,
        found: &mut Vec<Neighbor<'a, C, T, K>>,
    ) {
        let Self { root, backend, metric } = *self;
        NearestSearch { root, backend, metric, from, limit, meter: PhantomData::<S> }.several(wanted, found);
    }
}

/// Searches by keys first. If a key in the answer cannot be trusted, it searches again exactly.
struct NearestSearch<'a, 'q, C, T, M, S, const K: usize> {
    root: &'a Root<C, T, K>,
    backend: Backend,
    metric: M,
    from: &'q [C; K],
    limit: &'q Radius,
    meter: PhantomData<S>,
}

impl<'a, C: Coord, T, M: Metric<K>, S: Meter, const K: usize> NearestSearch<'a, '_, C, T, M, S, K> {
    #[inline]
    fn one(&self) -> Option<Neighbor<'a, C, T, K>> {
        NanError::check(self.from).ok()?;
        let best = self.backend.run(FindOne(self))?;
        if self.trusts(&best) { Some(best) } else { self.one_exactly() }
    }

    #[cold]
    fn one_exactly(&self) -> Option<Neighbor<'a, C, T, K>> {
        let mut found = Vec::new();
        self.many(1, true, &mut found);
        found.pop()
    }

    #[inline]
    fn several(&self, wanted: usize, found: &mut Vec<Neighbor<'a, C, T, K>>) {
        let (wanted, start) = (wanted.min(self.root.len()), found.len());
        match wanted {
            _ if wanted == 0 || NanError::check(self.from).is_err() => return,
            1 => found.extend(self.backend.run(FindOne(self))),
            // Ranking by counting is quadratic, so it loses to selecting once candidates are many.
            2..=SMALL if wanted <= SMALL / 3 || self.root.len() <= 8 * SMALL => {
                self.backend.run(FindSmall(self, wanted, found))
            }
            _ => self.many(wanted, false, found),
        }
        // In order, the keys that cannot be trusted lie at the ends.
        let mut ends = found[start..]
            .iter()
            .find(|near| near.point != *self.from)
            .into_iter()
            .chain(found[start..].last());
        if !ends.all(|near| self.trusts(near)) {
            found.truncate(start);
            self.many(wanted, true, found);
        }
    }

    #[inline(always)]
    fn trusts(&self, found: &Neighbor<'a, C, T, K>) -> bool {
        is_trusted::<C, M, K>(self.metric, found.distance_squared)
            || found.point == *self.from
            || self.is_at_infinity()
    }

    /// Whether the query has an infinity that no entry shares, so that they all tie.
    #[cold]
    fn is_at_infinity(&self) -> bool {
        let Bounds { min, max } = self.root.node().bounds();
        let is_beyond = |axis: usize| {
            self.from[axis].widen().is_infinite() && !(min[axis]..=max[axis]).contains(&self.from[axis])
        };
        self.root.list().is_empty() && self.limit.length == f64::INFINITY && (0..K).any(is_beyond)
    }

    #[inline(never)]
    fn many(&self, wanted: usize, is_exact: bool, found: &mut Vec<Neighbor<'a, C, T, K>>) {
        let exactly = is_exact.then_some((self.metric, *self.from, *self.limit));
        self.backend.run(FindLarge(
            self,
            LargeSet::new(found, (wanted, self.root.len()), self.limit.max_key, exactly),
        ));
    }

    #[inline(always)]
    fn run<V: Kernel>(&self, v: V, results: &mut impl ResultSet<'a, C, T, K>) {
        for (point, payload) in self.root.list() {
            results.add((key(self.metric, point, self.from), point, payload));
        }
        let (from, mut traversal) = (Bounds::at(self.from), DepthFirst::new(self.root.node()));
        let space = Space { root: self.root, backend: self.backend, metric: self.metric };
        while let Some((least, leaf)) = traversal.next(v, self.metric, &from, results.max_key()) {
            if let Some(boxes) = leaf.0.exact_boxes_for(self.from) {
                space.search_by_boxes((leaf.0, boxes), self.from, results);
            } else if space.is_far(leaf.1, self.from, least, FAR_FOR_NEAREST) {
                space.search_far(leaf, self.from, results);
            } else {
                self.search_leaf(v, leaf, &from, results);
            }
        }
    }

    /// The nearest block goes first. Its digits give a guess at the final bound, and the search goes
    /// on under that guess without waiting for any real point to be fetched. If the guess then
    /// proves too low, as it can among outliers, a second pass reads what it left out.
    #[inline(always)]
    fn search_leaf<V: Kernel>(
        &self,
        v: V,
        (leaf, bounds): BoundedLeaf<'a, C, T, K>,
        from: &Bounds<C, K>,
        results: &mut impl ResultSet<'a, C, T, K>,
    ) {
        S::tree_nodes(1);
        leaf.prefetch_head();
        let (query, all) =
            (leaf.quantize_query(bounds, self.from, self.metric), first_lanes(leaf.block_count()));
        let outer_of = |max_key: f64| query.distance_bounds().outer(sqrt(greater(max_key, 0.0)));
        let (blocks, is_tied, missing) = (query.blocks(v), leaf.is_all_ties(), results.missing());
        let (mut limit, mut guess, mut done, mut left) =
            (outer_of(results.max_key()), f32::INFINITY, None, all);
        let mut may_guess = (1..=BLOCK_LEN / 2).contains(&missing);
        let mut turn = blocks.at_most(
            v,
            lesser(blocks.threshold(v, (missing + missing / 2).div_ceil(BLOCK_LEN).max(1)), limit),
        ) & all;
        loop {
            left &= !turn;
            while let Some(block) = Bits(turn).next() {
                turn &= turn - 1;
                if blocks.0[block % LANES] > limit {
                    continue;
                }
                S::tree_nodes(1);
                if is_tied {
                    results.tighten();
                    if min_key(self.metric, &leaf.exact_box(block), from) > results.max_key() {
                        let others = !leaf.blocks_inside(v, block);
                        (turn, left) = (turn & others, left & others);
                        continue;
                    }
                }
                leaf.prefetch_block(block);
                let (points, entries) = (leaf.points(block), query.entries(v, block));
                if core::mem::take(&mut may_guess) {
                    guess = query.distance_bounds().widened(entries.threshold(v, missing));
                    limit = lesser(limit, guess);
                }
                let mut lanes = entries.at_most(v, limit)
                    & first_lanes(points.len())
                    & done.map_or(u64::MAX, |done| !entries.at_most(v, done));
                if is_tied {
                    lanes = leaf.limit_duplicates(v, block, lanes, results.wanted());
                }
                results.expect_block();
                limit = lesser(limit, outer_of(results.max_key()));
                S::entries(lanes.count_ones() as usize);
                for lane in Bits(lanes) {
                    results.add((
                        key(self.metric, &points[lane], self.from),
                        &points[lane],
                        &leaf.payloads(block)[lane],
                    ));
                }
            }
            if guess < f32::INFINITY {
                turn = blocks.at_most(v, limit) & left;
            }
            if turn == 0 {
                results.tighten();
                limit = outer_of(results.max_key());
                if guess < f32::INFINITY {
                    if limit <= guess {
                        return;
                    }
                    (done, guess, left) = (Some(guess), f32::INFINITY, all);
                }
                turn = blocks.at_most(v, limit) & left;
                if turn == 0 {
                    return;
                }
            }
            leaf.prefetch_digits(turn);
        }
    }
}

struct FindOne<'s, Search>(&'s Search);

impl<'a, C: Coord, T, M: Metric<K>, S: Meter, const K: usize> Job
    for FindOne<'_, NearestSearch<'a, '_, C, T, M, S, K>>
{
    type Output = Option<Neighbor<'a, C, T, K>>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Self::Output {
        let mut results = SingleSet { best: None, max_key: self.0.limit.max_key };
        self.0.run(v, &mut results);
        results.best.map(neighbor)
    }
}

struct FindSmall<'s, Search, Found>(&'s Search, usize, &'s mut Vec<Found>);

impl<'a, C: Coord, T, M: Metric<K>, S: Meter, const K: usize> Job
    for FindSmall<'_, NearestSearch<'a, '_, C, T, M, S, K>, Neighbor<'a, C, T, K>>
{
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let mut results = SmallSet::new(self.1, self.0.limit.max_key);
        self.0.run(v, &mut results);
        results.rank();
        self.2.extend(results.best().map(neighbor));
    }
}

struct FindLarge<'s, Search, ResultSet>(&'s Search, ResultSet);

impl<'a, C: Coord, T, M: Metric<K>, S: Meter, const K: usize> Job
    for FindLarge<'_, NearestSearch<'a, '_, C, T, M, S, K>, LargeSet<'_, 'a, C, T, M, K>>
{
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(mut self, v: V) {
        self.0.run(v, &mut self.1);
        self.1.finish();
    }
}
