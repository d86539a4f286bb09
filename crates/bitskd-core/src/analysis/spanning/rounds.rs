//! The rounds of Borůvka's method.
//!
//! Components may choose freely among equally short edges. Their choices can then close a cycle, but only
//! of equal edges, of which any one may be left out. So a search can skip whatever merely ties.
//!
//! A task is a fixed run of blocks, and sees nothing that another finds in the same pass. That is why the
//! tree is the same on any number of threads.

use alloc::vec::Vec;
use core::ops::Range;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use super::cloud::Cloud;
use super::edges::{Edge, Findings};
use super::hierarchy::Hierarchy;
use super::search::{Group, MIXED, Scene, Search, lanes_in};
use crate::blocked::{Executor, Forest, Lock, Outcome};
use crate::coord::{greater, lesser};
use crate::error::{BatchError, filled, made};
use crate::kernel::{Bits, first_lanes, mask_of};

/// The nearest others that are listed for each entry.
pub(super) const LISTED: usize = 8;
/// In place of the neighbour that sets the core distance, if there are too few entries.
pub(super) const NO_CORE: u32 = u32::MAX;
const TASK_BLOCKS: usize = 64;

/// The indexes of some neighbours of an entry.
#[derive(Default)]
pub(super) struct List {
    /// Nearest first. The entry's own index fills it up.
    pub nearest: [AtomicU32; LISTED],
    /// The one that sets its core distance.
    pub core: AtomicU32,
}

/// The edges of the tree, in no order.
pub(super) fn run(
    executor: &Executor<'_>,
    cloud: &Cloud<'_>,
    lists: Vec<List>,
) -> Result<Vec<Edge>, BatchError> {
    let mut edges = Vec::new();
    if cloud.len() < 2 {
        return Ok(edges);
    }
    edges.try_reserve_exact(cloud.len() - 1)?;
    let mut rounds = Rounds::new(Tasks { executor, cloud }, lists)?;
    while edges.len() < cloud.len() - 1 {
        let shortest = Lock::new(filled(cloud.len() - edges.len(), Edge::NONE)?);
        rounds.find_listed_edges(&shortest)?;
        rounds.find_other_edges(&shortest)?;
        rounds.merge(shortest.with(core::mem::take), &mut edges)?;
    }
    Ok(edges)
}

#[derive(Clone, Copy)]
struct Tasks<'t> {
    executor: &'t Executor<'t>,
    cloud: &'t Cloud<'t>,
}

impl Tasks<'_> {
    fn blocks(self) -> impl ExactSizeIterator<Item = Range<usize>> + Send + use<> {
        let count = self.cloud.block_count();
        (0..count).step_by(TASK_BLOCKS).map(move |first| first..count.min(first + TASK_BLOCKS))
    }

    /// Does `work` on each block, with its part of some `values`, of which there is one for each entry.
    fn for_each<V: Send>(self, mut values: &mut [V], work: impl Fn(usize, &mut [V]) + Sync) -> Outcome {
        let tasks = self.blocks().map(|blocks| (self.part(&mut values, blocks.clone()), blocks));
        self.executor.for_each(
            tasks,
            || (),
            |(), (mut values, blocks)| {
                blocks.for_each(|block| work(block, self.part(&mut values, block..block + 1)));
                self.executor.check()
            },
        )
    }

    /// Takes the values of some blocks off the front of the `rest`.
    fn part<'v, V>(self, rest: &mut &'v mut [V], blocks: Range<usize>) -> &'v mut [V] {
        rest.split_off_mut(..self.cloud.indexes(blocks).len()).expect("each entry has a value")
    }
}

struct Rounds<'r> {
    tasks: Tasks<'r>,
    hierarchy: Hierarchy,
    lists: Vec<List>,
    /// For each block, the lanes whose lists may still lead to another component.
    open: Vec<u64>,
    /// For each entry, a length below which it has no edge to another component but those in its list.
    floors: Vec<f64>,
    /// The rest is as in a [`Scene`]. The components are numbered from 0.
    cores: Vec<f64>,
    components: Vec<u32>,
    node_cores: Vec<f64>,
}

impl<'r> Rounds<'r> {
    fn new(tasks: Tasks<'r>, lists: Vec<List>) -> Result<Self, BatchError> {
        let cloud = tasks.cloud;
        let indexes = |block: usize| cloud.indexes(block..block + 1);
        let mut cores = filled(cloud.len(), f64::INFINITY)?;
        tasks.for_each(&mut cores, |block, cores| {
            for (index, core) in indexes(block).zip(cores) {
                let other = lists[index].core.load(Relaxed);
                if other != NO_CORE {
                    *core = if other as usize == index { 0.0 } else { cloud.distance(index, other as usize) };
                }
            }
        })?;
        let mut floors = filled(cloud.len(), 0.0)?;
        tasks.for_each(&mut floors, |block, floors| {
            for (index, floor) in indexes(block).zip(floors) {
                let last = lists[index].nearest[LISTED - 1].load(Relaxed);
                *floor = greater(cloud.distance(index, last as usize), cores[index]);
            }
        })?;
        let hierarchy = Hierarchy::new(cloud)?;
        let least_core = |block: usize| cores[indexes(block)].iter().copied().fold(f64::INFINITY, lesser);
        let mut node_cores = made(cloud.block_count(), least_core)?;
        hierarchy.spread_upwards(&mut node_cores, lesser)?;
        let open = made(cloud.block_count(), |block| first_lanes(indexes(block).len()))?;
        let components = made(cloud.len(), |index| index as u32)?;
        Ok(Self { tasks, hierarchy, lists, open, floors, cores, components, node_cores })
    }

    /// Finds the shortest edge of each component among those that are listed.
    fn find_listed_edges(&mut self, shortest: &Lock<Vec<Edge>>) -> Outcome {
        let mut open = core::mem::take(&mut self.open);
        let Tasks { executor, cloud } = self.tasks;
        let tasks = self.tasks.blocks().zip(open.chunks_mut(TASK_BLOCKS));
        executor.for_each(tasks, Findings::new, |findings, (blocks, open)| {
            for (block, open) in blocks.zip(open) {
                let start = cloud.indexes(block..block + 1).start;
                for lane in Bits(*open) {
                    *open ^= u64::from(!self.offer_listed(start + lane, findings)) << lane;
                }
            }
            shortest.with(|shortest| findings.report(shortest));
            executor.check()
        })?;
        self.open = open;
        Ok(())
    }

    /// Offers the shortest edge in an entry's list. Returns whether the list still leads to another component.
    #[inline(always)]
    fn offer_listed(&self, from: usize, findings: &mut Findings) -> bool {
        let component = self.components[from];
        let listed = |rank: usize| self.lists[from].nearest[rank % LISTED].load(Relaxed) as usize;
        let mut foreign = 0;
        for rank in 0..LISTED {
            foreign |= u64::from(self.components[listed(rank)] != component) << rank;
        }
        let mut best = findings.length(component);
        for to in Bits(foreign).map(listed) {
            // No edge further down the list is shorter than this.
            let least = greater(self.tasks.cloud.distance(from, to), self.cores[from]);
            let length = greater(least, self.cores[to]);
            if length < best {
                best = length;
                findings.keep(component, Edge { length, from: from as u32, to: to as u32 });
            }
            if least >= best {
                break;
            }
        }
        foreign != 0
    }

    /// Searches from each entry whose floor is below its component's shortest edge so far. Its floor then rises
    /// to what the search has shown.
    fn find_other_edges(&mut self, shortest: &Lock<Vec<Edge>>) -> Outcome {
        let Tasks { executor, cloud } = self.tasks;
        let listed =
            shortest.with(|shortest| made(shortest.len(), |component| shortest[component].length))?;
        let scene = Scene {
            cloud,
            hierarchy: &self.hierarchy,
            cores: &self.cores,
            components: &self.components,
            node_cores: &self.node_cores,
            node_components: &self.node_components()?,
        };
        let mut floors = &mut self.floors[..];
        let tasks = self.tasks.blocks().map(|blocks| (self.tasks.part(&mut floors, blocks.clone()), blocks));
        let new_state = || (Search::new(scene, executor), Findings::new());
        executor.for_each(tasks, new_state, |(search, findings), (mut floors, blocks)| {
            for block in blocks {
                let floors = self.tasks.part(&mut floors, block..block + 1);
                let components = &scene.components[cloud.indexes(block..block + 1)];
                let doubts = floors.iter().zip(components).map(|(&floor, &own)| floor < listed[own as usize]);
                let mut unsure = mask_of(doubts);
                while unsure != 0 {
                    let component = components[unsure.trailing_zeros() as usize];
                    let lanes = unsure & lanes_in(components, component);
                    unsure ^= lanes;
                    let known = lesser(listed[component as usize], findings.length(component));
                    let mut best = Edge { length: known, ..Edge::NONE };
                    search.improve(&Group { block, lanes, component, floors }, &mut best)?;
                    if best.length < known {
                        findings.keep(component, best);
                    }
                    Bits(lanes).for_each(|lane| floors[lane] = greater(floors[lane], best.length));
                }
            }
            shortest.with(|shortest| findings.report(shortest));
            executor.check()
        })
    }

    fn node_components(&self) -> Result<Vec<u32>, BatchError> {
        let cloud = self.tasks.cloud;
        let mut components = made(cloud.block_count(), |block| {
            let components = &self.components[cloud.indexes(block..block + 1)];
            let differences = components.iter().fold(0, |bits, other| bits | other ^ components[0]);
            if differences == 0 { components[0] } else { MIXED }
        })?;
        self.hierarchy.spread_upwards(&mut components, |a, b| if a == b { a } else { MIXED })?;
        Ok(components)
    }

    /// Adds the `shortest` edges to the tree, but for those that would close a cycle, and numbers the
    /// components anew.
    fn merge(&mut self, shortest: Vec<Edge>, edges: &mut Vec<Edge>) -> Outcome {
        let mut forest = Forest::new(shortest.len(), 1)?;
        let mut link = |edge: Edge| {
            let [a, b] = [edge.from, edge.to].map(|end| forest.find(self.components[end as usize] as usize));
            if a != b {
                forest.union(a, b);
                edges.push(edge);
            }
        };
        if shortest.iter().any(|edge| edge.length < f64::INFINITY) {
            shortest.into_iter().for_each(link);
        } else {
            // All that is left is infinitely far apart, so any edges will do.
            (1..self.components.len() as u32).for_each(|to| link(Edge { to, ..Edge::NONE }));
        }
        // A parent comes before its children, so one pass turns each into the number of its set.
        let mut numbers = forest.take_parents();
        let mut count = 0;
        for member in 0..numbers.len() {
            let parent = *numbers[member].get_mut();
            *numbers[member].get_mut() = count;
            *numbers[member].get_mut() = *numbers[parent].get_mut();
            count += usize::from(parent == member);
        }
        self.tasks.for_each(&mut self.components, |_, components| {
            components
                .iter_mut()
                .for_each(|component| *component = numbers[*component as usize].load(Relaxed) as u32);
        })
    }
}
