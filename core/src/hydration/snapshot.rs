//! Snapshots: a scope's keyed state as versioned JSON.

use std::{
    fmt::{self, Write},
    panic::Location,
};

use super::{
    json::{self, FORMAT, check_format, script_safe, write_object},
    key_map::KeyMap,
    received::Payload,
};
use crate::{Error, ErrorKind, Scope, limits::MAX_JSON_BYTES, platform::Used};

/// Is set before any atom is asked for its JSON. A browser that only hydrates never is.
pub(super) static ENCODING: Used = Used::new();

/// Call it in each public function that leads to a load's JSON.
#[inline(always)]
pub(crate) fn will_encode() {
    ENCODING.set();
}

/// Call it first in an encoder, which a browser then links only if such a function is called.
#[inline(always)]
pub(crate) fn expect_encoding() {
    assert!(ENCODING.get(), "whoever asks for JSON sets the flag");
}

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
    pub(super) values: Texts,
    /// The keys whose values, if they are loads' results, may be for other inputs than those here.
    pub(super) outdated: Texts,
}

/// JSON by key.
pub(super) type Texts = KeyMap<String>;

fn sorted(texts: &Texts) -> impl Iterator<Item = (&str, &str)> {
    let mut fields: Vec<_> = texts.iter().map(|(key, text)| (&**key, &**text)).collect();
    fields.sort_unstable_by_key(|field| field.0);
    fields.into_iter()
}

impl Snapshot {
    /// The snapshot as JSON, safe inside `<script>` as it is.
    pub fn to_json(&self) -> String {
        document(&[("values", &self.values), ("outdated", &self.outdated)])
    }

    /// Reads what [`to_json`](Self::to_json) wrote. Each value is checked when it is first used.
    ///
    /// # Errors
    /// If the text is damaged, too large, or from a newer release of Scopeloom.
    pub fn from_json(json: &str) -> Result<Self, Error> {
        let (document, mut snapshot) = (sections(json)?, Self::default());
        read_section(&document, "values", &mut snapshot.values)?;
        read_section(&document, "outdated", &mut snapshot.outdated)?;
        Ok(snapshot)
    }

    pub(crate) fn text(&self, key: &str) -> Option<&str> {
        self.values.get(key).filter(|_| !self.outdated.contains_key(key)).map(String::as_str)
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
pub(super) fn debug_keys(name: &str, texts: &Texts, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let keys: Vec<_> = sorted(texts).map(|field| field.0).collect();
    f.debug_struct(name).field("keys", &keys).finish_non_exhaustive()
}

/// Writes the first section always, and the others if they hold anything.
pub(super) fn document(sections: &[(&str, &Texts)]) -> String {
    let fields = sections.iter().flat_map(|section| section.1.iter());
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

/// An object's fields, each still as text.
fn read_fields(json: &str, texts: &mut Texts) -> Result<(), Error> {
    json::fields(json, &mut |key, text| _ = texts.insert(key, text.to_owned()))
}

/// Reads the outer object of a snapshot or of a page's state.
pub(super) fn sections(json: &str) -> Result<Texts, Error> {
    let mut sections = Texts::default();
    read_fields(json, &mut sections)?;
    check_format(sections.get("scopeloom").map(String::as_str), FORMAT)?;
    if !sections.contains_key("values") {
        return Err(Error::new(ErrorKind::Decode, "the field `values` is missing"));
    }
    Ok(sections)
}

pub(super) fn read_section(sections: &Texts, name: &str, texts: &mut Texts) -> Result<(), Error> {
    sections.get(name).map_or(Ok(()), |text| read_fields(text, texts))
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Destination {
    #[default]
    Snapshot,
    /// A page also has what was rendered from cookies.
    Page,
}

/// The event that collects the values of one snapshot.
#[derive(Default)]
pub(crate) struct Encode {
    pub(crate) destination: Destination,
    /// `None` for a key that has no value to send.
    entries: KeyMap<(Option<String>, &'static Location<'static>)>,
    /// The keys that were written during the render, and whose current value a component has shown.
    pub(super) shown: KeyMap<()>,
    /// The keys of the loads that components have shown only while they were pending.
    pub(crate) shown_pending: Vec<String>,
    pub(super) errors: Vec<Error>,
}

impl Encode {
    #[inline(always)]
    pub(crate) fn of(event: &mut dyn std::any::Any) -> Option<&mut Self> {
        if ENCODING.get() { event.downcast_mut() } else { None }
    }

    pub(crate) fn put(
        &mut self,
        key: &str,
        origin: &'static Location<'static>,
        text: Option<Result<String, Error>>,
    ) {
        let text = text.transpose().unwrap_or_else(|error| {
            self.errors.push(error.with_key(key).of_definition(origin));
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

/// No less than a field takes in a document.
pub(super) fn field_size(key: &str, text: &str) -> usize {
    // A family's member has JSON in its key, whose quotes are escaped again.
    let quoted = key.bytes().filter(|byte| matches!(byte, b'"' | b'\\')).count();
    json::escaped_len(key) + quoted + json::escaped_len(text) + 4
}

/// The keys that a document must go without to be within the limit, each with its error. The largest go
/// first. `size` gives what a value adds to the document, and `rest` is all else in it.
pub(super) fn too_large(
    values: &Texts,
    rest: usize,
    size: &dyn Fn(&str, &str) -> usize,
) -> Vec<(String, Error)> {
    let mut total = rest + values.iter().map(|(key, text)| size(key, text)).sum::<usize>();
    if total <= MAX_JSON_BYTES {
        return Vec::new();
    }
    let mut sizes = Vec::from_iter(values.iter().map(|(key, text)| (size(key, text), key)));
    sizes.sort_unstable();
    let mut left_out = Vec::new();
    while total > MAX_JSON_BYTES
        && let Some((bytes, key)) = sizes.pop()
    {
        let message = format!(
            "its {bytes} bytes of escaped JSON take the state to {total}, which is more than the limit \
             of {MAX_JSON_BYTES}"
        );
        left_out.push((key.clone(), Error::new(ErrorKind::Limit, message).with_key(key)));
        total -= bytes;
    }
    left_out
}

pub(super) fn duplicate(key: &str, first: &Location<'_>, second: &Location<'_>) -> Error {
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
        let (snapshot, encode) = self.encode(Destination::Snapshot);
        encode.errors.into_iter().next().map_or(Ok(snapshot), Err)
    }

    /// Makes a scope whose keyed state starts from `snapshot`. A value of the wrong shape gives the
    /// default, and is reported to the [error hook](Self::on_error). An unknown key is ignored.
    pub fn from_snapshot(snapshot: Snapshot) -> Self {
        let scope = Self::new();
        scope.receive_snapshot(snapshot);
        scope
    }

    pub(crate) fn receive_snapshot(&self, Snapshot { values, outdated }: Snapshot) {
        self.receive(Payload { values, outdated, ..Payload::default() });
    }

    /// All the values that can be sent, and what went wrong with the others.
    pub(super) fn encode(&self, destination: Destination) -> (Snapshot, Encode) {
        let entry = self.enter();
        ENCODING.set();
        let mut encode = Encode { destination, ..Encode::default() };
        if entry.is_disposed() {
            encode.errors.push(Error::disposed());
        }
        self.instantiate_inherited();
        self.broadcast(&mut encode);
        let Snapshot { values: mut unused, mut outdated } = self.unused_received();
        unused.retain(|key, _| !encode.entries.contains_key(key));
        outdated.retain(|key, _| !encode.entries.contains_key(key));
        let mut values = std::mem::take(&mut encode.entries).filter_map(|(text, _)| text);
        unused.into_entries().for_each(|(key, text)| _ = values.insert(key, text));
        // A page has further sections, and is fitted once they are known.
        if destination == Destination::Snapshot {
            encode.errors.extend(too_large(&values, 32, &field_size).into_iter().map(|it| it.1));
        }
        entry.leave((Snapshot { values, outdated }, encode))
    }
}
