//! Timing the queries for which all axes share one unit: nearest neighbours, balls, pairs and cubes.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use bitskd_adapter::{Declined, Hits};
use bitskd_catalogue::{Entry, Index, Role};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::aged;
use super::benchmark::{Attempt, Contender, Sample, verify};
use super::fixture::{Built, Fixture, Sink, checked_contender, window_count};
use super::plan::{BALL_SIZES, Source, TYPICAL_HITS};
use super::windows::{self, Form};
use crate::indexes;
use crate::rows::{Metric, Row};
use crate::workload::balls::{Balls, Sweep, pair_code};
use crate::workload::oracle::Digest;
use crate::workload::points::Points;
use crate::workload::windows::Windows;

/// The queries of a batch.
const BATCH: f64 = 100_000.0;
/// The queries from far away. The scan that checks one must look at nearly every point.
const FAR: f64 = 200.0;
/// The partners that a point has on average, when pairs are asked for.
const PARTNERS: usize = 10;
const DIFFERS: &str = "an answer differs from the scan's";

type Nearest = for<'a> fn(&'a mut dyn Index, &[f64], usize) -> Result<Hits<'a>, Declined>;

/// Points of the same kind as the fixture's: a new draw or, for real data, stored points moved a little.
fn centres(fixture: &Fixture<'_>, count: usize) -> Points {
    let points = fixture.points;
    if let Source::Generated(shape) = fixture.scenario.source {
        return Points::generate(shape, points.k, count, fixture.seed, 2);
    }
    let (spreads, rng, mut values) = (points.spreads(), &mut fixture.random("distance"), Vec::new());
    for _ in 0..count {
        let near = points.any(rng).iter().zip(&spreads);
        values.extend(near.map(|(value, spread)| value + spread * rng.random_range(-1e-3..1e-3)));
    }
    Points::new("", points.k, values)
}

/// Points in random directions from the data, at three times its diameter.
fn far_centres(fixture: &Fixture<'_>, count: usize) -> Points {
    let (points, rng, mut values) = (fixture.points, &mut fixture.random("far"), Vec::new());
    let length = |vector: &[f64]| vector.iter().map(|value| value * value).sum::<f64>().sqrt();
    let distance = 3.0 * length(&points.spreads());
    for _ in 0..count {
        let direction: Vec<f64> = (0..points.k).map(|_| rng.sample(StandardNormal)).collect();
        let scale = distance / length(&direction);
        values.extend(points.any(rng).iter().zip(direction).map(|(value, step)| value + scale * step));
    }
    Points::new("", points.k, values)
}

fn row(fixture: &Fixture<'_>, built: &Built, operation: &str, target: usize) -> Row {
    Row { target, ..fixture.base.of(built.entry.name, operation, Metric::Ns) }
}

fn nearest_contender<'a>(
    fixture: &'a Fixture<'_>,
    built: &'a Built,
    balls: &'a Balls,
    wanted: usize,
    (operation, nearest): (&str, Nearest),
) -> Contender<'a> {
    let check = move |index: &mut dyn Index, at: usize| {
        Ok(balls.are_nearest(
            fixture.points,
            at,
            wanted,
            nearest(index, balls.centres.get(at as u32), wanted)?.ids().collect(),
        ))
    };
    let ask = move |index: &mut dyn Index, count: usize| {
        balls.centres.iter().take(count).for_each(|centre| _ = black_box(nearest(index, centre, wanted)));
    };
    checked_contender(
        row(fixture, built, operation, wanted),
        built,
        fixture.budget.pass,
        balls.radii.len(),
        check,
        ask,
    )
}

fn ball_contender<'a>(
    fixture: &'a Fixture<'_>,
    built: &'a Built,
    balls: &'a Balls,
    target: usize,
) -> Contender<'a> {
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
    let row = Row { hits: Some(balls.mean_hits()), ..row(fixture, built, "within", target) };
    checked_contender(row, built, fixture.budget.pass, balls.radii.len(), check, ask)
}

/// The ids of the nearest of each centre, end to end. An index without a call for batches gets a loop.
pub(super) fn nearest_of_each(index: &mut dyn Index, centres: &Points, wanted: usize) -> Attempt<Vec<u32>> {
    let mut ids = Vec::with_capacity(wanted * centres.len());
    match index.nearest_batch(centres.coordinates(), wanted) {
        Ok(hits) => ids.extend(hits.ids()),
        Err(_) => centres
            .iter()
            .try_for_each(|centre| index.nearest(centre, wanted).map(|hits| ids.extend(hits.ids())))?,
    }
    Ok(ids)
}

/// Checks what [`nearest_of_each`] gave for the centres of `balls`.
pub(super) fn check_batch(points: &Points, balls: &Balls, wanted: usize, ids: &[u32]) -> Attempt<()> {
    let mut answers = ids.chunks(wanted).enumerate();
    let is_whole = answers.len() == balls.radii.len();
    verify(is_whole && answers.all(|(at, ids)| balls.are_nearest(points, at, wanted, ids.into())), DIFFERS)
}

fn batch_contender<'a>(
    fixture: &'a Fixture<'_>,
    built: &'a Built,
    balls: &'a Balls,
    wanted: usize,
) -> Contender<'a> {
    Contender::new([row(fixture, built, "nearest-batch", wanted)], move || {
        built.with(|index| {
            let start = Instant::now();
            let ids = nearest_of_each(index, &balls.centres, wanted)?;
            let time = Sample::since(start, balls.radii.len());
            check_batch(fixture.points, balls, wanted, &ids).map(|()| [time])
        })
    })
}

/// The time is for each point.
fn pair_contender<'a>(
    fixture: &'a Fixture<'_>,
    built: &'a Built,
    radius: f64,
    answer: Digest,
) -> Contender<'a> {
    let hits = Some(2.0 * answer.count as f64 / fixture.points.len() as f64);
    let run = move |index: &mut dyn Index| -> Attempt<[Sample; 1]> {
        let start = Instant::now();
        let (mut ids, time) = (index.pairs(radius)?.ids(), Sample::since(start, fixture.points.len()));
        verify(
            Digest::of(std::iter::from_fn(|| Some(pair_code(ids.next()?, ids.next()?)))) == answer,
            DIFFERS,
        )
        .map(|()| [time])
    };
    Contender::new([Row { hits, ..row(fixture, built, "pairs", PARTNERS) }], move || built.with(run))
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

/// The scan's plain arithmetic is no judge of distances that overflow.
pub(super) fn can_be_checked(points: &Points) -> bool {
    points.values.iter().all(|value| value.abs() <= 1e150)
}

pub(super) fn measure(fixture: &Fixture<'_>, sink: &mut Sink<'_>) -> Result<()> {
    let (points, n, scenario) = (fixture.points, fixture.points.len(), fixture.scenario);
    if !can_be_checked(points) {
        return Ok(());
    }
    let build = |&entry: &Entry| {
        Built::new(entry, || Ok(fixture.admit(&entry, entry.geometric)?(points.coordinates())?))
    };
    let libraries =
        fixture.entries.iter().filter(|entry| matches!(entry.role, Role::Tuned | Role::Shaped | Role::Peer));
    let built: Vec<Built> = libraries.map(build).collect();
    // Each form of the shaped tree gets a tree of its own. Sharing one would warm the cache for it.
    let shaped = fixture.entries.iter().find(|entry| entry.role == Role::Shaped && scenario.full);
    let (lazy, grown) =
        (shaped.map(build), shaped.map(|entry| Built::new(*entry, || aged::grown(fixture, entry))));

    let (sweep, mut sizer) = (Sweep::new(points), indexes::shaped_sizer(points));
    let mut balls_of = |hits: usize, count: usize| {
        Balls::new(points, &sweep, &mut *sizer, centres(fixture, count), hits.min(n))
    };
    let [small, large] = BALL_SIZES.map(|hits| balls_of(hits, window_count(&fixture.budget, points.k, hits)));
    let eager: Nearest = |index, point, count| index.nearest(point, count);
    for (wanted, balls) in
        [(1, &small), (10, &small), (100, &large), (1000, &large)].into_iter().filter(|cell| cell.0 <= n)
    {
        let mut contenders: Vec<_> = built
            .iter()
            .map(|built| nearest_contender(fixture, built, balls, wanted, ("nearest", eager)))
            .collect();
        let forms: [(_, (_, Nearest)); 2] = [
            (&grown, ("nearest-grown", eager)),
            (&lazy, ("nearest-lazy", |index, point, count| index.nearest_lazily(point, count))),
        ];
        contenders.extend(forms.into_iter().filter(|_| wanted <= 10).filter_map(|(built, form)| {
            Some(nearest_contender(fixture, built.as_ref()?, balls, wanted, form))
        }));
        sink(fixture.benchmark(contenders))?;
    }
    for (target, balls) in BALL_SIZES.into_iter().zip([&small, &large]).filter(|cell| cell.0 <= n) {
        sink(
            fixture
                .benchmark(built.iter().map(|built| ball_contender(fixture, built, balls, target)).collect()),
        )?;
    }

    let batch = scenario.batches.then(|| balls_of(10, (BATCH * fixture.budget.windows) as usize));
    let far = far_centres(fixture, (FAR * fixture.budget.windows) as usize);
    let far = Balls::new(points, &sweep, &mut *sizer, far, n.min(10));
    for wanted in [1, 10].into_iter().filter(|&wanted| wanted <= n) {
        let contender = |built| nearest_contender(fixture, built, &far, wanted, ("nearest-far", eager));
        sink(fixture.benchmark(built.iter().map(contender).collect()))?;
    }
    if let Some(balls) = batch {
        for wanted in [1, 10] {
            let entrants =
                built.iter().filter(|built| built.entry.role == Role::Shaped || built.entry.name == "kiddo");
            sink(
                fixture.benchmark(
                    entrants.map(|built| batch_contender(fixture, built, &balls, wanted)).collect(),
                ),
            )?;
        }
    }
    if let Some(radius) = scenario.pairs.then(|| pair_radius(points, &mut *sizer, &small)).flatten() {
        let answer = sweep.pairs(radius);
        sink(
            fixture.benchmark(
                built.iter().map(|built| pair_contender(fixture, built, radius, answer)).collect(),
            ),
        )?;
    }
    if scenario.cubes {
        let (target, count) =
            (TYPICAL_HITS.min(n.div_ceil(2)), window_count(&fixture.budget, points.k, TYPICAL_HITS) / 2);
        let cubes =
            Windows::cubes(points, &fixture.oracle, &mut *sizer, target, count, &mut fixture.random("cubes"));
        sink(
            fixture.benchmark(
                built
                    .iter()
                    .map(|built| windows::contender(fixture, built, &cubes, "query", Form::Collect))
                    .collect(),
            ),
        )?;
    }
    Ok(())
}
