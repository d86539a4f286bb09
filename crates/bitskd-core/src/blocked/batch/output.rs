//! Where lists of any length end up: in buffers, which are the caller's or those of new [`Lists`].

use alloc::vec::Vec;
use core::ops::Index;

use super::source::{Answer, Part, Source, Stretch};
use crate::blocked::executor::{Executor, Outcome};
use crate::error::{BatchError, filled};

/// One list for each query of a batch, end to end and in the order of the queries.
///
/// ```
/// # use bitskd_core::BlockedBitsTree;
/// let tree = BlockedBitsTree::from_iter([([1], 'a'), ([5], 'b')]);
/// let found = tree.batch().within(&[[4], [3], [0]], 1);
/// assert_eq!((found.len(), &found[0], &found[1]), (3, &['b'][..], &[][..]));
/// assert_eq!(found.into_parts(), (vec!['b', 'a'], vec![0, 1, 1, 2]));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lists<V> {
    values: Vec<V>,
    offsets: Vec<usize>,
}

impl<V> Lists<V> {
    /// The number of lists.
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether there are no lists.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each list in turn.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[V]> + DoubleEndedIterator {
        self.offsets.windows(2).map(|ends| &self.values[ends[0]..ends[1]])
    }

    /// All the lists, end to end.
    pub fn values(&self) -> &[V] {
        &self.values
    }

    /// Where each list starts among the values, and last where they all end.
    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    /// The values and the offsets.
    pub fn into_parts(self) -> (Vec<V>, Vec<usize>) {
        (self.values, self.offsets)
    }

    pub(super) fn new(values: Vec<V>, offsets: Vec<i64>) -> Self {
        Self { values, offsets: offsets.into_iter().map(|offset| offset as usize).collect() }
    }

    pub(crate) fn map<W>(self, convert: impl FnMut(V) -> W) -> Lists<W> {
        Lists { values: self.values.into_iter().map(convert).collect(), offsets: self.offsets }
    }

    /// From rows of `width` values, of which `offsets[1..]` says how many are in use.
    pub(crate) fn of_rows(mut values: Vec<V>, mut offsets: Vec<usize>, width: usize) -> Self {
        let mut end = 0;
        for (row, offset) in offsets[1..].iter_mut().enumerate() {
            if end < row * width {
                (0..*offset).for_each(|slot| values.swap(end + slot, row * width + slot));
            }
            end += *offset;
            *offset = end;
        }
        values.truncate(end);
        values.shrink_to_fit();
        Self { values, offsets }
    }
}

impl<V> Default for Lists<V> {
    fn default() -> Self {
        Self { values: Vec::new(), offsets: alloc::vec![0] }
    }
}

impl<V> Index<usize> for Lists<V> {
    type Output = [V];

    fn index(&self, list: usize) -> &[V] {
        &self.values[self.offsets[list]..self.offsets[list + 1]]
    }
}

impl<V: Clone + Send + Sync> Lists<V> {
    /// `filler` is any value, or `None` if there can be none.
    pub(super) fn collect(
        executor: &Executor<'_>,
        source: &Source<'_>,
        filler: Option<V>,
        answer: Answer<'_, V>,
    ) -> Result<Self, BatchError> {
        let mut offsets = filled(source.len + 1, 0)?;
        let mut part = Part { values: Vec::new(), distances: Vec::new() };
        // One thread can append each list to the answer itself. That beats sorting the queries and copying
        // their lists back, unless the first few show that those are short.
        let mut done = 0;
        while executor.workers() == 1 && done < source.len && !source.is_worth_sorting(done, &part) {
            answer(done, &mut part)?;
            done += 1;
            offsets[done] = part.values.len() as i64;
        }
        let mut values = part.values;
        if let Some(filler) = filler.filter(|_| done < source.len) {
            values.clear();
            let buffer = &mut Padded { values: &mut values, filler };
            Output::new(Some(&mut offsets), buffer, None).fill(executor, source, answer)?;
        }
        Ok(Self::new(values, offsets))
    }
}

/// Memory that a batch appends its answers to. `Vec` is one.
#[doc(hidden)]
pub trait Buffer<V> {
    /// Makes the buffer longer by `additional` values, and returns those for the batch to overwrite.
    /// `None` if there is no room.
    fn grow(&mut self, additional: usize) -> Option<&mut [V]>;
}

impl<V: Clone + Default> Buffer<V> for Vec<V> {
    fn grow(&mut self, additional: usize) -> Option<&mut [V]> {
        grow(self, additional, V::default())
    }
}

/// A buffer of values that have no default.
struct Padded<'v, V> {
    values: &'v mut Vec<V>,
    filler: V,
}

impl<V: Clone> Buffer<V> for Padded<'_, V> {
    fn grow(&mut self, additional: usize) -> Option<&mut [V]> {
        grow(self.values, additional, self.filler.clone())
    }
}

fn grow<V: Clone>(values: &mut Vec<V>, additional: usize, filler: V) -> Option<&mut [V]> {
    let start = values.len();
    values.try_reserve(additional).ok()?;
    values.resize(start + additional, filler);
    Some(&mut values[start..])
}

/// The buffers that get the lists of a batch, end to end.
pub(crate) struct Output<'o, V> {
    /// Where each list starts, and last where they all end.
    pub(super) offsets: Option<&'o mut [i64]>,
    pub(super) values: &'o mut dyn Buffer<V>,
    pub(super) distances: Option<&'o mut dyn Buffer<f64>>,
}

impl<'o, V: Clone + Send + Sync> Output<'o, V> {
    pub fn new(
        offsets: Option<&'o mut [i64]>,
        values: &'o mut dyn Buffer<V>,
        distances: Option<&'o mut (dyn Buffer<f64> + '_)>,
    ) -> Self {
        Self { offsets, values, distances: distances.map(|buffer| buffer as _) }
    }

    pub(super) fn has_distances(&self) -> bool {
        self.distances.is_some()
    }

    pub(super) fn fill(self, executor: &Executor<'_>, source: &Source<'_>, answer: Answer<'_, V>) -> Outcome {
        let Self { offsets, values, mut distances } = self;
        if let Some(offsets) = &offsets {
            assert!(
                offsets.len() == source.len + 1,
                "expected {} offsets, found {}",
                source.len + 1,
                offsets.len()
            );
        }
        let mut offsets = offsets.unwrap_or_default().iter_mut();
        let mut end = 0;
        offsets.next().into_iter().for_each(|first| *first = 0);
        source.lists(executor, answer, &mut |wave| {
            for (span, offset) in wave.iter().flat_map(|stretch| &stretch.spans).zip(&mut offsets) {
                end += span.len() as i64;
                *offset = end;
            }
            let len = wave.iter().map(|stretch| stretch.part.values.len()).sum();
            let mut values = values.grow(len).ok_or(BatchError::OutOfMemory)?;
            let len = wave.iter().map(|stretch| stretch.part.distances.len()).sum();
            let mut distances = distances
                .as_mut()
                .map_or(Some(&mut [][..]), |to| to.grow(len))
                .ok_or(BatchError::OutOfMemory)?;
            // Putting lists back in order waits for memory, so that is shared out too.
            let copies = wave.iter().map(|stretch| Delivery {
                stretch,
                values: front(&mut values, stretch.part.values.len()),
                distances: front(&mut distances, stretch.part.distances.len()),
            });
            executor.for_each(
                copies,
                || (),
                |(), delivery| {
                    delivery.copy();
                    Ok(())
                },
            )
        })
    }
}

/// A stretch, and the parts of the buffers that are its own.
struct Delivery<'d, V> {
    stretch: &'d Stretch<V>,
    values: &'d mut [V],
    distances: &'d mut [f64],
}

impl<V: Clone> Delivery<'_, V> {
    fn copy(self) {
        let Self { stretch, values, distances } = self;
        copy_lists(stretch, &stretch.part.values, values);
        if !distances.is_empty() {
            copy_lists(stretch, &stretch.part.distances, distances);
        }
    }
}

/// Copies the values or the distances of a stretch, in the order of its queries.
fn copy_lists<V, W: Clone>(stretch: &Stretch<V>, from: &[W], mut to: &mut [W]) {
    stretch.for_each_list(from, |list| front(&mut to, list.len()).clone_from_slice(list));
}

/// Cuts the first `len` values off `rest`.
fn front<'o, V>(rest: &mut &'o mut [V], len: usize) -> &'o mut [V] {
    rest.split_off_mut(..len).expect("a buffer grew by less than it was asked")
}
