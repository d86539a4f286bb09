//! When a payload may be copied as raw bytes.
//!
//! Size alone is not enough: a type may have padding, a destructor or a `Clone` that does work.

use super::LANES;

/// Whether `T` is a primitive number of `size` bytes. It folds to a constant.
#[inline(always)]
fn is_number<T>(size: usize) -> bool {
    macro_rules! any_of {
        ($($number:ty),*) => { $(typeid::of::<T>() == typeid::of::<$number>())||* };
    }
    size_of::<T>() == size && any_of!(u32, i32, f32, u64, i64, f64, usize, isize)
}

/// Whether a kernel may load the masked `items` as raw lanes: `T` is a number of `size` bytes, and
/// every set bit is an index of `items`.
#[inline(always)]
pub(super) fn can_copy<T>(size: usize, items: &[T], mask: u64) -> bool {
    is_number::<T>(size) && LANES - mask.leading_zeros() as usize <= items.len()
}
