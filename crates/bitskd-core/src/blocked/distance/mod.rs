//! Distance queries from one point.
//!
//! There are two searches, for the [`nearest`] and for a [`ball`]. Each takes the leaves in the order of a
//! [`traversal`], and searches each in one [`Way`](space::Way). In a leaf, digits rule most entries out, and
//! those that are left are settled by their [key](crate::metric::key): the squared distance in `f64`.
//! Where that has overflowed, underflowed or lost digits of an integer, an
//! [exact key](crate::metric::exact) takes over. The lazy iterators, and the [`widened`] searches for a
//! distance that the tree only bounds, stand on those two.

mod ball;
mod ball_iter;
mod by_boxes;
mod by_window;
mod found;
mod nearest;
mod nearest_iter;
mod neighbor;
mod ranking;
mod result_set;
mod space;
mod traversal;
mod widened;

pub(super) use ball::VisitBlock;
pub use ball_iter::Within;
pub(super) use found::{Found, Reported, take_roots};
pub use nearest_iter::Nearest;
pub use neighbor::Neighbor;
pub(super) use ranking::Sorter;
pub(super) use space::Space;
pub(super) use traversal::{BestFirst, DepthFirst, NearLeaf};
pub(super) use widened::{VisitMeasured, Widened};
