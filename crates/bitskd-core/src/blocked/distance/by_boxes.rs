//! Searching a leaf by the real box of each block, where its digits bound no distance well.

use super::result_set::ResultSet;
use super::space::Space;
use crate::blocked::leaf::{Leaf, Selection};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::key::{key, max_key, min_key};
use crate::metric::{Metric, Radius};

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    /// Adds what the leaf has of use to `results`, from the nearest block outwards.
    #[inline(never)]
    pub(super) fn search_by_boxes(
        &self,
        (leaf, boxes): (&'a Leaf<C, T, K>, &[Bounds<C, K>]),
        from: &[C; K],
        results: &mut dyn ResultSet<'a, C, T, K>,
    ) {
        let (mut keys, mut left) = ([0.0; LANES], first_lanes(boxes.len()));
        keys.iter_mut()
            .zip(boxes)
            .for_each(|(key, bounds)| *key = min_key(self.metric, bounds, &Bounds::at(from)));
        while let Some(block) = Bits(left).min_by_key(|&block| keys[block].to_bits()) {
            results.tighten();
            let mut worst = results.max_key();
            if keys[block] > worst {
                return;
            }
            left ^= 1 << block;
            results.expect_block();
            for (point, payload) in leaf.points(block).iter().zip(leaf.payloads(block)) {
                let key = key(self.metric, point, from);
                if key <= worst {
                    results.add((key, point, payload));
                    worst = results.max_key();
                }
            }
        }
    }

    /// Selects the leaf's entries that are in a ball.
    #[inline(never)]
    pub(super) fn select_by_boxes(
        &self,
        (leaf, boxes): (&'a Leaf<C, T, K>, &[Bounds<C, K>]),
        centre: &[C; K],
        radius: &Radius,
        out: &mut Selection,
    ) {
        let from = Bounds::at(centre);
        (out.whole, out.partial) = (0, 0);
        for (block, bounds) in boxes.iter().enumerate() {
            if min_key(self.metric, bounds, &from) > radius.max_key {
                continue;
            } else if radius.surely_holds(max_key(self.metric, bounds, &from)) {
                out.whole |= 1 << block;
                continue;
            }
            let inside =
                leaf.points(block).iter().map(|point| u64::from(radius.holds(self.metric, point, centre)));
            out.lanes[block] = inside.rfold(0, |lanes, is_inside| lanes << 1 | is_inside);
            out.partial |= u64::from(out.lanes[block] != 0) << block;
        }
    }
}
