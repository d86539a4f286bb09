//! Timing the queries for which all axes share one unit: nearest neighbours, balls, pairs and cubes.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use bitskd_adapter::{Declined, Hits};
use bitskd_catalogue::{Entry, Index, Role};
use rand::RngExt;

use super::aged;
use super::plan::{BALL_SIZES, Source, TYPICAL_HITS};
use super::race::{Attempt, Lane, Sample, verify};
use super::stage::{Built, Sink, Stage, checked_lane, window_count};
use super::windows::{self, Form};
use crate::indexes;
use crate::rows::{Metric, Row};
use crate::workload::balls::{Balls, Sweep, pair_code};
use crate::workload::oracle::Digest;
use crate::workload::points::Points;
use crate::workload::windows::Windows;

/// The queries of a batch.
const BATCH: f64 = 100_000.0;
/// The partners that a point has on average, when pairs are asked for.
const PARTNERS: usize = 10;
const DIFFERS: &str = "an answer differs from the scan's";

type Nearest = for<'a> fn(&'a mut dyn Index, &[f64], usize) -> Result<Hits<'a>, Declined>;

/// Points of the same kind as the stage's: a new draw or, for real data, stored points moved a little.
fn centres(stage: &Stage<'_>, count: usize) -> Points {
    let points = stage.points;
    if let Source::Generated(shape) = stage.scenario.source {
        return Points::generate(shape, points.k, count, stage.seed, 2);
    }
    let (spreads, rng, mut values) = (points.spreads(), &mut stage.random("distance"), Vec::new());
    for _ in 0..count {
        let near = points.any(rng).iter().zip(&spreads);
        values.extend(near.map(|(value, spread)| value + spread * rng.random_range(-1e-3..1e-3)));
    }
    Points::new("", points.k, values)
}

fn row(stage: &Stage<'_>, built: &Built, operation: &str, target: usize) -> Row {
    Row { target, ..stage.base.of(built.entry.name, operation, Metric::Ns) }
}

fn nearest_lane<'a>(
    stage: &'a Stage<'_>,
    built: &'a Built,
    balls: &'a Balls,
    wanted: usize,
    (operation, nearest): (&str, Nearest),
) -> Lane<'a> {
    let check = move |index: &mut dyn Index, at: usize| {
        Ok(balls.are_nearest(
            stage.points,
            at,
            wanted,
            nearest(index, balls.centres.get(at as u32), wanted)?.ids().collect(),
        ))
    };
    let ask = move |index: &mut dyn Index, count: usize| {
        balls.centres.iter().take(count).for_each(|centre| _ = black_box(nearest(index, centre, wanted)));
    };
    checked_lane(
        row(stage, built, operation, wanted),
        built,
        stage.budget.pass,
        balls.radii.len(),
        check,
        ask,
    )
}

fn ball_lane<'a>(stage: &'a Stage<'_>, built: &'a Built, balls: &'a Balls, target: usize) -> Lane<'a> {
    let check = |index: &mut dyn Index, at: usize| {
        Ok(Digest::of(index.within(balls.centres.get(at as u32), balls.radii[at])?.ids())
            == balls.answers[at])
    };
    let ask = |index: &mut dyn Index, count: usize| {
        balls
            .centres
            .iter()
            .zip(&balls.radii)
            .take(count)
            .for_each(|(centre, &radius)| _ = black_box(index.within(centre, radius)));
    };
    let row = Row { hits: Some(balls.mean_hits()), ..row(stage, built, "within", target) };
    checked_lane(row, built, stage.budget.pass, balls.radii.len(), check, ask)
}

/// An index without a call for batches gets a loop.
fn batch_lane<'a>(stage: &'a Stage<'_>, built: &'a Built, balls: &'a Balls, wanted: usize) -> Lane<'a> {
    Lane::new([row(stage, built, "nearest-batch", wanted)], move || {
        built.with(|index| {
            let (mut ids, start) = (Vec::with_capacity(wanted * balls.radii.len()), Instant::now());
            match index.nearest_batch(balls.centres.coordinates(), wanted) {
                Ok(hits) => ids.extend(hits.ids()),
                Err(_) => balls.centres.iter().try_for_each(|centre| {
                    index.nearest(centre, wanted).map(|hits| ids.extend(hits.ids()))
                })?,
            }
            let time = Sample::since(start, balls.radii.len());
            let mut answers = ids.chunks(wanted).enumerate();
            let is_right = answers.len() == balls.radii.len()
                && answers.all(|(at, ids)| balls.are_nearest(stage.points, at, wanted, ids.into()));
            verify(is_right, DIFFERS).map(|()| [time])
        })
    })
}

/// The time is for each point.
fn pair_lane<'a>(stage: &'a Stage<'_>, built: &'a Built, radius: f64, answer: Digest) -> Lane<'a> {
    let hits = Some(2.0 * answer.count as f64 / stage.points.len() as f64);
    let run = move |index: &mut dyn Index| -> Attempt<[Sample; 1]> {
        let start = Instant::now();
        let (mut ids, time) = (index.pairs(radius)?.ids(), Sample::since(start, stage.points.len()));
        verify(
            Digest::of(std::iter::from_fn(|| Some(pair_code(ids.next()?, ids.next()?)))) == answer,
            DIFFERS,
        )
        .map(|()| [time])
    };
    Lane::new([Row { hits, ..row(stage, built, "pairs", PARTNERS) }], move || built.with(run))
}

/// The radius at which points have about `PARTNERS` each, unless ties give them many more at any.
fn pair_radius(points: &Points, sizer: &mut dyn Index, balls: &Balls) -> Option<f64> {
    let mut partners = |radius: f64| {
        let counts: Vec<usize> = points
            .iter()
            .step_by(points.len() / 500 + 1)
            .map(|point| sizer.within(point, radius).map_or(0, Hits::len))
            .collect();
        counts.iter().sum::<usize>() as f64 / counts.len() as f64 - 1.0
    };
    let mut radii = balls.radii.clone();
    let (mut low, mut high) = (0.0, *radii.select_nth_unstable_by(balls.radii.len() / 2, f64::total_cmp).1);
    for _ in 0..16 {
        let middle = high.midpoint(low);
        *(if partners(middle) < PARTNERS as f64 { &mut low } else { &mut high }) = middle;
    }
    // Off any round distance, where the indexes' roundings could differ.
    Some(high * (1.0 + 1e-7)).filter(|&radius| partners(radius) <= 3.0 * PARTNERS as f64)
}

pub(super) fn measure(stage: &Stage<'_>, sink: &mut Sink<'_>) -> Result<()> {
    let (points, n, scenario) = (stage.points, stage.points.len(), stage.scenario);
    // The scan's plain arithmetic is no judge of distances that overflow.
    if points.values.iter().any(|value| value.abs() > 1e150) {
        return Ok(());
    }
    let build = |&entry: &Entry| {
        Built::new(entry, || Ok(stage.admit(&entry, entry.geometric)?(points.coordinates())?))
    };
    let libraries =
        stage.entries.iter().filter(|entry| matches!(entry.role, Role::Tuned | Role::Shaped | Role::Peer));
    let built: Vec<Built> = libraries.map(build).collect();
    // Each form of the shaped tree gets a tree of its own. Sharing one would warm the cache for it.
    let shaped = stage.entries.iter().find(|entry| entry.role == Role::Shaped && scenario.full);
    let (lazy, grown) =
        (shaped.map(build), shaped.map(|entry| Built::new(*entry, || aged::grown(stage, entry))));

    let (sweep, mut sizer) = (Sweep::new(points), indexes::shaped_sizer(points));
    let mut balls_of = |hits: usize, count: usize| {
        Balls::new(points, &sweep, &mut *sizer, centres(stage, count), hits.min(n))
    };
    let [small, large] = BALL_SIZES.map(|hits| balls_of(hits, window_count(&stage.budget, points.k, hits)));
    let eager: Nearest = |index, point, count| index.nearest(point, count);
    for (wanted, balls) in
        [(1, &small), (10, &small), (100, &large), (1000, &large)].into_iter().filter(|cell| cell.0 <= n)
    {
        let mut lanes: Vec<_> =
            built.iter().map(|built| nearest_lane(stage, built, balls, wanted, ("nearest", eager))).collect();
        let forms: [(_, (_, Nearest)); 2] = [
            (&grown, ("nearest-grown", eager)),
            (&lazy, ("nearest-lazy", |index, point, count| index.nearest_lazily(point, count))),
        ];
        lanes.extend(
            forms
                .into_iter()
                .filter(|_| wanted <= 10)
                .filter_map(|(built, form)| Some(nearest_lane(stage, built.as_ref()?, balls, wanted, form))),
        );
        sink(stage.race(lanes))?;
    }
    for (target, balls) in BALL_SIZES.into_iter().zip([&small, &large]).filter(|cell| cell.0 <= n) {
        sink(stage.race(built.iter().map(|built| ball_lane(stage, built, balls, target)).collect()))?;
    }

    if scenario.batches {
        let balls = balls_of(10, (BATCH * stage.budget.windows) as usize);
        for wanted in [1, 10] {
            let entrants =
                built.iter().filter(|built| built.entry.role == Role::Shaped || built.entry.name == "kiddo");
            sink(stage.race(entrants.map(|built| batch_lane(stage, built, &balls, wanted)).collect()))?;
        }
    }
    if let Some(radius) = scenario.pairs.then(|| pair_radius(points, &mut *sizer, &small)).flatten() {
        let answer = sweep.pairs(radius);
        sink(stage.race(built.iter().map(|built| pair_lane(stage, built, radius, answer)).collect()))?;
    }
    if scenario.cubes {
        let (target, count) =
            (TYPICAL_HITS.min(n.div_ceil(2)), window_count(&stage.budget, points.k, TYPICAL_HITS) / 2);
        let cubes =
            Windows::cubes(points, &stage.oracle, &mut *sizer, target, count, &mut stage.random("cubes"));
        sink(stage.race(
            built.iter().map(|built| windows::lane(stage, built, &cubes, "query", Form::Collect)).collect(),
        ))?;
    }
    Ok(())
}
