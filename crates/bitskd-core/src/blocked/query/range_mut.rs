//! The entries in a window, with their payloads open to change.

use alloc::vec::Vec;
use core::slice;

use crate::blocked::directory::Root;
use crate::blocked::leaf::BlockMut;
use crate::kernel::{Backend, Bits};
use crate::{Coord, Window};

/// The entries in a window, with mutable payloads. See [`BlockedBitsTree::range_mut`](crate::BlockedBitsTree::range_mut).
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

impl<'a, C: Coord, T, const K: usize> RangeMut<'a, C, T, K> {
    pub(crate) fn new(root: &'a mut Root<C, T, K>, backend: Backend, window: &Window<C, K>) -> Self {
        let (few, node) = root.parts_mut();
        let listed = few.iter_mut().filter(|(point, _)| window.contains(point));
        let mut blocks: Vec<_> =
            listed.map(|(point, payload)| ((slice::from_ref(point), slice::from_mut(payload)), 1)).collect();
        node.visit_leaves(window, &mut |leaf, bounds| {
            let masks = leaf.masks(backend, bounds, window);
            blocks.extend(leaf.blocks_mut().zip(masks).filter(|&(_, mask)| mask != 0));
        });
        RangeMut { blocks, points: &[], payloads: [].iter_mut(), lanes: Bits(0) }
    }
}
