//! A quick run of the model on each kernel by itself. `.ci/kernels` runs it under emulation too.

#[expect(dead_code, reason = "the other model tests make the other operations")]
mod common;

use std::array::from_fn;

use bitskd_core::internals::KernelChoice;
use bitskd_core::{BlockedBitsTree, Coord, Window};
use common::{Model, Op, Side};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

/// So that a run which was meant for a kernel cannot pass without it.
#[test]
fn the_kernels_that_are_expected_are_here() {
    let names = Vec::from_iter(KernelChoice::available().map(KernelChoice::name));
    let expected = std::env::var("BITSKD_EXPECT_KERNELS").unwrap_or("portable".into());
    assert!(expected.split(',').all(|name| names.contains(&name)), "expected {expected}, found {names:?}");
}

/// Builds, updates and boxes. `also` is called now and then, with a point and a number to choose by.
fn churn<C: Coord, const K: usize>(draw: fn(&mut Random) -> C, also: fn(&Model<C, K>, &[C; K], usize)) {
    for kernel in KernelChoice::available() {
        let (rng, mut model) = (&mut Random::seed_from_u64(1), Model::<C, K>::with_kernels(vec![kernel]));
        model.apply(Op::Reshape(1));
        model.apply(Op::Reload((0..2500).map(|_| from_fn(|_| draw(rng))).collect()));
        for step in 0..1500 {
            let (pick, point) = (rng.random::<u32>() as usize, from_fn(|_| draw(rng)));
            model.apply(match step % 10 {
                0 => Op::Query(from_fn(|_| Side::pick(rng.random(), draw(rng), draw(rng)))),
                1 => Op::Remove(pick),
                2 => Op::Relocate(pick, point),
                _ => Op::Insert(point),
            });
            if step % 500 == 0 {
                also(&model, &point, pick);
            }
        }
        model.check();
    }
}

#[test]
fn distances_on_even_points() {
    churn::<f64, 2>(|rng| rng.random(), Model::check_distances);
}

#[test]
fn distances_on_tied_points() {
    churn::<f64, 2>(|rng| rng.random_range(0..60).into(), Model::check_distances);
}

#[test]
fn boxes_of_integers() {
    churn::<i32, 3>(|rng| rng.random_range(-500..500), |_, _, _| {});
}

/// The model's payloads have four bytes.
#[test]
fn payloads_of_eight_bytes() {
    let mut tree =
        BlockedBitsTree::from_iter((0..5000u64).map(|id| ([id as f32 % 71.0, id as f32 % 67.0], id << 30)));
    for (kernel, side) in
        KernelChoice::available().flat_map(|kernel| [9.0, 30.0, 66.0].map(|side| (kernel, side)))
    {
        kernel.apply(&mut tree);
        let mut found = Vec::with_capacity(6000);
        tree.range_into(&Window::new([0.0; 2], [side; 2]), &mut found);
        found.sort_unstable();
        let expected = (0..5000).filter(|id| (id % 71).max(id % 67) <= side as u64).map(|id| id << 30);
        assert!(found.into_iter().eq(expected), "{kernel:?}");
    }
}
