//! DBSCAN, in memory that does not grow with the number of pairs.
//!
//! An entry is a *core* if its ball holds at least `min_points` entries, itself among them. A cluster
//! is a set of cores that are linked by steps within the radius, with the other entries in their
//! balls. Three passes find them. In each, every leaf is a task that any thread may take:
//!
//! 1. Count each entry's neighbours, until it is known to be a core.
//! 2. [`link`] the cores in a disjoint-set forest.
//! 3. Give each other entry the least label among the cores in its ball.
//!
//! Clusters are numbered in the order of their first cores, so the labels are scikit-learn's on any
//! number of threads. An entry is known by its *slot*: 64 times the number of its block, plus its lane.

mod forest;
mod link;

use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU32, AtomicUsize};

use super::blocks::{BlockTable, NumberedLeaf};
use super::radius::RadiusJoin;
use crate::blocked::distance::Space;
use crate::blocked::executor::{Check, Outcome};
use crate::coord::Coord;
use crate::error::{BatchError, filled, made};
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::{Metric, Radius};
pub(crate) use forest::Forest;
use link::{Linker, Links};

const NOISE: usize = usize::MAX;

#[derive(Clone, Copy)]
pub(crate) enum Pass {
    Cores,
    Links,
    Borders,
}

/// Some lanes of a block, which one pass writes and later ones read. Not every CPU has atomics of 64 bits.
#[derive(Default)]
struct SharedLanes([AtomicU32; 2]);

impl SharedLanes {
    #[inline]
    fn get(&self) -> u64 {
        u64::from(self.0[0].load(Relaxed)) | u64::from(self.0[1].load(Relaxed)) << 32
    }

    #[inline]
    fn set(&self, lanes: u64) {
        self.0[0].store(lanes as u32, Relaxed);
        self.0[1].store((lanes >> 32) as u32, Relaxed);
    }
}

/// What the threads share.
pub(crate) struct Clustering<'a, C, T, M, const K: usize> {
    space: Space<'a, C, T, M, K>,
    /// `None` if nothing is within it, so that all entries are noise.
    radius: Option<Radius>,
    min_points: usize,
    table: BlockTable<'a, C, T, K>,
    /// For each block, its cores, and its other entries that have any neighbour.
    cores: Vec<SharedLanes>,
    borders: Vec<SharedLanes>,
    links: Links,
    /// That of each slot, once the cores are linked.
    labels: Vec<AtomicUsize>,
}

/// What one thread keeps.
pub(crate) struct ClusterWorker<'a, C, T, M, const K: usize> {
    join: RadiusJoin<'a, C, T, M, K>,
    linker: Linker,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Clustering<'a, C, T, M, K> {
    /// For passes that run on `workers` threads.
    pub fn new(
        space: Space<'a, C, T, M, K>,
        radius: Option<Radius>,
        min_points: usize,
        workers: usize,
    ) -> Result<Self, BatchError> {
        let table = BlockTable::new(space.root);
        let cores = made(table.len(), |_| SharedLanes::default())?;
        let borders = made(table.len(), |_| SharedLanes::default())?;
        let links = Links::new(table.len(), table.leaves().len(), workers)?;
        Ok(Self { space, radius, min_points, table, cores, borders, links, labels: Vec::new() })
    }

    pub fn leaf_count(&self) -> usize {
        self.table.leaves().len()
    }

    pub fn worker(&self) -> ClusterWorker<'a, C, T, M, K> {
        let join = RadiusJoin::new(self.space, self.radius.unwrap_or(Radius::INFINITE));
        ClusterWorker { join, linker: Linker::default() }
    }

    /// Calls `label` with each payload and its cluster. `each_leaf` has every leaf take a [`step`](Self::step).
    /// `rank` gives each payload a different number below the length of the tree.
    pub fn run(
        mut self,
        each_leaf: &dyn Fn(&Self, Pass) -> Outcome,
        rank: &mut dyn FnMut(&T) -> usize,
        label: &mut dyn FnMut(&'a T, Option<usize>),
    ) -> Outcome {
        if self.radius.is_some() {
            each_leaf(&self, Pass::Cores)?;
            each_leaf(&self, Pass::Links)?;
        }
        self.label_cores(rank)?;
        each_leaf(&self, Pass::Borders)?;
        for (block, labels) in self.table.blocks().zip(self.labels.chunks(LANES)) {
            for (payload, found) in block.payloads.iter().zip(labels) {
                label(payload, Some(found.load(Relaxed)).filter(|&found| found != NOISE));
            }
        }
        Ok(())
    }

    /// Does one pass on the leaf with this number.
    #[inline(never)]
    pub fn step(
        &self,
        worker: &mut ClusterWorker<'a, C, T, M, K>,
        pass: Pass,
        leaf: usize,
        check: Check<'_>,
    ) -> Outcome {
        let own = &self.table.leaves()[leaf];
        let mut blocks = 0..own.leaf.block_count();
        match pass {
            Pass::Cores => blocks.try_for_each(|block| self.find_cores(&mut worker.join, own, block, check)),
            Pass::Links => worker.linker.link_leaf(self, &mut worker.join, leaf, check),
            Pass::Borders => {
                blocks.try_for_each(|block| self.label_borders(&mut worker.join, own, block, check))
            }
        }
    }

    /// The block itself goes first, and then its leaf. In a dense region those settle all its entries.
    fn find_cores(
        &self,
        join: &mut RadiusJoin<'a, C, T, M, K>,
        own: &NumberedLeaf<'a, C, T, K>,
        index: usize,
        check: Check<'_>,
    ) -> Outcome {
        let points = own.leaf.block(index).points;
        let all = first_lanes(points.len());
        let mut counts = [0; LANES];
        // The entries that are not yet known to be cores.
        let mut unsure = if self.min_points <= 1 { 0 } else { all };
        let mut next = Some(own.leaf).filter(|_| unsure != 0);
        if next.is_some() {
            join.poll(check)?;
            join.start(points);
        }
        while let Some(leaf) = next {
            let open = join.open(leaf);
            let first = if leaf.address() == own.leaf.address() { 1 << index } else { 0 };
            for block in Bits(first).chain(Bits(open.blocks.met & !first)) {
                let matches = join.test(&open, block, unsure, u64::MAX).bits();
                matches.add_counts(self.space.backend, &mut counts);
                unsure &= !lanes_with(&counts, matches.rows, self.min_points);
                if unsure == 0 {
                    break;
                }
            }
            next = if unsure == 0 { None } else { join.next_leaf(check)? };
            if next.is_some_and(|leaf| leaf.address() == own.leaf.address()) {
                next = join.next_leaf(check)?;
            }
        }
        self.cores[own.first_block + index].set(all & !unsure);
        self.borders[own.first_block + index].set(lanes_with(&counts, unsure, 2));
        Ok(())
    }

    /// Turns the forest into labels, in its own memory.
    ///
    /// A parent comes before its children, so one pass numbers the sets in the order of their roots. It also
    /// finds the least rank in each, by which they are then numbered anew.
    fn label_cores(&mut self, rank: &mut dyn FnMut(&T) -> usize) -> Outcome {
        let mut labels = self.links.take_parents();
        let mut sets = Vec::new();
        for (number, block) in self.table.blocks().enumerate() {
            let cores = self.cores[number].get();
            sets.try_reserve(LANES)?;
            for lane in Bits(cores) {
                let slot = number * LANES + lane;
                let parent = *labels[slot].get_mut();
                let set = if parent == slot { sets.len() } else { *labels[parent].get_mut() };
                sets.extend((parent == slot).then_some(usize::MAX));
                sets[set] = sets[set].min(rank(&block.payloads[lane]));
                *labels[slot].get_mut() = set;
            }
            Bits(!cores).for_each(|lane| *labels[number * LANES + lane].get_mut() = NOISE);
        }
        number_in_order(&mut sets, self.space.root.len())?;
        for label in labels.iter_mut().map(AtomicUsize::get_mut) {
            *label = sets.get(*label).copied().unwrap_or(NOISE);
        }
        self.labels = labels;
        Ok(())
    }

    fn label_borders(
        &self,
        join: &mut RadiusJoin<'a, C, T, M, K>,
        own: &NumberedLeaf<'a, C, T, K>,
        index: usize,
        check: Check<'_>,
    ) -> Outcome {
        let number = own.first_block + index;
        let borders = self.borders[number].get();
        if borders == 0 {
            return Ok(());
        }
        join.start(own.leaf.block(index).points);
        while let Some(leaf) = join.next_leaf(check)? {
            let first_block = self.table.first_block(leaf);
            let open = join.open(leaf);
            for block in Bits(open.blocks.met) {
                let cores = self.cores[first_block + block].get();
                let labels = &self.labels[(first_block + block) * LANES..];
                for (border, near) in join.test(&open, block, borders, cores).bits().iter() {
                    let label = &self.labels[number * LANES + border];
                    let least = Bits(near)
                        .map(|lane| labels[lane].load(Relaxed))
                        .fold(label.load(Relaxed), usize::min);
                    label.store(least, Relaxed);
                }
            }
        }
        Ok(())
    }
}

/// Those of the `lanes` whose counts are `least` or more.
#[inline]
fn lanes_with(counts: &[usize; LANES], lanes: u64, least: usize) -> u64 {
    Bits(lanes).fold(0, |found, lane| found | u64::from(counts[lane] >= least) << lane)
}

/// Replaces each of some different `numbers` below `end` by how many of them are less.
fn number_in_order(numbers: &mut [usize], end: usize) -> Outcome {
    let mut words = filled(end.div_ceil(64), 0u64)?;
    numbers.iter().for_each(|number| words[number / 64] |= 1 << (number % 64));
    let mut total = 0;
    let before = made(words.len(), |word| {
        let count = words[word].count_ones() as usize;
        total += count;
        total - count
    })?;
    for number in numbers {
        *number =
            before[*number / 64] + (words[*number / 64] & first_lanes(*number % 64)).count_ones() as usize;
    }
    Ok(())
}

/// For callers that have no rows.
impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Clustering<'a, C, T, M, K> {
    /// Each payload with its cluster. `each_leaf` is as for [`run`](Self::run).
    pub fn labelled_payloads(
        self,
        each_leaf: &dyn Fn(&Self, Pass) -> Outcome,
    ) -> Result<Vec<(&'a T, Option<usize>)>, BatchError> {
        let mut labels = Vec::with_capacity(self.space.root.len());
        let mut ranks = 0..;
        self.run(each_leaf, &mut |_| ranks.next().unwrap_or(0), &mut |payload, label| {
            labels.push((payload, label))
        })?;
        Ok(labels)
    }

    /// Does a pass on this thread.
    pub fn each_leaf_in_turn(&self, pass: Pass) -> Outcome {
        let worker = &mut self.worker();
        (0..self.leaf_count()).try_for_each(|leaf| self.step(worker, pass, leaf, &|| Ok(())))
    }
}
