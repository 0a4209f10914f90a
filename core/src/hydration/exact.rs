//! A pass over a value that writes nothing. It refuses what `serde_json` would alter in silence, and
//! notes what may not come back.

use std::{cell::Cell, fmt};

use serde::{Serialize, Serializer, ser};

use super::json::too_deep;
use crate::{Error, ErrorKind, limits::MAX_JSON_DEPTH};

#[derive(Clone, Copy)]
pub(super) struct Exact<'a> {
    depth: usize,
    /// Inside a map's key.
    in_key: bool,
    /// Raised by what decodes in some types and not in others. Serde cannot read a key that is no
    /// string, or a 128-bit integer, inside a tagged, untagged or flattened type. A skipped field
    /// comes back only if it has a default.
    doubt: &'a Cell<bool>,
    /// Directly inside `Some`, where `null` would come back as `None`.
    in_some: bool,
}

#[derive(Debug)]
pub(super) struct Refusal(pub(super) Error);

type Outcome<T = ()> = Result<T, Refusal>;

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Refusal {}

impl ser::Error for Refusal {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(Error::new(ErrorKind::Encode, message.to_string()))
    }
}

fn require(holds: bool, otherwise: &str) -> Outcome {
    if holds { Ok(()) } else { Err(Refusal(Error::new(ErrorKind::Encode, otherwise))) }
}

impl<'a> Exact<'a> {
    pub(super) fn new(doubt: &'a Cell<bool>) -> Self {
        Self { depth: 0, in_key: false, doubt, in_some: false }
    }

    fn doubt_if(self, doubtful: bool) -> Outcome {
        if doubtful {
            self.doubt.set(true);
        }
        Ok(())
    }

    fn inside(self, levels: usize) -> Outcome<Self> {
        let depth = self.depth + levels;
        if depth > MAX_JSON_DEPTH {
            Err(Refusal(too_deep()))
        } else {
            Ok(Self { depth, in_some: false, ..self })
        }
    }

    fn null(self) -> Outcome {
        require(!self.in_some, "JSON would turn `Some(None)` or `Some(())` into `None`")
    }

    fn float(self, finite: bool) -> Outcome {
        self.doubt_if(self.in_key)?;
        require(finite, "JSON would turn a NaN or an infinity into `null`")
    }
}

macro_rules! accept {
    ($is_doubtful:expr; $($method:ident($($type:ty),*))*) => {$(
        fn $method(self, $(_: $type),*) -> Outcome {
            self.doubt_if($is_doubtful(self))
        }
    )*};
}

macro_rules! open {
    ($($method:ident($($type:ty),*) $levels:literal)*) => {$(
        fn $method(self, $(_: $type),*) -> Outcome<Self> {
            self.inside($levels)
        }
    )*};
}

type Name = &'static str;

impl Serializer for Exact<'_> {
    type Ok = ();
    type Error = Refusal;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    accept! {
        |_| false;
        serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_unit_variant(Name, u32, Name)
    }

    accept! {
        |place: Self| place.in_key;
        serialize_bool(bool)
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
    }

    accept! {
        |_| true;
        serialize_i128(i128) serialize_u128(u128)
    }

    open! {
        serialize_seq(Option<usize>) 1 serialize_map(Option<usize>) 1 serialize_tuple(usize) 1
        serialize_struct(Name, usize) 1 serialize_tuple_struct(Name, usize) 1
        serialize_tuple_variant(Name, u32, Name, usize) 2
        serialize_struct_variant(Name, u32, Name, usize) 2
    }

    fn serialize_f32(self, value: f32) -> Outcome {
        self.float(value.is_finite())
    }

    fn serialize_f64(self, value: f64) -> Outcome {
        self.float(value.is_finite())
    }

    fn serialize_none(self) -> Outcome {
        self.null()
    }

    fn serialize_unit(self) -> Outcome {
        self.null()
    }

    fn serialize_unit_struct(self, _: Name) -> Outcome {
        self.null()
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(Self { in_some: true, ..self })
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T>(self, _: Name, _: u32, _: Name, value: &T) -> Outcome
    where
        T: Serialize + ?Sized,
    {
        value.serialize(self.inside(1)?)
    }

    fn collect_str<T: fmt::Display + ?Sized>(self, _: &T) -> Outcome {
        Ok(())
    }
}

macro_rules! compound {
    ($($trait:ident { $method:ident($($name:ty)?) $($more:item)* })*) => {$(
        impl ser::$trait for Exact<'_> {
            type Ok = ();
            type Error = Refusal;

            fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Outcome {
                value.serialize(*self)
            }

            $($more)*

            fn end(self) -> Outcome {
                Ok(())
            }
        }
    )*};
}

compound! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap {
        serialize_value()

        fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Outcome {
            key.serialize(Self { in_key: true, ..*self })
        }
    }
    SerializeStruct {
        serialize_field(Name)

        fn skip_field(&mut self, _: Name) -> Outcome {
            self.doubt_if(true)
        }
    }
    SerializeStructVariant {
        serialize_field(Name)

        fn skip_field(&mut self, _: Name) -> Outcome {
            self.doubt_if(true)
        }
    }
}
