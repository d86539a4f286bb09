//! The class behind `Index` and `KDTree`.

use std::sync::mpsc::{self, RecvTimeoutError};

use bitskd_core::analysis::PcaRows;
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::arrays::{Flat, ListArrays, Points, copied, empty, filled, listed, lists, table, to_array};
use crate::batch::{Batch, Keep};
use crate::error::Outcome;
use crate::interrupt::{INTERVAL, Interrupt};
use crate::lock::Shared;
use crate::metric::Metric;
use crate::source::{Packed, Source};
use crate::store::{Design, Store};

type Ids<'py> = PyReadonlyArray1<'py, i64>;
type Reals<'py> = PyReadonlyArray1<'py, f64>;
type Neighbors<'py> = (Flat<'py, f64>, Flat<'py, i64>);

/// A build of this many coordinates runs on a thread of its own, which Ctrl-C leaves to finish.
const LONG_BUILD: usize = 10_000_000;

#[pyclass(frozen, module = "bitskd._core")]
pub struct Tree(Shared<Store>);

#[pymethods]
impl Tree {
    /// Without `ids`, they count up from `first_id`. With `has_places`, the points are longitudes and latitudes,
    /// and distances are between unit vectors.
    #[new]
    #[pyo3(signature = (
        points, ids, sides, next_id, *,
        first_id = 0, periods = Vec::new(), is_single = false, has_places = false, workers = 1
    ))]
    #[expect(clippy::too_many_arguments, reason = "most are keywords")]
    fn new(
        points: Bound<PyAny>,
        ids: Option<Bound<PyArray1<i64>>>,
        sides: Option<Vec<f64>>,
        next_id: u64,
        first_id: u64,
        periods: Vec<f64>,
        is_single: bool,
        has_places: bool,
        workers: usize,
    ) -> PyResult<Self> {
        let py = points.py();
        let is_long = points.getattr("size")?.extract::<usize>()? >= LONG_BUILD;
        let points = points.unbind();
        let ids = ids.map(Bound::unbind);
        let build = move |py: Python| -> PyResult<Self> {
            let points: Points = points.bind(py).extract()?;
            let points = &*points.source();
            let ids = ids.as_ref().map(|ids| ids.bind(py).readonly());
            let ids = ids.as_ref().map(Ids::as_slice).transpose()?;
            let design = Design { sides, periods, is_single };
            let mut store = if has_places {
                Store::of_places(first_id)
            } else {
                Store::new(points.width(), design, first_id)
            };
            py.detach(|| match ids {
                Some(ids) => store.insert(points, ids, workers),
                None => store.append(points, workers).map(drop),
            })?;
            store.next_id = store.next_id.max(next_id);
            Ok(Self(Shared::new(store)))
        };
        if !is_long {
            return build(py);
        }
        let (sender, mut receiver) = mpsc::channel();
        std::thread::Builder::new().spawn(move || Python::try_attach(|py| _ = sender.send(build(py))))?;
        loop {
            let receiver = &mut receiver;
            match py.detach(move || receiver.recv_timeout(INTERVAL)) {
                Ok(built) => return built,
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
                Err(_) => return Err(PyRuntimeError::new_err("the thread of the build ended early")),
            }
        }
    }

    fn __len__(&self, py: Python) -> Outcome<usize> {
        self.0.peek(py, |store| Ok(store.len()))
    }

    fn next_id(&self, py: Python) -> Outcome<u64> {
        self.0.peek(py, |store| Ok(store.next_id))
    }

    fn revision(&self, py: Python) -> Outcome<u64> {
        self.0.peek(py, |store| Ok(store.revision))
    }

    fn bounds(&self, py: Python) -> Outcome<(Vec<f64>, Vec<f64>)> {
        self.0.read(py, |store| Ok(store.bounds()))
    }

    fn node_count(&self, py: Python) -> Outcome<usize> {
        self.0.peek(py, |store| Ok(store.engine.node_count()))
    }

    fn heap_bytes(&self, py: Python) -> Outcome<usize> {
        self.0.peek(py, |store| Ok(store.heap_size()))
    }

    fn ids<'py>(&self, py: Python<'py>) -> Outcome<Flat<'py, i64>> {
        Ok(self.0.read(py, Store::ids)?.into_pyarray(py))
    }

    fn entries<'py>(&self, py: Python<'py>, low: Vec<f64>, high: Vec<f64>) -> Outcome<Neighbors<'py>> {
        let mut values = Vec::new();
        let mut ids = Vec::new();
        self.0.read(py, |store| {
            let count = store.count(&low, &high);
            values.try_reserve_exact(count * store.k)?;
            ids.try_reserve_exact(count)?;
            store.entries(&low, &high, 1, &mut |point, id| {
                values.extend_from_slice(point);
                ids.push(id);
            });
            Ok(())
        })?;
        Ok((values.into_pyarray(py), ids.into_pyarray(py)))
    }

    /// The point of each of `ids`, end to end. It makes no table.
    fn points_by_row(&self, py: Python) -> PyResult<Py<PyAny>> {
        self.0.hold(py, |py, store| {
            let ids = py.detach(|| store.ids())?.into_pyarray(py);
            let values = filled(py, store.len() * store.k, |out| {
                Ok(py.detach(|| {
                    let rows = store.rows()?;
                    store.each_entry(1, &mut |point, id| {
                        out[rows.row(id) * store.k..][..store.k].copy_from_slice(point)
                    });
                    Outcome::Ok(())
                })?)
            })?;
            (values, ids).into_py_any(py)
        })
    }

    fn range<'py>(&self, py: Python<'py>, low: Vec<f64>, high: Vec<f64>) -> PyResult<Flat<'py, i64>> {
        listed(py, |ids| self.0.peek(py, |store| Ok(store.range(&low, &high, ids)?)))
    }

    fn count(&self, py: Python, low: Vec<f64>, high: Vec<f64>) -> Outcome<usize> {
        self.0.peek(py, |store| Ok(store.count(&low, &high)))
    }

    fn within<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        point: Vec<f64>,
        radius: f64,
    ) -> PyResult<Flat<'py, i64>> {
        listed(py, |ids| self.0.peek(py, |store| store.within(metric, &point, radius, ids)))
    }

    fn count_within(&self, py: Python, metric: &Metric, point: Vec<f64>, radius: f64) -> Outcome<usize> {
        self.0.peek(py, |store| store.count_within(metric, &point, radius))
    }

    fn nearest<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        point: Vec<f64>,
        n: usize,
        limit: f64,
    ) -> PyResult<Neighbors<'py>> {
        let found = self.0.peek(py, |store| store.nearest(metric, &point, n, limit))?;
        let (distances, ids): (Vec<f64>, Vec<i64>) = found.into_iter().unzip();
        Ok((to_array(py, &distances)?, to_array(py, &ids)?))
    }

    fn range_batch<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        lows: Points,
        highs: Points,
        workers: usize,
    ) -> PyResult<ListArrays<'py>> {
        let boxes = Boxes { lows: &*lows.source(), highs: &*highs.source(), metric };
        let count = |step: usize| {
            let [lows, highs] = [every(step, boxes.lows)?, every(step, boxes.highs)?];
            let [lows, highs] = [&lows, &highs].map(|values| Packed { values, width: boxes.lows.width() });
            let mut counts = vec![0; lows.len()];
            self.0.read(py, |store| {
                Boxes { lows: &lows, highs: &highs, metric }.count(store, 1, &mut counts)
            })?;
            Ok(counts.iter().sum::<i64>() as usize)
        };
        lists(py, (boxes.lows.len(), None), count, |out| {
            self.0.read(py, |store| {
                let interrupt = &Interrupt::new();
                let answer = &|row: usize, ids: &mut Vec<i64>| {
                    boxes
                        .ask(store, interrupt, row, |low, high| store.range(low, high, ids))
                        .unwrap_or(Ok(()))
                };
                store.run_until(interrupt, metric, workers, boxes.lows, Batch::MapLists { answer, out })
            })
        })
    }

    fn count_batch<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        lows: Points,
        highs: Points,
        workers: usize,
    ) -> PyResult<Flat<'py, i64>> {
        let boxes = Boxes { lows: &*lows.source(), highs: &*highs.source(), metric };
        filled(py, boxes.lows.len(), |out| Ok(self.0.read(py, |store| boxes.count(store, workers, out))?))
    }

    /// Here and below, there is one radius or one for each point. Lists are sorted by their distances if
    /// they have any, and otherwise by their ids.
    fn within_batch<'py>(
        &self,
        metric: &Metric,
        points: Points,
        radii: Reals<'py>,
        is_sorted: bool,
        is_measured: bool,
        workers: usize,
    ) -> PyResult<ListArrays<'py>> {
        let py = radii.py();
        let points = &*points.source();
        let radii = radii.as_slice()?;
        let count = |step: usize| {
            let sample = Packed { values: &every(step, points)?, width: points.width() };
            let own = every(step, &Packed { values: radii, width: 1 })?;
            self.0.read(py, |store| {
                store.total_within(metric, &sample, if radii.len() == 1 { radii } else { &own })
            })
        };
        let keep = match (is_measured, is_sorted) {
            (false, false) => Keep::Ids,
            (false, true) => Keep::SortedIds,
            (true, false) => Keep::Distances,
            (true, true) => Keep::SortedDistances,
        };
        lists(py, (points.len(), is_measured.then_some(1)), count, |out| {
            self.0.read(py, |store| store.run(metric, workers, points, Batch::Within { radii, keep, out }))
        })
    }

    fn count_within_batch<'py>(
        &self,
        metric: &Metric,
        points: Points,
        radii: Reals<'py>,
        workers: usize,
    ) -> PyResult<Flat<'py, i64>> {
        let py = radii.py();
        let points = &*points.source();
        let radii = radii.as_slice()?;
        filled(py, points.len(), |out| {
            Ok(self
                .0
                .read(py, |store| store.run(metric, workers, points, Batch::CountWithin { radii, out }))?)
        })
    }

    /// Here and in `nearest_graph`, both arrays are flat, with `n` values for each point.
    #[expect(clippy::too_many_arguments, reason = "they are those of the Python call")]
    fn nearest_batch<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        points: Points,
        n: usize,
        limit: f64,
        missing: i64,
        workers: usize,
    ) -> PyResult<Neighbors<'py>> {
        let points = &*points.source();
        table(py, points.len().saturating_mul(n), |out| {
            self.0.read(py, |store| {
                store.run(metric, workers, points, Batch::Nearest { n, limit, missing, out })
            })
        })
    }

    /// The number of entries, and the two arrays.
    fn nearest_graph(
        &self,
        py: Python,
        metric: &Metric,
        n: usize,
        limit: f64,
        workers: usize,
    ) -> PyResult<Py<PyAny>> {
        self.0.hold(py, |py, store| {
            let found = table(py, store.len().saturating_mul(n), |out| {
                py.detach(|| store.run_on_entries(metric, workers, Batch::NearestGraph { n, limit, out }))
            })?;
            (store.len(), found).into_py_any(py)
        })
    }

    fn within_graph(&self, py: Python, metric: &Metric, radius: f64, workers: usize) -> PyResult<Py<PyAny>> {
        self.0.hold(py, |py, store| {
            let count = |step| py.detach(|| store.count_others(metric, radius, step));
            let found = lists(py, (store.len(), Some(1)), count, |out| {
                py.detach(|| store.run_on_entries(metric, workers, Batch::WithinGraph { radius, out }))
            })?;
            found.into_py_any(py)
        })
    }

    fn clusters(
        &self,
        py: Python,
        metric: &Metric,
        radius: f64,
        min_points: usize,
        workers: usize,
    ) -> PyResult<Py<PyAny>> {
        self.0.hold(py, |py, store| {
            let labels = filled(py, store.len(), |out| {
                Ok(py.detach(|| {
                    store.run_on_entries(metric, workers, Batch::Clusters { radius, min_points, out })
                })?)
            })?;
            labels.into_py_any(py)
        })
    }

    /// The values and the normals are flat, with k for each entry.
    fn local_pca(
        &self,
        py: Python,
        metric: &Metric,
        n: Option<usize>,
        radius: f64,
        workers: usize,
    ) -> PyResult<Py<PyAny>> {
        self.0.hold(py, |py, store| {
            let values = empty(py, store.len() * store.k)?;
            let normals = empty(py, store.len() * store.k)?;
            let counts = filled(py, store.len(), |counts| {
                let [mut values, mut normals] = [&values, &normals].map(|array| array.readwrite());
                let out = PcaRows {
                    axes: store.k,
                    values: values.as_slice_mut()?,
                    normals: normals.as_slice_mut()?,
                    counts,
                };
                Ok(py.detach(|| store.run_on_entries(metric, workers, Batch::LocalPca { n, radius, out }))?)
            })?;
            (values, normals, counts).into_py_any(py)
        })
    }

    /// The lengths, and the ids with two for each edge.
    fn spanning_tree(
        &self,
        py: Python,
        metric: &Metric,
        min_points: usize,
        workers: usize,
    ) -> PyResult<Py<PyAny>> {
        self.0.hold(py, |py, store| {
            let edges = store.len().saturating_sub(1);
            let ends = empty(py, 2 * edges)?;
            let lengths = filled(py, edges, |lengths| {
                let mut ends = ends.readwrite();
                let ends = ends.as_slice_mut()?;
                Ok(py.detach(|| store.spanning_tree(metric, min_points, workers, ends, lengths))?)
            })?;
            (lengths, ends).into_py_any(py)
        })
    }

    fn farthest_points<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        count: usize,
        start: Option<i64>,
    ) -> Outcome<Flat<'py, i64>> {
        Ok(self.0.read(py, |store| store.farthest_points(metric, count, start))?.into_pyarray(py))
    }

    /// The ids are flat, with two for each pair.
    fn pairs<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        radius: f64,
        is_measured: bool,
        workers: usize,
    ) -> PyResult<(Flat<'py, i64>, Flat<'py, f64>)> {
        let keep = if is_measured { Keep::Distances } else { Keep::Ids };
        // Each pair is two ids, and is seen from both its ends.
        let count = |step| self.0.read(py, |store| store.count_others(metric, radius, step));
        let (ids, _, distances) = lists(py, (self.__len__(py)?, is_measured.then_some(2)), count, |out| {
            self.0.read(py, |store| store.run_on_entries(metric, workers, Batch::Pairs { radius, keep, out }))
        })?;
        Ok((ids, distances))
    }

    /// Here and below, `radii` ascend, and each result leaves out the pairs of the one before.
    fn pair_counts(&self, py: Python, metric: &Metric, points: Points, radii: Reals) -> PyResult<Vec<u64>> {
        let points = &*points.source();
        let radii = radii.as_slice()?;
        let mut counts = Vec::new();
        self.0
            .read(py, |store| store.run(metric, 1, points, Batch::PairCounts { radii, out: &mut counts }))?;
        Ok(counts)
    }

    /// The `weights` are those of the points, and those of the entries by id.
    fn pair_sums(
        &self,
        py: Python,
        metric: &Metric,
        points: Points,
        radii: Reals,
        weights: (Option<Reals>, Option<Reals>),
    ) -> PyResult<Vec<f64>> {
        let points = &*points.source();
        let radii = radii.as_slice()?;
        let weights = [
            weights.0.as_ref().map(Reals::as_slice).transpose()?,
            weights.1.as_ref().map(Reals::as_slice).transpose()?,
        ];
        let mut sums = Vec::new();
        self.0.read(py, |store| {
            store.run(metric, 1, points, Batch::PairSums { radii, weights, out: &mut sums })
        })?;
        Ok(sums)
    }

    fn contains(&self, py: Python, id: i64) -> Outcome<bool> {
        self.0.read(py, |store| Ok(store.table()?.contains(id)))
    }

    fn points<'py>(&self, py: Python<'py>, ids: Ids) -> PyResult<Flat<'py, f64>> {
        let ids = ids.as_slice()?;
        Ok(self.0.read(py, |store| store.table()?.gather(ids))?.into_pyarray(py))
    }

    fn append<'py>(&self, py: Python<'py>, points: Points) -> PyResult<Flat<'py, i64>> {
        let points = &*points.source();
        // The array comes first, so that nothing has changed if there is no room for it.
        let ids = copied(py, (0..points.len()).map(|row| row as i64))?;
        let first = self.0.write(py, |store| store.append(points, 1))?;
        ids.readwrite().as_slice_mut()?.iter_mut().for_each(|id| *id += first);
        Ok(ids)
    }

    fn insert(&self, py: Python, points: Points, ids: Ids) -> PyResult<()> {
        let points = &*points.source();
        let ids = ids.as_slice()?;
        Ok(self.0.write(py, |store| store.insert(points, ids, 1))?)
    }

    fn relocate(&self, py: Python, ids: Ids, to: Points) -> PyResult<()> {
        let to = &*to.source();
        let ids = ids.as_slice()?;
        Ok(self.0.write(py, |store| store.relocate(ids, to))?)
    }

    fn remove(&self, py: Python, ids: Ids) -> PyResult<()> {
        let ids = ids.as_slice()?;
        Ok(self.0.write(py, |store| store.remove(ids))?)
    }
}

/// A batch of boxes.
#[derive(Clone, Copy)]
struct Boxes<'a> {
    lows: &'a dyn Source,
    highs: &'a dyn Source,
    metric: &'a Metric,
}

impl Boxes<'_> {
    /// What `query` makes of the corners of one box. `None` if that may take long, and the batch is to end.
    #[inline]
    fn ask<R>(
        &self,
        store: &Store,
        interrupt: &Interrupt,
        row: usize,
        query: impl FnOnce(&[f64], &[f64]) -> R,
    ) -> Option<R> {
        let is_ending = store.has_slow_boxes() && interrupt.is_raised();
        (!is_ending).then(|| self.lows.with_row(row, |low| self.highs.with_row(row, |high| query(low, high))))
    }

    fn count(&self, store: &Store, workers: usize, out: &mut [i64]) -> Outcome<()> {
        let interrupt = &Interrupt::new();
        let answer = &|row: usize| {
            self.ask(store, interrupt, row, |low, high| store.count(low, high) as i64).unwrap_or(0)
        };
        store.run_until(interrupt, self.metric, workers, self.lows, Batch::Map { answer, out })
    }
}

/// Every `step`-th of the points, end to end.
fn every(step: usize, points: &dyn Source) -> Outcome<Vec<f64>> {
    let rows = (step / 2..points.len()).step_by(step);
    let mut values = Vec::new();
    values.try_reserve_exact(rows.len() * points.width())?;
    rows.for_each(|row| points.with_row(row, |point| values.extend_from_slice(point)));
    Ok(values)
}
