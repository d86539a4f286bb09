//! Changing a tree, and keeping it balanced as it changes.

mod balance;
mod extract;
mod single;

pub use extract::Drain;
pub(super) use single::{Insert, Outcome, Seek};
