//! The calls about whole sets, against single queries. Those are checked against a scan beside them.

use bitskd_core::blocked::{Distances, Rows};
use bitskd_core::metric::Metric;
use bitskd_core::{Coord, Neighbor};

use super::Model;

/// The queries of a call whose answers are checked.
const CHECKED: usize = 40;

/// Whether the two are equal, but for the order of the values.
fn same<V: PartialOrd>(mut a: Vec<V>, mut b: Vec<V>) -> bool {
    [&mut a, &mut b].into_iter().for_each(|values| values.sort_by(|a, b| a.partial_cmp(b).unwrap()));
    a == b
}

impl<C: Coord, const K: usize> Model<C, K> {
    /// `pick` chooses the number of neighbours, and the queries that are checked.
    pub fn check_whole_sets<M: Metric<K>>(&self, metric: M, from: &[C; K], radius: f64, pick: usize) {
        let view = self.blocked.by(metric);
        let is_checked = |id: u32| (id as usize + pick).is_multiple_of(self.entries.len() / CHECKED + 1);
        let n = [1, 2, 5, 8, 17, 40, 130][pick / 7 % if self.entries.len() < 2000 { 7 } else { 5 }];
        self.check_graph(
            if pick.is_multiple_of(3) { view.up_to(radius) } else { view },
            metric,
            from,
            n,
            &is_checked,
        );

        let mut sizes = self.entries.iter().map(|(point, _)| view.count_within(point, radius));
        if sizes.try_fold(100_000, usize::checked_sub).is_some() {
            self.check_balls(view, metric, radius, 1 + pick / 11 % 6);
        }
    }

    fn check_graph<M: Metric<K>>(
        &self,
        view: Distances<'_, C, u32, K, M>,
        metric: M,
        from: &[C; K],
        n: usize,
        is_checked: &dyn Fn(u32) -> bool,
    ) {
        let points: std::collections::BTreeMap<u32, [C; K]> =
            self.entries.iter().map(|&(point, id)| (id, point)).collect();
        let mut visited = Vec::new();
        view.for_each_nearest(n, |id, others| {
            visited.push(*id);
            if is_checked(*id) {
                let distance = |near: &Neighbor<'_, C, u32, K>| metric.distance(&near.point, &points[id]);
                assert!(
                    others.iter().map(distance).eq(view
                        .nearest_n(&points[id], n + 1)
                        .iter()
                        .skip(1)
                        .map(distance))
                );
                assert!(others.iter().all(|near| near.payload != id && points[near.payload] == near.point));
                let ids: std::collections::BTreeSet<_> = others.iter().map(|near| near.payload).collect();
                assert_eq!(ids.len(), others.len(), "an entry came twice");
            }
        });
        assert!(same(visited, points.keys().copied().collect()));

        let queries: Vec<[C; K]> = points.values().chain([from]).copied().collect();
        let found = view.batch().nearest(&queries, n);
        for (at, _) in points.keys().chain([&0]).enumerate().filter(|(_, id)| **id == 0 || is_checked(**id)) {
            let expected = view.nearest_distances(&queries[at], n);
            assert!(found[at].iter().map(|near| near.0).eq(expected.iter().map(|near| near.0)));
            assert!(
                found[at]
                    .iter()
                    .all(|(distance, id)| metric.distance(&points[id], &queries[at]) == *distance)
            );
        }
    }

    fn check_balls<M: Metric<K>>(
        &self,
        view: Distances<'_, C, u32, K, M>,
        metric: M,
        radius: f64,
        min_points: usize,
    ) {
        let mut entries = self.entries.clone();
        entries.sort_unstable_by_key(|entry| entry.1);
        let row = |id: &u32| entries.binary_search_by_key(id, |entry| entry.1).unwrap();
        let points: Vec<[C; K]> = entries.iter().map(|entry| entry.0).collect();
        let ball = |point| {
            let mut ids = Vec::new();
            view.within_into(point, radius, &mut ids);
            Vec::from_iter(ids.iter().map(row))
        };
        let balls: Vec<Vec<usize>> = points.iter().map(ball).collect();
        let found = view.batch().within(&points, radius);
        assert!(
            found.iter().zip(&balls).all(|(ids, ball)| same(ids.iter().map(row).collect(), ball.clone()))
        );
        assert!(balls.iter().map(Vec::len).eq(view.batch().count_within(&points, radius)));
        let edges = balls.iter().enumerate().flat_map(|(a, ball)| ball.iter().map(move |&b| (a, b)));
        let measured = |(a, b): (usize, usize)| (a, b, metric.distance(&points[a], &points[b]));
        let expected: Vec<_> = edges.filter(|(a, b)| a != b).map(measured).collect();

        let (batch, mut offsets, mut ids, mut distances) =
            (view.batch().until(&|| false), vec![0; points.len() + 1], vec![], vec![]);
        batch.within_graph(&row, radius, &mut offsets, &mut ids, &mut distances).unwrap();
        let spans = offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
        assert!(spans.clone().all(|span| distances[span].is_sorted()));
        let graph = spans.enumerate().flat_map(|(a, span)| span.map(move |at| (a, at)));
        assert!(same(graph.map(|(a, at)| (a, row(&ids[at]), distances[at])).collect(), expected.clone()));

        let (mut ids, mut distances) = (vec![], vec![]);
        batch.pairs(radius, &mut ids, Some(&mut distances)).unwrap();
        let pairs =
            ids.chunks(2).zip(distances).map(|(pair, distance)| (row(&pair[0]), row(&pair[1]), distance));
        assert!(same(pairs.collect(), expected.iter().copied().filter(|(a, b, _)| a < b).collect()));

        // Two radii go by masks, and nine by pairs.
        let radii: Vec<f64> =
            (0..[2, 9][min_points % 2]).rev().map(|step| radius / f64::from(1 + step)).collect();
        let within =
            |&radius: &f64| points.iter().map(|point| view.count_within(point, radius) as u64).sum::<u64>();
        let shells = batch.pair_counts(Rows::from(&points[..]), &radii).unwrap();
        assert!((1..=radii.len()).map(|end| shells[..end].iter().sum::<u64>()).eq(radii.iter().map(within)));

        let mut labels = vec![0; points.len()];
        batch.clusters(&row, radius, min_points, &mut labels).unwrap();
        assert_eq!(labels, dbscan(&balls, min_points));
    }
}

/// As in the paper that named it: each cluster grows from its first core.
fn dbscan(balls: &[Vec<usize>], min_points: usize) -> Vec<i64> {
    let (mut labels, mut next) = (vec![-1; balls.len()], 0);
    for first in 0..balls.len() {
        if labels[first] < 0 && balls[first].len() >= min_points {
            let mut open = vec![first];
            while let Some(row) = open.pop() {
                if labels[row] < 0 {
                    labels[row] = next;
                    open.extend(balls[row].iter().filter(|_| balls[row].len() >= min_points));
                }
            }
            next += 1;
        }
    }
    labels
}
