//! Writes a value's JSON. It refuses what `serde_json` would alter in silence, notes what may not come
//! back, and sorts the items of hash sets and hash maps by their text.
//!
//! All other text is `serde_json`'s, byte for byte, and must stay so, since hashes of it are stored.
//! That crate writes each string and number, and this file the punctuation. A single pass both finds the
//! hash collections and writes them, because a value may iterate in another order on a second.

use std::fmt;

use serde::{Serialize, Serializer, ser};

use super::json::too_deep;
use crate::{
    Error, ErrorKind,
    limits::MAX_JSON_DEPTH,
    unordered::{is_unordered, sorted},
};

pub(super) struct Output {
    pub(super) text: Vec<u8>,
    /// Raised by what decodes in some types and not in others. Serde cannot read a key that is no
    /// string, or a 128-bit integer, inside a tagged, untagged or flattened type. A skipped field
    /// comes back only if it has a default.
    pub(super) doubt: bool,
}

impl Output {
    fn push(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
    }

    fn push_json<T: Serialize + ?Sized>(&mut self, plain: &T) -> Outcome {
        serde_json::to_writer(&mut self.text, plain).map_err(ser::Error::custom)
    }

    /// Sorts the items at the end of the text. Each lies between two `bounds`, after a bracket or a comma.
    fn sort(&mut self, bounds: &[usize]) {
        let items = bounds.windows(2).map(|bounds| &self.text[bounds[0] + 1..bounds[1]]);
        let text = sorted(items.collect()).join(&b',');
        self.text[bounds[0] + 1..].copy_from_slice(&text);
    }
}

/// Writes one value.
pub(super) struct Exact<'a> {
    out: &'a mut Output,
    depth: usize,
    place: Place,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Plain,
    /// Directly inside `Some`, where `null` would come back as `None`.
    InSome,
    /// A map's key, which must be a string or be put in quotes.
    Key,
    /// Inside a `RawValue`, whose string is JSON already.
    Raw,
}

/// Writes the items of a list or an object.
pub(super) struct Items<'a> {
    out: &'a mut Output,
    depth: usize,
    /// Empty for a `RawValue`.
    closing: &'static str,
    is_first: bool,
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
    pub(super) fn new(out: &'a mut Output) -> Self {
        Self { out, depth: 0, place: Place::Plain }
    }

    fn refuse_as_key(&self) -> Outcome {
        require(self.place != Place::Key, "JSON cannot hold the value: key must be a string")
    }

    fn open(self, opening: &str, closing: &'static str) -> Outcome<Items<'a>> {
        self.refuse_as_key()?;
        // This also stops a value that is deep enough to overflow the stack.
        if self.depth >= MAX_JSON_DEPTH {
            return Err(Refusal(too_deep()));
        }
        self.out.push(opening);
        Ok(Items { out: self.out, depth: self.depth + 1, closing, is_first: true })
    }

    /// Opens an object with one field, and gives the writer of that field's value.
    fn variant(self, name: Name) -> Outcome<Self> {
        let mut object = self.open("{", "}")?;
        object.field(name)?;
        Ok(Self { out: object.out, depth: object.depth, place: Place::Plain })
    }

    fn null(self) -> Outcome {
        self.refuse_as_key()?;
        let altered = "JSON would turn `Some(None)` or `Some(())` into `None`";
        require(self.place != Place::InSome, altered)?;
        self.out.push("null");
        Ok(())
    }

    /// A number or a boolean.
    fn scalar(self, value: impl Serialize) -> Outcome {
        if self.place != Place::Key {
            return self.out.push_json(&value);
        }
        self.out.doubt = true;
        self.out.push("\"");
        self.out.push_json(&value)?;
        self.out.push("\"");
        Ok(())
    }

    fn float(self, value: impl Serialize, is_finite: bool) -> Outcome {
        require(is_finite, "JSON would turn a NaN or an infinity into `null`")?;
        self.scalar(value)
    }
}

impl Items<'_> {
    fn writer(&mut self, place: Place) -> Exact<'_> {
        Exact { out: self.out, depth: self.depth, place }
    }

    fn next(&mut self, place: Place) -> Exact<'_> {
        if !std::mem::take(&mut self.is_first) {
            self.out.push(",");
        }
        self.writer(place)
    }

    fn after_key(&mut self) -> Exact<'_> {
        self.out.push(":");
        self.writer(Place::Plain)
    }

    fn field(&mut self, name: Name) -> Outcome<Exact<'_>> {
        if self.closing.is_empty() {
            return Ok(self.writer(Place::Raw));
        }
        self.next(Place::Key).serialize_str(name)?;
        Ok(self.after_key())
    }

    fn close(self) -> Outcome {
        self.out.push(self.closing);
        Ok(())
    }

    /// Writes each item of `all`, and closes.
    fn collect<C: IntoIterator>(
        mut self,
        all: C,
        write: impl Fn(&mut Self, C::Item) -> Outcome,
    ) -> Outcome {
        if is_unordered::<C>() {
            let mut bounds = vec![self.out.text.len() - 1];
            for item in all {
                write(&mut self, item)?;
                bounds.push(self.out.text.len());
            }
            self.out.sort(&bounds);
        } else {
            for item in all {
                write(&mut self, item)?;
            }
        }
        self.close()
    }
}

macro_rules! scalars {
    ($is_doubtful:literal; $($method:ident($type:ty))*) => {$(
        fn $method(self, value: $type) -> Outcome {
            self.out.doubt |= $is_doubtful;
            self.scalar(value)
        }
    )*};
}

type Name = &'static str;

impl<'a> Serializer for Exact<'a> {
    type Ok = ();
    type Error = Refusal;
    type SerializeSeq = Items<'a>;
    type SerializeTuple = Items<'a>;
    type SerializeTupleStruct = Items<'a>;
    type SerializeTupleVariant = Items<'a>;
    type SerializeMap = Items<'a>;
    type SerializeStruct = Items<'a>;
    type SerializeStructVariant = Items<'a>;

    scalars! {
        false;
        serialize_bool(bool)
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
    }

    scalars! {
        true;
        serialize_i128(i128) serialize_u128(u128)
    }

    fn serialize_f32(self, value: f32) -> Outcome {
        self.float(value, value.is_finite())
    }

    fn serialize_f64(self, value: f64) -> Outcome {
        self.float(value, value.is_finite())
    }

    fn serialize_char(self, value: char) -> Outcome {
        self.out.push_json(&value)
    }

    fn serialize_str(self, text: &str) -> Outcome {
        if self.place != Place::Raw {
            return self.out.push_json(text);
        }
        self.out.push(text);
        Ok(())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Outcome {
        self.refuse_as_key()?;
        self.out.push_json(bytes)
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

    fn serialize_unit_variant(self, _: Name, _: u32, variant: Name) -> Outcome {
        self.serialize_str(variant)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        let place = if self.place == Place::Key { Place::Key } else { Place::InSome };
        value.serialize(Self { place, ..self })
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T>(self, _: Name, _: u32, variant: Name, value: &T) -> Outcome
    where
        T: Serialize + ?Sized,
    {
        let mut object = self.open("{", "}")?;
        value.serialize(object.field(variant)?)?;
        object.close()
    }

    fn serialize_seq(self, _: Option<usize>) -> Outcome<Items<'a>> {
        self.open("[", "]")
    }

    fn serialize_tuple(self, _: usize) -> Outcome<Items<'a>> {
        self.open("[", "]")
    }

    fn serialize_tuple_struct(self, _: Name, _: usize) -> Outcome<Items<'a>> {
        self.open("[", "]")
    }

    fn serialize_tuple_variant(
        self,
        _: Name,
        _: u32,
        variant: Name,
        _: usize,
    ) -> Outcome<Items<'a>> {
        self.variant(variant)?.open("[", "]}")
    }

    fn serialize_map(self, _: Option<usize>) -> Outcome<Items<'a>> {
        self.open("{", "}")
    }

    fn serialize_struct(self, name: Name, _: usize) -> Outcome<Items<'a>> {
        // `serde_json` passes a raw value, or a number of any precision, as a struct with one string.
        if name.starts_with("$serde_json::") { self.open("", "") } else { self.open("{", "}") }
    }

    fn serialize_struct_variant(
        self,
        _: Name,
        _: u32,
        variant: Name,
        _: usize,
    ) -> Outcome<Items<'a>> {
        self.variant(variant)?.open("{", "}}")
    }

    fn collect_seq<C: IntoIterator<Item: Serialize>>(self, items: C) -> Outcome {
        self.open("[", "]")?.collect(items, |list, item| item.serialize(list.next(Place::Plain)))
    }

    fn collect_map<K: Serialize, V: Serialize, C>(self, entries: C) -> Outcome
    where
        C: IntoIterator<Item = (K, V)>,
    {
        self.open("{", "}")?.collect(entries, |object, (key, value)| {
            key.serialize(object.next(Place::Key))?;
            value.serialize(object.after_key())
        })
    }

    fn collect_str<T: fmt::Display + ?Sized>(self, value: &T) -> Outcome {
        self.out.push_json(&format_args!("{value}"))
    }
}

macro_rules! compound {
    ($($trait:ident)* => $methods:tt) => {$(compound!(@one $trait $methods);)*};
    (@one $trait:ident { $($method:item)* }) => {
        impl ser::$trait for Items<'_> {
            type Ok = ();
            type Error = Refusal;

            $($method)*

            fn end(self) -> Outcome {
                self.close()
            }
        }
    };
}

compound!(SerializeSeq SerializeTuple => {
    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
        value.serialize(self.next(Place::Plain))
    }
});

compound!(SerializeTupleStruct SerializeTupleVariant => {
    fn serialize_field<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
        value.serialize(self.next(Place::Plain))
    }
});

compound!(SerializeMap => {
    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Outcome {
        key.serialize(self.next(Place::Key))
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
        value.serialize(self.after_key())
    }
});

compound!(SerializeStruct SerializeStructVariant => {
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: Name, value: &T) -> Outcome {
        value.serialize(self.field(name)?)
    }

    fn skip_field(&mut self, _: Name) -> Outcome {
        self.out.doubt = true;
        Ok(())
    }
});
