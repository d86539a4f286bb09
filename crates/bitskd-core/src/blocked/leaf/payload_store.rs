//! The payloads of a leaf, in a row for each block.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use crate::kernel::{LANES, prefetch};

/// The payloads by which a row of large ones grows.
const STEP: usize = 8;

/// Rows of small payloads lie side by side, so that a query knows their addresses without a load
/// and finds a whole leaf's in a few pages. Rows of large ones are allocated singly: their unused
/// slots would waste much memory, and a whole row might not fit on the stack.
pub(crate) struct PayloadStore<T> {
    small: Vec<ArrayVec<T, LANES>>,
    large: Vec<Vec<T>>,
}

/// Evaluates `body` with `rows` bound to whichever list of rows the store uses.
macro_rules! with_rows {
    ($store:expr, |$rows:pat_param| $body:expr) => {
        if Self::IS_SMALL {
            let PayloadStore { small: $rows, .. } = $store;
            $body
        } else {
            let PayloadStore { large: $rows, .. } = $store;
            $body
        }
    };
}

/// A derived one would run the code for small rows on large payloads too, with a row on its stack.
impl<T: Clone> Clone for PayloadStore<T> {
    fn clone(&self) -> Self {
        if Self::IS_SMALL {
            Self { small: self.small.clone(), large: Vec::new() }
        } else {
            Self { small: Vec::new(), large: self.large.clone() }
        }
    }
}

impl<T> PayloadStore<T> {
    const IS_SMALL: bool = size_of::<T>() <= 64;

    pub const fn new() -> Self {
        Self { small: Vec::new(), large: Vec::new() }
    }

    pub fn heap_bytes(&self) -> usize {
        let large: usize = self.large.iter().map(Vec::capacity).sum();
        self.small.capacity() * size_of::<ArrayVec<T, LANES>>()
            + self.large.capacity() * size_of::<Vec<T>>()
            + large * size_of::<T>()
    }

    pub fn reserve_rows(&mut self, count: usize) {
        with_rows!(self, |rows| rows.reserve_exact(count));
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        with_rows!(self, |rows| &rows[row])
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        with_rows!(self, |rows| &mut rows[row])
    }

    pub fn shrink_to(&mut self, count: usize) {
        with_rows!(self, |rows| rows.shrink_to(count));
    }

    /// Moves the payloads of a row from `start` on to a new last row.
    #[inline(always)]
    pub fn split_row(&mut self, row: usize, start: usize) {
        with_rows!(self, |rows| {
            rows.resize_with(rows.len() + 1, Default::default);
            if let Some((last, others)) = rows.split_last_mut() {
                last.extend(others[row].drain(start..));
            }
        });
    }

    /// Moves those from `start` on to `out`.
    #[inline(always)]
    pub fn drain_row(&mut self, row: usize, start: usize, out: &mut Vec<T>) {
        with_rows!(self, |rows| out.extend(rows[row].drain(start..)));
    }

    #[inline(always)]
    pub fn truncate_row(&mut self, row: usize, len: usize) {
        with_rows!(self, |rows| rows[row].truncate(len));
    }

    /// Moves all of a row to a new last row of `other`.
    pub fn hand_over(&mut self, row: usize, other: &mut Self) {
        if Self::IS_SMALL {
            other.small.resize_with(other.small.len() + 1, Default::default);
            other.small.last_mut().into_iter().for_each(|last| core::mem::swap(last, &mut self.small[row]));
        } else {
            other.large.push(core::mem::take(&mut self.large[row]));
        }
    }

    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        let small = self.small.iter_mut().map(|row| &mut row[..]);
        small.chain(self.large.iter_mut().map(|row| &mut row[..]))
    }

    /// The address of a row, and how many of its cache lines are worth fetching ahead.
    #[inline(always)]
    pub fn lines(&self, row: usize) -> (*const u8, usize) {
        with_rows!(self, |rows| {
            let row = rows.as_ptr().wrapping_add(row);
            (row.cast(), (size_of_pointee(row) / 64 + 1).min(9))
        })
    }

    /// Starts to fetch what a push to a row of `len` payloads will write.
    #[inline(always)]
    pub fn prefetch_end(&self, row: usize, len: usize) {
        let row = self.small.as_ptr().wrapping_add(row);
        prefetch(row, 1);
        prefetch(row.cast::<T>().wrapping_add(len + 1), 1);
    }

    /// Adds a last row of up to 64 payloads.
    #[inline(always)]
    pub fn push_row(&mut self, payloads: impl Iterator<Item = T>) {
        with_rows!(self, |rows| {
            let row = rows.len();
            rows.resize_with(row + 1, Default::default);
            rows[row].extend(payloads);
        });
    }

    /// Drops a row, and gives its number to the last.
    pub fn swap_remove_row(&mut self, row: usize) {
        with_rows!(self, |rows| {
            let last = rows.len() - 1;
            rows.swap(row, last);
            rows.truncate(last);
        });
    }

    #[inline(always)]
    pub fn push(&mut self, row: usize, payload: T) {
        if !Self::IS_SMALL && self.large[row].len() == self.large[row].capacity() {
            self.large[row].reserve_exact(STEP);
        }
        with_rows!(self, |rows| rows[row].push(payload));
    }

    #[inline(always)]
    pub fn swap_remove(&mut self, row: usize, lane: usize) -> T {
        with_rows!(self, |rows| rows[row].swap_remove(lane))
    }

    /// Moves all payloads to `out`, row by row.
    #[expect(clippy::extend_with_drain, reason = "only the large rows can be appended")]
    pub fn drain_into(&mut self, out: &mut Vec<T>) {
        with_rows!(self, |rows| rows.iter_mut().for_each(|row| out.extend(row.drain(..))));
    }
}

const fn size_of_pointee<P>(_: *const P) -> usize {
    size_of::<P>()
}
