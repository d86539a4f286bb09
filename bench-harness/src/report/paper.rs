//! θ(t) at close range: where the paper's search reaches it, and how near a shaped tree comes.

use std::collections::BTreeMap;

use super::canvas::Pen;
use super::chart::{self, Labels, Line};
use super::document::{Document, Entry};
use super::names::tone;
use crate::analysis::claims;
use crate::analysis::table1::{self, cost};
use crate::indexes::{KD, PAPER};
use crate::measure::counts::{self, FIXED_HITS, shaped};
use crate::rows::{Metric, Results, Row, Suite, group_by};
use crate::text::{grouped, number};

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

/// n, and the steps of the worst window for each point that it reports.
fn per_hit(rows: &[&Row]) -> Vec<(f64, f64)> {
    rows.iter().filter_map(|row| Some((row.n as f64, cost(row)? / (1.0 + row.hits?)))).collect()
}

pub fn shaped(section: &mut Document, results: &Results) {
    section.paragraph(
        "No tree of linear size can search every box in θ(t). But a tree that is told the shape of its windows can cut space to \
         match. These are counted steps on uniform points in the plane, for the worst of 64 windows of about 100 points. A strip \
         has no limit on one axis. A scanned block counts as 64 steps, although its entries are compared at once.",
    );
    let counted =
        results.suite(Suite::Count).filter(|row| shaped::TREES.iter().any(|tree| tree.0 == row.operation));
    let (mut lines, mut rows) = (Vec::new(), Vec::new());
    for (place, ((operation, variant), series)) in
        group_by(counted, |row| (&row.operation, &row.variant)).into_iter().enumerate()
    {
        let (tree, windows) =
            (operation.trim_start_matches("query-in-"), if variant == "box" { "cubes" } else { "strips" });
        let points = per_hit(&series);
        let ends = points.first().into_iter().chain(points.last());
        let ends =
            ends.map(|&(n, steps)| Entry { aside: format!("at n = {}", number(n)), ..number(steps).into() });
        rows.push([tree.into(), windows.into()].into_iter().chain(ends).collect());
        lines.push(Line::new(format!("shaped for {tree}, asked for {windows}"), Pen(place), points));
    }
    section.table(&["Shaped for", "Asked for", "Steps for each hit, smallest tree", "Largest tree"], rows);
    let labels = Labels {
        name: "paper-shaped",
        title: "A shaped tree, on windows of its shape and of another",
        subtitle: "The worst window of about 100 points, k = 2. A level line is θ(t).",
        x: "points n",
        y: "steps / (1 + t)",
    };
    section.figures(chart::lines(&labels, lines).into_iter().collect());
}

pub fn search(section: &mut Document, results: &Results) {
    section.paragraph(
        "A prefix is the first few coordinates of a stored point. The paper's search visits every distinct prefix inside the \
         window, whether or not it leads to a point. It takes \
         Θ(1 + t₁ + … + tₖ) steps, where tⱼ counts the distinct prefixes of j coordinates in the window's first j intervals. That is θ(t) \
         only where nearly every prefix leads to a point. Collinear points lie along the last axis, and horizontal ones along \
         the first. The table judges θ(t) on each input by itself, at k = 2, and gives the steps of the worst window.",
    );
    let ratios = || {
        steps_and_prefixes(results).into_iter().filter_map(|(steps, prefixes)| Some(steps.value? / prefixes))
    };
    if let (Some(least), Some(most)) = (ratios().reduce(f64::min), ratios().reduce(f64::max)) {
        section.paragraph(format!(
            "In every set of windows, the mean steps lie between {} and {} times that sum.",
            number(least),
            number(most)
        ));
    }
    let ours =
        || searches(results, PAPER, Metric::Steps).filter(|row| row.k == 2 && row.variant != counts::GROWING);
    let Some(claim) = claims::find(PAPER, "query") else { return };
    let line = |(data, rows): (&String, Vec<&Row>)| {
        let verdict = |keep: fn(&&Row) -> bool| {
            let verdict =
                table1::worst(&table1::series(&claim, rows.iter().copied().filter(keep)))?.verdict();
            Some(Entry::toned(verdict.to_string(), tone(verdict)))
        };
        let n = rows.last()?.n;
        let worst = |index: &str| {
            let rows = searches(results, index, Metric::Steps)
                .filter(|row| (&row.data, row.k, row.n) == (data, 2, n));
            rows.filter(|row| row.variant != counts::GROWING)
                .filter_map(cost)
                .reduce(f64::max)
                .map_or(String::new(), number)
                .into()
        };
        Some(vec![
            data.into(),
            verdict(|_| true)?,
            verdict(|row| row.variant == "box").unwrap_or_default(),
            grouped(n).into(),
            worst(PAPER),
            worst(KD),
        ])
    };
    let rows = group_by(ours(), |row| &row.data).into_iter().filter_map(line).collect();
    section.table(
        &["Points", "θ(t) on every window", "θ(t) on cubes", "n", "Steps of bits", "Steps of kd"],
        rows,
    );

    let by_input =
        |(place, (data, rows)): (usize, (&String, Vec<&Row>))| Line::new(data, Pen(place), per_hit(&rows));
    let cubes = group_by(ours().filter(|row| row.variant == "box"), |row| &row.data);
    let labels = Labels {
        name: "paper-by-input",
        title: "Where the paper's search is θ(t), and where it is not",
        subtitle: &format!("The worst cube of about {FIXED_HITS} points, k = 2. A level line is θ(t)."),
        x: "points n",
        y: "steps / (1 + t)",
    };
    let by_input = chart::lines(&labels, cubes.into_iter().enumerate().map(by_input).collect());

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
        title: "The paper's search against 1 + t₁ + … + tₖ",
        subtitle: "Every set of windows at the largest n, k = 2 and 3. Dashed: one step for each prefix.",
        x: "1 + t₁ + … + tₖ",
        y: "counted steps",
    };
    let formula = chart::lines(&labels, clouds.into_iter().enumerate().map(cloud).collect());
    section.figures(by_input.into_iter().chain(formula).collect());
}
