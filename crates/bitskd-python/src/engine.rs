//! One interface to the trees of each compiled dimension and type. Points with fewer axes are padded with zeros.

use bitskd_core::analysis::TruePoints;
use bitskd_core::blocked::{Distances, Query, Rows};
use bitskd_core::metric::{self, Euclidean};
use bitskd_core::{BatchError, BlockedBitsTree, NanError, Shape, Window};

use crate::batch::{Batch, Keep, Settings};
use crate::ids::Ids;
use crate::metric::Metric;
use crate::source::Source;
use crate::stored::{Id, Real};

/// The most dimensions of a tree.
pub const MAX_AXES: usize = 32;

/// An empty engine. With `is_narrow` it has `f32` and `u32`, if it is compiled for those in this dimension.
/// Each form in the list adds to the time that an install from source takes.
pub fn new(k: usize, sides: Option<&[f64]>, is_narrow: bool) -> Box<dyn Engine> {
    match k {
        ..=2 if is_narrow => Box::new(empty::<f32, u32, 2>(sides)),
        3 if is_narrow => Box::new(empty::<f32, u32, 3>(sides)),
        ..=2 => Box::new(empty::<f64, i64, 2>(sides)),
        3 => Box::new(empty::<f64, i64, 3>(sides)),
        4 => Box::new(empty::<f64, i64, 4>(sides)),
        5..=8 => Box::new(empty::<f64, i64, 8>(sides)),
        9..=16 => Box::new(empty::<f64, i64, 16>(sides)),
        _ => Box::new(empty::<f64, i64, MAX_AXES>(sides)),
    }
}

fn empty<C: Real, T, const K: usize>(sides: Option<&[f64]>) -> BlockedBitsTree<C, T, K> {
    let padded = |sides: &[f64]| Shape::sides(std::array::from_fn(|axis| *sides.get(axis).unwrap_or(&1.0)));
    // A shape changes no answer, and the Python side has refused a bad one.
    BlockedBitsTree::with_shape(sides.and_then(|sides| padded(sides).ok()).unwrap_or_default())
}

pub trait Engine: Send + Sync {
    fn len(&self) -> usize;
    fn node_count(&self) -> usize;
    fn heap_size(&self) -> usize;
    /// Whether it rounds points to `f32`.
    fn is_narrow(&self) -> bool;
    fn can_hold(&self, id: i64) -> bool;
    /// A box around all the entries, with padding. After removals it may be wider than they are.
    fn loose_bounds(&self) -> [Vec<f64>; 2];

    fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>) -> Result<(), BatchError>;
    fn count(&self, low: &[f64], high: &[f64]) -> usize;
    /// Visits every `step`-th entry in a box, with its padded point.
    fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64));

    fn within(
        &self,
        metric: &Metric,
        point: &[f64],
        radius: f64,
        out: &mut Vec<i64>,
    ) -> Result<(), BatchError>;
    fn count_within(&self, metric: &Metric, point: &[f64], radius: f64) -> usize;
    /// Distances and ids, nearest first.
    fn nearest(&self, metric: &Metric, point: &[f64], n: usize, limit: f64) -> Vec<(f64, i64)>;
    fn run(&self, settings: Settings, points: &dyn Source, batch: Batch) -> Result<(), BatchError>;

    /// It must be able to hold the ids.
    fn insert(&mut self, points: &dyn Source, ids: Ids, workers: usize) -> Result<(), NanError>;
    /// The entries must be there, and `points` must say where.
    fn remove(&mut self, points: &dyn Source, ids: &[i64]);
    fn relocate(&mut self, from: &dyn Source, to: &dyn Source, ids: &[i64]) -> Result<(), NanError>;
}

/// In few dimensions, the straight line has code of its own. Every other metric shares one form.
macro_rules! by {
    ($tree:ident, $metric:expr, |$view:ident| $body:expr) => {
        'found: {
            if const { K <= 8 } {
                if $metric.is_euclidean {
                    let $view = $tree.by_edge(Euclidean, $metric.edge());
                    break 'found $body;
                }
            }
            let $view = $tree.by_edge($metric.general::<K>(), $metric.edge());
            $body
        }
    };
}

#[inline(always)]
fn pad<C, const K: usize>(point: &[f64], convert: impl Fn(f64) -> C) -> [C; K] {
    std::array::from_fn(|axis| convert(*point.get(axis).unwrap_or(&0.0)))
}

/// It holds just the stored points that the box does.
#[inline(always)]
fn window<C: Real, const K: usize>(low: &[f64], high: &[f64]) -> Window<C, K> {
    Window::new(pad(low, C::at_least), pad(high, C::at_most))
}

/// Appends some rows as the tree has them.
#[inline(never)]
fn read<C: Real, const K: usize>(points: &dyn Source, rows: std::ops::Range<usize>, out: &mut Vec<[C; K]>) {
    if let Some(values) = C::flat(points.memory()).filter(|_| points.width() == K) {
        return out.extend_from_slice(&values.as_chunks().0[rows]);
    }
    points.for_each(rows, |_, point| out.push(pad(point, C::rounded)));
}

fn read_all<C: Real, const K: usize>(points: &dyn Source) -> Vec<[C; K]> {
    let mut all = Vec::with_capacity(points.len());
    read(points, 0..points.len(), &mut all);
    all
}

#[inline]
fn limited<'a, C: Real, T, M: metric::Metric<K>, const K: usize>(
    view: Distances<'a, C, T, K, M>,
    metric: &Metric,
    limit: f64,
) -> Distances<'a, C, T, K, M> {
    match limit {
        _ if metric.is_scipy => view.nearer_than(limit),
        f64::INFINITY => view,
        _ => view.up_to(limit),
    }
}

impl<C: Real, T: Id, const K: usize> Engine for BlockedBitsTree<C, T, K> {
    fn len(&self) -> usize {
        self.len()
    }

    fn node_count(&self) -> usize {
        self.node_count()
    }

    fn heap_size(&self) -> usize {
        self.heap_size()
    }

    fn is_narrow(&self) -> bool {
        size_of::<C>() < size_of::<f64>()
    }

    fn can_hold(&self, id: i64) -> bool {
        T::fits(id)
    }

    fn loose_bounds(&self) -> [Vec<f64>; 2] {
        self.loose_bounds().map(|corner| corner.map(C::exactly).to_vec())
    }

    fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>) -> Result<(), BatchError> {
        T::append(out, |ids| self.try_range_into(&window(low, high), ids))
    }

    fn count(&self, low: &[f64], high: &[f64]) -> usize {
        self.count(&window(low, high))
    }

    fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        let mut to_skip = step;
        for (point, &id) in self.range(&window(low, high)) {
            to_skip -= 1;
            if to_skip == 0 {
                to_skip = step;
                visit(&point.map(C::exactly), id.into());
            }
        }
    }

    fn within(
        &self,
        metric: &Metric,
        point: &[f64],
        radius: f64,
        out: &mut Vec<i64>,
    ) -> Result<(), BatchError> {
        T::append(out, |ids| {
            by!(self, metric, |view| view.try_within_into(&pad(point, C::rounded), radius, ids))
        })
    }

    fn count_within(&self, metric: &Metric, point: &[f64], radius: f64) -> usize {
        by!(self, metric, |view| view.count_within(&pad(point, C::rounded), radius))
    }

    fn nearest(&self, metric: &Metric, point: &[f64], n: usize, limit: f64) -> Vec<(f64, i64)> {
        let found = by!(self, metric, |view| limited(view, metric, limit)
            .nearest_distances(&pad(point, C::rounded), n));
        found.into_iter().map(|(distance, id)| (distance, id.into())).collect()
    }

    fn run(&self, settings: Settings, points: &dyn Source, batch: Batch) -> Result<(), BatchError> {
        let read_row = &|row: usize, out: &mut [C]| {
            let mut point = [0.0; K];
            points.read(row..row + 1, K, &mut point);
            out.iter_mut().zip(point).for_each(|(out, value)| *out = C::rounded(value));
        };
        let (start, step) = points.address();
        let rows = match C::flat(points.memory()) {
            Some(values) => Rows::new(values, points.width()),
            None => Rows::read_by(points.len(), read_row, start, step),
        };
        by!(self, settings.metric, |view| run(view, settings, rows, batch))
    }

    fn insert(&mut self, points: &dyn Source, ids: Ids, workers: usize) -> Result<(), NanError> {
        self.try_extend_in_pieces(points.len(), workers, &|rows, out, payloads| {
            read(points, rows.clone(), out);
            payloads.extend(rows.map(|row| T::narrowed(ids.get(row))));
        })
    }

    fn remove(&mut self, points: &dyn Source, ids: &[i64]) {
        self.remove_many(read_all(points).into_iter().zip(ids.iter().map(|&id| T::narrowed(id))));
    }

    fn relocate(&mut self, from: &dyn Source, to: &dyn Source, ids: &[i64]) -> Result<(), NanError> {
        let moves = read_all(from).into_iter().zip(read_all(to)).zip(ids);
        self.relocate_many(moves.map(|((from, to), &id)| (from, to, T::narrowed(id)))).map(drop)
    }
}

fn run<C: Real, T: Id, M: metric::Metric<K>, const K: usize>(
    view: Distances<C, T, K, M>,
    Settings { metric, workers, stop, refine, true_points, row }: Settings,
    points: Rows<C>,
    batch: Batch,
) -> Result<(), BatchError> {
    let view = match batch {
        Batch::Nearest { limit, .. } | Batch::NearestGraph { limit, .. } => limited(view, metric, limit),
        _ => view,
    };
    let row = &|&id: &T| row.map_or(0, |rows| rows.row(id.into()));
    let refine = refine.map(|refine| {
        move |query: Query<T>, &id: &T| match query {
            Query::Position(at) => refine(Query::Position(at), &id.into()),
            Query::Entry(&own) => refine(Query::Entry(&own.into()), &id.into()),
        }
    });
    let batches = view.batch().threads(workers).until(stop).writing::<i64>();
    let batches = if let Some(refine) = &refine { batches.refine(refine) } else { batches };
    match batch {
        Batch::Nearest { n, missing, out, .. } => batches.nearest(points, n, &missing, out.0, out.1),
        Batch::NearestGraph { n, out, .. } => batches.nearest_graph(row, n, &-1, out.0, out.1),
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
        Batch::WithinGraph { radius, out } => {
            batches.within_graph(row, radius, out.offsets, out.ids, out.distances)
        }
        Batch::CountWithin { radii, out } => batches.count_within(points, radii, out),
        Batch::Pairs { radius, keep, out } => {
            batches.pairs(radius, out.ids, (keep == Keep::Distances).then_some(out.distances))
        }
        Batch::PairCounts { radii, out } => batches.pair_counts(points, radii).map(|counts| *out = counts),
        Batch::PairSums { radii, weights: [own, others], out } => {
            let weight = |weights: Option<&[f64]>, row: usize| weights.map_or(1.0, |weights| weights[row]);
            let sums = batches
                .pair_sums(points, radii, &|row| weight(own, row), &|&id| weight(others, id.into() as usize));
            sums.map(|sums| *out = sums)
        }
        Batch::Clusters { radius, min_points, out } => batches.clusters(row, radius, min_points, out),
        Batch::LocalPca { n, radius, out } => {
            let point = &|&id: &T| true_points.map_or(&[][..], |(table, _)| table.get(id.into()));
            batches.local_pca(
                row,
                n,
                radius,
                true_points.map(|(_, periods)| TruePoints { point, periods }),
                out,
            )
        }
        Batch::SpanningTree { min_points, ends, lengths } => {
            batches.spanning_tree(row, min_points, ends, lengths)
        }
        Batch::FarthestPoints { first, out } => batches.farthest_points(row, first, out),
        Batch::Map { answer, out } => batches.map(points, out, answer),
        Batch::MapLists { answer, out } => batches.try_map_lists(points, out.offsets, out.ids, answer),
    }
}
