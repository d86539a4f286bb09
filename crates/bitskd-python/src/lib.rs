//! The compiled half of the Python package. It adapts the library; the Python half reads the arguments, and
//! hands over only contiguous `float64` and `int64` arrays of the right shapes.

mod arrays;
mod crowds;
mod engine;
mod error;
mod ids;
mod interrupt;
mod lock;
mod metric;
mod projection;
mod routing;
mod sphere;
mod store;
mod tree;

/// The lock's protocol for `fork` relies on the GIL.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use crate::{
        lock::{after_fork, before_fork},
        metric::Metric,
        routing::{rows_at_home, rows_in_reach},
        sphere::Sphere,
        tree::Tree,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
