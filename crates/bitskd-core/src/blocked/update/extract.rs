//! Removing the entries in a window, or those that fail a test.
//!
//! Choosing the entries, taking them out and dropping them are separate passes. Only the first
//! and the last run the caller's code, and the tree is whole during both.

use alloc::vec::{self, Vec};
use core::marker::PhantomData;

use crate::blocked::directory::{CrossLink, Node};
use crate::blocked::leaf::{Leaf, Masks};
use crate::bounds::Bounds;
use crate::kernel::{Backend, LANES};
use crate::meter::Unmetered;
use crate::{Coord, Window};

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    pub fn drain(&mut self, backend: Backend, window: &Window<C, K>) -> Drain<'_, C, T, K> {
        let mut taken = Vec::new();
        self.extract(0, window, &mut |leaf, bounds| leaf.masks(backend, bounds, window), &mut taken);
        Drain { taken: taken.into_iter(), tree: PhantomData }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[C; K], &mut T) -> bool) {
        let mut verdicts = Vec::new();
        self.visit_leaves(0, &Window::all(), &mut |leaf, _| {
            let mut masks = [0; LANES];
            for ((points, payloads), mask) in leaf.blocks_mut().zip(&mut masks) {
                for (lane, (point, payload)) in points.iter().zip(payloads).enumerate() {
                    *mask |= u64::from(!keep(point, payload)) << lane;
                }
            }
            verdicts.push(masks);
        });
        let mut next_verdict = |_: &Leaf<C, T, K>, _: &Bounds<C, K>| verdicts.pop().unwrap_or([0; LANES]);
        self.extract(0, &Window::all(), &mut next_verdict, &mut Vec::new());
    }

    /// Moves to `out` what `choose` picks in the leaves that meet `window`, last leaf to first.
    fn extract(
        &mut self,
        level: usize,
        window: &Window<C, K>,
        choose: &mut impl FnMut(&Leaf<C, T, K>, &Bounds<C, K>) -> Masks,
        out: &mut Vec<([C; K], T)>,
    ) {
        let before = out.len();
        match &mut self.cross_link {
            _ if !window.meets(&self.bounds) => {}
            CrossLink::Leaf(leaf) => {
                let masks = choose(leaf, &self.bounds);
                for block in (0..LANES).rev().filter(|&block| masks[block] != 0) {
                    leaf.take_lanes(block, masks[block], out);
                }
            }
            CrossLink::Group(group) => {
                let (min, max) = window.hull(level);
                for index in group.span::<Unmetered>(min, max).rev() {
                    group.nodes[index].extract(level + 1, window, choose, out);
                    group.tend::<Unmetered>(index, level);
                }
            }
        }
        self.len -= out.len() - before;
        if level < K && self.group_mut().note_updates(out.len() - before) {
            while self.review::<Unmetered>(level) {}
        }
    }
}

/// The entries removed from a window. See [`BlockedBitsTree::drain`](crate::BlockedBitsTree::drain).
pub struct Drain<'a, C, T, const K: usize> {
    taken: vec::IntoIter<([C; K], T)>,
    tree: PhantomData<&'a mut Node<C, T, K>>,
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
