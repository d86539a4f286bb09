//! Building nodes from a batch of entries, by a sample sort. Nothing is fully sorted.
//!
//! ```text
//! node(entries, level):
//!     if they fit in a leaf: pack one
//!     else: choose an axis and a target size        directory::Layout
//!           take fences from a sample of that axis  cut
//!           find each entry's part, and move it     classify, scatter
//!           divide again any part that is too large
//!           make a node(part, level + 1) of each
//! ```
//!
//! A sample decides only how even the parts are. Each entry goes where its own value and the fences
//! say, so that a search by the same fences finds it: with fences 3 and 7, the values 9 1 3 8 5 become
//! [1], [3 5] and [9 8]. A [`Schedule`] runs the parts, on one thread or many, and the tree is the same either way.

mod classify;
mod cut;
#[cfg(any(feature = "rayon", feature = "unstable-internals"))]
mod parallel;
mod scatter;
mod schedule;

use alloc::vec::Vec;

use super::directory::{CrossLink, Group, Layout, MAX_LIST, Node, Root, is_last_level};
use super::entries::Batch;
use super::leaf::{LEAF_TARGET, Leaf, Packing};
use crate::coord::Coord;
use crate::meter::Meter;
use crate::shape::Shape;
use cut::Cut;

#[cfg(feature = "rayon")]
pub(super) use parallel::read;
#[cfg(feature = "unstable-internals")]
pub(super) use parallel::{ReadPiece, read_pieces};
pub(super) use schedule::{Schedule, Sequential};

#[derive(Clone, Copy)]
pub(crate) struct Builder<const K: usize> {
    pub shape: Shape<K>,
    packing: Packing,
}

impl<const K: usize> Builder<K> {
    /// For a bulk load.
    pub fn tight(shape: Shape<K>) -> Self {
        Self { shape, packing: Packing::Tight }
    }

    /// For a part of the tree that is being updated.
    pub fn loose(shape: Shape<K>) -> Self {
        Self { shape, packing: Packing::Loose }
    }

    pub fn root<M: Meter, C: Coord, T>(
        &self,
        batch: Batch<C, T, K>,
        schedule: &dyn Schedule<C, T, K>,
    ) -> Root<C, T, K> {
        if batch.len <= MAX_LIST {
            M::entries(batch.len);
            return Root::of_list(batch, self.shape);
        }
        Root::of_node(self.node::<M, C, T>(batch, 0, schedule), self.shape)
    }

    /// The node above `level` that holds `batch`.
    #[inline(never)]
    pub fn node<M: Meter, C: Coord, T>(
        &self,
        batch: Batch<C, T, K>,
        level: usize,
        schedule: &dyn Schedule<C, T, K>,
    ) -> Node<C, T, K> {
        let Batch { bounds, len, .. } = batch;
        let cross_link = if len == 0 {
            return Node::empty();
        } else if len <= self.packing.leaf_len() * 3 / 2 {
            CrossLink::Leaf(Leaf::pack::<M>(batch, &self.shape, self.packing))
        } else {
            let layout = Layout::of::<M, C, K>(&mut batch.runs(), len, &bounds, level, &self.shape);
            CrossLink::Group(Group::of(self.divide::<M, C, T>(batch, level, layout, 0, schedule), layout))
        };
        Node::new(bounds, len, cross_link)
    }

    /// Nodes for a group on `level`, in order.
    pub fn nodes<M: Meter, C: Coord, T>(
        &self,
        batch: Batch<C, T, K>,
        level: usize,
        layout: Layout,
    ) -> Vec<Node<C, T, K>> {
        self.divide::<M, C, T>(batch, level, layout, 0, &Sequential)
    }

    /// `setbacks` counts the cuts so far that have left most of their entries in this one part.
    #[inline(never)]
    fn divide<M: Meter, C: Coord, T>(
        &self,
        batch: Batch<C, T, K>,
        level: usize,
        layout: Layout,
        setbacks: u32,
        schedule: &dyn Schedule<C, T, K>,
    ) -> Vec<Node<C, T, K>> {
        let target = if layout.target <= LEAF_TARGET { self.packing.leaf_len() } else { layout.target };
        match Cut::plan::<M, T, K>(&batch, Layout { target, ..layout }, is_last_level::<K>(level), setbacks) {
            Some(cut) => {
                let most = batch.len - batch.len / 8;
                // Dealing in turn depends on all that came before, so it is not shared out.
                let divider = if matches!(cut, Cut::Evenly(_)) { &Sequential } else { schedule };
                let parts = divider.divide(batch, &|chunks| cut.apply::<M, T, K>(chunks));
                schedule.build(parts, &|part, schedule| {
                    let setbacks = setbacks + u32::from(part.len > most);
                    self.divide::<M, C, T>(part, level, layout, setbacks, schedule)
                })
            }
            None if batch.len == 0 => Vec::new(),
            None => alloc::vec![self.node::<M, C, T>(batch, level + 1, schedule)],
        }
    }
}
