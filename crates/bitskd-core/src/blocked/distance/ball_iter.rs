//! The entries in a ball, lazily: the steps of the [`ball`](super::ball) search, a leaf at a time.

use super::Neighbor;
use super::ball::Ball;
use super::space::Space;
use super::traversal::DepthFirst;
use crate::blocked::leaf::{Leaf, Selection};
use crate::bounds::Bounds;
use crate::kernel::Bits;
use crate::metric::{Euclidean, Radius};
use crate::{Coord, NanError};

/// The entries in a ball. See [`BlockedBitsTree::within`](crate::BlockedBitsTree::within).
#[must_use = "iterators are lazy"]
pub struct Within<'a, C, T, const K: usize> {
    space: Space<'a, C, T, Euclidean, K>,
    centre: [C; K],
    /// `None` if the ball holds nothing.
    radius: Option<Radius>,
    /// What is left of a tree that is a plain list.
    list: &'a [([C; K], T)],
    traversal: DepthFirst<'a, C, T, K>,
    /// The current leaf, and those of its blocks that are selected and not yet begun.
    leaf: Option<&'a Leaf<C, T, K>>,
    selection: Selection,
    /// The current block, and its selected lanes that are left.
    points: &'a [[C; K]],
    payloads: &'a [T],
    lanes: Bits,
}

impl<'a, C: Coord, T, const K: usize> Within<'a, C, T, K> {
    #[inline]
    pub(crate) fn new(space: Space<'a, C, T, Euclidean, K>, centre: &[C; K], radius: Option<Radius>) -> Self {
        Self {
            space,
            centre: *centre,
            radius: radius.filter(|_| NanError::check(centre).is_ok()),
            list: space.root.list(),
            traversal: DepthFirst::new(space.root.node(), space.backend),
            leaf: None,
            selection: Selection::new(),
            points: &[],
            payloads: &[],
            lanes: Bits(0),
        }
    }

    /// Moves on to the next block that has something inside. An entry of a list counts as a block.
    #[inline(never)]
    fn advance(&mut self) -> Option<()> {
        let radius = self.radius.as_ref()?;
        while let Some((point, payload)) = self.list.split_off_first() {
            if radius.holds(Euclidean, point, &self.centre) {
                self.points = core::slice::from_ref(point);
                self.payloads = core::slice::from_ref(payload);
                self.lanes = Bits(1);
                return Some(());
            }
        }
        loop {
            if let Some(leaf) = self.leaf
                && let Some((block, lanes)) = self.selection.pop(leaf)
            {
                self.points = leaf.points(block);
                self.payloads = leaf.payloads(block);
                self.lanes = Bits(lanes);
                return Some(());
            }
            let near = self.traversal.next(&Euclidean, &Bounds::at(&self.centre), radius.max_key)?;
            near.leaf.prefetch_head();
            let ball = Ball { space: &self.space, centre: &self.centre, radius, reads_payloads: false };
            ball.search_leaves(core::slice::from_ref(&near), &mut self.selection, &mut |_| {});
            Bits(self.selection.blocks()).for_each(|block| near.leaf.prefetch_block(block));
            self.leaf = Some(near.leaf);
        }
    }
}

impl<'a, C: Coord, T, const K: usize> Iterator for Within<'a, C, T, K> {
    type Item = Neighbor<'a, C, T, K>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.lanes.0 == 0 {
            self.advance()?;
        }
        let lane = self.lanes.next()?;
        Some(self.space.neighbor(&self.centre, &self.points[lane], &self.payloads[lane]))
    }

    /// A block at a time, so that the state of the loop stays in registers.
    #[inline]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(mut self, mut folded: B, mut f: F) -> B {
        let Self { space, centre, .. } = self;
        loop {
            let Self { points, payloads, lanes, .. } = self;
            for lane in lanes {
                folded = f(folded, space.neighbor(&centre, &points[lane], &payloads[lane]));
            }
            if self.advance().is_none() {
                return folded;
            }
        }
    }
}
