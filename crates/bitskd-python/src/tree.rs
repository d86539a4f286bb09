//! The class behind `Index` and `KDTree`.

use std::sync::mpsc;

use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods, ToPyArray,
};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::answers::{Lists, SAMPLE};
use crate::arrays::{Flat, Points, empty, gather, rows};
use crate::batch::Batch;
use crate::crew::Crew;
use crate::engine::{Engine, Slots};
use crate::fault::{Outcome, ensure_room};
use crate::gauge::Gauge;
use crate::lock::Shared;
use crate::store::Store;
use crate::weigh::Join;

type Ids<'py> = PyReadonlyArray1<'py, i64>;
type Reals<'py> = PyReadonlyArray1<'py, f64>;
type Neighbors<'py> = (Flat<'py, f64>, Flat<'py, i64>);

/// A build of this many coordinates runs on a thread of its own, which Ctrl-C leaves to finish.
const LONG_BUILD: usize = 10_000_000;

#[pyclass(frozen, module = "bitskd._core")]
pub struct Tree(Shared<Store>);

#[pymethods]
impl Tree {
    #[new]
    fn new(
        points: Bound<PyArray2<f64>>,
        ids: Option<Bound<PyArray1<i64>>>,
        sides: Option<Vec<f64>>,
        next_id: u64,
    ) -> PyResult<Self> {
        let (py, is_long) = (points.py(), points.len() >= LONG_BUILD);
        let (points, ids) = (points.unbind(), ids.map(Bound::unbind));
        let build = move |py: Python| -> PyResult<Self> {
            let (points, ids) = (points.bind(py).readonly(), ids.as_ref().map(|ids| ids.bind(py).readonly()));
            let (points, ids) = (rows(&points)?, ids.as_ref().map(Ids::as_slice).transpose()?);
            let mut store = Store::new(points.k, sides.as_deref(), next_id);
            py.detach(|| match ids {
                Some(ids) => store.insert(points, ids),
                None => store.append(points).map(drop),
            })?;
            Ok(Self(Shared::new(store)))
        };
        if !is_long {
            return build(py);
        }
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new().spawn(move || Python::try_attach(|py| _ = sender.send(build(py))))?;
        let built = py.detach(move || Crew::new(1).wait(&receiver))?;
        built.unwrap_or_else(|| Err(PyRuntimeError::new_err("the thread of the build ended early")))
    }

    fn __len__(&self, py: Python) -> usize {
        self.0.peek(py, |store| store.engine.len())
    }

    fn next_id(&self, py: Python) -> u64 {
        self.0.peek(py, |store| store.next_id)
    }

    fn bounds(&self, py: Python) -> (Vec<f64>, Vec<f64>) {
        self.0.read(py, Store::bounds)
    }

    fn node_count(&self, py: Python) -> usize {
        self.0.peek(py, |store| store.engine.footprint().0)
    }

    fn heap_bytes(&self, py: Python) -> usize {
        self.0.peek(py, Store::heap_bytes)
    }

    fn entries<'py>(&self, py: Python<'py>, low: Vec<f64>, high: Vec<f64>) -> PyResult<Neighbors<'py>> {
        let (mut values, mut ids) = (Vec::new(), Vec::new());
        self.0.read(py, |store| -> Outcome<()> {
            let count = store.engine.count(&low, &high);
            values.try_reserve_exact(count * store.k)?;
            ids.try_reserve_exact(count)?;
            store.engine.entries(&low, &high, 1, &mut |point, id| {
                values.extend_from_slice(point);
                ids.push(id);
            });
            Ok(())
        })?;
        Ok((values.into_pyarray(py), ids.into_pyarray(py)))
    }

    fn range<'py>(&self, py: Python<'py>, low: Vec<f64>, high: Vec<f64>) -> Flat<'py, i64> {
        self.0.list(py, |engine, out| engine.range(&low, &high, out)).to_pyarray(py)
    }

    fn count(&self, py: Python, low: Vec<f64>, high: Vec<f64>) -> usize {
        self.0.peek(py, |store| store.engine.count(&low, &high))
    }

    fn within<'py>(&self, py: Python<'py>, gauge: &Gauge, point: Vec<f64>, radius: f64) -> Flat<'py, i64> {
        self.0.list(py, |engine, out| engine.within(gauge, &point, radius, out)).to_pyarray(py)
    }

    fn count_within(&self, py: Python, gauge: &Gauge, point: Vec<f64>, radius: f64) -> usize {
        self.0.peek(py, |store| store.engine.count_within(gauge, &point, radius))
    }

    fn nearest<'py>(
        &self,
        py: Python<'py>,
        gauge: &Gauge,
        point: Vec<f64>,
        n: usize,
        limit: f64,
    ) -> Neighbors<'py> {
        let (distances, ids, found) = self.0.peek(py, |store| {
            let n = n.min(store.engine.len());
            let (mut distances, mut ids) = (vec![0.0; n], vec![0; n]);
            let found =
                store.nearest(gauge, &point, limit, Slots { distances: &mut distances, ids: &mut ids });
            (distances, ids, found)
        });
        (distances[..found].to_pyarray(py), ids[..found].to_pyarray(py))
    }

    fn range_batch<'py>(&self, lows: Points<'py>, highs: Points, workers: usize) -> PyResult<Lists<'py>> {
        let (py, lows, highs) = (lows.py(), rows(&lows)?, rows(&highs)?);
        let count = |engine: &dyn Engine, row| engine.count(lows.get(row), highs.get(row));
        self.0.lists(py, lows, workers, count, |engine, row, out| {
            engine.range(lows.get(row), highs.get(row), out)
        })
    }

    fn count_batch<'py>(&self, lows: Points<'py>, highs: Points, workers: usize) -> PyResult<Flat<'py, i64>> {
        let (py, lows, highs) = (lows.py(), rows(&lows)?, rows(&highs)?);
        self.0.counts(py, lows, workers, |engine, row| engine.count(lows.get(row), highs.get(row)))
    }

    /// Here and below, there is one radius or one for each point.
    fn within_batch<'py>(
        &self,
        gauge: &Gauge,
        points: Points<'py>,
        radii: Reals,
        is_sorted: bool,
        workers: usize,
    ) -> PyResult<Lists<'py>> {
        let (py, points, radii) = (points.py(), rows(&points)?, radii.as_slice()?);
        let radius = |row: usize| radii[row.min(radii.len() - 1)];
        let count = |engine: &dyn Engine, row| engine.count_within(gauge, points.get(row), radius(row));
        self.0.lists(py, points, workers, count, |engine, row, out| {
            let start = out.len();
            engine.within(gauge, points.get(row), radius(row), out);
            if is_sorted {
                out[start..].sort_unstable();
            }
        })
    }

    fn count_within_batch<'py>(
        &self,
        gauge: &Gauge,
        points: Points<'py>,
        radii: Reals,
        workers: usize,
    ) -> PyResult<Flat<'py, i64>> {
        let (py, points, radii) = (points.py(), rows(&points)?, radii.as_slice()?);
        self.0.counts(py, points, workers, |engine, row| {
            engine.count_within(gauge, points.get(row), radii[row.min(radii.len() - 1)])
        })
    }

    /// Both arrays are flat, with `n` values for each point.
    fn nearest_batch<'py>(
        &self,
        gauge: &Gauge,
        points: Points<'py>,
        n: usize,
        limit: f64,
        missing_id: i64,
        workers: usize,
    ) -> PyResult<Neighbors<'py>> {
        let (py, points) = (points.py(), rows(&points)?);
        let len = points.len().saturating_mul(n);
        let found = (empty(py, len)?, empty(py, len)?);
        if len > 0 {
            let (mut distances, mut ids) = (found.0.readwrite(), found.1.readwrite());
            let (distances, ids) = (distances.as_slice_mut()?, ids.as_slice_mut()?);
            self.0.batch(py, points, workers, |store, batch| {
                ensure_room(n.min(store.engine.len()) * (store.k.min(32) + 8) * 16)?;
                let stretch = batch.stretch(16 * n);
                let outputs = distances.chunks_mut(stretch * n).zip(ids.chunks_mut(stretch * n));
                batch.fill(stretch, outputs, |output, place, row| {
                    let (distances, ids) = (&mut output.0[place * n..][..n], &mut output.1[place * n..][..n]);
                    let found = store.nearest(gauge, points.get(row), limit, Slots { distances, ids });
                    distances[found..].fill(f64::INFINITY);
                    ids[found..].fill(missing_id);
                })
            })?;
        }
        Ok(found)
    }

    /// The array is flat, with two ids for each pair.
    fn pairs<'py>(
        &self,
        py: Python<'py>,
        gauge: &Gauge,
        radius: f64,
        workers: usize,
    ) -> PyResult<Flat<'py, i64>> {
        let crew = &Crew::new(workers);
        // Each pair is two ids, and is seen from both its ends.
        let count = |sample: usize| {
            self.0.read(py, |store| {
                let (step, mut total) = (store.engine.len() / sample + 1, Ok(0));
                store.each_entry(step, &mut |point, _| {
                    if let Ok(sum) = total {
                        let others = store.engine.count_within(gauge, point, radius).saturating_sub(1);
                        total = crew.check().map(|()| sum + others * step);
                    }
                });
                total
            })
        };
        let fill = |room: &mut [i64]| {
            self.0.read(py, |store| {
                let (engine, len) = (&*store.engine, (store.engine.len() / 256).clamp(1, 1024));
                let answer = |share, out: &mut _| engine.pairs(gauge, radius, (share, len), out);
                Batch { crew, engine, anchors: None, len }.lists(room, &mut [0; 1024], answer)
            })
        };
        gather(py, count(SAMPLE)?, || count(usize::MAX), fill)
    }

    fn histogram(
        &self,
        gauge: &Gauge,
        points: Points,
        data: Points,
        radii: Vec<f64>,
        weights: (Reals, Reals),
    ) -> PyResult<Vec<f64>> {
        let (py, points, data) = (points.py(), rows(&points)?, rows(&data)?);
        let weights = [weights.0.as_slice()?, weights.1.as_slice()?];
        Ok(self.0.batch(py, points, 1, |_, batch| {
            Join { batch, gauge, points, data }.histogram(&radii, weights)
        })?)
    }

    fn distances<'py>(
        &self,
        gauge: &Gauge,
        points: Points<'py>,
        data: Points,
        lists: (Ids, Ids),
    ) -> PyResult<Flat<'py, f64>> {
        let (py, points, data) = (points.py(), rows(&points)?, rows(&data)?);
        let (ids, offsets, found) = (lists.0.as_slice()?, lists.1.as_slice()?, empty(py, lists.0.len())?);
        let mut out = found.readwrite();
        let out = out.as_slice_mut()?;
        self.0.batch(py, points, 1, |_, batch| {
            Join { batch, gauge, points, data }.distances(ids, offsets, out)
        })?;
        Ok(found)
    }

    fn contains(&self, py: Python, id: i64) -> PyResult<bool> {
        Ok(self.0.write(py, |store| store.contains(id))?)
    }

    fn points<'py>(&self, py: Python<'py>, ids: Ids) -> PyResult<Flat<'py, f64>> {
        let ids = ids.as_slice()?;
        Ok(self.0.write(py, |store| store.points(ids))?.into_pyarray(py))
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
