//! The batches that make one row of each query's neighbours: a table of the nearest, or the caller's value.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::output::Lists;
use super::rows::Rows;
use super::runner::Runner;
use super::searcher::{BallSearcher, NearestSearcher, Outbox, Searcher};
use super::table::{ByStripe, Columns, Interleaved, Mapped, SharedTable, Sink, Strided};
use super::tiles::{Centres, TASK_BLOCKS, Tile};
use crate::blocked::distance::{Found, Neighbor, Space};
use crate::blocked::executor::{Check, Outcome};
use crate::blocked::join::{BlockRef, BlockTable, Entry, MAX_NEIGHBORS};
use crate::coord::Coord;
use crate::error::{BatchError, made};
use crate::metric::{Metric, Radius};

/// Makes the searcher of one thread.
type NewSearcher<'n, S> = &'n (dyn Fn() -> S + Sync);

/// Which other entries are the neighbours of one.
#[derive(Clone, Copy)]
pub(crate) enum Reach {
    Nearest {
        count: usize,
        limit: f64,
    },
    #[cfg_attr(not(feature = "unstable-internals"), expect(dead_code, reason = "the binding asks it"))]
    Within(f64),
}

/// What one thread does with the neighbours of its entries.
pub(crate) trait Visitor<C, T, const K: usize> {
    fn visit(&mut self, entry: Entry<'_, C, T, K>, others: &[Neighbor<'_, C, T, K>]);
    /// It is called after every few thousand entries, and after the last.
    fn flush(&mut self) {}
}

pub(crate) type NewVisitor<'n, C, T, const K: usize> =
    &'n (dyn Fn() -> Box<dyn Visitor<C, T, K> + 'n> + Sync);

impl<'a, 's, C: Coord, T: Sync, M: Metric<K>, const K: usize> Runner<'a, 's, C, T, M, K> {
    /// What makes each thread's search for the nearest.
    pub fn nearest_searcher(
        &self,
        wanted: usize,
        limit: Option<Radius>,
    ) -> Result<impl Fn() -> NearestSearcher<'a, 's, C, T, M, K> + Sync, BatchError> {
        NearestSearcher::ensure_room(&self.space, wanted)?;
        let Self { space, refine, .. } = *self;
        Ok(move || NearestSearcher::new(space, wanted, limit, refine))
    }

    /// The nearest of each query, in its row of `table`.
    pub fn nearest_table<O>(
        &self,
        centres: Centres<'_, C, T>,
        limit: Option<Radius>,
        table: Columns<'_, O>,
    ) -> Outcome
    where
        T: Clone + Into<O>,
        O: Clone + Ord + Send + Sync,
    {
        if table.distances.is_empty() {
            return Ok(());
        }
        let searcher = self.nearest_searcher(table.width, limit)?;
        let rows = table.distances.len() / table.width;
        self.write_lists(
            centres,
            &searcher,
            &SharedTable::new::<T>(table, rows, self.executor.workers(), self.space.backend),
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
        self.write_lists(Centres::Points(Rows::from(points)), &self.nearest_searcher(width, limit)?, &sink)?;
        drop(sink);
        Ok(Lists::of_rows(values, offsets, width))
    }

    /// What `map` makes of the position and the neighbours of each point, in the order of the points.
    pub fn map_points<V: Send, S: Searcher<'a, C, T, Neighbor<'a, C, T, K>, K>>(
        &self,
        points: &[[C; K]],
        searcher: NewSearcher<'_, S>,
        map: impl Fn(usize, &[Neighbor<'a, C, T, K>]) -> V + Sync,
    ) -> Result<Vec<V>, BatchError> {
        let mut values = made(points.len(), |_| None)?;
        let sink = Mapped::new(&mut values, self.executor.workers(), map);
        self.write_lists(Centres::Points(Rows::from(points)), searcher, &sink)?;
        drop(sink);
        Ok(answers(values))
    }

    /// Each payload, with what `map` makes of its entry and its neighbours.
    pub fn map_entries<V: Send, S: Searcher<'a, C, T, Neighbor<'a, C, T, K>, K>>(
        &self,
        searcher: NewSearcher<'_, S>,
        map: impl Fn(&[C; K], &'a T, &[Neighbor<'a, C, T, K>]) -> V + Sync,
    ) -> Result<Vec<(&'a T, V)>, BatchError> {
        let table = BlockTable::new(self.space.root);
        let mut values = made(self.space.root.len(), |_| None)?;
        let mut unclaimed = &mut values[..];
        let mut blocks = table.blocks();
        let tasks = (0..table.len()).step_by(TASK_BLOCKS).map(|first| {
            let len = blocks.by_ref().take(TASK_BLOCKS).map(|block| block.points.len()).sum();
            (first, unclaimed.split_off_mut(..len).unwrap_or_default())
        });
        self.executor.for_each(tasks, searcher, |searcher, (first, slots)| {
            let mut slots = slots.iter_mut();
            let visit = &mut |Entry { point, payload }, others: &[Neighbor<'a, C, T, K>]| {
                *slots.next().expect("each entry has a slot") = Some((payload, map(point, payload, others)));
            };
            visit_task(searcher, &table, first, &|| self.executor.check(), visit)
        })?;
        Ok(answers(values))
    }

    /// Shows each entry and its neighbours to a visitor, of which each thread has its own.
    pub fn visit_entries(&self, reach: Reach, new_visitor: NewVisitor<'_, C, T, K>) -> Outcome {
        if let Reach::Nearest { count, .. } = reach {
            NearestSearcher::ensure_room(&self.space, count)?;
        }
        let table = BlockTable::new(self.space.root);
        let new_searcher = || -> Box<dyn Searcher<'_, C, T, Neighbor<'_, C, T, K>, K>> {
            match reach {
                Reach::Nearest { count, limit } => {
                    Box::new(NearestSearcher::new(self.space, count, self.radius(limit), self.refine))
                }
                Reach::Within(radius) => {
                    Box::new(BallSearcher::new(self.space, self.radius(radius)).refined(self.refine))
                }
            }
        };
        let new_state = || (new_searcher(), new_visitor());
        self.executor.for_each_apart(
            table.len().div_ceil(TASK_BLOCKS),
            new_state,
            |(searcher, visitor), task| {
                let check = &|| self.executor.check();
                let visit = &mut |entry, others: &[Neighbor<'_, C, T, K>]| visitor.visit(entry, others);
                visit_task(&mut **searcher, &table, task * TASK_BLOCKS, check, visit)?;
                visitor.flush();
                check()
            },
        )
    }

    /// Writes the list of each query under its row.
    pub(super) fn write_lists<E, S: Searcher<'a, C, T, E, K>>(
        &self,
        centres: Centres<'_, C, T>,
        searcher: NewSearcher<'_, S>,
        sink: &dyn Sink<E>,
    ) -> Outcome {
        let tasks = self.tasks(centres, searcher().sparseness())?;
        let lists_per_write = self.lists_per_write();
        let new_writer = || Writer { searcher: searcher(), found: Found::new(), scratch: Vec::new() };
        self.executor.for_each_apart(tasks.len(), new_writer, |Writer { searcher, found, scratch }, task| {
            let mut write = |found: &mut Found<E>| {
                sink.write(found, scratch);
                found.clear();
            };
            let flush = &mut |found: &mut Found<E>| {
                if found.lists.len() >= lists_per_write || found.keys.len() >= Self::ENTRIES_PER_WRITE {
                    write(found);
                }
            };
            let out = &mut Outbox { found, layout: sink.layout(), flush, check: &|| self.executor.check() };
            searcher.reset();
            tasks.for_each_tile(task, &mut |tile| searcher.answer(tile, out))?;
            write(found);
            Ok(())
        })
    }
}

/// What one thread keeps.
struct Writer<S, E> {
    searcher: S,
    found: Found<E>,
    scratch: ByStripe,
}

fn answers<V>(values: Vec<Option<V>>) -> Vec<V> {
    values.into_iter().map(|value| value.expect("every query has been answered")).collect()
}

/// Hears of an entry and its neighbours.
type VisitEntry<'v, 'a, C, T, const K: usize> = dyn FnMut(Entry<'a, C, T, K>, &[Neighbor<'a, C, T, K>]) + 'v;

/// Visits each entry of the task that starts at block `first`.
fn visit_task<'a, C: Coord, T, const K: usize>(
    searcher: &mut dyn Searcher<'a, C, T, Neighbor<'a, C, T, K>, K>,
    table: &BlockTable<'a, C, T, K>,
    first: usize,
    check: Check<'_>,
    visit: &mut VisitEntry<'_, 'a, C, T, K>,
) -> Outcome {
    let found = &mut Found::new();
    searcher.reset();
    (first..table.len().min(first + TASK_BLOCKS))
        .try_for_each(|number| visit_block(searcher, &table.block(number), found, check, visit))
}

/// Visits each entry of a block of the tree, in no order.
fn visit_block<'a, C: Coord, T, const K: usize>(
    searcher: &mut dyn Searcher<'a, C, T, Neighbor<'a, C, T, K>, K>,
    block: &BlockRef<'a, C, T, K>,
    found: &mut Found<Neighbor<'a, C, T, K>>,
    check: Check<'_>,
    visit: &mut VisitEntry<'_, 'a, C, T, K>,
) -> Outcome {
    let flush = &mut |found: &mut Found<Neighbor<'a, C, T, K>>| {
        for (lane, span) in &found.lists {
            visit(
                Entry { point: &block.points[*lane], payload: &block.payloads[*lane] },
                &found.entries[span.clone()],
            );
        }
        found.clear();
    };
    searcher.answer(&Tile::of_block(block), &mut Outbox { found, layout: [Strided::NONE; 2], flush, check })
}

/// Visits each payload with its neighbours, on this thread.
pub(crate) fn for_each_entry<'a, C: Coord, T, M, const K: usize>(
    space: Space<'a, C, T, M, K>,
    searcher: &mut dyn Searcher<'a, C, T, Neighbor<'a, C, T, K>, K>,
    mut visit: impl FnMut(&'a T, &[Neighbor<'a, C, T, K>]),
) {
    let found = &mut Found::new();
    for block in BlockTable::new(space.root).blocks() {
        visit_block(searcher, &block, found, &|| Ok(()), &mut |entry, others| visit(entry.payload, others))
            .unwrap_or_else(|error| error.raise());
    }
}
