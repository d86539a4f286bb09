//! Questions by distance, with the right answers from a scan that shares no code with any index.

use bitskd_catalogue::Index;
use rayon::prelude::*;

use super::mix;
use super::oracle::Digest;
use super::points::Points;

pub fn distance_squared(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// One number for an unordered pair, so that a [`Digest`] can sum pairs up.
pub fn pair_code(a: u32, b: u32) -> u32 {
    (mix(u64::from(a.min(b)) << 32 | u64::from(a.max(b))) >> 32) as u32
}

/// The points in strips across their widest axis, each sorted on the next widest, so that the scan
/// can skip most of those that are far away.
pub struct Sweep {
    axes: [usize; 2],
    sorted: Points,
    ids: Vec<u32>,
    strip_len: usize,
    /// The least value of each strip on the widest axis.
    starts: Vec<f64>,
}

impl Sweep {
    pub fn new(points: &Points) -> Self {
        let (spreads, mut by_width) = (points.spreads(), Vec::from_iter(0..points.k));
        by_width.sort_by(|&a, &b| spreads[b].total_cmp(&spreads[a]));
        let axes = [by_width[0], by_width[1.min(points.k - 1)]];
        let sort = |ids: &mut [u32], axis: usize| {
            let mut keyed: Vec<(f64, u32)> = ids.iter().map(|&id| (points.get(id)[axis], id)).collect();
            keyed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            ids.iter_mut().zip(keyed).for_each(|(id, keyed)| *id = keyed.1);
        };
        let (mut ids, strip_len) = (Vec::from_iter(0..points.len() as u32), points.len().isqrt().max(1));
        sort(&mut ids, axes[0]);
        let starts = ids.chunks(strip_len).map(|strip| points.get(strip[0])[axes[0]]).collect();
        ids.par_chunks_mut(strip_len).for_each(|strip| sort(strip, axes[1]));
        Self { axes, sorted: points.pick(&ids), ids, strip_len, starts }
    }

    /// Visits the id and the squared distance of each point in a ball.
    fn scan(&self, centre: &[f64], radius: f64, mut visit: impl FnMut(u32, f64)) {
        let [across, along] = self.axes.map(|axis| [-1.001, 1.001].map(|side| centre[axis] + side * radius));
        let first = self.starts.partition_point(|&start| start < across[0]).saturating_sub(1);
        for strip in first..self.starts.partition_point(|&start| start <= across[1]) {
            let (mut place, end) = (strip * self.strip_len, self.ids.len().min((strip + 1) * self.strip_len));
            let (value, mut above) = (|place: usize| self.sorted.get(place as u32)[self.axes[1]], end);
            while place < above {
                let middle = place.midpoint(above);
                (place, above) = if value(middle) < along[0] { (middle + 1, above) } else { (place, middle) };
            }
            for place in (place..end).take_while(|&place| value(place) <= along[1]) {
                let square = distance_squared(self.sorted.get(place as u32), centre);
                if square <= radius * radius {
                    visit(self.ids[place], square);
                }
            }
        }
    }

    /// The codes of all pairs within `radius`.
    pub fn pairs(&self, radius: f64) -> Digest {
        let partners = |(place, &id): (usize, &u32)| {
            let mut digest = Digest::default();
            self.scan(self.sorted.get(place as u32), radius, |other, _| {
                digest = if other < id {
                    digest.and(Digest::of([pair_code(id, other)].into_iter()))
                } else {
                    digest
                };
            });
            digest
        };
        self.ids.par_iter().enumerate().map(partners).reduce(Digest::default, Digest::and)
    }
}

/// Around each centre, the least ball that holds a given number of points.
pub struct Balls {
    pub centres: Points,
    pub radii: Vec<f64>,
    pub answers: Vec<Digest>,
    /// The least squared distances in each, rising.
    nearest: Vec<Vec<f64>>,
}

impl Balls {
    /// `sizer` only suggests the radii. If one were too small, the scan would find too few points.
    pub fn new(points: &Points, sweep: &Sweep, sizer: &mut dyn Index, centres: Points, hits: usize) -> Self {
        let radius = |centre: &[f64]| {
            let farthest = sizer.nearest(centre, hits).ok().and_then(|hits| hits.ids().last());
            // A little more, so that no point lies where the indexes' roundings could differ.
            farthest.map_or(0.0, |id| distance_squared(points.get(id), centre)).sqrt() * (1.0 + 1e-7)
        };
        let radii: Vec<f64> = centres.iter().map(radius).collect();
        let answer = |(centre, &radius): (&[f64], &f64)| {
            let (mut ids, mut squares) = (Vec::new(), Vec::new());
            sweep.scan(centre, radius, |id, square| {
                ids.push(id);
                squares.push(square);
            });
            squares.sort_unstable_by(f64::total_cmp);
            (Digest::of(ids.into_iter()), squares[..hits.min(squares.len())].to_vec())
        };
        let (answers, nearest) = centres.values.par_chunks(points.k).zip(&radii).map(answer).unzip();
        Self { centres, radii, answers, nearest }
    }

    /// Whether `ids` are the `wanted` nearest to centre `at`, each once and nearest first.
    pub fn are_nearest(&self, points: &Points, at: usize, wanted: usize, mut ids: Vec<u32>) -> bool {
        let found = ids.iter().map(|&id| distance_squared(points.get(id), self.centres.get(at as u32)));
        let is_right = ids.len() == wanted && found.eq(self.nearest[at].iter().copied().take(wanted));
        ids.sort_unstable();
        is_right && ids.is_sorted_by(|a, b| a < b)
    }

    pub fn mean_hits(&self) -> f64 {
        self.answers.iter().map(|answer| answer.count as f64).sum::<f64>() / self.answers.len() as f64
    }
}

#[test]
fn the_sweep_finds_what_a_plain_scan_finds() {
    for shape in [super::points::Shape::Grid, super::points::Shape::Tails] {
        let points = Points::generate(shape, 3, 500, 1, 0);
        let is_near = |&(a, b): &(u32, u32)| distance_squared(points.get(a), points.get(b)) <= 1.0;
        let pairs = (0..500).flat_map(|a| (0..a).map(move |b| (a, b))).filter(is_near);
        let expected = Digest::of(pairs.map(|(a, b)| pair_code(a, b)));
        assert!(expected.count > 100 && Sweep::new(&points).pairs(1.0) == expected);
    }
}
