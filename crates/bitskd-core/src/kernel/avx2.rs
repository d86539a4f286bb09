//! The AVX2 kernel: four registers to a vector.

use alloc::vec::Vec;
use core::any::Any;
use core::arch::x86_64::*;
use core::mem::transmute;

use super::{
    FloatKernel, Job, Kernel, LANES, Lanes, PacketJob, PacketKernel, Reals, append_each, first_lanes,
    has_features, plain,
};
use crate::coord::Coord;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        has_features!("avx2", "bmi1", "bmi2", "fma", "lzcnt", "popcnt").then_some(Self(()))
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

/// For each 4-bit mask, the positions of both halves of each 8-byte item that it selects.
static HALVES: [[u32; 8]; 16] = {
    let (mut table, mut slot) = ([[0; 8]; 16], 0);
    while slot < 16 * 8 {
        let (mask, half) = (slot / 8, slot % 8);
        table[mask][half] = 2 * (POSITIONS[mask] >> (half / 2 * 8) & 3) as u32 + half as u32 % 2;
        slot += 1;
    }
    table
};

impl Kernel for Avx2 {
    type Vector = [__m256i; 4];

    #[inline(always)]
    fn run<J: Job>(self, job: J) -> J::Output {
        #[inline(never)]
        #[target_feature(enable = "avx2,bmi1,bmi2,fma,lzcnt,popcnt")]
        fn enabled<J: Job>(kernel: Avx2, job: J) -> J::Output {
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

    /// All of an update waits for this, so it compares up to 32 values at once.
    #[inline(always)]
    fn reached<C: Coord>(self, sorted: &[C], value: C) -> usize {
        let width = 32 / size_of::<C>();
        macro_rules! compare_as {
            ($number:ty, $splat:ident, $load:ident, |$a:ident, $b:ident| $greater:expr) => {
                if let Some(&value) = (&value as &dyn Any).downcast_ref::<$number>()
                    && (width..=32).contains(&sorted.len())
                {
                    let mut above = 0;
                    for start in (0..32).step_by(width) {
                        if start == 3 * width && sorted.len() <= start {
                            break;
                        }
                        // Past the end, the last values are compared again.
                        let start = start.min(sorted.len() - width);
                        // SAFETY: `self` proves AVX2, and the downcast that `C` is this number.
                        // The `width` values from `start` on are in `sorted`.
                        above |= unsafe {
                            let ($a, $b) = ($load(sorted.as_ptr().add(start).cast()), $splat(value));
                            $greater << start
                        };
                    }
                    return sorted.len() - above.count_ones() as usize;
                }
            };
        }
        compare_as!(f64, _mm256_set1_pd, _mm256_loadu_pd, |a, b| _mm256_movemask_pd(_mm256_cmp_pd::<
            _CMP_NLE_UQ,
        >(a, b)));
        compare_as!(f32, _mm256_set1_ps, _mm256_loadu_ps, |a, b| _mm256_movemask_ps(_mm256_cmp_ps::<
            _CMP_NLE_UQ,
        >(a, b)));
        compare_as!(i64, _mm256_set1_epi64x, _mm256_loadu_si256, |a, b| _mm256_movemask_pd(
            _mm256_castsi256_pd(_mm256_cmpgt_epi64(a, b))
        ));
        compare_as!(i32, _mm256_set1_epi32, _mm256_loadu_si256, |a, b| _mm256_movemask_ps(
            _mm256_castsi256_ps(_mm256_cmpgt_epi32(a, b))
        ));
        super::Portable.reached(sorted, value)
    }

    #[inline(always)]
    fn append<T: Clone>(self, out: &mut Vec<T>, items: &[T], mask: u64) {
        let has_room = items.len() >= 8 && out.capacity() - out.len() >= LANES;
        if !has_room || !(plain::can_copy(4, items, mask) || plain::can_copy(8, items, mask)) {
            return append_each(out, items, mask);
        }
        let (mut len, width) = (out.len(), if size_of::<T>() == 4 { 8 } else { 4 });
        // SAFETY: `self` proves AVX2. By `can_copy`, `T` is a number of which `width` fill a
        // register, and each set bit is an index of `items`. Each load reads `width` of `items`.
        // A store starts at most `part` slots past the old length and writes `width`, within the 64
        // that are spare. `len` covers only slots that got a selected item.
        unsafe {
            let target = out.as_mut_ptr();
            for part in (0..LANES).step_by(width) {
                // Masked loads are slow, so a part that passes the end is read from further back.
                let start = part.min(items.len() - width);
                let bits = ((mask & first_lanes(width) << part) >> start) as u8;
                let loaded = _mm256_loadu_si256(items.as_ptr().add(start).cast());
                let order = if width == 8 {
                    _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(POSITIONS[usize::from(bits)] as i64))
                } else {
                    transmute::<[u32; 8], __m256i>(HALVES[usize::from(bits % 16)])
                };
                _mm256_storeu_si256(target.add(len).cast(), _mm256_permutevar8x32_epi32(loaded, order));
                len += bits.count_ones() as usize;
            }
            out.set_len(len);
        }
    }
}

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
pub(super) use float_kernel;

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
    fn multiply_add(a: __m256, b: __m256, c: __m256) -> __m256 { _mm256_fmadd_ps(a, b, c) }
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

impl PacketKernel for Avx2 {
    #[inline(always)]
    fn run_packets<J: PacketJob>(self, job: J) -> J::Output {
        #[inline(never)]
        #[target_feature(enable = "avx2,bmi1,bmi2,fma,lzcnt,popcnt")]
        fn enabled<J: PacketJob>(kernel: Avx2, job: J) -> J::Output {
            job.run(kernel)
        }
        // SAFETY: `self` comes from `detect`, which found these features.
        unsafe { enabled(self, job) }
    }

    /// Such floats order as their bits do, and more of the CPU's ports compare integers.
    #[inline(always)]
    fn ordered(self, a: __m256, b: __m256) -> (__m256, __m256) {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let (a, b) = (_mm256_castps_si256(a), _mm256_castps_si256(b));
            (_mm256_castsi256_ps(_mm256_min_epi32(a, b)), _mm256_castsi256_ps(_mm256_max_epi32(a, b)))
        }
    }

    #[inline(always)]
    fn tagged(self, a: __m256, mask: u32, tag: __m256) -> __m256 {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_or_ps(_mm256_andnot_ps(_mm256_castsi256_ps(_mm256_set1_epi32(mask as i32)), a), tag) }
    }

    #[inline(always)]
    fn increment(self, counts: __m256) -> __m256 {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_castsi256_ps(_mm256_add_epi32(_mm256_castps_si256(counts), _mm256_set1_epi32(1))) }
    }

    #[inline(always)]
    fn count_below(self, counts: __m256, a: __m256, b: __m256) -> __m256 {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let minus_one = _mm256_cmpgt_epi32(_mm256_castps_si256(b), _mm256_castps_si256(a));
            _mm256_castsi256_ps(_mm256_sub_epi32(_mm256_castps_si256(counts), minus_one))
        }
    }
}
