//! The findings in plain sentences.

use super::names::{operation_name, sized_name};
use super::paper;
use crate::analysis::claims::Subject;
use crate::analysis::summary::{self, Group};
use crate::analysis::table1::{Judgement, Verdict, cost};
use crate::indexes::PAPER;
use crate::rows::{Metric, Results, Row, Status, group_by};
use crate::text::{counted, grouped, listed, number, ratio};

pub fn search_claim(results: &Results, judgements: &[Judgement]) -> Option<String> {
    let judgement =
        judgements.iter().find(|j| j.claim.structure == PAPER && j.claim.subject == Subject::Search)?;
    let searches = paper::searches(results, PAPER, Metric::Steps).filter(|row| row.hits == Some(0.0));
    let (steps, worst) =
        searches.filter_map(|row| Some((cost(row)?, row))).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let verdict = match judgement.verdict {
        Verdict::Fails => "That claim fails",
        Verdict::Inconclusive => "This run is too small to judge that",
        _ => "That claim holds",
    };
    Some(format!(
        "{verdict}: on {} points, one search took {} steps to find nothing.",
        grouped(worst.n),
        number(steps)
    ))
}

/// The result on speed, in one sentence.
pub fn on_speed(groups: &[Group<'_>]) -> Option<String> {
    let phrases = [
        (summary::OWN_NEAREST, "to load real points and find the 10 nearest of each"),
        (summary::BOXES, "on boxes"),
        (summary::NEAREST, "on single nearest-neighbour queries"),
    ];
    let phrase = |(title, words): (&str, &str)| {
        let group = groups.iter().find(|group| group.title == title)?;
        Some(format!("{} times {words}", ratio(group.mean)))
    };
    let leads: Vec<String> = phrases.into_iter().filter_map(phrase).collect();
    let (all, lost) =
        groups.iter().fold((0, 0), |(all, lost), group| (all + group.leads.len(), lost + group.losses()));
    leads.first().map(|_| {
        format!(
            "The speed of our tuned tree over that of the fastest other library: {}. It is behind on {lost} of {}.",
            leads.join(", "),
            counted(all, "workload")
        )
    })
}

/// The lines of the summary on which we are behind as a mean, worst first.
pub fn main_losses(groups: &[Group<'_>]) -> Option<String> {
    let mut lost: Vec<&Group<'_>> = groups.iter().filter(|group| group.mean < 1.0).collect();
    lost.sort_by(|a, b| a.mean.total_cmp(&b.mean));
    let phrase = |group: &&Group<'_>| {
        let name = group.title.trim_start_matches("Whole job: ").to_lowercase().replace(',', "");
        format!("{name} ({})", ratio(group.mean))
    };
    let phrases: Vec<String> = lost.iter().map(phrase).collect();
    phrases.first().map(|_| format!("Our main losses, each with its mean lead, are {}.", listed(&phrases)))
}

/// What a peer's documentation says of the calls in which it is known to fail.
const DOCUMENTED: [(&str, &[&str], &str); 1] = [(
    "kiddo",
    &["delete", "relocate", "mixed"],
    "Many of these points share a coordinate. Its documentation says that remove takes out a point and its item, and \
     names no exception for such ties.",
)];

/// Each index that answered wrongly, with the inputs.
pub fn faults(results: &Results) -> Vec<String> {
    let wrong = results.rows.iter().filter(|row| row.status == Status::Wrong);
    let sentence = |((index, note), rows): ((&String, &String), Vec<&Row>)| {
        let inputs = group_by(&rows, |row| sized_name(row)).into_iter().map(|(points, rows)| {
            let tasks: Vec<String> = rows.iter().map(|row| operation_name(row)).collect();
            format!("On {points}, in {}", tasks.join(", and in "))
        });
        let documented = DOCUMENTED.iter().find(|(name, operations, _)| {
            name == index && rows.iter().all(|row| operations.contains(&row.operation.as_str()))
        });
        let inputs = inputs.collect::<Vec<_>>().join(". ");
        format!("{index}: {note}. {inputs}. {}", documented.map_or("", |known| known.2)).trim_end().to_owned()
    };
    group_by(wrong, |row| (&row.index, &row.note)).into_iter().map(sentence).collect()
}
