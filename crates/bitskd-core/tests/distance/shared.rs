//! The shared searches under each metric, where their margins are tight, against single queries.

use std::array::from_fn;

use bitskd_core::internals::{Event, KernelChoice, Trace};
use bitskd_core::metric::{Metric, Minkowski, Periodic};
use bitskd_core::{BlockedBitsTree, Neighbor, Shape};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

type Tree = BlockedBitsTree<f64, usize, 3>;
type AnyMetric = Periodic<Minkowski, 3>;

const OPEN: f64 = f64::INFINITY;
const EXPONENTS: [f64; 3] = [1.0, 2.0, f64::INFINITY];

fn metric(p: f64, periods: [f64; 3]) -> AnyMetric {
    Periodic::new(Minkowski::new(p).unwrap(), periods).unwrap()
}

fn points(len: usize, draw: impl Fn(&mut Random) -> f64) -> Vec<[f64; 3]> {
    let rng = &mut Random::seed_from_u64(len as u64);
    (0..len).map(|_| from_fn(|_| draw(rng))).collect()
}

/// `turn` picks the kernel.
fn tree_of(points: &[[f64; 3]], turn: usize) -> Tree {
    let mut tree = Tree::from_entries_with_shape(points.iter().copied().zip(0..), Shape::cube()).unwrap();
    let kernels: Vec<_> = KernelChoice::available().collect();
    kernels[turn % kernels.len()].apply(&mut tree);
    tree
}

fn squares(neighbors: &[Neighbor<'_, f64, usize, 3>]) -> Vec<f64> {
    neighbors.iter().map(|near| near.distance_squared).collect()
}

/// Checks every entry's `n` nearest, and returns the share that was found in packets.
fn check_nearest(points: &[[f64; 3]], metric: AnyMetric, n: usize, turn: usize) -> f64 {
    let tree = tree_of(points, turn);
    let view = tree.by(metric);
    let (graph, trace) = Trace::of(|| view.batch().map_own_nearest(n, |_, _, others| squares(others)));
    for (&id, found) in graph {
        assert_eq!(found, squares(&view.nearest_n(&points[id], n + 1))[1..], "{metric:?}");
    }
    trace[Event::QueryInPacket] as f64 / points.len() as f64
}

/// Checks every entry's ball, as a sorted list, as a list in a batch, and as a count.
fn check_balls(points: &[[f64; 3]], metric: AnyMetric, radius: f64, turn: usize) {
    let tree = tree_of(points, turn);
    let view = tree.by(metric);
    let (lists, trace) = Trace::of(|| view.batch().within_distances(points, radius));
    assert!(trace[Event::QueryAlone] < points.len() / 10, "{trace:?}");
    let counts = view.batch().count_within(points, radius);
    view.for_each_neighborhood(radius, |&id, others| {
        let mut expected = Vec::new();
        view.for_each_within(&points[id], radius, |distance, &other| {
            expected.push((distance.to_bits(), other))
        });
        expected.sort_unstable();
        let mut listed =
            Vec::from_iter(lists[id].iter().map(|&(distance, other)| (distance.to_bits(), other)));
        listed.sort_unstable();
        assert_eq!((counts[id], &listed), (expected.len(), &expected), "{metric:?}");
        expected.retain(|&(_, other)| other != id);
        assert!(others.iter().map(|near| near.distance().to_bits()).eq(expected.iter().map(|near| near.0)));
    });
}

/// The lanes cannot see what parts these points from a lattice.
fn blurred_lattice(len: usize, side: u32) -> Vec<[f64; 3]> {
    points(len, |rng| f64::from(rng.random_range(0..side)) + 1e-9 * rng.random::<f64>())
}

#[test]
fn every_norm_finds_the_nearest_in_packets_among_near_ties_and_across_walls() {
    let lattice = blurred_lattice(6000, 20);
    for (turn, p) in EXPONENTS.into_iter().enumerate() {
        for periods in [[OPEN; 3], [20.0, OPEN, 20.0]] {
            assert!(check_nearest(&lattice, metric(p, periods), 4, turn) > 0.9, "p = {p}, {periods:?}");
        }
    }
}

/// Here the nearest image of many a neighbour is not the one nearest to its tile.
#[test]
fn neighbours_that_reach_half_way_round_are_found_alone() {
    let few = points(700, |rng| rng.random());
    for (turn, p) in EXPONENTS.into_iter().enumerate() {
        let shares = [3, 40].map(|n| check_nearest(&few, metric(p, [1.0, OPEN, OPEN]), n, turn));
        assert!(shares[1] < shares[0] && shares[0] < 1.0, "{shares:?}");
    }
}

/// An image so many periods away has a place that is off by far more than `f32` alone would make it.
#[test]
fn images_many_periods_away_are_still_exact() {
    let far = points(600, |rng| f64::from(rng.random_range(0..3)) * 3e12 + 0.3 * rng.random::<f64>());
    for (turn, p) in EXPONENTS.into_iter().enumerate() {
        check_nearest(&far, metric(p, [3.0; 3]), 5, turn);
        check_balls(&far, metric(p, [3.0; 3]), 0.05, turn);
    }
}

#[test]
fn balls_are_exact_on_their_edge_and_across_walls() {
    let lattices = [blurred_lattice(3000, 14), points(3000, |rng| f64::from(rng.random_range(0..14)))];
    for (turn, p) in EXPONENTS.into_iter().enumerate() {
        check_balls(&lattices[0], metric(p, [OPEN; 3]), 1.0, turn);
        check_balls(&lattices[turn % 2], metric(p, [14.0, 14.0, OPEN]), 2.0, turn + 1);
    }
}

/// Each point has a twin at about the radius, which is a ten-thousandth of a tile. So the error of their
/// places is far more than any share of the radius, and only the margin for it keeps the answers right.
#[test]
fn a_radius_that_is_tiny_beside_its_tile_is_exact() {
    let radius = 2e-5;
    let mut twins = points(2000, |rng| rng.random());
    let nudges = points(2000, |rng| radius * rng.random_range(0.9999..1.0001));
    twins.extend(twins.clone().iter().zip(nudges).map(|([x, y, z], nudge)| [x + nudge[0], *y, *z]));
    for (turn, p) in EXPONENTS.into_iter().enumerate() {
        check_balls(&twins, metric(p, [OPEN; 3]), radius, turn);
    }
}

/// Lists of several hundred are sorted by another way than short ones, and unpacked a few at a time.
#[test]
fn long_lists_are_in_order() {
    check_balls(&blurred_lattice(700, 6), metric(2.0, [OPEN; 3]), 3.5, 0);
}

#[test]
fn wrapping_moves_no_point_from_its_image() {
    let cube = metric(2.0, [0.7, 3.0, OPEN]);
    let near_whole = |rng: &mut Random| (0.7 * f64::from(rng.random_range(-99..99))).next_down();
    let anywhere = |rng: &mut Random| rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-2..12));
    for point in [points(300, near_whole), points(9000, anywhere)].concat() {
        let image = cube.wrap(point);
        let rest = point[0] % 0.7;
        assert!(image[0].abs() <= 0.35 && [rest, rest - 0.7, rest + 0.7].contains(&image[0]), "{point:?}");
        assert!(image[1].abs() <= 1.5 && image[2] == point[2] && cube.distance(&image, &point) == 0.0);
    }
    assert_eq!(cube.wrap([OPEN; 3]), [OPEN; 3]);
}

#[test]
fn clusters_are_the_same_on_any_threads_and_skip_what_is_linked() {
    let rng = &mut Random::seed_from_u64(3);
    let mut draw =
        |id: usize| from_fn(|_| rng.random::<f64>() * if id.is_multiple_of(2) { 1.0 } else { 60.0 });
    let points: Vec<[f64; 3]> = (0..60_000).map(&mut draw).collect();
    let tree = tree_of(&points, 0);
    let (labels, trace) = Trace::of(|| tree.clusters(1.8, 4));
    assert!(labels.iter().filter_map(|label| label.1).max() > Some(100));
    assert!([2, 5].into_iter().all(|threads| tree.batch().threads(threads).clusters(1.8, 4) == labels));
    // The dense half has 500 blocks, each within reach of all the others.
    assert!(trace[Event::Block] < 30_000, "{trace:?}");
}

#[test]
fn a_few_points_against_many_ask_single_balls() {
    let many = tree_of(&points(40_000, |rng| rng.random()), 0);
    let few = tree_of(&points(150, |rng| rng.random()), 0);
    let trace = Trace::of(|| few.for_each_pair_with(&many, 0.02, |_, _| {})).1;
    assert_eq!([trace[Event::QueryAlone], trace[Event::QueryInPacket]], [150, 0]);
}
