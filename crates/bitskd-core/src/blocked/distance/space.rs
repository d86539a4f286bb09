//! A tree with a metric: all that a search needs.

use crate::blocked::directory::Root;
use crate::kernel::Backend;

pub(crate) struct Space<'a, C, T, M, const K: usize> {
    pub root: &'a Root<C, T, K>,
    pub backend: Backend,
    pub metric: M,
}

impl<C, T, M: Copy, const K: usize> Copy for Space<'_, C, T, M, K> {}

impl<C, T, M: Copy, const K: usize> Clone for Space<'_, C, T, M, K> {
    fn clone(&self) -> Self {
        *self
    }
}
