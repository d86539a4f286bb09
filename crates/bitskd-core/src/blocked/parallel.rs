//! Bulk load and batch queries on rayon's threads.

use alloc::vec::Vec;

use rayon::iter::plumbing::{Producer, ProducerCallback};
use rayon::prelude::*;

use super::BlockedBitsTree;
use super::batch::{Batch, CHUNK_LEN};
use super::build::{Cut, build_node, target_len};
use super::leaf::Packing;
use super::node::{CrossLink, Group, Node};
use crate::meter::Unmetered;
use crate::{Coord, NanError, Window};

/// Fewer entries than this are not worth sharing out.
const SHARE: usize = 4 * CHUNK_LEN;

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// [`from_entries`](Self::from_entries) in parallel, with the same answers to every query.
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The error names the first such entry and axis.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let entries: Vec<_> = (0..1000).map(|i| ([i, i % 7], i)).collect();
    /// assert_eq!(BlockedBitsTree::par_from_entries(entries)?.len(), 1000);
    /// # Ok::<(), bitskd_core::NanError>(())
    /// ```
    pub fn par_from_entries<I>(entries: I) -> Result<Self, NanError>
    where
        I: IntoParallelIterator<Item = ([C; K], T), Iter: IndexedParallelIterator>,
        T: Send,
    {
        let entries = entries.into_par_iter();
        let read = Read { first: 0, len: entries.len() };
        Ok(Self::with_root(par_build_node(entries.with_producer(read)?, 0)))
    }

    /// For each window, the payloads that [`range_into`](Self::range_into) gives, in parallel.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let tree = BlockedBitsTree::from_iter([([1], 'a'), ([5], 'b')]);
    /// let windows = [Window::new([4], [6]), Window::new([2], [3])];
    /// assert_eq!(tree.par_range_batch(&windows), [vec!['b'], vec![]]);
    /// assert_eq!(tree.par_count_batch(&windows), [1, 0]);
    /// ```
    pub fn par_range_batch(&self, windows: &[Window<C, K>]) -> Vec<Vec<T>>
    where
        T: Clone + Send + Sync,
    {
        let answer = |scratch: &mut Vec<T>, window: &Window<C, K>| {
            self.range_into(window, scratch);
            // Moving out of a warm buffer allocates once, where growing a new one would often.
            let mut exact = Vec::with_capacity(scratch.len());
            exact.append(scratch);
            exact
        };
        windows.par_iter().map_init(Vec::new, answer).collect()
    }

    /// For each window, its [`count`](Self::count), in parallel.
    pub fn par_count_batch(&self, windows: &[Window<C, K>]) -> Vec<usize>
    where
        T: Sync,
    {
        windows.par_iter().map(|window| self.count(window)).collect()
    }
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

fn par_build_node<C: Coord, T: Send, const K: usize>(batch: Batch<C, T, K>, level: usize) -> Node<C, T, K> {
    if level == K || batch.len < SHARE {
        return build_node::<Unmetered, C, T, K>(batch, level, Packing::Tight);
    }
    let (bounds, len) = (batch.bounds, batch.len);
    let target = target_len(len, &bounds, level);
    let nodes = par_build_nodes(batch, level, target);
    Node { bounds, len, cross_link: CrossLink::Group(Group::of(nodes, level, target)) }
}

fn par_build_nodes<C: Coord, T: Send, const K: usize>(
    batch: Batch<C, T, K>,
    level: usize,
    target: usize,
) -> Vec<Node<C, T, K>> {
    let Some(cut) = Cut::plan::<Unmetered, T, K>(&batch, level, target) else {
        return alloc::vec![par_build_node(batch, level + 1)];
    };
    let shares = batch.len.div_ceil(2 * SHARE).min(2 * rayon::current_num_threads());
    let per_share = batch.chunks.len().div_ceil(shares);
    let shares = batch.chunks.into_par_iter().chunks(per_share);
    let parts = shares
        .map(|chunks| cut.apply::<Unmetered, T, K>(chunks))
        .reduce_with(|left, right| left.into_iter().zip(right).map(|(a, b)| a.join(b)).collect())
        .unwrap_or_default();
    let parts = parts.into_par_iter().with_max_len(1).filter(|part| part.len > 0);
    parts.flat_map_iter(|part| par_build_nodes(part, level, target)).collect()
}
