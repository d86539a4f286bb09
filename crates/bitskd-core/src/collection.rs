//! The standard traits that both point trees have in the same form.

use core::fmt;

use crate::{BitsKdTree, BlockedBitsTree, Coord, blocked, paper};

macro_rules! collection_traits {
    ($($module:ident::$tree:ident),*) => {$(
        impl<C: Coord, T, const K: usize> Default for $tree<C, T, K> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<C: Coord, T: fmt::Debug, const K: usize> fmt::Debug for $tree<C, T, K> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_map().entries(self.iter()).finish()
            }
        }

        impl<C: Coord, T, const K: usize> FromIterator<([C; K], T)> for $tree<C, T, K> {
            /// A bulk load.
            ///
            /// # Panics
            ///
            /// If a coordinate is NaN. [`from_entries`](Self::from_entries) returns an error instead.
            fn from_iter<I: IntoIterator<Item = ([C; K], T)>>(entries: I) -> Self {
                Self::from_entries(entries).unwrap_or_else(|error| error.raise())
            }
        }

        impl<'a, C: Coord, T, const K: usize> IntoIterator for &'a $tree<C, T, K> {
            type Item = ([C; K], &'a T);
            type IntoIter = $module::Iter<'a, C, T, K>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        /// Every entry of a tree, from its `iter` method.
        impl<'a, C: Coord, T, const K: usize> Iterator for $module::Iter<'a, C, T, K> {
            type Item = ([C; K], &'a T);

            #[inline]
            fn next(&mut self) -> Option<Self::Item> {
                self.range.next().inspect(|_| self.left -= 1)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                (self.left, Some(self.left))
            }

            #[inline]
            fn fold<B, F: FnMut(B, Self::Item) -> B>(self, init: B, f: F) -> B {
                self.range.fold(init, f)
            }
        }

        impl<C: Coord, T, const K: usize> Clone for $module::Iter<'_, C, T, K> {
            fn clone(&self) -> Self {
                Self { range: self.range.clone(), left: self.left }
            }
        }

        impl<C: Coord, T, const K: usize> ExactSizeIterator for $module::Iter<'_, C, T, K> {}
        impl<C: Coord, T, const K: usize> ExactSizeIterator for $module::IntoIter<C, T, K> {}
        iterator_traits!($module::Iter<'_>, $module::Range<'_>, $module::IntoIter<>);
    )*};
}

/// `FusedIterator`, and a `Debug` that gives the name.
macro_rules! iterator_traits {
    ($($module:ident::$name:ident<$($life:lifetime)?>),*) => {$(
        impl<C: Coord, T, const K: usize> core::iter::FusedIterator for $module::$name<$($life,)? C, T, K> {}

        impl<C: Coord, T, const K: usize> fmt::Debug for $module::$name<$($life,)? C, T, K> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

collection_traits!(blocked::BlockedBitsTree, paper::BitsKdTree);
iterator_traits!(blocked::RangeMut<'_>, blocked::Drain<'_>, blocked::Nearest<'_>, blocked::Within<'_>);
