//! A value that stays JSON text inside a message.

use std::fmt;

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{Error, IgnoredAny, MapAccess, Visitor},
    ser::SerializeStruct,
};

/// The name by which `to_json` and `from_json` know `serde_json`'s `RawValue`.
const NAME: &str = "$serde_json::private::RawValue";

/// Stands in for that type, whose feature would be turned on for the whole app.
#[derive(Clone)]
pub(crate) struct RawJson(String);

impl RawJson {
    pub(crate) fn of(value: &impl Serialize) -> Result<Self, scopeloom::Error> {
        scopeloom::adapter::to_json(value).map(Self)
    }

    pub(crate) fn get(&self) -> &str {
        &self.0
    }
}

impl Serialize for RawJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut raw = serializer.serialize_struct(NAME, 1)?;
        raw.serialize_field(NAME, self.get())?;
        raw.end()
    }
}

impl<'de> Deserialize<'de> for RawJson {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(NAME, OnlyEntry)
    }
}

/// The text comes as the value of a map's only entry.
struct OnlyEntry;

impl<'de> Visitor<'de> for OnlyEntry {
    type Value = RawJson;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any JSON")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<RawJson, A::Error> {
        let entry = map.next_entry::<IgnoredAny, String>()?;
        entry.map(|entry| RawJson(entry.1)).ok_or_else(|| Error::missing_field(NAME))
    }
}
