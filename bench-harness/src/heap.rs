//! The counting allocator. Each thread counts for itself, so measurements can run side by side.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static LIVE: Cell<isize> = const { Cell::new(0) };
    #[cfg(test)]
    static CALLS: Cell<usize> = const { Cell::new(0) };
}

struct CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

/// Notes a change of `bytes`. If the allocation failed, it ends the process with a message in
/// place of an abort.
fn note(block: *mut u8, bytes: isize) -> *mut u8 {
    #[cfg(test)]
    CALLS.set(CALLS.get() + 1);
    if block.is_null() {
        crate::text::say(format_args!(
            "error: out of memory; use fewer points. For `run`, a smaller --preset or fewer --index help too, and `report` can draw the rows so far"
        ));
        std::process::exit(2);
    }
    LIVE.set(LIVE.get().wrapping_add(bytes));
    block
}

// SAFETY: every call goes to `System` unchanged. The counter has no destructor and is initialised
// at compile time, so using it neither allocates nor unwinds. Nor does writing to standard error.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the contract of `alloc`.
        note(unsafe { System.alloc(layout) }, layout.size() as isize)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the contract of `alloc_zeroed`.
        note(unsafe { System.alloc_zeroed(layout) }, layout.size() as isize)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller upholds the contract of `realloc`, and `block` came from `System`.
        note(unsafe { System.realloc(block, layout, size) }, size as isize - layout.size() as isize)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        note(block, -(layout.size() as isize));
        // SAFETY: the caller upholds the contract of `dealloc`, and `block` came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Runs `work`, and returns by how many bytes it grew this thread's heap.
pub fn growth<R>(work: impl FnOnce() -> R) -> (R, isize) {
    let before = LIVE.get();
    let result = work();
    (result, LIVE.get().wrapping_sub(before))
}

/// The trees' promises about memory are tested here, where it can be counted.
#[cfg(test)]
mod tests {
    use bitskd_core::{BitsKdTree, BlockedBitsTree, Window};

    use super::growth;

    fn entry(i: u32) -> ([f64; 2], u32) {
        ([f64::from(i.wrapping_mul(2_654_435_761)), f64::from(i.wrapping_mul(40_503) % 65_536)], i)
    }

    #[test]
    fn growth_follows_allocation() {
        let (mut bytes, grown) = growth(|| vec![0u8; 100]);
        assert_eq!((grown, growth(|| bytes.reserve_exact(50)).1, growth(|| drop(bytes)).1), (100, 50, -150));
    }

    #[test]
    fn a_tree_of_eight_is_small_however_it_came_about() {
        type Tree = BlockedBitsTree<f64, u32, 3>;
        let entries = |n: u32| (0..n).map(|i| ([f64::from(i); 3], i));
        let bytes = |make: &dyn Fn() -> Tree| size_of::<Tree>() + growth(make).1 as usize;
        for start in [0, 5, 8, 9, 32, 33, 5000] {
            let one_by_one = || {
                let mut tree = Tree::from_iter(entries(start));
                entries(start).skip(8).for_each(|(point, id)| _ = tree.remove(&point, &id));
                entries(8).skip(start as usize).for_each(|(point, id)| _ = tree.insert(point, id));
                tree
            };
            let retained = || {
                let mut tree = Tree::from_iter(entries(start + 8));
                tree.retain(|_, id| *id < 8);
                tree
            };
            // Eight entries take 256 bytes, so there is no second allocation.
            assert_eq!([bytes(&one_by_one), bytes(&retained)], [size_of::<Tree>() + 256; 2], "from {start}");
        }
        assert!(size_of::<Tree>() + 256 < 512);
    }

    #[test]
    fn the_into_forms_do_not_allocate() {
        let tree: BlockedBitsTree<f64, u32, 2> = (0..9000).map(entry).collect();
        let (mut found, mut ids, point) = (Vec::with_capacity(600), Vec::with_capacity(9000), entry(5).0);
        let before = super::CALLS.get();
        for n in [1, 10, 300] {
            found.clear();
            tree.nearest_n_into(&point, n, &mut found);
        }
        tree.within_into(&point, found[299].distance(), &mut ids);
        assert_eq!((super::CALLS.get(), ids.len()), (before, 300));
    }

    macro_rules! memory_cases {
        ($module:ident, $tree:ident, $share_left_by_itself:expr) => {
            mod $module {
                use super::*;

                #[test]
                fn churn_does_not_leak() {
                    let mut tree: $tree<f64, u32, 2> = (0..50).map(entry).collect();
                    let mut churn = |times: u32| {
                        for _ in 0..times {
                            assert_eq!(tree.remove(&entry(7).0, &7), Some(7));
                            tree.extend([entry(7)]);
                        }
                    };
                    churn(1000);
                    assert!(growth(|| churn(100_000)).1 < 1024);
                    assert_eq!((tree.len(), tree.get(&entry(7).0).count()), (50, 1));
                }

                #[test]
                fn memory_is_returned() {
                    let mut tree = $tree::new();
                    let peak = growth(|| (0..100_000).for_each(|i| tree.extend([entry(i)]))).1;
                    let remove = |i: u32| assert_eq!(tree.remove(&entry(i).0, &i), Some(i));
                    let left = peak + growth(|| (100..100_000).for_each(remove)).1;
                    assert!(left as f64 <= $share_left_by_itself * peak as f64, "{left} of {peak}");
                    assert!(left + growth(|| tree.shrink_to_fit()).1 < peak / 200);
                }

                #[test]
                fn queries_do_not_allocate() {
                    let tree: $tree<f64, u32, 2> = (0..9000).map(entry).collect();
                    let window = Window::all().wrapping(1, 60_000.0, 9000.0);
                    let mut ids = Vec::with_capacity(tree.count(&window));
                    let (mut range, held) = growth(|| tree.range(&window));
                    assert_eq!((held, growth(|| range.nth(99)).1), (0, 0));
                    assert_eq!(growth(|| tree.range_into(&window, &mut ids)).1, 0);
                    let start = super::super::LIVE.get();
                    range.for_each(|_| assert_eq!(super::super::LIVE.get(), start));
                }
            }
        };
    }

    memory_cases!(blocked, BlockedBitsTree, 0.02);
    memory_cases!(paper, BitsKdTree, 1.2);
}
