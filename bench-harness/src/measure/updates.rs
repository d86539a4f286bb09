//! Timing inserts, removals, moves and a mix of reads and writes.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use bitskd_catalogue::{Entry, Index, Role};
use rand::RngExt;

use super::aged::{LOST, Sequence, check_contents, loaded};
use super::benchmark::{Attempt, Contender, Failure, Sample, verify};
use super::fixture::{Built, Fixture, Sink, checked_contender};
use crate::heap;
use crate::rows::{Metric, Row, Status};
use crate::workload::oracle::Digest;
use crate::workload::points::Order;

fn label(fixture: &Fixture<'_>, order: Order) -> Row {
    Row { variant: format!("{order:?}").to_lowercase(), ..fixture.base.clone() }
}

/// Grows an index from empty, checks it, and empties it again in the order of `removals`.
fn life_cycle<'a>(
    fixture: &'a Fixture<'_>,
    entry: &'a Entry,
    base: &Row,
    inserts: &'a Sequence,
    removals: &'a Sequence,
) -> Contender<'a> {
    let n = inserts.ids.len();
    let seconds = fixture.budget.growth.as_secs_f64() * (n as f64 / 1e6).max(1.0);
    let cells = [("insert", Metric::Ns), ("memory-grown", Metric::Bytes), ("delete", Metric::Ns)];
    Contender::with_parts(
        cells.map(|(operation, metric)| base.of(entry.name, operation, metric)),
        move || {
            let (index, empty_bytes) = heap::growth(|| loaded(fixture, entry, &[]));
            let mut index = index?;
            let (insert, bytes) =
                heap::growth(|| inserts.time(seconds, |point, id| Ok(index.insert(point, id)?)));
            let insert = insert?;
            if insert.1 < n {
                return Err(Failure(
                    Status::Timeout,
                    format!("inserted {} points in {seconds:.0} s", insert.1),
                ));
            }
            check_contents(fixture, &mut *index)?;
            // The scan and the Range DSL need O(n) for a removal, so the slow are timed on their first.
            let seconds = match entry.role {
                Role::Scan => fixture.budget.pass.as_secs_f64(),
                Role::Paper | Role::Classic => fixture.budget.cell.as_secs_f64(),
                _ => seconds,
            };
            let delete = removals.time(seconds, |point, id| verify(index.remove(point, id)?, LOST));
            Ok([Ok(insert), Ok(Sample::each((empty_bytes + bytes) as f64, n)), delete])
        },
    )
}

/// Times each insert by itself. The figures include one reading of the clock.
fn latency<'a>(
    fixture: &'a Fixture<'_>,
    entry: &'a Entry,
    base: &Row,
    inserts: &'a Sequence,
) -> Contender<'a> {
    Contender::new(
        [Metric::P999Ns, Metric::MaxNs].map(|metric| base.of(entry.name, "insert", metric)),
        move || {
            let (mut index, n) = (loaded(fixture, entry, &[])?, inserts.ids.len());
            let (mut times, mut before) = (Vec::with_capacity(n), Instant::now());
            for (point, id) in inserts.iter() {
                index.insert(point, id)?;
                let now = Instant::now();
                times.push((now - std::mem::replace(&mut before, now)).as_nanos() as u64);
            }
            Ok([n - 1 - n / 1000, n - 1].map(|rank| Sample(*times.select_nth_unstable(rank).1 as f64, n)))
        },
    )
}

/// How far a move may go on each axis, in mean distances between points.
const REACHES: [(&str, f64); 2] = [("tenth-spacing", 0.1), ("one-spacing", 1.0)];

/// Moves entries by up to `reach`, and back again.
fn moves<'a>(
    fixture: &'a Fixture<'_>,
    built: &'a Built,
    operation: &'static str,
    (variant, reach): (&str, f64),
    entries: &'a Sequence,
) -> Contender<'a> {
    let spacing = reach * (fixture.points.len() as f64).powf(-1.0 / fixture.points.k as f64);
    let (spreads, rng) = (fixture.points.spreads(), &mut fixture.random("moves"));
    let mut shift = |(value, spread): (&f64, &f64)| value + spread * spacing * rng.random_range(-1.0..1.0);
    let moved: Vec<f64> = entries.points.values.iter().zip(spreads.iter().cycle()).map(&mut shift).collect();
    let row = Row { variant: variant.into(), ..fixture.base.of(built.entry.name, operation, Metric::Ns) };
    Contender::new([row], move || {
        built.with(|index| {
            let start = Instant::now();
            for is_back in [false, true] {
                for ((home, id), away) in entries.iter().zip(moved.chunks_exact(fixture.points.k)) {
                    let (from, to) = if is_back { (away, home) } else { (home, away) };
                    let found = match operation {
                        "relocate" => index.relocate(from, to, id)?,
                        _ => index.remove(from, id)? && index.insert(to, id).is_ok(),
                    };
                    verify(found, LOST)?;
                }
            }
            let time = Sample::since(start, 2 * entries.ids.len());
            check_contents(fixture, index).map(|()| [time])
        })
    })
}

/// For each typical window: remove an entry, insert it again, and search.
fn mixed<'a>(fixture: &'a Fixture<'_>, built: &'a Built, entries: &'a Sequence) -> Contender<'a> {
    let step = move |index: &mut dyn Index, at: usize| -> Attempt<()> {
        let at = at % entries.ids.len();
        let (point, id) = (entries.points.get(at as u32), entries.ids[at]);
        verify(index.remove(point, id)?, LOST)?;
        Ok(index.insert(point, id)?)
    };
    let windows = &fixture.typical;
    let check = move |index: &mut dyn Index, at: usize| {
        step(index, at)?;
        Ok(Digest::of(index.search(windows.get(at)).ids()) == windows.answers[at])
    };
    let ask_first = move |index: &mut dyn Index, count: usize| {
        for (at, window) in windows.iter().take(count).enumerate() {
            black_box((step(index, at).is_ok(), index.search(window)));
        }
    };
    let row = windows.label(&fixture.base).of(built.entry.name, "mixed", Metric::Ns);
    checked_contender(row, built, fixture.budget.pass, windows.answers.len(), check, ask_first)
}

pub(super) fn measure(fixture: &Fixture<'_>, sink: &mut Sink<'_>) -> Result<()> {
    let scenario = fixture.scenario;
    let libraries = || fixture.entries.iter().filter(|entry| matches!(entry.role, Role::Tuned | Role::Peer));
    if !scenario.updates.is_empty() {
        let removals = Sequence::new(fixture, Order::Random, "delete", usize::MAX);
        let orders = scenario
            .updates
            .iter()
            .map(|&order| (order, Sequence::new(fixture, order, "insert", usize::MAX)));
        let orders: Vec<(Order, Sequence)> = orders.collect();
        let mut contenders = Vec::new();
        for (order, inserts) in &orders {
            let base = label(fixture, *order);
            for entry in fixture.entries.iter().filter(|entry| entry.role != Role::Kernel) {
                if (*order == Order::Random && (scenario.full || entry.role != Role::Shaped))
                    || matches!(entry.role, Role::Tuned | Role::Peer)
                {
                    contenders.push(life_cycle(fixture, entry, &base, inserts, &removals));
                }
                contenders.extend(
                    (entry.role == Role::Tuned && scenario.full)
                        .then(|| latency(fixture, entry, &base, inserts)),
                );
            }
        }
        sink(fixture.benchmark(contenders))?;
    }
    let entries =
        Sequence::new(fixture, Order::Random, "movers", (25_000.0 * fixture.budget.windows) as usize);
    // Each benchmark gets new indexes, as one that fails may be left with entries out of place.
    let build = |&entry: &Entry| Built::new(entry, || loaded(fixture, &entry, &fixture.points.values));
    if scenario.mixed {
        let built: Vec<Built> = libraries().map(build).collect();
        sink(fixture.benchmark(built.iter().map(|built| mixed(fixture, built, &entries)).collect()))?;
    }
    for reach in REACHES.into_iter().filter(|_| scenario.moves) {
        let built: Vec<Built> = libraries().map(build).collect();
        let second = libraries().find(|entry| entry.role == Role::Tuned).map(build);
        let relocations = built.iter().map(|built| moves(fixture, built, "relocate", reach, &entries));
        let in_two_steps = second.iter().map(|built| moves(fixture, built, "remove-insert", reach, &entries));
        sink(fixture.benchmark(relocations.chain(in_two_steps).collect()))?;
    }
    Ok(())
}
