//! The answers to many queries in one flat list, and how it is filled.

use alloc::vec::Vec;
use core::ops::Index;

use crate::blocked::directory::Node;
use crate::coord::Coord;
use crate::kernel::{Backend, prefetch};

/// One list for each query of a batch, end to end and in the order of the queries.
///
/// ```
/// # use bitskd_core::BlockedBitsTree;
/// let tree = BlockedBitsTree::from_iter([([1], 'a'), ([5], 'b')]);
/// let found = tree.batch().within(&[[4], [3], [0]], 1);
/// assert_eq!((found.len(), &found[0], &found[1]), (3, &['b'][..], &[][..]));
/// assert_eq!(found.into_parts(), (vec!['b', 'a'], vec![0, 1, 1, 2]));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lists<V> {
    values: Vec<V>,
    offsets: Vec<usize>,
}

impl<V> Lists<V> {
    /// The number of lists.
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether there are no lists.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each list in turn.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[V]> + DoubleEndedIterator {
        self.offsets.windows(2).map(|ends| &self.values[ends[0]..ends[1]])
    }

    /// All the lists, end to end.
    pub fn values(&self) -> &[V] {
        &self.values
    }

    /// Where each list starts among the values, and last where they all end.
    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    /// The values and the offsets.
    pub fn into_parts(self) -> (Vec<V>, Vec<usize>) {
        (self.values, self.offsets)
    }

    #[cfg(feature = "rayon")]
    pub(crate) fn join(mut self, mut other: Self) -> Self {
        let start = self.values.len();
        self.offsets.extend(other.offsets[1..].iter().map(|offset| start + offset));
        self.values.append(&mut other.values);
        self
    }
}

impl<V> Default for Lists<V> {
    fn default() -> Self {
        Self { values: Vec::new(), offsets: alloc::vec![0] }
    }
}

impl<V> Index<usize> for Lists<V> {
    type Output = [V];

    fn index(&self, list: usize) -> &[V] {
        &self.values[self.offsets[list]..self.offsets[list + 1]]
    }
}

/// A tree with fewer entries stays in the cache in whatever order it is asked.
pub(crate) const WORTH_SORTING: usize = 20_000;
/// The queries of the first stretch, which shows how long the lists are.
const FIRST_STRETCH: usize = 256;
/// A stretch of queries is sorted at once. It has about this many bytes of queries and answers.
const STRETCH_BYTES: usize = 16 << 20;
/// How many queries ahead the next are fetched.
const AHEAD: usize = 8;

impl<V: Clone> Lists<V> {
    /// Lets `answer` append the list of each query, given its position. Queries are put in the order
    /// of the leaves that their `point` leads to, and their lists back in the caller's.
    pub(crate) fn answer<C: Coord, T, Q, const K: usize>(
        (root, backend): (&Node<C, T, K>, Backend),
        queries: &[Q],
        point: impl Fn(&Q) -> &[C; K],
        mut answer: impl FnMut(usize, &mut Vec<V>),
    ) -> Self {
        let (mut lists, mut sorted, mut spans) = (Self::default(), Vec::new(), Vec::new());
        lists.offsets.reserve_exact(queries.len());
        while lists.len() < queries.len() {
            let (start, left) = (lists.len(), queries.len() - lists.len());
            let mean = lists.values.len().div_ceil(start.max(1));
            let most =
                if start == 0 { FIRST_STRETCH } else { STRETCH_BYTES / (mean * size_of::<V>() + 64) + 1 };
            let stretch = &queries[start..start + left.div_ceil(left.div_ceil(most))];
            // Only a guess, so it may fail.
            _ = lists.values.try_reserve(mean.saturating_mul(stretch.len()));
            let order = Some(root)
                .filter(|root| root.len() >= WORTH_SORTING)
                .and_then(|root| root.leaf_order(backend, stretch, &point));
            let Some(order) = order else {
                for position in start..start + stretch.len() {
                    answer(position, &mut lists.values);
                    lists.offsets.push(lists.values.len());
                }
                continue;
            };
            sorted.clear();
            spans.resize(stretch.len(), 0..0);
            for (turn, &position) in order.iter().enumerate() {
                if let Some(&later) = order.get(turn + AHEAD) {
                    prefetch(stretch.as_ptr().wrapping_add(later as usize), size_of::<Q>().div_ceil(64));
                    prefetch(spans.as_ptr().wrapping_add(later as usize), 1);
                }
                let first = sorted.len();
                answer(start + position as usize, &mut sorted);
                spans[position as usize] = first..sorted.len();
            }
            for (position, span) in spans.iter().enumerate() {
                if let Some(later) = spans.get(position + AHEAD) {
                    prefetch(
                        sorted.as_ptr().wrapping_add(later.start),
                        (later.len() * size_of::<V>() / 64 + 1).min(16),
                    );
                }
                match &sorted[span.clone()] {
                    [value] => lists.values.push(value.clone()),
                    values => lists.values.extend_from_slice(values),
                }
                lists.offsets.push(lists.values.len());
            }
        }
        lists
    }
}
