//! Plots and reports. Every number in them comes from `measurements.csv`.

pub mod canvas;
pub mod chart;
pub mod document;
mod findings;
mod paper;
mod performance;
mod pictures;
mod scaling;

use std::fs;
use std::io::{self, Write};
use std::path::{Component, Path};

use anyhow::{Context, Result};

use crate::analysis::speed::Timings;
use crate::analysis::table1;
use crate::rows::{Results, Row, Status, Suite, group_by};
use crate::text::{counted, grouped, number};
use document::{Document, Entry};

const PAGE: &str = "report.html";
const TABLE: &str = "table1.csv";
/// What a report writes into its folder.
pub const FILES: [&str; 4] = [PAGE, "README.md", TABLE, "plots"];

/// Draws everything from the rows in `folder`, and prints the ranking and the report's path.
/// With `page`, the performance section is also written there.
pub fn write(folder: &Path, page: Option<&Path>) -> Result<()> {
    let results = Results::read(folder)?;
    let (timings, judgements) = (Timings::new(&results), table1::judge(&results));
    let has_counts = results.suite(Suite::Count).next().is_some();

    let mut report = Document::default();
    report.heading(1, "bitskd: the BITS kd-tree, measured");
    if results.fact("seconds").is_empty() {
        report.paragraph("This run was interrupted. What follows covers what it had measured.");
    }
    if has_counts {
        report.paragraph(findings::on_the_table(&judgements));
        paper::verdict_table(&mut report, &judgements);
    }
    report.list(findings::all(&results, &timings, &judgements));
    report.section(2, "Performance", |section| performance::write(section, 3, &results, &timings));
    report.section(2, "Time as n and t grow", |section| scaling::write(section, &timings));
    if has_counts {
        report.section(2, "The paper's search", |section| paper::search(section, &results));
        report.heading(2, "The two trees at work");
        pictures::write(&mut report)?;
        report.section(2, "The evidence for Table 1", |section| paper::evidence(section, &judgements));
    }
    report.section(2, "Cells without a value", |section| gaps(section, &results));
    report.section(2, "This run", |section| {
        section.table(
            &["Fact", "Value"],
            results.meta.iter().map(|(name, text)| vec![name.into(), text.into()]).collect(),
        );
    });

    save(&report, folder, PAGE)?;
    write_file(&folder.join(TABLE), &paper::csv(&judgements)?)?;
    if let Some(page) = page {
        let mut performance = Document::default();
        performance.heading(1, "Performance of BlockedBitsTree");
        performance
            .paragraph("The harness's report command generates this page from one run. Do not edit it.");
        performance::write(&mut performance, 2, &results, &timings);
        write_file(page, &performance.to_markdown(&path_between(page, &folder.join("plots"))?))?;
    }

    let (ranking, cells) = timings.ranking("query");
    let mut out = io::stdout().lock();
    if !ranking.is_empty() {
        writeln!(out, "Time for box queries, over the fastest ({} shared by all):", counted(cells, "cell"))?;
    }
    for (place, (name, time)) in ranking.iter().enumerate() {
        writeln!(out, "{:>3}. {name:<14}{:>8}", place + 1, number(*time))?;
    }
    if has_counts {
        writeln!(out, "{}", findings::on_the_table(&judgements))?;
    }
    Ok(writeln!(out, "Report: {}", folder.join(PAGE).display())?)
}

fn write_file(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

/// Writes a document as `page`, as `README.md` and as `plots/*.svg`, in place of earlier plots.
pub fn save(document: &Document, folder: &Path, page: &str) -> Result<()> {
    let plots = folder.join("plots");
    fs::create_dir_all(&plots).with_context(|| format!("cannot make the folder {}", plots.display()))?;
    for file in fs::read_dir(&plots)? {
        let path = file?.path();
        if fs::read_to_string(&path).is_ok_and(|svg| svg.ends_with(canvas::SIGNATURE)) {
            fs::remove_file(&path).with_context(|| format!("cannot replace {}", path.display()))?;
        }
    }
    for figure in document.all_figures() {
        write_file(&plots.join(format!("{}.svg", figure.name)), &figure.svg)?;
    }
    write_file(&folder.join("README.md"), &document.to_markdown("plots"))?;
    write_file(&folder.join(page), &document.to_html())
}

/// The relative link from the file `from` to `to`.
fn path_between(from: &Path, to: &Path) -> Result<String> {
    let (from, to) = (std::path::absolute(from)?, std::path::absolute(to)?);
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let up = from.components().skip(shared + 1).map(|_| Component::ParentDir);
    Ok(up
        .chain(to.components().skip(shared))
        .map(|part| part.as_os_str().to_string_lossy())
        .collect::<Vec<_>>()
        .join("/"))
}

/// `places, 2-d`, with the coordinate type unless it is `f64`.
pub fn set_name(row: &Row) -> String {
    format!(
        "{}, {}-d{}",
        row.data,
        row.k,
        if row.coord == "f64" { String::new() } else { format!(" {}", row.coord) }
    )
}

/// What a row did within its operation: `box of 100`, `strip-1`, `sorted`.
pub fn task_name(row: &Row) -> String {
    match (row.variant.as_str(), row.target) {
        ("", 0) => String::new(),
        ("", target) => grouped(target),
        (variant @ ("box" | "growing"), target) => format!("{variant} of {}", grouped(target)),
        (variant, _) => variant.into(),
    }
}

pub fn cell_name(row: &Row) -> String {
    format!("{}, n = {}, {} {}", set_name(row), grouped(row.n), row.operation, task_name(row))
        .trim_end()
        .into()
}

fn gaps(section: &mut Document, results: &Results) {
    section.paragraph(
        "No cell is dropped. These have a status in place of a value; measurements.csv lists each.",
    );
    let groups =
        group_by(results.rows.iter().filter(|row| row.status != Status::Ok), |row| (&row.index, row.status));
    let line = |((index, status), rows): ((&String, Status), Vec<&Row>)| -> Vec<Entry> {
        let example = [cell_name(rows[0]), rows[0].note.clone()].join(": ");
        vec![
            index.into(),
            status.to_string().into(),
            grouped(rows.len()).into(),
            example.trim_end_matches(": ").into(),
        ]
    };
    section.table(&["Index", "Status", "Cells", "The first"], groups.into_iter().map(line).collect());
}
