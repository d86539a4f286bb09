//! The box queries.

use alloc::vec::Vec;

use super::BlockedBitsTree;
use crate::blocked::query::{IntoIter, Iter, OutOfMemory, Range, RangeMut};
use crate::meter::{Meter, Unmetered};
use crate::{Coord, Window};

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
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
        Range::new(&self.root, self.backend, window)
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
        self.root.count(self.backend, window)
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

    /// The entries in `window`, with their payloads open to change.
    ///
    /// It costs what [`range`](Self::range) costs, and one allocation for the blocks found.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let mut hits = BlockedBitsTree::from_iter([([1, 1], 0), ([5, 5], 0)]);
    /// for (_, count) in hits.range_mut(&Window::new([0, 0], [2, 2])) {
    ///     *count += 1;
    /// }
    /// assert!(hits.get(&[1, 1]).eq([([1, 1], &1)]));
    /// ```
    pub fn range_mut(&mut self, window: &Window<C, K>) -> RangeMut<'_, C, T, K> {
        RangeMut::new(&mut self.root, self.backend, window)
    }

    #[inline]
    pub(crate) fn collect<M: Meter>(&self, window: &Window<C, K>, out: &mut Vec<T>)
    where
        T: Clone,
    {
        _ = self.root.collect::<M>(self.backend, window, out, OutOfMemory::Aborts);
    }

    /// [`range_into`](Self::range_into), which fails where that would abort for want of memory.
    #[cfg(feature = "unstable-internals")]
    #[doc(hidden)]
    pub fn try_range_into(&self, window: &Window<C, K>, out: &mut Vec<T>) -> Result<(), crate::BatchError>
    where
        T: Clone,
    {
        self.root.collect::<Unmetered>(self.backend, window, out, OutOfMemory::Fails)
    }
}

impl<C: Coord, T, const K: usize> IntoIterator for BlockedBitsTree<C, T, K> {
    type Item = ([C; K], T);
    type IntoIter = IntoIter<C, T, K>;

    fn into_iter(self) -> Self::IntoIter {
        IntoIter::new(self.root)
    }
}
