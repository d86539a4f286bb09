//! Which entries of a tree are within a radius of which queries of a group.
//!
//! The caller takes the leaves near the group one by one, picks blocks by their distances, and gets
//! for each a matrix of bits: one for each entry and query.
//!
//! Lanes settle most bits. A measure of at most [`inner`](DistanceBounds::inner) is surely inside,
//! and one above [`outer`](DistanceBounds::outer) surely outside. The few pairs between those are
//! settled by their real coordinates, under the same rule as a single ball. So the matrix is exact.

use alloc::boxed::Box;

use arrayvec::ArrayVec;

use super::blocks::LeafRef;
use super::cache::Cache;
use super::grid::{Boxes, PLACE_ERROR, Places, UNDERFLOW};
use super::packets::{Packets, Split};
use crate::blocked::distance::{DepthFirst, Space};
use crate::blocked::entries::bounds_of;
use crate::blocked::leaf::DistanceBounds;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater};
use crate::kernel::{Backend, Bits, LANES, PACKET, PacketJob, PacketKernel, Portable, Reals, first_lanes};
use crate::metric::exact::ExactKey;
use crate::metric::{Metric, Radius};

/// The true distance from one of the group's queries to a payload, where the tree's is only a lower bound.
pub(super) type Refine<'r, T> = Option<&'r dyn Fn(usize, &T) -> ExactKey>;

/// The same from one payload of the tree to another.
pub(crate) type RefinePair<'r, T> = Option<&'r dyn Fn(&T, &T) -> ExactKey>;

/// The pairs of a block and a group that are within a radius.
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
    #[inline(always)]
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
        let (Self(matches, list), mut count) = (self, 0);
        for entry in Bits(matches.entries) {
            let mut mask = matches.queries[entry % LANES];
            let end = count + mask.count_ones() as usize;
            loop {
                for pair in &mut list[count..count + RUN] {
                    (*pair, mask) = (
                        ((entry << 8) as u16 | mask.trailing_zeros() as u16).to_le_bytes(),
                        mask & mask.wrapping_sub(1),
                    );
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
    /// The group is the block itself, and an entry needs only the queries at lower positions than its own.
    Triangle,
}

impl Wanted {
    pub const ALL: Self = Self::Entries(u64::MAX);
}

/// A leaf, with the measures from the group to the nearest and the furthest corner of each block.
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
    /// The box of the group at hand, and its points by position.
    pub from: Bounds<C, K>,
    pub queries: ArrayVec<[C; K], LANES>,
    pub packets: Packets<K>,
    pub bounds: DistanceBounds<M, K>,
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
            bounds: DistanceBounds::new(space.metric, 0.0, 0.0),
            radius,
            traversal: DepthFirst::new(space.root.node()),
            list: &[],
        }
    }

    /// Whether these queries lie so far apart, for the radius and the tree, that each should be a
    /// group of its own. `all` is the number of queries in the whole job.
    pub fn is_sparse(&self, points: &[[C; K]], all: usize) -> bool {
        self.space.root.len() / 16 > all && self.radius.length < bounds_of(points).half_width() / 4.0
    }

    /// Starts on 1 to 64 queries without NaN.
    pub fn start(&mut self, points: &[[C; K]]) {
        let (Space { root, backend, metric, .. }, length) = (self.space, self.radius.length);
        self.from = bounds_of(points);
        let mut all = self.from;
        all.merge(&root.bounds());
        // A radius beyond all the points is no reason for a coarser grid.
        self.cache.focus(metric, &self.from, length.min(2.0 * all.half_width()));

        let (grid, places) = (&self.cache.grid, &mut [Reals::UNUSED; K]);
        backend.run_packets(Places { grid, points, out: places });
        backend.run_packets(Split { places, len: points.len(), out: &mut self.packets });
        self.queries.clear();
        self.queries
            .extend(self.packets.order[..points.len()].iter().map(|&query| points[usize::from(query)]));

        // A gap is off by the errors of its two places. What the entry's has beyond the query's is
        // in proportion to the gap. Wrapping rounds in proportion to the whole width.
        let (magnitude, periodic) =
            (grid.magnitude(&self.from), (0..K).filter(|&axis| metric.period(axis).is_some()));
        let widest = periodic.clone().map(|axis| grid.magnitude_on(axis, &all)).fold(0.0, greater);
        let error = 2.0 * PLACE_ERROR * magnitude + 1e-15 * widest + UNDERFLOW;
        let is_sound = !grid.is_degenerate() && periodic.clone().all(|axis| grid.period(axis).is_some());
        self.bounds =
            DistanceBounds::new(metric, grid.per_unit(), if is_sound { error } else { f64::INFINITY });
        for (axis, period) in periodic.filter_map(|axis| Some((axis, grid.period(axis)?))) {
            // Otherwise, whatever is nearer by another image is outside the radius anyway.
            if period / 2.0 <= (magnitude + length * grid.per_unit() + error) * 1.001 {
                self.bounds.wrap(axis, period, period);
            }
        }
        (self.traversal, self.list) = (DepthFirst::new(root.node()), root.list());
    }

    /// The next leaf that may have something within the radius of the group.
    pub fn next_leaf(&mut self) -> Option<LeafRef<'a, C, T, K>> {
        if !self.list.is_empty() {
            return Some(LeafRef::List(core::mem::take(&mut self.list)));
        }
        self.traversal
            .next(Portable, self.space.metric, &self.from, self.radius.max_key)
            .map(|(_, leaf)| leaf.into())
    }

    pub fn open(&mut self, leaf: LeafRef<'a, C, T, K>) -> OpenLeaf<'a, C, T, K> {
        let position = self.cache.add(leaf);
        let (near, far, blocks) = self.space.backend.run_packets(MeasureBlocks {
            bounds: &self.bounds,
            packets: &self.packets,
            boxes: &self.cache.leaves[position].blocks,
            len: leaf.block_count(),
            outer: self.bounds.outer(self.radius.length),
        });
        OpenLeaf { leaf, position, near, far, blocks }
    }

    /// Finds the `wanted` pairs of the group and a block that are within `radius`.
    pub fn test(
        &mut self,
        (open, block): (&OpenLeaf<'a, C, T, K>, usize),
        wanted: Wanted,
        radius: &Radius,
        refine: Refine<'_, T>,
        out: &mut Matches,
    ) {
        let (points, payloads) = open.leaf.block(block);
        let (is_triangle, wanted) = match wanted {
            Wanted::Entries(entries) => (false, entries & first_lanes(points.len())),
            Wanted::Triangle => (true, first_lanes(points.len())),
        };
        let inner = if refine.is_some() { -1.0 } else { self.bounds.inner(radius.length) };
        if open.far.0[block] <= inner {
            (out.entries, out.queries) = (wanted, [first_lanes(self.queries.len()); LANES]);
            return;
        }
        let boxes = &self.cache.leaves[open.position].blocks;
        let corners = core::array::from_fn(|axis| (boxes.low[axis].0[block], boxes.high[axis].0[block]));
        let unsure = self.space.backend.run_packets(MeasureEntries {
            bounds: &self.bounds,
            packets: &self.packets,
            corners,
            places: self.cache.places(open.position, block),
            wanted,
            is_triangle,
            limits: (inner, self.bounds.outer(radius.length)),
            out,
        });
        for entry in Bits(unsure) {
            for position in Bits(core::mem::take(&mut out.unsure[entry])) {
                let is_inside = match refine {
                    None => radius.holds(self.space.metric, &points[entry], &self.queries[position]),
                    Some(refine) => {
                        radius.holds_key(refine(self.packets.order[position].into(), &payloads[entry]))
                    }
                };
                out.queries[entry] |= u64::from(is_inside) << position;
            }
        }
    }
}

/// The least and the greatest gap between the intervals `a` and `b`. The least may be negative.
#[inline(always)]
fn gaps<V: PacketKernel>(
    v: V,
    a: (V::Floats, V::Floats),
    b: (V::Floats, V::Floats),
) -> (V::Floats, V::Floats) {
    (v.higher(v.minus(a.0, b.1), v.minus(b.0, a.1)), v.higher(v.minus(a.1, b.0), v.minus(b.1, a.0)))
}

/// The measures from the group to the nearest and furthest corners of `len` boxes, and the boxes
/// that reach `outer`.
struct MeasureBlocks<'a, M, const K: usize> {
    bounds: &'a DistanceBounds<M, K>,
    packets: &'a Packets<K>,
    boxes: &'a Boxes<K>,
    len: usize,
    outer: f32,
}

impl<M: Metric<K>, const K: usize> PacketJob for MeasureBlocks<'_, M, K> {
    type Output = (Reals, Reals, u64);

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) -> Self::Output {
        let Self { bounds, packets, boxes, len, outer } = self;
        let (mut near, mut far, mut group) = (Reals::UNUSED, Reals::UNUSED, [(0.0, 0.0); K]);
        for (axis, ends) in group.iter_mut().enumerate() {
            *ends = (v.least(v.floats(&packets.low[axis].0)), v.greatest(v.floats(&packets.high[axis].0)));
        }
        for start in (0..len.min(LANES)).step_by(PACKET) {
            let (mut nearest, mut furthest) = (v.float(0.0), v.float(0.0));
            for (axis, &(low, high)) in group.iter().enumerate() {
                let block = (v.floats(&boxes.low[axis].0[start..]), v.floats(&boxes.high[axis].0[start..]));
                let (least, greatest) = gaps(v, block, (v.float(low), v.float(high)));
                nearest = bounds.add_least(v, nearest, axis, least, greatest);
                furthest = bounds.add_greatest(v, furthest, axis, least, greatest);
            }
            v.store(nearest, &mut near.0[start..]);
            v.store(furthest, &mut far.0[start..]);
        }
        (near, far, near.at_most(v, outer) & first_lanes(len))
    }
}

/// Fills in the pairs of a block that are within the inner of the `limits`, and notes those that are
/// only within the outer. It returns the entries that have such.
struct MeasureEntries<'a, M, const K: usize> {
    bounds: &'a DistanceBounds<M, K>,
    packets: &'a Packets<K>,
    /// The ends of the block's box.
    corners: [(f32, f32); K],
    places: &'a [Reals; K],
    wanted: u64,
    is_triangle: bool,
    limits: (f32, f32),
    out: &'a mut Matches,
}

impl<M: Metric<K>, const K: usize> PacketJob for MeasureEntries<'_, M, K> {
    type Output = u64;

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) -> u64 {
        let Self { bounds, packets, corners, places, mut wanted, is_triangle, limits: (inner, outer), out } =
            self;
        let (bounds, mut sum, mut unsure) = (*bounds, v.float(0.0), 0);
        for (axis, &(low, high)) in corners.iter().enumerate() {
            let boxes = (v.floats(&packets.low[axis].0), v.floats(&packets.high[axis].0));
            let (least, greatest) = gaps(v, boxes, (v.float(low), v.float(high)));
            sum = bounds.add_least(v, sum, axis, least, greatest);
        }
        (out.entries, out.queries) = (0, [0; LANES]);
        for packet in Bits(v.at_most(sum, v.float(outer)) & first_lanes(packets.count())) {
            let (packet, mut measures) = (packet % (LANES / PACKET), Reals::UNUSED);
            for start in (0..LANES).step_by(PACKET) {
                let mut sum = v.float(-0.0);
                for (axis, column) in places.iter().enumerate() {
                    let (low, high) =
                        (v.float(packets.low[axis].0[packet]), v.float(packets.high[axis].0[packet]));
                    let place = v.floats(&column.0[start..]);
                    sum = bounds.add_to_interval(v, sum, axis, place, (low, high));
                }
                v.store(sum, &mut measures.0[start..]);
            }
            let (near, used) =
                (measures.at_most(v, outer) & wanted, first_lanes(packets.members(packet).len()));
            out.entries |= near;
            if is_triangle {
                packets.members(packet).iter().for_each(|&entry| wanted &= !(1 << entry));
            }
            for entry in Bits(near) {
                let mut sum = v.float(-0.0);
                for (axis, column) in places.iter().enumerate() {
                    let gap =
                        v.minus(v.floats(&packets.places[packet][axis].0), v.float(column.0[entry % LANES]));
                    sum = bounds.add_difference(v, sum, axis, gap);
                }
                let (inside, maybe) = (v.at_most(sum, v.float(inner)), v.at_most(sum, v.float(outer)));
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
