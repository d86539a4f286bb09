//! What a row measured, in words.

use super::document::Tone;
use crate::analysis::table1::Verdict;
use crate::indexes::{KD, PAPER, TUNED};
use crate::rows::Row;
use crate::text::grouped;

/// `places, 2-d`, with the coordinate type unless it is `f64`.
pub fn set_name(row: &Row) -> String {
    format!(
        "{}, {}-d{}",
        row.data,
        row.k,
        if row.coord == "f64" { String::new() } else { format!(" {}", row.coord) }
    )
}

/// An index's name, in words where it is not a library's own.
pub fn index_title(index: &str) -> String {
    match index {
        PAPER => "the paper's tree",
        TUNED => "our tuned tree",
        KD => "the k-d tree",
        other => other,
    }
    .into()
}

/// What a row did within its operation: `box of 100`, `strip-1`, `sorted`.
pub fn task_name(row: &Row) -> String {
    match (row.variant.as_str(), row.target) {
        ("", 0) => String::new(),
        ("", target) => grouped(target),
        (variant @ ("box" | "cube" | "growing"), target) => format!("{variant} of {}", grouped(target)),
        ("tenth-spacing", _) => "by a tenth of the gap between points".into(),
        ("one-spacing", _) => "by the gap between points".into(),
        (variant, _) => variant.into(),
    }
}

/// What a row did, for a reader who has not seen the tables: `the 10 nearest`, `inserts in file order`.
pub fn operation_name(row: &Row) -> String {
    let (target, variant) = (grouped(row.target), &row.variant);
    let nearest = if row.target == 1 { "the nearest".into() } else { format!("the {target} nearest") };
    match row.operation.as_str() {
        "query" if variant.contains('-') => {
            variant.replace("strip-", "strips on axis ").replace("partial-", "partial matches on axis ")
        }
        "query" => format!("{} of {target} points", if variant == "cube" { "cubes" } else { "boxes" }),
        "nearest" => nearest,
        "nearest-far" => format!("{nearest} from far away"),
        "nearest-own" => format!("{nearest} of each point"),
        "nearest-other" => "one cloud against another".into(),
        "within" => format!("balls of {target} points"),
        "simulation" => "a simulation's step".into(),
        "map" => "a frame of a robot's map".into(),
        "build" => "the bulk load".into(),
        "insert" => format!("inserts in {variant} order"),
        "delete" => format!("removals after inserts in {variant} order"),
        "relocate" => format!("moves {}", task_name(row)),
        other => other.into(),
    }
}

pub fn cell_name(row: &Row) -> String {
    format!("{}, n = {}, {} {}", set_name(row), grouped(row.n), row.operation, task_name(row))
        .trim_end()
        .into()
}

/// `places, 2-d (199,568)`.
pub fn sized_name(row: &Row) -> String {
    format!("{} ({})", set_name(row), grouped(row.n))
}

pub fn tone(verdict: Verdict) -> Tone {
    [Tone::Good, Tone::Mixed, Tone::Plain, Tone::Bad][verdict as usize]
}
