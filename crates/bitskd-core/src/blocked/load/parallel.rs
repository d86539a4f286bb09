//! Reading and building on many threads.

use alloc::vec::Vec;

use super::schedule::{Build, Partition, Schedule, Sequential};
use crate::NanError;
use crate::blocked::directory::Node;
use crate::blocked::entries::{Batch, CHUNK_LEN};
use crate::blocked::executor::{Executor, Lock, Threads};
use crate::coord::Coord;

/// Fewer entries than this are not worth sharing out.
const SHARE: usize = 4 * CHUNK_LEN;

impl<C: Coord, T: Send, const K: usize> Schedule<C, T, K> for Threads {
    fn divide(&self, batch: Batch<C, T, K>, scatter: &Partition<'_, C, T, K>) -> Vec<Batch<C, T, K>> {
        if batch.len < 2 * SHARE || self.count() == 1 {
            return Sequential.divide(batch, scatter);
        }
        let count = (batch.len / SHARE).min(2 * self.count());
        let share_len = batch.chunks.len().div_ceil(count);
        let mut chunks = batch.chunks.into_iter();
        let shares = (0..count).map(|_| chunks.by_ref().take(share_len).collect()).collect();
        let join =
            |left: Vec<Batch<C, T, K>>, right| left.into_iter().zip(right).map(|(a, b)| a.join(b)).collect();
        map(*self, shares, scatter).into_iter().reduce(join).unwrap_or_default()
    }

    /// Each part gets its share of the threads, so that they all have work even where the parts are few.
    fn build(&self, parts: Vec<Batch<C, T, K>>, build: &Build<'_, C, T, K>) -> Vec<Node<C, T, K>> {
        let len: usize = parts.iter().map(|part| part.len).sum();
        if len < SHARE || self.count() == 1 {
            return Sequential.build(parts, build);
        }
        let build = &|part: Batch<C, T, K>| {
            let threads = match *self {
                Self::Scoped(count) => Self::Scoped(part.len.div_ceil(len.div_ceil(count)).max(1)),
                pool => pool,
            };
            build(part, &threads)
        };
        map(*self, parts, build).into_iter().flatten().collect()
    }
}

/// What `work` makes of each input, in order.
fn map<I: Send, O: Send>(threads: Threads, inputs: Vec<I>, work: &(dyn Fn(I) -> O + Sync)) -> Vec<O> {
    let inputs: Vec<_> = inputs.into_iter().map(|input| Lock::new(Some(input))).collect();
    let outputs: Vec<_> = inputs.iter().map(|_| Lock::new(None)).collect();
    each(threads, inputs.len(), &|task| {
        let output = inputs[task].with(Option::take).map(work);
        outputs[task].with(|slot| *slot = output);
    });
    outputs.iter().filter_map(|output| output.with(Option::take)).collect()
}

/// Not generic, so that it is compiled once.
#[inline(never)]
fn each(threads: Threads, count: usize, work: &(dyn Fn(usize) + Sync)) {
    let task = |(): &mut (), task| {
        work(task);
        Ok(())
    };
    Executor::new(threads, &|| false).for_each(0..count, || (), task).unwrap_or_else(|error| error.raise());
}

/// Appends the points and the payloads of the entries at some positions.
#[cfg(feature = "unstable-internals")]
pub(crate) type ReadPiece<'r, C, T, const K: usize> =
    dyn Fn(core::ops::Range<usize>, &mut Vec<[C; K]>, &mut Vec<T>) + Sync + 'r;

/// [`Batch::read`] for `len` entries that can be read in any order.
#[cfg(feature = "unstable-internals")]
pub(crate) fn read_pieces<C: Coord, T: Send, const K: usize>(
    threads: Threads,
    len: usize,
    read: &ReadPiece<'_, C, T, K>,
) -> Result<Batch<C, T, K>, NanError> {
    let share_len = len.div_ceil(4 * threads.count()).next_multiple_of(SHARE).max(SHARE);
    let read_share = &|first: usize| {
        let mut batch = Batch::new();
        for start in (first..len.min(first + share_len)).step_by(CHUNK_LEN) {
            let end = len.min(start + CHUNK_LEN);
            let mut chunk = crate::blocked::entries::Chunk::with_capacity(end - start);
            read(start..end, &mut chunk.points, &mut chunk.payloads);
            assert!([chunk.points.len(), chunk.len()] == [end - start; 2], "a piece has the wrong length");
            chunk.end_at_nan(start)?;
            batch.add(chunk);
        }
        Ok(batch)
    };
    if len <= share_len {
        return read_share(0);
    }
    let shares = map(threads, (0..len).step_by(share_len).collect(), read_share);
    shares.into_iter().try_fold(Batch::new(), |all, share| Ok(all.join(share?)))
}

#[cfg(feature = "rayon")]
pub(crate) use iterators::read;

#[cfg(feature = "rayon")]
mod iterators {
    use rayon::iter::plumbing::{Producer, ProducerCallback};
    use rayon::prelude::*;

    use super::*;

    /// [`Batch::read`], a share on each thread.
    pub(crate) fn read<C: Coord, T: Send, const K: usize>(
        entries: impl IndexedParallelIterator<Item = ([C; K], T)>,
    ) -> Result<Batch<C, T, K>, NanError> {
        let read = Read { first: 0, len: entries.len() };
        entries.with_producer(read)
    }

    /// Reads the `len` entries from position `first` on. Rayon's own adapters hand entries over one by
    /// one, which takes several times as long as reading a share through its plain iterator.
    struct Read {
        first: usize,
        len: usize,
    }

    impl<C: Coord, T: Send, const K: usize> ProducerCallback<([C; K], T)> for Read {
        type Output = Result<Batch<C, T, K>, NanError>;

        fn callback<P: Producer<Item = ([C; K], T)>>(self, producer: P) -> Self::Output {
            let Self { first, len } = self;
            if len <= SHARE {
                return Batch::read(producer.into_iter(), first);
            }
            let half = (len / 2).next_multiple_of(CHUNK_LEN);
            let (left, right) = producer.split_at(half);
            let (left, right) = rayon::join(
                || Self { first, len: half }.callback(left),
                || Self { first: first + half, len: len - half }.callback(right),
            );
            Ok(left?.join(right?))
        }
    }
}
