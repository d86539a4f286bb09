//! A leaf-oriented binary tree that rebuilds the highest node in which one child has over 0.7 of
//! the weight. The k-d tree and the range tree differ only in their [`Shape`] and their search.

use bitskd_adapter::{Meter, Unmetered};

use crate::item::{Item, assert_same};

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
    /// The same items on the next axis, if the shape nests.
    pub nested: Tree<K>,
}

pub trait Shape<const K: usize> {
    fn child_axis(axis: usize) -> usize;
    fn nests(axis: usize) -> bool;
    /// A perfectly balanced tree, from the leaves of an old one in their order.
    fn rebuild<M: Meter>(items: &mut [Item<K>], axis: usize) -> Tree<K>;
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
    pub fn len(&self) -> usize {
        match self {
            Self::Empty => 0,
            Self::Leaf(_) => 1,
            Self::Branch(branch) => branch.len,
        }
    }

    pub fn for_each<M: Meter>(&self, visit: &mut impl FnMut(&Item<K>)) {
        M::steps(1);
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

    fn contains<S: Shape<K>, M: Meter>(&self, item: &Item<K>, axis: usize) -> bool {
        match self {
            Self::Empty => false,
            Self::Leaf(stored) => stored == item,
            Self::Branch(branch) => {
                branch.children[branch.side_of::<M>(item, axis)].contains::<S, M>(item, S::child_axis(axis))
            }
        }
    }

    pub fn insert<S: Shape<K>, M: Meter>(&mut self, item: Item<K>, axis: usize) {
        if let Self::Branch(branch) = self {
            let side = branch.side_of::<M>(&item, axis);
            if !too_heavy(branch.children[side].len() + 1, branch.len + 1) {
                branch.len += 1;
                if S::nests(axis) {
                    branch.nested.insert::<S, M>(item, axis + 1);
                }
                return branch.children[side].insert::<S, M>(item, S::child_axis(axis));
            }
        }
        let mut items = self.items::<M>();
        items.insert(items.partition_point(|other| other.order::<M>(&item, axis).is_lt()), item);
        *self = S::rebuild::<M>(&mut items, axis);
    }

    /// Returns whether the item was there. It looks first, as a removal changes the weights on its way.
    pub fn remove<S: Shape<K>, M: Meter>(&mut self, item: &Item<K>, axis: usize) -> bool {
        let is_present = self.contains::<S, M>(item, axis);
        if is_present {
            self.remove_present::<S, M>(item, axis);
        }
        is_present
    }

    fn remove_present<S: Shape<K>, M: Meter>(&mut self, item: &Item<K>, axis: usize) {
        if let Self::Branch(branch) = self {
            let side = branch.side_of::<M>(item, axis);
            if !too_heavy(branch.children[1 - side].len(), branch.len - 1) {
                branch.len -= 1;
                if S::nests(axis) {
                    branch.nested.remove_present::<S, M>(item, axis + 1);
                }
                return branch.children[side].remove_present::<S, M>(item, S::child_axis(axis));
            }
        }
        let mut items = self.items::<M>();
        items.retain(|other| other != item);
        *self = S::rebuild::<M>(&mut items, axis);
    }

    pub fn check<S: Shape<K>>(&self, axis: usize) {
        let Self::Branch(branch) = self else { return };
        assert_eq!(branch.len, branch.children.iter().map(Self::len).sum(), "a wrong weight");
        for (side, child) in branch.children.iter().enumerate() {
            assert!(!too_heavy(child.len(), branch.len), "a node out of balance");
            child
                .for_each::<Unmetered>(&mut |item| assert_eq!(branch.side_of::<Unmetered>(item, axis), side));
            child.check::<S>(S::child_axis(axis));
        }
        if S::nests(axis) {
            assert_same(&self.items::<Unmetered>(), branch.nested.items::<Unmetered>(), axis);
            branch.nested.check::<S>(axis + 1);
        }
    }
}
