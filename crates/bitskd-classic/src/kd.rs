//! The k-d tree: median splits on cycling axes.

use bitskd_adapter::{Meter, Rect};

use crate::item::Item;
use crate::structure::Structure;
use crate::weight_balanced::{Branch, Shape, Tree};

pub struct Kd<const K: usize>(Tree<K>);

impl<const K: usize> Shape<K> for Kd<K> {
    fn child_axis(axis: usize) -> usize {
        (axis + 1) % K
    }

    fn nests(_axis: usize) -> bool {
        false
    }

    fn rebuild<M: Meter>(items: &mut [Item<K>], axis: usize) -> Tree<K> {
        M::steps(1);
        let len = items.len();
        if len < 2 {
            return items.first().map_or(Tree::Empty, |&item| Tree::Leaf(item));
        }
        let split = *items.select_nth_unstable_by(len / 2 - 1, |a, b| a.order::<M>(b, axis)).1;
        let (left, right) = items.split_at_mut(len / 2);
        let children = [left, right].map(|half| Self::rebuild::<M>(half, Self::child_axis(axis)));
        Tree::Branch(Box::new(Branch { split, len, children, nested: Tree::Empty }))
    }
}

fn search<M: Meter, const K: usize>(tree: &Tree<K>, axis: usize, window: &Rect<f64, K>, out: &mut Vec<u32>) {
    M::steps(1);
    match tree {
        Tree::Empty => {}
        Tree::Leaf(item) => out.extend(window.contains(&item.point).then_some(item.id)),
        Tree::Branch(branch) => {
            if window.min[axis] <= branch.split.point[axis] {
                search::<M, K>(&branch.children[0], Kd::<K>::child_axis(axis), window, out);
            }
            if branch.split.point[axis] <= window.max[axis] {
                search::<M, K>(&branch.children[1], Kd::<K>::child_axis(axis), window, out);
            }
        }
    }
}

impl<const K: usize> Structure<K> for Kd<K> {
    fn build<M: Meter>(mut items: Vec<Item<K>>) -> Self {
        Self(Self::rebuild::<M>(&mut items, 0))
    }

    fn insert<M: Meter>(&mut self, item: Item<K>) {
        self.0.insert::<Self, M>(item, 0);
    }

    fn remove<M: Meter>(&mut self, item: &Item<K>) -> bool {
        self.0.remove::<Self, M>(item, 0)
    }

    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        search::<M, K>(&self.0, 0, window, out);
    }

    fn check(&self) {
        self.0.check::<Self>(0);
    }
}
