//! The SIMD index of packed_spatial_index: a static Hilbert R-tree in two or three dimensions.
//! Its queries are fastest with nodes of 32 in the plane, and with its default of 16 in space.
//! It stores `f64`, to which the other coordinate types convert exactly.

use bitskd_adapter::{BoxIndex, Declined, Hits, Rect, Scalar};
use packed_spatial_index::{
    Box2D, Box3D, Index2DBuilder, Index3DBuilder, SearchWorkspace, SimdIndex2D, SimdIndex3D,
};

/// The release of packed_spatial_index that is measured.
pub const VERSION: &str = "packed_spatial_index 0.33.0";

/// The index with its reusable buffers.
pub struct Packed {
    index: Index,
    workspace: SearchWorkspace,
}

enum Index {
    Plane(SimdIndex2D),
    Space(SimdIndex3D),
}

#[inline]
fn plane<C: Scalar>(min: &[C], max: &[C]) -> Box2D {
    Box2D::new(min[0].into(), min[1].into(), max[0].into(), max[1].into())
}

#[inline]
fn space<C: Scalar>(min: &[C], max: &[C]) -> Box3D {
    Box3D::new(min[0].into(), min[1].into(), min[2].into(), max[0].into(), max[1].into(), max[2].into())
}

impl<C: Scalar, const K: usize> BoxIndex<C, K> for Packed {
    fn load(points: &[[C; K]]) -> Result<Self, Declined> {
        let index = match K {
            2 => {
                let mut builder = Index2DBuilder::new(points.len()).node_size(32);
                points.iter().for_each(|point| builder.add(plane(point, point)));
                builder.finish_simd().map(Index::Plane)
            }
            3 => {
                let mut builder = Index3DBuilder::new(points.len());
                points.iter().for_each(|point| builder.add(space(point, point)));
                builder.finish_simd().map(Index::Space)
            }
            _ => return Err(Declined::Unsupported),
        };
        Ok(Self { index: index.map_err(Declined::because)?, workspace: SearchWorkspace::default() })
    }

    fn search(&mut self, window: &Rect<C, K>) -> Hits<'_> {
        Hits::Wide(match &self.index {
            _ if window.is_empty() => &[],
            Index::Plane(index) => index.search_with(plane(&window.min, &window.max), &mut self.workspace),
            Index::Space(index) => index.search_with(space(&window.min, &window.max), &mut self.workspace),
        })
    }

    fn count(&mut self, window: &Rect<C, K>) -> usize {
        match &self.index {
            _ if window.is_empty() => 0,
            Index::Plane(index) => index.count(plane(&window.min, &window.max)),
            Index::Space(index) => index.count(space(&window.min, &window.max)),
        }
    }
}

#[test]
fn conforms() {
    bitskd_adapter::conformance::check_static::<Packed, 2>();
    bitskd_adapter::conformance::check_static::<Packed, 3>();
}
