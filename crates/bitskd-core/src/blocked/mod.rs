//! [`BlockedBitsTree`] with its views and iterators.

// The layers, from the top. Each imports only from those below it.
//
// tree       the public type: signatures and docs
// batch      many queries: their order, their threads and their output
// join       distance queries for many points at once: graphs, pairs and clusters
// distance   nearest neighbours and balls, from one point
// query      boxes: collect, count, iterate
// update     insert, remove, relocate, rebalance
// load       building in bulk, on one thread or many
// directory  the levels above the leaves
// leaf       all that is done inside one leaf
// entries    loose entries, on their way into leaves or out of them
// executor   running tasks on one thread or many
mod batch;
mod directory;
mod distance;
mod entries;
mod executor;
mod join;
mod leaf;
mod load;
mod query;
mod tree;
mod update;

pub(crate) use batch::{Block, Reach, Runner, Visitor};
pub use batch::{Buffer, Lists, Query, Rows};
#[cfg(feature = "unstable-internals")]
pub(crate) use batch::{ByStripe, Stripes};
pub use distance::{Nearest, Neighbor, Within};
#[cfg(feature = "unstable-internals")]
pub(crate) use entries::sample;
pub(crate) use executor::{Executor, Lock, Outcome};
pub(crate) use join::{Entry, Forest};
#[cfg(feature = "unstable-internals")]
pub(crate) use leaf::LEAF_TARGET;
pub use query::{IntoIter, Iter, Range, RangeMut};
#[cfg(feature = "unstable-internals")]
pub(crate) use tree::inspect;
pub use tree::{Batches, BlockedBitsTree, Distances, TryBatches};
pub use update::Drain;
