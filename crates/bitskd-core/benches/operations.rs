//! Each operation of the tuned tree, and each kernel on data that stays in the cache.
//!
//! These are for work on the tree itself. The harness compares it with its peers.

use std::hint::black_box;

use bitskd_core::internals::KernelChoice;
use bitskd_core::{BlockedBitsTree, Window};
use criterion::{BatchSize, Criterion, Throughput};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

type Tree = BlockedBitsTree<f64, u32, 2>;
type Entry = ([f64; 2], u32);
type Query = fn(&Tree, &Window<f64, 2>, &[f64; 2], &mut Vec<u32>) -> usize;

fn uniform(n: u32) -> Vec<Entry> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    (0..n).map(|id| ([rng.random(), rng.random()], id)).collect()
}

const RANGE_INTO: Query = |tree, window, _, ids| {
    ids.clear();
    tree.range_into(window, ids);
    ids.len()
};
const COUNT: Query = |tree, window, _, _| tree.count(window);

/// Times a query on squares of about `hits`, centred on each stored point in turn.
fn time_query(
    criterion: &mut Criterion,
    name: &str,
    tree: &Tree,
    entries: &[Entry],
    hits: u32,
    query: Query,
) {
    let half = (f64::from(hits) / entries.len() as f64).sqrt() / 2.0;
    let (mut centres, mut ids) = (entries.iter().map(|entry| entry.0).cycle(), Vec::new());
    let mut next = || {
        let centre = centres.next()?;
        Some(query(tree, &Window::new(centre.map(|v| v - half), centre.map(|v| v + half)), &centre, &mut ids))
    };
    criterion.bench_function(name, |bencher| bencher.iter(&mut next));
}

/// One leaf, so that the time is that of comparing digits and copying payloads.
fn kernels(criterion: &mut Criterion) {
    let entries = uniform(2000);
    let mut tree: Tree = entries.iter().copied().collect();
    for kernel in KernelChoice::available() {
        kernel.apply(&mut tree);
        for (name, query) in [("compare", COUNT), ("compare-and-copy", RANGE_INTO)] {
            time_query(criterion, &format!("kernel/{name}/{}", kernel.name()), &tree, &entries, 500, query);
        }
    }
}

fn queries(criterion: &mut Criterion) {
    let entries = uniform(1_000_000);
    let tree: Tree = entries.iter().copied().collect();
    let on_boxes: [(&str, Query); 4] = [
        ("range_into", RANGE_INTO),
        ("count", COUNT),
        ("fold", |tree, window, _, _| tree.range(window).fold(0, |sum, (_, &id)| sum + id as usize)),
        ("next", |tree, window, _, _| usize::from(tree.range(window).any(|(_, &id)| id == u32::MAX))),
    ];
    for (name, query) in on_boxes {
        for hits in [10, 1000] {
            time_query(criterion, &format!("query/{name}/{hits}"), &tree, &entries, hits, query);
        }
    }
    let at_points: [(&str, Query); 6] = [
        ("nearest_one", |tree, _, point, _| tree.nearest_one(point).map_or(0, |near| *near.payload as usize)),
        ("nearest_n/10", |tree, _, point, _| tree.nearest_n(point, 10).len()),
        ("count_within/100", |tree, _, point, _| tree.count_within(point, 0.0056)),
        ("get", |tree, _, point, _| tree.get(point).count()),
        ("nearest/10", |tree, _, point, _| tree.nearest(point).take(10).count()),
        ("within/100", |tree, _, point, _| tree.within(point, 0.0056).count()),
    ];
    for (name, query) in at_points {
        time_query(criterion, &format!("query/{name}"), &tree, &entries, 0, query);
    }
}

fn updates(criterion: &mut Criterion) {
    type Update = fn(&mut Tree, &[Entry]);
    let entries = uniform(200_000);
    let loaded: Tree = entries.iter().copied().collect();
    let updates: [(&str, &Tree, Update); 11] = [
        ("from_entries", &Tree::new(), |tree, entries| *tree = entries.iter().copied().collect()),
        ("par_from_entries", &Tree::new(), |tree, entries| {
            *tree = Tree::par_from_entries(entries.to_vec()).unwrap_or_default()
        }),
        ("insert", &Tree::new(), |tree, entries| {
            entries.iter().for_each(|&(point, id)| _ = tree.insert(point, id))
        }),
        ("extend", &loaded, |tree, entries| tree.extend(entries.iter().step_by(5).copied())),
        ("remove_many", &loaded, |tree, entries| _ = tree.remove_many(entries.iter().copied())),
        ("remove", &loaded, |tree, entries| {
            entries.iter().for_each(|(point, id)| _ = tree.remove(point, id))
        }),
        ("relocate", &loaded, |tree, entries| {
            entries.iter().for_each(|(point, id)| _ = tree.relocate(point, point.map(|v| v + 1e-4), id))
        }),
        ("range_mut", &loaded, |tree, _| tree.range_mut(&Window::all()).for_each(|(_, id)| *id += 1)),
        ("drain", &loaded, |tree, _| _ = black_box(tree.drain(&Window::all().axis(1, ..0.5)).count())),
        ("retain", &loaded, |tree, _| tree.retain(|_, id| *id % 2 == 0)),
        ("shrink_to_fit", &loaded, |tree, _| tree.shrink_to_fit()),
    ];
    let mut group = criterion.benchmark_group("update");
    group.sample_size(20).throughput(Throughput::Elements(entries.len() as u64));
    for (name, start, update) in updates {
        group.bench_function(name, |bencher| {
            bencher.iter_batched_ref(|| start.clone(), |tree| update(tree, &entries), BatchSize::LargeInput);
        });
    }
    group.finish();
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    kernels(&mut criterion);
    queries(&mut criterion);
    updates(&mut criterion);
    criterion.final_summary();
}
