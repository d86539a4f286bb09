//! The entries in a ball: a box query, then a test of the distance.

use super::distance::{Wide, rounded};
use super::{BlockedBitsTree, Neighbor, Range};
use crate::bounds::Bounds;
use crate::{Coord, NanError, Window};

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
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
        let mut cube = Bounds::EMPTY;
        if radius >= R::ORIGIN && NanError::check(point).is_ok() {
            // A little wider than the ball, so that only the test of the distance decides.
            let reach = radius.widen() * (1.0 + 1e-12);
            for (axis, value) in point.iter().enumerate() {
                (cube.min[axis], cube.max[axis]) = value.around(reach);
            }
        }
        let candidates = self.range(&Window::new(cube.min, cube.max));
        Within { candidates, ball: Ball { centre: *point, limit: Wide::of_radius::<C, R>(radius) } }
    }
}

/// The entries in a ball. See [`BlockedBitsTree::within`].
#[must_use = "iterators are lazy"]
pub struct Within<'a, C, T, const K: usize> {
    candidates: Range<'a, C, T, K>,
    ball: Ball<C, K>,
}

#[derive(Clone, Copy)]
struct Ball<C, const K: usize> {
    centre: [C; K],
    limit: Wide,
}

impl<C: Coord, const K: usize> Ball<C, K> {
    #[inline(always)]
    fn admit<'a, T>(&self, (point, payload): ([C; K], &'a T)) -> Option<Neighbor<'a, C, T, K>> {
        let distance = Wide::between(&point, &self.centre);
        let distance_squared = distance.to_f64::<C>(rounded(&point, &self.centre));
        (distance <= self.limit).then_some(Neighbor { point, payload, distance_squared })
    }
}

impl<'a, C: Coord, T, const K: usize> Iterator for Within<'a, C, T, K> {
    type Item = Neighbor<'a, C, T, K>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.candidates.find_map(|entry| self.ball.admit(entry))
    }

    #[inline]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(self, init: B, f: F) -> B {
        let ball = self.ball;
        self.candidates.filter_map(move |entry| ball.admit(entry)).fold(init, f)
    }
}
