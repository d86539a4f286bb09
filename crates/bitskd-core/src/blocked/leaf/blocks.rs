//! Where a leaf keeps its entries: up to 64 blocks of up to 64, in no order.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::payload_store::PayloadStore;
use super::quantizer::VACANT;
use crate::blocked::entries::Chunk;
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, Lanes, first_lanes, prefetch};

/// The most blocks by which the lists grow at once.
const STEP: usize = 4;

/// The points and payloads of one block.
pub(crate) type BlockMut<'a, C, T, const K: usize> = (&'a [[C; K]], &'a mut [T]);

/// The address of any digit, payload or point follows from this struct alone, so the cache misses
/// of an operation overlap. Box queries seldom read points, which therefore lie apart.
#[derive(Clone)]
#[repr(C)] // what every query reads comes first
pub(crate) struct Blocks<C, T, const K: usize> {
    /// Lane i of `digits[b][a]` is the digit on axis a of entry i in block b.
    pub digits: Vec<[Lanes; K]>,
    pub payloads: PayloadStore<T>,
    lens: [u8; LANES],
    points: [Option<Box<[[C; K]; LANES]>>; LANES],
}

impl<C: Coord, T, const K: usize> Blocks<C, T, K> {
    /// The bytes before the table of points.
    pub const HEAD: usize = core::mem::offset_of!(Self, points);

    pub const fn new() -> Self {
        Self {
            digits: Vec::new(),
            payloads: PayloadStore::new(),
            lens: [0; LANES],
            points: [const { None }; LANES],
        }
    }

    pub fn reserve(&mut self, blocks: usize) {
        self.digits.reserve_exact(blocks);
        self.payloads.reserve_rows(blocks);
    }

    #[inline(always)]
    fn reserve_one(&mut self) {
        if self.count() == self.digits.capacity() {
            self.reserve(self.count().clamp(1, STEP));
        }
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.digits.len()
    }

    /// The number of entries in a block.
    #[inline(always)]
    pub fn len(&self, block: usize) -> usize {
        self.lens[block % LANES].into()
    }

    #[inline(always)]
    pub fn lens(&self) -> &[u8; LANES] {
        &self.lens
    }

    /// It cannot panic, so the compiler drops all traffic to the points when they go unused.
    #[inline(always)]
    pub fn points(&self, block: usize) -> &[[C; K]] {
        self.points[block % LANES].as_ref().map_or(&[], |points| &points[..self.len(block).min(LANES)])
    }

    pub fn all_points(&self) -> impl Iterator<Item = &[[C; K]]> + Clone {
        (0..self.count()).map(|block| self.points(block))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = BlockMut<'_, C, T, K>> {
        let rows = self.points.iter().flatten().zip(self.payloads.rows_mut());
        rows.map(|(points, payloads)| (&points[..payloads.len()], payloads))
    }

    /// Adds a last block of up to 64 entries.
    #[inline(always)]
    pub fn push_block(
        &mut self,
        places: impl ExactSizeIterator<Item = ([i16; K], [C; K])> + Clone,
        payloads: impl Iterator<Item = T>,
    ) {
        let block = self.count();
        self.reserve_one();
        self.lens[block] = places.len() as u8;
        self.digits.push([Lanes([VACANT; LANES]); K]);
        for (axis, lanes) in self.digits[block].iter_mut().enumerate() {
            lanes.0.iter_mut().zip(places.clone()).for_each(|(digit, (digits, _))| *digit = digits[axis]);
        }
        self.points[block] = boxed(places.map(|(_, point)| point));
        self.payloads.push_row(payloads);
    }

    /// Drops a block, and gives its number to the last.
    pub fn swap_remove_block(&mut self, block: usize) {
        self.digits.swap_remove(block);
        self.payloads.swap_remove_row(block);
        let last = self.count();
        self.lens[block] = self.lens[last];
        self.points.swap(block, last);
        (self.lens[last], self.points[last]) = (0, None);
    }

    /// Gives the entry in a lane its digits and point.
    #[inline(always)]
    pub fn place(&mut self, block: usize, lane: usize, digits: &[i16; K], point: &[C; K]) {
        for (lanes, &digit) in self.digits[block].iter_mut().zip(digits) {
            lanes.0[lane % LANES] = digit;
        }
        if let Some(points) = &mut self.points[block % LANES] {
            points[lane % LANES] = *point;
        }
    }

    /// Adds an entry to a block that has room. Here and below, the loads come before the stores, whose
    /// addresses they would otherwise wait for.
    #[inline(always)]
    pub fn push(&mut self, block: usize, digits: &[i16; K], point: &[C; K], payload: T) {
        let lane = self.len(block) % LANES;
        let own_digits = &mut self.digits[block];
        let points = self.points[block % LANES].as_deref_mut().expect("a block has points");
        // Stores that miss the cache wait in turn, but prefetches overlap.
        self.payloads.prefetch_end(block, lane);
        own_digits.iter().for_each(|lanes| prefetch(&lanes.0[lane], 1));
        prefetch(&points[lane], 1);
        self.payloads.push(block, payload);
        self.lens[block % LANES] = lane as u8 + 1;
        own_digits.iter_mut().zip(digits).for_each(|(lanes, &digit)| lanes.0[lane] = digit);
        points[lane] = *point;
    }

    /// Takes an entry out and fills its lane with the block's last.
    #[inline(always)]
    pub fn swap_remove(&mut self, block: usize, lane: usize) -> T {
        let lane = lane % LANES;
        let last = self.len(block).wrapping_sub(1) % LANES;
        let own_digits = &mut self.digits[block];
        let points = self.points[block % LANES].as_deref_mut().expect("a block has points");
        let last_point = points[last];
        let last_digits = own_digits.each_ref().map(|lanes| lanes.0[last]);
        let payload = self.payloads.swap_remove(block, lane);
        self.lens[block % LANES] = last as u8;
        for (lanes, digit) in own_digits.iter_mut().zip(last_digits) {
            lanes.0[lane] = digit;
            lanes.0[last] = VACANT;
        }
        points[lane] = last_point;
        payload
    }

    /// Reorders a block so that some of its lanes come last, and returns where they start. Only those that lie
    /// before there need move.
    #[inline(always)]
    fn move_to_end(&mut self, block: usize, lanes: u64) -> usize {
        let len = self.len(block);
        let start = len - lanes.count_ones() as usize;
        let digits = &mut self.digits[block];
        let points = self.points[block % LANES].as_mut().expect("a block has points");
        let payloads = self.payloads.row_mut(block);
        let leaving = Bits(lanes & first_lanes(start)).counted();
        for (a, b) in leaving.zip(Bits(!lanes & !first_lanes(start))) {
            digits.iter_mut().for_each(|lanes| lanes.0.swap(a % LANES, b));
            points.swap(a % LANES, b);
            payloads.swap(a, b);
        }
        start
    }

    /// Ends a block at `len` entries, whose payloads have been taken already.
    #[inline(always)]
    fn truncate(&mut self, block: usize, len: usize) {
        self.lens[block % LANES] = len as u8;
        for lanes in &mut self.digits[block] {
            for (lane, digit) in (0..).zip(&mut lanes.0) {
                *digit = if lane < len as i16 { *digit } else { VACANT };
            }
        }
    }

    /// Takes some lanes out of a block, and appends them to `out` or drops them.
    #[inline(never)]
    pub fn remove_lanes(&mut self, block: usize, lanes: u64, out: Option<&mut Chunk<C, T, K>>) {
        let start = self.move_to_end(block, lanes);
        match out {
            Some(out) => {
                out.points.extend_from_slice(&self.points(block)[start..]);
                self.payloads.drain_row(block, start, &mut out.payloads);
            }
            None => self.payloads.truncate_row(block, start),
        }
        self.truncate(block, start);
    }

    /// Moves some lanes of a block to a new last block.
    #[inline(never)]
    pub fn split_off(&mut self, block: usize, lanes: u64) {
        let start = self.move_to_end(block, lanes);
        let moved = start..self.len(block);
        let new = self.count();
        self.reserve_one();
        let mut digits = [Lanes([VACANT; LANES]); K];
        for (to, from) in digits.iter_mut().zip(&self.digits[block]) {
            to.0[..moved.len()].copy_from_slice(&from.0[moved.clone()]);
        }
        self.digits.push(digits);
        self.points[new] = boxed(self.points(block)[start..].iter().copied());
        self.lens[new] = moved.len() as u8;
        self.payloads.split_row(block, start);
        self.truncate(block, start);
    }

    /// Makes a block the last of `other`, and gives its number to the last here.
    pub fn hand_over(&mut self, block: usize, other: &mut Self) {
        let new = other.count();
        other.digits.push(self.digits[block]);
        other.lens[new] = self.lens[block];
        other.points[new] = self.points[block].take();
        self.payloads.hand_over(block, &mut other.payloads);
        self.swap_remove_block(block);
    }

    /// Frees the room for all but a few more blocks.
    pub fn shrink(&mut self) {
        let room = self.count().next_multiple_of(STEP);
        self.digits.shrink_to(room);
        self.payloads.shrink_to(room);
    }

    /// All `len` entries.
    pub fn into_chunk(mut self, len: usize) -> Chunk<C, T, K> {
        let mut chunk = Chunk::with_capacity(len);
        self.all_points().for_each(|points| chunk.points.extend_from_slice(points));
        self.payloads.drain_into(&mut chunk.payloads);
        chunk
    }
}

/// The points of a new block. They are written where they will stay, and not on the stack.
#[inline(always)]
fn boxed<C: Coord, const K: usize>(points: impl Iterator<Item = [C; K]>) -> Option<Box<[[C; K]; LANES]>> {
    let mut all = Vec::with_capacity(LANES);
    all.extend(points);
    all.resize(LANES, [C::ORIGIN; K]);
    all.try_into().ok()
}
