//! The `compare` command.

mod changes;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::analysis::geometric_mean;
use crate::analysis::sweep::{Quantity, Sweep};
use crate::indexes::{KD, PAPER, TUNED};
use crate::report::canvas::Pen;
use crate::report::chart::{self, Dot, Labels};
use crate::report::document::{Document, Figure};
use crate::report::folder::Pages;
use crate::report::names::set_name;
use crate::report::panels::Guide;
use crate::report::scaling::{self, Picture};
use crate::rows::{Results, group_by};
use crate::text::counted;
use changes::{Changes, TOLERANCE};

pub const PAGES: Pages =
    Pages { author: "comparison", html: "compare.html", title: "From commit", tables: &[] };
/// Where the pages go, within the later run's folder.
pub const FOLDER: &str = "compare";
/// The most lines of one kind that are printed. The page has them all.
const PRINTED: usize = 12;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of the earlier run
    old_dir: PathBuf,
    /// The folder of the later run
    new_dir: PathBuf,
    /// Where to write the charts [default: NEW_DIR/compare]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Returns whether there is no regression.
pub fn run(arguments: &Arguments) -> Result<bool> {
    let (old, new) = (Results::read(&arguments.old_dir)?, Results::read(&arguments.new_dir)?);
    let folder = arguments.out.clone().unwrap_or_else(|| arguments.new_dir.join(FOLDER));
    PAGES.claim(&folder)?;

    let changes = Changes::between(&old, &new);
    if let Some(reason) = changes.void() {
        bail!("nothing was compared: {reason}");
    }
    let verdict = format!(
        "{} in {} of steps and bytes (tolerance {}%). {} compared, which can only warn.",
        if changes.regressions.is_empty() {
            "No regression".into()
        } else {
            counted(changes.regressions.len(), "regression")
        },
        counted(changes.counts.len(), "count"),
        TOLERANCE * 100.0,
        counted(changes.times.len(), "time"),
    );
    let lists = [
        ("Regressions", &changes.regressions),
        ("Warnings", &changes.warnings),
        ("Improvements", &changes.improvements),
        ("Notes", &changes.notes),
    ];
    let lists = lists.into_iter().filter(|(_, lines)| !lines.is_empty());

    let mut page = Document::default();
    page.heading(1, &format!("{} {} to {}", PAGES.title, old.fact("commit"), new.fact("commit")));
    page.paragraph(&verdict);
    for (title, lines) in lists.clone() {
        page.heading(2, title);
        page.list(lines.clone());
    }
    page.section(2, "The sweep", |section| {
        sweep_charts(&changes).into_iter().for_each(|chart| section.figures(vec![chart]))
    });
    page.fold("Charts", |section| {
        section.figures(count_chart(&changes).into_iter().chain(time_charts(&changes)).collect())
    });
    PAGES.save(&folder, &page)?;

    let mut text = String::new();
    for (title, lines) in lists {
        text += &format!("{title}:\n");
        text.extend(lines.iter().take(PRINTED).map(|line| format!("  {}\n", crate::text::one_line(line))));
        text.extend((lines.len() > PRINTED).then(|| format!("  and {} more\n", lines.len() - PRINTED)));
    }
    // A closed pipe must not turn a regression into a success.
    _ = writeln!(io::stdout(), "{verdict}\n{text}Charts: {}", folder.join(PAGES.html).display());
    Ok(changes.regressions.is_empty())
}

/// The six panels of the report, with what each value has become.
fn sweep_charts(changes: &Changes<'_>) -> Vec<Figure> {
    let times = Picture {
        name: "sweep-times",
        title: "Times: after over before",
        subtitle: "Each time is first divided by that of a peer in its own run. Below the dashed line is better.",
        columns: scaling::columns(Quantity::time),
        indexes: &[PAPER, TUNED],
    };
    let steps = Picture {
        name: "sweep-steps",
        title: "Counted steps: after over before",
        subtitle: "Below the dashed line is better.",
        columns: scaling::columns(Quantity::steps),
        indexes: &[PAPER, TUNED, KD],
    };
    let time_ratios = changes.times.iter().map(|time| (time.row, time.ratios[1][1] / time.ratios[0][1]));
    let mut charts = Vec::new();
    for k in [2, 3] {
        let sweep = Sweep::new(time_ratios.clone().chain(changes.counts.iter().copied()), k);
        for picture in [&times, &steps] {
            charts.extend(picture.draw(&sweep, |column, shape| {
                let sizes = sweep.curve(TUNED, picture.columns[column].1, shape);
                let points = sizes.into_iter().map(|(n, _)| (n, 1.0)).collect();
                vec![Guide { label: "same".into(), key: "no change".into(), pen: Pen(7), points }]
            }));
        }
    }
    charts
}

fn count_chart(changes: &Changes<'_>) -> Option<Figure> {
    let row = |((index, operation), cells): ((&String, &String), Vec<&(&crate::rows::Row, f64)>)| {
        let ratios = || cells.iter().map(|cell| cell.1);
        let spread = [ratios().fold(f64::MAX, f64::min), ratios().fold(0.0, f64::max)];
        let dot = Dot {
            kind: usize::from(spread[1] > 1.0 + TOLERANCE),
            value: geometric_mean(ratios())?,
            spread: Some(spread),
        };
        Some((format!("{index} {operation}"), vec![dot]))
    };
    let mut groups = group_by(&changes.counts, |(row, _)| (&row.index, &row.operation));
    groups.sort_by_key(|group| group.0);
    let labels = Labels {
        name: "counts",
        title: "Counted steps and bytes: after over before",
        subtitle: "The geometric mean of the cells, and their range. Left of the line is better.",
        x: "after / before",
        y: "",
    };
    let kinds = [("within tolerance".into(), Pen(0)), ("regressed".into(), Pen(1))];
    chart::dots(&labels, &kinds, groups.into_iter().filter_map(row).collect())
}

fn time_charts(changes: &Changes<'_>) -> Vec<Figure> {
    let chart =
        |(place, ((index, operation), cells)): (usize, ((&String, &String), Vec<&changes::Time<'_>>))| {
            let row = |(name, cells): (String, Vec<&&changes::Time<'_>>)| {
                let dot = |kind: usize| {
                    let [low, value, high] = [0, 1, 2]
                        .map(|part| geometric_mean(cells.iter().map(|cell| cell.ratios[kind][part])));
                    Some(Dot { kind, value: value?, spread: Some([low?, high?]) })
                };
                (name, [0, 1].into_iter().filter_map(dot).collect())
            };
            let rows = group_by(&cells, |cell| {
                format!("{} {}", set_name(cell.row), cell.row.variant.split('-').next().unwrap_or_default())
            });
            let labels = Labels {
                name: &format!("times-{:02}", place + 1),
                title: &format!("{index} {operation}: time over that of {} in the same run", cells[0].peer),
                subtitle: "Geometric means over sizes, with the spread of the rounds. Left is better.",
                x: "our time / the peer's time",
                y: "",
            };
            chart::dots(
                &labels,
                &[("before".into(), Pen(7)), ("after".into(), Pen::of(index))],
                rows.into_iter().map(row).collect(),
            )
        };
    group_by(&changes.times, |time| (&time.row.index, &time.row.operation))
        .into_iter()
        .enumerate()
        .filter_map(chart)
        .collect()
}
