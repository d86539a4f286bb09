//! Random operation lists against a plain `Vec`, with the invariants checked along the way.

mod common;

use std::array::from_fn;

use bitskd_core::Coord;
use bitskd_core::internals::KernelChoice;
use common::{Model, Op, Side};
use proptest::array::uniform;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

/// Short lists over a handful of values, so that collisions are common.
fn short_lists<C: Coord, const K: usize>(values: &[C]) {
    short_lists_with::<C, K>(values, |_, _, _| {});
}

/// `also` gets a point and a number to choose by, after some of the operations.
fn short_lists_with<C: Coord, const K: usize>(values: &[C], also: fn(&Model<C, K>, &[C; K], usize)) {
    let value = || select(values.to_vec());
    let point = || uniform::<_, K>(value());
    let sides =
        || uniform::<_, K>((any::<u8>(), value(), value()).prop_map(|(kind, a, b)| Side::pick(kind, a, b)));
    let op = prop_oneof![
        24 => point().prop_map(Op::Insert),
        1 => vec(point(), 0..200).prop_map(Op::Reload),
        12 => any::<usize>().prop_map(Op::Remove),
        2 => point().prop_map(Op::RemoveMissing),
        6 => (any::<usize>(), point()).prop_map(|(pick, to)| Op::Relocate(pick, to)),
        2 => any::<usize>().prop_map(Op::Get),
        12 => sides().prop_map(Op::Query),
        1 => sides().prop_map(Op::Drain),
        1 => sides().prop_map(Op::RemoveIn),
        1 => sides().prop_map(Op::RemoveOutside),
        1 => (1..5u32).prop_map(Op::Retain),
        1 => Just(Op::Shrink),
        2 => any::<usize>().prop_map(Op::Reshape),
        2 => vec(point(), 0..80).prop_map(Op::Extend),
        1 => (1..5u32).prop_map(Op::RemoveMany),
        1 => vec(point(), 0..80).prop_map(Op::RelocateMany),
        1 => vec(point(), 0..20).prop_map(Op::RelocateAll),
    ];
    let config =
        Config { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let run = |ops: Vec<Op<C, K>>| {
        let mut model = Model::with_kernels(KernelChoice::available().collect());
        let rng = &mut Random::seed_from_u64(ops.len() as u64);
        for op in ops {
            model.apply(op);
            model.check();
            if rng.random_bool(0.2) {
                also(
                    &model,
                    &from_fn(|_| values[rng.random_range(0..values.len())]),
                    rng.random::<u32>() as usize,
                );
            }
        }
        Ok(())
    };
    TestRunner::new(config).run(&vec(op, 0..120), run).unwrap();
}

#[test]
fn tiny_grids() {
    short_lists::<u8, 1>(&[0, 1, 2, 3, 16, 17]);
    short_lists::<u8, 2>(&[0, 1, 2, 3]);
    short_lists::<u8, 9>(&[0, 1]);
    short_lists::<f64, 3>(&[0.0, 1.0, 2.0]);
}

/// The distance searches take long to compile, so only the types that differ most go through them.
#[test]
fn distances_among_extremes() {
    let sizes = [0.0, 5e-324, 1e-160, 0.25, 1.0, 1e30, 1e160, f64::MAX, f64::INFINITY];
    short_lists_with::<f64, 2>(
        &[&sizes[..], &sizes.map(|v| -v), &[f64::NAN]].concat(),
        Model::check_distances,
    );
    short_lists_with::<u64, 2>(
        &[0, 1, 7, 1 << 27, 1 << 53, (1 << 53) + 1, u64::MAX - 1, u64::MAX],
        Model::check_distances,
    );
}

/// On a lattice, many entries lie exactly on the edge of each ball.
#[test]
fn distances_on_lattices() {
    short_lists_with::<f64, 3>(&[0.0, 0.1, 0.2, 0.3], Model::check_distances);
}

macro_rules! extremes {
    ($($int:ident)*; $($float:ident)*) => {
        mod extremes {
            $(#[test]
            fn $int() {
                super::short_lists::<$int, 2>(&[$int::MIN, $int::MIN + 1, 0, 1, $int::MAX / 2, $int::MAX - 1, $int::MAX]);
            })*
            $(#[test]
            fn $float() {
                let sizes = [0.0, $float::from_bits(1), $float::MIN_POSITIVE, 1.0, $float::MAX, $float::INFINITY];
                super::short_lists::<$float, 2>(&[&sizes[..], &sizes.map(|v| -v), &[$float::NAN]].concat());
            })*
        }
    };
}

extremes!(i8 i16 i32 i64 u8 u16 u32 u64; f32 f64);

/// Grows a tree to many leaves, churns it and empties it. `value` gets the step and the axis.
fn long_list<const K: usize>(value: impl Fn(&mut Random, usize, usize) -> f64) {
    [0, 1].into_iter().for_each(|shape| long_list_in::<K>(shape, &value));
}

fn long_list_in<const K: usize>(shape: usize, value: &dyn Fn(&mut Random, usize, usize) -> f64) {
    const STEPS: usize = 9_000;
    let rng = &mut Random::seed_from_u64(K as u64);
    let mut model = Model::<f64, K>::with_kernels(KernelChoice::available().collect());
    model.apply(Op::Reshape(shape));
    for step in 0..3 * STEPS {
        let (pick, point) = (rng.random::<u32>() as usize, from_fn(|axis| value(rng, step, axis)));
        let stored =
            |pick: usize| model.entries.get(pick % model.entries.len().max(1)).map_or(point, |entry| entry.0);
        let (a, b) = (stored(pick), stored(pick / 7));
        let sides = from_fn(|axis| Side::pick(rng.random(), a[axis], b[axis]));
        let mut many =
            |count: usize| (0..count).map(|i| from_fn(|axis| value(rng, step + i, axis))).collect();
        model.apply(match (step / STEPS, step % 3) {
            (0 | 1, _) if step % 4_000 == 2_005 => Op::Extend(many(step / 8)),
            (1, _) if step % 4_000 == 2_006 => Op::RelocateMany(many(3_000)),
            (1, _) if step == STEPS + 7_002 => Op::RelocateMany(many(2 * STEPS)),
            (1, _) if step == STEPS + 8_002 => Op::RelocateAll(many(STEPS)),
            (1, _) if step == STEPS + 8_502 => Op::RemoveIn(sides),
            (2, _) if step == 2 * STEPS + 502 => Op::RemoveOutside(sides),
            (1 | 2, _) if step % 4_000 == 2_007 => Op::RemoveMany(4),
            _ if step % 400 == 0 => Op::Query(sides),
            _ if step % 400 == 1 => Op::Get(pick),
            (1, _) if step == STEPS + 5_002 => Op::Shrink,
            (2, _) if step % 4_000 == 2 => Op::Drain(sides),
            (2, _) if step % 4_000 == 3 => Op::Retain(3),
            (0, _) | (1, 0) => Op::Insert(point),
            (1, 1) => Op::Relocate(pick, if pick % 2 == 0 { point } else { a.map(|v| v * 1.001) }),
            _ => Op::Remove(pick),
        });
        if const { K > 1 } && step % 1_800 == 900 * (K % 2) {
            model.check_distances(if step % 2_700 == 0 { &a } else { &point }, pick);
        }
        if step % 3_000 == 0 {
            model.check();
        }
    }
    assert!(model.blocked.is_empty());
    model.check();
}

fn long_lists<const K: usize>() {
    long_list::<K>(|rng, _, _| rng.random());
    long_list::<K>(|rng, step, axis| if axis == 0 { step as f64 } else { rng.random() });
    long_list::<K>(|_, step, _| -(step as f64));
    long_list::<K>(|rng, _, axis| f64::from(rng.random_range(0..2 + 9 * axis as u32)) / 10.0);
    long_list::<K>(|rng, _, _| if rng.random_bool(0.8) { 0.0 } else { rng.random_range(-1.0..1.0) });
    long_list::<K>(|rng, _, _| {
        2f64.powi(rng.random_range(-1080..1030)) * [-1.0, 1.0][rng.random_range(0..2)]
    });
}

#[test]
fn long_lists_in_one_dimension() {
    long_lists::<1>();
}

#[test]
fn long_lists_in_two_dimensions() {
    long_lists::<2>();
    long_list::<2>(|_, _, _| 4.0);
}

#[test]
fn long_lists_in_three_dimensions() {
    long_lists::<3>();
}
