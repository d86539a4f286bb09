//! Arithmetic on a register of `f32`, in which distances are bounded.

use super::{LANES, Portable};
use crate::coord::{greater, lesser};

/// The float half of a [`Kernel`](super::Kernel). No lane is ever NaN.
pub(crate) trait FloatKernel: Copy {
    type Floats: Copy;
    /// The lanes of a register: 8 or 16.
    const WIDTH: usize;

    fn float(self, value: f32) -> Self::Floats;
    /// The first `WIDTH` values.
    fn floats(self, values: &[f32]) -> Self::Floats;
    /// The first `WIDTH` digits.
    fn widen(self, digits: &[i16]) -> Self::Floats;
    fn store(self, a: Self::Floats, out: &mut [f32]);
    fn plus(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn minus(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn times(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    /// `a * b + c`, rounded once or twice.
    fn multiply_add(self, a: Self::Floats, b: Self::Floats, c: Self::Floats) -> Self::Floats;
    fn lower(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn higher(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    /// Bit i is set if lane i of `a` is at most that of `b`.
    fn at_most(self, a: Self::Floats, b: Self::Floats) -> u64;
    /// The least lane.
    fn least(self, a: Self::Floats) -> f32;

    #[inline(always)]
    fn magnitude(self, a: Self::Floats) -> Self::Floats {
        self.higher(a, self.minus(self.float(0.0), a))
    }

    /// The least gap, by either way round a period, between things that are from `near` to `far` apart.
    #[inline(always)]
    fn least_wrapped(self, near: Self::Floats, far: Self::Floats, period: f32) -> Self::Floats {
        self.higher(self.lower(near, self.minus(self.float(period), far)), self.float(0.0))
    }

    /// The greatest such gap.
    #[inline(always)]
    fn greatest_wrapped(self, near: Self::Floats, far: Self::Floats, period: f32) -> Self::Floats {
        let round = self.lower(self.minus(self.float(period), near), self.float(period / 2.0));
        self.lower(far, self.higher(round, self.float(0.0)))
    }

    #[inline(always)]
    fn all_at_most(self, reals: &Reals, limit: f32) -> u64 {
        let mut mask = 0;
        for start in (0..LANES).step_by(Self::WIDTH) {
            mask |= self.at_most(self.floats(&reals.0[start..]), self.float(limit)) << start;
        }
        mask
    }

    /// Zero in the lanes from `start` on that are below `len`, and infinity in the others.
    #[inline(always)]
    fn padding(self, start: usize, len: usize) -> Self::Floats {
        static RAMP: [[f32; LANES]; 2] = [[0.0; LANES], [f32::INFINITY; LANES]];
        self.floats(&RAMP.as_flattened()[LANES - len.min(LANES) + start..])
    }
}

/// One float for each of 64 entries or blocks. Unused lanes are infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub(crate) struct Reals(pub [f32; LANES]);

impl Reals {
    pub const UNUSED: Self = Self([f32::INFINITY; LANES]);

    /// The lanes that are at most `limit`.
    #[inline(always)]
    pub fn at_most<V: FloatKernel>(&self, v: V, limit: f32) -> u64 {
        v.all_at_most(self, limit)
    }

    /// A value that `count` lanes are at most, and usually few more. It may be infinite.
    #[inline(always)]
    pub fn threshold<V: FloatKernel>(&self, v: V, count: usize) -> f32 {
        let mut minima = v.floats(&self.0);
        for start in (V::WIDTH..LANES).step_by(V::WIDTH) {
            minima = v.lower(minima, v.floats(&self.0[start..]));
        }
        let mut low = v.least(minima);
        if count == 1 {
            return low;
        }
        // About a third of the lanes are below the greatest of the minima. Bisect from twice that.
        let (mut high, mut enough) = (-2.0 * v.least(v.minus(v.float(0.0), minima)), f32::INFINITY);
        for _ in 0..4 {
            let middle = 0.5 * (low + high);
            let is_enough = self.at_most(v, middle).count_ones() as usize >= count;
            // As bits, since only integers are selected without a branch.
            let pick = |yes: f32, no: f32| {
                f32::from_bits(core::hint::select_unpredictable(is_enough, yes.to_bits(), no.to_bits()))
            };
            (low, high, enough) = (pick(low, middle), pick(middle, high), pick(middle, enough));
        }
        enough
    }
}

macro_rules! lane_by_lane {
    ($($method:ident: $operation:expr),*) => {$(
        #[inline(always)]
        fn $method(self, mut a: [f32; 8], b: [f32; 8]) -> [f32; 8] {
            for lane in 0..8 {
                a[lane] = $operation(a[lane], b[lane]);
            }
            a
        }
    )*};
}

impl FloatKernel for Portable {
    type Floats = [f32; 8];
    const WIDTH: usize = 8;

    lane_by_lane!(plus: core::ops::Add::add, minus: core::ops::Sub::sub, times: core::ops::Mul::mul, lower: lesser, higher: greater);

    #[inline(always)]
    fn multiply_add(self, a: [f32; 8], b: [f32; 8], c: [f32; 8]) -> [f32; 8] {
        self.plus(self.times(a, b), c)
    }

    #[inline(always)]
    fn float(self, value: f32) -> [f32; 8] {
        [value; 8]
    }

    #[inline(always)]
    fn floats(self, values: &[f32]) -> [f32; 8] {
        values.as_chunks().0[0]
    }

    #[inline(always)]
    fn widen(self, digits: &[i16]) -> [f32; 8] {
        digits.as_chunks().0[0].map(f32::from)
    }

    #[inline(always)]
    fn store(self, a: [f32; 8], out: &mut [f32]) {
        out.as_chunks_mut().0[0] = a;
    }

    #[inline(always)]
    fn at_most(self, a: [f32; 8], b: [f32; 8]) -> u64 {
        let mut mask = 0u32;
        for lane in 0..8 {
            mask |= u32::from(a[lane] <= b[lane]) << lane;
        }
        mask.into()
    }

    /// It is long, and a search calls it from many places.
    #[inline(never)]
    fn all_at_most(self, reals: &Reals, limit: f32) -> u64 {
        let eights = reals.0.as_chunks().0.iter();
        eights.rfold(0, |mask, &eight| mask << 8 | self.at_most(eight, [limit; 8]))
    }

    #[inline(always)]
    fn least(self, a: [f32; 8]) -> f32 {
        let half = |from: usize| lesser(lesser(a[from], a[from + 4]), lesser(a[from + 2], a[from + 6]));
        lesser(half(0), half(1))
    }
}
