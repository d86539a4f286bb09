//! Running queries under the lock, with their answers in NumPy arrays.

use numpy::PyArrayMethods;
use pyo3::prelude::*;

use crate::arrays::{Flat, empty, gather};
use crate::batch::Batch;
use crate::crew::Crew;
use crate::engine::Engine;
use crate::lock::Shared;
use crate::rows::Rows;
use crate::store::Store;

/// The values and the offsets.
pub type Lists<'py> = (Flat<'py, i64>, Flat<'py, i64>);

/// The queries from which the size of an answer is guessed.
pub const SAMPLE: usize = 128;

impl Shared<Store> {
    pub fn list(&self, py: Python, find: impl FnOnce(&dyn Engine, &mut Vec<i64>) + Send) -> Vec<i64> {
        let mut found = Vec::with_capacity(512);
        self.peek(py, |store| find(&*store.engine, &mut found));
        found
    }

    pub fn batch<R: Send>(
        &self,
        py: Python,
        anchors: Rows,
        workers: usize,
        work: impl FnOnce(&Store, Batch) -> R + Send,
    ) -> R {
        self.read(py, |store| work(store, Batch::new(&Crew::new(workers), &*store.engine, anchors)))
    }

    pub fn counts<'py>(
        &self,
        py: Python<'py>,
        anchors: Rows,
        workers: usize,
        count: impl Fn(&dyn Engine, usize) -> usize + Sync,
    ) -> PyResult<Flat<'py, i64>> {
        let found = empty(py, anchors.len())?;
        let mut counts = found.readwrite();
        let counts = counts.as_slice_mut()?;
        self.batch(py, anchors, workers, |_, batch| {
            let stretch = batch.stretch(8);
            let answer =
                |out: &mut &mut [i64], place: usize, row| out[place] = count(batch.engine, row) as i64;
            batch.fill(stretch, counts.chunks_mut(stretch), answer)
        })?;
        Ok(found)
    }

    pub fn lists<'py>(
        &self,
        py: Python<'py>,
        anchors: Rows,
        workers: usize,
        count: impl Fn(&dyn Engine, usize) -> usize + Sync,
        find: impl Fn(&dyn Engine, usize, &mut Vec<i64>) + Sync,
    ) -> PyResult<Lists<'py>> {
        let offsets = empty(py, anchors.len() + 1)?;
        let mut starts = offsets.readwrite();
        let starts = starts.as_slice_mut()?;
        starts[0] = 0;
        let total = |step: usize| {
            self.batch(py, anchors, 1, |_, batch| {
                let mut sampled = (step / 2..batch.len).step_by(step);
                sampled.try_fold(0, |sum, row| {
                    batch.crew.check().map(|()| sum + step * count(batch.engine, row))
                })
            })
        };
        let fill = |room: &mut [i64]| {
            self.batch(py, anchors, workers, |_, batch| {
                // With room for the longest list there can be, the tree itself never allocates.
                let longest = batch.engine.len() + 128;
                batch.lists(room, &mut starts[1..], |row, out| {
                    out.try_reserve(longest)?;
                    find(batch.engine, row, out);
                    Ok(())
                })
            })
        };
        Ok((gather(py, total((anchors.len() / SAMPLE).max(16))?, || total(1), fill)?, offsets))
    }
}
