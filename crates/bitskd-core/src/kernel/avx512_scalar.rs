//! Scalar stand-ins for the AVX-512 intrinsics that the kernel uses, so that its tests run on CPUs
//! without them. Only a build with `--cfg scalar_avx512` has them, as `.ci/kernels` makes.
//!
//! Each does what Intel's Intrinsics Guide gives as the operation of its namesake, one lane at a time.
//! Each is unsafe as its namesake is, so that the kernel's source is the same in both builds.

// The items below hide those of the same name.
pub(super) use core::arch::x86_64::*;
use core::array::from_fn;
use core::mem::transmute_copy;

/// The same bytes as another type. All the types in this file are registers or arrays of numbers.
fn cast<From, To>(value: From) -> To {
    assert_eq!(size_of::<From>(), size_of::<To>());
    // SAFETY: the sizes are equal, and every bit pattern is valid in each.
    unsafe { transmute_copy(&value) }
}

fn is_set(mask: impl Into<u32>, lane: usize) -> bool {
    mask.into() >> lane & 1 == 1
}

fn mask_of<const LANES: usize>(test: impl Fn(usize) -> bool) -> u32 {
    (0..LANES).map(|lane| u32::from(test(lane)) << lane).sum()
}

macro_rules! splat {
    ($($name:ident: [$lane:ty; $lanes:literal] -> $register:ty;)*) => {$(
        pub(super) unsafe fn $name(value: $lane) -> $register {
            cast([value; $lanes])
        }
    )*};
}

splat! {
    _mm512_set1_epi16: [i16; 32] -> __m512i;
    _mm512_set1_epi32: [i32; 16] -> __m512i;
    _mm512_set1_epi64: [i64; 8] -> __m512i;
    _mm512_set1_ps: [f32; 16] -> __m512;
    _mm512_set1_pd: [f64; 8] -> __m512d;
}

macro_rules! binary {
    ($($name:ident: $register:ty as $lanes:ty, $operation:expr;)*) => {$(
        pub(super) unsafe fn $name(a: $register, b: $register) -> $register {
            let (a, b): ($lanes, $lanes) = (cast(a), cast(b));
            cast::<$lanes, _>(from_fn(|lane| $operation(a[lane], b[lane])))
        }
    )*};
}

binary! {
    _mm512_sub_epi16: __m512i as [i16; 32], i16::wrapping_sub;
    _mm512_subs_epi16: __m512i as [i16; 32], i16::saturating_sub;
    _mm512_min_epi16: __m512i as [i16; 32], i16::min;
    _mm512_max_epi16: __m512i as [i16; 32], i16::max;
    _mm512_add_ps: __m512 as [f32; 16], core::ops::Add::add;
    _mm512_sub_ps: __m512 as [f32; 16], core::ops::Sub::sub;
    _mm512_mul_ps: __m512 as [f32; 16], core::ops::Mul::mul;
    // These give their second operand if either is NaN, or if both are zero.
    _mm512_min_ps: __m512 as [f32; 16], |a: f32, b: f32| if a < b { a } else { b };
    _mm512_max_ps: __m512 as [f32; 16], |a: f32, b: f32| if a > b { a } else { b };
}

/// Loads read only the lanes whose bits are set, and make the others zero.
macro_rules! load_and_compare {
    ($($load:ident, $compare:ident: $register:ty as [$lane:ty; $lanes:literal], $mask:ty;)*) => {$(
        pub(super) unsafe fn $load(mask: $mask, source: *const $lane) -> $register {
            // SAFETY: the caller promises that the lanes whose bits are set can be read.
            let read = |lane| unsafe { source.add(lane).read_unaligned() };
            cast::<[$lane; $lanes], _>(from_fn(|lane| if is_set(mask, lane) { read(lane) } else { 0 as $lane }))
        }

        pub(super) unsafe fn $compare(mask: $mask, a: $register, b: $register) -> $mask {
            let (a, b): ([$lane; $lanes], [$lane; $lanes]) = (cast(a), cast(b));
            mask & mask_of::<$lanes>(|lane| a[lane] <= b[lane]) as $mask
        }
    )*};
}

load_and_compare! {
    _mm512_maskz_loadu_epi32, _mm512_mask_cmple_epi32_mask: __m512i as [i32; 16], u16;
    _mm512_maskz_loadu_epi64, _mm512_mask_cmple_epi64_mask: __m512i as [i64; 8], u8;
    _mm512_maskz_loadu_ps, _mm512_mask_cmple_ps_mask: __m512 as [f32; 16], u16;
    _mm512_maskz_loadu_pd, _mm512_mask_cmple_pd_mask: __m512d as [f64; 8], u8;
}

macro_rules! compress_and_store {
    ($($compress:ident, $store:ident: [$lane:ty; $lanes:literal], $mask:ty;)*) => {$(
        pub(super) unsafe fn $compress(mask: $mask, a: __m512i) -> __m512i {
            let a: [$lane; $lanes] = cast(a);
            let mut selected = (0..$lanes).filter(|&lane| is_set(mask, lane)).map(|lane| a[lane]);
            cast::<[$lane; $lanes], _>(from_fn(|_| selected.next().unwrap_or(0)))
        }

        pub(super) unsafe fn $store(target: *mut $lane, mask: $mask, a: __m512i) {
            let a: [$lane; $lanes] = cast(a);
            for lane in (0..$lanes).filter(|&lane| is_set(mask, lane)) {
                // SAFETY: the caller promises that the lanes whose bits are set can be written.
                unsafe { target.add(lane).write_unaligned(a[lane]) };
            }
        }
    )*};
}

compress_and_store! {
    _mm512_maskz_compress_epi32, _mm512_mask_storeu_epi32: [i32; 16], u16;
    _mm512_maskz_compress_epi64, _mm512_mask_storeu_epi64: [i64; 8], u8;
}

pub(super) unsafe fn _mm512_storeu_si512(target: *mut __m512i, a: __m512i) {
    // SAFETY: the caller promises that 64 bytes can be written.
    unsafe { target.write_unaligned(a) };
}

pub(super) unsafe fn _mm512_setzero_si512() -> __m512i {
    cast([0u8; 64])
}

pub(super) unsafe fn _mm512_castsi512_si256(a: __m512i) -> __m256i {
    cast::<_, [__m256i; 2]>(a)[0]
}

pub(super) unsafe fn _mm512_extracti64x4_epi64<const HALF: usize>(a: __m512i) -> __m256i {
    cast::<_, [__m256i; 2]>(a)[HALF]
}

pub(super) unsafe fn _mm512_movepi16_mask(a: __m512i) -> u32 {
    let a: [i16; 32] = cast(a);
    mask_of::<32>(|lane| a[lane] < 0)
}

pub(super) unsafe fn _mm512_cvtepi16_epi32(a: __m256i) -> __m512i {
    cast(cast::<_, [i16; 16]>(a).map(i32::from))
}

pub(super) unsafe fn _mm512_cvtepi32_ps(a: __m512i) -> __m512 {
    cast(cast::<_, [i32; 16]>(a).map(|lane| lane as f32))
}

pub(super) unsafe fn _mm512_cmp_ps_mask<const PREDICATE: i32>(a: __m512, b: __m512) -> u16 {
    const { assert!(PREDICATE == _CMP_LE_OQ, "only this predicate has a stand-in") };
    let (a, b): ([f32; 16], [f32; 16]) = (cast(a), cast(b));
    mask_of::<16>(|lane| a[lane] <= b[lane]) as u16
}

pub(super) unsafe fn _mm512_reduce_min_ps(a: __m512) -> f32 {
    cast::<_, [f32; 16]>(a).into_iter().fold(f32::INFINITY, f32::min)
}

pub(super) unsafe fn _mm512_fmadd_ps(a: __m512, b: __m512, c: __m512) -> __m512 {
    let [a, b, c]: [[f32; 16]; 3] = [cast(a), cast(b), cast(c)];
    cast(core::array::from_fn::<f32, 16, _>(|lane| a[lane].mul_add(b[lane], c[lane])))
}
