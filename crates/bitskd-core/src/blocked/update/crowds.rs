//! Taking out many of the entries that share one point.
//!
//! A single removal compares its payload with each at its point, so removing a *crowd* of them would take
//! quadratic time. Payloads need only have equality. But those that are integers can be sorted, and so one
//! pass over the point can look each entry up.

use alloc::vec::Vec;

use crate::blocked::directory::Root;
use crate::kernel::{Backend, Bits, integer_bits};
use crate::{Coord, Window};

/// One entry in this many is looked at, and a point that comes up `SIGHTINGS` times may have a crowd.
const SAMPLE_STEP: usize = 13;
const SIGHTINGS: usize = 3;

/// An entry of the batch at a point that may have a crowd.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Member {
    point_hash: u64,
    payload: u64,
    position: usize,
}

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

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    /// Takes out those of a batch of `len` entries that are in crowds.
    pub(super) fn take_crowds<'e>(
        &mut self,
        backend: Backend,
        len: usize,
        entry: &dyn Fn(usize) -> (&'e [C; K], &'e T),
    ) -> Crowds<T>
    where
        C: 'e,
        T: 'e,
    {
        let mut crowds = Crowds { is_member: Vec::new(), taken: Vec::new() };
        if self.node().len() == 0 || len == 0 || integer_bits(entry(0).1).is_none() {
            return crowds;
        }
        let bits = |payload: &T| integer_bits(payload).unwrap_or(0);
        let members = find_members(len, &|position| Member {
            point_hash: hash(entry(position).0),
            payload: bits(entry(position).1),
            position,
        });
        crowds.is_member.resize(if members.is_empty() { 0 } else { len }, false);
        for run in members.chunk_by(|a, b| a.point_hash == b.point_hash) {
            let point = entry(run[0].position).0;
            if self.node().len() == 0 || run.iter().any(|member| entry(member.position).0 != point) {
                continue;
            }
            run.iter().for_each(|member| crowds.is_member[member.position] = true);
            let window = Window::new(*point, *point);
            let mut chosen = Claims::new(run);
            let taken = self.extract(
                &window,
                |_, _| false,
                |leaf, bounds| {
                    let mut masks = leaf.masks(backend, bounds, &window);
                    for (block, mask) in masks.iter_mut().enumerate() {
                        let unclaimed = Bits(*mask)
                            .filter(|&lane| chosen.claim(bits(&leaf.payloads(block)[lane])).is_none());
                        *mask = unclaimed.fold(*mask, |mask, lane| mask ^ 1 << lane);
                    }
                    masks
                },
            );
            let mut placed = Claims::new(run);
            crowds.taken.extend(
                taken.into_iter().filter_map(|(_, payload)| Some((placed.claim(bits(&payload))?, payload))),
            );
        }
        crowds
    }
}

fn hash<C: Coord, const K: usize>(point: &[C; K]) -> u64 {
    point.iter().fold(0, |hash: u64, value| {
        (hash.rotate_left(29) ^ value.order_key()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}

/// The members of all crowds, in order. Not generic, so that its sorts are compiled once.
#[inline(never)]
fn find_members(len: usize, member: &dyn Fn(usize) -> Member) -> Vec<Member> {
    let mut seen: Vec<u64> =
        (0..len).step_by(SAMPLE_STEP).map(|position| member(position).point_hash).collect();
    seen.sort_unstable();
    let crowded: Vec<u64> =
        seen.chunk_by(u64::eq).filter(|run| run.len() >= SIGHTINGS).map(|run| run[0]).collect();
    let all = (0..if crowded.is_empty() { 0 } else { len }).map(member);
    let mut members: Vec<Member> =
        all.filter(|member| crowded.binary_search(&member.point_hash).is_ok()).collect();
    members.sort_unstable();
    members
}

/// Matches entries of the tree with the members of one crowd, each at most once.
struct Claims<'m> {
    members: &'m [Member],
    /// At the first member with each payload, how many of those have been matched.
    counts: Vec<usize>,
}

impl<'m> Claims<'m> {
    fn new(members: &'m [Member]) -> Self {
        Self { members, counts: alloc::vec![0; members.len()] }
    }

    /// The position in the batch of the next member with this payload.
    fn claim(&mut self, payload: u64) -> Option<usize> {
        let first = self.members.partition_point(|member| member.payload < payload);
        let count = self.counts.get_mut(first)?;
        let member = self.members.get(first + *count).filter(|member| member.payload == payload)?;
        *count += 1;
        Some(member.position)
    }
}
