//! A saved point: a tuple of `K` coordinates.
//!
//! Text formats get floats as strings. JSON has no infinity, and many of its parsers round the
//! last bit of a number, which would move an entry.

use core::fmt;
use core::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, Error, SeqAccess, Unexpected, Visitor};
use serde::ser::{Serialize, SerializeTuple, Serializer};

use crate::Coord;

pub(super) struct Point<C, const K: usize>(pub [C; K]);

impl<C: Coord, const K: usize> Serialize for Point<C, K> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut tuple = serializer.serialize_tuple(K)?;
        self.0.iter().try_for_each(|&value| tuple.serialize_element(&Value(value)))?;
        tuple.end()
    }
}

impl<'de, C: Coord, const K: usize> Deserialize<'de> for Point<C, K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(K, Point([C::ORIGIN; K]))
    }
}

impl<'de, C: Coord, const K: usize> Visitor<'de> for Point<C, K> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a point of {K} coordinates")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut values: A) -> Result<Self, A::Error> {
        for axis in 0..K {
            let Value(value) = values.next_element()?.ok_or_else(|| Error::invalid_length(axis, &self))?;
            self.0[axis] = value;
        }
        Ok(self)
    }
}

pub(super) struct Value<C>(pub C);

impl<C: Coord> Serialize for Value<C> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() && !C::INTEGER {
            return serializer.collect_str(&format_args!("{:?}", self.0));
        }
        self.0.serialize(serializer)
    }
}

impl<'de, C: Coord> Deserialize<'de> for Value<C> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() && !C::INTEGER {
            // Under `flatten`, `tag` or `untagged`, serde replays a binary format's numbers from a
            // buffer that calls itself human-readable. So either form may come.
            return deserializer.deserialize_any(Text(PhantomData)).map(Self);
        }
        C::deserialize(deserializer).map(Self)
    }
}

struct Text<C>(PhantomData<C>);

impl<C: Coord> Visitor<'_> for Text<C> {
    type Value = C;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "an {} in a string", C::TYPE_NAME)
    }

    /// The shortest text of a float reads back as that float, in any type that holds it.
    fn visit_f64<E: Error>(self, number: f64) -> Result<C, E> {
        self.visit_str(&alloc::format!("{number:?}"))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<C, E> {
        text.parse().map_err(|_| E::invalid_value(Unexpected::Str(text), &self))
    }
}
