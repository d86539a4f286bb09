//! Where lists of any length end up: in [`Lists`], or in the caller's buffers.

use alloc::vec::Vec;
use core::ops::Index;

use super::executor::{Executor, Outcome};
use super::lists::{Part, Source, Stretch};
use crate::error::BatchError;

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

/// Appends the list of one query.
type Answer<'f, V> = &'f (dyn Fn(usize, &mut Part<V>) -> Outcome + Sync);

pub(crate) fn fill_lists<V: Clone + Send>(
    executor: &Executor<'_>,
    source: &Source<'_>,
    answer: Answer<'_, V>,
) -> Result<Lists<V>, BatchError> {
    let append = |stretch: &mut Stretch<V>, out: &mut Vec<V>| match stretch.is_sorted {
        false => out.append(&mut stretch.part.values),
        true => stretch.for_each_span(|span| match &stretch.part.values[span] {
            [value] => out.push(value.clone()),
            values => out.extend_from_slice(values),
        }),
    };
    let Lists { mut values, mut offsets } = Lists::default();
    offsets.try_reserve_exact(source.len)?;
    source.lists(executor, answer, &mut |wave| {
        // Putting lists back in order waits for memory, so that is shared out too.
        if wave.len() > 1 && wave[0].is_sorted {
            let reorder = |_: &mut (), stretch: &mut Stretch<V>| {
                let mut in_order = Vec::with_capacity(stretch.part.values.len());
                append(stretch, &mut in_order);
                (stretch.part.values, stretch.is_sorted) = (in_order, false);
                Ok(())
            };
            executor.for_each(wave.iter_mut(), || (), reorder)?;
        }
        for stretch in wave {
            values.try_reserve(stretch.part.values.len())?;
            let mut end = values.len();
            offsets.extend(stretch.spans.iter().map(|span| {
                end += span.len();
                end
            }));
            append(stretch, &mut values);
        }
        Ok(())
    })?;
    Ok(Lists { values, offsets })
}

/// Memory that a batch appends its answers to. `Vec` is one.
pub trait Buffer<V> {
    /// Makes the buffer longer by `additional` values, and returns those for the batch to overwrite.
    /// `None` if there is no room.
    fn grow(&mut self, additional: usize) -> Option<&mut [V]>;
}

impl<V: Clone + Default> Buffer<V> for Vec<V> {
    fn grow(&mut self, additional: usize) -> Option<&mut [V]> {
        let start = self.len();
        self.try_reserve(additional).ok()?;
        self.resize(start + additional, V::default());
        Some(&mut self[start..])
    }
}

pub(crate) fn fill_buffers<V: Clone + Send + Sync>(
    executor: &Executor<'_>,
    source: &Source<'_>,
    answer: Answer<'_, V>,
    offsets: Option<&mut [i64]>,
    values: &mut dyn Buffer<V>,
    mut distances: Option<&mut dyn Buffer<f64>>,
) -> Outcome {
    let mut offsets = offsets.map_or(Default::default(), |offsets| {
        assert!(
            offsets.len() == source.len + 1,
            "expected {} offsets, found {}",
            source.len + 1,
            offsets.len()
        );
        offsets.iter_mut()
    });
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
        let mut distances =
            distances.as_mut().map_or(Some(&mut [][..]), |to| to.grow(len)).ok_or(BatchError::OutOfMemory)?;
        let targets = wave.iter().map(|stretch| {
            (
                stretch,
                front(&mut values, stretch.part.values.len()),
                front(&mut distances, stretch.part.distances.len()),
            )
        });
        executor.for_each(
            targets,
            || (),
            |(), (stretch, mut values, mut distances)| {
                let Part { values: from_values, distances: from_distances } = &stretch.part;
                stretch.for_each_span(|span| {
                    front(&mut values, span.len()).clone_from_slice(&from_values[span])
                });
                if !stretch.is_sorted {
                    distances.copy_from_slice(from_distances);
                } else if !distances.is_empty() {
                    stretch.for_each_span(|span| {
                        front(&mut distances, span.len()).copy_from_slice(&from_distances[span])
                    });
                }
                Ok(())
            },
        )
    })
}

/// Cuts the first `len` values off `rest`.
fn front<'o, V>(rest: &mut &'o mut [V], len: usize) -> &'o mut [V] {
    rest.split_off_mut(..len).expect("a buffer grew by less than it was asked")
}
