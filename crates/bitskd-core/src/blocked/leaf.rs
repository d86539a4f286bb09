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
            Self::Tight => 56,
            Self::Loose => 48,
        }
    }

    /// A build gives a leaf up to half as much again, which stays below 64 blocks.
    pub const fn leaf_len(self) -> usize {
        32 * self.block_len()
    }
}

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

    /// Packs 1 to 1.5 times `packing.leaf_len()` entries.
    pub fn pack<M: Meter>(batch: Batch<C, T, K>, packing: Packing) -> Box<Self> {
        M::steps(batch.len);
        let frame = Frame::fit(&batch.chunks, batch.len, &batch.bounds);
        let ties =
            core::array::from_fn(|axis| Ties::find(&batch.chunks, batch.len, &frame, &batch.bounds, axis));
        let count = batch.len.div_ceil(packing.block_len());
        let mut leaf = Box::new(Self {
            min: [Lanes([i16::MAX; LANES]); K],
            max: Self::VACANT_BLOCK,
            frame,
            digits: Vec::with_capacity(count),
            blocks: Vec::with_capacity(count),
            strays: 0,
            wear: 0,
            ties,
        });
        // Allocated before the points, the payloads of a leaf tend to share a few pages.
        let capacity = if packing == Packing::Loose && count > 1 { LANES } else { batch.len.div_ceil(count) };
        let unfilled = |_| Chunk { payloads: Vec::with_capacity(capacity), points: Vec::new() };
        leaf.blocks.extend((0..count).map(unfilled));

        let Chunk { points, payloads } = batch.into_chunk();
        let mut payloads: Vec<Option<T>> = payloads.into_iter().map(Some).collect();
        let mut records = Vec::with_capacity(2 * points.len());
        let record = |(index, point)| Record { digits: frame.digits(point), index: index as u16 };
        records.extend(points.iter().enumerate().map(record));
        records.extend_from_within(..);
        let (records, scratch) = records.split_at_mut(points.len());
        tile::<M, K>(records, scratch, count, &mut |members| {
            let index = leaf.digits.len();
            leaf.digits.push(Self::VACANT_BLOCK);
            for (axis, lanes) in leaf.digits[index].iter_mut().enumerate() {
                lanes.0.iter_mut().zip(members).for_each(|(digit, record)| *digit = record.digits[axis]);
            }
            let (block, places) =
                (&mut leaf.blocks[index], members.iter().map(|record| usize::from(record.index)));
            block.points.reserve_exact(capacity);
            block.points.extend(places.clone().map(|place| points[place]));
            block
                .payloads
                .extend(places.map(|place| payloads[place].take().expect("a record is in one tile")));
        });
        (0..count).for_each(|block| leaf.tighten(block));
        leaf
    }

    /// Fits the frame to the points as they now are, and returns their exact bounds.
    #[cold]
    pub fn reframe<M: Meter>(&mut self, len: usize) -> Bounds<C, K> {
        M::steps(len);
        let mut bounds = Bounds::EMPTY;
        self.blocks.iter().for_each(|block| bounds.merge(&bounds_of(&block.points)));
        self.frame = Frame::fit(&self.blocks, len, &bounds);
        self.ties = core::array::from_fn(|axis| Ties::find(&self.blocks, len, &self.frame, &bounds, axis));
        self.strays = 0;
        let frame = self.frame;
        for block in 0..self.blocks.len() {
            for (axis, lanes) in self.digits[block].iter_mut().enumerate() {
                for (digit, point) in lanes.0.iter_mut().zip(&self.blocks[block].points) {
                    *digit = frame.digit(axis, point[axis]);
                }
            }
            self.tighten(block);
        }
        bounds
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

    /// Whether a leaf of `len` entries is full, or has seen enough removals to pay for packing it.
    #[inline(always)]
    pub fn needs_packing(&self, len: usize) -> bool {
        self.is_full() | (self.wear as usize > 4 * len + 16)
    }

    #[inline(always)]
    pub fn needs_framing(&self, len: usize) -> bool {
        self.strays as usize > len / 64 + 8
    }

    #[inline(always)]
    pub fn needs_care(&self, len: usize) -> bool {
        (len == 0) | self.needs_packing(len) | self.needs_framing(len)
    }
}
