//! Linking the cores that are within the radius of each other.
//!
//! Each block is joined with itself and with the blocks before it. A block or a leaf is *whole* if all its
//! cores are in one set. If the tile is whole too, and in that same set, the two are not compared at all.
//! That is what keeps a dense region cheap: the first block of a leaf sorts the leaves near it into those
//! that share its set and the others, and the later blocks need look only at the others.

use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicUsize};

use arrayvec::ArrayVec;

use super::forest::Forest;
use super::{Clustering, SharedLanes};
use crate::blocked::distance::DepthFirst;
use crate::blocked::executor::{Check, Outcome};
use crate::blocked::join::blocks::NumberedLeaf;
use crate::blocked::join::matches::BitRows;
use crate::blocked::join::radius::RadiusJoin;
use crate::coord::Coord;
use crate::error::{BatchError, made};
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::Metric;

const UNKNOWN: usize = usize::MAX;

/// The sets of slots, and what is known to be whole. What is whole stays so.
pub(super) struct Links {
    forest: Forest,
    whole_blocks: Vec<AtomicBool>,
    /// For each leaf that is known to be whole, the slot of a core.
    whole_leaves: Vec<AtomicUsize>,
}

impl Links {
    pub fn new(blocks: usize, leaves: usize, workers: usize) -> Result<Self, BatchError> {
        Ok(Self {
            forest: Forest::new(blocks * LANES, workers)?,
            whole_blocks: made(blocks, |_| AtomicBool::new(false))?,
            whole_leaves: made(leaves, |_| AtomicUsize::new(UNKNOWN))?,
        })
    }

    pub fn take_parents(&mut self) -> Vec<AtomicUsize> {
        self.forest.take_parents()
    }

    /// The root of a block that has some `cores`, if it is whole.
    #[inline]
    fn root_of_block(&self, number: usize, cores: u64) -> Option<usize> {
        let mut roots = Bits(cores).map(|lane| self.forest.find(number * LANES + lane));
        let first = roots.next()?;
        if !self.whole_blocks[number].load(Relaxed) {
            roots.all(|root| root == first).then(|| self.whole_blocks[number].store(true, Relaxed))?;
        }
        Some(first)
    }

    /// The slot of a core of a leaf, if it is whole. `cores` are those of its blocks.
    fn core_of_leaf(&self, number: usize, first_block: usize, cores: &[SharedLanes]) -> Option<usize> {
        if let core @ ..UNKNOWN = self.whole_leaves[number].load(Relaxed) {
            return Some(core);
        }
        let blocks = (first_block..).zip(cores.iter().map(SharedLanes::get)).filter(|&(_, cores)| cores != 0);
        let mut roots = blocks.map(|(block, cores)| self.root_of_block(block, cores));
        let first = roots.next()??;
        roots.all(|root| root == Some(first)).then(|| self.whole_leaves[number].store(first, Relaxed))?;
        Some(first)
    }
}

/// An earlier leaf that is near to the one at hand.
#[derive(Clone, Copy)]
struct NearLeaf {
    number: usize,
    /// The slot of a core, if it is whole.
    core: Option<usize>,
}

/// Some of a tile's cores that are in one set.
#[derive(Clone, Copy)]
struct Part {
    /// A slot of that set.
    slot: usize,
    lanes: u64,
}

#[derive(Default)]
pub(super) struct Linker {
    near: Vec<NearLeaf>,
    parts: ArrayVec<Part, LANES>,
}

impl Linker {
    pub fn link_leaf<'a, C: Coord, T, M: Metric<K>, const K: usize>(
        &mut self,
        all: &Clustering<'a, C, T, M, K>,
        join: &mut RadiusJoin<'a, C, T, M, K>,
        number: usize,
        check: Check<'_>,
    ) -> Outcome {
        let forest = &all.links.forest;
        let own = &all.table.leaves()[number];
        // The first `joined` near leaves are wholly in the set of the leaf's first core.
        let mut first_core = None;
        let mut joined = 0;
        for index in 0..own.leaf.block_count() {
            let cores = all.cores[own.first_block + index].get();
            let Some(lane) = Bits(cores).next() else { continue };
            let first_slot = (own.first_block + index) * LANES;
            if first_core.is_none() {
                self.list_near_leaves(all, number);
            }
            let first_core = *first_core.get_or_insert(first_slot + lane);

            join.poll(check)?;
            join.start(own.leaf.block(index).points);
            let open = join.open(own.leaf);
            self.find_parts(forest, first_slot, cores, join.test(&open, index, cores, cores).bits());
            self.link_blocks(all, join, own, first_lanes(index), cores);

            let skipped = if self.is_in_set_of(forest, first_core) { joined } else { 0 };
            for position in skipped..self.near.len() {
                let NearLeaf { number, core } = self.near[position];
                let other = &all.table.leaves()[number];
                if !core.is_some_and(|core| self.is_in_set_of(forest, core))
                    && join.reaches(&other.leaf.bounds())
                {
                    join.poll(check)?;
                    self.link_blocks(all, join, other, u64::MAX, cores);
                }
                if position >= joined && core.is_some_and(|core| forest.find(core) == forest.find(first_core))
                {
                    self.near.swap(position, joined);
                    joined += 1;
                }
            }
        }
        Ok(())
    }

    fn list_near_leaves<C: Coord, T, M: Metric<K>, const K: usize>(
        &mut self,
        all: &Clustering<'_, C, T, M, K>,
        own: usize,
    ) {
        let bounds = all.table.leaves()[own].leaf.bounds();
        let max_key = all.radius.map_or(0.0, |radius| radius.max_key);
        let mut traversal = DepthFirst::new(all.space.root.node(), all.space.backend);
        self.near.clear();
        while let Some(near) = traversal.next(&all.space.metric, &bounds, max_key) {
            let number = all.table.leaf_number(near.into());
            if number < own {
                let NumberedLeaf { leaf, first_block } = all.table.leaves()[number];
                let cores = &all.cores[first_block..][..leaf.block_count()];
                self.near.push(NearLeaf { number, core: all.links.core_of_leaf(number, first_block, cores) });
            }
        }
    }

    /// Links the `cores` of the tile with those in some `blocks` of a leaf.
    #[inline(never)]
    fn link_blocks<'a, C: Coord, T, M: Metric<K>, const K: usize>(
        &mut self,
        all: &Clustering<'a, C, T, M, K>,
        join: &mut RadiusJoin<'a, C, T, M, K>,
        other: &NumberedLeaf<'a, C, T, K>,
        blocks: u64,
        cores: u64,
    ) {
        let open = join.open(other.leaf);
        for block in Bits(open.blocks.met & blocks) {
            let number = other.first_block + block;
            let others = all.cores[number].get();
            let root = all.links.root_of_block(number, others);
            // Parts that are in a whole block's set have nothing to gain from it.
            let unlinked = root.map_or(cores, |root| self.lanes_outside(&all.links.forest, root));
            if others != 0 && unlinked != 0 {
                let matches = join.test(&open, block, unlinked, others).bits();
                self.link(&all.links.forest, number * LANES, root.is_some(), matches);
            }
        }
    }

    /// Whether the tile is whole, and in the set of a slot.
    #[inline]
    fn is_in_set_of(&self, forest: &Forest, slot: usize) -> bool {
        let root = forest.find(slot);
        self.parts.iter().all(|part| forest.find(part.slot) == root)
    }

    /// The tile's cores that are not known to be in the set with this root.
    fn lanes_outside(&self, forest: &Forest, root: usize) -> u64 {
        self.parts
            .iter()
            .filter(|part| forest.find(part.slot) != root)
            .fold(0, |lanes, part| lanes | part.lanes)
    }

    /// Finds the connected parts of the tile, from its matches with its own block.
    fn find_parts(&mut self, forest: &Forest, first_slot: usize, cores: u64, matches: BitRows<'_>) {
        let mut near = [0; LANES];
        matches.iter().for_each(|(lane, others)| near[lane] = others);
        self.parts.clear();
        let mut left = cores;
        while let Some(first) = Bits(left).next() {
            let mut lanes = 1u64 << first;
            let mut followed = 0;
            while lanes != followed && lanes != left {
                let new = lanes & !core::mem::replace(&mut followed, lanes);
                lanes = Bits(new).fold(lanes, |lanes, lane| lanes | near[lane]);
            }
            let members = Bits(lanes).skip(1).map(|lane| first_slot + lane);
            let slot = members.fold(first_slot + first, |root, member| forest.union(root, member));
            self.parts.push(Part { slot, lanes });
            left &= !lanes;
        }
    }

    /// Merges the parts with the entries that they match in a block, and then with each other where those
    /// have joined them. Of a whole block, one entry will do.
    fn link(&mut self, forest: &Forest, first_slot: usize, is_whole: bool, matches: BitRows<'_>) {
        if matches.rows == 0 {
            return;
        }
        let mut near = [0; LANES];
        matches.iter().for_each(|(lane, others)| near[lane] = others);
        let mut touched = ArrayVec::<Part, LANES>::new();
        self.parts.retain(|part| {
            let others = Bits(part.lanes & matches.rows).fold(0, |others, lane| others | near[lane]);
            let members = Bits(others).take(if is_whole { 1 } else { LANES }).map(|lane| first_slot + lane);
            part.slot = members.fold(part.slot, |root, member| forest.union(root, member));
            touched.extend((others != 0).then_some(*part));
            others == 0
        });
        let untouched = self.parts.len();
        for Part { slot, lanes } in touched {
            let slot = forest.find(slot);
            match self.parts[untouched..].iter_mut().find(|part| part.slot == slot) {
                Some(part) => part.lanes |= lanes,
                None => self.parts.push(Part { slot, lanes }),
            }
        }
    }
}
