//! The findings in plain sentences.

use super::names::{sized_name, task_name};
use super::paper;
use crate::analysis::claims::Subject;
use crate::analysis::geometric_mean;
use crate::analysis::speed::{Cell, Timings};
use crate::analysis::table1::{Judgement, Verdict, cost};
use crate::indexes::PAPER;
use crate::measure::counts::GROWING;
use crate::rows::{Metric, Results, Row, Status};
use crate::text::{counted, grouped, number};

pub fn search_claim(results: &Results, judgements: &[Judgement]) -> Option<String> {
    let judgement =
        judgements.iter().find(|j| j.claim.structure == PAPER && j.claim.subject == Subject::Search)?;
    let searches = paper::searches(results, PAPER, Metric::Steps)
        .filter(|row| row.variant != GROWING && row.hits == Some(0.0));
    let (steps, worst) =
        searches.filter_map(|row| Some((cost(row)?, row))).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let verdict = match judgement.verdict {
        Verdict::Fails => "That claim fails",
        Verdict::Inconclusive => "This run is too small to judge that",
        _ => "That claim holds",
    };
    Some(format!(
        "{verdict}: on {} points, one search took {} steps to find nothing.",
        grouped(worst.n),
        number(steps)
    ))
}

/// How our tree compares with the fastest peer on some kind of query.
fn lead<'a>(what: &str, cells: impl Iterator<Item = &'a Cell<'a>>) -> Option<String> {
    let leads: Vec<(f64, &Row)> =
        cells.filter_map(|cell| Some((cell.lead(cell.ours())?, cell.task))).collect();
    let (least, worst) = leads.iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!(
        "{what}: {} times the speed of the fastest peer, as a geometric mean over {}. The worst is {}, for {} on {}.",
        number(geometric_mean(leads.iter().map(|lead| lead.0))?),
        counted(leads.len(), "workload"),
        number(*least),
        task_name(worst),
        sized_name(worst),
    ))
}

pub fn on_speed(results: &Results, timings: &Timings<'_>) -> Vec<String> {
    let boxes = || timings.main("query").filter(|cell| cell.is_box());
    let paper = geometric_mean(boxes().filter_map(|cell| cell.lead(PAPER))).map(|lead| {
        format!(
            "The paper's own tree ({PAPER}) takes {} times as long as the fastest peer on boxes.",
            number(1.0 / lead)
        )
    });
    let other_boxes = timings
        .of("query")
        .filter(|cell| cell.is_box() && !timings.full("query").any(|full| std::ptr::eq(full, *cell)));
    let sentences = [
        lead("Boxes", boxes()),
        lead("Boxes on the sets that get fewer windows, small ones among them", other_boxes),
        lead("Nearest neighbours", timings.of("nearest")),
        lead("Balls", timings.of("within")),
        lead("Pairs", timings.of("pairs")),
        paper,
        faults(results),
    ];
    sentences.into_iter().flatten().collect()
}

fn faults(results: &Results) -> Option<String> {
    let mut names: Vec<&str> =
        results.rows.iter().filter(|row| row.status == Status::Wrong).map(|row| row.index.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    results.rows.first().map(|_| match names[..] {
        [] => "Every answer agreed with the scan.".into(),
        _ => format!(
            "These gave a wrong answer or lost an entry: {}. measurements.csv says where.",
            names.join(", ")
        ),
    })
}
