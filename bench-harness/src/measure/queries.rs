//! Timing builds and box queries.

use std::cell::RefCell;
use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;
use bitskd_adapter::Declined;
use bitskd_catalogue::{Index, Role};

use super::plan::{TYPICAL_HITS, WINDOW_SIZES};
use super::race::{Attempt, Lane, Sample, guarded, verify};
use super::{Built, Sink, Stage, updates};
use crate::heap;
use crate::rows::{Metric, Row};
use crate::workload::oracle::{Digest, Oracle};
use crate::workload::windows::Windows;

/// Times the builds, counts their memory, and keeps each index's last.
pub(super) fn build(stage: &Stage<'_>, sink: &mut Sink<'_>) -> Result<Vec<Built>> {
    let unbuilt = || Err(Declined::Unsupported.into());
    let built: Vec<Built> =
        stage.entries.iter().map(|&entry| Built { entry, index: RefCell::new(unbuilt()) }).collect();
    let (points, n) = (stage.points, stage.points.len());
    let lanes = built.iter().map(|Built { entry, index }| {
        let rows = [
            stage.base.of(entry.name, "build", Metric::Ns),
            stage.base.of(entry.name, "memory", Metric::Bytes),
        ];
        Lane::new(rows, move || {
            drop(index.replace(unbuilt()));
            let start = Instant::now();
            let (loaded, bytes) = heap::growth(|| {
                guarded(|| Ok(stage.admit(entry, points.loader(entry))?(points.coordinates())?))
            });
            let time = Sample::since(start, n);
            let samples =
                loaded.as_ref().map(|_| [time, Sample::each(bytes as f64, n)]).map_err(Clone::clone);
            drop(index.replace(loaded));
            samples
        })
    });
    sink(stage.race(lanes.collect()))?;
    Ok(built)
}

/// A lane that puts `count` questions to an index. Its first round checks the answers, outside
/// the timed part, for as long as `allowance` lasts; only checked questions are timed.
pub(super) fn checked_lane<'a>(
    row: Row,
    built: &'a Built,
    allowance: Duration,
    count: usize,
    check: impl Fn(&mut dyn Index, usize) -> Attempt<bool> + 'a,
    ask_first: impl Fn(&mut dyn Index, usize) + 'a,
) -> Lane<'a> {
    let mut checked = 0;
    Lane::new([row], move || {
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

#[derive(Clone, Copy)]
enum Form {
    Collect,
    Count,
    Fold,
}

fn lane<'a>(
    stage: &'a Stage<'_>,
    built: &'a Built,
    windows: &'a Windows,
    operation: &str,
    form: Form,
) -> Lane<'a> {
    let check = move |index: &mut dyn Index, at: usize| {
        let (window, answer) = (windows.iter().nth(at).unwrap_or_default(), windows.answers[at]);
        Ok(match form {
            Form::Collect => Digest::of(index.search(window).ids()) == answer,
            Form::Count => index.count(window) == answer.count,
            Form::Fold => index.sum(window)? == answer.sum,
        })
    };
    let ask_first = move |index: &mut dyn Index, count: usize| {
        let windows = windows.iter().take(count);
        match form {
            Form::Collect => windows.for_each(|window| _ = black_box(index.search(window))),
            Form::Count => windows.for_each(|window| _ = black_box(index.count(window))),
            Form::Fold => windows.for_each(|window| _ = black_box(index.sum(window))),
        }
    };
    let row = windows.label(&stage.base).of(built.entry.name, operation, Metric::Ns);
    // The indexes that are far from the fastest would otherwise take most of the run.
    let is_slow = matches!(built.entry.role, Role::Scan | Role::Paper | Role::Classic);
    let allowance = stage.budget.pass
        / if is_slow {
            8
        } else if windows.variant == "box" {
            1
        } else {
            4
        };
    checked_lane(row, built, allowance, windows.answers.len(), check, ask_first)
}

/// The limit for any index: copying as many ids from a random place in a plain array.
fn copy_lane<'a>(stage: &Stage<'_>, ids: &'a [u32], windows: &'a Windows) -> Lane<'a> {
    let place = |(at, answer): (usize, &Digest)| {
        let start = crate::workload::mix(at as u64) as usize % (ids.len() - answer.count + 1);
        start..start + answer.count
    };
    let (ranges, mut out): (Vec<_>, Vec<u32>) =
        (windows.answers.iter().enumerate().map(place).collect(), Vec::new());
    Lane::new([windows.label(&stage.base).of("array", "copy", Metric::Ns)], move || {
        let start = Instant::now();
        for range in &ranges {
            out.clear();
            out.extend_from_slice(&ids[range.clone()]);
            black_box(&out);
        }
        Ok([Sample::since(start, ranges.len())])
    })
}

pub(super) fn measure(
    stage: &Stage<'_>,
    built: &[Built],
    other_boxes: &[Windows],
    sink: &mut Sink<'_>,
) -> Result<()> {
    let (points, full) = (stage.points, stage.scenario.full);
    let searches =
        |windows| built.iter().map(move |built| lane(stage, built, windows, "query", Form::Collect));

    // Each form of the tuned tree gets a tree of its own. Sharing one would warm the cache for it.
    let tuned =
        stage.entries.iter().find(|entry| entry.role == Role::Tuned && full && stage.scenario.coord == "f64");
    let forms = tuned.map(|&entry| {
        let fresh = || Ok(stage.admit(&entry, entry.fixed)?(points.coordinates())?);
        [
            ("fold", Form::Fold, Built::new(entry, fresh)),
            ("query-grown", Form::Collect, Built::new(entry, || updates::grown(stage, &entry))),
            ("query-churned", Form::Collect, Built::new(entry, || updates::churned(stage, &entry))),
        ]
    });
    let ids: Vec<u32> = (0..points.len() as u32).collect();
    let mut boxes: Vec<&Windows> = other_boxes.iter().chain([&stage.typical]).collect();
    boxes.sort_by_key(|windows| windows.target);
    for windows in boxes {
        let mut lanes: Vec<Lane<'_>> = searches(windows).collect();
        lanes.extend(
            forms.iter().flatten().map(|(name, form, built)| lane(stage, built, windows, name, *form)),
        );
        lanes.push(copy_lane(stage, &ids, windows));
        sink(stage.race(lanes))?;
        if Some(&windows.target) == WINDOW_SIZES.last() {
            let counters = built.iter().filter(|built| matches!(built.entry.role, Role::Tuned | Role::Peer));
            sink(
                stage.race(counters.map(|built| lane(stage, built, windows, "count", Form::Count)).collect()),
            )?;
        }
    }

    let count = ((192.0 * stage.budget.windows) as usize).max(4);
    for axis in if full { 0 } else { points.k - 1 }..points.k {
        let other = (axis != stage.oracle.axis).then(|| Oracle::new(points, axis));
        let (oracle, rng) = (other.as_ref().unwrap_or(&stage.oracle), &mut stage.random("strips"));
        let mut sets = vec![Windows::strips(points, oracle, TYPICAL_HITS, count, rng)];
        sets.extend(full.then(|| Windows::partial_matches(points, oracle, count, rng)));
        for windows in &sets {
            let entrants = built.iter().filter(|built| built.entry.role != Role::Kernel);
            let lanes = entrants.map(|built| lane(stage, built, windows, "query", Form::Collect));
            sink(stage.race(lanes.collect()))?;
        }
    }
    Ok(())
}
