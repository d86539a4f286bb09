//! The nodes under one parent, and the fences between them.

use alloc::vec::{Drain, Vec};
use core::ops::Range;

use super::layout::is_last_level;
use super::policy::Countdowns;
use super::{Layout, Node};
use crate::blocked::entries::Batch;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::Kernel;
use crate::meter::Meter;

/// The nodes under one parent, side by side in the order of one axis.
#[derive(Clone)]
pub(crate) struct Group<C, T, const K: usize> {
    /// `fences[i]` separates node i from node i + 1, and a value equal to it belongs above. Only
    /// on the last level, where a leaf must stay small, may a run of ties also lie below.
    pub(super) fences: Vec<C>,
    pub(super) nodes: Vec<Node<C, T, K>>,
    /// Its target is as of the last check.
    pub(super) layout: Layout,
    pub(super) countdowns: Countdowns,
}

/// Up to this many fences, comparing them all beats two binary searches.
const FEW_FENCES: usize = 32;

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    pub(super) const fn empty() -> Self {
        let layout = Layout { axis: 0, target: usize::MAX };
        Self { fences: Vec::new(), nodes: Vec::new(), layout, countdowns: Countdowns::new(0) }
    }

    pub fn of(mut nodes: Vec<Node<C, T, K>>, layout: Layout) -> Self {
        nodes.shrink_to_fit();
        let fences = nodes.iter().skip(1).map(|node| node.bounds.min[layout.axis]).collect();
        Self { countdowns: Countdowns::new(nodes.iter().map(Node::len).sum()), fences, nodes, layout }
    }

    /// Two groups with these same fences, of the two halves that `halve` makes of each node. Those may be empty,
    /// and must then be unlinked.
    pub fn halve(self, mut halve: impl FnMut(Node<C, T, K>) -> [Node<C, T, K>; 2]) -> [Self; 2] {
        let Self { fences, nodes, layout, countdowns } = self;
        let (lower, upper) = nodes.into_iter().map(|node| halve(node).into()).unzip();
        // Their targets are for twice their size, so each is checked at its next update.
        let countdowns = countdowns.hastened();
        [
            Self { fences: fences.clone(), nodes: lower, layout, countdowns: countdowns.clone() },
            Self { fences, nodes: upper, layout, countdowns },
        ]
    }

    /// The `min` changes nothing, but spares every caller a bounds check.
    #[inline(always)]
    pub fn axis(&self) -> usize {
        self.layout.axis.min(K - 1)
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    #[inline(always)]
    pub fn fences(&self) -> &[C] {
        &self.fences
    }

    #[inline(always)]
    pub fn nodes(&self) -> &[Node<C, T, K>] {
        &self.nodes
    }

    #[inline(always)]
    pub fn node_mut(&mut self, index: usize) -> &mut Node<C, T, K> {
        &mut self.nodes[index]
    }

    /// The successor look-up: the last node that can hold `value`.
    #[inline(always)]
    pub fn successor<V: Kernel, M: Meter>(&self, v: V, value: C) -> usize {
        successor::<V, M, C>(v, &self.fences, value)
    }

    /// The nodes that can hold a value in `min..=max`. It counts as one look-up, and its callers
    /// count the walk along the nodes.
    #[inline(always)]
    pub fn span<M: Meter>(&self, min: C, max: C) -> Range<usize> {
        M::tree_nodes(look_up_steps(self.fences.len()));
        let mut first = 0;
        let mut last = 0;
        if self.fences.len() <= FEW_FENCES {
            for &fence in &self.fences {
                first += usize::from(fence < min);
                last += usize::from(fence <= max);
            }
        } else {
            first = self.fences.partition_point(|&fence| fence < min);
            last = self.fences.partition_point(|&fence| fence <= max);
        }
        first.min(last)..(last + 1).min(self.nodes.len())
    }

    /// The node of this group, on `level`, that should take `point`, or `None` if it should have a
    /// new one.
    #[inline(always)]
    pub fn route<V: Kernel, M: Meter>(&self, v: V, level: usize, point: &[C; K]) -> Option<usize> {
        let axis = self.axis();
        let value = point[axis];
        let index = self.successor::<V, M>(v, value);
        let node = self.nodes.get(index)?;
        if is_last_level::<K>(level) && self.fences.get(index.wrapping_sub(1)) == Some(&value) {
            return self.route_tie::<M>(point);
        }
        // Sorted input grows at one end. A new node there leaves the finished ones alone.
        let past_end = (index == self.fences.len()) & (value > node.bounds.max[axis]);
        let before_start = (index == 0) & (value < node.bounds.min[axis]);
        (!((past_end | before_start) && node.len >= self.layout.target)).then_some(index)
    }

    /// Of the leaves that ties may have spread over, the one with the fewest axes to widen.
    #[inline(never)]
    fn route_tie<M: Meter>(&self, point: &[C; K]) -> Option<usize> {
        let mut best = None;
        for index in self.span::<M>(point[self.axis()], point[self.axis()]).rev() {
            M::tree_nodes(1);
            let Bounds { min, max } = &self.nodes[index].bounds;
            let fit = (0..K).filter(|&a| min[a] <= point[a] && point[a] <= max[a]).count();
            best = best.max(Some((fit, index)));
            if fit == K {
                break;
            }
        }
        best.map(|(_, index)| index)
    }

    /// Adds a node that lies beyond all others on the axis, at either end.
    pub fn link_outermost(&mut self, node: Node<C, T, K>) {
        let value = node.bounds.min[self.axis()];
        match self.nodes.first().map(|first| first.bounds.min[self.axis()]) {
            Some(start) if value < start => {
                self.fences.insert(0, start);
                self.nodes.insert(0, node);
            }
            start => {
                self.fences.extend(start.map(|_| value));
                self.nodes.push(node);
            }
        }
    }

    /// Drops node `index` and gives its values to a neighbour.
    pub fn unlink(&mut self, index: usize) {
        self.nodes.remove(index);
        if !self.fences.is_empty() {
            self.fences.remove(index.saturating_sub(1));
        }
    }

    /// Replaces the nodes in `range` by what `build` makes of their entries, and returns the range
    /// of those.
    pub fn replace(
        &mut self,
        range: Range<usize>,
        build: impl FnOnce(Batch<C, T, K>) -> Vec<Node<C, T, K>>,
    ) -> Range<usize> {
        self.replace_nodes(range, |nodes| build(Node::into_batch(nodes)))
    }

    /// Replaces the nodes in `range` by those that `make` makes of them, and returns the range of those. There
    /// is at least one.
    pub fn replace_nodes(
        &mut self,
        range: Range<usize>,
        make: impl FnOnce(Drain<'_, Node<C, T, K>>) -> Vec<Node<C, T, K>>,
    ) -> Range<usize> {
        let nodes = make(self.nodes.drain(range.clone()));
        let axis = self.axis();
        let rebuilt = range.start..range.start + nodes.len();
        self.fences.splice(range.start..range.end - 1, nodes[1..].iter().map(|node| node.bounds.min[axis]));
        self.nodes.splice(range.start..range.start, nodes);
        if self.nodes.capacity() > 4 * self.nodes.len() {
            self.nodes.shrink_to_fit();
            self.fences.shrink_to_fit();
        }
        rebuilt
    }
}

/// See [`Group::successor`].
#[inline(always)]
pub(super) fn successor<V: Kernel, M: Meter, C: Coord>(v: V, fences: &[C], value: C) -> usize {
    M::tree_nodes(look_up_steps(fences.len()));
    v.reached(fences, value)
}

/// The steps of one look-up among some fences. A few are compared all at once, but count as the
/// binary search that more of them get, so that a count grows as it would in a larger tree.
#[inline(always)]
fn look_up_steps(fences: usize) -> usize {
    (fences + 1).ilog2() as usize + 1
}
