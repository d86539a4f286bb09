//! Answering many queries: in which order, on which threads, and into whose memory.
//!
//! Queries are put in the order of their leaves, so that each leaf is fetched once, and their
//! answers go back in the caller's. Answers of one length go straight to their rows of a [`table`].
//! Those of any length pass through [`lists`]. An [`executor`] runs the parts of either.

mod executor;
mod lists;
mod nearest;
mod output;
mod pairs;
mod queries;
mod rows;
mod table;

pub(super) use executor::{Executor, Outcome, Threads};
pub(super) use lists::{Part, Source};
pub use nearest::Query;
pub(super) use nearest::{NearestBatch, NearestWorker, Refine};
pub use output::{Buffer, Lists};
pub(super) use output::{fill_buffers, fill_lists};
pub(super) use pairs::{PairTasks, PairWeights, sum_pairs};
pub(super) use queries::Anchors;
pub use rows::Rows;
pub(super) use table::{Columns, Interleaved, Strided};
