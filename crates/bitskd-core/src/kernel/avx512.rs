//! The AVX-512 kernel: two registers to a vector.

use alloc::vec::Vec;
use core::any::Any;
#[cfg(not(scalar_avx512))]
use core::arch::x86_64::*;
use core::mem::transmute;

#[cfg(scalar_avx512)]
use super::avx512_scalar::*;
use super::{FloatKernel, Job, Kernel, LANES, Lanes, append_each, avx2, first_lanes, has_features, plain};
use crate::coord::Coord;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(pub(super) avx2::Avx2);

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        let vectors = cfg!(scalar_avx512) || has_features!("avx512f", "avx512bw", "avx512dq", "avx512vl");
        avx2::Avx2::detect().filter(|_| vectors).map(Self)
    }
}

impl Kernel for Avx512 {
    type Vector = [__m512i; 2];

    #[inline(always)]
    fn run<J: Job>(self, job: J) -> J::Output {
        #[inline(never)]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        #[cfg_attr(not(scalar_avx512), target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl"))]
        fn enabled<J: Job>(kernel: Avx512, job: J) -> J::Output {
            job.run(kernel)
        }
        // SAFETY: `self` comes from `detect`, which found these features.
        unsafe { enabled(self, job) }
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Self::Vector {
        // SAFETY: both types are 128 bytes, and every bit pattern is valid in each.
        unsafe { transmute::<Lanes, Self::Vector>(*lanes) }
    }

    #[inline(always)]
    fn splat(self, digit: i16) -> Self::Vector {
        // SAFETY: `self` proves AVX-512.
        [unsafe { _mm512_set1_epi16(digit) }; 2]
    }

    #[inline(always)]
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        // SAFETY: `self` proves AVX-512.
        unsafe { [_mm512_subs_epi16(a[0], b[0]), _mm512_subs_epi16(a[1], b[1])] }
    }

    #[inline(always)]
    fn neg(self, [a, b]: Self::Vector) -> Self::Vector {
        // SAFETY: `self` proves AVX-512.
        unsafe { [_mm512_sub_epi16(_mm512_setzero_si512(), a), _mm512_sub_epi16(_mm512_setzero_si512(), b)] }
    }

    #[inline(always)]
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        // SAFETY: `self` proves AVX-512.
        unsafe { [_mm512_min_epi16(a[0], b[0]), _mm512_min_epi16(a[1], b[1])] }
    }

    #[inline(always)]
    fn peak(self, [a, b]: Self::Vector) -> i16 {
        // SAFETY: `self` proves AVX-512 and AVX2.
        unsafe {
            let both = _mm512_max_epi16(a, b);
            let upper = _mm512_extracti64x4_epi64::<1>(both);
            avx2::peak_of(_mm256_max_epi16(_mm512_castsi512_si256(both), upper))
        }
    }

    #[inline(always)]
    fn non_negative(self, [a, b]: Self::Vector) -> u64 {
        // SAFETY: `self` proves AVX-512.
        let (low, high) = unsafe { (_mm512_movepi16_mask(a), _mm512_movepi16_mask(b)) };
        !(u64::from(low) | u64::from(high) << 32)
    }

    /// All of an update waits for this, so it compares up to 32 values at once.
    #[inline(always)]
    fn reached<C: Coord>(self, sorted: &[C], value: C) -> usize {
        macro_rules! compare_as {
            ($number:ty, $splat:ident, $load:ident, $at_most:ident) => {
                if let (Some(&value), ..=32) = ((&value as &dyn Any).downcast_ref::<$number>(), sorted.len())
                {
                    let (used, mut count) = (first_lanes(sorted.len()), 0);
                    for start in (0..32).step_by(64 / size_of::<C>()) {
                        if start == 16 && sorted.len() <= 16 {
                            break;
                        }
                        let (bits, source) = ((used >> start) as _, sorted.as_ptr().wrapping_add(start));
                        // SAFETY: `self` proves AVX-512, and the downcast that `C` is this number.
                        // Each set bit is an index of `sorted`; a masked load reads no other lane.
                        let reached = unsafe { $at_most(bits, $load(bits, source.cast()), $splat(value)) };
                        count += reached.count_ones();
                    }
                    return count as usize;
                }
            };
        }
        compare_as!(f64, _mm512_set1_pd, _mm512_maskz_loadu_pd, _mm512_mask_cmple_pd_mask);
        compare_as!(f32, _mm512_set1_ps, _mm512_maskz_loadu_ps, _mm512_mask_cmple_ps_mask);
        compare_as!(i64, _mm512_set1_epi64, _mm512_maskz_loadu_epi64, _mm512_mask_cmple_epi64_mask);
        compare_as!(i32, _mm512_set1_epi32, _mm512_maskz_loadu_epi32, _mm512_mask_cmple_epi32_mask);
        super::Portable.reached(sorted, value)
    }

    #[inline(always)]
    fn append<T: Clone>(self, out: &mut Vec<T>, items: &[T], mask: u64) {
        // Compressing in a register and then storing is far faster than a compressing store on AMD.
        macro_rules! compress {
            ($width:literal, $bits:ty, $load:ident, $compress:ident, $store:ident) => {{
                out.reserve(mask.count_ones() as usize);
                let (target, mut len) = (out.as_mut_ptr(), out.len());
                for start in (0..64).step_by($width) {
                    let (bits, source) = ((mask >> start) as $bits, items.as_ptr().wrapping_add(start));
                    let packed = $compress(bits, $load(bits, source.cast()));
                    $store(target.add(len).cast(), _bzhi_u32(u32::MAX, bits.count_ones()) as $bits, packed);
                    len += bits.count_ones() as usize;
                }
                out.set_len(len);
            }};
        }
        if plain::can_copy(4, items, mask) {
            // SAFETY: `self` proves AVX-512. By `can_copy`, `T` is a 4-byte number and each set bit
            // is an index of `items`; a masked load reads no other lane. The masked stores write
            // one slot for each set bit, in a row, and that many were reserved.
            unsafe {
                compress!(
                    16,
                    u16,
                    _mm512_maskz_loadu_epi32,
                    _mm512_maskz_compress_epi32,
                    _mm512_mask_storeu_epi32
                )
            }
        } else if plain::can_copy(8, items, mask) {
            // SAFETY: as above, for 8-byte numbers.
            unsafe {
                compress!(
                    8,
                    u8,
                    _mm512_maskz_loadu_epi64,
                    _mm512_maskz_compress_epi64,
                    _mm512_mask_storeu_epi64
                )
            }
        } else {
            append_each(out, items, mask);
        }
    }

    #[inline(always)]
    fn append_all<T: Clone>(self, out: &mut Vec<T>, items: &[T]) {
        let (mask, len) = (first_lanes(items.len()), out.len());
        if !plain::can_copy(4, items, mask) || out.capacity() - len < LANES {
            return out.extend_from_slice(items);
        }
        // SAFETY: `self` proves AVX-512. By `can_copy`, `T` is a 4-byte number and the masked loads
        // stay inside `items`. The 64 slots that are written are spare, and the new length covers
        // one for each lane that was loaded.
        unsafe {
            let target = out.as_mut_ptr().add(len);
            for start in (0..64).step_by(16) {
                let source = items.as_ptr().wrapping_add(start).cast();
                let loaded = _mm512_maskz_loadu_epi32((mask >> start) as u16, source);
                _mm512_storeu_si512(target.add(start).cast(), loaded);
            }
            out.set_len(len + mask.count_ones() as usize);
        }
    }
}

avx2::float_kernel! {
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
    fn multiply_add(a: __m512, b: __m512, c: __m512) -> __m512 { _mm512_fmadd_ps(a, b, c) }
    fn lower(a: __m512, b: __m512) -> __m512 { _mm512_min_ps(a, b) }
    fn higher(a: __m512, b: __m512) -> __m512 { _mm512_max_ps(a, b) }
    fn at_most(a: __m512, b: __m512) -> u64 { u64::from(_mm512_cmp_ps_mask::<_CMP_LE_OQ>(a, b)) }
    fn least(a: __m512) -> f32 { _mm512_reduce_min_ps(a) }
}
