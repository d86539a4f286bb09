//! Sharing an index among threads, and across `fork`.
//!
//! No thread waits for the lock while it holds the GIL, so one that holds the lock may take the GIL
//! to look for Ctrl-C. A fork waits until no thread is at a lock, since the child would have
//! neither that thread to release it, nor the rest of its update.
//!
//! A signal handler runs in the middle of a query, on a thread that holds a lock. So it never waits:
//! it gets a lock at once or an error, and its fork goes ahead.

use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{PoisonError, RwLock, TryLockError, TryLockResult};
use std::time::Duration;

use pyo3::prelude::*;

use crate::error::{Error, Outcome};

/// The threads that hold or await a lock without the GIL. It grows only under the GIL.
static BUSY: AtomicUsize = AtomicUsize::new(0);
/// The threads that are about to fork. It changes only under the GIL.
static FORKING: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_HANDLER: Cell<bool> = const { Cell::new(false) };
}

/// Runs signal handlers from under a lock.
pub fn as_handler<R>(work: impl FnOnce() -> R) -> R {
    let outer = IS_HANDLER.replace(true);
    let result = work();
    IS_HANDLER.set(outer);
    result
}

pub struct Shared<T> {
    /// Threads wait here, and not for the value. So an update that is waiting its turn keeps no handler from
    /// reading what the call that it interrupted is reading.
    queue: RwLock<()>,
    value: RwLock<T>,
}

impl<T: Send + Sync> Shared<T> {
    pub fn new(value: T) -> Self {
        Self { queue: RwLock::new(()), value: RwLock::new(value) }
    }

    /// `read` for work that takes less time than releasing the GIL would.
    #[inline]
    pub fn peek<R: Send>(&self, py: Python, work: impl FnOnce(&T) -> Outcome<R> + Send) -> Outcome<R> {
        match self.value.try_read() {
            Ok(value) => work(&value),
            Err(_) => self.read(py, work),
        }
    }

    pub fn read<R: Send>(&self, py: Python, work: impl FnOnce(&T) -> Outcome<R> + Send) -> Outcome<R> {
        if IS_HANDLER.get() {
            return work(&*at_once(self.value.try_read())?);
        }
        detached(py, || {
            let _turn = self.queue.read().unwrap_or_else(PoisonError::into_inner);
            work(&self.value.read().unwrap_or_else(PoisonError::into_inner))
        })
    }

    /// [`read`](Self::read) for work that needs the GIL at first, to make arrays of the right size. Whatever
    /// Python code that runs is under the lock, as a handler is.
    pub fn hold(
        &self,
        py: Python,
        work: impl FnOnce(Python, &T) -> PyResult<Py<PyAny>> + Send,
    ) -> PyResult<Py<PyAny>> {
        self.read(py, |value| Python::try_attach(|py| as_handler(|| work(py, value))).ok_or(Error::Busy))?
    }

    pub fn write<R: Send>(&self, py: Python, work: impl FnOnce(&mut T) -> Outcome<R> + Send) -> Outcome<R> {
        if IS_HANDLER.get() {
            return work(&mut *at_once(self.value.try_write())?);
        }
        detached(py, || {
            let _turn = self.queue.write().unwrap_or_else(PoisonError::into_inner);
            work(&mut self.value.write().unwrap_or_else(PoisonError::into_inner))
        })
    }
}

fn at_once<Guard>(attempt: TryLockResult<Guard>) -> Outcome<Guard> {
    match attempt {
        Ok(guard) => Ok(guard),
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => Err(Error::Busy),
    }
}

fn detached<R: Send>(py: Python, work: impl FnOnce() -> R + Send) -> R {
    struct Busy;
    impl Drop for Busy {
        fn drop(&mut self) {
            BUSY.fetch_sub(1, SeqCst);
        }
    }
    wait_for_zero(py, &FORKING);
    BUSY.fetch_add(1, SeqCst);
    py.detach(|| {
        let _busy = Busy;
        work()
    })
}

fn wait_for_zero(py: Python, count: &AtomicUsize) {
    while count.load(SeqCst) > 0 {
        py.detach(|| std::thread::sleep(Duration::from_micros(200)));
    }
}

#[pyfunction]
pub fn before_fork(py: Python) {
    FORKING.fetch_add(1, SeqCst);
    if !IS_HANDLER.get() {
        wait_for_zero(py, &BUSY);
    }
}

#[pyfunction]
pub fn after_fork(is_child: bool) {
    FORKING.store(if is_child { 0 } else { FORKING.load(SeqCst).saturating_sub(1) }, SeqCst);
}
