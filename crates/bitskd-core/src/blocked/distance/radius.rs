//! Whether a distance is within a radius.

use super::exact::ExactKey;
use super::key::{INEXACT, TINY, is_whole, key};
use crate::coord::Coord;
use crate::math::sqrt;
use crate::metric::Metric;

/// An entry is inside if the distance that is reported for it is at most the radius. Only an
/// integer radius on whole distances is compared exactly instead.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Radius {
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
    pub fn new<C: Coord, R: Coord, M: Metric<K>, const K: usize>(metric: M, radius: R) -> Option<Self> {
        let length = Some(radius.widen()).filter(|&length| length >= 0.0)?;
        let (is_whole, square) = (is_whole::<C, M, K>(metric), length * length);
        let whole = (is_whole && R::INTEGER).then(|| radius.order_key() - R::ORIGIN.order_key());
        let max_key = match square {
            ..TINY => TINY.next_down(),
            INEXACT.. if is_whole => square * (1.0 + 1e-9),
            _ if whole.is_some() || square == f64::INFINITY || metric.is_by_squares() => square,
            // Up to three neighbouring keys have one root.
            _ => {
                let shares_root =
                    |step: u64| u64::from(sqrt(f64::from_bits(square.to_bits() + step)) <= length);
                f64::from_bits(square.to_bits() + shares_root(1) + shares_root(2))
            }
        };
        let (first, end) =
            if is_whole { (0, INEXACT.to_bits()) } else { (TINY.to_bits(), f64::INFINITY.to_bits()) };
        Some(Self { length, max_key, sure: (first, end.min(max_key.to_bits() + 1) - first), whole })
    }

    #[inline(always)]
    pub fn holds<C: Coord, M: Metric<K>, const K: usize>(&self, metric: M, a: &[C; K], b: &[C; K]) -> bool {
        let key = key(metric, a, b);
        // One comparison settles a key that is both trusted and inside.
        key.to_bits().wrapping_sub(self.sure.0) < self.sure.1
            || (key <= self.max_key && self.holds_exactly(metric, a, b))
    }

    #[cold]
    fn holds_exactly<C: Coord, M: Metric<K>, const K: usize>(
        &self,
        metric: M,
        a: &[C; K],
        b: &[C; K],
    ) -> bool {
        let distance = ExactKey::between(metric, a, b);
        self.whole.map_or_else(
            || distance.root_is_at_most(self.length),
            |radius| distance <= ExactKey::square(radius.into()),
        )
    }
}
