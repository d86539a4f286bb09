//! The one rule for whether a distance is within a radius.

use super::exact::ExactKey;
use super::key::{INEXACT, TINY, is_whole, key};
use super::norm::Sealed;
use crate::coord::Coord;
use crate::math::sqrt;

/// How rounding is settled for a point on the edge of a ball.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Edge {
    /// A point is inside if the distance that is reported for it is at most the radius.
    #[default]
    Distance,
    /// A point is inside if its squared distance is at most the rounded square of the radius, as
    /// in SciPy. A radius of √3 then misses the far corner of a unit cube. Distances whose squares
    /// overflow or underflow follow the other rule.
    Square,
}

/// A radius, ready to be compared with keys. An integer radius on whole distances is compared
/// exactly, and any other by its [`Edge`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Radius {
    /// No distance that is inside is greater, but for rounding.
    pub length: f64,
    /// The greatest key that is inside, or a little more where keys are not trusted.
    pub max_key: f64,
    /// The bits of the least key that is surely inside, and the number of such keys.
    sure: (u64, u64),
    whole: Option<u64>,
}

impl Radius {
    pub const INFINITE: Self =
        Self { length: f64::INFINITY, max_key: f64::INFINITY, sure: (0, 0), whole: None };

    /// `None` for a negative radius or a NaN, which hold nothing.
    #[inline(always)]
    pub fn new<C: Coord, R: Coord, M: Sealed<K>, const K: usize>(
        metric: M,
        radius: R,
        edge: Edge,
    ) -> Option<Self> {
        let (length, is_whole) =
            (Some(radius.widen()).filter(|&length| length >= 0.0)?, is_whole::<C, M, K>(metric));
        let whole = (is_whole && R::INTEGER).then(|| radius.order_key() - R::ORIGIN.order_key());
        Some(Self::with_square(length, length * length, edge, is_whole, whole))
    }

    /// Holds only what is nearer than `length`.
    #[inline]
    pub fn open<C: Coord, M: Sealed<K>, const K: usize>(metric: M, length: f64, edge: Edge) -> Option<Self> {
        let (below, square) = (Some(length.next_down()).filter(|_| length > 0.0)?, length * length);
        let square =
            if edge == Edge::Square && square < f64::INFINITY { square.next_down() } else { below * below };
        Some(Self::with_square(below, square, edge, is_whole::<C, M, K>(metric), None))
    }

    /// [`new`](Self::new) for float coordinates.
    pub fn of_floats(length: f64, edge: Edge) -> Option<Self> {
        (length >= 0.0).then(|| Self::with_square(length, length * length, edge, false, None))
    }

    #[inline(always)]
    fn with_square(length: f64, square: f64, edge: Edge, is_whole: bool, whole: Option<u64>) -> Self {
        let max_key = match square {
            ..TINY => TINY.next_down(),
            INEXACT.. if is_whole => square * (1.0 + 1e-9),
            _ if whole.is_some() || square == f64::INFINITY || edge == Edge::Square => square,
            // Up to three neighbouring keys have one root.
            _ => {
                let shares_root =
                    |step: u64| u64::from(sqrt(f64::from_bits(square.to_bits() + step)) <= length);
                f64::from_bits(square.to_bits() + shares_root(1) + shares_root(2))
            }
        };
        let (first, end) =
            if is_whole { (0, INEXACT.to_bits()) } else { (TINY.to_bits(), f64::INFINITY.to_bits()) };
        Self { length, max_key, sure: (first, end.min(max_key.to_bits() + 1) - first), whole }
    }

    #[inline(always)]
    pub fn holds<C: Coord, M: Sealed<K>, const K: usize>(&self, metric: M, a: &[C; K], b: &[C; K]) -> bool {
        let key = key(metric, a, b);
        self.surely_holds(key) || (key <= self.max_key && self.holds_rare(metric, a, b))
    }

    /// One comparison settles a key that is both trusted and inside.
    #[inline(always)]
    pub fn surely_holds(&self, key: f64) -> bool {
        key.to_bits().wrapping_sub(self.sure.0) < self.sure.1
    }

    #[cold]
    fn holds_rare<C: Coord, M: Sealed<K>, const K: usize>(&self, metric: M, a: &[C; K], b: &[C; K]) -> bool {
        self.holds_key(ExactKey::between(metric, a, b))
    }

    pub fn holds_key(&self, key: ExactKey) -> bool {
        match (key, self.whole) {
            (ExactKey::Plain(bits), _) => f64::from_bits(bits) <= self.max_key,
            (ExactKey::Whole(..), Some(radius)) => key <= ExactKey::square(radius.into()),
            (ExactKey::Whole(..), None) if key.to_f64() < INEXACT => key.to_f64() <= self.max_key,
            _ => key.root() <= self.length,
        }
    }
}
