//! The analyses whose answers are ids. The library knows only rows.

use super::Store;
use crate::batch::Batch;
use crate::error::{Error, Outcome};
use crate::metric::Metric;

impl Store {
    pub fn spanning_tree(
        &self,
        metric: &Metric,
        min_points: usize,
        workers: usize,
        ends: &mut [i64],
        lengths: &mut [f64],
    ) -> Outcome<()> {
        if (2..min_points).contains(&self.len()) {
            return Err(Error::TooFew { name: "min_points", wanted: min_points, len: self.len() });
        }
        self.run_on_entries(metric, workers, Batch::SpanningTree { min_points, ends, lengths })?;
        let ids = self.ids()?;
        ends.iter_mut().for_each(|row| *row = ids[*row as usize]);
        Ok(())
    }

    /// Without a `start`, the first is the least id.
    pub fn farthest_points(&self, metric: &Metric, count: usize, start: Option<i64>) -> Outcome<Vec<i64>> {
        if count > self.len() {
            return Err(Error::TooFew { name: "m", wanted: count, len: self.len() });
        }
        let ids = self.ids()?;
        let first = start.map_or(Ok(0), |id| ids.binary_search(&id).map_err(|_| Error::UnknownStart(id)))?;
        let mut picks = Vec::new();
        picks.try_reserve_exact(count)?;
        picks.resize(count, 0);
        self.run_on_entries(metric, 1, Batch::FarthestPoints { first, out: &mut picks })?;
        picks.iter_mut().for_each(|row| *row = ids[*row as usize]);
        Ok(picks)
    }
}
