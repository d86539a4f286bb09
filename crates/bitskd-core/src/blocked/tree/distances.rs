//! The queries by Euclidean distance.

use alloc::vec::Vec;

use super::{BlockedBitsTree, Distances};
use crate::Coord;
use crate::blocked::distance::{Nearest, Neighbor, Within};
use crate::metric::{Edge, Euclidean, Metric};

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// The queries by distance in another [`metric`](crate::metric), or with a greatest distance.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, metric::{Chebyshev, Manhattan}};
    /// let tree = BlockedBitsTree::from_iter([([3, 3], 'a'), ([0, 4], 'b')]);
    /// assert_eq!(tree.by(Chebyshev).nearest_one(&[0, 0]).unwrap().payload, &'a');
    /// assert_eq!(tree.by(Manhattan).count_within(&[0, 0], 5), 1);
    /// ```
    #[inline]
    pub fn by<M: Metric<K>>(&self, metric: M) -> Distances<'_, C, T, K, M> {
        self.by_edge(metric, Edge::Distance)
    }

    /// [`by`](Self::by), with a choice of the rule for points on the edge of a ball.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, metric::{Edge, Euclidean}};
    /// let tree = BlockedBitsTree::from_iter([([1.0, 1.0, 1.0], 'a')]);
    /// assert_eq!(tree.by_edge(Euclidean, Edge::Distance).count_within(&[0.0; 3], 3f64.sqrt()), 1);
    /// assert_eq!(tree.by_edge(Euclidean, Edge::Square).count_within(&[0.0; 3], 3f64.sqrt()), 0);
    /// ```
    #[doc(hidden)]
    #[inline]
    pub fn by_edge<M: Metric<K>>(&self, metric: M, edge: Edge) -> Distances<'_, C, T, K, M> {
        Distances::new(self, metric, edge)
    }

    /// The entry nearest to `point`, or any of them in a tie. `None` for an empty tree or a NaN.
    ///
    /// Distances are compared as in [`nearest`](Self::nearest). It typically costs O(log n), and at
    /// worst O(n). Like every query by distance, it is fastest with [`Shape::cube`](crate::Shape::cube).
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0.0, 0.0], 'a'), ([3.0, 4.0], 'b')]);
    /// let found = tree.nearest_one(&[3.0, 2.0]).unwrap();
    /// assert_eq!((*found.payload, found.distance()), ('b', 2.0));
    /// ```
    #[inline]
    pub fn nearest_one(&self, point: &[C; K]) -> Option<Neighbor<'_, C, T, K>> {
        self.by(Euclidean).nearest_one(point)
    }

    /// The `n` entries nearest to `point`, nearest first, or all if there are fewer. Ties are broken
    /// in no set way. A NaN has no neighbours.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter((0..100).map(|i| ([i, 0], i)));
    /// assert!(tree.nearest_n(&[200, 7], 3).iter().map(|found| *found.payload).eq([99, 98, 97]));
    /// ```
    pub fn nearest_n(&self, point: &[C; K], n: usize) -> Vec<Neighbor<'_, C, T, K>> {
        self.by(Euclidean).nearest_n(point, n)
    }

    /// Appends what [`nearest_n`](Self::nearest_n) returns to `found`. It allocates only to grow
    /// `found`, in which it may need room for twice `n`, or where squared distances overflow or underflow.
    #[inline]
    pub fn nearest_n_into<'a>(&'a self, point: &[C; K], n: usize, found: &mut Vec<Neighbor<'a, C, T, K>>) {
        self.by(Euclidean).nearest_n_into(point, n, found);
    }

    /// Appends a clone of each payload that [`within`](Self::within) would find to `out`, in no
    /// order. It allocates only to grow `out`.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([1.0, 1.0, 1.0], 7u32), ([1.0, 1.0, 1.1], 8)]);
    /// let mut ids = Vec::new();
    /// tree.within_into(&[0.0; 3], 3f64.sqrt(), &mut ids);
    /// assert_eq!(ids, [7]);
    /// ```
    #[inline]
    pub fn within_into<R: Coord>(&self, point: &[C; K], radius: R, out: &mut Vec<T>)
    where
        T: Clone,
    {
        self.by(Euclidean).within_into(point, radius, out);
    }

    /// Visits the distance and the payload of each entry that [`within`](Self::within) would find,
    /// in no order. It does not allocate.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b')]);
    /// let mut found = Vec::new();
    /// tree.for_each_within(&[3, 2], 2, |distance, payload| found.push((distance, *payload)));
    /// assert_eq!(found, [(2.0, 'b')]);
    /// ```
    #[inline]
    pub fn for_each_within<'a, R: Coord>(&'a self, point: &[C; K], radius: R, visit: impl FnMut(f64, &'a T)) {
        self.by(Euclidean).for_each_within(point, radius, visit);
    }

    /// The number of entries that [`within`](Self::within) would find. It reads no payloads, and
    /// does not open the blocks that lie wholly inside.
    #[inline]
    pub fn count_within<R: Coord>(&self, point: &[C; K], radius: R) -> usize {
        self.by(Euclidean).count_within(point, radius)
    }

    /// Every entry, nearest to `point` first, found lazily. Equal distances come in any order.
    /// If you know how many you need, [`nearest_n`](Self::nearest_n) is faster.
    ///
    /// Integer distances are compared exactly. Float distances have the precision of `f64` but
    /// neither overflow nor underflow; equal infinities are zero apart. A NaN has no neighbours.
    ///
    /// It searches for 12 entries, and for five times as many each time that those run out. So the
    /// first few typically cost O(log n), and at worst O(n).
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b'), ([9, 9], 'c')]);
    /// let two: Vec<_> = tree.nearest(&[3, 3]).take(2).map(|n| (*n.payload, n.distance_squared)).collect();
    /// assert_eq!(two, [('b', 1.0), ('a', 18.0)]);
    /// ```
    pub fn nearest(&self, point: &[C; K]) -> Nearest<'_, C, T, K> {
        Nearest::new(self.by(Euclidean).space(), point)
    }

    /// The entries at a distance of `radius` or less from `point`, lazily and in no order.
    ///
    /// The radius may be of any coordinate type, so `1.5` works on an integer grid. An entry is
    /// inside if its [`distance`](Neighbor::distance) is at most the radius, and an integer radius on
    /// integer points is compared exactly. A negative radius or any NaN gives nothing.
    ///
    /// It does not allocate. If the payloads are all
    /// that you need, [`within_into`](Self::within_into) is several times as fast.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b'), ([4, 4], 'c')]);
    /// assert_eq!(tree.within(&[0, 0], 5).count(), 2);
    /// assert_eq!(tree.within(&[0, 0], 4.99).count(), 1);
    /// ```
    #[inline]
    pub fn within<R: Coord>(&self, point: &[C; K], radius: R) -> Within<'_, C, T, K> {
        let view = self.by(Euclidean);
        Within::new(view.space(), point, view.radius(radius))
    }
}
