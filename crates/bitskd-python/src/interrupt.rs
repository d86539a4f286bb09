//! Ending a long call by Ctrl-C, or by any other signal whose handler raises.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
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
    /// Whether one has raised, for the other threads to see.
    has_raised: AtomicBool,
}

impl Interrupt {
    pub fn new() -> Self {
        Self {
            caller: thread::current().id(),
            state: Mutex::new((Instant::now(), None)),
            has_raised: AtomicBool::new(false),
        }
    }

    /// Whether the work should end. Only the caller's thread can find that out.
    pub fn is_raised(&self) -> bool {
        if thread::current().id() != self.caller {
            return self.has_raised.load(Relaxed);
        }
        let (last, raised) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if raised.is_none() && last.elapsed() >= INTERVAL {
            *raised = as_handler(|| Python::try_attach(|py| py.check_signals().err()).flatten());
            *last = Instant::now();
            self.has_raised.store(raised.is_some(), Relaxed);
        }
        raised.is_some()
    }

    /// Takes what a handler has raised.
    pub fn raised(&self) -> Option<Error> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).1.take().map(Error::Python)
    }
}
