//! The n nearest entries of each query of a group, by Euclidean distance.
//!
//! ```text
//! for each packet of the group:
//!     for each leaf, nearest to the group first, until none can be of use:
//!         for each block that some query has a use for, the nearest first:
//!             keep the entries that are near enough to the packet's box
//!             measure each against the eight queries, and log it if one has a use for it
//!             merge the log into the slots, which lowers the limits
//!     for each query: measure its slots and ties on their real coordinates, and sort them
//! ```
//!
//! "Of use" means a lane key within the query's limit. [`selection`](super::selection) proves that
//! every true neighbour has one. A box is measured by the same steps as an entry, and each step is
//! monotone, so a box is never further than what it holds. Where places say too little, because of
//! overflow or of thousands of ties, a query gets no answer here, and the caller searches for it alone.

use alloc::vec::Vec;

use super::blocks::{Block, LeafRef};
use super::cache::Cache;
use super::grid::Places;
use super::packets::{Packets, Split};
use super::selection::{LOG_LEN, Selection, name};
use crate::blocked::directory::Root;
use crate::blocked::distance::{BestFirst, Found, Reported};
use crate::blocked::entries::bounds_of;
use crate::bounds::Bounds;
use crate::coord::{Coord, lesser};
use crate::kernel::{Backend, Bits, Eight, LANES, PACKET, PacketJob, PacketKernel, Reals, first_lanes};
use crate::metric::key::{is_trusted, key_from_finite};
use crate::metric::{Euclidean, Radius};

/// The most neighbours that a packet looks for. The cost of merging grows with their square.
pub(crate) const MAX_NEIGHBORS: usize = 128;
/// A greater limit may rest on places that were clamped.
const MAX_LIMIT: f32 = 1e28;

type Names<'a, C, T, const K: usize> = Vec<(&'a [C; K], &'a T)>;

pub(crate) struct NearestJoin<'a, C, T, const K: usize> {
    root: &'a Root<C, T, K>,
    backend: Backend,
    max_key: f64,
    cache: Cache<'a, C, T, K>,
    /// The box of the group at hand.
    from: Bounds<C, K>,
    packets: Packets<K>,
    traversal: BestFirst<'a, C, T, K>,
    /// The leaves that the traversal has given so far: the least lane key from the group to each, and
    /// its position in the cache.
    leaves: Vec<(f32, usize)>,
    /// No other leaf is nearer than this.
    horizon: f32,
    selection: Selection,
    /// The entry that each name stands for.
    names: Names<'a, C, T, K>,
    /// The groups to pass over, and how many that will be after the next failure.
    pause: (u32, u32),
}

impl<'a, C: Coord, T, const K: usize> NearestJoin<'a, C, T, K> {
    /// For 1 to [`MAX_NEIGHBORS`] neighbours, in a tree that has leaves and more entries than that.
    pub fn new(root: &'a Root<C, T, K>, backend: Backend, wanted: usize, limit: &Radius) -> Self {
        Self {
            root,
            backend,
            max_key: limit.max_key,
            cache: Cache::new(backend),
            from: Bounds::EMPTY,
            packets: Packets::EMPTY,
            traversal: BestFirst::new(),
            leaves: Vec::new(),
            horizon: 0.0,
            selection: Selection::new(wanted),
            names: Vec::new(),
            pause: (0, 0),
        }
    }

    /// Makes the choice among ties independent of the groups that came before.
    pub fn reset(&mut self) {
        self.cache.reset();
        self.pause = (0, 0);
    }

    /// Adds to `found` a list for each of up to 64 `points` without NaN, under the row that `row`
    /// gives for it. With `own`, they are that block of the tree, and none is its own neighbour.
    /// Returns the points that it could not answer.
    pub fn search<E: Reported<'a, C, T, K>>(
        &mut self,
        points: &[[C; K]],
        own: Option<(LeafRef<'a, C, T, K>, usize)>,
        row: &mut dyn FnMut(usize) -> usize,
        found: &mut Found<E>,
    ) -> u64 {
        if !self.start(points) {
            return first_lanes(points.len());
        }
        let (mut left, mut failures) = (0u64, 0);
        let own = own.map(|(leaf, block)| (self.cache.add(leaf), block));
        for packet in 0..self.packets.count() {
            let (mut rows, members) = ([0; PACKET], self.packets.members(packet));
            rows.iter_mut().zip(members).for_each(|(slot, &query)| *slot = row(query.into()));
            let is_done = failures < 2 && self.backend.run_packets(SearchPacket { join: self, packet, own });
            failures += usize::from(!is_done);
            let (members, settle) =
                (self.packets.members(packet), Settle { join: self, packet, points, rows: &rows, found });
            let lanes = if is_done { self.backend.run_packets(settle) } else { first_lanes(members.len()) };
            Bits(lanes).for_each(|lane| left |= 1 << members[lane]);
        }
        // What fails here will mostly fail next door too, so each failure in a row doubles the pause.
        let has_failed = 2 * left.count_ones() as usize > points.len();
        self.pause = if has_failed { (self.pause.1, (2 * self.pause.1 + 1).min(63)) } else { (0, 0) };
        left
    }

    fn start(&mut self, points: &[[C; K]]) -> bool {
        if self.pause.0 > 0 {
            self.pause.0 -= 1;
            return false;
        }
        self.from = bounds_of(points);
        self.cache.focus(Euclidean, &self.from, 0.0);
        if !(1e-100..1e100).contains(&self.cache.grid.per_unit()) {
            return false;
        }
        let places = &mut [Reals::UNUSED; K];
        self.backend.run_packets(Places { grid: &self.cache.grid, points, out: places });
        self.backend.run_packets(Split { places, len: points.len(), out: &mut self.packets });
        self.traversal.start(self.root.node());
        self.leaves.clear();
        self.horizon = 0.0;
        true
    }

    /// Lane keys in one unit of squared length.
    fn per_square(&self) -> f64 {
        self.cache.grid.per_unit() * self.cache.grid.per_unit()
    }

    /// Lists the next leaf, if it may hold a key of `limit` or less.
    #[inline(never)]
    fn list_leaf(&mut self, limit: f32) -> bool {
        let per_square = self.per_square();
        let next = self.traversal.next(Euclidean, &self.from, f64::from(limit) / per_square);
        self.horizon = (self.traversal.least() * per_square) as f32;
        let Some((min_key, leaf)) = next else { return false };
        self.leaves.push(((min_key * per_square) as f32, self.cache.add(leaf.into())));
        true
    }
}

/// Turns each lane of the selection into an exact list. It returns the lanes where that cannot be done.
struct Settle<'j, 'a, C, T, E, const K: usize> {
    join: &'j NearestJoin<'a, C, T, K>,
    packet: usize,
    points: &'j [[C; K]],
    rows: &'j [usize; PACKET],
    found: &'j mut Found<E>,
}

impl<'a, C: Coord, T, E: Reported<'a, C, T, K>, const K: usize> PacketJob for Settle<'_, 'a, C, T, E, K> {
    type Output = u64;

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) -> u64 {
        let Self {
            join: NearestJoin { selection, names, packets, max_key, .. },
            packet,
            points,
            rows,
            found,
        } = self;
        let (members, all_slots) = (packets.members(packet), selection.slots());
        let mut failed =
            !v.at_most(v.floats(&selection.limit.0), v.float(MAX_LIMIT)) & first_lanes(members.len());
        let full = v.at_most(v.floats(&all_slots[all_slots.len() - 1].0), v.float(f32::MAX));
        let Some(names) = names.first_chunk::<LOG_LEN>() else {
            // No entry has come near enough to be named.
            Bits(first_lanes(members.len()) & !failed).for_each(|lane| found.end_list(rows[lane]));
            return failed;
        };
        let mut start = found.keys.len();
        found.keys.resize(start + members.len() * all_slots.len(), 0.0);
        found.entries.resize(found.keys.len(), E::of(names[0]));
        for lane in Bits(first_lanes(members.len()) & !failed) {
            let (lane, from) = (lane % PACKET, points[usize::from(members[lane])]);
            let mut slots = all_slots;
            if full >> lane & 1 == 0 {
                slots = &slots[..slots.partition_point(|slot| slot.0[lane] < f32::INFINITY)];
            }
            let (keys, entries) =
                (&mut found.keys[start..][..slots.len()], &mut found.entries[start..][..slots.len()]);
            let (entry, mut last) = (|slot: &Eight| names[name(slot.0[lane])], 0.0);
            for (place, slot) in slots.iter().enumerate() {
                let key = key_from_finite(&from, entry(slot).0);
                (keys[place], entries[place]) = (key, E::of(entry(slot)));
                if key < last {
                    sink(keys, entries, place);
                } else {
                    last = key;
                }
            }
            let is_doubtful = |key: f64| !is_trusted::<C, _, K>(Euclidean, key);
            let mut is_exact = true;
            for tie in selection.ties(lane).map(|name| names[name % LOG_LEN]) {
                let key = key_from_finite(&from, tie.0);
                if key < last {
                    is_exact &= !is_doubtful(key) || *tie.0 == from;
                    (keys[slots.len() - 1], entries[slots.len() - 1]) = (key, E::of(tie));
                    sink(keys, entries, slots.len() - 1);
                    last = keys[slots.len() - 1];
                }
            }
            // In order, the keys that cannot be trusted lie at the ends. Mostly they are the zeros of
            // entries at the query, which come first in the slots too.
            let is_at_query =
                |slot: &Eight| (0..K).fold(true, |all, axis| all & (entry(slot).0[axis] == from[axis]));
            if !keys
                .iter()
                .zip(slots)
                .take_while(|(key, _)| is_doubtful(**key))
                .all(|(_, slot)| is_at_query(slot))
            {
                is_exact &= slots
                    .iter()
                    .all(|slot| is_at_query(slot) || !is_doubtful(key_from_finite(&from, entry(slot).0)));
            }
            if is_exact && (last == 0.0 || !is_doubtful(last)) {
                let end = start
                    + if last > *max_key { keys.partition_point(|key| key <= max_key) } else { keys.len() };
                found.lists.push((rows[lane], start..end));
                start = end;
            } else {
                failed |= 1 << lane;
            }
        }
        found.truncate(start);
        failed
    }
}

/// Moves the item at `last` down to its place among the sorted ones before it.
#[inline(never)]
fn sink<E>(keys: &mut [f64], entries: &mut [E], mut last: usize) {
    while last > 0 && keys[last] < keys[last - 1] {
        keys.swap(last, last - 1);
        entries.swap(last, last - 1);
        last -= 1;
    }
}

/// Fills the selection for one packet. It returns false if the log overflowed.
struct SearchPacket<'j, 'a, C, T, const K: usize> {
    join: &'j mut NearestJoin<'a, C, T, K>,
    packet: usize,
    /// The position in the cache of the group's own leaf, and its block.
    own: Option<(usize, usize)>,
}

impl<C: Coord, T, const K: usize> PacketJob for SearchPacket<'_, '_, C, T, K> {
    type Output = bool;

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) -> bool {
        let Self { join, packet, own } = self;
        let packet = packet % (LANES / PACKET);
        let mut lanes = Lanes { v, places: [v.float(0.0); K], low: [0.0; K], high: [0.0; K] };
        for axis in 0..K {
            lanes.places[axis] = v.floats(&join.packets.places[packet][axis].0);
            (lanes.low[axis], lanes.high[axis]) =
                (join.packets.low[axis].0[packet], join.packets.high[axis].0[packet]);
        }
        let greatest = (join.max_key * join.per_square()) as f32;
        join.selection.start(v, &lanes.places, greatest);

        // Turn 0 is for the group's own leaf, if it has one.
        for turn in usize::from(own.is_none()).. {
            let limit = v.greatest(v.floats(&join.selection.limit.0));
            let (position, mut first) = match own {
                Some((position, block)) if turn == 0 => (position, 1 << block),
                _ if turn > join.leaves.len() && (join.horizon > limit || !join.list_leaf(limit)) => break,
                _ if join.leaves[turn - 1].0 > limit => break,
                _ => (join.leaves[turn - 1].1, 0),
            };
            let cached = &join.cache.leaves[position];
            let is_own =
                own.is_some_and(|own| join.cache.leaves[own.0].leaf.address() == cached.leaf.address());
            if turn > 0 && (is_own || !lanes.has_use(&join.selection, |axis| cached.corners[axis])) {
                continue;
            }
            let (leaf, mut left) = (cached.leaf, first_lanes(cached.leaf.block_count()));
            let mut gaps = lanes.to_boxes(&cached.blocks.low, &cached.blocks.high, leaf.block_count());
            let mut is_near = first == 0;
            while left != 0 {
                // The nearest blocks go first, and alone until every query has a limit.
                let limit = v.greatest(v.floats(&join.selection.limit.0));
                let (mut blocks, mut members) = (first, None);
                if core::mem::take(&mut first) != 0 {
                    members = join.packets.order[PACKET * packet..].first_chunk();
                } else if core::mem::take(&mut is_near) || limit == f32::INFINITY {
                    let least = gaps.threshold(v, 1);
                    (blocks, left) =
                        if least <= limit { (gaps.at_most(v, least) & left, left) } else { (0, 0) };
                } else {
                    (blocks, left) = (gaps.at_most(v, limit) & left, 0);
                }
                left &= !blocks;
                for block in Bits(blocks) {
                    gaps.0[block % LANES] = f32::INFINITY;
                    let boxes = &join.cache.leaves[position].blocks;
                    let corners =
                        |axis: usize| (boxes.low[axis].0[block % LANES], boxes.high[axis].0[block % LANES]);
                    if lanes.has_use(&join.selection, corners) {
                        let places = join.cache.places(position, block);
                        if !lanes.visit(
                            &mut join.selection,
                            &mut join.names,
                            places,
                            leaf.block(block),
                            members,
                        ) {
                            return false;
                        }
                    }
                }
            }
        }
        join.selection.finish(v);
        true
    }
}

/// A packet in registers, and its box.
struct Lanes<V: PacketKernel, const K: usize> {
    v: V,
    places: [V::Floats; K],
    low: [f32; K],
    high: [f32; K],
}

impl<V: PacketKernel, const K: usize> Lanes<V, K> {
    /// Whether a box with these ends is within the limit of any query.
    #[inline(always)]
    fn has_use(&self, selection: &Selection, corners: impl Fn(usize) -> (f32, f32)) -> bool {
        let (v, mut sum) = (self.v, self.v.float(0.0));
        for (axis, &place) in self.places.iter().enumerate() {
            let (low, high) = corners(axis);
            let gap = v.minus(place, v.lower(v.higher(place, v.float(low)), v.float(high)));
            sum = v.multiply_add(gap, gap, sum);
        }
        v.at_most(sum, v.floats(&selection.limit.0)) != 0
    }

    /// The squared gaps from the packet's box to `len` others.
    #[inline(always)]
    fn to_boxes(&self, low: &[Reals; K], high: &[Reals; K], len: usize) -> Reals {
        let (v, mut gaps, mut start) = (self.v, Reals::UNUSED, 0);
        while start < len.min(LANES) {
            let mut sum = v.padding(start, len);
            for axis in 0..K {
                let above = v.minus(v.floats(&low[axis].0[start..]), v.float(self.high[axis]));
                let below = v.minus(v.float(self.low[axis]), v.floats(&high[axis].0[start..]));
                let gap = v.higher(v.higher(above, below), v.float(0.0));
                sum = v.multiply_add(gap, gap, sum);
            }
            v.store(sum, &mut gaps.0[start..]);
            start += PACKET;
        }
        gaps
    }

    /// Merges the entries of a block into the selection. If it is the packet's own, `members` says which
    /// entry the query in each lane is. False if the log is full.
    #[inline(always)]
    fn visit<'a, C, T>(
        &self,
        selection: &mut Selection,
        names: &mut Names<'a, C, T, K>,
        places: &[Reals; K],
        (points, payloads): Block<'a, C, T, K>,
        mut members: Option<&[u8; PACKET]>,
    ) -> bool {
        let (v, mut gaps, mut left) = (self.v, Reals::UNUSED, first_lanes(points.len()));
        for start in (0..LANES).step_by(PACKET) {
            let mut sum = v.float(0.0);
            for (axis, column) in places.iter().enumerate() {
                let place = v.floats(&column.0[start..]);
                let gap = v.minus(
                    place,
                    v.lower(v.higher(place, v.float(self.low[axis])), v.float(self.high[axis])),
                );
                sum = v.multiply_add(gap, gap, sum);
            }
            v.store(sum, &mut gaps.0[start..]);
        }
        if names.is_empty() {
            names.resize(LOG_LEN, (&points[0], &payloads[0]));
        }
        // The entries nearest to the packet go first, and set a limit for the others.
        let mut limit = v.greatest(v.floats(&selection.limit.0));
        let mut is_partial = selection.len == 0 && selection.wanted() <= 3 * PACKET;
        if is_partial {
            limit = lesser(limit, first_limit(v, &gaps, selection.wanted()));
        }
        loop {
            let lanes = gaps.at_most(v, limit) & left;
            if lanes != 0 {
                let (start, limits) = (selection.len, v.floats(&selection.limit.0));
                let (Some(log), Some(names)) = (selection.room(), names[start..].first_chunk_mut::<LANES>())
                else {
                    return false;
                };
                let (mut name, mut useful, payloads) =
                    (v.float(f32::from_bits(start as u32)), 0u64, &payloads[..points.len()]);
                let (count, mut rest) = (lanes.count_ones() as usize, lanes);
                for (keys, entry) in log.iter_mut().zip(&mut names[..count]) {
                    let (lane, mut sum) = (rest.trailing_zeros() as usize % LANES, v.float(-0.0));
                    for (&place, column) in self.places.iter().zip(places) {
                        let gap = v.minus(place, v.float(column.0[lane]));
                        sum = v.multiply_add(gap, gap, sum);
                    }
                    v.store(Selection::named(v, sum, name), &mut keys.0);
                    *entry = (&points[lane], &payloads[lane]);
                    useful = 2 * useful + u64::from(v.at_most(sum, limits) != 0);
                    (name, rest) = (v.increment(name), rest & (rest - 1));
                }
                // Each query is in the packet's box, and so among the first entries. It has no use for itself.
                for (lane, &entry) in members.take().into_iter().flatten().enumerate() {
                    log[(lanes & first_lanes(entry.into())).count_ones() as usize].0[lane] = f32::INFINITY;
                }
                selection.merge(v, count, useful);
            }
            if !core::mem::take(&mut is_partial) {
                return true;
            }
            (left, limit) = (left & !lanes, v.greatest(v.floats(&selection.limit.0)));
        }
    }
}

/// A gap that usually some more than `wanted` of a block's entries are within.
#[inline(always)]
fn first_limit<V: PacketKernel>(v: V, gaps: &Reals, wanted: usize) -> f32 {
    let (mut even, mut odd) = (v.float(f32::INFINITY), v.float(f32::INFINITY));
    for pair in gaps.0.as_chunks::<{ 2 * PACKET }>().0 {
        (even, odd) = (v.lower(even, v.floats(pair)), v.lower(odd, v.floats(&pair[PACKET..])));
    }
    // At least one, eight or sixteen entries are within these, and most often three times as many.
    match wanted {
        ..=2 => v.least(v.lower(even, odd)),
        3..=14 => v.greatest(v.lower(even, odd)),
        _ => v.greatest(v.higher(even, odd)),
    }
}
