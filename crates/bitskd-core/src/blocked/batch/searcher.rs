//! The searches of one thread for the neighbours of many queries: shared by a tile if they can be, or else one
//! by one.

use alloc::vec::Vec;

use super::runner::{Query, Refine};
use super::table::Strided;
use super::tiles::Tile;
use crate::blocked::distance::{Found, Neighbor, Reported, Sorter, Space, Widened};
use crate::blocked::executor::{Check, Outcome};
use crate::blocked::join::{BallJoin, BallPart, Balls, NearestJoin, Unpacker};
use crate::coord::Coord;
use crate::error::{BatchError, ensure_room};
use crate::kernel::{Bits, LANES, first_lanes};
use crate::metric::exact::ExactKey;
use crate::metric::key::is_trusted;
use crate::metric::{Metric, Norm, Radius};
use crate::trace::{self, Event};

/// Where a searcher leaves its lists.
pub(crate) struct Outbox<'o, E> {
    pub found: &'o mut Found<E>,
    /// The arrays that they are bound for, whose rows are worth fetching during the search.
    pub layout: [Strided; 2],
    /// It hears of each few new lists, and may take them.
    pub flush: &'o mut dyn FnMut(&mut Found<E>),
    pub check: Check<'o>,
}

/// Finds a list of `E` for each query. An entry of the tree is not its own neighbour.
pub(crate) trait Searcher<'a, C, T, E, const K: usize> {
    /// See [`Density`](super::tiles::Density).
    fn sparseness(&self) -> usize;
    /// Makes what follows independent of what came before, and so of the number of threads.
    fn reset(&mut self) {}
    fn answer(&mut self, tile: &Tile<'_, 'a, C, T, K>, out: &mut Outbox<'_, E>) -> Outcome;
}

/// The single queries between two looks at whether to stop. One can take long where pruning is weak.
pub(super) fn stride<M: Metric<K>, const K: usize>(metric: M) -> usize {
    if K > 4 || matches!(metric.norm(), Norm::Powers(_)) { 1 } else { 16 }
}

pub(crate) struct NearestSearcher<'a, 'r, C, T, M, const K: usize> {
    space: Space<'a, C, T, M, K>,
    wanted: usize,
    /// The greatest distance. `None` if nothing is within it.
    limit: Option<Radius>,
    refine: Option<Refine<'r, T>>,
    /// Made for the first dense tile.
    join: Option<NearestJoin<'a, C, T, M, K>>,
    neighbors: Vec<Neighbor<'a, C, T, K>>,
}

impl<'a, 'r, C: Coord, T, M: Metric<K>, const K: usize> NearestSearcher<'a, 'r, C, T, M, K> {
    pub fn new(
        space: Space<'a, C, T, M, K>,
        wanted: usize,
        limit: Option<Radius>,
        refine: Option<Refine<'r, T>>,
    ) -> Self {
        Self { space, wanted, limit, refine, join: None, neighbors: Vec::new() }
    }

    /// Fails now if the lists of one search could not be had.
    pub fn ensure_room(space: &Space<'a, C, T, M, K>, wanted: usize) -> Outcome {
        ensure_room(wanted.min(space.root.len()).saturating_mul(3 * size_of::<Neighbor<'a, C, T, K>>()))
    }

    /// Adds the neighbours of one query to the open list.
    #[inline(never)]
    fn alone<E: Reported<'a, C, T, K>>(&mut self, from: &[C; K], query: Query<'_, T>, found: &mut Found<E>) {
        trace::note(Event::QueryAlone, 1);
        let Self { space, wanted, limit: Some(limit), refine, neighbors, .. } = self else { return };
        let is_query = |point: &[C; K], payload: &T| matches!(query, Query::Entry(own) if core::ptr::eq(own, payload) && point == from);
        let asked = wanted.saturating_add(usize::from(matches!(query, Query::Entry(_))));
        neighbors.clear();
        if let Some(refine) = refine {
            let widened = Widened { space, from, true_key: &|payload| refine(query, payload).0 };
            let mut nearest = widened.nearest(asked, limit, neighbors);
            if let Some(own) = nearest.iter().position(|near| is_query(&near.point, near.payload)) {
                nearest.remove(own);
            }
            for near in nearest.iter().take(*wanted) {
                found.push(near.key.to_f64(), Some(near.key.root()), &near.point, near.payload);
            }
            return;
        }
        space.nearest_n(from, limit, asked, neighbors);
        if let Some(own) = neighbors.iter().position(|near| is_query(&near.point, near.payload)) {
            neighbors.remove(own);
        }
        for near in neighbors.iter().take(*wanted) {
            let is_root = is_trusted::<C, M, K>(space.metric, near.distance_squared);
            let distance = (!is_root).then(|| space.metric.distance(&near.point, from));
            found.push(near.distance_squared, distance, &near.point, near.payload);
        }
    }
}

impl<'a, C: Coord, T, M: Metric<K>, E: Reported<'a, C, T, K>, const K: usize> Searcher<'a, C, T, E, K>
    for NearestSearcher<'a, '_, C, T, M, K>
{
    fn sparseness(&self) -> usize {
        if self.refine.is_none() { NearestJoin::sparseness(&self.space, self.wanted) } else { 0 }
    }

    fn reset(&mut self) {
        self.join.iter_mut().for_each(NearestJoin::reset);
    }

    fn answer(&mut self, tile: &Tile<'_, 'a, C, T, K>, out: &mut Outbox<'_, E>) -> Outcome {
        let layout = out.layout;
        let mut row = |member: usize| {
            layout.iter().for_each(|array| array.prefetch(tile.rows[member]));
            tile.rows[member]
        };
        let mut unanswered = first_lanes(tile.points.len());
        if let Some(limit) =
            self.limit.filter(|_| tile.is_dense && Searcher::<C, T, E, K>::sparseness(self) > 0)
        {
            (out.check)()?;
            let join = self.join.get_or_insert_with(|| NearestJoin::new(self.space, self.wanted, &limit));
            unanswered = join.search(tile.points, tile.own, &mut row, out.found);
            (out.flush)(out.found);
        }
        for (turn, member) in Bits(unanswered).enumerate() {
            if turn % stride(self.space.metric) == 0 {
                (out.check)()?;
            }
            let row = row(member);
            self.alone(&tile.points[member], tile.query(member), out.found);
            out.found.end_list(row);
            (out.flush)(out.found);
        }
        Ok(())
    }
}

/// The radii of a batch of balls. Where one is `None`, nothing is within it.
#[derive(Clone, Copy)]
pub(crate) enum Radii<'r> {
    Same(Option<Radius>),
    /// That of each row.
    Each(&'r (dyn Fn(usize) -> Option<Radius> + Sync)),
}

impl Radii<'_> {
    #[inline]
    pub fn of(self, row: usize) -> Option<Radius> {
        match self {
            Self::Same(radius) => radius,
            Self::Each(radius) => radius(row),
        }
    }
}

/// Finds balls, and leaves them packed.
pub(super) struct BallFinder<'a, 'r, C, T, M, const K: usize> {
    space: Space<'a, C, T, M, K>,
    radii: Radii<'r>,
    refine: Option<Refine<'r, T>>,
    pub sparseness: usize,
    /// Made for the first dense tile.
    join: Option<BallJoin<'a, C, T, M, K>>,
}

impl<'a, 'r, C: Coord, T, M: Metric<K>, const K: usize> BallFinder<'a, 'r, C, T, M, K> {
    pub fn new(space: Space<'a, C, T, M, K>, radii: Radii<'r>, refine: Option<Refine<'r, T>>) -> Self {
        let sparseness = match (radii, refine) {
            (Radii::Same(Some(radius)), None) => BallJoin::sparseness(&space, &radius),
            _ => 0,
        };
        Self { space, radii, refine, sparseness, join: None }
    }

    /// The join, if it suits this tile.
    fn join(&mut self, tile: &Tile<'_, 'a, C, T, K>) -> Option<&mut BallJoin<'a, C, T, M, K>> {
        let Radii::Same(Some(radius)) = self.radii else { return None };
        let is_shared = tile.is_dense && self.sparseness > 0;
        is_shared.then(|| self.join.get_or_insert_with(|| BallJoin::new(self.space, radius)))
    }

    pub fn find(
        &mut self,
        tile: &Tile<'_, 'a, C, T, K>,
        check: Check<'_>,
        out: &mut Balls<'a, C, T, K>,
    ) -> Outcome {
        if let Some(join) = self.join(tile) {
            return join.search(tile.points, tile.rows, tile.own, check, out);
        }
        self.each_alone(tile, check, &mut |member, radius| {
            let from = &tile.points[member];
            let true_key = &|payload: &T| self.true_key(tile.query(member), payload);
            out.push_alone(from, tile.own.is_some(), tile.rows[member], &|visit| match radius {
                Some(radius) if self.refine.is_some() => {
                    Widened { space: &self.space, from, true_key }.blocks(radius, visit)
                }
                Some(radius) => self.space.for_each_block_within(from, radius, false, visit),
                None => {}
            })
        })
    }

    /// The number of entries in each ball of a tile that is not the tree's own.
    pub fn count(
        &mut self,
        tile: &Tile<'_, 'a, C, T, K>,
        check: Check<'_>,
    ) -> Result<[usize; LANES], BatchError> {
        if let Some(join) = self.join(tile) {
            return join.counts(tile.points, check);
        }
        let mut counts = [0; LANES];
        self.each_alone(tile, check, &mut |member, radius| {
            let from = &tile.points[member];
            let count = &mut counts[member];
            let true_key = &|payload: &T| self.true_key(tile.query(member), payload);
            match radius {
                Some(radius) if self.refine.is_some() => Widened { space: &self.space, from, true_key }
                    .blocks(radius, &mut |_, _, lanes| *count += lanes.count_ones() as usize),
                Some(radius) => *count = self.space.count_within(from, radius),
                None => {}
            }
            Ok(())
        })?;
        Ok(counts)
    }

    fn true_key(&self, query: Query<'_, T>, payload: &T) -> ExactKey {
        self.refine.expect("only a batch with a refined distance is widened")(query, payload).0
    }

    /// Calls `search` with each member of a tile and its radius.
    fn each_alone(
        &self,
        tile: &Tile<'_, 'a, C, T, K>,
        check: Check<'_>,
        search: &mut dyn FnMut(usize, Option<&Radius>) -> Outcome,
    ) -> Outcome {
        trace::note(Event::QueryAlone, tile.rows.len());
        for (member, &row) in tile.rows.iter().enumerate() {
            if member % stride(self.space.metric) == 0 {
                check()?;
            }
            search(member, self.radii.of(row).as_ref())?;
        }
        Ok(())
    }
}

/// Finds balls, and unpacks each tile's at once.
pub(crate) struct BallSearcher<'a, C, T, M, const K: usize> {
    finder: BallFinder<'a, 'a, C, T, M, K>,
    balls: Balls<'a, C, T, K>,
    unpacker: Unpacker,
    /// `None` if the lists may be in any order.
    sorter: Option<Sorter>,
    unsorted: Found<Neighbor<'a, C, T, K>>,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> BallSearcher<'a, C, T, M, K> {
    /// Its lists are in no order.
    pub fn new(space: Space<'a, C, T, M, K>, radius: Option<Radius>) -> Self {
        Self {
            finder: BallFinder::new(space, Radii::Same(radius), None),
            balls: Balls::default(),
            unpacker: Unpacker::new(),
            sorter: None,
            unsorted: Found::new(),
        }
    }

    /// Its keys stay those in the tree.
    pub fn refined(self, refine: Option<Refine<'a, T>>) -> Self {
        Self { finder: BallFinder::new(self.finder.space, self.finder.radii, refine), ..self }
    }

    pub fn nearest_first(self) -> Self {
        Self { sorter: Some(Sorter::new(self.finder.space.backend)), ..self }
    }
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Searcher<'a, C, T, Neighbor<'a, C, T, K>, K>
    for BallSearcher<'a, C, T, M, K>
{
    fn sparseness(&self) -> usize {
        self.finder.sparseness
    }

    fn answer(
        &mut self,
        tile: &Tile<'_, 'a, C, T, K>,
        out: &mut Outbox<'_, Neighbor<'a, C, T, K>>,
    ) -> Outcome {
        let Self { finder, balls, unpacker, sorter, unsorted } = self;
        balls.clear();
        finder.find(tile, out.check, balls)?;
        let space = &finder.space;
        balls.for_each_part(&mut |part: &BallPart<'_, 'a, C, T, K>| {
            match sorter {
                None => part.unpack(space, unpacker, out.found)?,
                Some(sorter) => {
                    unsorted.clear();
                    part.unpack(space, unpacker, unsorted)?;
                    let first_list = out.found.lists.len();
                    out.found.extend_sorted(unsorted, sorter)?;
                    // Keys that cannot be trusted may tie where the distances do not.
                    if !unsorted.corrections.is_empty() {
                        for (ball, (_, span)) in part.balls().iter().zip(&out.found.lists[first_list..]) {
                            space.sort(&ball.centre, &mut out.found.entries[span.clone()]);
                        }
                    }
                }
            }
            (out.flush)(out.found);
            (out.check)()
        })
    }
}
