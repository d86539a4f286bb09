//! Threaded tries: the least key at or above a given one, in time that does not depend on n.
//!
//! Keys have a fixed width, so all data nodes are at one depth. A slot with tag 1 holds a child.
//! A slot with tag 0 holds a thread to the next valid node: the next child of the same trie node
//! or, after the last, of the nearest ancestor that has one.

use super::arena::Arena;
use super::threaded_tree::DUMMY;
use crate::meter::Meter;

const DIGIT_BITS: u32 = 4;
const RADIX: usize = 1 << DIGIT_BITS;
const MAX_DEPTH: usize = (u64::BITS / DIGIT_BITS) as usize;
/// Set in a link to a data node. The other bits are the trie link: a node of the level's tree.
const DATA: u32 = 1 << 31;
/// The thread after the last key.
const END: u32 = DATA | DUMMY;

#[derive(Clone)]
struct TrieNode {
    slots: [u32; RADIX],
    tags: u16,
}

impl TrieNode {
    fn has_child(&self, digit: usize) -> bool {
        self.tags >> digit & 1 == 1
    }

    /// The digit of the last child before `digit`.
    fn child_before(&self, digit: usize) -> Option<usize> {
        (u32::from(self.tags) & ((1 << digit) - 1)).checked_ilog2().map(|digit| digit as usize)
    }
}

/// All the tries of one level. Each is named by its root.
#[derive(Clone)]
pub(crate) struct Tries {
    nodes: Arena<TrieNode>,
    depth: usize,
}

impl Tries {
    pub const fn new(key_bits: u32) -> Self {
        Self { nodes: Arena::new(), depth: (key_bits / DIGIT_BITS) as usize }
    }

    #[inline]
    fn digit(&self, key: u64, depth: usize) -> usize {
        (key >> ((self.depth - 1 - depth) as u32 * DIGIT_BITS)) as usize % RADIX
    }

    /// A trie that holds one key.
    pub fn create<M: Meter>(&mut self, key: u64, target: u32) -> u32 {
        self.branch::<M>(key, 0, target, END)
    }

    /// The tree node of the least key that is `key` or more, or the dummy if there is none.
    #[inline]
    pub fn successor<M: Meter>(&self, root: u32, key: u64) -> u32 {
        let (mut link, mut depth, mut on_path) = (root, 0, true);
        while link & DATA == 0 {
            M::trie_nodes(1);
            // After a thread, slot 0 leads to the least key below, as a child or as a thread.
            let digit = if on_path { self.digit(key, depth) } else { 0 };
            on_path &= self.nodes[link].has_child(digit);
            (link, depth) = (self.nodes[link].slots[digit], depth + 1);
        }
        link & !DATA
    }

    /// Adds a key that is not there.
    pub fn insert<M: Meter>(&mut self, root: u32, key: u64, target: u32) {
        let (mut node, mut depth) = (root, 0);
        while self.nodes[node].has_child(self.digit(key, depth)) {
            M::trie_nodes(1);
            (node, depth) = (self.nodes[node].slots[self.digit(key, depth)], depth + 1);
        }
        let digit = self.digit(key, depth);
        let child = self.branch::<M>(key, depth + 1, target, self.nodes[node].slots[digit]);
        self.nodes[node].tags |= 1 << digit;
        self.rethread::<M>(node, digit, child);
    }

    /// Removes a key that is there, and returns whether the trie has any left.
    pub fn remove<M: Meter>(&mut self, root: u32, key: u64) -> bool {
        let mut path = [root; MAX_DEPTH];
        for depth in 1..self.depth {
            M::trie_nodes(1);
            path[depth] = self.nodes[path[depth - 1]].slots[self.digit(key, depth - 1)];
        }
        let mut depth = self.depth - 1;
        while self.nodes[path[depth]].tags.count_ones() == 1 {
            M::trie_nodes(1);
            self.nodes.release(path[depth]);
            if depth == 0 {
                return false;
            }
            depth -= 1;
        }
        // The slot after the key's, here or in an ancestor, already leads to what comes next.
        let slot_after = |depth: usize| self.nodes[path[depth]].slots.get(self.digit(key, depth) + 1);
        let next = (0..=depth).rev().find_map(slot_after).copied().unwrap_or(END);
        let digit = self.digit(key, depth);
        self.nodes[path[depth]].tags &= !(1 << digit);
        self.rethread::<M>(path[depth], digit, next);
        true
    }

    /// A chain of trie nodes from `depth` down to one data node, whose last threads go to `next`.
    fn branch<M: Meter>(&mut self, key: u64, depth: usize, target: u32, next: u32) -> u32 {
        (depth..self.depth).rev().fold(DATA | target, |child, depth| {
            M::trie_nodes(RADIX);
            let digit = self.digit(key, depth);
            let slots = core::array::from_fn(|slot| if slot <= digit { child } else { next });
            self.nodes.add(TrieNode { slots, tags: 1 << digit })
        })
    }

    /// Points slot `digit` at `link`, and with it the threads that run up to that slot: those just
    /// before it, and the trailing ones down the last path of the child before.
    fn rethread<M: Meter>(&mut self, node: u32, digit: usize, link: u32) {
        self.nodes[node].slots[digit] = link;
        let (mut node, mut end) = (node, digit);
        while node & DATA == 0 {
            let before = self.nodes[node].child_before(end);
            let start = before.map_or(0, |digit| digit + 1);
            M::trie_nodes(1 + end - start);
            self.nodes[node].slots[start..end].fill(link);
            (node, end) = (before.map_or(END, |digit| self.nodes[node].slots[digit]), RADIX);
        }
    }

    /// The number of trie nodes in all the tries.
    #[cfg(feature = "unstable-internals")]
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Checks every thread of one trie. Returns its keys and trie links, and its number of nodes.
    #[cfg(feature = "unstable-internals")]
    pub fn check(&self, root: u32) -> (alloc::vec::Vec<(u64, u32)>, usize) {
        let (mut keys, mut nodes) = (alloc::vec::Vec::new(), 0);
        let mut pending = alloc::vec![(root, 0, 0u64, END)];
        while let Some((link, depth, prefix, mut next)) = pending.pop() {
            assert_eq!(link & DATA != 0, depth == self.depth, "a data node at the wrong depth");
            if depth == self.depth {
                keys.push((prefix, link & !DATA));
                continue;
            }
            nodes += 1;
            assert_ne!(self.nodes[link].tags, 0, "an empty trie node");
            for (digit, &slot) in self.nodes[link].slots.iter().enumerate().rev() {
                if self.nodes[link].has_child(digit) {
                    pending.push((slot, depth + 1, prefix << DIGIT_BITS | digit as u64, next));
                    next = slot;
                }
                assert_eq!(slot, next, "a wrong trie thread");
            }
        }
        (keys, nodes)
    }
}
