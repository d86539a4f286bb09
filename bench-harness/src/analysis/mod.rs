//! From rows to verdicts and ratios. Nothing here draws or measures.

pub mod claims;
pub mod growth;
pub mod speed;
pub mod summary;
pub mod sweep;
pub mod table1;

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value.ln(), count + 1.0));
    (count > 0.0).then(|| (sum / count).exp())
}

#[test]
fn means() {
    assert!((geometric_mean([2.0, 8.0]).unwrap() - 4.0).abs() < 1e-12);
    assert_eq!(geometric_mean([]), None);
}
