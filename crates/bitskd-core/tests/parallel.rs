//! The parallel forms give the answers of the plain ones.

use bitskd_core::internals::Metered;
use bitskd_core::{BlockedBitsTree, Shape, Window};

#[test]
#[expect(deprecated, reason = "released calls keep working")]
fn same_answers() {
    for (n, distinct) in [(0, 1), (100, 7), (300_000, 9973), (70_000, 1)] {
        let point = |i: u32| [f64::from(i % distinct), f64::from(i * 7 % distinct / 3)];
        let entries: Vec<_> = (0..n).map(|i| (point(i), i)).collect();
        let plain = BlockedBitsTree::from_entries(entries.clone()).unwrap();
        let parallel = BlockedBitsTree::par_from_entries(entries).unwrap();
        Metered::check(&parallel);

        let windows: Vec<_> =
            (0..20).map(|i| Window::new(point(i * 400), point(i * 400).map(|v| v + 300.0))).collect();
        let counts = parallel.par_count_batch(&windows);
        for ((window, mut found), count) in windows.iter().zip(parallel.par_range_batch(&windows)).zip(counts)
        {
            let mut expected = Vec::new();
            plain.range_into(window, &mut expected);
            expected.sort_unstable();
            found.sort_unstable();
            assert_eq!((count, found), (expected.len(), expected));
        }
    }
}

#[test]
fn the_first_nan_is_named() {
    for first in [0, 8_999, 31_000, 49_999] {
        let value = |i| if i >= first && (i - first) % 9000 == 0 { f64::NAN } else { 1.0 };
        let entries: Vec<_> = (0..50_000).map(|i| ([0.0, value(i)], i)).collect();
        assert_eq!(BlockedBitsTree::par_from_entries(entries).unwrap_err().entry(), Some(first));
    }
}

#[test]
fn par_extend_keeps_the_shape_and_adds_all_or_nothing() {
    let entries =
        |ids: std::ops::Range<u32>| ids.map(|i| ([f64::from(i * 7919 % 9973), 0.5], i)).collect::<Vec<_>>();
    let mut tree = BlockedBitsTree::with_shape(Shape::cube());
    for ids in [0..40_000, 40_000..48_000, 48_000..90_000] {
        tree.par_extend(entries(ids)).unwrap();
    }
    assert!(tree.par_extend(vec![([1.0, 1.0], 0), ([f64::NAN, 1.0], 0)]).is_err());
    Metered::check(&tree);
    let sum: u64 = tree.iter().map(|(_, &id)| u64::from(id)).sum();
    assert_eq!((tree.shape(), tree.len(), sum), (Shape::cube(), 90_000, (0..90_000).sum()));
}

#[test]
fn a_tree_is_the_same_on_any_number_of_threads() {
    let draws: [fn(u32) -> [u32; 2]; 4] = [
        |i| [i.wrapping_mul(0x9e37_79b9) >> 9, i * 7 % 9973],
        |i| [i, i % 5],
        |i| [i % 3, i / 999 % 2],
        |_| [7, 7],
    ];
    for draw in draws {
        let entries_in_order = |threads: usize| {
            let mut tree = BlockedBitsTree::with_shape(Shape::cube());
            let read = |ids: std::ops::Range<usize>, points: &mut Vec<_>, payloads: &mut Vec<_>| {
                points.extend(ids.clone().map(|id| draw(id as u32).map(f64::from)));
                payloads.extend(ids.map(|id| id as u32));
            };
            tree.try_extend_in_pieces(120_000, threads, &read).unwrap();
            Metered::check(&tree);
            Vec::from_iter(tree.iter().map(|(_, &id)| id))
        };
        let one = entries_in_order(1);
        assert!(one.len() == 120_000 && one == entries_in_order(2) && one == entries_in_order(23));
    }
}
