//! The sweep as curves: a value for each n, for one index and operation on one kind of points.

use crate::measure::plan::{Swept, TYPICAL_HITS};
use crate::rows::{Metric, Row, Suite};
use crate::workload::points::Shape;

/// One measured thing whose curve can be drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    pub operation: &'static str,
    pub variant: &'static str,
    pub metric: Metric,
}

impl Quantity {
    pub const MEMORY: Self = Self { operation: "memory", variant: "", metric: Metric::Bytes };

    pub fn time(operation: Swept) -> Self {
        let variant = if operation == Swept::Query { "box" } else { "random" };
        Self { operation: operation.name(), variant, metric: Metric::Ns }
    }

    pub fn steps(operation: Swept) -> Self {
        let variant = if operation == Swept::Query { "box" } else { "" };
        Self { operation: operation.counted_name(), variant, metric: Metric::Steps }
    }

    fn is_in(&self, row: &Row) -> bool {
        row.operation == self.operation
            && row.variant == self.variant
            && row.metric == self.metric
            && [0, TYPICAL_HITS].contains(&row.target)
            // Memory is also counted for the verdicts, at other sizes.
            && (row.suite == Suite::Time || self.metric == Metric::Steps)
    }
}

/// The values of a run, or of a comparison, in one dimension.
pub struct Sweep<'a> {
    pub k: usize,
    values: Vec<(&'a Row, f64)>,
}

impl<'a> Sweep<'a> {
    /// It leaves out the sets that are too small for a box of the usual size.
    pub fn new(values: impl IntoIterator<Item = (&'a Row, f64)>, k: usize) -> Self {
        let belongs = |row: &Row| row.k == k && row.coord == "f64" && row.n >= 2 * TYPICAL_HITS;
        Self { k, values: values.into_iter().filter(|(row, _)| belongs(row)).collect() }
    }

    pub fn of_rows(rows: &'a [Row], k: usize) -> Self {
        Self::new(rows.iter().filter_map(|row| Some((row, row.ok()?))), k)
    }

    /// n and the value, by rising n.
    pub fn curve(&self, index: &str, quantity: Quantity, shape: Shape) -> Vec<(f64, f64)> {
        let data = shape.name();
        let chosen = self
            .values
            .iter()
            .filter(|(row, _)| row.index == index && quantity.is_in(row) && row.data == data);
        let mut curve: Vec<_> = chosen.map(|(row, value)| (row.n as f64, *value)).collect();
        curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        curve
    }
}
