//! The two orders in which a search takes the leaves near a point or a box.
//!
//! Both start on each level at the home node, found by successor look-up, and go outwards along the
//! fences. [`DepthFirst`] never allocates, and serves single queries. [`BestFirst`] keeps a heap, and
//! gives the leaves strictly by distance. Neither skips a leaf that may hold a wanted key.

use alloc::collections::BinaryHeap;
use core::cmp::Ordering;

use arrayvec::ArrayVec;

use crate::blocked::directory::{CrossLink, Group, Node};
use crate::blocked::leaf::Leaf;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::kernel::{Kernel, Portable};
use crate::meter::Unmetered;
use crate::metric::Metric;
use crate::metric::key::{least_gap, min_key};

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

pub(crate) struct BestFirst<'a, C, T, const K: usize> {
    /// By the bits of a lower bound on the keys, which order as the numbers do.
    heap: BinaryHeap<Least<u64, Pending<'a, C, T, K>>>,
}

enum Pending<'a, C, T, const K: usize> {
    Node(&'a Node<C, T, K>),
    /// The nodes of a group from `index` on, downward or upward. `bounds` holds the group.
    Side {
        group: &'a Group<C, T, K>,
        bounds: &'a Bounds<C, K>,
        index: u32,
        is_upward: bool,
    },
}

impl<'a, C: Coord, T, const K: usize> BestFirst<'a, C, T, K> {
    pub const fn new() -> Self {
        Self { heap: BinaryHeap::new() }
    }

    pub fn start(&mut self, root: &'a Node<C, T, K>) {
        self.heap.clear();
        self.heap.extend((root.len() > 0).then_some(Least(0, Pending::Node(root))));
    }

    /// No leaf that is left has a key below this.
    pub fn least(&self) -> f64 {
        self.heap.peek().map_or(f64::INFINITY, |least| f64::from_bits(least.0))
    }

    /// The nearest leaf that is left, with the least key that it can hold, if that is `max_key` or
    /// less. `from` stays the same from call to call.
    pub fn next<M: Metric<K>>(
        &mut self,
        metric: M,
        from: &Bounds<C, K>,
        max_key: f64,
    ) -> Option<(f64, BoundedLeaf<'a, C, T, K>)> {
        loop {
            let least =
                self.heap.peek().map(|least| f64::from_bits(least.0)).filter(|&least| least <= max_key)?;
            let (group, bounds, index, sides) = match self.heap.pop()?.1 {
                Pending::Node(node) => match node.cross_link() {
                    CrossLink::Leaf(leaf) => return Some((least, (leaf, node.bounds()))),
                    CrossLink::Group(group) => {
                        let home = group.successor::<_, Unmetered>(Portable, from.min[group.axis()]);
                        (group, node.bounds(), home, &[false, true][..])
                    }
                },
                Pending::Side { group, bounds, index, is_upward } => {
                    (group, bounds, index as usize, if is_upward { &[true][..] } else { &[false][..] })
                }
            };
            let (node, axis) = (&group.nodes()[index], group.axis());
            self.heap.push(Least(min_key(metric, node.bounds(), from).to_bits(), Pending::Node(node)));
            for &is_upward in sides {
                let next = if is_upward { index + 1 } else { index.wrapping_sub(1) };
                let (Some(&fence), mut rest) =
                    (group.fences().get(if is_upward { index } else { next }), *bounds)
                else {
                    continue;
                };
                if is_upward {
                    rest.min[axis] = greater(fence, rest.min[axis]);
                } else {
                    rest.max[axis] = lesser(fence, rest.max[axis]);
                }
                let side = Pending::Side { group, bounds, index: next as u32, is_upward };
                self.heap.push(Least(min_key(metric, &rest, from).to_bits(), side));
            }
        }
    }
}

/// Puts the least key on top of a `BinaryHeap`.
pub(super) struct Least<Key, Item>(pub Key, pub Item);

impl<Key: Ord, Item> Ord for Least<Key, Item> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl<Key: Ord, Item> PartialOrd for Least<Key, Item> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<Key: Ord, Item> PartialEq for Least<Key, Item> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<Key: Ord, Item> Eq for Least<Key, Item> {}
