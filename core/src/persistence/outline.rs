//! A value's JSON, with what JSON does not tell: which objects are structs, and of which variant.

use serde::{
    Serialize, Serializer,
    ser::{self, Impossible},
};

use crate::{
    hydration::{from_json, to_json, write_object},
    unordered::{is_unordered, sorted},
};

pub(super) enum Outline {
    /// A plain value, a tuple, or a variant in serde's default form.
    Whole(String),
    List(Vec<String>),
    Object(Object),
}

#[derive(Default)]
pub(super) struct Object {
    /// `None` for a map.
    pub(super) struct_name: Option<&'static str>,
    /// A struct's fields, skipped or not.
    pub(super) declared: Vec<&'static str>,
    /// The entries that name the variant of a `#[serde(tag = …)]` enum, as key and JSON.
    pub(super) tags: Vec<(String, String)>,
    pub(super) entries: Vec<(String, Outline)>,
}

impl Outline {
    /// For a value that `to_json` has accepted.
    pub(super) fn of<T: Serialize + ?Sized>(value: &T) -> Self {
        value.serialize(Splitter).unwrap_or_else(|_| Self::Whole(json(value)))
    }

    pub(super) fn to_json(&self) -> String {
        match self {
            Self::Whole(text) => text.clone(),
            Self::List(items) => format!("[{}]", items.join(",")),
            Self::Object(object) => {
                object_json(object.entries.iter().map(|(key, part)| (&**key, part.to_json())))
            }
        }
    }
}

/// Sorts the entries, so that equal hash maps give equal text.
pub(super) fn object_json<'a>(entries: impl Iterator<Item = (&'a str, String)>) -> String {
    let (mut entries, mut json) = (entries.collect::<Vec<_>>(), String::new());
    entries.sort_unstable_by_key(|entry| entry.0);
    write_object(&mut json, entries.iter().map(|(key, text)| (*key, text.as_str())));
    json
}

impl Object {
    pub(super) fn get(&self, key: &str) -> Option<&Outline> {
        let at = self.entries.binary_search_by(|entry| entry.0.as_str().cmp(key)).ok()?;
        Some(&self.entries[at].1)
    }

    /// Whether both are maps, or the same struct or variant.
    pub(super) fn is_same_kind(&self, other: &Self) -> bool {
        (self.struct_name, &self.declared, &self.tags)
            == (other.struct_name, &other.declared, &other.tags)
    }

    fn push<T: Serialize + ?Sized>(&mut self, key: String, value: &T) {
        // Serde's derive passes a variant's name as a bare `str`, which no field can be, or else as
        // a type of its own.
        let name = std::any::type_name::<T>();
        if name == "str" || name.ends_with("AdjacentlyTaggedEnumVariant") {
            self.tags.push((key.clone(), json(value)));
        }
        self.entries.push((key, Outline::of(value)));
    }

    fn finish(mut self) -> Split {
        self.entries.sort_unstable_by(|left, right| left.0.cmp(&right.0));
        Ok(Outline::Object(self))
    }
}

fn json<T: Serialize + ?Sized>(value: &T) -> String {
    to_json(value).unwrap_or_default()
}

/// Takes structs, maps and lists apart, and fails on all else.
struct Splitter;

type NotSplit = std::fmt::Error;
type Split<T = Outline> = Result<T, NotSplit>;
type Never = Impossible<Outline, NotSplit>;
type Name = &'static str;

macro_rules! whole {
    ($($method:ident($($type:ty),*) -> $result:ty;)*) => {$(
        fn $method(self, $(_: $type),*) -> Split<$result> {
            Err(std::fmt::Error)
        }
    )*};
    ($($method:ident($($type:ty),*))*) => { whole! { $($method($($type),*) -> Outline;)* } };
}

impl Serializer for Splitter {
    type Ok = Outline;
    type Error = NotSplit;
    type SerializeSeq = Items;
    type SerializeTuple = Never;
    type SerializeTupleStruct = Never;
    type SerializeTupleVariant = Never;
    type SerializeMap = Entries;
    type SerializeStruct = Object;
    type SerializeStructVariant = Never;

    whole! {
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
        serialize_f32(f32) serialize_f64(f64) serialize_none() serialize_unit()
        serialize_unit_struct(Name) serialize_unit_variant(Name, u32, Name)
    }

    whole! {
        serialize_tuple(usize) -> Never;
        serialize_tuple_struct(Name, usize) -> Never;
        serialize_tuple_variant(Name, u32, Name, usize) -> Never;
        serialize_struct_variant(Name, u32, Name, usize) -> Never;
    }

    fn serialize_newtype_variant<T>(self, _: Name, _: u32, _: Name, _: &T) -> Split
    where
        T: Serialize + ?Sized,
    {
        Err(std::fmt::Error)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Split {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Split {
        value.serialize(self)
    }

    fn serialize_seq(self, _: Option<usize>) -> Split<Items> {
        Ok(Items(Vec::new()))
    }

    fn collect_seq<C: IntoIterator<Item: Serialize>>(self, items: C) -> Split {
        let items = items.into_iter().map(|item| json(&item)).collect();
        Ok(Outline::List(if is_unordered::<C>() { sorted(items) } else { items }))
    }

    fn serialize_map(self, _: Option<usize>) -> Split<Entries> {
        Ok(Entries::default())
    }

    fn serialize_struct(self, name: Name, _: usize) -> Split<Object> {
        // That is how `serde_json` names its raw values and numbers.
        if name.starts_with('$') {
            return Err(std::fmt::Error);
        }
        Ok(Object { struct_name: Some(name), ..Object::default() })
    }
}

struct Items(Vec<String>);

impl ser::SerializeSeq for Items {
    type Ok = Outline;
    type Error = NotSplit;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, item: &T) -> Split<()> {
        self.0.push(json(item));
        Ok(())
    }

    fn end(self) -> Split {
        Ok(Outline::List(self.0))
    }
}

#[derive(Default)]
struct Entries {
    object: Object,
    next_key: String,
}

impl ser::SerializeMap for Entries {
    type Ok = Outline;
    type Error = NotSplit;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Split<()> {
        let text = json(key);
        self.next_key = from_json(&text).unwrap_or(text);
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Split<()> {
        self.object.push(std::mem::take(&mut self.next_key), value);
        Ok(())
    }

    fn end(self) -> Split {
        self.object.finish()
    }
}

impl ser::SerializeStruct for Object {
    type Ok = Outline;
    type Error = NotSplit;

    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: Name, value: &T) -> Split<()> {
        self.declared.push(name);
        self.push(name.to_owned(), value);
        Ok(())
    }

    fn skip_field(&mut self, name: Name) -> Split<()> {
        self.declared.push(name);
        Ok(())
    }

    fn end(self) -> Split {
        self.finish()
    }
}
