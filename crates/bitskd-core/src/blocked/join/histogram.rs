//! Summing the pairs of queries and entries by shells of distance.
//!
//! Shell i holds the pairs that are within radius i and not within the one before. A pair counts as
//! the product of its two weights. Each pair is added to its own shell only, never taken from a
//! running total, so a shell without pairs is exactly zero.
//!
//! A leaf or a block that lies in one shell, for all of the group, is added at once by its total
//! weight. A block that a few radii cut is tested against each of those. In any other, each pair is
//! measured and put in its shell.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::blocks::LeafRef;
use super::radius::{Matches, OpenLeaf, PairList, RadiusJoin, Refine, Wanted, pair_list};
use super::weights::{GroupWeights, Weights};
use crate::blocked::distance::Space;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::exact::ExactKey;
use crate::metric::key::{key, max_key, min_key};
use crate::metric::{Metric, Radius};

/// Up to this many radii, testing a block against each is faster than measuring its pairs.
const FEW_RADII: usize = 5;

/// Radii that do not decrease, with a table from keys to their shells.
pub(crate) struct Shells<'r> {
    radii: &'r [Radius],
    max_keys: Vec<f64>,
    /// The leading bits of the greatest key.
    top: u64,
    /// For each range of keys, counted down from `top`, the first shell that can hold one.
    firsts: Box<[u32; RANGES]>,
}

/// The bits of a key that are dropped to find its range. That leaves 64 ranges to each doubling.
const RANGE_SHIFT: u32 = 46;
const RANGES: usize = 2048;

impl<'r> Shells<'r> {
    /// There is at least one radius.
    pub fn new(radii: &'r [Radius]) -> Self {
        let max_keys: Vec<f64> = radii.iter().map(|radius| radius.max_key).collect();
        let top = max_keys.iter().rfind(|key| key.is_finite()).map_or(0, |key| key.to_bits() >> RANGE_SHIFT);
        let mut firsts = Box::new([0; RANGES]);
        for (range, first) in (0..top + 1).rev().zip(&mut firsts[..RANGES - 1]) {
            let least = f64::from_bits(range << RANGE_SHIFT);
            *first = max_keys.partition_point(|&edge| edge < least).try_into().unwrap_or(0);
        }
        Self { radii, max_keys, top, firsts }
    }

    /// The shell that surely holds every pair of two boxes, if one does. The shell beyond the last
    /// radius has the number of the radii.
    pub fn common<C: Coord, M: Metric<K>, const K: usize>(
        &self,
        metric: M,
        a: &Bounds<C, K>,
        b: &Bounds<C, K>,
    ) -> Option<usize> {
        let near = min_key(metric, a, b);
        let shell = self.max_keys.partition_point(|&edge| edge < near);
        self.radii.get(shell).is_none_or(|radius| radius.surely_holds(max_key(metric, a, b))).then_some(shell)
    }

    /// The shell of a key, if the table and one comparison can tell.
    #[inline(always)]
    fn look_up(&self, key: f64) -> Option<usize> {
        let range = self.top.saturating_sub(key.to_bits() >> RANGE_SHIFT).min(RANGES as u64 - 1);
        let first = self.firsts[range as usize] as usize;
        let shell = first + usize::from(*self.max_keys.get(first)? < key);
        self.radii.get(shell)?.surely_holds(key).then_some(shell)
    }
}

pub(crate) struct Histogram<'a, 'w, C, T, M, const K: usize> {
    join: RadiusJoin<'a, C, T, M, K>,
    shells: &'w Shells<'w>,
    others: &'w Weights<'a, C, T, K>,
    group: GroupWeights,
    matches: Matches,
    list: Box<PairList>,
    /// The key and the shell of each pair in the list.
    keys: Vec<f64>,
    found: Vec<usize>,
}

impl<'a, 'w, C: Coord, T, M: Metric<K>, const K: usize> Histogram<'a, 'w, C, T, M, K> {
    pub fn new(
        space: Space<'a, C, T, M, K>,
        shells: &'w Shells<'w>,
        others: &'w Weights<'a, C, T, K>,
    ) -> Self {
        Self {
            join: RadiusJoin::new(space, shells.radii[shells.radii.len() - 1]),
            shells,
            others,
            group: GroupWeights::new(),
            matches: Matches::NONE,
            list: pair_list(),
            keys: Vec::new(),
            found: Vec::new(),
        }
    }

    /// Adds the pairs of up to 64 of the job's `all` queries to the `sums` of the shells.
    pub fn add(
        &mut self,
        (points, all): (&[[C; K]], usize),
        weight: Option<&dyn Fn(usize) -> f64>,
        refine: Refine<'_, T>,
        sums: &mut [f64],
    ) {
        let size = if self.join.is_sparse(points, all) { 1 } else { LANES };
        for (first, points) in (0..).step_by(size).zip(points.chunks(size)) {
            self.join.start(points);
            let order = &self.join.packets.order[..points.len()];
            self.group
                .set(order.iter().map(|&query| weight.map_or(1.0, |of| of(first + usize::from(query)))));
            let refine = refine.map(|refine| move |query: usize, other: &T| refine(first + query, other));
            while let Some(leaf) = self.join.next_leaf() {
                self.add_leaf(leaf, refine.as_ref().map(|refine| refine as _), sums);
            }
        }
    }

    fn add_leaf(&mut self, leaf: LeafRef<'a, C, T, K>, refine: Refine<'_, T>, sums: &mut [f64]) {
        let (radii, weights) = (self.shells.radii, self.others.of_leaf(leaf));
        match self.shells.common(self.join.space.metric, &leaf.bounds(), &self.join.from) {
            Some(shell) if shell == radii.len() => return,
            Some(shell) if refine.is_none() => {
                sums[shell] += self.group.total * weights.total;
                return;
            }
            _ => {}
        }
        let (open, bounds) = (self.join.open(leaf), self.join.bounds);
        for block in Bits(open.blocks) {
            // Every pair is outside the radii before `low`, and inside those from `high` on.
            let low = radii.partition_point(|radius| bounds.outer(radius.length) < open.near.0[block]);
            let is_cut =
                |radius: &Radius| refine.is_some() || bounds.inner(radius.length) < open.far.0[block];
            match low + radii[low..].partition_point(is_cut) {
                high if high == low => {
                    let weight = weights.blocks.get(block).copied();
                    sums[low] +=
                        self.group.total * weight.unwrap_or_else(|| leaf.block(block).0.len() as f64);
                }
                high if high - low <= FEW_RADII && refine.is_none() => {
                    self.add_by_masks((&open, block), weights.entries.get(block), low..high, sums)
                }
                high => {
                    self.add_by_pairs((&open, block), weights.entries.get(block), low..high, refine, sums)
                }
            }
        }
    }

    /// For a block that the radii in `cuts` may cut.
    fn add_by_masks(
        &mut self,
        block: (&OpenLeaf<'a, C, T, K>, usize),
        weights: Option<&[f64; LANES]>,
        cuts: core::ops::Range<usize>,
        sums: &mut [f64],
    ) {
        let mut inside = [0; LANES];
        for (shell, total) in (cuts.start..=cuts.end).zip(&mut sums[cuts.start..]) {
            if shell < cuts.end {
                self.join.test(block, Wanted::ALL, &self.shells.radii[shell], None, &mut self.matches);
            } else {
                self.matches.entries = first_lanes(block.0.leaf.block(block.1).0.len());
                self.matches.queries = [first_lanes(self.join.queries.len()); LANES];
            }
            let mut sum = 0.0;
            for entry in Bits(self.matches.entries) {
                let queries = self.matches.queries[entry];
                let weight = self.group.sum(queries & !core::mem::replace(&mut inside[entry], queries));
                sum += weights.map_or(weight, |weights| weight * weights[entry]);
            }
            *total += sum;
        }
    }

    fn add_by_pairs(
        &mut self,
        block: (&OpenLeaf<'a, C, T, K>, usize),
        weights: Option<&[f64; LANES]>,
        cuts: core::ops::Range<usize>,
        refine: Refine<'_, T>,
        sums: &mut [f64],
    ) {
        let Self { join, shells, group, matches, list, keys, found, .. } = self;
        let radii = &shells.radii[..=cuts.end.min(shells.radii.len() - 1)];
        join.test(block, Wanted::ALL, &radii[radii.len() - 1], refine, matches);
        let ((points, payloads), metric, shells) = (block.0.leaf.block(block.1), join.space.metric, *shells);
        let (queries, weights) = (&join.queries[..], weights.unwrap_or(&[1.0; LANES]));
        let exactly = |entry: usize, position: usize| {
            let refined = refine.map(|refine| refine(join.packets.order[position].into(), &payloads[entry]));
            let key =
                refined.unwrap_or_else(|| ExactKey::between(metric, &queries[position], &points[entry]));
            radii[..radii.len() - 1].partition_point(|radius| !radius.holds_key(key))
        };
        // Kept out of the loop's own code.
        let exactly: &dyn Fn(usize, usize) -> usize = core::hint::black_box(&exactly);
        // Three short loops overlap their steps far better than one long one.
        let pairs = matches.pairs(join.space.backend, list).iter().map(|pair| pair.map(usize::from));
        keys.clear();
        keys.extend(pairs.clone().map(|[position, entry]| key(metric, &queries[position], &points[entry])));
        found.clear();
        found.extend(keys.iter().zip(pairs.clone()).map(|(&key, [position, entry])| {
            shells.look_up(key).filter(|_| refine.is_none()).unwrap_or_else(|| exactly(entry, position))
        }));
        for (&shell, [position, entry]) in found.iter().zip(pairs) {
            sums[shell] += group.weights[position % LANES] * weights[entry % LANES];
        }
    }
}
