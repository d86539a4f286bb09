//! A scenario that is ready to be timed, and the indexes that are built on it.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use anyhow::Result;
use bitskd_adapter::Declined;
use bitskd_catalogue::{Entry, Index, Loader, Role};

use super::benchmark::{self, Attempt, Contender, Failure, Sample, guarded, verify};
use super::plan::{Budget, Scenario, Source};
use crate::indexes;
use crate::rows::{Row, Status};
use crate::workload::oracle::Oracle;
use crate::workload::points::Points;
use crate::workload::windows::Windows;
use crate::workload::{Random, random};

/// Takes each cell's rows as soon as they are measured.
pub type Sink<'a> = dyn FnMut(Vec<Row>) -> Result<()> + 'a;

/// A built index that several contenders can share, or why there is none.
pub struct Built {
    pub entry: Entry,
    pub index: RefCell<Attempt<Box<dyn Index>>>,
}

impl Built {
    pub fn new(entry: Entry, build: impl FnOnce() -> Attempt<Box<dyn Index>>) -> Self {
        Self { entry, index: RefCell::new(guarded(build)) }
    }

    pub fn with<T>(&self, work: impl FnOnce(&mut dyn Index) -> Attempt<T>) -> Attempt<T> {
        work(self.index.borrow_mut().as_deref_mut().map_err(|failure| failure.clone())?)
    }
}

/// One scenario, ready to be timed.
pub struct Fixture<'a> {
    pub scenario: &'a Scenario,
    pub points: &'a Points,
    pub seed: u64,
    pub budget: Budget,
    pub entries: Vec<Entry>,
    pub base: Row,
    pub oracle: Oracle,
    /// Boxes of about `TYPICAL_HITS`, for the cells that need just one size.
    pub typical: Windows,
}

impl Fixture<'_> {
    pub fn random(&self, purpose: &str) -> Random {
        random(self.seed, purpose)
    }

    /// The loader, if the index has that form and fits in memory.
    pub fn admit(&self, entry: &Entry, loader: Option<Loader>) -> Attempt<Loader> {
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

    pub fn benchmark(&self, contenders: Vec<Contender<'_>>) -> Vec<Row> {
        benchmark::benchmark(contenders, &self.budget)
    }
}

/// Enough windows that their data does not simply sit in the cache, and few enough to check.
pub fn window_count(budget: &Budget, k: usize, hits: usize) -> usize {
    let count = (1_500_000 / (hits + 250) / if k > 3 { 6 } else { 1 }).max(96);
    ((count as f64 * budget.windows) as usize).max(8)
}

/// A contender that puts `count` questions to an index. Its first round checks the answers, outside
/// the timed part, for as long as `allowance` lasts; only checked questions are timed.
pub fn checked_contender<'a>(
    row: Row,
    built: &'a Built,
    allowance: Duration,
    count: usize,
    check: impl Fn(&mut dyn Index, usize) -> Attempt<bool> + 'a,
    ask_first: impl Fn(&mut dyn Index, usize) + 'a,
) -> Contender<'a> {
    let mut checked = 0;
    Contender::new([row], move || {
        built.with(|index| {
            let (start, is_first_round) = (Instant::now(), checked == 0);
            while is_first_round && checked < count && (checked == 0 || start.elapsed() < allowance) {
                verify(check(index, checked)?, "an answer differs from the scan's")?;
                checked += 1;
            }
            let start = Instant::now();
            ask_first(index, checked);
            Ok([Sample::since(start, checked)])
        })
    })
}
