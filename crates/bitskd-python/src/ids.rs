//! From ids to points, and from ids to rows.

use foldhash::HashMap;

use crate::error::{Error, Outcome};

/// The point of each id.
#[derive(Default)]
pub struct PointTable {
    /// Where its point starts in `values`.
    starts: HashMap<i64, usize>,
    values: Vec<f64>,
    vacant: Vec<usize>,
}

impl PointTable {
    pub fn heap_size(&self) -> usize {
        // The map has a byte beside each entry, and is at most seven eighths full.
        self.starts.capacity() * 17 * 8 / 7 + 8 * (self.values.capacity() + self.vacant.capacity())
    }

    pub fn contains(&self, id: i64) -> bool {
        self.starts.contains_key(&id)
    }

    /// The point of an id that is there.
    #[inline]
    pub fn get(&self, id: i64, k: usize) -> &[f64] {
        &self.values[self.starts[&id]..][..k]
    }

    /// The points of `ids`, end to end.
    pub fn gather(&self, ids: &[i64], k: usize) -> Outcome<Vec<f64>> {
        let mut values = Vec::new();
        values.try_reserve_exact(ids.len() * k)?;
        for id in ids {
            values.extend_from_slice(&self.values[*self.starts.get(id).ok_or(Error::UnknownId(*id))?..][..k]);
        }
        Ok(values)
    }

    pub fn reserve(&mut self, count: usize, k: usize) -> Outcome<()> {
        self.starts.try_reserve(count)?;
        Ok(self.values.try_reserve(count.saturating_sub(self.vacant.len()) * k)?)
    }

    /// Adds an id, or gives it a new point.
    pub fn set(&mut self, point: &[f64], id: i64) {
        let start = *self.starts.entry(id).or_insert_with(|| self.vacant.pop().unwrap_or(self.values.len()));
        self.values.resize(self.values.len().max(start + point.len()), 0.0);
        self.values[start..][..point.len()].copy_from_slice(point);
    }

    pub fn remove(&mut self, id: i64) {
        self.vacant.extend(self.starts.remove(&id));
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
    pub fn row(&self, id: &i64) -> usize {
        match self {
            Self::Consecutive(first) => id.abs_diff(*first) as usize,
            Self::Listed(rows) => rows[id],
        }
    }
}
