//! The findings in plain sentences.

use super::{cell_name, paper};
use crate::analysis::claims::Subject;
use crate::analysis::speed::Timings;
use crate::analysis::table1::{Judgement, Verdict, input_name};
use crate::analysis::{geometric_mean, targets};
use crate::indexes::{PAPER, TUNED};
use crate::rows::{Metric, Results, Row, Status};
use crate::text::{counted, grouped, number};

pub fn on_the_table(judgements: &[Judgement]) -> String {
    let papers = || judgements.iter().filter(|judgement| !judgement.claim.is_ours());
    let count = |verdict: Verdict| papers().filter(|judgement| judgement.verdict == verdict).count();
    format!(
        "Verdicts on the {} claims in the paper's Table 1: {} holding, {} holding only amortised, {} failing and {} that this run cannot decide.",
        papers().count(),
        count(Verdict::Holds),
        count(Verdict::HoldsAmortised),
        count(Verdict::Fails),
        count(Verdict::Inconclusive),
    )
}

pub fn all(results: &Results, timings: &Timings<'_>, judgements: &[Judgement]) -> Vec<String> {
    let own_data = Some(results.fact("data")).filter(|summary| !summary.is_empty()).map(String::from);
    let rankings =
        [("query", "box queries"), ("build", "building"), ("insert", "inserts"), ("delete", "removals")];
    let rankings = rankings
        .into_iter()
        .filter(|_| own_data.is_some())
        .map(|(operation, words)| winner(timings, operation, words));
    let sentences = [
        search_claim(results, judgements),
        formula(results),
        paper_speed(timings),
        lead(timings),
        met(timings),
        faults(results),
    ];
    rankings.chain(sentences).chain([own_data.clone()]).flatten().collect()
}

fn winner(timings: &Timings<'_>, operation: &'static str, words: &str) -> Option<String> {
    match timings.ranking(operation).0[..] {
        [(first, _), (second, time), ..] => Some(format!(
            "For {words} on these points, {first} is fastest; {second} takes {} times as long.",
            number(time)
        )),
        _ => None,
    }
}

fn search_claim(results: &Results, judgements: &[Judgement]) -> Option<String> {
    let judgement =
        judgements.iter().find(|j| j.claim.structure == PAPER && j.claim.subject == Subject::Search)?;
    let per_hit = |row: &&Row| row.value.unwrap_or(0.0) / (1.0 + row.hits.unwrap_or(0.0));
    let worst =
        paper::searches(results, PAPER, Metric::Steps).max_by(|a, b| per_hit(a).total_cmp(&per_hit(b)))?;
    let verdict = match judgement.verdict {
        Verdict::Fails => "fails",
        Verdict::Inconclusive => "is not decided by this run",
        _ => "holds",
    };
    Some(format!(
        "The claim that a search takes θ(t) {verdict}. At worst ({} {}), the paper's tree takes {} steps to report {:.0} points.",
        grouped(worst.n),
        input_name(worst),
        number(worst.value?),
        worst.hits?,
    ))
}

fn formula(results: &Results) -> Option<String> {
    let ratios: Vec<f64> = paper::steps_and_prefixes(results)
        .iter()
        .map(|(steps, prefixes)| steps.value.unwrap_or(0.0) / prefixes)
        .collect();
    let (least, most) = (ratios.iter().copied().reduce(f64::min)?, ratios.iter().copied().reduce(f64::max)?);
    Some(format!(
        "In all {} of windows, its steps lie between {} and {} times 1 + t_1 + ... + t_k, where t_j counts the distinct j-prefixes in the window's first j intervals.",
        counted(ratios.len(), "set"),
        number(least),
        number(most),
    ))
}

fn paper_speed(timings: &Timings<'_>) -> Option<String> {
    let leads: Vec<f64> =
        timings.main("query").filter(|cell| cell.is_box()).filter_map(|cell| cell.lead(PAPER)).collect();
    let slowdown = 1.0 / geometric_mean(leads.iter().copied())?;
    Some(format!(
        "On boxes, the paper's tree ({PAPER}) takes {} times as long as the fastest peer, as a geometric mean over {}.",
        number(slowdown),
        counted(leads.len(), "cell"),
    ))
}

fn lead(timings: &Timings<'_>) -> Option<String> {
    let boxes = timings.main("query").filter(|cell| cell.is_box());
    let leads: Vec<(f64, &Row)> = boxes.filter_map(|cell| Some((cell.lead(TUNED)?, cell.task))).collect();
    let (least, cell) = leads.iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!(
        "The tuned tree ({TUNED}) answers boxes {} times as fast as the fastest peer of each cell, as a geometric mean over {}. Its worst ratio is {} ({}).",
        number(geometric_mean(leads.iter().map(|lead| lead.0))?),
        counted(leads.len(), "cell"),
        number(*least),
        cell_name(cell),
    ))
}

fn met(timings: &Timings<'_>) -> Option<String> {
    let outcomes: Vec<bool> = targets::all(timings).iter().filter_map(targets::Target::is_met).collect();
    let met = outcomes.iter().filter(|&&met| met).count();
    (!outcomes.is_empty()).then(|| {
        format!("It meets {met} of the {} that this run measures.", counted(outcomes.len(), "target"))
    })
}

fn faults(results: &Results) -> Option<String> {
    let mut names: Vec<&str> =
        results.rows.iter().filter(|row| row.status == Status::Wrong).map(|row| row.index.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    results.rows.first().map(|_| match names[..] {
        [] => "Every answer agreed with the scan.".into(),
        _ => format!(
            "These gave a wrong answer or lost an entry: {}. The cells are listed at the end.",
            names.join(", ")
        ),
    })
}
