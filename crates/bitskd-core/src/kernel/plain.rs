//! When a payload may be read as raw bytes.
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

/// The bits of a payload that is a primitive integer of up to 64 bits. Two such are equal if their bits are.
#[inline(always)]
pub(crate) fn integer_bits<T>(payload: &T) -> Option<u64> {
    macro_rules! as_any_of {
        ($($integer:ty),*) => {$(
            if typeid::of::<T>() == typeid::of::<$integer>() {
                // SAFETY: `T` is this integer, which has no lifetime that the comparison could overlook.
                return Some(unsafe { core::ptr::from_ref(payload).cast::<$integer>().read() } as u64);
            }
        )*};
    }
    as_any_of!(u8, i8, u16, i16, u32, i32, u64, i64, usize, isize);
    None
}

/// Whether a kernel may load the masked `items` as raw lanes: `T` is a number of `size` bytes, and
/// every set bit is an index of `items`.
#[inline(always)]
#[allow(dead_code, reason = "the portable kernel copies no raw lanes")]
pub(super) fn can_copy<T>(size: usize, items: &[T], mask: u64) -> bool {
    is_number::<T>(size) && LANES - mask.leading_zeros() as usize <= items.len()
}
