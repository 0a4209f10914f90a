//! The reader as serde sees it.
//!
//! This code is compiled again for each of the app's types, so it only passes things on. No request for
//! a certain type goes through `deserialize_any`, which would link the code for all the others.

use std::borrow::Cow;

use serde::{
    Deserialize, Deserializer,
    de::{
        DeserializeSeed, EnumAccess, Error as _, MapAccess, SeqAccess, Unexpected, VariantAccess,
        Visitor, value::BorrowedStrDeserializer,
    },
};

use super::{Failure, Number, Outcome, Reader, Text};

type Name = &'static str;
type Names = &'static [Name];

/// The newtype that `serde_json`'s `RawValue` asks for, and the key under which it wants its text.
const RAW_VALUE: Name = "$serde_json::private::RawValue";

/// The key under which `serde_json`'s `Number` wants its text, if it has any precision.
const NUMBER: Name = "$serde_json::private::Number";

/// Whether the app has turned on `serde_json`'s `arbitrary_precision`, with which a number owns a string.
const HAS_ANY_PRECISION: bool = std::mem::needs_drop::<serde_json::Number>();

/// Whether serde itself defines this visitor. Those of its integers refuse any float, but an app's may
/// take one. The optimiser works it out, and a wrong "no" costs only the bytes of the float parser.
#[inline(always)]
fn is_serdes_own<V>() -> bool {
    let name = std::any::type_name::<V>().as_bytes();
    matches!(
        name,
        [b's', b'e', b'r', b'd', b'e', b':', ..]
            | [b's', b'e', b'r', b'd', b'e', b'_', b'c', b'o', b'r', b'e', b':', ..]
    )
}

fn out_of_range() -> Failure {
    Failure::damaged("number out of range")
}

fn double(text: &str) -> Outcome<f64> {
    text.parse().ok().filter(|float: &f64| float.is_finite()).ok_or_else(out_of_range)
}

/// Rounds straight to an `f32`, since a stop at `f64` can change the last bit.
fn single(text: &str) -> Outcome<f64> {
    // For an integer just below `i64::MIN`, `serde_json` does make that stop.
    if let Some(Ok(magnitude)) = text.strip_prefix('-').map(str::parse::<u64>) {
        return Ok(-(magnitude as f64));
    }
    text.parse()
        .ok()
        .filter(|float: &f32| float.is_finite())
        .map(f64::from)
        .ok_or_else(out_of_range)
}

impl<'de> Reader<'de> {
    /// `float` takes the text of a number that is no 64-bit integer.
    fn visit_number<V: Visitor<'de>>(
        &mut self,
        visitor: V,
        float: impl FnOnce(V, &'de str) -> Outcome<V::Value>,
    ) -> Outcome<V::Value> {
        match self.number(&visitor)? {
            Number::Unsigned(number) => visitor.visit_u64(number),
            Number::Negative(number) => visitor.visit_i64(number),
            Number::Float(text) => float(visitor, text),
        }
    }

    /// Goes to a variant's name, and says whether that is inside an object.
    fn open_variant(&mut self) -> Outcome<bool> {
        let has_content = self.peek() == b'{';
        if has_content {
            self.open(b'{', &"")?;
        }
        if self.peek() == b'"' { Ok(has_content) } else { Err(self.damaged("expected a variant")) }
    }

    /// Passes the quote before a key that is to be a boolean, or else a number.
    fn open_key(&mut self, is_boolean: bool) -> Outcome {
        match self.text.as_bytes().get(self.at + 1) {
            Some(b't' | b'f') if is_boolean => {}
            Some(b'-' | b'0'..=b'9') if !is_boolean => {}
            _ if is_boolean => return Err(self.mismatch(&"a boolean")),
            _ => return Err(self.damaged("expected a number as the key")),
        }
        self.at += 1;
        Ok(())
    }
}

/// Methods that do what `$target` does.
macro_rules! same_as {
    ($target:ident: $($method:ident $(($($unused:ty),*))?)*) => {$(
        fn $method<V: Visitor<'de>>(self, $($(_: $unused,)*)? visitor: V) -> Outcome<V::Value> {
            self.$target(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for &mut Reader<'de> {
    type Error = Failure;

    same_as!(deserialize_i64: deserialize_i8 deserialize_i16 deserialize_i32);
    same_as!(deserialize_i64: deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);
    same_as!(deserialize_str: deserialize_char deserialize_string deserialize_identifier);
    same_as!(deserialize_bytes: deserialize_byte_buf);
    same_as!(deserialize_unit: deserialize_unit_struct(Name));
    same_as!(deserialize_seq: deserialize_tuple(usize) deserialize_tuple_struct(Name, usize));

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.peek() {
            b'n' => self.deserialize_unit(visitor),
            b't' | b'f' => self.deserialize_bool(visitor),
            b'"' => self.deserialize_str(visitor),
            b'[' => self.deserialize_seq(visitor),
            b'{' => self.deserialize_map(visitor),
            _ if HAS_ANY_PRECISION => self.visit_number(visitor, |visitor, text| {
                visitor.visit_map(Verbatim { key: Some(NUMBER), text })
            }),
            _ => self.deserialize_f64(visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.skip()?;
        visitor.visit_unit()
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if self.null()? { visitor.visit_unit() } else { Err(self.mismatch(&visitor)) }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if self.null()? { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let value = self.boolean(&visitor)?;
        visitor.visit_bool(value)
    }

    fn deserialize_i64<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.visit_number(visitor, |visitor, text| {
            // `IgnoredAny`, which has no size, is serde's too, and takes anything.
            if is_serdes_own::<V>() && size_of::<V::Value>() > 0 {
                return Err(Failure::invalid_type(Unexpected::Float(0.0), &visitor));
            }
            visitor.visit_f64(double(text)?)
        })
    }

    fn deserialize_i128<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_i128(self.long_integer()?.parse().map_err(|_| out_of_range())?)
    }

    fn deserialize_u128<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if self.peek() == b'-' {
            return Err(out_of_range());
        }
        visitor.visit_u128(self.long_integer()?.parse().map_err(|_| out_of_range())?)
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.visit_number(visitor, |visitor, text| visitor.visit_f64(single(text)?))
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.visit_number(visitor, |visitor, text| visitor.visit_f64(double(text)?))
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.string(&visitor)? {
            Text::Borrowed(text) => visitor.visit_borrowed_str(text),
            Text::Unescaped(text) => visitor.visit_str(text),
        }
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if self.peek() != b'"' {
            return self.deserialize_seq(visitor);
        }
        match self.bytes()? {
            Cow::Borrowed(bytes) => visitor.visit_borrowed_bytes(bytes),
            Cow::Owned(bytes) => visitor.visit_bytes(&bytes),
        }
    }

    #[inline]
    fn deserialize_newtype_struct<V>(self, name: Name, visitor: V) -> Outcome<V::Value>
    where
        V: Visitor<'de>,
    {
        if name == RAW_VALUE {
            return visitor.visit_map(Verbatim { key: Some(RAW_VALUE), text: self.skip()? });
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.open(b'[', &visitor)?;
        let mut value = visitor.visit_seq(Inside(self));
        self.close(b']', value.as_mut().err());
        value
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.open(b'{', &visitor)?;
        let mut value = visitor.visit_map(Inside(self));
        self.close(b'}', value.as_mut().err());
        value
    }

    fn deserialize_struct<V>(self, _: Name, _: Names, visitor: V) -> Outcome<V::Value>
    where
        V: Visitor<'de>,
    {
        let is_list = self.peek() == b'[';
        self.open(if is_list { b'[' } else { b'{' }, &visitor)?;
        let mut value =
            if is_list { visitor.visit_seq(Inside(self)) } else { visitor.visit_map(Inside(self)) };
        self.close(if is_list { b']' } else { b'}' }, value.as_mut().err());
        value
    }

    fn deserialize_enum<V>(self, _: Name, _: Names, visitor: V) -> Outcome<V::Value>
    where
        V: Visitor<'de>,
    {
        let has_content = self.open_variant()?;
        let value = visitor.visit_enum(Variant { reader: self, has_content });
        if has_content && value.is_ok() {
            self.close(b'}', None);
        }
        value
    }
}

/// The items of the list or the object that is open.
struct Inside<'a, 'de>(&'a mut Reader<'de>);

impl<'de> SeqAccess<'de> for Inside<'_, 'de> {
    type Error = Failure;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        if self.0.has_next(b']')? { seed.deserialize(&mut *self.0).map(Some) } else { Ok(None) }
    }
}

impl<'de> MapAccess<'de> for Inside<'_, 'de> {
    type Error = Failure;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        if self.0.has_next(b'}')? { seed.deserialize(Key(self.0)).map(Some) } else { Ok(None) }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<S::Value> {
        self.0.colon()?;
        seed.deserialize(&mut *self.0)
    }
}

/// A map with one entry, which is how `serde_json`'s own types take a piece of the text as it is.
struct Verbatim<'de> {
    key: Option<Name>,
    text: &'de str,
}

impl<'de> MapAccess<'de> for Verbatim<'de> {
    type Error = Failure;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        self.key.take().map(|key| seed.deserialize(BorrowedStrDeserializer::new(key))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<S::Value> {
        seed.deserialize(BorrowedStrDeserializer::new(self.text))
    }
}

/// A variant's bare name, or an object with its content under its name.
struct Variant<'a, 'de> {
    reader: &'a mut Reader<'de>,
    has_content: bool,
}

impl<'a, 'de> Variant<'a, 'de> {
    fn content(self) -> Outcome<&'a mut Reader<'de>> {
        if !self.has_content {
            return Err(Failure::invalid_type(Unexpected::UnitVariant, &"a variant with content"));
        }
        self.reader.colon()?;
        Ok(self.reader)
    }
}

impl<'de> EnumAccess<'de> for Variant<'_, 'de> {
    type Error = Failure;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<(S::Value, Self)> {
        let reader = &mut *self.reader;
        let name =
            if self.has_content { seed.deserialize(Key(reader)) } else { seed.deserialize(reader) };
        Ok((name?, self))
    }
}

impl<'de> VariantAccess<'de> for Variant<'_, 'de> {
    type Error = Failure;

    fn unit_variant(self) -> Outcome {
        if self.has_content { Deserialize::deserialize(self.content()?) } else { Ok(()) }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<S::Value> {
        seed.deserialize(self.content()?)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Outcome<V::Value> {
        self.content()?.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: Names, visitor: V) -> Outcome<V::Value> {
        self.content()?.deserialize_struct("", fields, visitor)
    }
}

/// The key whose quote is next. A number or a boolean is inside the quotes.
struct Key<'a, 'de>(&'a mut Reader<'de>);

macro_rules! in_quotes {
    ($is_boolean:literal: $($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
            self.0.open_key($is_boolean)?;
            let key = self.0.$method(visitor)?;
            self.0.expect(b"\"", "expected the key's end").map(|()| key)
        }
    )*};
}

impl<'de> Deserializer<'de> for Key<'_, 'de> {
    type Error = Failure;

    in_quotes!(true: deserialize_bool);
    in_quotes!(false: deserialize_i64 deserialize_i128 deserialize_u128);
    in_quotes!(false: deserialize_f32 deserialize_f64);
    same_as!(deserialize_i64: deserialize_i8 deserialize_i16 deserialize_i32);
    same_as!(deserialize_i64: deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);
    same_as!(deserialize_bytes: deserialize_byte_buf);

    serde::forward_to_deserialize_any! {
        char str string identifier ignored_any unit unit_struct seq tuple tuple_struct map struct
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.0.deserialize_str(visitor)
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.0.deserialize_bytes(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_some(self)
    }

    #[inline]
    fn deserialize_newtype_struct<V>(self, name: Name, visitor: V) -> Outcome<V::Value>
    where
        V: Visitor<'de>,
    {
        if name == RAW_VALUE {
            return visitor.visit_map(Verbatim { key: Some(RAW_VALUE), text: self.0.skip()? });
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V>(self, _: Name, _: Names, visitor: V) -> Outcome<V::Value>
    where
        V: Visitor<'de>,
    {
        visitor.visit_enum(Variant { reader: self.0, has_content: false })
    }
}
