//! The queries by distance, against exact arithmetic and on values that overflow it.

mod analysis;
mod maps;
mod paths;
mod shared;
mod whole_sets;

use std::array::from_fn;

use bitskd_core::internals::KernelChoice;
use bitskd_core::metric::{Chebyshev, Euclidean, Manhattan, Metric, Minkowski, Periodic};
use bitskd_core::{BlockedBitsTree, Coord, Shape, Window};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

/// Draws points on an integer grid, where `u128` gives the true distances, and stores them through
/// `convert`, which must scale exactly.
fn against_a_scan<C: Coord, const K: usize>(n: u32, extent: i64, convert: impl Fn(i64) -> C) {
    let mut rng = Random::seed_from_u64(extent as u64);
    let mut draw = |extent: i64| -> [i64; K] { from_fn(|_| rng.random_range(-extent..=extent)) };
    let mut points: Vec<_> = (0..n).map(|_| draw(extent)).collect();
    let mut tree: BlockedBitsTree<C, usize, K> = points.iter().map(|p| p.map(&convert)).zip(0..).collect();
    let kernels: Vec<_> = KernelChoice::available().collect();
    for round in 0..24 {
        kernels[round % kernels.len()].apply(&mut tree);
        for id in (round..points.len()).step_by(16) {
            let to = draw(extent);
            assert_eq!(tree.relocate(&points[id].map(&convert), to.map(&convert), &id), Ok(true));
            points[id] = to;
        }
        let from = if round % 4 == 0 { points[round] } else { draw(extent + extent / 2) };
        let distance =
            |id: &usize| (0..K).map(|a| u128::from(points[*id][a].abs_diff(from[a])).pow(2)).sum::<u128>();
        let mut expected: Vec<u128> = (0..points.len()).map(|id| distance(&id)).collect();
        expected.sort_unstable();

        let wanted = if round == 0 { usize::MAX } else { 150 };
        let found: Vec<_> = tree.nearest(&from.map(&convert)).take(wanted).collect();
        assert!(found.iter().map(|n| distance(n.payload)).eq(expected.iter().copied().take(wanted)));
        let bounded = tree.nearest_n(&from.map(&convert), [wanted, 1, 10][round % 3]);
        assert!(
            bounded
                .iter()
                .map(|n| distance(n.payload))
                .eq(expected.iter().copied().take([wanted, 1, 10][round % 3]))
        );
        assert!(bounded.capacity() <= points.len());
        assert!(found.is_sorted_by(|a, b| a.distance_squared <= b.distance_squared));
        assert!(found.iter().all(|n| n.point == points[*n.payload].map(&convert)));

        let radius = expected[round * 5].isqrt();
        let inside = expected.partition_point(|&d| d <= radius * radius);
        let ball = || tree.within(&from.map(&convert), convert(radius as i64));
        assert_eq!(tree.count_within(&from.map(&convert), convert(radius as i64)), inside);
        assert!(ball().all(|n| distance(n.payload) <= radius * radius));
        assert_eq!((ball().count(), ball().collect::<Vec<_>>().len()), (inside, inside));
    }
}

#[test]
fn floats_of_every_size() {
    for exponent in [0, 1000, 505, -490, -700, -1074] {
        let unit = 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2);
        against_a_scan::<f64, 2>(6000, 1000, |v| v as f64 * unit);
    }
    against_a_scan::<f64, 1>(9000, 100_000, |v| v as f64);
    against_a_scan::<f64, 5>(6000, 4, |v| v as f64);
    against_a_scan::<f32, 3>(9000, 9, |v| v as f32 * 2f32.powi(120));
}

#[test]
fn integers_are_exact() {
    against_a_scan::<i64, 2>(6000, 1 << 61, |v| v);
    against_a_scan::<i8, 3>(6000, 20, |v| v as i8);

    let far = 1u64 << 60;
    let tree = BlockedBitsTree::from_iter([([far, 2], 2), ([far, 0], 0), ([far, 1], 1), ([u64::MAX; 2], 3)]);
    assert!(tree.nearest(&[0, 0]).map(|n| *n.payload).eq(0..4));
    assert_eq!(tree.nearest(&[0, 0]).last().unwrap().distance_squared, 2f64.powi(129));
    assert_eq!((tree.within(&[0, 0], far).count(), tree.count_within(&[0, 0], far)), (1, 1));
    // A float radius holds whatever is reported at it, and three distances round to this one.
    assert_eq!((tree.within(&[0, 0], far as f64).count(), tree.count_within(&[0, 0], far as f64)), (3, 3));
    assert_eq!((tree.within(&[0, 0], u64::MAX).count(), tree.within(&[0, 0], 3e19).count()), (3, 4));
    assert_eq!((tree.within(&[far, 0], 1.99).count(), tree.within(&[far, 0], 0.0).count()), (2, 1));
}

#[test]
fn infinities_nans_and_negative_radii() {
    let (inf, max) = (f64::INFINITY, f64::MAX);
    let tree =
        BlockedBitsTree::from_iter([([inf, 0.0], 3), ([max, 0.0], 2), ([-max, 5e-324], 1), ([-max, 0.0], 0)]);
    assert!(tree.nearest(&[-max, 0.0]).map(|n| *n.payload).eq(0..4));
    assert_eq!(tree.nearest(&[inf, 2.0]).next().map(|n| (*n.payload, n.distance_squared)), Some((3, 4.0)));
    assert_eq!(
        [0.0, 5e-324, max, inf, -1.0, f64::NAN].map(|r| tree.within(&[-max, 0.0], r).count()),
        [1, 2, 2, 4, 0, 0]
    );
    assert_eq!((tree.nearest(&[f64::NAN, 0.0]).count(), tree.within(&[f64::NAN, 0.0], inf).count()), (0, 0));
    assert_eq!(
        [0.0, 5e-324, max, inf, -1.0, f64::NAN].map(|r| tree.count_within(&[-max, 0.0], r)),
        [1, 2, 2, 4, 0, 0]
    );
    assert!(tree.nearest_n(&[-max, 0.0], 9).iter().map(|n| *n.payload).eq(0..4));
    assert!(tree.nearest_n(&[f64::NAN, 0.0], 9).is_empty() && tree.nearest_one(&[0.0, f64::NAN]).is_none());
    assert_eq!(BlockedBitsTree::<f64, usize, 2>::new().nearest(&[0.0, 0.0]).count(), 0);
}

/// Checks a metric on a grid, where `power` gives the exact p-th power of the distance for the gaps.
fn on_a_grid<C: Coord, M: Metric<3>>(
    metric: M,
    period: i64,
    p: i32,
    power: fn([i64; 3]) -> i64,
    convert: fn(i64) -> C,
) {
    let mut rng = Random::seed_from_u64(9);
    // Points lie in two periods on the second axis, and the third never wraps.
    let points: Vec<[i64; 3]> =
        (0..6000).map(|_| [60, 120, 20].map(|extent| rng.random_range(0..extent))).collect();
    let power = |a: &[i64; 3], b: &[i64; 3]| {
        let gap = |axis: usize| (a[axis] - b[axis]).abs();
        power(from_fn(|axis| {
            if axis < 2 { (gap(axis) % period).min(period - gap(axis) % period) } else { gap(axis) }
        }))
    };
    let mut tree = BlockedBitsTree::with_shape(Shape::cube());
    tree.extend(points.iter().map(|point| point.map(convert)).zip(0usize..));
    for kernel in KernelChoice::available() {
        kernel.apply(&mut tree);
        let (view, radius) = (tree.by(metric), 2.5f64);
        let (limit, mut degrees) = (radius.powi(p) as i64, vec![0; points.len()]);
        view.for_each_pair(radius, |&a, &b| {
            assert!(a != b && power(&points[a], &points[b]) <= limit);
            degrees[a] += 1;
            degrees[b] += 1;
        });
        for (from, degree) in points.iter().zip(degrees).step_by(60) {
            let mut expected: Vec<i64> = points.iter().map(|point| power(point, from)).collect();
            expected.sort_unstable();
            let found = view.nearest_n(&from.map(convert), 12);
            assert!(
                found
                    .iter()
                    .map(|near| power(&points[*near.payload], from))
                    .eq(expected[..12].iter().copied())
            );
            assert!((found[11].distance().powi(p) - expected[11] as f64).abs() < 1e-9);
            let inside = expected.partition_point(|&power| power <= limit);
            assert_eq!((view.count_within(&from.map(convert), radius), degree + 1), (inside, inside));
        }
    }
}

#[test]
fn every_metric_agrees_with_whole_numbers() {
    const OPEN: i64 = 1000;
    let float = |value: i64| value as f64;
    let (sum, squares) =
        (|gaps: [i64; 3]| gaps.iter().sum(), |gaps: [i64; 3]| gaps.iter().map(|gap| gap * gap).sum());
    let (greatest, cubes) =
        (|[a, b, c]: [i64; 3]| a.max(b).max(c), |gaps: [i64; 3]| gaps.iter().map(|gap| gap.pow(3)).sum());
    on_a_grid(Manhattan, OPEN, 1, sum, float);
    on_a_grid(Chebyshev, OPEN, 1, greatest, float);
    let general = |p: f64, period: f64| {
        Periodic::new(Minkowski::new(p).unwrap(), [period, period, f64::INFINITY]).unwrap()
    };
    for period in [OPEN, 60] {
        on_a_grid(general(1.0, period as f64), period, 1, sum, |value| value as i8);
        on_a_grid(general(2.0, period as f64), period, 2, squares, |value| value as i8);
        on_a_grid(general(2.0, period as f64), period, 2, squares, float);
        on_a_grid(general(3.0, period as f64), period, 3, cubes, float);
        on_a_grid(general(f64::INFINITY, period as f64), period, 1, greatest, float);
    }
}

#[test]
fn balls_that_reach_round_a_period_take_no_block_too_many() {
    // Some points lie outside the period, and many exactly on a ball's edge.
    let point = |id: u32| {
        [7, 11, 13]
            .map(|step| f64::from(id.wrapping_mul(id + step) % (250 + step)) + f64::from(id / 39_000) * 300.0)
    };
    let tree = BlockedBitsTree::<f64, u32, 3>::from_iter((0..40_000).map(|id| (point(id), id)));
    let metric = Periodic::new(Minkowski::new(2.0).unwrap(), [263.0; 3]).unwrap();
    for (centre, radius) in (0..40).map(|id| (point(id * 997), f64::from(40 + 5 * id))) {
        let gap = |a: f64, b: f64| ((a - b).abs() % 263.0).min(263.0 - (a - b).abs() % 263.0);
        let square = |id: &u32| point(*id).iter().zip(centre).map(|(&a, b)| gap(a, b).powi(2)).sum::<f64>();
        let expected = (0..40_000).filter(|id| square(id) <= radius * radius).count();
        assert_eq!(tree.by(metric).count_within(&centre, radius), expected);
    }
}

#[test]
fn a_bad_metric_is_an_error() {
    assert_eq!(
        Minkowski::new(0.5).unwrap_err().to_string(),
        "expected an exponent p of 1 or more, found 0.5"
    );
    assert_eq!(
        Periodic::new(Euclidean, [1.0, 0.0]).unwrap_err().to_string(),
        "expected a positive period on axis 1, found 0"
    );
    assert!(Minkowski::new(f64::NAN).is_err() && Periodic::new(Euclidean, [f64::NAN]).is_err());
}

#[test]
fn a_neighbour_is_within_its_own_distance() {
    let mut rng = Random::seed_from_u64(2);
    let points = (0..500).map(|_| [(); 3].map(|()| rng.random_range(-100..100i8))).chain([[1; 3]]);
    let whole: BlockedBitsTree<i8, usize, 3> = points.zip(0..).collect();
    let floats: BlockedBitsTree<f64, usize, 3> =
        whole.iter().map(|(point, id)| (point.map(f64::from), *id)).collect();
    for near in floats.nearest(&[0.0; 3]) {
        let (radius, count) = (near.distance(), floats.within(&[0.0; 3], near.distance()).count());
        assert!(floats.within(&[0.0; 3], radius).any(|other| other == near));
        assert!(floats.within(&[0.0; 3], radius.next_down()).all(|other| other != near));
        assert_eq!(
            [
                floats.count_within(&[0.0; 3], radius),
                whole.count_within(&[0; 3], radius),
                whole.within(&[0; 3], radius).count()
            ],
            [count; 3]
        );
    }
}

#[test]
fn batches_answer_as_loops_do_and_in_the_callers_order() {
    let mut rng = Random::seed_from_u64(4);
    let tree: BlockedBitsTree<f64, usize, 3> = (0..25_000).map(|id| (rng.random(), id)).collect();
    let mut points: Vec<[f64; 3]> = (0..9000).map(|_| rng.random()).collect();
    points[4321][1] = f64::NAN;
    let windows: Vec<_> =
        points.iter().map(|point| Window::new(*point, point.map(|value| value + 0.05))).collect();
    let radii: Vec<f64> = points.iter().map(|point| point[0] / 20.0).collect();
    let view = tree.by(Euclidean).up_to(0.03);
    for batch in [view.batch(), view.batch().parallel()] {
        let (nearest, balls, boxes) =
            (batch.nearest(&points, 3), batch.within_radii(&points, &radii), batch.range(&windows));
        for (at, point) in points.iter().enumerate() {
            assert!(
                view.nearest_n(point, 3)
                    .iter()
                    .map(|near| (near.distance(), *near.payload))
                    .eq(nearest[at].iter().copied())
            );
            let (mut ball, mut range) = (Vec::new(), Vec::new());
            tree.within_into(point, radii[at], &mut ball);
            tree.range_into(&windows[at], &mut range);
            assert_eq!((&ball[..], &range[..]), (&balls[at], &boxes[at]));
        }
        assert!(boxes.iter().map(<[_]>::len).eq(batch.count(&windows)));
        assert!(batch.within(&points, 0.04).iter().map(<[_]>::len).eq(batch.count_within(&points, 0.04)));
        assert_eq!((nearest.len(), batch.nearest(&[], 3).offsets()), (points.len(), &[0][..]));
    }
}

#[test]
fn queries_from_far_outside_find_what_a_scan_finds() {
    let mut rng = Random::seed_from_u64(7);
    for (thickness, p) in
        [(0.0, 2.0), (1.0, 2.0), (0.0, 3.0), (1.0, 1.5), (1.0, 1.0), (1e-3, 7.5), (1.0, f64::INFINITY)]
    {
        let points =
            Vec::from_iter((0..9000).map(|_| [1.0, 1.0, thickness].map(|side| side * rng.random::<f64>())));
        let (mut tree, minkowski) = (BlockedBitsTree::with_shape(Shape::cube()), Minkowski::new(p).unwrap());
        tree.extend(points.iter().copied().zip(0usize..));
        for (away, n) in [(0.3, 1), (0.3, 50), (100.0, 1), (100.0, 7), (1e7, 3), (1e7, 200), (1e200, 2)] {
            // The way round is then none, the shorter, about as long as the straight one, or the longer.
            let periods = [f64::INFINITY, 1.5 * away + 1.0, 2.0 * away + 1.0, 5.0 * away + 1.0];
            for (period, direction) in
                periods.into_iter().flat_map(|period| [(period, [0.0, 0.0, 1.0]), (period, [-1.0, 0.3, 1.0])])
            {
                let metric = Periodic::new(minkowski, [period; 3]).unwrap();
                let from = direction.map(|part| rng.random::<f64>() + part * away);
                let mut expected = Vec::from_iter(points.iter().map(|point| metric.distance(point, &from)));
                expected.sort_unstable_by(f64::total_cmp);
                let found = tree.by(metric).nearest_distances(&from, n);
                assert!(
                    found.iter().map(|near| near.0).eq(expected[..n].iter().copied()),
                    "{p} from {from:?}"
                );
                let inside = expected.partition_point(|&distance| distance <= expected[n]);
                assert_eq!(tree.by(metric).count_within(&from, expected[n]), inside, "{p} from {from:?}");
            }
        }
    }
}

#[test]
fn the_lazy_nearest_yields_each_tied_entry_once() {
    let point = |id: usize| [id % 3, id / 3 % 2].map(|value| value as f64);
    let tree: BlockedBitsTree<f64, usize, 2> = (0..3000).map(|id| (point(id), id)).collect();
    let found: Vec<_> = tree.nearest(&[1.0, 0.0]).collect();
    let ids: std::collections::BTreeSet<_> = found.iter().map(|near| near.payload).collect();
    assert!((found.len(), ids.len()) == (3000, 3000) && found.is_sorted_by_key(|near| near.distance_squared));
}
