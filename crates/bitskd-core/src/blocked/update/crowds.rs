//! Taking out many of the entries that share one point.
//!
//! A single removal compares its payload with each at its point, so removing a *crowd* of them would take
//! quadratic time. If payloads can be looked up, one pass over the point does it.

use alloc::vec::Vec;

use super::extract::{Choice, Taken};
use super::lookup::{EntryAt, Lookup, hash_point};
use crate::blocked::directory::Root;
use crate::blocked::leaf::Leaf;
use crate::bounds::Bounds;
use crate::kernel::{Backend, Bits, integer_bits};
use crate::{Coord, Window};

/// One entry in this many is looked at, and a point that comes up `SIGHTINGS` times may have a crowd.
const SAMPLE_STEP: usize = 13;
const SIGHTINGS: usize = 3;

/// What became of the entries in crowds.
pub(super) struct Crowds<T> {
    /// Whether each entry of the batch was in one. Empty if none was.
    is_member: Vec<bool>,
    /// The position in the batch and the payload of each that was found.
    pub taken: Vec<(usize, T)>,
}

impl<T> Crowds<T> {
    /// Leaves in a batch only the entries that were in no crowd.
    pub fn remove_from<I>(&self, batch: &mut Vec<I>) {
        let mut is_member = self.is_member.iter();
        if !self.is_member.is_empty() {
            batch.retain(|_| is_member.next() == Some(&false));
        }
    }
}

impl<C: Coord, T: PartialEq, const K: usize> Root<C, T, K> {
    /// Takes out those of a batch of `len` entries that are in crowds.
    pub(super) fn take_crowds(
        &mut self,
        backend: Backend,
        len: usize,
        entry: EntryAt<'_, '_, C, T, K>,
    ) -> Crowds<T> {
        let mut crowds = Crowds { is_member: Vec::new(), taken: Vec::new() };
        if !(1..Lookup::MAX_LEN).contains(&len) || integer_bits(entry(0).1).is_none() {
            return crowds;
        }
        for members in find_crowds(len, &|position| hash_point(entry(position).0)) {
            let point = entry(members[0]).0;
            if self.node().len() == 0 || members.iter().any(|&member| entry(member).0 != point) {
                continue;
            }
            crowds.is_member.resize(len, false);
            members.iter().for_each(|&member| crowds.is_member[member] = true);
            let new_lookup = || Lookup::new(members.len(), |at| entry(members[at]));
            let claim = |lookup: &mut Lookup, payload: &T| {
                lookup.claim(point, payload, |at| entry(members[at]).1 == payload).map(|at| members[at])
            };

            let window = &Window::new(*point, *point);
            let chosen = &mut new_lookup();
            let in_leaf = &mut |leaf: &Leaf<C, T, K>, bounds: &Bounds<C, K>| {
                let mut masks = leaf.masks(backend, bounds, window);
                for (block, mask) in masks.iter_mut().enumerate() {
                    let others =
                        Bits(*mask).filter(|&lane| claim(chosen, &leaf.payloads(block)[lane]).is_none());
                    *mask = others.fold(*mask, |mask, lane| mask ^ 1 << lane);
                }
                masks
            };
            let choice = Choice { window, takes_all: &|_| false, listed: &|_, _| false, in_leaf };
            let payloads =
                self.extract(choice, Taken::to_keep()).entries.into_iter().flat_map(|chunk| chunk.payloads);
            let placed = &mut new_lookup();
            crowds.taken.extend(payloads.filter_map(|payload| Some((claim(placed, &payload)?, payload))));
        }
        crowds
    }
}

/// The positions that have each common hash. Not generic, so that it is compiled once.
#[inline(never)]
fn find_crowds(len: usize, hash: &dyn Fn(usize) -> u64) -> Vec<Vec<usize>> {
    let mut seen: Vec<u64> = (0..len).step_by(SAMPLE_STEP).map(hash).collect();
    seen.sort_unstable();
    let common: Vec<u64> =
        seen.chunk_by(u64::eq).filter(|run| run.len() >= SIGHTINGS).map(|run| run[0]).collect();
    let mut crowds = alloc::vec![Vec::new(); common.len()];
    for position in 0..if common.is_empty() { 0 } else { len } {
        if let Ok(crowd) = common.binary_search(&hash(position)) {
            crowds[crowd].push(position);
        }
    }
    crowds
}
