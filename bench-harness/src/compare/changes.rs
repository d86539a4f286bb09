//! What moved between two runs.

use std::collections::BTreeMap;

use bitskd_catalogue::Role;

use crate::indexes;
use crate::report::names::cell_name;
use crate::rows::{Metric, Results, Row, Status, Suite, Task};
use crate::text::number;

/// Steps and bytes may grow by this share. One build repeats them exactly; the slack is for other
/// releases of Rust, whose sorting and allocation differ a little.
pub const TOLERANCE: f64 = 0.05;
/// A ratio of times warns if its two spreads lie this factor apart.
const NOISE: f64 = 1.5;
/// A round shorter than this many nanoseconds is too noisy to warn about.
const SHORTEST_ROUND: f64 = 1e6;
/// Times are taken over the first of these that both runs have in the cell.
const YARDSTICKS: [&str; 5] = ["rstar", "kiddo", "packed", "geo-kd", "scan"];

pub struct Time<'a> {
    pub row: &'a Row,
    pub peer: &'static str,
    /// Before and after: the least, the median and the greatest ratio to the peer.
    pub ratios: [[f64; 3]; 2],
}

#[derive(Default)]
pub struct Changes<'a> {
    /// What could not be compared, and why.
    pub notes: Vec<String>,
    pub regressions: Vec<String>,
    pub warnings: Vec<String>,
    pub improvements: Vec<String>,
    /// Each counted cell, with its new value over its old.
    pub counts: Vec<(&'a Row, f64)>,
    pub times: Vec<Time<'a>>,
    /// Whether the runs have the same points, so that counts should have been compared.
    has_same_points: bool,
}

type Lookup<'a> = BTreeMap<(Task<'a>, &'a str), &'a Row>;

fn lookup(results: &Results) -> Lookup<'_> {
    results.rows.iter().map(|row| ((row.task(), row.index.as_str()), row)).collect()
}

fn describe(row: &Row) -> String {
    format!("{} on {} ({})", row.index, cell_name(row), row.metric.name())
}

impl<'a> Changes<'a> {
    pub fn between(old: &'a Results, new: &'a Results) -> Self {
        let mut changes = Self::default();
        let mut differs = |fact: &str, consequence: &str| {
            let (before, after) = (old.fact(fact), new.fact(fact));
            changes.notes.extend(
                (before != after)
                    .then(|| format!("The {fact} differs ({before:?}, then {after:?}), so {consequence}.")),
            );
            before != after
        };
        let other_seed = differs("seed", "steps and bytes are not compared");
        let other_data = differs(
            "fingerprint",
            "the runs read different data; steps, bytes and missing measurements are not compared",
        );
        changes.has_same_points = !other_seed && !other_data;
        let only_shared = "only the measurements that both runs have are compared";
        let other_preset = differs("preset", only_shared) || differs("edition", only_shared);
        let mut other_machine = false;
        for fact in ["cpu", "kernel", "build"] {
            other_machine |= differs(fact, "times are charted but raise no warning");
        }
        if new.fact("seconds").is_empty() {
            changes.notes.push("The later run was interrupted.".into());
        }

        let (before, after) = (lookup(old), lookup(new));
        for row in new.rows.iter().filter(|row| row.status == Status::Wrong) {
            // What the other preset never asked cannot have got worse.
            let was_wrong =
                before.get(&(row.task(), &row.index)).map_or(other_preset, |row| row.status == Status::Wrong);
            let is_known = was_wrong && indexes::role(&row.index) == Role::Peer;
            if is_known { &mut changes.notes } else { &mut changes.regressions }
                .push(format!("wrong answer: {}", describe(row)));
        }
        for row in old.rows.iter().filter(|row| row.ok().is_some()) {
            match after.get(&(row.task(), &row.index)) {
                None if other_preset || other_data => {}
                None => changes.regressions.push(format!("vanished: {}", describe(row))),
                Some(later) if later.status == Status::Wrong => {}
                Some(later) if later.status != Status::Ok => {
                    // A slower machine may time out, and another CPU may lack a kernel.
                    let is_excused = later.status == Status::Timeout
                        || (later.status == Status::Unsupported && indexes::role(&row.index) == Role::Kernel)
                        || (later.status == Status::Skipped && other_preset)
                        || (later.status == Status::Refused && (other_seed || other_data));
                    let list = if is_excused { &mut changes.warnings } else { &mut changes.regressions };
                    list.push(format!("now {}: {}", later.status, describe(row)));
                }
                Some(later) if later.ok().is_none() => {
                    changes.regressions.push(format!("no value: {}", describe(row)))
                }
                Some(later) if row.metric == Metric::Ns => {
                    changes.time([row, later], [&before, &after], !other_machine)
                }
                Some(later)
                    if (row.suite == Suite::Count || row.metric == Metric::Bytes)
                        && !other_seed
                        && !other_data =>
                {
                    changes.count(row, later);
                }
                Some(_) => {}
            }
        }
        changes
    }

    /// Why the comparison says nothing, if it does not.
    pub fn void(&self) -> Option<&'static str> {
        match (self.counts.is_empty(), self.times.is_empty()) {
            (true, true) => Some("the runs share no measurement that has a value"),
            (true, false) if self.has_same_points => {
                Some("the runs share no count of steps or bytes, and times can only warn")
            }
            _ => None,
        }
    }

    fn count(&mut self, old: &'a Row, new: &Row) {
        let (Some(before), Some(after)) = (old.ok(), new.ok()) else { return };
        // The worst window counts too, where it has grown more than the mean.
        let worst = old.high.zip(new.high).filter(|worst| {
            old.suite == Suite::Count && worst.1 > worst.0 && worst.1 * before > after * worst.0
        });
        let (before, after) = worst.unwrap_or((before, after));
        let ratio = if before == after { 1.0 } else { after / before };
        self.counts.push((old, ratio));
        if (ratio - 1.0).abs() > TOLERANCE {
            let list = if ratio > 1.0 { &mut self.regressions } else { &mut self.improvements };
            list.push(format!(
                "{:+.0}%: {}, from {} to {}",
                (ratio - 1.0) * 100.0,
                describe(old),
                number(before),
                number(after)
            ));
        }
    }

    fn time(&mut self, rows: [&'a Row; 2], runs: [&Lookup<'a>; 2], may_warn: bool) {
        let over = |peer: &'static str, side: usize| {
            let (ours, theirs) = (rows[side], runs[side].get(&(rows[side].task(), peer))?);
            Some([ours.low? / theirs.high?, ours.ok()? / theirs.ok()?, ours.high? / theirs.low?])
        };
        let found = YARDSTICKS.into_iter().find_map(|peer| Some((peer, [over(peer, 0)?, over(peer, 1)?])));
        let is_ours = matches!(indexes::role(&rows[0].index), Role::Tuned | Role::Shaped | Role::Paper);
        let Some((peer, [before, after])) = found.filter(|_| is_ours) else { return };
        self.times.push(Time { row: rows[1], peer, ratios: [before, after] });

        let is_steady =
            |row: &Row| row.rounds >= 3 && row.value.unwrap_or(0.0) * row.samples as f64 >= SHORTEST_ROUND;
        let is_steady =
            (0..2).all(|side| is_steady(rows[side]) && is_steady(runs[side][&(rows[side].task(), peer)]));
        let line = || {
            format!(
                "{} took {} times {peer}'s time, and now {}",
                describe(rows[1]),
                number(before[1]),
                number(after[1])
            )
        };
        if may_warn && is_steady && after[0] > NOISE * before[2] {
            self.warnings.push(line());
        } else if may_warn && is_steady && before[0] > NOISE * after[2] {
            self.improvements.push(line());
        }
    }
}
