//! The map from coordinates to the `f32` *places* that lanes hold.
//!
//! A place is `scale * (value - origin) / 2`, worked out in `f64` and then rounded to `f32`. So its
//! error is relative to its distance from the origin, and the origin is kept near the queries. On a
//! periodic axis the place is that of the image nearest to the origin.

use super::blocks::LeafRef;
use super::gaps::Interval;
use crate::blocked::leaf::FAR;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::kernel::{Backend, LANES, PacketJob, PacketKernel, Reals};
use crate::metric::Metric;

/// The most by which a place is off, as a share of its size: half a unit in the last place of an
/// `f32`, and a little for the steps in `f64`.
pub(super) const PLACE_ERROR: f64 = 1.001 / (1 << 24) as f64;
/// An error that covers whatever underflows, in places or in their squares.
pub(super) const UNDERFLOW: f64 = 1e-17;
/// A grid serves tiles that are up to this many times their own width from its origin.
const RANGE: f64 = 32.0;

#[derive(Clone, Copy)]
pub(super) struct Grid<C, const K: usize> {
    origin: [C; K],
    /// Places in one unit of `half_offset`. Zero if places say nothing.
    scale: f64,
    /// In places, or zero on an open axis.
    periods: [f64; K],
}

impl<C: Coord, const K: usize> Grid<C, K> {
    /// A grid that puts every finite point at 0.
    pub const DEGENERATE: Self = Self { origin: [C::ORIGIN; K], scale: 0.0, periods: [0.0; K] };

    /// A grid whose unit is twice `half_unit`, for the queries in `bounds`.
    pub fn around<M: Metric<K>>(metric: M, bounds: &Bounds<C, K>, half_unit: f64) -> Self {
        let is_finite = bounds.min.iter().all(|value| value.widen().is_finite());
        if !is_finite || !(1e-300..1e300).contains(&half_unit) {
            return Self::DEGENERATE;
        }
        let period = |axis| metric.period(axis).map_or(0.0, |period| lesser(period * 0.5 / half_unit, 1e300));
        Self { origin: bounds.min, scale: 1.0 / half_unit, periods: core::array::from_fn(period) }
    }

    /// Whether it is about as precise for these queries as [`around`](Self::around) would be, and keeps them
    /// about as far from where places wrap round.
    pub fn serves(&self, bounds: &Bounds<C, K>, half_unit: f64) -> bool {
        let unit = half_unit * self.scale;
        let range =
            |axis| self.period(axis).map_or(RANGE * unit, |period| (period / 4.0).clamp(unit, RANGE * unit));
        (1e-3..1e3).contains(&unit) && (0..K).all(|axis| self.magnitude_on(axis, bounds) <= range(axis))
    }

    /// The most by which wrapping can move a gap between points of `all`, in places or in a key. It rounds in
    /// proportion to the whole way. It is infinite if places say nothing.
    pub fn wrapping_error<M: Metric<K>>(&self, metric: M, all: &Bounds<C, K>) -> f64 {
        let error = |axis| self.period(axis).map_or(f64::INFINITY, |_| 1e-15 * self.magnitude_on(axis, all));
        let periodic = (0..K).filter(|&axis| metric.period(axis).is_some());
        if self.scale == 0.0 { f64::INFINITY } else { periodic.map(error).fold(0.0, greater) }
    }

    /// A box that holds the place of every point in `bounds`.
    #[inline(always)]
    pub fn ends(&self, bounds: &Bounds<C, K>) -> [Interval<f32>; K] {
        let mut ends = [Interval::ZERO; K];
        for (axis, ends) in ends.iter_mut().enumerate() {
            *ends =
                self.interval(axis, self.offset(axis, bounds.min[axis]), self.offset(axis, bounds.max[axis]));
        }
        ends
    }

    /// Places in one unit of length.
    pub fn per_unit(&self) -> f64 {
        self.scale * 0.5
    }

    /// The period of an axis, in places.
    pub fn period(&self, axis: usize) -> Option<f64> {
        Some(self.periods[axis]).filter(|&period| period > 0.0)
    }

    /// The greatest size of a place in `bounds` on one axis, before any wrapping.
    pub fn magnitude_on(&self, axis: usize, bounds: &Bounds<C, K>) -> f64 {
        greater(self.offset(axis, bounds.min[axis]).abs(), self.offset(axis, bounds.max[axis]).abs())
    }

    /// The same on any axis.
    pub fn magnitude(&self, bounds: &Bounds<C, K>) -> f64 {
        (0..K).map(|axis| self.magnitude_on(axis, bounds)).fold(0.0, greater)
    }

    /// Writes the places of up to 64 points, by axis. The other lanes are infinite.
    #[inline]
    pub fn place(&self, backend: Backend, points: &[[C; K]], out: &mut [Reals; K]) {
        backend.run_packets(Places { grid: self, points, out });
    }

    #[inline(always)]
    fn offset(&self, axis: usize, value: C) -> f64 {
        value.half_offset(self.origin[axis]) * self.scale
    }

    /// An interval that holds the place of every offset from `low` to `high`.
    #[inline(always)]
    fn interval(&self, axis: usize, mut low: f64, mut high: f64) -> Interval<f32> {
        if let Some(period) = self.period(axis) {
            let shift = whole_periods(low, period);
            let fits = high - shift <= period / 2.0;
            (low, high) = if fits { (low - shift, high - shift) } else { (-period / 2.0, period / 2.0) };
        }
        // A degenerate grid makes NaN of an infinity, which this turns into the far end.
        Interval { low: lesser(greater(low, -FAR), FAR) as f32, high: narrow(high) }
    }
}

/// The multiple of `period` that is nearest to `offset`. Unlike `round`, the sum vectorises.
#[inline(always)]
fn whole_periods(offset: f64, period: f64) -> f64 {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    ((offset * (1.0 / period) + ROUNDER) - ROUNDER) * period
}

/// Clamping only shortens gaps, and keeps every square finite.
#[inline(always)]
fn narrow(place: f64) -> f32 {
    greater(lesser(place as f32, FAR as f32), -FAR as f32)
}

struct Places<'a, C, const K: usize> {
    grid: &'a Grid<C, K>,
    points: &'a [[C; K]],
    out: &'a mut [Reals; K],
}

impl<C: Coord, const K: usize> PacketJob for Places<'_, C, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: PacketKernel>(self, _: V) {
        let Self { grid, points, out } = self;
        #[inline(always)]
        fn fill<C: Coord, const K: usize>(grid: &Grid<C, K>, points: &[[C; K]], out: &mut [Reals; K]) {
            *out = [Reals::UNUSED; K];
            for (lane, point) in points[..points.len().min(LANES)].iter().enumerate() {
                for axis in 0..K {
                    out[axis].0[lane] = narrow(grid.offset(axis, point[axis]));
                }
            }
        }
        fill(grid, points, out);
        for (axis, column) in out.iter_mut().enumerate() {
            let Some(period) = grid.period(axis) else { continue };
            for (place, point) in column.0.iter_mut().zip(points) {
                let offset = grid.offset(axis, point[axis]);
                *place = narrow(offset - whole_periods(offset, period));
            }
        }
    }
}

/// Boxes in places: lane b bounds box b.
#[derive(Clone)]
pub(super) struct Boxes<const K: usize> {
    pub low: [Reals; K],
    pub high: [Reals; K],
}

impl<const K: usize> Boxes<K> {
    /// One of the boxes.
    #[inline(always)]
    pub fn ends(&self, lane: usize) -> [Interval<f32>; K] {
        let mut ends = [Interval::ZERO; K];
        for (axis, ends) in ends.iter_mut().enumerate() {
            *ends = Interval { low: self.low[axis].0[lane % LANES], high: self.high[axis].0[lane % LANES] };
        }
        ends
    }
}

/// The boxes of a leaf's blocks.
pub(super) struct BlockBoxes<'a, C, T, const K: usize> {
    pub grid: &'a Grid<C, K>,
    pub leaf: LeafRef<'a, C, T, K>,
    pub out: &'a mut Boxes<K>,
}

impl<C: Coord, T, const K: usize> PacketJob for BlockBoxes<'_, C, T, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: PacketKernel>(self, _: V) {
        let Self { grid, leaf, out } = self;
        let bounds = leaf.bounds();
        for axis in 0..K {
            let least = grid.offset(axis, bounds.min[axis]);
            let greatest = grid.offset(axis, bounds.max[axis]);
            let [lows, highs] = match leaf {
                LeafRef::Leaf(leaf, _) => leaf.block_intervals(axis, grid.origin[axis]),
                LeafRef::List(list) => {
                    let mut offsets = [0.0; LANES];
                    let half_offsets =
                        list.iter().map(|(point, _)| point[axis].half_offset(grid.origin[axis]));
                    offsets.iter_mut().zip(half_offsets).for_each(|(slot, offset)| *slot = offset);
                    [offsets; 2]
                }
            };
            for block in 0..LANES {
                let low = greater(lows[block] * grid.scale, least);
                let high = lesser(highs[block] * grid.scale, greatest);
                let ends = grid.interval(axis, low, high);
                out.low[axis].0[block] = ends.low;
                out.high[axis].0[block] = ends.high;
            }
        }
    }
}
