//! Entries that are small tuples with padding. Rust 1.95 can leave stale bits in those when it
//! optimises fully, so `.ci/run` also runs this test in the `dev` profile, which does.

use bitskd_core::{BlockedBitsTree, Window};

#[test]
fn small_padded_entries_keep_their_bits() {
    let point = |id: u32| [(id * 37) as i8, (id / 7 * 101) as i8];
    for len in [9, 30, 9000] {
        let mut tree: BlockedBitsTree<i8, u32, 2> = (0..len).map(|id| (point(id), id)).collect();
        (len..2 * len).for_each(|id| tree.insert(point(id), id).unwrap());
        tree.extend((2 * len..3 * len).map(|id| (point(id), id)));
        assert_eq!(tree.relocate_many((0..len).map(|id| (point(id), point(id), id))), Ok(len as usize));
        assert_eq!(tree.remove_many((0..len).map(|id| (point(3 * id), 3 * id))), len as usize);
        tree.shrink_to_fit();
        let mut ids = Vec::new();
        for (at, id) in tree.drain(&Window::all().axis(0, ..0)).collect::<Vec<_>>().into_iter().chain(tree) {
            assert_eq!(at, point(id));
            ids.push(id);
        }
        ids.sort_unstable();
        assert!(ids.into_iter().eq((0..3 * len).filter(|id| id % 3 != 0)));
    }
}
