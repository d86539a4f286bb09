//! Putting a query point into the digits of one leaf.
//!
//! The query is mapped as the entries were, but not rounded. Digits differ in width from axis to axis,
//! so each is weighted, and lengths are in the widest. If x has digits of 0.01 and y of 0.001, an entry
//! that is 30 and 400 digits off is √(30² + 40²) = 50 widest digits away: 0.5.
//!
//! Lanes lose about a millionth of what they measure, which from far away would take in the whole leaf.
//! So a distant query is moved to its *entrance*, the nearest point of the leaf's box. On each axis
//! an entry's gap is then o + g, where o is the gap to the entrance and g the entry's own from there. The
//! lanes measure only what g adds, so they are as sharp from a million widths away as from inside:
//!
//! | Norm | In the base of the [`Margins`] | In the lanes |
//! |---|---|---|
//! | squares | the sum of o² | the sum of g (g + 2o) |
//! | sum | the sum of o | the sum of g |
//! | greatest | the greatest o | the greatest of g + o, less that base |
//!
//! A saturated digit may stand for any value beyond it. In a leaf that has some, the query is clamped
//! too. That only shortens gaps, so lower bounds still hold, and upper bounds are not used.

use super::Leaf;
use super::form::Form;
use super::margins::{FAR, Margins};
use super::probe::{Axis, Probe};
use super::quantizer::{DIGIT_ERROR, LIMIT, is_saturated};
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::kernel::{Backend, LANES};
use crate::metric::key::Approach;
use crate::metric::{Metric, Norm};

/// The error of a digit, and a little for the `f32` sums that cancel.
const GAP_ERROR: f64 = DIGIT_ERROR + 0.03;
/// A query is distant from this many digits on, which is two widths of a leaf.
const DISTANT: f64 = 65_536.0;
/// The gap to the entrance is clamped to this many digits, so that no measure overflows.
const FURTHEST: f64 = 1e30;

/// A point in the digits of one leaf. Lengths are in the leaf's widest digit.
struct DigitQuery<'a, C, T, const K: usize> {
    leaf: &'a Leaf<C, T, K>,
    margins: Margins,
    form: Form,
    axes: [Axis; K],
}

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    /// Runs `search` with a probe from the point `from`. `bounds` holds the leaf, and no key from the point
    /// to it is below `min_key`.
    ///
    /// A probe is lent, and not returned, since a copy of what has just been written must wait for it.
    #[inline(always)]
    pub fn probe<M: Metric<K>, R>(
        &self,
        backend: Backend,
        bounds: &Bounds<C, K>,
        min_key: f64,
        from: &[C; K],
        metric: M,
        search: impl FnOnce(&Probe<'_>) -> R,
    ) -> R {
        let per_unit = self.quantizer.per_unit();
        let mut query = DigitQuery {
            leaf: self,
            margins: Margins::new(metric.norm(), K, per_unit, GAP_ERROR),
            form: Form::of(metric.norm().in_lanes(), K),
            axes: [Axis::IGNORED; K],
        };
        if self.outliers > 0 {
            query.margins.shortfall = f64::INFINITY;
        }
        if min_key * per_unit * per_unit > DISTANT * DISTANT {
            query.place_at_entrance(bounds, from, metric);
        } else {
            query.place(bounds, from, metric);
        }
        search(&Probe {
            backend,
            margins: &query.margins,
            form: query.form,
            axes: &query.axes,
            min: &self.min,
            max: &self.max,
            digits: self.blocks.digits.as_flattened(),
            lens: self.blocks.lens(),
            block_count: self.blocks.count(),
        })
    }
}

impl<C: Coord, T, const K: usize> DigitQuery<'_, C, T, K> {
    #[inline(always)]
    fn place<M: Metric<K>>(&mut self, bounds: &Bounds<C, K>, from: &[C; K], metric: M) {
        let weights = self.leaf.quantizer.weights();
        for (axis, &value) in from.iter().enumerate() {
            match metric.period(axis) {
                None => self.axes[axis] = Axis::plain(weights[axis], self.leaf.clamped_place(axis, value)),
                Some(period) => self.place_nearest_image(bounds, axis, value, period),
            }
        }
    }

    /// For an axis that wraps round.
    #[inline(never)]
    fn place_nearest_image(&mut self, bounds: &Bounds<C, K>, axis: usize, value: C, period: f64) {
        let Leaf { quantizer, outliers, .. } = self.leaf;
        let place = quantizer.place(axis, value);
        let period = period * quantizer.per_unit();
        let saturates = |end: C| *outliers > 0 && is_saturated(quantizer.digit(axis, end));
        if saturates(bounds.min[axis]) || saturates(bounds.max[axis]) || place.abs() > 1e12 || period < 1.0 {
            // The digits say nothing of where in its period an entry lies, so the axis stays ignored.
            self.margins.shortfall = f64::INFINITY;
            return;
        }
        let widest = |place: f64| place.abs() + self.leaf.edge(axis);
        let mut image = place;
        if widest(place) > period / 2.0 {
            image -= ((place / period + 0.5f64.copysign(place)) as i64) as f64 * period;
        }
        self.axes[axis] = Axis::plain(quantizer.weights()[axis], image as f32);
        if widest(image) > period / 2.0 {
            self.axes[axis].period = self.margins.wrap(period, widest(image));
            self.form = Form::general(self.margins.norm());
        }
    }

    /// For a distant query.
    #[inline(never)]
    fn place_at_entrance<M: Metric<K>>(&mut self, bounds: &Bounds<C, K>, from: &[C; K], metric: M) {
        let leaf = self.leaf;
        let per_unit = leaf.quantizer.per_unit();
        let norm = metric.norm().in_lanes();
        // The gap to the entrance on each axis.
        let mut gaps = [0.0; K];
        let mut has_two_ways = false;
        for axis in 0..K {
            let period = metric.period(axis);
            let approach = Approach::of(from[axis], bounds.min[axis], bounds.max[axis], period);
            let Some(approach) = approach.filter(|approach| approach.is_only_way) else {
                self.place_nearest_image(bounds, axis, from[axis], period.unwrap_or(f64::INFINITY));
                has_two_ways = true;
                continue;
            };
            self.margins.error += 2.0 * approach.rounding * per_unit;
            gaps[axis] = lesser(approach.gap * per_unit, FURTHEST);
            let weight = leaf.quantizer.weights()[axis];
            self.axes[axis] = Axis::plain(weight, leaf.clamped_place(axis, approach.entrance));
            if norm == Norm::Squares && gaps[axis] > 0.0 {
                let is_at_top = approach.entrance == bounds.max[axis];
                self.axes[axis].approach(gaps[axis] as f32, is_at_top, GAP_ERROR as f32);
                let doubt = if bounds.is_flat(axis) { 0.0 } else { 2.0 * GAP_ERROR * f64::from(weight) };
                self.margins.leverage += 2.0 * gaps[axis] * doubt;
            }
        }
        let Self { margins, axes, form, .. } = self;
        *form = Form::general(norm);
        margins.base = match norm {
            Norm::Squares => gaps.iter().fold(0.0, |sum, gap| sum + gap * gap),
            Norm::Sum => gaps.iter().fold(0.0, |sum, gap| sum + gap),
            _ => gaps.into_iter().fold(0.0, greater),
        };
        match norm {
            // The gaps beyond an entrance were each made too short by up to their error.
            Norm::Squares => margins.shortfall += margins.error,
            Norm::Sum => {}
            _ => {
                for (axis, gap) in axes.iter_mut().zip(gaps) {
                    axis.offset = (gap - margins.base) as f32;
                }
                // An axis with two ways round can have gaps as long as the base, which cancel against it.
                if has_two_ways {
                    margins.error += margins.relative() * margins.base;
                }
            }
        }
    }
}

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    /// Where `value` lies on `axis`. Saturated entries were pulled in to the last digit, so it is too.
    #[inline(always)]
    fn clamped_place(&self, axis: usize, value: C) -> f32 {
        let place = self.quantizer.place(axis, value);
        let edge = if self.outliers > 0 { self.edge(axis) } else { FAR };
        greater(lesser(place, edge), -edge) as f32
    }

    /// The place of the last digit.
    #[inline(always)]
    fn edge(&self, axis: usize) -> f64 {
        f64::from(LIMIT) * f64::from(self.quantizer.weights()[axis])
    }

    /// For each block, the least and the greatest half offset from `origin` that it can have on `axis`.
    #[inline(always)]
    pub fn block_intervals(&self, axis: usize, origin: C) -> [[f64; LANES]; 2] {
        let [mut lows, mut highs] = [[0.0; LANES]; 2];
        for block in 0..LANES {
            let digits = (self.min[axis].0[block], self.max[axis].0[block]);
            (lows[block], highs[block]) = self.quantizer.interval(axis, origin, digits);
        }
        [lows, highs]
    }

    /// Whether every axis has a list of its values. Entries with the same digits are then at the same point.
    #[inline(always)]
    pub fn is_all_ties(&self) -> bool {
        self.ties.iter().all(|ties| !ties.values().is_empty())
    }
}
