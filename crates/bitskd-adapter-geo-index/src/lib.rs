//! geo-index's static k-d tree and Hilbert R-tree, in two dimensions.
//! Their queries return a new `Vec`; the crate has no form that reuses one. The k-d tree has no
//! nearest-neighbour query.

use bitskd_adapter::{BoxIndex, Declined, Hits, Rect, Scalar};
use geo_index::IndexableNum;
use geo_index::kdtree::{KDTree, KDTreeBuilder, KDTreeIndex};
use geo_index::rtree::sort::HilbertSort;
use geo_index::rtree::{RTree, RTreeBuilder, RTreeIndex};

/// The release of geo-index that is measured.
pub const VERSION: &str = "geo-index 0.4.0";

/// The k-d tree.
pub type GeoKdTree<C> = Adapter<KDTree<C>>;
/// The R-tree.
pub type GeoRTree<C> = Adapter<RTree<C>>;

/// Either tree. There is none for no points.
pub struct Adapter<Tree> {
    tree: Option<Tree>,
    ids: Vec<u32>,
}

impl<Tree> Adapter<Tree> {
    fn new<C, const K: usize>(points: &[[C; K]], build: impl FnOnce(u32) -> Tree) -> Result<Self, Declined> {
        if K != 2 {
            return Err(Declined::Unsupported);
        }
        let len = u32::try_from(points.len()).map_err(Declined::because)?;
        Ok(Self { tree: (len > 0).then(|| build(len)), ids: Vec::new() })
    }

    #[inline]
    fn around<C: Scalar>(&mut self, point: &[C], query: impl FnOnce(&Tree, C, C) -> Vec<u32>) -> Hits<'_> {
        self.ids = self.tree.as_ref().map(|tree| query(tree, point[0], point[1])).unwrap_or_default();
        Hits::Narrow(&self.ids)
    }

    #[inline]
    fn find<C: Scalar, const K: usize>(
        &mut self,
        window: &Rect<C, K>,
        query: impl FnOnce(&Tree, C, C, C, C) -> Vec<u32>,
    ) -> Hits<'_> {
        let (min, max) = (window.min.as_slice(), window.max.as_slice());
        let tree = self.tree.as_ref().filter(|_| !window.is_empty());
        self.ids = tree.map(|tree| query(tree, min[0], min[1], max[0], max[1])).unwrap_or_default();
        Hits::Narrow(&self.ids)
    }
}

impl<C: Scalar + IndexableNum, const K: usize> BoxIndex<C, K> for GeoKdTree<C> {
    fn load(points: &[[C; K]]) -> Result<Self, Declined> {
        Self::new(points, |len| {
            let mut builder = KDTreeBuilder::new(len);
            points.iter().map(|point| point.as_slice()).for_each(|p| _ = builder.add(p[0], p[1]));
            builder.finish()
        })
    }

    fn search(&mut self, window: &Rect<C, K>) -> Hits<'_> {
        self.find(window, KDTree::range)
    }

    fn within(&mut self, point: [C; K], radius: C) -> Result<Hits<'_>, Declined> {
        Ok(self.around(&point, |tree, x, y| tree.within(x, y, radius)))
    }
}

impl<C: Scalar + IndexableNum, const K: usize> BoxIndex<C, K> for GeoRTree<C> {
    fn load(points: &[[C; K]]) -> Result<Self, Declined> {
        Self::new(points, |len| {
            let mut builder = RTreeBuilder::new(len);
            points.iter().map(|point| point.as_slice()).for_each(|p| _ = builder.add(p[0], p[1], p[0], p[1]));
            builder.finish::<HilbertSort>()
        })
    }

    fn search(&mut self, window: &Rect<C, K>) -> Hits<'_> {
        self.find(window, RTree::search)
    }

    fn nearest(&mut self, point: [C; K], count: usize) -> Result<Hits<'_>, Declined> {
        Ok(self.around(&point, |tree, x, y| tree.neighbors(x, y, Some(count), None)))
    }

    fn within(&mut self, point: [C; K], radius: C) -> Result<Hits<'_>, Declined> {
        // Its greatest distance is a square.
        Ok(self.around(&point, |tree, x, y| tree.neighbors(x, y, None, Some(radius * radius))))
    }
}

#[test]
fn conforms() {
    bitskd_adapter::conformance::check_static::<GeoKdTree<f64>, 2>();
    bitskd_adapter::conformance::check_static::<GeoRTree<f64>, 2>();
}
