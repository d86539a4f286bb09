//! The two ways to run the parts of a build: in turn, or on rayon's threads.

use alloc::vec::Vec;

use crate::blocked::directory::Node;
use crate::blocked::entries::{Batch, Chunk};
use crate::coord::Coord;

/// Scatters some of a batch's chunks to the parts of a cut.
type Partition<'a, C, T, const K: usize> = dyn Fn(Vec<Chunk<C, T, K>>) -> Vec<Batch<C, T, K>> + Sync + 'a;
/// Builds the nodes of one part.
type Build<'a, C, T, const K: usize> = dyn Fn(Batch<C, T, K>) -> Vec<Node<C, T, K>> + Sync + 'a;

/// Runs the parts of a build with payloads of type `T`.
pub(crate) trait Schedule<T> {
    fn divide<C: Coord, const K: usize>(
        batch: Batch<C, T, K>,
        scatter: &Partition<'_, C, T, K>,
    ) -> Vec<Batch<C, T, K>>;

    /// The nodes of all the parts, in order.
    fn build<C: Coord, const K: usize>(
        parts: Vec<Batch<C, T, K>>,
        build: &Build<'_, C, T, K>,
    ) -> Vec<Node<C, T, K>>;
}

/// The caller's thread.
pub(crate) struct Sequential;

impl<T> Schedule<T> for Sequential {
    fn divide<C: Coord, const K: usize>(
        batch: Batch<C, T, K>,
        scatter: &Partition<'_, C, T, K>,
    ) -> Vec<Batch<C, T, K>> {
        scatter(batch.chunks)
    }

    fn build<C: Coord, const K: usize>(
        parts: Vec<Batch<C, T, K>>,
        build: &Build<'_, C, T, K>,
    ) -> Vec<Node<C, T, K>> {
        parts.into_iter().flat_map(build).collect()
    }
}

#[cfg(feature = "rayon")]
pub(super) mod threads {
    use rayon::iter::plumbing::{Producer, ProducerCallback};
    use rayon::prelude::*;

    use super::*;
    use crate::NanError;
    use crate::blocked::entries::CHUNK_LEN;

    /// Fewer entries than this are not worth sharing out.
    const SHARE: usize = 4 * CHUNK_LEN;

    /// Rayon's current pool.
    pub(crate) struct Parallel;

    impl<T: Send> Schedule<T> for Parallel {
        fn divide<C: Coord, const K: usize>(
            batch: Batch<C, T, K>,
            scatter: &Partition<'_, C, T, K>,
        ) -> Vec<Batch<C, T, K>> {
            if batch.len < SHARE {
                return Sequential::divide(batch, scatter);
            }
            let shares = batch.len.div_ceil(2 * SHARE).min(2 * rayon::current_num_threads());
            let per_share = batch.chunks.len().div_ceil(shares);
            let scattered = batch.chunks.into_par_iter().chunks(per_share).map(scatter);
            scattered
                .reduce_with(|left, right| left.into_iter().zip(right).map(|(a, b)| a.join(b)).collect())
                .unwrap_or_default()
        }

        fn build<C: Coord, const K: usize>(
            parts: Vec<Batch<C, T, K>>,
            build: &Build<'_, C, T, K>,
        ) -> Vec<Node<C, T, K>> {
            if parts.iter().map(|part| part.len).sum::<usize>() < SHARE {
                return Sequential::build(parts, build);
            }
            parts.into_par_iter().with_max_len(1).flat_map_iter(build).collect()
        }
    }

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
