//! Distance queries for many points at once, where queries that lie together share their search.
//!
//! The unit of work is a *tile* of up to 64 queries that lie close together: a block of a tree, or
//! a part of a batch. A tile is split into *packets* of eight, and a packet fills the lanes of one
//! vector register. Each entry near it is then measured against all eight queries at once.
//!
//! ```text
//!   tile of queries       packet in lanes        one entry, broadcast
//!   +-------+-------+
//!   | . . . | . . . |     x: x0 x1 .. x7    -    ex ex .. ex
//!   | .  .. |.  . ..|     y: y0 y1 .. y7    -    ey ey .. ey
//!   +-------+-------+     --------------------------------------
//!   | ..  . | . .. .|     eight squared distances, in f32
//!   +-------+-------+
//! ```
//!
//! Lanes hold `f32` *places* on a [`grid`] around the tile, and the [`cache`] keeps the places of
//! the blocks near it. Places only rule entries in or out by a proved margin. Whatever is left, and
//! every distance that is reported, comes from the real coordinates.
//!
//! There are two searches. [`nearest`] finds each query's nearest entries, and [`radius`] finds
//! which entries are within a radius of which queries. [`pairs`], [`histogram`] and [`clusters`]
//! are all built on the second.

mod blocks;
mod cache;
mod clusters;
mod gaps;
mod grid;
mod histogram;
mod nearest;
mod packets;
mod pairs;
mod radius;
mod weights;

pub(super) use blocks::{BlockRef, BlockTable, Entry};
pub(super) use clusters::{clusters, labelled_payloads};
pub(super) use histogram::{Histogram, Shells};
pub(super) use nearest::{MAX_NEIGHBORS, NearestJoin};
pub(super) use pairs::PairJoin;
pub(super) use weights::Weights;
