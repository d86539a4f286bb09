//! Lists of neighbours on their way from a search to the caller.

use alloc::vec::Vec;
use core::ops::Range;

use crate::kernel::{Backend, PacketJob, PacketKernel};
use crate::math::sqrt;

/// What a list keeps of an entry.
pub(crate) trait Reported<'a, C, T, const K: usize>: Copy {
    fn of(entry: (&[C; K], &'a T)) -> Self;
}

impl<'a, C, T, const K: usize> Reported<'a, C, T, K> for &'a T {
    #[inline(always)]
    fn of((_, payload): (&[C; K], &'a T)) -> Self {
        payload
    }
}

impl<'a, C: Copy, T, const K: usize> Reported<'a, C, T, K> for ([C; K], &'a T) {
    #[inline(always)]
    fn of((point, payload): (&[C; K], &'a T)) -> Self {
        (*point, payload)
    }
}

/// Lists end to end, each nearest first. The keys lie apart, so that their roots vectorise.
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

    /// Makes a list of all that has been added since the last.
    #[inline(always)]
    pub fn end_list(&mut self, row: usize) {
        let start = self.lists.last().map_or(0, |(_, span)| span.end);
        self.lists.push((row, start..self.keys.len()));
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

    /// Turns the keys into distances.
    pub fn take_roots(&mut self, backend: Backend) {
        backend.run_packets(Roots(&mut self.keys));
        self.corrections.iter().for_each(|&(place, distance)| self.keys[place] = distance);
    }
}

struct Roots<'a>(&'a mut [f64]);

impl PacketJob for Roots<'_> {
    type Output = ();

    /// It calls no kernel method, but as a job it is compiled for the kernel's instructions.
    #[inline(always)]
    fn run<V: PacketKernel>(self, _: V) {
        self.0.iter_mut().for_each(|key| *key = sqrt(*key));
    }
}
