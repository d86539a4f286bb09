//! Which index to use on the user's own points, in which shape, and by how much it wins.

use bitskd_catalogue::Role;

use crate::analysis::speed::Timings;
use crate::indexes::{self, SHAPED, TUNED};
use crate::text::number;

/// What a user would call it, its operation and its variant.
const TASKS: [(&str, &str, Option<&str>); 8] = [
    ("Boxes in proportion to each column's spread", "query", Some("box")),
    ("Boxes with equal sides", "query", Some("cube")),
    ("Nearest neighbours", "nearest", None),
    ("Balls", "within", None),
    ("Pairs", "pairs", None),
    ("Building", "build", None),
    ("Inserts", "insert", Some("random")),
    ("Removals", "delete", Some("random")),
];

fn library(index: &str) -> &str {
    match index {
        TUNED => "BlockedBitsTree in its default shape",
        SHAPED => "BlockedBitsTree with Shape::cube()",
        "packed" => "packed_spatial_index",
        "geo-kd" => "geo-index's k-d tree",
        "geo-rtree" => "geo-index's R-tree",
        other => other,
    }
}

/// `ranking` has each index with its time, fastest first.
fn advise(task: &str, is_query: bool, ranking: &[(&str, f64)]) -> Option<String> {
    let first =
        |roles: &[Role]| ranking.iter().copied().find(|(name, _)| roles.contains(&indexes::role(name)));
    let (best, time) = first(&[Role::Tuned, Role::Shaped, Role::Peer])?;
    let rivals = match indexes::role(best) {
        Role::Tuned => [first(&[Role::Peer]), first(&[Role::Shaped])],
        Role::Shaped => [first(&[Role::Peer]), first(&[Role::Tuned])],
        _ => [first(&[Role::Tuned, Role::Shaped]), None],
    };
    let margin = |(rival, other): (&str, f64)| {
        let is_twin = [best, rival].iter().all(|name| [TUNED, SHAPED].contains(name));
        match (other / time, is_twin) {
            (..1.1, true) => "The shape hardly matters.".to_owned(),
            (ratio, true) => format!("The other shape takes {} times as long.", number(ratio)),
            (..1.1, false) => format!("It is level with {}.", library(rival)),
            (ratio, false) => format!("It is {} times as fast as {}.", number(ratio), library(rival)),
        }
    };
    // A list is always the quickest to fill, which is no reason to use one.
    let scan = first(&[Role::Scan]).filter(|scan| is_query && scan.1 < time);
    let scan = scan.map(|scan| {
        format!("But a plain scan is {} times as fast, so you may need no index.", number(time / scan.1))
    });
    let sentences: Vec<String> = rivals.into_iter().flatten().map(margin).chain(scan).collect();
    Some(format!("{task}: use {}. {}", library(best), sentences.join(" ")).trim_end().into())
}

pub fn all(timings: &Timings<'_>) -> Vec<String> {
    let one = |(task, operation, variant)| {
        advise(task, operation == "query", &timings.ranking(operation, variant).0)
    };
    TASKS.into_iter().filter_map(one).collect()
}

#[test]
fn it_names_an_index_and_a_shape_even_where_the_scan_wins() {
    let ranking = [("scan", 1.0), (SHAPED, 2.0), (TUNED, 3.0), ("kiddo", 8.0)];
    let advice = "Boxes: use BlockedBitsTree with Shape::cube(). It is 4.00 times as fast as kiddo. The other shape takes 1.50 times as long.";
    assert_eq!(advise("Boxes", false, &ranking).unwrap(), advice);
    assert!(
        advise("Boxes", true, &ranking)
            .unwrap()
            .ends_with("a plain scan is 2.00 times as fast, so you may need no index.")
    );
}
