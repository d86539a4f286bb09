//! The divided k-d tree: k - 1 levels of slabs, then a balanced tree on the last axis.
//!
//! With N items at the last full rebuild, each level cuts its axis into about
//! f = max(2, (N / log N)^(1/k)) slabs. A slab is split at twice its target and merged at half,
//! and everything is rebuilt when n leaves [N/2, 2N].

use std::ops;

use bitskd_adapter::{Meter, Rect, Unmetered};

use crate::item::{Item, assert_sorted, sort};
use crate::range;
use crate::structure::Structure;
use crate::weight_balanced::Tree;

pub struct Divided<const K: usize> {
    root: Slab<K>,
    built_len: usize,
    /// The size that a slab cut on each axis should have.
    targets: [usize; K],
}

enum Slab<const K: usize> {
    /// `fences[i]` is the least item that belongs beyond `slabs[i]`.
    Cut { len: usize, fences: Vec<Item<K>>, slabs: Vec<Slab<K>> },
    /// A range tree on the last axis is a plain balanced tree.
    Last(Tree<K>),
}

fn place<M: Meter, const K: usize>(fences: &[Item<K>], item: &Item<K>, axis: usize) -> usize {
    fences.partition_point(|fence| fence.order::<M>(item, axis).is_le())
}

/// Cuts `items` into even slabs near the target size. Returns the fences between them, and them.
fn cut<M: Meter, const K: usize>(
    items: &mut [Item<K>],
    axis: usize,
    targets: &[usize; K],
) -> (Vec<Item<K>>, Vec<Slab<K>>) {
    sort::<M, K>(items, axis);
    let (len, target) = (items.len(), targets[axis]);
    let count = ((len + target / 2) / target).max(1);
    let start = |slab: usize| len * slab / count;
    let fences = (1..count).map(|slab| items[start(slab)]).collect();
    let slabs =
        (0..count).map(|slab| Slab::build::<M>(&mut items[start(slab)..start(slab + 1)], axis + 1, targets));
    (fences, slabs.collect())
}

impl<const K: usize> Slab<K> {
    fn build<M: Meter>(items: &mut [Item<K>], axis: usize, targets: &[usize; K]) -> Self {
        if axis + 1 == K {
            sort::<M, K>(items, axis);
            return Self::Last(Tree::balanced::<M>(items, axis));
        }
        let (fences, slabs) = cut::<M, K>(items, axis, targets);
        Self::Cut { len: items.len(), fences, slabs }
    }

    fn len(&self) -> usize {
        match self {
            Self::Cut { len, .. } => *len,
            Self::Last(tree) => tree.len(),
        }
    }

    fn items<M: Meter>(&self) -> Vec<Item<K>> {
        match self {
            Self::Cut { slabs, .. } => slabs.iter().flat_map(Self::items::<M>).collect(),
            Self::Last(tree) => tree.items::<M>(),
        }
    }

    /// Inserts `item` or removes it. Returns whether anything changed.
    fn update<M: Meter>(&mut self, item: &Item<K>, insert: bool, axis: usize, targets: &[usize; K]) -> bool {
        let (len, fences, slabs) = match self {
            Self::Cut { len, fences, slabs } => (len, fences, slabs),
            Self::Last(tree) if insert => {
                tree.insert::<M>(*item, axis);
                return true;
            }
            Self::Last(tree) => return tree.remove::<M>(item, axis),
        };
        let index = place::<M, K>(fences, item, axis);
        if !slabs[index].update::<M>(item, insert, axis + 1, targets) {
            return false;
        }
        *len = if insert { *len + 1 } else { *len - 1 };
        let stale: ops::Range<usize> = match slabs[index].len() {
            size if size >= 2 * targets[axis] => index..index + 1,
            size if 2 * size < targets[axis] && slabs.len() > 1 => index.max(1) - 1..index.max(1) + 1,
            _ => return true,
        };
        M::tree_nodes(slabs.len());
        let mut items: Vec<_> = slabs[stale.clone()].iter().flat_map(Self::items::<M>).collect();
        let (new_fences, new_slabs) = cut::<M, K>(&mut items, axis, targets);
        fences.splice(stale.start..stale.end - 1, new_fences);
        slabs.splice(stale, new_slabs);
        true
    }

    fn search<M: Meter>(&self, axis: usize, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        match self {
            Self::Last(tree) => range::search::<M, K>(tree, axis, [false; 2], window, out),
            Self::Cut { fences, slabs, .. } => {
                M::tree_nodes(2 * slabs.len().ilog2() as usize + 1);
                let first = fences.partition_point(|fence| fence.point[axis] < window.min[axis]);
                let last = fences.partition_point(|fence| fence.point[axis] <= window.max[axis]);
                slabs[first..=last].iter().for_each(|slab| slab.search::<M>(axis + 1, window, out));
            }
        }
    }

    fn check(&self, axis: usize, targets: &[usize; K]) {
        match self {
            Self::Last(tree) => tree.check(axis),
            Self::Cut { len, fences, slabs } => {
                assert_sorted(fences, axis);
                assert_eq!((fences.len() + 1, *len), (slabs.len(), slabs.iter().map(Self::len).sum()));
                for (index, slab) in slabs.iter().enumerate() {
                    assert!(slab.len() < 2 * targets[axis], "a slab too large");
                    assert!(2 * slab.len() >= targets[axis] || slabs.len() == 1, "a slab too small");
                    let belongs = |item: &Item<K>| place::<Unmetered, K>(fences, item, axis) == index;
                    assert!(slab.items::<Unmetered>().iter().all(belongs), "an item in the wrong slab");
                    slab.check(axis + 1, targets);
                }
            }
        }
    }
}

impl<const K: usize> Divided<K> {
    fn update<M: Meter>(&mut self, item: &Item<K>, insert: bool) -> bool {
        let changed = self.root.update::<M>(item, insert, 0, &self.targets);
        if !self.is_in_scale() {
            *self = Self::build::<M>(self.root.items::<M>());
        }
        changed
    }

    fn is_in_scale(&self) -> bool {
        (self.built_len / 2..=self.built_len * 2).contains(&self.root.len())
    }
}

impl<const K: usize> Structure<K> for Divided<K> {
    fn build<M: Meter>(mut items: Vec<Item<K>>) -> Self {
        let n = items.len().max(2) as f64;
        let fan_out = (n / n.log2()).powf(1.0 / K as f64).max(2.0);
        // The small addend keeps an exact quotient from depending on the platform's `powf`.
        let targets =
            std::array::from_fn(|axis| ((n / fan_out.powi(axis as i32 + 1) + 1e-6) as usize).max(2));
        Self { root: Slab::build::<M>(&mut items, 0, &targets), built_len: items.len(), targets }
    }

    fn insert<M: Meter>(&mut self, item: Item<K>) {
        self.update::<M>(&item, true);
    }

    fn remove<M: Meter>(&mut self, item: &Item<K>) -> bool {
        self.update::<M>(item, false)
    }

    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        self.root.search::<M>(0, window, out);
    }

    fn check(&self) {
        assert!(self.is_in_scale(), "a full rebuild is overdue");
        self.root.check(0, &self.targets);
    }
}
