//! An engine whose entries are known by their ids.

use foldhash::HashMap;

use crate::engine::{self, Engine, Slots};
use crate::fault::{Fault, Outcome, ensure_room};
use crate::gauge::Gauge;
use crate::rows::Rows;

pub struct Store {
    pub engine: Box<dyn Engine>,
    pub k: usize,
    /// Above every id that the store has held, so that a new one is never a removed one.
    pub next_id: u64,
    /// Made when it is first needed.
    places: Option<Places>,
}

/// Where each id is.
#[derive(Default)]
struct Places {
    /// Where its point starts in `values`.
    starts: HashMap<i64, usize>,
    values: Vec<f64>,
    vacant: Vec<usize>,
}

impl Places {
    fn reserve(&mut self, count: usize, k: usize) -> Outcome<()> {
        self.starts.try_reserve(count)?;
        Ok(self.values.try_reserve(count.saturating_sub(self.vacant.len()) * k)?)
    }

    fn add(&mut self, point: &[f64], id: i64) {
        let start = self.vacant.pop().unwrap_or(self.values.len());
        self.values.resize(self.values.len().max(start + point.len()), 0.0);
        self.values[start..][..point.len()].copy_from_slice(point);
        self.starts.insert(id, start);
    }

    /// The starts and the points of `ids`.
    fn find(&self, ids: &[i64], k: usize) -> Outcome<(Vec<usize>, Vec<f64>)> {
        let starts = ids.iter().map(|id| self.starts.get(id).copied().ok_or(Fault::UnknownId(*id)));
        let starts: Vec<usize> = starts.collect::<Outcome<_>>()?;
        let mut values = Vec::new();
        values.try_reserve_exact(ids.len() * k)?;
        starts.iter().for_each(|&start| values.extend_from_slice(&self.values[start..][..k]));
        Ok((starts, values))
    }
}

impl Store {
    pub fn new(k: usize, sides: Option<&[f64]>, next_id: u64) -> Self {
        Self { engine: engine::new(k, sides), k, next_id, places: None }
    }

    pub fn heap_bytes(&self) -> usize {
        let table = |places: &Places| {
            // The map has a byte beside each entry, and is at most seven eighths full.
            places.starts.capacity() * 17 * 8 / 7 + 8 * (places.values.capacity() + places.vacant.capacity())
        };
        self.engine.footprint().1 + self.places.as_ref().map_or(0, table)
    }

    pub fn each_entry(&self, step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        if self.engine.len() > 0 {
            self.engine.entries(&vec![f64::NEG_INFINITY; self.k], &vec![f64::INFINITY; self.k], step, visit);
        }
    }

    pub fn bounds(&self) -> (Vec<f64>, Vec<f64>) {
        let (mut low, mut high) = (vec![f64::INFINITY; self.k], vec![f64::NEG_INFINITY; self.k]);
        self.each_entry(1, &mut |point, _| {
            for (axis, &value) in point.iter().enumerate() {
                if !(low[axis]..=high[axis]).contains(&value) {
                    (low[axis], high[axis]) = (low[axis].min(value), high[axis].max(value));
                }
            }
        });
        (low, high)
    }

    /// The engine's `nearest`, with equal distances in the order of their ids.
    #[inline]
    pub fn nearest(&self, gauge: &Gauge, point: &[f64], limit: f64, mut slots: Slots) -> usize {
        let (found, mut start) = (self.engine.nearest(gauge, point, limit, &mut slots), 0);
        for run in slots.distances[..found].chunk_by(|a, b| a == b) {
            slots.ids[start..][..run.len()].sort_unstable();
            start += run.len();
        }
        found
    }

    /// Call this before an update of `count` entries, which copies them more than once.
    fn prepare(&self, count: usize) -> Outcome<()> {
        if count < 10_000 { Ok(()) } else { ensure_room(count * (self.k.next_power_of_two() + 2) * 10) }
    }

    fn places(&mut self) -> Outcome<&mut Places> {
        let mut places = Places::default();
        if self.places.is_none() {
            places.reserve(self.engine.len(), self.k)?;
            self.each_entry(1, &mut |point, id| places.add(point, id));
        }
        Ok(self.places.get_or_insert(places))
    }

    pub fn contains(&mut self, id: i64) -> Outcome<bool> {
        Ok(self.places()?.starts.contains_key(&id))
    }

    pub fn points(&mut self, ids: &[i64]) -> Outcome<Vec<f64>> {
        let k = self.k;
        Ok(self.places()?.find(ids, k)?.1)
    }

    /// Inserts `points` under new ids, and returns those.
    pub fn append(&mut self, points: Rows) -> Outcome<Vec<i64>> {
        let end = self.next_id + points.len() as u64;
        if end > 1 << 63 {
            return Err(Fault::OutOfIds);
        }
        self.prepare(points.len())?;
        let ids: Vec<i64> = (self.next_id..end).map(|id| id as i64).collect();
        self.add(points, &ids, end).map(|()| ids)
    }

    /// Here and below, `ids` are distinct, and an error leaves the store as it was.
    pub fn insert(&mut self, points: Rows, ids: &[i64]) -> Outcome<()> {
        self.prepare(ids.len())?;
        let least = ids.iter().min().map_or(i128::MAX, |&id| id.into());
        if self.engine.len() > 0 && least < self.next_id.into() {
            let places = self.places()?;
            if let Some(&id) = ids.iter().find(|id| places.starts.contains_key(id)) {
                return Err(Fault::TakenId(id));
            }
        }
        let greatest = ids.iter().max().and_then(|&id| u64::try_from(id).ok());
        self.add(points, ids, greatest.map_or(0, |id| id + 1))
    }

    /// `ids` are free, and below `end`.
    fn add(&mut self, points: Rows, ids: &[i64], end: u64) -> Outcome<()> {
        if let Some(places) = &mut self.places {
            places.reserve(ids.len(), self.k)?;
        }
        self.engine.insert(points, ids)?;
        if let Some(places) = &mut self.places {
            points.iter().zip(ids).for_each(|(point, &id)| places.add(point, id));
        }
        self.next_id = self.next_id.max(end);
        Ok(())
    }

    pub fn remove(&mut self, ids: &[i64]) -> Outcome<()> {
        self.prepare(ids.len())?;
        let (k, places) = (self.k, self.places()?);
        let (starts, values) = places.find(ids, k)?;
        places.vacant.extend(starts);
        ids.iter().for_each(|id| _ = places.starts.remove(id));
        self.engine.remove(Rows { values: &values, k }, ids);
        Ok(())
    }

    pub fn relocate(&mut self, ids: &[i64], to: Rows) -> Outcome<()> {
        self.prepare(2 * ids.len())?;
        let (starts, values) = self.places()?.find(ids, to.k)?;
        self.engine.relocate(Rows { values: &values, k: to.k }, to, ids)?;
        let places = self.places()?;
        starts
            .iter()
            .zip(to.iter())
            .for_each(|(&start, to)| places.values[start..][..to.len()].copy_from_slice(to));
        Ok(())
    }
}
