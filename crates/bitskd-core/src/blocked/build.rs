//! Building nodes from a batch, by distribution around sampled fences. Nothing is fully sorted.

use alloc::vec::Vec;

use super::batch::{Batch, Chunk, sample};
use super::leaf::{LEAF_LIMIT, LEAF_TARGET, Leaf};
use super::node::{CrossLink, Group, Node};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::meter::Meter;

/// Samples for each part. Part sizes then vary by about an eighth.
const SAMPLES: usize = 64;
/// The most parts that one pass writes to. More would thrash the cache.
const MAX_PARTS: usize = 128;

/// The size that the nodes of `level` should have under a parent of `len` entries in `bounds`.
///
/// With m leaves and r axes left, each level fans out m^(1/r) ways, which is what bounds a search
/// by O(n^(1-1/k) + t). An axis without extent hands its share to the others.
pub(crate) fn target_len<C: Coord, const K: usize>(len: usize, bounds: &Bounds<C, K>, level: usize) -> usize {
    let later_axes = (level + 1..K).filter(|&axis| !bounds.is_flat(axis)).count();
    let leaves = len as f64 / LEAF_TARGET as f64;
    if later_axes == 0 || leaves <= 1.0 {
        return LEAF_TARGET;
    }
    // Bisection for the root: `powf` is not in `core`, and differs between platforms.
    let (mut low, mut high) = (1.0, leaves);
    while high > low * 1.01 {
        let middle = (low + high) / 2.0;
        let power = (0..later_axes).fold(middle, |power, _| power * middle);
        (low, high) = if power < leaves { (middle, high) } else { (low, middle) };
    }
    (len as f64 / high) as usize
}

/// The node above `level` that holds `batch`: the root for level 0, and a leaf's node for level K.
pub(crate) fn build_node<M: Meter, C: Coord, T, const K: usize>(
    batch: Batch<C, T, K>,
    level: usize,
) -> Node<C, T, K> {
    let (bounds, len) = (batch.bounds, batch.len);
    if level == K {
        return Node { bounds, len, cross_link: CrossLink::Leaf(Leaf::pack::<M>(batch)) };
    }
    let target = target_len(len, &bounds, level);
    let nodes = build_nodes::<M, C, T, K>(batch, level, target);
    Node { bounds, len, cross_link: CrossLink::Group(Group::of(nodes, level, target)) }
}

/// Nodes of `level`, in order, with about `target` entries each.
pub(crate) fn build_nodes<M: Meter, C: Coord, T, const K: usize>(
    batch: Batch<C, T, K>,
    level: usize,
    target: usize,
) -> Vec<Node<C, T, K>> {
    let mut nodes = Vec::new();
    let mut pending = alloc::vec![batch];
    while let Some(batch) = pending.pop() {
        match Cut::plan::<M, T, K>(&batch, level, target) {
            Some(cut) => pending.extend(cut.apply::<M, T, K>(batch.chunks).into_iter().rev()),
            None if batch.len > 0 => nodes.push(build_node::<M, C, T, K>(batch, level + 1)),
            None => {}
        }
    }
    nodes
}

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    pub fn of(mut nodes: Vec<Node<C, T, K>>, level: usize, target: usize) -> Self {
        nodes.shrink_to_fit();
        let fences = nodes.iter().skip(1).map(|node| node.bounds.min[level]).collect();
        Self { fences, nodes, target, ..Self::new() }
    }
}

/// A way to divide a batch into at least two parts that are not empty.
pub(crate) enum Cut<C> {
    AtFences {
        axis: usize,
        fences: Vec<C>,
    },
    /// All points are equal, so they are dealt out in turn to this many parts.
    Evenly(usize),
}

impl<C: Coord> Cut<C> {
    /// `None` if the batch should become one node of `level`.
    pub fn plan<M: Meter, T, const K: usize>(
        batch: &Batch<C, T, K>,
        level: usize,
        target: usize,
    ) -> Option<Self> {
        let is_last = level + 1 == K;
        if batch.len <= if is_last { LEAF_LIMIT } else { target + target / 2 } {
            return None;
        }
        let parts = ((batch.len + target / 2) / target).clamp(2, MAX_PARTS);
        // Ties stay together on the upper levels. A leaf must be small, so the last level breaks
        // them by the other axes.
        let mut axes = (level..).map(|axis| axis % K).take(if is_last { K } else { 1 });
        let Some(axis) = axes.find(|&axis| !batch.bounds.is_flat(axis)) else {
            return is_last.then_some(Self::Evenly(parts));
        };

        let mut values: Vec<C> = sample(&batch.chunks, batch.len, SAMPLES * parts).map(|p| p[axis]).collect();
        M::steps(values.len());
        values.sort_unstable_by_key(|value| value.order_key());
        let mut fences = Vec::with_capacity(parts);
        for part in 1..parts {
            // Cut at the nearer end of the run of ties, or at both if it fills a part by itself.
            let place = values.len() * part / parts;
            let value = values[place];
            let start = values.partition_point(|&v| v < value);
            let end = values.partition_point(|&v| v <= value);
            let fills_part = (end - start) * parts >= values.len();
            let start_is_nearer = place - start <= end - place;
            if fills_part || start_is_nearer {
                fences.push(value);
            }
            if fills_part || !start_is_nearer {
                fences.extend(value.step_up());
            }
        }
        fences.sort_unstable_by_key(|fence| fence.order_key());
        fences.dedup();
        Some(Self::AtFences { axis, fences })
    }

    /// The parts in order. Some may be empty.
    pub fn apply<M: Meter, T, const K: usize>(&self, chunks: Vec<Chunk<C, T, K>>) -> Vec<Batch<C, T, K>> {
        let len = chunks.iter().map(Chunk::len).sum();
        M::steps(len);
        let mut homes: Vec<u8> = Vec::with_capacity(len);
        let parts = match self {
            Self::Evenly(parts) => {
                homes.extend((0..len).map(|index| (index % parts) as u8));
                *parts
            }
            Self::AtFences { axis, fences } => {
                chunks.iter().for_each(|chunk| classify(&chunk.points, *axis, fences, &mut homes));
                fences.len() + 1
            }
        };
        let mut sizes = [0; 256];
        homes.iter().for_each(|&home| sizes[usize::from(home)] += 1);
        let mut out: Vec<_> = sizes[..parts].iter().map(|&size| Chunk::with_capacity(size)).collect();
        let mut homes = homes.into_iter();
        for chunk in chunks {
            for ((point, payload), home) in chunk.into_entries().zip(&mut homes) {
                out[usize::from(home)].push(point, payload);
            }
        }
        out.into_iter().map(|chunk| Batch::of([chunk])).collect()
    }
}

/// Appends, for each point, how many of the fewer than 256 `fences` it has reached.
fn classify<C: Coord, const K: usize>(points: &[[C; K]], axis: usize, fences: &[C], homes: &mut Vec<u8>) {
    homes.extend(points.iter().map(|point| fences.partition_point(|&fence| fence <= point[axis]) as u8));
}
