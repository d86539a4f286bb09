//! The parts of the report that judge the paper.

use std::collections::BTreeMap;

use anyhow::Result;

use super::canvas::Pen;
use super::chart::{self, Labels, Line};
use super::document::{Document, Entry, Tone};
use crate::analysis::claims::{self, Subject};
use crate::analysis::growth::{FLAT, GROWING, MIN_SIZES};
use crate::analysis::table1::{self, Judgement, Verdict};
use crate::indexes::PAPER;
use crate::measure::counts::{self, FIXED_HITS};
use crate::rows::{Metric, Results, Row, Suite, group_by};
use crate::text::{grouped, number};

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

fn tone(verdict: Verdict) -> Tone {
    [Tone::Good, Tone::Mixed, Tone::Plain, Tone::Bad][verdict as usize]
}

pub fn verdict_table(report: &mut Document, judgements: &[Judgement]) {
    let entry = |judgement: &Judgement| {
        let Judgement { claim, verdict, decider, .. } = judgement;
        let evidence = decider.iter().map(|series| format!("{}; {}", series.input, series.label));
        let details = [claim.text.to_owned()].into_iter().chain(evidence).collect();
        Entry {
            text: verdict.to_string(),
            tone: tone(*verdict),
            figure: decider.as_ref().map(|_| figure_name(judgement)),
            details,
        }
    };
    let mut rows = Vec::new();
    for (structure, cells) in group_by(judgements, |judgement| judgement.claim.structure) {
        let name = if cells[0].claim.is_ours() {
            format!("{structure} (ours, not in the paper)")
        } else {
            structure.into()
        };
        let mut row: Vec<Entry> =
            [name.into()].into_iter().chain(cells.iter().map(|cell| entry(cell))).collect();
        // The paper splits one update cell in two, which takes a second line.
        let delete = cells
            .iter()
            .position(|cell| cell.claim.subject == Subject::Delete)
            .map(|place| row.remove(place + 1));
        if delete.is_some() {
            row[3].details[0].insert_str(0, "insert ");
        }
        rows.push(row);
        rows.extend(delete.map(|mut delete| {
            delete.details[0].insert_str(0, "delete ");
            vec!["".into(), "".into(), "".into(), delete, "".into()]
        }));
    }
    report.table(&["Structure", "Storage", "Construction", "Update", "Search"], rows);
}

pub fn evidence(section: &mut Document, judgements: &[Judgement]) {
    section.paragraph(format!(
        "Each plot divides the counted steps, or bytes, by the claimed bound, on whichever input is worst at each size. \
         Where n is fixed and t grows, the bound is t. \
         The legend gives the power of log n by which that ratio grows from the middle third of the sizes to the last. \
         Up to {FLAT} the claim holds, and from {GROWING} it fails; between them, or with fewer than {MIN_SIZES} sizes, \
         it is inconclusive. An update claim holds amortised if its mean holds and its dearest update does not."
    ));
    let plot = |judgement: &Judgement| {
        let line = |(place, series): (usize, &table1::Series)| {
            let label = series.power.map_or(series.label.clone(), |_| {
                format!("{}: growth {}", series.label, power_text(series.power))
            });
            Line::new(label, Pen(place), series.ratios.clone())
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
            subtitle: &format!(
                "Decided by {}. A level or falling line keeps the claim.",
                judgement.decider.as_ref()?.input
            ),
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

/// The counted searches on a freshly built structure.
pub fn searches<'a>(
    results: &'a Results,
    index: &'a str,
    metric: Metric,
) -> impl Iterator<Item = &'a Row> + Clone {
    results.suite(Suite::Count).filter(move |row| {
        row.index == index && row.operation == "query" && row.metric == metric && row.ok().is_some()
    })
}

/// A counted search of the paper's tree, with the value of the formula for the same windows.
type Pair<'a> = (&'a Row, f64);

pub fn steps_and_prefixes(results: &Results) -> Vec<Pair<'_>> {
    let key = |row: &'_ Row| (row.data.clone(), row.k, row.n, row.variant.clone(), row.target);
    let prefixes: BTreeMap<_, _> =
        searches(results, PAPER, Metric::Prefixes).map(|row| (key(row), row.value)).collect();
    searches(results, PAPER, Metric::Steps)
        .filter_map(|row| Some((row, (*prefixes.get(&key(row))?)?)))
        .collect()
}

pub fn search(section: &mut Document, results: &Results) {
    section.paragraph(
        "The paper's search visits every distinct prefix inside the window, whether or not it leads to a point. \
         That is θ(t) where nearly every prefix does, as on a grid, on collinear points, or where the window is thin on axis 0. \
         The table judges θ(t) on each input by itself, at k = 2, and sets the steps beside the k-d tree's at the largest n.",
    );
    let ours =
        || searches(results, PAPER, Metric::Steps).filter(|row| row.k == 2 && row.variant != counts::GROWING);
    let Some(claim) =
        claims::all().into_iter().find(|claim| claim.structure == PAPER && claim.subject == Subject::Search)
    else {
        return;
    };
    let line = |(_, rows): (_, Vec<&Row>)| {
        let (last, series) = (*rows.last()?, table1::series(&claim, rows.iter().copied()).pop()?);
        let rival =
            searches(results, "kd", Metric::Steps).find(|row| row.task() == last.task()).and_then(Row::ok);
        let versus = |rival: f64| {
            Some(Entry::toned(
                number(last.value? / rival),
                if last.value? < rival { Tone::Good } else { Tone::Plain },
            ))
        };
        Some(vec![
            series.input.clone().into(),
            Entry::toned(series.verdict().to_string(), tone(series.verdict())),
            grouped(last.n).into(),
            number(last.hits?).into(),
            number(last.value?).into(),
            rival.map_or(String::new(), number).into(),
            rival.and_then(versus).unwrap_or_default(),
        ])
    };
    let rows = group_by(ours(), |row| (&row.data, &row.variant)).into_iter().filter_map(line).collect();
    section.table(&["Input", "θ(t)", "n", "Hits", "Steps of bits", "Steps of kd", "bits / kd"], rows);

    let by_input = |(place, (data, rows)): (usize, (&String, Vec<&Row>))| {
        Line::new(
            data,
            Pen(place),
            rows.iter().filter_map(|row| Some((row.n as f64, row.value? / (1.0 + row.hits?)))).collect(),
        )
    };
    let cubes = group_by(ours().filter(|row| row.variant == "box"), |row| &row.data);
    let labels = Labels {
        name: "paper-by-input",
        title: "Where the paper's search is θ(t), and where it is not",
        subtitle: &format!("Cubes that hold about {FIXED_HITS} points, k = 2. A level line is θ(t)."),
        x: "points n",
        y: "steps / (1 + t)",
    };
    let per_hit = chart::lines(&labels, cubes.into_iter().enumerate().map(by_input).collect());

    let pairs = steps_and_prefixes(results);
    let largest = pairs.iter().map(|pair| pair.0.n).max();
    let cloud = |(place, (data, pairs)): (usize, (&String, Vec<&Pair<'_>>))| {
        let points: Vec<_> =
            pairs.iter().filter_map(|(row, prefixes)| Some((*prefixes, row.value?))).collect();
        let diagonal = [1.0, largest.unwrap_or(1) as f64].map(|x| (x, x));
        Line {
            joined: false,
            claim: if place == 0 { diagonal.into() } else { Vec::new() },
            ..Line::new(data, Pen(place), points)
        }
    };
    let clouds = group_by(pairs.iter().filter(|pair| Some(pair.0.n) == largest), |pair| &pair.0.data);
    let labels = Labels {
        name: "paper-formula",
        title: "The paper's search against 1 + t_1 + ... + t_k",
        subtitle: "Every set of windows at the largest n, k = 2 and 3. Dashed: one step for each prefix.",
        x: "1 + t_1 + ... + t_k",
        y: "counted steps",
    };
    let formula = chart::lines(&labels, clouds.into_iter().enumerate().map(cloud).collect());
    section.figures(per_hit.into_iter().chain(formula).collect());
}
