//! Snapshots: keyed state as versioned JSON, and its trip from a server render to the browser.

mod exact;
mod json;
mod page;
mod received;
mod transport;

use std::{
    collections::HashMap,
    fmt::{self, Write},
    panic::Location,
};

pub(crate) use json::{Codec, Object, envelope, script_safe, write_object};
#[cfg(feature = "persist")]
pub(crate) use json::{check_size, object, parse};
pub use json::{from_json, to_json};
pub use page::Capture;
pub(crate) use page::{Mode, PageState, Step};
pub(crate) use transport::{Json, Transport, member_key};

use crate::{Error, ErrorKind, Scope, definitions::Visit};

/// The version of every format that Scopeloom writes.
pub(crate) const FORMAT: u32 = 1;

/// The values of a scope's keyed state, matched by key and never by position.
///
/// ```
/// use scopeloom::{Atom, Scope, Snapshot};
///
/// static USER: Atom<String> = Atom::new(String::new).hydrate("user");
///
/// let server = Scope::for_request();
/// server.set(&USER, "Ada".to_owned());
/// let json = server.snapshot()?.to_json();
/// assert_eq!(json, r#"{"scopeloom":1,"values":{"user":"Ada"}}"#);
///
/// let browser = Scope::from_snapshot(Snapshot::from_json(&json)?);
/// assert_eq!(browser.get(&USER), "Ada");
/// # Ok::<(), scopeloom::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Snapshot {
    /// Each value stays JSON text until its definition asks for it.
    values: Texts,
}

/// Hash maps throughout, since each kind of `BTreeMap` adds several kilobytes of wasm.
type Texts = HashMap<String, String>;

fn sorted(texts: &Texts) -> impl Iterator<Item = (&str, &str)> {
    let mut fields: Vec<_> = texts.iter().map(|(key, text)| (&**key, &**text)).collect();
    fields.sort_unstable_by_key(|field| field.0);
    fields.into_iter()
}

impl Snapshot {
    /// The snapshot as JSON, safe inside `<script>` as it is.
    pub fn to_json(&self) -> String {
        document(&[("values", &self.values)])
    }

    /// Reads what [`to_json`](Self::to_json) wrote. Each value is checked when it is first used.
    ///
    /// # Errors
    /// If the text is damaged, too large, or from a newer release of Scopeloom.
    pub fn from_json(json: &str) -> Result<Self, Error> {
        Ok(Self { values: section(&envelope(json)?, "values", true)? })
    }

    /// The keys that it has values for, in order.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        sorted(&self.values).map(|field| field.0)
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_keys("Snapshot", &self.values, f)
    }
}

/// Values may be private, and do not belong in logs.
fn debug_keys(name: &str, texts: &Texts, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let keys: Vec<_> = sorted(texts).map(|field| field.0).collect();
    f.debug_struct(name).field("keys", &keys).finish_non_exhaustive()
}

/// Writes the first section always, and the others if they hold anything.
fn document(sections: &[(&str, &Texts)]) -> String {
    let fields = sections.iter().flat_map(|section| section.1);
    let size: usize = fields.map(|(key, text)| key.len() + text.len() + 4).sum();
    let mut json = String::with_capacity(size + 64);
    _ = write!(json, "{{\"scopeloom\":{FORMAT}");
    for (index, (name, texts)) in sections.iter().enumerate() {
        if index == 0 || !texts.is_empty() {
            json.extend([",\"", name, "\":"]);
            write_object(&mut json, sorted(texts));
        }
    }
    json.push('}');
    script_safe(json)
}

fn section(document: &Object<'_>, name: &str, required: bool) -> Result<Texts, Error> {
    let Some(text) = document.get(name) else {
        let missing = || Error::new(ErrorKind::Decode, format!("the field `{name}` is missing"));
        return if required { Err(missing()) } else { Ok(Texts::new()) };
    };
    let mut texts = Texts::new();
    for (key, value) in json::object(text.get())? {
        texts.insert(key, value.get().to_owned());
    }
    Ok(texts)
}

/// Collects the values of one snapshot.
#[derive(Default)]
pub(crate) struct Encoder {
    /// `None` for a key that has no value to send.
    entries: HashMap<String, (Option<String>, &'static Location<'static>)>,
    /// The keys whose current value a component has shown.
    shown: Vec<String>,
    errors: Vec<Error>,
}

impl Encoder {
    pub(crate) fn put(
        &mut self,
        key: &str,
        origin: &'static Location<'static>,
        text: Option<Result<String, Error>>,
    ) {
        let text = text.transpose().unwrap_or_else(|error| {
            self.errors.push(error.with_key(key));
            None
        });
        if let Some((_, other)) = self.entries.insert(key.to_owned(), (text, origin))
            // A family's member that was removed can outlive the making of its successor.
            && !(other == origin && key.ends_with(']'))
        {
            self.errors.push(duplicate(key, other, origin));
            self.entries.insert(key.to_owned(), (None, origin));
        }
    }
}

fn duplicate(key: &str, first: &Location<'_>, second: &Location<'_>) -> Error {
    let message =
        format!("the definitions at {first} and {second} share it; give each its own key");
    Error::new(ErrorKind::DuplicateKey, message).with_key(key)
}

impl Scope {
    /// The keyed atoms and stores that this scope has touched or inherited, its keyed async values
    /// that have landed, and what it has not yet used of the snapshot that it came from.
    ///
    /// # Errors
    /// If JSON cannot hold a value or would alter it, two definitions have one key, the result is
    /// beyond the [limits](crate::limits), or the scope has been disposed.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        let (values, encoder) = self.encode();
        encoder.errors.into_iter().next().map_or(Ok(Snapshot { values }), Err)
    }

    /// Makes a scope whose keyed state starts from `snapshot`. A value of the wrong shape gives the
    /// default, and is reported to the [error hook](Self::on_error). An unknown key is ignored.
    pub fn from_snapshot(snapshot: Snapshot) -> Self {
        let scope = Self::new();
        scope.receive(snapshot.values, Texts::new(), Texts::new());
        scope
    }

    /// All the values that can be sent, and what went wrong with the others.
    fn encode(&self) -> (Texts, Encoder) {
        let entry = self.enter();
        let mut encoder = Encoder::default();
        if entry.is_disposed() {
            encoder.errors.push(Error::disposed());
        }
        self.touch_inherited();
        self.visit(&mut Visit::Encode(&mut encoder));
        let mut values = self.seeds();
        values.reserve(encoder.entries.len());
        for (key, (text, _)) in std::mem::take(&mut encoder.entries) {
            match text {
                Some(text) => values.insert(key, text),
                None => values.remove(&key),
            };
        }
        let size =
            values.iter().map(|(key, text)| json::escaped_len(key) + json::escaped_len(text) + 4);
        if let Err(error) = json::check_size(size.sum::<usize>() + 32) {
            encoder.errors.push(error);
            values.clear();
        }
        entry.leave((values, encoder))
    }
}
