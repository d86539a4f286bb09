//! Our lead on each point set, and what each library pays for its speed.

use bitskd_catalogue::Role;

use super::canvas::Pen;
use super::chart::{self, Dot, Labels, Line};
use super::document::Figure;
use super::names::sized_name;
use crate::analysis::geometric_mean;
use crate::analysis::speed::{Cell, Timings};
use crate::indexes;
use crate::measure::plan::{TYPICAL_HITS, WINDOW_SIZES};
use crate::rows::group_by;
use crate::text::grouped;

/// A row for each point set, and in it a dot for each of the `kinds` that `kind` tells apart.
fn leads(
    name: &str,
    title: &str,
    cells: Vec<&Cell<'_>>,
    kinds: &[(String, Pen)],
    kind: impl Fn(&Cell<'_>) -> Option<usize>,
) -> Option<Figure> {
    let dot =
        |cell: &&Cell<'_>| Some(Dot { kind: kind(cell)?, value: cell.lead(cell.ours())?, spread: None });
    let sets = group_by(cells, |cell| sized_name(cell.task));
    let labels = Labels {
        name,
        title,
        subtitle: "The peers are kiddo, rstar, packed_spatial_index and geo-index. Left of the black line is a loss.",
        x: "times as fast as the fastest peer",
        y: "",
    };
    let mut rows: Vec<(String, Vec<Dot>)> =
        sets.into_iter().map(|(name, cells)| (name, cells.iter().filter_map(dot).collect())).collect();
    let mean = |dots: &[Dot]| geometric_mean(dots.iter().map(|dot| dot.value)).unwrap_or(0.0);
    rows.sort_by(|a, b| mean(&b.1).total_cmp(&mean(&a.1)));
    chart::dots(&labels, kinds, rows)
}

fn boxes(timings: &Timings<'_>) -> Option<Figure> {
    let sizes = WINDOW_SIZES
        .iter()
        .zip([14, 13, 0, 11])
        .map(|(size, pen)| (format!("about {}", grouped(*size)), Pen(pen)));
    let kinds: Vec<_> = sizes.chain([("cube of 100".into(), Pen(3))]).collect();
    let cells = timings
        .of("query")
        .filter(|cell| cell.task.coord == "f64" && (cell.is_box() || cell.task.variant == "cube"));
    let kind = |cell: &Cell<'_>| {
        Some(if cell.is_box() { WINDOW_SIZES.iter().position(|&size| size >= cell.task.target)? } else { 4 })
    };
    leads("boxes", "Boxes: BlockedBitsTree against the fastest peer", cells.collect(), &kinds, kind)
}

fn distances(timings: &Timings<'_>) -> Option<Figure> {
    const KINDS: [(&str, &str, &[usize], usize); 5] = [
        ("nearest 1", "nearest", &[1], 14),
        ("nearest 10", "nearest", &[10], 13),
        ("100, 1,000", "nearest", &[100, 1000], 11),
        ("balls", "within", &[60, 100, 1000], 2),
        ("pairs", "pairs", &[10], 3),
    ];
    let kind = |cell: &Cell<'_>| {
        KINDS.iter().position(|kind| kind.1 == cell.task.operation && kind.2.contains(&cell.task.target))
    };
    let kinds = KINDS.map(|kind| (kind.0.into(), Pen(kind.3)));
    let cells = timings.cells.iter().filter(|cell| kind(cell).is_some());
    leads("distances", "Distances: BlockedBitsTree against the fastest peer", cells.collect(), &kinds, kind)
}

/// What each library pays for its speed, on the first set that was timed in full.
fn trade(timings: &Timings<'_>, operation: &'static str, title: &str, x: &str) -> Option<Figure> {
    let query = timings.main("query").find(|cell| cell.is_box() && cell.task.target == TYPICAL_HITS)?;
    let price = timings.of(operation).find(|cell| cell.task.point_set() == query.task.point_set())?;
    let libraries = indexes::names().filter(|name| matches!(indexes::role(name), Role::Tuned | Role::Peer));
    let spot = |name: &str| {
        Some(Line {
            joined: false,
            ..Line::new(name, Pen::of(name), vec![(price.value(name)?, query.value(name)?)])
        })
    };
    let subtitle = format!("Boxes of 100 on {}. The lower left is best.", sized_name(query.task));
    let labels =
        Labels { name: &format!("speed-{operation}"), title, subtitle: &subtitle, x, y: "ns for each query" };
    chart::lines(&labels, libraries.filter_map(spot).collect())
}

pub fn all(timings: &Timings<'_>) -> Vec<Figure> {
    let figures = [
        boxes(timings),
        distances(timings),
        trade(timings, "memory", "Query time against memory", "bytes for each point"),
        trade(timings, "build", "Query time against build time", "ns to build, for each point"),
    ];
    figures.into_iter().flatten().collect()
}
