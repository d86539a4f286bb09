//! Real boxes for the blocks of a leaf, for the searches by distance that its digits do not serve.
//!
//! Digits are evenly spaced, so they cover about five powers of ten. A leaf of a shaped tree keeps
//! real boxes in two cases:
//!
//! - It has outliers, whose digits are saturated. A query from beyond the last digit is then clamped
//!   too, and seems to be as near to the leaf as that digit is. Only such queries use the boxes.
//! - Its digits are *coarse*: its values span so much, as 1, 1e5, 1e10 and 1e15 do, that many of them
//!   saturate or share a digit. Its blocks are then cut by real coordinates, as in a k-d tree, and
//!   every query uses the boxes.

use alloc::vec::Vec;

use super::Leaf;
use super::quantizer::is_saturated;
use crate::blocked::entries::bounds_of;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater};
use crate::kernel::LANES;

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    /// A box that holds each block, if those serve a query from `point` better than the digits do.
    #[inline(always)]
    pub fn exact_boxes_for(&self, point: &[C; K]) -> Option<&[Bounds<C, K>]> {
        let boxes = self.exact_boxes.as_ref()?;
        let is_beyond = || self.quantizer.digits(point).into_iter().any(is_saturated);
        (self.is_coarse || is_beyond()).then(|| &boxes[..self.block_count()])
    }

    pub(super) fn keep_exact_boxes(&mut self) {
        self.exact_boxes = Some(alloc::vec![Bounds::EMPTY; LANES].into());
        (0..self.block_count()).for_each(|block| self.fit_exact_box(block));
    }

    /// Whether the digits cannot tell an eighth of the `len` entries from others. `bounds` is their box.
    pub(super) fn has_coarse_digits(&self, len: usize, bounds: &Bounds<C, K>) -> bool {
        let mut blurred = 0;
        for (block, points) in self.blocks.all_points().enumerate() {
            let is_one_digit = |axis: usize| self.max[axis].0[block].abs_diff(self.min[axis].0[block]) <= 1;
            if (0..K).all(is_one_digit) && points.iter().any(|point| *point != points[0]) {
                blurred += points.len();
            } else if self.outliers as usize > len / 8 {
                // A marker for missing data is one value, at an end of the box, and blurs nothing.
                let is_blurred = |lane: usize, axis: usize| {
                    is_saturated(self.blocks.digits[block][axis].0[lane])
                        && ![bounds.min[axis], bounds.max[axis]].contains(&points[lane][axis])
                };
                blurred +=
                    (0..points.len()).filter(|&lane| (0..K).any(|axis| is_blurred(lane, axis))).count();
            }
        }
        blurred > len / 8
    }

    #[inline(never)]
    pub(super) fn fit_exact_box(&mut self, block: usize) {
        if let Some(boxes) = &mut self.exact_boxes {
            boxes[block] = bounds_of(self.blocks.points(block));
        }
    }
}

/// Halves `members`, which are positions in `points`, along their widest axis in units of `sides`,
/// until there are `blocks` parts. It hands each to `emit`.
pub(super) fn tile_exactly<C: Coord, const K: usize>(
    (points, sides): (&[[C; K]], &[f64; K]),
    members: &mut [u16],
    blocks: usize,
    emit: &mut dyn FnMut(&[u16]),
) {
    if blocks == 1 {
        return emit(members);
    }
    let mut bounds = Bounds::EMPTY;
    members.iter().for_each(|&member| bounds.include(&points[usize::from(member)]));
    let width = |axis: usize| greater(bounds.max[axis].half_offset(bounds.min[axis]) / sides[axis], 0.0);
    let axis = (1..K).fold(0, |widest, axis| if width(axis) > width(widest) { axis } else { widest });
    let keys = members.iter().map(|&member| points[usize::from(member)][axis].order_key()).collect();
    let (lower, upper) = split_by_keys(members, keys, members.len() * (blocks / 2) / blocks);
    tile_exactly((points, sides), lower, blocks / 2, emit);
    tile_exactly((points, sides), upper, blocks - blocks / 2, emit);
}

/// The `count` members with the least keys, and the others. Not generic, so that it is compiled once.
fn split_by_keys(members: &mut [u16], keys: Vec<u64>, count: usize) -> (&mut [u16], &mut [u16]) {
    let mut keyed = Vec::from_iter(keys.into_iter().zip(members.iter().copied()));
    keyed.select_nth_unstable(count);
    members.iter_mut().zip(keyed).for_each(|(member, keyed)| *member = keyed.1);
    members.split_at_mut(count)
}
