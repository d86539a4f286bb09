//! Keys: squared distances in plain `f64` arithmetic, in any metric.
//!
//! Searches compare keys, and take a root only to report a distance. A key is *trusted* if it has
//! neither overflowed, nor lost digits to underflow, nor rounded an integer. [`min_key`] is never
//! above the key of any two points of its boxes, which is what lets a search skip a box.

use super::norm::{Norm, Sealed, is_euclidean, period_of};
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::math::{pow, sqrt};

/// Below this, a sum of squares may have lost terms to underflow.
pub(crate) const TINY: f64 = 1e-290;
/// From 2^53 up, an `f64` does not hold every integer.
pub(crate) const INEXACT: f64 = (1u64 << 53) as f64;

/// Up to this many axes, the steps for a key are inlined and unrolled. For more, that would only lengthen
/// the compile, so all dimensions and metrics share one loop. Both add the gaps in the same order.
const UNROLLED: usize = 4;

/// Whether every distance is the root of an integer, and so can be compared exactly.
#[inline(always)]
pub(crate) fn is_whole<C: Coord, M: Sealed<K>, const K: usize>(metric: M) -> bool {
    let is_whole_period = |axis| metric.period(axis).is_none_or(|period| whole(period).is_some());
    C::INTEGER && !matches!(metric.norm(), Norm::Powers(_)) && (0..K).all(is_whole_period)
}

#[inline(always)]
fn whole(period: f64) -> Option<u128> {
    Some(period as u128).filter(|&whole| whole as f64 == period || period > 1e30)
}

/// Whether a key is the squared distance, as well as the coordinate type promises it.
#[inline(always)]
pub(crate) fn is_trusted<C: Coord, M: Sealed<K>, const K: usize>(metric: M, key: f64) -> bool {
    if is_whole::<C, M, K>(metric) { key < INEXACT } else { (TINY..f64::INFINITY).contains(&key) }
}

/// How far `a` is above `b`, rounded, or zero. Equal infinities are zero apart.
#[inline(always)]
fn excess<C: Coord>(a: C, b: C) -> f64 {
    if C::INTEGER && C::KEY_BITS == 64 {
        return a.order_key().saturating_sub(b.order_key()) as f64;
    }
    greater(a.widen() - b.widen(), 0.0)
}

/// The exact gap between integers, on an axis whose period, if it has one, is whole.
#[inline(always)]
pub(crate) fn whole_gap<C: Coord>(a: C, b: C, period: Option<f64>) -> u64 {
    let gap = a.order_key().abs_diff(b.order_key());
    let Some(period) = period.and_then(whole) else { return gap };
    let rest = u128::from(gap) % period;
    rest.min(period - rest) as u64
}

/// The gap on one axis, rounded.
#[inline(always)]
pub(crate) fn gap<C: Coord>(a: C, b: C, period: Option<f64>) -> f64 {
    if C::INTEGER && (C::KEY_BITS == 64 && period.is_none_or(|period| whole(period).is_some())) {
        return whole_gap(a, b, period) as f64;
    }
    let gap =
        if C::INTEGER { whole_gap(a, b, None) as f64 } else { greater((a.widen() - b.widen()).abs(), 0.0) };
    let Some(period) = period else { return gap };
    let rest =
        if gap <= period { gap } else { rest_of_long_gap(a.widen(), b.widen(), gap, period, C::INTEGER) };
    if rest == f64::INFINITY { rest } else { lesser(rest, period - rest) }
}

/// The [`gap`] with its sign: how far the nearest image of `to` is above `from`.
#[inline(always)]
pub(crate) fn offset<C: Coord>(from: C, to: C, period: Option<f64>) -> f64 {
    let difference = if C::INTEGER { 2.0 * to.half_offset(from) } else { to.widen() - from.widen() };
    let straight = if from == to { 0.0 } else { difference };
    match period {
        Some(period) if straight.abs() > period / 2.0 && straight.is_finite() => {
            let reduced = || centred(to.widen(), period) - centred(from.widen(), period);
            centred(if C::INTEGER { straight } else { reduced() }, period)
        }
        _ => straight,
    }
}

/// What is left of a `gap` of over a period. The gap between floats has been rounded, perhaps by
/// more than the period, so each end is reduced first, which is exact.
#[inline(never)]
fn rest_of_long_gap(a: f64, b: f64, gap: f64, period: f64, is_integer: bool) -> f64 {
    match a.is_finite() && b.is_finite() {
        true if is_integer => gap % period,
        true => (centred(a, period) - centred(b, period)).abs(),
        false => gap,
    }
}

/// The image of a finite value that is nearest to zero. Every step is exact.
#[inline]
pub(super) fn centred(value: f64, period: f64) -> f64 {
    // `%` is slow. With few periods and each half of the period's digits, both products fit an `f64`, and so
    // do the differences, which are no greater than a period.
    let periods = value / period;
    let rest = if periods.abs() < f64::from(1 << 24) && (1e-280..1e280).contains(&period) {
        let whole = f64::from(periods as i32);
        let leading = f64::from_bits(period.to_bits() >> 27 << 27);
        (value - whole * leading) - whole * (period - leading)
    } else {
        value % period
    };
    if rest.abs() > period / 2.0 { rest - period.copysign(rest) } else { rest }
}

/// The key of the gaps on the axes. For any norm but `Powers`, it never shrinks as a gap grows.
#[inline(always)]
pub(crate) fn combine(norm: Norm, axes: usize, gap: impl Fn(usize) -> f64) -> f64 {
    let first = gap(0);
    let others = 1..axes;
    let distance = match norm {
        Norm::Squares => return others.fold(square(first), |sum, axis| sum + square(gap(axis))),
        Norm::Sum => others.fold(first, |sum, axis| sum + gap(axis)),
        Norm::Greatest => others.fold(first, |most, axis| greater(most, gap(axis))),
        Norm::Powers(p) => root_of_powers(p, axes, &gap),
    };
    square(distance)
}

#[inline(always)]
pub(super) fn square(value: f64) -> f64 {
    value * value
}

/// Dividing by the greatest gap keeps the powers in range, and a distance along one axis exact.
#[inline(never)]
fn root_of_powers(p: f64, axes: usize, gap: &impl Fn(usize) -> f64) -> f64 {
    let greatest = (0..axes).map(gap).fold(0.0, greater);
    if greatest == 0.0 || greatest == f64::INFINITY {
        return greatest;
    }
    match (0..axes).map(|axis| power(gap(axis) / greatest, p)).sum() {
        1.0 => greatest,
        sum => greatest * pow(sum, 1.0 / p),
    }
}

/// The p-th power of a share from 0 to 1.
#[inline(always)]
pub(crate) fn power(share: f64, p: f64) -> f64 {
    match p {
        1.5 => share * sqrt(share),
        2.0 => share * share,
        3.0 => share * share * share,
        4.0 => (share * share) * (share * share),
        _ if share == 0.0 || share == 1.0 || p == 1.0 => share,
        _ => pow(share, p),
    }
}

#[inline(always)]
pub(crate) fn key<C: Coord, M: Sealed<K>, const K: usize>(metric: M, a: &[C; K], b: &[C; K]) -> f64 {
    if K > UNROLLED {
        return key_of_slices(metric.norm(), metric.periods(), a, b);
    }
    combine(metric.norm(), K, |axis| gap(a[axis], b[axis], metric.period(axis)))
}

#[inline(never)]
fn key_of_slices<C: Coord>(norm: Norm, periods: &[f64], a: &[C], b: &[C]) -> f64 {
    let b = &b[..a.len()];
    if periods.is_empty() {
        combine(norm, a.len(), |axis| gap(a[axis], b[axis], None))
    } else {
        combine(norm, a.len(), |axis| gap(a[axis], b[axis], period_of(periods, axis)))
    }
}

/// Puts the [`key`] from `from` to each of the `points` in `keys`.
#[inline(always)]
pub(crate) fn measure_all<C: Coord, M: Sealed<K>, const K: usize>(
    metric: &M,
    from: &[C; K],
    points: &[[C; K]],
    keys: &mut [f64],
) {
    if K > UNROLLED {
        return measure_slices(metric.norm(), metric.periods(), from, points.as_flattened(), keys);
    }
    keys.iter_mut().zip(points).for_each(|(slot, point)| *slot = key(*metric, point, from));
}

/// `points` has the coordinates of one point after those of another.
#[inline(never)]
fn measure_slices<C: Coord>(norm: Norm, periods: &[f64], from: &[C], points: &[C], keys: &mut [f64]) {
    let slots = keys.iter_mut().zip(points.chunks_exact(from.len()));
    if matches!(norm, Norm::Squares) && periods.is_empty() {
        for (slot, point) in slots {
            *slot = combine(Norm::Squares, from.len(), |axis| gap(point[axis], from[axis], None));
        }
    } else {
        slots.for_each(|(slot, point)| *slot = key_of_slices(norm, periods, point, from));
    }
}

/// At most the [`gap`] between any two values of the intervals `a` and `b`.
#[inline(always)]
pub(crate) fn least_gap<C: Coord>(a: (C, C), b: (C, C), period: Option<f64>) -> f64 {
    let near = greater(excess(a.0, b.1), excess(b.0, a.1));
    let Some(period) = period else { return near };
    let far = greater(excess(a.1, b.0), excess(b.1, a.0));
    match far {
        INEXACT.. if C::INTEGER => 0.0,
        _ if far <= period => lesser(near, period - far),
        _ if far - near < period / 2.0 => {
            // Both ends have been rounded, in proportion to their size.
            let (near, far) = (near * (1.0 - 1e-15), far * (1.0 + 1e-15));
            let is_between_images = far - near < period && near % period <= far % period;
            if is_between_images { lesser(near % period, period - far % period) } else { 0.0 }
        }
        _ => 0.0,
    }
}

/// At most the [`key`] of any two points of the boxes `a` and `b`, which are not empty.
#[inline(always)]
pub(crate) fn min_key<C: Coord, M: Sealed<K>, const K: usize>(
    metric: M,
    a: &Bounds<C, K>,
    b: &Bounds<C, K>,
) -> f64 {
    let key = if K > UNROLLED {
        min_key_of_slices(metric.norm(), metric.periods(), [&a.min, &a.max], [&b.min, &b.max])
    } else {
        combine(metric.norm(), K, |axis| {
            least_gap((a.min[axis], a.max[axis]), (b.min[axis], b.max[axis]), metric.period(axis))
        })
    };
    // Powers are rounded, so a smaller gap might give a slightly greater key.
    if matches!(metric.norm(), Norm::Powers(_)) {
        lesser(key, f64::MAX) * (1.0 - (K + 8) as f64 * 1e-15)
    } else {
        key
    }
}

/// Each box is its two corners.
#[inline(never)]
fn min_key_of_slices<C: Coord>(norm: Norm, periods: &[f64], a: [&[C]; 2], b: [&[C]; 2]) -> f64 {
    let axes = a[0].len();
    let [a_min, a_max, b_min, b_max] = [a[0], &a[1][..axes], &b[0][..axes], &b[1][..axes]];
    let of_a = |axis: usize| (a_min[axis], a_max[axis]);
    let of_b = |axis: usize| (b_min[axis], b_max[axis]);
    if periods.is_empty() {
        combine(norm, axes, |axis| least_gap(of_a(axis), of_b(axis), None))
    } else {
        combine(norm, axes, |axis| least_gap(of_a(axis), of_b(axis), period_of(periods, axis)))
    }
}

/// At least the [`key`] of any two points of the boxes `a` and `b`.
#[inline]
pub(crate) fn max_key<C: Coord, M: Sealed<K>, const K: usize>(
    metric: M,
    a: &Bounds<C, K>,
    b: &Bounds<C, K>,
) -> f64 {
    max_key_of_slices(metric.norm(), metric.periods(), [&a.min, &a.max], [&b.min, &b.max])
}

#[inline(never)]
fn max_key_of_slices<C: Coord>(
    norm: Norm,
    periods: &[f64],
    [a_min, a_max]: [&[C]; 2],
    [b_min, b_max]: [&[C]; 2],
) -> f64 {
    let gap = |axis: usize| {
        let far = greater(excess(a_max[axis], b_min[axis]), excess(b_max[axis], a_min[axis]));
        match period_of(periods, axis) {
            Some(period) if far < f64::INFINITY => lesser(far, period / 2.0),
            _ => far,
        }
    };
    combine(norm, a_min.len(), gap) * (1.0 + 1e-9)
}

/// The [`key`], in fewer steps if it is Euclidean, where `from` has no infinity.
#[inline(always)]
pub(crate) fn key_from_finite<C: Coord, M: Sealed<K>, const K: usize>(
    metric: M,
    from: &[C; K],
    to: &[C; K],
) -> f64 {
    if K > 2 * UNROLLED || !is_euclidean(metric) {
        return key(metric, from, to);
    }
    combine(Norm::Squares, K, |axis| {
        if C::INTEGER { gap(from[axis], to[axis], None) } else { from[axis].widen() - to[axis].widen() }
    })
}

/// How a point reaches an interval on one axis, by the shorter way round.
#[derive(Clone, Copy)]
pub(crate) struct Approach<C> {
    /// The value of the interval that it reaches first.
    pub entrance: C,
    /// At most the gap to the entrance.
    pub gap: f64,
    /// The most by which wrapping can have moved that gap, or any other on this axis.
    pub rounding: f64,
    /// No gap by the other way round is shorter. It is infinite on an open axis.
    pub other_way: f64,
    /// Whether this way is the shorter to all of the interval.
    pub is_only_way: bool,
}

impl<C: Coord> Approach<C> {
    /// `None` if some of the interval is more than a period away.
    #[inline(always)]
    pub fn of(from: C, min: C, max: C, period: Option<f64>) -> Option<Self> {
        let entrance = lesser(greater(from, min), max);
        let straight = gap(entrance, from, None);
        let direct =
            Self { entrance, gap: straight, rounding: 0.0, other_way: f64::INFINITY, is_only_way: true };
        let Some(period) = period else { return Some(direct) };

        let [to_min, to_max] = [gap(min, from, None), gap(max, from, None)];
        let span = Some(greater(to_min, to_max)).filter(|&span| span <= period)?;
        let round = period - span;
        // A gap that wraps round is rounded in proportion to the gap before wrapping.
        let rounding = 1e-15 * span;
        Some(if straight <= round {
            Self { rounding, other_way: round, is_only_way: span <= round, ..direct }
        } else {
            Self {
                entrance: if to_min > to_max { min } else { max },
                gap: greater(round - rounding, 0.0),
                rounding,
                other_way: straight,
                is_only_way: period - straight <= straight,
            }
        })
    }
}
