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
    fn lower(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    fn higher(self, a: Self::Floats, b: Self::Floats) -> Self::Floats;
    /// Bit i is set if lane i of `a` is at most that of `b`.
    fn at_most(self, a: Self::Floats, b: Self::Floats) -> u64;
    /// The least lane.
    fn least(self, a: Self::Floats) -> f32;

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
    use super::{FloatKernel, Reals};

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
        fn all_at_most(reals: &Reals, limit: f32) -> u64 {
            let mut mask = 0;
            for (half, parts) in transmute::<Reals, [[__m256; 4]; 2]>(*reals).into_iter().enumerate() {
                let mut passed = [_mm256_setzero_si256(); 4];
                for part in 0..4 {
                    passed[part] = _mm256_castps_si256(_mm256_cmp_ps::<_CMP_LE_OQ>(parts[part], _mm256_set1_ps(limit)));
                }
                // Packing interleaves the registers, and the permute undoes that.
                let bytes = _mm256_packs_epi16(_mm256_packs_epi32(passed[0], passed[1]), _mm256_packs_epi32(passed[2], passed[3]));
                let bytes = _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
                mask |= u64::from(_mm256_movemask_epi8(bytes) as u32) << (32 * half);
            }
            mask
        }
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
