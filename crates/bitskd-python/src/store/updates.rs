//! Inserting, removing and moving. The ids of a call are distinct, and an error leaves the store as it was.

use std::ops::RangeInclusive;

use bitskd_core::NanError;

use super::{Store, new_revision, round, wrap};
use crate::engine::{self, Engine, MAX_AXES};
use crate::error::{Error, Outcome, ensure_room};
use crate::ids::Ids;
use crate::projection::{Projection, WidestAxes, check_place};
use crate::source::{Packed, Source};

/// Points that span more periods than this are also kept wrapped.
const MOST_PERIODS: f64 = 1.25;
/// An update of fewer entries than this does not look first whether there is memory for it.
const FEW: usize = 64;
/// For the few leaves that any update may rebuild, and for the steps in which the heap grows.
const SPARE_BYTES: usize = 4 << 20;

impl Store {
    /// Inserts `points` under new ids, and returns the first.
    pub fn append(&mut self, points: &dyn Source, workers: usize) -> Outcome<i64> {
        let end = self.next_id + points.len() as u64;
        if end > 1 << 63 {
            return Err(Error::OutOfIds);
        }
        let first = self.next_id as i64;
        if points.len() > 0 {
            self.add(points, Ids::From(first), first..=(end - 1) as i64, workers)?;
        }
        Ok(first)
    }

    pub fn insert(&mut self, points: &dyn Source, ids: &[i64], workers: usize) -> Outcome<()> {
        let (Some(&least), Some(&greatest)) = (ids.iter().min(), ids.iter().max()) else { return Ok(()) };
        if self.len() > 0 && least <= self.greatest_id {
            let table = self.table()?;
            if let Some(&id) = ids.iter().find(|&&id| table.contains(id)) {
                return Err(Error::TakenId(id));
            }
        }
        self.add(points, Ids::Listed(ids), least..=greatest, workers)
    }

    pub fn remove(&mut self, ids: &[i64]) -> Outcome<()> {
        let values = self.table()?.gather(ids)?;
        self.table.get_mut().map_or(Ok(()), |table| table.reserve_removals(ids.len()))?;
        self.ensure_room(3 * ids.len())?;
        self.has_tight_bounds = false;
        let points = &Packed { values: &values, width: self.k };
        self.update(points, points, |engine, points, _| {
            engine.remove(points, ids);
            Ok(())
        })?;
        let len = self.len();
        if let Some(table) = self.table.get_mut() {
            ids.iter().for_each(|&id| table.remove(id));
            table.shrink(len);
        }
        Ok(())
    }

    pub fn relocate(&mut self, ids: &[i64], to: &dyn Source) -> Outcome<()> {
        let values = self.table()?.gather(ids)?;
        self.ensure_room(5 * ids.len())?;
        self.has_tight_bounds = false;
        round(self.design.is_single, to, |to| {
            self.update(&Packed { values: &values, width: self.k }, to, |engine, from, to| {
                engine.relocate(from, to, ids)
            })?;
            self.note(to, Ids::Listed(ids), 1);
            Ok(())
        })
    }

    /// Fails now unless there is memory for `copies` entries, and for the part of the tree that an update may
    /// rebuild. The tree's own allocations would abort the process.
    fn ensure_room(&self, copies: usize) -> Outcome<()> {
        if copies < FEW {
            return Ok(());
        }
        let axes = self.query_width().clamp(2, MAX_AXES).next_power_of_two();
        let entry_bytes = if self.engine.is_narrow() { 8 * axes } else { 12 * axes + 8 };
        let engines = 1 + usize::from(self.wrapped.is_some());
        let rebuilt = if copies > self.len() / 2 { self.len() } else { self.len() / 4 };
        ensure_room((copies + rebuilt) * entry_bytes * engines + SPARE_BYTES)
    }

    /// The ids are free, and lie in `range`. There is at least one.
    fn add(
        &mut self,
        points: &dyn Source,
        ids: Ids,
        range: RangeInclusive<i64>,
        workers: usize,
    ) -> Outcome<()> {
        // The axes are chosen anew each time that the points have doubled.
        let len = self.len() + points.len();
        if self.k > MAX_AXES && !matches!(&self.projection, Some(Projection::Axes(old)) if len <= 2 * old.len)
        {
            self.project_anew(points, workers)?;
        }
        if !self.engine.can_hold(*range.start()) || !self.engine.can_hold(*range.end()) {
            self.engine =
                self.copied(self.k, self.design.sides.as_deref(), workers, &|points, load| load(points))?;
        }
        if let Some(table) = self.table.get_mut() {
            table.reserve(points.len(), ids)?;
        }
        self.ensure_room(points.len())?;
        round(self.design.is_single, points, |points| {
            self.update(points, points, |engine, points, _| engine.insert(points, ids, workers))?;
            self.least_id = self.least_id.min(*range.start());
            self.greatest_id = self.greatest_id.max(*range.end());
            self.next_id = self.next_id.max(u64::try_from(*range.end()).map_or(0, |id| id + 1));
            self.note(points, ids, workers);
            Ok(())
        })
    }

    /// Builds the engine again, on the axes that suit its own points or the `coming`, whichever are more.
    fn project_anew(&mut self, coming: &dyn Source, workers: usize) -> Outcome<()> {
        let own = self.table()?.gather(&self.ids()?)?;
        let own = &Packed { values: &own, width: self.k };
        let widest = WidestAxes::choose(if own.len() > coming.len() { own } else { coming });
        let sides = self.design.sides.as_ref();
        let sides = sides
            .map(|sides| Vec::from_iter(widest.axes.iter().filter_map(|&axis| sides.get(axis).copied())));
        let projection = Projection::Axes(WidestAxes { len: own.len() + coming.len(), ..widest });
        self.engine =
            self.copied(MAX_AXES, sides.as_deref(), workers, &|points, load| projection.apply(points, load))?;
        self.projection = Some(projection);
        Ok(())
    }

    /// A new engine of `f64` and `i64`, with every entry at the point that `convert` gives it.
    fn copied(
        &self,
        k: usize,
        sides: Option<&[f64]>,
        workers: usize,
        convert: &Convert,
    ) -> Outcome<Box<dyn Engine>> {
        let mut values = Vec::new();
        let mut ids = Vec::new();
        values.try_reserve_exact(self.len() * self.k)?;
        ids.try_reserve_exact(self.len())?;
        self.each_entry(1, &mut |point, id| {
            values.extend_from_slice(point);
            ids.push(id);
        });
        self.ensure_room(self.len())?;
        let mut engine = engine::new(k, sides, false);
        convert(&Packed { values: &values, width: self.k }, &mut |points| {
            engine.insert(points, Ids::Listed(&ids), workers)
        })?;
        Ok(engine)
    }

    /// Runs `change` on each engine, with two sets of points as it has them. Only the second may be refused.
    fn update(
        &mut self,
        from: &dyn Source,
        to: &dyn Source,
        change: impl Fn(&mut dyn Engine, &dyn Source, &dyn Source) -> Result<(), NanError>,
    ) -> Outcome<()> {
        self.revision = new_revision();
        let engine = &mut *self.engine;
        let outcome = match &self.projection {
            None => change(engine, from, to),
            Some(projection) => {
                projection.apply(from, |from| projection.apply(to, |to| change(engine, from, to)))
            }
        };
        if let (Err(nan), Some(Projection::UnitVectors)) = (outcome, &self.projection) {
            check_place(to, nan.entry().unwrap_or(0))?;
        }
        outcome?;
        let Some(wrapped) = &mut self.wrapped else { return Ok(()) };
        let periods = &self.design.periods;
        Ok(wrap(periods, from, |from| wrap(periods, to, |to| change(&mut **wrapped, from, to)))?)
    }

    /// Brings the table up to date with some new points, and starts to keep wrapped ones if they have spread.
    /// Without memory for that, queries are slower and no less right.
    fn note(&mut self, points: &dyn Source, ids: Ids, workers: usize) {
        if let Some(table) = self.table.get_mut() {
            points.for_each(0..points.len(), |row, point| table.set(point, ids.get(row)));
        }
        let periods = &self.design.periods;
        if periods.is_empty() || self.wrapped.is_some() || self.projection.is_some() {
            return;
        }
        let [low, high] = self.engine.loose_bounds();
        if periods.iter().enumerate().any(|(axis, period)| high[axis] - low[axis] > MOST_PERIODS * period) {
            let sides = self.design.sides.as_deref();
            self.wrapped =
                self.copied(self.k, sides, workers, &|points, load| wrap(periods, points, load)).ok();
        }
    }
}

type Load<'a> = dyn FnMut(&dyn Source) -> Result<(), NanError> + 'a;
/// Hands what it makes of some points to a function that loads them.
type Convert<'a> = dyn Fn(&dyn Source, &mut Load) -> Result<(), NanError> + 'a;
