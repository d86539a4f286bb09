//! The invariants of the directory.

use super::{CrossLink, Node};
use crate::coord::Coord;

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    pub fn check(&self, level: usize) {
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
