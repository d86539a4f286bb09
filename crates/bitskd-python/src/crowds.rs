//! Removing many of the entries that share one point.

use std::hash::BuildHasher;

use bitskd_core::blocked::Rows;
use bitskd_core::{BlockedBitsTree, Window};
use foldhash::{HashMap, HashSet};

/// So many of a batch's entries at one point are removed together.
const CROWD: usize = 32;

/// Removes the entries that share their point with many others of the batch, and returns whether each
/// is left. The library could only compare their ids one by one, and here they can be looked up.
pub fn take_crowded<const K: usize>(
    tree: &mut BlockedBitsTree<f64, i64, K>,
    points: Rows<f64>,
    ids: &[i64],
) -> Vec<bool> {
    let (mut is_left, state) = (vec![true; ids.len()], foldhash::fast::FixedState::default());
    let key = |row: usize| points.point::<K>(row).map(|value| (value + 0.0).to_bits());
    // A small table of counts clears most points, at less cost than a map of them all.
    let mut counts = vec![0u8; ids.len() / 4 + 1];
    let slots: Vec<usize> =
        (0..ids.len()).map(|row| state.hash_one(key(row)) as usize % counts.len()).collect();
    slots.iter().for_each(|&slot| counts[slot] = counts[slot].saturating_add(1));
    let mut crowds = HashMap::<_, Vec<usize>>::default();
    for row in (0..ids.len()).filter(|&row| usize::from(counts[slots[row]]) >= CROWD) {
        crowds.entry(key(row)).or_default().push(row);
    }
    let mut crowds = Vec::from_iter(crowds.into_values().filter(|rows| rows.len() >= CROWD));
    crowds.sort_unstable_by_key(|rows| rows[0]);
    for rows in crowds {
        let (point, gone): (_, HashSet<i64>) =
            (points.point(rows[0]), rows.iter().map(|&row| ids[row]).collect());
        tree.retain_in(&Window::new(point, point), |_, id| !gone.contains(id));
        rows.iter().for_each(|&row| is_left[row] = false);
    }
    is_left
}
