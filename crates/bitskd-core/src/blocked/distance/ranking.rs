//! Putting up to a few hundred keys in order without a branch.
//!
//! A key's *tag* is its leading bits and then its position, so that no two are equal. Its *rank* is the number
//! of lesser tags, and vector lanes count those. Keys that share their leading bits may then still be out of
//! order, and those few are then sorted by comparing. Nothing here names a type of the tree, so the vector code
//! is compiled once.

use alloc::vec::Vec;
use core::ops::Range;

use crate::error::{BatchError, filled};
use crate::kernel::{Backend, Job, Kernel, PACKET, PacketJob, PacketKernel};

/// The keys that can be ranked. A byte can name each.
pub(super) const ROOM: usize = 256;
/// The keys that are ranked at once.
const RUN: usize = 32;

type Tag = f32;

pub(super) struct Ranking {
    tags: [Tag; ROOM],
    /// The positions of the first `len` keys, in the order of their tags.
    pub order: [u8; ROOM],
    pub len: usize,
}

impl Ranking {
    pub const EMPTY: Self = Self { tags: [0.0; ROOM], order: [0; ROOM], len: 0 };

    /// The key is not negative.
    #[inline(always)]
    pub fn set(&mut self, position: usize, key: f64) {
        self.tags[position % ROOM] = tag(position % ROOM, key);
    }

    #[inline(never)]
    pub fn update(&mut self, backend: Backend, len: usize) {
        self.len = len;
        backend.run_packets(self);
    }

    /// The leading bits of the key at a place in the order.
    #[inline(always)]
    pub fn leading_bits(&self, place: usize) -> u32 {
        self.tags[usize::from(self.order[place])].to_bits() >> 8
    }
}

#[inline(always)]
fn tag(position: usize, key: f64) -> Tag {
    f32::from_bits((leading_bits(key) << 8) as u32 | position as u32)
}

#[inline(always)]
fn leading_bits(key: f64) -> u64 {
    key.to_bits() >> 40
}

/// Writes how many of the `tags` are less than each of a `run`, counted on from `first`. Lanes compare and count
/// as integers, so the tags and the ranks pass as the bits of floats.
#[inline(always)]
fn rank_run<V: PacketKernel>(v: V, tags: &[Tag], run: &[Tag; RUN], first: usize, out: &mut [f32; RUN]) {
    let mut own = [v.float(0.0); RUN / PACKET];
    for (own, tags) in own.iter_mut().zip(run.as_chunks::<PACKET>().0) {
        *own = v.floats(tags);
    }
    let mut ranks = [v.float(f32::from_bits(first as u32)); RUN / PACKET];
    for &other in tags {
        for (rank, &own) in ranks.iter_mut().zip(&own) {
            *rank = v.count_below(*rank, v.float(other), own);
        }
    }
    for (&rank, out) in ranks.iter().zip(out.as_chunks_mut::<PACKET>().0) {
        v.store(rank, out);
    }
}

impl PacketJob for &mut Ranking {
    type Output = ();

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) {
        let mut ranks = [0.0; RUN];
        for (number, run) in self.tags.as_chunks::<RUN>().0[..self.len.div_ceil(RUN)].iter().enumerate() {
            rank_run(v, &self.tags[..self.len], run, 0, &mut ranks);
            for (position, rank) in (number * RUN..self.len).zip(&ranks) {
                self.order[rank.to_bits() as usize % ROOM] = position as u8;
            }
        }
    }
}

/// Sorts lists of keys that lie end to end. A key's *place* is its index among them all.
pub(crate) struct Sorter {
    backend: Backend,
    /// The tag of each key and the place that it goes to, with a run to spare.
    tags: Vec<Tag>,
    targets: Vec<f32>,
    /// For each place, the one that its key came from.
    origins: Vec<u32>,
    words: Vec<u64>,
}

impl Sorter {
    pub fn new(backend: Backend) -> Self {
        Self { backend, tags: Vec::new(), targets: Vec::new(), origins: Vec::new(), words: Vec::new() }
    }

    /// Writes the `keys`, which are not negative, to `sorted` with each list in order. `ends` are those of
    /// the lists. It returns where each key came from.
    #[inline(never)]
    pub fn sort(&mut self, keys: &[f64], ends: &[usize], sorted: &mut [f64]) -> Result<&[u32], BatchError> {
        if self.origins.len() < keys.len() + RUN {
            u32::try_from(keys.len() + RUN).map_err(|_| BatchError::OutOfMemory)?;
            let room = keys.len() + keys.len() / 4 + RUN;
            self.tags = filled(room, 0.0)?;
            self.targets = filled(room, 0.0)?;
            self.words = filled(room, 0)?;
            self.origins = filled(room, 0)?;
        }
        self.backend.run_packets(RankLists { sorter: self, keys, ends });
        let origins = &mut self.origins[..keys.len()];
        let sorted = &mut sorted[..keys.len()];
        for ((&target, &key), place) in self.targets.iter().zip(keys).zip(0..) {
            sorted[target.to_bits() as usize] = key;
            origins[target.to_bits() as usize] = place;
        }
        let mut place = 0;
        while let Some(found) = self.backend.run(FindSwapped(&sorted[place..])) {
            place = self.mend(keys, ends, sorted, place + found);
        }
        Ok(&self.origins[..keys.len()])
    }

    /// Counting is quadratic, so a long list is ranked by sorting words of leading bits and places.
    #[inline(never)]
    fn rank_long(&mut self, keys: &[f64], list: Range<usize>) {
        let words = &mut self.words[list.clone()];
        for (word, place) in words.iter_mut().zip(list.clone()) {
            *word = keys[place].to_bits() >> 32 << 32 | place as u64;
        }
        words.sort_unstable();
        for (&word, target) in words.iter().zip(list) {
            self.targets[word as u32 as usize] = f32::from_bits(target as u32);
        }
    }

    /// Sorts the keys of one list that share their leading bits with that at `place`. It returns the place to
    /// look on from.
    #[inline(never)]
    fn mend(&mut self, keys: &[f64], ends: &[usize], sorted: &mut [f64], place: usize) -> usize {
        let list = ends.partition_point(|&end| end <= place);
        let list_start = list.checked_sub(1).map_or(0, |before| ends[before]);
        let is_alike = |key: &&f64| leading_bits(**key) == leading_bits(sorted[place]);
        let start = place - sorted[list_start..place].iter().rev().take_while(is_alike).count();
        let end = place + sorted[place..ends[list]].iter().take_while(is_alike).count();
        let origins = &mut self.origins[start..end];
        origins.sort_unstable_by_key(|&origin| keys[origin as usize].to_bits());
        sorted[start..end].iter_mut().zip(origins).for_each(|(key, origin)| *key = keys[*origin as usize]);
        end
    }
}

struct RankLists<'a> {
    sorter: &'a mut Sorter,
    keys: &'a [f64],
    ends: &'a [usize],
}

impl PacketJob for RankLists<'_> {
    type Output = ();

    /// Each run may reach beyond its list. What it writes there is overwritten by the next.
    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) {
        let Self { sorter, keys, ends } = self;
        for (place, (slot, &key)) in sorter.tags.iter_mut().zip(keys).enumerate() {
            *slot = tag(place % ROOM, key);
        }
        let mut next = 0;
        for &end in ends {
            let start = core::mem::replace(&mut next, end);
            if end - start > ROOM {
                sorter.rank_long(keys, start..end);
                continue;
            }
            let mut first = start;
            while first < end {
                let run = sorter.tags[first..].first_chunk().expect("there is a run to spare");
                let targets = sorter.targets[first..].first_chunk_mut().expect("there is a run to spare");
                rank_run(v, &sorter.tags[start..end], run, start, targets);
                first += RUN;
            }
        }
    }
}

/// Finds the first key that is greater than the next, though the two share their leading bits.
struct FindSwapped<'a>(&'a [f64]);

impl Job for FindSwapped<'_> {
    type Output = Option<usize>;

    /// It calls no kernel method, but as a job it is vectorised with the kernel's instructions.
    #[inline(always)]
    fn run<V: Kernel>(self, _: V) -> Option<usize> {
        let is_swapped =
            |(key, next): (&f64, &f64)| (key > next) & (leading_bits(*key) == leading_bits(*next));
        let nexts = self.0.get(1..)?;
        for (number, (keys, nexts)) in self.0.chunks(RUN).zip(nexts.chunks(RUN)).enumerate() {
            if keys.iter().zip(nexts).fold(false, |any, pair| any | is_swapped(pair)) {
                return keys.iter().zip(nexts).position(is_swapped).map(|place| number * RUN + place);
            }
        }
        None
    }
}
