//! Vector kernels: arithmetic on 64 digits at once and on floats, and copying payloads by mask.
//!
//! The searches are written once against [`Kernel`], as a [`Job`]. A [`Backend`] runs a job with
//! the widest instructions that the CPU has. All of the crate's unsafe code is in this folder.
#![allow(unsafe_code)]

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx2;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx512;
#[cfg(all(target_arch = "x86_64", scalar_avx512))]
mod avx512_scalar;
mod floats;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
mod neon;
mod packets;
mod plain;
mod portable;
#[cfg(test)]
mod tests;

#[cfg(all(scalar_avx512, not(feature = "unstable-internals")))]
compile_error!("the stand-ins for AVX-512 are only for this project's tests");

use alloc::vec::Vec;

use crate::coord::Coord;
pub(crate) use floats::{FloatKernel, Reals};
pub(crate) use packets::{Eight, PACKET, PacketJob, PacketKernel};
pub(crate) use plain::integer_bits;
pub(crate) use portable::Portable;

/// The number of digits in a vector, and of bits in a mask.
pub(crate) const LANES: usize = 64;

/// One digit for each of 64 entries or blocks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [i16; LANES]);

/// An instruction set. Holding a value proves that the CPU has it.
pub(crate) trait Kernel: FloatKernel {
    type Vector: Copy;

    /// Runs a job in a function of its own, which has this kernel's instructions.
    fn run<J: Job>(self, job: J) -> J::Output;

    fn load(self, lanes: &Lanes) -> Self::Vector;
    fn splat(self, digit: i16) -> Self::Vector;
    /// `a - b`, saturating.
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `-a`, wrapping.
    fn neg(self, a: Self::Vector) -> Self::Vector;
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The greatest lane.
    fn peak(self, a: Self::Vector) -> i16;
    /// Bit i is set if lane i is not negative.
    fn non_negative(self, a: Self::Vector) -> u64;

    /// Bit i is set if lane i is `digit` or more.
    #[inline(always)]
    fn at_least(self, a: Self::Vector, digit: i16) -> u64 {
        self.non_negative(self.sub(a, self.splat(digit)))
    }

    /// How many of the `sorted` values are `value` or less.
    #[inline(always)]
    fn reached<C: Coord>(self, sorted: &[C], value: C) -> usize {
        sorted.partition_point(|&other| other <= value)
    }

    /// Appends `items[i]` for each set bit i, in order. Panics if a bit is past the end.
    #[inline(always)]
    fn append<T: Clone>(self, out: &mut Vec<T>, items: &[T], mask: u64) {
        append_each(out, items, mask);
    }

    /// Appends all of `items`, which holds 1 to 64.
    #[inline(always)]
    fn append_all<T: Clone>(self, out: &mut Vec<T>, items: &[T]) {
        out.extend_from_slice(items);
    }
}

#[inline(always)]
fn append_each<T: Clone>(out: &mut Vec<T>, items: &[T], mask: u64) {
    out.extend(Bits(mask).counted().map(|lane| items[lane].clone()));
}

/// Work that is compiled once for each kernel. Mark `run`, and all that it calls with the kernel,
/// `#[inline(always)]`: only inlined code gets the kernel's instructions.
pub(crate) trait Job {
    type Output;
    fn run<V: Kernel>(self, kernel: V) -> Self::Output;
}

/// A kernel chosen at run time.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Backend {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    Avx512(avx512::Avx512),
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    Avx2(avx2::Avx2),
    #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
    Neon,
    Portable,
}

impl Backend {
    /// The kernels that this CPU can run, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            avx512::Avx512::detect().map(Self::Avx512),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            avx2::Avx2::detect().map(Self::Avx2),
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            Some(Self::Neon),
            Some(Self::Portable),
        ]
        .into_iter()
        .flatten()
    }

    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::Portable)
    }

    #[inline(always)]
    pub fn run<J: Job>(self, job: J) -> J::Output {
        match self {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Self::Avx512(kernel) => kernel.run(job),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Self::Avx2(kernel) => kernel.run(job),
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            Self::Neon => neon::Neon.run(job),
            Self::Portable => Portable.run(job),
        }
    }
}

impl Backend {
    /// [`Kernel::reached`], for code that is compiled for no kernel.
    #[inline(always)]
    pub fn reached<C: Coord>(self, sorted: &[C], value: C) -> usize {
        // The call costs about as much as three steps of a binary search.
        if sorted.len() < 8 { Portable.reached(sorted, value) } else { self.run(Reached { sorted, value }) }
    }
}

struct Reached<'a, C> {
    sorted: &'a [C],
    value: C,
}

impl<C: Coord> Job for Reached<'_, C> {
    type Output = usize;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> usize {
        v.reached(self.sorted, self.value)
    }
}

/// Whether the CPU has every named feature. Without `std`, whether the build assumes them.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
macro_rules! has_features {
    ($($name:tt),*) => {{
        #[cfg(feature = "std")]
        let found = [$(std::arch::is_x86_feature_detected!($name)),*];
        #[cfg(not(feature = "std"))]
        let found = [$(cfg!(target_feature = $name)),*];
        !found.contains(&false)
    }};
}
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
use has_features;

/// Hints that `lines` cache lines from `start` will be used at once. Any address is allowed.
#[inline(always)]
pub(crate) fn prefetch<T>(start: *const T, lines: usize) {
    prefetch_to::<true>(start.cast(), lines);
}

/// Like [`prefetch`], for a part of a long burst. The lines come only as far as the second-level
/// cache, which can wait for many more of them at a time.
#[inline(always)]
pub(crate) fn prefetch_far<T>(start: *const T, lines: usize) {
    prefetch_to::<false>(start.cast(), lines);
}

#[inline(always)]
fn prefetch_to<const NEAR: bool>(start: *const i8, lines: usize) {
    for line in (0..lines).map(|line| start.wrapping_add(64 * line)) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        // SAFETY: SSE is enabled for this build, and a prefetch never faults or reads a value.
        unsafe {
            use core::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
            if NEAR { _mm_prefetch::<_MM_HINT_T0>(line) } else { _mm_prefetch::<_MM_HINT_T1>(line) }
        }
        #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
        neon::prefetch::<NEAR>(line);
        let _ = line;
    }
}

/// The positions of a mask's set bits, lowest first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bits(pub u64);

impl Bits {
    /// The same positions, counted first. A loop over them knows its end early, and `extend`
    /// reserves once and skips its capacity checks.
    #[inline(always)]
    pub fn counted(self) -> impl Iterator<Item = usize> {
        let mut rest = self.0;
        (0..rest.count_ones()).map(move |_| {
            let position = rest.trailing_zeros() as usize;
            rest &= rest - 1;
            position
        })
    }
}

impl Iterator for Bits {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        if self.0 == 0 {
            return None;
        }
        let bit = self.0.trailing_zeros() as usize;
        self.0 &= self.0 - 1;
        Some(bit)
    }
}

impl DoubleEndedIterator for Bits {
    #[inline(always)]
    fn next_back(&mut self) -> Option<usize> {
        let bit = self.0.checked_ilog2()?;
        self.0 ^= 1 << bit;
        Some(bit as usize)
    }
}

/// The mask of the first `count` lanes, for `count` in 0..=64.
#[inline(always)]
pub(crate) fn first_lanes(count: usize) -> u64 {
    u64::MAX.unbounded_shr((LANES - count) as u32)
}

/// The mask of the lanes that are true, from lane 0 on.
#[inline(always)]
pub(crate) fn mask_of(lanes: impl DoubleEndedIterator<Item = bool>) -> u64 {
    lanes.rfold(0, |mask, is_set| mask << 1 | u64::from(is_set))
}
