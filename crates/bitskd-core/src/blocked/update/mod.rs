//! Changing a tree, and keeping it balanced as it changes.
//!
//! It offers the jobs [`Insert`] and [`RemoveOrMove`], and methods on the root for many entries at once.

mod bulk;
mod crowds;
mod extract;
mod rebalance;
mod single;

pub use extract::Drain;
pub(super) use single::{Insert, Sought};
