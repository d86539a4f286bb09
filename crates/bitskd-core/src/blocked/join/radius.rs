//! Which entries of a tree are within a radius of which queries of a tile.
//!
//! The caller takes the leaves near the tile one by one, picks blocks by their distances, and gets
//! for each a matrix of bits: one for each entry and query.
//!
//! Lanes settle most bits. A measure of at most [`inner`](Margins::inner) is surely inside,
//! and one above [`outer`](Margins::outer) surely outside. The few pairs between those are
//! settled by their real coordinates, under the same rule as a single ball. So the matrix is exact.

use alloc::boxed::Box;

use arrayvec::ArrayVec;

use super::blocks::LeafRef;
use super::cache::Cache;
use super::gaps::{Gaps, Interval};
use super::grid::{Boxes, PLACE_ERROR, UNDERFLOW};
use super::packets::Packets;
use crate::blocked::distance::{DepthFirst, Space};
use crate::blocked::entries::bounds_of;
use crate::blocked::leaf::Margins;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater};
use crate::kernel::{Backend, Bits, LANES, PACKET, PacketJob, PacketKernel, Reals, first_lanes};
use crate::metric::{Metric, Radius};
use crate::trace::{self, Event};

/// The pairs of a block and a tile that are within a radius.
pub(super) struct Matches {
    /// The entries that may have any.
    pub entries: u64,
    /// For each entry, the positions of its queries.
    pub queries: [u64; LANES],
    /// Those that the lanes could not settle. It is all zero between calls.
    unsure: [u64; LANES],
}

impl Matches {
    pub const NONE: Self = Self { entries: 0, queries: [0; LANES], unsure: [0; LANES] };

    /// Each pair, as the position of its query and its entry. A list is faster to go through than the
    /// bits, since a loop over those of one entry would end where no branch predictor can tell.
    #[inline(never)]
    pub fn pairs<'l>(&self, backend: Backend, list: &'l mut PairList) -> &'l [[u8; 2]] {
        let count = backend.run_packets(ListPairs(self, list));
        &list[..count]
    }
}

struct ListPairs<'a>(&'a Matches, &'a mut PairList);

impl PacketJob for ListPairs<'_> {
    type Output = usize;

    /// It calls no kernel method, but as a job it gets the instructions that count bits.
    #[inline(always)]
    fn run<V: PacketKernel>(self, _: V) -> usize {
        let Self(matches, list) = self;
        let mut count = 0;
        for entry in Bits(matches.entries) {
            let mut mask = matches.queries[entry % LANES];
            let end = count + mask.count_ones() as usize;
            loop {
                for pair in &mut list[count..count + RUN] {
                    *pair = ((entry << 8) as u16 | mask.trailing_zeros() as u16).to_le_bytes();
                    mask &= mask.wrapping_sub(1);
                }
                count += RUN;
                if mask == 0 {
                    break;
                }
            }
            count = end;
        }
        count
    }
}

/// The pairs of one entry that are listed without a branch.
const RUN: usize = 6;
pub(super) type PairList = [[u8; 2]; LANES * LANES + RUN];

pub(super) fn pair_list() -> Box<PairList> {
    Box::new([[0; 2]; _])
}

/// Which pairs of a block are of interest. Others may come too.
#[derive(Clone, Copy)]
pub(super) enum Wanted {
    /// Those of these entries.
    Entries(u64),
    /// The tile is the block itself, and an entry needs only the queries at lower positions than its own.
    Triangle,
}

impl Wanted {
    pub const ALL: Self = Self::Entries(u64::MAX);
}

/// A leaf, with the measures from the tile to the nearest and the furthest corner of each block.
pub(super) struct OpenLeaf<'a, C, T, const K: usize> {
    pub leaf: LeafRef<'a, C, T, K>,
    position: usize,
    pub near: Reals,
    pub far: Reals,
    /// The blocks that may have something within the radius.
    pub blocks: u64,
}

pub(super) struct RadiusJoin<'a, C, T, M, const K: usize> {
    pub space: Space<'a, C, T, M, K>,
    cache: Cache<'a, C, T, K>,
    /// The box of the tile at hand, and its points by position.
    pub from: Bounds<C, K>,
    pub queries: ArrayVec<[C; K], LANES>,
    pub packets: Packets<K>,
    pub margins: Margins,
    gaps: Gaps<M, K>,
    radius: Radius,
    traversal: DepthFirst<'a, C, T, K>,
    list: &'a [([C; K], T)],
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> RadiusJoin<'a, C, T, M, K> {
    /// For radii of up to `radius`.
    pub fn new(space: Space<'a, C, T, M, K>, radius: Radius) -> Self {
        Self {
            space,
            cache: Cache::new(space.backend),
            from: Bounds::EMPTY,
            queries: ArrayVec::new(),
            packets: Packets::EMPTY,
            margins: Margins::new(space.metric.norm(), K, 0.0, 0.0),
            gaps: Gaps::new(space.metric),
            radius,
            traversal: DepthFirst::new(space.root.node(), space.backend),
            list: &[],
        }
    }

    /// Whether these queries lie so far apart, for the radius and the tree, that each should be a
    /// tile of its own. `all` is the number of queries in the whole job.
    pub fn is_sparse(&self, points: &[[C; K]], all: usize) -> bool {
        self.space.root.len() / 16 > all && self.radius.length < bounds_of(points).half_width() / 4.0
    }

    /// Starts on 1 to 64 queries without NaN.
    pub fn start(&mut self, points: &[[C; K]]) {
        trace::note(Event::QueryInPacket, points.len());
        let Space { root, backend, metric } = self.space;
        self.from = bounds_of(points);
        let mut all = self.from;
        all.merge(&root.bounds());
        // A radius beyond all the points is no reason for a coarser grid.
        self.cache.focus(metric, &self.from, self.radius.length.min(2.0 * all.half_width()));
        self.packets.split(backend, &self.cache.grid, points);
        self.queries.clear();
        self.queries
            .extend(self.packets.order[..points.len()].iter().map(|&query| points[usize::from(query)]));
        self.set_margins(&all);
        self.traversal = DepthFirst::new(root.node(), backend);
        self.list = root.list();
    }

    /// `all` holds the tile and the tree.
    fn set_margins(&mut self, all: &Bounds<C, K>) {
        let metric = self.space.metric;
        let grid = &self.cache.grid;
        let periodic = (0..K).filter(|&axis| metric.period(axis).is_some());
        // A gap is off by the errors of its two places. What the entry's has beyond the query's is
        // in proportion to the gap. Wrapping rounds in proportion to the whole width.
        let magnitude = grid.magnitude(&self.from);
        let widest = periodic.clone().map(|axis| grid.magnitude_on(axis, all)).fold(0.0, greater);
        let error = 2.0 * PLACE_ERROR * magnitude + 1e-15 * widest + UNDERFLOW;
        let is_sound = !grid.is_degenerate() && periodic.clone().all(|axis| grid.period(axis).is_some());
        self.margins =
            Margins::new(metric.norm(), K, grid.per_unit(), if is_sound { error } else { f64::INFINITY });
        self.gaps = Gaps::new(metric);
        for (axis, period) in periodic.filter_map(|axis| Some((axis, grid.period(axis)?))) {
            // Otherwise, whatever is nearer by another image is outside the radius anyway.
            if period / 2.0 <= (magnitude + self.radius.length * grid.per_unit() + error) * 1.001 {
                self.gaps.periods[axis] = self.margins.wrap(period, period);
            }
        }
    }

    /// The next leaf that may have something within the radius of the tile.
    pub fn next_leaf(&mut self) -> Option<LeafRef<'a, C, T, K>> {
        if !self.list.is_empty() {
            return Some(LeafRef::List(core::mem::take(&mut self.list)));
        }
        self.traversal.next(&self.space.metric, &self.from, self.radius.max_key).map(LeafRef::from)
    }

    pub fn open(&mut self, leaf: LeafRef<'a, C, T, K>) -> OpenLeaf<'a, C, T, K> {
        let position = self.cache.add(leaf);
        let mut open = OpenLeaf { leaf, position, near: Reals::UNUSED, far: Reals::UNUSED, blocks: 0 };
        open.blocks = self.space.backend.run_packets(MeasureBlocks {
            gaps: &self.gaps,
            packets: &self.packets,
            boxes: &self.cache.leaves[position].blocks,
            len: leaf.block_count(),
            outer: self.margins.outer(self.radius.length),
            near: &mut open.near,
            far: &mut open.far,
        });
        open
    }

    /// Finds the `wanted` pairs of the tile and a block that are within `radius`.
    pub fn test(
        &mut self,
        open: &OpenLeaf<'a, C, T, K>,
        block: usize,
        wanted: Wanted,
        radius: &Radius,
        out: &mut Matches,
    ) {
        let points = open.leaf.block(block).points;
        let entries = match wanted {
            Wanted::Entries(entries) => entries & first_lanes(points.len()),
            Wanted::Triangle => first_lanes(points.len()),
        };
        let inner = self.margins.inner(radius.length);
        if open.far.0[block] <= inner {
            out.entries = entries;
            out.queries = [first_lanes(self.queries.len()); LANES];
            return;
        }
        trace::note(Event::Block, 1);
        let boxes = &self.cache.leaves[open.position].blocks;
        let corners = core::array::from_fn(|axis| Interval {
            low: boxes.low[axis].0[block],
            high: boxes.high[axis].0[block],
        });
        let unsure = self.space.backend.run_packets(MeasureEntries {
            gaps: &self.gaps,
            packets: &self.packets,
            corners,
            places: self.cache.places(open.position, block),
            wanted: entries,
            is_triangle: matches!(wanted, Wanted::Triangle),
            inner,
            outer: self.margins.outer(radius.length),
            out,
        });
        for entry in Bits(unsure) {
            let positions = core::mem::take(&mut out.unsure[entry]);
            out.queries[entry] |= self.space.lanes_inside(&self.queries, positions, &points[entry], radius);
        }
    }
}

#[inline(always)]
fn in_every_lane<V: PacketKernel>(v: V, interval: Interval<f32>) -> Interval<V::Floats> {
    Interval { low: v.float(interval.low), high: v.float(interval.high) }
}

/// Measures from the tile to the nearest and furthest corners of `len` boxes. It returns the boxes that
/// reach `outer`.
struct MeasureBlocks<'a, M, const K: usize> {
    gaps: &'a Gaps<M, K>,
    packets: &'a Packets<K>,
    boxes: &'a Boxes<K>,
    len: usize,
    outer: f32,
    near: &'a mut Reals,
    far: &'a mut Reals,
}

impl<M: Metric<K>, const K: usize> PacketJob for MeasureBlocks<'_, M, K> {
    type Output = u64;

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) -> u64 {
        let Self { gaps, packets, boxes, len, outer, near, far } = self;
        let mut tile = [Interval { low: 0.0, high: 0.0 }; K];
        for (axis, interval) in tile.iter_mut().enumerate() {
            interval.low = v.least(v.floats(&packets.low[axis].0));
            interval.high = v.greatest(v.floats(&packets.high[axis].0));
        }
        let mut start = 0;
        while start < len.min(LANES) {
            let mut nearest = v.float(0.0);
            let mut furthest = v.float(0.0);
            for (axis, &interval) in tile.iter().enumerate() {
                let blocks = Interval {
                    low: v.floats(&boxes.low[axis].0[start..]),
                    high: v.floats(&boxes.high[axis].0[start..]),
                };
                nearest = gaps.add_least(v, nearest, axis, blocks, in_every_lane(v, interval));
                furthest = gaps.add_greatest(v, furthest, axis, blocks, in_every_lane(v, interval));
            }
            v.store(nearest, &mut near.0[start..]);
            v.store(furthest, &mut far.0[start..]);
            start += PACKET;
        }
        near.at_most(v, outer) & first_lanes(len)
    }
}

/// Fills in the pairs of a block that are within `inner`, and notes those that are only within `outer`.
/// It returns the entries that have such.
struct MeasureEntries<'a, M, const K: usize> {
    gaps: &'a Gaps<M, K>,
    packets: &'a Packets<K>,
    /// The block's box.
    corners: [Interval<f32>; K],
    places: &'a [Reals; K],
    wanted: u64,
    is_triangle: bool,
    inner: f32,
    outer: f32,
    out: &'a mut Matches,
}

impl<M: Metric<K>, const K: usize> PacketJob for MeasureEntries<'_, M, K> {
    type Output = u64;

    /// It narrows down in three steps: to the packets near the block, to the entries near one of those
    /// packets, and to the queries near one of those entries.
    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) -> u64 {
        let Self { gaps, packets, corners, places, mut wanted, is_triangle, inner, outer, out } = self;
        let gaps = *gaps;
        let mut to_block = v.float(0.0);
        for (axis, &interval) in corners.iter().enumerate() {
            let boxes =
                Interval { low: v.floats(&packets.low[axis].0), high: v.floats(&packets.high[axis].0) };
            to_block = gaps.add_least(v, to_block, axis, boxes, in_every_lane(v, interval));
        }
        out.entries = 0;
        out.queries = [0; LANES];
        let mut unsure = 0;
        for packet in Bits(v.at_most(to_block, v.float(outer)) & first_lanes(packets.count())) {
            let packet = packet % (LANES / PACKET);
            let mut to_packet = [v.float(-0.0); LANES / PACKET];
            for (axis, column) in places.iter().enumerate() {
                let interval =
                    Interval { low: packets.low[axis].0[packet], high: packets.high[axis].0[packet] };
                for (sum, places) in to_packet.iter_mut().zip(column.0.as_chunks::<PACKET>().0) {
                    *sum = gaps.add_to_interval(v, *sum, axis, v.floats(places), in_every_lane(v, interval));
                }
            }
            let near = Reals::of_packets(v, &to_packet).at_most(v, outer) & wanted;
            out.entries |= near;
            if is_triangle {
                packets.members(packet).iter().for_each(|&entry| wanted &= !(1 << entry));
            }
            let used = first_lanes(packets.members(packet).len());
            for entry in Bits(near) {
                let mut sum = v.float(-0.0);
                for (axis, column) in places.iter().enumerate() {
                    let gap =
                        v.minus(v.floats(&packets.places[packet][axis].0), v.float(column.0[entry % LANES]));
                    sum = gaps.add_difference(v, sum, axis, gap);
                }
                let inside = v.at_most(sum, v.float(inner));
                let maybe = v.at_most(sum, v.float(outer));
                out.queries[entry % LANES] |= (inside & used) << (PACKET * packet);
                if inside != maybe {
                    out.unsure[entry % LANES] |= (maybe & !inside & used) << (PACKET * packet);
                    unsure |= 1 << entry;
                }
            }
        }
        unsure
    }
}
