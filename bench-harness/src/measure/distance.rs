//! Timing nearest-neighbour and ball queries.

use std::hint::black_box;

use anyhow::Result;
use bitskd_catalogue::{Index, Role};
use rand::RngExt;

use super::plan::TYPICAL_HITS;
use super::queries::checked_lane;
use super::{Built, Sink, Stage, window_count};
use crate::rows::{Metric, Row};
use crate::workload::oracle::Digest;

/// A point near a stored one, and the ball around it that holds about `TYPICAL_HITS`.
struct Question {
    centre: Vec<f64>,
    radius: f64,
    answer: Digest,
    /// The squared distances in the ball, rising.
    distances: Vec<f64>,
}

fn distance_squared(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

fn questions(stage: &Stage<'_>, sizer: &mut dyn Index) -> Vec<Question> {
    let (points, spreads, rng) = (stage.points, stage.points.spreads(), &mut stage.random("distance"));
    let question = |_| {
        let near = points.any(rng).iter().zip(&spreads);
        let centre: Vec<f64> =
            near.map(|(value, spread)| value + spread * rng.random_range(-1e-3..1e-3)).collect();
        let to = |id: u32| distance_squared(points.get(id), &centre);
        let farthest = sizer.nearest(&centre, TYPICAL_HITS).ok().and_then(|hits| hits.ids().last());
        // A little more, so that no point lies where the indexes' roundings could differ.
        let radius = farthest.map_or(0.0, to).sqrt() * (1.0 + 1e-7);
        let cube: Vec<f64> =
            [-radius, radius].iter().flat_map(|reach| centre.iter().map(move |c| c + reach)).collect();
        let mut ids = stage.oracle.search(&cube);
        ids.retain(|&id| to(id) <= radius * radius);
        let mut distances: Vec<f64> = ids.iter().copied().map(to).collect();
        distances.sort_unstable_by(f64::total_cmp);
        Question { radius, answer: Digest::of(ids.into_iter()), distances, centre }
    };
    (0..window_count(&stage.budget, points.k, TYPICAL_HITS)).map(question).collect()
}

pub(super) fn measure(
    stage: &Stage<'_>,
    built: &[Built],
    sizer: &mut dyn Index,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let questions = &questions(stage, sizer);
    let libraries = || built.iter().filter(|built| matches!(built.entry.role, Role::Tuned | Role::Peer));
    let row = |built: &Built, operation: &str, target: usize| Row {
        target,
        ..stage.base.of(built.entry.name, operation, Metric::Ns)
    };
    for wanted in [1, 10] {
        let check = move |index: &mut dyn Index, at: usize| {
            let Question { centre, distances, .. } = &questions[at];
            let found =
                index.nearest(centre, wanted)?.ids().map(|id| distance_squared(stage.points.get(id), centre));
            Ok(found.eq(distances.iter().copied().take(wanted)))
        };
        let ask = move |index: &mut dyn Index, count: usize| {
            questions[..count]
                .iter()
                .for_each(|question| _ = black_box(index.nearest(&question.centre, wanted)));
        };
        let lane = |built| {
            checked_lane(row(built, "nearest", wanted), built, stage.budget.pass, questions.len(), check, ask)
        };
        sink(stage.race(libraries().map(lane).collect()))?;
    }

    let check = |index: &mut dyn Index, at: usize| {
        let Question { centre, radius, answer, .. } = &questions[at];
        Ok(Digest::of(index.within(centre, *radius)?.ids()) == *answer)
    };
    let ask = |index: &mut dyn Index, count: usize| {
        questions[..count]
            .iter()
            .for_each(|question| _ = black_box(index.within(&question.centre, question.radius)));
    };
    let lane = |built| {
        checked_lane(
            row(built, "within", TYPICAL_HITS),
            built,
            stage.budget.pass,
            questions.len(),
            check,
            ask,
        )
    };
    sink(stage.race(libraries().map(lane).collect()))
}
