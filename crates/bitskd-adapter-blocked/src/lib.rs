//! The compiled forms of [`Blocked`], our tuned tree. They are the largest part of the harness's build,
//! and in a crate of their own they compile beside the peers, not after them. A function that was
//! inlined would take its forms with it into the caller's crate.

use bitskd_adapter::erased::{Coordinates, Index, Loader, erase, load};
use bitskd_adapter::{Blocked, Counting, Declined, Shape};

/// The tree on `f64`, in one dimension.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Loaders {
    /// As a user gets it.
    pub default: Loader,
    /// With `Shape::cube()`.
    pub cube: Loader,
    /// Held to the AVX2 kernel.
    pub avx2: Loader,
    /// Held to the portable kernel.
    pub portable: Loader,
}

/// The tree in 2, 3, 4, 6, 8 or 16 dimensions.
#[inline(never)]
pub fn loaders(k: usize) -> Option<Loaders> {
    fn held<const K: usize>(points: Coordinates<'_>, kernel: &str) -> Result<Box<dyn Index>, Declined> {
        Blocked::<f64, K>::load_with_kernel(points.typed()?, kernel).map(erase::<f64, _, K>)
    }
    fn of<const K: usize>() -> Loaders {
        Loaders {
            default: load::<f64, Blocked<f64, K>, K>,
            cube: |points| {
                Blocked::<f64, K>::load_with_shape(points.typed()?, Shape::cube()).map(erase::<f64, _, K>)
            },
            avx2: |points| held::<K>(points, "avx2"),
            portable: |points| held::<K>(points, "portable"),
        }
    }
    match k {
        2 => Some(of::<2>()),
        3 => Some(of::<3>()),
        4 => Some(of::<4>()),
        6 => Some(of::<6>()),
        8 => Some(of::<8>()),
        16 => Some(of::<16>()),
        _ => None,
    }
}

/// The tree that counts its steps, in 2 or 3 dimensions.
#[inline(never)]
pub fn counting(k: usize) -> Option<Loader> {
    match k {
        2 => Some(load::<f64, Blocked<f64, 2, Counting>, 2>),
        3 => Some(load::<f64, Blocked<f64, 3, Counting>, 3>),
        _ => None,
    }
}

/// Loads the tree on `f32`, in two dimensions.
#[inline(never)]
pub fn load_f32(points: Coordinates<'_>) -> Result<Box<dyn Index>, Declined> {
    load::<f32, Blocked<f32, 2>, 2>(points)
}

/// Loads the tree on `i32`, in two dimensions.
#[inline(never)]
pub fn load_i32(points: Coordinates<'_>) -> Result<Box<dyn Index>, Declined> {
    load::<i32, Blocked<i32, 2>, 2>(points)
}
