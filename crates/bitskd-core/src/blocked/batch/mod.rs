//! Answering many queries: in which order, on which threads, and into whose memory.
//!
//! Queries are put in the order of their leaves, so that each leaf is fetched once, and their answers go
//! back in the caller's. A [`Runner`] has what every batch needs. Queries by distance are cut into
//! [`tiles`], and each thread answers those with a [`searcher`] of its own.
//!
//! | Module | Its batches | Their answers go |
//! |---|---|---|
//! | [`neighbors`] | the nearest, and a function of each query's neighbours | straight to their rows of a [`table`] |
//! | [`balls`] | lists and counts within a radius | to their rows, once the length of each is known |
//! | [`runner`], [`pairs`] | boxes, the caller's own queries, and pairs | through a [`source`] to the [`output`] |
//! | [`clusters`] | labels | to their rows |

mod balls;
mod clusters;
mod neighbors;
mod output;
mod pairs;
mod queries;
mod rows;
mod runner;
mod searcher;
mod source;
mod table;
mod tiles;

pub(super) use balls::{AsPayloads, ListOrder};
pub(super) use neighbors::for_each_entry;
pub(crate) use neighbors::{Reach, Visitor};
pub(super) use output::Output;
pub use output::{Buffer, Lists};
pub(super) use pairs::{PairWeights, for_each_pair, for_each_pair_between};
pub use rows::Rows;
pub use runner::Query;
pub(super) use runner::Refine;
pub(crate) use runner::{Block, Runner};
pub(super) use searcher::{BallSearcher, NearestSearcher, Radii};
pub(super) use table::Columns;
#[cfg(feature = "unstable-internals")]
pub(crate) use table::{ByStripe, Stripes};
pub(super) use tiles::Centres;
