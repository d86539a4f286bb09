//! The principal components of one neighbourhood.
//!
//! They are worked out from the offsets of the neighbours from their entry, so that map coordinates keep
//! their digits.

use super::eigen;
use crate::coord::{greater, lesser};
use crate::metric::Metric;
use crate::metric::key::offset;
use crate::{Coord, Neighbor};

/// How the points near an entry spread. See [`Batches::local_pca`](crate::blocked::Batches::local_pca).
///
/// On an axis that wraps round, each point is at its image that is nearest to the entry. If a point is infinitely
/// far from the entry, the values and the normal are NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LocalPca<const K: usize> {
    /// The eigenvalues of their covariance, which is divided by their count. They ascend, and none is negative.
    pub values: [f64; K],
    /// A unit eigenvector of the least value. Its component of the greatest magnitude is positive, so on gentle
    /// ground it points up. It is NaN if there are fewer than `K` points.
    pub normal: [f64; K],
    /// The number of points, with the entry's own.
    pub count: usize,
}

impl<const K: usize> LocalPca<K> {
    #[inline]
    pub(super) fn of<C: Coord, T>(
        metric: impl Metric<K>,
        point: &[C; K],
        others: &[Neighbor<'_, C, T, K>],
    ) -> Self {
        Self::on_axes(K, metric, point, others)
    }

    /// It leaves out the axes from `axes` on, and has zeros for them.
    #[inline]
    pub(super) fn on_axes<C: Coord, T>(
        axes: usize,
        metric: impl Metric<K>,
        point: &[C; K],
        others: &[Neighbor<'_, C, T, K>],
    ) -> Self {
        let mut pca = Self { values: [0.0; K], normal: [0.0; K], count: others.len() + 1 };
        let mut sums = [0.0; K];
        let mut products = [[0.0; K]; K];
        let gather = |scale: f64, moments: &mut Moments<'_>| {
            let offsets = others.iter().map(|other| -> [f64; K] {
                core::array::from_fn(|axis| {
                    scale * offset(point[axis], other.point[axis], metric.period(axis))
                })
            });
            if const { K <= 3 } && axes == K {
                moments.add_all(offsets);
            } else {
                offsets.for_each(|offset| moments.add(&offset[..axes]));
            }
        };
        let moments = Moments::new(&mut sums[..axes], &mut products.as_flattened_mut()[..axes * axes]);
        moments.fit(pca.count, &gather, &mut pca.values[..axes], &mut pca.normal[..axes], &|| false);
        pca
    }
}

/// The sums of some offsets, and of the products of their components.
pub(super) struct Moments<'m> {
    sums: &'m mut [f64],
    products: &'m mut [f64],
    /// The greatest magnitude of a component.
    reach: f64,
}

impl<'m> Moments<'m> {
    /// It takes room for k sums and k * k products.
    pub fn new(sums: &'m mut [f64], products: &'m mut [f64]) -> Self {
        Self { sums, products, reach: 0.0 }
    }

    #[inline(never)]
    pub fn add(&mut self, offset: &[f64]) {
        for ((sum, row), &part) in
            self.sums.iter_mut().zip(self.products.chunks_mut(offset.len())).zip(offset)
        {
            *sum += part;
            row.iter_mut().zip(offset).for_each(|(product, other)| *product += part * other);
            self.reach = greater(part.abs(), self.reach);
        }
    }

    /// [`add`](Self::add) for all the offsets at once, with the sums in registers.
    #[inline(always)]
    fn add_all<const K: usize>(&mut self, offsets: impl Iterator<Item = [f64; K]>) {
        let mut sums = [0.0; K];
        let mut products = [[0.0; K]; K];
        let mut reach = [0.0; K];
        for offset in offsets {
            for row in 0..K {
                sums[row] += offset[row];
                (row..K).for_each(|column| products[row][column] += offset[row] * offset[column]);
                reach[row] = greater(offset[row].abs(), reach[row]);
            }
        }
        (0..K).for_each(|row| (0..row).for_each(|column| products[row][column] = products[column][row]));
        self.sums.copy_from_slice(&sums);
        self.products.copy_from_slice(products.as_flattened());
        self.reach = reach.into_iter().fold(0.0, greater);
    }

    /// Writes the fields of a [`LocalPca`] for `count` points. `gather` adds their offsets, times a scale.
    #[inline(never)]
    pub fn fit(
        mut self,
        count: usize,
        gather: &dyn Fn(f64, &mut Moments<'_>),
        values: &mut [f64],
        normal: &mut [f64],
        stop: &dyn Fn() -> bool,
    ) {
        let mut scale = 1.0;
        self.refill(scale, gather);
        if self.reach == f64::INFINITY {
            values.fill(f64::NAN);
            return normal.fill(f64::NAN);
        }
        if self.reach > 0.0 && !(1e-100..1e100).contains(&self.reach) {
            // The squares have overflowed, or lost digits.
            scale = (1.0 / self.reach).clamp(1e-300, 1e300);
            self.refill(scale, gather);
        }
        let unscale = 1.0 / scale;
        let variance = self.make_unit_covariance(count);
        eigen::solve(self.products, values, normal, stop);
        values.iter_mut().for_each(|value| *value = greater(*value * variance, 0.0) * unscale * unscale);
        sort(values);
        let greatest =
            normal.iter().fold(0.0, |most: f64, &part| if part.abs() >= most.abs() { part } else { most });
        let sign = if count < normal.len() { f64::NAN } else { 1f64.copysign(greatest) };
        // Adding zero leaves no negative one.
        normal.iter_mut().for_each(|part| *part = *part * sign + 0.0);
    }

    fn refill(&mut self, scale: f64, gather: &dyn Fn(f64, &mut Moments<'_>)) {
        self.sums.fill(0.0);
        self.products.fill(0.0);
        self.reach = 0.0;
        gather(scale, self);
    }

    /// Turns the products into the covariance over its trace, and returns that trace. Little cancels here,
    /// since the origin is one of the points.
    fn make_unit_covariance(&mut self, count: usize) -> f64 {
        let k = self.sums.len();
        let share = 1.0 / count as f64;
        let trace: f64 = (0..k)
            .map(|axis| self.products[axis * (k + 1)] - self.sums[axis] * self.sums[axis] * share)
            .sum();
        let unit = if trace > 0.0 { 1.0 / trace } else { 0.0 };
        for (row, sum) in self.products.chunks_exact_mut(k).zip(&*self.sums) {
            row.iter_mut()
                .zip(&*self.sums)
                .for_each(|(cell, other)| *cell = (*cell - sum * other * share) * unit);
        }
        trace * share
    }
}

/// By exchanges, which do not branch on the few values that there mostly are.
fn sort(values: &mut [f64]) {
    for end in (1..values.len()).rev() {
        for at in 0..end {
            let [a, b] = [values[at], values[at + 1]];
            values[at] = lesser(a, b);
            values[at + 1] = greater(a, b);
        }
    }
}
