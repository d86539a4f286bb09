//! Lists and counts of the entries within a radius.
//!
//! Lists take two passes. The first searches for every query, and keeps what it finds as packed
//! [`Balls`]. That gives the length of each list, and so its place. The second unpacks each list into its
//! place. So the answer is written once, its memory is asked for once, and running out of that is an error.
//!
//! Queries that lie too thinly to share a search gain nothing from that, and would fetch each block twice. They
//! are answered in one pass, as boxes are.

use alloc::vec::Vec;
use core::ops::Range;

use super::output::{Lists, Output};
use super::rows::Rows;
use super::runner::{Query, Runner};
use super::searcher::{BallFinder, Radii};
use super::source::Part;
use super::table::{ByStripe, Ragged, Stripes, copy_in_order, sort_ties};
use super::tiles::Centres;
use crate::blocked::distance::{Found, Sorter};
use crate::blocked::executor::{Lock, Outcome};
use crate::blocked::join::{BallPart, Balls, BlockTable, Entry, Unpacker};
use crate::coord::Coord;
use crate::error::{BatchError, filled, made};
use crate::kernel::{Backend, Bits, LANES, prefetch};
use crate::metric::key::key;
use crate::metric::{Metric, Radius, exact};
use crate::trace::{self, Event};

/// The order of each list.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ListOrder {
    Any,
    /// By distance if the output has those, and then by payload.
    Sorted,
}

/// Gives a list of `O` as one of payloads, if those are the same.
pub(crate) type AsPayloads<T, O> = fn(&mut Vec<O>) -> Option<&mut Vec<T>>;

/// The balls of each task.
type AllBalls<'a, C, T, const K: usize> = Vec<Lock<Balls<'a, C, T, K>>>;

/// Turns some balls into lists, which wait in the memory of one thread until they are written.
trait Unpack<'a, C, T, V, const K: usize> {
    fn unpack(&mut self, part: &BallPart<'_, 'a, C, T, K>) -> Outcome;
    /// The row of each list that waits, and where it is.
    fn lists(&self) -> &[(usize, Range<usize>)];
    fn write(&self, span: Range<usize>, values: &mut [V], distances: &mut [f64]);
    fn clear(&mut self);
}

impl<'a, C: Coord, T: Clone + Send + Sync, M: Metric<K>, const K: usize> Runner<'a, '_, C, T, M, K> {
    /// Whether most of these balls would be searched for alone, each by the tree's own distance.
    fn are_sparse(&self, points: Rows<'_, C>, radii: Radii<'_>) -> Result<bool, BatchError> {
        let sparseness = BallFinder::new(self.space, radii, self.refine).sparseness;
        let may_be_sparse = self.refine.is_none() && points.len() * sparseness < self.space.root.len();
        Ok(may_be_sparse && (sparseness == 0 || self.tasks(Centres::Points(points), sparseness)?.is_sparse()))
    }

    /// Appends the payloads in the ball of one of such queries.
    fn append_ball(&self, centre: &[C; K], radius: Option<Radius>, list: &mut Vec<T>) -> Outcome {
        trace::note(Event::QueryAlone, 1);
        trace::note(Event::BallInOnePass, 1);
        radius.map_or(Ok(()), |radius| self.space.try_within_into(centre, &radius, list))
    }

    /// Lets `push` add the distance and the payload of each entry in the ball of one of such queries to `part`.
    #[inline(always)]
    fn measure_ball<V>(
        &self,
        centre: &[C; K],
        radius: Option<Radius>,
        part: &mut Part<V>,
        push: impl Fn(&mut Part<V>, f64, &T),
    ) -> Outcome {
        trace::note(Event::QueryAlone, 1);
        trace::note(Event::BallInOnePass, 1);
        let Some(radius) = radius else { return Ok(()) };
        let metric = self.space.metric;
        let mut outcome = Ok(());
        self.space.for_each_block_within(centre, &radius, true, &mut |points, payloads, lanes| {
            outcome = outcome.and_then(|()| part.try_reserve(LANES));
            for lane in Bits(if outcome.is_ok() { lanes } else { 0 }) {
                let point = &points[lane];
                push(
                    part,
                    exact::distance(metric, key(metric, point, centre), point, centre),
                    &payloads[lane],
                );
            }
        });
        outcome
    }

    /// [`balls`](Self::balls), in one pass if the points are sparse.
    pub fn balls_of_points<O: Clone + Ord + Send + Sync>(
        &self,
        points: Rows<'_, C>,
        radii: Radii<'_>,
        order: ListOrder,
        as_payloads: AsPayloads<T, O>,
        out: Output<'_, O>,
    ) -> Outcome
    where
        T: Ord + Into<O>,
    {
        let suits_one_pass = out.has_distances() || as_payloads(&mut Vec::new()).is_some();
        if !suits_one_pass || !self.are_sparse(points, radii)? {
            return self.balls(Centres::Points(points), radii, order, out);
        }
        if out.has_distances() {
            let answer = |query: usize, part: &mut Part<O>| {
                let start = part.values.len();
                self.measure_ball(&points.point(query), radii.of(query), part, |part, distance, payload| {
                    part.values.push(payload.clone().into());
                    part.distances.push(distance);
                })?;
                if order == ListOrder::Sorted { sort_by_distance(part, start) } else { Ok(()) }
            };
            return self.with_points(points, |source| out.fill(&self.executor, source, &answer));
        }
        self.fill_lists(points, out, &|query, list| {
            let list = as_payloads(list).expect("the types are the same");
            let start = list.len();
            self.append_ball(&points.point(query), radii.of(query), list)?;
            if order == ListOrder::Sorted {
                list[start..].sort_unstable();
            }
            Ok(())
        })
    }

    /// Appends the entries within a radius of each query. An entry of the tree is not in its own list.
    pub fn balls<O: Ord + Send>(
        &self,
        centres: Centres<'_, C, T>,
        radii: Radii<'_>,
        order: ListOrder,
        out: Output<'_, O>,
    ) -> Outcome
    where
        T: Ord + Into<O>,
    {
        let Output { offsets, values, distances } = out;
        let offsets = offsets.unwrap_or_default();
        let entries = match centres {
            Centres::Entries(row) if self.refine.is_some() => self.entries_by_row(row)?,
            _ => Vec::new(),
        };
        let balls = self.find_balls(centres, radii, offsets)?;
        let len = offsets[offsets.len() - 1] as usize;
        let values = values.grow(len).ok_or(BatchError::OutOfMemory)?;
        let Some(distances) = distances else {
            let sort = (order == ListOrder::Sorted).then_some(<[T]>::sort_unstable as fn(&mut [T]));
            return self
                .write_balls(&balls, Ragged::new(offsets, values, &mut []), || Payloads::new(self, sort));
        };
        let distances = distances.grow(len).ok_or(BatchError::OutOfMemory)?;
        let write = match order {
            ListOrder::Sorted => copy_in_order::<T, O>,
            ListOrder::Any => copy::<T, O>,
        };
        self.write_balls(&balls, Ragged::new(offsets, values, distances), || {
            Measured::new(self, order, &entries, write)
        })
    }

    /// The payloads within a radius of each point.
    pub fn ball_lists(&self, points: &[[C; K]], radii: Radii<'_>) -> Result<Lists<T>, BatchError> {
        if self.are_sparse(Rows::from(points), radii)? {
            let answer = |query: usize, part: &mut Part<T>| {
                self.append_ball(&points[query], radii.of(query), &mut part.values)
            };
            return self.with_points(Rows::from(points), |source| self.collect(source, T::clone, &answer));
        }
        self.collect_balls(points, radii, T::clone, || Payloads::new(self, None))
    }

    /// [`ball_lists`](Self::ball_lists), with the distance of each payload.
    pub fn measured_ball_lists(
        &self,
        points: &[[C; K]],
        radii: Radii<'_>,
    ) -> Result<Lists<(f64, T)>, BatchError> {
        let sample = |any: &T| (0.0, any.clone());
        if self.are_sparse(Rows::from(points), radii)? {
            let answer = |query: usize, part: &mut Part<(f64, T)>| {
                self.measure_ball(&points[query], radii.of(query), part, |part, distance, payload| {
                    part.values.push((distance, payload.clone()));
                })
            };
            return self.with_points(Rows::from(points), |source| self.collect(source, sample, &answer));
        }
        self.collect_balls(points, radii, sample, || {
            Measured::new(self, ListOrder::Any, &[], interleave::<T>)
        })
    }

    /// `sample` makes a value of any payload, to hold a place until the true one is written.
    fn collect_balls<V: Clone + Send, U: Unpack<'a, C, T, V, K>>(
        &self,
        points: &[[C; K]],
        radii: Radii<'_>,
        sample: fn(&T) -> V,
        unpacker: impl Fn() -> U + Sync,
    ) -> Result<Lists<V>, BatchError> {
        let mut offsets = filled(points.len() + 1, 0)?;
        let balls = self.find_balls(Centres::Points(Rows::from(points)), radii, &mut offsets)?;
        let mut values = match self.space.root.any_payload() {
            Some(any) => filled(offsets[points.len()] as usize, sample(any))?,
            None => Vec::new(),
        };
        self.write_balls(&balls, Ragged::new(&offsets, &mut values, &mut []), unpacker)?;
        Ok(Lists::new(values, offsets))
    }
}

impl<'a, C: Coord, T: Sync, M: Metric<K>, const K: usize> Runner<'a, '_, C, T, M, K> {
    /// The number of entries within a radius of each point.
    pub fn ball_counts(&self, points: Rows<'_, C>, radii: Radii<'_>, counts: &mut [i64]) -> Outcome {
        assert!(
            counts.len() == points.len(),
            "expected room for {} answers, found {}",
            points.len(),
            counts.len()
        );
        let finder = || BallFinder::new(self.space, radii, self.refine);
        let tasks = self.tasks(Centres::Points(points), finder().sparseness)?;
        let stripes =
            Stripes::new(counts.len(), self.executor.workers(), |len| counts.chunks_mut(len).collect());
        self.executor.for_each_apart(tasks.len(), finder, |finder, task| {
            let mut rows = Vec::new();
            let mut found = Vec::new();
            tasks.for_each_tile(task, &mut |tile| {
                rows.extend_from_slice(tile.rows);
                found.extend_from_slice(&finder.count(tile, &|| self.executor.check())?[..tile.rows.len()]);
                Ok(())
            })?;
            stripes.write(
                rows.len(),
                |at| rows[at],
                &mut Vec::new(),
                |stripe, row, at| stripe[row] = found[at] as i64,
            );
            Ok(())
        })
    }

    /// The first pass. `offsets` gets the start of each list, and last the end of them all.
    fn find_balls(
        &self,
        centres: Centres<'_, C, T>,
        radii: Radii<'_>,
        offsets: &mut [i64],
    ) -> Result<AllBalls<'a, C, T, K>, BatchError> {
        let finder = || BallFinder::new(self.space, radii, self.refine);
        let tasks = self.tasks(centres, finder().sparseness)?;
        assert!(
            offsets.len() == tasks.rows() + 1,
            "expected {} offsets, found {}",
            tasks.rows() + 1,
            offsets.len()
        );
        let all = made(tasks.len(), |_| Lock::new(Balls::default()))?;
        self.executor.for_each(0..tasks.len(), finder, |finder, task| {
            all[task].with(|balls| {
                tasks.for_each_tile(task, &mut |tile| finder.find(tile, &|| self.executor.check(), balls))
            })
        })?;
        offsets.fill(-1);
        for balls in &all {
            balls.with(|balls| balls.balls().iter().for_each(|ball| offsets[ball.row + 1] = ball.len as i64));
        }
        add_up(offsets);
        Ok(all)
    }

    /// The second pass. It frees each task's balls once they are written.
    fn write_balls<V: Send, U: Unpack<'a, C, T, V, K>>(
        &self,
        all: &AllBalls<'a, C, T, K>,
        table: Ragged<'_, V>,
        unpacker: impl Fn() -> U + Sync,
    ) -> Outcome {
        let layout = table.layout();
        let lists_per_write = self.lists_per_write();
        let stripes = Stripes::new(table.rows(), self.executor.workers(), |rows| table.split(rows));
        let write = |unpacker: &mut U, scratch: &mut ByStripe| {
            let lists = unpacker.lists();
            stripes.write(
                lists.len(),
                |list| lists[list].0,
                scratch,
                |stripe, row, list| {
                    let (values, distances) = stripe.row(row);
                    unpacker.write(lists[list].1.clone(), values, distances);
                },
            );
            unpacker.clear();
        };
        self.executor.for_each_apart(all.len(), unpacker, |unpacker, task| {
            let balls = all[task].with(core::mem::take);
            let mut later = balls.balls().iter().skip(64);
            let scratch = &mut Vec::new();
            let mut waiting = 0;
            balls.for_each_part(&mut |part| {
                // A row can be fetched only once its offset has been.
                later
                    .by_ref()
                    .take(part.balls().len())
                    .for_each(|ball| prefetch(&layout.offsets[ball.row], 1));
                part.balls().iter().for_each(|ball| layout.prefetch(ball.row, ball.len));
                unpacker.unpack(part)?;
                waiting += part.len;
                if unpacker.lists().len() >= lists_per_write || waiting >= Self::ENTRIES_PER_WRITE {
                    write(unpacker, scratch);
                    waiting = 0;
                    self.executor.check()?;
                }
                Ok(())
            })?;
            write(unpacker, scratch);
            Ok(())
        })
    }

    /// Every entry, at the place that `row` gives it.
    pub(super) fn entries_by_row(
        &self,
        row: &dyn Fn(&T) -> usize,
    ) -> Result<Vec<Entry<'a, C, T, K>>, BatchError> {
        let mut entries = filled(self.space.root.len(), None)?;
        for block in BlockTable::new(self.space.root).blocks() {
            for (point, payload) in block.points.iter().zip(block.payloads) {
                entries[row(payload)] = Some(Entry { point, payload });
            }
        }
        Ok(entries.into_iter().map(|entry| entry.expect("two entries have the same row")).collect())
    }
}

/// Sorts what a part has from `start` on, by distance and then by value.
fn sort_by_distance<V: Ord>(part: &mut Part<V>, start: usize) -> Outcome {
    let Part { values, distances } = part;
    let mut list = Vec::new();
    list.try_reserve_exact(values.len() - start)?;
    // No distance is negative, so their bits are in the same order.
    list.extend(distances.drain(start..).map(f64::to_bits).zip(values.drain(start..)));
    list.sort_unstable_by_key(|entry| entry.0);
    for (bits, value) in list {
        distances.push(f64::from_bits(bits));
        values.push(value);
    }
    sort_ties(&distances[start..], &mut values[start..]);
    Ok(())
}

/// Turns the length of each list, which follows its place, into where it ends.
fn add_up(offsets: &mut [i64]) {
    offsets[0] = 0;
    let mut end = 0;
    for offset in offsets {
        assert!(*offset >= 0, "two entries have the same row");
        end += *offset;
        *offset = end;
    }
}

/// Lists of payloads alone.
struct Payloads<T> {
    backend: Backend,
    sort: Option<fn(&mut [T])>,
    values: Vec<T>,
    lists: Vec<(usize, Range<usize>)>,
}

impl<T> Payloads<T> {
    fn new<C, M, const K: usize>(runner: &Runner<'_, '_, C, T, M, K>, sort: Option<fn(&mut [T])>) -> Self {
        Self { backend: runner.space.backend, sort, values: Vec::new(), lists: Vec::new() }
    }
}

impl<'a, C: Coord, T: Clone + Into<O>, O, const K: usize> Unpack<'a, C, T, O, K> for Payloads<T> {
    fn unpack(&mut self, part: &BallPart<'_, 'a, C, T, K>) -> Outcome {
        let mut end = self.values.len();
        part.append_payloads(self.backend, &mut self.values)?;
        for ball in part.balls() {
            let span = end..end + ball.len;
            end = span.end;
            self.sort.inspect(|sort| sort(&mut self.values[span.clone()]));
            self.lists.push((ball.row, span));
        }
        Ok(())
    }

    fn lists(&self) -> &[(usize, Range<usize>)] {
        &self.lists
    }

    fn write(&self, span: Range<usize>, values: &mut [O], _: &mut [f64]) {
        values.iter_mut().zip(&self.values[span]).for_each(|(to, payload)| *to = payload.clone().into());
    }

    fn clear(&mut self) {
        self.values.clear();
        self.lists.clear();
    }
}

/// Copies some distances and payloads to their row.
type WriteList<T, V> = fn(&[f64], &[&T], &mut [f64], &mut [V]);

fn copy<T: Clone + Into<O>, O>(
    distances: &[f64],
    payloads: &[&T],
    to_distances: &mut [f64],
    to_payloads: &mut [O],
) {
    for ((to_distance, to_payload), (&distance, &payload)) in
        to_distances.iter_mut().zip(to_payloads).zip(distances.iter().zip(payloads))
    {
        *to_distance = distance;
        *to_payload = payload.clone().into();
    }
}

fn interleave<T: Clone>(distances: &[f64], payloads: &[&T], _: &mut [f64], to: &mut [(f64, T)]) {
    for (to, (&distance, &payload)) in to.iter_mut().zip(distances.iter().zip(payloads)) {
        *to = (distance, payload.clone());
    }
}

/// Lists of payloads with their distances.
struct Measured<'u, 'a, 's, C, T, M, V, const K: usize> {
    runner: &'u Runner<'a, 's, C, T, M, K>,
    /// The entry of each row, if the queries are entries and their distances are refined.
    entries: &'u [Entry<'a, C, T, K>],
    unpacker: Unpacker,
    sorter: Option<Sorter>,
    /// The keys of both are distances, once a part has been unpacked.
    unsorted: Found<&'a T>,
    found: Found<&'a T>,
    write: WriteList<T, V>,
}

impl<'u, 'a, 's, C, T, M, V, const K: usize> Measured<'u, 'a, 's, C, T, M, V, K> {
    fn new(
        runner: &'u Runner<'a, 's, C, T, M, K>,
        order: ListOrder,
        entries: &'u [Entry<'a, C, T, K>],
        write: WriteList<T, V>,
    ) -> Self {
        let sorter = (order == ListOrder::Sorted).then(|| Sorter::new(runner.space.backend));
        Self {
            runner,
            entries,
            unpacker: Unpacker::new(),
            sorter,
            unsorted: Found::new(),
            found: Found::new(),
            write,
        }
    }
}

impl<'a, C: Coord, T, M: Metric<K>, V, const K: usize> Unpack<'a, C, T, V, K>
    for Measured<'_, 'a, '_, C, T, M, V, K>
{
    fn unpack(&mut self, part: &BallPart<'_, 'a, C, T, K>) -> Outcome {
        let Runner { space, refine, .. } = self.runner;
        self.unsorted.clear();
        let found = if self.sorter.is_some() { &mut self.unsorted } else { &mut self.found };
        let first_key = found.keys.len();
        let first_list = found.lists.len();
        part.unpack(space, &mut self.unpacker, found)?;
        found.take_roots(space.backend, first_key);
        if let Some(refine) = refine {
            for (row, span) in &found.lists[first_list..] {
                let query =
                    self.entries.get(*row).map_or(Query::Position(*row), |own| Query::Entry(own.payload));
                span.clone().for_each(|place| found.keys[place] = refine(query, found.entries[place]).get());
            }
        }
        self.sorter.as_mut().map_or(Ok(()), |sorter| self.found.extend_sorted(&self.unsorted, sorter))
    }

    fn lists(&self) -> &[(usize, Range<usize>)] {
        &self.found.lists
    }

    fn write(&self, span: Range<usize>, values: &mut [V], distances: &mut [f64]) {
        (self.write)(&self.found.keys[span.clone()], &self.found.entries[span], distances, values);
    }

    fn clear(&mut self) {
        self.found.clear();
    }
}
