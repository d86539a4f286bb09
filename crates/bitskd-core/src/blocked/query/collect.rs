//! The box queries that run to the end inside one kernel: collecting and counting.

use alloc::vec::Vec;
use core::marker::PhantomData;

use super::pipeline::Pipeline;
use super::walk::Walk;
use crate::blocked::directory::{Node, Root};
use crate::blocked::leaf::{LEAF_ROOM, Selection};
use crate::coord::Coord;
use crate::error::BatchError;
use crate::kernel::{Backend, Job, Kernel};
use crate::meter::{Meter, Unmetered};
use crate::window::Window;

/// What happens if a list cannot grow.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OutOfMemory {
    /// As for any `Vec`.
    Aborts,
    #[cfg_attr(not(feature = "unstable-internals"), expect(dead_code))]
    Fails,
}

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    /// Appends the payloads in a window.
    #[inline]
    pub fn collect<M: Meter>(
        &self,
        backend: Backend,
        window: &Window<C, K>,
        out: &mut Vec<T>,
        if_full: OutOfMemory,
    ) -> Result<(), BatchError>
    where
        T: Clone,
    {
        if self.list().is_empty() {
            return backend.run(Collect { root: self.node(), window, out, if_full, meter: PhantomData::<M> });
        }
        if if_full != OutOfMemory::Aborts {
            out.try_reserve(self.list().len())?;
        }
        M::entries(self.list().len());
        self.for_each_listed(window, &mut |payload| out.push(payload.clone()));
        Ok(())
    }

    #[inline]
    pub fn count(&self, backend: Backend, window: &Window<C, K>) -> usize {
        if self.list().is_empty() {
            return backend.run(Count { root: self.node(), window });
        }
        let mut count = 0;
        self.for_each_listed(window, &mut |_| count += 1);
        count
    }

    #[inline(never)]
    fn for_each_listed(&self, window: &Window<C, K>, visit: &mut dyn FnMut(&T)) {
        self.list()
            .iter()
            .filter(|(point, _)| window.contains(point))
            .for_each(|(_, payload)| visit(payload));
    }
}

struct Collect<'a, C, T, M, const K: usize> {
    root: &'a Node<C, T, K>,
    window: &'a Window<C, K>,
    out: &'a mut Vec<T>,
    if_full: OutOfMemory,
    meter: PhantomData<M>,
}

impl<C: Coord, T: Clone, M: Meter, const K: usize> Job for Collect<'_, C, T, M, K> {
    type Output = Result<(), BatchError>;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Self::Output {
        let mut walk = Walk::new(self.root, self.window);
        let mut selection = Selection::new();
        let mut pipeline = Pipeline::<C, T, K, true>::new();
        while let Some(leaf) = pipeline.next::<V, M>(v, &mut walk, &mut selection) {
            if self.if_full != OutOfMemory::Aborts {
                self.out.try_reserve(LEAF_ROOM)?;
            }
            selection.append::<V, M, C, T, K>(v, leaf, self.out);
        }
        Ok(())
    }
}

struct Count<'a, C, T, const K: usize> {
    root: &'a Node<C, T, K>,
    window: &'a Window<C, K>,
}

impl<C: Coord, T, const K: usize> Job for Count<'_, C, T, K> {
    type Output = usize;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> usize {
        let mut walk = Walk::new(self.root, self.window);
        let mut selection = Selection::new();
        let mut pipeline = Pipeline::<C, T, K, false>::new();
        let mut count = 0;
        while let Some(leaf) = pipeline.next::<V, Unmetered>(v, &mut walk, &mut selection) {
            count += selection.count(leaf);
        }
        count + pipeline.covered
    }
}
