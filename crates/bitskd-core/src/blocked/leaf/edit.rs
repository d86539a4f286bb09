//! Adding, finding and taking single entries within a leaf.

use core::marker::PhantomData;

use super::Leaf;
use super::quantizer::{VACANT, is_saturated};
use super::select::margin;
use crate::blocked::entries::Chunk;
use crate::coord::Coord;
use crate::kernel::{Bits, Job, Kernel, LANES, Lanes, Portable, first_lanes, prefetch};
use crate::meter::Meter;

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    /// For each block, how far inside its box the digits lie. Negative outside.
    #[inline(always)]
    fn depths<V: Kernel>(&self, v: V, digits: &[i16; K]) -> V::Vector {
        let mut depth = v.splat(i16::MAX);
        for (axis, &digit) in digits.iter().enumerate() {
            let (digit, min, max) = (v.splat(digit), v.load(&self.min[axis]), v.load(&self.max[axis]));
            depth = v.min(depth, margin(v, (min, max), digit, digit));
        }
        depth
    }

    /// The block that holds `digits` most deeply, or else the nearest.
    #[inline(always)]
    fn nearest_block<V: Kernel>(&self, v: V, digits: &[i16; K]) -> usize {
        let depths = self.depths(v, digits);
        let best = v.at_least(depths, v.peak(depths)) & first_lanes(self.blocks.count());
        // Unused lanes can be the best only when every depth has saturated.
        best.checked_ilog2().unwrap_or(0) as usize
    }

    /// Adds an entry to a leaf that is neither empty nor full. Returns false if no repair can have fallen due.
    ///
    /// Most points lie in the box of a block that has room, and then no box is written. The next insert's wide
    /// load of the boxes would have to wait for that.
    #[inline(always)]
    pub fn insert<V: Kernel, M: Meter>(&mut self, v: V, point: [C; K], payload: T) -> bool {
        M::tree_nodes(1);
        M::entries(1);
        let digits = self.quantizer.digits(&point);
        let holders = v.non_negative(self.depths(v, &digits));
        let is_outlier = digits.iter().fold(false, |any, &digit| any | is_saturated(digit));
        let mut block = holders.trailing_zeros() as usize % LANES;
        let is_at_home = (holders != 0) & !is_outlier & (self.blocks.len(block) < LANES);
        if !is_at_home {
            self.widenings = self.widenings.saturating_add((holders == 0).into());
            block = self.nearest_block(v, &digits);
            if self.blocks.len(block) == LANES {
                block = v.run(MakeRoom { leaf: self, block, digits, meter: PhantomData::<M> });
            }
            self.widen_box(block, &digits);
        }
        self.blocks.push(block, &digits, &point, payload);
        self.record(block, &point);
        !is_at_home
    }

    /// Makes the box of a block hold some digits.
    #[inline(always)]
    fn widen_box(&mut self, block: usize, digits: &[i16; K]) {
        let block = block % LANES;
        let mut is_outlier = false;
        for (axis, &digit) in digits.iter().enumerate() {
            self.min[axis].0[block] = self.min[axis].0[block].min(digit);
            self.max[axis].0[block] = self.max[axis].0[block].max(digit);
            is_outlier |= is_saturated(digit);
        }
        self.outliers = self.outliers.saturating_add(is_outlier.into());
    }

    /// Brings what the leaf keeps in real coordinates up to date with a new point.
    #[inline(always)]
    fn record(&mut self, block: usize, point: &[C; K]) {
        let has_ties = self.ties.iter().fold(false, |any, ties| any | !ties.values().is_empty());
        if has_ties | self.exact_boxes.is_some() {
            self.record_rare(block, point);
        }
    }

    #[inline(never)]
    fn record_rare(&mut self, block: usize, point: &[C; K]) {
        for (axis, ties) in self.ties.iter_mut().enumerate() {
            ties.record(point[axis], &self.quantizer, axis);
        }
        if let Some(boxes) = &mut self.exact_boxes {
            boxes[block].include(point);
        }
    }

    /// Moves about the upper half of a full block to a new last block. Returns the axis of the cut.
    #[inline(always)]
    fn split<V: Kernel, M: Meter>(&mut self, v: V, block: usize) -> usize {
        const HALF: usize = LANES / 2;
        M::entries(LANES);
        prefetch(self.blocks.points(block).as_ptr(), size_of::<[C; K]>().min(32));
        let width = |axis: usize| match (self.min[axis].0[block], self.max[axis].0[block]) {
            (min, max) if is_saturated(min) | is_saturated(max) => {
                unsaturated_width(&self.blocks.digits[block][axis])
            }
            (min, max) => max.abs_diff(min),
        };
        let axis = (0..K).max_by_key(|&axis| width(axis)).unwrap_or(0);

        // Bisect for a digit that about half of the entries reach. Where ties prevent that, share those out.
        let lanes = v.load(&self.blocks.digits[block][axis]);
        let mut low = self.min[axis].0[block];
        let mut high = self.max[axis].0[block] + 1;
        let upper = loop {
            if low + 1 >= high {
                let above = v.at_least(lanes, high);
                let tied = Bits(v.at_least(lanes, low) & !above).take(HALF - above.count_ones() as usize);
                break tied.fold(above, |upper, lane| upper | 1 << lane);
            }
            let middle = low.midpoint(high);
            let reached = v.at_least(lanes, middle);
            let count = reached.count_ones() as usize;
            if count.abs_diff(HALF) <= 2 {
                break reached;
            }
            low = core::hint::select_unpredictable(count > HALF, middle, low);
            high = core::hint::select_unpredictable(count > HALF, high, middle);
        };
        self.blocks.split_off(block, upper);
        for half in [block, self.blocks.count() - 1] {
            self.tighten(v, half);
            self.fit_exact_box(half);
        }
        axis
    }

    /// The lanes of a block that have exactly these digits.
    #[inline(always)]
    fn lanes_at<V: Kernel>(&self, v: V, block: usize, digits: &[i16; K]) -> u64 {
        let mut equal = v.splat(0);
        for (lanes, &digit) in self.blocks.digits[block].iter().zip(digits) {
            let (lanes, digit) = (v.load(lanes), v.splat(digit));
            equal = v.min(equal, margin(v, (digit, digit), lanes, lanes));
        }
        v.non_negative(equal)
    }

    /// The block and lane of an entry with this point and payload. If the leaf `is_cold`, which is to say probably
    /// not in the cache, whole blocks are fetched while their digits are compared.
    #[inline(always)]
    pub fn find<V: Kernel, M: Meter, Q>(
        &self,
        v: V,
        point: &[C; K],
        payload: &Q,
        is_cold: bool,
    ) -> Option<(usize, usize)>
    where
        T: PartialEq<Q>,
    {
        M::tree_nodes(1);
        let digits = self.quantizer.digits(point);
        for block in Bits(v.non_negative(self.depths(v, &digits))) {
            M::tree_nodes(1);
            let points = self.blocks.points(block);
            if is_cold {
                let (payloads, lines) = self.blocks.payloads.lines(block);
                prefetch(self.blocks.digits.as_ptr().wrapping_add(block), 2 * K);
                prefetch(payloads, lines);
                prefetch(points.as_ptr(), size_of::<[C; K]>().min(24));
            }
            for lane in Bits(self.lanes_at(v, block, &digits)) {
                M::entries(1);
                if self.blocks.payloads.row(block)[lane] == *payload && points[lane] == *point {
                    return Some((block, lane));
                }
            }
        }
        None
    }

    /// Takes an entry out, and its block too if that was its last.
    ///
    /// Only every 16th removal from the leaf shrinks its block's box. A load of all its digits must wait for the stores
    /// to them, and a test of whether the entry lay on the box would go either way.
    #[inline(always)]
    pub fn take<V: Kernel>(&mut self, v: V, block: usize, lane: usize) -> T {
        let len = self.blocks.len(block) - 1;
        let payload = self.blocks.swap_remove(block, lane);
        self.removals = self.removals.saturating_add(1);
        if len == 0 {
            self.drop_block(block);
        } else if self.removals.is_multiple_of(16) {
            self.tighten(v, block);
        }
        payload
    }

    /// Takes some lanes out of a block, and appends them to `out` or drops them. If none is left, the last
    /// block takes its number.
    pub fn take_lanes(&mut self, block: usize, lanes: u64, out: Option<&mut Chunk<C, T, K>>) {
        self.removals = self.removals.saturating_add(lanes.count_ones());
        self.blocks.remove_lanes(block, lanes, out);
        if self.blocks.len(block) == 0 {
            self.drop_block(block);
        } else {
            self.tighten(Portable, block);
        }
    }

    #[cold]
    fn drop_block(&mut self, block: usize) {
        self.blocks.swap_remove_block(block);
        self.drop_box(block);
    }

    /// Gives the box of what was the last block to one that has gone.
    pub(super) fn drop_box(&mut self, block: usize) {
        let last = self.blocks.count();
        self.exact_boxes.iter_mut().for_each(|boxes| boxes.swap(block, last));
        for (min, max) in self.min.iter_mut().zip(&mut self.max) {
            (min.0[block], max.0[block]) = (min.0[last], max.0[last]);
            (min.0[last], max.0[last]) = (i16::MAX, VACANT);
        }
    }

    /// Gives an entry a new point, unless that belongs in another block. Returns whether it has.
    #[inline(always)]
    pub fn relocate<V: Kernel>(&mut self, v: V, block: usize, lane: usize, to: [C; K]) -> bool {
        let block = block % LANES;
        let digits = self.quantizer.digits(&to);
        let is_in_box =
            (0..K).all(|axis| (self.min[axis].0[block]..=self.max[axis].0[block]).contains(&digits[axis]));
        if !is_in_box && self.nearest_block(v, &digits) != block {
            return false;
        }
        self.blocks.place(block, lane, &digits, &to);
        self.record(block, &to);
        if !is_in_box {
            self.widen_box(block, &digits);
            self.tighten(v, block);
        }
        true
    }
}

/// The width of some digits, without those that are saturated.
#[cold]
fn unsaturated_width(lanes: &Lanes) -> u16 {
    let digits = lanes.0.iter().filter(|&&digit| !is_saturated(digit));
    digits.clone().max().zip(digits.min()).map_or(0, |(max, &min)| max.abs_diff(min))
}

/// Finds a block for `digits` when the nearest is full.
struct MakeRoom<'a, C, T, M, const K: usize> {
    leaf: &'a mut Leaf<C, T, K>,
    block: usize,
    digits: [i16; K],
    meter: PhantomData<M>,
}

impl<C: Coord, T, M: Meter, const K: usize> Job for MakeRoom<'_, C, T, M, K> {
    type Output = usize;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> usize {
        let Self { leaf, block, digits, .. } = self;
        // Ties spread over blocks that overlap. Always splitting one would leave the rest to drain.
        let holders = Bits(v.non_negative(leaf.depths(v, &digits)));
        if let Some(other) = holders.min_by_key(|&other| leaf.blocks.len(other))
            && leaf.blocks.len(other) < LANES
        {
            return other;
        }
        let axis = leaf.split::<V, M>(v, block);
        leaf.note_split();
        let upper = leaf.blocks.count() - 1;
        if digits[axis] >= leaf.min[axis].0[upper] { upper } else { block }
    }
}
