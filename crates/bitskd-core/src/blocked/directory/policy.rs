//! The rebalancing policy: which part of a group should be rebuilt, and when to check again.
//!
//! Each group has a target size for its nodes. A check finds at most one thing to rebuild:
//!
//! | Finding | Rebuild |
//! |---|---|
//! | the group would fit in half a leaf, or is cut along the wrong axis | all of it |
//! | two neighbours together have under half the target | those two, as one |
//! | a node has over twice the target | that one, as several |
//!
//! Most nodes are split long before that, and more cheaply, when a leaf below them is full.
//!
//! With a target of 1,000, nodes of 200, 250 and 2,200 become 450 and 2,200 at one check, and 450, 1,100
//! and 1,100 at the next. A check comes after an eighth of the target in updates, so a rebuild of m
//! entries is paid for by Ω(m) updates. No answer depends on any of this.

use core::ops::Range;

use super::layout::{Extents, is_last_level, shaped_target, target_len};
use super::{CrossLink, Group, Node};
use crate::blocked::leaf::LEAF_TARGET;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::meter::Meter;
use crate::shape::Shape;

/// Updates between two repairs in one group. Under random input all its nodes fall due at about
/// the same time, and spacing the repairs keeps any one update short.
const REPAIR_SPACING: u32 = 64;

/// What should be built anew.
pub(crate) enum Rebuild {
    /// Two small neighbours, or one large node.
    Nodes(Range<usize>),
    /// The whole group: it would fit in a leaf, or it is cut along the wrong axis.
    Whole,
}

/// The updates that a group waits for.
#[derive(Clone)]
pub(super) struct Countdowns {
    check: u32,
    /// Before another large node is split. See [`Group::note_repair`].
    split: u32,
    /// Before a shaped group looks at its extents again. Enough to pay for rebuilding it.
    estimate: u32,
}

const fn saturated(updates: usize) -> u32 {
    if updates > u32::MAX as usize { u32::MAX } else { updates as u32 }
}

impl Countdowns {
    pub const fn new(len: usize) -> Self {
        Self { check: 0, split: 0, estimate: saturated(len / 4) }
    }

    /// Returns whether a check is due.
    #[inline(always)]
    pub fn note_updates(&mut self, count: usize) -> bool {
        self.check = self.check.saturating_sub(saturated(count));
        self.check == 0
    }

    /// With a check and an estimate due at once.
    pub fn hastened(self) -> Self {
        Self { check: 0, estimate: 0, ..self }
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// Brings the box and the target of this node's group, on `level`, up to date.
    pub fn plan_rebuild<M: Meter>(&mut self, level: usize, shape: &Shape<K>) -> Option<Rebuild> {
        let CrossLink::Group(group) = &mut self.cross_link else { return None };
        M::tree_nodes(group.nodes.len());
        self.bounds = Bounds::EMPTY;
        group.nodes.iter().for_each(|node| self.bounds.merge(&node.bounds));
        if self.len <= LEAF_TARGET / 2 {
            return Some(Rebuild::Whole);
        }
        match shape.proportions() {
            None => group.layout.target = target_len(self.len, &self.bounds, level),
            Some(sides)
                if group.countdowns.estimate == 0 && !group.update_target::<M>(self.len, level, &sides) =>
            {
                return Some(Rebuild::Whole);
            }
            Some(_) => {}
        }

        let (nodes, target, is_last) = (&group.nodes, group.layout.target, is_last_level::<K>(level));
        let small = || nodes.windows(2).position(|pair| pair[0].len + pair[1].len < target / 2);
        let large = || {
            let may_split = !is_last && group.countdowns.split == 0;
            // A leaf waits until it is full.
            let is_large = |node: &Self| {
                group.is_overgrown(node) && node.leaf().is_none() && !node.bounds.is_flat(group.axis())
            };
            may_split.then(|| nodes.iter().position(is_large)).flatten()
        };
        let due = small().map(|index| index..index + 2).or_else(|| large().map(|index| index..index + 1));

        let pause = saturated(if is_last { self.len.max(LEAF_TARGET) / 8 } else { target / 8 });
        let Countdowns { split, estimate, .. } = group.countdowns;
        group.countdowns = Countdowns {
            check: pause,
            split: split.saturating_sub(pause),
            estimate: estimate.saturating_sub(pause),
        };
        due.map(Rebuild::Nodes)
    }
}

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    /// Returns whether a check is due.
    #[inline(always)]
    pub fn note_updates(&mut self, count: usize) -> bool {
        self.countdowns.note_updates(count)
    }

    /// [`note_updates`](Self::note_updates) for a count that may pass several checks.
    pub(super) fn note_many_updates(&mut self, count: usize) -> bool {
        let extra = saturated(count).saturating_sub(self.countdowns.check);
        self.countdowns.split = self.countdowns.split.saturating_sub(extra);
        self.countdowns.estimate = self.countdowns.estimate.saturating_sub(extra);
        self.note_updates(count)
    }

    /// Sets the countdowns after a check has led to the nodes in `rebuilt`.
    pub fn note_repair(&mut self, rebuilt: Range<usize>) {
        // A huge run of ties stays one node, and a few outliers beside it make it look divisible
        // again. Waiting in proportion to its size keeps the cost of that amortised.
        let rebuilt = &self.nodes[rebuilt];
        if rebuilt.iter().any(|node| self.is_overgrown(node)) {
            self.countdowns.split = saturated(rebuilt.iter().map(Node::len).sum::<usize>() / 8);
        } else {
            self.countdowns.check = REPAIR_SPACING;
        }
    }

    fn is_overgrown(&self, node: &Node<C, T, K>) -> bool {
        node.len / 2 > self.layout.target
    }

    /// Whether a node with a full leaf below it should be split here, and not on a later level. As the tree
    /// doubles, a node gains up to two fifths on its target. So splitting from a fifth above keeps it about as
    /// far below its target as above.
    pub fn is_due_to_split(&self, index: usize) -> bool {
        let node = &self.nodes[index];
        let may_split = self.countdowns.split == 0 && !node.bounds.is_flat(self.axis());
        may_split && node.len > self.layout.target.saturating_add(self.layout.target / 5)
    }

    /// Notes that ties have left a node with no fence near its median. Finding that out takes time in proportion
    /// to the node, and so does the wait until the next try.
    pub fn note_failed_split(&mut self, index: usize) {
        self.countdowns.split = saturated(self.nodes[index].len / 8);
    }

    /// Sets the target from the extents as they now are. Returns false if the group is cut far
    /// more finely than its axis deserves, as it is once a thin axis has widened.
    fn update_target<M: Meter>(&mut self, len: usize, level: usize, sides: &[f64; K]) -> bool {
        let runs = Node::runs::<M>(&self.nodes);
        let mut estimate = Extents::of::<M, C>(&mut runs.into_iter(), len, sides);
        let axis = self.axis();
        self.layout.target = shaped_target::<K>(len, estimate.parts(len, level)[axis], level);
        self.countdowns.estimate = saturated(len / 4);
        // Favouring the present axis keeps two near equals from taking turns.
        estimate.extents[axis] *= 2.0;
        estimate.parts(len, level)[axis] * 1.75 >= self.nodes.len() as f64
    }
}
