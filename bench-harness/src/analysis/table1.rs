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
    /// (n, ratio), or (t, ratio) where t grows.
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
            _ if self.is_maximum => Verdict::HoldsAmortised,
            Trend::Unclear => Verdict::Inconclusive,
            Trend::Growing if growth::has_subsided(&self.ratios) => Verdict::Inconclusive,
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
    let is_evidence = row.variant == GROWING || row.hits.unwrap_or(0.0) <= FEW_HITS as f64;
    row.ok().and_then(|mean| row.high.or(is_evidence.then_some(mean)))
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

const AFTER_REMOVALS: &str = ", after removals";

/// The series of `claim` that `rows` give.
pub fn series<'a>(claim: &Claim, rows: impl Iterator<Item = &'a Row>) -> Vec<Series> {
    let bears = |row: &&Row| {
        cost(row).is_some()
            && row.metric != Metric::Prefixes
            && claim.subject.operations().contains(&row.operation.as_str())
    };
    let groups = group_by(rows.filter(bears), |row| {
        (row.k, row.operation.as_str(), row.metric, row.variant == GROWING)
    });
    let one = |((k, operation, metric, t_grows), rows): ((usize, &str, Metric, bool), Vec<&Row>)| {
        let ratio = |row: &Row| {
            // With n fixed, all that a search bound still claims is O(t). Keeping its term in n
            // would show the change from one hidden constant to the other as growth.
            let bound = if t_grows { 1.0 + row.hits.unwrap_or(0.0) } else { claim.bound(row.n, k) };
            cost(row).unwrap_or(0.0) / bound
        };
        let mut sizes = group_by(rows, |row| if t_grows { row.target } else { row.n });
        sizes.sort_by_key(|(size, _)| *size);
        let worst = sizes.iter().filter_map(|(size, rows)| {
            Some((*size as f64, *rows.iter().max_by(|a, b| ratio(a).total_cmp(&ratio(b)))?))
        });
        let worst: Vec<(f64, &Row)> = worst.collect();
        let ratios: Vec<(f64, f64)> = worst.iter().map(|&(size, row)| (size, ratio(row))).collect();
        let how = match (claim.subject, metric) {
            (Subject::Search, _) if t_grows => ", t grows".into(),
            (Subject::Search, _) => match operation {
                "query" => ", fresh",
                "query-grown" => ", after inserts",
                _ => AFTER_REMOVALS,
            }
            .into(),
            (_, Metric::MaxSteps) => format!(", costliest {operation}"),
            (_, Metric::MaxClimbs) => ", longest climb".into(),
            (subject, _) if subject.is_update() => format!(", mean {operation}"),
            _ => String::new(),
        };
        Series {
            label: format!("k = {k}{how}"),
            power: growth::power(&ratios),
            input: worst.last().map_or(String::new(), |(_, row)| input_name(row)),
            is_maximum: matches!(metric, Metric::MaxSteps | Metric::MaxClimbs),
            is_updated: operation.starts_with("query-"),
            ratios,
        }
    };
    let mut all: Vec<Series> = groups.into_iter().map(one).collect();
    // Removals leave a quarter of the points, so where growth is costly their series ends too soon.
    all.retain(|series| series.power.is_some() || !series.label.ends_with(AFTER_REMOVALS));
    all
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
fn as_t_grows_only_a_cost_above_linear_fails() {
    let claim = claims::all()
        .into_iter()
        .find(|claim| claim.structure == "range" && claim.subject == Subject::Search)
        .unwrap();
    let verdict_for = |cost: fn(f64) -> f64| {
        let row = |target: usize| {
            let base = Row {
                k: 3,
                n: 65_535,
                variant: GROWING.into(),
                target,
                hits: Some(target as f64),
                ..Row::default()
            };
            Row { value: Some(cost(target as f64)), ..base.of("range", "query", Metric::Steps) }
        };
        series(&claim, (1..16).map(|power| row(1 << power)).collect::<Vec<_>>().iter())[0].verdict()
    };
    assert_eq!(verdict_for(|t| 90.0 + 5.0 * t), Verdict::Holds);
    assert_eq!(verdict_for(|t| 90.0 + t * t.log2()), Verdict::Fails);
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
