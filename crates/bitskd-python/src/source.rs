//! Points that are read where they lie, a piece at a time and whatever their type and strides.

use std::ops::Range;

use numpy::ndarray::ArrayView2;

/// The rows that are read at once, where the caller has no better size.
const PIECE: usize = 1024;
/// A row of up to this many values is read onto the stack.
const SHORT_ROW: usize = 32;

/// Rows of numbers that each fit an `f64`.
pub trait Source: Sync {
    fn len(&self) -> usize;
    fn width(&self) -> usize;
    /// Writes some rows, each at the start of `stride` values of `out`.
    fn read(&self, rows: Range<usize>, stride: usize, out: &mut [f64]);
    fn memory(&self) -> Memory<'_>;
}

/// How the rows lie.
#[derive(Clone, Copy)]
pub enum Memory<'a> {
    /// End to end, just as they are read.
    Double(&'a [f64]),
    Single(&'a [f32]),
    /// The address of the first and the bytes from each to the next, for fetching them ahead.
    Other {
        start: usize,
        step: isize,
    },
}

impl dyn Source + '_ {
    /// See [`Memory::Other`].
    pub fn address(&self) -> (usize, isize) {
        match self.memory() {
            Memory::Double(values) => (values.as_ptr().addr(), 8 * self.width() as isize),
            Memory::Single(values) => (values.as_ptr().addr(), 4 * self.width() as isize),
            Memory::Other { start, step } => (start, step),
        }
    }

    pub fn with_row<R>(&self, row: usize, work: impl FnOnce(&[f64]) -> R) -> R {
        let width = self.width();
        if let Memory::Double(values) = self.memory() {
            return work(&values[row * width..][..width]);
        }
        let mut short = [0.0; SHORT_ROW];
        let mut long = vec![0.0; if width > SHORT_ROW { width } else { 0 }];
        let values = short.get_mut(..width).unwrap_or(&mut long);
        self.read(row..row + 1, width, values);
        work(values)
    }

    /// Visits some rows in turn, each with its number.
    pub fn for_each(&self, rows: Range<usize>, mut visit: impl FnMut(usize, &[f64])) {
        if rows.len() == 1 {
            return self.with_row(rows.start, |point| visit(rows.start, point));
        }
        let width = self.width();
        let mut piece = vec![0.0; PIECE.min(rows.len()) * width];
        for first in rows.clone().step_by(PIECE) {
            let some = first..rows.end.min(first + PIECE);
            self.read(some.clone(), width, &mut piece);
            some.zip(piece.chunks_exact(width)).for_each(|(row, point)| visit(row, point));
        }
    }
}

/// A type of NumPy's. The Python side has refused any integer that an `f64` would round.
pub trait Number: Copy + Sync {
    fn widen(self) -> f64;

    fn memory(_values: &[Self]) -> Option<Memory<'_>> {
        None
    }
}

macro_rules! numbers {
    ($($number:ty $(=> $memory:ident)?),*) => {$(
        impl Number for $number {
            #[inline(always)]
            fn widen(self) -> f64 {
                self as f64
            }

            $(fn memory(values: &[Self]) -> Option<Memory<'_>> {
                Some(Memory::$memory(values))
            })?
        }
    )*};
}

numbers!(f64 => Double, f32 => Single, i8, i16, i32, i64, u8, u16, u32, u64);

/// A NumPy array.
pub struct Array<'a, V> {
    view: ArrayView2<'a, V>,
    /// The same values, if they lie end to end.
    flat: Option<&'a [V]>,
}

impl<'a, V> Array<'a, V> {
    pub fn new(view: ArrayView2<'a, V>) -> Self {
        Self { view, flat: view.to_slice() }
    }
}

fn read_flat<V: Number>(values: &[V], width: usize, stride: usize, out: &mut [f64]) {
    if stride == width {
        return out.iter_mut().zip(values).for_each(|(out, value)| *out = value.widen());
    }
    for (out, row) in out.chunks_mut(stride).zip(values.chunks_exact(width)) {
        out.iter_mut().zip(row).for_each(|(out, value)| *out = value.widen());
    }
}

impl<V: Number> Source for Array<'_, V> {
    fn len(&self) -> usize {
        self.view.nrows()
    }

    fn width(&self) -> usize {
        self.view.ncols()
    }

    fn read(&self, rows: Range<usize>, stride: usize, out: &mut [f64]) {
        let width = self.width();
        if let Some(values) = self.flat {
            return read_flat(&values[rows.start * width..rows.end * width], width, stride, out);
        }
        for (out, row) in out.chunks_mut(stride).zip(rows) {
            out[..width].iter_mut().enumerate().for_each(|(axis, out)| *out = self.view[[row, axis]].widen());
        }
    }

    fn memory(&self) -> Memory<'_> {
        let step = self.view.strides()[0].wrapping_mul(size_of::<V>() as isize);
        self.flat.and_then(V::memory).unwrap_or(Memory::Other { start: self.view.as_ptr().addr(), step })
    }
}

/// Rows of `width` values, end to end.
pub struct Packed<'a> {
    pub values: &'a [f64],
    pub width: usize,
}

impl Source for Packed<'_> {
    fn len(&self) -> usize {
        self.values.len() / self.width
    }

    fn width(&self) -> usize {
        self.width
    }

    fn read(&self, rows: Range<usize>, stride: usize, out: &mut [f64]) {
        read_flat(&self.values[rows.start * self.width..rows.end * self.width], self.width, stride, out);
    }

    fn memory(&self) -> Memory<'_> {
        Memory::Double(self.values)
    }
}

/// Rows of `width` values, which `map` makes of those of another source.
pub struct Mapped<'a> {
    pub source: &'a dyn Source,
    pub width: usize,
    pub map: &'a (dyn Fn(&[f64], &mut [f64]) + Sync),
}

impl Source for Mapped<'_> {
    fn len(&self) -> usize {
        self.source.len()
    }

    fn width(&self) -> usize {
        self.width
    }

    fn read(&self, rows: Range<usize>, stride: usize, out: &mut [f64]) {
        let first = rows.start;
        self.source
            .for_each(rows, |row, point| (self.map)(point, &mut out[(row - first) * stride..][..self.width]));
    }

    fn memory(&self) -> Memory<'_> {
        let (start, step) = self.source.address();
        Memory::Other { start, step }
    }
}
