//! From workloads to rows.
//!
//! `queries`, `distance`, `jobs`, `updates`, `bulk` and `parallel` each time one family of operations on a
//! `fixture`, in a `benchmark`. `moving` makes its own points, and `counts` counts steps instead.

mod aged;
mod benchmark;
mod bulk;
pub mod counts;
mod distance;
mod fixture;
mod jobs;
pub mod moving;
mod parallel;
pub mod plan;
mod queries;
mod updates;
mod windows;

use anyhow::Result;
use bitskd_catalogue::{Entry, Role, catalogue};

use crate::indexes;
use crate::rows::{Row, Suite};
use crate::workload::oracle::Oracle;
use crate::workload::points::Points;
use crate::workload::random;
use crate::workload::windows::Windows;
use fixture::{Fixture, Sink, window_count};
use plan::{Scenario, TYPICAL_HITS};

pub use benchmark::guarded;
/// What holds for a whole run.
pub struct Settings {
    pub preset: plan::Preset,
    pub seed: u64,
    /// The names given to `--index`. Empty for all.
    pub only: Vec<String>,
    /// The bytes that the machine has free, if that is known.
    pub free_memory: Option<f64>,
}

impl Settings {
    pub fn entries(&self, k: usize) -> Vec<Entry> {
        let wanted = |entry: &Entry| self.only.is_empty() || self.only.iter().any(|name| name == entry.name);
        catalogue(k).into_iter().filter(wanted).collect()
    }
}

/// Times one scenario.
pub fn time(settings: &Settings, scenario: &Scenario, points: &Points, sink: &mut Sink<'_>) -> Result<()> {
    let takes_part = |entry: &Entry| match entry.role {
        _ if !settings.only.is_empty() => true,
        Role::Classic => scenario.classics,
        Role::Kernel => scenario.full && scenario.coord == "f64",
        _ => true,
    };
    let (mut budget, k, n) = (settings.preset.budget(), points.k, points.len());
    // Many indexes are held at once, and the largest is about a quarter of them all.
    budget.memory = budget.memory.min(settings.free_memory.map_or(f64::MAX, |free| free / 4.0));
    let (oracle, mut sizer) = (Oracle::new(points, 1.min(k - 1)), indexes::sizer(points));
    let mut boxes = |oracle: &Oracle, hits: usize| {
        let rng = &mut random(settings.seed, &format!("boxes {hits}"));
        Windows::boxes(points, oracle, &mut *sizer, hits, window_count(&budget, k, hits), rng)
    };
    let sizes = plan::WINDOW_SIZES.into_iter().filter(|&hits| {
        (scenario.full || n <= plan::SMALL && scenario.boxes && hits < TYPICAL_HITS)
            && hits != TYPICAL_HITS
            && 2 * hits <= n
    });
    let other_boxes: Vec<Windows> = sizes.map(|hits| boxes(&oracle, hits)).collect();
    let fixture = Fixture {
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
        typical: boxes(&oracle, TYPICAL_HITS.min(n.div_ceil(2))),
        oracle,
    };

    if scenario.boxes {
        queries::measure(&fixture, &queries::build(&fixture, sink)?, &other_boxes, sink)?;
    }
    if scenario.distances {
        distance::measure(&fixture, sink)?;
    }
    if scenario.jobs && distance::can_be_checked(points) {
        sink(jobs::measure(&fixture))?;
    }
    updates::measure(&fixture, sink)?;
    if scenario.swept {
        sink(counts::sweep::measure(&fixture, &settings.entries(k)))?;
    }
    if fixture.entries.iter().any(|entry| entry.role == Role::Tuned) {
        if scenario.bulk {
            sink(bulk::measure(&fixture))?;
        }
        if scenario.parallel {
            sink(parallel::measure(&fixture))?;
        }
    }
    Ok(())
}
