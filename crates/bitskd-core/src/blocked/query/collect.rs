//! The box queries that run to the end inside one kernel: collecting and counting.

use alloc::vec::Vec;
use core::marker::PhantomData;

use super::pipeline::Pipeline;
use super::walk::Walk;
use crate::blocked::directory::Root;
use crate::blocked::leaf::Selection;
use crate::coord::Coord;
use crate::kernel::{Job, Kernel};
use crate::meter::{Meter, Unmetered};
use crate::window::Window;

pub(crate) struct Collect<'a, C, T, M, const K: usize> {
    pub root: &'a Root<C, T, K>,
    pub window: &'a Window<C, K>,
    pub out: &'a mut Vec<T>,
    pub meter: PhantomData<M>,
}

impl<C: Coord, T: Clone, M: Meter, const K: usize> Job for Collect<'_, C, T, M, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        M::entries(self.root.list().len());
        for (_, payload) in self.root.list().iter().filter(|(point, _)| self.window.contains(point)) {
            self.out.push(payload.clone());
        }
        let mut walk = Walk::new(self.root.node(), self.window);
        let mut selection = Selection::new();
        let mut pipeline = Pipeline::<C, T, K, true>::new();
        while let Some(leaf) = pipeline.next::<V, M>(v, &mut walk, &mut selection) {
            selection.append::<V, M, C, T, K>(v, leaf, self.out);
        }
    }
}

pub(crate) struct Count<'a, C, T, const K: usize> {
    pub root: &'a Root<C, T, K>,
    pub window: &'a Window<C, K>,
}

impl<C: Coord, T, const K: usize> Job for Count<'_, C, T, K> {
    type Output = usize;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> usize {
        let mut walk = Walk::new(self.root.node(), self.window);
        let mut selection = Selection::new();
        let (mut pipeline, mut count) = (Pipeline::<C, T, K, false>::new(), 0);
        while let Some(leaf) = pipeline.next::<V, Unmetered>(v, &mut walk, &mut selection) {
            count += selection.count(leaf);
        }
        count
            + pipeline.covered
            + self.root.list().iter().filter(|(point, _)| self.window.contains(point)).count()
    }
}
