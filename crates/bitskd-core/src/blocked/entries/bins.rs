//! The counting sort by which a build divides entries.

/// Writes `keep(position, item)` to `out` bin by bin, and otherwise in order. Returns where each
/// bin ends.
///
/// Neighbouring items often share a bin, and each would wait for the last to update its counter.
/// So `RUNS` stretches of the items take turns, each with counters of its own.
#[inline(always)]
pub(crate) fn sort_into_bins<I, O, const BINS: usize, const RUNS: usize>(
    items: &[I],
    bin: impl Fn(&I) -> usize,
    keep: impl Fn(usize, &I) -> O,
    out: &mut [O],
) -> [u32; BINS] {
    let (mut ends, mut total) = ([[0; RUNS]; BINS], 0);
    in_turns::<I, RUNS>(items, |run, _, item| ends[bin(item)][run] += 1);
    for end in ends.as_flattened_mut() {
        total += core::mem::replace(end, total);
    }
    in_turns::<I, RUNS>(items, |run, position, item| {
        let end = &mut ends[bin(item)][run];
        let place = core::mem::replace(end, *end + 1);
        out[place as usize] = keep(position, item);
    });
    core::array::from_fn(|bin| ends[bin][RUNS - 1])
}

/// Visits each item with its run and its position. The last run also gets the remainder.
#[inline(always)]
fn in_turns<I, const RUNS: usize>(items: &[I], mut visit: impl FnMut(usize, usize, &I)) {
    let len = items.len() / RUNS;
    let runs: [&[I]; RUNS] = core::array::from_fn(|run| &items[run * len..][..len]);
    for step in 0..len {
        for (run, items) in runs.iter().enumerate() {
            visit(run, run * len + step, &items[step]);
        }
    }
    for (position, item) in items.iter().enumerate().skip(RUNS * len) {
        visit(RUNS - 1, position, item);
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::*;

    #[test]
    fn the_sort_is_stable_whatever_the_remainder() {
        for len in 0..40 {
            let bins: Vec<usize> = (0..len).map(|i| i * i % 7).collect();
            let mut expected: Vec<usize> = (0..len).collect();
            expected.sort_by_key(|&position| bins[position]);

            let mut out = alloc::vec![usize::MAX; len];
            let ends = sort_into_bins::<_, _, 8, 4>(&bins, |&bin| bin, |position, _| position, &mut out);
            assert_eq!(out, expected);
            assert_eq!(
                ends,
                core::array::from_fn(|end| bins.iter().filter(|&&bin| bin <= end).count() as u32)
            );
        }
    }
}
