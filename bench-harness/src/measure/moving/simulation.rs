//! A simulation: at each step every agent moves, and then all close pairs are listed.

use std::time::{Duration, Instant};

use bitskd_adapter::Declined;
use bitskd_catalogue::{Entry, Role};
use rand::RngExt;

use super::grid::Grid;
use crate::indexes::{self, GRID};
use crate::measure::Settings;
use crate::measure::benchmark::{Attempt, Contender, Sample, benchmark, verify};
use crate::rows::{Metric, Row, Suite};
use crate::workload::balls::{Sweep, pair_code};
use crate::workload::oracle::Digest;
use crate::workload::points::{Points, Shape};
use crate::workload::random;

/// The mean number of others within the radius of an agent.
const NEIGHBOURS: usize = 12;
const STEPS: usize = 8;

struct Step {
    points: Points,
    pairs: Digest,
}

/// The time is for each agent and step. The first build is not timed, since a simulation has many steps.
pub(super) fn measure<const K: usize>(settings: &Settings, shape: Shape, agents: usize) -> Vec<Row> {
    let start = &Points::generate(shape, K, agents, settings.seed, 0);
    let radius = radius(start);
    let steps = &steps(start, radius, settings.seed);
    let base = Row {
        suite: Suite::Time,
        data: start.name.clone(),
        coord: "f64".into(),
        k: K,
        n: agents,
        target: NEIGHBOURS,
        ..Row::default()
    };
    let row = |index: &str| base.of(index, "simulation", Metric::Ns);

    let of_index = |entry: Entry| {
        Contender::new([row(entry.name)], move || {
            let load = entry.geometric.ok_or(Declined::Unsupported)?;
            let mut index = load(start.coordinates())?;
            run(steps, |points, done| {
                if index.relocate_all(points.coordinates()).is_err() {
                    index = load(points.coordinates())?;
                }
                done(&mut index.pairs(radius)?.ids());
                Ok(())
            })
        })
    };
    let enters = |entry: &Entry| matches!(entry.role, Role::Shaped | Role::Peer);
    let mut contenders: Vec<_> = settings.entries(K).into_iter().filter(enters).map(of_index).collect();
    let mut grid = Grid::<K>::default();
    contenders.push(Contender::new([row(GRID)], move || {
        run(steps, |points, done| {
            done(&mut grid.pairs(points.values.as_chunks().0, radius).iter().copied());
            Ok(())
        })
    }));
    benchmark(contenders, &settings.preset.budget())
}

/// Takes the ids of a step's pairs, and stops the clock.
type Done<'a> = dyn FnMut(&mut dyn Iterator<Item = u32>) + 'a;

fn run(
    steps: &[Step],
    mut advance: impl FnMut(&Points, &mut Done<'_>) -> Attempt<()>,
) -> Attempt<[Sample; 1]> {
    let mut spent = Duration::ZERO;
    for step in steps {
        let mut found = Digest::default();
        let start = Instant::now();
        advance(&step.points, &mut |ids| {
            spent += start.elapsed();
            found = Digest::of(std::iter::from_fn(|| Some(pair_code(ids.next()?, ids.next()?))));
        })?;
        verify(found == step.pairs, "the pairs differ from the scan's")?;
    }
    Ok([Sample::each(spent.as_nanos() as f64, STEPS * steps[0].points.len())])
}

fn radius(points: &Points) -> f64 {
    let mut sizer = indexes::shaped_sizer(points);
    let mut neighbours =
        |radius: f64| sizer.pairs(radius).map_or(0, |ids| ids.len()) as f64 / points.len() as f64;
    let mut radius = 1e-5;
    while neighbours(radius) < NEIGHBOURS as f64 / 4.0 {
        radius *= 1.4;
    }
    while neighbours(radius) < NEIGHBOURS as f64 {
        radius *= 1.01;
    }
    radius
}

/// Each agent goes straight on, by up to a tenth of the radius on each axis.
fn steps(start: &Points, radius: f64, seed: u64) -> Vec<Step> {
    let mut rng = random(seed, "velocities");
    let velocities: Vec<f64> = start.values.iter().map(|_| rng.random_range(-0.1..0.1) * radius).collect();
    let step = |time: usize| {
        let values = start.values.iter().zip(&velocities).map(|(value, speed)| value + speed * time as f64);
        let points = Points::new(&start.name, start.k, values.collect());
        Step { pairs: Sweep::new(&points).pairs(radius), points }
    };
    (1..=STEPS).map(step).collect()
}
