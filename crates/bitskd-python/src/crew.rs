//! The threads of one call, and its end by Ctrl-C. No thread outlives the call, so `fork` is safe.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::Python;

use crate::fault::{Fault, Outcome};

/// How often the caller's thread takes the GIL to run signal handlers.
const PULSE: Duration = Duration::from_millis(50);
const MOST_WORKERS: usize = 1024;

pub struct Crew {
    pub workers: usize,
    caller: ThreadId,
    last_pulse: Mutex<Instant>,
    is_stopped: AtomicBool,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Crew {
    pub fn new(workers: usize) -> Self {
        Self {
            workers: workers.clamp(1, MOST_WORKERS),
            caller: thread::current().id(),
            last_pulse: Mutex::new(Instant::now()),
            is_stopped: AtomicBool::new(false),
        }
    }

    /// Fails if the work should end.
    pub fn check(&self) -> Outcome<()> {
        if self.is_stopped.load(Relaxed) {
            return Err(Fault::Stopped);
        }
        if thread::current().id() == self.caller && locked(&self.last_pulse).elapsed() >= PULSE {
            Python::try_attach(|py| py.check_signals()).transpose().map_err(Fault::Signal)?;
            *locked(&self.last_pulse) = Instant::now();
        }
        Ok(())
    }

    /// Waits for a message, or with `None` for the end of all its senders.
    pub fn wait<T>(&self, receiver: &Receiver<T>) -> Outcome<Option<T>> {
        loop {
            match receiver.recv_timeout(PULSE) {
                Err(RecvTimeoutError::Timeout) => self.check()?,
                received => return Ok(received.ok()),
            }
        }
    }

    /// Does `work` on each task, until the first failure.
    pub fn each<T>(
        &self,
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T) -> Outcome<()> + Sync,
    ) -> Outcome<()> {
        let helpers = self.workers.min(tasks.len()).saturating_sub(1);
        let (tasks, first_fault) = (Mutex::new(tasks), Mutex::new(None));
        let record = |outcome: Outcome<()>| {
            if let Err(fault) = outcome {
                locked(&first_fault).get_or_insert(fault);
                self.is_stopped.store(true, Relaxed);
            }
        };
        let drain = || record(std::iter::from_fn(|| locked(&tasks).next()).try_for_each(&work));
        thread::scope(|scope| {
            let (working, all_done) = mpsc::channel::<()>();
            for working in vec![working; helpers] {
                // If the system gives no more threads, the others do the work.
                _ = thread::Builder::new().spawn_scoped(scope, || {
                    drain();
                    drop(working);
                });
            }
            drain();
            record(self.wait(&all_done).map(drop));
        });
        locked(&first_fault).take().map_or(Ok(()), Err)
    }
}
