//! Running tasks on one thread or many, until they are done or one fails.

use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use crate::error::BatchError;
pub(crate) use sync::{Lock, Shared};

pub(crate) type Outcome = Result<(), BatchError>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Threads {
    /// The caller's.
    One,
    /// The caller's, and others that end with the call, so that a later `fork` is safe.
    #[cfg(feature = "std")]
    Scoped(usize),
    /// Rayon's current pool.
    #[cfg(feature = "rayon")]
    Pool,
}

impl Threads {
    /// A `count` of 0 is taken as 1, and one above 1,024 as that.
    #[cfg(feature = "std")]
    pub fn scoped(count: usize) -> Self {
        Self::Scoped(count.clamp(1, 1024))
    }

    pub fn count(self) -> usize {
        match self {
            Self::One => 1,
            #[cfg(feature = "std")]
            Self::Scoped(count) => count,
            #[cfg(feature = "rayon")]
            Self::Pool => rayon::current_num_threads(),
        }
    }
}

/// Fails if the work should end.
pub(crate) type Check<'c> = &'c dyn Fn() -> Outcome;

pub(crate) struct Executor<'s> {
    threads: Threads,
    stop: &'s (dyn Fn() -> bool + Sync),
    has_failed: AtomicBool,
}

impl<'s> Executor<'s> {
    pub fn new(threads: Threads, stop: &'s (dyn Fn() -> bool + Sync)) -> Self {
        Self { threads, stop, has_failed: AtomicBool::new(false) }
    }

    pub fn workers(&self) -> usize {
        self.threads.count()
    }

    /// Fails if the work should end.
    #[inline]
    pub fn check(&self) -> Outcome {
        if self.has_failed.load(Relaxed) || (self.stop)() { Err(BatchError::Cancelled) } else { Ok(()) }
    }

    /// Does `work` on each task, with a state that `init` makes for each thread.
    pub fn for_each<Task, State>(
        &self,
        tasks: impl ExactSizeIterator<Item = Task> + Send,
        init: impl Fn() -> State + Shared,
        work: impl Fn(&mut State, Task) -> Outcome + Shared,
    ) -> Outcome {
        let count = self.workers().min(tasks.len());
        let tasks = Lock::new(tasks);
        self.broadcast(count, &|| {
            let mut state = init();
            core::iter::from_fn(|| tasks.with(Iterator::next)).try_for_each(|task| work(&mut state, task))
        })
    }

    /// [`for_each`](Self::for_each) on the numbers below `count`. The threads work far apart among them, so
    /// that they seldom write to the same part of an answer.
    pub fn for_each_apart<State>(
        &self,
        count: usize,
        init: impl Fn() -> State + Shared,
        work: impl Fn(&mut State, usize) -> Outcome + Shared,
    ) -> Outcome {
        let workers = self.workers().min(count);
        let share = count.div_ceil(workers.max(1));
        let tasks = (0..share * workers).map(|turn| turn % workers * share + turn / workers);
        self.for_each(tasks, init, |state, task| if task < count { work(state, task) } else { Ok(()) })
    }

    /// Runs `worker` on `count` threads, and returns the first failure.
    fn broadcast(&self, count: usize, worker: &sync::Worker<'_>) -> Outcome {
        let first = Lock::new(Ok(()));
        let record = |outcome: Outcome| {
            if outcome.is_err() {
                first.with(|first| *first = first.and(outcome));
                self.has_failed.store(true, Relaxed);
            }
        };
        match self.threads {
            #[cfg(feature = "std")]
            Threads::Scoped(_) if count > 1 => std::thread::scope(|scope| {
                use std::sync::mpsc::{RecvTimeoutError, channel};
                let (working, all_done) = channel::<()>();
                for working in alloc::vec![working; count - 1] {
                    // If the system gives no more threads, the others do the work.
                    _ = std::thread::Builder::new().spawn_scoped(scope, || {
                        record(worker());
                        drop(working);
                    });
                }
                record(worker());
                // Only this thread may be able to tell that the work should end.
                while all_done.recv_timeout(core::time::Duration::from_millis(20))
                    == Err(RecvTimeoutError::Timeout)
                {
                    record(self.check());
                }
            }),
            #[cfg(feature = "rayon")]
            Threads::Pool if count > 1 => {
                rayon::scope(|scope| (0..count).for_each(|_| scope.spawn(|_| record(worker()))))
            }
            _ if count > 0 => record(worker()),
            _ => {}
        }
        first.with(|first| *first)
    }
}

#[cfg(feature = "std")]
mod sync {
    use std::sync::{Mutex, PoisonError};

    pub(crate) use Sync as Shared;

    pub(super) type Worker<'w> = dyn Fn() -> super::Outcome + Sync + 'w;

    /// Each has a cache line to itself.
    #[repr(align(64))]
    pub(crate) struct Lock<V>(Mutex<V>);

    impl<V> Lock<V> {
        pub fn new(value: V) -> Self {
            Self(Mutex::new(value))
        }

        pub fn with<R>(&self, work: impl FnOnce(&mut V) -> R) -> R {
            work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
        }
    }
}

/// Without `std` there is only one thread.
#[cfg(not(feature = "std"))]
mod sync {
    use core::cell::RefCell;

    pub(crate) trait Shared {}

    impl<V> Shared for V {}

    pub(super) type Worker<'w> = dyn Fn() -> super::Outcome + 'w;

    pub(crate) struct Lock<V>(RefCell<V>);

    impl<V> Lock<V> {
        pub fn new(value: V) -> Self {
            Self(RefCell::new(value))
        }

        pub fn with<R>(&self, work: impl FnOnce(&mut V) -> R) -> R {
            work(&mut self.0.borrow_mut())
        }
    }
}
