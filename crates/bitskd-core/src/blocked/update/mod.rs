//! Changing a tree, and keeping it balanced as it changes.
//!
//! It offers the job [`Insert`], and methods on the root for all other updates.

mod bulk;
mod crowds;
mod extract;
mod grow;
mod lookup;
mod rebalance;
mod single;

pub use extract::Drain;
pub(super) use single::{Insert, Sought};
