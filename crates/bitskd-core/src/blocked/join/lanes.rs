//! The vector code of the radius join.
//!
//! It sees only places, and takes the norm and the number of axes at run time. So it is compiled once for
//! each kernel, in this library. It compares two sets of up to 64 points, the *rows* and the *columns*. Each
//! row in turn is measured against all the columns at once.

use super::gaps::{Interval, add_difference, add_gap};
use super::matches::Matches;
use crate::blocked::leaf::{Form, with_form};
use crate::kernel::{Backend, Bits, Job, Kernel, LANES, Reals, first_lanes};

/// How to measure, and which measures settle a pair.
#[derive(Clone, Copy)]
pub(super) struct Gauge<'a> {
    pub backend: Backend,
    pub form: Form,
    /// One for each axis, in places, and a little short. Infinite where no gap wraps round.
    pub periods: &'a [f32],
    pub band: Band,
}

/// A measure of at most `inner` is surely inside a radius, and one above `outer` surely outside.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub inner: f32,
    pub outer: f32,
}

/// Some boxes, by axis. Points are boxes whose two ends are the same.
#[derive(Clone, Copy)]
pub(super) struct Ends<'a> {
    pub low: &'a [Reals],
    pub high: &'a [Reals],
    pub len: usize,
}

/// The measures from one box to the nearest and to the furthest corner of each of some others.
pub(super) struct Corners {
    pub near: Reals,
    pub far: Reals,
}

impl Corners {
    pub const UNUSED: Self = Self { near: Reals::UNUSED, far: Reals::UNUSED };
}

/// Which of some boxes are near to another.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// Those that may have a pair with it.
    pub met: u64,
    /// Those of them of which every pair is inside.
    pub covered: u64,
}

impl Reach {
    pub fn among(self, wanted: u64) -> Self {
        Self { met: self.met & wanted, covered: self.covered & wanted }
    }
}

impl Gauge<'_> {
    #[inline(never)]
    pub fn reach(&self, boxes: &Ends<'_>, other: &[Interval<f32>], corners: &mut Corners) -> Reach {
        self.backend.run(MeasureBoxes { gauge: self, boxes, other, corners })
    }

    /// Finds the `wanted` columns that are inside for each row in `reach`, as far as the lanes can tell.
    #[inline(never)]
    pub fn compare(&self, rows: &[Reals], reach: Reach, columns: &[Reals], wanted: u64, out: &mut Matches) {
        self.backend.run(MeasureRows { gauge: self, rows, reach, columns, wanted, out });
    }
}

#[inline(always)]
fn wraps(form: Form, period: f32) -> bool {
    !form.is_plain() && period < f32::INFINITY
}

struct MeasureBoxes<'a> {
    gauge: &'a Gauge<'a>,
    boxes: &'a Ends<'a>,
    other: &'a [Interval<f32>],
    corners: &'a mut Corners,
}

impl Job for MeasureBoxes<'_> {
    type Output = Reach;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Reach {
        with_form!(self.gauge.form, |form| self.run_in(v, form))
    }
}

impl MeasureBoxes<'_> {
    #[inline(always)]
    fn run_in<V: Kernel>(self, v: V, form: Form) -> Reach {
        let Self { gauge, boxes, other, corners } = self;
        let axes = form.axes(gauge.periods.len());
        let lows = &boxes.low[..axes];
        let highs = &boxes.high[..axes];
        let mut reach = Reach { met: 0, covered: 0 };
        let mut start = 0;
        while start < boxes.len.min(LANES) {
            let mut nearest = v.float(0.0);
            let mut furthest = v.float(0.0);
            for (axis, (&period, other)) in gauge.periods[..axes].iter().zip(&other[..axes]).enumerate() {
                let own = Interval {
                    low: v.floats(&lows[axis].0[start..]),
                    high: v.floats(&highs[axis].0[start..]),
                };
                let straight = own.near(v, other.in_every_lane(v));
                let mut near = v.higher(straight, v.float(0.0));
                let mut far = own.far(v, other.in_every_lane(v));
                if wraps(form, period) {
                    near = v.least_wrapped(straight, far, period);
                    far = v.greatest_wrapped(straight, far, period);
                }
                nearest = add_gap(v, form, nearest, near);
                furthest = add_gap(v, form, furthest, far);
            }
            v.store(nearest, &mut corners.near.0[start..]);
            v.store(furthest, &mut corners.far.0[start..]);
            reach.met |= v.at_most(nearest, v.float(gauge.band.outer)) << start;
            reach.covered |= v.at_most(furthest, v.float(gauge.band.inner)) << start;
            start += V::WIDTH;
        }
        reach.among(reach.met & first_lanes(boxes.len))
    }
}

struct MeasureRows<'a> {
    gauge: &'a Gauge<'a>,
    rows: &'a [Reals],
    reach: Reach,
    columns: &'a [Reals],
    wanted: u64,
    out: &'a mut Matches,
}

impl Job for MeasureRows<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        with_form!(self.gauge.form, |form| self.run_in(v, form));
    }
}

impl MeasureRows<'_> {
    #[inline(always)]
    fn run_in<V: Kernel>(self, v: V, form: Form) {
        let Self { gauge, rows, reach, columns, wanted, out } = self;
        let axes = form.axes(gauge.periods.len());
        let rows = &rows[..axes];
        let columns = &columns[..axes];
        let periods = &gauge.periods[..axes];
        let Band { inner, outer } = gauge.band;
        let mut filling = out.refill();
        for row in Bits(reach.met) {
            if reach.covered >> row & 1 == 1 {
                filling.push(row, wanted, wanted);
                continue;
            }
            let mut registers = [v.float(-0.0); LANES / 8];
            let sums = &mut registers[..LANES / V::WIDTH];
            for axis in 0..axes {
                let place = v.float(rows[axis].0[row % LANES]);
                let column = &columns[axis].0;
                if wraps(form, periods[axis]) {
                    for (part, sum) in sums.iter_mut().enumerate() {
                        let gap = v.magnitude(v.minus(place, v.floats(&column[part * V::WIDTH..])));
                        *sum = add_gap(v, form, *sum, v.least_wrapped(gap, gap, periods[axis]));
                    }
                } else {
                    for (part, sum) in sums.iter_mut().enumerate() {
                        *sum = add_difference(
                            v,
                            form,
                            *sum,
                            v.minus(place, v.floats(&column[part * V::WIDTH..])),
                        );
                    }
                }
            }
            let mut measures = Reals::UNUSED;
            for (part, &sum) in sums.iter().enumerate() {
                v.store(sum, &mut measures.0[part * V::WIDTH..]);
            }
            filling.push(row, measures.at_most(v, inner) & wanted, measures.at_most(v, outer) & wanted);
        }
        filling.finish();
    }
}
