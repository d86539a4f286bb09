//! Adding, removing and moving many entries at once.
//!
//! A single update mostly waits for memory. These work in the order of the leaves, so that each is
//! fetched once. A leaf that gains many entries is packed anew, which beats splitting its blocks.

use alloc::vec::Vec;
use core::borrow::Borrow;
use core::marker::PhantomData;

use super::lookup::Lookup;
use super::{Insert, Sought};
use crate::blocked::directory::{MAX_LIST, Node, Root};
use crate::blocked::entries::{Batch, Chunk, Reading};
use crate::blocked::load::{Builder, Schedule, Sequential};
use crate::kernel::{Backend, Job, Kernel};
use crate::meter::Unmetered;
use crate::{Coord, NanError};

const METER: PhantomData<Unmetered> = PhantomData;
/// The entries whose moves are fetched together.
const AHEAD: usize = 128;

type EditRun<'f, C, T, const K: usize> = dyn FnMut(&mut [[C; K]], &mut [T]) + 'f;

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    pub fn add_batch(&mut self, backend: Backend, batch: Batch<C, T, K>, schedule: &dyn Schedule<C, T, K>) {
        // From here on, loading everything is cheaper than inserting the new entries.
        if batch.len > self.len() / 2 {
            *self =
                Builder::tight(self.shape()).root::<Unmetered, C, T>(self.take_all().join(batch), schedule);
        } else {
            self.insert_all(backend, batch.into_chunk());
        }
    }

    /// Adds `entries` up to the first NaN, or up to a panic in the iterator.
    pub fn add_until_nan(
        &mut self,
        backend: Backend,
        entries: impl Iterator<Item = ([C; K], T)>,
    ) -> Result<(), NanError> {
        let finish = |reading: &mut Reading<C, T, K>| self.add_batch(backend, reading.take(), &Sequential);
        Finally(Reading::new(0), finish).0.read(entries)
    }

    pub fn remove_all(&mut self, backend: Backend, mut entries: Vec<([C; K], impl Borrow<T>)>) -> usize
    where
        T: PartialEq,
    {
        let crowds = self.take_crowds(backend, entries.len(), &|at| (&entries[at].0, entries[at].1.borrow()));
        crowds.remove_from(&mut entries);
        let mut removed = crowds.taken.len();
        for (point, payload) in &self.in_leaf_order(backend, entries, |entry| &entry.0) {
            removed += usize::from(self.remove::<Unmetered, T>(backend, point, payload.borrow()).is_some());
        }
        removed
    }

    /// Gives every entry the point that `to` makes for it, unless that has a NaN.
    pub fn relocate_all(&mut self, mut to: impl FnMut([C; K], &mut T) -> [C; K]) -> Result<(), NanError> {
        let mut outcome = Ok(());
        self.reload(&mut |points, payloads| {
            for (point, payload) in points.iter_mut().zip(payloads) {
                let target = to(*point, payload);
                match NanError::check(&target) {
                    Ok(()) => *point = target,
                    nan => outcome = outcome.and(nan),
                }
            }
        });
        outcome
    }

    /// Lets `edit` change the entries, a leaf's at a time, and loads the tree anew, even if that panics.
    fn reload(&mut self, edit: &mut EditRun<'_, C, T, K>) {
        let chunks = self.take_all().chunks;
        let finish = |chunks: &mut Vec<Chunk<C, T, K>>| {
            *self = Builder::tight(self.shape())
                .root::<Unmetered, C, T>(Batch::of(chunks.drain(..)), &Sequential);
        };
        for chunk in &mut Finally(chunks, finish).0 {
            edit(&mut chunk.points, &mut chunk.payloads);
        }
    }

    /// No target has a NaN.
    pub fn relocate_many(
        &mut self,
        backend: Backend,
        mut moves: Vec<([C; K], [C; K], impl Borrow<T>)>,
    ) -> usize
    where
        T: PartialEq,
    {
        if (self.len() / 2 + MAX_LIST..Lookup::MAX_LEN).contains(&moves.len()) {
            return self.relocate_most(&moves);
        }
        let mut crowds = self.take_crowds(backend, moves.len(), &|at| (&moves[at].0, moves[at].2.borrow()));
        let mut moved = crowds.taken.len();
        let mut taken = Chunk::with_capacity(moved);
        crowds.taken.drain(..).for_each(|(at, payload)| taken.push(moves[at].1, payload));
        crowds.remove_from(&mut moves);
        let moves = self.in_leaf_order(backend, moves, |step| &step.0);
        // Those that change leaf go back in together, even if a comparison of payloads panics.
        let finish = |(root, taken): &mut (&mut Self, Chunk<C, T, K>)| {
            root.insert_all(backend, core::mem::replace(taken, Chunk::with_capacity(0)))
        };
        let Finally((root, taken), _) = &mut Finally((self, taken), finish);
        for (point, to, payload) in &moves {
            match root.move_or_take(backend, point, to, payload.borrow()) {
                Sought::Missing => continue,
                Sought::Moved => {}
                Sought::Taken(payload) => taken.push(*to, payload),
            }
            moved += 1;
        }
        moved
    }

    /// Each entry looks its own move up, which beats each move searching for its entry.
    fn relocate_most(&mut self, moves: &[([C; K], [C; K], impl Borrow<T>)]) -> usize
    where
        T: PartialEq,
    {
        let mut lookup = Lookup::new(moves.len(), |at| (&moves[at].0, moves[at].2.borrow()));
        let mut moved = 0;
        self.reload(&mut |points, payloads| {
            for (points, payloads) in points.chunks_mut(AHEAD).zip(payloads.chunks(AHEAD)) {
                for (point, payload) in points.iter().zip(payloads) {
                    lookup.prefetch(point, payload, moves);
                }
                for (point, payload) in points.iter_mut().zip(payloads) {
                    let is_at = |at: usize| moves[at].0 == *point && moves[at].2.borrow() == payload;
                    if let Some(at) = lookup.claim(point, payload, is_at) {
                        *point = moves[at].1;
                        moved += 1;
                    }
                }
            }
        });
        moved
    }

    fn insert_all(&mut self, backend: Backend, entries: Chunk<C, T, K>) {
        let (builder, mut singles) = (Builder::tight(self.shape()), Vec::new());
        self.node_mut().insert_bulk(0, entries, (backend, &builder), &mut singles);
        for (point, payload) in singles {
            backend.run(Insert { root: self, point: &point, payload, meter: METER });
        }
    }

    fn in_leaf_order<I>(&self, backend: Backend, items: Vec<I>, point: impl Fn(&I) -> &[C; K]) -> Vec<I> {
        let order = self.node().leaf_order(backend, items.len(), &|item| *point(&items[item]));
        let Some((order, _)) = order else { return items };
        let mut items: Vec<Option<I>> = items.into_iter().map(Some).collect();
        order
            .iter()
            .map(|&position| items[position as usize].take().expect("an item has one place"))
            .collect()
    }
}

/// Fewer entries than this are not worth scattering.
const WORTH_SCATTERING: usize = 64;

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// Scatters `entries` to the leaves below, and packs those anew that get many. The rest are
    /// left in `singles`, in the order of their leaves.
    fn insert_bulk(
        &mut self,
        level: usize,
        entries: Chunk<C, T, K>,
        (backend, builder): (Backend, &Builder<K>),
        singles: &mut Vec<([C; K], T)>,
    ) {
        let is_worth = entries.len() >= WORTH_SCATTERING && self.len() > 0;
        let Some(group) = self.group_mut().filter(|_| is_worth) else {
            return singles.extend(entries.into_entries());
        };
        let (layout, parts) =
            (group.layout(), backend.run(Partition { fences: group.fences(), axis: group.axis(), entries }));
        for (index, part) in parts.into_iter().enumerate().rev() {
            let node = group.node_mut(index);
            if node.leaf().is_some() && part.len() > node.len() / 3 {
                let join = |old: Batch<C, T, K>| Batch::of([part]).join(old);
                group.replace(index..index + 1, |old| {
                    builder.nodes::<Unmetered, C, T>(join(old), level, layout)
                });
            } else {
                node.insert_bulk(level + 1, part, (backend, builder), singles);
            }
        }
        if self.recount_children() {
            while self.rebalance::<Unmetered>(level, builder) {}
        }
    }
}

/// Gives each entry to the node that the fences lead to.
struct Partition<'a, C, T, const K: usize> {
    fences: &'a [C],
    axis: usize,
    entries: Chunk<C, T, K>,
}

impl<C: Coord, T, const K: usize> Job for Partition<'_, C, T, K> {
    type Output = Vec<Chunk<C, T, K>>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Self::Output {
        let room = self.entries.len() / (self.fences.len() + 1) * 3 / 2;
        let mut parts: Vec<_> = (0..=self.fences.len()).map(|_| Chunk::with_capacity(room)).collect();
        for (point, payload) in self.entries.into_entries() {
            parts[v.reached(self.fences, point[self.axis])].push(point, payload);
        }
        parts
    }
}

/// Runs a closure on a value at the end of a scope, however that ends.
struct Finally<V, F: FnMut(&mut V)>(V, F);

impl<V, F: FnMut(&mut V)> Drop for Finally<V, F> {
    fn drop(&mut self) {
        (self.1)(&mut self.0);
    }
}
