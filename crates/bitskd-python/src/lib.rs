//! The compiled half of the Python package. It adapts the library; the Python half reads the arguments, and
//! hands over only aligned arrays of the right shapes: points of any common type, and contiguous `float64`
//! and `int64` for the rest.

mod arrays;
mod batch;
mod engine;
mod error;
mod ids;
mod interrupt;
mod lock;
mod metric;
mod projection;
mod routing;
mod source;
mod sphere;
mod store;
mod stored;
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
