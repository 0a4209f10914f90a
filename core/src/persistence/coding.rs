//! Turning an atom's value, or the part of it that is stored, into JSON and back.

use std::{marker::PhantomData, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use super::outline::{Outline, object_json};
use crate::{
    Error, MaybeSendSync, Value,
    graph::{AnyValue, Erased},
    hydration::{Format, Rest, from_json, never_readable, object, to_json},
};

/// Its values are all of one type, which only it knows. So the rest of persistence is compiled once.
pub(super) trait Coding: MaybeSendSync {
    fn encode(&self, value: &dyn AnyValue) -> Result<String, Error>;

    /// If the text holds only a part, the other parts are taken from `rest`.
    fn decode(&self, text: &str, rest: Rest<'_>) -> Result<Erased, Error>;

    /// For a value that `encode` accepts.
    fn outline(&self, value: &dyn AnyValue) -> Outline;

    fn is_part(&self) -> bool;
}

/// What else takes the type of the atom's value.
pub(super) trait Types: MaybeSendSync {
    fn same(&self, one: &dyn AnyValue, other: &dyn AnyValue) -> bool;

    fn with_lost_value(&self, error: Error, value: Erased) -> Error;
}

/// It has the atom's own comparison.
pub(super) struct TypesOf<T>(pub(super) fn(&T, &T) -> bool);

impl<T: Value> Types for TypesOf<T> {
    fn same(&self, one: &dyn AnyValue, other: &dyn AnyValue) -> bool {
        (self.0)(one.typed(), other.typed())
    }

    fn with_lost_value(&self, error: Error, value: Erased) -> Error {
        error.with_lost_value(value.into_typed::<T>())
    }
}

/// A coding, as a page's state uses it.
pub(super) struct InPage(pub(super) Arc<dyn Coding>);

impl Format for InPage {
    fn encode(&self, value: &dyn AnyValue) -> Result<String, Error> {
        self.0.encode(value)
    }

    fn decode(&self, text: &str, rest: Rest<'_>) -> Result<Erased, Error> {
        self.0.decode(text, rest)
    }
}

pub(super) struct WholeValue<T>(pub(super) PhantomData<fn() -> T>);

impl<T: Value + Serialize + DeserializeOwned> Coding for WholeValue<T> {
    fn encode(&self, value: &dyn AnyValue) -> Result<String, Error> {
        let text = to_json(value.typed::<T>())?;
        from_json::<T>(&text).map_err(never_readable)?;
        Ok(text)
    }

    fn decode(&self, text: &str, _: Rest<'_>) -> Result<Erased, Error> {
        from_json::<T>(text).map(Erased::new)
    }

    fn outline(&self, value: &dyn AnyValue) -> Outline {
        Outline::of(value.typed::<T>())
    }

    fn is_part(&self) -> bool {
        false
    }
}

pub(super) struct Part<T, P> {
    /// Of a `P`.
    pub(super) inner: Arc<dyn Coding>,
    pub(super) get: fn(&T) -> P,
    pub(super) put: fn(&mut T, P),
}

impl<T: Value, P: Value> Coding for Part<T, P> {
    fn encode(&self, value: &dyn AnyValue) -> Result<String, Error> {
        self.inner.encode(&(self.get)(value.typed()))
    }

    fn decode(&self, text: &str, rest: Rest<'_>) -> Result<Erased, Error> {
        let mut whole = rest().ok_or_else(Error::disposed)?;
        let part = self.inner.decode(text, &|| Some(Erased::new((self.get)(whole.typed()))))?;
        (self.put)(whole.make_mut().typed_mut(), part.into_typed());
        Ok(whole)
    }

    fn outline(&self, value: &dyn AnyValue) -> Outline {
        self.inner.outline(&(self.get)(value.typed()))
    }

    fn is_part(&self) -> bool {
        true
    }
}

impl dyn Coding {
    pub(super) fn decode_onto(&self, text: &str, rest: &dyn AnyValue) -> Result<Erased, Error> {
        self.decode(text, &|| Some(rest.copy()))
    }

    pub(super) fn checked_outline(&self, value: &dyn AnyValue) -> Option<Outline> {
        self.encode(value).is_ok().then(|| self.outline(value))
    }

    /// Decodes text from before its structs gained fields, and takes those from `default`. It also
    /// says whether there were any.
    pub(super) fn decode_older(
        &self,
        text: &str,
        rest: &dyn AnyValue,
        default: &dyn AnyValue,
    ) -> Result<(Erased, bool), Error> {
        let mut decoded = self.decode_onto(text, rest);
        // Only an object can gain fields, and an outline costs more than the decoding.
        let outline = text.trim_end().ends_with('}').then(|| self.checked_outline(default));
        let Some(Some(default @ Outline::Object(_))) = outline else {
            return Ok((decoded?, false));
        };
        // Only the fields that serde asks for: another may have been skipped on purpose.
        let mut filled = None::<String>;
        while let Err(error) = &decoded {
            let message = error.to_string();
            let is_missing = |path: &[&str]| {
                path.last().is_some_and(|name| message.contains(&format!("missing field `{name}`")))
            };
            let text = filled.as_deref().unwrap_or(text);
            let more = add_fields(text, &default, &[], &is_missing).ok_or_else(|| error.clone())?;
            decoded = self.decode_onto(&more, rest);
            filled = Some(more);
        }
        // Serde does not ask for an `Option`. One that it would have written is new all the same.
        let decoded = decoded?;
        let outline = self.checked_outline(&*decoded);
        let is_new_option = |path: &[&str]| {
            let is_null = |root| field(root, path).is_some_and(|field| field.to_json() == "null");
            outline.as_ref().is_some_and(is_null) && !is_null(&default)
        };
        let with_options =
            add_fields(filled.as_deref().unwrap_or(text), &default, &[], &is_new_option)
                .and_then(|text| self.decode_onto(&text, rest).ok());
        Ok(with_options.map_or((decoded, filled.is_some()), |value| (value, true)))
    }
}

fn field<'a>(root: &'a Outline, path: &[&str]) -> Option<&'a Outline> {
    path.iter().try_fold(root, |outline, name| match outline {
        Outline::Object(object) => object.get(name),
        _ => None,
    })
}

/// `text` with the `wanted` fields that it lacks, or `None` if there are none to add.
///
/// An object with a field that its struct does not have gets none. That field may have been renamed,
/// and the next save would lose it.
fn add_fields(
    text: &str,
    default: &Outline,
    path: &[&str],
    wanted: &dyn Fn(&[&str]) -> bool,
) -> Option<String> {
    let (Outline::Object(default), Ok(stored)) = (default, object(text)) else { return None };
    let has_tag = |(key, tag): &(String, String)| stored.get(key).is_some_and(|own| own == tag);
    if default.struct_name.is_none()
        || !default.tags.iter().all(has_tag)
        || !stored.keys().all(|key| default.declared.contains(&key.as_str()))
    {
        return None;
    }
    let mut changed = Vec::new();
    for (name, default) in &default.entries {
        let path = [path, &[name]].concat();
        let text = match stored.get(name) {
            Some(text) => add_fields(text, default, &path, wanted),
            None => wanted(&path).then(|| default.to_json()),
        };
        changed.extend(text.map(|text| (name.as_str(), text)));
    }
    let is_changed = |key: &str| changed.iter().any(|field| field.0 == key);
    let others = stored.iter().filter(|(key, _)| !is_changed(key));
    let others = others.map(|(key, text)| (key.as_str(), (*text).to_owned()));
    (!changed.is_empty()).then(|| object_json(others.chain(changed.iter().cloned())))
}
