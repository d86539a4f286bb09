//! Answering many queries: in which order, on which threads, and into whose memory.
//!
//! Queries are put in the order of their leaves, so that each leaf is fetched once, and their answers go
//! back in the caller's. A [`Runner`] has what every batch needs, and an [`executor`] runs its tasks.
//!
//! | Module | Its batches | Their answers go |
//! |---|---|---|
//! | [`neighbors`] | the nearest, and a function of each query's neighbours | straight to their rows of a [`table`] |
//! | [`balls`], [`pairs`] | lists of any length | through a [`source`] to the [`output`] |
//! | [`clusters`] | labels | to their rows |

mod balls;
mod clusters;
mod executor;
mod neighbors;
mod output;
mod pairs;
mod queries;
mod rows;
mod runner;
mod source;
mod table;
mod worker;

pub(super) use balls::ListOrder;
pub(super) use executor::{Outcome, Threads};
pub(super) use output::Output;
pub use output::{Buffer, Lists};
pub(super) use pairs::{PairWeights, for_each_pair, for_each_pair_between};
pub use rows::Rows;
pub use runner::Query;
pub(super) use runner::{Refine, Runner};
pub(super) use table::Columns;
pub(super) use worker::{Question, for_each_entry};
