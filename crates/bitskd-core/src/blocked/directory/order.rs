//! Putting many points in the order of their leaves, so that each leaf is fetched once.

use alloc::vec::Vec;

use super::{CrossLink, Node};
use crate::blocked::entries::sort_into_bins;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Backend, Job, Kernel};
use crate::meter::Unmetered;

/// With more leaves than this, neighbours share a bin.
const BINS: usize = 4096;

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// The positions of `len` points in about the order of their leaves, and where those of each leaf
    /// end. `None` if sorting would not pay.
    pub fn leaf_order(
        &self,
        backend: Backend,
        len: usize,
        point: &dyn Fn(usize) -> [C; K],
    ) -> Option<(Vec<u32>, Vec<usize>)> {
        if self.len == 0 || self.leaf().is_some() || !(BINS / 4..u32::MAX as usize).contains(&len) {
            return None;
        }
        Some(sort_by_bin(&backend.run(Rank { root: self, len, point })))
    }
}

fn sort_by_bin(bins: &[u16]) -> (Vec<u32>, Vec<usize>) {
    let mut order = alloc::vec![0; bins.len()];
    let bin = |&bin: &u16| usize::from(bin) % BINS;
    let ends = sort_into_bins::<_, _, BINS, 2>(bins, bin, |position, _| position as u32, &mut order);
    (order, ends.iter().map(|&end| end as usize).collect())
}

struct Rank<'a, C, T, const K: usize> {
    root: &'a Node<C, T, K>,
    len: usize,
    point: &'a dyn Fn(usize) -> [C; K],
}

impl<C: Coord, T, const K: usize> Job for Rank<'_, C, T, K> {
    type Output = Vec<u16>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Vec<u16> {
        let mut bins = alloc::vec![0; self.len];
        let (mut last, mut last_bin) = (&Bounds::EMPTY, 0);
        for (item, bin) in bins.iter_mut().enumerate() {
            let point = (self.point)(item);
            // Points in the order of a file mostly lie where the last one did.
            if !last.contains(&point) {
                // The path, read as a fraction whose digits each have the base of their group.
                let (mut node, mut rank, mut base) = (self.root, 0, 1);
                while let CrossLink::Group(group) = &node.cross_link
                    && base < BINS
                {
                    let index = group.successor::<V, Unmetered>(v, point[group.axis()]);
                    (node, rank, base) =
                        (&group.nodes[index], rank * group.nodes.len() + index, base * group.nodes.len());
                }
                (last, last_bin) = (&node.bounds, (rank as f32 / base as f32 * (BINS - 1) as f32) as u16);
            }
            *bin = last_bin;
        }
        bins
    }
}
