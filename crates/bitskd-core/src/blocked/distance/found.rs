//! Lists of neighbours on their way from a search to the caller.

use alloc::vec::Vec;
use core::ops::Range;

use arrayvec::ArrayVec;

use super::{Neighbor, Sorter};
use crate::blocked::executor::Outcome;
use crate::kernel::{Backend, Job, Kernel, LANES};
use crate::math::sqrt;

/// What a list keeps of an entry.
pub(crate) trait Reported<'a, C, T, const K: usize>: Copy {
    fn of(key: f64, point: &[C; K], payload: &'a T) -> Self;
}

impl<'a, C, T, const K: usize> Reported<'a, C, T, K> for &'a T {
    #[inline(always)]
    fn of(_: f64, _: &[C; K], payload: &'a T) -> Self {
        payload
    }
}

impl<'a, C: Copy, T, const K: usize> Reported<'a, C, T, K> for Neighbor<'a, C, T, K> {
    #[inline(always)]
    fn of(key: f64, point: &[C; K], payload: &'a T) -> Self {
        Neighbor { point: *point, payload, distance_squared: key }
    }
}

/// Lists end to end. The keys lie apart, so that their roots vectorise.
pub(crate) struct Found<E> {
    pub keys: Vec<f64>,
    pub entries: Vec<E>,
    /// The row of the answer that each list is for, and where the list is.
    pub lists: Vec<(usize, Range<usize>)>,
    /// The place and the distance of each key whose root is not its distance.
    pub corrections: Vec<(usize, f64)>,
}

impl<E> Found<E> {
    pub const fn new() -> Self {
        Self { keys: Vec::new(), entries: Vec::new(), lists: Vec::new(), corrections: Vec::new() }
    }

    /// Adds an entry to the open list. It has a `distance` if that is not the root of its key.
    #[inline(always)]
    pub fn push<'a, C, T, const K: usize>(
        &mut self,
        key: f64,
        distance: Option<f64>,
        point: &[C; K],
        payload: &'a T,
    ) where
        E: Reported<'a, C, T, K>,
    {
        if let Some(distance) = distance {
            self.corrections.push((self.keys.len(), distance));
        }
        self.keys.push(key);
        self.entries.push(E::of(key, point, payload));
    }

    /// Makes a list of all that has been added since the last.
    #[inline(always)]
    pub fn end_list(&mut self, row: usize) {
        let start = self.lists.last().map_or(0, |(_, span)| span.end);
        self.lists.push((row, start..self.keys.len()));
    }

    /// Makes the keys and the entries `len` long, for lists that are about to be written.
    #[inline(always)]
    pub fn try_resize(&mut self, len: usize, filler: E) -> Outcome
    where
        E: Copy,
    {
        self.keys.try_reserve(len - self.keys.len())?;
        self.entries.try_reserve(len - self.entries.len())?;
        self.keys.resize(len, 0.0);
        self.entries.resize(len, filler);
        Ok(())
    }

    /// Adds the lists of `unsorted`, which are no more than a tile's, each in the order of its keys.
    pub fn extend_sorted(&mut self, unsorted: &Self, sorter: &mut Sorter) -> Outcome
    where
        E: Copy,
    {
        let start = self.keys.len();
        let len = unsorted.keys.len();
        self.lists
            .extend(unsorted.lists.iter().map(|(row, span)| (*row, start + span.start..start + span.end)));
        self.keys.try_reserve(len)?;
        self.entries.try_reserve(len)?;
        self.keys.resize(start + len, 0.0);
        let ends: ArrayVec<usize, LANES> = unsorted.lists.iter().map(|(_, span)| span.end).collect();
        let origins = sorter.sort(&unsorted.keys, &ends, &mut self.keys[start..])?;
        self.entries.extend(origins.iter().map(|&origin| unsorted.entries[origin as usize]));
        Ok(())
    }

    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        self.keys.truncate(len);
        self.entries.truncate(len);
    }

    pub fn clear(&mut self) {
        self.truncate(0);
        self.lists.clear();
        self.corrections.clear();
    }

    /// Turns the keys from `start` on into distances.
    pub fn take_roots(&mut self, backend: Backend, start: usize) {
        take_roots(backend, &mut self.keys[start..]);
        self.corrections.drain(..).for_each(|(place, distance)| self.keys[place] = distance);
    }
}

/// Not generic, so that it is compiled once.
#[inline(never)]
pub(crate) fn take_roots(backend: Backend, keys: &mut [f64]) {
    backend.run(Roots(keys));
}

struct Roots<'a>(&'a mut [f64]);

impl Job for Roots<'_> {
    type Output = ();

    /// It calls no kernel method, but as a job it is compiled for the kernel's instructions.
    #[inline(always)]
    fn run<V: Kernel>(self, _: V) {
        self.0.iter_mut().for_each(|key| *key = sqrt(*key));
    }
}
