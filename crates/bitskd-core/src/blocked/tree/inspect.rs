//! The invariant checker, and a trace of one query for drawing.

use std::prelude::rust_2024::*;

use super::BlockedBitsTree;
use crate::blocked::directory::CrossLink;
use crate::blocked::entries::bounds_of;
use crate::blocked::query::Walk;
use crate::bounds::Bounds;
use crate::kernel::{Backend, Bits, Portable};
use crate::meter::Unmetered;
use crate::{Coord, Window};

/// A block that a query touched.
#[derive(Clone, Debug)]
pub struct TouchedBlock<C, const K: usize> {
    /// The least corner of its points.
    pub min: [C; K],
    /// The greatest corner of its points.
    pub max: [C; K],
    /// Its points.
    pub points: Vec<[C; K]>,
    /// Whether it was copied whole, without a look at its digits.
    pub whole: bool,
}

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// The two corners of a box around all the entries. After removals it may be wider than they are.
    #[doc(hidden)]
    pub fn loose_bounds(&self) -> [[C; K]; 2] {
        let Bounds { min, max } = self.root.bounds();
        [min, max]
    }

    pub(crate) fn set_backend(&mut self, backend: Backend) {
        self.backend = backend;
    }

    pub(crate) fn check(&self) {
        self.root.check();
    }

    /// The greatest number of nodes in a group, for each level.
    pub(crate) fn fan_outs(&self) -> [usize; K] {
        let mut most = [0; K];
        let mut pending = std::vec![(self.root.node(), 0)];
        while let Some((node, level)) = pending.pop() {
            if let CrossLink::Group(group) = node.cross_link() {
                most[level] = group.nodes().len().max(most[level]);
                pending.extend(group.nodes().iter().map(|node| (node, level + 1)));
            }
        }
        most
    }

    pub(crate) fn touched_blocks(&self, window: &Window<C, K>) -> Vec<TouchedBlock<C, K>> {
        let (mut walk, mut touched) = (Walk::new(self.root.node(), window), Vec::new());
        while let Some(node) = walk.next::<Unmetered>(false) {
            let Some(leaf) = node.leaf() else { continue };
            let (whole, cut) = leaf.classify(Portable, &leaf.quantize_window(node.bounds(), &walk.part));
            touched.extend(Bits(whole | cut).map(|block| {
                let points = leaf.points(block).to_vec();
                let Bounds { min, max } = bounds_of(&points);
                TouchedBlock { min, max, points, whole: whole >> block & 1 == 1 }
            }));
        }
        touched
    }
}
