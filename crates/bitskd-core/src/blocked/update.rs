//! Insert, remove and relocate: down the directory to a leaf, and back up to repair it.
//!
//! The caller's code runs only in the comparison of payloads, before anything has changed.

use core::marker::PhantomData;

use super::batch::{Batch, Chunk};
use super::build::build_node;
use super::leaf::Leaf;
use super::node::{CrossLink, Group, Node};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Backend, Job, Kernel};
use crate::meter::Meter;

/// What became of an entry that was looked for.
pub(crate) enum Outcome<T> {
    Missing,
    /// It has its new point, in the same leaf.
    Moved,
    Taken(T),
}

/// An entry to take out, or to move if `to` lies in the bounds of its leaf.
pub(crate) struct Wanted<'a, C, T, const K: usize> {
    pub point: &'a [C; K],
    pub payload: &'a T,
    pub to: Option<&'a [C; K]>,
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// Adds an entry below this node, whose group is of `level`.
    pub fn insert<M: Meter>(&mut self, backend: Backend, level: usize, point: &[C; K], payload: T) {
        M::steps(1);
        self.len += 1;
        self.bounds.include(point);
        match &mut self.cross_link {
            CrossLink::Leaf(leaf) => backend.run(Insert { leaf, point, payload, meter: PhantomData::<M> }),
            CrossLink::Group(group) => {
                match group.route::<M>(level, point) {
                    Some(index) => {
                        group.nodes[index].insert::<M>(backend, level + 1, point, payload);
                        group.tend::<M>(index, level);
                    }
                    None => group.open_node::<M>(level, point, payload),
                }
                self.note_update::<M>(level);
            }
        }
    }

    /// Looks for an entry below this node, whose group is of `level`.
    pub fn seek<M: Meter>(
        &mut self,
        backend: Backend,
        level: usize,
        wanted: &Wanted<'_, C, T, K>,
    ) -> Outcome<T>
    where
        T: PartialEq,
    {
        let mut outcome = Outcome::Missing;
        match &mut self.cross_link {
            CrossLink::Leaf(leaf) => {
                outcome = backend.run(Seek { leaf, bounds: &self.bounds, wanted, meter: PhantomData::<M> });
            }
            CrossLink::Group(group) => {
                for index in group.span::<M>(wanted.point[level], wanted.point[level]) {
                    M::steps(1);
                    if group.nodes[index].bounds.contains(wanted.point) {
                        outcome = group.nodes[index].seek::<M>(backend, level + 1, wanted);
                        if !matches!(outcome, Outcome::Missing) {
                            group.tend::<M>(index, level);
                            break;
                        }
                    }
                }
            }
        }
        if matches!(outcome, Outcome::Taken(_)) {
            self.len -= 1;
            self.note_update::<M>(level);
        }
        outcome
    }
}

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    /// The node that should take `point`, or `None` if it should have a new one.
    #[inline(always)]
    fn route<M: Meter>(&self, level: usize, point: &[C; K]) -> Option<usize> {
        let value = point[level];
        let span = self.span::<M>(value, value);
        let index = span.end.checked_sub(1)?;
        if level + 1 == K && span.len() > 1 {
            // Of the leaves that ties may have spread over, take the one with the fewest axes to widen.
            let fit = |&index: &usize| {
                M::steps(1);
                let Bounds { min, max } = &self.nodes[index].bounds;
                (0..K).filter(|&a| min[a] <= point[a] && point[a] <= max[a]).count()
            };
            return span.max_by_key(fit);
        }
        // Sorted input grows at one end. A new node there leaves the finished ones alone.
        let node = &self.nodes[index];
        let past_end = (span.end == self.nodes.len()) & (value > node.bounds.max[level]);
        let before_start = (index == 0) & (value < node.bounds.min[level]);
        (!((past_end | before_start) && node.len >= self.target)).then_some(index)
    }

    /// Gives an entry that lies beyond all others on this level's axis a node of its own.
    #[cold]
    fn open_node<M: Meter>(&mut self, level: usize, point: &[C; K], payload: T) {
        let chunk = Chunk { payloads: alloc::vec![payload], points: alloc::vec![*point] };
        let node = build_node::<M, C, T, K>(Batch::of([chunk]), level + 1);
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

struct Insert<'a, C, T, M, const K: usize> {
    leaf: &'a mut Leaf<C, T, K>,
    point: &'a [C; K],
    payload: T,
    meter: PhantomData<M>,
}

impl<C: Coord, T, M: Meter, const K: usize> Job for Insert<'_, C, T, M, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        self.leaf.insert::<V, M>(v, *self.point, self.payload);
    }
}

struct Seek<'a, C, T, M, const K: usize> {
    leaf: &'a mut Leaf<C, T, K>,
    bounds: &'a Bounds<C, K>,
    wanted: &'a Wanted<'a, C, T, K>,
    meter: PhantomData<M>,
}

impl<C: Coord, T: PartialEq, M: Meter, const K: usize> Job for Seek<'_, C, T, M, K> {
    type Output = Outcome<T>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Outcome<T> {
        let Wanted { point, payload, to } = *self.wanted;
        let Some((block, lane)) = self.leaf.find::<V, M>(v, point, payload) else {
            return Outcome::Missing;
        };
        match to {
            Some(to) if self.bounds.contains(to) => {
                self.leaf.relocate::<V, M>(v, (block, lane), *to);
                Outcome::Moved
            }
            _ => Outcome::Taken(self.leaf.take(block, lane).1),
        }
    }
}
