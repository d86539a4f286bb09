//! The entries in the ball of each query.
//!
//! A search leaves [`Balls`]: the bits that the radius join found, and the length of each list. Those take
//! much less memory than the lists, so a batch can search for all its queries, make room for the whole
//! answer, and then unpack each list straight into its place.

use alloc::vec::Vec;
use core::ops::Range;

use super::blocks::BlockRef;
use super::matches::{BitRows, PairList};
use super::radius::RadiusJoin;
use crate::blocked::distance::{Found, Reported, Space, VisitBlock};
use crate::blocked::executor::{Check, Outcome};
use crate::coord::Coord;
use crate::error::BatchError;
use crate::kernel::{Backend, Bits, Job, Kernel, LANES, first_lanes, prefetch_far};
use crate::metric::exact::ExactKey;
use crate::metric::key::{is_trusted, key, max_key};
use crate::metric::{Metric, Norm, Radius};

/// From a radius of this many half widths of the tree, the queries that it cuts lie far away. Single
/// searches measure those from the edge of each leaf, and so settle far more in lanes.
const WIDEST_RADIUS: f64 = 64.0;
/// The lists of a tile are unpacked in parts of about this many entries, so that they stay in the cache.
const PART_LEN: usize = 4096;

pub(crate) struct BallJoin<'a, C, T, M, const K: usize> {
    join: RadiusJoin<'a, C, T, M, K>,
    radius: Radius,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> BallJoin<'a, C, T, M, K> {
    /// The entries for each query up to which a shared search is faster than single ones, as measured. It is
    /// zero if it never is.
    pub fn sparseness(space: &Space<'a, C, T, M, K>, radius: &Radius) -> usize {
        let is_near = radius.length <= WIDEST_RADIUS * space.root.bounds().half_width();
        if is_near && !matches!(space.metric.norm(), Norm::Powers(_)) { 16 } else { 0 }
    }

    pub fn new(space: Space<'a, C, T, M, K>, radius: Radius) -> Self {
        Self { join: RadiusJoin::new(space, radius), radius }
    }

    /// The number of entries in the ball of each of up to 64 `points` without NaN.
    pub fn counts(&mut self, points: &[[C; K]], check: Check<'_>) -> Result<[usize; LANES], BatchError> {
        let Self { join, radius } = self;
        let Space { backend, metric, .. } = join.space;
        let mut counts = [0; LANES];
        let mut shared = 0;
        join.start(points);
        while let Some(leaf) = join.next_leaf(check)? {
            if radius.surely_holds(max_key(metric, &leaf.bounds(), &join.from)) {
                shared += leaf.len();
                continue;
            }
            let open = join.open(leaf);
            shared += Bits(open.blocks.covered).map(|block| leaf.block(block).points.len()).sum::<usize>();
            for block in Bits(open.blocks.met & !open.blocks.covered) {
                join.test(&open, block, u64::MAX, u64::MAX).bits().add_counts(backend, &mut counts);
            }
        }
        Ok(counts.map(|count| count + shared))
    }

    /// Adds the balls of up to 64 `points` without NaN, each under its row. With `own`, they are that block
    /// of the tree, and none is in its own ball.
    pub fn search(
        &mut self,
        points: &[[C; K]],
        rows: &[usize],
        own: Option<&BlockRef<'a, C, T, K>>,
        check: Check<'_>,
        out: &mut Balls<'a, C, T, K>,
    ) -> Outcome {
        let join = &mut self.join;
        let backend = join.space.backend;
        let mut lens = [0; LANES];
        join.start(points);
        while let Some(leaf) = join.next_leaf(check)? {
            let open = join.open(leaf);
            for block in Bits(open.blocks.met) {
                let matches = join.test(&open, block, u64::MAX, u64::MAX);
                let block = leaf.block(block);
                if own.is_some_and(|own| core::ptr::eq(own.points, block.points)) {
                    matches.retain(|query| !(1 << query));
                }
                if matches.bits().rows != 0 {
                    matches.bits().add_counts(backend, &mut lens);
                    out.push_block(block.points, block.payloads, matches.bits())?;
                }
            }
        }
        out.end_tile(points, rows, &lens)
    }
}

/// What searches have found, tile by tile. A query that was searched for alone is a tile of one.
pub(crate) struct Balls<'a, C, T, const K: usize> {
    /// Where each tile ends in the three lists.
    tiles: Vec<Ends>,
    balls: Vec<Ball<C, K>>,
    blocks: Vec<MetBlock<'a, C, T, K>>,
    /// For each block in turn, the entries of each of its queries.
    masks: Vec<u64>,
}

#[derive(Clone, Copy, Default)]
struct Ends {
    balls: usize,
    blocks: usize,
    masks: usize,
}

pub(crate) struct Ball<C, const K: usize> {
    pub centre: [C; K],
    /// The row of the answer that it is for.
    pub row: usize,
    /// The number of entries in it.
    pub len: usize,
}

struct MetBlock<'a, C, T, const K: usize> {
    points: &'a [[C; K]],
    payloads: &'a [T],
    /// The queries of the tile that have a mask for it.
    queries: u64,
}

impl<C, T, const K: usize> Default for Balls<'_, C, T, K> {
    fn default() -> Self {
        Self { tiles: Vec::new(), balls: Vec::new(), blocks: Vec::new(), masks: Vec::new() }
    }
}

impl<'a, C: Coord, T, const K: usize> Balls<'a, C, T, K> {
    pub fn clear(&mut self) {
        self.tiles.clear();
        self.balls.clear();
        self.blocks.clear();
        self.masks.clear();
    }

    pub fn balls(&self) -> &[Ball<C, K>] {
        &self.balls
    }

    /// Adds the ball of one query, whose blocks `search` visits. It leaves out the entry whose point is
    /// stored at `centre`, if there is one and `is_entry`.
    pub fn push_alone(
        &mut self,
        centre: &[C; K],
        is_entry: bool,
        row: usize,
        search: &dyn Fn(&mut VisitBlock<'_, 'a, C, T, K>),
    ) -> Outcome {
        let mut len = 0;
        let mut outcome = Ok(());
        search(&mut |points, payloads, mut lanes| {
            if is_entry && points.as_ptr_range().contains(&core::ptr::from_ref(centre)) {
                let lane =
                    (core::ptr::from_ref(centre).addr() - points.as_ptr().addr()) / size_of::<[C; K]>();
                lanes &= !(1 << lane);
            }
            len += lanes.count_ones() as usize;
            outcome = outcome
                .and_then(|()| self.push_block(points, payloads, BitRows { rows: 1, masks: &[lanes] }));
        });
        outcome.and_then(|()| self.end_tile(core::slice::from_ref(centre), &[row], &[len]))
    }

    #[inline(always)]
    fn push_block(&mut self, points: &'a [[C; K]], payloads: &'a [T], bits: BitRows<'_>) -> Outcome {
        self.blocks.try_reserve(1)?;
        self.masks.try_reserve(bits.masks.len())?;
        self.blocks.push(MetBlock { points, payloads, queries: bits.rows });
        self.masks.extend_from_slice(bits.masks);
        Ok(())
    }

    fn end_tile(&mut self, centres: &[[C; K]], rows: &[usize], lens: &[usize]) -> Outcome {
        self.tiles.try_reserve(1)?;
        self.balls.try_reserve(centres.len())?;
        self.balls.extend(centres.iter().zip(rows).zip(lens).map(|((&centre, &row), &len)| Ball {
            centre,
            row,
            len,
        }));
        self.tiles.push(Ends { balls: self.balls.len(), blocks: self.blocks.len(), masks: self.masks.len() });
        Ok(())
    }

    /// Visits all the balls, in parts that are each worth unpacking at once.
    pub fn for_each_part(&self, visit: &mut dyn FnMut(&Part<'_, 'a, C, T, K>) -> Outcome) -> Outcome {
        let mut start = Ends::default();
        for &end in &self.tiles {
            for later in self.blocks[end.blocks..].iter().take((end.blocks - start.blocks).min(16)) {
                prefetch_far(later.payloads.as_ptr(), (size_of_val(later.payloads) / 64 + 1).min(9));
            }
            let mut part = Part {
                tile: &self.balls[start.balls..end.balls],
                blocks: &self.blocks[start.blocks..end.blocks],
                masks: &self.masks[start.masks..end.masks],
                queries: 0..0,
                len: 0,
            };
            while let Some(ball) = part.tile.get(part.queries.end) {
                part.queries.end += 1;
                part.len += ball.len;
                if part.len >= PART_LEN || part.queries.end == part.tile.len() {
                    visit(&part)?;
                    part.queries.start = part.queries.end;
                    part.len = 0;
                }
            }
            start = end;
        }
        Ok(())
    }
}

/// Some of the balls of a tile.
pub(crate) struct Part<'b, 'a, C, T, const K: usize> {
    tile: &'b [Ball<C, K>],
    blocks: &'b [MetBlock<'a, C, T, K>],
    masks: &'b [u64],
    queries: Range<usize>,
    /// The entries of all of them.
    pub len: usize,
}

/// The memory that unpacking needs.
pub(crate) struct Unpacker(PairList);

impl Unpacker {
    pub fn new() -> Self {
        Self(PairList::new())
    }
}

impl<'a, C: Coord, T, const K: usize> Part<'_, 'a, C, T, K> {
    pub fn balls(&self) -> &[Ball<C, K>] {
        &self.tile[self.queries.clone()]
    }

    /// Appends the payloads of each ball in turn.
    pub fn append_payloads(&self, backend: Backend, out: &mut Vec<T>) -> Outcome
    where
        T: Clone,
    {
        out.try_reserve(self.len + LANES)?;
        backend.run(AppendPayloads { part: self, out });
        Ok(())
    }

    /// Adds a list to `found` for each ball, in no order.
    ///
    /// The pairs come block by block, and each goes to the next place in the list of its query. So no loop
    /// here ends with a list, where no branch predictor could tell.
    #[inline(never)]
    pub fn unpack<M: Metric<K>, E: Reported<'a, C, T, K>>(
        &self,
        space: &Space<'a, C, T, M, K>,
        unpacker: &mut Unpacker,
        found: &mut Found<E>,
    ) -> Outcome {
        let mut end = found.keys.len();
        for query in self.queries.clone() {
            let Ball { row, len, .. } = self.tile[query];
            unpacker.0.totals[query] = end;
            found.lists.push((row, end..end + len));
            end += len;
        }
        let Some(any) = self.blocks.first() else { return Ok(()) };
        found.try_resize(end, E::of(0.0, &any.points[0], &any.payloads[0]))?;
        let Found { keys, entries, corrections, .. } = found;
        let keys = &mut keys[..];
        let entries = &mut entries[..keys.len()];
        let metric = space.metric;
        let tile = self.tile;
        let mut masks = self.masks;
        for block in self.blocks {
            let points = block.points;
            let payloads = &block.payloads[..points.len()];
            let (pairs, shifts) = unpacker.0.numbered(space.backend, self.own_rows(block, &mut masks));
            for (index, pair) in pairs.iter().enumerate() {
                let centre = &tile[pair.row()].centre;
                let point = &points[pair.column()];
                let place = index.wrapping_add(shifts[pair.row() % LANES]);
                let mut key = key(metric, point, centre);
                if !is_trusted::<C, M, K>(metric, key) && point != centre {
                    key = correct(metric, [point, centre], place, corrections);
                }
                keys[place] = key;
                entries[place] = E::of(key, point, &payloads[pair.column()]);
            }
        }
        Ok(())
    }

    /// Takes the masks of a block off the front of `masks`, and returns those of this part's queries.
    #[inline(always)]
    fn own_rows<'m>(&self, block: &MetBlock<'a, C, T, K>, masks: &mut &'m [u64]) -> BitRows<'m> {
        let all = masks.split_off(..block.queries.count_ones() as usize).unwrap_or_default();
        if self.queries.len() == self.tile.len() {
            return BitRows { rows: block.queries, masks: all };
        }
        let earlier = block.queries & first_lanes(self.queries.start);
        let rows = block.queries & first_lanes(self.queries.end) & !earlier;
        BitRows { rows, masks: &all[earlier.count_ones() as usize..] }
    }
}

/// Notes the distance at a place whose key cannot be trusted, and returns the key to report.
#[cold]
#[inline(never)]
fn correct<C: Coord, M: Metric<K>, const K: usize>(
    metric: M,
    [a, b]: [&[C; K]; 2],
    place: usize,
    corrections: &mut Vec<(usize, f64)>,
) -> f64 {
    let key = ExactKey::between(metric, a, b);
    corrections.push((place, key.root()));
    key.to_f64()
}

struct AppendPayloads<'j, 'a, C, T, const K: usize> {
    part: &'j Part<'j, 'a, C, T, K>,
    out: &'j mut Vec<T>,
}

impl<C, T: Clone, const K: usize> Job for AppendPayloads<'_, '_, C, T, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let Self { part, out } = self;
        for query in part.queries.clone() {
            let mut first_mask = 0;
            for block in part.blocks {
                if block.queries >> query & 1 == 1 {
                    let earlier = (block.queries & first_lanes(query)).count_ones() as usize;
                    v.append(out, block.payloads, part.masks[first_mask + earlier]);
                }
                first_mask += block.queries.count_ones() as usize;
            }
        }
    }
}
