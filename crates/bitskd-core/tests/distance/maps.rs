//! The batches that make a value of each query's neighbours, against single queries.

use bitskd_core::{BlockedBitsTree, Neighbor, Shape};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

type Tree = BlockedBitsTree<f64, usize, 3>;
type Near<'a> = Neighbor<'a, f64, usize, 3>;

const RADIUS: f64 = 2.0;

/// Points of a lattice, so that many coincide and many lie on the edge of a ball.
fn lattice(len: usize) -> Vec<[f64; 3]> {
    let rng = &mut Random::seed_from_u64(len as u64);
    (0..len).map(|_| [(); 3].map(|()| f64::from(rng.random_range(0..30)))).collect()
}

fn tree_of(points: &[[f64; 3]]) -> Tree {
    Tree::from_entries_with_shape(points.iter().copied().zip(0..), Shape::cube()).unwrap()
}

fn squares(neighbors: &[Near<'_>]) -> Vec<f64> {
    neighbors.iter().map(|near| near.distance_squared).collect()
}

/// The payloads in order, each with its point and its squared distance.
fn by_payload(neighbors: &[Near<'_>]) -> Vec<(usize, [f64; 3], f64)> {
    let mut found =
        Vec::from_iter(neighbors.iter().map(|near| (*near.payload, near.point, near.distance_squared)));
    found.sort_unstable_by_key(|near| near.0);
    found
}

#[test]
fn each_point_is_mapped_in_its_place() {
    let tree = tree_of(&lattice(21_000));
    let mut queries = lattice(9000);
    queries[77][2] = f64::NAN;
    for (threads, len) in [(1, 9000), (3, 9000), (3, 100), (1, 0)] {
        let batch = tree.batch().threads(threads);
        let nearest = batch.map_nearest(&queries[..len], 6, |query, near| (query, squares(near)));
        let balls = batch.map_within(&queries[..len], RADIUS, |query, near| (query, by_payload(near)));
        assert_eq!((nearest.len(), balls.len()), (len, len));
        for (query, point) in queries[..len].iter().enumerate() {
            let ball: Vec<_> = tree.nearest(point).take_while(|near| near.distance() <= RADIUS).collect();
            assert_eq!(nearest[query], (query, squares(&tree.nearest_n(point, 6))));
            assert_eq!(balls[query], (query, by_payload(&ball)));
        }
    }
}

#[test]
fn each_entry_is_mapped_without_itself() {
    let points = lattice(9000);
    let tree = tree_of(&points);
    let answers = |threads: usize| {
        let batch = tree.batch().threads(threads);
        let nearest = batch.map_own_nearest(4, |point, _, others| (*point, squares(others)));
        (nearest, batch.map_own_within(RADIUS, |_, _, others| by_payload(others)))
    };
    let (nearest, balls) = answers(1);
    assert_eq!((nearest.len(), balls.len()), (points.len(), points.len()));
    for (id, (point, found)) in &nearest {
        assert_eq!((*point, &found[..]), (points[**id], &squares(&tree.nearest_n(point, 5))[1..]));
    }
    for (id, found) in &balls {
        let others: Vec<_> = tree.within(&points[**id], RADIUS).filter(|near| near.payload != *id).collect();
        assert_eq!(*found, by_payload(&others));
    }
    assert!(answers(3) == (nearest, balls));
}

#[test]
fn a_tree_is_built_with_its_shape_or_not_at_all() {
    assert_eq!(tree_of(&lattice(10)).shape(), Shape::cube());
    let refused = Tree::from_entries_with_shape([([0.0; 3], 0), ([0.0, f64::NAN, 0.0], 1)], Shape::cube());
    assert_eq!(refused.unwrap_err().entry(), Some(1));
}
