//! Searching several leaves at once, so that their cache misses overlap.

use super::walk::Walk;
use crate::blocked::directory::CrossLink;
use crate::blocked::leaf::{Leaf, Plan, Selection};
use crate::coord::Coord;
use crate::kernel::Kernel;
use crate::meter::Meter;

/// The leaves of a walk, each planned and prefetched one step before it is searched. Without
/// `PAYLOADS`, nodes that lie wholly inside the window are counted and not opened.
pub(crate) struct Pipeline<'a, C, T, const K: usize, const PAYLOADS: bool> {
    ahead: Option<Plan<'a, C, T, K>>,
    /// The entries in the nodes that were not opened.
    pub covered: usize,
}

impl<'a, C: Coord, T, const K: usize, const PAYLOADS: bool> Pipeline<'a, C, T, K, PAYLOADS> {
    #[inline(always)]
    pub const fn new() -> Self {
        Self { ahead: None, covered: 0 }
    }

    /// The next leaf, with its entries in the window left in `out`.
    #[inline(always)]
    pub fn next<V: Kernel, M: Meter>(
        &mut self,
        v: V,
        walk: &mut Walk<'a, C, T, K>,
        out: &mut Selection,
    ) -> Option<&'a Leaf<C, T, K>> {
        let due = loop {
            let Some(node) = walk.next::<M>(!PAYLOADS) else { break self.ahead.take()? };
            match node.cross_link() {
                CrossLink::Leaf(leaf) if PAYLOADS || !walk.part.covers(node.bounds()) => {
                    let plan = leaf.plan::<V, M, PAYLOADS>(v, node.bounds(), &walk.part);
                    if let Some(due) = self.ahead.replace(plan) {
                        break due;
                    }
                }
                _ => self.covered += node.len(),
            }
        };
        due.select::<V, M>(v, out);
        Some(due.leaf)
    }
}
