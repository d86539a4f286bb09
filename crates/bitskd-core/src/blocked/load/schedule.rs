//! How the parts of a build are run.

use alloc::vec::Vec;

use crate::blocked::directory::Node;
use crate::blocked::entries::{Batch, Chunk};
use crate::coord::Coord;

/// Scatters some of a batch's chunks to the parts of a cut.
pub(super) type Partition<'a, C, T, const K: usize> =
    dyn Fn(Vec<Chunk<C, T, K>>) -> Vec<Batch<C, T, K>> + Sync + 'a;
/// Builds the nodes of one part, on a schedule of its own.
pub(super) type Build<'a, C, T, const K: usize> =
    dyn Fn(Batch<C, T, K>, &dyn Schedule<C, T, K>) -> Vec<Node<C, T, K>> + Sync + 'a;

pub(crate) trait Schedule<C, T, const K: usize> {
    /// The parts, each with its entries in the order that they had in the batch.
    fn divide(&self, batch: Batch<C, T, K>, scatter: &Partition<'_, C, T, K>) -> Vec<Batch<C, T, K>>;
    /// The nodes of all the parts, in order.
    fn build(&self, parts: Vec<Batch<C, T, K>>, build: &Build<'_, C, T, K>) -> Vec<Node<C, T, K>>;
}

/// The caller's thread.
pub(crate) struct Sequential;

impl<C: Coord, T, const K: usize> Schedule<C, T, K> for Sequential {
    fn divide(&self, batch: Batch<C, T, K>, scatter: &Partition<'_, C, T, K>) -> Vec<Batch<C, T, K>> {
        scatter(batch.chunks)
    }

    fn build(&self, parts: Vec<Batch<C, T, K>>, build: &Build<'_, C, T, K>) -> Vec<Node<C, T, K>> {
        let mut nodes = Vec::with_capacity(parts.len());
        parts.into_iter().for_each(|part| nodes.append(&mut build(part, self)));
        nodes
    }
}
