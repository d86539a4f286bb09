//! Log-log plots of the timed rows.

use bitskd_catalogue::Role;

use super::canvas::{Pen, Spot};
use super::chart::{self, Labels, Line};
use super::document::{Document, Figure};
use super::names::set_name;
use crate::analysis::speed::{Cell, Timings};
use crate::indexes;
use crate::measure::plan::TYPICAL_HITS;
use crate::rows::{Row, group_by};
use crate::text::grouped;

/// A line for each index that `shown` accepts.
fn lines(cells: &[&Cell<'_>], x: fn(&Row) -> f64, shown: &[Role]) -> Vec<Line> {
    let rows =
        cells.iter().flat_map(|cell| &cell.rows).filter(|row| shown.contains(&indexes::role(&row.index)));
    let line = |(index, rows): (&String, Vec<&&Row>)| {
        let mut points: Vec<Spot> = rows.iter().filter_map(|row| Some((x(row), row.ok()?))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Line::new(index, Pen::of(index), points)
    };
    group_by(rows, |row| &row.index).into_iter().map(line).collect()
}

const LIBRARIES: [Role; 4] = [Role::Tuned, Role::Paper, Role::Peer, Role::Scan];
const TABLE_1: [Role; 2] = [Role::Paper, Role::Classic];
const LOWER: &str = "Lower is better.";

fn as_n_grows(timings: &Timings<'_>) -> Vec<Figure> {
    let plots = [
        ("build", "build", "", "Build", "ns for each point"),
        ("memory", "memory", "", "Memory", "bytes for each point"),
        ("query", "query", "box", "Boxes of 100 points", "ns for each query"),
        ("strip", "query", "strip-1", "Thin strips of 100 points", "ns for each query"),
        ("insert", "insert", "random", "Insert", "ns for each insert"),
        ("delete", "delete", "random", "Delete", "ns for each delete"),
    ];
    let mut figures = Vec::new();
    for (name, operation, variant, title, y) in plots {
        let in_sweep = |cell: &&Cell<'_>| {
            let task = cell.task;
            (task.data.as_str(), task.coord.as_str(), task.k) == ("uniform", "f64", 2)
                && task.variant == variant
                && [0, TYPICAL_HITS].contains(&task.target)
        };
        let cells: Vec<&Cell<'_>> = timings.of(operation).filter(in_sweep).collect();
        for (suffix, who, shown) in
            [("table1", "Table 1's structures", &TABLE_1[..]), ("libraries", "the libraries", &LIBRARIES)]
        {
            let (name, title) = (format!("n-{name}-{suffix}"), format!("{title}, uniform 2-d: {who}"));
            let labels = Labels { name: &name, title: &title, subtitle: LOWER, x: "points n", y };
            figures.extend(chart::lines(&labels, lines(&cells, |row| row.n as f64, shown)));
        }
    }
    figures
}

fn as_t_grows(timings: &Timings<'_>) -> Vec<Figure> {
    let sets = group_by(timings.full("query").filter(|cell| cell.is_box()), |cell| cell.task.point_set());
    let plot = |((data, coord, k, n), cells): ((&str, &str, usize, usize), Vec<&Cell<'_>>)| {
        // The user's file name must not become a path, so only known words name a plot.
        let known = |word: &str, words: &[&'static str]| {
            words.iter().copied().find(|&known| known == word).unwrap_or("own")
        };
        let name = format!(
            "t-{}-{k}d-{}",
            known(data, &["uniform", "clustered", "places", "flights"]),
            known(coord, &["f64", "f32", "i32"])
        );
        let title = format!("Boxes on {} points: {}", grouped(n), set_name(cells[0].task));
        let labels = Labels {
            name: &name,
            title: &title,
            subtitle: LOWER,
            x: "points reported t",
            y: "ns for each query",
        };
        let shown = [&LIBRARIES[..], &[Role::Classic]].concat();
        chart::lines(&labels, lines(&cells, |row| row.hits.unwrap_or(0.0), &shown))
    };
    sets.into_iter().filter_map(plot).collect()
}

pub fn write(section: &mut Document, timings: &Timings<'_>) {
    section.paragraph(
        "Caches bend the times upward as n grows, so the verdicts rest on \
         counted steps instead. A line that ends early belongs to an index that was skipped at the larger sizes.",
    );
    section.figures(as_n_grows(timings));
    section.figures(as_t_grows(timings));
}
