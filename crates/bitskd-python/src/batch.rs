//! Many queries at once: shared among the crew, and asked in the order of the tree's leaves.

use std::hint::black_box;
use std::mem::take;
use std::ops::Range;

use crate::crew::Crew;
use crate::engine::Engine;
use crate::fault::Outcome;
use crate::rows::Rows;

/// A stretch of queries is put in order at once. It has about this many bytes of queries and answers.
const STRETCH_BYTES: usize = 16 << 20;
/// The queries between two checks for Ctrl-C.
const STRIDE: usize = 16;

#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub crew: &'a Crew,
    pub engine: &'a dyn Engine,
    /// A point for each query that tells which leaf it starts in, if there is one.
    pub anchors: Option<Rows<'a>>,
    pub len: usize,
}

/// The lists of one stretch, in the order in which they were found.
#[derive(Default)]
struct Stretch {
    found: Vec<i64>,
    /// Where each query's list is.
    spans: Vec<Range<usize>>,
}

/// Lists end to end. They fill `room`, whose size was a guess, and then `overflow`.
#[derive(Default)]
pub struct Filled {
    pub used: usize,
    pub overflow: Vec<i64>,
}

impl<'a> Batch<'a> {
    pub fn new(crew: &'a Crew, engine: &'a dyn Engine, anchors: Rows<'a>) -> Self {
        Self { crew, engine, anchors: Some(anchors), len: anchors.len() }
    }

    /// The length of a stretch whose answers have `bytes` each. All workers get equally many.
    pub fn stretch(self, bytes: usize) -> usize {
        let most = STRETCH_BYTES / bytes.saturating_add(16) + 1;
        let least = if self.anchors.is_some() { STRIDE.min(most) } else { 1 };
        self.len.div_ceil(self.len.div_ceil(most).max(1).next_multiple_of(self.crew.workers)).max(least)
    }

    /// Visits the `queries` on this thread.
    pub fn visit(self, queries: Range<usize>, mut visit: impl FnMut(usize) -> Outcome<()>) -> Outcome<()> {
        let anchors = self.anchors.map(|anchors| anchors.slice(queries.clone()));
        let Some((anchors, order)) = anchors.and_then(|anchors| Some((anchors, self.engine.order(anchors)?)))
        else {
            for query in queries {
                if anchors.is_none() || query % STRIDE == 0 {
                    self.crew.check()?;
                }
                visit(query)?;
            }
            return Ok(());
        };
        for stride in order.chunks(STRIDE) {
            self.crew.check()?;
            // Read together, their cache misses overlap.
            black_box(stride.iter().map(|&row| anchors.get(row as usize)[0]).sum::<f64>());
            stride.iter().try_for_each(|&row| visit(queries.start + row as usize))?;
        }
        Ok(())
    }

    /// Lets `answer` fill in each query. `outputs` has an item for each `stretch` of them, which
    /// `answer` gets with the query's place in it, and in the batch.
    pub fn fill<O>(
        self,
        stretch: usize,
        outputs: impl ExactSizeIterator<Item = O> + Send,
        answer: impl Fn(&mut O, usize, usize) + Sync,
    ) -> Outcome<()> {
        self.crew.each(outputs.enumerate(), |(index, mut output)| {
            let start = index * stretch;
            self.visit(start..self.len.min(start + stretch), |query| {
                answer(&mut output, query - start, query);
                Ok(())
            })
        })
    }

    /// Lets `answer` append the list of each query, and notes where each ends.
    pub fn lists(
        self,
        room: &mut [i64],
        ends: &mut [i64],
        answer: impl Fn(usize, &mut Vec<i64>) -> Outcome<()> + Sync,
    ) -> Outcome<Filled> {
        let len = self.stretch(8 * room.len() / self.len.max(1) + 32);
        let (mut filled, mut total) = (Filled::default(), 0);
        let mut stretches = Vec::from_iter((0..self.crew.workers).map(|_| Stretch::default()));
        for first in (0..self.len).step_by(len * self.crew.workers) {
            let stretches = &mut stretches[..(self.len - first).div_ceil(len).min(self.crew.workers)];
            self.crew.each(stretches.iter_mut().enumerate(), |(index, stretch)| {
                // On this thread's stack, the lengths share no cache line with another's.
                let (start, Stretch { mut found, mut spans }) = (first + index * len, take(stretch));
                found.clear();
                spans.resize(len.min(self.len - start), 0..0);
                self.visit(start..start + spans.len(), |query| {
                    let before = found.len();
                    answer(query, &mut found)?;
                    spans[query - start] = before..found.len();
                    Ok(())
                })?;
                *stretch = Stretch { found, spans };
                Ok(())
            })?;
            for (end, span) in
                ends[first..].iter_mut().zip(stretches.iter().flat_map(|stretch| &stretch.spans))
            {
                total += span.len() as i64;
                *end = total;
            }
            let mut free = filled.claim(room, stretches.iter().map(|stretch| stretch.found.len()).sum())?;
            let targets = stretches.iter().map(|stretch| (stretch, cut(&mut free, stretch.found.len())));
            self.crew.each(targets, |(stretch, mut target)| {
                for span in &stretch.spans {
                    cut(&mut target, span.len()).copy_from_slice(&stretch.found[span.clone()]);
                }
                Ok(())
            })?;
        }
        Ok(filled)
    }
}

fn cut<'a>(rest: &mut &'a mut [i64], len: usize) -> &'a mut [i64] {
    let (front, back) = take(rest).split_at_mut(len);
    *rest = back;
    front
}

impl Filled {
    fn claim<'a>(&'a mut self, room: &'a mut [i64], len: usize) -> Outcome<&'a mut [i64]> {
        let spilled = self.overflow.len();
        if spilled == 0 && len <= room.len() - self.used {
            self.used += len;
            return Ok(&mut room[self.used - len..self.used]);
        }
        self.overflow.try_reserve(len)?;
        self.overflow.resize(spilled + len, 0);
        Ok(&mut self.overflow[spilled..])
    }
}
