//! The methods that add, remove and move entries.

use alloc::vec::Vec;
use core::borrow::Borrow;
use core::marker::PhantomData;

use super::BlockedBitsTree;
use crate::blocked::directory::MAX_LIST;
use crate::blocked::entries::Batch;
use crate::blocked::load::Sequential;
use crate::blocked::update::{Drain, Insert, Sought};
use crate::meter::{Meter, Unmetered};
use crate::{Coord, NanError, Window};

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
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
        match self.root.move_or_take(self.backend, from, &to, payload) {
            Sought::Missing => Ok(false),
            Sought::Moved => Ok(true),
            Sought::Taken(payload) => self.insert(to, payload).map(|()| true),
        }
    }

    /// Adds many entries, all or none. Into an empty tree this is a bulk load, and into a large one
    /// it is faster than inserting them in turn.
    ///
    /// # Errors
    ///
    /// If a coordinate is NaN. The error names the first such entry, and the tree is unchanged.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut tree = BlockedBitsTree::from_iter([([0.0], 'a')]);
    /// let error = tree.try_extend([([1.0], 'b'), ([f64::NAN], 'c')]).unwrap_err();
    /// assert_eq!((error.entry(), tree.len()), (Some(1), 1));
    /// ```
    pub fn try_extend(&mut self, entries: impl IntoIterator<Item = ([C; K], T)>) -> Result<(), NanError> {
        Batch::read(entries, 0).map(|batch| self.root.add_batch(self.backend, batch, &Sequential))
    }

    /// [`try_extend`](Self::try_extend) for `len` entries that `read` gives a piece at a time. Reading them and
    /// a bulk load use `threads` threads, which end with the call. The tree is the same on any number.
    #[cfg(feature = "unstable-internals")]
    #[doc(hidden)]
    pub fn try_extend_in_pieces(
        &mut self,
        len: usize,
        threads: usize,
        read: &crate::blocked::load::ReadPiece<'_, C, T, K>,
    ) -> Result<(), NanError>
    where
        T: Send,
    {
        let threads = crate::blocked::executor::Threads::scoped(threads);
        crate::blocked::load::read_pieces(threads, len, read)
            .map(|batch| self.root.add_batch(self.backend, batch, &threads))
    }

    /// [`remove`](Self::remove) for each point and payload, faster on a large tree. Returns how many
    /// entries were there. Payloads may be given by value or by reference.
    ///
    /// Where many of the entries share a point, payloads that are primitive integers are looked up. Any
    /// others can only be compared one by one, and [`retain_in`](Self::retain_in) is the fast way for those.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut tree = BlockedBitsTree::from_iter((0..10).map(|i| ([i], i)));
    /// assert_eq!(tree.remove_many([([2], 2), ([3], 3), ([4], 99)]), 2);
    /// ```
    pub fn remove_many(&mut self, entries: impl IntoIterator<Item = ([C; K], impl Borrow<T>)>) -> usize
    where
        T: PartialEq,
    {
        self.root.remove_all(self.backend, entries.into_iter().collect())
    }

    /// [`relocate`](Self::relocate) for each `(from, to, payload)`, faster on a large tree. Returns
    /// how many entries were there. The moves are made in no set order, so list an entry only once.
    /// If most entries move, it takes the way of [`relocate_all`](Self::relocate_all).
    ///
    /// # Errors
    ///
    /// If a coordinate of a target is NaN. The error names the first such move, and nothing moves.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut tree = BlockedBitsTree::from_iter([([1.0], 'a'), ([2.0], 'b')]);
    /// assert_eq!(tree.relocate_many([([1.0], [2.0], 'a'), ([2.0], [1.0], 'b')]), Ok(2));
    /// assert!(tree.get(&[1.0]).eq([([1.0], &'b')]));
    /// ```
    pub fn relocate_many(
        &mut self,
        moves: impl IntoIterator<Item = ([C; K], [C; K], impl Borrow<T>)>,
    ) -> Result<usize, NanError>
    where
        T: PartialEq,
    {
        let moves: Vec<_> = moves.into_iter().collect();
        for (index, (_, to, _)) in moves.iter().enumerate() {
            NanError::check(to).map_err(|nan| nan.in_entry(index))?;
        }
        Ok(self.root.relocate_many(self.backend, moves))
    }

    /// Moves every entry to the point that `to` gives for it. This is the fast way to step a simulation: it
    /// costs a bulk load, however far the entries go, and leaves the tree as good as new.
    ///
    /// `to` sees each entry once, in no order, and may change its payload. If it panics, the entries that
    /// it has seen have moved, and the others are where they were.
    ///
    /// # Errors
    ///
    /// If `to` gives a NaN. Each entry that is given one stays where it is, and all the others move.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut cars = BlockedBitsTree::from_iter([([0.0], 2.0), ([5.0], -1.0)]);
    /// cars.relocate_all(|[x], speed| [x + *speed])?;
    /// assert_eq!(cars.nearest_one(&[0.0]).unwrap().point, [2.0]);
    /// # Ok::<(), bitskd_core::NanError>(())
    /// ```
    pub fn relocate_all(&mut self, to: impl FnMut([C; K], &mut T) -> [C; K]) -> Result<(), NanError> {
        self.root.relocate_all(to)
    }

    /// Removes the entries in `window`, and returns how many there were. Leaves and nodes that lie wholly inside
    /// are unlinked unread, so it is faster than [`drain`](Self::drain).
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let mut tree = BlockedBitsTree::from_iter((0..10).map(|i| ([i], i)));
    /// assert_eq!((tree.remove_in(&Window::new([2], [4])), tree.len()), (3, 7));
    /// ```
    pub fn remove_in(&mut self, window: &Window<C, K>) -> usize {
        self.root.remove_in(self.backend, window)
    }

    /// [`remove_in`](Self::remove_in) for the entries that are not in `window`, as when a map keeps only what is
    /// near a robot.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let mut tree = BlockedBitsTree::from_iter((0..10).map(|i| ([i], i)));
    /// assert_eq!((tree.remove_outside(&Window::new([2], [4])), tree.len()), (7, 3));
    /// ```
    pub fn remove_outside(&mut self, window: &Window<C, K>) -> usize {
        self.root.remove_outside(self.backend, window)
    }

    /// Removes the entries in `window` and returns them.
    ///
    /// As with `Vec::drain`, all are removed even if the iterator is dropped early. It costs a
    /// box query plus O(log n) amortised for each entry, and holds the entries in one buffer.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let mut tree = BlockedBitsTree::from_iter((0..10).map(|i| ([i], i)));
    /// assert_eq!(tree.drain(&Window::all().axis(0, 7..)).count(), 3);
    /// assert_eq!(tree.len(), 7);
    /// ```
    pub fn drain(&mut self, window: &Window<C, K>) -> Drain<'_, C, T, K> {
        self.root.drain(self.backend, window)
    }

    /// Keeps only the entries for which `keep` returns true. It sees each entry once, and may
    /// change its payload. If it panics, no entry is removed. O(n), plus the removals.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let mut tree = BlockedBitsTree::from_iter((0..10).map(|i| ([i, -i], i)));
    /// tree.retain(|point, id| point[0] < 6 && *id % 2 == 0);
    /// assert_eq!(tree.len(), 3);
    /// ```
    pub fn retain(&mut self, keep: impl FnMut(&[C; K], &mut T) -> bool) {
        self.root.retain(&Window::all(), keep);
    }

    /// [`retain`](Self::retain) among the entries in `window`. It reads the leaves that meet the window.
    ///
    /// This is the fast way to remove many of the entries that share one point. [`remove`](Self::remove)
    /// can only compare payloads one by one, where `keep` can look them up in a set.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let mut tree = BlockedBitsTree::from_iter((0..10).map(|i| ([i % 2], i)));
    /// tree.retain_in(&Window::new([1], [1]), |_, id| *id > 5);
    /// assert_eq!(tree.len(), 7);
    /// ```
    pub fn retain_in(&mut self, window: &Window<C, K>, keep: impl FnMut(&[C; K], &mut T) -> bool) {
        self.root.retain(window, keep);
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
        self.take_equal::<M, T>(point, payload)
    }

    #[inline]
    pub(crate) fn take_equal<M: Meter, Q>(&mut self, point: &[C; K], payload: &Q) -> Option<T>
    where
        T: PartialEq<Q>,
    {
        self.root.remove::<M, Q>(self.backend, point, payload)
    }
}

impl<C: Coord, T, const K: usize> Extend<([C; K], T)> for BlockedBitsTree<C, T, K> {
    /// Adds many entries, as fast as [`try_extend`](Self::try_extend) does.
    ///
    /// # Panics
    ///
    /// If a coordinate is NaN. The entries before it stay in the tree.
    fn extend<I: IntoIterator<Item = ([C; K], T)>>(&mut self, entries: I) {
        let entries = entries.into_iter();
        let outcome = if entries.size_hint().1.is_some_and(|most| most <= MAX_LIST) {
            let insert =
                |(index, (point, payload))| self.insert(point, payload).map_err(|nan| nan.in_entry(index));
            entries.enumerate().try_for_each(insert)
        } else {
            self.root.add_until_nan(self.backend, entries)
        };
        outcome.unwrap_or_else(|nan| nan.raise());
    }
}
