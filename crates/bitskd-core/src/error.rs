//! Why a point, a shape or a segment was refused, or a batch ended early.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::fmt;

use crate::coord::{Coord, is_nan};

/// A point had a NaN coordinate. NaN has no place in an order, so no tree stores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NanError {
    axis: usize,
    entry: Option<usize>,
}

impl NanError {
    /// For the methods of standard traits, which have no way to return an error.
    #[cold]
    #[track_caller]
    pub(crate) fn raise(self) -> ! {
        panic!("{self}")
    }

    /// The first axis that was NaN, from 0.
    pub fn axis(&self) -> usize {
        self.axis
    }

    /// The position of the entry in a bulk load, from 0. `None` for a single point.
    pub fn entry(&self) -> Option<usize> {
        self.entry
    }

    #[inline]
    pub(crate) fn check<C: Coord, const K: usize>(point: &[C; K]) -> Result<(), Self> {
        match point.iter().position(|&value| is_nan(value)) {
            Some(axis) => Err(Self { axis, entry: None }),
            None => Ok(()),
        }
    }

    pub(crate) fn in_entry(self, entry: usize) -> Self {
        Self { entry: Some(entry), ..self }
    }
}

impl fmt::Display for NanError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected a number on axis {}", self.axis)?;
        if let Some(entry) = self.entry {
            write!(f, " of entry {entry}")?;
        }
        f.write_str(", found NaN")
    }
}

impl core::error::Error for NanError {}

/// A side given to [`Shape::sides`](crate::Shape::sides) was not finite and positive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShapeError {
    axis: usize,
    side_bits: u64,
}

impl ShapeError {
    pub(crate) fn new(axis: usize, side: f64) -> Self {
        Self { axis, side_bits: side.to_bits() }
    }

    /// The first axis with such a side, from 0.
    pub fn axis(&self) -> usize {
        self.axis
    }
}

impl fmt::Display for ShapeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "expected a finite, positive side on axis {}, found {}",
            self.axis,
            f64::from_bits(self.side_bits)
        )
    }
}

impl core::error::Error for ShapeError {}

/// Why [`BitsSegmentTree::insert`](crate::BitsSegmentTree::insert) refused a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SegmentError {
    /// One of its ends was NaN.
    Nan,
    /// It started above its end.
    Inverted,
}

impl fmt::Display for SegmentError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Nan => "expected a number at each end of the segment, found NaN",
            Self::Inverted => "expected a segment with start <= end, found start > end",
        })
    }
}

impl core::error::Error for SegmentError {}

/// Why one of the [`TryBatches`](crate::blocked::TryBatches) ended early.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BatchError {
    /// It was told to stop.
    Cancelled,
    /// The answer, or the scratch space for it, does not fit in memory.
    OutOfMemory,
}

impl BatchError {
    /// For the calls that have no way to return an error.
    #[cold]
    #[track_caller]
    pub(crate) fn raise(self) -> ! {
        panic!("{self}")
    }
}

impl From<TryReserveError> for BatchError {
    fn from(_: TryReserveError) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for BatchError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cancelled => "the batch was cancelled",
            Self::OutOfMemory => "the answer does not fit in memory",
        })
    }
}

impl core::error::Error for BatchError {}

/// Fails now if `bytes` cannot be had, where allocations to come would abort the process.
pub(crate) fn ensure_room(bytes: usize) -> Result<(), BatchError> {
    let mut room = Vec::<u8>::new();
    room.try_reserve_exact(if bytes < 1 << 20 { 0 } else { bytes })?;
    // An allocation that nothing looks at may be optimised away.
    core::hint::black_box(&room);
    Ok(())
}

/// `vec![value; len]`, which fails where that would abort.
pub(crate) fn filled<V: Clone>(len: usize, value: V) -> Result<Vec<V>, BatchError> {
    let mut values = Vec::new();
    values.try_reserve_exact(len)?;
    values.resize(len, value);
    Ok(values)
}

/// What `make` gives for each number below `len`. It fails where collecting them would abort.
pub(crate) fn made<V>(len: usize, make: impl FnMut(usize) -> V) -> Result<Vec<V>, BatchError> {
    let mut values = Vec::new();
    values.try_reserve_exact(len)?;
    values.extend((0..len).map(make));
    Ok(values)
}
