//! The list of indexes. This is the only crate that is compiled for each index, dimension and
//! coordinate type; the harness sees all of them as [`Index`].
//!
//! To add an index, write its adapter and add a line to `entries`.

mod erased;

use bitskd_adapter::{Bits, Blocked, BoxIndex, Counting, Declined, Shape};
use bitskd_adapter_geo_index::{GeoKdTree, GeoRTree};
use bitskd_adapter_kiddo::{Kiddo, KiddoMutable};
use bitskd_adapter_packed::{Packed, PackedF32};
use bitskd_adapter_rstar::Rstar;
use bitskd_adapter_scan::Scan;
use bitskd_classic::{DividedKdTree, KdTree, LayeredRangeTree, RangeDsl, RangeTree};
pub use erased::{Coordinates, Index, Loader, MAX_DIMENSIONS};
use erased::{erase, load};

/// The releases of the libraries that are measured.
pub const PEER_VERSIONS: &[&str] = &[
    bitskd_adapter_kiddo::VERSION,
    bitskd_adapter_rstar::VERSION,
    bitskd_adapter_packed::VERSION,
    bitskd_adapter_geo_index::VERSION,
];

/// Why an index is in the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// `BlockedBitsTree` as a user gets it.
    Tuned,
    /// `BlockedBitsTree` held to one kernel.
    Kernel,
    /// `BitsKdTree`.
    Paper,
    /// Another row of the paper's Table 1.
    Classic,
    /// Somebody else's library.
    Peer,
    /// The plain scan.
    Scan,
    /// `BlockedBitsTree` with `Shape::cube()`.
    Shaped,
}

/// One index, in one dimension. A missing loader means that it has no such form.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Entry {
    /// The name for `--index` and in the results.
    pub name: &'static str,
    /// Why it is in the list.
    pub role: Role,
    /// Its best form for queries on `f64`.
    pub fixed: Option<Loader>,
    /// Its best form for distances and for true cubes, where the axes share one unit.
    pub geometric: Option<Loader>,
    /// Its best form for updates.
    pub dynamic: Option<Loader>,
    /// The form that counts steps, in two and three dimensions.
    pub counting: Option<Loader>,
    /// Its best form for queries on `f32`, in two dimensions.
    pub float32: Option<Loader>,
    /// Its best form for queries on `i32`, in two dimensions.
    pub int32: Option<Loader>,
    /// A rough upper estimate of the bytes for each of n points in k dimensions.
    pub bytes_per_point: fn(n: usize, k: usize) -> f64,
}

impl Entry {
    fn new<I: BoxIndex<f64, K> + 'static, const K: usize>(name: &'static str, role: Role) -> Self {
        Self::with_loader(name, role, load::<f64, I, K>)
    }

    fn with_loader(name: &'static str, role: Role, fixed: Loader) -> Self {
        let bytes_per_point = |_, k| 32.0 * (k + 1) as f64;
        Self {
            name,
            role,
            fixed: Some(fixed),
            geometric: Some(fixed),
            dynamic: None,
            counting: None,
            float32: None,
            int32: None,
            bytes_per_point,
        }
    }

    fn dynamic(self) -> Self {
        Self { dynamic: self.fixed, ..self }
    }

    fn updated_as<I: BoxIndex<f64, K> + 'static, const K: usize>(self) -> Self {
        Self { dynamic: Some(load::<f64, I, K>), ..self }
    }

    fn counted_as<I: BoxIndex<f64, K> + 'static, const K: usize>(self) -> Self {
        if const { K == 2 || K == 3 } { Self { counting: Some(load::<f64, I, K>), ..self } } else { self }
    }

    fn f32_as<I: BoxIndex<f32, 2> + 'static>(self) -> Self {
        Self { float32: Some(load::<f32, I, 2>), ..self }
    }

    fn i32_as<I: BoxIndex<i32, 2> + 'static>(self) -> Self {
        Self { int32: Some(load::<i32, I, 2>), ..self }
    }

    fn sized(self, bytes_per_point: fn(usize, usize) -> f64) -> Self {
        Self { bytes_per_point, ..self }
    }
}

/// How often a range tree over n points stores each, when `nested` axes have trees inside trees.
fn copies(n: usize, nested: usize) -> f64 {
    let height = (n.max(1) as f64).log2();
    (1..=nested).map(|axis| (height + axis as f64) / axis as f64).product()
}

fn tuned<const K: usize>() -> Entry {
    Entry::new::<Blocked<f64, K>, K>("bits-blocked", Role::Tuned).dynamic()
}

fn shaped<const K: usize>() -> Entry {
    let load: Loader =
        |points| Blocked::<f64, K>::load_with_shape(points.typed()?, Shape::cube()).map(erase::<f64, _, K>);
    Entry::with_loader("bits-blocked-cube", Role::Shaped, load).dynamic()
}

fn kiddo<const K: usize>() -> Entry {
    let unscaled: Loader = |points| Kiddo::<f64, K>::load_unscaled(points.typed()?).map(erase::<f64, _, K>);
    Entry { geometric: Some(unscaled), ..Entry::new::<Kiddo<f64, K>, K>("kiddo", Role::Peer) }
}

#[rustfmt::skip]
fn entries<const K: usize>() -> Vec<Entry> {
    use Role::{Classic, Kernel, Paper, Peer};
    fn held<const K: usize>(points: Coordinates<'_>, kernel: &str) -> Result<Box<dyn Index>, Declined> {
        Blocked::<f64, K>::load_with_kernel(points.typed()?, kernel).map(erase::<f64, _, K>)
    }
    vec![
        tuned::<K>().counted_as::<Blocked<f64, K, Counting>, K>().f32_as::<Blocked<f32, 2>>().i32_as::<Blocked<i32, 2>>(),
        Entry::new::<Bits<f64, K>, K>("bits", Paper).dynamic().counted_as::<Bits<f64, K, Counting>, K>().f32_as::<Bits<f32, 2>>().i32_as::<Bits<i32, 2>>().sized(|_, k| 850.0 + 60.0 * k as f64),
        kiddo::<K>().updated_as::<KiddoMutable<K>, K>().f32_as::<Kiddo<f32, 2>>(),
        Entry::new::<Rstar<f64, K, 32>, K>("rstar", Peer).updated_as::<Rstar<f64, K, 6>, K>().f32_as::<Rstar<f32, 2, 32>>().i32_as::<Rstar<i32, 2, 32>>(),
        Entry::new::<Packed, K>("packed", Peer).f32_as::<PackedF32>().i32_as::<Packed>(),
        Entry::new::<GeoKdTree<f64>, K>("geo-kd", Peer).f32_as::<GeoKdTree<f32>>().i32_as::<GeoKdTree<i32>>(),
        Entry::new::<GeoRTree<f64>, K>("geo-rtree", Peer).f32_as::<GeoRTree<f32>>().i32_as::<GeoRTree<i32>>(),
        Entry::new::<Scan<f64, K>, K>("scan", Role::Scan).dynamic().f32_as::<Scan<f32, 2>>().i32_as::<Scan<i32, 2>>(),
        Entry::new::<KdTree<K>, K>("kd", Classic).dynamic().counted_as::<KdTree<K, Counting>, K>().sized(|_, k| 80.0 + 32.0 * k as f64),
        Entry::new::<DividedKdTree<K>, K>("divided-kd", Classic).dynamic().counted_as::<DividedKdTree<K, Counting>, K>().sized(|_, k| 80.0 + 32.0 * k as f64),
        Entry::new::<RangeTree<K>, K>("range", Classic).dynamic().counted_as::<RangeTree<K, Counting>, K>().sized(|n, k| (80.0 + 32.0 * k as f64) * copies(n, k - 1)),
        Entry::new::<RangeDsl<K>, K>("range-dsl", Classic).dynamic().counted_as::<RangeDsl<K, Counting>, K>().sized(|n, k| (40.0 + 12.0 * k as f64) * copies(n, k - 1)),
        Entry::new::<LayeredRangeTree<K>, K>("layered-range", Classic).dynamic().counted_as::<LayeredRangeTree<K, Counting>, K>().sized(|n, k| 350.0 * copies(n, k.saturating_sub(2))),
        Entry::with_loader("bits-blocked-avx2", Kernel, |points| held::<K>(points, "avx2")),
        Entry::with_loader("bits-blocked-portable", Kernel, |points| held::<K>(points, "portable")),
        shaped::<K>(),
    ]
}

/// Every index, in `k` dimensions and always in the same order. Empty unless `k` is 1 to
/// [`MAX_DIMENSIONS`], except that 16 has the tuned tree and kiddo, for distances.
pub fn catalogue(k: usize) -> Vec<Entry> {
    if k == 16 {
        return vec![tuned::<16>(), kiddo::<16>(), shaped::<16>()];
    }
    let lists: [fn() -> Vec<Entry>; MAX_DIMENSIONS] = [
        entries::<1>,
        entries::<2>,
        entries::<3>,
        entries::<4>,
        entries::<5>,
        entries::<6>,
        entries::<7>,
        entries::<8>,
    ];
    lists.get(k.wrapping_sub(1)).map_or(Vec::new(), |list| list())
}
