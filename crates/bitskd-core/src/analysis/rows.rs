//! The same analyses for the Python binding: they can be cancelled, and know each entry by its row.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::order::Row;
use super::pca::{LocalPca, Moments};
use super::{farthest, spanning};
use crate::blocked::{ByStripe, Entry, Executor, Outcome, Reach, Stripes, TryBatches, Visitor};
use crate::error::ensure_room;
use crate::metric::key::offset;
use crate::metric::{Metric, period_of};
use crate::{Coord, Neighbor};

/// The fields of a [`LocalPca`] for each row. The first two have `axes` values in a row.
#[allow(missing_docs, reason = "they are those of `LocalPca`")]
pub struct PcaRows<'o> {
    pub axes: usize,
    pub values: &'o mut [f64],
    pub normals: &'o mut [f64],
    pub counts: &'o mut [i64],
}

/// The points of a tree that holds only some of their axes.
#[derive(Clone, Copy)]
pub struct TruePoints<'p, T> {
    /// That of a payload.
    pub point: &'p (dyn Fn(&T) -> &'p [f64] + Sync),
    /// Empty, or one for each axis.
    pub periods: &'p [f64],
}

impl<C: Coord, T, const K: usize, M: Metric<K>, O> TryBatches<'_, '_, C, T, K, M, O>
where
    T: Copy + Ord + Send + Sync + Into<O>,
    O: Clone + Ord + Send + Sync,
{
    /// The principal components of the `n` nearest within `radius`, or without `n` of all within it.
    pub fn local_pca(
        &self,
        row: Row<'_, T>,
        n: Option<usize>,
        radius: f64,
        true_points: Option<TruePoints<'_, T>>,
        out: PcaRows<'_>,
    ) -> Outcome {
        let runner = self.runner();
        let axes = out.axes;
        let workers = runner.executor().workers();
        ensure_room(axes.saturating_mul(16 * axes).saturating_mul(workers))?;
        let stripes = &Stripes::new(out.counts.len(), workers, |len| out.split(len));
        let reach =
            n.map_or(Reach::Within(radius), |n| Reach::Nearest { count: n.saturating_sub(1), limit: radius });
        runner.visit_entries(reach, &|| {
            let pending =
                Pending { axes, stripes, rows: Vec::new(), fields: Vec::new(), scratch: Vec::new() };
            Box::new(Fitter {
                metric: runner.metric(),
                row,
                true_points,
                executor: runner.executor(),
                pending,
            })
        })
    }

    /// For each edge, two rows in `ends`, the lesser first, and one of the `lengths`.
    pub fn spanning_tree(
        &self,
        row: Row<'_, T>,
        min_points: usize,
        ends: &mut [i64],
        lengths: &mut [f64],
    ) -> Outcome {
        let edges = spanning::edges(&self.runner(), row, min_points)?;
        assert!(
            lengths.len() == edges.len() && ends.len() == 2 * edges.len(),
            "expected {} edges",
            edges.len()
        );
        for ((ends, length), edge) in ends.as_chunks_mut().0.iter_mut().zip(lengths).zip(edges) {
            *ends = [edge.from.into(), edge.to.into()];
            *length = edge.length;
        }
        Ok(())
    }

    /// Fills `picks` with rows, from `first` on.
    pub fn farthest_points(&self, row: Row<'_, T>, first: usize, picks: &mut [i64]) -> Outcome {
        let rows = farthest::rows(&self.runner(), row, first, picks.len())?;
        assert!(rows.len() == picks.len(), "expected at most {} picks", rows.len());
        picks.iter_mut().zip(rows).for_each(|(pick, row)| *pick = row as i64);
        Ok(())
    }
}

impl PcaRows<'_> {
    fn split(self, rows: usize) -> Vec<Self> {
        let Self { axes, values, normals, counts } = self;
        let stripes =
            values.chunks_mut(rows * axes).zip(normals.chunks_mut(rows * axes)).zip(counts.chunks_mut(rows));
        stripes.map(|((values, normals), counts)| Self { axes, values, normals, counts }).collect()
    }
}

/// The answers that one thread has yet to write.
struct Pending<'p, 'o> {
    axes: usize,
    stripes: &'p Stripes<PcaRows<'o>>,
    /// The row and the count of each.
    rows: Vec<[usize; 2]>,
    /// The values and then the normal of each.
    fields: Vec<f64>,
    scratch: ByStripe,
}

impl Pending<'_, '_> {
    fn write(&mut self) {
        let Self { axes, stripes, rows, fields, scratch } = self;
        let axes = *axes;
        stripes.write(
            rows.len(),
            |answer| rows[answer][0],
            scratch,
            |stripe, row, answer| {
                stripe.counts[row] = rows[answer][1] as i64;
                for axis in 0..axes {
                    stripe.values[row * axes + axis] = fields[2 * answer * axes + axis];
                    stripe.normals[row * axes + axis] = fields[(2 * answer + 1) * axes + axis];
                }
            },
        );
        rows.clear();
        fields.clear();
    }

    /// Adds the fields for some points of any dimension, of which the first is the entry's own.
    fn fit(&mut self, points: &[&[f64]], periods: &[f64], executor: &Executor<'_>) {
        let axes = self.axes;
        let gather = |scale: f64, moments: &mut Moments<'_>| {
            let mut offsets = Vec::with_capacity(axes);
            for other in points[1..].iter().take_while(|_| executor.check().is_ok()) {
                let part =
                    |axis: usize| scale * offset(points[0][axis], other[axis], period_of(periods, axis));
                offsets.clear();
                offsets.extend((0..axes).map(part));
                moments.add(&offsets);
            }
        };
        let start = self.fields.len();
        self.fields.resize(start + 2 * axes, 0.0);
        let (values, normal) = self.fields[start..].split_at_mut(axes);
        let mut room = alloc::vec![0.0; axes + axes * axes];
        let (sums, products) = room.split_at_mut(axes);
        Moments::new(sums, products)
            .fit(points.len(), &gather, values, normal, &|| executor.check().is_err());
    }
}

struct Fitter<'f, 'p, 'o, T, M> {
    metric: M,
    row: Row<'f, T>,
    true_points: Option<TruePoints<'p, T>>,
    executor: &'f Executor<'f>,
    pending: Pending<'f, 'o>,
}

impl<C: Coord, T: Copy, M: Metric<K>, const K: usize> Visitor<C, T, K> for Fitter<'_, '_, '_, T, M> {
    fn visit(&mut self, entry: Entry<'_, C, T, K>, others: &[Neighbor<'_, C, T, K>]) {
        let pending = &mut self.pending;
        pending.rows.push([(self.row)(entry.payload), others.len() + 1]);
        if let Some(TruePoints { point, periods }) = self.true_points {
            let payloads = [entry.payload].into_iter().chain(others.iter().map(|other| other.payload));
            return pending.fit(&Vec::from_iter(payloads.map(point)), periods, self.executor);
        }
        let pca = LocalPca::on_axes(pending.axes, self.metric, entry.point, others);
        pending.fields.extend(pca.values.into_iter().take(pending.axes));
        pending.fields.extend(pca.normal.into_iter().take(pending.axes));
    }

    fn flush(&mut self) {
        self.pending.write();
    }
}
