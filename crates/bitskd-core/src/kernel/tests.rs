//! Every kernel that the CPU has, against the portable one and against plain loops.

use std::fmt::Debug;
use std::prelude::rust_2024::*;
use std::rc::Rc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

#[derive(Clone, Copy)]
struct Arithmetic(Lanes, Lanes, i16);

impl Job for Arithmetic {
    type Output = (u64, u64, i16, i16, i16);

    fn run<V: Kernel>(self, v: V) -> Self::Output {
        let (a, b) = (v.load(&self.0), v.load(&self.1));
        let mixed = v.min(v.sub(a, b), v.sub(v.splat(self.2), a));
        (v.non_negative(mixed), v.at_least(a, self.2), v.peak(a), v.peak(mixed), v.peak(v.neg(a)))
    }
}

#[test]
fn arithmetic_agrees_at_every_length() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut digit = || match rng.random_range(0..3) {
        0 => [i16::MIN, i16::MIN + 1, -1, 0, 1, i16::MAX][rng.random_range(0..6)],
        _ => rng.random(),
    };
    for len in (0..=LANES).flat_map(|len| [len; 20]) {
        let a = Lanes(std::array::from_fn(|lane| if lane < len { digit() } else { i16::MIN }));
        let job = Arithmetic(a, Lanes(std::array::from_fn(|_| digit())), digit());
        let expected = Backend::Portable.run(job);
        assert_eq!(expected.1, (0..LANES).map(|i| u64::from(a.0[i] >= job.2) << i).sum());
        assert_eq!(Some(expected.2), a.0.into_iter().max());
        assert_eq!(Some(expected.4), a.0.into_iter().map(i16::wrapping_neg).max());
        for backend in Backend::available() {
            assert_eq!(backend.run(job), expected, "{backend:?} at length {len}");
        }
    }
}

struct Reached<'a, C>(&'a [C], C);

impl<C: Coord> Job for Reached<'_, C> {
    type Output = usize;

    fn run<V: Kernel>(self, v: V) -> usize {
        v.reached(self.0, self.1)
    }
}

fn check_reached<C: Coord>(make: fn(i8) -> C) {
    for len in 0..40 {
        let sorted: Box<[C]> = (0..len).map(|i| make(i / 2 * 3 - 18)).collect();
        for value in (-20..45).map(make).chain([C::LOWEST, C::HIGHEST]) {
            let expected = sorted.iter().filter(|&&other| other <= value).count();
            for backend in Backend::available() {
                assert_eq!(backend.run(Reached(&sorted, value)), expected, "{backend:?}, {len}, {value:?}");
            }
        }
    }
}

#[test]
fn ranks_agree_at_every_length() {
    check_reached(f64::from);
    check_reached(f32::from);
    check_reached(|i| i64::from(i) << 40);
    check_reached(i32::from);
    check_reached(|i| i.abs_diff(i8::MIN));
}

#[test]
fn nan_reaches_nothing() {
    for backend in Backend::available() {
        assert_eq!(backend.run(Reached(&[1.0; 9], f64::NAN)), 0, "{backend:?}");
        assert_eq!(backend.run(Reached(&[1.0; 9], f32::NAN)), 0, "{backend:?}");
    }
}

struct Append<'a, T>(&'a mut Vec<T>, &'a [T], Option<u64>);

impl<T: Clone> Job for Append<'_, T> {
    type Output = ();

    fn run<V: Kernel>(self, v: V) {
        match self.2 {
            Some(mask) => v.append(self.0, self.1, mask),
            None => v.append_all(self.0, self.1),
        }
    }
}

fn check_appends<T: Clone + Debug + PartialEq>(make: fn(usize) -> T) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for len in 1..=LANES {
        let items: Box<[T]> = (0..len).map(make).collect();
        let all = first_lanes(len);
        let sparse = rng.random::<u64>() & rng.random::<u64>() & rng.random::<u64>();
        let masks = [0, all, 1 << (len - 1), rng.random::<u64>() & all, sparse & all];
        for mask in masks.map(Some).into_iter().chain([None]) {
            let mut expected = vec![make(99)];
            expected.extend(Bits(mask.unwrap_or(all)).map(make));
            for backend in Backend::available() {
                for capacity in [1, expected.len(), 64, 65, 200] {
                    let mut out = Vec::with_capacity(capacity);
                    out.push(make(99));
                    let room = out.capacity();
                    backend.run(Append(&mut out, &items, mask));
                    assert_eq!(out, expected, "{backend:?} with {mask:?}");
                    assert!(room < out.len() || out.capacity() == room, "grew needlessly");
                }
            }
        }
    }
}

#[test]
fn appends_agree_at_every_length() {
    check_appends(|i| i as u32);
    check_appends(|i| i as f32);
    check_appends(|i| i << 20);
    check_appends(|i| (i as u8, i as u16));
    check_appends(Rc::new);
    check_appends(|_| ());
}

#[test]
fn a_mask_past_the_end_panics_instead_of_reading() {
    for backend in Backend::available() {
        let past = || backend.run(Append(&mut Vec::with_capacity(99), &[7u32; 9], Some(0x3ff)));
        assert!(std::panic::catch_unwind(past).is_err(), "{backend:?}");
    }
}

/// Every float operation once, on the first `len` digits.
#[derive(Clone, Copy)]
struct Squares(Lanes, usize);

impl Job for Squares {
    type Output = (Reals, u64, f32, f32);

    fn run<V: Kernel>(self, v: V) -> Self::Output {
        let mut reals = Reals::UNUSED;
        for start in (0..LANES).step_by(V::WIDTH) {
            let gap = v.minus(v.widen(&self.0.0[start..]), v.float(7.5));
            let gap = v.lower(v.higher(gap, v.float(-90.0)), v.float(99.0));
            let zero = v.plus(v.times(gap, v.float(2.0)), v.multiply_add(gap, v.float(-2.0), v.float(0.0)));
            let square = v.multiply_add(gap, gap, v.padding(start, self.1));
            v.store(v.plus(square, zero), &mut reals.0[start..]);
        }
        (reals, reals.at_most(v, 2500.0), reals.threshold(v, 1), reals.threshold(v, 5))
    }
}

#[test]
fn floats_agree_at_every_length() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for len in 1..=LANES {
        let digits = Lanes(std::array::from_fn(|_| rng.random_range(-120..120)));
        let square = |lane: usize| (f32::from(digits.0[lane]) - 7.5).clamp(-90.0, 99.0).powi(2);
        let expected =
            Reals(std::array::from_fn(|lane| if lane < len { square(lane) } else { f32::INFINITY }));
        let least = (0..len).min_by(|&a, &b| square(a).total_cmp(&square(b))).unwrap();
        for backend in Backend::available() {
            let (reals, near, one, five) = backend.run(Squares(digits, len));
            assert_eq!((reals, one), (expected, square(least)), "{backend:?} at length {len}");
            assert!(Bits(near).eq((0..len).filter(|&lane| square(lane) <= 2500.0)));
            assert!((0..len).filter(|&lane| square(lane) <= five).count() >= len.min(5));
        }
    }
}

/// Every packet operation once.
#[derive(Clone, Copy)]
struct PacketSteps(Eight, Eight);

impl PacketJob for PacketSteps {
    type Output = ([Eight; 5], f32);

    fn run<V: PacketKernel>(self, v: V) -> Self::Output {
        let (a, b, mut out) = (v.floats(&self.0.0), v.floats(&self.1.0), [Eight::INFINITE; 5]);
        let ((lesser, greater), one) = (v.ordered(a, b), v.increment(v.float(0.0)));
        let results =
            [v.multiply_add(a, b, a), lesser, greater, v.tagged(a, 0xff_ffff, one), v.count_below(one, a, b)];
        results.into_iter().zip(&mut out).for_each(|(result, out)| v.store(result, &mut out.0));
        (out, v.greatest(a))
    }
}

#[test]
fn packets_agree_with_plain_arithmetic() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    for _ in 0..200 {
        let [a, b] =
            [(); 2].map(|()| Eight(std::array::from_fn(|_| f32::from(rng.random_range(0..9u8)) * 1.25)));
        let each = |step: fn(f32, f32) -> f32| Eight(std::array::from_fn(|lane| step(a.0[lane], b.0[lane])));
        let expected = [
            each(|a, b| a * b + a),
            each(f32::min),
            each(f32::max),
            each(|a, _| f32::from_bits(a.to_bits() & 0xff00_0000 | 1)),
            each(|a, b| f32::from_bits(1 + u32::from(a < b))),
        ];
        for backend in Backend::available() {
            assert_eq!(
                backend.run_packets(PacketSteps(a, b)),
                (expected, a.0.into_iter().fold(0.0, f32::max)),
                "{backend:?}"
            );
        }
    }
}
