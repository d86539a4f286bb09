//! One interface to the trees of each compiled dimension. Points with fewer are padded with zeros.

use bitskd_core::blocked::{Buffer, Distances, Query, Rows};
use bitskd_core::metric::{self, Distance, Euclidean};
use bitskd_core::{BatchError, BlockedBitsTree, NanError, Shape, Window};

use crate::crowds::take_crowded;
use crate::metric::Metric;

/// The most dimensions of a tree.
pub const MAX_AXES: usize = 32;

/// An empty engine. Each dimension in the list adds to the time that an install from source takes.
pub fn new(k: usize, sides: Option<&[f64]>) -> Box<dyn Engine> {
    match k {
        ..=2 => Box::new(empty::<2>(sides)),
        3 => Box::new(empty::<3>(sides)),
        4 => Box::new(empty::<4>(sides)),
        5..=8 => Box::new(empty::<8>(sides)),
        9..=16 => Box::new(empty::<16>(sides)),
        _ => Box::new(empty::<MAX_AXES>(sides)),
    }
}

fn empty<const K: usize>(sides: Option<&[f64]>) -> BlockedBitsTree<f64, i64, K> {
    let padded = |sides: &[f64]| Shape::sides(std::array::from_fn(|axis| *sides.get(axis).unwrap_or(&1.0)));
    // A shape changes no answer, and the Python side has refused a bad one.
    BlockedBitsTree::with_shape(sides.and_then(|sides| padded(sides).ok()).unwrap_or_default())
}

pub type Refine<'a> = &'a (dyn Fn(Query<'_, i64>, &i64) -> Distance + Sync);
/// The row of the answer that belongs to an id.
pub type RowOf<'a> = &'a (dyn Fn(&i64) -> usize + Sync);
/// Rows of `n` distances and `n` ids.
pub type Table<'a> = (&'a mut [f64], &'a mut [i64]);

/// How a batch is to be run.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub metric: &'a Metric,
    pub workers: usize,
    pub stop: &'a (dyn Fn() -> bool + Sync),
    pub refine: Option<Refine<'a>>,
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
    Nearest {
        n: usize,
        limit: f64,
        missing: i64,
        out: Table<'a>,
    },
    NearestGraph {
        row: RowOf<'a>,
        n: usize,
        limit: f64,
        out: Table<'a>,
    },
    Within {
        radii: &'a [f64],
        keep: Keep,
        out: Lists<'a, 'b>,
    },
    WithinGraph {
        row: RowOf<'a>,
        radius: f64,
        out: Lists<'a, 'b>,
    },
    CountWithin {
        radii: &'a [f64],
        out: &'a mut [i64],
    },
    Pairs {
        radius: f64,
        keep: Keep,
        out: Lists<'a, 'b>,
    },
    PairCounts {
        radii: &'a [f64],
        out: &'a mut Vec<u64>,
    },
    PairSums {
        radii: &'a [f64],
        weights: [Option<&'a [f64]>; 2],
        out: &'a mut Vec<f64>,
    },
    Clusters {
        row: RowOf<'a>,
        radius: f64,
        min_points: usize,
        out: &'a mut [i64],
    },
    Map {
        answer: &'a (dyn Fn(usize) -> i64 + Sync),
        out: &'a mut [i64],
    },
    MapLists {
        answer: &'a (dyn Fn(usize, &mut Vec<i64>) -> Result<(), BatchError> + Sync),
        out: Lists<'a, 'b>,
    },
}

pub trait Engine: Send + Sync {
    fn len(&self) -> usize;
    fn node_count(&self) -> usize;
    fn heap_size(&self) -> usize;

    fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>) -> Result<(), BatchError>;
    fn count(&self, low: &[f64], high: &[f64]) -> usize;
    /// Visits every `step`-th entry in a box, with its padded point.
    fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64));

    fn within(&self, metric: &Metric, point: &[f64], radius: f64, out: &mut Vec<i64>);
    fn count_within(&self, metric: &Metric, point: &[f64], radius: f64) -> usize;
    /// Distances and ids, nearest first.
    fn nearest(&self, metric: &Metric, point: &[f64], n: usize, limit: f64) -> Vec<(f64, i64)>;
    fn run(&self, settings: Settings, points: Rows<f64>, batch: Batch) -> Result<(), BatchError>;

    fn insert(&mut self, points: Rows<f64>, ids: &[i64]) -> Result<(), NanError>;
    /// The entries must be there, and `points` must say where.
    fn remove(&mut self, points: Rows<f64>, ids: &[i64]);
    fn relocate(&mut self, from: Rows<f64>, to: Rows<f64>, ids: &[i64]) -> Result<(), NanError>;
}

/// The straight line has code of its own. Every other metric shares one form.
macro_rules! by {
    ($tree:ident, $metric:expr, |$view:ident| $body:expr) => {
        if $metric.is_euclidean {
            let $view = $tree.by_edge(Euclidean, $metric.edge());
            $body
        } else {
            let $view = $tree.by_edge($metric.general::<K>(), $metric.edge());
            $body
        }
    };
}

#[inline(always)]
fn pad<const K: usize>(point: &[f64]) -> [f64; K] {
    point.try_into().unwrap_or_else(|_| std::array::from_fn(|axis| *point.get(axis).unwrap_or(&0.0)))
}

fn padded<'a, const K: usize>(
    points: Rows<'a, f64>,
    ids: &'a [i64],
) -> impl Iterator<Item = ([f64; K], i64)> {
    points.iter().map(pad).zip(ids.iter().copied())
}

type View<'a, M, const K: usize> = Distances<'a, f64, i64, K, M>;

#[inline]
fn limited<'a, M: metric::Metric<K>, const K: usize>(
    view: View<'a, M, K>,
    metric: &Metric,
    limit: f64,
) -> View<'a, M, K> {
    match limit {
        _ if metric.is_scipy => view.nearer_than(limit),
        f64::INFINITY => view,
        _ => view.up_to(limit),
    }
}

impl<const K: usize> Engine for BlockedBitsTree<f64, i64, K> {
    fn len(&self) -> usize {
        self.len()
    }

    fn node_count(&self) -> usize {
        self.node_count()
    }

    fn heap_size(&self) -> usize {
        self.heap_size()
    }

    fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>) -> Result<(), BatchError> {
        self.try_range_into(&Window::new(pad(low), pad(high)), out)
    }

    fn count(&self, low: &[f64], high: &[f64]) -> usize {
        self.count(&Window::new(pad(low), pad(high)))
    }

    fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        for (point, &id) in self.range(&Window::new(pad(low), pad(high))).skip(step - 1).step_by(step) {
            visit(&point, id);
        }
    }

    fn within(&self, metric: &Metric, point: &[f64], radius: f64, out: &mut Vec<i64>) {
        by!(self, metric, |view| view.within_into(&pad(point), radius, out));
    }

    fn count_within(&self, metric: &Metric, point: &[f64], radius: f64) -> usize {
        by!(self, metric, |view| view.count_within(&pad(point), radius))
    }

    fn nearest(&self, metric: &Metric, point: &[f64], n: usize, limit: f64) -> Vec<(f64, i64)> {
        by!(self, metric, |view| limited(view, metric, limit).nearest_distances(&pad(point), n))
    }

    fn run(&self, settings: Settings, points: Rows<f64>, batch: Batch) -> Result<(), BatchError> {
        by!(self, settings.metric, |view| run(view, settings, points, batch))
    }

    fn insert(&mut self, points: Rows<f64>, ids: &[i64]) -> Result<(), NanError> {
        self.try_extend(padded(points, ids))
    }

    fn remove(&mut self, points: Rows<f64>, ids: &[i64]) {
        let is_left = take_crowded(self, points, ids);
        self.remove_many(
            padded(points, ids).zip(is_left).filter_map(|(entry, is_left)| is_left.then_some(entry)),
        );
    }

    fn relocate(&mut self, from: Rows<f64>, to: Rows<f64>, ids: &[i64]) -> Result<(), NanError> {
        let moves: Vec<_> =
            from.iter().zip(padded::<K>(to, ids)).map(|(from, (to, id))| (pad(from), to, id)).collect();
        // The library refuses a NaN before it moves anything, so it must see those first.
        if moves.iter().any(|(_, to, _)| to.iter().any(|value| value.is_nan())) {
            return self.relocate_many(moves).map(drop);
        }
        let is_left = take_crowded(self, from, ids);
        let those = |wanted: bool| {
            moves.iter().zip(&is_left).filter(move |(_, is_left)| **is_left == wanted).map(|(step, _)| *step)
        };
        self.try_extend(those(false).map(|(_, to, id)| (to, id)))?;
        self.relocate_many(those(true)).map(drop)
    }
}

fn run<M: metric::Metric<K>, const K: usize>(
    view: View<M, K>,
    Settings { metric, workers, stop, refine }: Settings,
    points: Rows<f64>,
    batch: Batch,
) -> Result<(), BatchError> {
    let view = match batch {
        Batch::Nearest { limit, .. } | Batch::NearestGraph { limit, .. } => limited(view, metric, limit),
        _ => view,
    };
    let batches = view.batch().threads(workers).until(stop);
    let batches = if let Some(refine) = refine { batches.refine(refine) } else { batches };
    match batch {
        Batch::Nearest { n, missing, out, .. } => batches.nearest(points, n, &missing, out.0, out.1),
        Batch::NearestGraph { row, n, out, .. } => batches.nearest_graph(row, n, &-1, out.0, out.1),
        Batch::Within { radii, keep: Keep::SortedIds, out } => {
            batches.within_sorted(points, radii, out.offsets, out.ids)
        }
        Batch::Within { radii, keep: Keep::SortedDistances, out } => {
            batches.within_nearest_first(points, radii, out.offsets, out.ids, out.distances)
        }
        Batch::Within { radii, keep, out } => batches.within(
            points,
            radii,
            out.offsets,
            out.ids,
            (keep == Keep::Distances).then_some(out.distances),
        ),
        Batch::WithinGraph { row, radius, out } => {
            batches.within_graph(row, radius, out.offsets, out.ids, out.distances)
        }
        Batch::CountWithin { radii, out } => batches.count_within(points, radii, out),
        Batch::Pairs { radius, keep, out } => {
            batches.pairs(radius, out.ids, (keep == Keep::Distances).then_some(out.distances))
        }
        Batch::PairCounts { radii, out } => batches.pair_counts(points, radii).map(|counts| *out = counts),
        Batch::PairSums { radii, weights: [own, others], out } => {
            let weight = |weights: Option<&[f64]>, row: usize| weights.map_or(1.0, |weights| weights[row]);
            let sums =
                batches.pair_sums(points, radii, &|row| weight(own, row), &|&id| weight(others, id as usize));
            sums.map(|sums| *out = sums)
        }
        Batch::Clusters { row, radius, min_points, out } => batches.clusters(row, radius, min_points, out),
        Batch::Map { answer, out } => batches.map(points, out, answer),
        Batch::MapLists { answer, out } => batches.try_map_lists(points, out.offsets, out.ids, answer),
    }
}
