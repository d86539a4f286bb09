//! How costs grow with n, against the claims of Table 1, and how they grow with t.

use bitskd_catalogue::Role;

use super::canvas::{Pen, Spot};
use super::caption;
use super::chart::{self, Labels, Line};
use super::document::{Document, Figure};
use super::names::{index_title, set_name};
use super::panels::{self, Guide, Panel};
use crate::analysis::claims;
use crate::analysis::speed::{Cell, Timings};
use crate::analysis::sweep::{Quantity, Sweep};
use crate::indexes::{self, KD, PAPER, TUNED};
use crate::measure::plan::{SWEPT_SHAPES, Swept, TYPICAL_HITS};
use crate::rows::{Metric, Results, group_by};
use crate::text::grouped;
use crate::workload::points::Shape;

const LIBRARIES: [&str; 5] = [PAPER, TUNED, "kiddo", "rstar", "scan"];

/// A figure of the sweep: a column for each quantity, with uniform points above clustered ones.
pub struct Picture<'a> {
    pub name: &'a str,
    pub title: &'a str,
    pub subtitle: &'a str,
    /// Each with its heading.
    pub columns: [(&'a str, Quantity); 3],
    pub indexes: &'a [&'a str],
}

impl Picture<'_> {
    /// `guides` is given a column's position and a row's points.
    pub fn draw(&self, sweep: &Sweep<'_>, guides: impl Fn(usize, Shape) -> Vec<Guide>) -> Option<Figure> {
        let column = |(place, &(heading, quantity)): (usize, &(&str, Quantity))| {
            let panel = |shape: Shape| {
                let line = |&index: &&str| {
                    Line::new(index_title(index), Pen::of(index), sweep.curve(index, quantity, shape))
                };
                Panel {
                    title: format!("{heading}, {} points", shape.name()),
                    lines: self.indexes.iter().map(line).collect(),
                    guides: guides(place, shape),
                }
            };
            SWEPT_SHAPES.map(panel).into()
        };
        let name = format!("{}-{}d", self.name, sweep.k);
        let title = format!("{}, in {} dimensions", self.title, sweep.k);
        let labels = Labels { name: &name, title: &title, subtitle: self.subtitle, x: "points n", y: "" };
        panels::grid(&labels, self.columns.iter().enumerate().map(column).collect())
    }

    /// With the claims on `structures` as guides. Its columns are those of [`columns`].
    fn against_claims(&self, sweep: &Sweep<'_>, structures: &[&str]) -> Option<Figure> {
        self.draw(sweep, |column, shape| {
            let curve = |index: &str| sweep.curve(index, self.columns[column].1, shape);
            let largest = self
                .indexes
                .iter()
                .filter_map(|index| curve(index).pop())
                .map(|spot| spot.0)
                .fold(0.0, f64::max);
            let guide = |structure: &&str| {
                let anchor = if self.indexes.contains(structure) { structure } else { PAPER };
                claim_guide(structure, Swept::ALL[column], sweep.k, *curve(anchor).first()?, largest)
            };
            structures.iter().filter_map(guide).collect()
        })
    }
}

/// The three operations of the sweep, as times or as steps.
pub fn columns(quantity: fn(Swept) -> Quantity) -> [(&'static str, Quantity); 3] {
    Swept::ALL.map(|operation| (["Query", "Insert", "Delete"][operation as usize], quantity(operation)))
}

/// What Table 1 claims of `structure`, as a curve from `start` to the size `largest`. A bound has no
/// constant, so only the slope of the curve means anything.
fn claim_guide(structure: &str, operation: Swept, k: usize, start: Spot, largest: f64) -> Option<Guide> {
    const PIECES: u32 = 16;
    let claim = claims::find(structure, operation.name())?;
    let hits = if operation == Swept::Query { TYPICAL_HITS as f64 } else { 0.0 };
    let bound = |n: f64| claim.bound(n as usize, k) + hits;
    let (first, level) = start;
    let sizes =
        (0..=PIECES).map(|piece| first * (largest / first).powf(f64::from(piece) / f64::from(PIECES)));
    Some(Guide {
        label: claim.text_in(k),
        key: format!("Table 1's claim for {}", index_title(structure)),
        pen: Pen::of(structure),
        points: sizes.map(|n| (n, level * bound(n) / bound(first))).collect(),
    })
}

fn subtitle(unit: &str) -> String {
    format!(
        "{unit} for each operation; lower is better. A query reports about t = {TYPICAL_HITS} points. Only the slope of a claim matters."
    )
}

fn times(sweep: &Sweep<'_>) -> Option<Figure> {
    let picture = Picture {
        name: "scaling-times",
        title: "Times against the paper's Table 1",
        subtitle: &subtitle("Nanoseconds"),
        columns: columns(Quantity::time),
        indexes: &LIBRARIES,
    };
    picture.against_claims(sweep, &[PAPER, KD])
}

fn steps(sweep: &Sweep<'_>) -> Option<Figure> {
    let picture = Picture {
        name: "scaling-steps",
        title: "The same work in counted steps",
        subtitle: &subtitle("Mean steps"),
        columns: columns(Quantity::steps),
        indexes: &[PAPER, TUNED, KD],
    };
    picture.against_claims(sweep, &[PAPER, KD])
}

fn times_of_table_1(sweep: &Sweep<'_>) -> Option<Figure> {
    let structures = names_of(&[Role::Paper, Role::Classic]);
    let picture = Picture {
        name: "scaling-structures",
        title: "Times of all the structures of Table 1",
        subtitle: &subtitle("Nanoseconds"),
        columns: columns(Quantity::time),
        indexes: &structures,
    };
    picture.against_claims(sweep, &structures)
}

fn other_costs(sweep: &Sweep<'_>, name: &str, who: &str, roles: &[Role]) -> Option<Figure> {
    let strips =
        Quantity { operation: "query", variant: ["strip-1", "strip-2"][sweep.k - 2], metric: Metric::Ns };
    let build = Quantity { operation: "build", variant: "", metric: Metric::Ns };
    let picture = Picture {
        name,
        title: &format!("Strips, builds and memory of {who}"),
        subtitle: &format!(
            "Nanoseconds for each strip of {TYPICAL_HITS} points, and nanoseconds and bytes for each stored point."
        ),
        columns: [("Strip", strips), ("Build", build), ("Memory", Quantity::MEMORY)],
        indexes: &names_of(roles),
    };
    picture.draw(sweep, |_, _| Vec::new())
}

fn names_of(roles: &[Role]) -> Vec<&'static str> {
    indexes::names().filter(|name| roles.contains(&indexes::role(name))).collect()
}

/// The six panels in two dimensions, as times and as steps, with what they show.
pub fn main_picture(section: &mut Document, results: &Results) {
    let sweep = Sweep::of_rows(&results.rows, 2);
    section.figures(times(&sweep).into_iter().collect());
    section.figures(steps(&sweep).into_iter().collect());
    caption::of(&sweep).into_iter().for_each(|paragraph| section.paragraph(paragraph));
}

/// A line for each index, but for the other forms of the tuned tree.
fn lines_by_hits(cells: &[&Cell<'_>]) -> Vec<Line> {
    let rows = cells.iter().flat_map(|cell| &cell.rows);
    let shown = rows.filter(|row| !matches!(indexes::role(&row.index), Role::Kernel | Role::Shaped));
    let mut lines = Vec::new();
    for (index, rows) in group_by(shown, |row| &row.index) {
        let mut points: Vec<Spot> = rows.iter().filter_map(|row| Some((row.hits?, row.ok()?))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        lines.push(Line::new(index, Pen::of(index), points));
    }
    lines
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
            subtitle: "Lower is better.",
            x: "points reported t",
            y: "ns for each query",
        };
        chart::lines(&labels, lines_by_hits(&cells))
    };
    sets.into_iter().filter_map(plot).collect()
}

/// All but the [`main_picture`].
pub fn write(section: &mut Document, results: &Results, timings: &Timings<'_>) {
    section.paragraph("A line that ends early belongs to an index that was skipped at the larger sizes.");
    let [planar, spatial] = [2, 3].map(|k| Sweep::of_rows(&results.rows, k));
    let mut pictures = vec![times(&spatial), steps(&spatial)];
    for sweep in [&planar, &spatial] {
        pictures.extend([
            times_of_table_1(sweep),
            other_costs(
                sweep,
                "costs-libraries",
                "the libraries",
                &[Role::Tuned, Role::Paper, Role::Peer, Role::Scan],
            ),
            other_costs(sweep, "costs-structures", "Table 1's structures", &[Role::Paper, Role::Classic]),
        ]);
    }
    // Each stands alone, at its full width.
    pictures.into_iter().flatten().for_each(|picture| section.figures(vec![picture]));
    section.figures(as_t_grows(timings));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rows::{Row, Suite};

    /// A query on the paper's tree grows as the root of n, and everything else is level.
    fn made_up_sweep() -> Results {
        let mut rows = Vec::new();
        for (shape, n) in SWEPT_SHAPES.into_iter().flat_map(|shape| [400, 4000, 40_000].map(|n| (shape, n))) {
            let times = Swept::ALL.map(|operation| (Suite::Time, Quantity::time(operation)));
            let steps = Swept::ALL.map(|operation| (Suite::Count, Quantity::steps(operation)));
            for (suite, quantity) in times.into_iter().chain(steps).chain([(Suite::Time, Quantity::MEMORY)]) {
                let base = Row { suite, data: shape.name(), coord: "f64".into(), k: 2, n, ..Row::default() };
                rows.extend(LIBRARIES.map(|index| Row {
                    variant: quantity.variant.into(),
                    value: Some(if index == PAPER && quantity.variant == "box" {
                        (n as f64).sqrt()
                    } else {
                        50.0
                    }),
                    ..base.of(index, quantity.operation, quantity.metric)
                }));
            }
        }
        Results::of(rows)
    }

    #[test]
    fn the_picture_has_six_panels_with_their_claims_and_a_caption_from_the_data() {
        let mut section = Document::default();
        main_picture(&mut section, &made_up_sweep());
        let figures = section.all_figures();
        assert!(figures.iter().map(|figure| &figure.name).eq(["scaling-times-2d", "scaling-steps-2d"]));
        let count = |text: &str| figures[0].svg.lines().filter(|line| *line == text).count();
        for title in ["Query, uniform points", "Insert, clustered points", "Delete, clustered points"] {
            assert_eq!(count(title), 1, "{title}");
        }
        assert_eq!(["θ(t)", "O(√n + t)", "θ(1)", "O(log n)", "O(log² n)"].map(count), [2, 2, 2, 2, 4]);
        let caption = section.to_markdown("");
        assert!(
            caption.contains("From 400 to 40,000 points") && caption.contains("by 10 and 10,"),
            "{caption}"
        );
    }

    #[test]
    fn a_guide_starts_at_its_anchor_and_grows_as_its_claim() {
        let end = |structure: &str, operation: Swept| {
            let guide = claim_guide(structure, operation, 2, (1023.0, 7.0), 1_048_575.0).unwrap();
            assert_eq!(guide.points[0], (1023.0, 7.0));
            guide.points.last().unwrap().1.round()
        };
        assert_eq!(Swept::ALL.map(|operation| end(PAPER, operation)), [7.0, 7.0, 14.0]);
        assert_eq!(end(KD, Swept::Insert), 28.0);
    }
}
