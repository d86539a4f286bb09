//! Every query by distance, against a scan of the model's entries.
//!
//! The scan puts each entry in a tree of its own, where nothing can be pruned, so it works for
//! extreme values too. `tests/distance` checks the distances themselves against plain arithmetic.

use bitskd_core::metric::{Euclidean, Metric, Minkowski, Periodic};
use bitskd_core::{BlockedBitsTree, Coord, Neighbor};

use super::Model;

/// Pairs are checked among this many entries.
const PAIRED: usize = 70;

fn sorted<V: Ord>(values: impl IntoIterator<Item = V>) -> Vec<V> {
    let mut values: Vec<V> = values.into_iter().collect();
    values.sort_unstable();
    values
}

impl<C: Coord, const K: usize> Model<C, K> {
    /// `pick` chooses the metric, the number of neighbours and the radius.
    pub fn check_distances(&self, from: &[C; K], pick: usize) {
        let p = [1.0, 2.0, f64::INFINITY, 1.5, 3.0][pick % 5];
        let periods = std::array::from_fn(|axis| {
            [f64::INFINITY, f64::INFINITY, 1.0, 0.37, 100.0, 1e300][(pick >> (3 + 3 * axis)) % 6]
        });
        self.check_metric(Periodic::new(Minkowski::new(p).unwrap(), periods).unwrap(), from, pick, 2.0);
        let (distances, radius, inside) = self.check_metric(Euclidean, from, pick, 1e100);
        assert!(
            self.blocked
                .nearest(from)
                .map(|near| near.distance_squared)
                .take(99)
                .eq(distances.into_iter().take(99))
        );
        assert_eq!(sorted(self.blocked.within(from, radius).map(|near| *near.payload)), inside);
    }

    /// Returns all the squared distances in order, a radius, and the ids within it. A large set
    /// gets the calls on whole sets only if it lies within `extent`: where points span many periods or
    /// squares overflow, each query reads all the entries.
    fn check_metric<M: Metric<K>>(
        &self,
        metric: M,
        from: &[C; K],
        pick: usize,
        extent: f64,
    ) -> (Vec<f64>, f64, Vec<u32>) {
        let singles: Vec<_> =
            self.entries.iter().map(|&entry| (BlockedBitsTree::from_iter([entry]), entry.1)).collect();
        let distance = |single: &BlockedBitsTree<C, u32, K>| {
            single.by(metric).nearest_one(from).map(|near| near.distance_squared)
        };
        let mut distances: Vec<f64> = singles.iter().filter_map(|(single, _)| distance(single)).collect();
        distances.sort_unstable_by(f64::total_cmp);
        let (view, n) = (self.blocked.by(metric), [1, 2, 10, 40, 150, usize::MAX][pick / 5 % 6]);
        let radius = distances.get(pick / 30 % 60).or(distances.last()).map_or(1.0, |square| square.sqrt());
        let inside = sorted(
            singles
                .iter()
                .filter(|(single, _)| single.by(metric).count_within(from, radius) == 1)
                .map(|single| single.1),
        );

        let check = |found: Vec<Neighbor<'_, C, u32, K>>, len: usize| {
            assert!(found.iter().map(|near| near.distance_squared).eq(distances.iter().copied().take(len)));
            assert!(
                sorted(found.iter().map(|near| near.payload)).is_sorted_by(|a, b| a < b),
                "an entry came twice"
            );
            assert!(found.iter().take(9).all(|near| self.entries.contains(&(near.point, *near.payload))));
        };
        check(view.nearest_n(from, n), n);
        check(view.nearest_one(from).into_iter().collect(), 1);
        check(view.up_to(radius).nearest_n(from, n), n.min(inside.len()));

        let mut ids = Vec::new();
        view.within_into(from, radius, &mut ids);
        assert_eq!((view.count_within(from, radius), &sorted(ids)), (inside.len(), &inside));

        // Balls have just been checked, so they can check the pairs of a few entries.
        let some = &self.entries[..self.entries.len().min(pick % PAIRED + 1)];
        let (mut expected, is_chosen) = (Vec::new(), sorted(some.iter().map(|entry| entry.1)));
        for (point, id) in some {
            let mut ids = Vec::new();
            view.within_into(point, radius, &mut ids);
            expected.extend(ids.into_iter().map(|other| (*id, other)));
        }
        let mut expected = sorted(expected);
        let (few, mut pairs) =
            (BlockedBitsTree::from_iter(some.iter().copied()), [Vec::new(), Vec::new(), Vec::new()]);
        let [forward, backward, own] = &mut pairs;
        join(few.by(metric), &self.blocked, radius, &mut |a, b| forward.push((*a, *b)));
        join(view, &few, radius, &mut |a, b| backward.push((*b, *a)));
        assert!(sorted(forward.drain(..)) == expected && sorted(backward.drain(..)) == expected);
        if expected.len() * self.entries.len() < 300_000 * some.len() {
            let both_ways = &mut |a: &u32, b: &u32| {
                own.extend(
                    [(*a, *b), (*b, *a)].into_iter().filter(|pair| is_chosen.binary_search(&pair.0).is_ok()),
                )
            };
            view.for_each_pair(radius, both_ways as Visit<'_>);
            expected.retain(|(a, b)| a != b);
            assert!(sorted(own.drain(..)) == expected);
        }
        let is_moderate = self.entries.iter().all(|(point, _)| Euclidean.distance(point, from) < extent);
        if self.entries.len() < 500 || is_moderate && (self.entries.len() < 4000 || pick.is_multiple_of(4)) {
            self.check_whole_sets(metric, from, radius, pick);
        }
        (distances, radius, inside)
    }
}

/// One type for every visitor, so that the search is compiled once.
type Visit<'a> = &'a mut dyn FnMut(&u32, &u32);

fn join<'a, C: Coord, M: Metric<K>, const K: usize>(
    view: bitskd_core::blocked::Distances<'a, C, u32, K, M>,
    other: &'a BlockedBitsTree<C, u32, K>,
    radius: f64,
    visit: Visit<'_>,
) {
    view.for_each_pair_with(other, radius, visit);
}
