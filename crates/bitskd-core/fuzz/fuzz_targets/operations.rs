//! Operation lists on both trees, against a plain `Vec`.
#![no_main]

#[path = "../../tests/common/mod.rs"]
mod common;

use std::array::from_fn;

use bitskd_core::Coord;
use bitskd_core::internals::KernelChoice;
use common::{Model, Op, Side};
use libfuzzer_sys::arbitrary::Unstructured;

/// Enough for several leaves, and few enough to keep each run short.
const MOST_ENTRIES: usize = 8000;

fn word(input: &mut Unstructured<'_>) -> u16 {
    input.arbitrary().unwrap_or(0)
}

fn run<C: Coord, const K: usize>(input: &mut Unstructured<'_>, value: fn(u16) -> C) {
    let mut model = Model::<C, K>::with_kernels(KernelChoice::available().collect());
    let mut allowance = MOST_ENTRIES;
    while !input.is_empty() {
        let (kind, pick) = (word(input), usize::from(word(input)));
        let (start, stride): ([u16; K], [u16; K]) = (from_fn(|_| word(input)), from_fn(|_| word(input)));
        let nth =
            |i: usize| from_fn(|axis| value(start[axis].wrapping_add(stride[axis].wrapping_mul(i as u16))));
        let sides =
            from_fn(|axis| Side::pick((pick >> (4 * axis)) as u8, value(start[axis]), value(stride[axis])));
        // One short input can stand for a long run of points, which is what reaches the rebuilds.
        let mut many = || {
            let count = pick.min(allowance);
            allowance -= count;
            0..count
        };
        match kind % 21 {
            0 => model.apply(Op::Insert(nth(0))),
            1 => many().for_each(|i| model.apply(Op::Insert(nth(i)))),
            2 => model.apply(Op::Reload(many().map(nth).collect())),
            3 => (0..pick.min(model.entries.len()))
                .for_each(|i| model.apply(Op::Remove(i * usize::from(start[0])))),
            4 => model.apply(Op::RemoveMissing(nth(0))),
            5 => many().for_each(|i| model.apply(Op::Relocate(i, nth(i)))),
            6 => model.apply(Op::Get(pick)),
            7 => model.apply(Op::Drain(sides)),
            8 => model.apply(Op::Retain(pick as u32 % 5 + 1)),
            9 => model.apply(Op::Shrink),
            10 => model.apply(Op::Reshape(pick)),
            11 => model.apply(Op::Extend(many().map(nth).collect())),
            12 => model.apply(Op::RemoveMany(pick as u32 % 5 + 1)),
            13 => model.apply(Op::RelocateMany(many().map(nth).collect())),
            14 | 15 => model.check_distances(&nth(0), pick << 8 | usize::from(kind >> 8)),
            16 => model.apply(Op::RelocateAll(many().map(nth).collect())),
            17 => model.apply(Op::RemoveIn(sides)),
            18 => model.apply(Op::RemoveOutside(sides)),
            _ => model.apply(Op::Query(sides)),
        }
    }
    model.check();
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Unstructured::new(bytes);
    match word(input) % 3 {
        // The top 16 bits of an f64 give every size, both zeros, the infinities and NaNs.
        0 => run::<f64, 2>(input, |word| f64::from_bits(u64::from(word) << 48)),
        1 => run::<i8, 3>(input, |word| (word >> 8) as i8),
        _ => run::<u64, 1>(input, |word| u64::from(word & 0x3ff).rotate_right(u32::from(word >> 10))),
    }
});
