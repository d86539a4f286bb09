//! The batches that an engine runs, as plain values.

use bitskd_core::BatchError;
use bitskd_core::analysis::PcaRows;
use bitskd_core::blocked::{Buffer, Query};
use bitskd_core::metric::Distance;

use crate::ids::{PointTable, RowTable};
use crate::metric::Metric;

pub type Refine<'a> = &'a (dyn Fn(Query<'_, i64>, &i64) -> Distance + Sync);
/// Appends the list of one row.
pub type AppendIds<'a> = &'a (dyn Fn(usize, &mut Vec<i64>) -> Result<(), BatchError> + Sync);
/// Rows of `n` distances and `n` ids.
pub type Table<'a> = (&'a mut [f64], &'a mut [i64]);

/// How a batch is to be run.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub metric: &'a Metric,
    pub workers: usize,
    pub stop: &'a (dyn Fn() -> bool + Sync),
    pub refine: Option<Refine<'a>>,
    /// Where there is a `refine`, the whole points and their periods.
    pub true_points: Option<(&'a PointTable, &'a [f64])>,
    /// For a batch that knows the entries by their rows.
    pub row: Option<&'a RowTable>,
}

/// Lists end to end.
pub struct Lists<'a, 'b> {
    pub offsets: &'a mut [i64],
    pub ids: &'a mut (dyn Buffer<i64> + Send + 'b),
    pub distances: &'a mut (dyn Buffer<f64> + Send + 'b),
}

/// What is kept of the entries in a ball.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    Ids,
    SortedIds,
    Distances,
    SortedDistances,
}

/// A method of the library's `TryBatches`, with its arguments but for the points.
pub enum Batch<'a, 'b> {
    Nearest { n: usize, limit: f64, missing: i64, out: Table<'a> },
    NearestGraph { n: usize, limit: f64, out: Table<'a> },
    Within { radii: &'a [f64], keep: Keep, out: Lists<'a, 'b> },
    WithinGraph { radius: f64, out: Lists<'a, 'b> },
    CountWithin { radii: &'a [f64], out: &'a mut [i64] },
    Pairs { radius: f64, keep: Keep, out: Lists<'a, 'b> },
    PairCounts { radii: &'a [f64], out: &'a mut Vec<u64> },
    PairSums { radii: &'a [f64], weights: [Option<&'a [f64]>; 2], out: &'a mut Vec<f64> },
    Clusters { radius: f64, min_points: usize, out: &'a mut [i64] },
    LocalPca { n: Option<usize>, radius: f64, out: PcaRows<'a> },
    SpanningTree { min_points: usize, ends: &'a mut [i64], lengths: &'a mut [f64] },
    FarthestPoints { first: usize, out: &'a mut [i64] },
    Map { answer: &'a (dyn Fn(usize) -> i64 + Sync), out: &'a mut [i64] },
    MapLists { answer: AppendIds<'a>, out: Lists<'a, 'b> },
}

impl Batch<'_, '_> {
    /// Whether it knows the entries by their rows.
    pub fn is_by_entry(&self) -> bool {
        use Batch::{Clusters, FarthestPoints, LocalPca, NearestGraph, SpanningTree, WithinGraph};
        matches!(self, NearestGraph { .. } | WithinGraph { .. } | Clusters { .. })
            || matches!(self, LocalPca { .. } | SpanningTree { .. } | FarthestPoints { .. })
    }

    /// Whether its points only say where queries of the caller's own start.
    pub fn is_custom(&self) -> bool {
        matches!(self, Self::Map { .. } | Self::MapLists { .. })
    }
}
