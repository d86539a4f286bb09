//! kiddo's k-d trees: the immutable one for queries, and the mutable one for updates.
//!
//! kiddo has no box query. It is emulated by a Chebyshev ball, the least cube around the window,
//! whose points are then filtered. That is cheap for a cube and dear for a thin strip.

use std::num::NonZero;

use bitskd_adapter::{BoxIndex, Declined, Hits, Rect, numbered, refill};
use kiddo::{Chebyshev, ImmutableKdTree, MutableKdTree, SquaredEuclidean};

/// The release of kiddo that is measured.
pub const VERSION: &str = "kiddo 6.3.0";

/// The immutable tree.
pub type Kiddo<C, const K: usize> = Adapter<ImmutableKdTree<C, K>, K>;
/// The mutable tree. It refuses a point that would overfill a leaf of tied values.
pub type KiddoMutable<const K: usize> = Adapter<MutableKdTree<f64, K>, K>;

/// Either tree, with the box of its points, to which windows are clipped.
pub struct Adapter<Tree, const K: usize> {
    tree: Tree,
    extent: Rect<f64, K>,
    ids: Vec<u32>,
}

impl<Tree, const K: usize> Adapter<Tree, K> {
    fn new(tree: Tree, points: impl Iterator<Item = [f64; K]>) -> Self {
        let extent = Rect { min: [f64::INFINITY; K], max: [f64::NEG_INFINITY; K] };
        let mut adapter = Self { tree, extent, ids: Vec::new() };
        points.for_each(|point| adapter.include(point));
        adapter
    }

    #[inline]
    fn include(&mut self, point: [f64; K]) {
        for (axis, value) in point.into_iter().enumerate() {
            if value < self.extent.min[axis] {
                self.extent.min[axis] = value;
            }
            if value > self.extent.max[axis] {
                self.extent.max[axis] = value;
            }
        }
    }

    /// The centre and radius of a cube around the window, widened to survive rounding by `epsilon`.
    #[inline]
    fn cube(&self, min: [f64; K], max: [f64; K], epsilon: f64) -> Option<([f64; K], f64)> {
        let (mut centre, mut radius) = ([0.0; K], 0.0f64);
        for axis in 0..K {
            let (low, high) = (min[axis].max(self.extent.min[axis]), max[axis].min(self.extent.max[axis]));
            if low > high {
                return None;
            }
            centre[axis] = low / 2.0 + high / 2.0;
            radius = radius.max(high / 2.0 - low / 2.0 + 4.0 * epsilon * low.abs().max(high.abs()));
        }
        Some((centre, radius))
    }
}

macro_rules! queries {
    ($float:ty) => {
        fn search(&mut self, window: &Rect<$float, K>) -> Hits<'_> {
            let cube =
                self.cube(window.min.map(f64::from), window.max.map(f64::from), <$float>::EPSILON.into());
            refill(&mut self.ids, |ids| {
                let Some((centre, radius)) = cube.filter(|_| !window.is_empty()) else { return };
                let centre = centre.map(|value| value as $float);
                let ball = self.tree.query(&centre).within::<Chebyshev<$float>>(radius as $float);
                ball.unsorted().with_points().visit(|found| {
                    if window.contains(&found.point) {
                        ids.push(found.item);
                    }
                });
            })
        }
    };
}

macro_rules! immutable {
    ($float:ty { $($extra:tt)* }) => {
        impl<const K: usize> BoxIndex<$float, K> for Kiddo<$float, K> {
            fn load(points: &[[$float; K]]) -> Result<Self, Declined> {
                let tree = ImmutableKdTree::new_from_slice(points).map_err(Declined::because)?;
                Ok(Self::new(tree, points.iter().map(|point| point.map(f64::from))))
            }

            queries!($float);
            $($extra)*
        }
    };
}

immutable!(f32 {});
immutable!(f64 {
    fn nearest(&mut self, point: [f64; K], count: usize) -> Result<Hits<'_>, Declined> {
        let query = self.tree.query(&point);
        Ok(refill(&mut self.ids, |ids| match NonZero::new(count.min(self.tree.size())) {
            None => {}
            Some(NonZero::<usize>::MIN) => ids.push(query.nearest_one::<SquaredEuclidean<f64>>().execute().item),
            Some(count) => {
                ids.extend(query.nearest_n::<SquaredEuclidean<f64>>(count).execute().iter().map(|found| found.item));
            }
        }))
    }

    fn within(&mut self, point: [f64; K], radius: f64) -> Result<Hits<'_>, Declined> {
        let ball = self.tree.query(&point).within::<SquaredEuclidean<f64>>(radius * radius);
        Ok(refill(&mut self.ids, |ids| ball.unsorted().visit(|found| ids.push(found.item))))
    }
});

impl<const K: usize> BoxIndex<f64, K> for KiddoMutable<K> {
    fn load(points: &[[f64; K]]) -> Result<Self, Declined> {
        let mut index = Self::new(MutableKdTree::default(), std::iter::empty());
        numbered(points).try_for_each(|(point, id)| index.insert(point, id))?;
        Ok(index)
    }

    queries!(f64);

    fn insert(&mut self, point: [f64; K], id: u32) -> Result<(), Declined> {
        self.include(point);
        self.tree.add(&point, id).map_err(Declined::because)
    }

    /// kiddo's `remove` reports nothing, so the size tells.
    fn remove(&mut self, point: [f64; K], id: u32) -> Result<bool, Declined> {
        let before = self.tree.size();
        self.tree.remove(&point, id);
        Ok(self.tree.size() < before)
    }
}

#[test]
fn conforms() {
    bitskd_adapter::conformance::check_static::<Kiddo<f64, 2>, 2>();
    bitskd_adapter::conformance::check_dynamic::<KiddoMutable<2>, 2>();
}
