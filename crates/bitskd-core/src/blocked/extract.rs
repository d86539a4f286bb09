//! Changing or removing many entries at once.
//!
//! Choosing the entries, taking them out and dropping them are separate passes. Only the first
//! and the last run the caller's code, and the tree is whole during both.

use alloc::vec::{self, Vec};
use core::marker::PhantomData;
use core::slice;

use super::BlockedBitsTree;
use super::blocks::BlockMut;
use super::leaf::Leaf;
use super::node::{CrossLink, Node};
use super::select::{Select, Selection};
use crate::bounds::Bounds;
use crate::kernel::{Backend, Bits, LANES};
use crate::meter::Unmetered;
use crate::{Coord, Window};

/// For each block of a leaf, the lanes that are chosen.
type Masks = [u64; LANES];

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// The entries in `window`, with their payloads open to change.
    ///
    /// It costs what [`range`](Self::range) costs, and one allocation for the blocks found.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let mut hits = BlockedBitsTree::from_iter([([1, 1], 0), ([5, 5], 0)]);
    /// for (_, count) in hits.range_mut(&Window::new([0, 0], [2, 2])) {
    ///     *count += 1;
    /// }
    /// assert!(hits.get(&[1, 1]).eq([([1, 1], &1)]));
    /// ```
    pub fn range_mut(&mut self, window: &Window<C, K>) -> RangeMut<'_, C, T, K> {
        let (backend, mut blocks) = (self.backend, Vec::new());
        self.root.visit_leaves(0, window, &mut |leaf, bounds| {
            let masks = leaf.masks(backend, bounds, window);
            blocks.extend(leaf.blocks.iter_mut().zip(masks).filter(|&(_, mask)| mask != 0));
        });
        RangeMut { blocks, points: &[], payloads: [].iter_mut(), lanes: Bits(0) }
    }

    /// Removes the entries in `window` and returns them.
    ///
    /// As with `Vec::drain`, all are removed even if the iterator is dropped early. It costs a
    /// box query plus O(log n) amortised for each entry, and holds the entries in one buffer.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let mut tree = BlockedBitsTree::from_iter((0..10).map(|i| ([i], i)));
    /// assert_eq!(tree.drain(&Window::all().axis(0, 7..)).count(), 3);
    /// assert_eq!(tree.len(), 7);
    /// ```
    pub fn drain(&mut self, window: &Window<C, K>) -> Drain<'_, C, T, K> {
        let (backend, mut taken) = (self.backend, Vec::new());
        self.root.extract(0, window, &mut |leaf, bounds| leaf.masks(backend, bounds, window), &mut taken);
        Drain { taken: taken.into_iter(), tree: PhantomData }
    }

    /// Keeps only the entries for which `keep` returns true. It sees each entry once, and may
    /// change its payload. If it panics, no entry is removed. O(n), plus the removals.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut tree = BlockedBitsTree::from_iter((0..10).map(|i| ([i, -i], i)));
    /// tree.retain(|point, id| point[0] < 6 && *id % 2 == 0);
    /// assert_eq!(tree.len(), 3);
    /// ```
    pub fn retain(&mut self, mut keep: impl FnMut(&[C; K], &mut T) -> bool) {
        let mut verdicts = Vec::new();
        self.root.visit_leaves(0, &Window::all(), &mut |leaf, _| {
            let mut masks = [0; LANES];
            for ((points, payloads), mask) in leaf.blocks.iter_mut().zip(&mut masks) {
                for (lane, (point, payload)) in points.iter().zip(payloads).enumerate() {
                    *mask |= u64::from(!keep(point, payload)) << lane;
                }
            }
            verdicts.push(masks);
        });
        let mut next_verdict = |_: &Leaf<C, T, K>, _: &Bounds<C, K>| verdicts.pop().unwrap_or([0; LANES]);
        self.root.extract(0, &Window::all(), &mut next_verdict, &mut Vec::new());
    }
}

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    fn masks(&self, backend: Backend, bounds: &Bounds<C, K>, window: &Window<C, K>) -> Masks {
        let (mut masks, mut selection) = ([0; LANES], Selection::new());
        for part in window.boxes().filter(|part| part.meets(bounds)) {
            backend.run(Select { leaf: self, bounds, window: &part, out: &mut selection });
            for block in Bits(selection.whole | selection.partial) {
                masks[block] |= selection.lanes_of(block, self.blocks.len(block));
            }
        }
        masks
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// Visits the leaves that meet `window`, first to last.
    fn visit_leaves<'a>(
        &'a mut self,
        level: usize,
        window: &Window<C, K>,
        visit: &mut impl FnMut(&'a mut Leaf<C, T, K>, &Bounds<C, K>),
    ) {
        match &mut self.cross_link {
            _ if !window.meets(&self.bounds) => {}
            CrossLink::Leaf(leaf) => visit(leaf, &self.bounds),
            CrossLink::Group(group) => {
                let (min, max) = window.hull(level);
                let span = group.span::<Unmetered>(min, max);
                group.nodes[span].iter_mut().for_each(|node| node.visit_leaves(level + 1, window, visit));
            }
        }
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

/// The entries in a window, with mutable payloads. See [`BlockedBitsTree::range_mut`].
#[must_use = "iterators are lazy"]
pub struct RangeMut<'a, C, T, const K: usize> {
    blocks: Vec<(BlockMut<'a, C, T, K>, u64)>,
    /// The current block: all its points, the payloads not yet passed, and the lanes to yield.
    points: &'a [[C; K]],
    payloads: slice::IterMut<'a, T>,
    lanes: Bits,
}

impl<'a, C: Coord, T, const K: usize> Iterator for RangeMut<'a, C, T, K> {
    type Item = ([C; K], &'a mut T);

    fn next(&mut self) -> Option<Self::Item> {
        if self.lanes.0 == 0 {
            let ((points, payloads), mask) = self.blocks.pop()?;
            (self.points, self.payloads, self.lanes) = (points, payloads.iter_mut(), Bits(mask));
        }
        let lane = self.lanes.next()?;
        let passed = self.points.len() - self.payloads.len();
        Some((self.points[lane], self.payloads.nth(lane - passed)?))
    }
}

/// The entries removed from a window. See [`BlockedBitsTree::drain`].
pub struct Drain<'a, C, T, const K: usize> {
    taken: vec::IntoIter<([C; K], T)>,
    tree: PhantomData<&'a mut BlockedBitsTree<C, T, K>>,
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
