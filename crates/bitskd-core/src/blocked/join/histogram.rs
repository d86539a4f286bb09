//! Summing the pairs of queries and entries by shells of distance.
//!
//! Shell i holds the pairs that are within radius i and not within the one before. A pair counts as
//! the product of its two weights. Each pair is added to its own shell only, never taken from a
//! running total, so a shell without pairs is exactly zero.
//!
//! A leaf or a block that lies in one shell, for all of the tile, is added at once by its total
//! weight. A block that a few radii cut is tested against each of those. In any other, each pair is
//! measured and put in its shell.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use super::blocks::LeafRef;
use super::matches::{BitRows, PairList};
use super::radius::{OpenLeaf, RadiusJoin};
use super::weights::{TileWeights, Weights};
use crate::blocked::distance::Space;
use crate::blocked::executor::{Check, Outcome};
use crate::blocked::leaf::Margins;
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
    pub radii: &'r [Radius],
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

    /// The radii that may cut a block whose measures are from `near` to `far`. Every pair of it is
    /// outside the radii before those, and inside the ones after.
    fn cutting(&self, margins: &Margins, near: f32, far: f32) -> Range<usize> {
        let start = self.radii.partition_point(|radius| margins.outer(radius.length) < near);
        start..start + self.radii[start..].partition_point(|radius| margins.inner(radius.length) < far)
    }

    /// The shell beyond the last radius has the number of the radii.
    pub fn of_exact_key(&self, key: ExactKey) -> usize {
        self.radii.partition_point(|radius| !radius.holds_key(key))
    }

    /// Lists the shell of each key. Where that says too little, it asks `exactly` with its position.
    #[inline(never)]
    fn of_keys(&self, keys: &[f64], exactly: &dyn Fn(usize) -> usize, shells: &mut Vec<usize>) {
        shells.clear();
        shells.extend(
            keys.iter().enumerate().map(|(at, &key)| self.look_up(key).unwrap_or_else(|| exactly(at))),
        );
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
    tile: TileWeights,
    list: PairList,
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
            tile: TileWeights::new(),
            list: PairList::new(),
            keys: Vec::new(),
            found: Vec::new(),
        }
    }

    /// Adds the pairs of up to 64 of the job's `all` queries to the `sums` of the shells.
    pub fn add(
        &mut self,
        points: &[[C; K]],
        all: usize,
        weight: &dyn Fn(usize) -> f64,
        check: Check<'_>,
        sums: &mut [f64],
    ) -> Outcome {
        let size = if self.join.is_sparse(points, all) { 1 } else { LANES };
        for (first, points) in (0..).step_by(size).zip(points.chunks(size)) {
            self.join.start(points);
            self.tile.set((first..first + points.len()).map(weight));
            while let Some(leaf) = self.join.next_leaf(check)? {
                self.add_leaf(leaf, sums);
            }
        }
        Ok(())
    }

    fn add_leaf(&mut self, leaf: LeafRef<'a, C, T, K>, sums: &mut [f64]) {
        let radii = self.shells.radii;
        let weights = self.others.of_leaf(leaf);
        if let Some(shell) = self.shells.common(self.join.space.metric, &leaf.bounds(), &self.join.from) {
            sums.get_mut(shell).into_iter().for_each(|sum| *sum += self.tile.total * weights.total);
            return;
        }
        let open = self.join.open(leaf);
        for block in Bits(open.blocks.met) {
            let corners = &self.join.block_corners;
            let cuts = self.shells.cutting(&self.join.margins, corners.near.0[block], corners.far.0[block]);
            if cuts.is_empty() && cuts.start < radii.len() {
                let weight = weights.blocks.get(block).copied();
                sums[cuts.start] +=
                    self.tile.total * weight.unwrap_or_else(|| leaf.block(block).points.len() as f64);
            } else if cuts.len() <= FEW_RADII {
                self.add_by_masks(&open, block, weights.entries.get(block), cuts, sums);
            } else {
                self.add_by_pairs(&open, block, weights.entries.get(block), cuts, sums);
            }
        }
    }

    /// For a block that the radii in `cuts` may cut.
    fn add_by_masks(
        &mut self,
        open: &OpenLeaf<'a, C, T, K>,
        block: usize,
        weights: Option<&[f64; LANES]>,
        cuts: Range<usize>,
        sums: &mut [f64],
    ) {
        let masks = &[first_lanes(self.join.queries.len()); LANES];
        let all_pairs = BitRows { rows: first_lanes(open.leaf.block(block).points.len()), masks };
        let mut inside = [0; LANES];
        for (shell, total) in (cuts.start..=cuts.end).zip(&mut sums[cuts.start..]) {
            let matches = if shell < cuts.end {
                self.join.test_by_entry(open, block, &self.shells.radii[shell])
            } else {
                all_pairs
            };
            *total += new_weight(matches, &mut inside, &mut self.tile, weights);
        }
    }

    fn add_by_pairs(
        &mut self,
        open: &OpenLeaf<'a, C, T, K>,
        block: usize,
        weights: Option<&[f64; LANES]>,
        cuts: Range<usize>,
        sums: &mut [f64],
    ) {
        let Self { join, shells, tile, list, keys, found, .. } = self;
        let shells = *shells;
        let last = cuts.end.min(shells.radii.len() - 1);
        let Space { backend, metric, .. } = join.space;
        let pairs = list.of(backend, join.test_by_entry(open, block, &shells.radii[last]));
        let queries = &join.queries[..];
        let points = open.leaf.block(block).points;
        // Three short loops overlap their steps far better than one long one.
        keys.clear();
        keys.extend(pairs.iter().map(|pair| key(metric, &queries[pair.column()], &points[pair.row()])));
        let exactly = &|index: usize| {
            let pair = pairs[index];
            shells.of_exact_key(ExactKey::between(metric, &queries[pair.column()], &points[pair.row()]))
        };
        shells.of_keys(keys, exactly, found);
        let weights = weights.unwrap_or(&[1.0; LANES]);
        for (&shell, pair) in found.iter().zip(pairs) {
            sums[shell] += tile.weights[pair.column() % LANES] * weights[pair.row() % LANES];
        }
    }
}

/// The weight of the pairs in `matches` that were not yet `inside`, which they then are.
fn new_weight(
    matches: BitRows<'_>,
    inside: &mut [u64; LANES],
    tile: &mut TileWeights,
    weights: Option<&[f64; LANES]>,
) -> f64 {
    let mut sum = 0.0;
    for (entry, queries) in matches.iter() {
        let weight = tile.sum(queries & !core::mem::replace(&mut inside[entry], queries));
        sum += weights.map_or(weight, |weights| weight * weights[entry]);
    }
    sum
}
