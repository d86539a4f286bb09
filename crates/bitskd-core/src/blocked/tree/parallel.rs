//! Bulk load and batch queries on rayon's threads.

use alloc::vec::Vec;

use rayon::prelude::*;

use super::BlockedBitsTree;
use crate::blocked::executor::Threads;
use crate::blocked::load;
use crate::{Coord, NanError, Window};

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// [`from_entries`](Self::from_entries) in parallel, with the same answers to every query.
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The error names the first such entry and axis.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let entries: Vec<_> = (0..1000).map(|i| ([i, i % 7], i)).collect();
    /// assert_eq!(BlockedBitsTree::par_from_entries(entries)?.len(), 1000);
    /// # Ok::<(), bitskd_core::NanError>(())
    /// ```
    pub fn par_from_entries<I>(entries: I) -> Result<Self, NanError>
    where
        I: IntoParallelIterator<Item = ([C; K], T), Iter: IndexedParallelIterator>,
        T: Send,
    {
        let mut tree = Self::new();
        tree.par_extend(entries).map(|()| tree)
    }

    /// [`try_extend`](Self::try_extend) in parallel. Reading the entries and a bulk load use every
    /// thread. A batch that is small beside the tree is inserted by one.
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The tree is then unchanged.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Shape};
    /// let mut tree = BlockedBitsTree::with_shape(Shape::cube());
    /// tree.par_extend(vec![([1.0, 2.0], 'a'), ([3.0, 4.0], 'b')])?;
    /// assert_eq!(tree.len(), 2);
    /// # Ok::<(), bitskd_core::NanError>(())
    /// ```
    pub fn par_extend<I>(&mut self, entries: I) -> Result<(), NanError>
    where
        I: IntoParallelIterator<Item = ([C; K], T), Iter: IndexedParallelIterator>,
        T: Send,
    {
        load::read(entries.into_par_iter())
            .map(|batch| self.root.add_batch(self.backend, batch, &Threads::Pool))
    }

    /// For each window, the payloads that [`range_into`](Self::range_into) gives, in parallel.
    #[deprecated(note = "use `batch().parallel().range(windows)`, which allocates no list for each window")]
    pub fn par_range_batch(&self, windows: &[Window<C, K>]) -> Vec<Vec<T>>
    where
        T: Clone + Send + Sync,
    {
        self.batch().parallel().range(windows).iter().map(<[T]>::to_vec).collect()
    }

    /// For each window, its [`count`](Self::count), in parallel.
    #[deprecated(note = "use `batch().parallel().count(windows)`")]
    pub fn par_count_batch(&self, windows: &[Window<C, K>]) -> Vec<usize>
    where
        T: Sync,
    {
        self.batch().parallel().count(windows)
    }
}
