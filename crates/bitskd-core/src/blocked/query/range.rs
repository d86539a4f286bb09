//! The iterators that read a tree.

use super::pipeline::Pipeline;
use super::walk::Walk;
use crate::blocked::directory::Root;
use crate::blocked::leaf::{Leaf, Select, Selection};
use crate::kernel::{Backend, Bits, Job, Kernel};
use crate::meter::Unmetered;
use crate::{Coord, Window};

/// The entries in a window. See [`BlockedBitsTree::range`](crate::BlockedBitsTree::range).
#[must_use = "iterators are lazy"]
pub struct Range<'a, C, T, const K: usize> {
    walk: Walk<'a, C, T, K>,
    /// What is left of a tree that is a plain list.
    list: &'a [([C; K], T)],
    backend: Backend,
    /// The current leaf, and those of its blocks that are selected and not yet begun.
    leaf: Option<&'a Leaf<C, T, K>>,
    selection: Selection,
    /// The current block, and its selected lanes that are left.
    points: &'a [[C; K]],
    payloads: &'a [T],
    lanes: Bits,
}

impl<'a, C: Coord, T, const K: usize> Range<'a, C, T, K> {
    #[inline]
    pub(crate) fn new(root: &'a Root<C, T, K>, backend: Backend, window: &Window<C, K>) -> Self {
        Self {
            walk: Walk::new(root.node(), window),
            list: root.list(),
            backend,
            leaf: None,
            selection: Selection::new(),
            points: &[],
            payloads: &[],
            lanes: Bits(0),
        }
    }

    fn next_listed(&mut self) -> Option<([C; K], &'a T)> {
        loop {
            let (point, payload) = self.list.split_off_first()?;
            if self.walk.window().contains(point) {
                return Some((*point, payload));
            }
        }
    }

    /// Moves on to the next block that has something selected.
    fn advance(&mut self) -> Option<()> {
        loop {
            if let Some(leaf) = self.leaf
                && let Some((block, lanes)) = self.selection.pop(leaf)
            {
                self.points = leaf.points(block);
                self.payloads = leaf.payloads(block);
                self.lanes = Bits(lanes);
                return Some(());
            }
            let node = self.walk.next::<Unmetered>(false)?;
            if let Some(leaf) = node.leaf() {
                self.leaf = Some(leaf);
                let (window, out) = (&self.walk.part, &mut self.selection);
                self.backend.run(Select { leaf, bounds: node.bounds(), window, out });
            }
        }
    }
}

/// The point in a lane. The lane always exists; not checking it with a panic lets the compiler
/// drop all traffic to the points when the caller ignores them.
#[inline(always)]
fn point_at<C: Coord, const K: usize>(points: &[[C; K]], lane: usize) -> [C; K] {
    debug_assert!(lane < points.len());
    points.get(lane).copied().unwrap_or([C::ORIGIN; K])
}

impl<'a, C: Coord, T, const K: usize> Iterator for Range<'a, C, T, K> {
    type Item = ([C; K], &'a T);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.lanes.0 == 0 && self.advance().is_none() {
            return self.next_listed();
        }
        let lane = self.lanes.next()?;
        Some((point_at(self.points, lane), &self.payloads[lane]))
    }

    #[inline]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(mut self, init: B, f: F) -> B {
        self.backend.run(Fold { range: &mut self, init, f })
    }
}

impl<C: Coord, T, const K: usize> Clone for Range<'_, C, T, K> {
    fn clone(&self) -> Self {
        Self { walk: self.walk.clone(), selection: self.selection.clone(), ..*self }
    }
}

/// The rest of a range, folded inside one kernel so that the caller's closure is vectorised too.
struct Fold<'r, 'a, C, T, B, F, const K: usize> {
    range: &'r mut Range<'a, C, T, K>,
    init: B,
    f: F,
}

impl<'a, C: Coord, T, B, F: FnMut(B, ([C; K], &'a T)) -> B, const K: usize> Job
    for Fold<'_, 'a, C, T, B, F, K>
{
    type Output = B;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> B {
        let Self { range, init: mut acc, mut f } = self;
        while let Some(entry) = range.next_listed() {
            acc = f(acc, entry);
        }
        for lane in range.lanes {
            acc = f(acc, (point_at(range.points, lane), &range.payloads[lane]));
        }
        let (mut begun, selection) = (range.leaf, &mut range.selection);
        let mut pipeline = Pipeline::<C, T, K, true>::new();
        loop {
            let leaf = match begun.take() {
                Some(leaf) => leaf,
                None => match pipeline.next::<V, Unmetered>(v, &mut range.walk, selection) {
                    Some(leaf) => leaf,
                    None => return acc,
                },
            };
            for index in Bits(selection.whole) {
                let (points, payloads) = (leaf.points(index), leaf.payloads(index));
                for (lane, payload) in payloads.iter().enumerate() {
                    acc = f(acc, (point_at(points, lane), payload));
                }
            }
            for index in Bits(selection.partial) {
                let (points, payloads) = (leaf.points(index), leaf.payloads(index));
                for lane in Bits(selection.lanes[index]).counted() {
                    acc = f(acc, (point_at(points, lane), &payloads[lane]));
                }
            }
        }
    }
}

/// Every entry. See [`BlockedBitsTree::iter`](crate::BlockedBitsTree::iter).
#[must_use = "iterators are lazy"]
pub struct Iter<'a, C, T, const K: usize> {
    pub(crate) range: Range<'a, C, T, K>,
    pub(crate) left: usize,
}
