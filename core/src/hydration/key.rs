//! What an atom with a hydration key does about JSON. All of it is behind a `dyn` that `hydrate` sets,
//! so an app with no keys links none.

use std::{any::Any, borrow::Cow, collections::BTreeSet, panic::Location, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    Codec, Destination, Encode,
    received::{Occasion, Sent},
    snapshot::ENCODING,
    to_json,
};
use crate::{
    Error, MaybeSendSync, Scope, Value,
    definitions::OnLogout,
    graph::{Handle, RawSignal},
};

/// The event that makes an atom give up the value that it was handed, as when it is reset.
pub(crate) struct Discard;

/// The event that collects the keys of what has been written. For a member, that is its family's.
#[derive(Default)]
pub(crate) struct ListWritten(pub(crate) BTreeSet<String>);

/// The event that asks whether the scope was handed a value for an atom.
pub(crate) struct WasHanded(pub(crate) bool);

/// The event that asks an atom for its JSON, and the hydration key if it has one.
pub(crate) struct Describe {
    pub(crate) key: Option<String>,
    pub(crate) text: Option<String>,
}

/// The event that asks an atom with a key whether this JSON is its value.
struct Holds(String, bool);

impl Describe {
    pub(crate) fn of(signal: &Handle) -> Self {
        let mut description = Self { key: None, text: None };
        signal.send_event(&mut description);
        description
    }

    /// It goes by the value, however the text is laid out.
    pub(crate) fn holds(signal: &Handle, text: &str) -> bool {
        let mut holds = Holds(text.to_owned(), false);
        signal.send_event(&mut holds);
        holds.1
    }
}

impl ListWritten {
    #[inline(always)]
    pub(crate) fn of(event: &mut dyn Any) -> Option<&mut Self> {
        if ENCODING.get() { event.downcast_mut() } else { None }
    }
}

/// A key for an atom whose definition has none. Only a page has its value, and no snapshot.
pub(crate) struct PageKey<T> {
    pub(crate) key: String,
    pub(crate) format: Arc<dyn Format<T>>,
}

/// The key that a definition of an atom, a store or a family of atoms was given.
pub(crate) struct AtomKey<T: 'static> {
    pub(crate) name: &'static str,
    format: &'static (dyn Format<T> + Sync),
}

impl<T: Value + Serialize + DeserializeOwned> AtomKey<T> {
    pub(crate) const fn new(name: &'static str) -> Self {
        Self { name, format: &Json }
    }
}

impl<T> Clone for AtomKey<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for AtomKey<T> {}

/// The key that a family was given, from which its members' are made.
pub(crate) struct FamilyKey<K> {
    name: &'static str,
    encode: fn(&K) -> Result<String, Error>,
}

impl<K> FamilyKey<K> {
    pub(crate) const fn new(name: &'static str) -> Self
    where
        K: Serialize,
    {
        Self { name, encode: to_json }
    }

    pub(crate) fn name(self) -> &'static str {
        self.name
    }

    /// The family's key, then the member's own as JSON in brackets. A failure is reported.
    pub(crate) fn for_member(
        self,
        scope: &Scope,
        key: &K,
        origin: &'static Location<'static>,
    ) -> Option<String> {
        let report = |error: Error| scope.report(error.with_key(self.name).of_definition(origin));
        let key = (self.encode)(key).map_err(report).ok()?;
        Some(format!("{}[{key}]", self.name))
    }
}

impl<K> Clone for FamilyKey<K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for FamilyKey<K> {}

/// The key of one atom in one scope.
pub(crate) struct KeyedAtom<T: 'static> {
    giver: Giver<T>,
    /// The definition's, or the member's own.
    key: Cow<'static, str>,
    origin: &'static Location<'static>,
    on_logout: OnLogout,
}

/// Who gave an atom its key.
enum Giver<T: 'static> {
    Definition(AtomKey<T>),
    Middleware(Arc<dyn Format<T>>),
}

impl<T> KeyedAtom<T> {
    /// `None` if neither the definition nor its middleware has a key for it.
    pub(crate) fn new(
        definition: Option<AtomKey<T>>,
        member_key: Option<String>,
        page_key: Option<PageKey<T>>,
        origin: &'static Location<'static>,
        on_logout: OnLogout,
    ) -> Option<Self> {
        let (giver, key) = match (definition, page_key) {
            (Some(own), _) => {
                (Giver::Definition(own), member_key.map_or(Cow::Borrowed(own.name), Cow::Owned))
            }
            (None, Some(page)) => (Giver::Middleware(page.format), Cow::Owned(page.key)),
            (None, None) => return None,
        };
        Some(Self { giver, key, origin, on_logout })
    }

    fn format(&self) -> &dyn Format<T> {
        match &self.giver {
            Giver::Definition(definition) => definition.format,
            Giver::Middleware(format) => &**format,
        }
    }

    /// What the scope was handed for this atom, if it is to take that on this occasion. The value is
    /// `None` if it cannot be decoded, which has been reported. `rest` is as for `Format::decode`.
    pub(super) fn sent(
        &self,
        scope: &Scope,
        occasion: Occasion,
        rest: &dyn Fn() -> Option<T>,
    ) -> Option<Sent<Option<T>>> {
        self.format().sent(self, scope, occasion, rest)
    }

    /// Notes the value that a write during a server render is about to replace.
    pub(super) fn journal(&self, scope: &Scope, signal: &RawSignal<T>, was_shown: bool) {
        self.format().journal(self, scope, signal, was_shown);
    }

    /// Answers the events that change nothing in the atom.
    pub(super) fn on_event(
        &self,
        scope: &Scope,
        signal: &RawSignal<T>,
        shown_since_write: bool,
        event: &mut dyn Any,
    ) {
        self.format().on_event(self, scope, signal, shown_since_write, event);
    }

    fn text(&self, scope: &Scope, occasion: Occasion) -> Option<Sent<String>> {
        let hydrating = scope.hydrating();
        scope.received(|texts| texts.for_atom(&self.key, occasion, hydrating, self.on_logout))?
    }
}

/// How a value, or a part of it, is written as JSON. The provided methods are those of `KeyedAtom`.
pub(crate) trait Format<T>: MaybeSendSync {
    fn encode(&self, value: &T) -> Result<String, Error>;

    /// If the text holds only a part, the other parts are taken from `rest`.
    fn decode(&self, text: &str, rest: &dyn Fn() -> Option<T>) -> Result<T, Error>;

    fn sent(
        &self,
        atom: &KeyedAtom<T>,
        scope: &Scope,
        occasion: Occasion,
        rest: &dyn Fn() -> Option<T>,
    ) -> Option<Sent<Option<T>>> {
        if let (Occasion::Creation, Giver::Definition(definition)) = (occasion, &atom.giver) {
            scope.claim_key(definition.name, atom.origin);
        }
        let Sent { value, pinned, spent } = atom.text(scope, occasion)?;
        let value = self.decode(&value, rest);
        let report =
            |error: Error| scope.report(error.with_key(&atom.key).of_definition(atom.origin));
        Some(Sent { value: value.map_err(report).ok(), pinned, spent })
    }

    fn journal(&self, atom: &KeyedAtom<T>, scope: &Scope, signal: &RawSignal<T>, was_shown: bool) {
        if ENCODING.get()
            && let Some(Ok(text)) = signal.try_peek(|value| self.encode(value))
        {
            scope.journal_write(&atom.key, atom.origin, text, was_shown);
        }
    }

    fn on_event(
        &self,
        atom: &KeyedAtom<T>,
        scope: &Scope,
        signal: &RawSignal<T>,
        shown_since_write: bool,
        event: &mut dyn Any,
    ) {
        let definition = match &atom.giver {
            Giver::Definition(definition) => Some(definition.name),
            Giver::Middleware(_) => None,
        };
        if let Some(encode) = Encode::of(event)
            && (definition.is_some() || encode.destination == Destination::Page)
        {
            encode.put(&atom.key, atom.origin, signal.try_peek(|value| self.encode(value)));
            if shown_since_write {
                encode.shown.insert(atom.key.to_string());
            }
        } else if event.is::<Discard>() {
            scope.discard_received(&atom.key);
        } else if let Some(Describe { key, text }) =
            event.downcast_mut().filter(|_| ENCODING.get() && definition.is_some())
        {
            *key = Some(atom.key.to_string());
            *text = signal.try_peek(|value| self.encode(value).ok()).flatten();
        } else if let Some(Holds(text, answer)) = event.downcast_mut().filter(|_| ENCODING.get()) {
            let theirs = self.decode(text, &|| None).and_then(|theirs| self.encode(&theirs));
            *answer = theirs.is_ok() && signal.try_peek(|own| self.encode(own)) == Some(theirs);
        } else if let Some(WasHanded(answer)) = event.downcast_mut() {
            *answer = atom.text(scope, Occasion::Creation).is_some();
        } else if let Some(ListWritten(keys)) = event.downcast_mut()
            && signal.handle().version() != 0
        {
            keys.insert(definition.unwrap_or(&atom.key).to_owned());
        }
    }
}

struct Json;

impl<T: Value + Serialize + DeserializeOwned> Format<T> for Json {
    fn encode(&self, value: &T) -> Result<String, Error> {
        super::expect_encoding();
        (Codec::JSON.encode)(value)
    }

    fn decode(&self, text: &str, _: &dyn Fn() -> Option<T>) -> Result<T, Error> {
        (Codec::JSON.decode)(text)
    }
}
