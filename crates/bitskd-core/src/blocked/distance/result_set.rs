//! Result sets, which keep the nearest of the candidates that a search adds: one, up to 128, or more.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::Neighbor;
use super::ranking::{ROOM, Ranking};
use crate::coord::{Coord, lesser};
use crate::kernel::{Backend, LANES};
use crate::metric::Radius;
use crate::metric::exact::ExactKey;

/// An entry with its key.
pub(crate) struct Candidate<'a, C, T, const K: usize> {
    pub key: f64,
    pub point: &'a [C; K],
    pub payload: &'a T,
}

impl<C, T, const K: usize> Copy for Candidate<'_, C, T, K> {}

impl<C, T, const K: usize> Clone for Candidate<'_, C, T, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<'a, C: Coord, T, const K: usize> Candidate<'a, C, T, K> {
    #[inline(always)]
    pub fn into_neighbor(self) -> Neighbor<'a, C, T, K> {
        Neighbor { point: *self.point, payload: self.payload, distance_squared: self.key }
    }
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
        let is_better = candidate.key <= self.max_key;
        self.best = core::hint::select_unpredictable(is_better, Some(candidate), self.best);
        self.max_key = lesser(below(candidate.key), self.max_key);
    }
}

/// The most that a [`SmallSet`] keeps.
pub(crate) const SMALL: usize = 128;

/// Gathers candidates on the stack, and ranks them now and then.
pub(crate) struct SmallSet<'a, C, T, const K: usize> {
    backend: Backend,
    candidates: ArrayVec<Candidate<'a, C, T, K>, ROOM>,
    ranking: Ranking,
    wanted: usize,
    max_key: f64,
}

impl<'a, C: Coord, T, const K: usize> SmallSet<'a, C, T, K> {
    #[inline(always)]
    pub fn new(backend: Backend, wanted: usize, max_key: f64) -> Self {
        Self { backend, candidates: ArrayVec::new(), ranking: Ranking::EMPTY, wanted, max_key }
    }

    /// Appends the best, nearest first.
    #[inline]
    pub fn finish(&mut self, found: &mut Vec<Neighbor<'a, C, T, K>>) {
        self.rank();
        found.extend(self.best().map(Candidate::into_neighbor));
    }

    /// The best candidates, nearest first, as of the last ranking.
    #[inline(always)]
    fn best(&self) -> impl ExactSizeIterator<Item = Candidate<'a, C, T, K>> {
        let positions = &self.ranking.order[..self.ranking.len.min(self.wanted)];
        positions.iter().map(|&position| self.candidates[usize::from(position)])
    }

    #[inline(never)]
    fn rank(&mut self) {
        let Self { candidates, ranking, wanted, .. } = self;
        let len = candidates.len();
        if ranking.len == len {
            return;
        }
        ranking.update(self.backend, len);
        // Keys that share their leading bits are still in the order of their candidates, so an insertion
        // sort finishes the best, and whatever ties with the last of them.
        let key = |position: u8| candidates[usize::from(position)].key;
        for last in 1..len {
            if last >= *wanted && ranking.leading_bits(last) != ranking.leading_bits(*wanted - 1) {
                break;
            }
            let mut place = last;
            while place > 0 && key(ranking.order[place]) < key(ranking.order[place - 1]) {
                ranking.order.swap(place, place - 1);
                place -= 1;
            }
        }
        if len >= *wanted {
            self.max_key = below(key(ranking.order[*wanted - 1]));
        }
    }

    /// Drops all but the best.
    #[inline(never)]
    fn make_room(&mut self) {
        self.rank();
        let best: ArrayVec<_, SMALL> = self.best().collect();
        self.candidates.clear();
        for (position, &candidate) in best.iter().enumerate() {
            self.ranking.order[position] = position as u8;
            self.push(candidate);
        }
        self.ranking.len = best.len();
    }

    #[inline(always)]
    fn push(&mut self, candidate: Candidate<'a, C, T, K>) {
        self.ranking.set(self.candidates.len(), candidate.key);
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
        if candidate.key <= self.max_key {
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

/// How a [`LargeSet`] judges its entries where keys cannot be trusted.
pub(crate) struct Exactly<'q, C, const K: usize> {
    pub key: &'q dyn Fn(&[C; K]) -> ExactKey,
    /// The greatest distance.
    pub limit: &'q Radius,
}

/// Gathers entries at the end of the caller's list, and now and then selects the nearest.
pub(crate) struct LargeSet<'q, 'a, C, T, const K: usize> {
    found: &'q mut Vec<Neighbor<'a, C, T, K>>,
    start: usize,
    wanted: usize,
    /// How many it gathers before a hint makes it select.
    due: usize,
    max_key: f64,
    exactly: Option<Exactly<'q, C, K>>,
}

impl<'q, 'a, C: Coord, T, const K: usize> LargeSet<'q, 'a, C, T, K> {
    /// Keeps `wanted` of the `len` entries of a tree.
    pub fn new(
        found: &'q mut Vec<Neighbor<'a, C, T, K>>,
        wanted: usize,
        len: usize,
        max_key: f64,
        exactly: Option<Exactly<'q, C, K>>,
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
        let gathered = &mut self.found[self.start..];
        let last = self.wanted - 1;
        let max_key = match &self.exactly {
            None => below(gathered.select_nth_unstable_by_key(last, key_bits).1.distance_squared),
            Some(exactly) => {
                sort_exactly(gathered, exactly.key);
                (exactly.key)(&gathered[last].point).max_key()
            }
        };
        self.max_key = lesser(self.max_key, max_key);
        self.found.truncate(self.start + self.wanted);
        self.due = self.wanted + self.wanted / 3 + 1;
    }

    #[inline(never)]
    pub fn finish(mut self) {
        if self.len() > self.wanted {
            self.select();
        }
        let gathered = &mut self.found[self.start..];
        match &self.exactly {
            None => sort_by_key(gathered),
            Some(exactly) => sort_exactly(gathered, exactly.key),
        }
    }
}

fn key_bits<C, T, const K: usize>(found: &Neighbor<'_, C, T, K>) -> u64 {
    found.distance_squared.to_bits()
}

/// Puts neighbours with trusted keys in order.
fn sort_by_key<C, T, const K: usize>(found: &mut [Neighbor<'_, C, T, K>]) {
    found.sort_unstable_by_key(key_bits);
}

/// Puts any neighbours in order, and gives them the keys to report.
#[cold]
pub(super) fn sort_exactly<C: Coord, T, const K: usize>(
    found: &mut [Neighbor<'_, C, T, K>],
    key: &dyn Fn(&[C; K]) -> ExactKey,
) {
    let mut order: Vec<_> = found.iter().map(|near| key(&near.point)).zip(0..).collect();
    sort_exact_keys(&mut order);
    let unsorted = found.to_vec();
    for (near, (key, position)) in found.iter_mut().zip(order) {
        *near = Neighbor { distance_squared: key.to_f64(), ..unsorted[position] };
    }
}

/// Not generic, so that it is compiled once.
#[inline(never)]
pub(super) fn sort_exact_keys(keys: &mut [(ExactKey, usize)]) {
    keys.sort_unstable();
}

impl<'a, C: Coord, T, const K: usize> ResultSet<'a, C, T, K> for LargeSet<'_, 'a, C, T, K> {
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
        let is_inside = |exactly: &Exactly<'_, C, K>| exactly.limit.holds_key((exactly.key)(candidate.point));
        if candidate.key <= self.max_key && self.exactly.as_ref().is_none_or(is_inside) {
            self.found.push(candidate.into_neighbor());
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
