//! Loose entries, on their way into leaves or out of them.
//!
//! It offers the [`Batch`] that holds them, and the sampling and the counting sort that divide them.

mod batch;
mod bins;
mod sample;

pub(super) use batch::{Batch, CHUNK_LEN, Chunk, Reading, bounds_of};
pub(super) use bins::sort_into_bins;
pub(super) use sample::Spread;
pub(crate) use sample::sample;
