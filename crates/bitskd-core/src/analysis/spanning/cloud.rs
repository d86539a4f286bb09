//! A tree's points as columns of `f64`, with the distances between them.
//!
//! An entry is known by its [index](crate::analysis::order).

use alloc::vec::Vec;
use core::ops::Range;

use crate::coord::{greater, lesser};
use crate::error::BatchError;
use crate::kernel::{Backend, Bits, Job, Kernel, LANES, first_lanes};
use crate::math::sqrt;
use crate::metric::key::{INEXACT, TINY, combine, gap, least_gap};
use crate::metric::{Norm, period_of};

/// How the tree measures.
pub(super) struct Gauge<'g> {
    pub norm: Norm,
    pub periods: &'g [f64],
    pub is_integer: bool,
    /// Whether the distances between its points only bound the true ones.
    pub is_refined: bool,
    /// Between two indexes. It is slow, and right in every case.
    pub true_distance: &'g (dyn Fn(usize, usize) -> f64 + Sync),
}

pub(super) struct Cloud<'c> {
    /// One for each axis, with a block's worth of padding.
    columns: Vec<Vec<f64>>,
    /// The first index of each block, and last the number of entries.
    starts: &'c [usize],
    gauge: Gauge<'c>,
    /// The keys whose roots are true distances.
    trusted: Range<f64>,
    /// The most by which rounding integers to `f64` has changed a distance.
    blur: f64,
    /// Whether distances are plain Euclidean ones in two or three dimensions.
    is_plain: bool,
    backend: Backend,
}

/// The share by which a bound is loosened where it is rounded differently from the distance.
const SLACK: f64 = 1e-9;

impl<'c> Cloud<'c> {
    /// Empty columns for `len` entries.
    pub fn room(axes: usize, len: usize) -> Result<Vec<Vec<f64>>, BatchError> {
        let mut columns = alloc::vec![Vec::new(); axes];
        columns.iter_mut().try_for_each(|column| column.try_reserve_exact(len + LANES))?;
        Ok(columns)
    }

    pub fn new(mut columns: Vec<Vec<f64>>, starts: &'c [usize], gauge: Gauge<'c>) -> Self {
        columns.iter_mut().for_each(|column| column.extend([0.0; LANES]));
        let is_rounded =
            gauge.is_integer && columns.iter().flatten().any(|value| value.abs() >= INEXACT / 2.0);
        let trusted = match gauge {
            _ if is_rounded || gauge.is_refined => 0.0..0.0,
            Gauge { is_integer: true, .. } => TINY..INEXACT,
            _ => TINY..f64::INFINITY,
        };
        Self {
            // Each end of a gap is off by up to 2^10, and the gap itself by as much again.
            blur: if is_rounded { 4096.0 * columns.len() as f64 } else { 0.0 },
            is_plain: gauge.norm == Norm::Squares
                && gauge.periods.is_empty()
                && matches!(columns.len(), 2 | 3),
            backend: Backend::best(),
            columns,
            starts,
            gauge,
            trusted,
        }
    }

    pub fn axes(&self) -> usize {
        self.columns.len()
    }

    pub fn len(&self) -> usize {
        self.starts[self.block_count()]
    }

    pub fn block_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The indexes in some blocks.
    #[inline(always)]
    pub fn indexes(&self, blocks: Range<usize>) -> Range<usize> {
        self.starts[blocks.start]..self.starts[blocks.end]
    }

    /// Sets `sides` to the box of some lanes of a block: the least and the greatest value on each axis.
    pub fn enclose(&self, block: usize, lanes: u64, sides: &mut [[f64; 2]]) {
        for (side, column) in sides.iter_mut().zip(&self.columns) {
            let values = Bits(lanes).map(|lane| column[self.starts[block] + lane]);
            *side = values.fold([f64::INFINITY, f64::NEG_INFINITY], |[min, max], value| {
                [lesser(value, min), greater(value, max)]
            });
        }
    }

    /// The key of the gaps that `gap` gives for each axis and its period.
    #[inline(always)]
    fn key(&self, gap: impl Fn(usize, Option<f64>) -> f64) -> f64 {
        match self.axes() {
            2 if self.is_plain => combine(Norm::Squares, 2, |axis| gap(axis, None)),
            3 if self.is_plain => combine(Norm::Squares, 3, |axis| gap(axis, None)),
            _ => self.general_key(&gap),
        }
    }

    #[inline(never)]
    fn general_key(&self, gap: &impl Fn(usize, Option<f64>) -> f64) -> f64 {
        combine(self.gauge.norm, self.axes(), |axis| gap(axis, period_of(self.gauge.periods, axis)))
    }

    #[inline(always)]
    pub fn distance(&self, a: usize, b: usize) -> f64 {
        let key = self.key(|axis, period| gap(self.columns[axis][a], self.columns[axis][b], period));
        if self.trusted.contains(&key) { sqrt(key) } else { self.rare_distance(a, b) }
    }

    #[inline(never)]
    fn rare_distance(&self, a: usize, b: usize) -> f64 {
        let is_same = !self.trusted.is_empty() && self.columns.iter().all(|column| column[a] == column[b]);
        if is_same || a == b { 0.0 } else { (self.gauge.true_distance)(a, b) }
    }

    /// At most the distance between any entries of two boxes.
    ///
    /// Where it can, it rounds as the distances do. So among ties it is the distance itself, and rules them out.
    #[inline(always)]
    pub fn between_boxes(&self, a: &[[f64; 2]], b: &[[f64; 2]]) -> f64 {
        let gap = |axis: usize, period| least_gap(a[axis].into(), b[axis].into(), period);
        let key = self.key(gap);
        let is_exact = self.trusted.contains(&key) && !matches!(self.gauge.norm, Norm::Powers(_));
        if is_exact { sqrt(key) } else { self.loose_distance(key, &gap) }
    }

    #[inline(never)]
    fn loose_distance(&self, key: f64, gap: &impl Fn(usize, Option<f64>) -> f64) -> f64 {
        let gaps = (0..self.axes()).map(|axis| gap(axis, period_of(self.gauge.periods, axis)));
        // No norm is less than the greatest gap, which neither overflows nor underflows.
        let least = if (TINY..f64::INFINITY).contains(&key) { sqrt(key) } else { gaps.fold(0.0, greater) };
        least * (1.0 - SLACK) - self.blur
    }

    /// A sum of squared gaps that is not exceeded between entries which are nearer than `limit`.
    pub fn max_squares(&self, limit: f64) -> f64 {
        let mut key = limit * limit;
        if limit == 0.0 {
            return -1.0;
        } else if self.gauge.norm == Norm::Squares
            && self.trusted.contains(&(key / 2.0))
            && self.trusted.contains(&key)
        {
            while sqrt(key) >= limit {
                key = key.next_down();
            }
            return key;
        }
        // Squares bound every norm: those up to 2 as they are, and the others by their mean.
        let spread = if self.gauge.norm.in_lanes() == Norm::Greatest { self.axes() as f64 } else { 1.0 };
        let reach = limit + self.blur;
        reach * reach * spread * (1.0 + SLACK) + TINY
    }

    /// The lanes of a block whose squared gaps to a box may sum to `max_squares` or less.
    #[inline]
    pub fn near_lanes(&self, block: usize, sides: &[[f64; 2]], max_squares: f64) -> u64 {
        let indexes = self.indexes(block..block + 1);
        self.backend.run(NearLanes { cloud: self, start: indexes.start, sides, max_squares })
            & first_lanes(indexes.len())
    }
}

struct NearLanes<'n> {
    cloud: &'n Cloud<'n>,
    start: usize,
    sides: &'n [[f64; 2]],
    max_squares: f64,
}

impl Job for NearLanes<'_> {
    type Output = u64;

    /// It calls no kernel method, but as a job it is compiled for the kernel's instructions.
    #[inline(always)]
    fn run<V: Kernel>(self, _: V) -> u64 {
        let mut keys = [0.0; LANES];
        for (axis, (column, &[min, max])) in self.cloud.columns.iter().zip(self.sides).enumerate() {
            let values = &column[self.start..][..LANES];
            let period = period_of(self.cloud.gauge.periods, axis);
            for lane in 0..LANES {
                let mut gap = greater(min - values[lane], values[lane] - max);
                if let Some(period) = period {
                    gap = lesser(period - greater(max - values[lane], values[lane] - min), gap);
                }
                // What is over a period away has no gap, nor have equal infinities, which leave a NaN.
                let gap = greater(gap, 0.0);
                keys[lane] += gap * gap;
            }
        }
        let mut lanes = 0;
        for (lane, key) in keys.into_iter().enumerate() {
            lanes |= u64::from(key <= self.max_squares) << lane;
        }
        lanes
    }
}
