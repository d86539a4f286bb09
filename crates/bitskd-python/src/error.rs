//! What can go wrong, and the Python exception for each.

use std::collections::TryReserveError;

use bitskd_core::geo::GeoError;
use bitskd_core::{BatchError, NanError};
use pyo3::PyErr;
use pyo3::exceptions::{PyKeyError, PyMemoryError, PyRuntimeError, PyValueError};

pub type Outcome<T> = Result<T, Error>;

pub enum Error {
    Memory,
    /// What a signal handler raised.
    Python(PyErr),
    /// A signal handler asked for a lock that the call which it interrupted may hold.
    Busy,
    /// The array was checked, so something has written to it since.
    Nan(NanError),
    Place(GeoError),
    UnknownId(i64),
    TakenId(i64),
    OutOfIds,
    UnknownStart(i64),
    /// An argument wants more entries than there are.
    TooFew {
        name: &'static str,
        wanted: usize,
        len: usize,
    },
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Self::Memory
    }
}

/// A batch is cancelled only for what a handler raised, which then takes the place of this.
impl From<BatchError> for Error {
    fn from(_: BatchError) -> Self {
        Self::Memory
    }
}

impl From<NanError> for Error {
    fn from(error: NanError) -> Self {
        Self::Nan(error)
    }
}

impl From<GeoError> for Error {
    fn from(error: GeoError) -> Self {
        Self::Place(error)
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Memory => PyMemoryError::new_err("the points or the result do not fit in memory"),
            Error::Python(error) => error,
            Error::Busy => PyRuntimeError::new_err(
                "a signal handler cannot wait for an index that is in use by the call that it interrupted, or by another thread",
            ),
            Error::Nan(error) => PyValueError::new_err(format!("points changed while being read: {error}")),
            Error::Place(error) => PyValueError::new_err(error.to_string()),
            Error::UnknownId(id) => PyKeyError::new_err(format!("ids: {id} is not in the index")),
            Error::TakenId(id) => PyValueError::new_err(format!("ids: {id} is already in the index")),
            Error::UnknownStart(id) => PyKeyError::new_err(format!("start: {id} is not in the index")),
            Error::TooFew { name, wanted, len } => PyValueError::new_err(format!(
                "{name} must be at most the {len} points of the index, found {wanted}"
            )),
            Error::OutOfIds => {
                PyValueError::new_err("ids must be given, since new ones would overflow int64")
            }
        }
    }
}

/// Fails now if `bytes` cannot be had. The tree's own allocations would abort the process.
pub fn ensure_room(bytes: usize) -> Outcome<()> {
    let mut room = Vec::<u8>::new();
    room.try_reserve_exact(bytes)?;
    // An allocation that nothing looks at may be optimised away.
    std::hint::black_box(&room);
    Ok(())
}
