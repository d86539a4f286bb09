//! The k-d tree: median splits on cycling axes.
//!
//! Its search bound needs near-perfect balance, which rebuilding by weight does not keep. So it is
//! static, and the logarithmic method makes it dynamic. A removal takes the leaf and its parent
//! out, so a search never passes what is gone.

use bitskd_adapter::{Meter, Rect, Unmetered};

use crate::item::Item;
use crate::logarithmic::Part;

pub enum Kd<const K: usize> {
    Empty,
    Leaf(Item<K>),
    /// The items up to `split` in the order of `axis` are on the left.
    Branch {
        axis: usize,
        split: Item<K>,
        children: Box<[Self; 2]>,
    },
}

impl<const K: usize> Kd<K> {
    fn build<M: Meter>(items: &mut [Item<K>], axis: usize) -> Self {
        M::tree_nodes(1);
        if let [item] = items {
            return Self::Leaf(*item);
        }
        let half = items.len() / 2;
        let split = *items.select_nth_unstable_by(half - 1, |a, b| a.order::<M>(b, axis)).1;
        let children =
            <[_; 2]>::from(items.split_at_mut(half)).map(|half| Self::build::<M>(half, (axis + 1) % K));
        Self::Branch { axis, split, children: Box::new(children) }
    }

    fn gather<M: Meter>(&self, out: &mut Vec<Item<K>>) {
        M::tree_nodes(1);
        match self {
            Self::Empty => {}
            Self::Leaf(item) => out.push(*item),
            Self::Branch { children, .. } => children.iter().for_each(|child| child.gather::<M>(out)),
        }
    }
}

impl<const K: usize> Part<K> for Kd<K> {
    fn new<M: Meter>(mut items: Vec<Item<K>>) -> Self {
        Self::build::<M>(&mut items, 0)
    }

    fn living<M: Meter>(&self) -> Vec<Item<K>> {
        let mut items = Vec::new();
        self.gather::<M>(&mut items);
        items
    }

    fn strike<M: Meter>(&mut self, item: &Item<K>) -> bool {
        match self {
            Self::Leaf(stored) if stored == item => *self = Self::Empty,
            Self::Empty | Self::Leaf(_) => return false,
            Self::Branch { axis, split, children } => {
                let side = usize::from(item.order::<M>(split, *axis).is_gt());
                if !children[side].strike::<M>(item) {
                    return false;
                }
                if matches!(children[side], Self::Empty) {
                    *self = std::mem::replace(&mut children[1 - side], Self::Empty);
                }
            }
        }
        true
    }

    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        M::tree_nodes(1);
        match self {
            Self::Empty => {}
            Self::Leaf(item) => out.extend(window.contains(&item.point).then_some(item.id)),
            Self::Branch { axis, split, children } => {
                if window.min[*axis] <= split.point[*axis] {
                    children[0].search::<M>(window, out);
                }
                if split.point[*axis] <= window.max[*axis] {
                    children[1].search::<M>(window, out);
                }
            }
        }
    }

    fn check(&self) {
        let Self::Branch { axis, split, children } = self else { return };
        for (side, child) in children.iter().enumerate() {
            let (items, is_right) = (child.living::<Unmetered>(), side == 1);
            assert!(!items.is_empty(), "an empty child");
            assert!(
                items.iter().all(|item| item.order::<Unmetered>(split, *axis).is_gt() == is_right),
                "an item on the wrong side"
            );
            child.check();
        }
    }
}
