//! An index of more dimensions than its points have. The others are zero, which changes no answer.

use bitskd_adapter::erased::{Coordinates, Index, Loader, MAX_DIMENSIONS};
use bitskd_adapter::{Declined, Hits};

/// Loads points of `given` dimensions with a loader for `compiled`.
pub(crate) fn load(
    points: Coordinates<'_>,
    (given, compiled): (usize, usize),
    load: Loader,
) -> Result<Box<dyn Index>, Declined> {
    match points {
        _ if given == compiled => load(points),
        Coordinates::F64(values) => {
            let inner = load(Coordinates::F64(&pad_all(values, given, compiled)))?;
            Ok(Box::new(Padded { inner, given, compiled }))
        }
        _ => Err(Declined::Unsupported),
    }
}

fn pad_all(values: &[f64], given: usize, compiled: usize) -> Vec<f64> {
    let mut padded = vec![0.0; values.len() / given * compiled];
    padded
        .chunks_mut(compiled)
        .zip(values.chunks(given))
        .for_each(|(to, point)| to[..given].copy_from_slice(point));
    padded
}

struct Padded {
    inner: Box<dyn Index>,
    given: usize,
    compiled: usize,
}

impl Padded {
    /// A point, or the two corners of a window.
    fn pad(&self, values: &[f64]) -> [f64; 2 * MAX_DIMENSIONS] {
        let mut padded = [0.0; _];
        for (to, point) in padded.chunks_mut(self.compiled).zip(values.chunks(self.given)) {
            to[..self.given].copy_from_slice(point);
        }
        padded
    }
}

impl Index for Padded {
    fn search(&mut self, window: &[f64]) -> Hits<'_> {
        self.inner.search(&self.pad(window))
    }

    fn count(&mut self, window: &[f64]) -> usize {
        self.inner.count(&self.pad(window))
    }

    fn sum(&mut self, window: &[f64]) -> Result<u64, Declined> {
        self.inner.sum(&self.pad(window))
    }

    fn insert(&mut self, point: &[f64], id: u32) -> Result<(), Declined> {
        self.inner.insert(&self.pad(point), id)
    }

    fn remove(&mut self, point: &[f64], id: u32) -> Result<bool, Declined> {
        self.inner.remove(&self.pad(point), id)
    }

    fn relocate(&mut self, from: &[f64], to: &[f64], id: u32) -> Result<bool, Declined> {
        self.inner.relocate(&self.pad(from), &self.pad(to), id)
    }

    fn nearest(&mut self, point: &[f64], count: usize) -> Result<Hits<'_>, Declined> {
        self.inner.nearest(&self.pad(point), count)
    }

    fn within(&mut self, point: &[f64], radius: f64) -> Result<Hits<'_>, Declined> {
        self.inner.within(&self.pad(point), radius)
    }

    fn nearest_lazily(&mut self, point: &[f64], count: usize) -> Result<Hits<'_>, Declined> {
        self.inner.nearest_lazily(&self.pad(point), count)
    }

    fn nearest_batch(&mut self, points: Coordinates<'_>, count: usize) -> Result<Hits<'_>, Declined> {
        let Coordinates::F64(values) = points else { return Err(Declined::Unsupported) };
        self.inner.nearest_batch(Coordinates::F64(&pad_all(values, self.given, self.compiled)), count)
    }

    fn pairs(&mut self, radius: f64) -> Result<Hits<'_>, Declined> {
        self.inner.pairs(radius)
    }
}
