//! Finding the part that each point of a chunk belongs to: how many fences it has reached.

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::blocked::entries::bounds_of;
use crate::blocked::leaf::Quantizer;
use crate::coord::Coord;
use crate::kernel::{Backend, Job, Kernel, Portable};
use crate::shape::Shape;

/// Up to this many fences, comparing with them all vectorises, and beats a look-up.
const FEW_FENCES: usize = 20;

pub(crate) struct Classifier<'a, C> {
    axis: usize,
    fences: &'a [C],
    table: Option<Box<Table<C>>>,
    values: Vec<C>,
}

impl<'a, C: Coord> Classifier<'a, C> {
    /// The `fences` are in order, and fewer than 255.
    pub fn new(axis: usize, fences: &'a [C]) -> Self {
        let table = (fences.len() > FEW_FENCES).then(|| Table::new(fences)).flatten();
        Self { axis, fences, table, values: Vec::new() }
    }

    /// Fills the empty `buckets` with the part of each point.
    pub fn classify<const K: usize>(&mut self, points: &[[C; K]], buckets: &mut Vec<u8>) {
        let (axis, fences) = (self.axis % K, self.fences);
        let values = points.iter().map(move |point| point[axis]);
        if let Some(table) = self.table.as_deref() {
            let search = move |value| Portable.reached(fences, value) as u8;
            return buckets
                .extend(values.map(move |value| table.look_up(value).unwrap_or_else(|| search(value))));
        }
        // Copied out here, where the compiler cannot turn it into slow gather instructions.
        self.values.clear();
        self.values.extend(values);
        self.values.resize(points.len().next_multiple_of(STRETCH), C::ORIGIN);
        Backend::best().run(CompareAll { values: &self.values, fences, buckets });
        buckets.truncate(points.len());
    }
}

const BIN_BITS: u32 = 11;

/// Bins that are so narrow that most hold one fence or none. A value has reached all the fences in
/// lower bins and none in higher ones, because the quantizer is monotone.
struct Table<C> {
    quantizer: Quantizer<C, 1>,
    /// For each bin, the number of fences in lower ones.
    below: [u8; 1 << BIN_BITS],
    /// The fences, and then the highest value.
    padded: [C; 257],
}

impl<C: Coord> Table<C> {
    /// `None` if the fences crowd together, so that look-ups would often fail.
    fn new(fences: &[C]) -> Option<Box<Self>> {
        let points = fences.as_chunks::<1>().0;
        let quantizer =
            Quantizer::fit(core::iter::once(points), points.len(), &bounds_of(points), &Shape::any());
        let mut table = Box::new(Self { quantizer, below: [fences.len() as u8; _], padded: [C::HIGHEST; _] });
        table.padded[..fences.len()].copy_from_slice(fences);
        let (mut start, mut crowded) = (0, 0);
        for (count, &fence) in (0..).zip(fences) {
            let end = table.bin(fence) + 1;
            table.below[start..end].fill(count);
            crowded += usize::from(start == end);
            start = end;
        }
        (crowded <= fences.len() / 16).then_some(table)
    }

    #[inline(always)]
    fn bin(&self, value: C) -> usize {
        usize::from(self.quantizer.digit(0, value).abs_diff(i16::MIN) >> (16 - BIN_BITS))
    }

    /// `None` if one comparison within the bin does not settle it.
    #[inline(always)]
    fn look_up(&self, value: C) -> Option<u8> {
        let below = self.below[self.bin(value)];
        let next = usize::from(below);
        (value < self.padded[next + 1]).then(|| below + u8::from(self.padded[next] <= value))
    }
}

/// The values that are compared at once.
const STRETCH: usize = 64;

struct CompareAll<'a, C> {
    values: &'a [C],
    fences: &'a [C],
    buckets: &'a mut Vec<u8>,
}

impl<C: Coord> Job for CompareAll<'_, C> {
    type Output = ();

    /// It calls no kernel method, but as a job it is compiled for the kernel's instructions.
    #[inline(always)]
    fn run<V: Kernel>(self, _: V) {
        for values in self.values.as_chunks::<STRETCH>().0 {
            let mut reached = [0u64; STRETCH];
            for &fence in self.fences {
                for (reached, &value) in reached.iter_mut().zip(values) {
                    *reached += u64::from(fence <= value);
                }
            }
            let mut buckets = [0; STRETCH];
            buckets.iter_mut().zip(reached).for_each(|(home, reached)| *home = reached as u8);
            self.buckets.extend_from_slice(&buckets);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Classifies each fence, its neighbours and the extremes, with ever more of the fences.
    fn check<C: Coord>(fences: impl Iterator<Item = C>) {
        let fences: Vec<C> = fences.collect();
        let near = fences.iter().flat_map(|&fence| [fence.step_down(), Some(fence), fence.step_up()]);
        let points: Vec<[C; 2]> = near
            .flatten()
            .chain([C::LOWEST, C::ORIGIN, C::HIGHEST])
            .map(|value| [C::ORIGIN, value])
            .collect();
        for count in [0, 1, FEW_FENCES, FEW_FENCES + 1, fences.len()] {
            let (fences, mut buckets) = (&fences[..count], Vec::new());
            Classifier::new(1, fences).classify(&points, &mut buckets);
            let reached = |point: &[C; 2]| fences.iter().filter(|&&fence| fence <= point[1]).count() as u8;
            assert_eq!(buckets, points.iter().map(reached).collect::<Vec<u8>>(), "{fences:?}");
        }
    }

    #[test]
    fn even_fences() {
        check((-127..127).map(|i| f64::from(i) / 3.0));
        check(2..=u8::MAX);
    }

    #[test]
    fn a_table_allows_a_few_fences_in_one_bin() {
        let fences = || [0, 1, 2, 3].into_iter().chain((1..99).map(|i| i * 100_000));
        let table = Table::new(&fences().collect::<Vec<i32>>()).unwrap();
        assert_eq!([0, 1, 100_000].map(|value| table.look_up(value)), [Some(1), None, Some(5)]);
        check(fences());
    }

    #[test]
    fn crowded_fences() {
        check((-100..100).map(|i| 1000f64.powi(i)));
        check((0..64).map(|i| 1u64 << i));
        check((0..50).rev().map(|i| i64::MAX - i));
        check((0..50).map(f32::from_bits));
    }

    #[test]
    fn infinite_fences() {
        let finite = (0..40u8).map(f64::from);
        check([f64::NEG_INFINITY, f64::MIN].into_iter().chain(finite).chain([f64::MAX, f64::INFINITY]));
    }
}
