//! Places on a sphere, by longitude and latitude in degrees.
//!
//! A [`GeoTree`] stores each place as its [`unit_vector`] in a 3-d [`BlockedBitsTree`](crate::BlockedBitsTree).
//! The *chord* between two places is the straight line between their vectors, and the *arc* is the way
//! along the surface. A longer chord has a longer arc, so the tree searches by chords, and a [`Sphere`]
//! converts each radius on the way in and each distance on the way out. The poles and the antimeridian
//! are then places like any others.
//!
//! ```
//! use bitskd_core::geo::{GeoTree, GeoWindow};
//!
//! let tree = GeoTree::from_entries([([178.4, -18.1], "Suva"), ([-171.8, -13.8], "Apia")])?;
//! let near = tree.nearest_one([-179.0, -18.0])?.unwrap();
//! assert_eq!((*near.payload, (near.distance / 1000.0).round()), ("Suva", 275.0));
//! assert_eq!(tree.count(&GeoWindow::new([170.0, -20.0], [-165.0, 60.0])?), 2);
//! # Ok::<(), bitskd_core::geo::GeoError>(())
//! ```
//!
//! # Precision
//!
//! On the Earth, a distance of up to 10,000 km is off by less than 10 nanometres, so a centimetre has six
//! digits. Towards the antipode a chord hardly grows, and the error rises: to 0.1 mm at 1 km from it,
//! and to 0.4 m at the antipode itself. Every answer agrees exactly with the distances that are
//! reported. The Earth is not quite a sphere: distances on its ellipsoid differ by up to 0.6%.

mod error;
mod queries;
mod sphere;
mod tree;
mod window;

pub use error::GeoError;
pub use queries::GeoNeighbor;
pub use sphere::{Sphere, unit_vector};
pub use tree::GeoTree;
pub use window::GeoWindow;
