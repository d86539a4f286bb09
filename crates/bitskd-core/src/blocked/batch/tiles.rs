//! Cutting the queries of a batch into tasks for threads, and each task into tiles.

use alloc::vec::Vec;
use core::ops::Range;

use arrayvec::ArrayVec;

use super::queries::AHEAD;
use super::rows::Rows;
use super::runner::Query;
use crate::blocked::directory::Root;
use crate::blocked::executor::Outcome;
use crate::blocked::join::{BlockRef, BlockTable};
use crate::blocked::leaf::{LEAF_TARGET, MAX_TILED, tile_queries};
use crate::coord::Coord;
use crate::error::{BatchError, NanError, ensure_room};
use crate::kernel::{Backend, LANES};

/// The blocks of a task, when the queries are the tree's own entries.
pub(super) const TASK_BLOCKS: usize = 64;

/// The queries of a batch.
pub(crate) enum Centres<'q, C, T> {
    /// The row of each is its position.
    Points(Rows<'q, C>),
    /// The tree's own entries, each with the row that this gives for its payload.
    Entries(&'q (dyn Fn(&T) -> usize + Sync)),
}

/// Up to 64 queries, each with the row of the answer that is for it.
pub(crate) struct Tile<'t, 'a, C, T, const K: usize> {
    pub points: &'t [[C; K]],
    pub rows: &'t [usize],
    /// The block of the tree that they are, if they are one.
    pub own: Option<&'t BlockRef<'a, C, T, K>>,
    /// Whether they lie close enough to share a search. If so, none has a NaN.
    pub is_dense: bool,
}

impl<'t, 'a, C, T, const K: usize> Tile<'t, 'a, C, T, K> {
    /// A block, in which the row of each entry is its lane.
    pub fn of_block(block: &'t BlockRef<'a, C, T, K>) -> Self {
        static IN_ORDER: [usize; LANES] = {
            let mut lanes = [0; LANES];
            let mut lane = 0;
            while lane < LANES {
                lanes[lane] = lane;
                lane += 1;
            }
            lanes
        };
        Self { points: block.points, rows: &IN_ORDER[..block.points.len()], own: Some(block), is_dense: true }
    }

    pub fn query(&self, member: usize) -> Query<'a, T> {
        self.own.map_or(Query::Position(self.rows[member]), |own| Query::Entry(&own.payloads[member]))
    }
}

pub(super) type VisitTile<'v, 'a, C, T, const K: usize> = dyn FnMut(&Tile<'_, 'a, C, T, K>) -> Outcome + 'v;

/// How thinly queries may lie and still share a search.
#[derive(Clone, Copy)]
pub(super) struct Density {
    /// Those of a leaf are dense if there is one for every so many entries. With zero, none are.
    pub sparseness: usize,
    /// The most queries in a task of those that are not dense.
    pub sparse_len: usize,
}

pub(super) enum Tasks<'a, 'q, C, T, const K: usize> {
    Runs(Runs<'q, C>),
    Blocks { table: BlockTable<'a, C, T, K>, len: usize, row: &'q (dyn Fn(&T) -> usize + Sync) },
}

impl<'a, 'q, C: Coord, T, const K: usize> Tasks<'a, 'q, C, T, K> {
    pub fn new(
        root: &'a Root<C, T, K>,
        backend: Backend,
        centres: Centres<'q, C, T>,
        density: Density,
    ) -> Result<Self, BatchError> {
        Ok(match centres {
            Centres::Points(points) => Self::Runs(Runs::new(root, backend, points, density)?),
            Centres::Entries(row) => Self::Blocks { table: BlockTable::new(root), len: root.len(), row },
        })
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Runs(runs) => runs.runs.len(),
            Self::Blocks { table, .. } => table.len().div_ceil(TASK_BLOCKS),
        }
    }

    /// Whether under half of the queries lie close enough to share a search.
    pub fn is_sparse(&self) -> bool {
        let Self::Runs(Runs { runs, .. }) = self else { return false };
        2 * runs.iter().filter(|run| run.is_dense).map(|run| run.places.len()).sum::<usize>() < self.rows()
    }

    /// The number of queries in all of them.
    pub fn rows(&self) -> usize {
        match self {
            Self::Runs(runs) => runs.points.len(),
            Self::Blocks { len, .. } => *len,
        }
    }

    pub fn for_each_tile(&self, task: usize, visit: &mut VisitTile<'_, 'a, C, T, K>) -> Outcome {
        match self {
            Self::Runs(runs) if runs.runs[task].is_dense => runs.for_each_compact_tile(task, visit),
            Self::Runs(runs) => runs.for_each_sparse_tile(task, visit),
            Self::Blocks { table, len, row } => {
                (task * TASK_BLOCKS..table.len().min((task + 1) * TASK_BLOCKS)).try_for_each(|number| {
                    let block = table.block(number);
                    let rows: ArrayVec<usize, LANES> = block.payloads.iter().map(row).collect();
                    assert!(rows.iter().all(|row| row < len), "a row is beyond the table");
                    visit(&Tile { rows: &rows, ..Tile::of_block(&block) })
                })
            }
        }
    }
}

/// Queries in *runs*, each of those that start in one leaf. Runs that are not dense are joined or cut.
pub(super) struct Runs<'q, C> {
    points: Rows<'q, C>,
    /// The query at each place of the runs. Empty if they are in their own order.
    order: Vec<u32>,
    runs: Vec<Run>,
}

struct Run {
    places: Range<usize>,
    is_dense: bool,
}

impl<'q, C: Coord> Runs<'q, C> {
    pub fn new<T, const K: usize>(
        root: &Root<C, T, K>,
        backend: Backend,
        points: Rows<'q, C>,
        density: Density,
    ) -> Result<Self, BatchError> {
        ensure_room(6 * points.len())?;
        let sorted = root.node().leaf_order(backend, points.len(), &|query| points.point(query));
        let leaf_len = if sorted.is_some() { LEAF_TARGET.max(root.len() / 4096) } else { root.len() };
        let (order, ends) = sorted.unwrap_or_else(|| (Vec::new(), alloc::vec![points.len()]));
        let least_dense = match density.sparseness {
            0 => usize::MAX,
            sparseness => leaf_len.div_ceil(sparseness).max(16),
        };
        Ok(Self { points, order, runs: cut_runs(&ends, least_dense, density.sparse_len) })
    }

    pub fn len(&self) -> usize {
        self.runs.len()
    }

    /// The query at a place. It starts to fetch a later one.
    #[inline(always)]
    fn query(&self, place: usize) -> usize {
        if let Some(&later) = self.order.get(place + 2 * AHEAD) {
            self.points.layout().prefetch(later as usize);
        }
        self.order.get(place).map_or(place, |&query| query as usize)
    }

    /// Visits the queries of a run as they come.
    fn for_each_sparse_tile<T, const K: usize>(
        &self,
        run: usize,
        visit: &mut VisitTile<'_, '_, C, T, K>,
    ) -> Outcome {
        let places = &self.runs[run].places;
        places.clone().step_by(LANES).try_for_each(|first| {
            let places = first..places.end.min(first + LANES);
            let rows: ArrayVec<usize, LANES> = places.map(|place| self.query(place)).collect();
            let points: ArrayVec<[C; K], LANES> =
                rows.iter().map(|&query| self.points.point(query)).collect();
            visit(&Tile { points: &points, rows: &rows, own: None, is_dense: false })
        })
    }

    /// Divides the queries of a run into compact tiles. One with a NaN comes alone, in a tile that is not dense.
    pub fn for_each_compact_tile<T, const K: usize>(
        &self,
        run: usize,
        visit: &mut VisitTile<'_, '_, C, T, K>,
    ) -> Outcome {
        let places = self.runs[run].places.clone();
        let mut points = Vec::with_capacity(places.len());
        let mut rows = Vec::with_capacity(places.len());
        for query in places.map(|place| self.query(place)) {
            let point = self.points.point::<K>(query);
            if NanError::check(&point).is_err() {
                visit(&Tile { points: &[point], rows: &[query], own: None, is_dense: false })?;
                continue;
            }
            points.push(point);
            rows.push(query);
        }
        let mut outcome = Ok(());
        tile_queries(&points, &mut |members| {
            let points: ArrayVec<_, LANES> =
                members.iter().map(|&member| points[usize::from(member)]).collect();
            let rows: ArrayVec<_, LANES> = members.iter().map(|&member| rows[usize::from(member)]).collect();
            outcome = outcome
                .and_then(|()| visit(&Tile { points: &points, rows: &rows, own: None, is_dense: true }));
        });
        outcome
    }
}

/// Runs from the places where the queries of each leaf end.
fn cut_runs(ends: &[usize], least_dense: usize, sparse_len: usize) -> Vec<Run> {
    let mut runs = Vec::new();
    let mut sparse_start = 0;
    let mut start = 0;
    let mut cut = |places: Range<usize>, most: usize, is_dense: bool| {
        let len = places.len();
        let parts = len.div_ceil(most);
        let end = |part: usize| places.start + len / parts * part + part.min(len % parts);
        runs.extend((0..parts).map(|part| Run { places: end(part)..end(part + 1), is_dense }));
    };
    for &end in ends {
        if end - start >= least_dense {
            cut(sparse_start..start, sparse_len, false);
            cut(start..end, MAX_TILED, true);
            sparse_start = end;
        }
        start = end;
    }
    cut(sparse_start..start, sparse_len, false);
    runs
}
