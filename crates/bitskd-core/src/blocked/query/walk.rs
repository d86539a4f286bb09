//! The paper's search on the directory: at each level one successor look-up, then a walk.

use core::slice;

use crate::blocked::directory::{CrossLink, Node};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::meter::Meter;
use crate::window::Window;

/// The leaves of one group whose boxes are fetched ahead.
const LOOK_AHEAD: usize = 6;

/// The nodes that meet a window, one box of it after another. It never allocates.
pub(crate) struct Walk<'a, C, T, const K: usize> {
    root: &'a Node<C, T, K>,
    window: Window<C, K>,
    /// The box of the window that is being searched.
    pub part: Bounds<C, K>,
    upcoming: Option<Bounds<C, K>>,
    /// What is left to visit on each of the first `depth` levels.
    levels: [slice::Iter<'a, Node<C, T, K>>; K],
    depth: usize,
}

impl<C: Coord, T, const K: usize> Clone for Walk<'_, C, T, K> {
    fn clone(&self) -> Self {
        Self { levels: self.levels.clone(), ..*self }
    }
}

impl<'a, C: Coord, T, const K: usize> Walk<'a, C, T, K> {
    #[inline(always)]
    pub fn new(root: &'a Node<C, T, K>, window: &Window<C, K>) -> Self {
        let levels = core::array::from_fn(|_| [].iter());
        Self { root, window: *window, part: Bounds::EMPTY, upcoming: window.first_box(), levels, depth: 0 }
    }

    #[inline(always)]
    fn enter<M: Meter>(&mut self, node: &'a Node<C, T, K>) {
        if let CrossLink::Group(group) = &node.cross_link {
            let span = group.span::<M>(self.part.min[self.depth], self.part.max[self.depth]);
            self.levels[self.depth] = group.nodes[span].iter();
            if self.depth + 1 == K {
                // Fetching the leaves' boxes side by side hides all but one of their cache misses.
                for node in self.levels[self.depth].clone().take(LOOK_AHEAD) {
                    if let CrossLink::Leaf(leaf) = &node.cross_link {
                        leaf.prefetch_boxes();
                    }
                }
            }
            self.depth += 1;
        }
    }

    /// The next node of the last level that meets the window. With `stop_at_covered`, a higher
    /// node that lies wholly inside is returned in place of those below it.
    #[inline(always)]
    pub fn next<M: Meter>(&mut self, stop_at_covered: bool) -> Option<&'a Node<C, T, K>> {
        loop {
            if self.depth == 0 {
                self.part = self.upcoming?;
                self.upcoming = self.window.box_after(self.part);
                self.enter::<M>(self.root);
            }
            let Some(node) = self.levels[self.depth - 1].next() else {
                self.depth -= 1;
                continue;
            };
            M::steps(1);
            if self.part.meets(&node.bounds) {
                if self.depth == K || (stop_at_covered && self.part.covers(&node.bounds)) {
                    return Some(node);
                }
                self.enter::<M>(node);
            }
        }
    }
}
