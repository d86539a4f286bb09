//! Timing builds and box queries.

use std::cell::RefCell;
use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use bitskd_adapter::Declined;
use bitskd_catalogue::Role;

use super::aged;
use super::benchmark::{Contender, Sample, guarded};
use super::fixture::{Built, Fixture, Sink};
use super::plan::{TYPICAL_HITS, WINDOW_SIZES};
use super::windows::{Form, contender};
use crate::heap;
use crate::rows::Metric;
use crate::workload::oracle::{Digest, Oracle};
use crate::workload::windows::Windows;

/// Times the builds, counts their memory, and keeps each index's last.
pub(super) fn build(fixture: &Fixture<'_>, sink: &mut Sink<'_>) -> Result<Vec<Built>> {
    let unbuilt = || Err(Declined::Unsupported.into());
    let built: Vec<Built> =
        fixture.entries.iter().map(|&entry| Built { entry, index: RefCell::new(unbuilt()) }).collect();
    let (points, n) = (fixture.points, fixture.points.len());
    let contenders = built.iter().map(|Built { entry, index }| {
        let rows = [
            fixture.base.of(entry.name, "build", Metric::Ns),
            fixture.base.of(entry.name, "memory", Metric::Bytes),
        ];
        Contender::new(rows, move || {
            drop(index.replace(unbuilt()));
            let start = Instant::now();
            let (loaded, bytes) = heap::growth(|| {
                guarded(|| Ok(fixture.admit(entry, points.loader(entry))?(points.coordinates())?))
            });
            let time = Sample::since(start, n);
            let samples =
                loaded.as_ref().map(|_| [time, Sample::each(bytes as f64, n)]).map_err(Clone::clone);
            drop(index.replace(loaded));
            samples
        })
    });
    sink(fixture.benchmark(contenders.collect()))?;
    Ok(built)
}

/// The limit for any index: copying as many ids from a random place in a plain array.
fn copy_contender<'a>(fixture: &Fixture<'_>, ids: &'a [u32], windows: &'a Windows) -> Contender<'a> {
    let place = |(at, answer): (usize, &Digest)| {
        let start = crate::workload::mix(at as u64) as usize % (ids.len() - answer.count + 1);
        start..start + answer.count
    };
    let (ranges, mut out): (Vec<_>, Vec<u32>) =
        (windows.answers.iter().enumerate().map(place).collect(), Vec::new());
    Contender::new([windows.label(&fixture.base).of("array", "copy", Metric::Ns)], move || {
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
    fixture: &Fixture<'_>,
    built: &[Built],
    other_boxes: &[Windows],
    sink: &mut Sink<'_>,
) -> Result<()> {
    let (points, full) = (fixture.points, fixture.scenario.full);
    let searches =
        |windows| built.iter().map(move |built| contender(fixture, built, windows, "query", Form::Collect));

    // Each form of the tuned tree gets a tree of its own. Sharing one would warm the cache for it.
    let tuned = fixture
        .entries
        .iter()
        .find(|entry| entry.role == Role::Tuned && full && fixture.scenario.coord == "f64");
    let forms = tuned.map(|&entry| {
        let fresh = || Ok(fixture.admit(&entry, entry.fixed)?(points.coordinates())?);
        [
            ("fold", Form::Fold, Built::new(entry, fresh)),
            ("query-grown", Form::Collect, Built::new(entry, || aged::grown(fixture, &entry))),
            ("query-churned", Form::Collect, Built::new(entry, || aged::churned(fixture, &entry))),
        ]
    });
    let ids: Vec<u32> = (0..points.len() as u32).collect();
    let mut boxes: Vec<&Windows> = other_boxes.iter().chain([&fixture.typical]).collect();
    boxes.sort_by_key(|windows| windows.target);
    for windows in boxes {
        let mut contenders: Vec<Contender<'_>> = searches(windows).collect();
        contenders.extend(
            forms.iter().flatten().map(|(name, form, built)| contender(fixture, built, windows, name, *form)),
        );
        contenders.push(copy_contender(fixture, &ids, windows));
        sink(fixture.benchmark(contenders))?;
        if Some(&windows.target) == WINDOW_SIZES.last() {
            let counters = built.iter().filter(|built| matches!(built.entry.role, Role::Tuned | Role::Peer));
            sink(fixture.benchmark(
                counters.map(|built| contender(fixture, built, windows, "count", Form::Count)).collect(),
            ))?;
        }
    }

    let count = ((192.0 * fixture.budget.windows) as usize).max(4);
    for axis in if full { 0 } else { points.k - 1 }..points.k {
        let other = (axis != fixture.oracle.axis).then(|| Oracle::new(points, axis));
        let (oracle, rng) = (other.as_ref().unwrap_or(&fixture.oracle), &mut fixture.random("strips"));
        let mut sets = vec![Windows::strips(points, oracle, TYPICAL_HITS, count, rng)];
        sets.extend(full.then(|| Windows::partial_matches(points, oracle, count, rng)));
        for windows in &sets {
            let entrants = built.iter().filter(|built| built.entry.role != Role::Kernel);
            let contenders = entrants.map(|built| contender(fixture, built, windows, "query", Form::Collect));
            sink(fixture.benchmark(contenders.collect()))?;
        }
    }
    Ok(())
}
