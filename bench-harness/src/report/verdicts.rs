//! The verdicts on Table 1, and the evidence for each.

use anyhow::Result;

use super::canvas::Pen;
use super::chart::{self, Labels, Line};
use super::document::{Block, Document, Entry};
use super::findings;
use super::names::tone;
use crate::analysis::claims::{Claim, Subject};
use crate::analysis::growth::{self, BLIND_SPOT, FLAT, GROWING, MIN_SIZES};
use crate::analysis::table1::{self, Judgement, Series, Verdict};
use crate::indexes::PAPER;
use crate::measure::counts::FEW_HITS;
use crate::rows::{Results, Suite, group_by};
use crate::text::listed;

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
        out.write_record([
            claim.structure,
            &claim.subject.name(),
            claim.text,
            &verdict.to_string(),
            source,
            decider.as_ref().map_or("not measured", |series| &series.input),
            &decider.as_ref().map_or(String::new(), Series::label),
            &power_text(decider.as_ref().and_then(|series| series.power)),
        ])?;
    }
    Ok(String::from_utf8(out.into_inner()?)?)
}

/// How many of the claims that `about` accepts got each verdict: `3 hold and 1 fails`.
fn split(judgements: &[Judgement], about: fn(&Claim) -> bool) -> String {
    let verbs = [
        (Verdict::Holds, "holds", "hold"),
        (Verdict::HoldsAmortised, "holds only amortised", "hold only amortised"),
        (Verdict::Fails, "fails", "fail"),
        (Verdict::Inconclusive, "is undecided", "are undecided"),
    ];
    let phrase = |(verdict, singular, plural): (Verdict, &str, &str)| {
        let count = judgements
            .iter()
            .filter(|judgement| about(&judgement.claim) && judgement.verdict == verdict)
            .count();
        (count > 0).then(|| format!("{count} {}", if count == 1 { singular } else { plural }))
    };
    listed(&verbs.into_iter().filter_map(phrase).collect::<Vec<_>>())
}

pub fn tally(judgements: &[Judgement]) -> String {
    let count =
        |about: fn(&Claim) -> bool| judgements.iter().filter(|judgement| about(&judgement.claim)).count();
    let in_table = |claim: &Claim| !claim.is_ours();
    let on_its_tree = |claim: &Claim| claim.structure == PAPER;
    format!(
        "Of the {} claims in the paper's Table 1, {}. Of the {} that are about its own tree, {}. The other {} are about \
         structures that it only cites. We rebuilt those, and another implementation might do better.",
        count(in_table),
        split(judgements, in_table),
        count(on_its_tree),
        split(judgements, on_its_tree),
        count(Claim::is_reconstructed),
    )
}

/// What was found of the paper's claims.
pub fn findings(results: &Results, judgements: &[Judgement]) -> Vec<String> {
    findings::search_claim(results, judgements).into_iter().chain([tally(judgements)]).collect()
}

/// The paper, and its headline.
pub fn introduction(report: &mut Document) {
    report.paragraph(
        "T. Hema and K. S. Easwarakumar, “An Optimal Algorithm for Range Search on Multidimensional Points” \
         (arXiv 1607.00208), claim that their BITS kd-tree finds the t points in a box in θ(t) steps, \
         however many points n it stores in k dimensions.",
    );
}

/// The paper, its claim, what was found, and the table.
pub fn opening(report: &mut Document, results: &Results, judgements: &[Judgement], speed: Option<String>) {
    introduction(report);
    report.list(findings(results, judgements).into_iter().chain(speed).collect());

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
    if results.suite(Suite::Count).all(|row| row.tree_nodes.is_none()) {
        report.paragraph(
            "This run did not count all steps by their kind, so a bound that holds here may hide a logarithm under a large constant.",
        );
    }
}

/// The whole rule.
fn rule() -> Vec<String> {
    vec![
        "A series follows one cost as n doubles: counted steps, or bytes, divided by the claimed bound. Each size takes its \
         worst input and, for a search, its worst window. Our tuned tree has no depth until it outgrows one leaf, so \
         in the bounds on its updates and searches, log n is taken of its leaves."
            .into(),
        "Steps are counted by their kind: trie nodes, tree nodes, entries, and climbs back up a tree to restore its balance. \
         A sum keeps a bound only if each of its terms does. So each kind that a structure takes has series of its own, and \
         many steps of one kind cannot hide the growth of another."
            .into(),
        format!(
            "A search has four series for each k and kind. Three test its term in n, on windows of up to {FEW_HITS} points: when fresh, \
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

pub fn evidence(section: &mut Document, judgements: &[Judgement]) {
    section.list(rule());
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
                .chain([power_text(series.power), series.label(), series.input.clone()].map(Entry::from))
                .collect(),
        )
    };
    section.table(
        &["Structure", "Claim", "Verdict", "Growth", "Worst series", "Worst input"],
        judgements.iter().filter_map(line).collect(),
    );
    let plot = |judgement: &Judgement| {
        let line = |(place, series): (usize, &Series)| {
            let word = match series.power {
                None => "too short to judge",
                Some(power) if power < -FLAT => "falls",
                power => ["level", "unclear", "rises"][growth::trend(power) as usize],
            };
            Line::new(format!("{}: {word}", series.label()), Pen(place), series.ratios.clone())
        };
        let claim = judgement.claim;
        let labels = Labels {
            name: &figure_name(judgement),
            title: &format!("{}, {}: {}", claim.title(), claim.subject.name(), judgement.verdict),
            subtitle: "Cost over the bound, for the worst kind of step. A line that ends level or falling keeps the claim.",
            x: "points n",
            y: if claim.subject == Subject::Storage {
                "bytes / claimed bound"
            } else {
                "steps / claimed bound"
            },
        };
        let ways = group_by(&judgement.series, |series| &series.way);
        let worst_kinds = ways.into_iter().filter_map(|(_, kinds)| table1::worst(kinds));
        chart::lines(&labels, worst_kinds.enumerate().map(line).collect())
    };
    section.figures(judgements.iter().filter_map(plot).collect());
}
