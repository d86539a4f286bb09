//! Answers of any length, in the order of their queries.
//!
//! The queries are cut into *stretches*. A thread answers one in the order of the leaves, into memory
//! of its own. When every stretch of a *wave* is done, their lengths are known, and they are copied out.

use alloc::vec::Vec;
use core::ops::Range;

use super::queries::AHEAD;
use super::table::Strided;
use crate::blocked::executor::{Executor, Outcome};
use crate::error::BatchError;
use crate::kernel::prefetch;

/// A stretch that is sorted has about this many bytes of queries and answers.
const SORTED_BYTES: usize = 8 << 20;
/// Any other is small enough to stay in the cache until it is copied.
const UNSORTED_BYTES: usize = 256 << 10;
/// A longer list takes more time to copy than the order of the leaves saves.
const LONG_LIST_BYTES: usize = 1024;

/// What a thread has found.
pub(crate) struct Part<V> {
    pub values: Vec<V>,
    /// None, or one for each value. Only from a source without an order may there be one for each two.
    pub distances: Vec<f64>,
}

impl<V> Part<V> {
    /// Makes room for some more values and as many distances.
    #[inline(always)]
    pub(super) fn try_reserve(&mut self, additional: usize) -> Outcome {
        self.values.try_reserve(additional)?;
        Ok(self.distances.try_reserve(additional)?)
    }
}

/// Appends the list of one query.
pub(super) type Answer<'f, V> = &'f (dyn Fn(usize, &mut Part<V>) -> Outcome + Sync);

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
    /// Visits the parts of `all`, which are its values or its distances, in the order of the queries.
    #[inline(always)]
    pub fn for_each_list<W>(&self, all: &[W], mut visit: impl FnMut(&[W])) {
        if !self.is_sorted {
            return visit(all);
        }
        for (query, span) in self.spans.iter().enumerate() {
            if let Some(later) = self.spans.get(query + AHEAD) {
                let lines = (later.len() * size_of::<W>() / 64 + 1).min(16);
                prefetch(all.as_ptr().wrapping_add(later.start), lines);
            }
            visit(&all[span.clone()]);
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

    /// Whether the queries should rather go in the order of the leaves, given the lists of the first few. It
    /// decides once, when a sample of them is `done`.
    pub(super) fn is_worth_sorting<V>(&self, done: usize, lists: &Part<V>) -> bool {
        const SAMPLE: usize = 16;
        done == SAMPLE && size_of_val(&lists.values[..]) <= SAMPLE * LONG_LIST_BYTES && self.has_order()
    }

    fn has_order(&self) -> bool {
        (self.order)(0..self.len.min(1024)).is_some()
    }

    /// Visits the queries in `range` on this thread. `outputs` is where their answers go, counted
    /// from its start. Returns whether it changed their order.
    fn visit(
        &self,
        executor: &Executor<'_>,
        range: Range<usize>,
        outputs: Strided,
        visit: &mut dyn FnMut(usize) -> Outcome,
    ) -> Result<bool, BatchError> {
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
                let start = index * len;
                let outputs = Strided::of(out, 1);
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
    ///
    /// Each turn of the loop plans a wave from what the earlier ones have shown, answers its stretches on
    /// all threads, and emits them in order. The stretches keep their memory for the next wave.
    pub(super) fn lists<V: Send>(
        &self,
        executor: &Executor<'_>,
        answer: Answer<'_, V>,
        emit: &mut dyn FnMut(&[Stretch<V>]) -> Outcome,
    ) -> Outcome {
        let mut stretches = Vec::new();
        let mut progress = Progress { queries: 0, bytes: 0, is_sorting: false };
        while progress.queries < self.len {
            let plan = self.plan_wave(&progress, executor.workers());
            stretches.resize_with(stretches.len().max(plan.count), Stretch::default);
            let wave = &mut stretches[..plan.count];
            executor.for_each(
                wave.iter_mut().enumerate(),
                || (),
                |(), (index, slot)| {
                    let start = progress.queries + index * plan.stretch_len;
                    let range = start..self.len.min(start + plan.stretch_len);
                    // On this thread's stack, the lengths share no cache line with another's.
                    *slot = self.answer_stretch(executor, range, core::mem::take(slot), answer)?;
                    Ok(())
                },
            )?;
            // The first wave is too short to be sorted, so it cannot show whether longer ones will be.
            progress.is_sorting = if progress.queries == 0 { self.has_order() } else { wave[0].is_sorted };
            for Stretch { part, spans, .. } in &*wave {
                progress.queries += spans.len();
                progress.bytes += size_of_val(&part.values[..]) + size_of_val(&part.distances[..]);
            }
            emit(wave)?;
        }
        Ok(())
    }

    fn plan_wave(&self, progress: &Progress, workers: usize) -> WavePlan {
        let bytes_each = progress.bytes / progress.queries.max(1) + 64;
        let longest = match progress {
            // The first wave is short, and shows how long the lists are.
            Progress { queries: 0, .. } => self.stride * self.stride,
            Progress { is_sorting: true, .. } => SORTED_BYTES / bytes_each,
            Progress { is_sorting: false, .. } => UNSORTED_BYTES / bytes_each,
        };
        // Short stretches come in numbers, so that threads are not started for each few.
        let is_short = progress.queries > 0 && !progress.is_sorting;
        let count = if is_short && workers > 1 { 32 * workers } else { workers };
        let left = self.len - progress.queries;
        let stretch_len = stretch_len(left, longest, count);
        WavePlan { count: count.min(left.div_ceil(stretch_len)), stretch_len }
    }

    /// Answers the queries in `range`, into the memory of an earlier stretch.
    fn answer_stretch<V>(
        &self,
        executor: &Executor<'_>,
        range: Range<usize>,
        Stretch { mut part, mut spans, .. }: Stretch<V>,
        answer: Answer<'_, V>,
    ) -> Result<Stretch<V>, BatchError> {
        part.values.clear();
        part.distances.clear();
        spans.resize(range.len(), 0..0);
        let start = range.start;
        let is_sorted = self.visit(executor, range, Strided::of(&spans, 1), &mut |query| {
            let before = part.values.len();
            answer(query, &mut part)?;
            spans[query - start] = before..part.values.len();
            Ok(())
        })?;
        Ok(Stretch { part, spans, is_sorted })
    }
}

/// What the waves so far have shown.
struct Progress {
    queries: usize,
    /// Those of their answers.
    bytes: usize,
    /// Whether stretches are put in the order of the leaves.
    is_sorting: bool,
}

struct WavePlan {
    /// The number of stretches.
    count: usize,
    stretch_len: usize,
}

/// The length, of at most `most`, that cuts `len` queries into a multiple of `count` even stretches.
fn stretch_len(len: usize, most: usize, count: usize) -> usize {
    len.div_ceil(len.div_ceil(most.max(1)).max(1).next_multiple_of(count)).max(1)
}
