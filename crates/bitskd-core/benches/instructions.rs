//! One task on one kernel, for a tool that counts instructions: `instructions KERNEL TASK`.
//! The task `nothing` only builds the tree, so its count can be taken off the others.

use std::array::from_fn;
use std::hint::black_box;

use bitskd_core::internals::KernelChoice;
use bitskd_core::{BlockedBitsTree, Shape, Window};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const POINTS: u32 = 20_000;
const QUERIES: usize = 2000;
/// A cube of this side holds about 100 points.
const SIDE: f64 = 0.17;

fn main() {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let [kernel, task] = &arguments[..] else { panic!("expected a kernel and a task, found {arguments:?}") };
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let mut tree = BlockedBitsTree::<f64, u32, 3>::with_shape(Shape::cube());
    tree.extend((0..POINTS).map(|id| (from_fn(|_| rng.random()), id)));
    KernelChoice::available()
        .find(|choice| choice.name() == kernel)
        .expect("no such kernel")
        .apply(&mut tree);
    let queries: Vec<[f64; 3]> =
        (0..QUERIES).map(|_| from_fn(|_| rng.random_range(0.0..1.0 - SIDE))).collect();
    let windows = queries.iter().map(|low| Window::new(*low, low.map(|value| value + SIDE)));
    let (mut ids, mut neighbors) = (Vec::with_capacity(1024), Vec::new());
    match &task[..] {
        "nothing" => {}
        "boxes" => windows.for_each(|window| {
            tree.range_into(&window, &mut ids);
            black_box(&mut ids).clear();
        }),
        "counts" => windows.for_each(|window| _ = black_box(tree.count(&window))),
        "nearest-1" => queries.iter().for_each(|point| _ = black_box(tree.nearest_one(point))),
        "nearest-10" => queries.iter().for_each(|point| {
            tree.nearest_n_into(point, 10, &mut neighbors);
            black_box(&mut neighbors).clear();
        }),
        "graph" => tree.for_each_nearest(10, |_, others| _ = black_box(others)),
        _ => panic!("no such task: {task}"),
    }
}
