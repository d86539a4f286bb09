//! Running the contenders of one cell in interleaved rounds.

use std::cell::Cell;
use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::time::{Duration, Instant};

use bitskd_adapter::Declined;

use super::plan::Budget;
use crate::rows::{Row, Status};

/// Why a cell has no value.
#[derive(Clone, Debug)]
pub struct Failure(pub Status, pub String);

pub type Attempt<T> = Result<T, Failure>;

impl From<Declined> for Failure {
    fn from(declined: Declined) -> Self {
        match declined {
            Declined::Refused(reason) => Self(Status::Refused, reason),
            _ => Self(Status::Unsupported, String::new()),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.1.is_empty() { self.0.fmt(f) } else { write!(f, "{} ({})", self.0, self.1) }
    }
}

impl Failure {
    pub fn mark(&self, row: Row) -> Row {
        Row { status: self.0, note: self.1.clone(), value: None, ..row }
    }
}

/// Fails as a wrong answer unless `correct`.
pub fn verify(correct: bool, what: &str) -> Attempt<()> {
    if correct { Ok(()) } else { Err(Failure(Status::Wrong, what.into())) }
}

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs an index's code. A panic becomes a failure of the cell, and is not printed.
pub fn guarded<T>(work: impl FnOnce() -> Attempt<T>) -> Attempt<T> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !GUARDED.get() {
                print(info);
            }
        }));
    });
    let outer = GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    GUARDED.set(outer);
    outcome.unwrap_or_else(|payload| {
        let text =
            payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        Err(Failure(Status::Panicked, text.unwrap_or_default().into()))
    })
}

/// One round's value for one row, and the number of operations behind it.
#[derive(Clone, Copy, Debug)]
pub struct Sample(pub f64, pub usize);

impl Sample {
    pub fn each(total: f64, operations: usize) -> Self {
        Self(total / operations.max(1) as f64, operations)
    }

    /// The time since `start`, for each operation.
    pub fn since(start: Instant, operations: usize) -> Self {
        Self::each(start.elapsed().as_nanos() as f64, operations)
    }
}

/// One contender: the rows that it fills, and a round that gives a sample for each.
pub struct Contender<'a> {
    rows: Vec<(Row, Attempt<Vec<Sample>>)>,
    round: Box<dyn FnMut() -> Attempt<Vec<Attempt<Sample>>> + 'a>,
    spent: Duration,
}

impl<'a> Contender<'a> {
    pub fn new<const N: usize>(rows: [Row; N], mut round: impl FnMut() -> Attempt<[Sample; N]> + 'a) -> Self {
        Self::with_parts(rows, move || Ok(round()?.map(Ok)))
    }

    /// A contender in which one row can fail while the others keep their values.
    pub fn with_parts<const N: usize>(
        rows: [Row; N],
        mut round: impl FnMut() -> Attempt<[Attempt<Sample>; N]> + 'a,
    ) -> Self {
        let rows = rows.map(|row| (row, Ok(Vec::new()))).into();
        Self { rows, round: Box::new(move || round().map(Vec::from)), spent: Duration::ZERO }
    }

    fn run(&mut self, budget: &Budget) {
        if self.spent > budget.cell || self.rows.iter().all(|(_, samples)| samples.is_err()) {
            return;
        }
        let start = Instant::now();
        let round = guarded(&mut self.round).unwrap_or_else(|failure| vec![Err(failure); self.rows.len()]);
        self.spent += start.elapsed();
        for ((_, samples), sample) in self.rows.iter_mut().zip(round) {
            match (&mut *samples, sample) {
                (Ok(samples), Ok(sample)) => samples.push(sample),
                (Ok(_), Err(failure)) => *samples = Err(failure),
                (Err(_), _) => {}
            }
        }
    }

    fn finish(self) -> impl Iterator<Item = Row> + use<> {
        self.rows.into_iter().map(|(row, samples)| match samples {
            Err(failure) => failure.mark(row),
            Ok(mut samples) => {
                samples.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
                let (rounds, Sample(low, operations)) = (samples.len(), samples[0]);
                let value = Some(samples[rounds / 2].0.midpoint(samples[(rounds - 1) / 2].0));
                Row {
                    value,
                    low: Some(low),
                    high: Some(samples[rounds - 1].0),
                    rounds,
                    samples: operations,
                    ..row
                }
            }
        })
    }
}

/// Each contender runs once in each round. Its rows get the median and the extremes.
pub fn benchmark(mut contenders: Vec<Contender<'_>>, budget: &Budget) -> Vec<Row> {
    for _ in 0..budget.rounds {
        contenders.iter_mut().for_each(|contender| contender.run(budget));
    }
    contenders.into_iter().flat_map(Contender::finish).collect()
}

#[test]
fn failures_are_kept_as_rows_and_the_race_goes_on() {
    let mut values = [9.0, 1.0, 2.0].into_iter();
    let contenders = vec![
        Contender::new([Row::default()], || panic!("boom")),
        Contender::new([Row::default()], || verify(false, "off by one").map(|()| [Sample(1.0, 1)])),
        Contender::new([Row::default()], || Ok([Sample(values.next().unwrap(), 7)])),
    ];
    let rows = benchmark(contenders, &Budget { cell: Duration::MAX, ..super::plan::Preset::Smoke.budget() });
    assert_eq!(
        (rows[0].status, rows[0].note.as_str(), rows[1].status),
        (Status::Panicked, "boom", Status::Wrong)
    );
    assert_eq!(
        (rows[2].value, rows[2].low, rows[2].high, rows[2].samples),
        (Some(2.0), Some(1.0), Some(9.0), 7)
    );
}
