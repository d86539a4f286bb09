//! The vector code that searches one leaf by distance.
//!
//! It sees only digits, and takes the norm and the number of axes at run time. So it is compiled once for
//! each kernel, in this library, and the searches above it once for each type. [`nearest`] and [`ball`]
//! are the two searches, and this file has the measures that they share.

mod ball;
mod nearest;

pub(crate) use nearest::{Collector, Demand};

use super::form::{Form, with_form};
use super::margins::Margins;
use crate::kernel::{Backend, FloatKernel, LANES, Lanes, Reals, first_lanes, prefetch_far};

/// How the lanes turn a digit on one axis into a gap: `digit * weight - place`.
#[derive(Clone, Copy)]
pub(crate) struct Axis {
    weight: f32,
    place: f32,
    /// Under squares, a lesser gap is raised to this.
    floor: f32,
    /// What the gap to the leaf's entrance adds. See [`digit_query`](super::digit_query).
    pub offset: f32,
    /// Where gaps wrap round, or infinity.
    pub period: f32,
}

impl Axis {
    /// An axis on which every gap is zero.
    pub const IGNORED: Self = Self::plain(0.0, 0.0);

    pub const fn plain(weight: f32, place: f32) -> Self {
        Self { weight, place, floor: f32::NEG_INFINITY, offset: 0.0, period: f32::INFINITY }
    }

    /// Under squares, makes the place the entrance of a query that is `gap` digits outside it.
    ///
    /// From there, an error in an entry's gap would be multiplied by the whole way. So each is made too
    /// short by its `error`, and counted from the entrance inwards, where none is below zero.
    #[inline]
    pub fn approach(&mut self, gap: f32, is_at_top: bool, error: f32) {
        let inwards = if is_at_top { -1.0 } else { 1.0 };
        self.place = inwards * self.place + error * self.weight;
        self.weight *= inwards;
        self.floor = 0.0;
        self.offset = 2.0 * gap;
    }

    #[inline(always)]
    fn wraps(&self, form: Form) -> bool {
        !form.is_plain() && self.period < f32::INFINITY
    }

    /// The gaps, with their signs, to one register of digits.
    #[inline(always)]
    fn differences<V: FloatKernel>(&self, v: V, digits: &[i16]) -> V::Floats {
        v.multiply_add(v.widen(digits), v.float(self.weight), v.float(-self.place))
    }

    /// Adds a gap to a measure. Only under squares may the gap be negative.
    #[inline(always)]
    fn add<V: FloatKernel>(&self, v: V, form: Form, sum: V::Floats, gap: V::Floats) -> V::Floats {
        match form {
            Form::PlainSquares2 | Form::PlainSquares3 | Form::PlainSquares => v.multiply_add(gap, gap, sum),
            Form::Squares => {
                let gap = v.higher(gap, v.float(self.floor));
                v.multiply_add(gap, v.plus(gap, v.float(self.offset)), sum)
            }
            Form::Sum => v.plus(sum, gap),
            Form::Greatest => v.higher(sum, v.plus(gap, v.float(self.offset))),
        }
    }

    /// [`add`](Self::add) for a difference of either sign that does not wrap.
    #[inline(always)]
    fn add_difference<V: FloatKernel>(
        &self,
        v: V,
        form: Form,
        sum: V::Floats,
        difference: V::Floats,
    ) -> V::Floats {
        self.add(
            v,
            form,
            sum,
            if matches!(form, Form::Sum | Form::Greatest) { v.magnitude(difference) } else { difference },
        )
    }
}

/// A query on the digits of one leaf.
pub(crate) struct Probe<'a> {
    pub(super) backend: Backend,
    pub(super) margins: &'a Margins,
    pub(super) form: Form,
    pub(super) axes: &'a [Axis],
    /// The boxes of the blocks, by axis.
    pub(super) min: &'a [Lanes],
    pub(super) max: &'a [Lanes],
    /// By block, and then by axis.
    pub(super) digits: &'a [Lanes],
    pub(super) lens: &'a [u8; LANES],
    pub(super) block_count: usize,
}

/// The measures to the nearest and to the furthest corners of one register of boxes.
struct Corners<Floats> {
    nearest: Floats,
    furthest: Floats,
}

impl Probe<'_> {
    #[inline(always)]
    fn all_blocks(&self) -> u64 {
        first_lanes(self.block_count)
    }

    #[inline(always)]
    fn len(&self, block: usize) -> usize {
        self.lens[block % LANES].into()
    }

    /// The digits of a block, by axis.
    #[inline(always)]
    fn block(&self, block: usize) -> &[Lanes] {
        &self.digits[block * self.axes.len()..][..self.axes.len()]
    }

    #[inline(always)]
    fn prefetch_digits(&self, blocks: u64) {
        for block in crate::kernel::Bits(blocks) {
            prefetch_far(self.digits.as_ptr().wrapping_add(block * self.axes.len()), 2 * self.axes.len());
        }
    }

    /// For the register of blocks from `start` on. Beyond the last block, the nearest corner is infinite.
    #[inline(always)]
    fn corners<V: FloatKernel>(&self, v: V, form: Form, start: usize) -> Corners<V::Floats> {
        let zero = v.float(0.0);
        let mut nearest = v.padding(start, self.block_count);
        let mut furthest = zero;
        let count = form.axes(self.axes.len());
        for (axis, (min, max)) in
            self.axes[..count].iter().zip(self.min[..count].iter().zip(&self.max[..count]))
        {
            let to_min = axis.differences(v, &min.0[start..]);
            let to_max = axis.differences(v, &max.0[start..]);
            // Seen from an entrance at the top, the greater digit is the nearer.
            let low = if form.is_plain() { to_min } else { v.lower(to_min, to_max) };
            let high = if form.is_plain() { to_max } else { v.higher(to_min, to_max) };
            let mut near = v.lower(v.higher(low, zero), high);
            let mut far = v.higher(high, v.minus(zero, low));
            if axis.wraps(form) {
                let straight = v.magnitude(near);
                near = v.least_wrapped(straight, far, axis.period);
                far = v.greatest_wrapped(straight, far, axis.period);
            }
            nearest = axis.add_difference(v, form, nearest, near);
            furthest = axis.add(v, form, furthest, far);
        }
        Corners { nearest, furthest }
    }

    /// The measure to each block.
    #[inline(always)]
    fn measure_blocks<V: FloatKernel>(&self, v: V) -> Reals {
        let mut measures = Reals::UNUSED;
        let mut start = 0;
        with_form!(self.form, |form| while start < self.block_count.min(LANES) {
            v.store(self.corners(v, form, start).nearest, &mut measures.0[start..]);
            start += V::WIDTH;
        });
        measures
    }

    /// The blocks that are wholly within the measure `inner`, and those that reach `outer`.
    #[inline(always)]
    fn classify_blocks<V: FloatKernel>(&self, v: V, inner: f32, outer: f32) -> [u64; 2] {
        let mut covered = 0;
        let mut met = 0;
        let mut start = 0;
        with_form!(self.form, |form| while start < self.block_count.min(LANES) {
            let corners = self.corners(v, form, start);
            covered |= v.at_most(corners.furthest, v.float(inner)) << start;
            met |= v.at_most(corners.nearest, v.float(outer)) << start;
            start += V::WIDTH;
        });
        [covered & met, met].map(|blocks| blocks & self.all_blocks())
    }

    /// The measure to each entry of a block.
    #[inline(always)]
    fn measure_entries<V: FloatKernel>(&self, v: V, block: usize) -> Reals {
        with_form!(self.form, |form| self.measure_entries_in(v, form, block))
    }

    /// The sums stay in registers while the axes go by.
    #[inline(always)]
    fn measure_entries_in<V: FloatKernel>(&self, v: V, form: Form, block: usize) -> Reals {
        let mut registers = [v.float(0.0); LANES / 8];
        let sums = &mut registers[..LANES / V::WIDTH];
        for (part, sum) in sums.iter_mut().enumerate() {
            *sum = v.padding(part * V::WIDTH, self.len(block));
        }
        let count = form.axes(self.axes.len());
        for (axis, digits) in self.axes[..count].iter().zip(&self.digits[block * count..][..count]) {
            let register = |part: usize| &digits.0[part * V::WIDTH..];
            if axis.wraps(form) {
                for (part, sum) in sums.iter_mut().enumerate() {
                    let gap = v.magnitude(axis.differences(v, register(part)));
                    *sum = axis.add(v, form, *sum, v.least_wrapped(gap, gap, axis.period));
                }
            } else {
                for (part, sum) in sums.iter_mut().enumerate() {
                    *sum = axis.add_difference(v, form, *sum, axis.differences(v, register(part)));
                }
            }
        }
        let mut measures = Reals::UNUSED;
        for (part, &sum) in sums.iter().enumerate() {
            v.store(sum, &mut measures.0[part * V::WIDTH..]);
        }
        measures
    }
}
