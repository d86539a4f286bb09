//! Points in one flat slice.

use core::fmt;
use core::panic::{RefUnwindSafe, UnwindSafe};

use super::table::Strided;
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
#[derive(Clone, Copy)]
pub struct Rows<'a, C> {
    values: &'a [C],
    len: usize,
    width: usize,
    /// If there is one, there are no `values`.
    reader: Option<ReadRow<'a, C>>,
    layout: Strided,
}

/// Writes the coordinates of one row.
type ReadRow<'a, C> = &'a (dyn Fn(usize, &mut [C]) + Sync);

impl<C: fmt::Debug> fmt::Debug for Rows<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("values", &self.values).field("width", &self.width).finish()
    }
}

// A reader only reads, so these hold as they do for a slice.
impl<C: RefUnwindSafe> RefUnwindSafe for Rows<'_, C> {}
impl<C: RefUnwindSafe> UnwindSafe for Rows<'_, C> {}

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
        Self { values, len: len / width, width, reader: None, layout: Strided::of(values, width) }
    }

    /// Points that `read` writes as they are needed, into as many zeros as the tree has axes. It finds the
    /// first at the address `start`, and each other `step` bytes on, which serves only to fetch them ahead.
    /// They have no [`row`](Self::row) and no [`iter`](Self::iter).
    #[cfg(feature = "unstable-internals")]
    pub fn read_by(len: usize, read: ReadRow<'a, C>, start: usize, step: isize) -> Self {
        Self { values: &[], len, width: 1, reader: Some(read), layout: Strided::at(start, step) }
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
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
        if let Some(read) = self.reader {
            let mut point = [C::ORIGIN; K];
            read(row, &mut point);
            return point;
        }
        let row = self.row(row);
        match row.first_chunk() {
            Some(point) => *point,
            None => core::array::from_fn(|axis| row.get(axis).copied().unwrap_or(C::ORIGIN)),
        }
    }

    pub(super) fn layout(&self) -> Strided {
        self.layout
    }
}

impl<'a, C: Coord, const K: usize> From<&'a [[C; K]]> for Rows<'a, C> {
    fn from(points: &'a [[C; K]]) -> Self {
        Self::new(points.as_flattened(), K)
    }
}
