//! The leaves near a point or a box, depth first: on each level the home node by successor
//! look-up, then outwards along the fences. It needs no heap of nodes, and never allocates.

use arrayvec::ArrayVec;

use super::key::{least_gap, min_key};
use crate::blocked::directory::{CrossLink, Group, Node};
use crate::blocked::leaf::Leaf;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::Kernel;
use crate::meter::Unmetered;
use crate::metric::Metric;

/// A leaf with its box.
pub(crate) type BoundedLeaf<'a, C, T, const K: usize> = (&'a Leaf<C, T, K>, &'a Bounds<C, K>);

pub(crate) struct DepthFirst<'a, C, T, const K: usize> {
    pending: Option<&'a Node<C, T, K>>,
    levels: ArrayVec<Level<'a, C, T, K>, K>,
}

/// A group, of which the nodes from `first` to `last` have been visited.
struct Level<'a, C, T, const K: usize> {
    group: &'a Group<C, T, K>,
    bounds: &'a Bounds<C, K>,
    first: usize,
    last: usize,
}

impl<'a, C: Coord, T, const K: usize> DepthFirst<'a, C, T, K> {
    #[inline(always)]
    pub fn new(root: &'a Node<C, T, K>) -> Self {
        Self { pending: Some(root).filter(|root| root.len() > 0), levels: ArrayVec::new() }
    }

    /// The next leaf that may hold a key of `max_key` or less. `from` stays the same from call to
    /// call, and `max_key` never grows.
    #[inline(always)]
    pub fn next<V: Kernel, M: Metric<K>>(
        &mut self,
        v: V,
        metric: M,
        from: &Bounds<C, K>,
        max_key: f64,
    ) -> Option<BoundedLeaf<'a, C, T, K>> {
        loop {
            let Some(node) = self.pending.take() else {
                self.pending = self.levels.last_mut()?.step(metric, from, max_key);
                if self.pending.is_none() {
                    self.levels.pop();
                }
                continue;
            };
            if min_key(metric, node.bounds(), from) <= max_key {
                match node.cross_link() {
                    CrossLink::Leaf(leaf) => return Some((leaf, node.bounds())),
                    CrossLink::Group(group) => {
                        let home = group.successor::<V, Unmetered>(v, from.min[group.axis()]);
                        self.levels.push(Level { group, bounds: node.bounds(), first: home, last: home });
                        self.pending = group.nodes().get(home);
                    }
                }
            }
        }
    }
}

impl<'a, C: Coord, T, const K: usize> Level<'a, C, T, K> {
    /// The next node on the side whose remaining values are nearer, if they are within max_key.
    #[inline(always)]
    fn step<M: Metric<K>>(
        &mut self,
        metric: M,
        from: &Bounds<C, K>,
        max_key: f64,
    ) -> Option<&'a Node<C, T, K>> {
        let (axis, fences) = (self.group.axis(), self.group.fences());
        let gap = |values: (C, C)| {
            let gap = least_gap(values, (from.min[axis], from.max[axis]), metric.period(axis));
            Some(gap).filter(|gap| gap * gap <= max_key)
        };
        let down =
            fences.get(self.first.wrapping_sub(1)).and_then(|&fence| gap((self.bounds.min[axis], fence)));
        let up = fences.get(self.last).and_then(|&fence| gap((fence, self.bounds.max[axis])));
        let index = if down.is_some_and(|down| up.is_none_or(|up| down < up)) {
            self.first -= 1;
            self.first
        } else {
            self.last += up.map(|_| 1)?;
            self.last
        };
        self.group.nodes().get(index)
    }
}
