//! Graphs, pairs and clusters on sets that are hard for packets, against a plain scan.

use std::array::from_fn;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use bitskd_core::blocked::{Buffer, Rows};
use bitskd_core::internals::KernelChoice;
use bitskd_core::metric::{Euclidean, Metric};
use bitskd_core::{BatchError, BlockedBitsTree, Coord, Shape};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

fn tree_of<C: Coord, const K: usize>(points: &[[C; K]], shape: Shape<K>) -> BlockedBitsTree<C, usize, K> {
    let mut tree = BlockedBitsTree::with_shape(shape);
    tree.extend(points.iter().copied().zip(0..));
    tree
}

/// Checks the graph of `len` points, and their nearest among a second draw, on every kernel.
fn check_nearest<C: Coord, const K: usize>(len: usize, draw: &dyn Fn(&mut Random, usize) -> C) {
    let rng = &mut Random::seed_from_u64(5);
    let [points, others] =
        [(); 2].map(|()| Vec::from_iter((0..len).map(|_| from_fn::<C, K, _>(|axis| draw(rng, axis)))));
    let scan = |from: &[C; K], without: usize, n: usize| {
        let kept = (0..points.len()).filter(|&id| id != without);
        let mut distances: Vec<f64> = kept.map(|id| Euclidean.distance(&points[id], from)).collect();
        distances.select_nth_unstable_by(n, f64::total_cmp);
        distances.truncate(n);
        distances.sort_unstable_by(f64::total_cmp);
        distances
    };
    let kernels: Vec<_> = KernelChoice::available().collect();
    for (turn, n) in [1, 8, 11, 33].into_iter().enumerate() {
        let mut tree = tree_of(&points, [Shape::cube(), Shape::any()][turn / 2]);
        kernels[turn % kernels.len()].apply(&mut tree);
        let (found, mut visits) = (tree.batch().nearest(&others, n), 0);
        tree.for_each_nearest(n, |&id, near| {
            visits += 1;
            if id % (len / 50) == turn {
                assert!(near.iter().map(|near| Euclidean.distance(&near.point, &points[id])).eq(scan(
                    &points[id],
                    id,
                    n
                )));
                assert!(found[id].iter().map(|near| near.0).eq(scan(&others[id], usize::MAX, n)));
            }
        });
        assert_eq!(visits, points.len());
    }
}

#[test]
fn graphs_are_exact_on_even_tied_and_extreme_points() {
    let draws: [fn(&mut Random, usize) -> f64; 9] = [
        |rng, _| rng.random(),
        |rng, _| f64::from(rng.random_range(0..90)),
        // A lattice whose ties are broken far below the precision of the lanes.
        |rng, _| f64::from(rng.random_range(0..90)) + rng.random::<f64>() * 1e-11,
        |rng, _| f64::from(rng.random_range(0..3)),
        |rng, _| 1e9 + rng.random::<f64>() * 1e-3,
        |rng, _| 10f64.powf(rng.random_range(-30.0..30.0)),
        |rng, _| {
            if rng.random_bool(0.02) {
                [1e30, f64::INFINITY, -1e300][rng.random_range(0..3)]
            } else {
                rng.random()
            }
        },
        |rng, _| rng.random::<f64>() * [1e-170, 1.0][rng.random_range(0..2)],
        |rng, axis| rng.random::<f64>() * [1e200, 1e190][axis],
    ];
    // Where squares overflow or underflow, each query reads all the points.
    for (index, draw) in draws.iter().enumerate() {
        check_nearest::<f64, 2>(if index < 7 { 6000 } else { 300 }, draw);
    }
    check_nearest::<i64, 2>(4000, &|rng, _| (1 << 62) + rng.random_range(0..1 << 12));
    check_nearest::<i64, 2>(4000, &|rng, _| rng.random());
    check_nearest::<i8, 3>(4000, &|rng, _| rng.random_range(-9..9));
}

fn grid_points(len: usize) -> Vec<[f64; 2]> {
    let rng = &mut Random::seed_from_u64(6);
    (0..len).map(|_| from_fn(|_| f64::from(rng.random_range(0..200)))).collect()
}

#[test]
fn threads_change_no_answer_even_among_ties() {
    let points = grid_points(30_000);
    let (tree, rows) = (tree_of(&points, Shape::cube()), Rows::from(&points[..]));
    let answers = |threads: usize| {
        let (batch, mut graph) =
            (tree.batch().threads(threads), (vec![0.0; 5 * 30_000], vec![0; 5 * 30_000]));
        let (nearest, balls, pairs) =
            (batch.nearest(&points, 5), batch.within_distances(&points, 2), batch.pairs(1));
        let batch = batch.until(&|| false);
        batch.nearest_graph(&|&id| id, 5, &0, &mut graph.0, &mut graph.1).unwrap();
        let sums = batch.pair_sums(rows, &[1.0, 3.0], &|at| 0.1 * at as f64, &|&id| 1.0 / (1 + id) as f64);
        (nearest, balls, pairs, graph, sums)
    };
    let (one, three) = (answers(1), answers(3));
    assert!(one == three);
    assert!(one.2.iter().all(|&(distance, a, b)| distance == Euclidean.distance(&points[a], &points[b])));
    let rows = one.3.0.chunks(5).zip(one.3.1.chunks(5));
    assert!(rows.into_iter().all(|(distances, ids)| distances.iter().zip(ids).is_sorted()));
}

#[test]
fn weighted_shells_are_the_sums_of_their_pairs() {
    let points = grid_points(4000);
    let (tree, queries, weight) =
        (tree_of(&points, Shape::cube()), &points[..300], |id: usize| (id % 7) as f64);
    for radii in [
        &[-1.0, 0.0, 5.0, 5.0, 90.0, 282.0, 300.0, f64::INFINITY][..],
        &Vec::from_iter((0..30).map(f64::from)),
        // One shell holds every pair.
        &[-1.0, 1e4, 2e4],
    ] {
        let mut expected = vec![0.0; radii.len() + 1];
        for (a, b) in (0..queries.len()).flat_map(|a| (0..points.len()).map(move |b| (a, b))) {
            let distance = Euclidean.distance(&points[a], &points[b]);
            expected[radii.partition_point(|&radius| radius < distance)] += weight(a) * weight(b + 3);
        }
        let sums = tree
            .batch()
            .until(&|| false)
            .pair_sums(Rows::from(queries), radii, &weight, &|&id| weight(id + 3));
        assert_eq!(sums.unwrap(), expected[..radii.len()]);
    }
}

#[test]
fn a_join_of_few_with_many_finds_their_balls() {
    let points = grid_points(30_000);
    let (many, few) = (tree_of(&points, Shape::cube()), tree_of(&points[..33], Shape::cube()));
    let (mut forward, mut backward, mut expected) = (Vec::new(), Vec::new(), Vec::new());
    few.for_each_pair_distance_with(&many, 2, |&a, &b, distance| forward.push((a, b, distance.to_bits())));
    many.for_each_pair_distance_with(&few, 2, |&b, &a, distance| backward.push((a, b, distance.to_bits())));
    (0..33).for_each(|a| {
        many.for_each_within(&points[a], 2, |distance, &b| expected.push((a, b, distance.to_bits())))
    });
    [&mut forward, &mut backward, &mut expected].into_iter().for_each(|pairs| pairs.sort_unstable());
    assert!(expected.len() > 200 && forward == expected && backward == expected);
}

#[test]
fn a_batch_ends_when_it_is_told_to_or_has_no_room() {
    struct Full;
    impl Buffer<usize> for Full {
        fn grow(&mut self, _: usize) -> Option<&mut [usize]> {
            None
        }
    }
    let points = grid_points(30_000);
    let (tree, rows) = (tree_of(&points, Shape::cube()), Rows::from(&points[..]));
    let (mut distances, mut ids, mut labels) = (vec![0.0; 30_000], vec![0; 30_000], vec![0; 30_000]);
    for threads in [1, 3] {
        let calls = AtomicUsize::new(0);
        let stop = || calls.fetch_add(1, Relaxed) % 10 == 9;
        let batch = tree.batch().threads(threads).until(&stop);
        let outcomes = [
            batch.nearest(rows, 1, &0, &mut distances, &mut ids),
            batch.nearest_graph(&|&id| id, 1, &0, &mut distances, &mut ids),
            batch.count_within(rows, &[2.0], &mut labels),
            batch.pairs(2.0, &mut Vec::new(), None),
            batch.pair_counts(rows, &[2.0]).map(drop),
            batch.clusters(&|&id| id, 2.0, 3, &mut labels),
        ];
        assert_eq!(outcomes, [Err(BatchError::Cancelled); 6]);
    }
    assert_eq!(tree.batch().until(&|| false).pairs(2.0, &mut Full, None), Err(BatchError::OutOfMemory));
}

#[test]
fn distances_are_reported_at_any_size() {
    for length in [1e-160, 1e-170, 5e-324, 1e200] {
        let tree = tree_of(&[[0.0, length]], Shape::cube());
        assert_eq!(tree.batch().nearest(&[[0.0; 2]], 1).values(), [(length, 0)]);
        assert_eq!(tree.batch().within_distances(&[[0.0; 2]], length).values(), [(length, 0)]);
        assert_eq!(tree.count_within(&[0.0; 2], length.next_down()), 0);
    }
}
