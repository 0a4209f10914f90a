//! Turning a value into the texts of its fields.

use std::fmt;

use scopeloom::adapter::to_json;
use serde::{Serialize, ser};

use crate::{names::row_name, table::Table};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Text,
    /// A checkbox, which a plain form posts as `on`.
    Flag,
    /// The order of a list whose rows go by their index.
    Indexes,
    /// A struct. All its fields have entries.
    Group,
}

pub(crate) type Texts = Table<(String, Kind)>;

impl Texts {
    /// It is empty if there is no such field.
    pub(crate) fn text(&self, name: &str) -> &str {
        self.get(name).map_or("", |(text, _)| text)
    }

    pub(crate) fn kind(&self, name: &str) -> Option<Kind> {
        self.get(name).map(|(_, kind)| *kind)
    }

    pub(crate) fn set_text(&mut self, name: &str, text: String) {
        self.insert(name, (text, self.kind(name).unwrap_or(Kind::Text)));
    }
}

/// Each name begins with the `.` or `[` that joins it to the value's own.
type Entries = Vec<(String, String, Kind)>;

/// The texts of `value`, which is at `name`. A list's rows go by their field `row_key`, or else by their index.
///
/// # Panics
/// If it has a part that no field can hold.
pub(crate) fn texts_of(value: &impl Serialize, name: &str, row_key: &str) -> Texts {
    collect(value.serialize(Writer { row_key }), name)
}

fn collect(entries: Result<Entries, Unfit>, outer: &str) -> Texts {
    let mut texts = Texts::default();
    for (name, text, kind) in
        entries.unwrap_or_else(|Unfit(why)| panic!("a form cannot hold {why}"))
    {
        let name = [outer, &name].concat();
        let name = name.strip_prefix('.').unwrap_or(&name);
        assert!(
            !texts.has(name),
            "a form cannot tell `{name}` from a field that differs only by case or `_`; rename one"
        );
        texts.insert(name, (text, kind));
    }
    texts
}

#[derive(Debug)]
struct Unfit(String);

impl fmt::Display for Unfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unfit {}

impl ser::Error for Unfit {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(message.to_string())
    }
}

type Written = Result<Entries, Unfit>;

#[derive(Clone, Copy)]
struct Writer<'a> {
    row_key: &'a str,
}

fn leaf(text: &str, kind: Kind) -> Entries {
    vec![(String::new(), text.to_owned(), kind)]
}

fn number(number: impl Serialize) -> Written {
    // Not by `Display`, which for floats is much wasm. NaN has no JSON, and shows as empty.
    let text = to_json(&number).unwrap_or_default();
    Ok(leaf(text.strip_suffix(".0").unwrap_or(&text), Kind::Text))
}

/// A struct, a tuple, a variant or a list that is being written.
struct Parts<'a> {
    writer: Writer<'a>,
    entries: Entries,
    /// What comes before each field's name: a variant's, or nothing.
    prefix: String,
    fields: usize,
    rows: Vec<Entries>,
}

impl<'a> Writer<'a> {
    /// A variant's name is the enum's text.
    fn parts(self, variant: &str, kind: Kind) -> Parts<'a> {
        let prefix = if variant.is_empty() { String::new() } else { [".", variant].concat() };
        Parts { writer: self, entries: leaf(variant, kind), prefix, fields: 0, rows: Vec::new() }
    }
}

impl Parts<'_> {
    fn add(&mut self, name: &str, entries: Entries) {
        let named = |(inner, text, kind): (String, _, _)| ([name, &inner].concat(), text, kind);
        self.entries.extend(entries.into_iter().map(named));
    }

    /// A tuple's fields have no name, and go by their number.
    fn add_field(&mut self, name: Option<&str>, written: Written) -> Result<(), Unfit> {
        let name = name.map_or_else(|| self.fields.to_string(), str::to_owned);
        self.fields += 1;
        written.map(|entries| self.add(&[&self.prefix, ".", &name].concat(), entries))
    }

    fn end_list(mut self) -> Entries {
        let (rows, wanted) = (std::mem::take(&mut self.rows), [".", self.writer.row_key].concat());
        let (mut keys, mut seen, mut kind) = (Vec::new(), Table::default(), Kind::Text);
        for row in &rows {
            let key = row.iter().find(|entry| entry.0 == wanted).map(|entry| entry.1.as_str());
            // Any other character could be taken for a part of a name, or of the list's text.
            let key = key.filter(|key| !key.is_empty() && !key.contains(['[', ']', ',', '.', '~']));
            let Some(key) = key.filter(|key| !seen.has(&row_name("", key))) else {
                keys = Vec::from_iter((0..rows.len()).map(|index| index.to_string()));
                kind = Kind::Indexes;
                break;
            };
            seen.insert(&row_name("", key), ());
            keys.push(key.to_owned());
        }
        self.add("[]", leaf(&keys.join(","), kind));
        keys.iter().zip(rows).for_each(|(key, row)| self.add(&row_name("", key), row));
        self.entries
    }
}

macro_rules! numbers {
    ($($method:ident $type:ty)*) => {$(
        fn $method(self, value: $type) -> Written {
            number(value)
        }
    )*};
}

impl<'a> ser::Serializer for Writer<'a> {
    type Ok = Entries;
    type Error = Unfit;
    type SerializeSeq = Parts<'a>;
    type SerializeTuple = Parts<'a>;
    type SerializeTupleStruct = Parts<'a>;
    type SerializeTupleVariant = Parts<'a>;
    type SerializeMap = ser::Impossible<Entries, Unfit>;
    type SerializeStruct = Parts<'a>;
    type SerializeStructVariant = Parts<'a>;

    numbers! {
        serialize_i8 i8 serialize_i16 i16 serialize_i32 i32 serialize_i64 i64 serialize_i128 i128
        serialize_u8 u8 serialize_u16 u16 serialize_u32 u32 serialize_u64 u64 serialize_u128 u128
        serialize_f32 f32 serialize_f64 f64
    }

    fn serialize_bool(self, value: bool) -> Written {
        Ok(leaf(if value { "true" } else { "false" }, Kind::Flag))
    }

    fn serialize_char(self, value: char) -> Written {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, value: &str) -> Written {
        Ok(leaf(value, Kind::Text))
    }

    fn serialize_bytes(self, _: &[u8]) -> Written {
        Err(Unfit("bytes; send a file apart from the form".to_owned()))
    }

    fn serialize_none(self) -> Written {
        self.serialize_str("")
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Written {
        self.serialize_str("")
    }

    fn serialize_unit_struct(self, _: &str) -> Written {
        self.serialize_str("")
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Written {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Written {
        let mut parts = self.parts(variant, Kind::Text);
        parts.add_field(None, value.serialize(self))?;
        Ok(parts.entries)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Parts<'a>, Unfit> {
        Ok(self.parts("", Kind::Text))
    }

    fn serialize_tuple(self, _: usize) -> Result<Parts<'a>, Unfit> {
        Ok(self.parts("", Kind::Group))
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Parts<'a>, Unfit> {
        Ok(self.parts("", Kind::Group))
    }

    fn serialize_tuple_variant(
        self,
        _: &str,
        _: u32,
        variant: &str,
        _: usize,
    ) -> Result<Parts<'a>, Unfit> {
        Ok(self.parts(variant, Kind::Text))
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self::SerializeMap, Unfit> {
        Err(Unfit(
            "a map or a `#[serde(flatten)]`; use a list of rows, or a nested struct".to_owned(),
        ))
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Parts<'a>, Unfit> {
        Ok(self.parts("", Kind::Group))
    }

    fn serialize_struct_variant(
        self,
        _: &str,
        _: u32,
        variant: &str,
        _: usize,
    ) -> Result<Parts<'a>, Unfit> {
        Ok(self.parts(variant, Kind::Text))
    }
}

impl ser::SerializeSeq for Parts<'_> {
    type Ok = Entries;
    type Error = Unfit;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Unfit> {
        value.serialize(self.writer).map(|row| self.rows.push(row))
    }

    fn end(self) -> Written {
        Ok(self.end_list())
    }
}

macro_rules! tuples {
    ($($name:ident $method:ident)*) => {$(
        impl ser::$name for Parts<'_> {
            type Ok = Entries;
            type Error = Unfit;

            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Unfit> {
                self.add_field(None, value.serialize(self.writer))
            }

            fn end(self) -> Written {
                Ok(self.entries)
            }
        }
    )*};
}

tuples!(SerializeTuple serialize_element SerializeTupleStruct serialize_field SerializeTupleVariant serialize_field);

macro_rules! structs {
    ($($name:ident)*) => {$(
        impl ser::$name for Parts<'_> {
            type Ok = Entries;
            type Error = Unfit;

            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Result<(), Unfit> {
                self.add_field(Some(name), value.serialize(self.writer))
            }

            fn skip_field(&mut self, name: &str) -> Result<(), Unfit> {
                self.add_field(Some(name), Ok(leaf("", Kind::Text)))
            }

            fn end(self) -> Written {
                Ok(self.entries)
            }
        }
    )*};
}

structs!(SerializeStruct SerializeStructVariant);
