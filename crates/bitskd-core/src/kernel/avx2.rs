//! The AVX2 kernel: four registers to a vector.

use alloc::vec::Vec;
use core::arch::x86_64::*;

use super::{Job, Kernel, LANES, Lanes, append_each, has_features, plain};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        has_features!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt").then_some(Self(()))
    }
}

/// The greatest of sixteen digits.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn peak_of(a: __m256i) -> i16 {
    let half = _mm_max_epi16(_mm256_castsi256_si128(a), _mm256_extracti128_si256::<1>(a));
    // The xor turns the greatest signed digit into the least unsigned one.
    let least = _mm_minpos_epu16(_mm_xor_si128(half, _mm_set1_epi16(i16::MAX)));
    _mm_cvtsi128_si32(least) as i16 ^ i16::MAX
}

/// For each 8-bit mask, the positions of its set bits, one to a byte.
static POSITIONS: [u64; 256] = {
    let mut table = [0; 256];
    let mut mask = 1usize;
    while mask < 256 {
        table[mask] = table[mask & (mask - 1)] << 8 | mask.trailing_zeros() as u64;
        mask += 1;
    }
    table
};

/// Up to this many payloads are copied faster one at a time.
const FEW: u32 = 6;

impl Kernel for Avx2 {
    type Vector = [__m256i; 4];

    #[inline(always)]
    fn run<J: Job>(self, job: J) -> J::Output {
        #[inline(never)]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn enabled<J: Job>(kernel: Avx2, job: J) -> J::Output {
            job.run(kernel)
        }
        // SAFETY: `self` comes from `detect`, which found these features.
        unsafe { enabled(self, job) }
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Self::Vector {
        // SAFETY: both types are 128 bytes, and every bit pattern is valid in each.
        unsafe { core::mem::transmute::<Lanes, Self::Vector>(*lanes) }
    }

    #[inline(always)]
    fn splat(self, digit: i16) -> Self::Vector {
        // SAFETY: `self` proves AVX2.
        [unsafe { _mm256_set1_epi16(digit) }; 4]
    }

    #[inline(always)]
    fn sub(self, mut a: Self::Vector, b: Self::Vector) -> Self::Vector {
        for part in 0..4 {
            // SAFETY: `self` proves AVX2.
            a[part] = unsafe { _mm256_subs_epi16(a[part], b[part]) };
        }
        a
    }

    #[inline(always)]
    fn neg(self, mut a: Self::Vector) -> Self::Vector {
        for part in &mut a {
            // SAFETY: `self` proves AVX2.
            *part = unsafe { _mm256_sub_epi16(_mm256_setzero_si256(), *part) };
        }
        a
    }

    #[inline(always)]
    fn min(self, mut a: Self::Vector, b: Self::Vector) -> Self::Vector {
        for part in 0..4 {
            // SAFETY: `self` proves AVX2.
            a[part] = unsafe { _mm256_min_epi16(a[part], b[part]) };
        }
        a
    }

    #[inline(always)]
    fn peak(self, [a, b, c, d]: Self::Vector) -> i16 {
        // SAFETY: `self` proves AVX2.
        unsafe { peak_of(_mm256_max_epi16(_mm256_max_epi16(a, b), _mm256_max_epi16(c, d))) }
    }

    #[inline(always)]
    fn non_negative(self, a: Self::Vector) -> u64 {
        let mut negative = 0;
        for half in 0..2 {
            // SAFETY: `self` proves AVX2.
            let signs = unsafe {
                // Packing keeps each sign but interleaves the registers; the permute undoes that.
                let bytes = _mm256_packs_epi16(a[2 * half], a[2 * half + 1]);
                _mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(bytes))
            };
            negative |= u64::from(signs as u32) << (32 * half);
        }
        !negative
    }

    #[inline(always)]
    fn append<T: Clone>(self, out: &mut Vec<T>, items: &[T], mask: u64) {
        if mask.count_ones() <= FEW || !plain::can_copy(4, items, mask) || out.capacity() - out.len() < LANES
        {
            return append_each(out, items, mask);
        }
        let mut len = out.len();
        // SAFETY: `self` proves AVX2. By `can_copy`, `T` is a 4-byte number and each set bit is an
        // index of `items`; a masked load reads no other lane. Store i starts at most 8i slots
        // past the old length and writes 8, within the 64 that are spare. `len` covers only
        // slots that got a selected item.
        unsafe {
            let to_sign = _mm256_setr_epi32(31, 30, 29, 28, 27, 26, 25, 24);
            for (part, bits) in mask.to_le_bytes().into_iter().enumerate() {
                let wanted = _mm256_sllv_epi32(_mm256_set1_epi32(bits.into()), to_sign);
                let source = items.as_ptr().wrapping_add(8 * part);
                let loaded = _mm256_maskload_epi32(source.cast(), wanted);
                let order = _mm_cvtsi64_si128(POSITIONS[usize::from(bits)] as i64);
                let packed = _mm256_permutevar8x32_epi32(loaded, _mm256_cvtepu8_epi32(order));
                _mm256_storeu_si256(out.as_mut_ptr().add(len).cast(), packed);
                len += bits.count_ones() as usize;
            }
            out.set_len(len);
        }
    }
}
