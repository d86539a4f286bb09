//! NumPy arrays, in and out.

use std::cell::Cell;

use bitskd_core::blocked::{Buffer, Rows};
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::IntoPyDict;

use crate::batch::Lists;
use crate::error::{Error, Outcome};
use crate::source::{Array, Source};

pub type Doubles<'py> = PyReadonlyArray2<'py, f64>;
pub type Flat<'py, T> = Bound<'py, PyArray1<T>>;
/// The ids, the offsets and the distances.
pub type ListArrays<'py> = (Flat<'py, i64>, Flat<'py, i64>, Flat<'py, f64>);

/// The queries from which the size of an answer is guessed.
const SAMPLE: usize = 128;

macro_rules! points {
    ($($variant:ident($number:ty)),*) => {
        /// Rows of any type that can be read in place.
        #[derive(FromPyObject)]
        pub enum Points<'py> {
            $($variant(PyReadonlyArray2<'py, $number>),)*
        }

        impl Points<'_> {
            pub fn source(&self) -> Box<dyn Source + '_> {
                match self {
                    $(Self::$variant(array) => Box::new(Array::new(array.as_array())),)*
                }
            }
        }
    };
}

points!(F64(f64), F32(f32), I64(i64), I32(i32), I16(i16), I8(i8), U64(u64), U32(u32), U16(u16), U8(u8));

/// For an array whose rows lie end to end.
pub fn rows<'a>(points: &'a Doubles) -> PyResult<Rows<'a, f64>> {
    Ok(Rows::new(points.as_slice()?, points.shape()[1]))
}

/// An array from NumPy's own allocator, which asks for huge pages and raises `MemoryError`.
pub fn empty<T: Element>(py: Python<'_>, len: usize) -> PyResult<Flat<'_, T>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    if len > isize::MAX as usize / size_of::<T>() {
        return Err(Error::Memory.into());
    }
    Ok(EMPTY.import(py, "numpy", "empty")?.call1((len, numpy::dtype::<T>(py)))?.cast_into()?)
}

/// A new array that `fill` has written.
pub fn filled<'py, T: Element>(
    py: Python<'py>,
    len: usize,
    fill: impl FnOnce(&mut [T]) -> PyResult<()>,
) -> PyResult<Flat<'py, T>> {
    let array = empty(py, len)?;
    fill(array.readwrite().as_slice_mut()?)?;
    Ok(array)
}

/// A new array of the ids that `find` appends. A search wants room for a whole leaf, so each thread keeps its list.
#[inline]
pub fn listed<'py>(
    py: Python<'py>,
    find: impl FnOnce(&mut Vec<i64>) -> Outcome<()>,
) -> PyResult<Flat<'py, i64>> {
    const MOST_KEPT: usize = 1 << 15;
    thread_local! {
        static LIST: Cell<Vec<i64>> = const { Cell::new(Vec::new()) };
    }
    let mut ids = LIST.take();
    find(&mut ids)?;
    let array = to_array(py, &ids);
    if ids.capacity() <= MOST_KEPT {
        ids.clear();
        LIST.set(ids);
    }
    array
}

/// A new array of these values.
#[inline]
pub fn copied<'py, T: Element + Copy>(
    py: Python<'py>,
    values: impl ExactSizeIterator<Item = T>,
) -> PyResult<Flat<'py, T>> {
    filled(py, values.len(), |out| {
        out.iter_mut().zip(values).for_each(|(out, value)| *out = value);
        Ok(())
    })
}

/// [`copied`], and quicker for a few.
#[inline]
pub fn to_array<'py, T: Element + Copy>(py: Python<'py>, values: &[T]) -> PyResult<Flat<'py, T>> {
    if values.len() <= 4096 {
        Ok(PyArray1::from_slice(py, values))
    } else {
        copied(py, values.iter().copied())
    }
}

/// Two new arrays that `fill` has written.
pub fn table<'py>(
    py: Python<'py>,
    len: usize,
    fill: impl FnOnce((&mut [f64], &mut [i64])) -> Outcome<()>,
) -> PyResult<(Flat<'py, f64>, Flat<'py, i64>)> {
    let ids = empty(py, len)?;
    let distances = filled(py, len, |distances| Ok(fill((distances, ids.readwrite().as_slice_mut()?))?))?;
    Ok((distances, ids))
}

/// The lists of `queries` queries, as `fill` finds them. There is a distance for every
/// `ids_per_distance` ids, or none if that is `None`.
///
/// `count` gives the ids of every so many queries. The arrays get twice the room that this
/// suggests, which costs nothing until it is written. If so much cannot be had, a count of them all settles whether the answer fits.
pub fn lists<'py>(
    py: Python<'py>,
    (queries, ids_per_distance): (usize, Option<usize>),
    count: impl Fn(usize) -> Outcome<usize>,
    fill: impl FnOnce(Lists) -> Outcome<()>,
) -> PyResult<ListArrays<'py>> {
    let allocate = |len: usize| {
        Ok::<_, PyErr>((
            empty::<i64>(py, len)?,
            empty::<f64>(py, ids_per_distance.map_or(0, |each| len / each))?,
        ))
    };
    let step = (queries / SAMPLE).max(16);
    let guess = count(step)?.saturating_mul(step);
    let (ids, distances) = match allocate(guess.saturating_mul(2)) {
        Err(error) if error.is_instance_of::<PyMemoryError>(py) => allocate(count(1)?)?,
        arrays => arrays?,
    };
    let mut spills = None;
    let offsets = filled(py, queries + 1, |offsets| {
        let mut ids = ids.readwrite();
        let mut ids = Room::new(ids.as_slice_mut()?);
        let mut distances = distances.readwrite();
        let mut distances = Room::new(distances.as_slice_mut()?);
        fill(Lists { offsets, ids: &mut ids, distances: &mut distances })?;
        spills = Some(((ids.used, ids.spill), (distances.used, distances.spill)));
        Ok(())
    })?;
    let (of_ids, of_distances) = spills.unwrap_or_default();
    Ok((trimmed(ids, of_ids)?, offsets, trimmed(distances, of_distances)?))
}

/// The first `used` values of an array, and then those of `spill`.
fn trimmed<'py, T: Element + Copy>(
    array: Flat<'py, T>,
    (used, spill): (usize, Vec<T>),
) -> PyResult<Flat<'py, T>> {
    if used == 0 && !spill.is_empty() {
        return Ok(PyArray1::from_vec(array.py(), spill));
    }
    if array.len() != used || !spill.is_empty() {
        array.call_method(
            "resize",
            (used + spill.len(),),
            Some(&[("refcheck", false)].into_py_dict(array.py())?),
        )?;
        array.readwrite().as_slice_mut()?[used..].copy_from_slice(&spill);
    }
    Ok(array)
}

/// An array whose size was a guess. What does not fit goes to `spill`.
struct Room<'a, T> {
    array: &'a mut [T],
    used: usize,
    spill: Vec<T>,
}

impl<'a, T> Room<'a, T> {
    fn new(array: &'a mut [T]) -> Self {
        Self { array, used: 0, spill: Vec::new() }
    }
}

impl<T: Clone + Default> Buffer<T> for Room<'_, T> {
    fn grow(&mut self, additional: usize) -> Option<&mut [T]> {
        if !self.spill.is_empty() || additional > self.array.len() - self.used {
            return self.spill.grow(additional);
        }
        self.used += additional;
        Some(&mut self.array[self.used - additional..self.used])
    }
}
