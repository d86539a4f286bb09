//! A `BlockedBitsTree` of `K` dimensions. Points with fewer are padded with zeros.

use bitskd_core::internals::{self, Ruled};
use bitskd_core::metric::Euclidean;
use bitskd_core::{BlockedBitsTree, Neighbor, Shape, Window};

use super::{Engine, Slots};
use crate::fault::{Fault, Outcome};
use crate::gauge::Gauge;
use crate::rows::Rows;

pub struct Blocked<const K: usize> {
    tree: BlockedBitsTree<f64, i64, K>,
    k: usize,
}

/// The straight line has code of its own. Every other metric shares one form.
macro_rules! measured {
    ($gauge:ident, |$metric:ident| $body:expr) => {
        if $gauge.is_euclidean() {
            let $metric = Ruled { metric: Euclidean, is_by_squares: $gauge.is_scipy };
            $body
        } else {
            let $metric = Ruled { metric: $gauge.general::<K>(), is_by_squares: $gauge.is_scipy };
            $body
        }
    };
}

impl<const K: usize> Blocked<K> {
    pub fn new(k: usize, sides: Option<&[f64]>) -> Self {
        let padded =
            |sides: &[f64]| Shape::sides(std::array::from_fn(|axis| *sides.get(axis).unwrap_or(&1.0)));
        // A shape changes no answer, and the Python side has refused a bad one.
        let shape = sides.and_then(|sides| padded(sides).ok()).unwrap_or_default();
        Self { tree: BlockedBitsTree::with_shape(shape), k }
    }

    #[inline(always)]
    fn pad(point: &[f64]) -> [f64; K] {
        point.try_into().unwrap_or_else(|_| std::array::from_fn(|axis| *point.get(axis).unwrap_or(&0.0)))
    }

    fn window(low: &[f64], high: &[f64]) -> Window<f64, K> {
        Window::new(Self::pad(low), Self::pad(high))
    }

    fn padded<'a>(points: Rows<'a>, ids: &'a [i64]) -> impl Iterator<Item = ([f64; K], i64)> {
        points.iter().map(Self::pad).zip(ids.iter().copied())
    }
}

impl<const K: usize> Engine for Blocked<K> {
    fn len(&self) -> usize {
        self.tree.len()
    }

    fn footprint(&self) -> (usize, usize) {
        internals::footprint(&self.tree)
    }

    fn order(&self, points: Rows) -> Option<Vec<u32>> {
        if self.k == K {
            return internals::leaf_order(&self.tree, points.values.as_chunks().0);
        }
        internals::leaf_order(&self.tree, &Vec::from_iter(points.iter().map(Self::pad)))
    }

    fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>) {
        self.tree.range_into(&Self::window(low, high), out);
    }

    fn count(&self, low: &[f64], high: &[f64]) -> usize {
        self.tree.count(&Self::window(low, high))
    }

    fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        let mut skipped = 0;
        self.tree.range(&Self::window(low, high)).for_each(|(point, &id)| {
            skipped += 1;
            if skipped == step {
                skipped = 0;
                visit(&point[..self.k], id);
            }
        });
    }

    fn within(&self, gauge: &Gauge, point: &[f64], radius: f64, out: &mut Vec<i64>) {
        measured!(gauge, |metric| self.tree.by(metric).within_into(&Self::pad(point), radius, out));
    }

    fn count_within(&self, gauge: &Gauge, point: &[f64], radius: f64) -> usize {
        measured!(gauge, |metric| self.tree.by(metric).count_within(&Self::pad(point), radius))
    }

    fn nearest(&self, gauge: &Gauge, point: &[f64], limit: f64, slots: &mut Slots) -> usize {
        let (from, n) = (Self::pad(point), slots.ids.len().min(self.len()));
        let mut fill = |found: &[Neighbor<f64, i64, K>]| {
            for (slot, near) in found.iter().enumerate() {
                let distance = gauge.distance(near.distance_squared, point, &near.point);
                if gauge.drops(near.distance_squared, distance, limit) {
                    return slot;
                }
                (slots.distances[slot], slots.ids[slot]) = (distance, *near.payload);
            }
            found.len()
        };
        measured!(gauge, |metric| {
            let view = self.tree.by(metric);
            let view = if limit == f64::INFINITY { view } else { view.up_to(limit) };
            if n == 1 {
                return fill(view.nearest_one(&from).as_slice());
            }
            let mut found = Vec::with_capacity(n);
            view.nearest_n_into(&from, n, &mut found);
            fill(&found)
        })
    }

    fn pairs(&self, gauge: &Gauge, radius: f64, share: (usize, usize), out: &mut Vec<i64>) -> Outcome<()> {
        let mut is_full = false;
        let visit = |a: &i64, b: &i64| {
            if out.capacity() - out.len() >= 2 || (!is_full && out.try_reserve(2).is_ok()) {
                out.extend_from_slice(&[*a.min(b), *a.max(b)]);
            } else {
                is_full = true;
            }
        };
        measured!(gauge, |metric| internals::for_each_pair_in_share(
            &self.tree, metric, share, radius, visit
        ));
        if is_full { Err(Fault::Memory) } else { Ok(()) }
    }

    fn squares(&self, gauge: &Gauge, point: &[f64], rows: Rows, chosen: &[i64], out: &mut Vec<f64>) {
        let (from, others) = (Self::pad(point), chosen.iter().map(|&row| Self::pad(rows.get(row as usize))));
        measured!(gauge, |metric| out
            .extend(others.map(|to| internals::distance_squared(metric, &from, &to))));
    }

    fn insert(&mut self, points: Rows, ids: &[i64]) -> Outcome<()> {
        self.tree.try_extend(Self::padded(points, ids)).map_err(Fault::Nan)
    }

    fn remove(&mut self, points: Rows, ids: &[i64]) {
        self.tree.remove_many(Self::padded(points, ids));
    }

    fn relocate(&mut self, from: Rows, to: Rows, ids: &[i64]) -> Outcome<()> {
        let moves = from.iter().zip(Self::padded(to, ids)).map(|(from, (to, id))| (Self::pad(from), to, id));
        self.tree.relocate_many(moves).map(drop).map_err(Fault::Nan)
    }
}
