//! `GeoTree` against a scan by Vincenty's formula for a sphere, which uses no vectors.

use std::f64::consts::PI;

use bitskd_core::geo::{GeoTree, GeoWindow, Sphere};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

const RADIUS: f64 = 6_371_008.8;

fn vincenty(a: [f64; 2], b: [f64; 2]) -> f64 {
    let [(sin_a, cos_a), (sin_b, cos_b), (sin, cos)] =
        [a[1], b[1], (b[0] - a[0]) % 360.0].map(|angle| angle.to_radians().sin_cos());
    RADIUS
        * (cos_b * sin).hypot(cos_a * sin_b - sin_a * cos_b * cos).atan2(sin_a * sin_b + cos_a * cos_b * cos)
}

/// The error is greatest near the antipode.
fn assert_close(found: f64, expected: f64) {
    let allowed = (0.1 / (PI * RADIUS - expected).abs()).clamp(5e-8, 0.4);
    assert!((found - expected).abs() <= allowed, "found {found}, expected {expected}");
}

/// Places everywhere, round both poles and along the antimeridian, with longitudes of both conventions.
fn places(seed: u64, len: usize) -> Vec<[f64; 2]> {
    let rng = &mut Random::seed_from_u64(seed);
    let place = |row: usize| match row % 5 {
        0 => [rng.random_range(-180.0..180.0), rng.random_range(-90.0..90.0)],
        1 => [rng.random_range(0.0..360.0), 90.0 - rng.random_range(0.0..3.0)],
        2 => [180.0 + rng.random_range(-2.0..2.0) - [0.0, 360.0][row % 2], rng.random_range(-5.0..5.0)],
        3 => [f64::from(rng.random_range(-8..16)) * 45.0, f64::from(rng.random_range(-2..=2)) * 45.0],
        _ => [rng.random_range(-720.0..720.0), rng.random_range(0.0..1e-3) - 90.0],
    };
    (0..len).map(place).collect()
}

fn tree_of(places: &[[f64; 2]]) -> GeoTree<usize> {
    GeoTree::from_entries(places.iter().copied().zip(0..)).unwrap()
}

fn sorted<V: Ord>(values: impl IntoIterator<Item = V>) -> Vec<V> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    values
}

#[test]
fn distances_are_those_of_a_scan() {
    let (stored, mut queries) = (places(1, 3000), places(2, 40));
    queries.extend(stored[..10].iter().map(|[longitude, latitude]| [longitude + 180.0, -latitude]));
    let tree = tree_of(&stored);
    let (nearest, balls) =
        (tree.nearest_batch(&queries, 7).unwrap(), tree.within_batch(&queries, 3e5).unwrap());
    for (row, &from) in queries.iter().enumerate() {
        let mut expected = Vec::from_iter(stored.iter().map(|&place| vincenty(from, place)));
        let inside = sorted((0..stored.len()).filter(|&id| expected[id] <= 3e5));
        assert_eq!(sorted(tree.within(from, 3e5).unwrap().map(|near| *near.payload)), inside);
        assert_eq!(sorted(balls[row].iter().map(|near| near.1)), inside);

        let all = tree.nearest_n(from, usize::MAX).unwrap();
        for near in &all {
            assert_eq!(near.point, stored[*near.payload]);
            assert_close(near.distance, expected[*near.payload]);
        }
        expected.sort_by(f64::total_cmp);
        assert!(all.len() == stored.len() && all.is_sorted_by_key(|near| near.distance));
        nearest[row].iter().zip(&expected).for_each(|(near, &expected)| assert_close(near.0, expected));
        assert_eq!(tree.nearest_one(from).unwrap().unwrap().distance, all[0].distance);
        assert_eq!(tree.nearest(from).unwrap().nth(20).unwrap().distance, all[20].distance);

        // A ball holds just what is reported at its radius or less.
        for distance in all.iter().rev().step_by(97).map(|near| near.distance) {
            for radius in [distance, distance.next_down()] {
                let reported = all.partition_point(|near| near.distance <= radius);
                assert_eq!(tree.count_within(from, radius), Ok(reported));
            }
        }
        assert_eq!(tree.count_within(from, PI * RADIUS), Ok(stored.len()));
        assert_eq!(tree.nearest_n_within(from, 3000, 3e5).unwrap().len(), inside.len());
    }
}

#[test]
fn a_centimetre_has_six_digits() {
    for [longitude, latitude] in places(3, 500).into_iter().filter(|place| place[1].abs() < 89.0) {
        let to = [longitude + 6e-8 / latitude.to_radians().cos(), latitude + 7e-8];
        // So small a patch is flat.
        let east = (to[0] - longitude) * ((latitude + to[1]) / 2.0).to_radians().cos();
        let expected = RADIUS * east.hypot(to[1] - latitude).to_radians();
        let found = Sphere::EARTH.distance([longitude, latitude], to).unwrap();
        assert!((found / expected - 1.0).abs() < 5e-7, "found {found}, expected {expected}");
    }
}

#[test]
fn one_place_has_many_names() {
    for (a, b) in [([180.0, 9.0], [-180.0, 9.0]), ([13.0, 90.0], [-77.7, 90.0]), ([350.0, 1.0], [-10.0, 1.0])]
    {
        let mut tree = tree_of(&[a]);
        assert_eq!((tree.count_within(b, 0.0), tree.remove(b, &0)), (Ok(1), Ok(Some(0))));
    }
    assert_eq!(Sphere::EARTH.distance([360.0 * 2f64.powi(900), 0.0], [0.0, 0.0]), Ok(0.0));
    assert_eq!(Sphere::new(1.0).unwrap().distance([0.0, 0.0], [180.0, 0.0]), Ok(PI));
}

#[test]
fn whole_sets_agree_with_balls() {
    let stored = places(4, 600);
    let (tree, radius) = (tree_of(&stored), 1e5);
    let mut expected = Vec::new();
    for (a, &from) in stored.iter().enumerate() {
        expected.extend(
            tree.within(from, radius).unwrap().map(|near| (a, *near.payload, near.distance.to_bits())),
        );
    }
    let (mut joined, mut pairs, mut graph) = (Vec::new(), Vec::new(), Vec::new());
    tree.for_each_pair_with(&tree, radius, |&a, &b, distance| joined.push((a, b, distance.to_bits())));
    assert_eq!(sorted(joined), sorted(expected.clone()));

    expected.retain(|(a, b, _)| a != b);
    tree.for_each_pair(radius, |&a, &b, distance| {
        pairs.extend([(a, b), (b, a)].map(|(a, b)| (a, b, distance.to_bits())))
    });
    tree.for_each_neighborhood(radius, |&a, others| {
        graph.extend(others.iter().map(|near| (a, *near.payload, near.distance.to_bits())))
    });
    assert!(sorted(pairs) == sorted(expected.clone()) && sorted(graph) == sorted(expected.clone()));
    tree.for_each_nearest(3, |&id, others| {
        let with_own = tree.nearest_n(stored[id], 4).unwrap();
        assert!(others.iter().map(|near| near.distance).eq(with_own[1..].iter().map(|near| near.distance)));
    });
    let labels = sorted(tree.clusters(radius, 2));
    assert!(expected.iter().all(|&(a, b, _)| labels[a].1.is_some() && labels[a].1 == labels[b].1));
    assert!(labels.iter().all(|(id, label)| label.is_some() == expected.iter().any(|pair| pair.0 == **id)));
}

#[test]
fn windows_run_eastwards() {
    let stored = places(5, 3000);
    let tree = tree_of(&stored);
    for corners in places(6, 400)
        .chunks(2)
        .chain([&[[-180.0, -90.0], [180.0, 90.0]][..], &[[170.0, 0.0], [180.0, 45.0]]])
    {
        let ([west, south], [east, north]) = (corners[0], corners[1]);
        let width = if east - west >= 360.0 { 360.0 } else { (east - west).rem_euclid(360.0) };
        let holds = |[longitude, latitude]: [f64; 2]| {
            (longitude - west).rem_euclid(360.0) <= width + 1e-9 && (south..=north).contains(&latitude)
        };
        let window = GeoWindow::new(corners[0], corners[1]).unwrap();
        assert_eq!(
            sorted(tree.range(&window).map(|entry| *entry.1)),
            sorted((0..3000).filter(|&id| holds(stored[id])))
        );
    }
    assert_eq!(tree.count(&GeoWindow::new([f64::NEG_INFINITY; 2], [f64::INFINITY; 2]).unwrap()), 3000);
    assert!(
        GeoWindow::new([0.0, 0.0], [f64::NAN, 1.0]).is_err()
            && GeoWindow::new([0.0, 0.0], [1.0, 91.0]).is_err()
    );
}

#[test]
fn bad_input_is_named_and_changes_nothing() {
    let mut tree = tree_of(&[[1.0, 2.0]]);
    let error = tree.try_extend([([3.0, 4.0], 1), ([52.5, 113.4], 2)]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "expected a latitude from -90 to 90 in row 1, found 113.4. Are the columns swapped? Longitude comes first"
    );
    assert_eq!(
        tree.insert([f64::INFINITY, 0.0], 3).unwrap_err().to_string(),
        "expected a finite longitude, found inf"
    );
    assert!(
        tree.relocate([1.0, 2.0], [0.0, f64::NAN], &0).is_err() && tree.nearest_one([0.0, -90.1]).is_err()
    );
    assert!([0.0, -1.0, f64::NAN, f64::INFINITY].iter().all(|&radius| Sphere::new(radius).is_err()));
    assert!(tree.iter().eq([([1.0, 2.0], &0)]));

    assert_eq!(tree.relocate([361.0, 2.0], [725.0, 6.0], &0), Ok(true));
    assert!(tree.iter().eq([([725.0, 6.0], &0)]));
    tree.retain(|place, _| place[1] < 0.0);
    assert!(tree.is_empty());
}

#[test]
fn a_saved_tree_opens() {
    let saved = include_str!("data/geo-tree-v2.json").trim_end();
    let tree: GeoTree<u32> = serde_json::from_str(saved).unwrap();
    assert_eq!(tree.sphere().radius(), 2.5);
    assert!(tree.iter().eq([([350.25, -90.0], &7), ([-0.1, 51.5], &9)]));
    assert_eq!(serde_json::to_string(&tree).unwrap(), saved);
    assert!(serde_json::from_str::<GeoTree<u32>>(&saved.replace("2.5", "3.5")).is_err());
    assert!(serde_json::from_str::<bitskd_core::BlockedBitsTree<f64, u32, 2>>(saved).is_err());
}
