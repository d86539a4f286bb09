//! A leaf: up to 64 blocks of up to 64 entries, with digits in one shared frame.
//!
//! Sharing the frame lets a query turn its window into digits once, and then test all 64 block
//! boxes, or all 64 entries of a block, in a few vector instructions.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::batch::{Batch, Chunk, bounds_of};
use super::frame::{Frame, VACANT};
use super::ties::Ties;
use super::tile::{Record, tile};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{LANES, Lanes};
use crate::meter::Meter;

/// Entries in a freshly packed block. The rest is room for inserts.
pub(crate) const BLOCK_FILL: usize = 56;
/// The size that a build aims at for a leaf.
pub(crate) const LEAF_TARGET: usize = 32 * BLOCK_FILL;
/// The most that a build puts into a leaf.
pub(crate) const LEAF_LIMIT: usize = LEAF_TARGET * 3 / 2;

#[derive(Clone)]
#[repr(C)] // what every query reads comes first
pub(crate) struct Leaf<C, T, const K: usize> {
    /// Lane b of `min[a]` and `max[a]` bounds the digits of block b on axis a. Blocks may overlap.
    pub min: [Lanes; K],
    pub max: [Lanes; K],
    pub frame: Frame<C, K>,
    /// Lane i of `digits[b][a]` is the digit on axis a of entry i in block b.
    pub digits: Vec<[Lanes; K]>,
    /// None is empty.
    pub blocks: Vec<Chunk<C, T, K>>,
    /// Inserts that fell outside the frame since it was fitted.
    pub strays: u32,
    /// Removals and moves since the leaf was packed.
    pub wear: u32,
    pub ties: [Ties<C>; K],
}

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    pub const VACANT_BLOCK: [Lanes; K] = [Lanes([VACANT; LANES]); K];

    /// Packs 1 to `LEAF_LIMIT` entries.
    pub fn pack<M: Meter>(batch: Batch<C, T, K>) -> Box<Self> {
        M::steps(batch.len);
        let frame = Frame::fit(&batch.chunks, batch.len, &batch.bounds);
        let count = batch.len.div_ceil(BLOCK_FILL);
        let mut leaf = Box::new(Self {
            min: [Lanes([i16::MAX; LANES]); K],
            max: Self::VACANT_BLOCK,
            frame,
            digits: alloc::vec![Self::VACANT_BLOCK; count],
            blocks: Vec::with_capacity(count),
            strays: 0,
            wear: 0,
            ties: core::array::from_fn(|axis| Ties::find(&batch.chunks, batch.len, &frame, axis)),
        });

        let mut records = Vec::with_capacity(2 * batch.len);
        for chunk in &batch.chunks {
            let first = records.len();
            let record = |(i, point)| Record { digits: frame.digits(point), index: (first + i) as u16 };
            records.extend(chunk.points.iter().enumerate().map(record));
        }
        records.extend_from_within(..);
        let (records, spare) = records.split_at_mut(batch.len);
        let mut homes = alloc::vec![0u8; batch.len];
        tile::<M, K>(records, spare, count, &mut |members| {
            for record in members {
                homes[usize::from(record.index)] = leaf.blocks.len() as u8;
            }
            leaf.blocks.push(Chunk { payloads: Vec::with_capacity(members.len()), points: Vec::new() });
        });
        // Allocated apart from the points, the payloads of a leaf tend to share a few pages.
        let size = batch.len.div_ceil(count);
        leaf.blocks.iter_mut().for_each(|block| block.points.reserve_exact(size));

        let mut homes = homes.into_iter();
        for chunk in batch.chunks {
            for ((point, payload), home) in chunk.into_entries().zip(&mut homes) {
                leaf.blocks[usize::from(home)].push(point, payload);
            }
        }
        leaf.write_digits();
        leaf
    }

    /// Fits the frame to the points as they now are, and returns their exact bounds.
    #[cold]
    pub fn reframe<M: Meter>(&mut self, len: usize) -> Bounds<C, K> {
        M::steps(len);
        let mut bounds = Bounds::EMPTY;
        self.blocks.iter().for_each(|block| bounds.merge(&bounds_of(&block.points)));
        self.frame = Frame::fit(&self.blocks, len, &bounds);
        self.ties = core::array::from_fn(|axis| Ties::find(&self.blocks, len, &self.frame, axis));
        self.strays = 0;
        self.write_digits();
        bounds
    }

    fn write_digits(&mut self) {
        let frame = self.frame;
        for block in 0..self.blocks.len() {
            for (axis, lanes) in self.digits[block].iter_mut().enumerate() {
                for (digit, point) in lanes.0.iter_mut().zip(&self.blocks[block].points) {
                    *digit = frame.digit(axis, point[axis]);
                }
            }
            self.tighten(block);
        }
    }

    /// Shrinks the box of a block to its digits.
    #[inline(always)]
    pub fn tighten(&mut self, block: usize) {
        for (axis, lanes) in self.digits[block].iter().enumerate() {
            // One less, a vacant lane wraps round to the greatest digit.
            let below_min = lanes.0.iter().fold(i16::MAX, |min, digit| min.min(digit.wrapping_sub(1)));
            self.min[axis].0[block] = below_min.saturating_add(1);
            self.max[axis].0[block] = lanes.0.iter().fold(VACANT, |max, &digit| max.max(digit));
        }
    }

    /// Whether the next insert might find no block to split into.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.blocks.len() == LANES
    }
}
