//! Keeping the n least keys of each of eight queries, without a branch, and the margin that makes
//! the result exact.
//!
//! A *lane key* is a squared distance between places, in `f32`, whose low bits are replaced by the
//! *name* of the candidate: its position in a log. Each of n *slots* is a vector, and lane q of the
//! slots holds the least keys of query q in order. New keys are merged in four at a time by a
//! sorting network, which is only `min` and `max`.
//!
//! Lane keys are rounded, so the n least need not be the n nearest. But all of the n nearest have a
//! key of at most the [`limit`], and the log has every such key. Mostly those are just the slots.
//! Where there are more, as on a lattice, the others are the [`ties`](Shortlist::ties).

use alloc::vec::Vec;

use crate::blocked::join::grid::PLACE_ERROR;
use crate::kernel::{Bits, Eight, LANES, PACKET, PacketJob, PacketKernel};

const NAME_BITS: u32 = 11;
const NAME_MASK: u32 = (1 << NAME_BITS) - 1;
/// The candidates that can be named.
pub(super) const LOG_LEN: usize = 1 << NAME_BITS;
/// The keys that are merged at once.
const RUN: usize = 4;

/// The share of itself by which a name can move a key.
const NAMING: f64 = 1.0 / (1 << (23 - NAME_BITS)) as f64;

/// What turns the n-th least key into a limit.
#[derive(Clone, Copy)]
struct Margin<Floats> {
    factor: f32,
    term: Floats,
}

/// The margin for queries whose places have the squared lengths `squares`. A distance between places may be off
/// by a further `error`, from underflow and from wrapping.
///
/// # Proof
///
/// Let D be the true distance in places from a query q to a candidate c, and m its square as the
/// lanes work it out. All lengths are in the metric's own norm. With u = 2^-24:
///
/// 1. The places of q and c are off by at most `PLACE_ERROR` times their lengths, and |c| ≤ |q| + D.
///    Each norm grows with every gap, so this holds in all three. Subtracting, adding and squaring cost at
///    most another (K + 2)u of D. So √m = D(1 ± r) ± e, where r = (K + 4)u and e = 2|q| `PLACE_ERROR` + `error`.
/// 2. A name moves m by less than t = `NAMING` of itself. Let κ be the n-th least key. Then n
///    candidates have m ≤ κ(1 + t), and the n-th true distance is at most (√(κ(1 + t)) + e) / (1 − r).
/// 3. By step 1 again, each true neighbour has √m ≤ (√(κ(1 + t)) + 2e) s, with s = (1 + r) / (1 − r).
/// 4. Since (a + b)² ≤ a²(1 + t) + b²(1 + 1/t), its m is at most (κ(1 + t)² + 4e²(1 + 1/t)) s², and its
///    key at most (1 + t) times that.
///
/// The factor below is more than (1 + t)³ s², with room for its own rounding, and the term is the
/// factor times 4e²(1 + 1/t), where e² ≤ (4|q|² `PLACE_ERROR`² + `error`² / t)(1 + t).
#[inline(always)]
fn margin<V: PacketKernel>(v: V, axes: usize, squares: V::Floats, error: f64) -> Margin<V::Floats> {
    let rounding = 1.0 + (4 * axes + 32) as f64 * PLACE_ERROR;
    let factor = (1.0 + NAMING) * (1.0 + NAMING) * (1.0 + NAMING) * rounding * rounding;
    let spread = factor * 4.0 * (1.0 + 1.0 / NAMING) * (1.0 + NAMING);
    let relative = 4.0 * PLACE_ERROR * PLACE_ERROR;
    let absolute = error * error / NAMING;
    let term =
        v.multiply_add(squares, v.float((spread * relative) as f32), v.float((spread * absolute) as f32));
    Margin { factor: factor as f32, term }
}

/// No true neighbour has a greater key than this, if n candidates have keys of `nth` or less.
#[inline(always)]
fn limit<V: PacketKernel>(v: V, nth: V::Floats, margin: Margin<V::Floats>) -> V::Floats {
    v.multiply_add(nth, v.float(margin.factor), margin.term)
}

/// The name in a finite key.
#[inline(always)]
pub(super) fn name(key: f32) -> usize {
    (key.to_bits() & NAME_MASK) as usize
}

pub(super) struct Shortlist {
    wanted: usize,
    /// At least `wanted`, in runs.
    slots: Vec<[Eight; RUN]>,
    /// The least key that has fallen off the end of the slots.
    dropped: Eight,
    /// The keys of each candidate so far, by name, and room to spare.
    log: Vec<Eight>,
    pub len: usize,
    factor: f32,
    term: Eight,
    /// Each query's [`limit`], or that of the greatest distance.
    pub limit: Eight,
    /// For each 64 names and each lane, those beyond the slots whose keys are within the limit.
    ties: Vec<[u64; PACKET]>,
}

impl Shortlist {
    pub fn new(wanted: usize) -> Self {
        Self {
            wanted,
            slots: alloc::vec![[Eight::INFINITE; RUN]; wanted.div_ceil(RUN)],
            dropped: Eight::INFINITE,
            log: Vec::new(),
            len: 0,
            factor: 1.0,
            term: Eight::INFINITE,
            limit: Eight::INFINITE,
            ties: Vec::new(),
        }
    }

    pub fn wanted(&self) -> usize {
        self.wanted
    }

    /// The greatest limit of any query.
    #[inline(always)]
    pub fn greatest_limit<V: PacketKernel>(&self, v: V) -> f32 {
        v.greatest(v.floats(&self.limit.0))
    }

    /// The least keys, in order.
    #[inline(always)]
    pub fn slots(&self) -> &[Eight] {
        &self.slots.as_flattened()[..self.wanted]
    }

    /// Starts on a packet. The first three arguments are those of its [`margin`]. Nothing is wanted beyond the
    /// squared distance `greatest`.
    #[inline(always)]
    pub fn start<V: PacketKernel>(
        &mut self,
        v: V,
        axes: usize,
        squares: V::Floats,
        error: f64,
        greatest: f32,
    ) {
        self.slots.fill([Eight::INFINITE; RUN]);
        self.dropped = Eight::INFINITE;
        self.len = 0;
        let margin = margin(v, axes, squares, error);
        self.factor = margin.factor;
        v.store(margin.term, &mut self.term.0);
        v.store(limit(v, v.float(greatest), margin), &mut self.limit.0);
    }

    /// Where the keys of the next 64 candidates go. `None` if they could not all be named.
    #[inline(always)]
    pub fn room(&mut self) -> Option<&mut [Eight; LANES + 1]> {
        if self.log.len() <= self.len + LANES {
            self.log.resize(self.len + 4 * LANES, Eight::INFINITE);
        }
        self.log[self.len..].first_chunk_mut().filter(|_| self.len + LANES <= LOG_LEN)
    }

    /// The key of a candidate, whose name is the bits of `name`.
    #[inline(always)]
    pub fn named<V: PacketKernel>(v: V, square: V::Floats, name: V::Floats) -> V::Floats {
        v.tagged(square, NAME_MASK, name)
    }

    /// Takes the `count` keys that were put in the [`room`](Self::room) into the log. It merges the
    /// `useful` ones into the slots, and lowers the limits. Bit 0 of that mask is for the last key.
    #[inline(always)]
    pub fn merge<V: PacketKernel>(&mut self, v: V, count: usize, useful: u64) {
        v.run_packets(Merge { shortlist: self, count, useful });
    }

    #[inline(always)]
    fn merge_here<V: PacketKernel>(&mut self, v: V, count: usize, mut useful: u64) {
        macro_rules! network {
            ($keys:ident: $(($a:literal, $b:literal))*) => { $(($keys[$a], $keys[$b]) = v.ordered($keys[$a], $keys[$b]);)* };
        }
        // An empty mask has 64 trailing zeros, which leads to an infinite key. That fills up the last run.
        let new = &mut self.log[self.len..][..=LANES];
        new[count] = Eight::INFINITE;
        let mut dropped = v.floats(&self.dropped.0);
        while useful != 0 {
            let mut keys = [dropped; 2 * RUN];
            for key in &mut keys[RUN..] {
                let place = (count - 1).wrapping_sub(useful.trailing_zeros() as usize).min(count);
                *key = v.floats(&new[place].0);
                useful &= useful.wrapping_sub(1);
            }
            network!(keys: (4, 5) (6, 7) (4, 6) (5, 7) (5, 6));
            for slots in &mut self.slots {
                for (key, slot) in keys.iter_mut().zip(&*slots) {
                    *key = v.floats(&slot.0);
                }
                // Batcher's merge of two sorted fours. The upper four go on to the next slots.
                network!(keys: (0, 4) (1, 5) (2, 6) (3, 7) (2, 4) (3, 5) (1, 2) (3, 4) (5, 6));
                for (&key, slot) in keys.iter().zip(slots) {
                    v.store(key, &mut slot.0);
                }
            }
            dropped = v.ordered(dropped, keys[RUN]).0;
        }
        v.store(dropped, &mut self.dropped.0);
        self.len += count;
        let nth = v.floats(&self.slots.as_flattened()[self.wanted - 1].0);
        let margin = Margin { factor: self.factor, term: v.floats(&self.term.0) };
        let lowered = v.lower(limit(v, nth, margin), v.floats(&self.limit.0));
        v.store(lowered, &mut self.limit.0);
    }

    /// Lists the [`ties`](Self::ties), once every candidate has been merged.
    #[inline(always)]
    pub fn finish<V: PacketKernel>(&mut self, v: V) {
        v.run_packets(Finish(self));
    }

    #[inline(always)]
    fn finish_here<V: PacketKernel>(&mut self, v: V) {
        let slots = self.slots.as_flattened();
        let limit = v.lower(v.floats(&self.limit.0), v.float(f32::MAX));
        let nth = v.floats(&slots[self.wanted - 1].0);
        let next = slots.get(self.wanted).unwrap_or(&self.dropped);
        self.ties.clear();
        if v.at_most(v.floats(&next.0), limit) == 0 {
            return;
        }
        for chunk in self.log[..self.len].chunks(LANES) {
            let mut lanes = [0u8; LANES];
            for (lanes, keys) in lanes.iter_mut().zip(chunk) {
                let keys = v.floats(&keys.0);
                *lanes = (v.at_most(keys, limit) & !v.at_most(keys, nth)) as u8;
            }
            // A multiplication gathers one bit of each of eight bytes.
            let mut names = [0; PACKET];
            for (eighth, bytes) in lanes.as_chunks::<8>().0.iter().enumerate().take(chunk.len().div_ceil(8)) {
                for (lane, names) in names.iter_mut().enumerate() {
                    let bits = u64::from_le_bytes(*bytes) >> lane & 0x0101_0101_0101_0101;
                    *names |= bits.wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * eighth);
                }
            }
            self.ties.push(names);
        }
    }

    /// The names beyond the slots of a lane whose keys are within its limit.
    #[inline(always)]
    pub fn ties(&self, lane: usize) -> impl Iterator<Item = usize> {
        let chunks = self.ties.iter().enumerate();
        chunks
            .flat_map(move |(chunk, names)| Bits(names[lane % PACKET]).map(move |name| LANES * chunk + name))
    }
}

/// This and the next are jobs of their own, so that they are not compiled again into the search of each tree.
struct Merge<'m> {
    shortlist: &'m mut Shortlist,
    count: usize,
    useful: u64,
}

impl PacketJob for Merge<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) {
        self.shortlist.merge_here(v, self.count, self.useful);
    }
}

struct Finish<'f>(&'f mut Shortlist);

impl PacketJob for Finish<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) {
        self.0.finish_here(v);
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::blocked::join::grid::UNDERFLOW;
    use crate::kernel::Backend;

    /// Two candidates on either side of a query, on one axis, with the names that do most harm. It
    /// returns the key of the nearer, and the limit that the further one sets.
    struct Rivals {
        query: f64,
        nearer: f64,
        further: f64,
    }

    impl PacketJob for Rivals {
        type Output = (f32, f32);

        fn run<V: PacketKernel>(self, v: V) -> (f32, f32) {
            let query = v.float(self.query as f32);
            let key = |candidate: f64, name: usize| {
                let gap = v.minus(query, v.float(candidate as f32));
                Shortlist::named(v, v.times(gap, gap), v.float(f32::from_bits(name as u32)))
            };
            let limit = limit(v, key(self.further, 0), margin(v, 1, v.times(query, query), UNDERFLOW));
            (v.least(key(self.nearer, LOG_LEN - 1)), v.least(limit))
        }
    }

    /// The worst of these cases use a third of the margin, so a factor or a term that is too small fails.
    #[test]
    fn the_limit_covers_every_true_neighbour_and_little_more() {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        for backend in Backend::available() {
            // Far from the origin the term matters, and near it the factor.
            for (offset, gaps, least_use) in
                [(1.0, 2e-4..8e-4, 0.3), (0.0, 1.0..1.5, 0.3), (0.0, 1e-24..1e-19, 0.0)]
            {
                let mut most_use = 0f64;
                for _ in 0..50_000 {
                    let (query, gap) = (offset * rng.random_range(1.0..1.01), rng.random_range(gaps.clone()));
                    let rivals = Rivals { query, nearer: query - gap, further: query + gap * (1.0 + 1e-9) };
                    let (key, limit) = backend.run_packets(rivals);
                    assert!(key <= limit, "{backend:?} would lose a neighbour at {gap} from {query}");
                    let nth = f64::from(((query + gap) as f32 - query as f32).powi(2));
                    most_use = most_use.max((f64::from(key) - nth) / (f64::from(limit) - nth));
                }
                assert!(most_use >= least_use, "only {most_use} of the margin was needed at {offset}");
            }
        }
    }
}
