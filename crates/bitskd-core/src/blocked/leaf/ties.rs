//! Settling a whole run of tied entries at once.
//!
//! When a window's side falls on a much-repeated value, every entry with that value has the
//! side's digit and would need its coordinate checked. So where an axis of a leaf has few values,
//! each with a digit to itself, the leaf lists them, and the side moves to a digit between two.

use alloc::vec::Vec;

use super::quantizer::Quantizer;
use crate::bounds::Bounds;
use crate::coord::Coord;

const MAX_VALUES: usize = 128;
/// A list pays for itself only if a value has this many entries on average.
const MIN_TIES: usize = 6;

/// In order, every value on one axis of a leaf, and perhaps some since removed. No two share a
/// digit. Empty if the axis has no such list.
#[derive(Clone)]
pub(crate) struct Ties<C>(Vec<C>);

impl<C: Coord> Ties<C> {
    pub const fn none() -> Self {
        Self(Vec::new())
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.capacity() * size_of::<C>()
    }

    pub fn values(&self) -> &[C] {
        &self.0
    }

    pub fn find<'a, const K: usize>(
        runs: impl Iterator<Item = &'a [[C; K]]>,
        len: usize,
        quantizer: &Quantizer<C, K>,
        bounds: &Bounds<C, K>,
        axis: usize,
    ) -> Self {
        if bounds.is_flat(axis) {
            return Self(alloc::vec![bounds.min[axis]]);
        }
        const SLOTS: usize = 16 * MAX_VALUES;
        let limit = MAX_VALUES.min(len / MIN_TIES);
        // An open-addressed table from value to 1 + its index in `seen`.
        let (mut slots, mut seen, mut count) = ([0u8; SLOTS], [C::ORIGIN; MAX_VALUES], 0);
        for run in runs {
            for value in run.iter().map(|point| point[axis]) {
                let key = value.order_key();
                let mut slot =
                    ((key ^ key >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOTS.ilog2())) as usize;
                while slots[slot] != 0 && seen[usize::from(slots[slot] - 1) % MAX_VALUES] != value {
                    slot = (slot + 1) % SLOTS;
                }
                if slots[slot] == 0 {
                    if count == limit {
                        return Self::none();
                    }
                    seen[count] = value;
                    count += 1;
                    slots[slot] = count as u8;
                }
            }
        }
        let values = &mut seen[..count];
        C::sort_values(values);
        let apart = values.iter().map(|&value| quantizer.digit(axis, value)).is_sorted_by(|a, b| a < b);
        if apart { Self(values.to_vec()) } else { Self::none() }
    }

    /// Adds the value of a new entry, or gives the list up if it no longer qualifies.
    #[inline(always)]
    pub fn record<const K: usize>(&mut self, value: C, quantizer: &Quantizer<C, K>, axis: usize) {
        if self.0.is_empty() {
            return;
        }
        let index = self.0.partition_point(|&known| known < value);
        if self.0.get(index) != Some(&value) {
            self.add(index, value, quantizer, axis);
        }
    }

    #[cold]
    fn add<const K: usize>(&mut self, index: usize, value: C, quantizer: &Quantizer<C, K>, axis: usize) {
        let digit = quantizer.digit(axis, value);
        let mut neighbours = self.0.iter().skip(index.saturating_sub(1)).take(2);
        if self.0.len() == MAX_VALUES || neighbours.any(|&known| quantizer.digit(axis, known) == digit) {
            *self = Self::none();
        } else {
            self.0.insert(index, value);
        }
    }

    /// Digits that have exactly the listed values of `min..=max` strictly between them, if there
    /// is a list. If no value is in that range, no digit is between them.
    pub fn sides<const K: usize>(
        &self,
        (min, max): (C, C),
        quantizer: &Quantizer<C, K>,
        axis: usize,
    ) -> Option<(i16, i16)> {
        let values = self.values();
        let inside = &values[values.partition_point(|&v| v < min)..values.partition_point(|&v| v <= max)];
        match (inside.first(), inside.last()) {
            (Some(&first), Some(&last)) => {
                Some((quantizer.digit(axis, first) - 1, quantizer.digit(axis, last) + 1))
            }
            _ => (!values.is_empty()).then_some((1, -1)),
        }
    }
}
