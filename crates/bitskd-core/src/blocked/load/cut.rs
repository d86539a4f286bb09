//! Choosing where to divide a batch, from a sample, and dividing it.

use alloc::vec::Vec;

use super::classify::Classifier;
use super::scatter::Scatter;
use crate::blocked::directory::Layout;
use crate::blocked::entries::{Batch, Chunk, sample};
use crate::coord::Coord;
use crate::meter::Meter;

/// Samples for each part. Part sizes then vary by about a sixth.
const SAMPLES: usize = 32;
/// The most parts that one pass writes to. More would thrash the cache.
const MAX_PARTS: usize = 128;

/// An order of input can mislead any sample. After this many poor cuts the fences come from all the
/// values, so that each part is small or all one value, and the depth is O(log n).
const TRUSTED_SETBACKS: u32 = 2;
/// Each of many axes may peel off only a few ties. After this many poor cuts the rest are divided as they come.
const MAX_SETBACKS: u32 = 8;

/// A way to divide a batch into at least two parts that are not empty.
pub(crate) enum Cut<C> {
    AtFences {
        axis: usize,
        fences: Vec<C>,
    },
    /// All points are equal on the group's axis, so they go in turn to this many parts.
    Evenly(usize),
}

impl<C: Coord> Cut<C> {
    /// `None` if the batch should become one node. `is_last` is for a group of the last level.
    /// `setbacks` counts the earlier cuts that left most of their entries in this batch.
    pub fn plan<M: Meter, T, const K: usize>(
        batch: &Batch<C, T, K>,
        Layout { axis, target }: Layout,
        is_last: bool,
        setbacks: u32,
    ) -> Option<Self> {
        if batch.len <= target + target / 2 {
            return None;
        }
        let parts = ((batch.len + target / 2) / target).clamp(2, MAX_PARTS);
        // Ties stay together on the upper levels. A leaf must be small, so the last level breaks
        // them by the other axes.
        let mut axes =
            (axis..).map(|axis| axis % K).take(if is_last && setbacks < MAX_SETBACKS { K } else { 1 });
        let Some(axis) = axes.find(|&axis| !batch.bounds.is_flat(axis)) else {
            return is_last.then_some(Self::Evenly(parts));
        };

        let samples = if setbacks < TRUSTED_SETBACKS { SAMPLES * parts } else { batch.len };
        let mut values: Vec<C> = sample(batch.runs(), batch.len, samples).map(|p| p[axis]).collect();
        M::entries(values.len());
        C::sort_values(&mut values);
        let mut fences = Vec::with_capacity(parts);
        for part in 1..parts {
            let (place, half_part) = (values.len() * part / parts, values.len() / parts / 2);
            if let Some(fence) = wide_gap(&values[place - half_part..=place + half_part]) {
                fences.push(fence);
                continue;
            }
            // Cut at the nearer end of the run of ties, or at both if it fills a part by itself.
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
        C::sort_values(&mut fences);
        fences.dedup();
        Some(Self::AtFences { axis, fences })
    }

    /// The parts in order. Some may be empty.
    pub fn apply<M: Meter, T, const K: usize>(&self, chunks: Vec<Chunk<C, T, K>>) -> Vec<Batch<C, T, K>> {
        let len: usize = chunks.iter().map(Chunk::len).sum();
        M::entries(len);
        let (count, mut classifier) = match self {
            Self::AtFences { axis, fences } => (fences.len() + 1, Some(Classifier::new(*axis, fences))),
            Self::Evenly(parts) => (*parts, None),
        };
        let mut scatter = Scatter::new(len, count);
        let (mut buckets, mut turns) = (Vec::new(), (0..count as u8).cycle());
        for chunk in chunks {
            buckets.clear();
            match &mut classifier {
                Some(classifier) => classifier.classify(&chunk.points, &mut buckets),
                None => buckets.extend(turns.by_ref().take(chunk.len())),
            }
            scatter.scatter(chunk, &buckets);
        }
        scatter.finish()
    }
}

/// The middle of a gap in the sorted `values` that dwarfs the rest of their extent. A fence there
/// gives a far cluster nodes of its own.
fn wide_gap<C: Coord>(values: &[C]) -> Option<C> {
    let (first, last) = (values[0], values[values.len() - 1]);
    let fence = (first < last).then(|| first.halfway_to(last))?;
    let (below, above) = values.split_at(values.partition_point(|&value| value < fence));
    let rest = below[below.len() - 1].half_offset(first) + last.half_offset(above[0]);
    (rest > 0.0 && last.half_offset(first) > 64.0 * rest).then_some(fence)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::meter::Unmetered;

    #[test]
    fn equal_points_are_dealt_evenly_even_from_chunks_of_one() {
        let chunks = (0..12).map(|id| Chunk { payloads: alloc::vec![id], points: alloc::vec![[7, 7]] });
        let parts = Cut::Evenly(3).apply::<Unmetered, _, 2>(chunks.collect());
        assert!(parts.iter().map(|part| part.len).eq([4; 3]));
    }
}
