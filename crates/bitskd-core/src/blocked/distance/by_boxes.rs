//! Searching a leaf by the real box of each block, where its digits bound no distance well.

use super::result_set::{Candidate, ResultSet};
use super::space::Space;
use crate::blocked::leaf::{Leaf, Selection};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, first_lanes, mask_of};
use crate::metric::key::{key, max_key, measure_all, min_key};
use crate::metric::{Metric, Radius};
use crate::trace::{self, Event};

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    /// Adds what the leaf has of use to `results`, from the nearest block outwards.
    #[inline(never)]
    pub(super) fn nearest_by_boxes(
        &self,
        leaf: &'a Leaf<C, T, K>,
        boxes: &[Bounds<C, K>],
        from: &[C; K],
        results: &mut dyn ResultSet<'a, C, T, K>,
    ) {
        trace::note(Event::LeafByBoxes, 1);
        let mut min_keys = [0.0; LANES];
        for (least, bounds) in min_keys.iter_mut().zip(boxes) {
            *least = min_key(self.metric, bounds, &Bounds::at(from));
        }
        let mut unvisited = first_lanes(boxes.len());
        while let Some(block) = Bits(unvisited).min_by_key(|&block| min_keys[block].to_bits()) {
            results.tighten();
            if min_keys[block] > results.max_key() {
                return;
            }
            unvisited ^= 1 << block;
            self.add_lanes(leaf, block, first_lanes(leaf.block_len(block)), from, results);
        }
    }

    /// Measures some entries of a block, and adds those of use to `results`.
    #[inline(never)]
    pub(super) fn add_lanes(
        &self,
        leaf: &'a Leaf<C, T, K>,
        block: usize,
        lanes: u64,
        from: &[C; K],
        results: &mut dyn ResultSet<'a, C, T, K>,
    ) {
        trace::note(Event::Block, 1);
        trace::note(Event::Entry, lanes.count_ones() as usize);
        results.expect_block();
        let points = leaf.points(block);
        let mut keys = [f64::INFINITY; LANES];
        if lanes == first_lanes(points.len()) {
            measure_all(&self.metric, from, points, &mut keys);
        } else {
            Bits(lanes).for_each(|lane| keys[lane] = key(self.metric, &points[lane], from));
        }
        let mut worst = results.max_key();
        for lane in Bits(lanes & at_most(&keys, worst)) {
            let key = keys[lane];
            if key <= worst {
                results.add(Candidate { key, point: &points[lane], payload: &leaf.payloads(block)[lane] });
                worst = results.max_key();
            }
        }
    }

    /// Selects the leaf's entries that are in a ball.
    #[inline(never)]
    pub(super) fn ball_by_boxes(
        &self,
        leaf: &'a Leaf<C, T, K>,
        boxes: &[Bounds<C, K>],
        centre: &[C; K],
        radius: &Radius,
        out: &mut Selection,
    ) {
        trace::note(Event::LeafByBoxes, 1);
        let from = Bounds::at(centre);
        let mut keys = [0.0; LANES];
        out.clear();
        // Here and below, a first loop without a branch rules most out.
        let is_met = boxes.iter().map(|bounds| min_key(self.metric, bounds, &from) <= radius.max_key);
        for block in Bits(mask_of(is_met)) {
            let bounds = &boxes[block];
            if radius.surely_holds(max_key(self.metric, bounds, &from)) {
                out.whole |= 1 << block;
                continue;
            }
            trace::note(Event::Block, 1);
            let points = leaf.points(block);
            measure_all(&self.metric, centre, points, &mut keys);
            let maybe = at_most(&keys[..points.len()], radius.max_key);
            out.set_lanes(block, self.lanes_inside(points, maybe, centre, radius));
        }
    }

    /// Those of the `lanes` whose real points are in a ball.
    #[inline(never)]
    pub fn lanes_inside(&self, points: &[[C; K]], lanes: u64, centre: &[C; K], radius: &Radius) -> u64 {
        trace::note(Event::Entry, lanes.count_ones() as usize);
        Bits(lanes).fold(0, |inside, lane| {
            inside | u64::from(radius.holds(self.metric, &points[lane], centre)) << lane
        })
    }
}

/// The positions of the keys that are `limit` or less.
fn at_most(keys: &[f64], limit: f64) -> u64 {
    mask_of(keys.iter().map(|&key| key <= limit))
}
