//! Searching from some entries of a block for a shorter edge out of their component.

use alloc::vec::Vec;

use super::cloud::Cloud;
use super::edges::Edge;
use super::hierarchy::Hierarchy;
use crate::blocked::{Executor, Outcome};
use crate::coord::greater;
use crate::kernel::Bits;

/// The component of a node whose entries are not all in one.
pub(super) const MIXED: u32 = u32::MAX;
/// The blocks that are scanned between two looks at whether to stop.
const SCANS_PER_CHECK: usize = 64;

/// What stays the same during a round.
#[derive(Clone, Copy)]
pub(super) struct Scene<'s> {
    pub cloud: &'s Cloud<'s>,
    pub hierarchy: &'s Hierarchy,
    /// The core distance and the component of each entry.
    pub cores: &'s [f64],
    pub components: &'s [u32],
    /// The least core distance in each node, and its component.
    pub node_cores: &'s [f64],
    pub node_components: &'s [u32],
}

/// Some entries of one block and one component.
pub(super) struct Group<'g> {
    pub block: usize,
    pub lanes: u64,
    pub component: u32,
    /// For each lane of the block, a length below which the search can find nothing.
    pub floors: &'g [f64],
}

/// What one thread keeps.
pub(super) struct Search<'s> {
    scene: Scene<'s>,
    executor: &'s Executor<'s>,
    /// The box of the group at hand, and that of one entry.
    sides: Vec<[f64; 2]>,
    point: Vec<[f64; 2]>,
    scans: usize,
}

impl<'s> Search<'s> {
    pub fn new(scene: Scene<'s>, executor: &'s Executor<'s>) -> Self {
        let sides = alloc::vec![[0.0; 2]; scene.cloud.axes()];
        Self { scene, executor, point: sides.clone(), sides, scans: 0 }
    }

    /// Replaces `best` by the group's shortest edge, if that is shorter. It starts at the group's own block.
    pub fn improve(&mut self, group: &Group<'_>, best: &mut Edge) -> Outcome {
        let Scene { cloud, hierarchy, .. } = self.scene;
        cloud.enclose(group.block, group.lanes, &mut self.sides);
        for node in [group.block].into_iter().chain(hierarchy.siblings(group.block)) {
            if self.least_length(group, node) < best.length {
                self.descend(group, node, best)?;
            }
        }
        Ok(())
    }

    /// No edge from the group into a node is shorter.
    #[inline(always)]
    fn least_length(&self, group: &Group<'_>, node: usize) -> f64 {
        let Scene { cloud, hierarchy, node_cores, node_components, .. } = self.scene;
        if node_components[node] == group.component {
            return f64::INFINITY;
        }
        greater(cloud.between_boxes(&self.sides, hierarchy.sides(node)), node_cores[node])
    }

    fn descend(&mut self, group: &Group<'_>, node: usize, best: &mut Edge) -> Outcome {
        let Some(children) = self.scene.hierarchy.children(node) else { return self.scan(group, node, best) };
        let lengths = [self.least_length(group, children[0]), self.least_length(group, children[1])];
        let nearer = usize::from(lengths[1] < lengths[0]);
        for side in [nearer, 1 - nearer] {
            if lengths[side] < best.length {
                self.descend(group, children[side], best)?;
            }
        }
        Ok(())
    }

    /// Only the entries of the block that are near the group's box can matter. Of those and the group, each of
    /// the fewer is measured against all of the others at once.
    fn scan(&mut self, group: &Group<'_>, block: usize, best: &mut Edge) -> Outcome {
        let Scene { cloud, cores, components, .. } = self.scene;
        self.scans += 1;
        if self.scans.is_multiple_of(SCANS_PER_CHECK) {
            self.executor.check()?;
        }
        let mut max_squares = cloud.max_squares(best.length);
        let foreign = !lanes_in(&components[cloud.indexes(block..block + 1)], group.component);
        let targets = cloud.near_lanes(block, &self.sides, max_squares) & foreign;
        if targets == 0 {
            return Ok(());
        }
        let own = Side { block: group.block, lanes: group.lanes };
        let other = Side { block, lanes: targets };
        let is_outward = own.lanes.count_ones() <= other.lanes.count_ones();
        let [few, many] = if is_outward { [own, other] } else { [other, own] };
        let index = |side: Side, lane: usize| cloud.indexes(side.block..side.block + 1).start + lane;
        for a in Bits(few.lanes) {
            cloud.enclose(few.block, 1 << a, &mut self.point);
            for b in Bits(cloud.near_lanes(many.block, &self.point, max_squares) & many.lanes) {
                let [own_lane, other_lane] = if is_outward { [a, b] } else { [b, a] };
                let from = index(own, own_lane);
                let to = index(other, other_lane);
                if greater(cores[to], group.floors[own_lane]) >= best.length {
                    continue;
                }
                let length = greater(cloud.distance(from, to), greater(cores[from], cores[to]));
                if length < best.length {
                    *best = Edge { length, from: from as u32, to: to as u32 };
                    max_squares = cloud.max_squares(length);
                }
            }
        }
        Ok(())
    }
}

/// Some lanes of a block.
#[derive(Clone, Copy)]
struct Side {
    block: usize,
    lanes: u64,
}

/// The lanes of a block that are in one component.
#[inline]
pub(super) fn lanes_in(components: &[u32], component: u32) -> u64 {
    let mut flags = [0; 64];
    flags.iter_mut().zip(components).for_each(|(flag, &other)| *flag = u8::from(other == component));
    // The product gathers the low bit of each byte in its top byte.
    let gather = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().rfold(0, |lanes, bytes| lanes << 8 | gather(bytes))
}
