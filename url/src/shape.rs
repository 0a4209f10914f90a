//! What the code for parameters needs of a type. It all goes by way of JSON, which an app links anyway.

use scopeloom::{
    Error,
    adapter::{from_json, to_json},
};
use serde::{
    Deserializer, Serialize,
    de::{DeserializeOwned, Visitor, value},
};

#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// The names that a struct reads, its aliases too.
    pub(crate) fields: fn() -> &'static [&'static str],
    /// Decodes JSON, and encodes the value again.
    pub(crate) reread: fn(&str) -> Result<String, Error>,
}

impl Shape {
    pub(crate) const fn of<T: Serialize + DeserializeOwned>() -> Self {
        let fields = || {
            let mut names: &[&str] = &[];
            _ = T::deserialize(FieldNames(&mut names));
            names
        };
        Self { fields, reread: |json| to_json(&from_json::<T>(json)?) }
    }
}

/// Takes down the names that a struct asks for, and gives it nothing.
struct FieldNames<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for FieldNames<'_> {
    type Error = value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(serde::de::Error::custom(""))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
