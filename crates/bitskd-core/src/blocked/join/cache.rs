//! The places of the blocks near the tiles at hand.
//!
//! Tiles come in the order of the leaves, so each needs mostly the blocks that the last one did.
//! Those are converted once, for as long as one grid serves. The cache has a fixed greatest size,
//! whatever that of the tree.

use alloc::vec::Vec;

use super::blocks::LeafRef;
use super::gaps::Interval;
use super::grid::{BlockBoxes, Boxes, Grid};
use crate::bounds::Bounds;
use crate::coord::{Coord, greater};
use crate::kernel::{Backend, LANES, Reals};
use crate::metric::Metric;

/// The most bytes of places that are kept.
const PLACE_BYTES: usize = 1 << 20;
/// With more leaves than this, the next tile starts afresh.
const MAX_LEAVES: usize = 256;
const BUCKETS: usize = 1024;
const ABSENT: u16 = u16::MAX;

pub(super) struct CachedLeaf<'a, C, T, const K: usize> {
    pub leaf: LeafRef<'a, C, T, K>,
    /// Its own box.
    pub ends: [Interval<f32>; K],
    pub blocks: Boxes<K>,
    /// Where the places of each block are, or `ABSENT`.
    slots: [u16; LANES],
}

pub(super) struct Cache<'a, C, T, const K: usize> {
    backend: Backend,
    pub grid: Grid<C, K>,
    pub leaves: Vec<CachedLeaf<'a, C, T, K>>,
    /// By the hash of a leaf's address, where it may be in `leaves`.
    buckets: [u32; BUCKETS],
    /// The first `used` are in use.
    places: Vec<[Reals; K]>,
    used: usize,
}

impl<'a, C: Coord, T, const K: usize> Cache<'a, C, T, K> {
    pub fn new(backend: Backend) -> Self {
        Self {
            backend,
            grid: Grid::DEGENERATE,
            leaves: Vec::new(),
            buckets: [0; BUCKETS],
            places: Vec::new(),
            used: 0,
        }
    }

    /// Forgets the grid, so that what follows does not depend on what came before.
    pub fn reset(&mut self) {
        self.grid = Grid::DEGENERATE;
    }

    /// Gets ready for the queries in `bounds`, whose distances of interest are about `length`.
    #[inline(never)]
    pub fn focus<M: Metric<K>>(&mut self, metric: M, bounds: &Bounds<C, K>, length: f64) {
        let half_unit = match greater(bounds.half_width(), length / 2.0) {
            0.0 => 1.0,
            half_unit => half_unit,
        };
        if self.leaves.len() > MAX_LEAVES || !self.grid.serves(bounds, half_unit) {
            self.grid = Grid::around(metric, bounds, half_unit);
            self.leaves.clear();
            self.used = 0;
        }
    }

    /// The position of a leaf in `leaves`. It lasts until the next [`focus`](Self::focus).
    #[inline(never)]
    pub fn add(&mut self, leaf: LeafRef<'a, C, T, K>) -> usize {
        let hash = (leaf.address() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - BUCKETS.ilog2());
        let bucket = &mut self.buckets[hash as usize];
        if self.leaves.get(*bucket as usize).is_none_or(|known| known.leaf.address() != leaf.address()) {
            let mut blocks = Boxes { low: [Reals::UNUSED; K], high: [Reals::UNUSED; K] };
            self.backend.run_packets(BlockBoxes { grid: &self.grid, leaf, out: &mut blocks });
            let ends = self.grid.ends(&leaf.bounds());
            *bucket = self.leaves.len() as u32;
            self.leaves.push(CachedLeaf { leaf, ends, blocks, slots: [ABSENT; LANES] });
        }
        *bucket as usize
    }

    /// The places of the entries in a block of the leaf at `position`.
    #[inline(always)]
    pub fn places(&mut self, position: usize, block: usize) -> &[Reals; K] {
        let slot = match self.leaves[position].slots[block % LANES] {
            ABSENT => self.convert(position, block),
            slot => slot.into(),
        };
        &self.places[slot]
    }

    #[inline(never)]
    fn convert(&mut self, position: usize, block: usize) -> usize {
        if self.used > PLACE_BYTES / size_of::<[Reals; K]>() {
            self.leaves.iter_mut().for_each(|leaf| leaf.slots = [ABSENT; LANES]);
            self.used = 0;
        }
        if self.used == self.places.len() {
            self.places.push([Reals::UNUSED; K]);
        }
        let slot = self.used;
        let cached = &mut self.leaves[position];
        let entries = cached.leaf.block(block);
        entries.prefetch();
        self.grid.place(self.backend, entries.points, &mut self.places[slot]);
        cached.slots[block] = slot as u16;
        self.used += 1;
        slot
    }
}
