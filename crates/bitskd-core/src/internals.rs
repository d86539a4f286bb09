//! What this project's tests and harness need beyond the API. Any release may change it.

use std::cell::Cell;
use std::prelude::rust_2024::*;

pub use crate::blocked::inspect::TouchedBlock;
use crate::kernel::Backend;
pub use crate::meter::{Meter, Unmetered};
pub use crate::paper::inspect::NodeView;
pub use crate::trace::Event;
pub use crate::trace::recording::Trace;
use crate::{BitsKdTree, BitsSegmentTree, BlockedBitsTree, Coord, NanError, Shape, Window};

/// The entries in a leaf of the tuned tree after a bulk load.
pub const LEAF_LEN: usize = crate::blocked::LEAF_TARGET;

/// Work counted by [`Counting`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The steps of all kinds.
    pub steps: u64,
    /// Those on nodes and slots of tries.
    pub trie_nodes: u64,
    /// Those on nodes of trees and skip lists.
    pub tree_nodes: u64,
    /// Those on entries.
    pub entries: u64,
    /// Those that climbed back up a tree to restore its balance.
    pub climbs: u64,
}

impl Tally {
    /// Applies `combine` to each count of the two.
    #[inline]
    pub fn zip(self, other: Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        Self {
            steps: combine(self.steps, other.steps),
            trie_nodes: combine(self.trie_nodes, other.trie_nodes),
            tree_nodes: combine(self.tree_nodes, other.tree_nodes),
            entries: combine(self.entries, other.entries),
            climbs: combine(self.climbs, other.climbs),
        }
    }
}

std::thread_local! {
    static UNNAMED: Cell<u64> = const { Cell::new(0) };
    static TRIE_NODES: Cell<u64> = const { Cell::new(0) };
    static TREE_NODES: Cell<u64> = const { Cell::new(0) };
    static ENTRIES: Cell<u64> = const { Cell::new(0) };
    static CLIMBS: Cell<u64> = const { Cell::new(0) };
}

/// The meter that counts, for each thread apart.
#[derive(Clone, Copy, Debug)]
pub struct Counting;

impl Counting {
    /// Runs `work`, and returns what it counted.
    pub fn tally<R>(work: impl FnOnce() -> R) -> (R, Tally) {
        let before = Self::so_far();
        let result = work();
        (result, Self::so_far().zip(before, |after, before| after - before))
    }

    #[inline]
    fn so_far() -> Tally {
        Tally {
            steps: UNNAMED.get() + TRIE_NODES.get() + TREE_NODES.get() + ENTRIES.get() + CLIMBS.get(),
            trie_nodes: TRIE_NODES.get(),
            tree_nodes: TREE_NODES.get(),
            entries: ENTRIES.get(),
            climbs: CLIMBS.get(),
        }
    }
}

impl Meter for Counting {
    #[inline]
    fn steps(count: usize) {
        UNNAMED.set(UNNAMED.get() + count as u64);
    }

    #[inline]
    fn trie_nodes(count: usize) {
        TRIE_NODES.set(TRIE_NODES.get() + count as u64);
    }

    #[inline]
    fn tree_nodes(count: usize) {
        TREE_NODES.set(TREE_NODES.get() + count as u64);
    }

    #[inline]
    fn entries(count: usize) {
        ENTRIES.set(ENTRIES.get() + count as u64);
    }

    #[inline]
    fn climb() {
        CLIMBS.set(CLIMBS.get() + 1);
    }
}

/// The core operations of both point trees with a meter of the caller's choice, and their checker.
pub trait Metered<C: Coord, T, const K: usize>: Sized {
    /// `from_entries`.
    fn load<M: Meter>(entries: impl IntoIterator<Item = ([C; K], T)>) -> Result<Self, NanError>;
    /// `insert`.
    fn add<M: Meter>(&mut self, point: [C; K], payload: T) -> Result<(), NanError>;
    /// `remove`.
    fn take<M: Meter>(&mut self, point: &[C; K], payload: &T) -> Option<T>
    where
        T: PartialEq;
    /// `range_into`.
    fn collect<M: Meter>(&self, window: &Window<C, K>, out: &mut Vec<T>)
    where
        T: Clone;
    /// Panics if an invariant is broken.
    fn check(&self);
}

macro_rules! metered {
    ($($tree:ident),*) => {$(
        impl<C: Coord, T, const K: usize> Metered<C, T, K> for $tree<C, T, K> {
            fn load<M: Meter>(entries: impl IntoIterator<Item = ([C; K], T)>) -> Result<Self, NanError> {
                $tree::load::<M>(entries)
            }
            #[inline]
            fn add<M: Meter>(&mut self, point: [C; K], payload: T) -> Result<(), NanError> {
                $tree::add::<M>(self, point, payload)
            }
            #[inline]
            fn take<M: Meter>(&mut self, point: &[C; K], payload: &T) -> Option<T>
            where
                T: PartialEq,
            {
                $tree::take::<M>(self, point, payload)
            }
            #[inline]
            fn collect<M: Meter>(&self, window: &Window<C, K>, out: &mut Vec<T>)
            where
                T: Clone,
            {
                $tree::collect::<M>(self, window, out)
            }
            fn check(&self) {
                $tree::check(self)
            }
        }
    )*};
}

metered!(BitsKdTree, BlockedBitsTree);

/// A bulk load of a shaped tree.
pub fn load_shaped<M: Meter, C: Coord, T, const K: usize>(
    entries: impl IntoIterator<Item = ([C; K], T)>,
    shape: Shape<K>,
) -> Result<BlockedBitsTree<C, T, K>, NanError> {
    BlockedBitsTree::load_shaped::<M>(entries, shape)
}

/// The positions, in order, that a build reads when it takes `count` samples of `len` points.
pub fn sampled_positions(len: usize, count: usize) -> Vec<usize> {
    let positions = Vec::from_iter(0..len);
    crate::blocked::sample(std::iter::once(&positions[..]), len, count).copied().collect()
}

/// Panics if an invariant of the segment tree is broken.
pub fn check_segments<C: Coord, T>(tree: &BitsSegmentTree<C, T>) {
    tree.check();
}

/// The nodes of T_1 to T_k, each level in order.
pub fn view<C: Coord, T, const K: usize>(tree: &BitsKdTree<C, T, K>) -> Vec<Vec<NodeView<C>>> {
    tree.view()
}

/// The blocks that a query copies or scans.
pub fn touched_blocks<C: Coord, T, const K: usize>(
    tree: &BlockedBitsTree<C, T, K>,
    window: &Window<C, K>,
) -> Vec<TouchedBlock<C, K>> {
    tree.touched_blocks(window)
}

/// The greatest number of nodes in one group, for each level.
pub fn fan_outs<C: Coord, T, const K: usize>(tree: &BlockedBitsTree<C, T, K>) -> [usize; K] {
    tree.fan_outs()
}

/// A vector kernel that this CPU can run.
#[derive(Clone, Copy, Debug)]
pub struct KernelChoice(Backend);

impl KernelChoice {
    /// Fastest first. A tree starts with the first.
    pub fn available() -> impl Iterator<Item = Self> {
        Backend::available().map(Self)
    }

    /// `avx512`, `avx2`, `neon` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Avx512(_) => "avx512",
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Avx2(_) => "avx2",
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            Backend::Neon => "neon",
            Backend::Portable => "portable",
        }
    }

    /// Makes `tree` use this kernel.
    pub fn apply<C: Coord, T, const K: usize>(self, tree: &mut BlockedBitsTree<C, T, K>) {
        tree.set_backend(self.0);
    }
}
