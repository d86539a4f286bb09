//! The verdicts on Table 1, and the evidence for each.

use anyhow::Result;

use super::canvas::Pen;
use super::chart::{self, Labels, Line};
use super::document::{Block, Document, Entry};
use super::findings;
use super::names::tone;
use crate::analysis::claims::Subject;
use crate::analysis::growth::{self, BLIND_SPOT, FLAT, GROWING, MIN_SIZES};
use crate::analysis::table1::{self, Judgement, Verdict};
use crate::indexes::PAPER;
use crate::rows::{Results, Suite, group_by};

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
    let papers = || judgements.iter().filter(|judgement| !judgement.claim.is_ours());
    let count = |verdict: Verdict| papers().filter(|judgement| judgement.verdict == verdict).count();
    format!(
        "Of the {} claims in the paper's Table 1: {} holding, {} holding only amortised, {} failing, {} undecided.",
        papers().count(),
        count(Verdict::Holds),
        count(Verdict::HoldsAmortised),
        count(Verdict::Fails),
        count(Verdict::Inconclusive),
    )
}

/// The paper, its claim, what was found, and the table.
pub fn opening(report: &mut Document, results: &Results, judgements: &[Judgement]) {
    report.paragraph(
        "T. Hema and K. S. Easwarakumar, “An Optimal Algorithm for Range Search on Multidimensional Points” \
         (arXiv 1607.00208), claim that their BITS kd-tree finds the t points in a box in θ(t) steps, \
         however many points n it stores in k dimensions.",
    );
    let found = findings::search_claim(results, judgements).into_iter().chain([tally(judgements)]);
    report.paragraph(found.collect::<Vec<_>>().join(" "));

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
    if results.suite(Suite::Count).all(|row| row.high.is_none()) {
        report.paragraph("This run recorded only the mean of its windows, so a search that holds here may fail on the worst.");
    }
}

pub fn evidence(section: &mut Document, judgements: &[Judgement]) {
    section.paragraph(format!(
        "Counted steps, or bytes, are divided by the claimed bound, for the worst input and the worst window at each size. \
         Where n is fixed and t grows, the bound is t. Growth is the power of log n by which that ratio rises from the middle \
         third of the sizes to the last; the first third is left out, as lower-order terms rule there. \
         Up to {FLAT} the claim holds, and from {GROWING} it fails; between them, or with fewer than {MIN_SIZES} sizes, \
         it is inconclusive. An update claim holds amortised if its mean holds and its costliest update does not. {BLIND_SPOT}"
    ));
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
            let word = ["level", "unclear", "rises"][growth::trend(series.power) as usize];
            Line::new(format!("{}: {word}", series.label), Pen(place), series.ratios.clone())
        };
        let claim = judgement.claim;
        let labels = Labels {
            name: &figure_name(judgement),
            title: &format!(
                "{} {} in {}: {}",
                claim.structure,
                claim.subject.name(),
                claim.text,
                judgement.verdict
            ),
            subtitle: "Cost over the claimed bound. A line that ends level or falling keeps the claim.",
            x: if claim.subject == Subject::Search {
                "points n (or hits t, where t grows)"
            } else {
                "points n"
            },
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
