//! The structures of the paper as written, [`BitsKdTree`] and [`BitsSegmentTree`], and their
//! iterators.

mod arena;
mod entries;
#[cfg(feature = "unstable-internals")]
pub(crate) mod inspect;
mod level;
mod search;
mod segment_tree;
mod threaded_tree;
mod threaded_trie;
mod update;

use alloc::vec::Vec;

use crate::meter::{Meter, Unmetered};
use crate::{Coord, NanError, Window};
use entries::Entries;
use level::Level;
use search::Cursor;
pub use search::{IntoIter, Iter, Range};
pub use segment_tree::{BitsSegmentTree, Overlapping};

/// The BITS kd-tree of Hema and Easwarakumar: a multimap from `K`-dimensional points to payloads.
///
/// It is the paper's structure, kept for study and measurement. In a program, use
/// [`BlockedBitsTree`](crate::BlockedBitsTree). Entries are reported in lexicographic order, and
/// those at one point in the order of their insertion.
///
/// # Costs
///
/// A search takes Θ(1 + t_1 + ... + t_K) steps, where t_j counts the distinct first j coordinates
/// that lie in the window's first j intervals. That can be n with nothing reported. An insert
/// takes O(1) amortised and a removal O(log n). The constants include the 16 digits of a 64-bit
/// key: expect most of a kilobyte for each point of continuous `f64` data. Inserting panics once
/// a level needs 2^31 nodes.
///
/// # Example
///
/// ```
/// use bitskd_core::{BitsKdTree, Window};
///
/// let tree = BitsKdTree::from_iter([([6, 6], 'C'), ([2, 2], 'A'), ([2, 6], 'E'), ([8, 10], 'D')]);
/// assert!(tree.range(&Window::new([1, 5], [8, 7])).eq([([2, 6], &'E'), ([6, 6], &'C')]));
/// ```
#[derive(Clone)]
pub struct BitsKdTree<C, T, const K: usize> {
    levels: [Level<C>; K],
    entries: Entries<C, T, K>,
}

impl<C: Coord, T, const K: usize> BitsKdTree<C, T, K> {
    /// An empty tree. `K = 0` does not compile.
    pub fn new() -> Self {
        const { assert!(K > 0, "a tree needs at least one dimension") };
        Self { levels: core::array::from_fn(|_| Level::new()), entries: Entries::new() }
    }

    /// Builds a tree as the paper does, by inserting each entry. O(n).
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The error names the first such entry and axis.
    pub fn from_entries(entries: impl IntoIterator<Item = ([C; K], T)>) -> Result<Self, NanError> {
        Self::load::<Unmetered>(entries)
    }

    /// The number of entries. O(1).
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are no entries. O(1).
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Drops every entry and frees its memory.
    pub fn clear(&mut self) {
        drop(core::mem::take(self));
    }

    /// Adds an entry, even if an equal one is there. O(1) amortised.
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The tree is then unchanged.
    pub fn insert(&mut self, point: [C; K], payload: T) -> Result<(), NanError> {
        self.add::<Unmetered>(point, payload)
    }

    /// Removes the oldest entry with this point and payload, and returns its payload.
    ///
    /// O(log n), plus the entries that share the point.
    pub fn remove(&mut self, point: &[C; K], payload: &T) -> Option<T>
    where
        T: PartialEq,
    {
        self.take::<Unmetered>(point, payload)
    }

    /// The entries in `window`, found lazily and without allocating.
    pub fn range(&self, window: &Window<C, K>) -> Range<'_, C, T, K> {
        Range { tree: self, cursor: Cursor::new(window) }
    }

    /// Appends a clone of each payload in `window` to `out`.
    pub fn range_into(&self, window: &Window<C, K>, out: &mut Vec<T>)
    where
        T: Clone,
    {
        self.collect::<Unmetered>(window, out);
    }

    /// The number of entries in `window`. It costs a full search.
    pub fn count(&self, window: &Window<C, K>) -> usize {
        self.range(window).count()
    }

    /// The entries at exactly `point`: the paper's exact match. There are none at a NaN. O(1 + t).
    ///
    /// ```
    /// # use bitskd_core::BitsKdTree;
    /// let tree = BitsKdTree::from_iter([([4, 9], 'a'), ([4, 8], 'c'), ([4, 9], 'b')]);
    /// assert!(tree.get(&[4, 9]).eq([([4, 9], &'a'), ([4, 9], &'b')]));
    /// ```
    pub fn get(&self, point: &[C; K]) -> Range<'_, C, T, K> {
        self.range(&Window::new(*point, *point))
    }

    /// Every entry. O(n).
    pub fn iter(&self) -> Iter<'_, C, T, K> {
        Iter { range: self.range(&Window::all()), left: self.len() }
    }

    /// Rebuilds the tree, which frees the nodes that removals have left for reuse. O(n).
    pub fn shrink_to_fit(&mut self) {
        *self = core::mem::take(self).into_iter().collect();
    }

    pub(crate) fn load<M: Meter>(entries: impl IntoIterator<Item = ([C; K], T)>) -> Result<Self, NanError> {
        let mut tree = Self::new();
        for (point, payload) in entries {
            tree.add::<M>(point, payload).map_err(|error| error.in_entry(tree.len()))?;
        }
        Ok(tree)
    }

    pub(crate) fn collect<M: Meter>(&self, window: &Window<C, K>, out: &mut Vec<T>)
    where
        T: Clone,
    {
        let mut cursor = Cursor::new(window);
        while let Some(link) = cursor.next::<M, T>(self) {
            out.extend(self.entries.get(link).map(|(_, payload)| payload.clone()));
        }
    }
}

impl<C: Coord, T, const K: usize> Extend<([C; K], T)> for BitsKdTree<C, T, K> {
    /// Inserts the entries one by one.
    ///
    /// # Panics
    ///
    /// If a coordinate is NaN. The entries before it stay in the tree.
    /// [`insert`](Self::insert) returns an error instead.
    fn extend<I: IntoIterator<Item = ([C; K], T)>>(&mut self, entries: I) {
        for (index, (point, payload)) in entries.into_iter().enumerate() {
            self.insert(point, payload).unwrap_or_else(|error| error.in_entry(index).raise());
        }
    }
}
