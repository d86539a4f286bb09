//! The public type: its signatures and their docs. The work is done in the folders beside this one.

mod batches;
mod boxes;
mod distances;
mod graphs;
#[cfg(feature = "unstable-internals")]
pub(crate) mod inspect;
#[cfg(feature = "rayon")]
mod parallel;
mod try_batches;
mod updates;
mod view;

pub use batches::Batches;
pub use try_batches::TryBatches;
pub use view::Distances;

use super::directory::Root;
use super::entries::Batch;
use super::load::{Builder, Sequential};
use crate::kernel::Backend;
use crate::meter::{Meter, Unmetered};
use crate::{Coord, NanError, Shape};

/// A dynamic multimap from `K`-dimensional points to payloads, built for fast queries by box
/// and by distance.
///
/// It keeps the shape of the BITS kd-tree, a level for each axis, but a node stands for a run of
/// values, and the entries lie in blocks that are searched with vector instructions.
/// No method promises an order, except those for nearest neighbours. Whatever a payload borrows must
/// be declared before the tree, so that it is dropped after it.
///
/// # Costs
///
/// For n entries, t of them reported, and a fixed `K`:
///
/// | Storage | Bulk load | Insert, remove | Box query |
/// |---|---|---|---|
/// | O(n) | O(n log n) | O(log n) amortised | O(n^(1-1/K) log n + t) |
///
/// A single update can split or rebuild a whole node of the first level, about n^(1-1/K) entries, or more
/// if many share their first coordinate. In a tree with a [`Shape`], it can rebuild everything once
/// the proportions of the data have changed. The bound on a box query is for the default shape. Its
/// logarithm is for finding the way, which is a small share of the work at any size that fits in memory.
/// A removal compares the payloads that share its point.
/// Nodes lie in arrays, so about one update in a thousand also shifts up to n/1000 of them.
/// Up to 32 entries lie in a plain list; more take at least 3 KB. Box payloads of many
/// kilobytes: updates move them, and an unoptimised build keeps dozens of copies on the stack.
/// A build also needs about 3 KB of stack for each dimension.
///
/// # Example
///
/// ```
/// use bitskd_core::{BlockedBitsTree, Shape, Window};
///
/// let entries = [([0, 0], "origin"), ([3, 4], "near"), ([90, 7], "far")];
/// let tree = BlockedBitsTree::from_entries_with_shape(entries, Shape::cube())?;
/// assert_eq!(tree.count(&Window::all().axis(0, ..10)), 2);
/// assert_eq!(tree.nearest_one(&[80, 0]).unwrap().payload, &"far");
/// # Ok::<(), bitskd_core::NanError>(())
/// ```
#[derive(Clone)]
pub struct BlockedBitsTree<C, T, const K: usize> {
    root: Root<C, T, K>,
    backend: Backend,
}

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// An empty tree. It does not allocate. `K = 0` does not compile.
    pub fn new() -> Self {
        Self::with_shape(Shape::any())
    }

    /// An empty tree that expects windows of this shape, and keeps it until it is
    /// [reshaped](Self::reshape). If you have the entries, [`from_entries_with_shape`](Self::from_entries_with_shape)
    /// is several times as fast as inserting them.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Shape};
    /// let mut terrain = BlockedBitsTree::with_shape(Shape::cube());
    /// terrain.extend([([310.0, 922.5, 0.4], 'a'), ([17.0, 48.0, 0.9], 'b')]);
    /// assert_eq!(terrain.len(), 2);
    /// ```
    pub fn with_shape(shape: Shape<K>) -> Self {
        const { assert!(K > 0, "a tree needs at least one dimension") };
        Self { root: Root::new(shape), backend: Backend::best() }
    }

    /// Loads many entries at once, several times as fast as inserting them, into a tree that expects
    /// queries of this shape. Give [`Shape::cube`] if the axes share a unit, or you ask for distances.
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The error names the first such entry and axis.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Shape};
    /// let tree = BlockedBitsTree::from_entries_with_shape([([0.0, 0.0], 'a'), ([3.0, 4.0], 'b')], Shape::cube())?;
    /// assert_eq!((tree.len(), tree.shape()), (2, Shape::cube()));
    /// # Ok::<(), bitskd_core::NanError>(())
    /// ```
    pub fn from_entries_with_shape(
        entries: impl IntoIterator<Item = ([C; K], T)>,
        shape: Shape<K>,
    ) -> Result<Self, NanError> {
        Self::load_shaped::<Unmetered>(entries, shape)
    }

    /// [`from_entries_with_shape`](Self::from_entries_with_shape) with [`Shape::any`], which suits boxes on
    /// axes with unrelated units. Queries by distance can be several times slower on it.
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
        self.root.len()
    }

    /// Whether there are no entries. O(1).
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bytes that the tree has on the heap, without any that its payloads own. O(n / 1,000).
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter((0..100_000u32).map(|i| ([f64::from(i); 2], i)));
    /// assert!((2_000_000..3_000_000).contains(&tree.heap_size()));
    /// ```
    pub fn heap_size(&self) -> usize {
        self.root.heap_bytes()
    }

    /// The number of nodes above the entries, the root and the leaves among them. O(n / 1,000).
    #[doc(hidden)]
    pub fn node_count(&self) -> usize {
        self.root.node().node_count()
    }

    /// Drops every entry and frees all memory. The shape stays.
    pub fn clear(&mut self) {
        let empty = Root::new(self.shape());
        drop(core::mem::replace(&mut self.root, empty));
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
        self.reshape(self.shape());
    }

    /// The shape of the windows that the tree expects.
    pub fn shape(&self) -> Shape<K> {
        self.root.shape()
    }

    /// Rebuilds the tree for windows of another shape, at the cost of a bulk load.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Shape};
    /// let mut tree = BlockedBitsTree::from_iter((0..1000).map(|i| ([i, i % 3], i)));
    /// tree.reshape(Shape::cube());
    /// assert_eq!((tree.shape(), tree.len()), (Shape::cube(), 1000));
    /// ```
    pub fn reshape(&mut self, shape: Shape<K>) {
        self.root = Builder::tight(shape).root::<Unmetered, C, T>(self.root.take_all(), &Sequential);
    }

    pub(crate) fn load<M: Meter>(entries: impl IntoIterator<Item = ([C; K], T)>) -> Result<Self, NanError> {
        Self::load_shaped::<M>(entries, Shape::any())
    }

    pub(crate) fn load_shaped<M: Meter>(
        entries: impl IntoIterator<Item = ([C; K], T)>,
        shape: Shape<K>,
    ) -> Result<Self, NanError> {
        let root = Builder::tight(shape).root::<M, C, T>(Batch::read(entries, 0)?, &Sequential);
        Ok(Self { root, ..Self::new() })
    }
}
