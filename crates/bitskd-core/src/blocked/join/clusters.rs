//! DBSCAN, in memory that does not grow with the number of pairs.
//!
//! An entry is a *core* if its ball holds at least `min_points` entries, itself among them. A cluster
//! is a set of cores that are linked by steps within the radius, with the other entries in their
//! balls. Three passes over the blocks find them:
//!
//! 1. Count each entry's neighbours, until it is known to be a core.
//! 2. Link the cores in a disjoint-set forest. Two blocks that are each known to lie in the same set
//!    are not compared at all, which is what keeps dense regions cheap.
//! 3. Give each other entry the least label among the cores in its ball.
//!
//! Clusters are numbered in the order of their first cores, so the labels are scikit-learn's.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::blocks::{BlockTable, sorted};
use super::radius::{Matches, RadiusJoin, Wanted};
use crate::blocked::distance::Space;
use crate::coord::Coord;
use crate::error::{BatchError, filled};
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::{Metric, Radius};

const NOISE: usize = usize::MAX;

/// Calls `label` with each payload and its cluster. `rank` puts the payloads in order.
pub(crate) fn clusters<'a, C: Coord, T, M: Metric<K>, const K: usize>(
    space: Space<'a, C, T, M, K>,
    radius: Option<Radius>,
    min_points: usize,
    check: &dyn Fn() -> Result<(), BatchError>,
    rank: &mut dyn FnMut(&T) -> usize,
    label: &mut dyn FnMut(&'a T, Option<usize>),
) -> Result<(), BatchError> {
    let table = &BlockTable::new(space.root);
    let mut labels = filled(table.len() * LANES, NOISE)?;
    if let Some(radius) = radius {
        let mut passes =
            Passes { join: RadiusJoin::new(space, radius), table, radius, check, matches: Matches::NONE };
        let (cores, borders) = passes.find_cores(min_points)?;
        let mut forest = passes.link(&cores)?;
        // The least rank in each set waits at its root, until the labels take its place.
        let mut roots = Vec::new();
        for (number, block) in table.blocks().enumerate() {
            for lane in Bits(cores[number]) {
                let root = forest.find(number * LANES + lane);
                roots.extend((labels[root] == NOISE).then_some((0, root)));
                labels[root] = labels[root].min(rank(&block.payloads[lane]));
            }
        }
        roots.iter_mut().for_each(|(rank, root)| *rank = labels[*root]);
        sorted(roots).into_iter().enumerate().for_each(|(label, (_, root))| labels[root] = label);
        for slot in (0..labels.len()).filter(|slot| cores[slot / LANES] >> (slot % LANES) & 1 == 1) {
            labels[slot] = labels[forest.find(slot)];
        }
        passes.label_borders(&cores, &borders, &mut labels)?;
    }
    for (block, labels) in table.blocks().zip(labels.chunks(LANES)) {
        for (payload, &found) in block.payloads.iter().zip(labels) {
            label(payload, Some(found).filter(|_| found != NOISE));
        }
    }
    Ok(())
}

/// Each payload with its cluster.
pub(crate) fn labelled_payloads<'a, C: Coord, T, M: Metric<K>, const K: usize>(
    space: Space<'a, C, T, M, K>,
    radius: Option<Radius>,
    min_points: usize,
) -> Result<Vec<(&'a T, Option<usize>)>, BatchError> {
    let mut labels = Vec::with_capacity(space.root.len());
    let mut ranks = 0..;
    let rank = &mut |_: &T| ranks.next().unwrap_or(0);
    clusters(space, radius, min_points, &|| Ok(()), rank, &mut |payload, label| {
        labels.push((payload, label))
    })?;
    Ok(labels)
}

/// Disjoint sets of *slots*. An entry's slot is 64 times its block, plus its lane.
struct Forest(Vec<usize>);

impl Forest {
    #[inline]
    fn find(&mut self, mut slot: usize) -> usize {
        while self.0[slot] != slot {
            self.0[slot] = self.0[self.0[slot]];
            slot = self.0[slot];
        }
        slot
    }

    #[inline]
    fn union(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
    }

    /// The root of the set that holds all the `lanes` of a block, if one does.
    fn common_root(&mut self, number: usize, lanes: u64) -> Option<usize> {
        let mut roots = Bits(lanes).map(|lane| self.find(number * LANES + lane));
        roots.next().filter(|&first| roots.all(|root| root == first))
    }
}

struct Passes<'a, 'p, C, T, M, const K: usize> {
    join: RadiusJoin<'a, C, T, M, K>,
    table: &'p BlockTable<'a, C, T, K>,
    radius: Radius,
    check: &'p dyn Fn() -> Result<(), BatchError>,
    matches: Matches,
}

/// What a pass does with the blocks near a tile.
trait Visitor {
    /// The entries of a block that are worth comparing with the tile.
    fn wanted(&mut self, number: usize) -> u64;
    /// `slots` has the slot of the query at each position.
    fn visit(&mut self, number: usize, matches: &Matches, slots: &[usize]);
}

impl<C: Coord, T, M: Metric<K>, const K: usize> Passes<'_, '_, C, T, M, K> {
    /// Joins some `lanes` of a block with that block, and then with the others below `end`.
    fn run(
        &mut self,
        number: usize,
        lanes: u64,
        end: usize,
        visitor: &mut dyn Visitor,
    ) -> Result<(), BatchError> {
        let Self { join, table, radius, check, matches } = self;
        if lanes == 0 {
            return Ok(());
        }
        check()?;
        let own = table.block(number);
        let members = ArrayVec::<_, LANES>::from_iter(Bits(lanes));
        join.start(&ArrayVec::<_, LANES>::from_iter(members.iter().map(|&lane| own.points[lane])));
        let order = join.packets.order[..members.len()].iter();
        let slots =
            ArrayVec::<_, LANES>::from_iter(order.map(|&query| number * LANES + members[usize::from(query)]));
        let mut next = Some(own.leaf);
        while let Some(leaf) = next {
            let first = table.first_block(leaf);
            if first < end {
                let open = join.open(leaf);
                let own_block = if leaf.address() == own.leaf.address() { 1 << own.index } else { 0 };
                let others = open.blocks & !own_block & first_lanes(LANES.min(end - first));
                for block in Bits(own_block).chain(Bits(others)) {
                    let wanted = visitor.wanted(first + block);
                    if wanted != 0 {
                        join.test(&open, block, Wanted::Entries(wanted), radius, matches);
                        visitor.visit(first + block, matches, &slots);
                    }
                }
            }
            next = core::iter::from_fn(|| join.next_leaf()).find(|leaf| leaf.address() != own.leaf.address());
        }
        Ok(())
    }

    /// For each block, its cores, and its other entries that have any neighbour.
    fn find_cores(&mut self, min_points: usize) -> Result<(Vec<u64>, Vec<u64>), BatchError> {
        let all: Vec<u64> = self.table.blocks().map(|block| first_lanes(block.points.len())).collect();
        if min_points <= 1 {
            return Ok((all, Vec::new()));
        }
        let mut counter = Counter { counts: filled(all.len() * LANES, 0)?, open: all.clone(), min_points };
        (0..all.len()).try_for_each(|number| self.run(number, all[number], all.len(), &mut counter))?;
        let has_neighbors = |(counts, &open): (&[usize], &u64)| {
            Bits(open).fold(0, |lanes, lane| lanes | u64::from(counts[lane] > 1) << lane)
        };
        let borders = counter.counts.chunks(LANES).zip(&counter.open).map(has_neighbors).collect();
        Ok((all.iter().zip(&counter.open).map(|(all, open)| all & !open).collect(), borders))
    }

    fn link(&mut self, cores: &[u64]) -> Result<Forest, BatchError> {
        let mut parents = filled(cores.len() * LANES, 0)?;
        parents.iter_mut().enumerate().for_each(|(slot, parent)| *parent = slot);
        let whole = alloc::vec![false; cores.len()];
        let mut linker = Linker { forest: Forest(parents), cores, whole, own: 0, parts: ArrayVec::new() };
        for (number, &lanes) in cores.iter().enumerate() {
            linker.own = number;
            self.run(number, lanes, number + 1, &mut linker)?;
        }
        Ok(linker.forest)
    }

    fn label_borders(
        &mut self,
        cores: &[u64],
        borders: &[u64],
        labels: &mut [usize],
    ) -> Result<(), BatchError> {
        let labeler = &mut Labeler { cores, labels };
        borders
            .iter()
            .enumerate()
            .try_for_each(|(number, &lanes)| self.run(number, lanes, cores.len(), labeler))
    }
}

/// Counts the queries near each entry that is not yet known to be a core.
struct Counter {
    counts: Vec<usize>,
    /// Those entries, for each block.
    open: Vec<u64>,
    min_points: usize,
}

impl Visitor for Counter {
    fn wanted(&mut self, number: usize) -> u64 {
        self.open[number]
    }

    fn visit(&mut self, number: usize, matches: &Matches, _: &[usize]) {
        let counts = &mut self.counts[number * LANES..][..LANES];
        let mut cores = 0;
        for lane in Bits(matches.entries) {
            counts[lane] += matches.queries[lane].count_ones() as usize;
            cores |= u64::from(counts[lane] >= self.min_points) << lane;
        }
        self.open[number] &= !cores;
    }
}

/// Links the cores of one block with each other, and with those of the blocks before it.
struct Linker<'c> {
    forest: Forest,
    cores: &'c [u64],
    /// Whether a block's cores are known to be in one set.
    whole: Vec<bool>,
    own: usize,
    /// The tile, in parts that are each in one set: a slot of it, and the positions.
    parts: ArrayVec<(usize, u64), LANES>,
}

impl Visitor for Linker<'_> {
    fn wanted(&mut self, number: usize) -> u64 {
        let cores = self.cores[number];
        if let ([(slot, _)], true) = (&self.parts[..], number != self.own && cores != 0) {
            self.whole[number] = self.whole[number] || self.forest.common_root(number, cores).is_some();
            let first = number * LANES + cores.trailing_zeros() as usize;
            if self.whole[number] && self.forest.find(first) == self.forest.find(*slot) {
                return 0;
            }
        }
        cores
    }

    fn visit(&mut self, number: usize, matches: &Matches, slots: &[usize]) {
        if number == self.own {
            return self.find_parts(matches, slots);
        }
        let mut is_changed = false;
        for &(slot, positions) in &self.parts {
            let near = |lanes, lane: usize| lanes | u64::from(matches.queries[lane] & positions != 0) << lane;
            let linked = Bits(matches.entries).fold(0, near);
            for lane in Bits(linked).take(if self.whole[number] { 1 } else { LANES }) {
                self.forest.union(slot, number * LANES + lane);
            }
            is_changed |= linked != 0;
        }
        if is_changed && self.parts.len() > 1 {
            for (slot, positions) in self.parts.take() {
                let root = self.forest.find(slot);
                match self.parts.iter_mut().find(|part| part.0 == root) {
                    Some(part) => part.1 |= positions,
                    None => self.parts.push((root, positions)),
                }
            }
        }
    }
}

impl Linker<'_> {
    /// Finds the connected parts of the tile, from its matches with its own block.
    fn find_parts(&mut self, matches: &Matches, slots: &[usize]) {
        self.parts.clear();
        let mut left = first_lanes(slots.len());
        while let Some(first) = Bits(left).next() {
            let mut part = 1u64 << first;
            let mut done = 0;
            while let Some(position) = Bits(part & !done).next() {
                part |= matches.queries[slots[position] % LANES] & left;
                done |= 1 << position;
                // No later block has been linked yet, so each of these is still a set of its own.
                self.forest.0[slots[position]] = slots[first];
            }
            self.parts.push((slots[first], part));
            left &= !part;
        }
    }
}

/// Gives each query the least label of the cores near it.
struct Labeler<'l> {
    cores: &'l [u64],
    labels: &'l mut [usize],
}

impl Visitor for Labeler<'_> {
    fn wanted(&mut self, number: usize) -> u64 {
        self.cores[number]
    }

    fn visit(&mut self, number: usize, matches: &Matches, slots: &[usize]) {
        for lane in Bits(matches.entries) {
            for position in Bits(matches.queries[lane]) {
                self.labels[slots[position]] =
                    self.labels[slots[position]].min(self.labels[number * LANES + lane]);
            }
        }
    }
}
