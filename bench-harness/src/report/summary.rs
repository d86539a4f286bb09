//! The results, the losses and the method, in brief: a section of the report, and a page of the manual.

use super::canvas::Pen;
use super::chart::{self, Dot, Labels};
use super::document::{Document, Entry, Figure, Tone};
use super::findings;
use super::names::{operation_name, sized_name};
use crate::analysis::summary::{Group, SMALL};
use crate::rows::Results;
use crate::text::{grouped, ratio};

/// The page of the manual. `report` is the link to the full tables.
pub fn page(results: &Results, groups: &[Group<'_>], report: &str) -> Document {
    let mut page = Document::default();
    page.heading(1, "Performance from Rust");
    table(&mut page, groups);
    page.heading(2, "Losses");
    losses(&mut page, results, groups);
    page.heading(2, "Method and bias");
    method(&mut page, results);
    page.link(
        "The report from which this page is generated has every workload, and how each library is asked",
        report,
    );
    page
}

pub fn results(section: &mut Document, results: &Results, groups: &[Group<'_>]) {
    if !groups.is_empty() {
        table(section, groups);
        section.figures(plot(groups).into_iter().collect());
        losses(section, results, groups);
    }
}

fn table(section: &mut Document, groups: &[Group<'_>]) {
    section.paragraph(
        "A workload is one operation on one point set. Our lead on it is the time of the fastest other library over that \
         of BlockedBitsTree, so below 1 we lose; for memory it compares bytes. The others, or peers, are kiddo, rstar, \
         packed_spatial_index and geo-index. A whole job includes the bulk load, and takes the points in their own order. \
         The other queries are asked one at a time.",
    );
    let lead = |lead: f64| Entry::toned(ratio(lead), if lead < 1.0 { Tone::Bad } else { Tone::Plain });
    let line = |group: &Group<'_>| {
        let (least, greatest) = (group.leads[0].0, group.leads[group.leads.len() - 1].0);
        let lost = format!("{} of {}", group.losses(), group.leads.len());
        vec![group.title.into(), lead(group.mean), lead(least), lead(greatest), lost.into()]
    };
    section.table(
        &["Workloads", "Lead: geometric mean", "Least", "Greatest", "Lost"],
        groups.iter().map(line).collect(),
    );
}

fn losses(section: &mut Document, results: &Results, groups: &[Group<'_>]) {
    let worst = |group: &Group<'_>| {
        let (lead, task) = group.leads[0];
        format!("{}: {}, for {} on {}.", group.title, ratio(lead), operation_name(task), sized_name(task))
    };
    let lost: Vec<String> = groups.iter().filter(|group| group.losses() > 0).map(worst).collect();
    if !lost.is_empty() {
        findings::main_losses(groups).into_iter().for_each(|sentence| section.paragraph(sentence));
        section
            .paragraph("This is the worst workload of each line that has a loss, with its number of points.");
        section.list(lost);
    }
    let faults = findings::faults(results);
    section.paragraph(if faults.is_empty() {
        "Every answer agreed with a scan of the points."
    } else {
        "Every answer agreed with a scan of the points, except these, which have no time."
    });
    section.list(faults);
}

fn plot(groups: &[Group<'_>]) -> Option<Figure> {
    let row = |group: &Group<'_>| {
        let spread = Some([group.leads[0].0, group.leads[group.leads.len() - 1].0]);
        (group.title.into(), vec![Dot { kind: 0, value: group.mean, spread }])
    };
    let labels = Labels {
        name: "headline",
        title: "BlockedBitsTree against the fastest of four Rust libraries",
        subtitle: "Left of the black line is a loss. Whole jobs include the bulk load.",
        x: "the fastest peer's time, or memory, over ours",
        y: "",
    };
    let mut sorted: Vec<&Group<'_>> = groups.iter().collect();
    sorted.sort_by(|a, b| b.mean.total_cmp(&a.mean));
    let key = "the geometric mean, and a line from the worst workload to the best";
    chart::dots(&labels, &[(key.into(), Pen(0))], sorted.into_iter().map(row).collect())
}

pub fn method(section: &mut Document, results: &Results) {
    let fact = |name: &str| results.fact(name);
    section.list(vec![
        "We wrote this harness, chose its workloads, and tuned our tree on them. Run it on your own points with --data.".into(),
        "Every library gets the same points, queries and compiler flags, one thread, and its fastest call. Rounds are \
         interleaved, and each figure is their median."
            .into(),
        "The real sets are places (towns by longitude and latitude) and flights (by date and hour, with many ties). \
         The ordinary generated ones are uniform, clustered (100 Gaussian clusters) and scan (a wavy surface, in the \
         order of a scanner's sweep). A line that names no kind of set is about these five."
            .into(),
        format!(
            "Small sets are uniform or clustered, with up to {} points. Stretched sets are far from filling a cube: slab (flat), corridor \
             (long), unscaled (axes in very different units), features (ever narrower axes), sphere (a surface), curve (a \
             helix) and tails (Cauchy). Some peers are very slow on them, so they have a line of their own.",
            grouped(SMALL)
        ),
        "A box or a ball holds 10 to 10,000 points. A strip is a box with a limit on one axis only. Pairs are all the points \
         within one distance of each other. Far queries lie at three times the diameter of the data. One cloud against \
         another finds the nearest of a set's even points to each of its odd ones. Inserts grow an index from empty, and \
         removals then empty it in random order."
            .into(),
        format!(
            "This is the {} preset with seed {}, on {} with the {} kernel, at commit {}, {}. Crates: {}.",
            fact("preset"),
            fact("seed"),
            fact("cpu"),
            fact("kernel"),
            fact("commit"),
            fact("build"),
            fact("crates"),
        ),
    ]);
}
