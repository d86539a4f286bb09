//! The range tree: a tree on one axis, in which each node owns a range tree on the later axes.

use bitskd_adapter::{Meter, Rect};

use crate::item::{Item, sort};
use crate::structure::Structure;
use crate::weight_balanced::{Tree, nests};

pub struct Range<const K: usize>(Tree<K>);

/// `inside` tells whether all of `tree` is known to pass the window's low and high side on `axis`.
pub fn search<M: Meter, const K: usize>(
    tree: &Tree<K>,
    axis: usize,
    inside: [bool; 2],
    window: &Rect<f64, K>,
    out: &mut Vec<u32>,
) {
    M::tree_nodes(1);
    match tree {
        Tree::Empty => {}
        Tree::Leaf(item) => out.extend(window.contains(&item.point).then_some(item.id)),
        Tree::Branch(branch) if inside == [true; 2] && nests::<K>(axis) => {
            search::<M, K>(&branch.nested, axis + 1, [false; 2], window, out);
        }
        Tree::Branch(branch) => {
            let split = branch.split.point[axis];
            let (above_low, below_high) = (window.min[axis] <= split, split <= window.max[axis]);
            if above_low {
                search::<M, K>(&branch.children[0], axis, [inside[0], below_high], window, out);
            }
            if below_high {
                search::<M, K>(&branch.children[1], axis, [above_low, inside[1]], window, out);
            }
        }
    }
}

impl<const K: usize> Structure<K> for Range<K> {
    fn build<M: Meter>(mut items: Vec<Item<K>>) -> Self {
        sort::<M, K>(&mut items, 0);
        Self(Tree::balanced::<M>(&items, 0))
    }

    fn insert<M: Meter>(&mut self, item: Item<K>) {
        self.0.insert::<M>(item, 0);
    }

    fn remove<M: Meter>(&mut self, item: &Item<K>) -> bool {
        self.0.remove::<M>(item, 0)
    }

    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        search::<M, K>(&self.0, 0, [false; 2], window, out);
    }

    fn check(&self) {
        self.0.check(0);
    }
}
