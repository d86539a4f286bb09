//! The class behind `Index` and `KDTree`.

use std::sync::mpsc::{self, RecvTimeoutError};

use bitskd_core::blocked::Rows;
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods, ToPyArray,
};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::arrays::{Flat, ListArrays, Points, filled, lists, rows, table};
use crate::engine::{Batch, Keep, Lists, RowOf};
use crate::error::{Error, Outcome};
use crate::interrupt::INTERVAL;
use crate::lock::Shared;
use crate::metric::Metric;
use crate::store::Store;

type Ids<'py> = PyReadonlyArray1<'py, i64>;
type Reals<'py> = PyReadonlyArray1<'py, f64>;
type Neighbors<'py> = (Flat<'py, f64>, Flat<'py, i64>);

/// A build of this many coordinates runs on a thread of its own, which Ctrl-C leaves to finish.
const LONG_BUILD: usize = 10_000_000;

#[pyclass(frozen, module = "bitskd._core")]
pub struct Tree(Shared<Store>);

#[pymethods]
impl Tree {
    /// With `has_places`, the points are longitudes and latitudes, and distances are between unit vectors.
    #[new]
    #[pyo3(signature = (points, ids, sides, next_id, has_places = false))]
    fn new(
        points: Bound<PyArray2<f64>>,
        ids: Option<Bound<PyArray1<i64>>>,
        sides: Option<Vec<f64>>,
        next_id: u64,
        has_places: bool,
    ) -> PyResult<Self> {
        let (py, is_long) = (points.py(), points.len() >= LONG_BUILD);
        let (points, ids) = (points.unbind(), ids.map(Bound::unbind));
        let build = move |py: Python| -> PyResult<Self> {
            let (points, ids) = (points.bind(py).readonly(), ids.as_ref().map(|ids| ids.bind(py).readonly()));
            let (points, ids) = (rows(&points)?, ids.as_ref().map(Ids::as_slice).transpose()?);
            let mut store = if has_places {
                Store::of_places(next_id)
            } else {
                Store::new(points.width(), sides, next_id)
            };
            py.detach(|| match ids {
                Some(ids) => store.insert(points, ids),
                None => store.append(points).map(drop),
            })?;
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
        self.0.peek(py, |store| Ok(store.engine.len()))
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
        let (mut values, mut ids) = (Vec::new(), Vec::new());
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

    fn range<'py>(&self, py: Python<'py>, low: Vec<f64>, high: Vec<f64>) -> Outcome<Flat<'py, i64>> {
        let mut ids = Vec::with_capacity(512);
        self.0.peek(py, |store| Ok(store.range(&low, &high, &mut ids)?))?;
        Ok(ids.to_pyarray(py))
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
    ) -> Outcome<Flat<'py, i64>> {
        let mut ids = Vec::with_capacity(512);
        self.0.peek(py, |store| {
            if store.is_whole() {
                store.engine.within(metric, &point, radius, &mut ids);
                return Ok(());
            }
            let out = Lists { offsets: &mut [0; 2], ids: &mut ids, distances: &mut Vec::new() };
            store.run(
                metric,
                1,
                Rows::new(&point, store.k),
                Batch::Within { radii: &[radius], keep: Keep::Ids, out },
            )
        })?;
        Ok(ids.to_pyarray(py))
    }

    fn count_within(&self, py: Python, metric: &Metric, point: Vec<f64>, radius: f64) -> Outcome<usize> {
        self.0.peek(py, |store| match store.is_whole() {
            true => Ok(store.engine.count_within(metric, &point, radius)),
            false => count_within(store, metric, Rows::new(&point, store.k), &[radius]),
        })
    }

    fn nearest<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        point: Vec<f64>,
        n: usize,
        limit: f64,
    ) -> Outcome<Neighbors<'py>> {
        let found = self.0.peek(py, |store| {
            if store.is_whole() {
                return Ok(store.engine.nearest(metric, &point, n, limit));
            }
            let (n, table) = (n.min(store.engine.len()), store.table()?);
            let missing = (i64::MIN..).find(|&id| !table.contains(id)).unwrap_or(-1);
            let (mut distances, mut ids) = (vec![0.0; n], vec![0; n]);
            let batch = Batch::Nearest { n, limit, missing, out: (&mut distances, &mut ids) };
            store.run(metric, 1, Rows::new(&point, store.k), batch)?;
            Ok(distances.into_iter().zip(ids).take_while(|&(_, id)| id != missing).collect())
        })?;
        let (distances, ids): (Vec<f64>, Vec<i64>) = found.into_iter().unzip();
        Ok((distances.to_pyarray(py), ids.to_pyarray(py)))
    }

    fn range_batch<'py>(
        &self,
        metric: &Metric,
        lows: Points<'py>,
        highs: Points,
        workers: usize,
    ) -> PyResult<ListArrays<'py>> {
        let (py, lows, highs) = (lows.py(), rows(&lows)?, rows(&highs)?);
        let count = |step: usize| {
            self.0.read(py, |store| {
                let (sample, mut counts) = (every(step, lows)?, vec![0; sampled(step, lows.len()).len()]);
                let answer = &|at: usize| {
                    store.count(lows.row(step / 2 + at * step), highs.row(step / 2 + at * step)) as i64
                };
                store.run(metric, 1, Rows::new(&sample, store.k), Batch::Map { answer, out: &mut counts })?;
                Ok(counts.iter().sum::<i64>() as usize)
            })
        };
        lists(py, (lows.len(), None), count, |out| {
            self.0.read(py, |store| {
                let answer =
                    &|row: usize, ids: &mut Vec<i64>| store.range(lows.row(row), highs.row(row), ids);
                store.run(metric, workers, lows, Batch::MapLists { answer, out })
            })
        })
    }

    fn count_batch<'py>(
        &self,
        metric: &Metric,
        lows: Points<'py>,
        highs: Points,
        workers: usize,
    ) -> PyResult<Flat<'py, i64>> {
        let (py, lows, highs) = (lows.py(), rows(&lows)?, rows(&highs)?);
        filled(py, lows.len(), |out| {
            Ok(self.0.read(py, |store| {
                let answer = &|row: usize| store.count(lows.row(row), highs.row(row)) as i64;
                store.run(metric, workers, lows, Batch::Map { answer, out })
            })?)
        })
    }

    /// Here and below, there is one radius or one for each point. Lists are sorted by their distances if
    /// they have any, and otherwise by their ids.
    fn within_batch<'py>(
        &self,
        metric: &Metric,
        points: Points<'py>,
        radii: Reals,
        is_sorted: bool,
        is_measured: bool,
        workers: usize,
    ) -> PyResult<ListArrays<'py>> {
        let (py, points, radii) = (points.py(), rows(&points)?, radii.as_slice()?);
        let count = |step: usize| {
            let (sample, own) = (every(step, points)?, every(step, Rows::new(radii, 1))?);
            let (sample, radii) =
                (Rows::new(&sample, points.width()), if radii.len() == 1 { radii } else { &own });
            self.0.read(py, |store| count_within(store, metric, sample, radii))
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
        points: Points<'py>,
        radii: Reals,
        workers: usize,
    ) -> PyResult<Flat<'py, i64>> {
        let (py, points, radii) = (points.py(), rows(&points)?, radii.as_slice()?);
        filled(py, points.len(), |out| {
            Ok(self
                .0
                .read(py, |store| store.run(metric, workers, points, Batch::CountWithin { radii, out }))?)
        })
    }

    /// Here and in `nearest_graph`, both arrays are flat, with `n` values for each point.
    fn nearest_batch<'py>(
        &self,
        metric: &Metric,
        points: Points<'py>,
        n: usize,
        limit: f64,
        missing: i64,
        workers: usize,
    ) -> PyResult<Neighbors<'py>> {
        let (py, points) = (points.py(), rows(&points)?);
        table(py, points.len().saturating_mul(n), |out| {
            self.0.read(py, |store| {
                store.run(metric, workers, points, Batch::Nearest { n, limit, missing, out })
            })
        })
    }

    fn nearest_graph<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        n: usize,
        limit: f64,
        workers: usize,
    ) -> PyResult<(usize, Neighbors<'py>)> {
        self.sized(py, |len| {
            let found = table(py, len.saturating_mul(n), |out| {
                self.0.read(py, |store| {
                    by_row(store, len, |row| {
                        store.run(
                            metric,
                            workers,
                            store.no_points(),
                            Batch::NearestGraph { row, n, limit, out },
                        )
                    })
                })
            });
            Ok((len, found?))
        })
    }

    fn within_graph<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        radius: f64,
        workers: usize,
    ) -> PyResult<ListArrays<'py>> {
        self.sized(py, |len| {
            lists(
                py,
                (len, Some(1)),
                |step| self.count_others(py, metric, radius, step),
                |out| {
                    self.0.read(py, |store| {
                        by_row(store, len, |row| {
                            store.run(
                                metric,
                                workers,
                                store.no_points(),
                                Batch::WithinGraph { row, radius, out },
                            )
                        })
                    })
                },
            )
        })
    }

    fn clusters<'py>(
        &self,
        py: Python<'py>,
        metric: &Metric,
        radius: f64,
        min_points: usize,
    ) -> PyResult<Flat<'py, i64>> {
        self.sized(py, |len| {
            filled(py, len, |out| {
                Ok(self.0.read(py, |store| {
                    by_row(store, len, |row| {
                        store.run(
                            metric,
                            1,
                            store.no_points(),
                            Batch::Clusters { row, radius, min_points, out },
                        )
                    })
                })?)
            })
        })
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
        // Each pair is two ids, and is seen from both its ends.
        let (len, keep) = (self.__len__(py)?, if is_measured { Keep::Distances } else { Keep::Ids });
        let (ids, _, distances) = lists(
            py,
            (len, is_measured.then_some(2)),
            |step| self.count_others(py, metric, radius, step),
            |out| {
                self.0.read(py, |store| {
                    store.run(metric, workers, store.no_points(), Batch::Pairs { radius, keep, out })
                })
            },
        )?;
        Ok((ids, distances))
    }

    /// Here and below, `radii` ascend, and each result leaves out the pairs of the one before.
    fn pair_counts(&self, metric: &Metric, points: Points, radii: Reals) -> PyResult<Vec<u64>> {
        let (py, points, radii, mut counts) = (points.py(), rows(&points)?, radii.as_slice()?, Vec::new());
        self.0
            .read(py, |store| store.run(metric, 1, points, Batch::PairCounts { radii, out: &mut counts }))?;
        Ok(counts)
    }

    /// The `weights` are those of the points, and those of the entries by id.
    fn pair_sums(
        &self,
        metric: &Metric,
        points: Points,
        radii: Reals,
        weights: (Option<Reals>, Option<Reals>),
    ) -> PyResult<Vec<f64>> {
        let (py, points, radii, mut sums) = (points.py(), rows(&points)?, radii.as_slice()?, Vec::new());
        let weights = [
            weights.0.as_ref().map(Reals::as_slice).transpose()?,
            weights.1.as_ref().map(Reals::as_slice).transpose()?,
        ];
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
        let points = rows(&points)?;
        Ok(self.0.write(py, |store| store.append(points))?.into_pyarray(py))
    }

    fn insert(&self, py: Python, points: Points, ids: Ids) -> PyResult<()> {
        let (points, ids) = (rows(&points)?, ids.as_slice()?);
        Ok(self.0.write(py, |store| store.insert(points, ids))?)
    }

    fn relocate(&self, py: Python, ids: Ids, to: Points) -> PyResult<()> {
        let (to, ids) = (rows(&to)?, ids.as_slice()?);
        Ok(self.0.write(py, |store| store.relocate(ids, to))?)
    }

    fn remove(&self, py: Python, ids: Ids) -> PyResult<()> {
        let ids = ids.as_slice()?;
        Ok(self.0.write(py, |store| store.remove(ids))?)
    }
}

impl Tree {
    /// Arrays are made before the lock is taken. If another thread changes the number of entries in
    /// between, `work` fails with `Resized`, and is run again.
    fn sized<R>(&self, py: Python, work: impl Fn(usize) -> PyResult<R>) -> PyResult<R> {
        loop {
            match work(self.__len__(py)?) {
                Err(error) if error.is_instance_of::<crate::error::Resized>(py) => {}
                outcome => return outcome,
            }
        }
    }

    /// The entries within `radius` of every `step`-th, without those themselves.
    fn count_others(&self, py: Python, metric: &Metric, radius: f64, step: usize) -> Outcome<usize> {
        self.0.read(py, |store| {
            let sample = store.sample(step)?;
            let sample = Rows::new(&sample, store.query_width());
            Ok(count_within(store, metric, sample, &[radius])?.saturating_sub(sample.len()))
        })
    }
}

/// Runs `work` with the row of each id, if the store has `len` entries.
fn by_row(store: &Store, len: usize, work: impl FnOnce(RowOf) -> Outcome<()>) -> Outcome<()> {
    if store.engine.len() != len {
        return Err(Error::Resized);
    }
    let rows = store.rows()?;
    work(&|id| rows.row(id))
}

/// The sum of the counts.
fn count_within(store: &Store, metric: &Metric, points: Rows<f64>, radii: &[f64]) -> Outcome<usize> {
    let mut counts = vec![0; points.len()];
    store.run(metric, 1, points, Batch::CountWithin { radii, out: &mut counts })?;
    Ok(counts.iter().sum::<i64>() as usize)
}

fn sampled(step: usize, len: usize) -> impl ExactSizeIterator<Item = usize> {
    (step / 2..len).step_by(step)
}

/// Every `step`-th of the points.
fn every(step: usize, points: Rows<f64>) -> Outcome<Vec<f64>> {
    let (rows, mut values) = (sampled(step, points.len()), Vec::new());
    values.try_reserve_exact(rows.len() * points.width())?;
    rows.for_each(|row| values.extend_from_slice(points.row(row)));
    Ok(values)
}
