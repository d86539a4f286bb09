//! The BITS tree for segments: Definition 1 of the paper.
//!
//! Ranges are runs of order keys, so two neighbours meet without sharing a value. A point where
//! one segment ends and another starts thus gets a range of its own, as does a zero-length segment.

use alloc::vec::Vec;
use core::fmt;

use super::arena::Arena;
use super::threaded_tree::{DUMMY, LEFT, RIGHT, ThreadedTree};
use crate::coord::is_nan;
use crate::meter::Unmetered;
use crate::{Coord, SegmentError};

/// The keys `first..=last`, and the segments that contain them all, oldest first.
#[derive(Clone)]
struct Span {
    first: u64,
    last: u64,
    segments: Vec<u32>,
}

/// The paper's BITS tree: a dynamic multimap from closed segments to payloads.
///
/// It is a threaded, height-balanced tree of ranges that do not overlap, each listing the segments
/// that contain it. A segment may have zero length; it then holds its one value.
///
/// An update costs O(log n) plus the lists of the ranges that the segment covers. Nested segments
/// need Θ(n²) list entries in all.
///
/// ```
/// use bitskd_core::BitsSegmentTree;
///
/// let mut tree = BitsSegmentTree::new();
/// tree.insert([1.0, 5.0], 'a')?;
/// tree.insert([5.0, 9.0], 'b')?;
/// assert_eq!(tree.stab(5.0).count(), 2);
/// assert!(tree.overlapping([6.0, 20.0]).eq([([5.0, 9.0], &'b')]));
/// assert_eq!(tree.remove(&[1.0, 5.0], &'a'), Some('a'));
/// # Ok::<(), bitskd_core::SegmentError>(())
/// ```
#[derive(Clone)]
pub struct BitsSegmentTree<C, T> {
    tree: ThreadedTree<Span>,
    segments: Arena<Option<([C; 2], T)>>,
}

fn keys<C: Coord>([start, end]: [C; 2]) -> Result<(u64, u64), SegmentError> {
    if is_nan(start) || is_nan(end) {
        Err(SegmentError::Nan)
    } else if start > end {
        Err(SegmentError::Inverted)
    } else {
        Ok((start.order_key(), end.order_key()))
    }
}

impl<C: Coord, T> BitsSegmentTree<C, T> {
    /// An empty tree.
    pub fn new() -> Self {
        let dummy = Span { first: 0, last: 0, segments: Vec::new() };
        Self { tree: ThreadedTree::new(dummy), segments: Arena::new() }
    }

    /// The number of segments.
    pub fn len(&self) -> usize {
        self.segments.len()
    }

    /// Whether there are no segments.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds the closed segment `[start, end]`, even if an equal one is there.
    ///
    /// # Errors
    ///
    /// If an end is NaN or `start > end`. The tree is then unchanged.
    pub fn insert(&mut self, segment: [C; 2], payload: T) -> Result<(), SegmentError> {
        let (first, last) = keys(segment)?;
        let id = self.segments.add(Some((segment, payload)));
        if let Some(after) = last.checked_add(1) {
            self.split_at(after);
        }
        let (mut node, mut from) = (self.split_at(first), first);
        loop {
            if node == DUMMY || self.tree[node].first > from {
                let gap_end = if node == DUMMY { last } else { last.min(self.tree[node].first - 1) };
                let gap = Span { first: from, last: gap_end, segments: Vec::new() };
                node = self.tree.insert_before::<Unmetered>(node, gap);
            }
            self.tree[node].segments.push(id);
            if self.tree[node].last == last {
                return Ok(());
            }
            (node, from) = (self.tree.next(node), self.tree[node].last + 1);
        }
    }

    /// Removes the oldest entry with this segment and payload, and returns its payload.
    pub fn remove(&mut self, segment: &[C; 2], payload: &T) -> Option<T>
    where
        T: PartialEq,
    {
        let (first, last) = keys(*segment).ok()?;
        let mut node = self.first_reaching(first);
        let is_wanted =
            |id: &u32| matches!(&self.segments[*id], Some((s, p)) if s == segment && p == payload);
        let id = self.tree[node].segments.iter().copied().find(is_wanted)?;
        while node != DUMMY && self.tree[node].first <= last {
            let next = self.tree.next(node);
            self.tree[node].segments.retain(|&other| other != id);
            self.tidy(node);
            node = next;
        }
        if node != DUMMY {
            self.tidy(node);
        }
        self.segments.release(id);
        self.segments[id].take().map(|(_, payload)| payload)
    }

    /// The segments that contain `value`: the stabbing query. O(log n + t).
    pub fn stab(&self, value: C) -> Overlapping<'_, C, T> {
        self.overlapping([value, value])
    }

    /// The segments that share a value with the closed `range`, each once. An inverted or NaN
    /// range has none. O(log n) plus the lists of the ranges that it meets.
    pub fn overlapping(&self, range: [C; 2]) -> Overlapping<'_, C, T> {
        let (node, last) = keys(range).map_or((DUMMY, 0), |(first, last)| (self.first_reaching(first), last));
        Overlapping { tree: self, node, position: 0, is_first: true, last }
    }

    /// The first node whose range ends at `key` or above.
    fn first_reaching(&self, key: u64) -> u32 {
        let (mut node, mut found) = (self.tree.root(), DUMMY);
        while node != DUMMY {
            let reaches = self.tree[node].last >= key;
            found = if reaches { node } else { found };
            node = self.tree.child(node, if reaches { LEFT } else { RIGHT });
        }
        found
    }

    /// Makes sure that no range runs across the start of `key`. Returns the first node from there.
    fn split_at(&mut self, key: u64) -> u32 {
        let node = self.first_reaching(key);
        if node != DUMMY && self.tree[node].first < key {
            let lower = Span { last: key - 1, ..self.tree[node].clone() };
            self.tree.insert_before::<Unmetered>(node, lower);
            self.tree[node].first = key;
        }
        node
    }

    /// Drops a node whose list is empty, or equal to that of the node before it.
    fn tidy(&mut self, node: u32) {
        let before = self.tree.previous(node);
        if !self.tree[node].segments.is_empty() {
            // Two ranges with a segment in common have no gap between them.
            if self.tree[node].segments != self.tree[before].segments {
                return;
            }
            self.tree[before].last = self.tree[node].last;
        }
        self.tree[node].segments = Vec::new();
        self.tree.remove::<Unmetered>(node);
    }

    #[cfg(feature = "unstable-internals")]
    pub(crate) fn check(&self) {
        let spans: Vec<&Span> = self.tree.check().into_iter().map(|node| &self.tree[node]).collect();
        assert!(spans.is_sorted_by(|a, b| a.last < b.first), "ranges overlap");
        assert!(spans.windows(2).all(|pair| pair[0].segments != pair[1].segments), "unmerged ranges");
        let mut covered = alloc::collections::BTreeMap::new();
        for span in spans {
            assert!(span.first <= span.last && !span.segments.is_empty(), "an empty range");
            for &id in &span.segments {
                let (first, last) = covered.entry(id).or_insert((span.first, span.first.wrapping_sub(1)));
                assert_eq!(last.wrapping_add(1), span.first, "a gap in the segment from {first}");
                *last = span.last;
            }
        }
        assert_eq!(covered.len(), self.len(), "segment count");
        for (id, cover) in covered {
            assert_eq!(self.segments[id].as_ref().map(|(segment, _)| keys(*segment)), Some(Ok(cover)));
        }
    }
}

impl<C: Coord, T> Default for BitsSegmentTree<C, T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<C: Coord, T: fmt::Debug> fmt::Debug for BitsSegmentTree<C, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.overlapping([C::LOWEST, C::HIGHEST])).finish()
    }
}

/// The segments that meet a range. See [`BitsSegmentTree::overlapping`].
#[must_use = "iterators are lazy"]
pub struct Overlapping<'a, C, T> {
    tree: &'a BitsSegmentTree<C, T>,
    node: u32,
    position: usize,
    /// The first range reports its whole list, and each later one the segments that start in it.
    is_first: bool,
    last: u64,
}

impl<'a, C: Coord, T> Iterator for Overlapping<'a, C, T> {
    type Item = ([C; 2], &'a T);

    fn next(&mut self) -> Option<Self::Item> {
        let BitsSegmentTree { tree, segments } = self.tree;
        while self.node != DUMMY && tree[self.node].first <= self.last {
            let Some(&id) = tree[self.node].segments.get(self.position) else {
                (self.node, self.position, self.is_first) = (tree.next(self.node), 0, false);
                continue;
            };
            self.position += 1;
            let (segment, payload) = segments[id].as_ref()?;
            if self.is_first || segment[0].order_key() == tree[self.node].first {
                return Some((*segment, payload));
            }
        }
        None
    }
}

impl<C: Coord, T> core::iter::FusedIterator for Overlapping<'_, C, T> {}

impl<C, T> fmt::Debug for Overlapping<'_, C, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Overlapping").finish_non_exhaustive()
    }
}
