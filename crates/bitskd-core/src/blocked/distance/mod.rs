//! Queries by distance.

mod exact;
mod lazy;
mod within;

pub use lazy::{Nearest, Neighbor};
pub use within::Within;
