//! The suite that every adapter must pass. Each function panics at the first difference from a
//! plain list.

use std::array::from_fn;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use crate::{BoxIndex, Declined, Hits, Rect, distance_squared, numbered};

type Entries<const K: usize> = Vec<([f64; K], u32)>;

/// Makes a coordinate from a generator, the point's number and the axis.
type Shape = fn(&mut Random, u32, usize) -> f64;

/// Each shape, and whether it has ties that an index may refuse with an error.
const SHAPES: [(Shape, bool); 5] = [
    (|rng, _, _| rng.random_range(-50.0..50.0), false),
    (|_, i, _| f64::from(i) * 0.1, false),
    (|rng, _, _| f64::from(rng.random_range(-2..3)), true),
    (|rng, _, axis| if axis == 0 { 7.0 } else { rng.random() }, true),
    (|rng, _, axis| rng.random::<f64>() * 1000f64.powi(axis as i32), false),
];

/// Checks loading and every kind of query that the index supports.
pub fn check_static<I: BoxIndex<f64, K>, const K: usize>() {
    let rng = &mut Random::seed_from_u64(1);
    for (shape, tied) in SHAPES {
        for n in [0, 1, 2, 17, 65, 500] {
            let points: Vec<[f64; K]> = (0..n).map(|i| from_fn(|axis| shape(rng, i, axis))).collect();
            let mut index = match I::load(&points) {
                Err(Declined::Refused(_)) if tied => continue,
                loaded => loaded.expect("the index should load"),
            };
            index.check();
            let entries: Entries<K> = numbered(&points).collect();
            (0..40).for_each(|_| check_queries(&mut index, &entries, rng));
            if let Ok(hits) = index.pairs(2.0) {
                let ids: Vec<u32> = hits.ids().collect();
                let code = |a: u32, b: u32| a.min(b) * n + a.max(b);
                let is_near =
                    |&(a, b): &(u32, u32)| distance_squared(&points[a as usize], &points[b as usize]) <= 4.0;
                let expected =
                    (0..n).flat_map(|a| (0..a).map(move |b| (a, b))).filter(is_near).map(|(a, b)| code(a, b));
                assert_eq!(
                    sorted(ids.chunks(2).map(|pair| code(pair[0], pair[1]))),
                    sorted(expected),
                    "pairs within 2"
                );
            }
        }
    }
}

/// Checks random inserts, removals and moves, with queries and the invariant checker between.
pub fn check_dynamic<I: BoxIndex<f64, K>, const K: usize>() {
    const STEPS: u32 = 1500;
    let rng = &mut Random::seed_from_u64(2);
    for (loaded, (shape, tied)) in [20, 0, 0, 20, 0].into_iter().zip(SHAPES) {
        let points: Vec<[f64; K]> = (0..loaded).map(|i| from_fn(|axis| shape(rng, i, axis))).collect();
        let mut index = I::load(&points).expect("the index should load");
        let mut entries: Entries<K> = numbered(&points).collect();
        for id in loaded..STEPS {
            let point = from_fn(|axis| shape(rng, id, axis));
            assert_eq!(index.remove(point, id), Ok(false), "removed a point that was not there");
            if entries.is_empty() || rng.random_bool(if id < STEPS / 2 { 0.8 } else { 0.1 }) {
                match index.insert(point, id) {
                    Err(Declined::Refused(_)) if tied => {}
                    outcome => entries.push((point, outcome.map(|()| id).expect("the insert should work"))),
                }
            } else {
                let (from, id) = entries.swap_remove(rng.random_range(0..entries.len()));
                if !tied && rng.random_bool(0.2) {
                    assert_eq!(index.relocate(from, point, id), Ok(true));
                    entries.push((point, id));
                } else {
                    assert_eq!(index.remove(from, id), Ok(true));
                }
            }
            if id % 10 == 0 {
                index.check();
                check_queries(&mut index, &entries, rng);
            }
        }
    }
}

fn sorted(ids: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut ids: Vec<u32> = ids.collect();
    ids.sort_unstable();
    ids
}

fn check_queries<const K: usize>(index: &mut impl BoxIndex<f64, K>, entries: &Entries<K>, rng: &mut Random) {
    let mut stored = || entries.get(rng.random_range(0..entries.len().max(1))).map_or([0.0; K], |e| e.0);
    let (a, b) = (stored(), stored());
    let between = Rect { min: from_fn(|i| a[i].min(b[i])), max: from_fn(|i| a[i].max(b[i])) };
    let all = Rect { min: [f64::NEG_INFINITY; K], max: [f64::INFINITY; K] };
    let axis = rng.random_range(0..K);
    let with_side = |mut rect: Rect<f64, K>, min: f64, max: f64| {
        (rect.min[axis], rect.max[axis]) = (min, max);
        rect
    };
    let windows = [
        between,
        all,
        Rect { min: a, max: a },
        Rect { min: a, max: b },
        with_side(all, a[axis], a[axis]),
        with_side(all, 1e9, f64::INFINITY),
        with_side(between, between.min[axis].next_up(), between.max[axis].next_down()),
        with_side(all, f64::NAN, f64::INFINITY),
    ];
    let ids_where =
        |keep: &dyn Fn(&[f64; K]) -> bool| sorted(entries.iter().filter(|e| keep(&e.0)).map(|e| e.1));
    for window in &windows {
        let expected = ids_where(&|point| window.contains(point));
        assert_eq!(sorted(index.search(window).ids()), expected, "search in {window:?}");
        assert_eq!(index.count(window), expected.len(), "count in {window:?}");
        if let Ok(sum) = index.sum(window) {
            assert_eq!(sum, expected.iter().map(|&id| u64::from(id)).sum(), "sum in {window:?}");
        }
    }

    let mut distances: Vec<f64> = entries.iter().map(|entry| distance_squared(&entry.0, &a)).collect();
    distances.sort_unstable_by(f64::total_cmp);
    distances.truncate(5);
    if let Ok(hits) = index.nearest(a, 5) {
        let distance = |id: u32| entries.iter().find(|e| e.1 == id).map(|e| distance_squared(&e.0, &a));
        assert_eq!(hits.ids().map(distance).collect::<Option<Vec<_>>>(), Some(distances), "nearest to {a:?}");
    }
    if let Ok(ids) = index.within(a, 2.0).map(Hits::ids) {
        assert_eq!(sorted(ids), ids_where(&|point| distance_squared(point, &a) <= 4.0), "within 2 of {a:?}");
    }
}
