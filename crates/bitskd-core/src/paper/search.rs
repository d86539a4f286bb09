//! The paper's range search, one entry at a time.

use super::BitsKdTree;
use super::threaded_tree::DUMMY;
use crate::meter::{Meter, Unmetered};
use crate::{Coord, Window};

/// Where a search stands. It holds no borrow, so that it can also drive [`IntoIter`].
#[derive(Clone, Copy)]
pub(crate) struct Cursor<C, const K: usize> {
    window: Window<C, K>,
    /// The current candidate on each level, and the upper end of the interval that it is in.
    candidates: [(u32, C); K],
    state: State,
}

#[derive(Clone, Copy)]
enum State {
    Unstarted,
    /// This entry of the last level's candidate was the last reported.
    At(u32),
    Finished,
}

impl<C: Coord, const K: usize> Cursor<C, K> {
    pub fn new(window: &Window<C, K>) -> Self {
        let state = if window.first_box().is_some() { State::Unstarted } else { State::Finished };
        Self { window: *window, candidates: [(DUMMY, C::ORIGIN); K], state }
    }

    /// The link of the next entry in the window.
    #[inline]
    pub fn next<M: Meter, T>(&mut self, tree: &BitsKdTree<C, T, K>) -> Option<u32> {
        let ring = |cursor: &Self| tree.levels[K - 1].tree[cursor.candidates[K - 1].0].cross_link;
        let (mut level, mut entering) = match self.state {
            State::Unstarted if !tree.is_empty() => (0, true),
            State::At(link) => match tree.entries.after(ring(self), link) {
                Some(next) => {
                    M::entries(1);
                    self.state = State::At(next);
                    return Some(next);
                }
                None => (K - 1, false),
            },
            _ => return None,
        };
        self.state = State::Finished;
        while level < K {
            let found = if entering {
                self.job::<M, T>(tree, level, self.window.first_interval(level))
            } else {
                self.follow_thread::<M, T>(tree, level)
            };
            entering = found || self.wrap::<M, T>(tree, level);
            level = if entering { level + 1 } else { level.checked_sub(1)? };
        }
        let link = tree.entries.oldest(ring(self));
        self.state = State::At(link);
        Some(link)
    }

    /// Follows the cross link into a group, and finds its first candidate in `min..=max`.
    #[inline]
    fn job<M: Meter, T>(&mut self, tree: &BitsKdTree<C, T, K>, level: usize, (min, max): (C, C)) -> bool {
        let group = tree.group(level, level.checked_sub(1).map_or(DUMMY, |above| self.candidates[above].0));
        M::visit(level, group);
        let found = tree.levels[level].successor::<M>(group, min);
        if let Some(node) = found.filter(|&node| node != group) {
            M::visit(level, node);
        }
        self.accept(tree, level, found, max)
    }

    #[inline]
    fn follow_thread<M: Meter, T>(&mut self, tree: &BitsKdTree<C, T, K>, level: usize) -> bool {
        let (node, max) = self.candidates[level];
        let found = tree.levels[level].next_in_group(node);
        match found {
            Some(next) => M::visit(level, next),
            None => M::tree_nodes(1),
        }
        self.accept(tree, level, found, max)
    }

    /// Goes on to the upper interval of a wrapping axis.
    #[inline]
    fn wrap<M: Meter, T>(&mut self, tree: &BitsKdTree<C, T, K>, level: usize) -> bool {
        let interval = self.window.interval_after(level, self.candidates[level].1);
        interval.is_some_and(|interval| self.job::<M, T>(tree, level, interval))
    }

    #[inline]
    fn accept<T>(&mut self, tree: &BitsKdTree<C, T, K>, level: usize, node: Option<u32>, max: C) -> bool {
        self.candidates[level] = (node.unwrap_or(DUMMY), max);
        node.is_some_and(|node| tree.levels[level].tree[node].value <= max)
    }
}

/// The entries in a window, in lexicographic order. See [`BitsKdTree::range`].
#[must_use = "iterators are lazy"]
pub struct Range<'a, C, T, const K: usize> {
    pub(super) tree: &'a BitsKdTree<C, T, K>,
    pub(super) cursor: Cursor<C, K>,
}

impl<'a, C: Coord, T, const K: usize> Iterator for Range<'a, C, T, K> {
    type Item = ([C; K], &'a T);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.tree.entries.get(self.cursor.next::<Unmetered, T>(self.tree)?)
    }
}

impl<C: Coord, T, const K: usize> Clone for Range<'_, C, T, K> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

/// Every entry, in lexicographic order. See [`BitsKdTree::iter`].
#[must_use = "iterators are lazy"]
pub struct Iter<'a, C, T, const K: usize> {
    pub(crate) range: Range<'a, C, T, K>,
    pub(crate) left: usize,
}

/// Every entry by value, in lexicographic order.
pub struct IntoIter<C, T, const K: usize> {
    tree: BitsKdTree<C, T, K>,
    cursor: Cursor<C, K>,
    left: usize,
}

impl<C: Coord, T, const K: usize> IntoIterator for BitsKdTree<C, T, K> {
    type Item = ([C; K], T);
    type IntoIter = IntoIter<C, T, K>;

    fn into_iter(self) -> Self::IntoIter {
        IntoIter { left: self.len(), tree: self, cursor: Cursor::new(&Window::all()) }
    }
}

impl<C: Coord, T, const K: usize> Iterator for IntoIter<C, T, K> {
    type Item = ([C; K], T);

    fn next(&mut self) -> Option<Self::Item> {
        let link = self.cursor.next::<Unmetered, T>(&self.tree)?;
        self.left -= 1;
        self.tree.entries.take(link)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}
