//! Counting how near a shaped tree comes to θ(t) on windows of its shape, and what others cost it.

use anyhow::Result;
use bitskd_adapter::{Blocked, BoxIndex, Counting, Rect, Shape};
use rayon::prelude::*;

use super::{Oracle, Points, Sink, WINDOWS, Windows, base, random};
use crate::indexes;
use crate::measure::plan::{Preset, TYPICAL_HITS};
use crate::rows::{Metric, Row, Status};
use crate::workload::oracle::Digest;
use crate::workload::points;

/// The operations of the rows, and the sides of the tree that each is counted on. A strip on axis 1
/// has no limit on axis 0.
pub const TREES: [(&str, [f64; 2]); 2] = [("query-in-cubes", [1.0, 1.0]), ("query-in-strips", [1e9, 1.0])];

/// Uniform points in the plane, at each size of the tuned tree.
pub fn measure(preset: Preset, seed: u64, sink: &mut Sink<'_>) -> Result<()> {
    let count = |power: u32| {
        let base = base("uniform", 2, power);
        let (points, rng) =
            (Points::generate(points::Shape::Uniform, 2, base.n, seed, 0), &mut random(seed, "shaped"));
        let oracle = Oracle::new(&points, 1);
        let cubes =
            Windows::boxes(&points, &oracle, &mut *indexes::sizer(&points), TYPICAL_HITS, 4 * WINDOWS, rng);
        let sets = [cubes, Windows::strips(&points, &oracle, TYPICAL_HITS, 4 * WINDOWS, rng)];
        let mut rows = Vec::new();
        for (operation, sides) in TREES {
            let mut tree = Blocked::<f64, 2, Counting>::load_with_shape(
                points.values.as_chunks().0,
                Shape::sides(sides)?,
            )?;
            for windows in &sets {
                let search = |w: &[f64]| {
                    Counting::tally(|| {
                        Digest::of(tree.search(&Rect { min: [w[0], w[1]], max: [w[2], w[3]] }).ids())
                    })
                };
                let (answers, steps): (Vec<Digest>, Vec<f64>) =
                    windows.iter().map(search).map(|(answer, tally)| (answer, tally.steps as f64)).unzip();
                rows.push(Row {
                    value: Some(steps.iter().sum::<f64>() / steps.len() as f64),
                    high: steps.into_iter().reduce(f64::max),
                    status: if answers == windows.answers { Status::Ok } else { Status::Wrong },
                    ..windows.label(&base).of(indexes::SHAPED, operation, Metric::Steps)
                });
            }
        }
        Ok(rows)
    };
    let rows: Result<Vec<Vec<Row>>> =
        preset.doublings(indexes::TUNED, 2).loaded.into_par_iter().map(count).collect();
    sink(rows?.concat())
}
