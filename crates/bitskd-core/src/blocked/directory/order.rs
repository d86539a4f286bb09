//! Putting many points in the order of their leaves, so that each leaf is fetched once.

use alloc::vec::Vec;

use super::{CrossLink, Node};
use crate::blocked::entries::sort_into_bins;
use crate::coord::Coord;
use crate::kernel::{Backend, Job, Kernel};
use crate::meter::Unmetered;

/// With more leaves than this, neighbours share a bin.
const BINS: usize = 4096;

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// The positions of `items` in about the order of their leaves. Equal points keep their order.
    /// `None` if sorting would not pay.
    pub fn leaf_order<I>(
        &self,
        backend: Backend,
        items: &[I],
        point: impl Fn(&I) -> &[C; K],
    ) -> Option<Vec<u32>> {
        if self.len == 0 || self.leaf().is_some() || !(BINS / 4..u32::MAX as usize).contains(&items.len()) {
            return None;
        }
        let bins = backend.run(Rank { root: self, items, point });
        let mut order = alloc::vec![0; bins.len()];
        sort_into_bins::<_, _, BINS, 1>(
            &bins,
            |&bin| usize::from(bin) % BINS,
            |position, _| position as u32,
            &mut order,
        );
        Some(order)
    }
}

struct Rank<'a, C, T, I, F, const K: usize> {
    root: &'a Node<C, T, K>,
    items: &'a [I],
    point: F,
}

impl<C: Coord, T, I, F: Fn(&I) -> &[C; K], const K: usize> Job for Rank<'_, C, T, I, F, K> {
    type Output = Vec<u16>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Vec<u16> {
        let mut bins = alloc::vec![0; self.items.len()];
        for (bin, item) in bins.iter_mut().zip(self.items) {
            // The path, read as a fraction whose digits each have the base of their group.
            let (point, mut node, mut rank, mut base) = ((self.point)(item), self.root, 0, 1);
            while let CrossLink::Group(group) = &node.cross_link
                && base < BINS
            {
                let index = group.successor::<V, Unmetered>(v, point[group.axis()]);
                (node, rank, base) =
                    (&group.nodes[index], rank * group.nodes.len() + index, base * group.nodes.len());
            }
            *bin = (rank as f32 / base as f32 * (BINS - 1) as f32) as u16;
        }
        bins
    }
}
