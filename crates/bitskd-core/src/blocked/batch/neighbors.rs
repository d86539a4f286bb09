//! The batches that make one row of each query's neighbours: a table of the nearest, or the caller's value.

use alloc::vec::Vec;

use super::executor::Outcome;
use super::output::Lists;
use super::queries::{Run, Runs};
use super::rows::Rows;
use super::runner::{Query, Runner};
use super::table::{ByStripe, Columns, Interleaved, Mapped, SharedTable, Sink, Strided};
use super::worker::{Question, Worker};
use crate::blocked::distance::{Neighbor, Reported};
use crate::blocked::join::{BlockTable, Entry, MAX_NEIGHBORS};
use crate::coord::Coord;
use crate::error::{BatchError, ensure_room};
use crate::kernel::Bits;
use crate::metric::{Metric, Radius};

/// The blocks of a task, when the queries are the tree's own entries.
const TASK_BLOCKS: usize = 64;

/// A worker, and the sink that it empties its lists into.
struct Writer<'a, 'r, C, T, M, E, const K: usize> {
    worker: Worker<'a, 'r, C, T, M, E, K>,
    sink: &'r dyn Sink<E>,
    /// The lists that are worth gathering before they are written.
    lists_per_write: usize,
    scratch: ByStripe,
}

impl<C, T, M, E, const K: usize> Writer<'_, '_, C, T, M, E, K> {
    #[inline]
    fn write_if_due(&mut self) {
        if self.worker.found.lists.len() >= self.lists_per_write || self.worker.found.keys.len() >= 8192 {
            self.write();
        }
    }

    fn write(&mut self) {
        self.sink.write(&mut self.worker.found, &mut self.scratch);
        self.worker.found.clear();
    }
}

/// Starts to fetch a row that will soon be written, and returns it.
#[inline(always)]
fn prefetched(layout: &[Strided; 2], row: usize) -> usize {
    layout.iter().for_each(|array| array.prefetch(row));
    row
}

impl<'a, C: Coord, T: Sync, M: Metric<K>, const K: usize> Runner<'a, '_, C, T, M, K> {
    /// The nearest of each point, in its row of `table`.
    pub fn nearest_table(&self, points: Rows<'_, C>, limit: Option<Radius>, table: Columns<'_, T>) -> Outcome
    where
        T: Clone + Ord + Send,
    {
        if table.distances.is_empty() {
            return Ok(());
        }
        let question = Question::Nearest { wanted: table.width, limit };
        self.of_points(
            points,
            question,
            &SharedTable::new(table, points.len(), self.executor.workers(), self.space.backend),
        )
    }

    /// The nearest of each entry, in the row of `table` that `row` gives for its payload.
    pub fn nearest_graph(
        &self,
        row: &(dyn Fn(&T) -> usize + Sync),
        limit: Option<Radius>,
        table: Columns<'_, T>,
    ) -> Outcome
    where
        T: Clone + Ord + Send,
    {
        if table.distances.is_empty() {
            return Ok(());
        }
        let len = self.space.root.len();
        let question = Question::Nearest { wanted: table.width, limit };
        let row =
            |payload: &T| Some(row(payload)).filter(|&row| row < len).expect("a row is beyond the table");
        self.of_entries(
            &row,
            question,
            &SharedTable::new(table, len, self.executor.workers(), self.space.backend),
        )
    }

    /// The distances and payloads of the `n` nearest of each point.
    pub fn nearest_lists(
        &self,
        points: &[[C; K]],
        n: usize,
        limit: Option<Radius>,
    ) -> Result<Lists<(f64, T)>, BatchError>
    where
        T: Clone + Send,
    {
        let width = n.min(self.space.root.len());
        // Under a greatest distance, wide rows might be nearly empty.
        let has_rows = width <= MAX_NEIGHBORS / 4 || limit.is_some_and(|limit| limit.length == f64::INFINITY);
        let Some(any) = self.space.root.any_payload().filter(|_| has_rows && width > 0 && !points.is_empty())
        else {
            let answer = |query: usize, out: &mut Vec<(f64, T)>| {
                let mut found = Vec::new();
                limit.inspect(|limit| self.space.nearest_n(&points[query], limit, n, &mut found));
                let distance = |point| self.space.metric.distance(point, &points[query]);
                out.extend(found.iter().map(|near| (distance(&near.point), near.payload.clone())));
            };
            return self.lists(points, |point| *point, |any| (0.0, any.clone()), answer);
        };
        let mut values = alloc::vec![(0.0, any.clone()); points.len().saturating_mul(width)];
        let mut offsets = alloc::vec![0; points.len() + 1];
        let table = Interleaved { values: &mut values, lens: &mut offsets[1..], width };
        let sink = SharedTable::new(table, points.len(), self.executor.workers(), self.space.backend);
        self.of_points(Rows::from(points), Question::Nearest { wanted: width, limit }, &sink)?;
        drop(sink);
        Ok(Lists::of_rows(values, offsets, width))
    }

    /// What `map` makes of the position and the neighbours of each point, in the order of the points.
    pub fn map_points<V: Send>(
        &self,
        points: &[[C; K]],
        question: Question,
        map: impl Fn(usize, &[Neighbor<'a, C, T, K>]) -> V + Sync,
    ) -> Result<Vec<V>, BatchError> {
        let mut values = vacancies(points.len())?;
        self.of_points(
            Rows::from(points),
            question,
            &Mapped::new(&mut values, self.executor.workers(), map),
        )?;
        Ok(answers(values))
    }

    /// Each payload, with what `map` makes of its entry and its neighbours.
    pub fn map_entries<V: Send>(
        &self,
        question: Question,
        map: impl Fn(&[C; K], &'a T, &[Neighbor<'a, C, T, K>]) -> V + Sync,
    ) -> Result<Vec<(&'a T, V)>, BatchError> {
        self.ensure_room(question)?;
        let table = BlockTable::new(self.space.root);
        let mut values = vacancies(self.space.root.len())?;
        let mut unclaimed = &mut values[..];
        let mut blocks = table.blocks();
        let tasks = (0..table.len()).step_by(TASK_BLOCKS).map(|first| {
            let len = blocks.by_ref().take(TASK_BLOCKS).map(|block| block.points.len()).sum();
            (first, unclaimed.split_off_mut(..len).unwrap_or_default())
        });
        self.executor.for_each(
            tasks,
            || Worker::new(self.space, question, None),
            |worker, (first, slots)| {
                worker.reset();
                let mut slots = slots.iter_mut();
                for number in first..table.len().min(first + TASK_BLOCKS) {
                    self.executor.check()?;
                    worker.visit_block(&table.block(number), &mut |Entry { point, payload }, others| {
                        *slots.next().expect("each entry has a slot") =
                            Some((payload, map(point, payload, others)));
                    });
                }
                Ok(())
            },
        )?;
        Ok(answers(values))
    }

    /// Fails now if the lists of one search could not be had.
    fn ensure_room(&self, question: Question) -> Outcome {
        let Question::Nearest { wanted, .. } = question else { return Ok(()) };
        ensure_room(wanted.min(self.space.root.len()).saturating_mul(3 * size_of::<Neighbor<'a, C, T, K>>()))
    }

    /// Writes the list of each point under its position. Dense runs go in tiles, and others one by one.
    fn of_points<E: Reported<'a, C, T, K>>(
        &self,
        points: Rows<'_, C>,
        question: Question,
        sink: &dyn Sink<E>,
    ) -> Outcome {
        let sparseness = Worker::<C, T, M, E, K>::new(self.space, question, self.refine).sparseness();
        let sparse_len = (points.len() / (16 * self.executor.workers())).clamp(1, 1024);
        let runs = Runs::new(self.space.root.node(), self.space.backend, points, sparseness, sparse_len)?;
        let layout = sink.layout();
        self.run_tasks(runs.runs.len(), question, sink, &|writer, task| {
            let Run { places, is_dense } = runs.runs[task].clone();
            if is_dense {
                return runs.for_each_tile(places, &mut |tile: &[[C; K]], queries| {
                    if tile.is_empty() {
                        writer.worker.found.end_list(queries[0]);
                        return Ok(());
                    }
                    for member in Bits(
                        writer
                            .worker
                            .in_packets(tile, None, &mut |member| prefetched(&layout, queries[member])),
                    ) {
                        writer.worker.single(
                            &tile[member],
                            Query::Position(queries[member]),
                            queries[member],
                        );
                    }
                    writer.write_if_due();
                    self.executor.check()
                });
            }
            for (turn, place) in places.enumerate() {
                if turn % self.stride() == 0 {
                    self.executor.check()?;
                }
                if let Some(later) = runs.upcoming(place) {
                    prefetched(&layout, later);
                }
                let query = runs.query(place);
                writer.worker.single(&points.point(query), Query::Position(query), query);
                writer.write_if_due();
            }
            Ok(())
        })
    }

    /// Writes the list of each entry under the row that `row` gives for its payload.
    fn of_entries(
        &self,
        row: &(dyn Fn(&T) -> usize + Sync),
        question: Question,
        sink: &dyn Sink<&'a T>,
    ) -> Outcome {
        let table = BlockTable::new(self.space.root);
        let layout = sink.layout();
        self.run_tasks(table.len().div_ceil(TASK_BLOCKS), question, sink, &|writer, task| {
            for number in task * TASK_BLOCKS..table.len().min((task + 1) * TASK_BLOCKS) {
                let block = table.block(number);
                let mut row_of = |lane: usize| prefetched(&layout, row(&block.payloads[lane]));
                for lane in Bits(writer.worker.in_packets(block.points, Some(&block), &mut row_of)) {
                    self.executor.check()?;
                    writer.worker.single(
                        &block.points[lane],
                        Query::Entry(&block.payloads[lane]),
                        row_of(lane),
                    );
                    writer.write_if_due();
                }
                writer.write_if_due();
                self.executor.check()?;
            }
            Ok(())
        })
    }

    /// Runs `count` tasks, each with its thread's writer.
    fn run_tasks<E: Reported<'a, C, T, K>>(
        &self,
        count: usize,
        question: Question,
        sink: &dyn Sink<E>,
        run: &Task<'_, 'a, C, T, M, E, K>,
    ) -> Outcome {
        self.ensure_room(question)?;
        let workers = self.executor.workers().min(count);
        // Threads work far apart, so that they seldom want the same stripe.
        let share = count.div_ceil(workers.max(1));
        let tasks = (0..share * workers).map(|turn| turn % workers * share + turn / workers);
        let writer = || Writer {
            worker: Worker::new(self.space, question, self.refine),
            sink,
            lists_per_write: if workers == 1 { 32 } else { 384 },
            scratch: Vec::new(),
        };
        self.executor.for_each(tasks, writer, |writer, task| {
            if task < count {
                writer.worker.reset();
                run(writer, task)?;
                writer.write();
            }
            Ok(())
        })
    }
}

type Task<'t, 'a, C, T, M, E, const K: usize> =
    dyn Fn(&mut Writer<'a, '_, C, T, M, E, K>, usize) -> Outcome + Sync + 't;

fn vacancies<V>(len: usize) -> Result<Vec<Option<V>>, BatchError> {
    let mut values = Vec::new();
    values.try_reserve_exact(len)?;
    values.resize_with(len, || None);
    Ok(values)
}

fn answers<V>(values: Vec<Option<V>>) -> Vec<V> {
    values.into_iter().map(|value| value.expect("every query has been answered")).collect()
}
