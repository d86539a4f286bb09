//! A tree with a metric: all that a search needs.

use super::traversal::NearLeaf;
use crate::blocked::directory::Root;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::Backend;
use crate::metric::Metric;

pub(crate) struct Space<'a, C, T, M, const K: usize> {
    pub root: &'a Root<C, T, K>,
    pub backend: Backend,
    pub metric: M,
}

impl<C, T, M: Copy, const K: usize> Copy for Space<'_, C, T, M, K> {}

impl<C, T, M: Copy, const K: usize> Clone for Space<'_, C, T, M, K> {
    fn clone(&self) -> Self {
        *self
    }
}

/// How one leaf is searched.
pub(super) enum Way<'a, C, const K: usize> {
    /// By its digits, in vector lanes. That serves nearly every leaf.
    Digits,
    /// By the real boxes of its blocks, which it keeps if its digits are too coarse for the query.
    Boxes(&'a [Bounds<C, K>]),
    /// By a window, if it lies far away under an exponent that lanes cannot measure.
    Window,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    #[inline(always)]
    pub(super) fn way(&self, near: &NearLeaf<'a, C, T, K>, from: &[C; K]) -> Way<'a, C, K> {
        if M::MAY_HAVE_POWERS && self.needs_window(near, from) {
            Way::Window
        } else if let Some(boxes) = near.leaf.exact_boxes_for(from) {
            Way::Boxes(boxes)
        } else {
            Way::Digits
        }
    }
}
