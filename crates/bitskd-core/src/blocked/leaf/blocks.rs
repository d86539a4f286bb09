//! Where a leaf keeps its entries: up to 64 blocks of up to 64, in no order.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::payload_store::PayloadStore;
use super::quantizer::VACANT;
use crate::blocked::entries::Chunk;
use crate::coord::Coord;
use crate::kernel::{Bits, LANES, Lanes, prefetch};

/// The most blocks by which the lists grow at once.
const STEP: usize = 8;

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
        if block == self.digits.capacity() {
            self.reserve(block.clamp(1, STEP));
        }
        self.lens[block] = places.len() as u8;
        self.digits.push([Lanes([VACANT; LANES]); K]);
        for (axis, lanes) in self.digits[block].iter_mut().enumerate() {
            lanes.0.iter_mut().zip(places.clone()).for_each(|(digit, (digits, _))| *digit = digits[axis]);
        }
        let mut points = Vec::with_capacity(LANES);
        points.extend(places.map(|(_, point)| point));
        points.resize(LANES, [C::ORIGIN; K]);
        self.points[block] = points.try_into().ok();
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

    /// Adds an entry to a block that has room.
    #[inline(always)]
    pub fn push(&mut self, block: usize, digits: &[i16; K], point: &[C; K], payload: T) {
        let lane = self.len(block);
        // Stores that miss the cache wait in turn, but prefetches overlap.
        self.payloads.prefetch_end(block, lane);
        self.digits[block].iter().for_each(|lanes| prefetch(&lanes.0[lane % LANES], 1));
        prefetch(self.points(block).as_ptr_range().end, 1);
        self.lens[block % LANES] += 1;
        self.place(block, lane, digits, point);
        self.payloads.push(block, payload);
    }

    /// Takes an entry out and fills its lane with the block's last.
    #[inline(always)]
    pub fn swap_remove(&mut self, block: usize, lane: usize) -> ([C; K], T) {
        self.lens[block % LANES] -= 1;
        let (lane, last) = (lane % LANES, self.len(block) % LANES);
        for lanes in &mut self.digits[block] {
            lanes.0[lane] = lanes.0[last];
            lanes.0[last] = VACANT;
        }
        let points = self.points[block % LANES].as_mut().expect("a block has points");
        let point = points[lane];
        points[lane] = points[last];
        (point, self.payloads.swap_remove(block, lane))
    }

    /// Moves some lanes of a block to a new last block.
    #[inline(never)]
    pub fn split_off(&mut self, block: usize, lanes: u64) {
        let new = self.count();
        self.push_block(core::iter::empty(), core::iter::empty());
        for (to, lane) in Bits(lanes).rev().enumerate() {
            let digits = core::array::from_fn(|axis| self.digits[block][axis].0[lane]);
            let (point, payload) = self.swap_remove(block, lane);
            self.place(new, to, &digits, &point);
            self.payloads.push(new, payload);
        }
        self.lens[new] = lanes.count_ones() as u8;
    }

    /// All `len` entries.
    pub fn into_chunk(mut self, len: usize) -> Chunk<C, T, K> {
        let mut chunk = Chunk::with_capacity(len);
        self.all_points().for_each(|points| chunk.points.extend_from_slice(points));
        self.payloads.drain_into(&mut chunk.payloads);
        chunk
    }
}
