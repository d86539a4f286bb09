//! Looking at a few points in place of all.

use crate::coord::Coord;

/// Up to `count` of the `len` points in `runs`, one from each equal stretch. The place within a
/// stretch is hashed, so that periodic input does not show every sample the same phase.
pub(crate) fn sample<'a, P: 'a>(
    mut runs: impl Iterator<Item = &'a [P]>,
    len: usize,
    count: usize,
) -> impl Iterator<Item = &'a P> {
    let count = count.min(len) as u64;
    let (mut run, mut passed): (&[P], _) = (&[], 0);
    (0..count).map_while(move |i| {
        let (start, end) = (i * len as u64 / count, (i + 1) * len as u64 / count);
        let hash = (i + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = (hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32;
        let position = (start + ((hash * (end - start)) >> 32)) as usize;
        while position - passed >= run.len() {
            passed += run.len();
            run = runs.next()?;
        }
        run.get(position - passed)
    })
}

/// Where a sample's values lie on one axis.
///
/// It looks at distinct, finite values only, so a marker for missing data counts once however many
/// points carry it.
pub(crate) struct Spread<'a, C> {
    /// In order. There is at least one.
    pub values: &'a [C],
    /// The first value of the shortest interval that holds half of them.
    pub start: C,
    /// Half the width of that interval. Far outliers do not move it.
    pub half_width: f64,
}

impl<'a, C: Coord> Spread<'a, C> {
    /// `scratch` has a place for each of the `points`, and at least one.
    pub fn of<const K: usize>(points: &[[C; K]], axis: usize, scratch: &'a mut [C]) -> Self {
        let mut count = 0;
        for point in points {
            scratch[count] = point[axis];
            count += usize::from(point[axis].widen().is_finite());
        }
        if count == 0 {
            scratch[0] = C::ORIGIN;
        }
        C::sort_values(&mut scratch[..count]);
        let mut last = 0;
        for next in 1..count {
            last += usize::from(scratch[next] != scratch[last]);
            scratch[last] = scratch[next];
        }
        let values = &scratch[..=last];
        let mut spread = Self { values, start: values[0], half_width: f64::INFINITY };
        for (&low, high) in values.iter().zip(&values[last / 2..]) {
            if high.half_offset(low) < spread.half_width {
                (spread.start, spread.half_width) = (low, high.half_offset(low));
            }
        }
        spread
    }

    /// Half the distance from the start to the value that `percent` of them are below.
    fn half_distance(&self, percent: usize) -> f64 {
        self.values[self.values.len() * percent / 100].half_offset(self.start).abs()
    }

    /// Whether the values trail off over many powers of ten, so that no half of them is typical.
    pub fn has_long_tail(&self) -> bool {
        let tails =
            [[60, 75, 90], [40, 25, 10]].map(|percents| percents.map(|percent| self.half_distance(percent)));
        tails
            .iter()
            .any(|&[near, middle, far]| near >= self.half_width && middle > 8.0 * near && far > 8.0 * middle)
    }

    /// Half the width of all but a tenth of the values at each end, or up to half of that.
    pub fn outer_half_width(&self) -> f64 {
        self.half_distance(10).max(self.half_distance(90))
    }
}
