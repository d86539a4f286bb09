//! Removing the entries in a window, or those that fail a test.
//!
//! Choosing the entries, taking them out and dropping them are separate passes. Only the first
//! and the last run the caller's code, and the tree is whole during both.

use alloc::vec::{self, Vec};
use core::marker::PhantomData;

use crate::blocked::directory::{LeafMut, Node, Root};
use crate::blocked::leaf::{Leaf, Masks};
use crate::blocked::load::Builder;
use crate::bounds::Bounds;
use crate::kernel::{Backend, LANES};
use crate::meter::Unmetered;
use crate::{Coord, Window};

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    pub fn drain(&mut self, backend: Backend, window: &Window<C, K>) -> Drain<'_, C, T, K> {
        let listed = |_, point: &[C; K]| window.contains(point);
        let taken = self.extract(window, listed, |leaf, bounds| leaf.masks(backend, bounds, window));
        Drain { taken: taken.into_iter(), tree: PhantomData }
    }

    pub fn retain(&mut self, window: &Window<C, K>, mut keep: impl FnMut(&[C; K], &mut T) -> bool) {
        let ((list, node), mut verdicts) = (self.parts_mut(), Vec::new());
        let listed: Vec<bool> =
            list.iter_mut().map(|(point, payload)| window.contains(point) && !keep(point, payload)).collect();
        let is_all = *window == Window::all();
        node.visit_leaves(window, &mut |leaf, _| {
            let mut masks = [0; LANES];
            for ((points, payloads), mask) in leaf.blocks_mut().zip(&mut masks) {
                for (lane, (point, payload)) in points.iter().zip(payloads).enumerate() {
                    *mask |= u64::from((is_all || window.contains(point)) && !keep(point, payload)) << lane;
                }
            }
            verdicts.push(masks);
        });
        self.extract(window, |index, _| listed[index], |_, _| verdicts.pop().unwrap_or([0; LANES]));
    }

    /// Takes out what `listed` picks in the list, and `choose` in the leaves that meet `window`.
    pub(super) fn extract(
        &mut self,
        window: &Window<C, K>,
        listed: impl Fn(usize, &[C; K]) -> bool,
        mut choose: impl FnMut(&Leaf<C, T, K>, &Bounds<C, K>) -> Masks,
    ) -> Vec<([C; K], T)> {
        let (builder, mut taken) = (Builder::loose(self.shape()), Vec::new());
        let (list, node) = self.parts_mut();
        for index in (0..list.len()).rev() {
            taken.extend(listed(index, &list[index].0).then(|| list.swap_remove(index)));
        }
        node.extract(0, window, &builder, &mut choose, &mut taken);
        self.repair::<Unmetered>(&[]);
        taken
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// Moves to `out` what `choose` picks in the leaves that meet `window`, last leaf to first.
    fn extract(
        &mut self,
        level: usize,
        window: &Window<C, K>,
        builder: &Builder<K>,
        choose: &mut impl FnMut(&Leaf<C, T, K>, &Bounds<C, K>) -> Masks,
        out: &mut Vec<([C; K], T)>,
    ) {
        if !window.meets(self.bounds()) {
            return;
        }
        let before = out.len();
        if let Some(LeafMut { leaf, bounds, .. }) = self.leaf_mut() {
            let masks = choose(leaf, bounds);
            for block in (0..LANES).rev().filter(|&block| masks[block] != 0) {
                leaf.take_lanes(block, masks[block], out);
            }
        } else if let Some(group) = self.group_mut() {
            let (min, max) = window.hull(group.axis());
            for index in group.span::<Unmetered>(min, max).rev() {
                group.node_mut(index).extract(level + 1, window, builder, choose, out);
                group.repair_child::<Unmetered>(index, level, builder);
            }
        }
        if self.note_removals(out.len() - before) {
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
