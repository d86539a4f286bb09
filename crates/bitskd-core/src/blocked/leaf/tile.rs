//! Dividing a leaf's entries into blocks that are near to cubes in digit space.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::quantizer::{Quantizer, is_saturated};
use crate::blocked::entries::{bounds_of, sort_into_bins};
use crate::coord::Coord;
use crate::kernel::LANES;
use crate::meter::{Meter, Unmetered};
use crate::shape::Shape;

/// An entry's digits, and its position before tiling.
#[derive(Clone, Copy)]
#[repr(align(8))] // moved in whole words
pub(crate) struct Record<const K: usize> {
    pub digits: [i16; K],
    pub index: u16,
}

const BINS: usize = 128;
/// Records from which the extent of a set is estimated. Those beyond it share the outer bins.
const SAMPLES: usize = 48;

/// The most points that can be tiled at once.
pub(crate) const MAX_TILED: usize = 1 << 14;

/// Divides points into compact tiles of up to 64, as a leaf's are into blocks, and hands `emit` the
/// positions of each.
pub(crate) fn tile_queries<C: Coord, const K: usize>(points: &[[C; K]], emit: &mut dyn FnMut(&[u16])) {
    if points.is_empty() {
        return;
    }
    let quantizer =
        Quantizer::fit(core::iter::once(points), points.len(), &bounds_of(points), &Shape::cube());
    tile_points::<Unmetered, C, K>(points, &quantizer, points.len().div_ceil(LANES), &mut |members| {
        emit(&members.iter().map(|record| record.index).collect::<ArrayVec<u16, LANES>>());
    });
}

/// [`tile`] for points that are yet to be given their digits.
pub(super) fn tile_points<M: Meter, C: Coord, const K: usize>(
    points: &[[C; K]],
    quantizer: &Quantizer<C, K>,
    blocks: usize,
    emit: &mut dyn FnMut(&[Record<K>]),
) {
    let mut records = Vec::with_capacity(2 * points.len());
    let record = |(index, point)| Record { digits: quantizer.digits(point), index: index as u16 };
    records.extend(points.iter().enumerate().map(record));
    records.extend_from_within(..);
    let (records, spare) = records.split_at_mut(points.len());
    tile::<M, K>(records, spare, &mut Vec::new(), blocks, emit);
}

/// Cuts `records` into `blocks` tiles whose sizes differ by one at most, and hands each to `emit`.
/// `spare` is scratch space of the same length, and `bins` of any.
fn tile<M: Meter, const K: usize>(
    records: &mut [Record<K>],
    spare: &mut [Record<K>],
    bins: &mut Vec<u8>,
    blocks: usize,
    emit: &mut dyn FnMut(&[Record<K>]),
) {
    if blocks == 1 {
        return emit(records);
    }
    M::entries(records.len());
    let (mut min, mut max) = ([i16::MAX; K], [i16::MIN; K]);
    for record in records.iter().step_by(records.len() / SAMPLES + 1) {
        for axis in 0..K {
            // Outliers do not make an axis wide.
            let (digit, is_outlier) = (record.digits[axis], is_saturated(record.digits[axis]));
            min[axis] = min[axis].min(if is_outlier { i16::MAX } else { digit });
            max[axis] = max[axis].max(if is_outlier { i16::MIN } else { digit });
        }
    }
    let widths: [u32; K] = core::array::from_fn(|axis| max[axis].max(min[axis]).abs_diff(min[axis]).into());
    let (axis, mut slabs) = choose_cut(&widths, blocks);

    // A counting sort on the leading bits leaves only the bins under a cut to be put in order.
    let shift = (u32::BITS - widths[axis].leading_zeros()).saturating_sub(BINS.ilog2());
    let low = min[axis];
    let bin = |record: &Record<K>| {
        ((i32::from(record.digits[axis]) - i32::from(low)) >> shift).clamp(0, BINS as i32 - 1) as u8
    };
    bins.clear();
    bins.extend(records.iter().map(bin));
    let ends = sort_into_bins::<_, _, BINS, 4>(
        bins,
        |&bin| usize::from(bin) % BINS,
        |position, _| records[position],
        spare,
    );

    // An axis that is wide only by a few gaps needs only a few cuts. The others get the rest.
    if slabs > 4 && widths.iter().filter(|&&width| width > 0).count() > 1 {
        let used = ends.windows(2).filter(|pair| pair[0] < pair[1]).count() + 1;
        slabs = if slabs > 2 * used { used.max(2) } else { slabs };
    }

    let (mut start, mut done) = (0, 0);
    for slab in 1..=slabs {
        let upto = blocks * slab / slabs;
        let end = records.len() * upto / blocks;
        if let Some(next) = spare.get(end).map(bin).map(usize::from) {
            let from = next.checked_sub(1).map_or(0, |before| ends[before] as usize).max(start);
            split_at_rank(&mut spare[from..ends[next] as usize], end - from, axis);
        }
        tile::<M, K>(&mut spare[start..end], &mut records[start..end], bins, upto - done, emit);
        (start, done) = (end, upto);
    }
}

/// Apart from `tile`, so that it is compiled once for each dimension.
fn split_at_rank<const K: usize>(records: &mut [Record<K>], rank: usize, axis: usize) {
    records.select_nth_unstable_by_key(rank, |record| record.digits[axis]);
}

/// The widest axis, and the slabs that it gets in the most even grid of about `blocks` cells.
fn choose_cut<const K: usize>(widths: &[u32; K], blocks: usize) -> (usize, usize) {
    let widest = |cuts: &[u32; K]| {
        (1..K).fold(0, |best, a| if widths[a] * cuts[best] > widths[best] * cuts[a] { a } else { best })
    };
    let mut cuts = [1; K];
    let axis = widest(&cuts);
    while (cuts.iter().product::<u32>() as usize) < blocks {
        cuts[widest(&cuts)] += 1;
    }
    (axis, cuts[axis] as usize)
}
