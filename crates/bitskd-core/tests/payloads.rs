//! Payloads of every size, since small and large ones are stored differently.

use std::collections::BTreeMap;

use bitskd_core::internals::Metered;
use bitskd_core::{BlockedBitsTree, Window};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

/// Random updates on a tree whose payloads are their ids, repeated to `WORDS` words.
fn agrees_with_a_map<const WORDS: usize>(n: u32) {
    let mut rng = Random::seed_from_u64(5);
    let mut point = || [rng.random_range(0..300), rng.random_range(0..300)];
    let mut map: BTreeMap<u32, [i32; 2]> = (0..n / 4).map(|id| (id, point())).collect();
    let mut tree: BlockedBitsTree<_, _, 2> = map.iter().map(|(&id, &at)| (at, [id; WORDS])).collect();
    for id in n / 4..n {
        let (at, to, old) = (point(), point(), id / 2);
        tree.insert(at, [id; WORDS]).unwrap();
        map.insert(id, at);
        match map.get(&old).copied() {
            Some(from) if id % 3 == 0 => {
                assert_eq!(tree.remove(&from, &[old; WORDS]), Some([old; WORDS]));
                map.remove(&old);
            }
            Some(from) => {
                assert_eq!(tree.relocate(&from, to, &[old; WORDS]), Ok(true));
                map.insert(old, to);
            }
            None => {}
        }
    }
    let (left, mut found) = (Window::all().axis(0, ..100), Vec::new());
    let expected = map.values().filter(|at| at[0] < 100).count();
    tree.range_into(&left, &mut found);
    assert!(found.iter().all(|payload| map[&payload[WORDS - 1]][0] < 100));
    assert_eq!([found.len(), tree.range_mut(&left).count(), tree.drain(&left).count()], [expected; 3]);

    tree.retain(|_, payload| payload[0] % 5 > 0);
    map.retain(|id, at| id % 5 > 0 && at[0] >= 100);
    let mut packed = tree.clone();
    packed.shrink_to_fit();
    for tree in [tree, packed] {
        Metered::check(&tree);
        assert_eq!(tree.len(), map.len());
        assert!(tree.iter().all(|(_, payload)| *payload == [payload[0]; WORDS]));
        assert_eq!(tree.into_iter().map(|(at, payload)| (payload[0], at)).collect::<BTreeMap<_, _>>(), map);
    }
}

#[test]
fn on_both_sides_of_the_size_limit() {
    agrees_with_a_map::<16>(12_000);
    agrees_with_a_map::<17>(12_000);
}

#[test]
fn a_block_of_huge_payloads_never_lies_on_the_stack() {
    // 64 payloads of 32 KiB would take twice this stack.
    let thread = std::thread::Builder::new().stack_size(1 << 20);
    thread.spawn(|| agrees_with_a_map::<{ 8 << 10 }>(400)).unwrap().join().unwrap();
}
