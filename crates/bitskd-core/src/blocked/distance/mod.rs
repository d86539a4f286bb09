//! Queries by distance.
//!
//! A search goes [`traversal`] from its point. In a leaf, digits rule most entries out, and those
//! that are left are settled by their [`key`]: the squared distance in `f64`. Where that has
//! overflowed, underflowed or lost digits of an integer, [`exact`] takes over.

mod ball;
mod ball_iter;
mod exact;
mod key;
mod nearest;
mod nearest_iter;
mod neighbor;
mod pairs;
mod radius;
mod result_set;
mod traversal;

pub(super) use ball::{BallSearch, Counter};
pub use ball_iter::Within;
#[cfg(feature = "unstable-internals")]
pub(crate) use key::key;
pub(super) use nearest::NearestSearch;
pub use nearest_iter::Nearest;
pub use neighbor::Neighbor;
pub(super) use pairs::PairSearch;
pub(super) use radius::Radius;
