//! The one rule that decides whether a cost stays within its bound.
//!
//! Take cost / bound at each doubling of the size. Compare its peak over the last third of the
//! sizes with its peak before them in the middle third, and express the rise as a power of
//! log(size). A missing logarithm gives 1, a missing power of n much more, and a right bound 0.
//! Peaks, not a fit, because rebuilding makes costs rise and fall between sizes.

/// What the rule can see at the sizes of the default and full presets. A test pins each figure.
pub const BLIND_SPOT: &str = "The rule is blind to slow growth. A cost passes if it outgrows its bound by the power 0.49 of \
    log n, or the power 0.03 of n. It never passes from the powers 0.51 and 0.09, and always fails from 0.76 and 0.13.";

/// Up to this power the ratio has stopped growing. Lower-order terms account for that much.
pub const FLAT: f64 = 0.5;
/// From this power on it is still growing.
pub const GROWING: f64 = 0.75;
/// Fewer sizes than this cannot tell.
pub const MIN_SIZES: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trend {
    Flat,
    Unclear,
    Growing,
}

/// The power of log(size) by which the ratio grows. `ratios` holds (size, ratio), by rising size.
pub fn power(ratios: &[(f64, f64)]) -> Option<f64> {
    if ratios.len() < MIN_SIZES {
        return None;
    }
    let mut thirds = ratios.rchunks(ratios.len().div_ceil(3)).map(|third| {
        (third.iter().map(|point| point.1).fold(0.0, f64::max), (third[third.len() - 1].0 + 1.0).log2())
    });
    let ((last_peak, last_log), (middle_peak, middle_log)) = (thirds.next()?, thirds.next()?);
    // A kind of step that is no longer taken has stopped growing.
    if last_peak == 0.0 {
        return Some(0.0);
    }
    Some((last_peak / middle_peak).ln() / (last_log / middle_log).ln()).filter(|power| power.is_finite())
}

pub fn trend(power: Option<f64>) -> Trend {
    match power {
        Some(..=FLAT) => Trend::Flat,
        Some(GROWING..) => Trend::Growing,
        _ => Trend::Unclear,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RISING: [fn(f64) -> f64; 5] = [|_| 1.0, f64::log2, |n| n.log2().powi(2), f64::sqrt, |n| n];

    fn judge(powers: std::ops::RangeInclusive<i32>, ratio: impl Fn(f64) -> f64) -> Trend {
        trend(power(&powers.map(|p| 2f64.powi(p)).map(|n| (n, ratio(n))).collect::<Vec<_>>()))
    }

    #[test]
    fn tells_the_made_up_series_apart() {
        for (i, cost) in RISING.iter().enumerate() {
            for (j, bound) in RISING.iter().enumerate() {
                // Below 2^16 the square root is less than log² n, and only just gains on it.
                let sizes = if (i, j) == (3, 2) { vec![10..=20] } else { vec![4..=16, 3..=13, 10..=20] };
                for sizes in sizes {
                    let expected = if i > j { Trend::Growing } else { Trend::Flat };
                    assert_eq!(
                        judge(sizes, |n| 7.0 * cost(n) / bound(n)),
                        expected,
                        "series {i} against {j}"
                    );
                }
            }
        }
    }

    #[test]
    fn is_not_fooled_by_a_sawtooth_or_a_lower_order_term() {
        assert_eq!(judge(4..=16, |n| 1.0 + n.log2() % 3.0), Trend::Flat);
        assert_eq!(judge(4..=16, |n| (n.log2() - 3.0) / n.log2()), Trend::Flat);
    }

    #[test]
    fn the_blind_spot_is_as_stated() {
        use crate::measure::plan::{Doublings, Preset};
        for (structure, k) in [("bits-blocked", 2), ("kd", 2), ("range", 2), ("range", 3)] {
            let Doublings { loaded, updated } = Preset::Default.doublings(structure, k);
            let signed = |first: u32, last: u32| first as i32..=last as i32;
            let (first, last_searched) = (*loaded.start(), *loaded.end().min(updated.end()));
            // Searches after removals see a quarter of the points, and need at least 8.
            for sizes in [
                signed(first, *loaded.end()),
                signed(first, *updated.end()),
                signed(first, last_searched),
                signed((first - 2).max(3), last_searched - 2),
            ] {
                let by = |log: f64, root: f64| {
                    [judge(sizes.clone(), |n| n.log2().powf(log)), judge(sizes.clone(), |n| n.powf(root))]
                };
                assert_eq!(
                    (by(0.49, 0.03), by(0.76, 0.13)),
                    ([Trend::Flat; 2], [Trend::Growing; 2]),
                    "{sizes:?}"
                );
                assert!(!by(0.51, 0.09).contains(&Trend::Flat), "{sizes:?}");
            }
        }
    }

    #[test]
    fn says_when_it_cannot_tell() {
        assert_eq!(judge(4..=10, |n| n), Trend::Unclear);
        assert_eq!(judge(4..=16, |n| n.log2().powf(0.6)), Trend::Unclear);
    }
}
