//! Ending a long call by Ctrl-C, or by any other signal whose handler raises.

use std::sync::{Mutex, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::{PyErr, Python};

use crate::error::Error;
use crate::lock::as_handler;

/// How often the caller's thread takes the GIL to run signal handlers.
pub const INTERVAL: Duration = Duration::from_millis(50);

pub struct Interrupt {
    caller: ThreadId,
    /// When the handlers last ran, and what one of them raised.
    state: Mutex<(Instant, Option<PyErr>)>,
}

impl Interrupt {
    pub fn new() -> Self {
        Self { caller: thread::current().id(), state: Mutex::new((Instant::now(), None)) }
    }

    /// Whether the work should end. Only the caller's thread can tell.
    pub fn is_raised(&self) -> bool {
        if thread::current().id() != self.caller {
            return false;
        }
        let (last, raised) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if raised.is_none() && last.elapsed() >= INTERVAL {
            *raised = as_handler(|| Python::try_attach(|py| py.check_signals().err()).flatten());
            *last = Instant::now();
        }
        raised.is_some()
    }

    /// What a handler raised, or else `error`.
    pub fn explain(self, error: Error) -> Error {
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner).1.map_or(error, Error::Python)
    }
}
