//! The SIMD index of packed_spatial_index: a static Hilbert R-tree in two or three dimensions.
//! Its queries are fastest with nodes of 32 in the plane, and with its default of 16 in space.
//! [`Packed`] stores `f64`, to which the other coordinate types convert exactly, and [`PackedF32`]
//! stores `f32`.

use std::ops::ControlFlow;

use bitskd_adapter::{BoxIndex, Declined, Hits, Rect, Scalar, refill};
use packed_spatial_index::{
    Box2D, Box3D, Index2DBuilder, Index3DBuilder, NeighborWorkspace, Point2D, Point3D, SearchWorkspace,
    SimdIndex2D, SimdIndex2DF32, SimdIndex3D,
};

/// The release of packed_spatial_index that is measured.
pub const VERSION: &str = "packed_spatial_index 0.33.0";

/// The index with its reusable buffers.
pub struct Packed {
    index: Index,
    workspace: SearchWorkspace,
    neighbours: NeighborWorkspace,
    ball: Vec<usize>,
    pairs: Vec<u32>,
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

fn planar_builder<C: Scalar, const K: usize>(points: &[[C; K]]) -> Index2DBuilder {
    let mut builder = Index2DBuilder::new(points.len()).node_size(32);
    points.iter().for_each(|point| builder.add(plane(point, point)));
    builder
}

impl<C: Scalar, const K: usize> BoxIndex<C, K> for Packed {
    fn load(points: &[[C; K]]) -> Result<Self, Declined> {
        let index = match K {
            2 => planar_builder(points).finish_simd().map(Index::Plane),
            3 => {
                let mut builder = Index3DBuilder::new(points.len());
                points.iter().for_each(|point| builder.add(space(point, point)));
                builder.finish_simd().map(Index::Space)
            }
            _ => return Err(Declined::Unsupported),
        };
        Ok(Self {
            index: index.map_err(Declined::because)?,
            workspace: SearchWorkspace::default(),
            neighbours: NeighborWorkspace::default(),
            ball: Vec::new(),
            pairs: Vec::new(),
        })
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

    fn nearest(&mut self, point: [C; K], count: usize) -> Result<Hits<'_>, Declined> {
        let (at, workspace) = (|axis: usize| point[axis].into(), &mut self.neighbours);
        Ok(Hits::Wide(match &self.index {
            Index::Plane(index) => {
                index.neighbors_with(Point2D::new(at(0), at(1)), count, f64::INFINITY, workspace)
            }
            Index::Space(index) => {
                index.neighbors_with(Point3D::new(at(0), at(1), at(2)), count, f64::INFINITY, workspace)
            }
        }))
    }

    fn within(&mut self, point: [C; K], radius: C) -> Result<Hits<'_>, Declined> {
        match &self.index {
            Index::Plane(index) => {
                index.search_within_into(plane(&point, &point), radius.into(), &mut self.ball)
            }
            Index::Space(index) => {
                index.search_within_into(space(&point, &point), radius.into(), &mut self.ball)
            }
        }
        Ok(Hits::Wide(&self.ball))
    }

    fn pairs(&mut self, radius: C) -> Result<Hits<'_>, Declined> {
        Ok(refill(&mut self.pairs, |ids| {
            let keep = |a: usize, b: usize| {
                ids.extend([a as u32, b as u32]);
                ControlFlow::<()>::Continue(())
            };
            _ = match &self.index {
                Index::Plane(index) => index.pairs_within_each(radius.into(), keep),
                Index::Space(index) => index.pairs_within_each(radius.into(), keep),
            };
        }))
    }
}

/// The index with `f32` boxes, in the plane. It rounds boxes outwards, which changes no `f32`.
pub struct PackedF32(SimdIndex2DF32, SearchWorkspace);

impl BoxIndex<f32, 2> for PackedF32 {
    fn load(points: &[[f32; 2]]) -> Result<Self, Declined> {
        Ok(Self(
            planar_builder(points).finish_simd_f32().map_err(Declined::because)?,
            SearchWorkspace::default(),
        ))
    }

    fn search(&mut self, window: &Rect<f32, 2>) -> Hits<'_> {
        Hits::Wide(if window.is_empty() {
            &[]
        } else {
            self.0.search_with(plane(&window.min, &window.max), &mut self.1)
        })
    }

    fn count(&mut self, window: &Rect<f32, 2>) -> usize {
        if window.is_empty() { 0 } else { self.0.count(plane(&window.min, &window.max)) }
    }
}

#[test]
fn the_f32_index_is_exact_to_the_last_bit() {
    let mut index =
        PackedF32::load(&[[0.1, 0.1], [0.1f32.next_up(), 0.1], [0.1, 0.1f32.next_down()]]).unwrap();
    let window = Rect { min: [0.1; 2], max: [0.1; 2] };
    assert_eq!((index.count(&window), index.search(&window).ids().collect::<Vec<_>>()), (1, vec![0]));
}

#[test]
fn conforms() {
    bitskd_adapter::conformance::check_static::<Packed, 2>();
    bitskd_adapter::conformance::check_static::<Packed, 3>();
}
