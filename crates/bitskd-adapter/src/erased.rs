//! [`BoxIndex`] without its type parameters.

use std::marker::PhantomData;

use crate::{BoxIndex, Declined, Hits, Rect, Scalar};

/// The most dimensions that the catalogue is compiled for.
pub const MAX_DIMENSIONS: usize = 8;

/// The coordinates of some points, one point after another.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Coordinates<'a> {
    /// As `f64`.
    F64(&'a [f64]),
    /// As `f32`.
    F32(&'a [f32]),
    /// As `i32`.
    I32(&'a [i32]),
}

/// Builds an index.
pub type Loader = fn(Coordinates<'_>) -> Result<Box<dyn Index>, Declined>;

/// The best forms of one library, in one dimension.
#[derive(Clone, Copy)]
pub struct Forms {
    /// For boxes.
    pub fixed: Loader,
    /// For distances and true cubes.
    pub geometric: Loader,
    /// For updates.
    pub dynamic: Option<Loader>,
}

/// The methods of [`BoxIndex`] on slices. A point is k numbers, and a window is its least corner
/// followed by its greatest. The index's coordinate type must hold each number exactly.
#[allow(missing_docs, reason = "each method is documented on BoxIndex")]
pub trait Index {
    fn search(&mut self, window: &[f64]) -> Hits<'_>;
    fn count(&mut self, window: &[f64]) -> usize;
    fn sum(&mut self, window: &[f64]) -> Result<u64, Declined>;
    fn insert(&mut self, point: &[f64], id: u32) -> Result<(), Declined>;
    fn remove(&mut self, point: &[f64], id: u32) -> Result<bool, Declined>;
    fn relocate(&mut self, from: &[f64], to: &[f64], id: u32) -> Result<bool, Declined>;
    fn nearest(&mut self, point: &[f64], count: usize) -> Result<Hits<'_>, Declined>;
    fn within(&mut self, point: &[f64], radius: f64) -> Result<Hits<'_>, Declined>;

    fn insert_all(&mut self, _points: Coordinates<'_>, _first: u32) -> Result<(), Declined> {
        Err(Declined::Unsupported)
    }

    fn remove_in(&mut self, _window: &[f64]) -> Result<usize, Declined> {
        Err(Declined::Unsupported)
    }

    fn relocate_all(&mut self, _points: Coordinates<'_>) -> Result<(), Declined> {
        Err(Declined::Unsupported)
    }

    fn nearest_lazily(&mut self, _point: &[f64], _count: usize) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }

    fn nearest_batch(&mut self, _points: Coordinates<'_>, _count: usize) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }

    fn pairs(&mut self, _radius: f64) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }
}

/// A coordinate type that [`Coordinates`] can have.
pub trait Narrow: Scalar {
    /// The value, which this type must hold exactly.
    fn narrow(value: f64) -> Self;
    /// The coordinates, if they are of this type.
    fn slice(coordinates: Coordinates<'_>) -> Option<&[Self]>;
}

macro_rules! narrow {
    ($($scalar:ty: $variant:ident),*) => {$(
        impl Narrow for $scalar {
            #[inline]
            fn narrow(value: f64) -> Self {
                value as $scalar
            }

            fn slice(coordinates: Coordinates<'_>) -> Option<&[Self]> {
                if let Coordinates::$variant(values) = coordinates { Some(values) } else { None }
            }
        }
    )*};
}

narrow!(f64: F64, f32: F32, i32: I32);

impl<'a> Coordinates<'a> {
    /// The points, if they are of this type.
    pub fn typed<C: Narrow, const K: usize>(self) -> Result<&'a [[C; K]], Declined> {
        C::slice(self).map(|values| values.as_chunks().0).ok_or(Declined::Unsupported)
    }
}

/// The [`Loader`] of an index.
pub fn load<C: Narrow, I: BoxIndex<C, K> + 'static, const K: usize>(
    points: Coordinates<'_>,
) -> Result<Box<dyn Index>, Declined> {
    I::load(points.typed()?).map(erase::<C, I, K>)
}

/// Hides the type of an index.
pub fn erase<C: Narrow, I: BoxIndex<C, K> + 'static, const K: usize>(index: I) -> Box<dyn Index> {
    Box::new(Erased::<C, I, K>(index, PhantomData))
}

struct Erased<C, I, const K: usize>(I, PhantomData<C>);

#[inline]
fn point<C: Narrow, const K: usize>(values: &[f64]) -> [C; K] {
    let values = &values[..K];
    std::array::from_fn(|axis| C::narrow(values[axis]))
}

#[inline]
fn rect<C: Narrow, const K: usize>(values: &[f64]) -> Rect<C, K> {
    Rect { min: point(values), max: point(&values[K..]) }
}

/// Leaves out of the build what no run measures. Indexes are most of the first compile.
macro_rules! only_if {
    ($is_measured:expr, $call:expr) => {
        if const { $is_measured } { $call } else { Err(Declined::Unsupported) }
    };
}

impl<C: Narrow, I: BoxIndex<C, K>, const K: usize> Index for Erased<C, I, K> {
    fn search(&mut self, window: &[f64]) -> Hits<'_> {
        self.0.search(&rect(window))
    }

    fn count(&mut self, window: &[f64]) -> usize {
        self.0.count(&rect(window))
    }

    fn sum(&mut self, window: &[f64]) -> Result<u64, Declined> {
        only_if!(K <= MAX_DIMENSIONS, self.0.sum(&rect(window)))
    }

    fn insert(&mut self, at: &[f64], id: u32) -> Result<(), Declined> {
        only_if!(K <= MAX_DIMENSIONS, self.0.insert(point(at), id))
    }

    fn remove(&mut self, at: &[f64], id: u32) -> Result<bool, Declined> {
        only_if!(K <= MAX_DIMENSIONS, self.0.remove(point(at), id))
    }

    fn relocate(&mut self, from: &[f64], to: &[f64], id: u32) -> Result<bool, Declined> {
        only_if!(K <= MAX_DIMENSIONS, self.0.relocate(point(from), point(to), id))
    }

    fn insert_all(&mut self, points: Coordinates<'_>, first: u32) -> Result<(), Declined> {
        only_if!(K == 3 && size_of::<C>() == 8, self.0.insert_all(points.typed()?, first))
    }

    fn remove_in(&mut self, window: &[f64]) -> Result<usize, Declined> {
        only_if!(K == 3 && size_of::<C>() == 8, self.0.remove_in(&rect(window)))
    }

    fn relocate_all(&mut self, points: Coordinates<'_>) -> Result<(), Declined> {
        only_if!(K <= 3 && size_of::<C>() == 8, self.0.relocate_all(points.typed()?))
    }

    fn nearest(&mut self, at: &[f64], count: usize) -> Result<Hits<'_>, Declined> {
        self.0.nearest(point(at), count)
    }

    fn within(&mut self, at: &[f64], radius: f64) -> Result<Hits<'_>, Declined> {
        self.0.within(point(at), C::narrow(radius))
    }

    fn nearest_lazily(&mut self, at: &[f64], count: usize) -> Result<Hits<'_>, Declined> {
        only_if!(K <= MAX_DIMENSIONS && size_of::<C>() == 8, self.0.nearest_lazily(point(at), count))
    }

    fn nearest_batch(&mut self, points: Coordinates<'_>, count: usize) -> Result<Hits<'_>, Declined> {
        only_if!(K <= 3 && size_of::<C>() == 8, self.0.nearest_batch(points.typed()?, count))
    }

    fn pairs(&mut self, radius: f64) -> Result<Hits<'_>, Declined> {
        only_if!(K <= MAX_DIMENSIONS && size_of::<C>() == 8, self.0.pairs(C::narrow(radius)))
    }
}
