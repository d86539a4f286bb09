//! The verdicts on Table 1, and the evidence for each.

use anyhow::Result;

use super::canvas::Pen;
use super::chart::{self, Labels, Line};
use super::document::{Block, Document, Entry};
use super::findings;
use super::names::tone;
use crate::analysis::claims::{Claim, Subject};
use crate::analysis::growth::{self, BLIND_SPOT, FLAT, GROWING, MIN_SIZES};
use crate::analysis::table1::{self, Judgement, Verdict};
use crate::indexes::PAPER;
use crate::measure::counts::FEW_HITS;
use crate::rows::{Metric, Results, Row, Suite, group_by};
use crate::text::grouped;

fn figure_name(judgement: &Judgement) -> String {
    format!("table1-{}-{}", judgement.claim.structure, judgement.claim.subject.name())
}

fn power_text(power: Option<f64>) -> String {
    power.map_or(String::new(), |power| format!("{:.2}", (power * 100.0).round() / 100.0 + 0.0))
}

pub fn csv(judgements: &[Judgement]) -> Result<String> {
    let mut out = csv::Writer::from_writer(Vec::new());
    out.write_record(["structure", "operation", "claim", "verdict", "source", "input", "series", "growth"])?;
    for Judgement { claim, verdict, decider, .. } in judgements {
        let source = if claim.is_ours() { "ours" } else { "paper" };
        let (input, label, power) =
            decider.as_ref().map_or(("not measured", "", None), |s| (&s.input, &s.label, s.power));
        out.write_record([
            claim.structure,
            &claim.subject.name(),
            claim.text,
            &verdict.to_string(),
            source,
            input,
            label,
            &power_text(power),
        ])?;
    }
    Ok(String::from_utf8(out.into_inner()?)?)
}

pub fn tally(judgements: &[Judgement]) -> String {
    let count = |about: fn(&Claim) -> bool, verdict: Option<Verdict>| {
        let chosen = judgements.iter().filter(|judgement| about(&judgement.claim));
        chosen.filter(|judgement| verdict.is_none_or(|verdict| judgement.verdict == verdict)).count()
    };
    let split = |about: fn(&Claim) -> bool| {
        let words = [
            (Verdict::Holds, "holding"),
            (Verdict::HoldsAmortised, "holding only amortised"),
            (Verdict::Fails, "failing"),
            (Verdict::Inconclusive, "undecided"),
        ];
        let counts = words.into_iter().map(|(verdict, word)| (count(about, Some(verdict)), word));
        counts
            .filter(|count| count.0 > 0)
            .map(|(count, word)| format!("{count} {word}"))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let of_paper = |claim: &Claim| !claim.is_ours();
    format!(
        "Of the {} claims in the paper's Table 1: {}. {} of these verdicts ({}) are about our reconstructions of the \
         structures that the paper only cites, and another implementation might do better.",
        count(of_paper, None),
        split(of_paper),
        count(Claim::is_reconstructed, None),
        split(Claim::is_reconstructed),
    )
}

/// The paper, its claim, what was found, and the table.
pub fn opening(report: &mut Document, results: &Results, judgements: &[Judgement], speed: Option<String>) {
    report.paragraph(
        "T. Hema and K. S. Easwarakumar, “An Optimal Algorithm for Range Search on Multidimensional Points” \
         (arXiv 1607.00208), claim that their BITS kd-tree finds the t points in a box in θ(t) steps, \
         however many points n it stores in k dimensions.",
    );
    report.list(
        findings::search_claim(results, judgements)
            .into_iter()
            .chain([tally(judgements)])
            .chain(speed)
            .collect(),
    );

    let entry = |judgement: &Judgement, label: &str| Entry {
        tone: tone(judgement.verdict),
        figure: judgement.decider.as_ref().map(|_| figure_name(judgement)),
        aside: judgement.reason().unwrap_or_default().into(),
        details: vec![format!("{label}{}", judgement.claim.text)],
        ..judgement.verdict.to_string().into()
    };
    let mut structures = group_by(judgements, |judgement| judgement.claim.structure);
    structures.sort_by_key(|(structure, _)| *structure != PAPER);
    let mut rows = Vec::new();
    for (structure, cells) in structures {
        let of = |subject: Subject, label: &str| {
            cells.iter().find(|cell| cell.claim.subject == subject).map(|cell| entry(cell, label))
        };
        let name = Entry { details: vec![structure.into()], ..cells[0].claim.title().into() };
        let update = of(Subject::Update, "").or(of(Subject::Insert, "insert "));
        let verdicts =
            [of(Subject::Search, ""), update, of(Subject::Construction, ""), of(Subject::Storage, "")];
        rows.push([name].into_iter().chain(verdicts.into_iter().flatten()).collect());
        // The paper splits one update cell in two, which takes a second line.
        rows.extend(
            of(Subject::Delete, "delete ")
                .map(|delete| vec!["".into(), "".into(), delete, "".into(), "".into()]),
        );
    }
    report.0.push(Block::Grid(
        ["Structure", "Search", "Update", "Build", "Storage"].map(String::from).into(),
        rows,
    ));
    report.paragraph(
        "Amortised means that the mean of many updates keeps the bound, while the costliest does not. An inconclusive \
         claim is one that the counts leave undecided. The last line is about our own bounds, and is no part of the tally.",
    );
    if results.suite(Suite::Count).all(|row| row.high.is_none()) {
        report.paragraph("This run recorded only the mean of its windows, so a search that holds here may fail on the worst.");
    }
}

/// The whole rule.
fn rule() -> Vec<String> {
    vec![
        "A series follows one cost as n doubles: counted steps, or bytes, divided by the claimed bound. Each size takes its \
         worst input and, for a search, its worst window."
            .into(),
        format!(
            "A search has four series for each k. Three test its term in n, on windows of up to {FEW_HITS} points: when fresh, \
             after inserts and after removals. The fourth tests its “+ t”: the steps that a window of n/2 points takes beyond \
             one of n/8, for each point that it holds beyond it, if it holds n/8 more. An update has a series for the mean and \
             one for the costliest."
        ),
        "Growth is the power of log n by which the peak of a series rises from the middle third of its sizes to the last \
         third. The first third is left out, as lower-order terms rule there."
            .into(),
        format!(
            "A series holds up to a growth of {FLAT}, and fails from {GROWING}. Between them, or with fewer than {MIN_SIZES} \
             sizes, it is inconclusive. Where the costliest update would fail, it holds amortised."
        ),
        "A claim takes the worst verdict of its series, in the order holds, holds amortised, inconclusive, fails. It is \
         inconclusive if its structure gave a wrong answer."
            .into(),
        BLIND_SPOT.into(),
    ]
}

/// A growth that the rule cannot see beside a large constant.
fn climbs(results: &Results) -> Option<String> {
    let inserts = |metric: Metric| {
        results.suite(Suite::Count).filter(move |row| {
            (row.index.as_str(), row.operation.as_str(), row.k, row.metric) == (PAPER, "insert", 2, metric)
        })
    };
    let sizes = || inserts(Metric::MaxClimbs).map(|row| row.n);
    let (first, last) = (sizes().min()?, sizes().max()?);
    let most = |metric: Metric, n: usize| {
        inserts(metric)
            .filter(|row| row.n == n)
            .filter_map(Row::ok)
            .reduce(f64::max)
            .map(|most| grouped(most as usize))
    };
    Some(format!(
        "One such blind spot is known. The costliest BITS insert takes {} steps at n = {} and {} at n = {}, nearly all in \
         tries of a fixed depth (k = 2). But its longest climb to restore balance grows from {} nodes to {}, as log n does. \
         That count has no part in the verdict; it shows that θ(1) can be true of every n only amortised.",
        most(Metric::MaxSteps, first)?,
        grouped(first),
        most(Metric::MaxSteps, last)?,
        grouped(last),
        most(Metric::MaxClimbs, first)?,
        most(Metric::MaxClimbs, last)?,
    ))
}

pub fn evidence(section: &mut Document, results: &Results, judgements: &[Judgement]) {
    section.list(rule());
    climbs(results).into_iter().for_each(|sentences| section.paragraph(sentences));
    let line = |Judgement { claim, verdict, decider, .. }: &Judgement| {
        let series = decider.as_ref()?;
        let names = [
            claim.structure.into(),
            claim.subject.name().into(),
            Entry::toned(verdict.to_string(), tone(*verdict)),
        ];
        Some(
            names
                .into_iter()
                .chain(
                    [power_text(series.power), series.label.clone(), series.input.clone()].map(Entry::from),
                )
                .collect(),
        )
    };
    section.table(
        &["Structure", "Claim", "Verdict", "Growth", "Worst series", "Worst input"],
        judgements.iter().filter_map(line).collect(),
    );
    let plot = |judgement: &Judgement| {
        let line = |(place, series): (usize, &table1::Series)| {
            let word = match series.power {
                None => "too short to judge",
                Some(power) if power < -FLAT => "falls",
                power => ["level", "unclear", "rises"][growth::trend(power) as usize],
            };
            Line::new(format!("{}: {word}", series.label), Pen(place), series.ratios.clone())
        };
        let claim = judgement.claim;
        let labels = Labels {
            name: &figure_name(judgement),
            title: &format!("{}, {}: {}", claim.title(), claim.subject.name(), judgement.verdict),
            subtitle: "Cost over the claimed bound. A line that ends level or falling keeps the claim.",
            x: "points n",
            y: if claim.subject == Subject::Storage {
                "bytes / claimed bound"
            } else {
                "steps / claimed bound"
            },
        };
        chart::lines(&labels, judgement.series.iter().enumerate().map(line).collect())
    };
    section.figures(judgements.iter().filter_map(plot).collect());
}
