//! Which entries of a tree are within a radius of which queries of a tile.
//!
//! The caller takes the leaves near the tile one by one, picks blocks by their distances, and gets
//! for each a matrix of bits: one for each query and entry.
//!
//! Lanes settle most bits. A measure of at most [`inner`](Margins::inner) is surely inside,
//! and one above [`outer`](Margins::outer) surely outside. The few pairs between those are
//! settled by their real coordinates, under the same rule as a single ball. So the matrix is exact.

use arrayvec::ArrayVec;

use super::blocks::LeafRef;
use super::cache::Cache;
use super::gaps::Interval;
use super::grid::{PLACE_ERROR, UNDERFLOW};
use super::lanes::{Band, Corners, Ends, Gauge, Reach};
use super::matches::{BitRows, Matches};
use crate::blocked::distance::{DepthFirst, Space};
use crate::blocked::entries::bounds_of;
use crate::blocked::executor::{Check, Outcome};
use crate::blocked::leaf::{Form, Margins};
use crate::bounds::Bounds;
use crate::coord::{Coord, lesser};
use crate::error::BatchError;
use crate::kernel::{LANES, Reals, first_lanes};
use crate::metric::key::min_key;
use crate::metric::{Metric, Radius};
use crate::trace::{self, Event};

/// The work between two looks at whether to stop, where a row in lanes counts as 1.
const WORK_PER_CHECK: usize = 4096;
/// What a tile, a block, or a row that is settled on real coordinates counts as.
const STEP_WORK: usize = 32;

/// A leaf, with the blocks that are near the tile.
pub(super) struct OpenLeaf<'a, C, T, const K: usize> {
    pub leaf: LeafRef<'a, C, T, K>,
    /// Where it is in the cache.
    position: usize,
    pub blocks: Reach,
}

pub(super) struct RadiusJoin<'a, C, T, M, const K: usize> {
    pub space: Space<'a, C, T, M, K>,
    radius: Radius,
    cache: Cache<'a, C, T, K>,
    /// The queries of the tile at hand and their box, as they are and in places.
    pub queries: ArrayVec<[C; K], LANES>,
    pub from: Bounds<C, K>,
    places: [Reals; K],
    ends: [Interval<f32>; K],
    pub margins: Margins,
    ruler: Ruler<K>,
    traversal: DepthFirst<'a, C, T, K>,
    list: &'a [([C; K], T)],
    /// The measures from the tile to the blocks of the leaf that was opened last.
    pub block_corners: Corners,
    row_corners: Corners,
    matches: Matches,
    /// Since the last look at whether to stop.
    work: usize,
}

/// What a [`Gauge`] borrows.
struct Ruler<const K: usize> {
    form: Form,
    periods: [f32; K],
    band: Band,
}

impl<const K: usize> Ruler<K> {
    #[inline(always)]
    fn gauge<C, T, M>(&self, space: &Space<'_, C, T, M, K>) -> Gauge<'_> {
        Gauge { backend: space.backend, form: self.form, periods: &self.periods, band: self.band }
    }
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> RadiusJoin<'a, C, T, M, K> {
    /// For radii of up to `radius`.
    pub fn new(space: Space<'a, C, T, M, K>, radius: Radius) -> Self {
        Self {
            space,
            radius,
            cache: Cache::new(space.backend),
            queries: ArrayVec::new(),
            from: Bounds::EMPTY,
            places: [Reals::UNUSED; K],
            ends: [Interval::ZERO; K],
            margins: Margins::new(space.metric.norm(), K, 0.0, 0.0),
            ruler: Ruler { form: Form::Squares, periods: [0.0; K], band: Band { inner: 0.0, outer: 0.0 } },
            traversal: DepthFirst::new(space.root.node(), space.backend),
            list: &[],
            block_corners: Corners::UNUSED,
            row_corners: Corners::UNUSED,
            matches: Matches::new(),
            work: WORK_PER_CHECK,
        }
    }

    /// Whether these queries lie so far apart, for the radius and the tree, that they have no search
    /// to share. `all` is the number of queries in the whole job.
    pub fn is_sparse(&self, points: &[[C; K]], all: usize) -> bool {
        self.space.root.len() / 16 > all && self.radius.length < bounds_of(points).half_width() / 4.0
    }

    /// Starts on 1 to 64 queries without NaN.
    #[inline(never)]
    pub fn start(&mut self, points: &[[C; K]]) {
        trace::note(Event::QueryInPacket, points.len());
        let Space { root, backend, metric } = self.space;
        self.queries.clear();
        self.queries.try_extend_from_slice(points).expect("a tile has at most 64 queries");
        self.from = bounds_of(points);
        let mut all = self.from;
        all.merge(&root.bounds());
        // A radius beyond all the points is no reason for a coarser grid.
        self.cache.focus(metric, &self.from, self.radius.length.min(2.0 * all.half_width()));
        self.cache.grid.place(backend, points, &mut self.places);
        self.ends = self.cache.grid.ends(&self.from);
        self.set_margins(&all);
        self.traversal = DepthFirst::new(root.node(), backend);
        self.list = root.list();
        self.work += STEP_WORK;
    }

    /// `all` holds the tile and the tree.
    ///
    /// A gap is off by the errors of its two places. The query's is at most `PLACE_ERROR` times the
    /// magnitude of the tile. The entry's place is no greater than the query's and the gap together, so its
    /// error is as much again, and a share of the gap that [`Margins::relative`] covers.
    fn set_margins(&mut self, all: &Bounds<C, K>) {
        let metric = self.space.metric;
        let grid = &self.cache.grid;
        let magnitude = grid.magnitude(&self.from);
        let error = 2.0 * PLACE_ERROR * magnitude + grid.wrapping_error(metric, all) + UNDERFLOW;
        // A degenerate grid makes NaN of an infinity, which `lesser` makes infinite again.
        let error = lesser(error, f64::INFINITY);
        self.margins = Margins::new(metric.norm(), K, grid.per_unit(), error);
        self.ruler.form = Form::of(self.margins.norm(), K);
        for axis in 0..K {
            // Most tiles are far from half a period round, and whatever is nearer to them by another image is
            // outside the radius anyway.
            let reach = (magnitude + self.radius.length * grid.per_unit() + error) * 1.001;
            self.ruler.periods[axis] = f32::INFINITY;
            if let Some(period) = grid.period(axis).filter(|period| reach >= period / 2.0 || reach.is_nan()) {
                self.ruler.periods[axis] = self.margins.wrap(period, period);
                self.ruler.form = Form::general(self.margins.norm());
            }
        }
        self.ruler.band = self.band(&self.radius);
    }

    fn band(&self, radius: &Radius) -> Band {
        Band { inner: self.margins.inner(radius.length), outer: self.margins.outer(radius.length) }
    }

    /// Calls `check` if some microseconds of work have been done since it was last called.
    #[inline]
    pub fn poll(&mut self, check: Check<'_>) -> Outcome {
        if self.work < WORK_PER_CHECK {
            return Ok(());
        }
        self.work = 0;
        check()
    }

    /// The next leaf that may have something within the radius of the tile.
    #[inline(never)]
    pub fn next_leaf(&mut self, check: Check<'_>) -> Result<Option<LeafRef<'a, C, T, K>>, BatchError> {
        self.poll(check)?;
        if !self.list.is_empty() {
            return Ok(Some(LeafRef::List(core::mem::take(&mut self.list))));
        }
        self.work += 1;
        Ok(self.traversal.next(&self.space.metric, &self.from, self.radius.max_key).map(LeafRef::from))
    }

    /// Whether a box may have something within the radius of the tile.
    pub fn reaches(&self, bounds: &Bounds<C, K>) -> bool {
        min_key(self.space.metric, bounds, &self.from) <= self.radius.max_key
    }

    #[inline(never)]
    pub fn open(&mut self, leaf: LeafRef<'a, C, T, K>) -> OpenLeaf<'a, C, T, K> {
        self.work += STEP_WORK;
        let position = self.cache.add(leaf);
        let boxes = &self.cache.leaves[position].blocks;
        let boxes = Ends { low: &boxes.low, high: &boxes.high, len: leaf.block_count() };
        let blocks = self.ruler.gauge(&self.space).reach(&boxes, &self.ends, &mut self.block_corners);
        OpenLeaf { leaf, position, blocks }
    }

    /// The pairs of some `queries` and some `entries` of a block, with a row for each query.
    #[inline(never)]
    pub fn test(
        &mut self,
        open: &OpenLeaf<'a, C, T, K>,
        block: usize,
        queries: u64,
        entries: u64,
    ) -> &mut Matches {
        let points = open.leaf.block(block).points;
        let entries = entries & first_lanes(points.len());
        let gauge = self.ruler.gauge(&self.space);
        let rows = Ends { low: &self.places, high: &self.places, len: self.queries.len() };
        let ends = self.cache.leaves[open.position].blocks.ends(block);
        let reach = gauge.reach(&rows, &ends, &mut self.row_corners).among(queries);
        if reach.met == reach.covered {
            self.matches.fill(reach.covered, entries);
        } else {
            trace::note(Event::Block, 1);
            gauge.compare(
                &self.places,
                reach,
                self.cache.places(open.position, block),
                entries,
                &mut self.matches,
            );
            let inside = |query: usize, lanes| {
                self.space.lanes_inside(points, lanes, &self.queries[query], &self.radius)
            };
            self.work += STEP_WORK * self.matches.settle(inside);
        }
        self.work += STEP_WORK;
        &mut self.matches
    }

    /// All the pairs of the tile and a block that are within a lesser `radius`, with a row for each entry.
    #[inline(never)]
    pub fn test_by_entry(
        &mut self,
        open: &OpenLeaf<'a, C, T, K>,
        block: usize,
        radius: &Radius,
    ) -> BitRows<'_> {
        let points = open.leaf.block(block).points;
        let gauge = Gauge { band: self.band(radius), ..self.ruler.gauge(&self.space) };
        self.work += STEP_WORK;
        // The block may be so small that its box settles each query.
        let queries = Ends { low: &self.places, high: &self.places, len: self.queries.len() };
        let ends = self.cache.leaves[open.position].blocks.ends(block);
        let near = gauge.reach(&queries, &ends, &mut self.row_corners);
        if near.met == near.covered {
            self.matches.fill(if near.met == 0 { 0 } else { first_lanes(points.len()) }, near.covered);
            return self.matches.bits();
        }
        trace::note(Event::Block, 1);
        let places = self.cache.places(open.position, block);
        let rows = Ends { low: places, high: places, len: points.len() };
        let reach = gauge.reach(&rows, &self.ends, &mut self.row_corners);
        gauge.compare(places, reach, &self.places, first_lanes(self.queries.len()), &mut self.matches);
        let inside =
            |entry: usize, lanes| self.space.lanes_inside(&self.queries, lanes, &points[entry], radius);
        self.work += STEP_WORK * self.matches.settle(inside);
        self.matches.bits()
    }
}
