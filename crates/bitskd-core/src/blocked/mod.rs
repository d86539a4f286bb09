//! [`BlockedBitsTree`] with its views and iterators.

// The storeys, from the top. Each imports only from those below it.
//
// tree       the public type: signatures and docs
// distance   nearest neighbours, balls and pairs
// query      boxes: collect, count, iterate
// update     insert, remove, relocate, rebalance
// load       building in bulk, on one thread or many
// directory  the levels above the leaves
// leaf       all that is done inside one leaf
// entries    loose entries, on their way into leaves or out of them
mod directory;
mod distance;
mod entries;
mod leaf;
mod load;
mod query;
mod tree;
mod update;

#[cfg(feature = "unstable-internals")]
pub(crate) use distance::key;
pub use distance::{Nearest, Neighbor, Within};
pub use query::{IntoIter, Iter, Lists, Range, RangeMut};
#[cfg(feature = "unstable-internals")]
pub(crate) use tree::inspect;
pub use tree::{Batches, BlockedBitsTree, Distances};
pub use update::Drain;
