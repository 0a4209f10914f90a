//! What an atom with a hydration key does about JSON. All of it is behind pointers that `hydrate` sets,
//! so an app with no keys links none.

use std::{
    any::Any, borrow::Cow, collections::BTreeSet, marker::PhantomData, panic::Location, sync::Arc,
};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    Destination, Encode, from_json,
    received::{Occasion, Sent},
    snapshot::ENCODING,
    to_json, to_readable_json,
};
use crate::{
    Error, MaybeSendSync, Scope, Value,
    definitions::{MIDDLEWARE, OnLogout},
    graph::{AnyNode, AnyValue, Erased, Handle},
    platform::Used,
};

/// The event that makes an atom give up the value that it was handed, as when it is reset.
pub(crate) struct Discard;

static DISCARDS: Used = Used::new();

impl Discard {
    pub(crate) fn send_to(signal: &Handle) {
        DISCARDS.set();
        signal.send_event(&mut Self);
    }

    #[inline(always)]
    fn is(event: &dyn Any) -> bool {
        DISCARDS.get() && event.is::<Self>()
    }
}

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
pub(crate) struct PageKey {
    key: String,
    format: Arc<dyn Format>,
    work: &'static Work,
    /// What the atom starts from, unless the page has its value.
    pub(crate) first: Option<Erased>,
}

impl PageKey {
    pub(crate) fn new(key: String, format: Arc<dyn Format>) -> Self {
        Self { key, format, work: &WORK, first: None }
    }

    pub(crate) fn with_first<T: Value + Serialize + DeserializeOwned>(
        key: String,
        first: T,
    ) -> Self {
        Self { first: Some(Erased::new(first)), ..Self::new(key, Arc::new(Json::<T>(PhantomData))) }
    }
}

/// The key that a definition of an atom, a store or a family of atoms was given.
#[derive(Clone, Copy)]
pub(crate) struct AtomKey {
    pub(crate) name: &'static str,
    format: &'static (dyn Format + Sync),
    work: &'static Work,
}

impl AtomKey {
    pub(crate) const fn new<T: Value + Serialize + DeserializeOwned>(name: &'static str) -> Self {
        Self { name, format: &Json::<T>(PhantomData), work: &WORK }
    }

    pub(crate) fn put(
        self,
        encode: &mut Encode,
        origin: &'static Location<'static>,
        value: &dyn AnyValue,
    ) {
        encode.put(self.name, origin, Some(self.format.encode(value)));
    }
}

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

/// Gives the value from which the parts that a text lacks are taken.
pub(crate) type Rest<'a> = &'a dyn Fn() -> Option<Erased>;

/// How a value, or a part of it, is written as JSON.
pub(crate) trait Format: MaybeSendSync {
    fn encode(&self, value: &dyn AnyValue) -> Result<String, Error>;
    fn decode(&self, text: &str, rest: Rest<'_>) -> Result<Erased, Error>;
}

struct Json<T>(PhantomData<fn() -> T>);

impl<T: Value + Serialize + DeserializeOwned> Format for Json<T> {
    fn encode(&self, value: &dyn AnyValue) -> Result<String, Error> {
        super::expect_encoding();
        to_readable_json::<T>(value.typed::<T>())
    }

    fn decode(&self, text: &str, _: Rest<'_>) -> Result<Erased, Error> {
        from_json::<T>(text).map(Erased::new)
    }
}

/// The key of one atom in one scope.
pub(crate) struct KeyedAtom {
    giver: Giver,
    /// The definition's, or the member's own.
    key: Cow<'static, str>,
    origin: &'static Location<'static>,
    on_logout: OnLogout,
    pub(super) work: &'static Work,
}

/// Who gave an atom its key.
enum Giver {
    Definition(AtomKey),
    Middleware(Arc<dyn Format>),
}

/// The methods of a [`KeyedAtom`], each of which is described there.
pub(super) struct Work {
    pub(super) sent: fn(&KeyedAtom, &Scope, Occasion, Rest<'_>) -> Option<SentValue>,
    pub(super) journal: fn(&KeyedAtom, &Scope, &AnyNode, bool),
    pub(super) on_event: fn(&KeyedAtom, &Scope, &AnyNode, bool, &mut dyn Any),
}

type SentValue = Sent<Option<Erased>>;

static WORK: Work =
    Work { sent: KeyedAtom::sent, journal: KeyedAtom::journal, on_event: KeyedAtom::on_event };

impl KeyedAtom {
    /// `None` if neither the definition nor its middleware has a key for it.
    pub(crate) fn new(
        definition: Option<AtomKey>,
        member_key: Option<String>,
        page_key: Option<PageKey>,
        origin: &'static Location<'static>,
        on_logout: OnLogout,
    ) -> Option<Self> {
        let (giver, key, work) = match (definition, page_key) {
            (Some(own), _) => {
                let key = member_key.map_or(Cow::Borrowed(own.name), Cow::Owned);
                (Giver::Definition(own), key, own.work)
            }
            (None, Some(page)) => (Giver::Middleware(page.format), Cow::Owned(page.key), page.work),
            (None, None) => return None,
        };
        Some(Self { giver, key, origin, on_logout, work })
    }

    pub(crate) fn name(&self) -> String {
        self.key.to_string()
    }

    fn format(&self) -> &dyn Format {
        match &self.giver {
            Giver::Definition(definition) => definition.format,
            Giver::Middleware(format) => &**format,
        }
    }

    fn text(&self, scope: &Scope, occasion: Occasion) -> Option<Sent<String>> {
        scope.received(|texts| {
            texts.for_atom(&self.key, occasion, scope.hydrating(), self.on_logout)
        })?
    }

    /// `None` if the scope has been disposed.
    fn encode(&self, signal: &AnyNode) -> Option<Result<String, Error>> {
        signal.try_peek(|value| self.format().encode(value))
    }

    /// What the scope was handed for this atom, if it is to take that on this occasion. The value is
    /// `None` if it cannot be decoded, which has been reported.
    fn sent(&self, scope: &Scope, occasion: Occasion, rest: Rest<'_>) -> Option<SentValue> {
        if let (Occasion::Creation, Giver::Definition(definition)) = (occasion, &self.giver) {
            scope.claim_key(definition.name, self.origin);
        }
        let Sent { value, pinned, spent } = self.text(scope, occasion)?;
        let value = self.format().decode(&value, rest);
        let report =
            |error: Error| scope.report(error.with_key(&self.key).of_definition(self.origin));
        Some(Sent { value: value.map_err(report).ok(), pinned, spent })
    }

    /// Notes the value that a write during a server render is about to replace.
    fn journal(&self, scope: &Scope, signal: &AnyNode, was_shown: bool) {
        if ENCODING.get()
            && let Some(Ok(text)) = self.encode(signal)
        {
            scope.journal_write(&self.key, self.origin, text, was_shown);
        }
    }

    /// Answers the events that change nothing in the atom.
    fn on_event(
        &self,
        scope: &Scope,
        signal: &AnyNode,
        shown_since_write: bool,
        event: &mut dyn Any,
    ) {
        let definition = match &self.giver {
            Giver::Definition(definition) => Some(definition.name),
            Giver::Middleware(_) => None,
        };
        if let Some(encode) = Encode::of(event)
            && (definition.is_some() || encode.destination == Destination::Page)
        {
            encode.put(&self.key, self.origin, self.encode(signal));
            if shown_since_write {
                encode.shown.insert(self.key.to_string(), ());
            }
        } else if Discard::is(event) {
            scope.discard_received(&self.key);
        } else if let Some(Describe { key, text }) =
            event.downcast_mut().filter(|_| ENCODING.get() && definition.is_some())
        {
            (*key, *text) = (Some(self.key.to_string()), self.encode(signal).and_then(Result::ok));
        } else if let Some(Holds(text, answer)) = event.downcast_mut().filter(|_| ENCODING.get()) {
            let format = self.format();
            let theirs = format.decode(text, &|| None).and_then(|theirs| format.encode(&*theirs));
            *answer = theirs.is_ok() && self.encode(signal) == Some(theirs);
        } else if let Some(WasHanded(answer)) = event.downcast_mut().filter(|_| MIDDLEWARE.get()) {
            *answer = self.text(scope, Occasion::Creation).is_some();
        } else if let Some(ListWritten(keys)) = ListWritten::of(event)
            && signal.handle().version() != 0
        {
            keys.insert(definition.unwrap_or(&self.key).to_owned());
        }
    }
}
