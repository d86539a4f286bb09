//! The NEON kernel, for 64-bit Arm: eight registers to a vector, and two to a packet.
//!
//! NEON has no instruction that gathers a bit from each lane. So a mask is made by narrowing the lanes
//! to bytes, keeping bit i % 8 of byte i, and adding neighbouring bytes until eight are left.

use alloc::vec::Vec;
use core::arch::aarch64::*;
use core::arch::asm;
use core::mem::transmute;

use super::{
    FloatKernel, Job, Kernel, LANES, Lanes, PacketJob, PacketKernel, Reals, append_each, first_lanes, plain,
};
use crate::coord::Coord;

/// This module is compiled only where the build's target has NEON, which is why every intrinsic in it
/// may be called.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Neon;

/// Applies an operation to each register of one or more arrays.
macro_rules! each {
    ($operation:expr, $($parts:expr),*) => {
        core::array::from_fn(|part| {
            // SAFETY: the target has NEON, and the operation touches no memory.
            unsafe { $operation($($parts[part]),*) }
        })
    };
}

/// Into the first-level cache if `NEAR`, and otherwise the second. Stable Rust has no intrinsic for it.
#[inline(always)]
pub(super) fn prefetch<const NEAR: bool>(line: *const i8) {
    // SAFETY: a prefetch never faults, and changes no register, flag or memory.
    unsafe {
        if NEAR {
            asm!("prfm pldl1keep, [{}]", in(reg) line, options(nostack, readonly, preserves_flags));
        } else {
            asm!("prfm pldl2keep, [{}]", in(reg) line, options(nostack, readonly, preserves_flags));
        }
    }
}

/// Bit i is set if byte i is 0xff. The other bytes are 0.
#[inline(always)]
fn mask_of(bytes: [uint8x16_t; 4]) -> u64 {
    // SAFETY: the target has NEON.
    unsafe {
        let bits = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
        let [a, b, c, d] = bytes.map(|part| vandq_u8(part, bits));
        let fours = vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d));
        vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)))
    }
}

/// For each 4-bit mask, the bytes of the selected ones among four items of `BYTES / 4` bytes each.
const fn selections<const BYTES: usize>() -> [[u8; BYTES]; 16] {
    let (mut table, mut mask) = ([[0; BYTES]; 16], 0);
    while mask < 16 {
        let (mut byte, mut len) = (0, 0);
        while byte < BYTES {
            table[mask][len] = byte as u8;
            len += mask >> (4 * byte / BYTES) & 1;
            byte += 1;
        }
        mask += 1;
    }
    table
}

static NARROW: [[u8; 16]; 16] = selections();
static WIDE: [[u8; 32]; 16] = selections();

impl Kernel for Neon {
    type Vector = [int16x8_t; 8];

    /// Out of line like the other kernels, so that callers stay small.
    #[inline(never)]
    fn run<J: Job>(self, job: J) -> J::Output {
        job.run(self)
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Self::Vector {
        // SAFETY: both types are 128 bytes, and every bit pattern is valid in each.
        unsafe { transmute::<Lanes, Self::Vector>(*lanes) }
    }

    #[inline(always)]
    fn splat(self, digit: i16) -> Self::Vector {
        // SAFETY: the target has NEON.
        [unsafe { vdupq_n_s16(digit) }; 8]
    }

    #[inline(always)]
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        each!(vqsubq_s16, a, b)
    }

    #[inline(always)]
    fn neg(self, a: Self::Vector) -> Self::Vector {
        each!(vnegq_s16, a)
    }

    #[inline(always)]
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        each!(vminq_s16, a, b)
    }

    #[inline(always)]
    fn peak(self, a: Self::Vector) -> i16 {
        // SAFETY: the target has NEON.
        unsafe {
            let [a, b, c, d] = core::array::from_fn(|part| vmaxq_s16(a[part], a[part + 4]));
            vmaxvq_s16(vmaxq_s16(vmaxq_s16(a, b), vmaxq_s16(c, d)))
        }
    }

    #[inline(always)]
    fn non_negative(self, a: Self::Vector) -> u64 {
        // The odd bytes hold the signs.
        let signs = |[a, b]: [int16x8_t; 2]| {
            // SAFETY: the target has NEON.
            unsafe { vcgezq_s8(vuzp2q_s8(vreinterpretq_s8_s16(a), vreinterpretq_s8_s16(b))) }
        };
        mask_of(core::array::from_fn(|part| signs(a.as_chunks().0[part])))
    }

    /// All of an update waits for this, so it compares up to 32 values with no load waiting for another.
    #[inline(always)]
    fn reached<C: Coord>(self, sorted: &[C], value: C) -> usize {
        if sorted.len() > 32 {
            return super::Portable.reached(sorted, value);
        }
        sorted.iter().map(|&other| u32::from(other <= value)).sum::<u32>() as usize
    }

    #[inline(always)]
    fn append<T: Clone>(self, out: &mut Vec<T>, items: &[T], mask: u64) {
        let has_room = items.len() >= 4 && out.capacity() - out.len() >= LANES;
        let can_copy = plain::can_copy(4, items, mask) || plain::can_copy(8, items, mask);
        if !has_room || !can_copy || mask.count_ones() < 16 {
            return append_each(out, items, mask);
        }
        let mut len = out.len();
        let mut four = |start: usize, bits: u64| {
            // SAFETY: the target has NEON. By `can_copy`, `T` is a number of 4 or 8 bytes. Both callers
            // leave four of `items` from `start` on. At most 60 items have been stored before, so the
            // four slots that are written are among the 64 spare ones.
            unsafe {
                let (source, target) = (items.as_ptr().add(start).cast(), out.as_mut_ptr().add(len).cast());
                if size_of::<T>() == 4 {
                    let order = vld1q_u8(NARROW[bits as usize % 16].as_ptr());
                    vst1q_u8(target, vqtbl1q_u8(vld1q_u8(source), order));
                } else {
                    let (loaded, order) =
                        (vld1q_u8_x2(source), vld1q_u8_x2(WIDE[bits as usize % 16].as_ptr()));
                    vst1q_u8_x2(
                        target,
                        uint8x16x2_t(vqtbl2q_u8(loaded, order.0), vqtbl2q_u8(loaded, order.1)),
                    );
                }
            }
            // The set bits of each 4-bit number. Counting them would go through a vector register.
            len += [0u8, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4][bits as usize % 16] as usize;
        };
        let end = items.len().min(LANES) - 4;
        let mut start = 0;
        while start < end {
            four(start, mask >> start);
            start += 4;
        }
        // The last four may overlap those before.
        four(end, (mask & !first_lanes(start)) >> end);
        // SAFETY: `len` has grown by one for each item that was selected and stored.
        unsafe { out.set_len(len) };
    }
}

type Floats = [float32x4_t; 2];

/// The same bits, as integers.
#[inline(always)]
fn bits(a: Floats) -> [int32x4_t; 2] {
    each!(vreinterpretq_s32_f32, a)
}

#[inline(always)]
fn from_bits(a: [int32x4_t; 2]) -> Floats {
    each!(vreinterpretq_f32_s32, a)
}

/// 0xffff in the lanes where `a` is at most `b`, and 0 in the others.
#[inline(always)]
fn compare(a: Floats, b: Floats) -> uint16x8_t {
    let [low, high] = each!(vcleq_f32, a, b);
    // SAFETY: the target has NEON.
    unsafe { vuzp1q_u16(vreinterpretq_u16_u32(low), vreinterpretq_u16_u32(high)) }
}

macro_rules! binary {
    ($($method:ident: $operation:ident),*) => {$(
        #[inline(always)]
        fn $method(self, a: Floats, b: Floats) -> Floats {
            each!($operation, a, b)
        }
    )*};
}

impl FloatKernel for Neon {
    type Floats = Floats;
    const WIDTH: usize = 8;

    binary!(plus: vaddq_f32, minus: vsubq_f32, times: vmulq_f32, lower: vminnmq_f32, higher: vmaxnmq_f32);

    #[inline(always)]
    fn multiply_add(self, a: Floats, b: Floats, c: Floats) -> Floats {
        each!(vfmaq_f32, c, a, b)
    }

    #[inline(always)]
    fn float(self, value: f32) -> Floats {
        each!(vdupq_n_f32, [value; 2])
    }

    #[inline(always)]
    fn floats(self, values: &[f32]) -> Floats {
        // SAFETY: both types are 32 bytes, and every bit pattern is valid in each.
        unsafe { transmute::<[f32; 8], Floats>(values.as_chunks().0[0]) }
    }

    #[inline(always)]
    fn widen(self, digits: &[i16]) -> Floats {
        // SAFETY: the target has NEON. Both types are 16 bytes, and every bit pattern is valid in each.
        unsafe {
            let digits = transmute::<[i16; 8], int16x8_t>(digits.as_chunks().0[0]);
            [vcvtq_f32_s32(vmovl_s16(vget_low_s16(digits))), vcvtq_f32_s32(vmovl_high_s16(digits))]
        }
    }

    #[inline(always)]
    fn store(self, a: Floats, out: &mut [f32]) {
        // SAFETY: both types are 32 bytes, and every bit pattern is valid in each.
        out.as_chunks_mut().0[0] = unsafe { transmute::<Floats, [f32; 8]>(a) };
    }

    #[inline(always)]
    fn at_most(self, a: Floats, b: Floats) -> u64 {
        // SAFETY: the target has NEON. Both types are 16 bytes, and every bit pattern is valid in each.
        unsafe {
            let bits = transmute::<[u16; 8], uint16x8_t>([1, 2, 4, 8, 16, 32, 64, 128]);
            vaddvq_u16(vandq_u16(compare(a, b), bits)).into()
        }
    }

    #[inline(always)]
    fn all_at_most(self, reals: &Reals, limit: f32) -> u64 {
        let eight = |start: usize| compare(self.floats(&reals.0[start..]), self.float(limit));
        mask_of(core::array::from_fn(|part| {
            // SAFETY: the target has NEON.
            unsafe {
                vuzp1q_u8(vreinterpretq_u8_u16(eight(16 * part)), vreinterpretq_u8_u16(eight(16 * part + 8)))
            }
        }))
    }

    #[inline(always)]
    fn least(self, [a, b]: Floats) -> f32 {
        // SAFETY: the target has NEON.
        unsafe { vminvq_f32(vminq_f32(a, b)) }
    }
}

impl PacketKernel for Neon {
    #[inline(never)]
    fn run_packets<J: PacketJob>(self, job: J) -> J::Output {
        job.run(self)
    }

    /// Such floats order as their bits do, and integers are compared sooner.
    #[inline(always)]
    fn ordered(self, a: Floats, b: Floats) -> (Floats, Floats) {
        (from_bits(each!(vminq_s32, bits(a), bits(b))), from_bits(each!(vmaxq_s32, bits(a), bits(b))))
    }

    #[inline(always)]
    fn tagged(self, a: Floats, mask: u32, tag: Floats) -> Floats {
        let mask: [uint32x4_t; 2] = each!(vdupq_n_u32, [mask; 2]);
        each!(vbslq_f32, mask, tag, a)
    }

    #[inline(always)]
    fn increment(self, counts: Floats) -> Floats {
        from_bits(each!(vaddq_s32, bits(counts), bits(self.float(f32::from_bits(1)))))
    }

    #[inline(always)]
    fn count_below(self, counts: Floats, a: Floats, b: Floats) -> Floats {
        let minus_one: [uint32x4_t; 2] = each!(vcltq_s32, bits(a), bits(b));
        let minus_one: [int32x4_t; 2] = each!(vreinterpretq_s32_u32, minus_one);
        from_bits(each!(vsubq_s32, bits(counts), minus_one))
    }

    #[inline(always)]
    fn greatest(self, [a, b]: Floats) -> f32 {
        // SAFETY: the target has NEON.
        unsafe { vmaxvq_f32(vmaxq_f32(a, b)) }
    }
}
