//! Timing builds and box queries.

use std::cell::RefCell;
use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use bitskd_adapter::Declined;
use bitskd_catalogue::Role;

use super::aged;
use super::plan::{TYPICAL_HITS, WINDOW_SIZES};
use super::race::{Lane, Sample, guarded};
use super::stage::{Built, Sink, Stage};
use super::windows::{Form, lane};
use crate::heap;
use crate::rows::Metric;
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
            ("query-grown", Form::Collect, Built::new(entry, || aged::grown(stage, &entry))),
            ("query-churned", Form::Collect, Built::new(entry, || aged::churned(stage, &entry))),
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
