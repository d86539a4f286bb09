//! Finding the entries of one leaf that lie in a box.

use alloc::vec::Vec;

use super::Leaf;
use super::blocks::Blocks;
use super::quantizer::{ABOVE_ALL, BELOW_ALL};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Backend, Bits, Job, Kernel, LANES, first_lanes, prefetch_far};
use crate::meter::{Meter, Unmetered};
use crate::window::Window;

/// The entries of a leaf that are in a box.
#[derive(Clone)]
pub(crate) struct Selection {
    /// The blocks that are wholly inside.
    pub whole: u64,
    /// The blocks that are partly inside.
    pub partial: u64,
    /// For each partial block, its lanes that are inside. The other masks are stale.
    pub lanes: [u64; LANES],
}

impl Selection {
    #[inline(always)]
    pub const fn new() -> Self {
        Self { whole: 0, partial: 0, lanes: [0; LANES] }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.whole = 0;
        self.partial = 0;
    }

    /// Selects some lanes, or none, of a block that is not selected yet.
    #[inline(always)]
    pub fn set_lanes(&mut self, block: usize, lanes: u64) {
        self.lanes[block % LANES] = lanes;
        self.partial |= u64::from(lanes != 0) << block;
    }

    /// The blocks that have something selected.
    #[inline(always)]
    pub fn blocks(&self) -> u64 {
        self.whole | self.partial
    }

    /// Takes the first selected block of `leaf` out, and returns it with its selected lanes.
    #[inline(always)]
    pub fn pop<C: Coord, T, const K: usize>(&mut self, leaf: &Leaf<C, T, K>) -> Option<(usize, u64)> {
        let block = Bits(self.blocks()).next()?;
        let lanes = self.lanes_of(block, leaf.block_len(block));
        self.whole &= !(1 << block);
        self.partial &= !(1 << block);
        Some((block, lanes))
    }

    /// The selected lanes of a selected block that holds `len` entries.
    #[inline(always)]
    pub fn lanes_of(&self, block: usize, len: usize) -> u64 {
        if self.whole >> block & 1 == 1 { first_lanes(len) } else { self.lanes[block] }
    }

    /// Appends the payloads that are selected in `leaf`.
    #[inline(always)]
    pub fn append<V: Kernel, M: Meter, C: Coord, T: Clone, const K: usize>(
        &self,
        v: V,
        leaf: &Leaf<C, T, K>,
        out: &mut Vec<T>,
    ) {
        for block in Bits(self.whole) {
            M::entries(leaf.block_len(block));
            v.append_all(out, leaf.payloads(block));
        }
        for block in Bits(self.partial) {
            v.append(out, leaf.payloads(block), self.lanes[block]);
        }
    }

    /// The number of entries that are selected in `leaf`.
    #[inline(always)]
    pub fn count<C: Coord, T, const K: usize>(&self, leaf: &Leaf<C, T, K>) -> usize {
        self.count_in(leaf.blocks.lens())
    }

    #[inline(always)]
    fn count_in(&self, lens: &[u8; LANES]) -> usize {
        let mut count = 0;
        for block in Bits(self.whole) {
            count += usize::from(lens[block]);
        }
        for block in Bits(self.partial) {
            count += self.lanes[block].count_ones() as usize;
        }
        count
    }
}

/// [`Selection::count`] as a job of its own.
struct Count<'a> {
    selection: &'a Selection,
    lens: &'a [u8; LANES],
}

impl Job for Count<'_> {
    type Output = usize;

    /// It calls no kernel method, but as a job it gets the instruction that counts bits.
    #[inline(always)]
    fn run<V: Kernel>(self, _: V) -> usize {
        self.selection.count_in(self.lens)
    }
}

/// The lesser of `from - low` and `high - to`, lane by lane: positive if `from` is above `low` and
/// `to` is below `high`, zero if one of them touches, and negative otherwise.
#[inline(always)]
pub(crate) fn margin<V: Kernel>(
    v: V,
    (low, high): (V::Vector, V::Vector),
    from: V::Vector,
    to: V::Vector,
) -> V::Vector {
    v.min(v.sub(from, low), v.sub(high, to))
}

/// A box in a leaf's digits. An entry strictly between the sides is inside, one beyond them is
/// outside, and one on a side needs its coordinates checked.
#[derive(Clone, Copy)]
pub(crate) struct QuantizedWindow<const K: usize> {
    low: [i16; K],
    high: [i16; K],
    /// The axes on which the box cuts the leaf. The digits of the others are never loaded.
    cuts: [bool; K],
}

/// With more unsettled entries than this in one block, the leaf's lists of ties are consulted.
const MANY_TIES: u32 = 2;

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    #[inline(always)]
    pub fn quantize_window(&self, bounds: &Bounds<C, K>, window: &Bounds<C, K>) -> QuantizedWindow<K> {
        let (low, high) = (self.quantizer.digits(&window.min), self.quantizer.digits(&window.max));
        let mut probe = QuantizedWindow { low, high, cuts: [false; K] };
        for axis in 0..K {
            let cuts_low = window.min[axis] > bounds.min[axis];
            let cuts_high = window.max[axis] < bounds.max[axis];
            probe.low[axis] = core::hint::select_unpredictable(cuts_low, low[axis], BELOW_ALL);
            probe.high[axis] = core::hint::select_unpredictable(cuts_high, high[axis], ABOVE_ALL);
            probe.cuts[axis] = cuts_low | cuts_high;
        }
        probe
    }

    /// The blocks whose boxes are inside the probe, and those that it cuts.
    #[inline(always)]
    pub fn classify<V: Kernel>(&self, v: V, probe: &QuantizedWindow<K>) -> (u64, u64) {
        let (mut overlap, mut cover) = (v.splat(i16::MAX), v.splat(i16::MAX));
        for axis in 0..K {
            let sides = (v.splat(probe.low[axis]), v.splat(probe.high[axis]));
            let (min, max) = (v.load(&self.min[axis]), v.load(&self.max[axis]));
            overlap = v.min(overlap, margin(v, sides, max, min));
            cover = v.min(cover, margin(v, sides, min, max));
        }
        let (met, covered) = (v.non_negative(overlap), v.at_least(cover, 1));
        (met & covered, met & !covered)
    }

    /// Finds the blocks that meet `window`, and starts to fetch their digits and, with `PAYLOADS`,
    /// their payloads. `bounds` holds the leaf.
    #[inline(always)]
    pub fn plan<V: Kernel, M: Meter, const PAYLOADS: bool>(
        &self,
        v: V,
        bounds: &Bounds<C, K>,
        window: &Bounds<C, K>,
    ) -> Plan<'_, C, T, K> {
        M::tree_nodes(1);
        let probe = self.quantize_window(bounds, window);
        let (whole, cut) = self.classify(v, &probe);
        for block in Bits(cut) {
            for (axis, lanes) in self.blocks.digits[block].iter().enumerate() {
                if probe.cuts[axis] {
                    prefetch_far(lanes, 2);
                }
            }
        }
        if PAYLOADS {
            self.prefetch_payloads(whole | cut);
        }
        Plan { leaf: self, window: *window, probe, whole, cut }
    }

    /// The lanes of a block that are surely inside the probe, and those on one of its sides.
    #[inline(always)]
    fn scan<V: Kernel>(&self, v: V, probe: &QuantizedWindow<K>, block: usize) -> (u64, u64) {
        let mut least = v.splat(i16::MAX);
        for (axis, lanes) in self.blocks.digits[block].iter().enumerate() {
            if probe.cuts[axis] {
                let (sides, lanes) = ((v.splat(probe.low[axis]), v.splat(probe.high[axis])), v.load(lanes));
                least = v.min(least, margin(v, sides, lanes, lanes));
            }
        }
        let inside = v.at_least(least, 1);
        (inside, v.non_negative(least) & !inside)
    }

    #[cold]
    fn step_off_ties(&self, mut probe: QuantizedWindow<K>, window: &Bounds<C, K>) -> QuantizedWindow<K> {
        for axis in (0..K).filter(|&axis| probe.cuts[axis]) {
            let range = (window.min[axis], window.max[axis]);
            if let Some(sides) = self.ties[axis].sides(range, &self.quantizer, axis) {
                (probe.low[axis], probe.high[axis]) = sides;
            }
        }
        probe
    }

    #[inline(always)]
    pub fn prefetch_payloads(&self, blocks: u64) {
        for block in Bits(blocks) {
            let (payloads, lines) = self.blocks.payloads.lines(block);
            prefetch_far(payloads, lines);
        }
    }

    /// Starts to fetch a block of which a few entries will be read. Small points all come
    /// too, so that they need not wait for the digits to say which.
    #[inline(always)]
    pub fn prefetch_block(&self, block: usize) {
        prefetch_far(self.blocks.digits.as_ptr().wrapping_add(block), 2 * K);
        if size_of::<[C; K]>() <= 24 {
            prefetch_far(self.points(block).as_ptr(), size_of::<[C; K]>() * 15 / 16);
            self.prefetch_payloads(1 << block);
        }
    }

    /// [`prefetch_boxes`](Self::prefetch_boxes), and the addresses of the points of most blocks.
    #[inline(always)]
    pub fn prefetch_head(&self) {
        prefetch_far(self, size_of::<Self>() / 64 - 3);
    }

    #[inline(always)]
    pub fn prefetch_boxes(&self) {
        prefetch_far(self, (core::mem::offset_of!(Self, blocks) + Blocks::<C, T, K>::HEAD).div_ceil(64));
    }
}

/// A search of one leaf that has got as far as its blocks.
pub(crate) struct Plan<'a, C, T, const K: usize> {
    pub leaf: &'a Leaf<C, T, K>,
    window: Bounds<C, K>,
    probe: QuantizedWindow<K>,
    whole: u64,
    cut: u64,
}

impl<C: Coord, T, const K: usize> Plan<'_, C, T, K> {
    /// Selects the entries in the window.
    #[inline(always)]
    pub fn select<V: Kernel, M: Meter>(&self, v: V, out: &mut Selection) {
        let Self { leaf, window, mut probe, whole, cut } = *self;
        let (mut partial, mut may_have_ties) = (0, true);
        for block in Bits(cut) {
            M::entries(LANES);
            let (mut inside, mut unsettled) = leaf.scan(v, &probe, block);
            if unsettled != 0 {
                if may_have_ties && unsettled.count_ones() > MANY_TIES {
                    may_have_ties = false;
                    probe = leaf.step_off_ties(probe, &self.window);
                    (inside, unsettled) = leaf.scan(v, &probe, block);
                }
                M::entries(unsettled.count_ones() as usize);
                let points = leaf.blocks.points(block);
                for lane in Bits(unsettled) {
                    inside |= u64::from(window.contains(&points[lane])) << lane;
                }
            }
            out.lanes[block] = inside;
            partial |= u64::from(inside != 0) << block;
        }
        (out.whole, out.partial) = (whole, partial);
    }
}

/// Both steps as a job of its own, for callers that work a leaf at a time.
pub(crate) struct Select<'a, C, T, const K: usize> {
    pub leaf: &'a Leaf<C, T, K>,
    pub bounds: &'a Bounds<C, K>,
    pub window: &'a Bounds<C, K>,
    pub out: &'a mut Selection,
}

impl<C: Coord, T, const K: usize> Job for Select<'_, C, T, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        self.leaf.plan::<V, Unmetered, true>(v, self.bounds, self.window).select::<V, Unmetered>(v, self.out);
    }
}

/// [`Selection::append`] as a job of its own.
pub(crate) struct Append<'a, C, T, const K: usize> {
    pub leaf: &'a Leaf<C, T, K>,
    pub selection: &'a Selection,
    pub out: &'a mut Vec<T>,
}

impl<C: Coord, T: Clone, const K: usize> Job for Append<'_, C, T, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        self.selection.append::<V, Unmetered, C, T, K>(v, self.leaf, self.out);
    }
}

/// For each block of a leaf, the lanes that are chosen.
pub(crate) type Masks = [u64; LANES];

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    /// [`Selection::count`], for code that is compiled for no kernel.
    #[inline(always)]
    pub fn count_selected(&self, backend: Backend, selection: &Selection) -> usize {
        backend.run(Count { selection, lens: self.blocks.lens() })
    }

    /// The entries in `window`, for callers that go on to change the leaf.
    pub fn masks(&self, backend: Backend, bounds: &Bounds<C, K>, window: &Window<C, K>) -> Masks {
        let (mut masks, mut selection) = ([0; LANES], Selection::new());
        for part in window.boxes().filter(|part| part.meets(bounds)) {
            backend.run(Select { leaf: self, bounds, window: &part, out: &mut selection });
            for block in Bits(selection.whole | selection.partial) {
                masks[block] |= selection.lanes_of(block, self.blocks.len(block));
            }
        }
        masks
    }
}
