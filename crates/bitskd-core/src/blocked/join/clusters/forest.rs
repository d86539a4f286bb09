//! Disjoint sets that threads can merge side by side.

use alloc::vec::Vec;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use crate::error::{BatchError, made};

/// Each member points to a lesser one of its set, and the least, its *root*, to itself.
///
/// Sets only ever grow, and whatever a thread reads was once true. So it may do needless work, but it never
/// finds two members together that are not. That needs no order among the threads' writes.
pub(crate) struct Forest {
    parents: Vec<AtomicUsize>,
    #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "there is only one thread"))]
    is_shared: bool,
}

impl Forest {
    /// Each of `len` members starts in a set of its own. `workers` is the number of threads that will merge sets.
    pub fn new(len: usize, workers: usize) -> Result<Self, BatchError> {
        Ok(Self { parents: made(len, AtomicUsize::new)?, is_shared: workers > 1 })
    }

    #[inline]
    pub fn find(&self, mut member: usize) -> usize {
        loop {
            let parent = self.parents[member].load(Relaxed);
            let grandparent = self.parents[parent].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            self.parents[member].store(grandparent, Relaxed);
            member = grandparent;
        }
    }

    /// Merges the sets of two members, and returns the root.
    #[inline]
    pub fn union(&self, mut a: usize, mut b: usize) -> usize {
        loop {
            a = self.find(a);
            b = self.find(b);
            if a == b || self.attach(a.max(b), a.min(b)) {
                return a.min(b);
            }
        }
    }

    /// It fails if another thread has given the `root` a parent since it was found.
    #[inline]
    fn attach(&self, root: usize, parent: usize) -> bool {
        #[cfg(feature = "std")]
        if self.is_shared {
            return self.parents[root].compare_exchange(root, parent, Relaxed, Relaxed).is_ok();
        }
        self.parents[root].store(parent, Relaxed);
        true
    }

    /// The parent of each member. It leaves the forest without any.
    pub fn take_parents(&mut self) -> Vec<AtomicUsize> {
        core::mem::take(&mut self.parents)
    }
}
