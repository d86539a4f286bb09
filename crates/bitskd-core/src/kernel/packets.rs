//! Arithmetic on packets: eight queries side by side, one in each lane of a register.
//!
//! A wider packet would be less compact, and test more entries for each query. So packets have
//! eight lanes on every CPU, and one with AVX-512 runs them with its 256-bit instructions.

use super::{Backend, Kernel, LANES, Portable, Reals};

/// The queries in a packet.
pub(crate) const PACKET: usize = 8;

/// One float for each query of a packet.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(32))]
pub(crate) struct Eight(pub [f32; PACKET]);

impl Eight {
    pub const INFINITE: Self = Self([f32::INFINITY; PACKET]);
}

/// A kernel whose register of floats has [`PACKET`] lanes.
pub(crate) trait PacketKernel: Kernel {
    /// Runs a job in a function of its own, which has this kernel's instructions.
    fn run_packets<J: PacketJob>(self, job: J) -> J::Output;

    /// The lesser and the greater in each lane. No lane is negative.
    fn ordered(self, a: Self::Floats, b: Self::Floats) -> (Self::Floats, Self::Floats);
    /// The bits of `tag` where `mask` has them set, and elsewhere those of `a`. `tag` has no others.
    fn tagged(self, a: Self::Floats, mask: u32, tag: Self::Floats) -> Self::Floats;
    /// Adds 1 to the bits of each lane, as an integer.
    fn increment(self, counts: Self::Floats) -> Self::Floats;
    /// [`increment`](Self::increment) in the lanes where `a` is below `b`. No lane is negative.
    fn count_below(self, counts: Self::Floats, a: Self::Floats, b: Self::Floats) -> Self::Floats;

    /// The greatest lane.
    #[inline(always)]
    fn greatest(self, a: Self::Floats) -> f32 {
        -self.least(self.minus(self.float(0.0), a))
    }
}

impl Reals {
    /// The lanes of eight registers, end to end.
    #[inline(always)]
    pub fn of_packets<V: PacketKernel>(v: V, registers: &[V::Floats; LANES / PACKET]) -> Self {
        let mut reals = Self::UNUSED;
        for (&register, lanes) in registers.iter().zip(reals.0.as_chunks_mut::<PACKET>().0) {
            v.store(register, lanes);
        }
        reals
    }
}

/// A [`Job`](super::Job) that works on packets.
pub(crate) trait PacketJob {
    type Output;
    fn run<V: PacketKernel>(self, kernel: V) -> Self::Output;
}

impl Backend {
    #[inline(always)]
    pub fn run_packets<J: PacketJob>(self, job: J) -> J::Output {
        match self {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Self::Avx512(super::avx512::Avx512(kernel)) | Self::Avx2(kernel) => kernel.run_packets(job),
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            Self::Neon => super::neon::Neon.run_packets(job),
            Self::Portable => Portable.run_packets(job),
        }
    }
}

impl PacketKernel for Portable {
    #[inline(never)]
    fn run_packets<J: PacketJob>(self, job: J) -> J::Output {
        job.run(self)
    }

    #[inline(always)]
    fn ordered(self, a: [f32; 8], b: [f32; 8]) -> ([f32; 8], [f32; 8]) {
        use super::FloatKernel;
        (self.lower(a, b), self.higher(a, b))
    }

    #[inline(always)]
    fn tagged(self, mut a: [f32; 8], mask: u32, tag: [f32; 8]) -> [f32; 8] {
        for lane in 0..PACKET {
            a[lane] = f32::from_bits(a[lane].to_bits() & !mask | tag[lane].to_bits());
        }
        a
    }

    #[inline(always)]
    fn increment(self, counts: [f32; 8]) -> [f32; 8] {
        counts.map(|count| f32::from_bits(count.to_bits() + 1))
    }

    #[inline(always)]
    fn count_below(self, mut counts: [f32; 8], a: [f32; 8], b: [f32; 8]) -> [f32; 8] {
        for lane in 0..PACKET {
            let is_below = (a[lane].to_bits() as i32) < b[lane].to_bits() as i32;
            counts[lane] = f32::from_bits(counts[lane].to_bits() + u32::from(is_below));
        }
        counts
    }
}
