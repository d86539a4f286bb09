//! `nearest` and `within`, against a scan and on values that overflow plain arithmetic.

use std::array::from_fn;

use bitskd_core::internals::KernelChoice;
use bitskd_core::{BlockedBitsTree, Coord};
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
        assert!(found.is_sorted_by(|a, b| a.distance_squared <= b.distance_squared));
        assert!(found.iter().all(|n| n.point == points[*n.payload].map(&convert)));

        let radius = expected[round * 5].isqrt();
        let inside = expected.partition_point(|&d| d <= radius * radius);
        let ball = || tree.within(&from.map(&convert), convert(radius as i64));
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
    assert_eq!((tree.within(&[0, 0], far).count(), tree.within(&[0, 0], far as f64).count()), (1, 1));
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
    assert_eq!(BlockedBitsTree::<f64, i32, 2>::new().nearest(&[0.0, 0.0]).count(), 0);
}
