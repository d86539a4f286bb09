//! The counting sort by which a build divides entries.

/// Writes `items` to `out` bin by bin, and otherwise in order. Returns where each bin ends.
#[inline(always)]
pub(crate) fn sort_into_bins<I, const BINS: usize>(
    items: impl Iterator<Item = (usize, I)> + Clone,
    out: &mut [I],
) -> [u32; BINS] {
    let (mut ends, mut total) = ([0; BINS], 0);
    items.clone().for_each(|(bin, _)| ends[bin] += 1);
    for end in &mut ends {
        total += core::mem::replace(end, total);
    }
    for (bin, item) in items {
        let end = &mut ends[bin];
        out[*end as usize] = item;
        *end += 1;
    }
    ends
}
