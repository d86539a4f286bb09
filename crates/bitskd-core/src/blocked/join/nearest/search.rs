//! Filling the shortlist of one packet, in `f32` lanes.

use alloc::vec::Vec;

use super::NearestJoin;
use super::shortlist::{LOG_LEN, Shortlist};
use crate::blocked::join::blocks::{BlockRef, Entry};
use crate::blocked::join::gaps::{Interval, add_difference, add_gap};
use crate::blocked::join::grid::Boxes;
use crate::blocked::join::packets::Packets;
use crate::blocked::leaf::Form;
use crate::coord::{Coord, lesser};
use crate::kernel::{Bits, LANES, PACKET, PacketJob, PacketKernel, Reals, first_lanes};
use crate::metric::Metric;
use crate::trace::{self, Event};

/// Where the queries are, if they are a block of the tree.
#[derive(Clone, Copy)]
pub(super) struct Home {
    /// That of their leaf in the cache.
    pub position: usize,
    pub block: usize,
}

/// More candidates came near a packet than its log can name.
struct Overflow;

/// Which blocks of a leaf a packet takes next.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    /// The one that it is a part of.
    Home(usize),
    /// The nearest that are left, which set a limit for the others.
    Nearest,
    /// All that are within the limit.
    Rest,
}

/// It returns false if the log overflowed.
pub(super) struct SearchPacket<'j, 'a, C, T, M, const K: usize> {
    pub join: &'j mut NearestJoin<'a, C, T, M, K>,
    pub packet: usize,
    pub home: Option<Home>,
}

impl<C: Coord, T, M: Metric<K>, const K: usize> PacketJob for SearchPacket<'_, '_, C, T, M, K> {
    type Output = bool;

    /// The packet's own leaf goes first, if it has one. The others follow by their distance from the whole
    /// tile, until one is beyond every query's limit. The loop has one call of `search_leaf`, since each
    /// is inlined.
    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) -> bool {
        let Self { join, packet, home } = self;
        let packet = Packet::load(v, join.form(), &join.packets, packet);
        let greatest = (join.max_key * join.per_square()) as f32;
        join.shortlist.start(v, K, packet.to_point(&[0.0; K]), join.place_error, greatest);

        let home_address = home.map(|home| join.cache.leaves[home.position].leaf.address());
        let mut unvisited_home = home;
        let mut rank = 0;
        loop {
            let (position, first_turn) = if let Some(home) = unvisited_home.take() {
                (home.position, Turn::Home(home.block))
            } else if let Some(position) = join.leaf_of_rank(rank, join.shortlist.greatest_limit(v)) {
                rank += 1;
                let cached = &join.cache.leaves[position];
                let is_home = home_address == Some(cached.leaf.address());
                if is_home || !packet.has_use(&join.shortlist, &cached.ends) {
                    continue;
                }
                (position, Turn::Nearest)
            } else {
                break;
            };
            if packet.search_leaf(join, position, first_turn).is_err() {
                return false;
            }
        }
        join.shortlist.finish(v);
        true
    }
}

/// Evaluates `$body` with `$form` as a constant. Packets use only the general forms.
macro_rules! with_norm {
    ($value:expr, |$form:ident| $body:expr) => {
        match $value {
            Form::Sum => with_norm!(Sum, $form, $body),
            Form::Greatest => with_norm!(Greatest, $form, $body),
            _ => with_norm!(Squares, $form, $body),
        }
    };
    ($variant:ident, $form:ident, $body:expr) => {{
        let $form = Form::$variant;
        $body
    }};
}

/// Eight queries in registers, and their box.
struct Packet<V: PacketKernel, const K: usize> {
    v: V,
    form: Form,
    /// Which of its tile's packets it is.
    number: usize,
    places: [V::Floats; K],
    ends: [Interval<f32>; K],
}

impl<V: PacketKernel, const K: usize> Packet<V, K> {
    #[inline(always)]
    fn load(v: V, form: Form, packets: &Packets<K>, number: usize) -> Self {
        let number = number % (LANES / PACKET);
        let mut packet = Self { v, form, number, places: [v.float(0.0); K], ends: [Interval::ZERO; K] };
        for axis in 0..K {
            packet.places[axis] = v.floats(&packets.places[number][axis].0);
            packet.ends[axis] =
                Interval { low: packets.low[axis].0[number], high: packets.high[axis].0[number] };
        }
        packet
    }

    /// Visits the blocks of a cached leaf that some query has a use for. The nearest go first, and go
    /// alone until every query has a limit.
    #[inline(always)]
    fn search_leaf<C: Coord, T, M>(
        &self,
        join: &mut NearestJoin<'_, C, T, M, K>,
        position: usize,
        mut turn: Turn,
    ) -> Result<(), Overflow> {
        let v = self.v;
        let leaf = join.cache.leaves[position].leaf;
        // A block that has had its turn gets an infinite gap.
        let mut gaps = self.to_boxes(&join.cache.leaves[position].blocks, leaf.block_count());
        let mut unvisited = first_lanes(leaf.block_count());
        while unvisited != 0 {
            let limit = join.shortlist.greatest_limit(v);
            if turn == Turn::Rest && limit == f32::INFINITY {
                turn = Turn::Nearest;
            }
            let mut own_lanes = None;
            let blocks = match turn {
                Turn::Home(block) => {
                    own_lanes = join.packets.order[PACKET * self.number..].first_chunk();
                    1 << block
                }
                Turn::Nearest => match gaps.threshold(v, 1) {
                    least if least <= limit => gaps.at_most(v, least) & unvisited,
                    _ => break,
                },
                Turn::Rest => gaps.at_most(v, limit) & unvisited,
            };
            unvisited = if turn == Turn::Rest { 0 } else { unvisited & !blocks };
            turn = Turn::Rest;
            for block in Bits(blocks) {
                gaps.0[block % LANES] = f32::INFINITY;
                if self.has_use(&join.shortlist, &join.cache.leaves[position].blocks.ends(block)) {
                    let places = join.cache.places(position, block);
                    self.visit(&mut join.shortlist, &mut join.names, places, &leaf.block(block), own_lanes)?;
                }
            }
        }
        Ok(())
    }

    /// The lane keys of gaps that have been added up. Under any norm they are squared distances.
    #[inline(always)]
    fn keys(&self, sums: V::Floats) -> V::Floats {
        if matches!(self.form, Form::Sum | Form::Greatest) { self.v.times(sums, sums) } else { sums }
    }

    /// The keys from the queries to a point.
    #[inline(always)]
    fn to_point(&self, point: &[f32; K]) -> V::Floats {
        let v = self.v;
        let mut sum = v.float(if matches!(self.form, Form::Greatest) { 0.0 } else { -0.0 });
        with_norm!(self.form, |form| for (&place, &other) in self.places.iter().zip(point) {
            sum = add_difference(v, form, sum, v.minus(place, v.float(other)));
        });
        self.keys(sum)
    }

    /// Whether a box is within the limit of any query.
    #[inline(always)]
    fn has_use(&self, shortlist: &Shortlist, ends: &[Interval<f32>; K]) -> bool {
        let v = self.v;
        let mut sum = v.float(0.0);
        with_norm!(self.form, |form| for (&place, ends) in self.places.iter().zip(ends) {
            sum = add_difference(v, form, sum, ends.in_every_lane(v).difference(v, place));
        });
        v.at_most(self.keys(sum), v.floats(&shortlist.limit.0)) != 0
    }

    /// The keys from the packet's box to the first `len` of the `boxes`.
    #[inline(always)]
    fn to_boxes(&self, boxes: &Boxes<K>, len: usize) -> Reals {
        let v = self.v;
        let mut gaps = Reals::UNUSED;
        let mut start = 0;
        while start < len.min(LANES) {
            let mut sum = v.padding(start, len);
            with_norm!(self.form, |form| for (axis, ends) in self.ends.iter().enumerate() {
                let others = Interval {
                    low: v.floats(&boxes.low[axis].0[start..]),
                    high: v.floats(&boxes.high[axis].0[start..]),
                };
                sum = add_gap(v, form, sum, v.higher(others.near(v, ends.in_every_lane(v)), v.float(0.0)));
            });
            v.store(self.keys(sum), &mut gaps.0[start..]);
            start += PACKET;
        }
        gaps
    }

    /// The keys from the packet's box to the entries of a block.
    #[inline(always)]
    fn to_entries(&self, places: &[Reals; K]) -> Reals {
        let v = self.v;
        let mut sums = [v.float(0.0); LANES / PACKET];
        with_norm!(self.form, |form| for (column, ends) in places.iter().zip(&self.ends) {
            for (sum, places) in sums.iter_mut().zip(column.0.as_chunks::<PACKET>().0) {
                *sum = add_difference(v, form, *sum, ends.in_every_lane(v).difference(v, v.floats(places)));
            }
        });
        for sum in &mut sums {
            *sum = self.keys(*sum);
        }
        Reals::of_packets(v, &sums)
    }

    /// Merges the entries of a block that are near enough to the packet's box into the shortlist. If the
    /// block is the packet's own, `own_lanes` says which entry each query is.
    ///
    /// The first block that a packet sees would pass whole, since there is no limit yet. So it goes in two
    /// rounds: the entries nearest to the packet set a limit, and the others must pass that.
    #[inline(always)]
    fn visit<'a, C, T>(
        &self,
        shortlist: &mut Shortlist,
        names: &mut Vec<Entry<'a, C, T, K>>,
        places: &[Reals; K],
        block: &BlockRef<'a, C, T, K>,
        mut own_lanes: Option<&[u8; PACKET]>,
    ) -> Result<(), Overflow> {
        trace::note(Event::Block, 1);
        let v = self.v;
        let gaps = self.to_entries(places);
        if names.is_empty() {
            names.resize(LOG_LEN, Entry { point: &block.points[0], payload: &block.payloads[0] });
        }
        let mut unlogged = first_lanes(block.points.len());
        let mut limit = shortlist.greatest_limit(v);
        let mut has_second_round = shortlist.len == 0 && shortlist.wanted() <= 3 * PACKET;
        if has_second_round {
            limit = lesser(limit, first_limit(v, &gaps, shortlist.wanted()));
        }
        loop {
            let lanes = gaps.at_most(v, limit) & unlogged;
            if lanes != 0 {
                // Each query is in the packet's box, and so among the entries of the first round.
                self.merge(shortlist, names, places, block, lanes, own_lanes.take())?;
            }
            if !core::mem::take(&mut has_second_round) {
                return Ok(());
            }
            unlogged &= !lanes;
            limit = shortlist.greatest_limit(v);
        }
    }

    /// Measures some `lanes` of a block against all eight queries, and logs them under the next names. Only
    /// those that some query has a use for go on to the slots.
    #[inline(always)]
    fn merge<'a, C, T>(
        &self,
        shortlist: &mut Shortlist,
        names: &mut [Entry<'a, C, T, K>],
        places: &[Reals; K],
        block: &BlockRef<'a, C, T, K>,
        lanes: u64,
        own_lanes: Option<&[u8; PACKET]>,
    ) -> Result<(), Overflow> {
        let v = self.v;
        let first_name = shortlist.len;
        let limits = v.floats(&shortlist.limit.0);
        let log = shortlist.room().ok_or(Overflow)?;
        let names = names[first_name..].first_chunk_mut::<LANES>().ok_or(Overflow)?;
        let points = block.points;
        let payloads = &block.payloads[..points.len()];
        let count = lanes.count_ones() as usize;

        let mut name = v.float(f32::from_bits(first_name as u32));
        let mut useful = 0u64;
        let mut rest = lanes;
        for (keys, entry) in log.iter_mut().zip(&mut names[..count]) {
            let lane = rest.trailing_zeros() as usize % LANES;
            let mut point = [0.0; K];
            for (place, column) in point.iter_mut().zip(places) {
                *place = column.0[lane];
            }
            let sum = self.to_point(&point);
            v.store(Shortlist::named(v, sum, name), &mut keys.0);
            *entry = Entry { point: &points[lane], payload: &payloads[lane] };
            useful = 2 * useful + u64::from(v.at_most(sum, limits) != 0);
            name = v.increment(name);
            rest &= rest - 1;
        }
        // A query has no use for itself.
        for (query, &lane) in own_lanes.into_iter().flatten().enumerate() {
            log[(lanes & first_lanes(lane.into())).count_ones() as usize].0[query] = f32::INFINITY;
        }
        shortlist.merge(v, count, useful);
        Ok(())
    }
}

/// A gap that usually some more than `wanted` of a block's entries are within.
#[inline(always)]
fn first_limit<V: PacketKernel>(v: V, gaps: &Reals, wanted: usize) -> f32 {
    let mut even = v.float(f32::INFINITY);
    let mut odd = even;
    for pair in gaps.0.as_chunks::<{ 2 * PACKET }>().0 {
        even = v.lower(even, v.floats(pair));
        odd = v.lower(odd, v.floats(&pair[PACKET..]));
    }
    // At least one, eight or sixteen entries are within these, and most often three times as many.
    match wanted {
        ..=2 => v.least(v.lower(even, odd)),
        3..=14 => v.greatest(v.lower(even, odd)),
        _ => v.greatest(v.higher(even, odd)),
    }
}
