//! Deciding which repair a group is due, and when to look again.

use alloc::vec::Vec;
use core::ops::Range;

use super::layout::{Survey, shaped_target, target_len};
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
pub(crate) enum Due {
    /// Two small neighbours, or one large node.
    Nodes(Range<usize>),
    /// The whole group: it would fit in a leaf, or it is cut along the wrong axis.
    Whole,
}

/// The updates that a group waits for.
#[derive(Clone)]
pub(super) struct Clocks {
    review: u32,
    /// Before another large node is split. See [`Group::note_repair`].
    split: u32,
    /// Before a shaped group looks at its extents again. Enough to pay for rebuilding it.
    survey: u32,
}

const fn ticks(updates: usize) -> u32 {
    if updates > u32::MAX as usize { u32::MAX } else { updates as u32 }
}

impl Clocks {
    pub const fn new(len: usize) -> Self {
        Self { review: 0, split: 0, survey: ticks(len / 4) }
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// Brings the box and the target of this node's group, on `level`, up to date.
    pub fn review<M: Meter>(&mut self, level: usize, shape: &Shape<K>) -> Option<Due> {
        let CrossLink::Group(group) = &mut self.cross_link else { return None };
        M::steps(group.nodes.len());
        self.bounds = Bounds::EMPTY;
        group.nodes.iter().for_each(|node| self.bounds.merge(&node.bounds));
        if self.len <= LEAF_TARGET / 2 {
            return Some(Due::Whole);
        }
        match shape.proportions() {
            None => group.layout.target = target_len(self.len, &self.bounds, level),
            Some(sides) if group.clocks.survey == 0 && !group.survey::<M>(self.len, level, &sides) => {
                return Some(Due::Whole);
            }
            Some(_) => {}
        }

        let (nodes, target, is_last) = (&group.nodes, group.layout.target, level + 1 == K);
        let small = || nodes.windows(2).position(|pair| pair[0].len + pair[1].len < target / 2);
        let large = || {
            let may_split = !is_last && group.clocks.split == 0;
            // A leaf waits until it is full.
            let is_large = |node: &Self| {
                group.is_overgrown(node) && node.leaf().is_none() && !node.bounds.is_flat(group.axis())
            };
            may_split.then(|| nodes.iter().position(is_large)).flatten()
        };
        let due = small().map(|index| index..index + 2).or_else(|| large().map(|index| index..index + 1));

        let pause = ticks(if is_last { self.len.max(LEAF_TARGET) / 8 } else { target / 8 });
        let Clocks { split, survey, .. } = group.clocks;
        group.clocks = Clocks {
            review: pause,
            split: split.saturating_sub(pause),
            survey: survey.saturating_sub(pause),
        };
        due.map(Due::Nodes)
    }
}

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    /// Returns whether a review is due.
    #[inline(always)]
    pub fn note_updates(&mut self, count: usize) -> bool {
        self.clocks.review = self.clocks.review.saturating_sub(ticks(count));
        self.clocks.review == 0
    }

    /// [`note_updates`](Self::note_updates) for a count that may pass several reviews.
    pub(super) fn note_many_updates(&mut self, count: usize) -> bool {
        let extra = ticks(count).saturating_sub(self.clocks.review);
        self.clocks.split = self.clocks.split.saturating_sub(extra);
        self.clocks.survey = self.clocks.survey.saturating_sub(extra);
        self.note_updates(count)
    }

    /// Sets the clocks after a review has led to the nodes in `rebuilt`.
    pub fn note_repair(&mut self, rebuilt: Range<usize>) {
        // A huge run of ties stays one node, and a few strays beside it make it look divisible
        // again. Waiting in proportion to its size keeps the cost of that amortised.
        let rebuilt = &self.nodes[rebuilt];
        if rebuilt.iter().any(|node| self.is_overgrown(node)) {
            self.clocks.split = ticks(rebuilt.iter().map(Node::len).sum::<usize>() / 8);
        } else {
            self.clocks.review = REPAIR_SPACING;
        }
    }

    fn is_overgrown(&self, node: &Node<C, T, K>) -> bool {
        node.len > self.layout.target + self.layout.target / 2
    }

    /// Sets the target from the extents as they now are. Returns false if the group is cut far
    /// more finely than its axis deserves, as it is once a thin axis has widened.
    fn survey<M: Meter>(&mut self, len: usize, level: usize, sides: &[f64; K]) -> bool {
        let mut runs = Vec::new();
        for node in &self.nodes {
            node.each_leaf(&mut |leaf, _| {
                runs.extend((0..leaf.block_count()).map(|block| leaf.points(block)))
            });
        }
        M::steps(runs.len());
        let (mut survey, axis) = (Survey::of::<M, C>(runs.into_iter(), len, sides), self.axis());
        self.layout.target = shaped_target::<K>(len, survey.parts(len, level)[axis], level);
        self.clocks.survey = ticks(len / 4);
        // Favouring the present axis keeps two near equals from taking turns.
        survey.extents[axis] *= 2.0;
        survey.parts(len, level)[axis] * 1.75 >= self.nodes.len() as f64
    }
}
