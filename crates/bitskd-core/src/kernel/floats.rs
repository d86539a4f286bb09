//! Arithmetic on a register of `f32`, in which distances are bounded.

use super::{LANES, Portable, first_lanes};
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
    fn lower(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn higher(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    /// Bit i is set if lane i of `a` is at most that of `b`.
    fn at_most(self, a: Self::Floats, b: Self::Floats) -> u64;
    /// The least lane.
    fn least(self, a: Self::Floats) -> f32;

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
        let mut mask = 0;
        for start in (0..LANES).step_by(V::WIDTH) {
            mask |= v.at_most(v.floats(&self.0[start..]), v.float(limit)) << start;
        }
        mask
    }

    /// The lowest of the first `len` lanes: exactly one if `count` is 1, and else usually `count` or
    /// a few more.
    #[inline(always)]
    pub fn lowest<V: FloatKernel>(&self, v: V, count: usize, len: usize) -> u64 {
        let mut minima = v.floats(&self.0);
        for start in (V::WIDTH..LANES).step_by(V::WIDTH) {
            minima = v.lower(minima, v.floats(&self.0[start..]));
        }
        let mut low = v.least(minima);
        if count == 1 {
            let tied = self.at_most(v, low);
            return tied & tied.wrapping_neg();
        }
        // About a third of the lanes are below the greatest of the minima. Bisect from twice that.
        let (mut high, mut chosen) = (-2.0 * v.least(v.minus(v.float(0.0), minima)) - low, u64::MAX);
        for _ in 0..if count < len { 3 } else { 0 } {
            let middle = 0.5 * (low + high);
            let mask = self.at_most(v, middle);
            let is_enough = mask.count_ones() as usize >= count;
            (low, high, chosen) =
                core::hint::select_unpredictable(is_enough, (low, middle, mask), (middle, high, chosen));
        }
        chosen & first_lanes(len)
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

    #[inline(always)]
    fn least(self, a: [f32; 8]) -> f32 {
        let half = |from: usize| lesser(lesser(a[from], a[from + 4]), lesser(a[from + 2], a[from + 6]));
        lesser(half(0), half(1))
    }
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod x86 {
    use core::arch::x86_64::*;
    use core::mem::transmute;

    use super::super::avx2::Avx2;
    use super::super::avx512::Avx512;
    use super::FloatKernel;

    /// Each body is intrinsics of the kernel's own instruction set, or a transmute.
    macro_rules! float_kernel {
        ($kernel:ty, $floats:ty, $width:literal, $(fn $method:ident($($name:ident: $type:ty),*) $(-> $output:ty)? $body:block)*) => {
            impl FloatKernel for $kernel {
                type Floats = $floats;
                const WIDTH: usize = $width;

                $(#[inline(always)]
                fn $method(self, $($name: $type),*) $(-> $output)? {
                    // SAFETY: `self` proves the instruction set. Each transmute is between a register
                    // and an array of numbers of its size, and every bit pattern is valid in both.
                    unsafe { $body }
                })*
            }
        };
    }

    float_kernel! {
        Avx2, __m256, 8,
        fn float(value: f32) -> __m256 { _mm256_set1_ps(value) }
        fn floats(values: &[f32]) -> __m256 { transmute::<[f32; 8], __m256>(values.as_chunks().0[0]) }
        fn widen(digits: &[i16]) -> __m256 {
            _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(transmute::<[i16; 8], __m128i>(digits.as_chunks().0[0])))
        }
        fn store(a: __m256, out: &mut [f32]) { out.as_chunks_mut().0[0] = transmute::<__m256, [f32; 8]>(a) }
        fn plus(a: __m256, b: __m256) -> __m256 { _mm256_add_ps(a, b) }
        fn minus(a: __m256, b: __m256) -> __m256 { _mm256_sub_ps(a, b) }
        fn times(a: __m256, b: __m256) -> __m256 { _mm256_mul_ps(a, b) }
        fn lower(a: __m256, b: __m256) -> __m256 { _mm256_min_ps(a, b) }
        fn higher(a: __m256, b: __m256) -> __m256 { _mm256_max_ps(a, b) }
        fn at_most(a: __m256, b: __m256) -> u64 { u64::from(_mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LE_OQ>(a, b)) as u32) }
        fn least(a: __m256) -> f32 {
            let four = _mm_min_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps::<1>(a));
            let two = _mm_min_ps(four, _mm_movehl_ps(four, four));
            _mm_cvtss_f32(_mm_min_ss(two, _mm_movehdup_ps(two)))
        }
    }

    float_kernel! {
        Avx512, __m512, 16,
        fn float(value: f32) -> __m512 { _mm512_set1_ps(value) }
        fn floats(values: &[f32]) -> __m512 { transmute::<[f32; 16], __m512>(values.as_chunks().0[0]) }
        fn widen(digits: &[i16]) -> __m512 {
            _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(transmute::<[i16; 16], __m256i>(digits.as_chunks().0[0])))
        }
        fn store(a: __m512, out: &mut [f32]) { out.as_chunks_mut().0[0] = transmute::<__m512, [f32; 16]>(a) }
        fn plus(a: __m512, b: __m512) -> __m512 { _mm512_add_ps(a, b) }
        fn minus(a: __m512, b: __m512) -> __m512 { _mm512_sub_ps(a, b) }
        fn times(a: __m512, b: __m512) -> __m512 { _mm512_mul_ps(a, b) }
        fn lower(a: __m512, b: __m512) -> __m512 { _mm512_min_ps(a, b) }
        fn higher(a: __m512, b: __m512) -> __m512 { _mm512_max_ps(a, b) }
        fn at_most(a: __m512, b: __m512) -> u64 { u64::from(_mm512_cmp_ps_mask::<_CMP_LE_OQ>(a, b)) }
        fn least(a: __m512) -> f32 { _mm512_reduce_min_ps(a) }
    }
}
