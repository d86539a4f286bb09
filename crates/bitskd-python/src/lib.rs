//! The compiled half of the Python package. It searches; the Python half reads the arguments, and
//! hands over only contiguous `float64` and `int64` arrays of the right shapes.

mod answers;
mod arrays;
mod batch;
mod crew;
mod engine;
mod fault;
mod gauge;
mod lock;
mod routing;
mod rows;
mod store;
mod tree;
mod weigh;

/// The lock's protocol for `fork` relies on the GIL.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use crate::{
        gauge::Gauge,
        lock::{after_fork, before_fork},
        routing::{rows_at_home, rows_in_reach},
        tree::Tree,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
