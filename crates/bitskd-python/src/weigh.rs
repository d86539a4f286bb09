//! The distances of what balls hold, for SciPy's `count_neighbors` and `sparse_distance_matrix`.
//! Ids are row numbers in `data`.

use crate::batch::Batch;
use crate::fault::Outcome;
use crate::gauge::Gauge;
use crate::rows::Rows;

pub struct Join<'a> {
    pub batch: Batch<'a>,
    pub gauge: &'a Gauge,
    pub points: Rows<'a>,
    pub data: Rows<'a>,
}

impl Join<'_> {
    /// The weight of the pairs in each shell. `radii` ascend, and `weights` are those of the points
    /// and of the data.
    pub fn histogram(&self, radii: &[f64], weights: [&[f64]; 2]) -> Outcome<Vec<f64>> {
        let Some((&greatest, inner)) = radii.split_last() else { return Ok(Vec::new()) };
        let edges = Vec::from_iter(inner.iter().map(|radius| radius * radius.abs()));
        let (mut shells, mut ids, mut squares) = (vec![0.0; radii.len()], Vec::new(), Vec::new());
        self.batch.visit(0..self.points.len(), |row| {
            let (point, weight) = (self.points.get(row), weights[0][row]);
            ids.clear();
            self.batch.engine.within(self.gauge, point, greatest, &mut ids);
            let other = |id: &i64| weights[1][*id as usize];
            if edges.is_empty() {
                // Four sums, so that no addition waits for the last.
                let ((fours, rest), mut sums) = (ids.as_chunks::<4>(), [0.0; 4]);
                fours.iter().for_each(|four| (0..4).for_each(|lane| sums[lane] += other(&four[lane])));
                shells[0] += weight * rest.iter().map(other).chain(sums).sum::<f64>();
                return Ok(());
            }
            squares.clear();
            self.batch.engine.squares(self.gauge, point, self.data, &ids, &mut squares);
            for (square, other) in squares.iter().zip(ids.iter().map(other)) {
                shells[edges.partition_point(|edge| edge < square)] += weight * other;
            }
            Ok(())
        })?;
        Ok(shells)
    }

    /// The distance of each of `ids` from the point in whose list it is.
    pub fn distances(&self, ids: &[i64], offsets: &[i64], out: &mut [f64]) -> Outcome<()> {
        let mut squares = Vec::new();
        self.batch.visit(0..self.points.len(), |row| {
            let (point, span) = (self.points.get(row), offsets[row] as usize..offsets[row + 1] as usize);
            squares.clear();
            self.batch.engine.squares(self.gauge, point, self.data, &ids[span.clone()], &mut squares);
            for (place, &square) in span.zip(&squares) {
                out[place] = self.gauge.distance(square, point, self.data.get(ids[place] as usize));
            }
            Ok(())
        })
    }
}
