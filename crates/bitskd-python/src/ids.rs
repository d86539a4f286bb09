//! From ids to points, and from ids to rows.

use foldhash::HashMap;

use crate::error::{Error, Outcome};

/// The ids of some rows.
#[derive(Clone, Copy)]
pub enum Ids<'a> {
    /// They count up from this one.
    From(i64),
    Listed(&'a [i64]),
}

impl Ids<'_> {
    #[inline(always)]
    pub fn get(self, row: usize) -> i64 {
        match self {
            Self::From(first) => first + row as i64,
            Self::Listed(ids) => ids[row],
        }
    }
}

/// The point of each id.
pub struct PointTable {
    k: usize,
    /// The first `run` points are those of the ids that count up from `first`, which spares them the
    /// map. One that has been removed starts with NaN, and after that the run grows no more.
    first: i64,
    run: usize,
    has_gaps: bool,
    /// Where the point of any other id starts in `values`.
    starts: HashMap<i64, usize>,
    values: Vec<f64>,
    vacant: Vec<usize>,
}

impl PointTable {
    pub fn new(k: usize) -> Self {
        let (starts, values, vacant) = Default::default();
        Self { k, first: 0, run: 0, has_gaps: false, starts, values, vacant }
    }

    pub fn heap_size(&self) -> usize {
        // The map has a byte beside each entry, and is at most seven eighths full.
        self.starts.capacity() * 17 * 8 / 7 + 8 * (self.values.capacity() + self.vacant.capacity())
    }

    #[inline]
    fn start_in_run(&self, id: i64) -> Option<usize> {
        let place = id.wrapping_sub(self.first) as u64;
        (place < self.run as u64).then(|| place as usize * self.k)
    }

    #[inline]
    fn find(&self, id: i64) -> Option<&[f64]> {
        let start = self.start_in_run(id).or_else(|| self.starts.get(&id).copied())?;
        Some(&self.values[start..][..self.k]).filter(|point| !point[0].is_nan())
    }

    pub fn contains(&self, id: i64) -> bool {
        self.find(id).is_some()
    }

    /// The point of an id that is there.
    #[inline]
    pub fn get(&self, id: i64) -> &[f64] {
        self.find(id).expect("the table has every id of the tree")
    }

    /// The points of `ids`, end to end.
    pub fn gather(&self, ids: &[i64]) -> Outcome<Vec<f64>> {
        let mut values = Vec::new();
        values.try_reserve_exact(ids.len() * self.k)?;
        for &id in ids {
            values.extend_from_slice(self.find(id).ok_or(Error::UnknownId(id))?);
        }
        Ok(values)
    }

    /// Whether this new id would join the run.
    #[inline]
    fn extends_run(&self, id: i64) -> bool {
        let is_next = self.run == 0 || self.first.checked_add(self.run as i64) == Some(id);
        !self.has_gaps && self.values.len() == self.run * self.k && is_next
    }

    /// Makes room for `count` new ids, of which there is at least one.
    pub fn reserve(&mut self, count: usize, ids: Ids) -> Outcome<()> {
        let counts_up = match ids {
            Ids::From(_) => true,
            Ids::Listed(ids) => ids.is_sorted_by(|a, b| a.checked_add(1) == Some(*b)),
        };
        self.reserve_listed(if counts_up && self.extends_run(ids.get(0)) { 0 } else { count }, count)
    }

    /// Makes room for `count` new ids, of which so many will not join the run.
    pub fn reserve_listed(&mut self, listed: usize, count: usize) -> Outcome<()> {
        self.starts.try_reserve(listed)?;
        Ok(self.values.try_reserve(count.saturating_sub(self.vacant.len()) * self.k)?)
    }

    /// A table for the ids that count up from `first`, which are then each [`set`](Self::set) in any order.
    pub fn of_run(k: usize, first: i64, len: usize) -> Outcome<Self> {
        let mut table = Self { first, run: len, ..Self::new(k) };
        table.values.try_reserve_exact(len * k)?;
        table.values.resize(len * k, 0.0);
        Ok(table)
    }

    /// Makes room for removing `count` ids.
    pub fn reserve_removals(&mut self, count: usize) -> Outcome<()> {
        Ok(self.vacant.try_reserve(count.min(self.starts.len()))?)
    }

    /// Frees what removed ids took, if most are gone and there is memory for a copy of the `len` that are left.
    pub fn shrink(&mut self, len: usize) {
        let mut kept = Self::new(self.k);
        if (8 * len + 64) * self.k > self.values.len() || kept.reserve_listed(len, len).is_err() {
            return;
        }
        let in_run = (0..self.run as i64).map(|place| self.first + place);
        for id in in_run.chain(self.starts.keys().copied()) {
            self.find(id).inspect(|point| kept.set(point, id));
        }
        *self = kept;
    }

    /// Adds an id, or gives it a new point.
    pub fn set(&mut self, point: &[f64], id: i64) {
        if self.start_in_run(id).is_none() && self.extends_run(id) {
            self.first = id - self.run as i64;
            self.run += 1;
            return self.values.extend_from_slice(point);
        }
        let start = self.start_in_run(id).unwrap_or_else(|| {
            *self.starts.entry(id).or_insert_with(|| self.vacant.pop().unwrap_or(self.values.len()))
        });
        self.values.resize(self.values.len().max(start + self.k), 0.0);
        self.values[start..][..self.k].copy_from_slice(point);
    }

    pub fn remove(&mut self, id: i64) {
        match self.start_in_run(id) {
            Some(start) => (self.values[start], self.has_gaps) = (f64::NAN, true),
            None => self.vacant.extend(self.starts.remove(&id)),
        }
    }
}

/// The rank of each id among them all, which is its row in a graph.
pub enum RowTable {
    /// The ids count up from this one.
    Consecutive(i64),
    Listed(HashMap<i64, usize>),
}

impl RowTable {
    pub fn of_sorted(ids: &[i64]) -> Outcome<Self> {
        let mut rows = HashMap::default();
        rows.try_reserve(ids.len())?;
        rows.extend(ids.iter().copied().zip(0..));
        Ok(Self::Listed(rows))
    }

    #[inline]
    pub fn row(&self, id: i64) -> usize {
        match self {
            Self::Consecutive(first) => id.abs_diff(*first) as usize,
            Self::Listed(rows) => rows[&id],
        }
    }
}
