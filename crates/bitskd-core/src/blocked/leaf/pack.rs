//! Making a leaf from loose entries, and fitting its quantizer anew.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::Leaf;
use super::blocks::Blocks;
use super::exact_boxes::tile_exactly;
use super::quantizer::{Quantizer, VACANT, is_saturated};
use super::ties::Ties;
use super::tile::{Record, tile_points};
use crate::blocked::entries::{Batch, Chunk, bounds_of};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{LANES, Lanes, Portable};
use crate::meter::Meter;
use crate::shape::Shape;

/// The size of a leaf after a bulk load, by which the directory is shaped.
pub(crate) const LEAF_TARGET: usize = Packing::Tight.leaf_len();

/// How full new leaves and blocks are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Packing {
    /// For a bulk load: best for queries and memory.
    Tight,
    /// For a part of the tree that is being updated: more inserts fit before the next repair.
    Loose,
}

impl Packing {
    const fn block_len(self) -> usize {
        match self {
            Self::Tight => 58,
            Self::Loose => 48,
        }
    }

    /// A build gives a leaf up to half as much again, which stays below 64 blocks.
    pub const fn leaf_len(self) -> usize {
        32 * self.block_len()
    }
}

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    /// Packs 1 to 1.5 times `packing.leaf_len()` entries.
    pub fn pack<M: Meter>(batch: Batch<C, T, K>, shape: &Shape<K>, packing: Packing) -> Box<Self> {
        let (bounds, len) = (batch.bounds, batch.len);
        let count = len.div_ceil(packing.block_len());
        let mut leaf = Self::tiled::<M>(batch.into_chunk(), &bounds, shape, (count, None));
        // The default shape is for boxes, which only compare digits. Ties have their own real boxes.
        if let Some(sides) = shape.proportions().filter(|_| count > 1 && !leaf.is_all_ties()) {
            if leaf.has_coarse_digits(len, &bounds) {
                leaf = Self::tiled::<M>(leaf.into_chunk(len), &bounds, shape, (count, Some(&sides)));
            }
            if leaf.is_coarse || leaf.outliers > 0 {
                leaf.keep_exact_boxes();
            }
        }
        leaf
    }

    /// A leaf of `count` blocks. With `sides`, they are cut by real coordinates.
    #[inline(never)]
    fn tiled<M: Meter>(
        Chunk { points, payloads }: Chunk<C, T, K>,
        bounds: &Bounds<C, K>,
        shape: &Shape<K>,
        (count, sides): (usize, Option<&[f64; K]>),
    ) -> Box<Self> {
        let len = points.len();
        M::entries(len);
        let all = core::iter::once(&points[..]);
        let quantizer = Quantizer::fit(all.clone(), len, bounds, shape);
        let mut leaf = Box::new(Self {
            min: [Lanes([i16::MAX; LANES]); K],
            max: [Lanes([VACANT; LANES]); K],
            quantizer,
            outliers: 0,
            fitted_outliers: 0,
            removals: 0,
            widenings: 0,
            is_coarse: sides.is_some(),
            exact_boxes: None,
            ties: core::array::from_fn(|axis| Ties::find(all.clone(), len, &quantizer, bounds, axis)),
            blocks: Blocks::new(),
        });
        leaf.blocks.reserve(count);

        let mut payloads: Vec<Option<T>> = payloads.into_iter().map(Some).collect();
        let push: &mut dyn FnMut(&[Record<K>]) = &mut |members| {
            let (points, payloads) = (&points[..], &mut payloads[..]);
            let place = move |record: &Record<K>| (record.digits, points[usize::from(record.index)]);
            let payload = move |record: &Record<K>| {
                payloads[usize::from(record.index)].take().expect("a record is in one tile")
            };
            leaf.blocks.push_block(members.iter().map(place), members.iter().map(payload));
        };
        if let Some(sides) = sides {
            let record =
                |&index: &u16| Record { digits: quantizer.digits(&points[usize::from(index)]), index };
            let emit = &mut |members: &[u16]| push(&Vec::from_iter(members.iter().map(record)));
            tile_exactly((&points, sides), &mut Vec::from_iter(0..len as u16), count, emit);
        } else {
            tile_points::<M, C, K>(&points, &quantizer, count, push);
        }
        (0..count).for_each(|block| leaf.tighten(Portable, block));
        leaf.count_outliers();
        leaf
    }

    /// Fits the quantizer to the points as they now are, and returns their exact bounds.
    #[cold]
    pub fn requantize<M: Meter>(&mut self, len: usize, shape: &Shape<K>) -> Bounds<C, K> {
        M::entries(len);
        let (all, mut bounds) = (self.blocks.all_points(), Bounds::EMPTY);
        all.clone().for_each(|points| bounds.merge(&bounds_of(points)));
        let quantizer = Quantizer::fit(all.clone(), len, &bounds, shape);
        self.ties = core::array::from_fn(move |axis| Ties::find(all.clone(), len, &quantizer, &bounds, axis));
        self.quantizer = quantizer;
        for block in 0..self.blocks.count() {
            for axis in 0..K {
                let mut lanes = Lanes([VACANT; LANES]);
                for (digit, point) in lanes.0.iter_mut().zip(self.blocks.points(block)) {
                    *digit = quantizer.digit(axis, point[axis]);
                }
                self.blocks.digits[block][axis] = lanes;
            }
            self.tighten(Portable, block);
        }
        self.count_outliers();
        bounds
    }

    /// Counts the digits that are saturated even in a fresh quantizer.
    pub(super) fn count_outliers(&mut self) {
        self.outliers = 0;
        for (block, digits) in self.blocks.digits.iter().enumerate() {
            for (axis, lanes) in digits.iter().enumerate() {
                if is_saturated(self.min[axis].0[block]) | is_saturated(self.max[axis].0[block]) {
                    let used = &lanes.0[..self.blocks.len(block)];
                    self.outliers += used.iter().filter(|&&digit| is_saturated(digit)).count() as u32;
                }
            }
        }
        self.fitted_outliers = self.outliers;
    }
}
