//! Insert, remove and relocate: down the directory to a leaf, and a second pass if a repair is due.
//!
//! The descents are loops, not recursion. With few stores in flight, the CPU overlaps the cache
//! misses of one update with the next. The caller's code runs only in the comparison of payloads,
//! before anything has changed.

use core::marker::PhantomData;

use crate::blocked::directory::{LeafMut, MAX_LIST, Root, Trail};
use crate::blocked::entries::{Batch, Chunk};
use crate::blocked::load::{Builder, Sequential};
use crate::coord::Coord;
use crate::kernel::{Backend, Job, Kernel};
use crate::meter::{Meter, Unmetered};

/// About as many entries as a core's own cache holds.
const CACHED: usize = 30_000;

pub(crate) struct Insert<'a, C, T, M, const K: usize> {
    pub root: &'a mut Root<C, T, K>,
    pub point: &'a [C; K],
    pub payload: T,
    pub meter: PhantomData<M>,
}

impl<C: Coord, T, M: Meter, const K: usize> Job for Insert<'_, C, T, M, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let Self { root, point, payload, .. } = self;
        let point = in_registers(point);
        let mut path = [0; K];
        if root.node().len() == 0 {
            return root.add_to_list::<M>(*self.point, payload);
        }
        if let Some(Trail { end: LeafMut { leaf, bounds, len }, above }) =
            root.node_mut().descend::<V, M>(v, self.point, &mut path)
            && bounds.contains(&point)
        {
            *len += 1;
            let is_due = above.add(1);
            if is_due | (leaf.insert::<V, M>(v, point, payload) && leaf.needs_repair(*len)) {
                root.repair_after_insert::<M>(&{ path });
            }
            return;
        }
        v.run(Widen::<C, T, M, K>(Insert { root, point: self.point, payload, meter: PhantomData }));
    }
}

/// An insert that lies outside the box of the leaf that the fences lead to.
struct Widen<'a, C, T, M, const K: usize>(Insert<'a, C, T, M, K>);

impl<C: Coord, T, M: Meter, const K: usize> Job for Widen<'_, C, T, M, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let Insert { root, point, payload, .. } = self.0;
        let shape = root.shape();
        let mut node = root.node_mut();
        let mut path = [0; K];
        let mut is_due = false;
        for level in 0..=K {
            node.note_insert(point);
            if let Some(LeafMut { leaf, len, .. }) = node.leaf_mut() {
                leaf.insert::<V, M>(v, *point, payload);
                is_due |= leaf.needs_repair(*len);
                break;
            }
            M::tree_nodes(1);
            let group = node.group_mut().expect("a node has a leaf or a group");
            is_due |= group.note_updates(1);
            let Some(index) = group.route::<V, M>(v, level, point) else {
                let batch =
                    Batch::of([Chunk { payloads: alloc::vec![payload], points: alloc::vec![*point] }]);
                group.link_outermost(Builder::loose(shape).node::<M, C, T>(batch, level + 1, &Sequential));
                return root.repair::<M>(&path[..level]);
            };
            path[level] = index;
            node = group.node_mut(index);
        }
        if is_due {
            root.repair_after_insert::<M>(&path);
        }
    }
}

/// Reads a point one coordinate at a time. The caller has probably just stored it, and a load that
/// spans two stores waits until all earlier work, with its cache misses, is done. For the same reason the
/// descent, which picks axes at run time, reads the original: the copy would have to be stored for that.
#[inline(always)]
fn in_registers<C: Coord, const K: usize>(point: &[C; K]) -> [C; K] {
    let mut copy = [C::ORIGIN; K];
    for axis in 0..K {
        copy[axis] = core::hint::black_box(point[axis]);
    }
    copy
}

/// What became of an entry that was looked for.
pub(crate) enum Sought<T> {
    Missing,
    /// It has its new point, in the same block.
    Moved,
    Taken(T),
}

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    #[inline(always)]
    pub fn remove<M: Meter, Q>(&mut self, backend: Backend, point: &[C; K], payload: &Q) -> Option<T>
    where
        T: PartialEq<Q>,
    {
        match backend.run(Seek::<C, T, Q, M, K, false> {
            root: self,
            point,
            payload,
            to: point,
            meter: PhantomData,
        }) {
            Sought::Taken(payload) => Some(payload),
            Sought::Missing | Sought::Moved => None,
        }
    }

    /// Moves an entry if `to` belongs in its block, and otherwise takes it out.
    #[inline(always)]
    pub fn move_or_take(&mut self, backend: Backend, point: &[C; K], to: &[C; K], payload: &T) -> Sought<T>
    where
        T: PartialEq,
    {
        backend.run(Seek::<C, T, T, Unmetered, K, true> {
            root: self,
            point,
            payload,
            to,
            meter: PhantomData,
        })
    }
}

/// Finds an entry, and takes it out or `MOVES` it. That is a constant, so that a program which only
/// removes compiles none of the code for moves.
struct Seek<'a, C, T, Q, M, const K: usize, const MOVES: bool> {
    root: &'a mut Root<C, T, K>,
    point: &'a [C; K],
    payload: &'a Q,
    to: &'a [C; K],
    meter: PhantomData<M>,
}

impl<C: Coord, T: PartialEq<Q>, Q, M: Meter, const K: usize, const MOVES: bool> Job
    for Seek<'_, C, T, Q, M, K, MOVES>
{
    type Output = Sought<T>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Sought<T> {
        let Self { root, point, payload, to, .. } = self;
        if root.node().len() == 0 {
            return root.remove_or_move_in_list::<M, Q>(point, payload, MOVES.then_some(to));
        }
        let point = in_registers(point);
        let mut path = [0; K];
        let is_cold = root.node().len() > CACHED;
        let mut candidate = root.node_mut().descend::<V, M>(v, self.point, &mut path);
        let (Trail { end: LeafMut { leaf, bounds, len }, above }, (block, lane)) = loop {
            M::tree_nodes(1);
            let Some(at) = candidate else { return Sought::Missing };
            if at.end.bounds.contains(&point)
                && let Some(found) = at.end.leaf.find::<V, M, Q>(v, &point, payload, is_cold)
            {
                break (at, found);
            }
            candidate = root.node_mut().tied_before(self.point, &mut path);
        };
        if MOVES {
            let to = in_registers(to);
            if bounds.contains(&to) && leaf.relocate(v, block, lane, to) {
                if leaf.needs_repair(*len) {
                    root.repair::<M>(&path);
                }
                return Sought::Moved;
            }
        }
        *len -= 1;
        let is_due = above.add(-1);
        let payload = leaf.take(v, block, lane);
        if is_due | leaf.needs_repair(*len) | root.is_tiny() {
            root.repair::<M>(&path);
        }
        Sought::Taken(payload)
    }
}

/// The same updates on a tree that is a plain list.
impl<C: Coord, T, const K: usize> Root<C, T, K> {
    #[inline(never)]
    fn add_to_list<M: Meter>(&mut self, point: [C; K], payload: T) {
        M::entries(1);
        let list = self.parts_mut().0;
        if list.len() == list.capacity() {
            // In steps that end at eight, whatever length a load left.
            list.reserve_exact((list.len() + 1).next_power_of_two().max(4) - list.len());
        }
        list.push((point, payload));
        if list.len() > MAX_LIST {
            *self = Builder::loose(self.shape()).root::<M, C, T>(self.take_all(), &Sequential);
        }
    }

    #[inline(never)]
    fn remove_or_move_in_list<M: Meter, Q>(
        &mut self,
        point: &[C; K],
        payload: &Q,
        to: Option<&[C; K]>,
    ) -> Sought<T>
    where
        T: PartialEq<Q>,
    {
        let list = self.parts_mut().0;
        M::entries(list.len());
        match (list.iter().position(|entry| entry.0 == *point && entry.1 == *payload), to) {
            (None, _) => Sought::Missing,
            (Some(index), Some(to)) => {
                list[index].0 = *to;
                Sought::Moved
            }
            (Some(index), None) => {
                let (_, payload) = list.swap_remove(index);
                self.shrink_if_tiny();
                Sought::Taken(payload)
            }
        }
    }
}
