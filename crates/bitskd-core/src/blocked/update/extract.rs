//! Removing the entries in a window or outside it, or those that fail a test.
//!
//! Choosing the entries, taking them out and dropping them are separate passes. Only the first
//! and the last run the caller's code, and the tree is whole during both. A node of which every entry
//! goes is unlinked as it is.

use alloc::vec::{self, Vec};
use core::marker::PhantomData;

use crate::blocked::directory::{LeafMut, Node, Root};
use crate::blocked::entries::Chunk;
use crate::blocked::leaf::{Leaf, Masks};
use crate::blocked::load::Builder;
use crate::bounds::Bounds;
use crate::kernel::{Backend, LANES, first_lanes};
use crate::meter::Unmetered;
use crate::{Coord, Window};

type ChooseInLeaf<'c, C, T, const K: usize> = dyn FnMut(&Leaf<C, T, K>, &Bounds<C, K>) -> Masks + 'c;

/// Which entries are to go.
pub(super) struct Choice<'c, C, T, const K: usize> {
    /// None outside this does.
    pub window: &'c Window<C, K>,
    /// Whether all in a box do.
    pub takes_all: &'c dyn Fn(&Bounds<C, K>) -> bool,
    /// Whether one at this index of a plain list does.
    pub listed: &'c dyn Fn(usize, &[C; K]) -> bool,
    /// Those of any other leaf that meets the window. It is asked from the last leaf to the first.
    pub in_leaf: &'c mut ChooseInLeaf<'c, C, T, K>,
}

/// What has been taken out of a tree.
pub(super) struct Taken<C, T, const K: usize> {
    len: usize,
    nodes: Vec<Node<C, T, K>>,
    /// The other entries, unless nobody wants them and dropping them runs no code.
    pub entries: Option<Chunk<C, T, K>>,
}

impl<C: Coord, T, const K: usize> Taken<C, T, K> {
    pub fn to_keep() -> Self {
        Self { len: 0, nodes: Vec::new(), entries: Some(Chunk::with_capacity(0)) }
    }

    fn to_drop() -> Self {
        Self { entries: core::mem::needs_drop::<T>().then(|| Chunk::with_capacity(0)), ..Self::to_keep() }
    }
}

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    pub fn drain(&mut self, backend: Backend, window: &Window<C, K>) -> Drain<'_, C, T, K> {
        let Taken { nodes, entries, .. } = self.take_window(backend, window, Taken::to_keep());
        let mut batch = Node::into_batch(nodes);
        entries.into_iter().for_each(|chunk| batch.add(chunk));
        Drain { taken: batch.into_entries().into_iter(), tree: PhantomData }
    }

    pub fn remove_in(&mut self, backend: Backend, window: &Window<C, K>) -> usize {
        self.take_window(backend, window, Taken::to_drop()).len
    }

    fn take_window(
        &mut self,
        backend: Backend,
        window: &Window<C, K>,
        taken: Taken<C, T, K>,
    ) -> Taken<C, T, K> {
        let choice = Choice {
            window,
            takes_all: &|bounds| window.boxes().any(|part| part.covers(bounds)),
            listed: &|_, point| window.contains(point),
            in_leaf: &mut |leaf, bounds| leaf.masks(backend, bounds, window),
        };
        self.extract(choice, taken)
    }

    pub fn remove_outside(&mut self, backend: Backend, window: &Window<C, K>) -> usize {
        let in_leaf = &mut |leaf: &Leaf<C, T, K>, bounds: &Bounds<C, K>| {
            if window.boxes().any(|part| part.covers(bounds)) {
                return [0; LANES];
            }
            let inside = leaf.masks(backend, bounds, window);
            core::array::from_fn(|block| first_lanes(leaf.block_len(block)) & !inside[block])
        };
        let choice = Choice {
            window: &Window::all(),
            takes_all: &|bounds| !window.meets(bounds),
            listed: &|_, point| !window.contains(point),
            in_leaf,
        };
        self.extract(choice, Taken::to_drop()).len
    }

    pub fn retain(&mut self, window: &Window<C, K>, mut keep: impl FnMut(&[C; K], &mut T) -> bool) {
        let (list, node) = self.parts_mut();
        let listed: Vec<bool> =
            list.iter_mut().map(|(point, payload)| window.contains(point) && !keep(point, payload)).collect();
        let is_all = *window == Window::all();
        let mut verdicts = Vec::new();
        node.visit_leaves(window, &mut |leaf, _| {
            let mut masks = [0; LANES];
            for ((points, payloads), mask) in leaf.blocks_mut().zip(&mut masks) {
                for (lane, (point, payload)) in points.iter().zip(payloads).enumerate() {
                    *mask |= u64::from((is_all || window.contains(point)) && !keep(point, payload)) << lane;
                }
            }
            verdicts.push(masks);
        });
        let choice = Choice {
            window,
            takes_all: &|_| false,
            listed: &|index, _| listed[index],
            in_leaf: &mut |_, _| verdicts.pop().unwrap_or([0; LANES]),
        };
        self.extract(choice, Taken::to_drop());
    }

    /// Adds the chosen entries to `taken`.
    #[inline(never)]
    pub(super) fn extract(
        &mut self,
        mut choice: Choice<'_, C, T, K>,
        mut taken: Taken<C, T, K>,
    ) -> Taken<C, T, K> {
        let builder = Builder::loose(self.shape());
        let (list, node) = self.parts_mut();
        for index in (0..list.len()).rev() {
            if (choice.listed)(index, &list[index].0) {
                let (point, payload) = list.swap_remove(index);
                taken.len += 1;
                taken.entries.get_or_insert_with(|| Chunk::with_capacity(0)).push(point, payload);
            }
        }
        node.extract(0, &builder, &mut choice, &mut taken);
        self.repair::<Unmetered>(&[]);
        taken
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// It may leave this node empty, for its group to unlink.
    fn extract(
        &mut self,
        level: usize,
        builder: &Builder<K>,
        choice: &mut Choice<'_, C, T, K>,
        taken: &mut Taken<C, T, K>,
    ) {
        if !choice.window.meets(self.bounds()) {
            return;
        }
        if (choice.takes_all)(self.bounds()) {
            taken.len += self.len();
            return taken.nodes.push(core::mem::replace(self, Self::empty()));
        }
        let before = taken.len;
        if let Some(LeafMut { leaf, bounds, .. }) = self.leaf_mut() {
            let masks = (choice.in_leaf)(leaf, bounds);
            for block in (0..LANES).rev().filter(|&block| masks[block] != 0) {
                taken.len += masks[block].count_ones() as usize;
                leaf.take_lanes(block, masks[block], taken.entries.as_mut());
            }
        } else if let Some(group) = self.group_mut() {
            let (min, max) = choice.window.hull(group.axis());
            for index in group.span::<Unmetered>(min, max).rev() {
                group.node_mut(index).extract(level + 1, builder, choice, taken);
                group.repair_child::<Unmetered>(index, level, builder);
            }
        }
        if self.note_removals(taken.len - before) {
            while self.rebalance::<Unmetered>(level, builder) {}
        }
    }
}

/// The entries removed from a window. See [`BlockedBitsTree::drain`](crate::BlockedBitsTree::drain).
pub struct Drain<'a, C, T, const K: usize> {
    taken: vec::IntoIter<([C; K], T)>,
    tree: PhantomData<&'a mut Root<C, T, K>>,
}

impl<C: Coord, T, const K: usize> Iterator for Drain<'_, C, T, K> {
    type Item = ([C; K], T);

    fn next(&mut self) -> Option<Self::Item> {
        self.taken.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.taken.size_hint()
    }
}

impl<C: Coord, T, const K: usize> ExactSizeIterator for Drain<'_, C, T, K> {}
