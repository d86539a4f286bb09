//! The segment tree against a scan.

use bitskd_core::internals::check_segments;
use bitskd_core::{BitsSegmentTree, Coord, SegmentError};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

fn against_a_scan<C: Coord>(values: &[C]) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut tree, mut model) = (BitsSegmentTree::new(), Vec::new());
    for id in 0..4000 {
        let start = rng.random_range(0..values.len());
        let range = [values[start], values[(start + rng.random_range(0..6)) % values.len()]];
        if rng.random_range(0..40) < model.len() {
            let (segment, id) = model.remove(rng.random_range(0..model.len()));
            assert_eq!(tree.remove(&segment, &id), Some(id));
            assert_eq!(tree.remove(&segment, &id), None);
        } else if range[0] <= range[1] {
            tree.insert(range, id).unwrap();
            model.push((range, id));
        } else {
            assert_eq!(tree.insert(range, id), Err(SegmentError::Inverted));
        }
        check_segments(&tree);
        assert_eq!(tree.len(), model.len());
        for ([low, high], found) in [(range, tree.overlapping(range)), ([range[1]; 2], tree.stab(range[1]))] {
            let mut found: Vec<_> = found.map(|(segment, id)| (segment, *id)).collect();
            found.sort_by_key(|entry| entry.1);
            assert!(
                found.iter().eq(model.iter().filter(|([a, b], _)| low <= high && *a <= high && low <= *b))
            );
        }
    }
}

#[test]
fn random_operations() {
    against_a_scan(&(0..60).collect::<Vec<i32>>());
    against_a_scan(&[0, 1, 2, 9, u64::MAX - 1, u64::MAX]);
    against_a_scan(&[f64::NEG_INFINITY, -1.0, -5e-324, -0.0, 0.0, 5e-324, 2.5, f64::INFINITY]);
}

#[test]
fn nan_is_refused() {
    let mut tree = BitsSegmentTree::new();
    tree.insert([0.0, 1.0], 0).unwrap();
    assert_eq!(tree.insert([0.0, f64::NAN], 1), Err(SegmentError::Nan));
    assert_eq!((tree.len(), tree.stab(f64::NAN).count()), (1, 0));
}
