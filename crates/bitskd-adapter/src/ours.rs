//! The adapters of `BitsKdTree` and `BlockedBitsTree`.

use std::marker::PhantomData;

use bitskd_core::internals::{KernelChoice, Metered, load_shaped};
use bitskd_core::{BitsKdTree, BlockedBitsTree, Shape, Window};

use crate::{BoxIndex, Declined, Hits, Meter, Rect, Scalar, Unmetered, numbered, refill};

#[inline]
fn window<C: Scalar, const K: usize>(rect: &Rect<C, K>) -> Window<C, K> {
    Window::new(rect.min, rect.max)
}

macro_rules! adapter {
    ($(#[$doc:meta])* $name:ident($tree:ident) { $($extra:tt)* }) => {
        $(#[$doc])*
        pub struct $name<C, const K: usize, M = Unmetered> {
            tree: $tree<C, u32, K>,
            ids: Vec<u32>,
            meter: PhantomData<M>,
        }

        impl<C: Scalar, const K: usize, M: Meter> BoxIndex<C, K> for $name<C, K, M> {
            fn load(points: &[[C; K]]) -> Result<Self, Declined> {
                let tree = Metered::load::<M>(numbered(points)).map_err(Declined::because)?;
                Ok(Self { tree, ids: Vec::new(), meter: PhantomData })
            }

            fn search(&mut self, rect: &Rect<C, K>) -> Hits<'_> {
                refill(&mut self.ids, |ids| Metered::collect::<M>(&self.tree, &window(rect), ids))
            }

            fn count(&mut self, rect: &Rect<C, K>) -> usize {
                self.tree.count(&window(rect))
            }

            fn insert(&mut self, point: [C; K], id: u32) -> Result<(), Declined> {
                Metered::add::<M>(&mut self.tree, point, id).map_err(Declined::because)
            }

            fn remove(&mut self, point: [C; K], id: u32) -> Result<bool, Declined> {
                Ok(Metered::take::<M>(&mut self.tree, &point, &id).is_some())
            }

            fn check(&self) {
                Metered::check(&self.tree);
            }

            $($extra)*
        }
    };
}

adapter! {
    /// The paper's tree. `M` hears of its loads, searches, inserts and removals.
    Bits(BitsKdTree) {}
}

adapter! {
    /// The tuned tree. `M` hears of its loads, searches, inserts and removals.
    Blocked(BlockedBitsTree) {
        fn sum(&mut self, rect: &Rect<C, K>) -> Result<u64, Declined> {
            Ok(self.tree.range(&window(rect)).fold(0, |sum, (_, &id)| sum + u64::from(id)))
        }

        fn relocate(&mut self, from: [C; K], to: [C; K], id: u32) -> Result<bool, Declined> {
            self.tree.relocate(&from, to, &id).map_err(Declined::because)
        }

        fn insert_all(&mut self, points: &[[C; K]], first: u32) -> Result<(), Declined> {
            let entries = numbered(points).map(|(point, offset)| (point, first + offset));
            self.tree.try_extend(entries).map_err(Declined::because)
        }

        fn remove_in(&mut self, rect: &Rect<C, K>) -> Result<usize, Declined> {
            Ok(self.tree.remove_in(&window(rect)))
        }

        fn relocate_all(&mut self, points: &[[C; K]]) -> Result<(), Declined> {
            self.tree.relocate_all(|_, id| points[*id as usize]).map_err(Declined::because)
        }

        fn nearest(&mut self, point: [C; K], count: usize) -> Result<Hits<'_>, Declined> {
            Ok(refill(&mut self.ids, |ids| match count {
                1 => ids.extend(self.tree.nearest_one(&point).map(|neighbor| *neighbor.payload)),
                // A buffer of neighbours borrows the tree, so the adapter cannot keep one.
                _ => ids.extend(self.tree.nearest_n(&point, count).iter().map(|neighbor| *neighbor.payload)),
            }))
        }

        fn nearest_lazily(&mut self, point: [C; K], count: usize) -> Result<Hits<'_>, Declined> {
            let found = self.tree.nearest(&point).take(count);
            Ok(refill(&mut self.ids, |ids| ids.extend(found.map(|neighbor| *neighbor.payload))))
        }

        fn nearest_batch(&mut self, points: &[[C; K]], count: usize) -> Result<Hits<'_>, Declined> {
            let found = self.tree.batch().nearest(points, count);
            Ok(refill(&mut self.ids, |ids| ids.extend(found.values().iter().map(|&(_, id)| id))))
        }

        fn within(&mut self, point: [C; K], radius: C) -> Result<Hits<'_>, Declined> {
            Ok(refill(&mut self.ids, |ids| self.tree.within_into(&point, radius, ids)))
        }

        fn pairs(&mut self, radius: C) -> Result<Hits<'_>, Declined> {
            Ok(refill(&mut self.ids, |ids| self.tree.for_each_pair(radius, |&a, &b| ids.extend([a, b]))))
        }
    }
}

impl<C: Scalar, const K: usize, M: Meter> Blocked<C, K, M> {
    /// Loads a tree that expects windows of `shape`.
    pub fn load_with_shape(points: &[[C; K]], shape: Shape<K>) -> Result<Self, Declined> {
        let tree = load_shaped::<M, C, u32, K>(numbered(points), shape).map_err(Declined::because)?;
        Ok(Self { tree, ids: Vec::new(), meter: PhantomData })
    }
}

impl<C: Scalar, const K: usize> Blocked<C, K> {
    /// Loads a tree that uses the kernel `avx512`, `avx2`, `neon` or `portable`, if the CPU has it.
    pub fn load_with_kernel(points: &[[C; K]], kernel: &str) -> Result<Self, Declined> {
        let kernel = KernelChoice::available().find(|k| k.name() == kernel).ok_or(Declined::Unsupported)?;
        let mut index = Self::load(points)?;
        kernel.apply(&mut index.tree);
        Ok(index)
    }
}

#[test]
fn both_trees_conform() {
    use crate::conformance::{check_dynamic, check_static};
    check_static::<Bits<f64, 2>, 2>();
    check_dynamic::<Bits<f64, 3>, 3>();
    check_static::<Blocked<f64, 3>, 3>();
    check_dynamic::<Blocked<f64, 3>, 3>();
}
