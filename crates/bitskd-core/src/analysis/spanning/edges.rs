//! Edges: keeping the shortest of each component, and putting a whole tree's in order.

use alloc::vec::Vec;

use crate::blocked::Executor;
use crate::error::BatchError;

/// Its ends are indexes, until [`in_order`] makes them rows.
#[derive(Clone, Copy)]
pub(in crate::analysis) struct Edge {
    pub length: f64,
    pub from: u32,
    pub to: u32,
}

impl Edge {
    /// Stands for no edge. One of infinite length is never worth keeping.
    pub(super) const NONE: Self = Self { length: f64::INFINITY, from: 0, to: 0 };

    /// A total order, so that the first of some edges does not depend on which thread finishes first.
    #[inline(always)]
    pub(super) fn rank(&self) -> u128 {
        u128::from(self.length.to_bits()) << 64 | u128::from(self.from) << 32 | u128::from(self.to)
    }
}

/// The shortest edges that one task has found, for the components that it has lately met.
pub(super) struct Findings {
    slots: [Finding; SLOTS],
    evicted: Vec<Finding>,
}

const SLOTS: usize = 256;

#[derive(Clone, Copy)]
struct Finding {
    component: u32,
    edge: Edge,
}

impl Findings {
    const EMPTY: Finding = Finding { component: u32::MAX, edge: Edge::NONE };

    pub fn new() -> Self {
        Self { slots: [Self::EMPTY; SLOTS], evicted: Vec::new() }
    }

    /// The length of an edge of this component, or infinity.
    #[inline(always)]
    pub fn length(&self, component: u32) -> f64 {
        let slot = &self.slots[component as usize % SLOTS];
        if slot.component == component { slot.edge.length } else { f64::INFINITY }
    }

    /// Takes an edge that is shorter than that.
    #[inline(always)]
    pub fn keep(&mut self, component: u32, edge: Edge) {
        let old =
            core::mem::replace(&mut self.slots[component as usize % SLOTS], Finding { component, edge });
        if old.component != component && old.edge.length < f64::INFINITY {
            self.evicted.push(old);
        }
    }

    /// Hands all its edges to the `shortest` of each component, and starts anew.
    pub fn report(&mut self, shortest: &mut [Edge]) {
        let slots = core::mem::replace(&mut self.slots, [Self::EMPTY; SLOTS]);
        for Finding { component, edge } in self.evicted.drain(..).chain(slots) {
            if let Some(known) = shortest.get_mut(component as usize) {
                *known = core::hint::select_unpredictable(edge.rank() < known.rank(), edge, *known);
            }
        }
    }
}

/// Turns the ends into their `rows`, the lesser first, and sorts the edges.
pub(super) fn in_order(
    executor: &Executor<'_>,
    mut edges: Vec<Edge>,
    rows: &[u32],
) -> Result<Vec<Edge>, BatchError> {
    /// The most edges that are sorted between two looks at whether to stop.
    const LONGEST: usize = 1 << 18;
    executor.for_each(
        edges.chunks_mut(4096),
        || (),
        |(), edges| {
            for edge in edges {
                let [a, b] = [edge.from, edge.to].map(|index| rows[index as usize]);
                edge.from = a.min(b);
                edge.to = a.max(b);
            }
            Ok(())
        },
    )?;
    // Each pass divides the parts of the one before at their medians.
    let mut part_len = edges.len().next_power_of_two();
    while part_len > (edges.len() / executor.workers()).clamp(4096, LONGEST) {
        executor.for_each(
            edges.chunks_mut(part_len),
            || (),
            |(), part| {
                if part.len() > part_len / 2 {
                    part.select_nth_unstable_by_key(part_len / 2, Edge::rank);
                }
                executor.check()
            },
        )?;
        part_len /= 2;
    }
    executor.for_each(
        edges.chunks_mut(part_len),
        || (),
        |(), part| {
            part.sort_unstable_by_key(Edge::rank);
            executor.check()
        },
    )?;
    Ok(edges)
}
