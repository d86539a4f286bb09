//! The nearest neighbours of many queries: in packets where they are dense, and otherwise one by one.

use alloc::vec::Vec;

use super::executor::{Executor, Outcome};
use super::queries::Runs;
use super::rows::Rows;
use super::table::{Stripes, Table};
use crate::blocked::distance::{Found, Neighbor, Reported, Space};
use crate::blocked::join::{BlockTable, LeafRef, MAX_NEIGHBORS, NearestJoin};
use crate::coord::Coord;
use crate::error::ensure_room;
use crate::kernel::{Bits, first_lanes};
use crate::meter::Unmetered;
use crate::metric::exact::ExactKey;
use crate::metric::key::is_trusted;
use crate::metric::{Distance, Edge, Metric, Norm, Radius, is_euclidean};

/// Where a query of a batch comes from. See [`TryBatches::refine`](crate::blocked::TryBatches::refine).
#[derive(Debug)]
pub enum Query<'a, T> {
    /// It is at this position among the points that were given.
    Position(usize),
    /// It is the tree's own entry with this payload.
    Entry(&'a T),
}

impl<T> Copy for Query<'_, T> {}

impl<T> Clone for Query<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

/// The true distance from a query to a payload.
pub(crate) type Refine<'r, T> = &'r (dyn Fn(Query<'_, T>, &T) -> Distance + Sync);

/// What each query of a batch asks.
pub(crate) struct NearestBatch<'a, 'r, C, T, M, const K: usize> {
    pub space: Space<'a, C, T, M, K>,
    /// `None` if nothing can be within it.
    pub limit: Option<Radius>,
    pub wanted: usize,
    pub refine: Option<Refine<'r, T>>,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    /// The single queries between two looks at whether to stop. One can take long where pruning is weak.
    pub fn stride(&self) -> usize {
        if K > 4 || matches!(self.metric.norm(), Norm::Powers(_)) { 1 } else { 16 }
    }

    /// Visits what a ball holds by its refined distance, with that.
    pub fn refined_ball(
        &self,
        (from, query): (&[C; K], Query<'_, T>),
        radius: &Radius,
        refine: Refine<'_, T>,
        visit: &mut dyn FnMut(ExactKey, &'a [C; K], &'a T),
    ) {
        // The two distances may round differently.
        let wider = Radius::new::<C, f64, M, K>(
            self.metric,
            (radius.length * (1.0 + 1e-9)).next_up(),
            Edge::Distance,
        );
        self.for_each_within(from, &wider.unwrap_or(Radius::INFINITE), |point, payload| {
            let key = refine(query, payload).0;
            if radius.holds_key(key) {
                visit(key, point, payload);
            }
        });
    }
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> NearestBatch<'a, '_, C, T, M, K> {
    /// The greatest distance, if packets can answer.
    fn packet_limit(&self) -> Option<&Radius> {
        let suits = (1..=MAX_NEIGHBORS).contains(&self.wanted) && self.space.root.node().len() > self.wanted;
        self.limit.as_ref().filter(|_| suits && is_euclidean(self.space.metric) && self.refine.is_none())
    }

    /// The entries for each query up to which packets are faster than single searches, as measured.
    fn sparseness(&self) -> usize {
        match (K, self.wanted) {
            (..=3, ..=2) => 5,
            (..=3, _) => 12,
            (4, _) => 4,
            _ => 2,
        }
    }

    /// Fails now if the lists of one search could not be had.
    pub fn ensure_room(&self) -> Outcome {
        ensure_room(
            self.wanted.min(self.space.root.len()).saturating_mul(3 * size_of::<Neighbor<'a, C, T, K>>()),
        )
    }

    /// Writes the list of each point to its row of `table`, which is at least one wide.
    pub fn of_points(&self, executor: &Executor<'_>, points: Rows<'_, C>, table: impl Table<T>) -> Outcome
    where
        T: Sync,
    {
        self.ensure_room()?;
        let (Space { root, backend, .. }, workers, stride) =
            (self.space, executor.workers(), self.space.stride());
        let sparseness = self.packet_limit().map_or(0, |_| self.sparseness());
        let runs = Runs::new(
            (root.node(), backend),
            points,
            (sparseness, (points.len() / (16 * workers)).clamp(1, 1024)),
        )?;
        self.fill(executor, (table, points.len()), runs.runs.len(), |worker, stripes, flush, task| {
            let (places, is_dense) = runs.runs[task].clone();
            if is_dense {
                return runs.for_each_group(places, &mut |points: &[[C; K]], queries| {
                    match points {
                        [] => worker.found.end_list(queries[0]),
                        _ => worker.group(points, &mut |member| {
                            stripes.prefetch(queries[member]);
                            queries[member]
                        }),
                    }
                    flush(worker);
                    executor.check()
                });
            }
            for (turn, place) in places.enumerate() {
                if turn % stride == 0 {
                    executor.check()?;
                }
                runs.upcoming(place).inspect(|&later| stripes.prefetch(later));
                let query = runs.query(place);
                worker.single(&points.point(query), Query::Position(query), query);
                flush(worker);
            }
            Ok(())
        })
    }

    /// Writes the list of each entry to the row of `table` that `row` gives for its payload.
    pub fn of_entries(
        &self,
        executor: &Executor<'_>,
        row: &(dyn Fn(&T) -> usize + Sync),
        table: impl Table<T>,
    ) -> Outcome
    where
        T: Sync,
    {
        self.ensure_room()?;
        let (blocks, len) = (BlockTable::new(self.space.root), self.space.root.len());
        let row =
            |payload: &T| Some(row(payload)).filter(|&row| row < len).expect("a row is beyond the table");
        self.fill(
            executor,
            (table, len),
            blocks.len().div_ceil(TASK_BLOCKS),
            |worker, stripes, flush, task| {
                for number in task * TASK_BLOCKS..blocks.len().min((task + 1) * TASK_BLOCKS) {
                    let (leaf, block) = blocks.locate(number);
                    let (points, payloads) = leaf.block(block);
                    let mut row_of = |lane: usize| {
                        let row = row(&payloads[lane]);
                        stripes.prefetch(row);
                        row
                    };
                    for lane in Bits(worker.in_packets(points, Some((leaf, block)), &mut row_of)) {
                        executor.check()?;
                        worker.single(&points[lane], Query::Entry(&payloads[lane]), row_of(lane));
                        flush(worker);
                    }
                    flush(worker);
                    executor.check()?;
                }
                Ok(())
            },
        )
    }

    /// Runs `count` tasks, each with a worker and a function that writes out its lists when they are many.
    fn fill<B: Table<T>>(
        &self,
        executor: &Executor<'_>,
        (table, rows): (B, usize),
        count: usize,
        run: impl Fn(
            &mut Worker<'a, '_, C, T, M, K>,
            &Stripes<B>,
            &mut dyn FnMut(&mut Worker<'a, '_, C, T, M, K>),
            usize,
        ) -> Outcome
        + Sync,
    ) -> Outcome
    where
        T: Sync,
    {
        let (workers, backend) = (executor.workers(), self.space.backend);
        let stripes = Stripes::new(table, rows, workers);
        let write = |found: &mut Found<&T>, scratch: &mut Vec<Vec<u32>>| {
            found.take_roots(backend);
            stripes.write(found, scratch);
            found.clear();
        };
        // Threads work far apart, so that they seldom want the same stripe.
        let share = count.div_ceil(workers);
        executor.for_each(
            (0..share * workers.min(count))
                .map(|turn| turn % workers.min(count) * share + turn / workers.min(count)),
            || (NearestWorker::new(self), Vec::new()),
            |(worker, scratch), task| {
                if task < count {
                    worker.join.iter_mut().for_each(NearestJoin::reset);
                    let flush = &mut |worker: &mut Worker<'a, '_, C, T, M, K>| {
                        if stripes.is_due(&worker.found) {
                            write(&mut worker.found, scratch);
                        }
                    };
                    run(worker, &stripes, flush, task)?;
                    write(&mut worker.found, scratch);
                }
                Ok(())
            },
        )
    }
}

/// The blocks of a task, when the queries are the tree's own entries.
const TASK_BLOCKS: usize = 64;

type Worker<'a, 'b, C, T, M, const K: usize> = NearestWorker<'a, 'b, C, T, M, &'a T, K>;

/// The searches of one thread, and what they have found.
pub(crate) struct NearestWorker<'a, 'b, C, T, M, E, const K: usize> {
    batch: &'b NearestBatch<'a, 'b, C, T, M, K>,
    join: Option<NearestJoin<'a, C, T, K>>,
    neighbors: Vec<Neighbor<'a, C, T, K>>,
    pub found: Found<E>,
}

impl<'a, 'b, C: Coord, T, M: Metric<K>, E: Reported<'a, C, T, K>, const K: usize>
    NearestWorker<'a, 'b, C, T, M, E, K>
{
    pub fn new(batch: &'b NearestBatch<'a, 'b, C, T, M, K>) -> Self {
        Self { batch, join: None, neighbors: Vec::new(), found: Found::new() }
    }

    /// Answers what it can of a group, and returns the rest. See [`NearestJoin::search`].
    pub fn in_packets(
        &mut self,
        points: &[[C; K]],
        own: Option<(LeafRef<'a, C, T, K>, usize)>,
        row: &mut dyn FnMut(usize) -> usize,
    ) -> u64 {
        let (Some(limit), NearestBatch { space, wanted, .. }) = (self.batch.packet_limit(), self.batch)
        else {
            return first_lanes(points.len());
        };
        let join =
            self.join.get_or_insert_with(|| NearestJoin::new(space.root, space.backend, *wanted, limit));
        join.search(points, own, row, &mut self.found)
    }

    /// Answers a group of points, whose rows are their positions.
    fn group(&mut self, points: &[[C; K]], row: &mut dyn FnMut(usize) -> usize) {
        for member in Bits(self.in_packets(points, None, row)) {
            let row = row(member);
            self.single(&points[member], Query::Position(row), row);
        }
    }

    /// Answers one query. An entry of the tree is not its own neighbour.
    pub fn single(&mut self, from: &[C; K], query: Query<'_, T>, row: usize) {
        let (NearestBatch { space, limit, wanted, refine }, found) = (self.batch, &mut self.found);
        let Some(limit) = limit else { return found.end_list(row) };
        let sought = wanted.saturating_add(matches!(query, Query::Entry(_)).into());
        let is_query = |point: &[C; K], payload: &T| matches!(query, Query::Entry(own) if core::ptr::eq(own, payload) && point == from);
        self.neighbors.clear();
        if let Some(refine) = refine {
            let mut nearest =
                refined_nearest(space, (from, query), (sought, limit), *refine, &mut self.neighbors);
            nearest
                .iter()
                .position(|(_, point, payload)| is_query(point, payload))
                .map(|own| nearest.remove(own));
            for (key, point, payload) in nearest.into_iter().take(*wanted) {
                found.corrections.push((found.keys.len(), key.root()));
                found.keys.push(key.to_f64());
                found.entries.push(E::of((&point, payload)));
            }
            return found.end_list(row);
        }
        space.nearest_n::<Unmetered>(from, limit, sought, &mut self.neighbors);
        if sought > *wanted {
            let own = self.neighbors.iter().position(|near| is_query(&near.point, near.payload));
            own.map(|own| self.neighbors.remove(own));
            self.neighbors.truncate(*wanted);
        }
        for near in &self.neighbors {
            if !is_trusted::<C, M, K>(space.metric, near.distance_squared) {
                found.corrections.push((found.keys.len(), space.metric.distance(&near.point, from)));
            }
            found.keys.push(near.distance_squared);
            found.entries.push(E::of((&near.point, near.payload)));
        }
        found.end_list(row);
    }
}

/// The nearest by the refined distance. Those nearest in the tree show how far they can be at most,
/// and the ball of that radius holds them all.
#[inline(never)]
fn refined_nearest<'a, C: Coord, T, M: Metric<K>, const K: usize>(
    space: &Space<'a, C, T, M, K>,
    (from, query): (&[C; K], Query<'_, T>),
    (wanted, limit): (usize, &Radius),
    refine: Refine<'_, T>,
    scratch: &mut Vec<Neighbor<'a, C, T, K>>,
) -> Vec<(ExactKey, [C; K], &'a T)> {
    space.nearest_n::<Unmetered>(from, &Radius::INFINITE, wanted, scratch);
    let mut nearest: Vec<_> =
        scratch.iter().map(|near| (refine(query, near.payload).0, near.point, near.payload)).collect();
    let furthest = nearest.iter().map(|near| near.0).max().unwrap_or(ExactKey::Tiny(0));
    if furthest > ExactKey::Tiny(0) && wanted < space.root.len() {
        let ball =
            Radius::of_floats(furthest.root(), Edge::Distance).filter(|ball| ball.length < limit.length);
        nearest.clear();
        space.refined_ball(
            (from, query),
            ball.as_ref().unwrap_or(limit),
            refine,
            &mut |key, point, payload| {
                nearest.push((key, *point, payload));
            },
        );
    }
    let mut order: Vec<(ExactKey, usize)> = nearest.iter().map(|near| near.0).zip(0..).collect();
    keep_least(&mut order, wanted, limit);
    order.into_iter().map(|(_, index)| nearest[index]).collect()
}

/// Not generic, so that its sorts are compiled once.
fn keep_least(keys: &mut Vec<(ExactKey, usize)>, count: usize, limit: &Radius) {
    keys.retain(|&(key, _)| limit.holds_key(key));
    if count < keys.len() {
        keys.select_nth_unstable(count);
        keys.truncate(count);
    }
    keys.sort_unstable();
}
