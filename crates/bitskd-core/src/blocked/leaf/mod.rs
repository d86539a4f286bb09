//! A leaf: up to 64 blocks of up to 64 entries, with digits in one shared quantizer.
//!
//! Sharing the quantizer lets a query turn its window into digits once, and then test all 64 block
//! boxes, or all 64 entries of a block, in a few vector instructions.
//!
//! Digits never leave this folder. It offers packing, edits, and searches that name their hits by
//! block and lane.

mod blocks;
#[cfg(feature = "unstable-internals")]
mod check;
mod digit_query;
mod edit;
mod exact_boxes;
mod form;
mod margins;
mod pack;
mod payload_store;
mod probe;
mod quantizer;
mod select;
mod split;
mod ties;
mod tile;

use alloc::boxed::Box;

use crate::blocked::entries::Chunk;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Kernel, LANES, Lanes};
pub(super) use blocks::BlockMut;
use blocks::Blocks;
pub(super) use form::{Form, with_form};
pub(super) use margins::{FAR, Margins};
pub(crate) use pack::LEAF_TARGET;
pub(super) use pack::Packing;
pub(super) use probe::{Collector, Demand, Probe};
pub(super) use quantizer::Quantizer;
pub(super) use select::{Append, Masks, Plan, Select, Selection};
use ties::Ties;
pub(super) use tile::{MAX_TILED, tile_queries};

/// The room that a list needs for all the payloads of one leaf. The kernels write whole vectors.
pub(super) const LEAF_ROOM: usize = (LANES + 1) * LANES;
/// The mean size of blocks below which a leaf is thin.
const THIN: usize = 45;

#[derive(Clone)]
#[repr(C)] // what every query reads comes first
pub(crate) struct Leaf<C, T, const K: usize> {
    /// Lane b of `min[a]` and `max[a]` bounds the digits of block b on axis a. Blocks may overlap.
    min: [Lanes; K],
    max: [Lanes; K],
    quantizer: Quantizer<C, K>,
    /// The entries that have fallen outside the quantizer's range, removed ones included.
    outliers: u32,
    /// Those that were outside when it was fitted. They are outliers, and more like them are no
    /// reason to fit it again.
    fitted_outliers: u32,
    /// Removals and moves since the leaf was packed.
    removals: u32,
    /// Inserts since then that lay in the box of no block.
    widenings: u32,
    /// Whether its digits say so little that every search by distance uses the real boxes.
    is_coarse: bool,
    /// See [`exact_boxes`]. There is a box for each block, and to spare. Removals do not shrink it.
    exact_boxes: Option<Box<[Bounds<C, K>]>>,
    ties: [Ties<C>; K],
    /// None is empty.
    blocks: Blocks<C, T, K>,
}

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    #[inline(always)]
    pub fn block_count(&self) -> usize {
        self.blocks.count()
    }

    pub fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + self.ties.iter().map(Ties::heap_bytes).sum::<usize>()
            + self.exact_boxes.as_deref().map_or(0, size_of_val)
            + self.blocks.payloads.heap_bytes()
            + self.blocks.digits.capacity() * size_of::<[Lanes; K]>()
            + self.block_count() * size_of::<[[C; K]; LANES]>()
    }

    #[inline(always)]
    pub fn block_len(&self, block: usize) -> usize {
        self.blocks.len(block)
    }

    #[inline(always)]
    pub fn points(&self, block: usize) -> &[[C; K]] {
        self.blocks.points(block)
    }

    #[inline(always)]
    pub fn payloads(&self, block: usize) -> &[T] {
        self.blocks.payloads.row(block)
    }

    pub fn blocks_mut(&mut self) -> impl Iterator<Item = BlockMut<'_, C, T, K>> {
        self.blocks.iter_mut()
    }

    /// All `len` entries.
    pub fn into_chunk(self, len: usize) -> Chunk<C, T, K> {
        self.blocks.into_chunk(len)
    }

    /// Shrinks the box of a block to its digits.
    #[inline(always)]
    fn tighten<V: Kernel>(&mut self, v: V, block: usize) {
        for (axis, lanes) in self.blocks.digits[block].iter().enumerate() {
            // Negated, a vacant lane is still the least digit.
            self.min[axis].0[block % LANES] = v.peak(v.neg(v.load(lanes))).wrapping_neg();
            self.max[axis].0[block % LANES] = v.peak(v.load(lanes));
        }
    }

    /// Under removals and inserts alike, blocks split but never merge, and the leaf thins out.
    /// Once enough removals have paid for it, such a leaf counts as worn.
    fn note_split(&mut self) {
        let len = self.len();
        if self.removals as usize > len / 4 && len < THIN * self.blocks.count() {
            self.removals = u32::MAX;
        }
    }

    /// Whether the next insert might find no block to split into.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.blocks.count() == LANES
    }

    /// Whether a leaf of `len` entries is full, or has seen enough removals to pay for packing it.
    #[inline(always)]
    pub fn needs_packing(&self, len: usize) -> bool {
        self.is_full() | (self.removals as usize > 4 * len + 16)
    }

    #[inline(always)]
    pub fn needs_requantizing(&self, len: usize) -> bool {
        self.outliers as usize > len / 64 + 8 + self.fitted_outliers as usize * 3 / 2
    }

    #[inline(always)]
    pub fn needs_repair(&self, len: usize) -> bool {
        (len == 0) | self.needs_packing(len) | self.needs_requantizing(len)
    }
}
