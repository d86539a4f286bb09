//! The five other structures of the BITS kd-tree paper's Table 1, for any k, each behind
//! [`BoxIndex`](bitskd_adapter::BoxIndex).
//!
//! They are reconstructions after their authors, written to have their steps counted, not to be
//! fast. The type parameter `M` is the [`Meter`](bitskd_adapter::Meter) that hears of each node
//! and entry touched. Ties are broken by (axis value, whole point, id).

mod divided;
mod item;
mod kd;
mod layered;
mod logarithmic;
mod range;
mod range_dsl;
mod structure;
mod weight_balanced;

use bitskd_adapter::Unmetered;
use logarithmic::Logarithmic;
pub use structure::Classic;

/// The k-d tree, after Bentley, made dynamic by the logarithmic method.
pub type KdTree<const K: usize, M = Unmetered> = Classic<Logarithmic<kd::Kd<K>>, M>;
/// The divided k-d tree, after van Kreveld and Overmars.
pub type DividedKdTree<const K: usize, M = Unmetered> = Classic<divided::Divided<K>, M>;
/// The range tree, after Bentley, kept balanced by partial rebuilding.
pub type RangeTree<const K: usize, M = Unmetered> = Classic<range::Range<K>, M>;
/// The layered range tree, after Willard and Lueker, made dynamic by the logarithmic method.
pub type LayeredRangeTree<const K: usize, M = Unmetered> = Classic<Logarithmic<layered::Layered<K>>, M>;
/// The k-d Range DSL, after Lamoureux and Nickerson.
pub type RangeDsl<const K: usize, M = Unmetered> = Classic<range_dsl::Dsl<K>, M>;

#[cfg(test)]
mod conformance {
    use bitskd_adapter::conformance::{check_dynamic, check_static};

    macro_rules! conforms {
        ($($test:ident: $index:ident),*) => {$(
            #[test]
            fn $test() {
                check_static::<crate::$index<1>, 1>();
                check_static::<crate::$index<2>, 2>();
                check_static::<crate::$index<4>, 4>();
                check_dynamic::<crate::$index<1>, 1>();
                check_dynamic::<crate::$index<2>, 2>();
                check_dynamic::<crate::$index<3>, 3>();
            }
        )*};
    }

    conforms!(kd: KdTree, divided: DividedKdTree, range: RangeTree, layered: LayeredRangeTree, dsl: RangeDsl);
}
