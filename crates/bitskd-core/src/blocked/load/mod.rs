//! Building nodes from a batch, by distribution around sampled fences. Nothing is fully sorted.
//!
//! It offers [`build_node`] and [`build_nodes`]. A [`Crew`] runs their parts, on one thread or many.

mod classify;
mod crew;
mod cut;
mod deal;

use alloc::vec::Vec;

use super::directory::{CrossLink, Group, Node};
use super::entries::Batch;
use super::leaf::{LEAF_TARGET, Leaf, Packing};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::meter::Meter;
#[cfg(feature = "rayon")]
pub(super) use crew::threads::{Threads, read};
pub(super) use crew::{Alone, Crew};
use cut::Cut;

/// The size that the nodes of `level` should have under a parent of `len` entries in `bounds`.
///
/// With m leaves and r axes left, each level fans out m^(1/r) ways, which is what bounds a search
/// by O(n^(1-1/k) + t). An axis without extent hands its share to the others.
pub(crate) fn target_len<C: Coord, const K: usize>(len: usize, bounds: &Bounds<C, K>, level: usize) -> usize {
    let later_axes = (level + 1..K).filter(|&axis| !bounds.is_flat(axis)).count();
    let leaves = len as f64 / LEAF_TARGET as f64;
    if later_axes == 0 || leaves <= 1.0 {
        return LEAF_TARGET;
    }
    // Bisection for the root: `powf` is not in `core`, and differs between platforms.
    let (mut low, mut high) = (1.0, leaves);
    while high > low * 1.01 {
        let middle = (low + high) / 2.0;
        let power = (0..later_axes).fold(middle, |power, _| power * middle);
        (low, high) = if power < leaves { (middle, high) } else { (low, middle) };
    }
    (len as f64 / high) as usize
}

/// The node above `level` that holds `batch`: the root for level 0, and a leaf's node for level K.
pub(crate) fn build_node<M: Meter, W: Crew<T>, C: Coord, T, const K: usize>(
    batch: Batch<C, T, K>,
    level: usize,
    packing: Packing,
) -> Node<C, T, K> {
    let (bounds, len) = (batch.bounds, batch.len);
    if level == K {
        return Node { bounds, len, cross_link: CrossLink::Leaf(Leaf::pack::<M>(batch, packing)) };
    }
    let target = target_len(len, &bounds, level);
    let nodes = build_nodes::<M, W, C, T, K>(batch, level, target, packing);
    Node { bounds, len, cross_link: CrossLink::Group(Group::of(nodes, level, target)) }
}

/// Nodes of `level`, in order, with about `target` entries each.
pub(crate) fn build_nodes<M: Meter, W: Crew<T>, C: Coord, T, const K: usize>(
    batch: Batch<C, T, K>,
    level: usize,
    target: usize,
    packing: Packing,
) -> Vec<Node<C, T, K>> {
    let target = if level + 1 == K { packing.leaf_len() } else { target };
    match Cut::plan::<M, T, K>(&batch, level, target) {
        Some(cut) => {
            let parts = W::divide(batch, &|chunks| cut.apply::<M, T, K>(chunks));
            W::build(parts, &|part| build_nodes::<M, W, C, T, K>(part, level, target, packing))
        }
        None if batch.len == 0 => Vec::new(),
        None => alloc::vec![build_node::<M, W, C, T, K>(batch, level + 1, packing)],
    }
}
