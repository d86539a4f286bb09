//! kiddo's k-d trees: the immutable one for queries, and the mutable one for updates.
//!
//! kiddo has no box query. It is emulated by a Chebyshev ball, the least cube around the window,
//! whose points are then filtered. That is cheap for a cube and dear for a thin strip.
//!
//! Where the axes differ much in extent, windows do too, and a cube would hold far more than its
//! window. The immutable tree then stores each axis multiplied by a power of two, which is exact,
//! and gives up Euclidean queries. `load_unscaled` keeps them.

use std::array::from_fn;
use std::num::NonZero;

use bitskd_adapter::erased::{Coordinates, Forms, Index, erase, load};
use bitskd_adapter::{BoxIndex, Declined, Hits, Rect, numbered, refill};
use kiddo::{Chebyshev, ImmutableKdTree, MutableKdTree, SquaredEuclidean};

/// The release of kiddo that is measured.
pub const VERSION: &str = "kiddo 6.3.0";

/// The immutable tree.
pub type Kiddo<C, const K: usize> = Adapter<ImmutableKdTree<C, K>, K>;
/// The mutable tree. It refuses a point that would overfill a leaf of tied values, and on tied
/// data `remove` can miss an entry: 7 of the 199,568 places, when they go in and out in file order.
pub type KiddoMutable<const K: usize> = Adapter<MutableKdTree<f64, K>, K>;

/// The trees on `f64`, in 1 to 8 dimensions, and the immutable one in 16.
pub fn forms(k: usize) -> Option<Forms> {
    fn fixed<const K: usize>() -> Forms {
        let geometric =
            |points: Coordinates<'_>| Kiddo::<f64, K>::load_unscaled(points.typed()?).map(erase::<f64, _, K>);
        Forms { fixed: load::<f64, Kiddo<f64, K>, K>, geometric, dynamic: None }
    }
    fn both<const K: usize>() -> Forms {
        Forms { dynamic: Some(load::<f64, KiddoMutable<K>, K>), ..fixed::<K>() }
    }
    let all = [both::<1>, both::<2>, both::<3>, both::<4>, both::<5>, both::<6>, both::<7>, both::<8>];
    if k == 16 { Some(fixed::<16>()) } else { all.get(k.wrapping_sub(1)).map(|forms| forms()) }
}

/// Loads the immutable tree on `f32`, in two dimensions.
pub fn load_f32(points: Coordinates<'_>) -> Result<Box<dyn Index>, Declined> {
    load::<f32, Kiddo<f32, 2>, 2>(points)
}

/// Either tree, with the box of its points, to which windows are clipped.
pub struct Adapter<Tree, const K: usize> {
    tree: Tree,
    extent: Rect<f64, K>,
    /// What each axis is multiplied by in the tree.
    scales: [f64; K],
    ids: Vec<u32>,
}

/// Widens `extent` to hold `point`.
#[inline]
fn include<const K: usize>(extent: &mut Rect<f64, K>, point: [f64; K]) {
    for (axis, value) in point.into_iter().enumerate() {
        extent.min[axis] = if value < extent.min[axis] { value } else { extent.min[axis] };
        extent.max[axis] = if value > extent.max[axis] { value } else { extent.max[axis] };
    }
}

fn extent_of<const K: usize>(points: impl Iterator<Item = [f64; K]>) -> Rect<f64, K> {
    let mut extent = Rect { min: [f64::INFINITY; K], max: [f64::NEG_INFINITY; K] };
    points.for_each(|point| include(&mut extent, point));
    extent
}

/// No cube is centred on an infinity, so the emulation cannot find such a point.
#[inline]
fn require_finite(point: &[f64]) -> Result<(), Declined> {
    let is_finite = point.iter().all(|value| value.is_finite());
    is_finite.then_some(()).ok_or_else(|| Declined::Refused("a coordinate is infinite".into()))
}

/// Powers of two that stretch each axis to about the widest, if one is under a quarter of that.
fn scales_for<const K: usize>(extent: &Rect<f64, K>) -> [f64; K] {
    let widths: [f64; K] = from_fn(|axis| extent.max[axis] - extent.min[axis]);
    let widest = widths.into_iter().fold(0.0, f64::max);
    let stretches = widths
        .map(|width| Some(widest / width).filter(|ratio| ratio.is_normal() && *ratio > 1.0).unwrap_or(1.0));
    // The limit on the widest axis keeps every product finite, even in `f32`.
    let helps = stretches.iter().any(|&stretch| stretch > 4.0) && widest < 1e18;
    stretches.map(|stretch| if helps { stretch.log2().round().min(60.0).exp2() } else { 1.0 })
}

impl<Tree, const K: usize> Adapter<Tree, K> {
    fn is_euclidean(&self) -> Result<(), Declined> {
        (self.scales == [1.0; K]).then_some(()).ok_or(Declined::Unsupported)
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
            let (low, high) = (low * self.scales[axis], high * self.scales[axis]);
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
                let scale = |corner: [$float; K]| from_fn(|axis| corner[axis] * self.scales[axis] as $float);
                let window = Rect { min: scale(window.min), max: scale(window.max) };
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
        impl<const K: usize> Kiddo<$float, K> {
            /// Loads the points as they are, for Euclidean queries and for windows that are true cubes.
            pub fn load_unscaled(points: &[[$float; K]]) -> Result<Self, Declined> {
                Self::load_scaled(points, |_| [1.0; K])
            }

            fn load_scaled(points: &[[$float; K]], scales_for: fn(&Rect<f64, K>) -> [f64; K]) -> Result<Self, Declined> {
                let extent = extent_of(points.iter().map(|point| point.map(f64::from)));
                if !points.is_empty() {
                    require_finite([extent.min, extent.max].as_flattened())?;
                }
                let scales = scales_for(&extent);
                let scale = |point: &[$float; K]| from_fn(|axis| point[axis] * scales[axis] as $float);
                let scaled: Option<Vec<_>> = (scales != [1.0; K]).then(|| points.iter().map(scale).collect());
                let tree = ImmutableKdTree::new_from_slice(scaled.as_deref().unwrap_or(points));
                Ok(Self { tree: tree.map_err(Declined::because)?, extent, scales, ids: Vec::new() })
            }
        }

        impl<const K: usize> BoxIndex<$float, K> for Kiddo<$float, K> {
            fn load(points: &[[$float; K]]) -> Result<Self, Declined> {
                Self::load_scaled(points, scales_for)
            }

            queries!($float);
            $($extra)*
        }
    };
}

immutable!(f32 {});
immutable!(f64 {
    fn nearest(&mut self, point: [f64; K], count: usize) -> Result<Hits<'_>, Declined> {
        self.is_euclidean()?;
        let query = self.tree.query(&point);
        Ok(refill(&mut self.ids, |ids| match NonZero::new(count.min(self.tree.size())) {
            None => {}
            Some(NonZero::<usize>::MIN) => ids.push(query.nearest_one::<SquaredEuclidean<f64>>().execute().item),
            Some(count) => {
                ids.extend(query.nearest_n::<SquaredEuclidean<f64>>(count).execute().iter().map(|found| found.item));
            }
        }))
    }

    /// One scratch space serves all the queries. On one thread `query_batch` is a loop too, and slower.
    fn nearest_batch(&mut self, points: &[[f64; K]], count: usize) -> Result<Hits<'_>, Declined> {
        type Squared = SquaredEuclidean<f64>;
        self.is_euclidean()?;
        let (queries, mut scratch) = (points.iter().map(|point| self.tree.query(point)), self.tree.create_scratch::<Squared>());
        Ok(refill(&mut self.ids, |ids| match NonZero::new(count.min(self.tree.size())) {
            None => {}
            Some(NonZero::<usize>::MIN) => {
                ids.extend(queries.map(|query| query.nearest_one::<Squared>().with_scratch(&mut scratch).execute().item));
            }
            Some(count) => queries.for_each(|query| {
                let found = query.nearest_n::<Squared>(count).with_scratch(&mut scratch).execute();
                ids.extend(found.iter().map(|found| found.item));
            }),
        }))
    }

    fn within(&mut self, point: [f64; K], radius: f64) -> Result<Hits<'_>, Declined> {
        self.is_euclidean()?;
        let ball = self.tree.query(&point).within::<SquaredEuclidean<f64>>(radius * radius);
        Ok(refill(&mut self.ids, |ids| ball.unsorted().without_distances().visit(|found| ids.push(found.item))))
    }
});

impl<const K: usize> BoxIndex<f64, K> for KiddoMutable<K> {
    fn load(points: &[[f64; K]]) -> Result<Self, Declined> {
        let (tree, extent) = (MutableKdTree::default(), extent_of(std::iter::empty()));
        let mut index = Self { tree, extent, scales: [1.0; K], ids: Vec::new() };
        numbered(points).try_for_each(|(point, id)| index.insert(point, id))?;
        Ok(index)
    }

    queries!(f64);

    fn insert(&mut self, point: [f64; K], id: u32) -> Result<(), Declined> {
        require_finite(&point)?;
        include(&mut self.extent, point);
        self.tree.add(&point, id).map_err(Declined::because)
    }

    /// Only the robot's map asks it, in three dimensions.
    fn nearest_batch(&mut self, points: &[[f64; K]], count: usize) -> Result<Hits<'_>, Declined> {
        type Squared = SquaredEuclidean<f64>;
        if const { K != 3 } {
            return Err(Declined::Unsupported);
        }
        let Some(count) = NonZero::new(count.min(self.tree.size())) else { return Ok(Hits::Narrow(&[])) };
        let mut scratch = self.tree.create_scratch::<Squared>();
        Ok(refill(&mut self.ids, |ids| {
            for point in points {
                let query = self.tree.query(point).nearest_n::<Squared>(count);
                ids.extend(query.with_scratch(&mut scratch).execute().iter().map(|found| found.item));
            }
        }))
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

#[test]
fn refuses_infinities_instead_of_missing_them() {
    let points = [[0.0, 0.0], [f64::NEG_INFINITY, 1.0]];
    assert!(matches!(Kiddo::<f64, 2>::load(&points), Err(Declined::Refused(_))));
    assert!(matches!(KiddoMutable::<2>::load(&points), Err(Declined::Refused(_))));
}
