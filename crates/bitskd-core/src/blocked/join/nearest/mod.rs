//! The n nearest entries of each query of a tile, by any metric whose exponent is 1, 2 or infinity.
//!
//! ```text
//! for each packet of the tile:
//!     for each leaf, nearest to the tile first, until none can be of use:
//!         for each block that some query has a use for, the nearest first:
//!             keep the entries that are near enough to the packet's box
//!             measure each against the eight queries, and log it if one has a use for it
//!             merge the log into the slots, which lowers the limits
//!     for each query: measure its slots and ties on their real coordinates, and sort them
//! ```
//!
//! "Of use" means a lane key within the query's limit. The [`shortlist`] proves that
//! every true neighbour has one. A box is measured by the same steps as an entry, and each step is
//! monotone, so a box is never further than what it holds. Where places say too little, because of
//! overflow or of thousands of ties, a query gets no answer here, and the caller searches for it alone.
//!
//! On a periodic axis, places are those of the images nearest to the grid's origin, and the lanes never wrap
//! a gap. Their gap to an entry is the true one unless it is over half a period. The true one then goes the
//! other way round, and is no shorter than the query's way to the end of the places. So a list is exact if its
//! limit is short of that end, and otherwise the query gets no answer here.

mod search;
mod settle;
mod shortlist;

use alloc::vec::Vec;

use super::blocks::{BlockRef, Entry};
use super::cache::Cache;
use super::grid::UNDERFLOW;
use super::packets::Packets;
use crate::blocked::distance::{BestFirst, Found, Reported, Space};
use crate::blocked::entries::bounds_of;
use crate::blocked::leaf::Form;
use crate::bounds::Bounds;
use crate::coord::{Coord, lesser};
use crate::kernel::{Bits, PACKET, first_lanes};
use crate::metric::{Metric, Norm, Radius};
use crate::trace::{self, Event};
use search::{Home, SearchPacket};
use settle::Settle;
use shortlist::Shortlist;

/// The most neighbours that a packet looks for. The cost of merging grows with their square.
pub(crate) const MAX_NEIGHBORS: usize = 128;
/// Once this many packets of a tile have overflowed their logs, the others are not tried.
const MAX_OVERFLOWS: usize = 2;
/// A limit that stands for a greater length in places may rest on some that were clamped.
const MAX_LENGTH: f64 = 1e14;
/// With more axes than this, the square of a sum of clamped gaps could overflow.
const MAX_AXES: usize = 4096;

/// What fails in one tile will mostly fail next door too. So after a failure some tiles are passed over,
/// and each failure in a row doubles their number.
#[derive(Default)]
struct Backoff {
    tiles_to_skip: u32,
    next_pause: u32,
}

impl Backoff {
    const LONGEST_PAUSE: u32 = 63;

    fn fail(&mut self) {
        self.tiles_to_skip = self.next_pause;
        self.next_pause = (2 * self.next_pause + 1).min(Self::LONGEST_PAUSE);
    }

    fn reset(&mut self) {
        *self = Self::default();
    }

    /// Whether the next tile should be passed over.
    fn skip(&mut self) -> bool {
        let is_paused = self.tiles_to_skip > 0;
        self.tiles_to_skip -= u32::from(is_paused);
        is_paused
    }
}

/// A leaf near the tile at hand.
#[derive(Clone, Copy)]
struct ListedLeaf {
    /// The least lane key from the tile to it.
    min_key: f32,
    /// Where it is in the cache.
    position: usize,
}

pub(crate) struct NearestJoin<'a, C, T, M, const K: usize> {
    space: Space<'a, C, T, M, K>,
    max_key: f64,
    cache: Cache<'a, C, T, K>,
    /// The box of the tile at hand.
    from: Bounds<C, K>,
    /// The most by which a distance between places is off, beyond the share of their sizes.
    place_error: f64,
    /// The greatest limit under which the list of one of its queries is exact.
    max_limit: f32,
    packets: Packets<K>,
    traversal: BestFirst<'a, C, T, K>,
    /// The leaves that the traversal has given so far, nearest first. The packets of a tile share them.
    leaves: Vec<ListedLeaf>,
    /// No other leaf is nearer than this.
    horizon: f32,
    shortlist: Shortlist,
    /// The entry that each name stands for.
    names: Vec<Entry<'a, C, T, K>>,
    backoff: Backoff,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> NearestJoin<'a, C, T, M, K> {
    /// The entries for each query up to which packets are faster than single searches, as measured. It is
    /// zero if packets cannot answer.
    pub fn sparseness(space: &Space<'a, C, T, M, K>, wanted: usize) -> usize {
        let is_in_lanes = !matches!(space.metric.norm(), Norm::Powers(_)) && K <= MAX_AXES;
        match K {
            _ if !is_in_lanes
                || !(1..=MAX_NEIGHBORS).contains(&wanted)
                || space.root.node().len() <= wanted =>
            {
                0
            }
            ..=3 if wanted <= 2 => 5,
            ..=3 => 12,
            4 => 4,
            _ => 2,
        }
    }

    /// For a question whose [`sparseness`](Self::sparseness) is not zero.
    pub fn new(space: Space<'a, C, T, M, K>, wanted: usize, limit: &Radius) -> Self {
        Self {
            space,
            max_key: limit.max_key,
            cache: Cache::new(space.backend),
            from: Bounds::EMPTY,
            place_error: 0.0,
            max_limit: 0.0,
            packets: Packets::EMPTY,
            traversal: BestFirst::new(),
            leaves: Vec::new(),
            horizon: 0.0,
            shortlist: Shortlist::new(wanted),
            names: Vec::new(),
            backoff: Backoff::default(),
        }
    }

    /// Makes the choice among ties independent of the tiles that came before.
    pub fn reset(&mut self) {
        self.cache.reset();
        self.backoff.reset();
    }

    /// Adds to `found` a list for each of up to 64 `points` without NaN, under the row that `row`
    /// gives for it. With `own`, they are that block of the tree, and none is its own neighbour.
    /// Returns the points that it could not answer.
    pub fn search<E: Reported<'a, C, T, K>>(
        &mut self,
        points: &[[C; K]],
        own: Option<&BlockRef<'a, C, T, K>>,
        row: &mut dyn FnMut(usize) -> usize,
        found: &mut Found<E>,
    ) -> u64 {
        if self.backoff.skip() || !self.start(points) {
            return first_lanes(points.len());
        }
        let home = own.map(|own| Home { position: self.cache.add(own.leaf), block: own.index });
        let mut unanswered = 0u64;
        let mut overflows = 0;
        for packet in 0..self.packets.count() {
            // Asking for the rows now lets them be fetched during the search.
            let mut rows = [0; PACKET];
            for (slot, &query) in rows.iter_mut().zip(self.packets.members(packet)) {
                *slot = row(query.into());
            }
            let is_done = overflows < MAX_OVERFLOWS
                && self.space.backend.run_packets(SearchPacket { join: self, packet, home });
            let members = self.packets.members(packet);
            let failed = if is_done {
                self.space.backend.run_packets(Settle { join: self, members, points, rows: &rows, found })
            } else {
                overflows += 1;
                first_lanes(members.len())
            };
            Bits(failed).for_each(|lane| unanswered |= 1 << members[lane]);
        }
        let failures = unanswered.count_ones() as usize;
        trace::note(Event::QueryInPacket, points.len() - failures);
        if 2 * failures > points.len() {
            self.backoff.fail();
        } else {
            self.backoff.reset();
        }
        unanswered
    }

    /// Returns false if places can say nothing about these points.
    #[inline(never)]
    fn start(&mut self, points: &[[C; K]]) -> bool {
        self.from = bounds_of(points);
        self.cache.focus(self.space.metric, &self.from, 0.0);
        let grid = &self.cache.grid;
        let mut all = self.from;
        all.merge(self.space.root.node().bounds());
        self.place_error = K as f64 * grid.wrapping_error(self.space.metric, &all) + UNDERFLOW;
        let to_end = |axis| Some(0.999 * grid.period(axis)? / 2.0 - grid.magnitude_on(axis, &self.from));
        let length = (0..K).filter_map(to_end).fold(MAX_LENGTH, lesser) - self.place_error;
        if !(1e-100..1e100).contains(&grid.per_unit()) || length <= 0.0 {
            return false;
        }
        self.max_limit = (length * length) as f32;
        self.packets.split(self.space.backend, &self.cache.grid, points);
        self.traversal.start(self.space.root.node());
        self.leaves.clear();
        self.horizon = 0.0;
        true
    }

    /// How the lanes add their gaps up. It is a constant if the metric's norm is.
    #[inline(always)]
    fn form(&self) -> Form {
        Form::general(self.space.metric.norm())
    }

    /// Lane keys in one unit of squared length.
    fn per_square(&self) -> f64 {
        self.cache.grid.per_unit() * self.cache.grid.per_unit()
    }

    /// The position in the cache of the leaf of this rank by distance from the tile, if that leaf may hold
    /// a key of `limit` or less. All lower ranks have been asked for.
    #[inline(always)]
    fn leaf_of_rank(&mut self, rank: usize, limit: f32) -> Option<usize> {
        if rank == self.leaves.len() && self.horizon <= limit {
            self.list_leaf(limit);
        }
        self.leaves.get(rank).filter(|leaf| leaf.min_key <= limit).map(|leaf| leaf.position)
    }

    /// Lists the next leaf, if it may hold a key of `limit` or less.
    #[inline(never)]
    fn list_leaf(&mut self, limit: f32) {
        let per_square = self.per_square();
        if let Some(near) = self.traversal.next(self.space.metric, &self.from, f64::from(limit) / per_square)
        {
            let min_key = (near.min_key * per_square) as f32;
            self.leaves.push(ListedLeaf { min_key, position: self.cache.add(near.into()) });
        }
        self.horizon = (self.traversal.least() * per_square) as f32;
    }
}
