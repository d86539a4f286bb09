//! Point sets: generated, bundled or the user's.

use anyhow::Result;
use bitskd_catalogue::{Coordinates, Entry, Loader};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::StandardNormal;

use super::{Random, random};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Uniform,
    /// 100 Gaussian clusters whose widths range from 0.2% to 5% of the space.
    Clustered,
    /// A full grid, but for its last row.
    Grid,
    /// On a line along the last axis.
    Collinear,
    /// (i, 2i, ...), in rising order.
    Diagonal,
    /// Uniform, in rising order of the first axis.
    Sorted,
    /// (i, 0.5, ...): on a line along the first axis.
    Horizontal,
    /// ((-1)^i / i, uniform, ...), so that inserts pile up from both sides of one plane.
    Zigzag,
    /// Uniform, a thousand times thinner on the last axis.
    Slab,
    /// Uniform, ten thousand times longer on the second axis.
    Corridor,
    /// Uniform, each axis a thousand times as long as the one before.
    Unscaled,
    /// The surface of a sphere.
    Sphere,
    /// Near a helix.
    Curve,
    /// Cauchy on each axis.
    Tails,
    /// Gaussian, each axis 0.6 times as wide as the one before.
    Features,
    /// A wavy surface over the first two axes, line by line as a scanner sweeps it, with a little noise.
    Scan,
}

impl Shape {
    /// The inputs on which Table 1 is judged.
    pub const COUNTED: [Self; 8] = [
        Self::Uniform,
        Self::Clustered,
        Self::Grid,
        Self::Collinear,
        Self::Diagonal,
        Self::Sorted,
        Self::Horizontal,
        Self::Zigzag,
    ];

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Random,
    /// Lexicographic.
    Sorted,
    /// As the data came.
    File,
}

/// A copy of the points in a narrower type.
#[derive(Clone, Debug)]
enum Narrowed {
    No,
    F32(Vec<f32>),
    I32(Vec<i32>),
}

/// Points one after another. A point's id is its position.
#[derive(Clone, Debug)]
pub struct Points {
    pub name: String,
    pub k: usize,
    pub values: Vec<f64>,
    narrowed: Narrowed,
}

/// What the unit interval becomes in `i32`.
const INTEGER_SCALE: f64 = (1 << 28) as f64;

impl Points {
    pub fn new(name: &str, k: usize, values: Vec<f64>) -> Self {
        Self { name: name.into(), k, values, narrowed: Narrowed::No }
    }

    /// Different `draw`s give different points of one distribution.
    pub fn generate(shape: Shape, k: usize, n: usize, seed: u64, draw: u32) -> Self {
        let rng = &mut random(seed, &format!("{shape:?} {k} draw {draw}"));
        let values: Vec<f64> = match shape {
            Shape::Uniform | Shape::Sorted => (0..n * k).map(|_| rng.random()).collect(),
            Shape::Clustered => clustered(k, n, &mut random(seed, &format!("clusters {k}")), rng),
            Shape::Grid => {
                let side = (1..=n).find(|side| side.pow(k as u32) >= n).unwrap_or(1);
                (0..n)
                    .flat_map(|i| (0..k as u32).rev().map(move |axis| (i / side.pow(axis) % side) as f64))
                    .collect()
            }
            Shape::Scan => scan(k, n, rng),
            Shape::Collinear => (1..=n * k).map(|i| if i % k == 0 { rng.random() } else { 0.5 }).collect(),
            Shape::Diagonal => (0..n).flat_map(|i| (1..=k).map(move |axis| (i * axis) as f64)).collect(),
            _ => {
                let mut values = vec![0.0; n * k];
                values
                    .chunks_exact_mut(k)
                    .zip(1..)
                    .for_each(|(point, number)| draw_point(shape, number, point, rng));
                values
            }
        };
        let points = Self::new(&shape.name(), k, values);
        match shape {
            Shape::Sorted => points.pick(&points.order(Order::Sorted, rng)),
            Shape::Grid => points.pick(&points.order(Order::Random, rng)),
            _ => points,
        }
    }

    pub fn places() -> Result<Self> {
        Ok(Self::new("places", 2, read_bundled(bitskd_datasets::PLACES, &["lon", "lat"])?))
    }

    pub fn flights(k: usize) -> Result<Self> {
        let columns = &["month", "day", "hour", "distance"][..k];
        Ok(Self::new("flights", k, read_bundled(bitskd_datasets::FLIGHTS, columns)?))
    }

    /// At most `n` of the points, evenly spread and in their order.
    pub fn thinned(self, n: usize) -> Self {
        let (len, kept) = (self.len(), n.min(self.len()));
        self.pick(&(0..kept).map(|i| (i as u64 * len as u64 / kept as u64) as u32).collect::<Vec<_>>())
    }

    /// Rounds the points to `f32`, or scales and rounds them to `i32`. Any other type changes nothing.
    pub fn into_type(mut self, coord: &str) -> Self {
        self.narrowed = match coord {
            "f32" => Narrowed::F32(self.values.iter().map(|&value| value as f32).collect()),
            "i32" => Narrowed::I32(self.values.iter().map(|&value| (value * INTEGER_SCALE) as i32).collect()),
            _ => Narrowed::No,
        };
        match &self.narrowed {
            Narrowed::No => {}
            Narrowed::F32(values) => self.values = values.iter().map(|&value| value.into()).collect(),
            Narrowed::I32(values) => self.values = values.iter().map(|&value| value.into()).collect(),
        }
        self
    }

    /// A value near `value` that the coordinate type holds.
    pub fn snap(&self, value: f64) -> f64 {
        match self.narrowed {
            Narrowed::No => value,
            Narrowed::F32(_) => (value as f32).into(),
            Narrowed::I32(_) => (value as i32).into(),
        }
    }

    pub fn coordinates(&self) -> Coordinates<'_> {
        match &self.narrowed {
            Narrowed::No => Coordinates::F64(&self.values),
            Narrowed::F32(values) => Coordinates::F32(values),
            Narrowed::I32(values) => Coordinates::I32(values),
        }
    }

    /// An index's best form for queries on this coordinate type.
    pub fn loader(&self, entry: &Entry) -> Option<Loader> {
        match self.narrowed {
            Narrowed::No => entry.fixed,
            Narrowed::F32(_) => entry.float32,
            Narrowed::I32(_) => entry.int32,
        }
    }

    pub fn len(&self) -> usize {
        self.values.len() / self.k
    }

    pub fn get(&self, id: u32) -> &[f64] {
        &self.values[id as usize * self.k..][..self.k]
    }

    pub fn iter(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.k)
    }

    pub fn any(&self, rng: &mut Random) -> &[f64] {
        self.get(rng.random_range(0..self.len() as u32))
    }

    /// Every id once.
    pub fn order(&self, order: Order, rng: &mut Random) -> Vec<u32> {
        let mut ids: Vec<u32> = (0..self.len() as u32).collect();
        match order {
            Order::Random => ids.shuffle(rng),
            Order::Sorted => {
                ids.sort_by(|&a, &b| self.get(a).partial_cmp(self.get(b)).expect("points hold no NaN"))
            }
            Order::File => {}
        }
        ids
    }

    pub fn pick(&self, ids: &[u32]) -> Self {
        Self::new(&self.name, self.k, ids.iter().flat_map(|&id| self.get(id)).copied().collect())
    }

    /// For each axis, the width that holds all but the outer 1% on each side, or 1 if that is none.
    pub fn spreads(&self) -> Vec<f64> {
        let spread = |axis: usize| {
            let sample = self.iter().step_by(self.len() / 4096 + 1).map(|point| point[axis]);
            let mut values: Vec<f64> = sample.filter(|value| value.is_finite()).collect();
            values.sort_unstable_by(f64::total_cmp);
            let kept = &values[values.len() / 100..values.len() - values.len() / 100];
            let width = kept.last().zip(kept.first()).map(|(high, low)| (high - low).min(f64::MAX));
            width.filter(|&width| width > 0.0).unwrap_or(1.0)
        };
        (0..self.k).map(spread).collect()
    }
}

fn read_bundled(bytes: &[u8], columns: &[&str]) -> Result<Vec<f64>> {
    let mut options = bitskd_reader::Options::default();
    options.columns = columns.iter().map(|&name| name.into()).collect();
    Ok(bitskd_reader::read(bytes, &options, false)?.values)
}

/// Fills in point `number`, from 1, of a shape whose points do not depend on each other.
fn draw_point(shape: Shape, number: i32, point: &mut [f64], rng: &mut Random) {
    let (last, turn) = (point.len() - 1, 20.0 * rng.random::<f64>());
    for (axis, value) in point.iter_mut().enumerate() {
        let (uniform, normal): (f64, f64) = (rng.random(), rng.sample(StandardNormal));
        *value = match (shape, axis) {
            (Shape::Horizontal, 0) => number.into(),
            (Shape::Horizontal, _) => 0.5,
            (Shape::Zigzag, 0) => (-1f64).powi(number) / f64::from(number),
            (Shape::Slab, _) if axis < last => 1e3 * uniform,
            (Shape::Corridor, 1) => 1e4 * uniform,
            (Shape::Unscaled, _) => uniform * 1e3f64.powi(axis as i32),
            (Shape::Sphere, _) => normal,
            (Shape::Curve, _) => [turn.cos(), turn.sin(), turn / 10.0][axis % 3] + 1e-3 * normal,
            (Shape::Tails, _) => (std::f64::consts::PI * (uniform - 0.5)).tan(),
            (Shape::Features, _) => normal * 0.6f64.powi(axis as i32),
            _ => uniform,
        };
    }
    if shape == Shape::Sphere {
        let length = point.iter().map(|value| value * value).sum::<f64>().sqrt();
        point.iter_mut().for_each(|value| *value /= length);
    }
}

fn scan(k: usize, n: usize, rng: &mut Random) -> Vec<f64> {
    let (side, mut values) = (n.isqrt().max(1), Vec::with_capacity(n * k));
    for [u, v] in (0..n).map(|i| [i / side, i % side].map(|step| step as f64 / side as f64)) {
        let point = [u, v].into_iter().chain(std::iter::repeat(0.1 * (9.0 * u).sin() * (7.0 * v).cos()));
        values.extend(
            point.take(k).map(|value| value + rng.sample::<f64, _>(StandardNormal) * 0.15 / side as f64),
        );
    }
    values
}

fn clustered(k: usize, n: usize, layout: &mut Random, rng: &mut Random) -> Vec<f64> {
    let cluster = |_| -> (f64, Vec<f64>) {
        let size: f64 = layout.random();
        (0.002 + 0.048 * size * size, (0..k).map(|_| layout.random()).collect())
    };
    let clusters: Vec<_> = (0..100).map(cluster).collect();
    let mut values = Vec::with_capacity(n * k);
    for _ in 0..n {
        let (width, centre) = &clusters[rng.random_range(0..clusters.len())];
        values.extend(centre.iter().map(|middle| middle + width * rng.sample::<f64, _>(StandardNormal)));
    }
    values
}

#[test]
fn generation_follows_the_seed() {
    for shape in Shape::COUNTED {
        assert_eq!(Points::generate(shape, 3, 99, 5, 0).values, Points::generate(shape, 3, 99, 5, 0).values);
        assert_eq!(Points::generate(shape, 3, 99, 5, 0).len(), 99);
    }
    let clustered = |seed| Points::generate(Shape::Clustered, 2, 9, seed, 0).values;
    assert_ne!(clustered(1), clustered(2));
}

#[test]
fn the_bundled_sets_give_their_known_counts() {
    use bitskd_core::{BitsKdTree, BlockedBitsTree, Window};
    let places = Points::places().unwrap();
    let entries = || bitskd_adapter::numbered(places.values.as_chunks::<2>().0);
    let (blocked, paper) = (BlockedBitsTree::from_iter(entries()), BitsKdTree::from_iter(entries()));
    let pacific = Window::all().wrapping(0, 170.0, -170.0).axis(1, -50.0..=0.0);
    for (window, count) in
        [(Window::all(), 199_568), (Window::new([-10.0, 35.0], [30.0, 60.0]), 86_670), (pacific, 712)]
    {
        assert_eq!((blocked.count(&window), paper.count(&window)), (count, count));
    }
    let flights = Points::flights(4).unwrap();
    let tree = BlockedBitsTree::from_iter(bitskd_adapter::numbered(flights.values.as_chunks::<4>().0));
    assert_eq!(tree.count(&Window::new([6.0, 1.0, 17.0, 1000.0], [8.0, 7.0, 20.0, 3000.0])), 2302);
}
