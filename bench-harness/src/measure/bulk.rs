//! Timing the tuned tree's bulk updates against loops over the single ones, and its wide payloads
//! against narrow ones, in two dimensions.

use std::hint::black_box;
use std::time::Instant;

use bitskd_core::{BlockedBitsTree, Window};

use super::aged::{LOST, Sequence};
use super::benchmark::{Contender, Sample, verify};
use super::fixture::Fixture;
use crate::indexes::TUNED;
use crate::rows::{Metric, Row};
use crate::workload::oracle::Digest;
use crate::workload::points::Order;

type Tree<T = u32> = BlockedBitsTree<f64, T, 2>;
/// An entry's right point, a wrong one nearby, and its id.
type Change = ([f64; 2], [f64; 2], u32);
/// Returns the number of changes that were made.
type Update = fn(&mut Tree, &[Change]) -> usize;

/// Each operation as a loop and in bulk.
const UPDATES: [(&str, [Update; 2]); 3] = [
    (
        "add-fifth",
        [
            |tree, changes| changes.iter().filter(|&&(point, _, id)| tree.insert(point, id).is_ok()).count(),
            |tree, changes| {
                tree.try_extend(changes.iter().map(|&(point, _, id)| (point, id)))
                    .map_or(0, |()| changes.len())
            },
        ],
    ),
    (
        "remove-fifth",
        [
            |tree, changes| changes.iter().filter_map(|(_, stray, id)| tree.remove(stray, id)).count(),
            |tree, changes| tree.remove_many(changes.iter().map(|&(_, stray, id)| (stray, id))),
        ],
    ),
    (
        "move-fifth",
        [
            |tree, changes| {
                changes
                    .iter()
                    .filter(|(point, stray, id)| tree.relocate(stray, *point, id) == Ok(true))
                    .count()
            },
            |tree, changes| {
                tree.relocate_many(changes.iter().map(|&(point, stray, id)| (stray, point, id))).unwrap_or(0)
            },
        ],
    ),
];

fn windows<'a>(fixture: &'a Fixture<'_>) -> impl Iterator<Item = Window<f64, 2>> + 'a {
    fixture.typical.iter().map(|w| Window::new([w[0], w[1]], [w[2], w[3]]))
}

fn answers_rightly<T: Copy + TryInto<u32>>(fixture: &Fixture<'_>, tree: &Tree<T>) -> bool {
    let digest = |window| {
        let mut ids = Vec::new();
        tree.range_into(&window, &mut ids);
        Digest::of(ids.into_iter().filter_map(|id| id.try_into().ok()))
    };
    windows(fixture).map(digest).eq(fixture.typical.answers.iter().copied())
}

fn payload_contender<'a, T: Copy + From<u32> + TryInto<u32> + 'a>(
    fixture: &'a Fixture<'_>,
    variant: &str,
) -> Contender<'a> {
    let entries = bitskd_adapter::numbered(fixture.points.values.as_chunks::<2>().0);
    let (tree, mut ids): (Tree<T>, _) = (entries.map(|(point, id)| (point, id.into())).collect(), Vec::new());
    let row = Row {
        variant: variant.into(),
        ..fixture.typical.label(&fixture.base).of(TUNED, "payloads", Metric::Ns)
    };
    Contender::new([row], move || {
        verify(answers_rightly(fixture, &tree), "an answer differs from the scan's")?;
        let start = Instant::now();
        for window in windows(fixture) {
            ids.clear();
            tree.range_into(&window, &mut ids);
            black_box(&ids);
        }
        Ok([Sample::since(start, fixture.typical.answers.len())])
    })
}

/// Each update ends with the fixture's points, so that the scan's answers can check it.
pub(super) fn measure(fixture: &Fixture<'_>) -> Vec<Row> {
    let (n, spreads) = (fixture.points.len(), fixture.points.spreads());
    let step = |axis: usize| spreads[axis] / (n as f64).sqrt() / 2.0;
    let change =
        |(point, id): (&[f64], u32)| ([point[0], point[1]], [0, 1].map(|axis| point[axis] + step(axis)), id);
    let all: &Vec<Change> = &Sequence::new(fixture, Order::Random, "bulk", n).iter().map(change).collect();
    let mut contenders =
        vec![payload_contender::<u32>(fixture, "u32"), payload_contender::<u64>(fixture, "u64")];
    for (operation, updates) in UPDATES {
        // What is removed is a quarter on top of the points, which is a fifth of the tree.
        let (changes, kept) =
            if operation == "remove-fifth" { (&all[..n / 4], &all[..]) } else { all.split_at(n / 5) };
        let strays = if operation == "add-fifth" { &[] } else { changes };
        for (variant, update) in ["loop", "bulk"].into_iter().zip(updates) {
            let row = Row { variant: variant.into(), ..fixture.base.of(TUNED, operation, Metric::Ns) };
            contenders.push(Contender::new([row], move || {
                let entries = kept.iter().map(|&(point, _, id)| (point, id));
                let mut tree: Tree =
                    entries.chain(strays.iter().map(|&(_, stray, id)| (stray, id))).collect();
                let start = Instant::now();
                let (done, time) = (update(&mut tree, changes), Sample::since(start, changes.len()));
                verify(done == changes.len(), LOST)?;
                verify(
                    answers_rightly(fixture, &tree),
                    "after the updates, an answer differs from the scan's",
                )
                .map(|()| [time])
            }));
        }
    }
    fixture.benchmark(contenders)
}
