//! From workloads to rows.

pub mod counts;
mod distance;
mod parallel;
pub mod plan;
mod queries;
mod race;
mod updates;

use std::cell::RefCell;

use anyhow::Result;
use bitskd_adapter::Declined;
use bitskd_catalogue::{Entry, Index, Loader, Role, catalogue};

use crate::indexes;
use crate::rows::{Row, Status, Suite};
use crate::workload::oracle::Oracle;
use crate::workload::points::Points;
use crate::workload::windows::Windows;
use crate::workload::{Random, random};
use plan::{Budget, Scenario, Source, TYPICAL_HITS};
pub use race::guarded;
use race::{Attempt, Failure, Lane};

/// Takes each cell's rows as soon as they are measured.
pub type Sink<'a> = dyn FnMut(Vec<Row>) -> Result<()> + 'a;

/// What holds for a whole run.
pub struct Settings {
    pub preset: plan::Preset,
    pub seed: u64,
    /// The names given to `--index`. Empty for all.
    pub only: Vec<String>,
}

impl Settings {
    pub fn entries(&self, k: usize) -> Vec<Entry> {
        let wanted = |entry: &Entry| self.only.is_empty() || self.only.iter().any(|name| name == entry.name);
        catalogue(k).into_iter().filter(wanted).collect()
    }
}

/// A built index that several lanes can share, or why there is none.
struct Built {
    entry: Entry,
    index: RefCell<Attempt<Box<dyn Index>>>,
}

impl Built {
    fn new(entry: Entry, build: impl FnOnce() -> Attempt<Box<dyn Index>>) -> Self {
        Self { entry, index: RefCell::new(guarded(build)) }
    }

    fn with<T>(&self, work: impl FnOnce(&mut dyn Index) -> Attempt<T>) -> Attempt<T> {
        work(self.index.borrow_mut().as_deref_mut().map_err(|failure| failure.clone())?)
    }
}

/// One scenario, ready to be timed.
struct Stage<'a> {
    scenario: &'a Scenario,
    points: &'a Points,
    seed: u64,
    budget: Budget,
    entries: Vec<Entry>,
    base: Row,
    oracle: Oracle,
    /// Boxes of about `TYPICAL_HITS`, for the cells that need just one size.
    typical: Windows,
}

impl Stage<'_> {
    fn random(&self, purpose: &str) -> Random {
        random(self.seed, purpose)
    }

    /// The loader, if the index has that form and fits in memory.
    fn admit(&self, entry: &Entry, loader: Option<Loader>) -> Attempt<Loader> {
        let loader = loader.ok_or(Declined::Unsupported)?;
        if entry.role == Role::Paper && !self.scenario.paper {
            return Err(Failure(
                Status::Skipped,
                "would pass the preset's time; the full preset has it".into(),
            ));
        }
        // The other structures of Table 1 are slow to build, so they get a smaller share.
        let is_guest = entry.role == Role::Classic && self.scenario.source != Source::Own;
        let memory = self.budget.memory / if is_guest { 16.0 } else { 1.0 };
        match indexes::over_budget(entry, self.points.len(), self.points.k, memory) {
            Some(reason) => Err(Failure(Status::Skipped, reason)),
            None => Ok(loader),
        }
    }

    fn race(&self, lanes: Vec<Lane<'_>>) -> Vec<Row> {
        race::race(lanes, &self.budget)
    }
}

/// Enough windows that their data does not simply sit in the cache, and few enough to check.
fn window_count(budget: &Budget, k: usize, hits: usize) -> usize {
    let count = (1_500_000 / (hits + 250) / if k > 3 { 6 } else { 1 }).max(96);
    ((count as f64 * budget.windows) as usize).max(8)
}

/// Times one scenario.
pub fn time(settings: &Settings, scenario: &Scenario, points: &Points, sink: &mut Sink<'_>) -> Result<()> {
    let takes_part = |entry: &Entry| match entry.role {
        _ if !settings.only.is_empty() => true,
        Role::Classic => scenario.classics,
        Role::Kernel => scenario.full && scenario.coord == "f64",
        _ => true,
    };
    let (budget, k, n) = (settings.preset.budget(), points.k, points.len());
    let (oracle, mut sizer) = (Oracle::new(points, 1.min(k - 1)), indexes::sizer(points));
    let mut boxes = |oracle: &Oracle, hits: usize| {
        let rng = &mut random(settings.seed, &format!("boxes {hits}"));
        Windows::boxes(points, oracle, &mut *sizer, hits, window_count(&budget, k, hits), rng)
    };
    let sizes =
        plan::WINDOW_SIZES.into_iter().filter(|&hits| scenario.full && hits != TYPICAL_HITS && 2 * hits <= n);
    let other_boxes: Vec<Windows> = sizes.map(|hits| boxes(&oracle, hits)).collect();
    let stage = Stage {
        scenario,
        points,
        seed: settings.seed,
        budget,
        entries: settings.entries(k).into_iter().filter(takes_part).collect(),
        base: Row {
            suite: Suite::Time,
            data: points.name.clone(),
            coord: scenario.coord.into(),
            k,
            n,
            ..Row::default()
        },
        typical: boxes(&oracle, TYPICAL_HITS.min(n)),
        oracle,
    };

    let built = queries::build(&stage, sink)?;
    queries::measure(&stage, &built, &other_boxes, sink)?;
    if scenario.extras {
        distance::measure(&stage, &built, &mut *sizer, sink)?;
    }
    drop((built, sizer));
    updates::measure(&stage, sink)?;
    if scenario.parallel && stage.entries.iter().any(|entry| entry.role == Role::Tuned) {
        sink(parallel::measure(&stage))?;
    }
    Ok(())
}
