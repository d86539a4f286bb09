//! A panic in the caller's code leaves a valid tree, and every payload is dropped exactly once.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use bitskd_core::internals::Metered;
use bitskd_core::{BlockedBitsTree, Window};

thread_local! {
    static LIVE: RefCell<HashSet<u32>> = RefCell::default();
    static SERIAL: Cell<u32> = const { Cell::new(0) };
    static FUSE: Cell<Option<u32>> = const { Cell::new(None) };
}

/// Panics once, when the fuse has burnt down.
fn tick() {
    if FUSE.replace(FUSE.get().and_then(|left| left.checked_sub(1))) == Some(0) {
        resume_unwind(Box::new("fuse"));
    }
}

struct Tracked(u32);

impl Tracked {
    fn new() -> Self {
        let serial = SERIAL.replace(SERIAL.get() + 1);
        LIVE.with_borrow_mut(|live| live.insert(serial));
        Self(serial)
    }
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        tick();
        Self::new()
    }
}

impl PartialEq for Tracked {
    fn eq(&self, other: &Self) -> bool {
        tick();
        self.0 == other.0
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        assert!(LIVE.with_borrow_mut(|live| live.remove(&self.0)), "dropped twice");
        tick();
    }
}

type Tree = BlockedBitsTree<i32, Tracked, 2>;
const HALF: Window<i32, 2> = Window::new([0, 0], [4, 9]);

/// Runs `action` on 6,000 entries until its 40th tick panics, and returns how many are left.
fn interrupted(action: impl FnOnce(&mut Tree)) -> usize {
    let mut tree: Tree = (0..6000).map(|i| ([i % 10, i / 10 % 10], Tracked::new())).collect();
    FUSE.set(Some(39));
    let panic = catch_unwind(AssertUnwindSafe(|| action(&mut tree))).expect_err("the fuse should burn down");
    assert_eq!(panic.downcast_ref(), Some(&"fuse"));
    Metered::check(&tree);
    let left = tree.iter().count();
    assert_eq!(LIVE.with_borrow(HashSet::len), left);
    drop(tree);
    assert!(LIVE.with_borrow(HashSet::is_empty));
    left
}

#[test]
fn a_panicking_closure() {
    let refuse = |_: &[i32; 2], _: &mut Tracked| {
        tick();
        false
    };
    assert_eq!(interrupted(|tree| tree.retain(refuse)), 6000);
    assert_eq!(interrupted(|tree| tree.range_mut(&HALF).for_each(|_| tick())), 6000);
    let shift = |[x, y]: [i32; 2], _: &mut Tracked| {
        tick();
        [x + 100, y]
    };
    assert_eq!(interrupted(|tree| _ = tree.relocate_all(shift)), 6000);
    assert_eq!(interrupted(|tree| tree.range(&HALF).for_each(|_| tick())), 6000);
}

#[test]
fn a_panicking_clone_or_comparison() {
    assert_eq!(interrupted(|tree| drop(tree.clone())), 6000);
    assert_eq!(interrupted(|tree| tree.range_into(&HALF, &mut Vec::new())), 6000);
    assert_eq!(interrupted(|tree| drop(tree.remove(&[1, 1], &Tracked::new()))), 6000);
    assert_eq!(interrupted(|tree| _ = tree.relocate(&[1, 1], [2, 2], &Tracked::new())), 6000);
}

#[test]
fn a_panic_in_a_bulk_update_loses_nothing() {
    let more = (0..100).map(|i| ([i, i], Tracked::new())).inspect(|_| tick());
    assert_eq!(interrupted(|tree| tree.extend(more)), 6039);

    for moves in [1000, 6000] {
        let relocate = |tree: &mut Tree| {
            // They equal stored payloads but are not counted as live, so they must never be dropped.
            let twins = tree.iter().map(|(point, payload)| (point, ManuallyDrop::new(Tracked(payload.0))));
            let twins: Vec<_> = twins.take(moves).collect();
            _ = tree.relocate_many(twins.iter().map(|(point, twin)| (*point, [99, 99], &**twin)));
        };
        assert_eq!(interrupted(relocate), 6000);
    }
}

#[test]
fn a_panicking_drop() {
    assert_eq!(interrupted(|tree| tree.retain(|point, _| point[0] < 2)), 1200);
    assert_eq!(interrupted(|tree| drop(tree.drain(&HALF).next())), 3000);
    assert_eq!(interrupted(|tree| _ = tree.remove_in(&HALF)), 3000);
    assert_eq!(interrupted(|tree| _ = tree.remove_outside(&Window::new([0, 0], [1, 9]))), 1200);
    assert_eq!(interrupted(|tree| drop(std::mem::take(tree).into_iter().next())), 0);
    assert_eq!(interrupted(Tree::clear), 0);
}
