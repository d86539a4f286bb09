//! The paper's search on the directory: at each level one successor look-up, then a walk.

use core::slice;

use crate::blocked::directory::{CrossLink, Group, Node};
use crate::blocked::leaf::Leaf;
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
    fn enter<M: Meter>(&mut self, group: &'a Group<C, T, K>) {
        let nodes = &group.nodes()[group.span::<M>(self.part.min[group.axis()], self.part.max[group.axis()])];
        // Fetching the leaves' boxes side by side hides all but one of their cache misses.
        nodes.iter().take(LOOK_AHEAD).map_while(Node::leaf).for_each(Leaf::prefetch_boxes);
        self.levels[self.depth] = nodes.iter();
        self.depth += 1;
    }

    /// The next node that has a leaf and meets the window. With `stop_at_covered`, a higher node
    /// that lies wholly inside is returned in place of those below it.
    #[inline(always)]
    pub fn next<M: Meter>(&mut self, stop_at_covered: bool) -> Option<&'a Node<C, T, K>> {
        loop {
            let node = if self.depth == 0 {
                self.part = self.upcoming?;
                self.upcoming = self.window.box_after(self.part);
                self.root
            } else if let Some(node) = self.levels[self.depth - 1].next() {
                node
            } else {
                self.depth -= 1;
                continue;
            };
            M::tree_nodes(1);
            if self.part.meets(node.bounds()) {
                match node.cross_link() {
                    CrossLink::Group(group) if !(stop_at_covered && self.part.covers(node.bounds())) => {
                        self.enter::<M>(group)
                    }
                    _ => return Some(node),
                }
            }
        }
    }

    pub fn window(&self) -> &Window<C, K> {
        &self.window
    }
}
