//! Entries in order of Euclidean distance.
//!
//! The search opens whatever has the least lower bound, in cheap `f64` arithmetic.
//! Entries then wait in a second queue, ordered by [`ExactKey`], until nothing unopened can beat them.

use alloc::collections::BinaryHeap;
use alloc::vec::Vec;

use super::Neighbor;
use super::traversal::Least;
use crate::blocked::directory::{CrossLink, Group, Node, Root};
use crate::blocked::leaf::Leaf;
use crate::bounds::Bounds;
use crate::coord::{greater, lesser};
use crate::kernel::{Backend, Bits, Job, Kernel, LANES, prefetch};
use crate::meter::Unmetered;
use crate::metric::Euclidean;
use crate::metric::exact::ExactKey;
use crate::metric::key::{self, gap, key};
use crate::{Coord, NanError};

impl<'a, C: Coord, T, const K: usize> Nearest<'a, C, T, K> {
    pub(crate) fn new(root: &'a Root<C, T, K>, backend: Backend, point: &[C; K]) -> Self {
        let mut nearest = Nearest {
            from: *point,
            backend,
            frontier: BinaryHeap::with_capacity(24),
            queues: Vec::with_capacity(8),
            ready: BinaryHeap::new(),
        };
        if NanError::check(point).is_ok() {
            nearest.push(0.0, Pending::Node(root.node()));
            nearest.ready.extend(
                root.list()
                    .iter()
                    .map(|(at, payload)| Least(ExactKey::between(Euclidean, at, point), (at, payload))),
            );
        }
        nearest
    }
}

/// Every entry, nearest first. See [`BlockedBitsTree::nearest`](crate::BlockedBitsTree::nearest).
#[must_use = "iterators are lazy"]
pub struct Nearest<'a, C, T, const K: usize> {
    from: [C; K],
    backend: Backend,
    /// Keyed by the bits of a finite lower bound, which order as the numbers do.
    frontier: BinaryHeap<Least<u64, Pending<'a, C, T, K>>>,
    queues: Vec<LaneQueue>,
    ready: BinaryHeap<Least<ExactKey, (&'a [C; K], &'a T)>>,
}

enum Pending<'a, C, T, const K: usize> {
    Node(&'a Node<C, T, K>),
    /// The nodes of a group from `index` on, downward or upward.
    Walk {
        group: &'a Group<C, T, K>,
        index: u32,
        upward: bool,
    },
    /// The blocks of a leaf that are left in a queue, and the first of them.
    Blocks {
        leaf: &'a Leaf<C, T, K>,
        queue: u32,
        next: u32,
    },
    /// Blocks of tied entries, under an exact bound.
    Tied {
        leaf: &'a Leaf<C, T, K>,
        blocks: u64,
    },
    /// The entries of a block that are left in a queue, and the first of them.
    Entries {
        leaf: &'a Leaf<C, T, K>,
        block: u8,
        queue: u32,
        next: u32,
    },
}

/// Lower bounds for 64 blocks or entries, of which most are never wanted, so the least is found
/// on demand. Each has its lane in its low six bits; a spent one is infinite.
struct LaneQueue([f64; LANES]);

impl LaneQueue {
    const LANE_BITS: u64 = LANES as u64 - 1;

    #[inline(always)]
    fn new(mut bounds: [f64; LANES], len: usize) -> Self {
        for (lane, bound) in bounds.iter_mut().enumerate() {
            let tagged = lesser(*bound, f64::MAX).to_bits() & !Self::LANE_BITS | lane as u64;
            *bound = if lane < len { f64::from_bits(tagged) } else { f64::INFINITY };
        }
        Self(bounds)
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<(f64, u32)> {
        let least = self.0.iter().fold(u64::MAX, |least, bound| least.min(bound.to_bits()));
        let (bound, lane) = (f64::from_bits(least & !Self::LANE_BITS), least & Self::LANE_BITS);
        self.0[lane as usize] = f64::INFINITY;
        bound.is_finite().then_some((bound, lane as u32))
    }
}

impl<'a, C: Coord, T, const K: usize> Nearest<'a, C, T, K> {
    #[inline(always)]
    fn push(&mut self, bound: f64, item: Pending<'a, C, T, K>) {
        self.frontier.push(Least(lesser(bound, f64::MAX).to_bits(), item));
    }

    #[inline(always)]
    fn min_key_of(&self, bounds: &Bounds<C, K>) -> f64 {
        key::min_key(Euclidean, bounds, &Bounds::at(&self.from))
    }

    /// Queues the entries of a block, none of which is nearer than `min_key`.
    #[inline(always)]
    fn open_block(&mut self, min_key: f64, leaf: &'a Leaf<C, T, K>, block: u8) {
        let points = leaf.points(block.into());
        prefetch(points.as_ptr(), size_of_val(points).div_ceil(64));
        leaf.prefetch_payloads(1 << block);
        let mut keys = [0.0; LANES];
        for (slot, point) in keys.iter_mut().zip(points) {
            *slot = key(Euclidean, point, &self.from);
        }
        let queue = self.add_queue(keys, points.len());
        // The nearest is made ready at once, so that it need not wait behind tied blocks.
        if let Some((_, next)) = self.queues[queue as usize].pop() {
            self.open_entry(min_key, leaf, block, queue, next);
        }
    }

    #[inline(always)]
    fn open_entry(&mut self, min_key: f64, leaf: &'a Leaf<C, T, K>, block: u8, queue: u32, lane: u32) {
        let entry = (&leaf.points(block.into())[lane as usize], &leaf.payloads(block.into())[lane as usize]);
        self.ready.push(Least(ExactKey::between(Euclidean, entry.0, &self.from), entry));
        self.push_rest(min_key, queue, |next| Pending::Entries { leaf, block, queue, next });
    }

    #[inline(always)]
    fn push_node(&mut self, node: &'a Node<C, T, K>) {
        self.push(self.min_key_of(node.bounds()), Pending::Node(node));
    }

    /// Queues the nodes beyond `index`. None of them is nearer than the fence on that side.
    #[inline(always)]
    fn push_walk(&mut self, min_key: f64, group: &'a Group<C, T, K>, index: u32, upward: bool) {
        let (fence, index) =
            if upward { (index, index + 1) } else { (index.wrapping_sub(1), index.wrapping_sub(1)) };
        if let Some(&fence) = group.fences().get(fence as usize) {
            let gap = gap(fence, self.from[group.axis()], None);
            self.push(greater(gap * gap, min_key), Pending::Walk { group, index, upward });
        }
    }

    /// Queues what is left in a queue.
    #[inline(always)]
    fn push_rest(&mut self, min_key: f64, queue: u32, item: impl FnOnce(u32) -> Pending<'a, C, T, K>) {
        if let Some((bound, next)) = self.queues[queue as usize].pop() {
            self.push(greater(bound, min_key), item(next));
        }
    }

    #[inline(always)]
    fn add_queue(&mut self, bounds: [f64; LANES], len: usize) -> u32 {
        self.queues.push(LaneQueue::new(bounds, len));
        self.queues.len() as u32 - 1
    }

    /// Replaces `item`, which is no nearer than `min_key`, by its parts.
    #[inline(always)]
    fn open<V: Kernel>(&mut self, v: V, min_key: f64, item: Pending<'a, C, T, K>) {
        match item {
            Pending::Node(node) => match node.cross_link() {
                CrossLink::Group(group) => {
                    let value = self.from[group.axis()];
                    if let Some(index) = group.span::<Unmetered>(value, value).next_back() {
                        self.push_node(&group.nodes()[index]);
                        self.push_walk(min_key, group, index as u32, false);
                        self.push_walk(min_key, group, index as u32, true);
                    }
                }
                CrossLink::Leaf(leaf) => {
                    leaf.prefetch_boxes();
                    let Bounds { min, max } = node.bounds();
                    let entrance: [C; K] =
                        core::array::from_fn(|a| lesser(greater(self.from[a], min[a]), max[a]));
                    let outside = core::array::from_fn(|axis| gap(entrance[axis], self.from[axis], None));
                    let queue = self.add_queue(leaf.block_min_keys(entrance, outside), leaf.block_count());
                    self.push_rest(min_key, queue, |next| Pending::Blocks { leaf, queue, next });
                }
            },
            Pending::Walk { group, index, upward } => {
                self.push_node(&group.nodes()[index as usize]);
                self.push_walk(min_key, group, index, upward);
            }
            Pending::Blocks { leaf, queue, next } => {
                let exact =
                    if leaf.is_all_ties() { self.min_key_of(&leaf.exact_box(next as usize)) } else { 0.0 };
                if exact > min_key {
                    let (bounds, mut blocks) = (&mut self.queues[queue as usize].0, 1 << next);
                    for twin in Bits(leaf.blocks_inside(v, next as usize)) {
                        blocks |= u64::from(core::mem::replace(&mut bounds[twin], f64::INFINITY).is_finite())
                            << twin;
                    }
                    self.push(exact, Pending::Tied { leaf, blocks });
                } else {
                    self.open_block(min_key, leaf, next as u8);
                }
                self.push_rest(min_key, queue, |next| Pending::Blocks { leaf, queue, next });
            }
            Pending::Tied { leaf, blocks } => {
                if !blocks.is_power_of_two() {
                    self.push(min_key, Pending::Tied { leaf, blocks: blocks & (blocks - 1) });
                }
                self.open_block(min_key, leaf, blocks.trailing_zeros() as u8);
            }
            Pending::Entries { leaf, block, queue, next } => {
                self.open_entry(min_key, leaf, block, queue, next)
            }
        }
    }
}

impl<'a, C: Coord, T, const K: usize> Job for &mut Nearest<'a, C, T, K> {
    type Output = Option<Neighbor<'a, C, T, K>>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Self::Output {
        loop {
            let min_key = self.frontier.peek().map(|least| f64::from_bits(least.0));
            if let Some(&Least(distance, (point, payload))) = self.ready.peek()
                && min_key.is_none_or(|min_key| min_key > distance.max_key())
            {
                self.ready.pop();
                return Some(Neighbor { point: *point, payload, distance_squared: distance.to_f64() });
            }
            let Least(_, item) = self.frontier.pop()?;
            self.open(v, min_key?, item);
        }
    }
}

impl<'a, C: Coord, T, const K: usize> Iterator for Nearest<'a, C, T, K> {
    type Item = Neighbor<'a, C, T, K>;

    fn next(&mut self) -> Option<Self::Item> {
        self.backend.run(self)
    }
}
