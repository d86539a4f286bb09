//! The box queries that run to the end inside one kernel: collecting and counting.

use alloc::vec::Vec;
use core::marker::PhantomData;

use super::node::{CrossLink, Node};
use super::select::Selection;
use super::walk::Walk;
use crate::coord::Coord;
use crate::kernel::{Bits, Job, Kernel};
use crate::meter::{Meter, Unmetered};
use crate::window::Window;

pub(crate) struct Collect<'a, C, T, M, const K: usize> {
    pub root: &'a Node<C, T, K>,
    pub window: &'a Window<C, K>,
    pub out: &'a mut Vec<T>,
    pub meter: PhantomData<M>,
}

impl<C: Coord, T: Clone, M: Meter, const K: usize> Job for Collect<'_, C, T, M, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let mut walk = Walk::new(self.root, self.window);
        let mut selection = Selection::new();
        while let Some(node) = walk.next::<M, false>() {
            let CrossLink::Leaf(leaf) = &node.cross_link else { continue };
            leaf.select::<V, M, true>(v, &node.bounds, &walk.part, &mut selection);
            for block in Bits(selection.whole) {
                M::steps(leaf.blocks.len(block));
                v.append_all(self.out, leaf.blocks.payloads.row(block));
            }
            for block in Bits(selection.partial) {
                v.append(self.out, leaf.blocks.payloads.row(block), selection.lanes[block]);
            }
        }
    }
}

pub(crate) struct Count<'a, C, T, const K: usize> {
    pub root: &'a Node<C, T, K>,
    pub window: &'a Window<C, K>,
}

impl<C: Coord, T, const K: usize> Job for Count<'_, C, T, K> {
    type Output = usize;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> usize {
        let mut walk = Walk::new(self.root, self.window);
        let mut selection = Selection::new();
        let mut count = 0;
        while let Some(node) = walk.next::<Unmetered, true>() {
            match &node.cross_link {
                CrossLink::Leaf(leaf) if !walk.part.covers(&node.bounds) => {
                    leaf.select::<V, Unmetered, false>(v, &node.bounds, &walk.part, &mut selection);
                    for block in Bits(selection.whole) {
                        count += leaf.blocks.len(block);
                    }
                    for block in Bits(selection.partial) {
                        count += selection.lanes[block].count_ones() as usize;
                    }
                }
                _ => count += node.len,
            }
        }
        count
    }
}
