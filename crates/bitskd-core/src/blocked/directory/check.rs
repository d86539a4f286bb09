//! The invariants of the directory.

use super::layout::{is_last_level, levels};
use super::{CrossLink, MAX_LIST, Node, Root};
use crate::coord::Coord;

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    fn check(&self, level: usize) {
        let group = match &self.cross_link {
            CrossLink::Leaf(leaf) => return leaf.check(&self.bounds, self.len),
            CrossLink::Group(group) => group,
        };
        assert!(level < levels::<K>(), "a group below the last level");
        assert_eq!(group.fences.len(), group.nodes.len().saturating_sub(1), "fence count");
        assert_eq!(group.nodes.iter().map(|node| node.len).sum::<usize>(), self.len, "entry count");
        for (pair, &fence) in group.nodes.windows(2).zip(&group.fences) {
            let (below, above) = (pair[0].bounds.max[group.axis()], pair[1].bounds.min[group.axis()]);
            assert!(
                below < fence || (is_last_level::<K>(level) && below == fence),
                "a node passes its upper fence"
            );
            assert!(above >= fence, "a node passes its lower fence");
        }
        for node in &group.nodes {
            assert!(node.len > 0, "an empty node");
            assert!(self.bounds.covers(&node.bounds), "a node outside its parent's box");
            node.check(level + 1);
        }
    }
}

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    pub fn check(&self) {
        assert!(self.list().len() <= MAX_LIST, "a long list");
        assert!(self.node().len == 0 || (self.list().is_empty() && !self.is_tiny()), "a needless node");
        self.node().check(0);
    }
}
