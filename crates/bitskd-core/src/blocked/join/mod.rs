//! Distance queries for many points at once, where queries that lie together share their search.
//!
//! The unit of work is a *tile* of up to 64 queries that lie close together: a block of a tree, or
//! a part of a batch. Lanes hold `f32` *places* on a [`grid`] around the tile, and the [`cache`] keeps the
//! places of the blocks near it. Places only rule entries in or out by a proved margin. Whatever is left, and
//! every distance that is reported, comes from the real coordinates.
//!
//! There are two joins. [`radius`] finds which entries are within a radius of which queries, by measuring
//! each query against all the entries of a block at once. [`balls`], [`pairs`], [`histogram`] and [`clusters`]
//! are built on it.
//!
//! [`nearest`] finds each query's nearest entries. It splits the tile into *packets* of eight, which fill the
//! lanes of one register, and measures each entry against all eight at once. So it can keep eight lists in
//! order side by side:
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

mod balls;
mod blocks;
mod cache;
mod clusters;
mod gaps;
mod grid;
mod histogram;
mod lanes;
mod matches;
mod nearest;
mod packets;
mod pairs;
mod radius;
mod weights;

pub(super) use balls::{BallJoin, Balls, Part as BallPart, Unpacker};
pub(crate) use blocks::Entry;
pub(super) use blocks::{BlockRef, BlockTable};
pub(crate) use clusters::Forest;
pub(super) use clusters::{Clustering, Pass};
pub(super) use histogram::{Histogram, Shells};
pub(super) use nearest::{MAX_NEIGHBORS, NearestJoin};
pub(super) use pairs::{PairJoin, Pairs, VisitPairs};
pub(super) use weights::Weights;
