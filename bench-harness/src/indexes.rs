//! Looking up the catalogue by name.

use std::sync::LazyLock;

use bitskd_catalogue::{Coordinates, Entry, Index, Role, catalogue};

use crate::workload::points::Points;

pub const TUNED: &str = "bits-blocked";
pub const SHAPED: &str = "bits-blocked-cube";
pub const PORTABLE: &str = "bits-blocked-portable";
pub const PAPER: &str = "bits";
/// The k-d tree of Table 1.
pub const KD: &str = "kd";
/// The baseline of the simulation. It is no index, and counts as a peer.
pub const GRID: &str = "grid";

static PLANAR: LazyLock<Vec<Entry>> = LazyLock::new(|| catalogue(2));

pub fn names() -> impl Iterator<Item = &'static str> {
    PLANAR.iter().map(|entry| entry.name)
}

/// An index that this build does not know, in an older run, counts as a peer.
pub fn role(name: &str) -> Role {
    PLANAR.iter().find(|entry| entry.name == name).map_or(Role::Peer, |entry| entry.role)
}

pub fn find(name: &str, k: usize) -> Option<Entry> {
    catalogue(k).into_iter().find(|entry| entry.name == name)
}

/// Why `entry` should not be built on `n` points within `budget` bytes, if it should not.
pub fn over_budget(entry: &Entry, n: usize, k: usize, budget: f64) -> Option<String> {
    let bytes = (entry.bytes_per_point)(n, k) * n as f64;
    (bytes > budget)
        .then(|| format!("would need about {:.0} MB, over the budget of {:.0} MB", bytes / 1e6, budget / 1e6))
}

/// A fast index with which to size windows.
pub fn sizer(points: &Points) -> Box<dyn Index> {
    loaded(TUNED, points)
}

/// A fast index with which to size balls and cubes.
pub fn shaped_sizer(points: &Points) -> Box<dyn Index> {
    loaded(SHAPED, points)
}

fn loaded(name: &str, points: &Points) -> Box<dyn Index> {
    let load =
        find(name, points.k).and_then(|entry| entry.fixed).expect("the tuned tree has every dimension");
    load(Coordinates::F64(&points.values)).expect("points hold no NaN")
}
