//! Keeping the nearest of the entries that a search offers: one, a handful, or many.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::exact::Wide;
use super::{Neighbor, Radius};
use crate::coord::{Coord, greater, lesser};
use crate::metric::Metric;

/// An entry with its key.
pub(crate) type Offer<'a, C, T, const K: usize> = (f64, &'a [C; K], &'a T);

#[inline(always)]
pub(crate) fn neighbor<'a, C: Coord, T, const K: usize>(
    (key, point, payload): Offer<'a, C, T, K>,
) -> Neighbor<'a, C, T, K> {
    Neighbor { point: *point, payload, distance_squared: key }
}

/// The greatest key below one that is not negative.
#[inline(always)]
fn below(key: f64) -> f64 {
    if key > 0.0 { f64::from_bits(key.to_bits() - 1) } else { -1.0 }
}

pub(crate) trait Keeper<'a, C, T, const K: usize> {
    /// The greatest key that is still of use.
    fn reach(&self) -> f64;
    /// How many more entries it needs before its reach can shrink.
    fn missing(&self) -> usize;
    fn offer(&mut self, offer: Offer<'a, C, T, K>);
    /// A hint that a good reach would now pay for some work.
    #[inline(always)]
    fn settle(&mut self) {}
}

pub(crate) struct One<'a, C, T, const K: usize> {
    pub best: Option<Offer<'a, C, T, K>>,
    pub reach: f64,
}

impl<'a, C: Coord, T, const K: usize> Keeper<'a, C, T, K> for One<'a, C, T, K> {
    #[inline(always)]
    fn reach(&self) -> f64 {
        self.reach
    }

    #[inline(always)]
    fn missing(&self) -> usize {
        self.best.is_none().into()
    }

    #[inline(always)]
    fn offer(&mut self, offer: Offer<'a, C, T, K>) {
        if offer.0 <= self.reach {
            (self.best, self.reach) = (Some(offer), below(offer.0));
        }
    }
}

/// The most that a [`Handful`] keeps.
pub(crate) const HANDFUL: usize = 24;

/// Only the keys are kept in order, which takes no branch. The entries are ranked at the end.
pub(crate) struct Handful<'a, C, T, const K: usize> {
    /// The least keys so far, in order.
    keys: [f64; HANDFUL],
    wanted: usize,
    missing: usize,
    limit: f64,
    offers: ArrayVec<Offer<'a, C, T, K>, { 4 * HANDFUL }>,
}

impl<'a, C: Coord, T, const K: usize> Handful<'a, C, T, K> {
    #[inline(always)]
    pub fn new(wanted: usize, limit: f64) -> Self {
        Self { keys: [f64::INFINITY; HANDFUL], wanted, missing: wanted, limit, offers: ArrayVec::new() }
    }

    /// The best offers, nearest first.
    #[inline(always)]
    pub fn ranked(&self) -> impl ExactSizeIterator<Item = Offer<'a, C, T, K>> {
        let (mut order, mut taken) = ([0u8; 32], 0u32);
        for (index, offer) in self.offers.iter().enumerate() {
            let nearer = self.keys.iter().map(|&key| u64::from(key < offer.0)).sum::<u64>() as u32;
            // Equal keys take the next free ranks. Those past the last share a spare one.
            let rank = (nearer + (taken >> nearer).trailing_ones()).min(self.wanted as u32);
            order[rank as usize % 32] = index as u8;
            taken |= 1 << rank;
        }
        (0..self.wanted - self.missing).map(move |rank| self.offers[usize::from(order[rank % 32])])
    }

    #[cold]
    fn make_room(&mut self) {
        self.offers = self.ranked().collect();
    }
}

impl<'a, C: Coord, T, const K: usize> Keeper<'a, C, T, K> for Handful<'a, C, T, K> {
    #[inline(always)]
    fn reach(&self) -> f64 {
        if self.missing > 0 { self.limit } else { below(self.keys[self.wanted - 1]) }
    }

    #[inline(always)]
    fn missing(&self) -> usize {
        self.missing
    }

    #[inline(always)]
    fn offer(&mut self, offer: Offer<'a, C, T, K>) {
        if offer.0 > self.limit {
            return;
        }
        if self.offers.is_full() {
            self.make_room();
        }
        self.offers.push(offer);
        self.missing = self.missing.saturating_sub(1);
        let mut carried = offer.0;
        for key in &mut self.keys[..self.wanted] {
            (*key, carried) = (lesser(*key, carried), greater(*key, carried));
        }
    }
}

/// Gathers entries at the end of the caller's list, and now and then selects the nearest.
pub(crate) struct Many<'o, 'a, C, T, M, const K: usize> {
    found: &'o mut Vec<Neighbor<'a, C, T, K>>,
    start: usize,
    wanted: usize,
    /// How many it may gather before it selects.
    due: usize,
    reach: f64,
    /// Where keys cannot be trusted: the metric, the query point and the greatest distance.
    exactly: Option<(M, [C; K], Radius)>,
}

impl<'o, 'a, C: Coord, T, M: Metric<K>, const K: usize> Many<'o, 'a, C, T, M, K> {
    /// Keeps `wanted` of the `len` entries of a tree.
    pub fn new(
        found: &'o mut Vec<Neighbor<'a, C, T, K>>,
        (wanted, len): (usize, usize),
        reach: f64,
        exactly: Option<(M, [C; K], Radius)>,
    ) -> Self {
        if reach == f64::INFINITY {
            found.reserve(len.min(2 * wanted));
        }
        Self { start: found.len(), found, wanted, due: wanted, reach, exactly }
    }

    fn len(&self) -> usize {
        self.found.len() - self.start
    }

    #[inline(never)]
    fn select(&mut self) {
        let (gathered, last) = (&mut self.found[self.start..], self.wanted - 1);
        self.reach = lesser(
            self.reach,
            match &self.exactly {
                None => below(
                    gathered
                        .select_nth_unstable_by_key(last, |found| found.distance_squared.to_bits())
                        .1
                        .distance_squared,
                ),
                Some((metric, from, _)) => {
                    let distance = |found: &Neighbor<'a, C, T, K>| Wide::between(*metric, &found.point, from);
                    distance(gathered.select_nth_unstable_by_key(last, distance).1).reach()
                }
            },
        );
        self.found.truncate(self.start + self.wanted);
        self.due = 2 * self.wanted;
    }

    pub fn finish(mut self) {
        if self.len() > self.wanted {
            self.select();
        }
        let gathered = &mut self.found[self.start..];
        match &self.exactly {
            None => gathered.sort_unstable_by_key(|found| found.distance_squared.to_bits()),
            Some((metric, from, _)) => {
                let distance = |found: &Neighbor<'a, C, T, K>| Wide::between(*metric, &found.point, from);
                gathered.sort_unstable_by_key(distance);
                gathered.iter_mut().for_each(|found| found.distance_squared = distance(found).to_f64());
            }
        }
    }
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Keeper<'a, C, T, K> for Many<'_, 'a, C, T, M, K> {
    #[inline(always)]
    fn reach(&self) -> f64 {
        self.reach
    }

    #[inline(always)]
    fn missing(&self) -> usize {
        self.wanted.saturating_sub(self.len())
    }

    #[inline(always)]
    fn offer(&mut self, offer: Offer<'a, C, T, K>) {
        let is_inside = |(metric, from, limit): &(M, [C; K], Radius)| limit.holds(*metric, offer.1, from);
        if offer.0 <= self.reach && self.exactly.as_ref().is_none_or(is_inside) {
            self.found.push(neighbor(offer));
            if self.len() == 2 * self.wanted {
                self.select();
            }
        }
    }

    #[inline(always)]
    fn settle(&mut self) {
        if self.len() >= self.due.min(self.wanted + self.wanted / 3 + 1) {
            self.select();
        }
    }
}
