//! The right answers, from a scan that shares no code with any index.
//!
//! The points are sorted on one axis, so that the scan can skip those outside the window on it.

use super::mix;
use super::points::Points;

/// An answer reduced to its size and an order-free checksum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest {
    pub count: usize,
    /// The plain sum of the ids.
    pub sum: u64,
    checksum: u64,
}

impl Digest {
    pub fn of(ids: impl Iterator<Item = u32>) -> Self {
        ids.fold(Self::default(), |Self { count, sum, checksum }, id| Self {
            count: count + 1,
            sum: sum + u64::from(id),
            checksum: checksum.wrapping_add(mix(id.into())),
        })
    }

    /// The digest of both answers together.
    pub fn and(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            sum: self.sum + other.sum,
            checksum: self.checksum.wrapping_add(other.checksum),
        }
    }
}

pub struct Oracle {
    pub axis: usize,
    columns: Vec<Vec<f64>>,
    ids: Vec<u32>,
}

impl Oracle {
    pub fn new(points: &Points, axis: usize) -> Self {
        let mut order: Vec<(f64, u32)> = points.iter().map(|point| point[axis]).zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let ids: Vec<u32> = order.into_iter().map(|(_, id)| id).collect();
        let mut columns: Vec<Vec<f64>> = (0..points.k).map(|_| Vec::with_capacity(ids.len())).collect();
        for &id in &ids {
            columns.iter_mut().zip(points.get(id)).for_each(|(column, &value)| column.push(value));
        }
        Self { axis, columns, ids }
    }

    /// Every value on the sorted axis, in order.
    pub fn values(&self) -> &[f64] {
        &self.columns[self.axis]
    }

    pub fn search(&self, window: &[f64]) -> Vec<u32> {
        let (min, max) = window.split_at(self.columns.len());
        let start = self.values().partition_point(|&value| value < min[self.axis]);
        let end = self.values().partition_point(|&value| value <= max[self.axis]);
        let mut places: Vec<u32> = (start as u32..end as u32).collect();
        for (axis, column) in self.columns.iter().enumerate().filter(|&(axis, _)| axis != self.axis) {
            let mut kept = 0;
            for at in 0..places.len() {
                let value = column[places[at] as usize];
                places[kept] = places[at];
                kept += usize::from((min[axis] <= value) & (value <= max[axis]));
            }
            places.truncate(kept);
        }
        places.into_iter().map(|place| self.ids[place as usize]).collect()
    }

    pub fn digest(&self, window: &[f64]) -> Digest {
        Digest::of(self.search(window).into_iter())
    }
}

#[test]
fn finds_closed_windows_on_either_axis() {
    let points = Points::new("", 2, vec![2.0, 2.0, 2.0, 6.0, 6.0, 2.0, 6.0, 6.0, 8.0, 10.0]);
    for axis in 0..2 {
        let digest = Oracle::new(&points, axis).digest(&[2.0, 5.0, 8.0, 6.0]);
        assert_eq!(digest, Digest::of([3, 1].into_iter()));
        assert_ne!(digest, Digest::of([0, 4].into_iter()), "the same count and sum must not pass");
    }
}
