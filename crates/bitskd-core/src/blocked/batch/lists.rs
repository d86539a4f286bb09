//! Answers of any length, in the order of their queries.
//!
//! The queries are cut into *stretches*. A thread answers one in the order of the leaves, into memory
//! of its own. When every stretch of a *wave* is done, their lengths are known, and they are copied out.

use alloc::vec::Vec;
use core::ops::Range;

use arrayvec::ArrayVec;

use super::executor::{Executor, Outcome};
use super::queries::AHEAD;
use super::table::{Strided, sort_ties};
use crate::kernel::prefetch;

/// A stretch that is sorted has about this many bytes of queries and answers.
const SORTED_BYTES: usize = 8 << 20;
/// Any other is small enough to stay in the cache until it is copied.
const UNSORTED_BYTES: usize = 256 << 10;

/// What a thread has found.
pub(crate) struct Part<V> {
    pub values: Vec<V>,
    /// Either none, or one for each of the values, or for each two.
    pub distances: Vec<f64>,
}

impl<V> Part<V> {
    #[inline]
    pub fn try_reserve(&mut self, count: usize, is_measured: bool) -> Outcome {
        make_room(&mut self.values, count)?;
        make_room(&mut self.distances, if is_measured { count } else { 0 })
    }

    /// Sorts the values from `start` on by their distances, and then by themselves.
    pub fn sort_from(&mut self, start: usize)
    where
        V: Clone + Ord,
    {
        let (distances, values) = (&mut self.distances[start..], &mut self.values[start..]);
        if distances.len() <= 64 {
            // Each goes to the place that counting gives it, which takes no branch.
            let keys: ArrayVec<(u64, V), 64> = values
                .iter()
                .zip(&*distances)
                .map(|(value, distance)| (distance.to_bits(), value.clone()))
                .collect();
            let (mut bits, mut taken) = ([0; 64], 0u64);
            bits.iter_mut().zip(&keys).for_each(|(bits, key)| *bits = key.0);
            for (key, value) in keys {
                let below = bits[..distances.len()].iter().filter(|&&other| other < key).count();
                let place = below + (taken >> below).trailing_ones() as usize;
                (distances[place], values[place], taken) = (f64::from_bits(key), value, taken | 1 << place);
            }
        } else {
            let mut sorted: Vec<(f64, V)> = distances.iter().copied().zip(values.iter().cloned()).collect();
            sorted.sort_unstable_by_key(|(distance, _)| distance.to_bits());
            distances
                .iter_mut()
                .zip(&mut *values)
                .zip(sorted)
                .for_each(|((distance, value), sorted)| (*distance, *value) = sorted);
        }
        sort_ties(distances, values);
    }
}

/// `try_reserve` for room that may never be used. An allocator that moves a block copies all of it,
/// so a list that is mostly room is moved by hand, to a block that a whole stretch is likely to fit.
#[inline]
fn make_room<V>(list: &mut Vec<V>, count: usize) -> Outcome {
    if list.capacity() - list.len() < count && list.len() < count {
        let mut larger = Vec::new();
        let stretch = (SORTED_BYTES / size_of::<V>().max(1)).min(4 * count);
        larger.try_reserve_exact(count + stretch + 2 * list.len())?;
        larger.append(list);
        *list = larger;
    }
    Ok(list.try_reserve(count)?)
}

pub(super) struct Stretch<V> {
    pub part: Part<V>,
    /// Where the values of each query are.
    pub spans: Vec<Range<usize>>,
    pub is_sorted: bool,
}

impl<V> Default for Stretch<V> {
    fn default() -> Self {
        Self { part: Part { values: Vec::new(), distances: Vec::new() }, spans: Vec::new(), is_sorted: false }
    }
}

impl<V> Stretch<V> {
    /// Visits the spans of `values` that make up the lists, in the order of the queries.
    #[inline(always)]
    pub fn for_each_span(&self, mut visit: impl FnMut(Range<usize>)) {
        if !self.is_sorted {
            return visit(0..self.part.values.len());
        }
        for (query, span) in self.spans.iter().enumerate() {
            if let Some(later) = self.spans.get(query + AHEAD) {
                let lines = (later.len() * size_of::<V>() / 64 + 1).min(16);
                prefetch(self.part.values.as_ptr().wrapping_add(later.start), lines);
            }
            visit(span.clone());
        }
    }
}

/// Some queries, and how to go through them.
pub(crate) struct Source<'q> {
    pub len: usize,
    /// For a range of them, a better order than their own, counted from its start.
    pub order: &'q (dyn Fn(Range<usize>) -> Option<Vec<u32>> + Sync),
    pub layout: Strided,
    /// The queries between two looks at whether to stop.
    pub stride: usize,
}

impl Source<'_> {
    /// Tasks that are each long, and best done in their own order.
    pub fn unordered(len: usize) -> Self {
        Self { len, order: &|_| None, layout: Strided::NONE, stride: 1 }
    }

    /// Visits the queries in `range` on this thread. `outputs` is where their answers go, counted
    /// from its start. Returns whether it changed their order.
    fn visit(
        &self,
        executor: &Executor<'_>,
        range: Range<usize>,
        outputs: Strided,
        visit: &mut dyn FnMut(usize) -> Outcome,
    ) -> Result<bool, crate::error::BatchError> {
        let order = (self.order)(range.clone());
        let turns = order.as_deref().unwrap_or_default();
        for first in (0..range.len()).step_by(self.stride) {
            executor.check()?;
            for turn in first..range.len().min(first + self.stride) {
                if let Some(&later) = turns.get(turn + AHEAD) {
                    self.layout.prefetch(range.start + later as usize);
                    outputs.prefetch(later as usize);
                }
                visit(range.start + turns.get(turn).map_or(turn, |&query| query as usize))?;
            }
        }
        Ok(order.is_some())
    }

    /// Sets `out[i]` to the answer to query i.
    pub fn values<V: Send>(
        &self,
        executor: &Executor<'_>,
        out: &mut [V],
        answer: &(dyn Fn(usize) -> V + Sync),
    ) -> Outcome {
        assert!(out.len() == self.len, "expected room for {} answers, found {}", self.len, out.len());
        let len = stretch_len(self.len, SORTED_BYTES / (size_of::<V>() + 16), executor.workers());
        executor.for_each(
            out.chunks_mut(len).enumerate(),
            || (),
            |(), (index, out)| {
                let (start, outputs) = (index * len, Strided::of(out, 1));
                let range = start..start + out.len();
                let mut fill = |query: usize| {
                    out[query - start] = answer(query);
                    Ok(())
                };
                self.visit(executor, range, outputs, &mut fill).map(drop)
            },
        )
    }

    /// Lets `answer` append the list of each query, and hands each wave to `emit`.
    pub(super) fn lists<V: Send>(
        &self,
        executor: &Executor<'_>,
        answer: &(dyn Fn(usize, &mut Part<V>) -> Outcome + Sync),
        emit: &mut dyn FnMut(&mut [Stretch<V>]) -> Outcome,
    ) -> Outcome {
        let (workers, mut stretches) = (executor.workers(), Vec::new());
        let (mut done, mut bytes, mut may_sort) = (0, 0, true);
        while done < self.len {
            // The first wave is short, and shows how long the lists are.
            let (most, count) = match bytes / done.max(1) + 64 {
                _ if done == 0 => (self.stride * self.stride, workers),
                each if may_sort => (SORTED_BYTES / each, workers),
                each if workers == 1 => (UNSORTED_BYTES / each, 1),
                each => (UNSORTED_BYTES / each, 32 * workers),
            };
            let len = stretch_len(self.len - done, most, count);
            let count = count.min((self.len - done).div_ceil(len));
            stretches.resize_with(stretches.len().max(count), Stretch::default);
            let (wave, first) = (&mut stretches[..count], done);
            executor.for_each(
                wave.iter_mut().enumerate(),
                || (),
                |(), (index, slot)| {
                    // On this thread's stack, the lengths share no cache line with another's.
                    let (Stretch { mut part, mut spans, .. }, start) =
                        (core::mem::take(slot), first + index * len);
                    part.values.clear();
                    part.distances.clear();
                    spans.resize(len.min(self.len - start), 0..0);
                    let (range, outputs) = (start..start + spans.len(), Strided::of(&spans, 1));
                    let is_sorted = self.visit(executor, range, outputs, &mut |query| {
                        let before = part.values.len();
                        answer(query, &mut part)?;
                        spans[query - start] = before..part.values.len();
                        Ok(())
                    })?;
                    *slot = Stretch { part, spans, is_sorted };
                    Ok(())
                },
            )?;
            may_sort =
                if done == 0 { (self.order)(0..self.len.min(1024)).is_some() } else { wave[0].is_sorted };
            for Stretch { part, spans, .. } in &*wave {
                (done, bytes) =
                    (done + spans.len(), bytes + size_of_val(&part.values[..]) + 8 * part.distances.len());
            }
            emit(wave)?;
        }
        Ok(())
    }
}

/// The length, of at most `most`, that cuts `len` queries into a multiple of `count` even stretches.
fn stretch_len(len: usize, most: usize, count: usize) -> usize {
    len.div_ceil(len.div_ceil(most.max(1)).max(1).next_multiple_of(count)).max(1)
}
