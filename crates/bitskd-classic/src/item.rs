//! A stored point, and the total order on each axis.

use std::cmp::Ordering;

use bitskd_adapter::Meter;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Item<const K: usize> {
    pub point: [f64; K],
    pub id: u32,
}

impl<const K: usize> Item<K> {
    /// One counted comparison. Points hold no NaN.
    #[inline]
    pub fn order<M: Meter>(&self, other: &Self, axis: usize) -> Ordering {
        M::entries(1);
        match self.point[axis].partial_cmp(&other.point[axis]) {
            Some(Ordering::Equal) | None => self.break_tie(other),
            Some(order) => order,
        }
    }

    /// Out of line, since a sort has dozens of copies of its comparison.
    #[inline(never)]
    fn break_tie(&self, other: &Self) -> Ordering {
        (self.point, self.id).partial_cmp(&(other.point, other.id)).unwrap_or(Ordering::Equal)
    }
}

pub fn sort<M: Meter, const K: usize>(items: &mut [Item<K>], axis: usize) {
    items.sort_unstable_by(|a, b| a.order::<M>(b, axis));
}

/// Merges two sorted lists. `took` hears, for each element, whether it came from `left`.
pub fn merge<V: Copy>(
    left: &[V],
    right: &[V],
    order: impl Fn(&V, &V) -> Ordering,
    mut took: impl FnMut(bool),
) -> Vec<V> {
    let (mut l, mut r) = (0, 0);
    let next = |_| {
        let from_left = r == right.len() || (l < left.len() && order(&left[l], &right[r]).is_le());
        took(from_left);
        let (list, taken) = if from_left { (left, &mut l) } else { (right, &mut r) };
        *taken += 1;
        list[*taken - 1]
    };
    (0..left.len() + right.len()).map(next).collect()
}

/// Panics unless `items` is in strict order on `axis`.
pub fn assert_sorted<const K: usize>(items: &[Item<K>], axis: usize) {
    assert!(
        items.is_sorted_by(|a, b| a.order::<bitskd_adapter::Unmetered>(b, axis).is_lt()),
        "items out of order"
    );
}

/// Panics unless `inner`, in any order, holds the same items as `outer`, which is sorted on `axis`.
pub fn assert_same<const K: usize>(outer: &[Item<K>], mut inner: Vec<Item<K>>, axis: usize) {
    sort::<bitskd_adapter::Unmetered, K>(&mut inner, axis);
    assert_eq!(outer, inner, "a nested structure holds other items than its node");
}
