//! Exact, dynamic search on k-dimensional points: boxes, nearest neighbours, balls and pairs.
//!
//! - [`BlockedBitsTree`] is the index to use in a program. For distances, give it [`Shape::cube`].
//! - [`geo::GeoTree`] is that index for longitudes and latitudes, with distances along the surface.
//! - [`BitsKdTree`] is the BITS kd-tree of Hema and Easwarakumar (arXiv 1607.00208) as published,
//!   with the same core methods. It is there to be studied and measured.
//! - [`BitsSegmentTree`] is the BITS tree for segments from which that paper starts.
//!
//! ```
//! use bitskd_core::{BlockedBitsTree, Window};
//!
//! // <coordinate, payload, dimensions>
//! let mut tree = BlockedBitsTree::<f64, u32, 2>::from_entries([([2.0, 6.0], 0), ([6.0, 2.0], 1)])?;
//! tree.insert([6.0, 6.0], 2)?;
//!
//! let window = Window::new([1.0, 5.0], [8.0, 7.0]);
//! assert_eq!(tree.count(&window), 2);
//! assert_eq!(tree.remove(&[6.0, 6.0], &2), Some(2));
//! assert!(tree.range(&window).eq([([2.0, 6.0], &0)]));
//! # Ok::<(), bitskd_core::NanError>(())
//! ```
//!
//! # Rules for both point trees
//!
//! - They are multimaps: entries may share a point, or a point and a payload.
//! - Coordinates are any [`Coord`], payloads are any type, and `K` is 1 or more.
//! - Answers are exact. Infinities are ordinary values, and `-0.0` equals `0.0`.
//! - A point with a NaN is refused and changes nothing. An inverted or NaN [`Window`] is empty.
//!
//! # Features
//!
//! | Feature | Effect |
//! |---|---|
//! | `std` (default) | Picks AVX-512, AVX2 or portable code at run time. Without it the crate is `no_std` with `alloc`, and the build's target features pick. 64-bit Arm gets NEON either way. |
//! | `rayon` | Parallel bulk load and batch queries on [`BlockedBitsTree`]. |
//! | `serde` | `Serialize` and `Deserialize` for both point trees and [`geo::GeoTree`], in one versioned form. |
#![no_std]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

pub mod blocked;
mod bounds;
mod collection;
mod coord;
mod error;
pub mod geo;
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub mod internals;
mod kernel;
mod math;
mod meter;
pub mod metric;
pub mod paper;
#[cfg(feature = "serde")]
mod saved;
mod shape;
mod window;

pub use blocked::{BlockedBitsTree, Neighbor};
pub use coord::Coord;
pub use error::{BatchError, NanError, SegmentError, ShapeError};
pub use paper::{BitsKdTree, BitsSegmentTree};
pub use shape::Shape;
pub use window::Window;

#[cfg(doctest)]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Readme;
