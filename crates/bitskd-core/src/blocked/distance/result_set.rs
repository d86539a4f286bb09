//! Result sets, which keep the nearest of the candidates that a search adds: one, up to 128, or more.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::Neighbor;
use crate::coord::{Coord, lesser};
use crate::kernel::LANES;
use crate::metric::Metric;
use crate::metric::Radius;
use crate::metric::exact::ExactKey;

/// An entry with its key.
pub(crate) type Candidate<'a, C, T, const K: usize> = (f64, &'a [C; K], &'a T);

#[inline(always)]
pub(crate) fn neighbor<'a, C: Coord, T, const K: usize>(
    (key, point, payload): Candidate<'a, C, T, K>,
) -> Neighbor<'a, C, T, K> {
    Neighbor { point: *point, payload, distance_squared: key }
}

/// The greatest key below one that is not negative.
#[inline(always)]
fn below(key: f64) -> f64 {
    if key > 0.0 { f64::from_bits(key.to_bits() - 1) } else { -1.0 }
}

pub(crate) trait ResultSet<'a, C, T, const K: usize> {
    /// The worst key: the greatest that is still of use.
    fn max_key(&self) -> f64;
    fn wanted(&self) -> usize;
    /// How many more entries it needs before its worst key can shrink.
    fn missing(&self) -> usize;
    fn add(&mut self, candidate: Candidate<'a, C, T, K>);
    /// Makes room for the candidates of one block.
    #[inline(always)]
    fn expect_block(&mut self) {}
    /// A hint that a lower worst key would now pay for some work.
    #[inline(always)]
    fn tighten(&mut self) {}
}

pub(crate) struct SingleSet<'a, C, T, const K: usize> {
    pub best: Option<Candidate<'a, C, T, K>>,
    pub max_key: f64,
}

impl<'a, C: Coord, T, const K: usize> ResultSet<'a, C, T, K> for SingleSet<'a, C, T, K> {
    #[inline(always)]
    fn max_key(&self) -> f64 {
        self.max_key
    }

    #[inline(always)]
    fn wanted(&self) -> usize {
        1
    }

    #[inline(always)]
    fn missing(&self) -> usize {
        self.best.is_none().into()
    }

    #[inline(always)]
    fn add(&mut self, candidate: Candidate<'a, C, T, K>) {
        let (old, new) = ((self.best, self.max_key), (Some(candidate), below(candidate.0)));
        (self.best, self.max_key) = core::hint::select_unpredictable(candidate.0 <= self.max_key, new, old);
    }
}

/// The most that a [`SmallSet`] keeps.
pub(crate) const SMALL: usize = 128;
/// The candidates that it has room for. A byte can name each.
const ROOM: usize = 256;
/// The candidates that are ranked at once.
const RUN: usize = 32;

/// Gathers candidates on the stack, and now and then ranks them by counting, which takes no branch.
pub(crate) struct SmallSet<'a, C, T, const K: usize> {
    candidates: ArrayVec<Candidate<'a, C, T, K>, ROOM>,
    /// The leading bits of each key, and then its position, so that no two are equal.
    tags: [i32; ROOM],
    /// The positions of the first `ranked` candidates, nearest first.
    order: [u8; ROOM],
    ranked: usize,
    wanted: usize,
    max_key: f64,
}

impl<'a, C: Coord, T, const K: usize> SmallSet<'a, C, T, K> {
    #[inline(always)]
    pub fn new(wanted: usize, max_key: f64) -> Self {
        Self { candidates: ArrayVec::new(), tags: [0; ROOM], order: [0; ROOM], ranked: 0, wanted, max_key }
    }

    /// The best candidates, nearest first, as of the last ranking.
    #[inline(always)]
    pub fn best(&self) -> impl ExactSizeIterator<Item = Candidate<'a, C, T, K>> {
        self.order[..self.ranked.min(self.wanted)]
            .iter()
            .map(|&position| self.candidates[usize::from(position)])
    }

    #[inline(always)]
    pub fn rank(&mut self) {
        let len = self.candidates.len();
        if core::mem::replace(&mut self.ranked, len) == len {
            return;
        }
        for (run, tags) in self.tags.as_chunks::<RUN>().0[..len.div_ceil(RUN)].iter().enumerate() {
            let mut ranks = [0u32; RUN];
            for &other in &self.tags[..len] {
                for (rank, &tag) in ranks.iter_mut().zip(tags) {
                    *rank += u32::from(other < tag);
                }
            }
            for (position, &rank) in (run * RUN..len).zip(&ranks) {
                self.order[rank as usize % ROOM] = position as u8;
            }
        }
        // Keys that share their leading bits are still in the order of their candidates.
        let key = |position: u8| self.candidates[usize::from(position)].0;
        let mut last = 0;
        while last < len
            && (last < self.wanted
                || self.tags[usize::from(self.order[last])] >> 8
                    == self.tags[usize::from(self.order[self.wanted - 1])] >> 8)
        {
            let mut place = last;
            while place > 0 && key(self.order[place]) < key(self.order[place - 1]) {
                self.order.swap(place, place - 1);
                place -= 1;
            }
            last += 1;
        }
        if len >= self.wanted {
            self.max_key = below(key(self.order[self.wanted - 1]));
        }
    }

    /// Drops all but the best.
    #[inline(always)]
    fn make_room(&mut self) {
        self.rank();
        let best: ArrayVec<_, SMALL> = self.best().collect();
        self.candidates.clear();
        for (position, &candidate) in best.iter().enumerate() {
            self.order[position] = position as u8;
            self.push(candidate);
        }
        self.ranked = best.len();
    }

    #[inline(always)]
    fn push(&mut self, candidate: Candidate<'a, C, T, K>) {
        let position = self.candidates.len() % ROOM;
        self.tags[position] = (candidate.0.to_bits() >> 40 << 8) as i32 | position as i32;
        self.candidates.push(candidate);
    }
}

impl<'a, C: Coord, T, const K: usize> ResultSet<'a, C, T, K> for SmallSet<'a, C, T, K> {
    #[inline(always)]
    fn max_key(&self) -> f64 {
        self.max_key
    }

    #[inline(always)]
    fn wanted(&self) -> usize {
        self.wanted
    }

    #[inline(always)]
    fn missing(&self) -> usize {
        self.wanted.saturating_sub(self.candidates.len())
    }

    #[inline(always)]
    fn add(&mut self, candidate: Candidate<'a, C, T, K>) {
        if candidate.0 <= self.max_key {
            self.push(candidate);
        }
    }

    #[inline(always)]
    fn expect_block(&mut self) {
        if self.candidates.len() > (2 * self.wanted + 8).min(ROOM - LANES) {
            self.make_room();
        }
    }

    #[inline(always)]
    fn tighten(&mut self) {
        if self.missing() == 0 {
            self.rank();
        }
    }
}

/// Gathers entries at the end of the caller's list, and now and then selects the nearest.
pub(crate) struct LargeSet<'o, 'a, C, T, M, const K: usize> {
    found: &'o mut Vec<Neighbor<'a, C, T, K>>,
    start: usize,
    wanted: usize,
    /// How many it gathers before a hint makes it select.
    due: usize,
    max_key: f64,
    /// Where keys cannot be trusted: the metric, the query point and the greatest distance.
    exactly: Option<(M, [C; K], Radius)>,
}

impl<'o, 'a, C: Coord, T, M: Metric<K>, const K: usize> LargeSet<'o, 'a, C, T, M, K> {
    /// Keeps `wanted` of the `len` entries of a tree.
    pub fn new(
        found: &'o mut Vec<Neighbor<'a, C, T, K>>,
        (wanted, len): (usize, usize),
        max_key: f64,
        exactly: Option<(M, [C; K], Radius)>,
    ) -> Self {
        if max_key == f64::INFINITY {
            found.reserve(len.min(2 * wanted));
        }
        Self { start: found.len(), found, wanted, due: wanted, max_key, exactly }
    }

    fn len(&self) -> usize {
        self.found.len() - self.start
    }

    #[inline(never)]
    fn select(&mut self) {
        let (gathered, last) = (&mut self.found[self.start..], self.wanted - 1);
        self.max_key = lesser(
            self.max_key,
            match &self.exactly {
                None => below(gathered.select_nth_unstable_by_key(last, key_bits).1.distance_squared),
                Some((metric, from, _)) => {
                    let distance = |point: &[C; K]| ExactKey::between(*metric, point, from);
                    sort_exactly(gathered, &distance);
                    distance(&gathered[last].point).max_key()
                }
            },
        );
        self.found.truncate(self.start + self.wanted);
        self.due = self.wanted + self.wanted / 3 + 1;
    }

    pub fn finish(mut self) {
        if self.len() > self.wanted {
            self.select();
        }
        let gathered = &mut self.found[self.start..];
        match &self.exactly {
            None => gathered.sort_unstable_by_key(key_bits),
            Some((metric, from, _)) => {
                let distance = |point: &[C; K]| ExactKey::between(*metric, point, from);
                sort_exactly(gathered, &distance);
                gathered
                    .iter_mut()
                    .for_each(|found| found.distance_squared = distance(&found.point).to_f64());
            }
        }
    }
}

/// This and the next do not name the metric, so that their sorts are compiled once for all.
fn key_bits<C, T, const K: usize>(found: &Neighbor<'_, C, T, K>) -> u64 {
    found.distance_squared.to_bits()
}

#[cold]
fn sort_exactly<C, T, const K: usize>(
    found: &mut [Neighbor<'_, C, T, K>],
    distance: &dyn Fn(&[C; K]) -> ExactKey,
) {
    found.sort_unstable_by_key(|found| distance(&found.point));
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> ResultSet<'a, C, T, K> for LargeSet<'_, 'a, C, T, M, K> {
    #[inline(always)]
    fn max_key(&self) -> f64 {
        self.max_key
    }

    #[inline(always)]
    fn wanted(&self) -> usize {
        self.wanted
    }

    #[inline(always)]
    fn missing(&self) -> usize {
        self.wanted.saturating_sub(self.len())
    }

    #[inline(always)]
    fn add(&mut self, candidate: Candidate<'a, C, T, K>) {
        let is_inside = |(metric, from, limit): &(M, [C; K], Radius)| limit.holds(*metric, candidate.1, from);
        if candidate.0 <= self.max_key && self.exactly.as_ref().is_none_or(is_inside) {
            self.found.push(neighbor(candidate));
            if self.len() == 2 * self.wanted {
                self.select();
            }
        }
    }

    #[inline(always)]
    fn tighten(&mut self) {
        if self.len() >= self.due {
            self.select();
        }
    }
}
