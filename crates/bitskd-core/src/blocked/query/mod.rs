//! Box queries. A [`Walk`] finds the leaves that meet a window, and each form of query reads what
//! those leaves select.

mod collect;
mod into_iter;
mod pipeline;
mod range;
mod range_mut;
mod walk;

pub(super) use collect::OutOfMemory;
pub use into_iter::IntoIter;
pub use range::{Iter, Range};
pub use range_mut::RangeMut;
#[cfg(feature = "unstable-internals")]
pub(super) use walk::Walk;
