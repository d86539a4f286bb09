//! What can go wrong, and the Python exception for each.

use std::collections::TryReserveError;

use bitskd_core::NanError;
use pyo3::PyErr;
use pyo3::exceptions::{PyKeyError, PyKeyboardInterrupt, PyMemoryError, PyValueError};

pub type Outcome<T> = Result<T, Fault>;

pub enum Fault {
    Memory,
    /// Another thread of the batch has failed, and its fault is the one to report.
    Stopped,
    /// What a signal handler raised.
    Signal(PyErr),
    /// The array was checked, so something has written to it since.
    Nan(NanError),
    UnknownId(i64),
    TakenId(i64),
    OutOfIds,
}

impl From<TryReserveError> for Fault {
    fn from(_: TryReserveError) -> Self {
        Self::Memory
    }
}

impl From<Fault> for PyErr {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Memory => PyMemoryError::new_err("the points or the result do not fit in memory"),
            Fault::Stopped => PyKeyboardInterrupt::new_err(()),
            Fault::Signal(error) => error,
            Fault::Nan(error) => PyValueError::new_err(format!("points changed while being read: {error}")),
            Fault::UnknownId(id) => PyKeyError::new_err(format!("ids: {id} is not in the index")),
            Fault::TakenId(id) => PyValueError::new_err(format!("ids: {id} is already in the index")),
            Fault::OutOfIds => {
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
