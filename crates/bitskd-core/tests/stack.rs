//! Builds that must fit a small stack, whatever the order of the points or their dimension.

use bitskd_core::internals::{Counting, Metered, sampled_positions};
use bitskd_core::{BlockedBitsTree, Shape};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

fn on_a_small_stack(work: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn an_order_that_misleads_every_sample_loads_in_few_steps() {
    const LEN: usize = 600_000;
    // Whatever a sample would read gets the least values that are left. The rest keep their order.
    let (mut values, mut left, mut next) = (vec![u32::MAX; LEN], Vec::from_iter(0..LEN), 0..);
    for _ in 0..40 {
        let parts = ((left.len() + 928) / 1856).min(128);
        let read = sampled_positions(left.len(), 32 * parts);
        read.iter().for_each(|&place| values[left[place]] = next.next().unwrap());
        // The last part begins at the last fence, among the values that were read.
        let fence = values[left[read[read.len() * (parts - 1) / parts]]];
        left.retain(|&row| values[row] >= fence);
    }
    values.iter_mut().filter(|value| **value == u32::MAX).for_each(|value| *value = next.next().unwrap());
    on_a_small_stack(move || {
        let entries = values.iter().map(|&value| ([value], value));
        let (tree, tally) =
            Counting::tally(|| <BlockedBitsTree<u32, u32, 1> as Metered<_, _, 1>>::load::<Counting>(entries));
        Metered::check(&tree.unwrap());
        assert!(tally.steps < 10 * LEN as u64, "{} steps", tally.steps);
    });
}

#[test]
fn hundreds_of_dimensions() {
    const K: usize = 384;
    on_a_small_stack(|| {
        let rng = &mut Random::seed_from_u64(1);
        let dense = Vec::from_iter((0..5000).map(|_| std::array::from_fn::<f32, K, _>(|_| rng.random())));
        // Each cut can peel only one value off these.
        let one_hot = Vec::from_iter((0..5000).map(|i| std::array::from_fn(|axis| f32::from(axis == i % K))));
        for (points, shape) in [(&dense, Shape::any()), (&one_hot, Shape::any()), (&one_hot, Shape::cube())] {
            let mut tree = BlockedBitsTree::with_shape(shape);
            tree.extend(points.iter().copied().zip(0..));
            Metered::check(&tree);
            assert!((0..5000).step_by(50).all(|id| tree.remove(&points[id], &id) == Some(id)));
        }
    });
}
