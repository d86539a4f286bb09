//! The list of indexes. The harness sees all of them as [`Index`].
//!
//! Compiling each for each dimension is most of the first build. So the project's own structures are
//! compiled only for the dimensions that a preset uses, and serve the others with axes of zeros. The
//! peers are compiled for every dimension, since such an axis would slow them. The three largest
//! indexes are compiled in crates of their own, beside this one.
//!
//! To add an index, write its adapter and add a line to `entries`.

mod padded;

pub use bitskd_adapter::erased::{Coordinates, Index, Loader, MAX_DIMENSIONS};
use bitskd_adapter::erased::{Forms, load};
use bitskd_adapter::{Bits, BoxIndex, Counting};
use bitskd_adapter_blocked::Loaders;
use bitskd_adapter_geo_index::{GeoKdTree, GeoRTree};
use bitskd_adapter_packed::{Packed, PackedF32};
use bitskd_adapter_scan::Scan;
use bitskd_classic::{DividedKdTree, KdTree, LayeredRangeTree, RangeDsl, RangeTree};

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
        Self::padded::<I, K, K>(name, role)
    }

    /// An index of `K` dimensions, for points of `D`.
    fn padded<I: BoxIndex<f64, K> + 'static, const D: usize, const K: usize>(
        name: &'static str,
        role: Role,
    ) -> Self {
        Self::with_loader(name, role, |points| padded::load(points, (D, K), load::<f64, I, K>))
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

    fn counted_as<I: BoxIndex<f64, K> + 'static, const D: usize, const K: usize>(self) -> Self {
        if const { D == 2 || D == 3 } { Self { counting: Some(load::<f64, I, K>), ..self } } else { self }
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

fn blocked(k: usize) -> Loaders {
    bitskd_adapter_blocked::loaders(k).expect("the tuned tree has every dimension that the list pads to")
}

fn tuned<const D: usize, const K: usize>() -> Entry {
    let load: Loader = |points| padded::load(points, (D, K), blocked(K).default);
    Entry {
        counting: bitskd_adapter_blocked::counting(D),
        float32: Some(bitskd_adapter_blocked::load_f32 as Loader).filter(|_| D <= MAX_DIMENSIONS),
        int32: Some(bitskd_adapter_blocked::load_i32 as Loader).filter(|_| D <= MAX_DIMENSIONS),
        ..Entry::with_loader("bits-blocked", Role::Tuned, load).dynamic()
    }
}

fn shaped<const D: usize, const K: usize>() -> Entry {
    let load: Loader = |points| padded::load(points, (D, K), blocked(K).cube);
    Entry::with_loader("bits-blocked-cube", Role::Shaped, load).dynamic()
}

fn kiddo(k: usize) -> Entry {
    let Forms { fixed, geometric, dynamic } =
        bitskd_adapter_kiddo::forms(k).expect("kiddo has every dimension of the list");
    let float32 = Some(bitskd_adapter_kiddo::load_f32 as Loader).filter(|_| k <= MAX_DIMENSIONS);
    Entry { geometric: Some(geometric), dynamic, float32, ..Entry::with_loader("kiddo", Role::Peer, fixed) }
}

fn rstar(k: usize) -> Entry {
    let Forms { fixed, dynamic, .. } =
        bitskd_adapter_rstar::forms(k).expect("rstar has every dimension of the list");
    let (float32, int32) =
        (Some(bitskd_adapter_rstar::load_f32 as Loader), Some(bitskd_adapter_rstar::load_i32 as Loader));
    Entry { dynamic, float32, int32, ..Entry::with_loader("rstar", Role::Peer, fixed) }
}

/// For points of `D` dimensions. Our two trees have `K`, and the other structures of Table 1 have `T`.
#[rustfmt::skip]
fn entries<const D: usize, const K: usize, const T: usize>() -> Vec<Entry> {
    use Role::{Classic, Kernel, Paper, Peer};
    vec![
        tuned::<D, K>(),
        Entry::padded::<Bits<f64, K>, D, K>("bits", Paper).dynamic().counted_as::<Bits<f64, K, Counting>, D, K>().f32_as::<Bits<f32, 2>>().i32_as::<Bits<i32, 2>>().sized(|_, _| 850.0 + 60.0 * K as f64),
        kiddo(D),
        rstar(D),
        Entry::new::<Packed, D>("packed", Peer).f32_as::<PackedF32>().i32_as::<Packed>(),
        Entry::new::<GeoKdTree<f64>, D>("geo-kd", Peer).f32_as::<GeoKdTree<f32>>().i32_as::<GeoKdTree<i32>>(),
        Entry::new::<GeoRTree<f64>, D>("geo-rtree", Peer).f32_as::<GeoRTree<f32>>().i32_as::<GeoRTree<i32>>(),
        Entry::new::<Scan<f64, D>, D>("scan", Role::Scan).dynamic().f32_as::<Scan<f32, 2>>().i32_as::<Scan<i32, 2>>(),
        Entry::padded::<KdTree<T>, D, T>("kd", Classic).dynamic().counted_as::<KdTree<T, Counting>, D, T>().sized(|_, _| 80.0 + 32.0 * T as f64),
        Entry::padded::<DividedKdTree<T>, D, T>("divided-kd", Classic).dynamic().counted_as::<DividedKdTree<T, Counting>, D, T>().sized(|_, _| 80.0 + 32.0 * T as f64),
        Entry::padded::<RangeTree<T>, D, T>("range", Classic).dynamic().counted_as::<RangeTree<T, Counting>, D, T>().sized(|n, _| (80.0 + 32.0 * T as f64) * copies(n, T - 1)),
        Entry::padded::<RangeDsl<T>, D, T>("range-dsl", Classic).dynamic().counted_as::<RangeDsl<T, Counting>, D, T>().sized(|n, _| (40.0 + 12.0 * T as f64) * copies(n, T - 1)),
        Entry::padded::<LayeredRangeTree<T>, D, T>("layered-range", Classic).dynamic().counted_as::<LayeredRangeTree<T, Counting>, D, T>().sized(|n, _| 350.0 * copies(n, T.saturating_sub(2))),
        Entry::with_loader("bits-blocked-avx2", Kernel, |points| padded::load(points, (D, K), blocked(K).avx2)),
        Entry::with_loader("bits-blocked-portable", Kernel, |points| padded::load(points, (D, K), blocked(K).portable)),
        shaped::<D, K>(),
    ]
}

/// Every index, in `k` dimensions and always in the same order. Empty unless `k` is 1 to
/// [`MAX_DIMENSIONS`], except that 16 has the tuned tree and kiddo, for distances.
pub fn catalogue(k: usize) -> Vec<Entry> {
    if k == 16 {
        return vec![tuned::<16, 16>(), kiddo(16), shaped::<16, 16>()];
    }
    let lists: [fn() -> Vec<Entry>; MAX_DIMENSIONS] = [
        entries::<1, 2, 2>,
        entries::<2, 2, 2>,
        entries::<3, 3, 3>,
        entries::<4, 4, 4>,
        entries::<5, 6, 8>,
        entries::<6, 6, 8>,
        entries::<7, 8, 8>,
        entries::<8, 8, 8>,
    ];
    lists.get(k.wrapping_sub(1)).map_or(Vec::new(), |list| list())
}
