//! An engine for points of any dimension, whose entries are known by their ids.

mod analysis;
mod boxes;
mod distances;
mod updates;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::engine::{self, Engine};
use crate::error::Outcome;
use crate::ids::{PointTable, RowTable};
use crate::projection::Projection;
use crate::source::{Mapped, Memory, Source};

/// What a store is made for.
#[derive(Default)]
pub struct Design {
    /// Those of a typical box. `None` is the library's default shape.
    pub sides: Option<Vec<f64>>,
    /// Empty, or one for each axis.
    pub periods: Vec<f64>,
    /// Whether points and centres are rounded to `f32`.
    pub is_single: bool,
}

pub struct Store {
    pub engine: Box<dyn Engine>,
    pub k: usize,
    design: Design,
    /// Above every id that the store has held, so that a new one is never a removed one.
    pub next_id: u64,
    /// No other store of this process has had it, and each update gives a new one.
    pub revision: u64,
    /// The least and the greatest id that it has held.
    least_id: i64,
    greatest_id: i64,
    /// Whether the engine's own box is the least, as it is until an entry is removed or moved.
    has_tight_bounds: bool,
    /// Made when it is first needed. With a projection it always is.
    table: OnceLock<PointTable>,
    /// For places, and for points of more than `MAX_AXES` coordinates once there are any.
    projection: Option<Projection>,
    /// Once the points have spread over more than a period, this has the image of each in one, and answers
    /// by distance. The images near a query would otherwise lie all over the tree. Boxes still need the other.
    wrapped: Option<Box<dyn Engine>>,
}

fn new_revision() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Store {
    pub fn new(k: usize, design: Design, next_id: u64) -> Self {
        Self {
            engine: engine::new(k, design.sides.as_deref(), design.is_single),
            k,
            design,
            next_id,
            revision: new_revision(),
            least_id: i64::MAX,
            greatest_id: i64::MIN,
            has_tight_bounds: true,
            table: OnceLock::new(),
            projection: None,
            wrapped: None,
        }
    }

    /// A store of longitudes and latitudes.
    pub fn of_places(next_id: u64) -> Self {
        let vectors = Self::new(3, Design { sides: Some(Vec::new()), ..Design::default() }, next_id);
        Self { k: 2, table: PointTable::new(2).into(), projection: Some(Projection::UnitVectors), ..vectors }
    }

    pub fn len(&self) -> usize {
        self.engine.len()
    }

    pub fn heap_size(&self) -> usize {
        let wrapped = self.wrapped.as_ref().map_or(0, |wrapped| wrapped.heap_size());
        self.engine.heap_size() + wrapped + self.table.get().map_or(0, PointTable::heap_size)
    }

    fn projected(&self) -> Option<(&Projection, &PointTable)> {
        self.projection.as_ref().zip(self.table.get())
    }

    /// Runs `work` on the points as they are to be stored or asked from.
    fn rounded<R>(&self, source: &dyn Source, work: impl FnOnce(&dyn Source) -> R) -> R {
        round(self.design.is_single, source, work)
    }

    pub fn table(&self) -> Outcome<&PointTable> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        let mut table = PointTable::new(self.k);
        if self.has_consecutive_ids() {
            table = PointTable::of_run(self.k, self.least_id, self.len())?;
        } else {
            table.reserve_listed(self.len(), self.len())?;
        }
        self.each_entry(1, &mut |point, id| table.set(point, id));
        Ok(self.table.get_or_init(|| table))
    }

    /// In order.
    pub fn ids(&self) -> Outcome<Vec<i64>> {
        let mut ids = Vec::new();
        ids.try_reserve_exact(self.len())?;
        if self.has_consecutive_ids() {
            ids.extend(self.least_id..=self.greatest_id);
        } else {
            self.each_entry(1, &mut |_, id| ids.push(id));
            ids.sort_unstable();
        }
        Ok(ids)
    }

    pub fn rows(&self) -> Outcome<RowTable> {
        if self.has_consecutive_ids() {
            Ok(RowTable::Consecutive(self.least_id))
        } else {
            RowTable::of_sorted(&self.ids()?)
        }
    }

    fn has_consecutive_ids(&self) -> bool {
        i128::from(self.greatest_id) - i128::from(self.least_id) + 1 == self.len() as i128
    }
}

fn round<R>(is_single: bool, source: &dyn Source, work: impl FnOnce(&dyn Source) -> R) -> R {
    if !is_single || matches!(source.memory(), Memory::Single(_)) {
        return work(source);
    }
    let map = &|point: &[f64], out: &mut [f64]| {
        out.iter_mut().zip(point).for_each(|(out, &value)| *out = f64::from(value as f32));
    };
    work(&Mapped { source, width: source.width(), map })
}

/// Runs `work` on the image of each point that is nearest to zero.
fn wrap<R>(periods: &[f64], source: &dyn Source, work: impl FnOnce(&dyn Source) -> R) -> R {
    use bitskd_core::metric::{Euclidean, Periodic};
    let map = &|point: &[f64], out: &mut [f64]| {
        for ((out, &value), &period) in out.iter_mut().zip(point).zip(periods) {
            *out = Periodic::new(Euclidean, [period]).map_or(value, |circle| circle.wrap([value])[0]);
        }
    };
    work(&Mapped { source, width: source.width(), map })
}
