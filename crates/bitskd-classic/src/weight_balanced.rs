//! A leaf-oriented binary tree that rebuilds the highest node in which one child has over 0.7 of
//! the weight. Each node owns such a tree on the next axis, if there is one.

use bitskd_adapter::{Meter, Unmetered};

use crate::item::{Item, assert_same, merge};

#[derive(Default)]
pub enum Tree<const K: usize> {
    #[default]
    Empty,
    Leaf(Item<K>),
    Branch(Box<Branch<K>>),
}

pub struct Branch<const K: usize> {
    /// The items up to this one are on the left.
    pub split: Item<K>,
    pub len: usize,
    pub children: [Tree<K>; 2],
    /// The same items on the next axis, if there is one.
    pub nested: Tree<K>,
}

/// Whether the nodes of a tree on `axis` own trees on the next.
pub fn nests<const K: usize>(axis: usize) -> bool {
    axis + 1 < K
}

/// A tree over items sorted on `axis`, and the items sorted on the next axis if there is one.
/// Merging those lists on the way up saves a logarithm over sorting in each node.
fn build<M: Meter, const K: usize>(items: &[Item<K>], axis: usize) -> (Tree<K>, Vec<Item<K>>) {
    M::tree_nodes(1);
    let (len, nests) = (items.len(), nests::<K>(axis));
    if len < 2 {
        let tree = items.first().map_or(Tree::Empty, |&item| Tree::Leaf(item));
        return (tree, if nests { items.to_vec() } else { Vec::new() });
    }
    let (left, left_items) = build::<M, K>(&items[..len / 2], axis);
    let (right, right_items) = build::<M, K>(&items[len / 2..], axis);
    let merged = merge(&left_items, &right_items, |a, b| a.order::<M>(b, axis + 1), |_| {});
    let nested = if nests { build::<M, K>(&merged, axis + 1).0 } else { Tree::Empty };
    let branch = Branch { split: items[len / 2 - 1], len, children: [left, right], nested };
    (Tree::Branch(Box::new(branch)), merged)
}

impl<const K: usize> Branch<K> {
    fn side_of<M: Meter>(&self, item: &Item<K>, axis: usize) -> usize {
        usize::from(item.order::<M>(&self.split, axis).is_gt())
    }
}

fn too_heavy(child: usize, parent: usize) -> bool {
    child * 10 > parent * 7
}

impl<const K: usize> Tree<K> {
    /// A perfectly balanced tree, from items sorted on `axis`.
    pub fn balanced<M: Meter>(items: &[Item<K>], axis: usize) -> Self {
        build::<M, K>(items, axis).0
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Empty => 0,
            Self::Leaf(_) => 1,
            Self::Branch(branch) => branch.len,
        }
    }

    pub fn for_each<M: Meter>(&self, visit: &mut impl FnMut(&Item<K>)) {
        M::tree_nodes(1);
        match self {
            Self::Empty => {}
            Self::Leaf(item) => visit(item),
            Self::Branch(branch) => branch.children.iter().for_each(|child| child.for_each::<M>(visit)),
        }
    }

    pub fn items<M: Meter>(&self) -> Vec<Item<K>> {
        let mut items = Vec::with_capacity(self.len() + 1);
        self.for_each::<M>(&mut |item| items.push(*item));
        items
    }

    fn contains<M: Meter>(&self, item: &Item<K>, axis: usize) -> bool {
        match self {
            Self::Empty => false,
            Self::Leaf(stored) => stored == item,
            Self::Branch(branch) => {
                branch.children[branch.side_of::<M>(item, axis)].contains::<M>(item, axis)
            }
        }
    }

    pub fn insert<M: Meter>(&mut self, item: Item<K>, axis: usize) {
        if let Self::Branch(branch) = self {
            let side = branch.side_of::<M>(&item, axis);
            if !too_heavy(branch.children[side].len() + 1, branch.len + 1) {
                branch.len += 1;
                if nests::<K>(axis) {
                    branch.nested.insert::<M>(item, axis + 1);
                }
                return branch.children[side].insert::<M>(item, axis);
            }
        }
        let mut items = self.items::<M>();
        items.insert(items.partition_point(|other| other.order::<M>(&item, axis).is_lt()), item);
        *self = Self::balanced::<M>(&items, axis);
    }

    /// Returns whether the item was there. It looks first, as a removal changes the weights on its way.
    pub fn remove<M: Meter>(&mut self, item: &Item<K>, axis: usize) -> bool {
        let is_present = self.contains::<M>(item, axis);
        if is_present {
            self.remove_present::<M>(item, axis);
        }
        is_present
    }

    fn remove_present<M: Meter>(&mut self, item: &Item<K>, axis: usize) {
        if let Self::Branch(branch) = self {
            let side = branch.side_of::<M>(item, axis);
            if !too_heavy(branch.children[1 - side].len(), branch.len - 1) {
                branch.len -= 1;
                if nests::<K>(axis) {
                    branch.nested.remove_present::<M>(item, axis + 1);
                }
                return branch.children[side].remove_present::<M>(item, axis);
            }
        }
        let mut items = self.items::<M>();
        items.retain(|other| other != item);
        *self = Self::balanced::<M>(&items, axis);
    }

    pub fn check(&self, axis: usize) {
        let Self::Branch(branch) = self else { return };
        assert_eq!(branch.len, branch.children.iter().map(Self::len).sum(), "a wrong weight");
        for (side, child) in branch.children.iter().enumerate() {
            assert!(!too_heavy(child.len(), branch.len), "a node out of balance");
            child
                .for_each::<Unmetered>(&mut |item| assert_eq!(branch.side_of::<Unmetered>(item, axis), side));
            child.check(axis);
        }
        if nests::<K>(axis) {
            assert_same(&self.items::<Unmetered>(), branch.nested.items::<Unmetered>(), axis);
            branch.nested.check(axis + 1);
        }
    }
}
