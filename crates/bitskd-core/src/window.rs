//! The region that a query asks for.

use core::ops::{Bound, RangeBounds};

use crate::bounds::Bounds;
use crate::coord::{Coord, is_nan};

/// An axis-aligned query region.
///
/// A window that is inverted or has a NaN bound on any axis is empty.
///
/// ```
/// use bitskd_core::Window;
///
/// let closed = Window::new([1.0, 5.0], [8.0, 7.0]);
/// assert!(closed.contains(&[8.0, 5.0]));
///
/// let half_open = Window::all().axis(0, 1.0..5.0).axis(1, 10.0..);
/// assert!(half_open.contains(&[1.0, 1e300]));
/// assert!(!half_open.contains(&[5.0, 10.0]));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window<C, const K: usize> {
    /// On a wrapping axis `min > max`, and the values between them are the ones left out.
    bounds: Bounds<C, K>,
    wraps: [bool; K],
}

impl<C: Coord, const K: usize> Window<C, K> {
    /// The box from `min` to `max`, closed on every side. Swapped corners are not reordered.
    #[inline]
    pub const fn new(min: [C; K], max: [C; K]) -> Self {
        Self { bounds: Bounds { min, max }, wraps: [false; K] }
    }

    /// The whole space, infinities included.
    #[inline]
    pub const fn all() -> Self {
        Self { bounds: Bounds::ALL, wraps: [false; K] }
    }

    /// Sets one axis to any Rust range, replacing what that axis had.
    ///
    /// An unbounded side includes its infinity. `v..=v` is the paper's partial match.
    ///
    /// ```
    /// use bitskd_core::Window;
    /// use std::ops::Bound::Excluded;
    ///
    /// let window = Window::all().axis(0, (Excluded(1), Excluded(3))).axis(2, 7..=7);
    /// assert!(window.contains(&[2, -99, 7]));
    /// assert!(!window.contains(&[1, -99, 7]));
    /// ```
    ///
    /// # Panics
    ///
    /// If `axis >= K`.
    #[must_use]
    #[track_caller]
    pub fn axis(self, axis: usize, range: impl RangeBounds<C>) -> Self {
        let min = match range.start_bound() {
            Bound::Included(&value) => Some(value),
            Bound::Excluded(&value) => value.step_up(),
            Bound::Unbounded => Some(C::LOWEST),
        };
        let max = match range.end_bound() {
            Bound::Included(&value) => Some(value),
            Bound::Excluded(&value) => value.step_down(),
            Bound::Unbounded => Some(C::HIGHEST),
        };
        let (min, max) = min.zip(max).unwrap_or((C::HIGHEST, C::LOWEST));
        self.with(axis, min, max, false)
    }

    /// Sets one axis to the values from `from` upward together with those up to `to`, as across
    /// the antimeridian. Both ends are included, and no entry is reported twice.
    ///
    /// If `from <= to` the two parts overlap, so the axis is unrestricted; use
    /// [`axis`](Self::axis) for an interval that does not wrap. A NaN makes the window empty.
    /// A window that wraps on w axes costs up to 2^w box searches.
    ///
    /// ```
    /// use bitskd_core::Window;
    ///
    /// let pacific = Window::all().wrapping(0, 170.0, -170.0).axis(1, -50.0..=0.0);
    /// assert!(pacific.contains(&[178.4, -18.1]));
    /// assert!(pacific.contains(&[-171.8, -13.8]));
    /// assert!(!pacific.contains(&[151.2, -33.9]));
    /// ```
    ///
    /// # Panics
    ///
    /// If `axis >= K`.
    #[must_use]
    #[track_caller]
    pub fn wrapping(self, axis: usize, from: C, to: C) -> Self {
        if from <= to { self.axis(axis, ..) } else { self.with(axis, from, to, !is_nan(from) && !is_nan(to)) }
    }

    /// Whether a query with this window would report an entry at `point`.
    pub fn contains(&self, point: &[C; K]) -> bool {
        self.meets(&Bounds::at(point))
    }

    /// Never false for a box that holds a point of the window, and exact for a single point.
    pub(crate) fn meets(&self, other: &Bounds<C, K>) -> bool {
        (0..K).all(|a| {
            let (above, below) = (other.max[a] >= self.bounds.min[a], other.min[a] <= self.bounds.max[a]);
            if self.wraps[a] { above || below } else { above && below }
        })
    }

    /// A point at the window's edge, by which queries are put in order.
    pub(crate) fn corner(&self) -> &[C; K] {
        &self.bounds.min
    }

    /// The least interval that holds all of the window's values on `axis`.
    pub(crate) fn hull(&self, axis: usize) -> (C, C) {
        let bounds = if self.wraps[axis] { &Bounds::ALL } else { &self.bounds };
        (bounds.min[axis], bounds.max[axis])
    }

    #[track_caller]
    fn with(mut self, axis: usize, min: C, max: C, wraps: bool) -> Self {
        assert!(axis < K, "expected an axis below {K}, found {axis}");
        self.bounds.min[axis] = min;
        self.bounds.max[axis] = max;
        self.wraps[axis] = wraps;
        self
    }

    /// The lowest closed interval of `axis`.
    #[inline(always)]
    pub(crate) fn first_interval(&self, axis: usize) -> (C, C) {
        let min = if self.wraps[axis] { C::LOWEST } else { self.bounds.min[axis] };
        (min, self.bounds.max[axis])
    }

    /// The interval of `axis` above the one that ends at `max`. Only a wrapping axis has one.
    #[inline(always)]
    pub(crate) fn interval_after(&self, axis: usize, max: C) -> Option<(C, C)> {
        (self.wraps[axis] && max < C::HIGHEST).then_some((self.bounds.min[axis], C::HIGHEST))
    }

    /// The first of the disjoint boxes that make up the window, or `None` if it is empty.
    #[inline(always)]
    pub(crate) fn first_box(&self) -> Option<Bounds<C, K>> {
        let mut part = self.bounds;
        if self.wraps != [false; K] {
            part.min = core::array::from_fn(|axis| self.first_interval(axis).0);
        }
        (!part.is_empty()).then_some(part)
    }

    /// The box after `part`, counting through the wrapping axes like an odometer.
    #[inline(always)]
    pub(crate) fn box_after(&self, mut part: Bounds<C, K>) -> Option<Bounds<C, K>> {
        if self.wraps == [false; K] {
            return None;
        }
        for axis in 0..K {
            let next = self.interval_after(axis, part.max[axis]);
            (part.min[axis], part.max[axis]) = next.unwrap_or(self.first_interval(axis));
            if next.is_some() {
                return Some(part);
            }
        }
        None
    }

    pub(crate) fn boxes(&self) -> impl Iterator<Item = Bounds<C, K>> {
        core::iter::successors(self.first_box(), |&part| self.box_after(part))
    }
}
