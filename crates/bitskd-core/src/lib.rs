//! Exact, dynamic search on k-dimensional points: boxes, nearest neighbours, balls and pairs.
//!
//! [`BlockedBitsTree`] is the index to use in a program. An *entry* of it is a point with a *payload*, which
//! is any value of yours. There are three steps:
//!
//! 1. **Build it with a [`Shape`]**, the proportions of the queries to expect. [`Shape::cube`] suits distances,
//!    and axes that share a unit. [`Shape::any`] suits boxes on columns of unrelated units.
//! 2. **Choose a [`metric`]** with [`by`](BlockedBitsTree::by), unless it is the Euclidean one.
//! 3. **Ask**, one query at a time, or many through [`batch`](BlockedBitsTree::batch). A batch is faster, and can
//!    use threads.
//!
//! ```
//! use bitskd_core::metric::Manhattan;
//! use bitskd_core::{BlockedBitsTree, Shape, Window};
//!
//! let entries = [([2.0, 6.0], 'a'), ([6.0, 2.0], 'b')];
//! let mut tree = BlockedBitsTree::from_entries_with_shape(entries, Shape::cube())?;
//! tree.insert([6.0, 6.0], 'c')?;
//!
//! // One at a time.
//! assert_eq!(tree.count(&Window::new([1.0, 5.0], [8.0, 7.0])), 2);
//! assert_eq!(tree.nearest_one(&[7.0, 1.0]).unwrap().payload, &'b');
//! assert_eq!(tree.by(Manhattan).count_within(&[5.0, 5.0], 3.0), 1);
//!
//! // As a batch: make what you need of the neighbours of each point.
//! let points = [[1.0, 6.0], [6.0, 5.0]];
//! let names = tree.batch().map_nearest(&points, 2, |_, near| String::from_iter(near.iter().map(|near| near.payload)));
//! assert_eq!(names, ["ac", "cb"]);
//! assert_eq!(tree.by(Manhattan).batch().map_within(&points, 3.0, |_, near| near.len()), [1, 2]);
//! # Ok::<(), bitskd_core::NanError>(())
//! ```
//!
//! The module [`analysis`] finishes three jobs inside the search: normals, spanning trees and farthest points.
//!
//! The crate has three other trees:
//!
//! - [`geo::GeoTree`] is that index for longitudes and latitudes, with distances along the surface.
//! - [`BitsKdTree`] is the BITS kd-tree of Hema and Easwarakumar (arXiv 1607.00208) as published,
//!   with the same core methods. It is there to be studied and measured.
//! - [`BitsSegmentTree`] is the BITS tree for segments from which that paper starts.
//!
//! # Rules for `BlockedBitsTree` and `BitsKdTree`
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

pub mod analysis;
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
mod trace;
mod window;

pub use blocked::{BlockedBitsTree, Neighbor};
pub use coord::Coord;
pub use error::{BatchError, NanError, SegmentError, ShapeError};
pub use paper::{BitsKdTree, BitsSegmentTree};
pub use shape::Shape;
pub use window::Window;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

/// That of the project, which is not in the published crate.
#[cfg(all(doctest, feature = "unstable-internals"))]
#[doc = include_str!("../../../README.md")]
struct ProjectReadme;
