//! The two orders in which a search takes the leaves near a point or a box.
//!
//! Both start on each level at the node nearest to the query, and go outwards along the
//! fences. [`DepthFirst`] never allocates, and serves single queries. [`BestFirst`] keeps a heap, and
//! gives the leaves strictly by distance. Neither skips a leaf that may hold a wanted key.

use alloc::collections::BinaryHeap;
use core::cmp::Ordering;

use crate::blocked::directory::{CrossLink, Group, Node};
use crate::blocked::leaf::Leaf;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::kernel::{Backend, Portable};
use crate::meter::Unmetered;
use crate::metric::Metric;
use crate::metric::key::{least_gap, min_key};

/// A leaf that a traversal has reached.
pub(crate) struct NearLeaf<'a, C, T, const K: usize> {
    pub leaf: &'a Leaf<C, T, K>,
    pub bounds: &'a Bounds<C, K>,
    /// No entry of it has a lesser key.
    pub min_key: f64,
}

/// It has no destructor, so an iterator that holds one borrows its tree only for as long as it is used.
pub(crate) struct DepthFirst<'a, C, T, const K: usize> {
    backend: Backend,
    pending: Option<&'a Node<C, T, K>>,
    /// The first `depth` are the groups that it is in.
    levels: [Option<Level<'a, C, T, K>>; K],
    depth: usize,
}

/// A group, of which the nodes from `first` to `last` have been visited.
struct Level<'a, C, T, const K: usize> {
    group: &'a Group<C, T, K>,
    bounds: &'a Bounds<C, K>,
    first: usize,
    last: usize,
    /// Whether the query lies outside `bounds`.
    is_outside: bool,
}

impl<'a, C: Coord, T, const K: usize> DepthFirst<'a, C, T, K> {
    #[inline(always)]
    pub fn new(root: &'a Node<C, T, K>, backend: Backend) -> Self {
        Self {
            backend,
            pending: Some(root).filter(|root| root.len() > 0),
            levels: [const { None }; K],
            depth: 0,
        }
    }

    /// The next leaf that may hold a key of `max_key` or less. `from` stays the same from call to call,
    /// and `max_key` never grows.
    #[inline(always)]
    pub fn next<M: Metric<K>>(
        &mut self,
        metric: &M,
        from: &Bounds<C, K>,
        max_key: f64,
    ) -> Option<NearLeaf<'a, C, T, K>> {
        let metric = *metric;
        let mut pending = self.pending.take();
        loop {
            let Some(node) = pending else {
                let level = self.levels.get_mut(self.depth.wrapping_sub(1))?.as_mut()?;
                pending =
                    level.next_index(metric, from, max_key).and_then(|index| level.group.nodes().get(index));
                self.depth -= usize::from(pending.is_none());
                continue;
            };
            let least = min_key(metric, node.bounds(), from);
            pending = match node.cross_link() {
                _ if least > max_key => None,
                CrossLink::Leaf(leaf) => {
                    return Some(NearLeaf { leaf, bounds: node.bounds(), min_key: least });
                }
                CrossLink::Group(group) => {
                    let mut home = self.backend.reached(group.fences(), from.min[group.axis()]);
                    let level = |home| Level {
                        group,
                        bounds: node.bounds(),
                        first: home,
                        last: home,
                        is_outside: least > 0.0,
                    };
                    // With no bound yet, a poor first leaf would leave a poor one.
                    if max_key == f64::INFINITY && !group.nodes()[home].bounds().meets(from) {
                        home = level(home).nearest(metric, from);
                    }
                    self.levels[self.depth] = Some(level(home));
                    self.depth += 1;
                    group.nodes().get(home)
                }
            };
        }
    }
}

/// The box of the nodes beyond a fence of a group on `axis`, which `bounds` holds.
#[inline(always)]
fn beyond<C: Coord, const K: usize>(
    bounds: &Bounds<C, K>,
    axis: usize,
    fence: C,
    is_upward: bool,
) -> Bounds<C, K> {
    let mut rest = *bounds;
    if is_upward {
        rest.min[axis] = greater(fence, rest.min[axis]);
    } else {
        rest.max[axis] = lesser(fence, rest.max[axis]);
    }
    rest
}

impl<'a, C: Coord, T, const K: usize> Level<'a, C, T, K> {
    /// The next node on the side whose remaining values are nearer, if they may have a key of `max_key`.
    #[inline(always)]
    fn next_index<M: Metric<K>>(&mut self, metric: M, from: &Bounds<C, K>, max_key: f64) -> Option<usize> {
        let (axis, fences) = (self.group.axis(), self.group.fences());
        let gap = |fence: C, is_upward: bool| {
            let values =
                if is_upward { (fence, self.bounds.max[axis]) } else { (self.bounds.min[axis], fence) };
            let gap = least_gap(values, (from.min[axis], from.max[axis]), metric.period(axis));
            let is_near = gap * gap <= max_key
                && (!self.is_outside || self.is_near(metric, from, fence, is_upward, max_key));
            is_near.then_some(gap)
        };
        let down = fences.get(self.first.wrapping_sub(1)).and_then(|&fence| gap(fence, false));
        let up = fences.get(self.last).and_then(|&fence| gap(fence, true));
        if down.is_some_and(|down| up.is_none_or(|up| down < up)) {
            self.first -= 1;
            return Some(self.first);
        }
        self.last += up.map(|_| 1)?;
        Some(self.last)
    }

    /// From outside the group, the gaps on the other axes count too.
    #[inline(never)]
    fn is_near<M: Metric<K>>(
        &self,
        metric: M,
        from: &Bounds<C, K>,
        fence: C,
        is_upward: bool,
        max_key: f64,
    ) -> bool {
        min_key(metric, &beyond(self.bounds, self.group.axis(), fence, is_upward), from) <= max_key
    }

    /// The node whose box is nearest.
    #[inline(never)]
    fn nearest<M: Metric<K>>(mut self, metric: M, from: &Bounds<C, K>) -> usize {
        let nodes = self.group.nodes();
        let mut best = self.first;
        let mut best_key = min_key(metric, nodes[best].bounds(), from);
        while let Some(index) = self.next_index(metric, from, best_key.next_down()) {
            let key = min_key(metric, nodes[index].bounds(), from);
            if key < best_key {
                best = index;
                best_key = key;
            }
        }
        best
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

    /// The nearest leaf that is left, if it may hold a key of `max_key` or less. `from` stays the same
    /// from call to call.
    pub fn next<M: Metric<K>>(
        &mut self,
        metric: M,
        from: &Bounds<C, K>,
        max_key: f64,
    ) -> Option<NearLeaf<'a, C, T, K>> {
        loop {
            let least =
                self.heap.peek().map(|least| f64::from_bits(least.0)).filter(|&least| least <= max_key)?;
            match self.heap.pop()?.1 {
                Pending::Node(node) => match node.cross_link() {
                    CrossLink::Leaf(leaf) => {
                        return Some(NearLeaf { leaf, bounds: node.bounds(), min_key: least });
                    }
                    CrossLink::Group(group) => {
                        let home = group.successor::<_, Unmetered>(Portable, from.min[group.axis()]);
                        self.open(metric, from, group, node.bounds(), home, &[false, true]);
                    }
                },
                Pending::Side { group, bounds, index, is_upward } => {
                    self.open(metric, from, group, bounds, index as usize, &[is_upward]);
                }
            }
        }
    }

    /// Lists node `index` of a group, and what lies beyond it on each of the `sides`: true for upward.
    #[inline(never)]
    fn open<M: Metric<K>>(
        &mut self,
        metric: M,
        from: &Bounds<C, K>,
        group: &'a Group<C, T, K>,
        bounds: &'a Bounds<C, K>,
        index: usize,
        sides: &[bool],
    ) {
        let node = &group.nodes()[index];
        self.heap.push(Least(min_key(metric, node.bounds(), from).to_bits(), Pending::Node(node)));
        for &is_upward in sides {
            let next = if is_upward { index + 1 } else { index.wrapping_sub(1) };
            let Some(&fence) = group.fences().get(if is_upward { index } else { next }) else { continue };
            let rest = beyond(bounds, group.axis(), fence, is_upward);
            let side = Pending::Side { group, bounds, index: next as u32, is_upward };
            self.heap.push(Least(min_key(metric, &rest, from).to_bits(), side));
        }
    }
}

/// Puts the least key on top of a `BinaryHeap`.
struct Least<Key, Item>(Key, Item);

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
