//! The analyses in the types and metrics that only Rust has. The Python package's tests have more kinds of points.

use std::array::from_fn;

use bitskd_core::geo::GeoTree;
use bitskd_core::metric::{Chebyshev, Euclidean, Manhattan, Metric, Minkowski, Periodic};
use bitskd_core::{BlockedBitsTree, Coord};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

/// Whole numbers in a few islands, with many ties.
fn islands(len: usize) -> Vec<[u64; 2]> {
    let rng = &mut Random::seed_from_u64(len as u64);
    (0..len).map(|_| from_fn(|_| rng.random_range(0..3u64).pow(2) * 100 + rng.random_range(0..12))).collect()
}

/// The lengths of the edges that Prim's method takes, in order.
fn prim(len: usize, length: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut left = Vec::from_iter((1..len).map(|other| (length(0, other), other)));
    let mut lengths = Vec::new();
    while let Some(at) = (0..left.len()).min_by(|&a, &b| left[a].0.total_cmp(&left[b].0)) {
        let (shortest, joined) = left.swap_remove(at);
        lengths.push(shortest);
        left.iter_mut().for_each(|(reach, other)| *reach = reach.min(length(joined, *other)));
    }
    lengths.sort_by(f64::total_cmp);
    lengths
}

fn check<C: Coord>(points: &[[C; 2]], metric: impl Metric<2>) {
    let tree: BlockedBitsTree<C, usize, 2> = points.iter().copied().zip(0..).collect();
    let distance = |a: usize, b: usize| metric.distance(&points[a], &points[b]);
    for min_points in [1, 12] {
        let core = |a: usize| {
            let mut all = Vec::from_iter((0..points.len()).map(|b| distance(a, b)));
            *all.select_nth_unstable_by(min_points - 1, f64::total_cmp).1
        };
        let cores = Vec::from_iter((0..points.len()).map(core));
        let length = |a: usize, b: usize| distance(a, b).max(cores[a]).max(cores[b]);
        let edges = tree.by(metric).batch().threads(2).spanning_tree(min_points);
        assert!(edges.iter().all(|&(found, &a, &b)| found == length(a, b)));
        assert_eq!(Vec::from_iter(edges.iter().map(|edge| edge.0)), prim(points.len(), length));
    }

    let mut gaps = vec![f64::INFINITY; points.len()];
    let picks = tree.by(metric).batch().farthest_points(100, &points[5]);
    assert!(picks.len() == 100 && distance(*picks[0].1, 5) == 0.0);
    for (_, &pick) in picks {
        assert!(gaps.iter().all(|&gap| gap <= gaps[pick]));
        gaps.iter_mut().enumerate().for_each(|(other, gap)| *gap = gap.min(distance(pick, other)));
        gaps[pick] = -1.0;
    }
}

#[test]
fn spanning_trees_and_farthest_points_in_every_metric() {
    let points = Vec::from_iter(islands(700).into_iter().map(|point| point.map(|value| value as f64 / 10.0)));
    check(&points, Manhattan);
    check(&points, Chebyshev);
    for p in [1.5, 2.0, 7.0] {
        check(&points, Periodic::new(Minkowski::new(p).unwrap(), [41.3, 15.0]).unwrap());
    }
}

#[test]
fn integers_that_floats_cannot_tell_apart() {
    check(&Vec::from_iter(islands(700).into_iter().map(|[x, y]| [u64::MAX - x, y << 40])), Euclidean);
    check(
        &Vec::from_iter(islands(700).into_iter().map(|point| point.map(|value| u64::MAX - value))),
        Euclidean,
    );
}

#[test]
fn every_edge_is_infinite_if_there_are_too_few_entries() {
    let tree = BlockedBitsTree::from_iter([([0u64, 0], 0usize), ([0, 1], 1), ([0, 2], 2)]);
    let lengths =
        |min_points| Vec::from_iter(tree.batch().spanning_tree(min_points).iter().map(|edge| edge.0));
    assert_eq!([lengths(0), lengths(3), lengths(4)], [[1.0; 2], [2.0; 2], [f64::INFINITY; 2]]);
    assert_eq!(tree.batch().farthest_points(9, &[0, 0]).len(), 3);
}

#[test]
fn a_normal_is_across_a_line_of_large_integers() {
    let line = (0..200).map(|step: u64| ([u64::MAX - 3 * step, u64::MAX - 4 * step], step as usize));
    let tree = BlockedBitsTree::from_iter(line);
    let limited = tree.by(Euclidean).up_to(5).batch().local_pca(9);
    for (&step, pca) in tree.batch().local_pca_within(5).into_iter().chain(limited) {
        let is_end = step % 199 == 0;
        let spread = if is_end { 25.0 / 4.0 } else { 50.0 / 3.0 };
        assert_eq!(pca.count, 3 - usize::from(is_end));
        let found = [pca.values, pca.normal].concat();
        assert!(found.iter().zip([0.0, spread, 0.8, -0.6]).all(|(a, b)| (a - b).abs() < 1e-12), "{pca:?}");
    }
}

#[test]
fn places_are_joined_across_the_antimeridian() {
    let tree = GeoTree::from_entries([([179.0, 0.0], 1), ([-179.0, 0.0], 2), ([90.0, 0.0], 4)]).unwrap();
    let edges = tree.spanning_tree(1);
    assert!(
        edges.iter().map(|&(length, a, b)| ((length / 111_195.0).round(), a + b)).eq([(2.0, 3), (89.0, 5)])
    );
    assert_eq!(tree.farthest_points(2, [80.0, 0.0]).unwrap(), [([90.0, 0.0], &4), ([-179.0, 0.0], &2)]);
}
