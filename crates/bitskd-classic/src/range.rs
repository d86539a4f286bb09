//! The range tree: a tree on one axis, in which each node owns a range tree on the later axes.

use bitskd_adapter::{Meter, Rect};

use crate::item::{Item, merge, sort};
use crate::structure::Structure;
use crate::weight_balanced::{Branch, Shape, Tree};

pub struct Range<const K: usize>(Tree<K>);

impl<const K: usize> Shape<K> for Range<K> {
    fn child_axis(axis: usize) -> usize {
        axis
    }

    fn nests(axis: usize) -> bool {
        axis + 1 < K
    }

    fn rebuild<M: Meter>(items: &mut [Item<K>], axis: usize) -> Tree<K> {
        build::<M, K>(items, axis).0
    }
}

/// A tree over items sorted on `axis`, and the items sorted on the next axis if there is one.
/// Merging those lists on the way up saves a logarithm over sorting in each node.
fn build<M: Meter, const K: usize>(items: &[Item<K>], axis: usize) -> (Tree<K>, Vec<Item<K>>) {
    M::steps(1);
    let (len, nests) = (items.len(), Range::<K>::nests(axis));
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

/// `inside` tells whether all of `tree` is known to pass the window's low and high side on `axis`.
pub fn search<M: Meter, const K: usize>(
    tree: &Tree<K>,
    axis: usize,
    inside: [bool; 2],
    window: &Rect<f64, K>,
    out: &mut Vec<u32>,
) {
    M::steps(1);
    match tree {
        Tree::Empty => {}
        Tree::Leaf(item) => out.extend(window.contains(&item.point).then_some(item.id)),
        Tree::Branch(branch) if inside == [true; 2] && Range::<K>::nests(axis) => {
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
        Self(Self::rebuild::<M>(&mut items, 0))
    }

    fn insert<M: Meter>(&mut self, item: Item<K>) {
        self.0.insert::<Self, M>(item, 0);
    }

    fn remove<M: Meter>(&mut self, item: &Item<K>) -> bool {
        self.0.remove::<Self, M>(item, 0)
    }

    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        search::<M, K>(&self.0, 0, [false; 2], window, out);
    }

    fn check(&self) {
        self.0.check::<Self>(0);
    }
}
