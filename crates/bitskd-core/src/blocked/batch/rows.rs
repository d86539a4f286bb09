//! Points in one flat slice.

use crate::coord::Coord;

/// Points that lie one after another in a slice, as the rows of a matrix do.
///
/// A tree of more dimensions than they have reads the missing coordinates as zero. So one compiled
/// `K` can serve every dimension up to it, without a copy of the points.
///
/// ```
/// use bitskd_core::blocked::Rows;
///
/// let rows = Rows::new(&[1, 2, 3, 4], 2);
/// assert_eq!((rows.len(), rows.row(1), rows.point::<3>(1)), (2, &[3, 4][..], [3, 4, 0]));
/// ```
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a, C> {
    values: &'a [C],
    width: usize,
}

impl<'a, C: Coord> Rows<'a, C> {
    /// Points of `width` coordinates each.
    ///
    /// # Panics
    ///
    /// Unless `width` is positive, and divides the number of `values`.
    pub fn new(values: &'a [C], width: usize) -> Self {
        let len = values.len();
        assert!(
            width > 0 && len.is_multiple_of(width),
            "expected rows of {width} values, found {len} in all"
        );
        Self { values, width }
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The number of coordinates of a point.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The coordinates of one point. It panics if there is no such row.
    #[inline]
    pub fn row(&self, row: usize) -> &'a [C] {
        &self.values[row * self.width..][..self.width]
    }

    /// The coordinates of each point in turn.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a [C]> + use<'a, C> {
        self.values.chunks_exact(self.width)
    }

    /// The first `K` coordinates of one point, with zeros for any that it lacks.
    #[inline]
    pub fn point<const K: usize>(&self, row: usize) -> [C; K] {
        let row = self.row(row);
        match row.first_chunk() {
            Some(point) => *point,
            None => core::array::from_fn(|axis| row.get(axis).copied().unwrap_or(C::ORIGIN)),
        }
    }

    pub(crate) fn values(&self) -> &'a [C] {
        self.values
    }
}

impl<'a, C: Coord, const K: usize> From<&'a [[C; K]]> for Rows<'a, C> {
    fn from(points: &'a [[C; K]]) -> Self {
        Self::new(points.as_flattened(), K)
    }
}
