//! The entries in a ball, lazily: a box query, then a test of the distance.

use super::Neighbor;
use crate::blocked::directory::Root;
use crate::blocked::query::Range;
use crate::bounds::Bounds;
use crate::kernel::Backend;
use crate::metric::Radius;
use crate::metric::exact::ExactKey;
use crate::metric::{Edge, Euclidean};
use crate::{Coord, NanError, Window};

impl<'a, C: Coord, T, const K: usize> Within<'a, C, T, K> {
    #[inline]
    pub(crate) fn new<R: Coord>(
        root: &'a Root<C, T, K>,
        backend: Backend,
        point: &[C; K],
        radius: R,
    ) -> Self {
        let mut cube = Bounds::EMPTY;
        let radius = Radius::new::<C, R, _, K>(Euclidean, radius, Edge::Distance)
            .filter(|_| NanError::check(point).is_ok());
        if let Some(radius) = radius {
            // A little wider than the ball, so that only the test of the distance decides.
            let max_key = radius.length * (1.0 + 1e-12);
            for (axis, value) in point.iter().enumerate() {
                (cube.min[axis], cube.max[axis]) = value.around(max_key);
            }
        }
        let candidates = Range::new(root, backend, &Window::new(cube.min, cube.max));
        Within { candidates, ball: Ball { centre: *point, radius: radius.unwrap_or(Radius::INFINITE) } }
    }
}

/// The entries in a ball. See [`BlockedBitsTree::within`](crate::BlockedBitsTree::within).
#[must_use = "iterators are lazy"]
pub struct Within<'a, C, T, const K: usize> {
    candidates: Range<'a, C, T, K>,
    ball: Ball<C, K>,
}

#[derive(Clone, Copy)]
struct Ball<C, const K: usize> {
    centre: [C; K],
    radius: Radius,
}

impl<C: Coord, const K: usize> Ball<C, K> {
    #[inline(always)]
    fn admit<'a, T>(&self, (point, payload): ([C; K], &'a T)) -> Option<Neighbor<'a, C, T, K>> {
        let distance_squared = || ExactKey::between(Euclidean, &point, &self.centre).to_f64();
        let is_inside = self.radius.holds(Euclidean, &point, &self.centre);
        is_inside.then(|| Neighbor { point, payload, distance_squared: distance_squared() })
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
