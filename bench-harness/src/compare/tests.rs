use bitskd_adapter::{Declined, Hits};
use bitskd_catalogue::{Coordinates, Index, Loader};

use super::changes::Changes;
use crate::indexes::{TUNED, find};
use crate::measure::counts;
use crate::measure::plan::Preset;
use crate::rows::{Metric, Results, Row, Status, Suite};

/// The tuned tree, made to search twice or to lose a hit.
struct Worsened<const LOSES_A_HIT: bool>(Box<dyn Index>, Vec<u32>);

impl<const LOSES_A_HIT: bool> Worsened<LOSES_A_HIT> {
    fn load(points: Coordinates<'_>) -> Result<Box<dyn Index>, Declined> {
        Ok(Box::new(Self(honest()(points)?, Vec::new())))
    }
}

impl<const LOSES_A_HIT: bool> Index for Worsened<LOSES_A_HIT> {
    fn search(&mut self, window: &[f64]) -> Hits<'_> {
        self.1 = self.0.search(window).ids().skip(1).collect();
        if LOSES_A_HIT { Hits::Narrow(&self.1) } else { self.0.search(window) }
    }

    fn insert(&mut self, point: &[f64], id: u32) -> Result<(), Declined> {
        self.0.insert(point, id)
    }

    fn remove(&mut self, point: &[f64], id: u32) -> Result<bool, Declined> {
        self.0.remove(point, id)
    }

    fn count(&mut self, window: &[f64]) -> usize {
        self.search(window).len()
    }

    fn sum(&mut self, _: &[f64]) -> Result<u64, Declined> {
        Err(Declined::Unsupported)
    }

    fn relocate(&mut self, _: &[f64], _: &[f64], _: u32) -> Result<bool, Declined> {
        Err(Declined::Unsupported)
    }

    fn nearest(&mut self, _: &[f64], _: usize) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }

    fn within(&mut self, _: &[f64], _: f64) -> Result<Hits<'_>, Declined> {
        Err(Declined::Unsupported)
    }
}

fn honest() -> Loader {
    find(TUNED, 2).unwrap().counting.unwrap()
}

fn counted_run(loader: Loader, seed: u64) -> Results {
    let (mut entry, mut rows) =
        (find(TUNED, 2).unwrap(), vec![Row::meta("seed", seed), Row::meta("seconds", 0)]);
    entry.counting = Some(loader);
    let mut sink = |measured: Vec<Row>| {
        rows.extend(measured);
        Ok(())
    };
    counts::measure(&[entry], 2, Preset::Smoke, seed, &mut sink).unwrap();
    Results::of(rows)
}

#[test]
fn two_runs_of_one_build_agree_exactly() {
    let (old, new) = (counted_run(honest(), 1), counted_run(honest(), 1));
    let changes = Changes::between(&old, &new);
    assert!(changes.counts.len() > 100 && changes.counts.iter().all(|count| count.1 == 1.0));
    assert!(changes.regressions.is_empty() && changes.notes.is_empty());
}

#[test]
fn a_worsened_index_fires() {
    let (old, slow, wrong) = (
        counted_run(honest(), 1),
        counted_run(Worsened::<false>::load, 1),
        counted_run(Worsened::<true>::load, 1),
    );
    let regressions = Changes::between(&old, &slow).regressions;
    assert!(
        !regressions.is_empty()
            && regressions.iter().all(|line| line.starts_with("+100%") && line.contains("query"))
    );
    assert!(Changes::between(&slow, &old).regressions.is_empty());
    assert!(Changes::between(&old, &wrong).regressions[0].starts_with("wrong answer"));
}

#[test]
fn a_peers_fault_in_what_only_another_preset_asks_is_no_regression() {
    let (old, mut new) = (counted_run(honest(), 1), counted_run(honest(), 1));
    new.rows.push(Row { index: "kiddo".into(), status: Status::Wrong, ..new.rows[0].clone() });
    assert_eq!(Changes::between(&old, &new).regressions.len(), 1);
    new.meta.insert("preset".into(), "full".into());
    assert!(Changes::between(&old, &new).regressions.is_empty());
}

#[test]
fn other_seeds_and_presets_are_compared_only_where_they_can_be() {
    let (old, mut new) = (counted_run(honest(), 1), counted_run(Worsened::<false>::load, 2));
    let changes = Changes::between(&old, &new);
    assert!(changes.regressions.is_empty() && changes.notes[0].contains("seed differs"));
    new.rows.remove(0);
    assert!(Changes::between(&old, &new).regressions[0].starts_with("vanished"));
    new.meta.insert("preset".into(), "full".into());
    assert!(Changes::between(&old, &new).regressions.is_empty());
}

#[test]
fn what_a_later_edition_of_a_preset_leaves_out_has_not_vanished() {
    let (old, mut new) = (counted_run(honest(), 1), counted_run(honest(), 1));
    new.rows.remove(0);
    assert_eq!(Changes::between(&old, &new).regressions.len(), 1);
    new.meta.insert("edition".into(), "2".into());
    let changes = Changes::between(&old, &new);
    assert!(changes.regressions.is_empty() && changes.counts.len() > 100);
}

#[test]
fn times_only_warn_and_only_as_ratios() {
    let run = |ours: f64, peer: f64, status: Status| {
        let row = |index: &str, time: f64| {
            let base = Row { suite: Suite::Time, rounds: 5, samples: 100_000, ..Row::default() };
            Row {
                value: Some(time),
                low: Some(time * 0.9),
                high: Some(time * 1.1),
                ..base.of(index, "query", Metric::Ns)
            }
        };
        Results::of(vec![Row { status, ..row(TUNED, ours) }, row("rstar", peer)])
    };
    let alarms = |new: Results| {
        let old = run(100.0, 500.0, Status::Ok);
        let changes = Changes::between(&old, &new);
        (changes.warnings.len(), changes.regressions.len())
    };
    assert_eq!(alarms(run(300.0, 1500.0, Status::Ok)), (0, 0));
    assert_eq!(alarms(run(300.0, 500.0, Status::Ok)), (1, 0));
    assert_eq!(alarms(run(100.0, 500.0, Status::Timeout)), (1, 0));
    assert_eq!(alarms(run(100.0, 500.0, Status::Panicked)), (0, 1));
}
