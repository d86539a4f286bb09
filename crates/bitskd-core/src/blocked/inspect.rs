//! The invariant checker, and a trace of one query for drawing.

use std::prelude::rust_2024::*;

use super::BlockedBitsTree;
use super::batch::bounds_of;
use super::frame::VACANT;
use super::leaf::Leaf;
use super::node::{CrossLink, Node};
use super::walk::Walk;
use crate::bounds::Bounds;
use crate::kernel::{Backend, Bits, LANES, Portable};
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
    pub(crate) fn set_backend(&mut self, backend: Backend) {
        self.backend = backend;
    }

    pub(crate) fn check(&self) {
        self.root.check(0);
    }

    /// The greatest number of nodes in a group, for each level.
    pub(crate) fn fan_outs(&self) -> [usize; K] {
        let mut most = [0; K];
        let mut pending = std::vec![(&self.root, 0)];
        while let Some((node, level)) = pending.pop() {
            if let CrossLink::Group(group) = &node.cross_link {
                most[level] = group.nodes.len().max(most[level]);
                pending.extend(group.nodes.iter().map(|node| (node, level + 1)));
            }
        }
        most
    }

    pub(crate) fn touched_blocks(&self, window: &Window<C, K>) -> Vec<TouchedBlock<C, K>> {
        let (mut walk, mut touched) = (Walk::new(&self.root, window), Vec::new());
        while let Some(node) = walk.next::<Unmetered>(false) {
            let CrossLink::Leaf(leaf) = &node.cross_link else { continue };
            let (whole, cut) = leaf.classify(Portable, &leaf.probe(&node.bounds, &walk.part));
            touched.extend(Bits(whole | cut).map(|block| {
                let points = leaf.blocks.points(block).to_vec();
                let Bounds { min, max } = bounds_of(&points);
                TouchedBlock { min, max, points, whole: whole >> block & 1 == 1 }
            }));
        }
        touched
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    fn check(&self, level: usize) {
        let group = match &self.cross_link {
            CrossLink::Leaf(leaf) => {
                assert_eq!(level, K, "a leaf above the last level");
                return leaf.check(&self.bounds, self.len);
            }
            CrossLink::Group(group) => group,
        };
        assert_eq!(group.fences.len(), group.nodes.len().saturating_sub(1), "fence count");
        assert_eq!(group.nodes.iter().map(|node| node.len).sum::<usize>(), self.len, "entry count");
        for (pair, &fence) in group.nodes.windows(2).zip(&group.fences) {
            let (below, above) = (pair[0].bounds.max[level], pair[1].bounds.min[level]);
            assert!(below < fence || (level + 1 == K && below == fence), "a node passes its upper fence");
            assert!(above >= fence, "a node passes its lower fence");
        }
        for node in &group.nodes {
            assert!(node.len > 0, "an empty node");
            assert!(self.bounds.covers(&node.bounds), "a node outside its parent's box");
            node.check(level + 1);
        }
    }
}

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    fn check(&self, bounds: &Bounds<C, K>, len: usize) {
        assert!(!self.is_full(), "a full leaf");
        assert_eq!(self.blocks.all_points().map(<[_]>::len).sum::<usize>(), len, "entry count");
        for (index, points) in self.blocks.all_points().enumerate() {
            assert!(!points.is_empty(), "an empty block");
            assert_eq!(points.len(), self.blocks.payloads.row(index).len(), "payload count");
            assert!(bounds.covers(&bounds_of(points)), "a point outside its leaf's box");
            for axis in 0..K {
                let (used, unused) = self.blocks.digits[index][axis].0.split_at(points.len());
                assert!(unused.iter().all(|&digit| digit == VACANT), "a digit in an unused lane");
                let (range, ties) =
                    (self.min[axis].0[index]..=self.max[axis].0[index], self.ties[axis].values());
                for (digit, point) in used.iter().zip(points) {
                    assert_eq!(*digit, self.frame.digit(axis, point[axis]), "a stale digit");
                    assert!(range.contains(digit), "a digit outside its block's box");
                    assert!(ties.is_empty() || ties.contains(&point[axis]), "a value missing from the ties");
                }
            }
        }
        for axis in 0..K {
            let unused = self.blocks.count()..LANES;
            assert!(self.max[axis].0[unused.clone()].iter().all(|&digit| digit == VACANT), "an unused box");
            assert!(self.min[axis].0[unused].iter().all(|&digit| digit == i16::MAX), "an unused box");
            let digits = self.ties[axis].values().iter().map(|&value| self.frame.digit(axis, value));
            assert!(digits.is_sorted_by(|a, b| a < b), "tied values share a digit");
        }
    }
}
