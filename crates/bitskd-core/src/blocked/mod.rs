//! [`BlockedBitsTree`] and its iterators.

mod balance;
mod batch;
mod bins;
mod blocks;
mod build;
mod classify;
mod deal;
mod distance;
mod edit;
mod extract;
mod frame;
#[cfg(feature = "unstable-internals")]
pub(crate) mod inspect;
mod iter;
mod leaf;
mod nearest;
mod node;
#[cfg(feature = "rayon")]
mod parallel;
mod pipeline;
mod search;
mod select;
mod shelf;
mod ties;
mod tile;
mod update;
mod walk;
mod within;

use alloc::vec::Vec;
use core::marker::PhantomData;

use crate::kernel::Backend;
use crate::meter::{Meter, Unmetered};
use crate::{Coord, NanError, Window};
use batch::Batch;
pub use extract::{Drain, RangeMut};
pub use iter::{IntoIter, Iter, Range};
use leaf::Packing;
pub use nearest::{Nearest, Neighbor};
use node::Node;
use update::{Insert, Outcome, Seek};
pub use within::Within;

/// A dynamic multimap from `K`-dimensional points to payloads, built for fast box queries.
///
/// It keeps the shape of the BITS kd-tree, a level for each axis, but a node stands for a run of
/// values, and the entries lie in blocks that are searched with vector instructions.
/// No method promises an order, except [`nearest`](Self::nearest). Whatever a payload borrows must
/// be declared before the tree, so that it is dropped after it.
///
/// # Costs
///
/// For n entries, t of them reported, and a fixed `K`:
///
/// | Storage | Bulk load | Insert, remove | Box query |
/// |---|---|---|---|
/// | O(n) | O(n log n) | O(log n) amortised | O(n^(1-1/K) + t), plus O(log n) |
///
/// A single update can rebuild a whole node of the first level, about n^(1-1/K) entries, or more
/// if many share their first coordinate. A removal compares the payloads that share its point.
/// Nodes lie in arrays, so about one update in a thousand also shifts up to n/1000 of them.
/// The smallest tree that is not empty takes about 3 KB in two dimensions. Box payloads of many
/// kilobytes: updates move them, and an unoptimised build keeps dozens of copies on the stack.
///
/// # Example
///
/// ```
/// use bitskd_core::{BlockedBitsTree, Window};
///
/// let tree: BlockedBitsTree<i32, &str, 2> =
///     [([0, 0], "origin"), ([3, 4], "near"), ([90, 7], "far")].into_iter().collect();
/// assert_eq!(tree.count(&Window::all().axis(0, ..10)), 2);
/// assert_eq!(tree.nearest(&[80, 0]).next().unwrap().payload, &"far");
/// ```
#[derive(Clone)]
pub struct BlockedBitsTree<C, T, const K: usize> {
    root: Node<C, T, K>,
    backend: Backend,
}

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// An empty tree. It does not allocate. `K = 0` does not compile.
    pub fn new() -> Self {
        Self::with_root(Node::empty())
    }

    fn with_root(root: Node<C, T, K>) -> Self {
        const { assert!(K > 0, "a tree needs at least one dimension") };
        Self { root, backend: Backend::best() }
    }

    /// Loads many entries at once, several times as fast as inserting them.
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The error names the first such entry and axis.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let error = BlockedBitsTree::from_entries([([1.0], 'a'), ([f64::NAN], 'b')]).unwrap_err();
    /// assert_eq!(error.to_string(), "expected a number on axis 0 of entry 1, found NaN");
    /// ```
    pub fn from_entries(entries: impl IntoIterator<Item = ([C; K], T)>) -> Result<Self, NanError> {
        Self::load::<Unmetered>(entries)
    }

    /// The number of entries. O(1).
    pub fn len(&self) -> usize {
        self.root.len
    }

    /// Whether there are no entries. O(1).
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Drops every entry and frees all memory.
    pub fn clear(&mut self) {
        drop(core::mem::replace(&mut self.root, Node::empty()));
    }

    /// Adds an entry, even if an equal one is there. O(log n) amortised.
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The tree is then unchanged.
    #[inline]
    pub fn insert(&mut self, point: [C; K], payload: T) -> Result<(), NanError> {
        self.add::<Unmetered>(point, payload)
    }

    /// Removes one entry with this point and payload, and returns its payload.
    ///
    /// O(log n) amortised, plus the entries that share the point.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut tree = BlockedBitsTree::from_iter([([4, 9], 10), ([4, 9], 20)]);
    /// assert_eq!(tree.remove(&[4, 9], &20), Some(20));
    /// assert_eq!(tree.remove(&[4, 9], &20), None);
    /// ```
    #[inline]
    pub fn remove(&mut self, point: &[C; K], payload: &T) -> Option<T>
    where
        T: PartialEq,
    {
        self.take::<Unmetered>(point, payload)
    }

    /// Moves one entry with this point and payload to `to`. Returns whether there was one.
    ///
    /// A short move costs about as much as a removal. A long one costs an insert as well.
    ///
    /// # Errors
    ///
    /// If a coordinate of `to` is NaN. The tree is then unchanged, as it is for a missing entry.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut tree = BlockedBitsTree::from_iter([([2.0, 3.0], 1)]);
    /// assert_eq!(tree.relocate(&[2.0, 3.0], [2.5, 3.0], &1), Ok(true));
    /// assert_eq!(tree.relocate(&[7.0, 7.0], [9.0, 9.0], &1), Ok(false));
    /// assert!(tree.iter().eq([([2.5, 3.0], &1)]));
    /// ```
    pub fn relocate(&mut self, from: &[C; K], to: [C; K], payload: &T) -> Result<bool, NanError>
    where
        T: PartialEq,
    {
        NanError::check(&to)?;
        let meter = PhantomData::<Unmetered>;
        match self.backend.run(Seek { root: &mut self.root, point: from, payload, to: Some(&to), meter }) {
            Outcome::Missing => Ok(false),
            Outcome::Moved => Ok(true),
            Outcome::Taken(payload) => self.insert(to, payload).map(|()| true),
        }
    }

    /// The entries in `window`, found lazily and without allocating.
    ///
    /// `for_each` and `fold` are faster than a `for` loop.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let tree = BlockedBitsTree::from_iter((0..100).map(|i| ([i, 2 * i], i)));
    /// let sum: i32 = tree.range(&Window::new([0, 4], [99, 8])).map(|(_, id)| id).sum();
    /// assert_eq!(sum, 2 + 3 + 4);
    /// ```
    #[inline]
    pub fn range(&self, window: &Window<C, K>) -> Range<'_, C, T, K> {
        Range::new(self, window)
    }

    /// Appends a clone of each payload in `window` to `out`. This is the fastest form of query,
    /// above all when `T` is a primitive number of 4 or 8 bytes and `out` is reused, with room to
    /// spare. It allocates only to grow `out`.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let tree = BlockedBitsTree::from_iter([([1.0, 1.0], 7u32), ([5.0, 5.0], 8)]);
    /// let mut ids = vec![0];
    /// tree.range_into(&Window::new([0.0, 0.0], [2.0, 2.0]), &mut ids);
    /// assert_eq!(ids, [0, 7]);
    /// ```
    #[inline]
    pub fn range_into(&self, window: &Window<C, K>, out: &mut Vec<T>)
    where
        T: Clone,
    {
        self.collect::<Unmetered>(window, out);
    }

    /// The number of entries in `window`. It reads no payloads, and does not open the nodes and
    /// blocks that lie wholly inside, so its cost has no term in t.
    #[inline]
    pub fn count(&self, window: &Window<C, K>) -> usize {
        self.backend.run(search::Count { root: &self.root, window })
    }

    /// The entries at exactly `point`, as [`range`](Self::range) yields them. There are none at a
    /// NaN. O(log n + t).
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([4, 9], 'a'), ([4, 9], 'b'), ([4, 8], 'c')]);
    /// assert_eq!(tree.get(&[4, 9]).count(), 2);
    /// ```
    #[inline]
    pub fn get(&self, point: &[C; K]) -> Range<'_, C, T, K> {
        self.range(&Window::new(*point, *point))
    }

    /// Every entry. O(n).
    pub fn iter(&self) -> Iter<'_, C, T, K> {
        Iter { range: self.range(&Window::all()), left: self.len() }
    }

    /// Rebuilds the tree as a bulk load would, which frees its spare memory and gives it the
    /// query speed of a fresh one. The tree also shrinks by itself, more loosely, as entries leave.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut tree = BlockedBitsTree::from_iter((0..1000).map(|i| ([i], i)));
    /// tree.retain(|_, id| *id < 10);
    /// tree.shrink_to_fit();
    /// assert_eq!(tree.len(), 10);
    /// ```
    pub fn shrink_to_fit(&mut self) {
        let batch = Batch::of_nodes([core::mem::replace(&mut self.root, Node::empty())]);
        self.root = build::build_node::<Unmetered, C, T, K>(batch, 0, Packing::Tight);
    }

    pub(crate) fn load<M: Meter>(entries: impl IntoIterator<Item = ([C; K], T)>) -> Result<Self, NanError> {
        Ok(Self::with_root(build::build_node::<M, C, T, K>(Batch::read(entries, 0)?, 0, Packing::Tight)))
    }

    #[inline]
    pub(crate) fn add<M: Meter>(&mut self, point: [C; K], payload: T) -> Result<(), NanError> {
        NanError::check(&point)?;
        self.backend.run(Insert { root: &mut self.root, point: &point, payload, meter: PhantomData::<M> });
        Ok(())
    }

    #[inline]
    pub(crate) fn take<M: Meter>(&mut self, point: &[C; K], payload: &T) -> Option<T>
    where
        T: PartialEq,
    {
        match self.backend.run(Seek {
            root: &mut self.root,
            point,
            payload,
            to: None,
            meter: PhantomData::<M>,
        }) {
            Outcome::Taken(payload) => Some(payload),
            Outcome::Missing | Outcome::Moved => None,
        }
    }

    #[inline]
    pub(crate) fn collect<M: Meter>(&self, window: &Window<C, K>, out: &mut Vec<T>)
    where
        T: Clone,
    {
        self.backend.run(search::Collect { root: &self.root, window, out, meter: PhantomData::<M> });
    }
}
