//! Slots addressed by `u32` links, with a free list.

use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

/// Links stay below this, which leaves the top bit free for tags.
pub(crate) const MAX_SLOTS: u32 = (1 << 31) - 2;

#[derive(Clone)]
pub(crate) struct Arena<V> {
    slots: Vec<V>,
    free: Vec<u32>,
}

impl<V> Arena<V> {
    pub const fn new() -> Self {
        Self { slots: Vec::new(), free: Vec::new() }
    }

    /// The number of slots in use.
    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    pub fn add(&mut self, value: V) -> u32 {
        if let Some(link) = self.free.pop() {
            self[link] = value;
            return link;
        }
        assert!(self.slots.len() < MAX_SLOTS as usize, "a tree can hold at most 2^31 - 2 nodes of one kind");
        if self.slots.len() == self.slots.capacity() {
            // Growing by a quarter, not doubling, keeps the measured storage close to what is used.
            self.slots.reserve_exact(self.slots.len() / 4 + 1);
        }
        self.slots.push(value);
        self.slots.len() as u32 - 1
    }

    /// Marks a slot for reuse. Its value stays until then.
    pub fn release(&mut self, link: u32) {
        self.free.push(link);
    }
}

impl<V> Index<u32> for Arena<V> {
    type Output = V;

    #[inline]
    fn index(&self, link: u32) -> &V {
        &self.slots[link as usize]
    }
}

impl<V> IndexMut<u32> for Arena<V> {
    #[inline]
    fn index_mut(&mut self, link: u32) -> &mut V {
        &mut self.slots[link as usize]
    }
}
