//! From rows to fits, verdicts and ratios. Nothing here draws or measures.

pub mod claims;
pub mod growth;
pub mod speed;
pub mod table1;
pub mod targets;

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value.ln(), count + 1.0));
    (count > 0.0).then(|| (sum / count).exp())
}

/// The least-squares slope of `points` on log-log axes.
pub fn slope(points: &[(f64, f64)]) -> Option<f64> {
    let x_mean = geometric_mean(points.iter().map(|point| point.0))?;
    let moments = points.iter().map(|(x, y)| ((x / x_mean).ln(), y.ln()));
    let (xy, xx) = moments.fold((0.0, 0.0), |(xy, xx), (x, y)| (xy + x * y, xx + x * x));
    (xx > 1e-9).then(|| xy / xx)
}

#[test]
fn means_and_slopes() {
    assert!((geometric_mean([2.0, 8.0]).unwrap() - 4.0).abs() < 1e-12);
    assert!((slope(&[(1.0, 3.0), (4.0, 6.0), (100.0, 30.0)]).unwrap() - 0.5).abs() < 1e-12);
    assert_eq!((geometric_mean([]), slope(&[(5.0, 1.0)])), (None, None));
}
