//! What an atom with a hydration key does about JSON. All of it is behind a `dyn` that `hydrate` sets,
//! so an app with no keys links none.

use std::{any::Any, borrow::Cow, collections::BTreeSet, panic::Location};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    Codec, Encode,
    received::{Occasion, Sent},
    to_json,
};
use crate::{Scope, Value, graph::RawSignal};

/// The event that makes an atom give up the value that it was handed, as when it is reset.
pub(crate) struct Discard;

/// The event that collects the keys of what has been written. For a member, that is its family's.
#[derive(Default)]
pub(crate) struct ListWritten(pub(crate) BTreeSet<String>);

/// The key that a definition of an atom, a store or a family of atoms was given.
pub(crate) struct AtomKey<T: 'static> {
    pub(crate) name: &'static str,
    format: &'static dyn Format<T>,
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
    encode: fn(&K) -> Result<String, crate::Error>,
}

impl<K> FamilyKey<K> {
    pub(crate) const fn new(name: &'static str) -> Self
    where
        K: Serialize,
    {
        Self { name, encode: to_json }
    }

    /// The family's key, then the member's own as JSON in brackets. A failure is reported.
    pub(crate) fn for_member(self, scope: &Scope, key: &K) -> Option<String> {
        let key =
            (self.encode)(key).map_err(|error| scope.report(error.with_key(self.name))).ok()?;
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
pub(super) struct KeyedAtom<T: 'static> {
    definition: AtomKey<T>,
    /// The definition's, or the member's own.
    key: Cow<'static, str>,
    origin: &'static Location<'static>,
}

impl<T> KeyedAtom<T> {
    pub(super) fn new(
        definition: AtomKey<T>,
        member_key: Option<String>,
        origin: &'static Location<'static>,
    ) -> Self {
        Self {
            definition,
            key: member_key.map_or(Cow::Borrowed(definition.name), Cow::Owned),
            origin,
        }
    }

    /// What the scope was handed for this atom, if it is to take that on this occasion. The value is
    /// `None` if it cannot be decoded, which has been reported.
    pub(super) fn sent(&self, scope: &Scope, occasion: Occasion) -> Option<Sent<Option<T>>> {
        self.definition.format.sent(self, scope, occasion)
    }

    /// Notes the value that a write during a server render is about to replace.
    pub(super) fn journal(&self, scope: &Scope, signal: &RawSignal<T>, was_shown: bool) {
        self.definition.format.journal(self, scope, signal, was_shown);
    }

    /// Answers the events that change nothing in the atom.
    pub(super) fn on_event(
        &self,
        scope: &Scope,
        signal: &RawSignal<T>,
        shown_since_write: bool,
        event: &mut dyn Any,
    ) {
        self.definition.format.on_event(self, scope, signal, shown_since_write, event);
    }
}

/// The methods of `KeyedAtom`, for a `T` that is known to be serialisable.
trait Format<T>: Sync {
    fn sent(
        &self,
        atom: &KeyedAtom<T>,
        scope: &Scope,
        occasion: Occasion,
    ) -> Option<Sent<Option<T>>>;
    fn journal(&self, atom: &KeyedAtom<T>, scope: &Scope, signal: &RawSignal<T>, was_shown: bool);
    fn on_event(
        &self,
        atom: &KeyedAtom<T>,
        scope: &Scope,
        signal: &RawSignal<T>,
        shown_since_write: bool,
        event: &mut dyn Any,
    );
}

struct Json;

impl<T: Value + Serialize + DeserializeOwned> Format<T> for Json {
    fn sent(
        &self,
        atom: &KeyedAtom<T>,
        scope: &Scope,
        occasion: Occasion,
    ) -> Option<Sent<Option<T>>> {
        if occasion == Occasion::Creation {
            scope.claim_key(atom.definition.name, atom.origin);
        }
        let hydrating = scope.hydrating();
        let Sent { value, pinned, spent } =
            scope.received(|received| received.for_atom(&atom.key, occasion, hydrating))??;
        Some(Sent { value: scope.decode(&atom.key, &value, Codec::JSON), pinned, spent })
    }

    fn journal(&self, atom: &KeyedAtom<T>, scope: &Scope, signal: &RawSignal<T>, was_shown: bool) {
        if let Some(Ok(text)) = signal.try_peek(to_json) {
            scope.journal_write(&atom.key, text, was_shown);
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
        if let Some(encode) = event.downcast_mut::<Encode>() {
            encode.put(&atom.key, atom.origin, signal.try_peek(to_json));
            if shown_since_write {
                encode.shown.insert(atom.key.to_string());
            }
        } else if event.is::<Discard>() {
            scope.discard_received(&atom.key);
        } else if let Some(ListWritten(keys)) = event.downcast_mut()
            && signal.handle().version() != 0
        {
            keys.insert(atom.definition.name.to_owned());
        }
    }
}
