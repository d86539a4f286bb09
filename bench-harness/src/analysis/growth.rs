//! The one rule that decides whether a cost stays within its bound.
//!
//! Take cost / bound at each doubling of the size. Compare its peak over the last third of the
//! sizes with its peak before them in the middle third, and express the rise as a power of
//! log(size). A missing logarithm gives 1, a missing power of n much more, and a right bound 0.
//! Peaks, not a fit, because rebuilding makes costs rise and fall between sizes.

/// What the rule can see at the sizes of the default and full presets. A test pins each figure.
pub const BLIND_SPOT: &str = "A cost that outgrows its bound by log^0.51 n or n^0.09 is never said to hold, and one that does \
    by log^0.76 n or n^0.13 always fails. Growth of log^0.49 n or n^0.03 always passes for none.";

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
    Some((last_peak / middle_peak).ln() / (last_log / middle_log).ln()).filter(|power| power.is_finite())
}

/// Whether the last two sizes are back under the middle third's peak. A rise was then a spike, as
/// comes just before a rebuild, and is no proof of growth.
pub fn has_subsided(ratios: &[(f64, f64)]) -> bool {
    let middle = ratios.rchunks(ratios.len().div_ceil(3).max(1)).nth(1).unwrap_or_default();
    ratios.iter().rev().take(2).all(|last| middle.iter().any(|earlier| last.1 <= earlier.1))
}

#[test]
fn a_spike_is_no_proof_of_growth() {
    let series = |ratios: [f64; 10]| Vec::from_iter((4..).map(|power| 2f64.powi(power)).zip(ratios).take(10));
    let spike = series([3.6, 4.0, 4.6, 5.4, 6.4, 4.7, 9.4, 6.5, 4.7, 4.7]);
    assert!(trend(power(&spike)) == Trend::Growing && has_subsided(&spike));
    assert!(!has_subsided(&series([1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 1.0])));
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
        use crate::measure::plan::Preset;
        for (preset, structure, k) in [Preset::Default, Preset::Full].into_iter().flat_map(|preset| {
            [("bits-blocked", 2), ("kd", 2), ("range", 2), ("range", 3)]
                .map(|(structure, k)| (preset, structure, k))
        }) {
            let (sizes, last_updated) = preset.doublings(structure, k);
            // Searches after removals see a quarter of the points, and need at least three.
            let (first, last, last_updated) =
                (*sizes.start() as i32, *sizes.end() as i32, last_updated as i32);
            for sizes in [first..=last, first..=last_updated, (first - 2).max(2)..=last_updated - 2] {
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
