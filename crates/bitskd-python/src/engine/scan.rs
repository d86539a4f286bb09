//! A plain list, for dimensions so high that a tree would rule little out.

use foldhash::{HashMap, HashSet};

use super::{Engine, Slots};
use crate::fault::Outcome;
use crate::gauge::Gauge;
use crate::rows::Rows;

pub struct Scan {
    values: Vec<f64>,
    ids: Vec<i64>,
    k: usize,
}

impl Scan {
    pub fn new(k: usize) -> Self {
        Self { values: Vec::new(), ids: Vec::new(), k }
    }

    fn starting_at(&self, first: usize) -> impl Iterator<Item = (&[f64], i64)> {
        self.values[first * self.k..].chunks_exact(self.k).zip(self.ids[first..].iter().copied())
    }

    fn in_box(&self, low: &[f64], high: &[f64]) -> impl Iterator<Item = (&[f64], i64)> {
        self.starting_at(0)
            .filter(|(point, _)| (0..self.k).all(|axis| (low[axis]..=high[axis]).contains(&point[axis])))
    }

    /// The square, the distance and the id of each entry from `first` on that lies in a ball.
    fn in_ball(
        &self,
        first: usize,
        gauge: &Gauge,
        centre: &[f64],
        radius: f64,
    ) -> impl Iterator<Item = (f64, f64, i64)> {
        self.starting_at(first).filter_map(move |(point, id)| {
            let square = gauge.square(centre, point);
            let distance = gauge.distance(square, centre, point);
            gauge.holds(square, distance, radius).then_some((square, distance, id))
        })
    }
}

impl Engine for Scan {
    fn len(&self) -> usize {
        self.ids.len()
    }

    fn footprint(&self) -> (usize, usize) {
        (1, 8 * (self.values.capacity() + self.ids.capacity()))
    }

    fn order(&self, _: Rows) -> Option<Vec<u32>> {
        None
    }

    fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>) {
        out.extend(self.in_box(low, high).map(|(_, id)| id));
    }

    fn count(&self, low: &[f64], high: &[f64]) -> usize {
        self.in_box(low, high).count()
    }

    fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        self.in_box(low, high).skip(step - 1).step_by(step).for_each(|(point, id)| visit(point, id));
    }

    fn within(&self, gauge: &Gauge, point: &[f64], radius: f64, out: &mut Vec<i64>) {
        out.extend(self.in_ball(0, gauge, point, radius).map(|(.., id)| id));
    }

    fn count_within(&self, gauge: &Gauge, point: &[f64], radius: f64) -> usize {
        self.in_ball(0, gauge, point, radius).count()
    }

    fn nearest(&self, gauge: &Gauge, point: &[f64], limit: f64, slots: &mut Slots) -> usize {
        let kept = self.in_ball(0, gauge, point, limit).filter(|near| !gauge.drops(near.0, near.1, limit));
        let mut found: Vec<(f64, i64)> = kept.map(|(_, distance, id)| (distance, id)).collect();
        let order = |a: &(f64, i64), b: &(f64, i64)| a.0.total_cmp(&b.0);
        if slots.ids.len() < found.len() {
            found.select_nth_unstable_by(slots.ids.len(), order);
            found.truncate(slots.ids.len());
        }
        found.sort_unstable_by(order);
        for (slot, &near) in found.iter().enumerate() {
            (slots.distances[slot], slots.ids[slot]) = near;
        }
        found.len()
    }

    fn pairs(&self, gauge: &Gauge, radius: f64, share: (usize, usize), out: &mut Vec<i64>) -> Outcome<()> {
        for (row, (point, a)) in self.starting_at(0).enumerate().skip(share.0).step_by(share.1) {
            for (.., b) in self.in_ball(row + 1, gauge, point, radius) {
                out.try_reserve(2)?;
                out.extend([a.min(b), a.max(b)]);
            }
        }
        Ok(())
    }

    fn squares(&self, gauge: &Gauge, point: &[f64], rows: Rows, chosen: &[i64], out: &mut Vec<f64>) {
        out.extend(chosen.iter().map(|&row| gauge.square(point, rows.get(row as usize))));
    }

    fn insert(&mut self, points: Rows, ids: &[i64]) -> Outcome<()> {
        self.values.try_reserve(points.values.len())?;
        self.ids.try_reserve(ids.len())?;
        self.values.extend_from_slice(points.values);
        self.ids.extend_from_slice(ids);
        Ok(())
    }

    fn remove(&mut self, _: Rows, ids: &[i64]) {
        let gone: HashSet<i64> = ids.iter().copied().collect();
        for row in (0..self.len()).rev() {
            if gone.contains(&self.ids[row]) {
                self.ids.swap_remove(row);
                let last = self.len() * self.k;
                self.values.copy_within(last.., row * self.k);
                self.values.truncate(last);
            }
        }
    }

    fn relocate(&mut self, _: Rows, to: Rows, ids: &[i64]) -> Outcome<()> {
        let targets: HashMap<i64, &[f64]> = ids.iter().copied().zip(to.iter()).collect();
        for (point, id) in self.values.chunks_exact_mut(self.k).zip(&self.ids) {
            targets.get(id).inspect(|target| point.copy_from_slice(target));
        }
        Ok(())
    }
}
