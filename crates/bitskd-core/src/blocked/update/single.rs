//! Insert, remove and relocate: down the directory to a leaf, and a second pass if a repair is due.
//!
//! The descents are loops, not recursion. With few stores in flight, the CPU overlaps the cache
//! misses of one update with the next. The caller's code runs only in the comparison of payloads,
//! before anything has changed.

use core::marker::PhantomData;

use crate::blocked::directory::{CrossLink, Group, Node};
use crate::blocked::entries::{Batch, Chunk};
use crate::blocked::leaf::Packing;
use crate::blocked::load::{Alone, build_node};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Job, Kernel};
use crate::meter::Meter;

pub(crate) struct Insert<'a, C, T, M, const K: usize> {
    pub root: &'a mut Node<C, T, K>,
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
        if root.len > 0 {
            let (group, mut path) = root.descend::<V, M>(v, &point);
            path[K - 1] = group.successor::<V, M>(v, point[K - 1]);
            if let Node { bounds, len, cross_link: CrossLink::Leaf(leaf) } = &mut group.nodes[path[K - 1]]
                && bounds.contains(&point)
            {
                leaf.insert::<V, M>(v, point, payload);
                *len += 1;
                if leaf.needs_care(*len) | root.recount(&path, 1) {
                    root.repair::<M>(0, &{ path });
                }
                return;
            }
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
        let (mut node, mut path, mut is_due) = (&mut *root, [0; K], false);
        for (level, step) in path.iter_mut().enumerate() {
            M::steps(1);
            node.count_in(point);
            let group = node.group_mut();
            is_due |= group.note_updates(1);
            match group.route::<V, M>(v, level, point) {
                Some(index) => (*step, node) = (index, &mut group.nodes[index]),
                None => {
                    group.open_node::<M>(level, point, payload);
                    return root.repair::<M>(0, &path[..level]);
                }
            }
        }
        node.count_in(point);
        if let CrossLink::Leaf(leaf) = &mut node.cross_link {
            leaf.insert::<V, M>(v, *point, payload);
            is_due |= leaf.needs_care(node.len);
        }
        if is_due {
            root.repair::<M>(0, &path);
        }
    }
}

/// Reads a point one coordinate at a time. The caller has probably just stored it, and a load that
/// spans two stores waits until all earlier work, with its cache misses, is done.
#[inline(always)]
fn in_registers<C: Coord, const K: usize>(point: &[C; K]) -> [C; K] {
    let mut copy = [C::ORIGIN; K];
    for axis in 0..K {
        copy[axis] = core::hint::black_box(point[axis]);
    }
    copy
}

/// What became of an entry that was looked for.
pub(crate) enum Outcome<T> {
    Missing,
    /// It has its new point, in the same leaf.
    Moved,
    Taken(T),
}

/// Takes an entry out, or moves it if `to` lies in the bounds of its leaf.
pub(crate) struct Seek<'a, C, T, M, const K: usize> {
    pub root: &'a mut Node<C, T, K>,
    pub point: &'a [C; K],
    pub payload: &'a T,
    pub to: Option<&'a [C; K]>,
    pub meter: PhantomData<M>,
}

impl<C: Coord, T: PartialEq, M: Meter, const K: usize> Job for Seek<'_, C, T, M, K> {
    type Output = Outcome<T>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Outcome<T> {
        let Self { root, point, payload, to, .. } = self;
        if root.len == 0 {
            return Outcome::Missing;
        }
        let point = &in_registers(point);
        let (group, mut path) = root.descend::<V, M>(v, point);
        let value = point[K - 1];
        let mut index = group.successor::<V, M>(v, value);
        let (bounds, len, leaf, (block, lane)) = loop {
            M::steps(1);
            let Node { bounds, len, cross_link: CrossLink::Leaf(leaf) } = &mut group.nodes[index] else {
                return Outcome::Missing;
            };
            if bounds.contains(point)
                && let Some(found) = leaf.find::<V, M>(v, point, payload)
            {
                break (bounds, len, leaf, found);
            }
            // Ties may have spread over several leaves, which end at the successor.
            index = index.wrapping_sub(1);
            if group.fences.get(index) != Some(&value) {
                return Outcome::Missing;
            }
        };
        path[K - 1] = index;
        let (outcome, is_due) = match to.map(in_registers) {
            Some(to) if bounds.contains(&to) => {
                (Outcome::Moved, leaf.relocate::<V, M>(v, (block, lane), to) && leaf.needs_care(*len))
            }
            _ => {
                let payload = leaf.take(v, block, lane).1;
                *len -= 1;
                (Outcome::Taken(payload), leaf.needs_care(*len) | root.recount(&path, -1))
            }
        };
        if is_due {
            root.repair::<M>(0, &{ path });
        }
        outcome
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    #[inline(always)]
    fn count_in(&mut self, point: &[C; K]) {
        self.len += 1;
        if !self.bounds.contains(point) {
            self.bounds.include(point);
        }
    }

    /// The group of the last level that the fences lead to, and the path to it. There must be one.
    #[inline(always)]
    fn descend<V: Kernel, M: Meter>(&mut self, v: V, point: &[C; K]) -> (&mut Group<C, T, K>, [usize; K]) {
        let (mut group, mut path) = (self.group_mut(), [0; K]);
        for level in 0..K - 1 {
            path[level] = group.successor::<V, M>(v, point[level]);
            group = group.nodes[path[level]].group_mut();
        }
        (group, path)
    }

    /// Notes an update in the nodes above the leaf at `path`. Returns whether a review is due.
    #[inline(always)]
    fn recount(&mut self, path: &[usize; K], change: isize) -> bool {
        let (mut node, mut is_due) = (self, false);
        for &index in path {
            node.len = node.len.wrapping_add_signed(change);
            let group = node.group_mut();
            is_due |= group.note_updates(1);
            node = &mut group.nodes[index];
        }
        is_due
    }
}

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    /// The node that should take `point`, or `None` if it should have a new one.
    #[inline(always)]
    fn route<V: Kernel, M: Meter>(&self, v: V, level: usize, point: &[C; K]) -> Option<usize> {
        let value = point[level];
        let index = self.successor::<V, M>(v, value);
        let node = self.nodes.get(index)?;
        if level + 1 == K && self.fences.get(index.wrapping_sub(1)) == Some(&value) {
            return self.route_tie::<M>(point);
        }
        // Sorted input grows at one end. A new node there leaves the finished ones alone.
        let past_end = (index == self.fences.len()) & (value > node.bounds.max[level]);
        let before_start = (index == 0) & (value < node.bounds.min[level]);
        (!((past_end | before_start) && node.len >= self.target)).then_some(index)
    }

    /// Of the leaves that ties may have spread over, the one with the fewest axes to widen.
    #[inline(never)]
    fn route_tie<M: Meter>(&self, point: &[C; K]) -> Option<usize> {
        let mut best = None;
        for index in self.span::<M>(point[K - 1], point[K - 1]).rev() {
            M::steps(1);
            let Bounds { min, max } = &self.nodes[index].bounds;
            let fit = (0..K).filter(|&a| min[a] <= point[a] && point[a] <= max[a]).count();
            best = best.max(Some((fit, index)));
            if fit == K {
                break;
            }
        }
        best.map(|(_, index)| index)
    }

    /// Gives an entry that lies beyond all others on this level's axis a node of its own.
    #[cold]
    fn open_node<M: Meter>(&mut self, level: usize, point: &[C; K], payload: T) {
        let chunk = Chunk { payloads: alloc::vec![payload], points: alloc::vec![*point] };
        let node = build_node::<M, Alone, C, T, K>(Batch::of([chunk]), level + 1, Packing::Loose);
        match self.nodes.first().map(|first| first.bounds.min[level]) {
            Some(start) if point[level] < start => {
                self.fences.insert(0, start);
                self.nodes.insert(0, node);
            }
            start => {
                self.fences.extend(start.map(|_| point[level]));
                self.nodes.push(node);
            }
        }
    }
}
