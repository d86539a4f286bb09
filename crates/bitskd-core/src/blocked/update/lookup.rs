//! Finding which entry of a batch stands for an entry of the tree.
//!
//! Payloads need only have equality, so a batch is hashed by its points. Payloads that are primitive integers
//! go into the hash too, so that many entries at one point cost no more than as many apart.

use alloc::vec::Vec;

use crate::coord::Coord;
use crate::kernel::{integer_bits, prefetch};

const NONE: u32 = u32::MAX;

/// The point and the payload at each position of a batch.
pub(super) type EntryAt<'f, 'e, C, T, const K: usize> = &'f dyn Fn(usize) -> (&'e [C; K], &'e T);

/// Chains of positions, each of which can be claimed once.
pub(super) struct Lookup {
    heads: Vec<u32>,
    nexts: Vec<u32>,
}

impl Lookup {
    /// The most entries of a batch.
    pub const MAX_LEN: usize = NONE as usize;

    pub fn new<'e, C: Coord, T: 'e, const K: usize>(
        len: usize,
        entry: impl Fn(usize) -> (&'e [C; K], &'e T),
    ) -> Self {
        let mut lookup = Self { heads: alloc::vec![NONE; 2 * len + 1], nexts: alloc::vec![NONE; len] };
        for position in 0..len {
            let (point, payload) = entry(position);
            let chain = lookup.chain(point, payload);
            lookup.nexts[position] = core::mem::replace(&mut lookup.heads[chain], position as u32);
        }
        lookup
    }

    #[inline(always)]
    fn chain<C: Coord, T, const K: usize>(&self, point: &[C; K], payload: &T) -> usize {
        let hash = mix(hash_point(point), integer_bits(payload).unwrap_or(0));
        ((u128::from(hash) * self.heads.len() as u128) >> 64) as usize
    }

    /// Starts to fetch what a [`claim`](Self::claim) of this entry will probably read, of the `batch` too.
    #[inline(always)]
    pub fn prefetch<C: Coord, T, I, const K: usize>(&self, point: &[C; K], payload: &T, batch: &[I]) {
        let first = (self.heads[self.chain(point, payload)] as usize).min(self.nexts.len());
        prefetch(self.nexts.as_ptr().wrapping_add(first), 1);
        prefetch(batch.as_ptr().wrapping_add(first), 2);
    }

    /// Takes a position at which the batch has this entry. `is_at` tells whether it has.
    #[inline(always)]
    pub fn claim<C: Coord, T, const K: usize>(
        &mut self,
        point: &[C; K],
        payload: &T,
        is_at: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let chain = self.chain(point, payload);
        let mut before = None;
        let mut position = self.heads[chain] as usize;
        loop {
            let next = *self.nexts.get(position)?;
            if is_at(position) {
                *before.map_or(&mut self.heads[chain], |before: usize| &mut self.nexts[before]) = next;
                return Some(position);
            }
            before = Some(position);
            position = next as usize;
        }
    }
}

/// Equal points have the same.
#[inline(always)]
pub(super) fn hash_point<C: Coord, const K: usize>(point: &[C; K]) -> u64 {
    point.iter().fold(0, |hash, value| mix(hash, value.order_key()))
}

#[inline(always)]
fn mix(hash: u64, value: u64) -> u64 {
    let product = u128::from(hash ^ value ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
