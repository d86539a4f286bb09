//! Which path answers which query, and how much it reads. The other tests check the answers.

use std::array::from_fn;

use bitskd_core::blocked::{Query, Rows};
use bitskd_core::internals::{Event, Trace};
use bitskd_core::metric::{Distance, Euclidean, Metric, Minkowski};
use bitskd_core::{BlockedBitsTree, Shape};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

type Tree = BlockedBitsTree<f64, usize, 3>;

const LEAF_PATHS: [Event; 3] = [Event::LeafByDigits, Event::LeafByBoxes, Event::LeafByWindow];

fn points(len: usize, draw: impl Fn(&mut Random) -> f64) -> Vec<[f64; 3]> {
    let rng = &mut Random::seed_from_u64(len as u64);
    (0..len).map(|_| from_fn(|_| draw(rng))).collect()
}

fn uniform(len: usize) -> Vec<[f64; 3]> {
    points(len, |rng| rng.random())
}

fn tree_of(points: &[[f64; 3]]) -> Tree {
    Tree::from_entries_with_shape(points.iter().copied().zip(0..), Shape::cube()).unwrap()
}

fn trace<R>(work: impl FnOnce() -> R) -> Trace {
    Trace::of(work).1
}

/// The ways in which leaves were searched.
fn leaf_paths(trace: Trace) -> Vec<Event> {
    LEAF_PATHS.into_iter().filter(|&path| trace[path] > 0).collect()
}

#[test]
fn ordinary_queries_go_by_digits_and_read_a_few_blocks() {
    let tree = tree_of(&uniform(50_000));
    for from in uniform(20) {
        for trace in [
            trace(|| tree.nearest_one(&from)),
            trace(|| tree.nearest_n(&from, 10)),
            trace(|| tree.nearest(&from).nth(3)),
            trace(|| tree.count_within(&from, 0.04)),
            trace(|| tree.within(&from, 0.04).count()),
        ] {
            assert_eq!(leaf_paths(trace), [Event::LeafByDigits]);
            assert!((1..40).contains(&trace[Event::Block]) && trace[Event::ExactRerun] == 0, "{trace:?}");
        }
    }
}

#[test]
fn a_query_from_far_away_goes_by_digits_and_measures_few_entries() {
    let tree = tree_of(&uniform(50_000));
    for away in [3.0, 1e3, 1e6] {
        let trace = trace(|| tree.nearest_one(&[0.5 + away, 0.5 - 0.3 * away, 0.5]));
        assert_eq!(leaf_paths(trace), [Event::LeafByDigits]);
        assert!((1..100).contains(&trace[Event::Entry]), "{away}: {trace:?}");
    }
}

#[test]
fn a_leaf_that_spans_many_decades_goes_by_its_real_boxes() {
    let stored = points(5000, |rng| 10f64.powf(rng.random_range(-20.0..20.0)));
    let tree = tree_of(&stored);
    let from = [1e-15; 3];
    for trace in [trace(|| tree.nearest_n(&from, 3)), trace(|| tree.count_within(&from, 1e-14))] {
        assert!(trace[Event::LeafByBoxes] > 0 && trace[Event::Entry] < stored.len() / 5, "{trace:?}");
    }
}

#[test]
fn a_far_leaf_goes_by_a_window_only_under_an_odd_exponent() {
    let tree = tree_of(&uniform(20_000));
    let from = [0.5, 0.5, 30.0];
    for (p, path) in [(3.0, Event::LeafByWindow), (1.0, Event::LeafByDigits), (2.0, Event::LeafByDigits)] {
        let view = tree.by(Minkowski::new(p).unwrap());
        assert_eq!(leaf_paths(trace(|| view.nearest_n(&from, 3))), [path]);
        assert_eq!(leaf_paths(trace(|| view.count_within(&from, 29.001))), [path]);
    }
}

#[test]
fn a_leaf_that_a_ball_covers_is_not_searched() {
    let tree = tree_of(&uniform(20_000));
    let (count, trace) = Trace::of(|| tree.count_within(&[0.5, 0.5, 30.0], 31.0));
    assert_eq!((count, leaf_paths(trace)), (tree.len(), vec![]));
}

#[test]
fn keys_that_underflow_are_found_again_exactly() {
    let tree = tree_of(&points(500, |rng| rng.random::<f64>() * 1e-170));
    assert_eq!(trace(|| tree.nearest_one(&[0.0; 3]))[Event::ExactRerun], 1);
    assert_eq!(trace(|| tree.nearest_n(&[0.0; 3], 5))[Event::ExactRerun], 1);
}

#[test]
fn nearest_among_ties_reads_about_as_much_as_among_distinct_points() {
    let blocks_read = |round: fn(f64) -> f64| {
        let tree = tree_of(&points(300_000, |rng| round(8.0 * rng.random::<f64>())));
        let queries = points(200, |rng| 7.0 * rng.random::<f64>());
        trace(|| queries.iter().filter_map(|from| tree.nearest_one(from)).count())[Event::Block]
    };
    // Each tied point fills nine blocks.
    let tied = blocks_read(f64::floor);
    let distinct = blocks_read(|value| value);
    assert!((200..=2 * distinct).contains(&tied), "{tied} against {distinct}");
}

#[test]
fn a_query_at_infinity_reads_one_leaf_or_so() {
    let tree = tree_of(&uniform(50_000));
    let (found, trace) = Trace::of(|| tree.nearest_n(&[0.5, f64::INFINITY, 0.5], 2));
    assert!(found.iter().map(|near| near.distance()).eq([f64::INFINITY; 2]));
    let leaves: usize = LEAF_PATHS.iter().map(|&path| trace[path]).sum();
    assert!((1..=2).contains(&leaves) && trace[Event::ExactRerun] == 0, "{trace:?}");
}

#[test]
fn dense_queries_share_their_search_and_sparse_ones_do_not() {
    let tree = tree_of(&uniform(50_000));
    let queries = uniform(40_000);
    let mostly_in_packets = |trace: Trace, len: usize| {
        assert_eq!(trace[Event::QueryInPacket] + trace[Event::QueryAlone], len);
        assert!(trace[Event::QueryAlone] < len / 100, "{trace:?}");
    };
    mostly_in_packets(trace(|| tree.batch().nearest(&queries, 5)), queries.len());
    mostly_in_packets(trace(|| tree.batch().map_nearest(&queries, 5, |_, near| near.len())), queries.len());
    mostly_in_packets(trace(|| tree.for_each_nearest(5, |_, _| {})), tree.len());
    mostly_in_packets(trace(|| tree.for_each_pair(0.02, |_, _| {})), tree.len());

    let sparse = trace(|| tree.batch().nearest(&queries[..100], 5));
    assert_eq!([sparse[Event::QueryAlone], sparse[Event::QueryInPacket]], [100, 0]);
}

#[test]
fn sparse_balls_are_listed_in_one_pass() {
    let tree = tree_of(&uniform(50_000));
    let paths = |queries: &[[f64; 3]]| {
        let (lists, trace) = Trace::of(|| tree.batch().within(queries, 0.01));
        assert_eq!(lists.values().len(), queries.iter().map(|query| tree.count_within(query, 0.01)).sum());
        [trace[Event::BallInOnePass], trace[Event::QueryInPacket]]
    };
    // The first few are asked twice, to see how long the lists are.
    assert!(matches!(paths(&uniform(1500)), [1500..1600, 0]));
    assert_eq!(paths(&points(1500, |rng| 0.1 * rng.random::<f64>())), [0, 1500]);
}

#[test]
fn sparse_balls_are_measured_and_sorted_in_one_pass() {
    // On a lattice, many distances tie.
    let stored = points(200_000, |rng| rng.random_range(0..60).into());
    let tree = tree_of(&stored);
    let queries = &stored[..5000];
    let expected = Vec::from_iter(queries.iter().map(|query| {
        let mut list = Vec::from_iter(tree.within(query, 1.5).map(|near| (near.distance(), *near.payload)));
        list.sort_by(|a, b| a.partial_cmp(b).unwrap());
        list
    }));

    let (lists, unsorted) = Trace::of(|| tree.batch().within_distances(queries, 1.5));
    for (list, expected) in lists.iter().zip(&expected) {
        assert!(list.len() == expected.len() && list.iter().all(|found| expected.contains(found)));
    }

    let mut offsets = vec![0; queries.len() + 1];
    let mut ids: Vec<usize> = Vec::new();
    let mut distances = Vec::new();
    let batch = tree.batch().until(&|| false);
    let sorted = trace(|| {
        batch.within_nearest_first(Rows::from(queries), &[1.5], &mut offsets, &mut ids, &mut distances)
    });
    assert_eq!(Vec::from_iter(distances.into_iter().zip(ids)), expected.concat());
    assert!([unsorted, sorted].iter().all(|trace| trace[Event::BallInOnePass] >= queries.len()));
}

#[test]
fn a_distance_that_the_tree_only_bounds_widens_each_ball() {
    let stored = uniform(300);
    let tree = tree_of(&stored);
    let true_distance =
        |_: Query<'_, usize>, &id: &usize| Distance::new(Euclidean.distance(&stored[id], &[0.0; 3]));
    let mut counts = [0];
    let batch = tree.batch().until(&|| false);
    let origin = Rows::from(&[[0.0; 3]][..]);
    let widened = trace(|| batch.refine(&true_distance).count_within(origin, &[0.5], &mut counts));
    assert_eq!((widened[Event::WidenedBall], counts[0] as usize), (1, tree.count_within(&[0.0; 3], 0.5)));
}
