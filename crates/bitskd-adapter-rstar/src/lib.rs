//! rstar's R*-tree, in two dimensions or more.

use std::ops::ControlFlow;

use bitskd_adapter::erased::{Coordinates, Forms, Index, load};
use bitskd_adapter::{BoxIndex, Declined, Hits, Rect, Scalar, numbered, refill};
use rstar::primitives::GeomWithData;
use rstar::{AABB, RStarInsertionStrategy, RTree, RTreeNum, RTreeParams};

/// The release of rstar that is measured.
pub const VERSION: &str = "rstar 0.14.0";

/// The tree on `f64`, in 1 to 8 dimensions: with nodes of 32 for queries, and of 6 for updates.
pub fn forms(k: usize) -> Option<Forms> {
    fn of<const K: usize>() -> Forms {
        let fixed = load::<f64, Rstar<f64, K, 32>, K>;
        Forms { fixed, geometric: fixed, dynamic: Some(load::<f64, Rstar<f64, K, 6>, K>) }
    }
    [of::<1>, of::<2>, of::<3>, of::<4>, of::<5>, of::<6>, of::<7>, of::<8>]
        .get(k.wrapping_sub(1))
        .map(|forms| forms())
}

/// Loads the tree for queries on `f32`, in two dimensions.
pub fn load_f32(points: Coordinates<'_>) -> Result<Box<dyn Index>, Declined> {
    load::<f32, Rstar<f32, 2, 32>, 2>(points)
}

/// Loads the tree for queries on `i32`, in two dimensions.
pub fn load_i32(points: Coordinates<'_>) -> Result<Box<dyn Index>, Declined> {
    load::<i32, Rstar<i32, 2, 32>, 2>(points)
}

struct Nodes<const MAX: usize>;

impl<const MAX: usize> RTreeParams for Nodes<MAX> {
    const MIN_SIZE: usize = MAX / 2;
    const MAX_SIZE: usize = MAX;
    const REINSERTION_COUNT: usize = MAX / 3;
    type DefaultInsertionStrategy = RStarInsertionStrategy;
}

/// An R*-tree with up to `NODE` children in a node. Box queries are fastest with about 32, and
/// updates with rstar's default of 6.
pub struct Rstar<C: RTreeNum, const K: usize, const NODE: usize> {
    tree: RTree<GeomWithData<[C; K], u32>, Nodes<NODE>>,
    ids: Vec<u32>,
}

impl<C: Scalar + RTreeNum, const K: usize, const NODE: usize> Rstar<C, K, NODE> {
    #[inline]
    fn visit(
        tree: &RTree<GeomWithData<[C; K], u32>, Nodes<NODE>>,
        window: &Rect<C, K>,
        mut found: impl FnMut(u32),
    ) {
        // `from_corners` would reorder the corners of an inverted window.
        if !window.is_empty() {
            _ = tree.locate_in_envelope_int(AABB::from_corners(window.min, window.max), |entry| {
                found(entry.data);
                ControlFlow::<()>::Continue(())
            });
        }
    }
}

impl<C: Scalar + RTreeNum, const K: usize, const NODE: usize> BoxIndex<C, K> for Rstar<C, K, NODE> {
    fn load(points: &[[C; K]]) -> Result<Self, Declined> {
        if K < 2 {
            return Err(Declined::Unsupported);
        }
        let entries = numbered(points).map(|(point, id)| GeomWithData::new(point, id));
        Ok(Self { tree: RTree::bulk_load_with_params(entries.collect()), ids: Vec::new() })
    }

    fn search(&mut self, window: &Rect<C, K>) -> Hits<'_> {
        refill(&mut self.ids, |ids| Self::visit(&self.tree, window, |id| ids.push(id)))
    }

    fn count(&mut self, window: &Rect<C, K>) -> usize {
        let mut count = 0;
        Self::visit(&self.tree, window, |_| count += 1);
        count
    }

    fn insert(&mut self, point: [C; K], id: u32) -> Result<(), Declined> {
        self.tree.insert(GeomWithData::new(point, id));
        Ok(())
    }

    fn remove(&mut self, point: [C; K], id: u32) -> Result<bool, Declined> {
        Ok(self.tree.remove(&GeomWithData::new(point, id)).is_some())
    }

    fn remove_in(&mut self, window: &Rect<C, K>) -> Result<usize, Declined> {
        let envelope = (!window.is_empty()).then(|| AABB::from_corners(window.min, window.max));
        Ok(envelope.map_or(0, |envelope| self.tree.drain_in_envelope(envelope).count()))
    }

    fn nearest(&mut self, point: [C; K], count: usize) -> Result<Hits<'_>, Declined> {
        Ok(refill(&mut self.ids, |ids| match count {
            1 => ids.extend(self.tree.nearest_neighbor(point).map(|entry| entry.data)),
            _ => ids.extend(self.tree.nearest_neighbor_iter(point).take(count).map(|entry| entry.data)),
        }))
    }

    fn within(&mut self, point: [C; K], radius: C) -> Result<Hits<'_>, Declined> {
        let found = self.tree.locate_within_distance(point, radius * radius);
        Ok(refill(&mut self.ids, |ids| found.for_each(|entry| ids.push(entry.data))))
    }
}

#[test]
fn conforms() {
    bitskd_adapter::conformance::check_static::<Rstar<f64, 2, 32>, 2>();
    bitskd_adapter::conformance::check_dynamic::<Rstar<f64, 3, 6>, 3>();
}
