//! Saving and loading with serde. Only the entries are stored, never the layout.
//!
//! Version 1 is the tuple `(1, coordinate type name, dimensions, entries, checksum)`, in which an
//! entry is `(point, payload)`. It is still what a tree of the default shape writes. Version 2 has
//! the list of the shape's sides in place of the dimensions, and its checksum begins with them.
//! A [`GeoTree`] writes version 2 with the type name `degrees`, and its sphere's radius as both sides.
//!
//! Any later version must keep its number first, and go on reading `tests/data/tree-v*`.

mod checksum;
mod point;

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::marker::PhantomData;

use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, Error as _, SeqAccess, Visitor};
use serde::ser::{Serialize, Serializer};

use crate::geo::{GeoTree, Sphere};
use crate::meter::Unmetered;
use crate::{BitsKdTree, BlockedBitsTree, Coord, Shape};
use checksum::Checksum;
use point::{Point, Value};

const FIELDS: usize = 5;

/// A tree that can be saved, and made from saved entries.
trait Load<C: Coord, T, const K: usize>: Sized {
    const TYPE_NAME: &str = C::TYPE_NAME;

    fn saved_shape(&self) -> Shape<K>;
    fn from_saved<E: de::Error>(
        entries: impl Iterator<Item = ([C; K], T)>,
        shape: Shape<K>,
    ) -> Result<Self, E>;

    fn save<'a, S: Serializer>(
        &self,
        entries: impl Iterator<Item = ([C; K], &'a T)> + Clone,
        serializer: S,
    ) -> Result<S::Ok, S::Error>
    where
        T: Serialize + 'a,
    {
        let shape = self.saved_shape();
        let mut checksum = Checksum::new(&shape);
        entries.clone().for_each(|(point, payload)| checksum.add(&point, payload));
        let entries = Entries(entries.map(|(point, payload)| (Point(point), payload)));
        match shape.proportions().map(|sides| sides.map(Value)) {
            None => (1u32, Self::TYPE_NAME, K as u64, entries, checksum.finish()).serialize(serializer),
            Some(sides) => {
                (2u32, Self::TYPE_NAME, &sides[..], entries, checksum.finish()).serialize(serializer)
            }
        }
    }
}

impl<C: Coord, T, const K: usize> Load<C, T, K> for BlockedBitsTree<C, T, K> {
    fn saved_shape(&self) -> Shape<K> {
        self.shape()
    }

    fn from_saved<E: de::Error>(
        entries: impl Iterator<Item = ([C; K], T)>,
        shape: Shape<K>,
    ) -> Result<Self, E> {
        Self::load_shaped::<Unmetered>(entries, shape).map_err(E::custom)
    }
}

/// The paper's tree has no shape, and drops a saved one.
impl<C: Coord, T, const K: usize> Load<C, T, K> for BitsKdTree<C, T, K> {
    fn saved_shape(&self) -> Shape<K> {
        Shape::any()
    }

    fn from_saved<E: de::Error>(entries: impl Iterator<Item = ([C; K], T)>, _: Shape<K>) -> Result<Self, E> {
        Self::from_entries(entries).map_err(E::custom)
    }
}

impl<T> Load<f64, T, 2> for GeoTree<T> {
    const TYPE_NAME: &str = "degrees";

    fn saved_shape(&self) -> Shape<2> {
        Shape::sides([self.sphere().radius(); 2]).expect("a radius is finite and positive")
    }

    fn from_saved<E: de::Error>(
        entries: impl Iterator<Item = ([f64; 2], T)>,
        shape: Shape<2>,
    ) -> Result<Self, E> {
        let [radius, _] = shape.proportions().ok_or_else(|| mismatch::<E>("format version", 2, 1))?;
        let mut tree = Self::with_sphere(Sphere::new(radius).map_err(E::custom)?);
        tree.try_extend(entries).map(|()| tree).map_err(E::custom)
    }
}

/// Writes the sphere and the entries, with the format and the checks of a [`BlockedBitsTree`].
impl<T: Serialize> Serialize for GeoTree<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.save(self.iter(), serializer)
    }
}

impl<'de, T: Serialize + Deserialize<'de>> Deserialize<'de> for GeoTree<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(FIELDS, Saved::<Self, f64, T, 2>(PhantomData))
    }
}

macro_rules! serde_for {
    ($($tree:ident),*) => {$(
        /// Writes a format version, any shape and the entries, so either tree loads what the other saved.
        /// Text formats get floats as strings, which keeps every bit and the infinities.
        ///
        /// ```
        #[doc = concat!("# use bitskd_core::", stringify!($tree), " as Tree;")]
        /// let tree = Tree::from_iter([([0.1, f64::INFINITY], 7)]);
        /// let json = serde_json::to_string(&tree)?;
        /// let loaded: Tree<f64, u32, 2> = serde_json::from_str(&json)?;
        /// assert!(loaded.iter().eq(tree.iter()));
        /// # Ok::<(), serde_json::Error>(())
        /// ```
        impl<C: Coord, T: Serialize, const K: usize> Serialize for $tree<C, T, K> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.save(self.iter(), serializer)
            }
        }

        /// A bulk load of what [`Serialize`] wrote. Memory grows with the entries that are really
        /// there, whatever length the input claims.
        ///
        /// Truncated input, a NaN, another coordinate type or dimension, or a later version is an
        /// error. So is a change to the shape, a point, or a payload that is an integer, `bool`, `char` or
        /// string; `T: Serialize` is for that checksum. Other payloads are left out of it, so that
        /// their types can gain fields.
        impl<'de, C: Coord, T: Serialize + Deserialize<'de>, const K: usize> Deserialize<'de> for $tree<C, T, K> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_tuple(FIELDS, Saved::<Self, C, T, K>(PhantomData))
            }
        }
    )*};
}

serde_for!(BitsKdTree, BlockedBitsTree);

struct Entries<I>(I);

impl<I: Iterator<Item: Serialize> + Clone> Serialize for Entries<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.clone())
    }
}

/// Reads the whole tuple.
struct Saved<Tree, C, T, const K: usize>(PhantomData<(Tree, C, T)>);

impl<'de, Tree: Load<C, T, K>, C: Coord, T: Serialize + Deserialize<'de>, const K: usize> Visitor<'de>
    for Saved<Tree, C, T, K>
{
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a saved tree: version, coordinate type, dimensions, entries and checksum")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Tree, A::Error> {
        let missing = |index: usize| A::Error::invalid_length(index, &self);
        let version: u32 = fields.next_element()?.ok_or_else(|| missing(0))?;
        if !matches!(version, 1 | 2) {
            return Err(mismatch("format version", "1 or 2", version));
        }
        let type_name: String = fields.next_element()?.ok_or_else(|| missing(1))?;
        expect("coordinate type", Tree::TYPE_NAME, &type_name)?;
        let shape = if version == 1 {
            expect("dimension count", K as u64, fields.next_element()?.ok_or_else(|| missing(2))?)?;
            Shape::any()
        } else {
            let sides: Vec<Value<f64>> = fields.next_element()?.ok_or_else(|| missing(2))?;
            expect("dimension count", K, sides.len())?;
            let shape = Shape::sides(core::array::from_fn(|axis| sides[axis].0));
            shape.map_err(|error| A::Error::custom(format_args!("the saved shape is damaged: {error}")))?
        };
        let entries = SavedEntries::<Tree, C, T, K>(shape, PhantomData);
        let (tree, checksum) = fields.next_element_seed(entries)?.ok_or_else(|| missing(3))?;
        let stored: u32 = fields.next_element()?.ok_or_else(|| missing(4))?;
        expect("entries with checksum", stored, checksum)?;
        Ok(tree)
    }
}

fn expect<V: PartialEq + fmt::Display, E: de::Error>(what: &str, expected: V, found: V) -> Result<(), E> {
    if expected == found { Ok(()) } else { Err(mismatch(what, expected, found)) }
}

fn mismatch<E: de::Error>(what: &str, expected: impl fmt::Display, found: impl fmt::Display) -> E {
    E::custom(format_args!("expected {what} {expected} in the saved tree, found {found}"))
}

/// Reads the entries into a tree, and sums them.
struct SavedEntries<Tree, C, T, const K: usize>(Shape<K>, PhantomData<(Tree, C, T)>);

impl<'de, Tree: Load<C, T, K>, C: Coord, T: Serialize + Deserialize<'de>, const K: usize> DeserializeSeed<'de>
    for SavedEntries<Tree, C, T, K>
{
    type Value = (Tree, u32);

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de, Tree: Load<C, T, K>, C: Coord, T: Serialize + Deserialize<'de>, const K: usize> Visitor<'de>
    for SavedEntries<Tree, C, T, K>
{
    type Value = (Tree, u32);

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of (point, payload) entries")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let (mut checksum, mut status) = (Checksum::new(&self.0), Ok(()));
        let tree = Tree::from_saved::<A::Error>(
            core::iter::from_fn(|| {
                let next = entries.next_element::<(Point<C, K>, T)>();
                let (Point(point), payload) = next.map_err(|error| status = Err(error)).ok()??;
                checksum.add(&point, &payload);
                Some((point, payload))
            }),
            self.0,
        );
        status?;
        Ok((tree?, checksum.finish()))
    }
}
