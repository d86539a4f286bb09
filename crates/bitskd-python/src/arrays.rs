//! NumPy arrays, in and out.

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::IntoPyDict;

use crate::batch::Filled;
use crate::fault::{Fault, Outcome};
use crate::rows::Rows;

pub type Points<'py> = PyReadonlyArray2<'py, f64>;
pub type Flat<'py, T> = Bound<'py, PyArray1<T>>;

pub fn rows<'a>(points: &'a Points) -> PyResult<Rows<'a>> {
    Ok(Rows { values: points.as_slice()?, k: points.shape()[1] })
}

/// An array from NumPy's own allocator, which asks for huge pages and raises `MemoryError`.
pub fn empty<T: Element>(py: Python<'_>, len: usize) -> PyResult<Flat<'_, T>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    if len > isize::MAX as usize / size_of::<T>() {
        return Err(Fault::Memory.into());
    }
    Ok(EMPTY.import(py, "numpy", "empty")?.call1((len, numpy::dtype::<T>(py)))?.cast_into()?)
}

/// The values that `fill` finds. It gets room for a little more than the `guess`. If that much
/// cannot be had, `count` settles whether the answer fits.
pub fn gather<'py>(
    py: Python<'py>,
    guess: usize,
    count: impl FnOnce() -> Outcome<usize>,
    fill: impl FnOnce(&mut [i64]) -> Outcome<Filled>,
) -> PyResult<Flat<'py, i64>> {
    let room = match empty::<i64>(py, guess.saturating_add(guess / 4)) {
        Err(error) if error.is_instance_of::<PyMemoryError>(py) => empty(py, count()?)?,
        room => room?,
    };
    let Filled { used, overflow } = fill(room.readwrite().as_slice_mut()?)?;
    room.call_method("resize", (used + overflow.len(),), Some(&[("refcheck", false)].into_py_dict(py)?))?;
    room.readwrite().as_slice_mut()?[used..].copy_from_slice(&overflow);
    Ok(room)
}
