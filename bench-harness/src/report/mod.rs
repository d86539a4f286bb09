//! Plots and reports. Every number in them comes from `measurements.csv`.

mod advice;
pub mod canvas;
mod caption;
pub mod chart;
pub mod document;
mod findings;
pub mod folder;
mod headlines;
mod html;
mod markdown;
pub mod names;
pub mod panels;
mod paper;
mod performance;
mod pictures;
pub mod scaling;
mod summary;
mod verdicts;

use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use anyhow::{Result, ensure};

use crate::analysis::speed::Timings;
use crate::analysis::summary::Group;
use crate::analysis::table1::{self, Judgement};
use crate::rows::{Results, Row, Status, Suite, group_by, is_result_folder};
use crate::text::{counted, grouped, number};
use document::{Document, Entry};
use folder::{PLOTS, Pages, write_file};
use names::cell_name;

const TABLE: &str = "table1.csv";
pub const REPORT: Pages = Pages {
    author: "run",
    html: "report.html",
    title: "bitskd: the BITS kd-tree, measured",
    tables: &[(TABLE, "structure,operation,")],
};

/// The heading of the picture that the harness exists to draw.
const SCALING: &str = "How query, insert and delete scale";

/// What can be written beside the report.
#[derive(Default, clap::Args)]
pub struct Extras {
    /// Also write the summary of the speeds as a Markdown page of its own
    #[arg(long, value_name = "FILE")]
    page: Option<PathBuf>,
    /// Also write the verdicts, the picture of the sweep and the summary of the speeds into a folder of their own
    #[arg(long, value_name = "DIR")]
    brief: Option<PathBuf>,
}

/// Draws everything from the rows in `folder`, and prints the ranking and the report's path.
pub fn write(folder: &Path, extras: &Extras) -> Result<()> {
    let results = Results::read(folder)?;
    let (timings, judgements) = (Timings::new(&results), table1::judge(&results));
    let has_counts = results.suite(Suite::Count).next().is_some();
    let advice = if results.fact("data").is_empty() { Vec::new() } else { advice::all(&timings) };

    let mut opening = Document::default();
    opening.heading(1, REPORT.title);
    if results.fact("seconds").is_empty() {
        opening.paragraph("This run was interrupted. What follows covers what it had measured.");
    }
    if !advice.is_empty() {
        opening.paragraph("What to use on these points:");
        opening.list(advice.clone());
        opening.paragraph(results.fact("data"));
    }
    let (groups, mut map) = (crate::analysis::summary::groups(&timings), Document::default());
    if has_counts {
        verdicts::opening(&mut opening, &results, &judgements, findings::on_speed(&groups));
        opening.section(2, SCALING, |section| scaling::main_picture(section, &results));
        map.heading(2, "One query, on a map");
        pictures::map(&mut map)?;
    }
    opening.contents();

    let mut report = Document([opening.0, map.0].concat());
    report.section(2, "Speed against the peers", |section| summary::results(section, &results, &groups));
    report.fold("Method and bias", |section| summary::method(section, &results));
    performance::write(&mut report, &timings);
    write_details(&mut report, &results, &timings, has_counts.then_some(&judgements));
    REPORT.save(folder, &report)?;
    if let Some(page) = &extras.page {
        let manual = summary::page(&results, &groups, &path_between(page, &folder.join(folder::README))?);
        write_file(page, &manual.to_markdown(&path_between(page, &folder.join(PLOTS))?))?;
    }
    let table = verdicts::csv(&judgements)?;
    write_file(&folder.join(TABLE), &table)?;
    if let Some(folder) = &extras.brief {
        ensure!(
            !is_result_folder(folder),
            "{} holds a run and its report; choose another --brief",
            folder.display()
        );
        REPORT.save(folder, &brief(&results, &judgements, &groups))?;
        write_file(&folder.join(TABLE), &table)?;
    }

    let ((ranking, cells), mut lines) = (timings.ranking("query", Some("box")), Vec::new());
    if !ranking.is_empty() {
        lines.push(format!(
            "Time for box queries, over the fastest ({} shared by all):",
            counted(cells, "workload")
        ));
    }
    lines.extend(
        (1..).zip(ranking).map(|(place, (name, time))| format!("{place:>3}. {name:<18}{:>8}", number(time))),
    );
    lines.extend(advice.into_iter().chain(findings::on_speed(&groups)));
    lines.extend(has_counts.then(|| verdicts::tally(&judgements)));
    // A closed pipe must not hide a wrong answer's exit code.
    _ = writeln!(io::stdout(), "{}\nReport: {}", lines.join("\n"), folder.join(REPORT.html).display());
    Ok(())
}

/// The parts of the report that the README quotes.
fn brief(results: &Results, judgements: &[Judgement], groups: &[Group<'_>]) -> Document {
    let mut page = Document::default();
    page.heading(1, &format!("{}, in brief", REPORT.title));
    verdicts::introduction(&mut page);
    page.list(verdicts::findings(results, judgements));
    page.link("The verdict on each claim", TABLE);
    page.section(2, SCALING, |section| scaling::main_picture(section, results));
    page.section(2, "Speed against the peers", |section| summary::results(section, results, groups));
    page.section(2, "Method and bias", |section| summary::method(section, results));
    page
}

fn write_details(
    details: &mut Document,
    results: &Results,
    timings: &Timings<'_>,
    judgements: Option<&Vec<Judgement>>,
) {
    if let Some(judgements) = judgements {
        details.fold("The evidence for each verdict", |section| verdicts::evidence(section, judgements));
        details.fold("Where the paper's search is θ(t)", |section| paper::search(section, results));
        details.fold("How near a shaped tree comes to θ(t)", |section| paper::shaped(section, results));
        details.fold("The paper's example, drawn", |section| section.figures(vec![pictures::example()]));
    }
    details.fold("More on costs as n and t grow", |section| scaling::write(section, results, timings));
    details.fold("What could not be measured", |section| gaps(section, results));
    details.fold("This run", |section| {
        section.table(
            &["Fact", "Value"],
            results.meta.iter().map(|(name, text)| vec![name.into(), text.into()]).collect(),
        );
    });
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

fn gaps(section: &mut Document, results: &Results) {
    section.paragraph(
        "No measurement is dropped. These have a status in place of a value; measurements.csv lists each.",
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
    section.table(&["Index", "Status", "Measurements", "The first"], groups.into_iter().map(line).collect());
}
