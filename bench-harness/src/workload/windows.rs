//! Sets of query windows, each with its right answer.

use bitskd_catalogue::Index;
use rand::RngExt;
use rayon::prelude::*;

use super::Random;
use super::oracle::{Digest, Oracle};
use super::points::Points;
use crate::rows::Row;

pub struct Windows {
    /// `box` or `cube`, or `strip-A`, `partial-A`, `empty-A` or `aimed-A` for axis A.
    pub variant: String,
    /// The hits that each was meant to have.
    pub target: usize,
    k: usize,
    corners: Vec<f64>,
    pub answers: Vec<Digest>,
}

impl Windows {
    fn new(variant: String, target: usize, points: &Points, oracle: &Oracle, mut corners: Vec<f64>) -> Self {
        corners.iter_mut().for_each(|value| *value = points.snap(*value));
        let answers = corners.par_chunks(2 * points.k).map(|window| oracle.digest(window)).collect();
        Self { variant, target, k: points.k, corners, answers }
    }

    /// Boxes centred on stored points, each sized to hold about `target`. They are cubes in units
    /// of each axis's spread. `sizer` only steers that search; the answers come from the oracle.
    pub fn boxes(
        points: &Points,
        oracle: &Oracle,
        sizer: &mut dyn Index,
        target: usize,
        count: usize,
        rng: &mut Random,
    ) -> Self {
        Self::of_proportions(points, oracle, sizer, ("box", points.spreads()), (target, count), rng)
    }

    /// The same, but with one side on all axes.
    pub fn cubes(
        points: &Points,
        oracle: &Oracle,
        sizer: &mut dyn Index,
        target: usize,
        count: usize,
        rng: &mut Random,
    ) -> Self {
        let widest = points.spreads().into_iter().fold(0.0, f64::max);
        Self::of_proportions(points, oracle, sizer, ("cube", vec![widest; points.k]), (target, count), rng)
    }

    fn of_proportions(
        points: &Points,
        oracle: &Oracle,
        sizer: &mut dyn Index,
        (variant, spreads): (&str, Vec<f64>),
        (target, count): (usize, usize),
        rng: &mut Random,
    ) -> Self {
        let (mut corners, mut size) = (Vec::new(), 1.0 / 64.0);
        for _ in 0..count {
            let centre = points.any(rng);
            let window = |size: f64| -> Vec<f64> {
                let side = |sign: f64| {
                    centre
                        .iter()
                        .zip(&spreads)
                        .map(move |(middle, spread)| middle + sign * (size * spread).min(f64::MAX))
                };
                side(-1.0).chain(side(1.0)).collect()
            };
            size = best_size(size, target, |size| sizer.count(&window(size)));
            corners.extend(window(size));
        }
        Self::new(variant.into(), target, points, oracle, corners)
    }

    /// Windows that span `target` points on the oracle's axis, and have no limit on the others.
    pub fn strips(points: &Points, oracle: &Oracle, target: usize, count: usize, rng: &mut Random) -> Self {
        let values = oracle.values();
        let span = target.clamp(1, values.len()) - 1;
        Self::across("strip", target, points, oracle, count, || {
            let start = rng.random_range(0..values.len() - span);
            [values[start], values[start + span]]
        })
    }

    /// Partial matches: one stored value on the oracle's axis.
    pub fn partial_matches(points: &Points, oracle: &Oracle, count: usize, rng: &mut Random) -> Self {
        Self::across("partial", 0, points, oracle, count, || [points.any(rng)[oracle.axis]; 2])
    }

    /// Windows that pass just beside a stored value on the oracle's axis.
    pub fn empty(points: &Points, oracle: &Oracle, count: usize, rng: &mut Random) -> Self {
        Self::across("empty", 0, points, oracle, count, || [points.any(rng)[oracle.axis].next_up(); 2])
    }

    /// Thin windows across the oracle's axis, where some structure does worst: along the top cuts of
    /// a balanced tree, at both ends, and where the last inserts have piled up. On the other axes
    /// they have no limit, or stop just short of the outermost points, which splits a range into the
    /// most pieces. Two more cover all that lies beyond the points, where removed ones may have been.
    pub fn aimed(points: &Points, oracle: &Oracle) -> Self {
        let (values, last, k) = (oracle.values(), points.len() - 1, points.k);
        let ranks = [1, last / 4, (last - 1) / 2, last / 2, last / 2 + 1, last * 3 / 4, last - 1];
        let newest = [last - 1, last].map(|id| points.get(id as u32)[oracle.axis]);
        let places = ranks.iter().map(|&rank| values[rank]).chain([newest[0].midpoint(newest[1])]);
        let beyond = [[f64::NEG_INFINITY, values[0].next_down()], [values[last].next_up(), f64::INFINITY]];
        let sides = places.flat_map(|value| [[value; 2], [value.next_up(); 2]]).chain(beyond);

        let inset = |axis: usize| {
            let column = || points.iter().map(|point| point[axis]);
            let (min, max) = (column().fold(f64::MAX, f64::min), column().fold(f64::MIN, f64::max));
            if min < max { [min.next_up(), max.next_down()] } else { [min, max] }
        };
        let (others, mut corners) =
            ([vec![[f64::NEG_INFINITY, f64::INFINITY]; k], (0..k).map(inset).collect()], Vec::new());
        for (side, others) in sides.flat_map(|side| others.iter().map(move |others| (side, others))) {
            for end in 0..2 {
                corners.extend(
                    (0..k).map(|axis| if axis == oracle.axis { side[end] } else { others[axis][end] }),
                );
            }
        }
        Self::new(format!("aimed-{}", oracle.axis), 0, points, oracle, corners)
    }

    fn across(
        kind: &str,
        target: usize,
        points: &Points,
        oracle: &Oracle,
        count: usize,
        mut side: impl FnMut() -> [f64; 2],
    ) -> Self {
        let mut corners = Vec::new();
        for _ in 0..count {
            for (limit, open) in side().into_iter().zip([f64::NEG_INFINITY, f64::INFINITY]) {
                corners.extend((0..points.k).map(|axis| if axis == oracle.axis { limit } else { open }));
            }
        }
        Self::new(format!("{kind}-{}", oracle.axis), target, points, oracle, corners)
    }

    pub fn get(&self, at: usize) -> &[f64] {
        &self.corners[2 * self.k * at..][..2 * self.k]
    }

    pub fn iter(&self) -> std::slice::ChunksExact<'_, f64> {
        self.corners.chunks_exact(2 * self.k)
    }

    pub fn mean_hits(&self) -> f64 {
        self.answers.iter().map(|answer| answer.count as f64).sum::<f64>() / self.answers.len() as f64
    }

    /// `base`, labelled with these windows.
    pub fn label(&self, base: &Row) -> Row {
        Row {
            variant: self.variant.clone(),
            target: self.target,
            hits: Some(self.mean_hits()),
            ..base.clone()
        }
    }
}

/// The size at which `hits` is nearest to `target`, by doubling and then bisecting from `guess`.
/// Ties can make the target unreachable.
fn best_size(guess: f64, target: usize, mut hits: impl FnMut(f64) -> usize) -> f64 {
    let (mut small, mut large, mut size) = (None::<f64>, None::<f64>, guess.clamp(1e-9, 1.0));
    let mut best = (f64::INFINITY, size);
    for _ in 0..32 {
        let ratio = hits(size).max(1) as f64 / target as f64;
        let miss = ratio.max(1.0 / ratio);
        if miss < best.0 {
            best = (miss, size);
        }
        *(if ratio < 1.0 { &mut small } else { &mut large }) = Some(size);
        size = match (small, large) {
            _ if miss < 1.12 => break,
            (Some(small), Some(large)) if large < small * 1.002 => break,
            (Some(small), Some(large)) => (small * large).sqrt(),
            (Some(_), None) => size * 2.0,
            _ => size / 2.0,
        };
    }
    best.1
}

#[test]
fn windows_hold_what_they_are_meant_to() {
    let points = Points::generate(super::points::Shape::Clustered, 3, 5000, 1, 0);
    let (oracle, rng) = (Oracle::new(&points, 1), &mut super::random(1, ""));
    let mut sizer = crate::indexes::sizer(&points);
    let boxes = Windows::boxes(&points, &oracle, &mut *sizer, 100, 50, rng);
    assert!(boxes.answers.iter().all(|answer| (85..=115).contains(&answer.count)));
    assert_eq!(Windows::strips(&points, &oracle, 30, 9, rng).mean_hits(), 30.0);
    assert_eq!(Windows::partial_matches(&points, &oracle, 9, rng).mean_hits(), 1.0);
    assert_eq!(Windows::empty(&points, &oracle, 9, rng).mean_hits(), 0.0);
}
