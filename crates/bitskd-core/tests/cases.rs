//! Small inputs of the kinds that have broken other point indexes, on both trees.

macro_rules! cases {
    ($module:ident, $tree:ident) => {
        mod $module {
            use bitskd_core::{Window, $tree as Tree};

            fn tree<C: bitskd_core::Coord, const K: usize>(
                points: impl IntoIterator<Item = [C; K]>,
            ) -> Tree<C, u32, K> {
                points.into_iter().zip(0..).collect()
            }

            #[test]
            fn the_papers_example() {
                let tree = tree([[2, 2], [2, 6], [6, 2], [6, 6], [8, 10]]);
                let mut found: Vec<_> =
                    tree.range(&Window::new([1, 5], [8, 7])).map(|entry| entry.0).collect();
                found.sort_unstable();
                assert_eq!(found, [[2, 6], [6, 6]]);
                assert_eq!(tree.count(&Window::new([5, 12], [8, 14])), 0);
            }

            #[test]
            fn more_ties_on_an_axis_than_a_block_holds() {
                let mut tree = tree((0..1000).map(|i| [f64::from(i), -7.0, 2.0]));
                tree.extend((1000..1200).map(|id| ([3.0, -7.0, 2.0], id)));
                assert_eq!(tree.len(), 1200);
                assert_eq!(tree.count(&Window::new([0.0, -7.0, 2.0], [9.0, -7.0, 2.0])), 210);
            }

            #[test]
            fn points_on_a_dividing_plane() {
                let entries = (0..300).map(|i| ([f64::from(i % 3), f64::from(i)], i));
                let mut tree = Tree::new();
                entries.clone().for_each(|(point, id)| tree.insert(point, id).unwrap());
                entries.for_each(|(point, id)| assert_eq!(tree.remove(&point, &id), Some(id)));
                assert!(tree.is_empty());
            }

            #[test]
            fn same_point_other_payload() {
                let mut tree = Tree::from_iter([10, 20, 30].map(|id| ([4.0, 9.0], id)));
                assert_eq!(tree.remove(&[4.0, 9.0], &30), Some(30));
                assert_eq!(tree.remove(&[4.0, 9.0], &99), None);
                assert_eq!((tree.len(), tree.iter().map(|entry| entry.1).sum()), (2, 30));
            }

            #[test]
            fn equal_entries_leave_one_at_a_time() {
                let mut tree = Tree::from_iter([([1, 1], ()); 3]);
                assert_eq!(tree.remove(&[1, 1], &()), Some(()));
                assert_eq!(tree.get(&[1, 1]).count(), 2);
            }

            #[test]
            fn nan_is_refused_and_poisons_nothing() {
                let mut tree = Tree::new();
                for i in 0..100 {
                    tree.insert([f64::from(i); 2], i).unwrap();
                    if i == 9 {
                        assert_eq!(tree.insert([f64::NAN, 3.0], 999).unwrap_err().axis(), 0);
                    }
                }
                assert_eq!((tree.len(), tree.count(&Window::new([0.0; 2], [99.0; 2]))), (100, 100));
                assert_eq!(tree.count(&Window::new([0.0, f64::NAN], [99.0; 2])), 0);
                let late = (0..5000).map(|i| ([0.0, if i == 4321 { f64::NAN } else { 1.0 }], i));
                let error = Tree::from_entries(late).unwrap_err();
                assert_eq!((error.axis(), error.entry()), (1, Some(4321)));
            }

            #[test]
            #[should_panic(expected = "expected a number on axis 0 of entry 0, found NaN")]
            fn collecting_a_nan_panics() {
                tree([[f64::NAN, 0.0]]);
            }

            #[test]
            fn extend_keeps_the_entries_before_a_nan() {
                for (loaded, nan, len) in [(0, 3, 9), (0, 4000, 5000), (20_000, 3072, 5000), (9, 0, 99)] {
                    let mut tree = tree((0..loaded).map(|i| [f64::from(i)]));
                    let more = (0..len).map(|i| ([if i == nan { f64::NAN } else { f64::from(i) }], i));
                    let panic = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| tree.extend(more)));
                    assert!(
                        panic
                            .unwrap_err()
                            .downcast_ref::<String>()
                            .unwrap()
                            .contains(&format!("entry {nan},"))
                    );
                    assert_eq!(tree.iter().count() as u32, loaded + nan);
                }
            }

            #[test]
            fn huge_floats() {
                let tree = tree((0..50).flat_map(|i| [[1.5e308, f64::from(i)], [-1.5e308, f64::from(i)]]));
                assert_eq!(tree.count(&Window::new([1e308, 0.0], [f64::INFINITY, 49.0])), 50);
            }

            #[test]
            fn integer_overflow() {
                let (min, max) = (i32::MIN, i32::MAX);
                let corners = [[min, min], [min, max], [max, min], [max, max]].repeat(25);
                let tree = tree(corners.into_iter().chain([[0, 0]]));
                assert_eq!(tree.count(&Window::new([min; 2], [max; 2])), 101);
                assert_eq!(tree.count(&Window::new([0; 2], [max; 2])), 26);
            }

            #[test]
            fn integers_beyond_the_precision_of_f64() {
                let points = [[1i64 << 53, 0], [(1 << 53) + 1, 0]];
                let tree = tree(points);
                assert_eq!(points.map(|point| tree.count(&Window::new(point, point))), [1, 1]);
            }

            #[test]
            fn signed_zero() {
                let mut tree = tree([[-0.0f64, 1.0]]);
                assert_eq!(tree.count(&Window::new([0.0, 1.0], [0.0, 1.0])), 1);
                assert!(tree.iter().all(|(point, _)| point[0].is_sign_negative()));
                assert_eq!(tree.remove(&[0.0, 1.0], &0), Some(0));
            }

            #[test]
            fn insert_after_a_bulk_load() {
                for n in 0..=300 {
                    let mut tree = tree((0..n).map(|i| [f64::from(i), f64::from(7 * i % 31)]));
                    tree.extend((1..=60).map(|j| ([-f64::from(j), f64::from(j)], 1000 + j)));
                    assert_eq!(tree.count(&Window::new([-60.0, 1.0], [-1.0, 60.0])), 60);
                }
            }

            #[test]
            fn empty_and_single() {
                let single = tree([[6.0, -6.0]]);
                let (mut emptied, mut cleared) = (single.clone(), single.clone());
                emptied.remove(&[6.0, -6.0], &0);
                cleared.clear();
                assert_eq!(format!("{single:?}"), "{[6.0, -6.0]: 0}");
                assert_eq!(
                    [Tree::default(), emptied, cleared, single].map(|t| t.count(&Window::all())),
                    [0, 0, 0, 1]
                );
            }

            #[test]
            fn patterned_input_on_a_small_stack() {
                let count = || {
                    let tree = tree((0..60_000).map(|i| [f64::from(i % 20_000), 1.0]));
                    tree.count(&Window::new([100.0, 1.0], [199.0, 1.0]))
                };
                assert_eq!(
                    std::thread::Builder::new().stack_size(256 << 10).spawn(count).unwrap().join().unwrap(),
                    300
                );
            }

            #[test]
            fn a_payload_comes_back_elsewhere() {
                let mut tree = Tree::from_iter([([1.0, 1.0], 7)]);
                tree.remove(&[1.0, 1.0], &7);
                tree.insert([8.0, 8.0], 7).unwrap();
                assert!(tree.iter().eq([([8.0, 8.0], &7)]));
                assert_eq!(tree.get(&[1.0, 1.0]).count(), 0);
            }

            #[test]
            fn swapped_corners() {
                let (tree, window) = (tree([[2.0, 2.0]]), Window::new([0.0, 5.0], [5.0, 0.0]));
                let mut ids = Vec::new();
                tree.range_into(&window, &mut ids);
                assert_eq!((ids.len(), tree.count(&window), tree.range(&window).next()), (0, 0, None));
            }

            #[test]
            fn is_send_and_sync_with_exact_iterators() {
                let tree = tree([[1.0, 2.0], [3.0, 4.0]]);
                let shared = std::thread::scope(|scope| scope.spawn(|| tree.iter().skip(1).len()).join());
                let moved = std::thread::spawn(move || tree.into_iter().len()).join();
                assert_eq!((shared.unwrap(), moved.unwrap()), (1, 2));
            }
        }
    };
}

cases!(paper, BitsKdTree);
cases!(blocked, BlockedBitsTree);

#[test]
fn a_move_whose_source_is_missing_or_whose_target_is_nan_changes_nothing() {
    let mut tree = bitskd_core::BlockedBitsTree::from_iter([([2.0, 3.0], 1)]);
    assert_eq!(tree.relocate(&[7.0, 7.0], [9.0, 9.0], &1), Ok(false));
    assert!(tree.relocate(&[2.0, 3.0], [9.0, f64::NAN], &1).is_err());
    assert!(tree.iter().eq([([2.0, 3.0], &1)]));
}

#[test]
#[should_panic(expected = "expected an axis below 2, found 2")]
fn an_axis_that_does_not_exist_panics() {
    _ = bitskd_core::Window::<i32, 2>::all().axis(2, 0..1);
}
