//! Splitting a leaf at a fence without unpacking it.
//!
//! Both halves keep the quantizer, so a block keeps its digits whichever half it goes to. Only the blocks that
//! lie on the fence are read. Each goes to the side that has most of it, and its other entries are *strays*,
//! which the caller inserts again.

use alloc::boxed::Box;

use super::Leaf;
use super::blocks::Blocks;
use super::quantizer::VACANT;
use crate::blocked::entries::{Chunk, bounds_of};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, Lanes, Portable, first_lanes, mask_of};
use crate::meter::Meter;
use crate::shape::Shape;

/// A leaf that is left with fewer digits than this along the cut is quantized anew.
const FEW_DIGITS: u16 = 4096;
/// Blocks that only ever split have 44 entries on average, and those that input has swept past have 32.
const WELL_FILLED: usize = 40;

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    /// Whether the blocks of a full leaf of `len` entries are worth keeping. They are if points have come in no
    /// order. Under sorted or drifting input they are half empty or stretched, and better tiled anew.
    pub fn has_sound_blocks(&self, len: usize) -> bool {
        len >= WELL_FILLED * LANES && self.widenings.saturating_add(self.removals) as usize <= len / 2
    }

    /// Moves what lies at or above a `fence` on `axis` to a new leaf, but for the strays. Either may be left empty.
    #[inline(never)]
    pub fn split_off<M: Meter>(&mut self, axis: usize, fence: C, strays: &mut Chunk<C, T, K>) -> Box<Self> {
        M::tree_nodes(self.block_count());
        self.removals /= 2;
        self.widenings /= 2;
        let mut upper = Box::new(Self {
            min: [Lanes([i16::MAX; LANES]); K],
            max: [Lanes([VACANT; LANES]); K],
            exact_boxes: self.exact_boxes.clone(),
            ties: self.ties.clone(),
            blocks: Blocks::new(),
            ..*self
        });
        let digit = self.quantizer.digit(axis, fence);
        let mut leaving = 0u64;
        for block in 0..self.block_count() {
            let mut goes_up = self.min[axis].0[block] > digit;
            if !goes_up && self.max[axis].0[block] >= digit {
                let points = self.points(block);
                M::entries(points.len());
                let above = mask_of(points.iter().map(|point| point[axis] >= fence));
                goes_up = 2 * above.count_ones() as usize > points.len();
                let fewer = if goes_up { first_lanes(points.len()) & !above } else { above };
                if fewer != 0 {
                    self.blocks.remove_lanes(block, fewer, Some(strays));
                    self.tighten(Portable, block);
                }
            }
            leaving |= u64::from(goes_up) << block;
        }
        upper.blocks.reserve(leaving.count_ones() as usize);
        for block in Bits(leaving).rev() {
            let new = upper.block_count();
            for axis in 0..K {
                upper.min[axis].0[new] = self.min[axis].0[block];
                upper.max[axis].0[new] = self.max[axis].0[block];
            }
            self.blocks.hand_over(block, &mut upper.blocks);
            self.drop_box(block);
            upper.fit_exact_box(new);
        }
        upper.exact_boxes.iter_mut().for_each(|boxes| boxes[upper.blocks.count()..].fill(Bounds::EMPTY));
        self.blocks.shrink();
        upper
    }

    pub fn len(&self) -> usize {
        self.blocks.lens().iter().map(|&len| usize::from(len)).sum()
    }

    /// Makes a half of `len` entries fit for use after a split on `axis`, and returns their exact bounds.
    #[inline(never)]
    pub fn refit<M: Meter>(&mut self, len: usize, axis: usize, shape: &Shape<K>) -> Bounds<C, K> {
        let least = self.min[axis].0.into_iter().fold(i16::MAX, i16::min);
        let greatest = self.max[axis].0.into_iter().fold(i16::MIN, i16::max);
        if greatest.abs_diff(least) < FEW_DIGITS {
            return self.requantize::<M>(len, shape);
        }
        let fitted = self.fitted_outliers;
        self.count_outliers();
        self.fitted_outliers = fitted.min(self.outliers);
        M::entries(len);
        let mut bounds = Bounds::EMPTY;
        self.blocks.all_points().for_each(|points| bounds.merge(&bounds_of(points)));
        bounds
    }
}
