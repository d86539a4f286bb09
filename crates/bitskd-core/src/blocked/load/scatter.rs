//! Scattering chunks of entries to the parts of a cut.

use alloc::vec::Vec;

use crate::blocked::entries::{Batch, CHUNK_LEN, Chunk, sort_into_bins};
use crate::coord::Coord;

/// Each chunk is freed as soon as it is scattered, and the parts grow a chunk at a time. So they reuse
/// memory that is still in the cache, and the peak stays near one copy of the entries.
pub(crate) struct Scatter<C, T, const K: usize> {
    /// Each part, and the chunk that is being filled for it.
    parts: Vec<(Batch<C, T, K>, Chunk<C, T, K>)>,
    /// The capacity of a new chunk.
    room: usize,
    /// The positions of the entries in the chunk at hand, part by part.
    order: Vec<u32>,
    payloads: Vec<Option<T>>,
}

impl<C: Coord, T, const K: usize> Scatter<C, T, K> {
    /// For `len` entries in all, and up to 256 parts.
    pub fn new(len: usize, parts: usize) -> Self {
        Self {
            parts: (0..parts).map(|_| (Batch::new(), Chunk::with_capacity(0))).collect(),
            room: (len / parts * 3 / 2).clamp(1, CHUNK_LEN),
            order: Vec::new(),
            payloads: Vec::new(),
        }
    }

    /// Moves entry i of `chunk` to part `buckets[i]`. Each part keeps its entries in the order that they came.
    pub fn scatter(&mut self, chunk: Chunk<C, T, K>, buckets: &[u8]) {
        // A chunk with a single home goes there as it is. That is common in ordered input.
        if chunk.len() > 1 && buckets.iter().fold(true, |same, &home| same & (home == buckets[0])) {
            let (part, open) = &mut self.parts[usize::from(buckets[0])];
            open.points.shrink_to_fit();
            open.payloads.shrink_to_fit();
            part.add(core::mem::replace(open, Chunk::with_capacity(0)));
            return part.add(chunk);
        }
        // One part is written at a time, as writing to all in turn would wait on memory for each.
        let ends = order_by_part(buckets, &mut self.order);
        self.payloads.clear();
        self.payloads.extend(chunk.payloads.into_iter().map(Some));
        let points = &chunk.points[..];
        let payloads = &mut self.payloads[..];
        let mut start = 0;
        for ((part, open), end) in self.parts.iter_mut().zip(ends) {
            while start < end as usize {
                if open.len() == open.points.capacity() {
                    part.add(core::mem::replace(open, Chunk::with_capacity(self.room)));
                }
                let run = &self.order[start..(end as usize).min(start + open.points.capacity() - open.len())];
                open.points.extend(run.iter().map(|&index| points[index as usize]));
                let take = |&index: &u32| payloads[index as usize].take().expect("an entry has one home");
                open.payloads.extend(run.iter().map(take));
                start += run.len();
            }
        }
    }

    /// The parts in order. Some may be empty.
    pub fn finish(self) -> Vec<Batch<C, T, K>> {
        let close = |(mut part, open): (Batch<C, T, K>, _)| {
            part.add(open);
            part
        };
        self.parts.into_iter().map(close).collect()
    }
}

/// Lists the positions of the entries part by part, and returns where each part ends. Not generic, so that
/// it is compiled once.
#[inline(never)]
fn order_by_part(buckets: &[u8], order: &mut Vec<u32>) -> [u32; 256] {
    order.resize(buckets.len(), 0);
    sort_into_bins::<_, _, 256, 4>(buckets, |&home| home.into(), |position, _| position as u32, order)
}
