//! The one trait behind which the harness measures every index, its conformance suite, and the
//! adapters of bitskd's own two trees.

pub mod conformance;
pub mod erased;
mod ours;

use std::fmt;

pub use bitskd_core::internals::{Counting, Meter, Unmetered};
pub use bitskd_core::{Coord, Shape};
pub use ours::{Bits, Blocked};

/// A coordinate type on which indexes are compared.
pub trait Scalar: Coord + Into<f64> {}

impl Scalar for f64 {}
impl Scalar for f32 {}
impl Scalar for i32 {}

/// A closed box. It is empty if it is inverted or has a NaN on any axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect<C, const K: usize> {
    /// The least corner.
    pub min: [C; K],
    /// The greatest corner.
    pub max: [C; K],
}

impl<C: Scalar, const K: usize> Rect<C, K> {
    /// Whether `point` is inside.
    #[inline]
    pub fn contains(&self, point: &[C; K]) -> bool {
        (0..K).fold(true, |all, a| all & (self.min[a] <= point[a]) & (point[a] <= self.max[a]))
    }

    /// Whether no point can be inside.
    #[inline]
    pub fn is_empty(&self) -> bool {
        !self.contains(&self.min)
    }
}

/// The ids that a query found, in the form that the index makes them, so that none pays to convert.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Hits<'a> {
    /// Ids as `u32`.
    Narrow(&'a [u32]),
    /// Ids as `usize`.
    Wide(&'a [usize]),
}

impl<'a> Hits<'a> {
    /// The number of ids.
    pub fn len(self) -> usize {
        self.ids().size_hint().0
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The ids.
    pub fn ids(self) -> impl Iterator<Item = u32> + 'a {
        let (narrow, wide): (&[u32], &[usize]) = match self {
            Self::Narrow(ids) => (ids, &[]),
            Self::Wide(ids) => (&[], ids),
        };
        narrow.iter().copied().chain(wide.iter().map(|&id| id as u32))
    }
}

/// Why an index did not do what it was asked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Declined {
    /// It has no such operation, or none for this dimension.
    Unsupported,
    /// It turned down this input, for the reason given.
    Refused(String),
}

impl Declined {
    /// A refusal for a library's own error.
    pub fn because(error: impl fmt::Debug) -> Self {
        Self::Refused(format!("{error:?}"))
    }
}

impl fmt::Display for Declined {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsupported => f.write_str("not supported"),
            Self::Refused(reason) => write!(f, "refused: {reason}"),
        }
    }
}

impl std::error::Error for Declined {}

/// An index of points without NaN, each with a distinct id, used through its fastest calls.
///
/// Queries take `&mut self` so that an adapter can reuse its buffers.
pub trait BoxIndex<C: Scalar, const K: usize> {
    /// Builds the index. A point's id is its position.
    fn load(points: &[[C; K]]) -> Result<Self, Declined>
    where
        Self: Sized;

    /// The ids in `window`, in any order.
    fn search(&mut self, window: &Rect<C, K>) -> Hits<'_>;

    /// The number of ids in `window`.
    fn count(&mut self, window: &Rect<C, K>) -> usize {
        self.search(window).len()
    }

    /// The sum of the ids in `window`, through the index's lazy iterator.
    fn sum(&mut self, _window: &Rect<C, K>) -> Result<u64, Declined> {
        Err(Declined::Unsupported)
    }

    /// Adds a point. After an error the index is unchanged.
    fn insert(&mut self, _point: [C; K], _id: u32) -> Result<(), Declined> {
        Err(Declined::Unsupported)
    }

    /// Removes a point, and returns whether it was there with this id.
    fn remove(&mut self, _point: [C; K], _id: u32) -> Result<bool, Declined> {
        Err(Declined::Unsupported)
    }

    /// Moves a point, and returns whether it was there with this id.
    fn relocate(&mut self, from: [C; K], to: [C; K], id: u32) -> Result<bool, Declined> {
        Ok(self.remove(from, id)? && self.insert(to, id).map(|()| true)?)
    }

    /// Adds points whose ids rise from `first`.
    fn insert_all(&mut self, points: &[[C; K]], first: u32) -> Result<(), Declined> {
        numbered(points).try_for_each(|(point, offset)| self.insert(point, first + offset))
    }

    /// Removes the points in `window`, and returns how many there were.
    fn remove_in(&mut self, _window: &Rect<C, K>) -> Result<usize, Declined> {
        Err(Declined::Unsupported)
    }

    /// Moves every point to the one at the position of its id.
    fn relocate_all(&mut self, _points: &[[C; K]]) -> Result<(), Declined> {
        Err(Declined::Unsupported)
    }

    /// The ids of the `count` nearest points by Euclidean distance, nearest first.
    fn nearest(&mut self, _point: [C; K], _count: usize) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }

    /// [`nearest`](Self::nearest) through a lazy iterator, for an index that also has a faster call.
    fn nearest_lazily(&mut self, _point: [C; K], _count: usize) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }

    /// [`nearest`](Self::nearest) for each of the points, end to end, through a call for batches.
    fn nearest_batch(&mut self, _points: &[[C; K]], _count: usize) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }

    /// The two ids of each unordered pair within `radius`, one pair after another.
    fn pairs(&mut self, _radius: C) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }

    /// The ids in the closed ball, in any order.
    fn within(&mut self, _point: [C; K], _radius: C) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }

    /// Panics if an invariant is broken. Indexes whose insides are closed to us check nothing.
    fn check(&self) {}
}

/// Empties `buffer`, lets `fill` append to it, and returns the result.
#[inline]
pub fn refill(buffer: &mut Vec<u32>, fill: impl FnOnce(&mut Vec<u32>)) -> Hits<'_> {
    buffer.clear();
    fill(buffer);
    Hits::Narrow(buffer)
}

/// Each point with its id.
pub fn numbered<P: Copy>(points: &[P]) -> impl ExactSizeIterator<Item = (P, u32)> {
    points.iter().enumerate().map(|(id, &point)| (point, id as u32))
}

/// The squared Euclidean distance, in plain `f64` arithmetic.
pub fn distance_squared<C: Scalar, const K: usize>(a: &[C; K], b: &[C; K]) -> f64 {
    (0..K).map(|axis| a[axis].into() - b[axis].into()).map(|gap: f64| gap * gap).sum()
}
