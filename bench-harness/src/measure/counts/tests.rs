//! The counter-examples behind the verdicts.

use super::*;
use crate::indexes::{PAPER, TUNED, find};
use crate::rows::StepKind;

/// The steps of the worst thin window at n = 2^power - 1.
fn worst(structure: &str, shape: Shape, power: u32, operation: &str) -> f64 {
    let rows = count_input(&[&find(structure, 2).unwrap()], shape, 2, power, Preset::Default, 1);
    assert!(rows.iter().all(|row| row.status == Status::Ok));
    let thin = rows.iter().filter(|row| row.operation == operation && row.variant != GROWING);
    thin.filter_map(|row| row.high).fold(0.0, f64::max)
}

#[test]
fn the_bits_search_is_linear_on_a_line_unless_it_runs_along_the_last_axis() {
    assert!(worst(PAPER, Shape::Horizontal, 10, "query") >= 1023.0);
    assert!(worst(PAPER, Shape::Grid, 10, "query") >= 32.0, "a window between the rows of a grid");
    assert!(worst(PAPER, Shape::Collinear, 10, "query") < 50.0);
}

#[test]
fn inserts_that_pile_up_leave_the_searches_near_the_root_of_n() {
    // Rebuilding by weight lets the k-d tree's steps grow as n^0.82, or ten times over these sizes.
    for (structure, small) in [("kd", 8), (TUNED, 12)] {
        let [small, large] =
            [small, small + 4].map(|power| worst(structure, Shape::Zigzag, power, "query-grown"));
        assert!(large < 5.5 * small, "{structure}: {small}, then {large}");
    }
}

#[test]
fn the_layered_tree_keeps_its_search_bound_only_while_it_is_fresh() {
    let steps = |operation: &str| worst("layered-range", Shape::Sorted, 11, operation);
    assert!(steps("query") < 8.0 * 11.0 && steps("query-grown") > 11.0 * 11.0);
    assert!(steps("query-removed") > 256.0, "a window over tombstones");
    assert!(worst("kd", Shape::Sorted, 11, "query-removed") < 256.0);
}

#[test]
fn the_papers_example_has_three_candidates_and_two_hits() {
    let example = Points::new("", 2, vec![2.0, 2.0, 2.0, 6.0, 6.0, 2.0, 6.0, 6.0, 8.0, 10.0]);
    assert_eq!(prefixes(&example, &[1.0, 5.0, 8.0, 7.0]), 3 + 2);
    assert_eq!(prefixes(&example, &[5.0, 12.0, 8.0, 14.0]), 2);
}

#[test]
fn every_step_of_every_structure_has_a_kind() {
    for entry in bitskd_catalogue::catalogue(2).iter().filter(|entry| entry.counting.is_some()) {
        let power = *Preset::Smoke.doublings(entry.name, 2).loaded.start();
        let rows = count_input(&[entry], Shape::Uniform, 2, power, Preset::Smoke, 1);
        let is_mean =
            |row: &&Row| row.metric == Metric::Steps && (row.high.is_none() || row.variant == GROWING);
        let means: Vec<&Row> = rows.iter().filter(is_mean).collect();
        assert!(means.len() >= 5, "{}: a build, two updates and two searches", entry.name);
        for row in means {
            let parts: f64 = StepKind::ALL.into_iter().filter_map(|kind| row.steps_of(kind)).sum();
            assert!((parts - row.ok().unwrap()).abs() < 1e-6, "{row:?}");
        }
    }
}

#[test]
fn the_costliest_bits_insert_climbs_further_as_n_grows_under_a_constant_of_trie_nodes() {
    let [small, large] = [6, 12].map(|power| {
        let rows = count_input(&[&find(PAPER, 2).unwrap()], Shape::Diagonal, 2, power, Preset::Default, 1);
        rows.into_iter().find(|row| row.operation == "insert" && row.metric == Metric::MaxSteps).unwrap()
    });
    assert!(large.climbs.unwrap() >= 2.0 * small.climbs.unwrap());
    assert!(large.trie_nodes.unwrap() <= small.trie_nodes.unwrap() * 1.05);
}
