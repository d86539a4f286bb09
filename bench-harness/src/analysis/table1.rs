//! A verdict on each claim, from the counted rows.

use std::fmt;

use super::claims::{self, Claim, Subject};
use super::growth::{self, Trend};
use crate::measure::counts::{FEW_HITS, GROWING};
use crate::rows::{Metric, Results, Row, Status, StepKind, Suite, group_by};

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
    /// The way of measuring, without the kind of step.
    pub way: String,
    /// `None` for bytes, and in a run that did not count steps by their kind.
    pub kind: Option<StepKind>,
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
    pub fn label(&self) -> String {
        self.kind.map_or(self.way.clone(), |kind| format!("{}, {}", self.way, kind.plural()))
    }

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
    /// The [`worst`] series.
    pub decider: Option<Series>,
}

/// The series with the worst verdict, and of those the one that grows most.
pub fn worst<'a>(series: impl IntoIterator<Item = &'a Series>) -> Option<&'a Series> {
    let growth = |series: &Series| series.power.unwrap_or(0.0);
    series.into_iter().max_by(|a, b| a.verdict().cmp(&b.verdict()).then(growth(a).total_cmp(&growth(b))))
}

/// Judges every claim. Those without rows are inconclusive.
pub fn judge(results: &Results) -> Vec<Judgement> {
    let judge_one = |claim: Claim| {
        let rows = results.suite(Suite::Count).filter(|row| row.index == claim.structure);
        let series = series(&claim, rows.clone());
        let decider = worst(&series).cloned();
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

/// The series of `claim` that `rows` give: one for each way of measuring and each kind of step.
pub fn series<'a>(claim: &Claim, rows: impl Iterator<Item = &'a Row>) -> Vec<Series> {
    let bears = |row: &&Row| {
        matches!(row.metric, Metric::Steps | Metric::MaxSteps | Metric::MaxClimbs | Metric::Bytes)
            && claim.subject.operations().contains(&row.operation.as_str())
    };
    let ways =
        group_by(rows.filter(bears), |row| (row.k, &row.operation, row.metric, row.variant == GROWING));
    let mut all = Vec::new();
    for (_, rows) in ways {
        let is_taken = |kind: &StepKind| rows.iter().any(|row| row.steps_of(*kind).is_some());
        let mut kinds: Vec<_> = StepKind::ALL.into_iter().filter(is_taken).map(Some).collect();
        if kinds.is_empty() {
            kinds.push(None);
        }
        all.extend(kinds.into_iter().filter_map(|kind| series_of_kind(claim, &rows, kind)));
    }
    all
}

/// `rows` share one way of measuring.
fn series_of_kind(claim: &Claim, rows: &[&Row], kind: Option<StepKind>) -> Option<Series> {
    let measured = if rows[0].variant == GROWING {
        steps_added_per_hit(rows, kind)
    } else {
        let over_bound = |row: &Row| Some(part(row, cost(row)?, kind) / claim.bound(row.n, row.k));
        rows.iter().filter_map(|&row| Some((row, over_bound(row)?))).collect()
    };
    let mut sizes = group_by(measured, |(row, _)| row.n);
    sizes.sort_by_key(|(n, _)| *n);
    let peak = |ratios: &[(&Row, f64)]| ratios.iter().map(|ratio| ratio.1).fold(0.0, f64::max);
    let ratios: Vec<(f64, f64)> = sizes.iter().map(|(n, ratios)| (*n as f64, peak(ratios))).collect();
    let largest = &sizes.last()?.1;
    let worst = largest.iter().filter(|ratio| ratio.1 >= 0.99 * peak(largest));
    Some(Series {
        way: way_name(claim, rows[0]),
        kind,
        power: growth::power(&ratios),
        input: match &group_by(worst, |(row, _)| &row.data)[..] {
            [] => "no input".into(),
            [(_, alone)] => input_name(alone.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0),
            several => format!("{} inputs alike", several.len()),
        },
        is_maximum: rows[0].metric.is_costliest(),
        is_updated: rows[0].operation.starts_with("query-"),
        ratios,
    })
}

/// The steps of one kind in `row`, or with no kind its `whole` cost.
fn part(row: &Row, whole: f64, kind: Option<StepKind>) -> f64 {
    kind.map_or(whole, |kind| row.steps_of(kind).unwrap_or(0.0))
}

fn way_name(claim: &Claim, row: &Row) -> String {
    let operation = row.operation.as_str();
    let how = match (claim.subject, operation) {
        _ if row.variant == GROWING => ", added for each hit".into(),
        (Subject::Search, "query") => ", fresh".into(),
        (Subject::Search, "query-grown") => ", after inserts".into(),
        (Subject::Search, _) => ", after removals".into(),
        _ if row.metric.is_costliest() => format!(", costliest {operation}"),
        (subject, _) if subject.is_update() => format!(", mean {operation}"),
        _ => String::new(),
    };
    format!("k = {}{how}", row.k)
}

/// The evidence on the "+ t" of a search bound: for each input and n, the steps that a window of
/// n/2 points takes beyond one of n/8, for each point that it holds beyond it. The bound's term in n
/// is the same for both, so it cannot hide a cost for each hit that grows.
fn steps_added_per_hit<'a>(rows: &[&'a Row], kind: Option<StepKind>) -> Vec<(&'a Row, f64)> {
    let steps = |row: &Row| Some(part(row, row.ok()?, kind));
    let added = |((_, n), rows): ((_, usize), Vec<&'a Row>)| {
        let of_share = |share: usize| rows.iter().copied().find(|row| row.target == (n + 1) / share);
        let (small, large) = (of_share(8)?, of_share(2)?);
        // Ties can keep the two from differing enough.
        let hits = Some(large.hits? - small.hits?).filter(|&hits| hits >= small.target as f64)?;
        Some((large, (steps(large)? - steps(small)?) / hits))
    };
    group_by(rows.iter().copied(), |row| (&row.data, row.n)).into_iter().filter_map(added).collect()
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
fn a_constant_a_hundred_times_its_size_does_not_hide_a_logarithm() {
    const CONSTANT: f64 = 100.0 * 16.0;
    let verdict_for = |mean: fn(f64) -> f64, costliest: fn(f64) -> f64, has_kinds: bool| {
        let rows = (4..=16).flat_map(|power| {
            let base = Row { suite: Suite::Count, k: 2, n: (1 << power) - 1, ..Row::default() };
            [(Metric::Steps, mean), (Metric::MaxSteps, costliest)].map(|(metric, climbs)| Row {
                value: Some(CONSTANT + climbs(base.n as f64)),
                trie_nodes: has_kinds.then_some(CONSTANT),
                climbs: has_kinds.then_some(climbs(base.n as f64)),
                ..base.of("bits", "insert", metric)
            })
        });
        let judgements = judge(&Results::of(rows.collect()));
        judgements.into_iter().find(|judgement| judgement.claim.subject == Subject::Insert).unwrap().verdict
    };
    assert_eq!(verdict_for(|_| 3.0, |_| 9.0, true), Verdict::Holds);
    assert_eq!(verdict_for(|_| 3.0, f64::log2, true), Verdict::HoldsAmortised);
    assert_eq!(verdict_for(f64::log2, f64::log2, true), Verdict::Fails);
    assert_eq!(verdict_for(f64::log2, f64::log2, false), Verdict::Holds, "the sum alone hides it");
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
