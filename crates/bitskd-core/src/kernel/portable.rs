//! The kernel for every CPU: fixed-length loops that the compiler vectorises by itself.

use super::{Job, Kernel, LANES, Lanes};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

impl Kernel for Portable {
    type Vector = [i16; LANES];

    /// Out of line like the other kernels, so that callers stay small.
    #[inline(never)]
    fn run<J: Job>(self, job: J) -> J::Output {
        job.run(self)
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Self::Vector {
        lanes.0
    }

    #[inline(always)]
    fn splat(self, digit: i16) -> Self::Vector {
        [digit; LANES]
    }

    #[inline(always)]
    fn sub(self, mut a: Self::Vector, b: Self::Vector) -> Self::Vector {
        for lane in 0..LANES {
            a[lane] = a[lane].saturating_sub(b[lane]);
        }
        a
    }

    #[inline(always)]
    fn neg(self, mut a: Self::Vector) -> Self::Vector {
        for digit in &mut a {
            *digit = digit.wrapping_neg();
        }
        a
    }

    #[inline(always)]
    fn min(self, mut a: Self::Vector, b: Self::Vector) -> Self::Vector {
        for lane in 0..LANES {
            a[lane] = a[lane].min(b[lane]);
        }
        a
    }

    /// Once inlined, this reduction is unrolled before it can be vectorised.
    #[inline(never)]
    fn peak(self, a: Self::Vector) -> i16 {
        a.iter().fold(i16::MIN, |peak, &digit| peak.max(digit))
    }

    /// It is long, and a search calls it from many places.
    #[inline(never)]
    fn non_negative(self, a: Self::Vector) -> u64 {
        let mut negative = 0;
        for (quarter, digits) in a.as_chunks::<16>().0.iter().enumerate() {
            let mut bits = 0u16;
            for (lane, &digit) in digits.iter().enumerate() {
                bits |= (digit >> 15) as u16 & (1 << lane);
            }
            negative |= u64::from(bits) << (16 * quarter);
        }
        !negative
    }
}
