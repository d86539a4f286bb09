//! The queries by distance.

use super::BlockedBitsTree;
use crate::Coord;
use crate::blocked::distance::{Nearest, Within};

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// Every entry, nearest to `point` first, found lazily. Equal distances come in any order.
    ///
    /// Integer distances are compared exactly. Float distances have the precision of `f64` but
    /// neither overflow nor underflow; equal infinities are zero apart. A NaN has no neighbours.
    ///
    /// The first few entries typically cost O(log n), and at worst O(n). Entries nearer than
    /// 1e-145 but not at the point, or further than 1e154, are all read before the first of them
    /// is yielded.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b'), ([9, 9], 'c')]);
    /// let two: Vec<_> = tree.nearest(&[3, 3]).take(2).map(|n| (*n.payload, n.distance_squared)).collect();
    /// assert_eq!(two, [('b', 1.0), ('a', 18.0)]);
    /// ```
    pub fn nearest(&self, point: &[C; K]) -> Nearest<'_, C, T, K> {
        Nearest::new(&self.root, self.backend, point)
    }

    /// The entries at a distance of `radius` or less from `point`, lazily and in no order.
    ///
    /// The radius may be of any coordinate type, so `1.5` works on an integer grid. Distances are
    /// compared as in [`nearest`](Self::nearest). A negative radius or any NaN gives nothing.
    /// It costs a box query on the enclosing cube, and does not allocate.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b'), ([4, 4], 'c')]);
    /// assert_eq!(tree.within(&[0, 0], 5).count(), 2);
    /// assert_eq!(tree.within(&[0, 0], 4.99).count(), 1);
    /// ```
    #[inline]
    pub fn within<R: Coord>(&self, point: &[C; K], radius: R) -> Within<'_, C, T, K> {
        Within::new(&self.root, self.backend, point, radius)
    }
}
