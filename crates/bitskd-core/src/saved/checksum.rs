//! The checksum of a saved tree: 32-bit FNV-1a over the sides of its shape, if it has any, and then
//! the entries in their saved order.
//!
//! It guards against damage, not against forgery. A coordinate adds the 8 little-endian bytes of
//! its `f64` bits or, for an integer, its order key. An integer, `bool` or `char` payload adds the
//! 16 of its value, and a string its UTF-8; a newtype adds what it wraps. Any other adds nothing.

use core::fmt::{self, Display};

use serde::ser::{Impossible, Serialize, Serializer};

use crate::{Coord, Shape};

pub(super) struct Checksum(u32);

impl Checksum {
    pub fn new<const K: usize>(shape: &Shape<K>) -> Self {
        let mut checksum = Self(0x811c_9dc5);
        shape.proportions().iter().for_each(|sides| checksum.add(sides, &()));
        checksum
    }

    pub fn add<C: Coord, const K: usize>(&mut self, point: &[C; K], payload: &impl Serialize) {
        for value in point {
            let bits = if C::INTEGER { value.order_key() } else { value.widen().to_bits() };
            self.write(&bits.to_le_bytes());
        }
        // The error only says that this kind of payload is not summed.
        _ = payload.serialize(self);
    }

    pub fn finish(self) -> u32 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |sum, &byte| (sum ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    }
}

macro_rules! summed {
    ($($method:ident($number:ty)),*) => {$(
        fn $method(self, value: $number) -> fmt::Result {
            self.write(&(value as i128).to_le_bytes());
            Ok(())
        }
    )*};
}

macro_rules! left_out {
    ($($method:ident $(<$value:ident>)? ($($argument:ty),*) -> $ok:ty;)*) => {$(
        fn $method$(<$value: Serialize + ?Sized>)?(self, $(_: $argument),*) -> Result<$ok, fmt::Error> {
            Err(fmt::Error)
        }
    )*};
}

type Compound = Impossible<(), fmt::Error>;

impl Serializer for &mut Checksum {
    type Ok = ();
    type Error = fmt::Error;
    type SerializeSeq = Compound;
    type SerializeTuple = Compound;
    type SerializeTupleStruct = Compound;
    type SerializeTupleVariant = Compound;
    type SerializeMap = Compound;
    type SerializeStruct = Compound;
    type SerializeStructVariant = Compound;

    summed!(
        serialize_i8(i8),
        serialize_i16(i16),
        serialize_i32(i32),
        serialize_i64(i64),
        serialize_i128(i128)
    );
    summed!(
        serialize_u8(u8),
        serialize_u16(u16),
        serialize_u32(u32),
        serialize_u64(u64),
        serialize_u128(u128)
    );
    summed!(serialize_bool(bool), serialize_char(char));

    fn serialize_str(self, text: &str) -> fmt::Result {
        self.write(text.as_bytes());
        Ok(())
    }

    fn collect_str<V: Display + ?Sized>(self, value: &V) -> fmt::Result {
        self.serialize_str(&alloc::format!("{value}"))
    }

    fn serialize_newtype_struct<V: Serialize + ?Sized>(self, _: &'static str, value: &V) -> fmt::Result {
        value.serialize(self)
    }

    left_out! {
        serialize_f32(f32) -> ();
        serialize_f64(f64) -> ();
        serialize_bytes(&[u8]) -> ();
        serialize_none() -> ();
        serialize_some<V>(&V) -> ();
        serialize_unit() -> ();
        serialize_unit_struct(&'static str) -> ();
        serialize_unit_variant(&'static str, u32, &'static str) -> ();
        serialize_newtype_variant<V>(&'static str, u32, &'static str, &V) -> ();
        serialize_seq(Option<usize>) -> Compound;
        serialize_tuple(usize) -> Compound;
        serialize_tuple_struct(&'static str, usize) -> Compound;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Compound;
        serialize_map(Option<usize>) -> Compound;
        serialize_struct(&'static str, usize) -> Compound;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Compound;
    }
}
