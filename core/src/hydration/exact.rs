//! A pass over a value that writes nothing, and refuses what `serde_json` would alter in silence.

use std::fmt;

use serde::{Serialize, Serializer, ser};

use super::json::too_deep;
use crate::{Error, ErrorKind, limits::MAX_JSON_DEPTH};

#[derive(Clone, Copy, Default)]
pub(super) struct Exact {
    depth: usize,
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

impl Exact {
    fn inside(self, levels: usize) -> Outcome<Self> {
        let depth = self.depth + levels;
        if depth > MAX_JSON_DEPTH {
            Err(Refusal(too_deep()))
        } else {
            Ok(Self { depth, in_some: false })
        }
    }

    fn null(self) -> Outcome {
        require(!self.in_some, "JSON would turn `Some(None)` or `Some(())` into `None`")
    }

    fn float(finite: bool) -> Outcome {
        require(finite, "JSON would turn a NaN or an infinity into `null`")
    }
}

macro_rules! accept {
    ($($method:ident($($type:ty),*))*) => {$(
        fn $method(self, $(_: $type),*) -> Outcome {
            Ok(())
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

impl Serializer for Exact {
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
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_unit_variant(Name, u32, Name)
    }

    open! {
        serialize_seq(Option<usize>) 1 serialize_map(Option<usize>) 1 serialize_tuple(usize) 1
        serialize_struct(Name, usize) 1 serialize_tuple_struct(Name, usize) 1
        serialize_tuple_variant(Name, u32, Name, usize) 2
        serialize_struct_variant(Name, u32, Name, usize) 2
    }

    fn serialize_f32(self, value: f32) -> Outcome {
        Self::float(value.is_finite())
    }

    fn serialize_f64(self, value: f64) -> Outcome {
        Self::float(value.is_finite())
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
    ($($trait:ident { $($method:ident($($name:ty)?))* })*) => {$(
        impl ser::$trait for Exact {
            type Ok = ();
            type Error = Refusal;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Outcome {
                value.serialize(*self)
            })*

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
    SerializeMap { serialize_key() serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}
