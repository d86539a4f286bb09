//! Updates leave the tree in a shape that is still quick to search.

use bitskd_core::internals::{Counting, Metered, fan_outs, touched_blocks};
use bitskd_core::{BlockedBitsTree, Window};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

/// The mean size of blocks after every point has been replaced twice.
fn block_len_after_churn(point: fn(&mut Random) -> [f64; 2]) -> usize {
    const N: usize = 30_000;
    let rng = &mut Random::seed_from_u64(4);
    let points: Vec<_> = (0..3 * N).map(|_| point(rng)).collect();
    let mut tree: BlockedBitsTree<_, _, 2> = points.iter().copied().zip(0..N).collect();
    for id in 0..2 * N {
        assert_eq!(tree.remove(&points[id], &id), Some(id));
        tree.insert(points[id + N], id + N).unwrap();
    }
    Metered::check(&tree);
    N / touched_blocks(&tree, &Window::all()).len()
}

#[test]
fn churn_keeps_blocks_well_filled() {
    let spread = block_len_after_churn(|rng| rng.random());
    let tied = block_len_after_churn(|rng| [(); 2].map(|()| f64::from(rng.random_range(0..6))));
    // Blocks that only ever split would hold about 35 and 40.
    assert!(spread >= 42 && tied >= 48, "{spread} and {tied}");
}

#[test]
fn every_order_of_growth_stays_balanced() {
    // 200,000 points make about 110 leaves, so each of the two levels should fan out about 10 ways.
    type Order = fn(f64, f64, f64) -> [f64; 2];
    let orders: [Order; 5] = [
        |_, a, b| [a, b],
        |i, a, _| [i, a],
        |i, a, _| [a, -i],
        |i, _, _| [i, i],
        |i, a, b| [(i / 20_000.0).floor() * 7.0 % 10.0 + a * a * a, b * b * b],
    ];
    for order in orders {
        let mut rng = Random::seed_from_u64(3);
        let mut tree = BlockedBitsTree::new();
        (0..200_000u32).for_each(|i| tree.insert(order(i.into(), rng.random(), rng.random()), i).unwrap());
        assert!(fan_outs(&tree).iter().all(|fan| (6..=28).contains(fan)), "{:?}", fan_outs(&tree));
        tree.retain(|_, id| *id % 100 == 0);
        assert!(fan_outs(&tree).iter().all(|&fan| fan <= 3), "{:?}", fan_outs(&tree));
    }
}

#[test]
fn a_leaf_that_fills_in_no_order_is_split_and_not_packed_anew() {
    let mut rng = Random::seed_from_u64(5);
    let mut tree: BlockedBitsTree<f64, u32, 3> = BlockedBitsTree::new();
    let grow = || (0..40_000).for_each(|id| Metered::add::<Counting>(&mut tree, rng.random(), id).unwrap());
    let entries = Counting::tally(grow).1.entries as f64 / 40_000.0;
    // If each full leaf were packed anew, an insert would handle about eleven entries.
    assert!(entries < 6.0, "{entries}");
    Metered::check(&tree);
}

#[test]
fn a_slab_that_ties_keep_whole_is_not_sampled_at_every_split_below_it() {
    let mut rng = Random::seed_from_u64(7);
    let entries = |rng: &mut Random, id: u32| {
        ([f64::from(id.is_multiple_of(1000)) * rng.random::<f64>(), rng.random()], id)
    };
    let mut tree: BlockedBitsTree<f64, u32, 2> = (0..500_000).map(|id| entries(&mut rng, id)).collect();
    let grow = || {
        for (point, id) in (0..400_000).map(|id| entries(&mut rng, id)) {
            Metered::add::<Counting>(&mut tree, point, id).unwrap();
        }
    };
    let nodes = Counting::tally(grow).1.tree_nodes as f64 / 400_000.0;
    // The way down is about twelve.
    assert!(nodes < 15.0, "{nodes}");
}

#[test]
fn whole_leaves_are_removed_inside_and_outside_a_window() {
    let mut rng = Random::seed_from_u64(6);
    let entries: Vec<([f64; 2], u32)> = (0..100_000).map(|id| (rng.random(), id)).collect();
    let window = Window::all().wrapping(0, 0.7, 0.2).axis(1, 0.1..0.9);
    let mut inside = BlockedBitsTree::from_iter(entries.iter().copied());
    let mut outside = inside.clone();
    assert_eq!(inside.remove_outside(&window) + outside.remove_in(&window), entries.len());
    for (tree, is_inside) in [(inside, true), (outside, false)] {
        Metered::check(&tree);
        let mut left = Vec::from_iter(tree);
        left.sort_by_key(|entry| entry.1);
        assert!(left.iter().eq(entries.iter().filter(|(point, _)| window.contains(point) == is_inside)));
    }
}

#[test]
fn a_crowd_at_one_point_is_removed_and_moved_by_its_payloads() {
    let point = |id: u32| if id.is_multiple_of(4) { [f64::from(id), 1.0] } else { [5.0, 5.0] };
    // Each payload is there twice. Compared one by one, these would take billions of steps.
    let mut tree: BlockedBitsTree<f64, u32, 2> = (0..200_000).map(|id| (point(id / 2), id / 2)).collect();
    let gone = (0..30_000).chain(0..10).chain(0..10).chain(500_000..500_100);
    assert_eq!(tree.remove_many(gone.map(|id| (point(id), id))), 30_010);
    let moves = (30_000..40_000).map(|id| (point(id), [-f64::from(id), 0.0], id));
    assert_eq!(tree.relocate_many(moves), Ok(10_000));
    let copies = |id: u32| if id < 10 { 0 } else { 1 + usize::from(id >= 40_000) };
    let mut expected = Vec::from_iter((0..100_000).flat_map(|id| vec![(id, point(id)); copies(id)]));
    expected.extend((30_000..40_000).map(|id| (id, [-f64::from(id), 0.0])));
    let mut found = Vec::from_iter(tree.iter().map(|(point, &id)| (id, point)));
    [&mut found, &mut expected]
        .into_iter()
        .for_each(|entries| entries.sort_by(|a, b| a.partial_cmp(b).unwrap()));
    assert!(found == expected);
}
