//! What the picture of the sweep shows, in sentences that are worked out from its values.

use crate::analysis::geometric_mean;
use crate::analysis::sweep::{Quantity, Sweep};
use crate::indexes::{PAPER, TUNED};
use crate::measure::plan::{SWEPT_SHAPES, Swept};
use crate::text::{grouped, listed, number, ratio};
use crate::workload::points::Shape;

/// The sizes between which the paper's tree was measured on both kinds of points.
struct Span<'a> {
    sweep: &'a Sweep<'a>,
    first: f64,
    last: f64,
}

impl<'a> Span<'a> {
    fn of(sweep: &'a Sweep<'a>) -> Option<Self> {
        let curve = sweep.curve(PAPER, Quantity::steps(Swept::Query), Shape::Clustered);
        Some(Self { sweep, first: curve.first()?.0, last: curve.last()?.0 })
            .filter(|span| span.first < span.last)
    }

    fn value(&self, index: &str, quantity: Quantity, shape: Shape, n: f64) -> Option<f64> {
        Some(self.sweep.curve(index, quantity, shape).into_iter().find(|spot| spot.0 == n)?.1)
    }

    /// The factor by which the paper's tree grows over the span, on uniform and on clustered points.
    fn growth(&self, quantity: Quantity) -> Option<String> {
        let on = |shape: Shape| {
            Some(ratio(
                self.value(PAPER, quantity, shape, self.last)?
                    / self.value(PAPER, quantity, shape, self.first)?,
            ))
        };
        Some(format!("{} and {}", on(Shape::Uniform)?, on(Shape::Clustered)?))
    }

    fn against_the_claims(&self) -> Option<String> {
        let log_growth = self.last.ln() / self.first.ln();
        Some(format!(
            "From {} to {} points, the steps of a query on the paper's tree are multiplied by {}, on uniform and on \
             clustered points, where θ(t) would give 1. Those of an insert are multiplied by {}, where θ(1) would give 1, \
             and those of a delete by {}, where O(log n) allows {}. These are means; the verdicts also weigh the worst cases.",
            grouped(self.first as usize),
            grouped(self.last as usize),
            self.growth(Quantity::steps(Swept::Query))?,
            self.growth(Quantity::steps(Swept::Insert))?,
            self.growth(Quantity::steps(Swept::Delete))?,
            ratio(log_growth),
        ))
    }

    fn why_times_bend(&self) -> Option<String> {
        let megabytes =
            |n: f64| Some(number(self.value(PAPER, Quantity::MEMORY, Shape::Uniform, n)? * n / 1e6));
        Some(format!(
            "Over the same sizes, the time of its insert is multiplied by {}, and that of its delete by {}. Times bend \
             where steps do not because a step waits longer for memory once the tree has outgrown the processor's caches. \
             This one grows from {} MB to {} MB. So the verdicts rest on steps.",
            self.growth(Quantity::time(Swept::Insert))?,
            self.growth(Quantity::time(Swept::Delete))?,
            megabytes(self.first)?,
            megabytes(self.last)?,
        ))
    }

    fn on_the_tuned_tree(&self) -> Option<String> {
        let lead = |operation: Swept| {
            let on = |shape: Shape| {
                let time = |index: &str| self.value(index, Quantity::time(operation), shape, self.last);
                Some(time("kiddo")?.min(time("rstar")?) / time(TUNED)?)
            };
            let leads: Option<Vec<f64>> = SWEPT_SHAPES.into_iter().map(on).collect();
            Some(format!("{} to {}", ratio(geometric_mean(leads?)?), operation.name()))
        };
        let leads: Option<Vec<String>> = Swept::ALL.into_iter().map(lead).collect();
        Some(format!(
            "At {} points, the speed of our tuned tree over that of the faster of kiddo and rstar is {}. Those two and \
             the scan count no steps, so the k-d tree of Table 1 stands in for them.",
            grouped(self.last as usize),
            listed(&leads?),
        ))
    }
}

/// The paragraphs for which the run has the values.
pub fn of(sweep: &Sweep<'_>) -> Vec<String> {
    let Some(span) = Span::of(sweep) else { return Vec::new() };
    [span.against_the_claims(), span.why_times_bend(), span.on_the_tuned_tree()]
        .into_iter()
        .flatten()
        .collect()
}
