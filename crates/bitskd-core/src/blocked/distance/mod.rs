//! Queries by distance.
//!
//! A search goes [`outward`] from its point. In a leaf, digits rule most entries out, and those
//! that are left are settled by their [`key`]: the squared distance in `f64`. Where that has
//! overflowed, underflowed or lost digits of an integer, [`exact`] takes over.

mod ball;
mod exact;
mod keeper;
mod key;
mod lazy;
mod nearest;
mod neighbor;
mod outward;
mod pairs;
mod radius;
mod within;

pub(super) use ball::{BallSearch, Tally};
#[cfg(feature = "unstable-internals")]
pub(crate) use key::key;
pub use lazy::Nearest;
pub(super) use nearest::NearestSearch;
pub use neighbor::Neighbor;
pub(super) use pairs::PairSearch;
pub(super) use radius::Radius;
pub use within::Within;
