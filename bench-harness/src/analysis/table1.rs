//! A verdict on each claim, from the counted rows.

use std::fmt;

use super::claims::{self, Claim, Subject};
use super::growth::{self, Trend};
use crate::measure::counts::{FEW_HITS, GROWING};
use crate::rows::{Metric, Results, Row, Status, Suite, group_by};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Holds,
    HoldsAmortised,
    Inconclusive,
    Fails,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["holds", "holds-amortised", "inconclusive", "fails"][*self as usize])
    }
}

/// Cost over bound for one way of measuring, on whichever input is worst at each size.
#[derive(Clone, Debug)]
pub struct Series {
    pub label: String,
    /// (n, ratio).
    pub ratios: Vec<(f64, f64)>,
    pub power: Option<f64>,
    /// The input that is worst at the largest size.
    pub input: String,
    /// Whether it is about the costliest single update, not the mean.
    is_maximum: bool,
    /// Whether it is about searches in a structure that has been updated.
    is_updated: bool,
}

impl Series {
    pub fn verdict(&self) -> Verdict {
        match growth::trend(self.power) {
            Trend::Flat => Verdict::Holds,
            Trend::Unclear => Verdict::Inconclusive,
            Trend::Growing if self.is_maximum => Verdict::HoldsAmortised,
            Trend::Growing => Verdict::Fails,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Judgement {
    pub claim: Claim,
    pub verdict: Verdict,
    pub series: Vec<Series>,
    /// The series with the worst verdict, and of those the one that grows most.
    pub decider: Option<Series>,
}

/// Judges every claim. Those without rows are inconclusive.
pub fn judge(results: &Results) -> Vec<Judgement> {
    let judge_one = |claim: Claim| {
        let rows = results.suite(Suite::Count).filter(|row| row.index == claim.structure);
        let series = series(&claim, rows.clone());
        let rank = |series: &Series| (series.verdict(), series.power.unwrap_or(0.0));
        let decider = series
            .iter()
            .max_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal))
            .cloned();
        // The counts of a structure that answers wrongly say nothing.
        let is_sound = rows.clone().all(|row| matches!(row.status, Status::Ok | Status::Skipped));
        let verdict = decider.as_ref().filter(|_| is_sound).map_or(Verdict::Inconclusive, Series::verdict);
        Judgement { claim, verdict, series, decider }
    };
    claims::all().into_iter().map(judge_one).collect()
}

/// What a row shows of its bound. For a search that is the worst window, or the mean in a run
/// from before those were recorded. While n grows, t must stay fixed, or its O(t) cost would pass
/// for growth in n. So a set of windows that all hold many points shows nothing.
pub fn cost(row: &Row) -> Option<f64> {
    let is_evidence = row.hits.unwrap_or(0.0) <= FEW_HITS as f64;
    row.ok().filter(|_| row.variant != GROWING).and_then(|mean| row.high.or(is_evidence.then_some(mean)))
}

impl Judgement {
    /// Why a search fails, if it is only that updates spoil it.
    pub fn reason(&self) -> Option<&'static str> {
        let holds_fresh = self
            .series
            .iter()
            .filter(|series| !series.is_updated)
            .all(|series| series.verdict() == Verdict::Holds);
        (self.claim.subject == Subject::Search && self.verdict == Verdict::Fails && holds_fresh)
            .then_some("only after updates")
    }
}

/// The series of `claim` that `rows` give.
pub fn series<'a>(claim: &Claim, rows: impl Iterator<Item = &'a Row>) -> Vec<Series> {
    let bears = |row: &&Row| {
        matches!(row.metric, Metric::Steps | Metric::MaxSteps | Metric::Bytes)
            && claim.subject.operations().contains(&row.operation.as_str())
    };
    let groups = group_by(rows.filter(bears), |row| {
        (row.k, row.operation.as_str(), row.metric, row.variant == GROWING)
    });
    let one = |((k, operation, metric, t_grows), rows): ((usize, &str, Metric, bool), Vec<&'a Row>)| {
        let over_bound = |row: &'a Row| Some((row, cost(row)? / claim.bound(row.n, k)));
        let measured: Vec<_> = if t_grows {
            steps_added_per_hit(rows)
        } else {
            rows.into_iter().filter_map(over_bound).collect()
        };
        let mut sizes = group_by(measured, |(row, _)| row.n);
        sizes.sort_by_key(|(n, _)| *n);
        let peak = |ratios: &[(&Row, f64)]| ratios.iter().map(|ratio| ratio.1).fold(0.0, f64::max);
        let ratios: Vec<(f64, f64)> = sizes.iter().map(|(n, ratios)| (*n as f64, peak(ratios))).collect();
        let largest = &sizes.last()?.1;
        let worst = largest.iter().filter(|ratio| ratio.1 >= 0.99 * peak(largest));
        let how = match (claim.subject, operation) {
            _ if t_grows => ", added for each hit".into(),
            (Subject::Search, "query") => ", fresh".into(),
            (Subject::Search, "query-grown") => ", after inserts".into(),
            (Subject::Search, _) => ", after removals".into(),
            _ if metric == Metric::MaxSteps => format!(", costliest {operation}"),
            (subject, _) if subject.is_update() => format!(", mean {operation}"),
            _ => String::new(),
        };
        Some(Series {
            label: format!("k = {k}{how}"),
            power: growth::power(&ratios),
            input: match &group_by(worst, |(row, _)| &row.data)[..] {
                [(_, alone)] => input_name(alone.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0),
                several => format!("{} inputs alike", several.len()),
            },
            is_maximum: metric == Metric::MaxSteps,
            is_updated: operation.starts_with("query-"),
            ratios,
        })
    };
    groups.into_iter().filter_map(one).collect()
}

/// The evidence on the "+ t" of a search bound: for each input and n, the steps that a window of
/// n/2 points takes beyond one of n/8, for each point that it holds beyond it. The bound's term in n
/// is the same for both, so it cannot hide a cost for each hit that grows.
fn steps_added_per_hit(rows: Vec<&Row>) -> Vec<(&Row, f64)> {
    let added = |((_, n), rows): ((_, usize), Vec<_>)| {
        let of_share = |share: usize| rows.iter().copied().find(|row: &&Row| row.target == (n + 1) / share);
        let (small, large) = (of_share(8)?, of_share(2)?);
        // Ties can keep the two from differing enough.
        let hits = Some(large.hits? - small.hits?).filter(|&hits| hits >= small.target as f64)?;
        Some((large, (large.ok()? - small.ok()?) / hits))
    };
    group_by(rows, |row| (&row.data, row.n)).into_iter().filter_map(added).collect()
}

pub fn input_name(row: &Row) -> String {
    let windows = match row.variant.split_once('-') {
        _ if row.variant.is_empty() => String::new(),
        Some(("strip", axis)) => format!(", thin strips on axis {axis}"),
        Some(("partial", axis)) => format!(", partial matches on axis {axis}"),
        Some(("aimed", axis)) => format!(", aimed windows on axis {axis}"),
        Some((_, axis)) => format!(", empty windows on axis {axis}"),
        None => ", cubes".into(),
    };
    format!("{} points{windows}", row.data)
}

#[test]
fn verdicts_follow_the_counts() {
    let verdict_for = |mean: fn(f64) -> f64, costliest: fn(f64) -> f64| {
        let rows = (4..=16).flat_map(|power| {
            let base =
                Row { suite: Suite::Count, k: 2, n: (1 << power) - 1, data: "grid".into(), ..Row::default() };
            [(Metric::Steps, mean), (Metric::MaxSteps, costliest)].map(|(metric, cost)| Row {
                value: Some(cost(base.n as f64)),
                ..base.of("bits", "delete", metric)
            })
        });
        let judgements = judge(&Results::of(rows.collect()));
        assert_eq!(
            judgements.iter().filter(|judgement| judgement.verdict == Verdict::Inconclusive).count(),
            28
        );
        judgements.into_iter().find(|judgement| judgement.claim.subject == Subject::Delete).unwrap().verdict
    };
    assert_eq!(verdict_for(f64::log2, f64::log2), Verdict::Holds);
    assert_eq!(verdict_for(f64::log2, |n| n), Verdict::HoldsAmortised);
    assert_eq!(verdict_for(f64::sqrt, |n| n), Verdict::Fails);
}

#[test]
fn a_cost_for_each_hit_that_grows_is_not_hidden_by_the_term_in_n() {
    let verdict_for = |added: fn(f64, f64) -> f64| {
        let rows = (4..=17).flat_map(|power| {
            let base = Row { suite: Suite::Count, k: 3, n: (1 << power) - 1, ..Row::default() };
            [("box", 4), (GROWING, 1 << (power - 3)), (GROWING, 1 << (power - 1))].map(|(variant, target)| {
                let (n, t) = (base.n as f64, target as f64);
                let value = Some(40.0 * n.powf(2.0 / 3.0) + 2.0 * t + added(n, t));
                let row = base.of("kd", "query", Metric::Steps);
                Row { variant: variant.into(), target, hits: Some(t), value, ..row }
            })
        });
        judge(&Results::of(rows.collect())).into_iter().find(|claim| claim.decider.is_some()).unwrap().verdict
    };
    assert_eq!(verdict_for(|_, t| 5.0 * t), Verdict::Holds);
    assert_eq!(verdict_for(|_, t| t * t.log2()), Verdict::Fails);
    assert_eq!(verdict_for(|n, t| t * n.log2()), Verdict::Fails);
}

#[test]
fn a_series_that_is_too_short_is_kept_and_leaves_its_claim_undecided() {
    let row = |operation: &str, power: u32| {
        let base = Row { suite: Suite::Count, k: 2, n: 1 << power, value: Some(1.0), ..Row::default() };
        base.of("kd", operation, Metric::Steps)
    };
    let rows =
        (4..=16).map(|power| row("query", power)).chain((4..=9).map(|power| row("query-removed", power)));
    let judged =
        judge(&Results::of(rows.collect())).into_iter().find(|claim| claim.decider.is_some()).unwrap();
    assert_eq!((judged.series.len(), judged.verdict), (2, Verdict::Inconclusive));
}

#[test]
fn a_window_that_holds_every_point_is_no_evidence_on_n() {
    let rows = (3..=14).flat_map(|power| {
        let base = Row {
            suite: Suite::Count,
            k: 3,
            n: (1 << power) - 1,
            variant: "strip-1".into(),
            ..Row::default()
        };
        [(4.0, f64::from(power).powi(3) / 9.0), (base.n as f64, 2.0 * base.n as f64)].map(|(hits, steps)| {
            Row { hits: Some(hits), value: Some(steps), ..base.of("range", "query", Metric::Steps) }
        })
    });
    let judged =
        judge(&Results::of(rows.collect())).into_iter().find(|judgement| judgement.decider.is_some());
    assert_eq!(judged.unwrap().verdict, Verdict::Holds);
}

#[test]
fn a_search_is_judged_by_its_worst_window_and_a_failure_under_updates_says_so() {
    let rows = (4..=16).flat_map(|power| {
        let base = Row {
            suite: Suite::Count,
            k: 2,
            n: (1 << power) - 1,
            value: Some(9.0),
            hits: Some(1.0),
            ..Row::default()
        };
        [("query", f64::from(power)), ("query-removed", base.n as f64)].map(|(operation, worst)| Row {
            high: Some(worst),
            ..base.of("layered-range", operation, Metric::Steps)
        })
    });
    let judged = judge(&Results::of(rows.collect()))
        .into_iter()
        .find(|judgement| judgement.decider.is_some())
        .unwrap();
    assert_eq!((judged.verdict, judged.reason()), (Verdict::Fails, Some("only after updates")));
}
