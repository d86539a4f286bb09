//! The iterators that read or consume a tree.

use alloc::vec::{self, Vec};
use core::iter::Zip;

use super::BlockedBitsTree;
use super::batch::Chunk;
use super::blocks::Blocks;
use super::node::CrossLink;
use super::pipeline::Pipeline;
use super::select::{Select, Selection};
use super::walk::Walk;
use crate::kernel::{Backend, Bits, Job, Kernel};
use crate::meter::Unmetered;
use crate::{Coord, Window};

/// The entries in a window. See [`BlockedBitsTree::range`].
#[must_use = "iterators are lazy"]
pub struct Range<'a, C, T, const K: usize> {
    walk: Walk<'a, C, T, K>,
    backend: Backend,
    /// The blocks of the current leaf, and those of them that are selected and not yet begun.
    blocks: Option<&'a Blocks<C, T, K>>,
    selection: Selection,
    /// The current block, and its selected lanes that are left.
    points: &'a [[C; K]],
    payloads: &'a [T],
    lanes: Bits,
}

impl<'a, C: Coord, T, const K: usize> Range<'a, C, T, K> {
    #[inline]
    pub(super) fn new(tree: &'a BlockedBitsTree<C, T, K>, window: &Window<C, K>) -> Self {
        Self {
            walk: Walk::new(&tree.root, window),
            backend: tree.backend,
            blocks: None,
            selection: Selection::new(),
            points: &[],
            payloads: &[],
            lanes: Bits(0),
        }
    }

    /// Moves on to the next block that has something selected.
    fn advance(&mut self) -> Option<()> {
        loop {
            if let Some(index) = Bits(self.selection.whole | self.selection.partial).next() {
                let blocks = self.blocks?;
                (self.points, self.payloads) = (blocks.points(index), blocks.payloads.row(index));
                self.lanes = Bits(self.selection.lanes_of(index, blocks.len(index)));
                self.selection.whole &= !(1 << index);
                self.selection.partial &= !(1 << index);
                return Some(());
            }
            let node = self.walk.next::<Unmetered>(false)?;
            if let CrossLink::Leaf(leaf) = &node.cross_link {
                self.blocks = Some(&leaf.blocks);
                let (window, out) = (&self.walk.part, &mut self.selection);
                self.backend.run(Select { leaf, bounds: &node.bounds, window, out });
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
        if self.lanes.0 == 0 {
            self.advance()?;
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
        for lane in range.lanes {
            acc = f(acc, (point_at(range.points, lane), &range.payloads[lane]));
        }
        let (mut begun, selection) = (range.blocks, &mut range.selection);
        let mut pipeline = Pipeline::<C, T, K, true>::new();
        loop {
            let blocks = match begun.take() {
                Some(blocks) => blocks,
                None => match pipeline.next::<V, Unmetered>(v, &mut range.walk, selection) {
                    Some(leaf) => &leaf.blocks,
                    None => return acc,
                },
            };
            for index in Bits(selection.whole) {
                let (points, payloads) = (blocks.points(index), blocks.payloads.row(index));
                for (lane, payload) in payloads.iter().enumerate() {
                    acc = f(acc, (point_at(points, lane), payload));
                }
            }
            for index in Bits(selection.partial) {
                let (points, payloads) = (blocks.points(index), blocks.payloads.row(index));
                for lane in Bits(selection.lanes[index]).counted() {
                    acc = f(acc, (point_at(points, lane), &payloads[lane]));
                }
            }
        }
    }
}

/// Every entry. See [`BlockedBitsTree::iter`].
#[must_use = "iterators are lazy"]
pub struct Iter<'a, C, T, const K: usize> {
    pub(crate) range: Range<'a, C, T, K>,
    pub(crate) left: usize,
}

/// Every entry, by value.
pub struct IntoIter<C, T, const K: usize> {
    chunks: Vec<Chunk<C, T, K>>,
    current: Zip<vec::IntoIter<[C; K]>, vec::IntoIter<T>>,
    left: usize,
}

impl<C: Coord, T, const K: usize> IntoIterator for BlockedBitsTree<C, T, K> {
    type Item = ([C; K], T);
    type IntoIter = IntoIter<C, T, K>;

    fn into_iter(self) -> Self::IntoIter {
        let (mut chunks, left) = (Vec::new(), self.len());
        self.root.into_chunks(&mut |chunk| chunks.push(chunk));
        IntoIter { chunks, current: Chunk::with_capacity(0).into_entries(), left }
    }
}

impl<C: Coord, T, const K: usize> Iterator for IntoIter<C, T, K> {
    type Item = ([C; K], T);

    fn next(&mut self) -> Option<Self::Item> {
        if self.current.len() == 0 {
            self.current = self.chunks.pop()?.into_entries();
        }
        self.left -= 1;
        self.current.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}
