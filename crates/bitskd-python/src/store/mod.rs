//! An engine for points of any dimension, whose entries are known by their ids.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use bitskd_core::BatchError;
use bitskd_core::blocked::{Query, Rows};
use bitskd_core::geo::GeoWindow;

use crate::engine::{self, Batch, Engine, MAX_AXES, Settings};
use crate::error::{Error, Outcome, ensure_room};
use crate::ids::{PointTable, RowTable};
use crate::interrupt::Interrupt;
use crate::metric::Metric;
use crate::projection::{Projection, WidestAxes, place};

pub struct Store {
    pub engine: Box<dyn Engine>,
    pub k: usize,
    sides: Option<Vec<f64>>,
    /// Above every id that the store has held, so that a new one is never a removed one.
    pub next_id: u64,
    /// No other store of this process has had it, and each update gives a new one.
    pub revision: u64,
    /// The least and the greatest id that it has held.
    id_range: (i64, i64),
    /// Made when it is first needed. With a projection it always is.
    table: OnceLock<PointTable>,
    /// For places, and for points of more than `MAX_AXES` coordinates once there are any.
    projection: Option<Projection>,
}

fn new_revision() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Queries.
impl Store {
    pub fn new(k: usize, sides: Option<Vec<f64>>, next_id: u64) -> Self {
        let (engine, id_range) = (engine::new(k, sides.as_deref()), (i64::MAX, i64::MIN));
        Self {
            engine,
            k,
            sides,
            next_id,
            revision: new_revision(),
            id_range,
            table: OnceLock::new(),
            projection: None,
        }
    }

    /// A store of longitudes and latitudes.
    pub fn of_places(next_id: u64) -> Self {
        let (table, projection) = (PointTable::new(2).into(), Some(Projection::UnitVectors));
        Self { k: 2, table, projection, ..Self::new(3, Some(Vec::new()), next_id) }
    }

    pub fn heap_size(&self) -> usize {
        self.engine.heap_size() + self.table.get().map_or(0, PointTable::heap_size)
    }

    /// Whether the engine alone can answer a query by distance, since it has every axis.
    #[inline]
    pub fn is_whole(&self) -> bool {
        !matches!(self.projection, Some(Projection::Axes(_)))
    }

    /// The coordinates of a query by distance.
    pub fn query_width(&self) -> usize {
        if matches!(self.projection, Some(Projection::UnitVectors)) { 3 } else { self.k }
    }

    fn projected(&self) -> Option<(&Projection, &PointTable)> {
        self.projection.as_ref().zip(self.table.get())
    }

    /// Visits about every `step`-th entry in a box.
    pub fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        match self.projected() {
            None => self.engine.entries(low, high, step, &mut |point, id| visit(&point[..self.k], id)),
            Some((Projection::Axes(axes), table)) => {
                self.engine.entries(&axes.point(low), &axes.point(high), step, &mut |_, id| {
                    let point = table.get(id);
                    if (0..self.k).all(|axis| (low[axis]..=high[axis]).contains(&point[axis])) {
                        visit(point, id);
                    }
                });
            }
            Some((Projection::UnitVectors, table)) => {
                // The Python side has refused a bad box.
                let Ok(window) = GeoWindow::new(place(low), place(high)) else { return };
                let (low, high) = window.vector_bounds();
                self.engine.entries(&low, &high, step, &mut |_, id| {
                    Some(table.get(id))
                        .filter(|point| window.contains(place(point)))
                        .inspect(|point| visit(point, id));
                });
            }
        }
    }

    /// About every `step`-th entry as a query by distance, end to end.
    pub fn sample(&self, step: usize) -> Outcome<Vec<f64>> {
        let mut sample = Vec::new();
        sample.try_reserve_exact(self.engine.len() / step * self.k)?;
        self.each_entry(step, &mut |point, _| sample.extend_from_slice(point));
        match &self.projection {
            Some(vectors @ Projection::UnitVectors) => vectors.points(Rows::new(&sample, self.k)),
            _ => Ok(sample),
        }
    }

    pub fn each_entry(&self, step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        if self.engine.len() > 0 {
            self.entries(&vec![f64::NEG_INFINITY; self.k], &vec![f64::INFINITY; self.k], step, visit);
        }
    }

    #[inline]
    pub fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>) -> Result<(), BatchError> {
        if self.projection.is_none() {
            return self.engine.range(low, high, out);
        }
        let mut outcome = Ok(());
        self.entries(low, high, 1, &mut |_, id| {
            outcome = outcome.and_then(|()| Ok(out.try_reserve(1)?)).map(|()| out.push(id))
        });
        outcome
    }

    #[inline]
    pub fn count(&self, low: &[f64], high: &[f64]) -> usize {
        let mut count = 0;
        match self.projection.is_none() {
            true => count = self.engine.count(low, high),
            false => self.entries(low, high, 1, &mut |_, _| count += 1),
        }
        count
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

    /// Runs a batch on `points`, until it is done or a signal handler raises.
    pub fn run(&self, metric: &Metric, workers: usize, points: Rows<f64>, batch: Batch) -> Outcome<()> {
        let interrupt = Interrupt::new();
        let settings = Settings { metric, workers, stop: &|| interrupt.is_raised(), refine: None };
        let outcome = match self.projected() {
            None | Some((Projection::UnitVectors, _)) => self.engine.run(settings, points, batch),
            Some((projection @ Projection::Axes(WidestAxes { axes, .. }), table)) => {
                let refine = |query: Query<i64>, id: &i64| match query {
                    Query::Position(row) => metric.between(points.row(row), table.get(*id)),
                    Query::Entry(own) => metric.between(table.get(*own), table.get(*id)),
                };
                let settings = Settings { metric: &metric.on_axes(axes), refine: Some(&refine), ..settings };
                self.engine.run(settings, Rows::new(&projection.points(points)?, MAX_AXES), batch)
            }
        };
        outcome.map_err(|error| interrupt.explain(error.into()))
    }

    /// No points, for a batch about the store's own.
    pub fn no_points(&self) -> Rows<'static, f64> {
        Rows::new(&[], self.k)
    }

    pub fn table(&self) -> Outcome<&PointTable> {
        let mut table = PointTable::new(self.k);
        if self.table.get().is_none() {
            table.reserve(self.engine.len(), false)?;
            self.each_entry(1, &mut |point, id| table.set(point, id));
        }
        Ok(self.table.get_or_init(|| table))
    }

    /// In order.
    pub fn ids(&self) -> Outcome<Vec<i64>> {
        let mut ids = Vec::new();
        ids.try_reserve_exact(self.engine.len())?;
        if self.has_consecutive_ids() {
            ids.extend(self.id_range.0..=self.id_range.1);
        } else {
            self.each_entry(1, &mut |_, id| ids.push(id));
            ids.sort_unstable();
        }
        Ok(ids)
    }

    pub fn rows(&self) -> Outcome<RowTable> {
        if self.has_consecutive_ids() {
            Ok(RowTable::Consecutive(self.id_range.0))
        } else {
            RowTable::of_sorted(&self.ids()?)
        }
    }

    fn has_consecutive_ids(&self) -> bool {
        i128::from(self.id_range.1) - i128::from(self.id_range.0) + 1 == self.engine.len() as i128
    }
}

/// Updates. `ids` are distinct, and an error leaves the store as it was.
impl Store {
    /// Inserts `points` under new ids, and returns those.
    pub fn append(&mut self, points: Rows<f64>) -> Outcome<Vec<i64>> {
        let end = self.next_id + points.len() as u64;
        if end > 1 << 63 {
            return Err(Error::OutOfIds);
        }
        self.prepare(points.len())?;
        let ids: Vec<i64> = (self.next_id..end).map(|id| id as i64).collect();
        self.add(points, &ids, ids.first().copied().zip(ids.last().copied())).map(|()| ids)
    }

    pub fn insert(&mut self, points: Rows<f64>, ids: &[i64]) -> Outcome<()> {
        self.prepare(ids.len())?;
        let range = ids.iter().copied().min().zip(ids.iter().copied().max());
        if self.engine.len() > 0 && range.is_some_and(|(least, _)| least <= self.id_range.1) {
            let table = self.table()?;
            if let Some(&id) = ids.iter().find(|&&id| table.contains(id)) {
                return Err(Error::TakenId(id));
            }
        }
        self.add(points, ids, range)
    }

    pub fn remove(&mut self, ids: &[i64]) -> Outcome<()> {
        self.prepare(ids.len())?;
        let values = self.table()?.gather(ids)?;
        self.update([Rows::new(&values, self.k)], |engine, [points]| {
            engine.remove(points, ids);
            Ok(())
        })?;
        self.table.get_mut().into_iter().for_each(|table| ids.iter().for_each(|&id| table.remove(id)));
        Ok(())
    }

    pub fn relocate(&mut self, ids: &[i64], to: Rows<f64>) -> Outcome<()> {
        self.prepare(2 * ids.len())?;
        let values = self.table()?.gather(ids)?;
        self.update([Rows::new(&values, self.k), to], |engine, [from, to]| {
            Ok(engine.relocate(from, to, ids)?)
        })?;
        self.note(to, ids);
        Ok(())
    }

    /// Call this before an update of `count` entries, which copies them more than once.
    fn prepare(&self, count: usize) -> Outcome<()> {
        if count < 10_000 { Ok(()) } else { ensure_room(count * (self.k.next_power_of_two() + 2) * 10) }
    }

    /// `ids` are free, and lie in `range`.
    fn add(&mut self, points: Rows<f64>, ids: &[i64], range: Option<(i64, i64)>) -> Outcome<()> {
        let Some((least, greatest)) = range else { return Ok(()) };
        // The axes are chosen anew each time that the points have doubled.
        let len = self.engine.len() + ids.len();
        if self.k > MAX_AXES && !matches!(&self.projection, Some(Projection::Axes(old)) if len <= 2 * old.len)
        {
            self.project_anew(points)?;
        }
        if let Some(table) = self.table.get_mut() {
            table.reserve(ids.len(), table.would_extend_run(ids))?;
        }
        self.update([points], |engine, [points]| Ok(engine.insert(points, ids)?))?;
        self.note(points, ids);
        self.id_range = (self.id_range.0.min(least), self.id_range.1.max(greatest));
        self.next_id = self.next_id.max(u64::try_from(greatest).map_or(0, |id| id + 1));
        Ok(())
    }

    /// Builds the engine again, on the axes that suit its own points or the `coming`, whichever are more.
    fn project_anew(&mut self, coming: Rows<f64>) -> Outcome<()> {
        let ids = self.ids()?;
        self.prepare(ids.len())?;
        let values = self.table()?.gather(&ids)?;
        let own = Rows::new(&values, self.k);
        let widest = WidestAxes::choose(if own.len() > coming.len() { own } else { coming });
        let side = |sides: &Vec<f64>| {
            Vec::from_iter(widest.axes.iter().filter_map(|&axis| sides.get(axis).copied()))
        };
        let mut engine = engine::new(MAX_AXES, self.sides.as_ref().map(side).as_deref());
        let projection = Projection::Axes(WidestAxes { len: own.len() + coming.len(), ..widest });
        engine.insert(Rows::new(&projection.points(own)?, MAX_AXES), &ids)?;
        (self.engine, self.projection) = (engine, Some(projection));
        Ok(())
    }

    /// Runs `change` on the engine, with the `points` as it has them.
    fn update<const N: usize>(
        &mut self,
        points: [Rows<f64>; N],
        change: impl FnOnce(&mut dyn Engine, [Rows<f64>; N]) -> Outcome<()>,
    ) -> Outcome<()> {
        self.revision = new_revision();
        let Some(projection) = &self.projection else { return change(&mut *self.engine, points) };
        let projected =
            points.iter().map(|&points| projection.points(points)).collect::<Outcome<Vec<_>>>()?;
        change(
            &mut *self.engine,
            std::array::from_fn(|index| Rows::new(&projected[index], projection.width())),
        )
    }

    /// Brings the table up to date, if there is one.
    fn note(&mut self, points: Rows<f64>, ids: &[i64]) {
        if let Some(table) = self.table.get_mut() {
            points.iter().zip(ids).for_each(|(point, &id)| table.set(point, id));
        }
    }
}
