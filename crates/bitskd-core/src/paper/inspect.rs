//! The invariant checker, and a view of the nodes for drawing.

use std::prelude::rust_2024::*;

use super::BitsKdTree;
use super::level::Trie;
use super::threaded_tree::{DUMMY, LEFT, RIGHT};
use crate::Coord;

/// A node of one of the trees T_1 to T_k.
#[derive(Clone, Debug)]
pub struct NodeView<C> {
    /// Its link, as [`Meter::visit`](crate::internals::Meter::visit) reports it.
    pub id: u32,
    /// The coordinates that it stands for.
    pub head: Vec<C>,
    /// The links of its left and right children.
    pub children: [Option<u32>; 2],
    /// The node of the next tree that it links to.
    pub cross_link: Option<u32>,
    /// Whether it is a cross link node, and so owns a trie.
    pub has_trie: bool,
}

impl<C: Coord, T, const K: usize> BitsKdTree<C, T, K> {
    /// The nodes of each level in order. It also checks each tree's balance and threads, and that
    /// the groups of a level are those that the level above links to.
    pub(crate) fn view(&self) -> Vec<Vec<NodeView<C>>> {
        let mut views: Vec<Vec<NodeView<C>>> = Vec::new();
        for (index, level) in self.levels.iter().enumerate() {
            let first = level.tree.next(DUMMY);
            let groups: Vec<(Option<u32>, Vec<C>)> = match views.last() {
                Some(above) => above.iter().map(|node| (node.cross_link, node.head.clone())).collect(),
                None => (first != DUMMY).then_some((Some(first), Vec::new())).into_iter().collect(),
            };
            let (mut groups, mut group) = (groups.into_iter(), None);
            let view = |id: u32| {
                let has_trie = level.tree[id].trie != Trie::None;
                if has_trie {
                    group = groups.next();
                    assert_eq!(group.as_ref().map(|group| group.0), Some(Some(id)), "a wrong cross link");
                }
                let mut head = group.clone().expect("a node outside every group").1;
                head.push(level.tree[id].value);
                let children =
                    [LEFT, RIGHT].map(|side| Some(level.tree.child(id, side)).filter(|&c| c != DUMMY));
                let cross_link = (index + 1 < K).then_some(level.tree[id].cross_link);
                NodeView { id, head, children, cross_link, has_trie }
            };
            views.push(level.tree.check().into_iter().map(view).collect());
            assert!(groups.next().is_none(), "a head with no point");
        }
        views
    }

    pub(crate) fn check(&self) {
        let views = self.view();
        for (level, nodes) in self.levels.iter().zip(&views) {
            assert!(nodes.is_sorted_by(|a, b| a.head < b.head), "heads out of order");
            let mut trie_nodes = 0;
            for group in nodes.chunk_by(|_, next| !next.has_trie) {
                let members = group.iter().map(|node| (level.tree[node.id].value.order_key(), node.id));
                if let Trie::Root(root) = level.tree[group[0].id].trie {
                    let (keys, size) = level.tries.check(root);
                    assert_eq!(keys, members.collect::<Vec<_>>(), "wrong trie links");
                    trie_nodes += size;
                } else {
                    assert_eq!(group.len(), 1, "a group without a trie");
                }
            }
            assert_eq!(trie_nodes, level.tries.len(), "a leaked trie node");
        }
        let mut entries = 0;
        for node in &views[K - 1] {
            let ring = self.levels[K - 1].tree[node.id].cross_link;
            for link in
                std::iter::successors(Some(self.entries.oldest(ring)), |&at| self.entries.after(ring, at))
            {
                assert!(
                    self.entries.get(link).is_some_and(|(point, _)| node.head == point),
                    "a outlier entry"
                );
                entries += 1;
            }
        }
        assert_eq!(entries, self.len(), "entry count");
    }
}
