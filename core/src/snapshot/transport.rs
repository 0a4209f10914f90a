//! What a keyed atom does about snapshots.

use serde::{Serialize, de::DeserializeOwned};

use super::{Codec, Encoder, Mode, Step, to_json};
use crate::{Scope, Value, definitions::AtomCell, graph::RawSignal};

pub(crate) trait Transport<T>: Sync {
    /// The value that a new cell starts from, if the scope was handed one.
    fn seed(&self, cell: &AtomCell<T>, inherits: bool) -> Option<T>;
    fn forget(&self, cell: &AtomCell<T>);
    fn encode(&self, cell: &AtomCell<T>, signal: &RawSignal<T>, encoder: &mut Encoder);
    /// Notes the value that a write during a server render is about to replace.
    fn journal(&self, cell: &AtomCell<T>, signal: &RawSignal<T>);
    /// Takes the value that the server has for this step of hydration.
    fn adopt(&self, cell: &AtomCell<T>, signal: &RawSignal<T>, step: Step);
}

pub(crate) struct Json;

impl<T: Value + Serialize + DeserializeOwned> Transport<T> for Json {
    fn seed(&self, cell: &AtomCell<T>, inherits: bool) -> Option<T> {
        let (scope, mode) = (&cell.scope, cell.scope.host().page.mode());
        scope.claim(cell.spec.keyed?.0, cell.origin);
        // A parent's value is newer than the parent's snapshot, but not than the page's.
        if inherits && matches!(mode, Mode::Plain | Mode::Rendering) {
            return None;
        }
        let (text, pinned) = scope.received(|received| received.current(&cell.key, mode))??;
        cell.pinned.set(pinned);
        scope.decode(&cell.key, &text, Codec::JSON)
    }

    fn forget(&self, cell: &AtomCell<T>) {
        cell.scope.forget_seed(&cell.key);
    }

    fn encode(&self, cell: &AtomCell<T>, signal: &RawSignal<T>, encoder: &mut Encoder) {
        encoder.put(&cell.key, cell.origin, signal.try_peek(to_json));
        if cell.journaled.get() && signal.handle().is_tagged() {
            encoder.shown.push(cell.key.to_string());
        }
    }

    fn journal(&self, cell: &AtomCell<T>, signal: &RawSignal<T>) {
        let (shown, first) = (signal.handle().is_tagged(), !cell.journaled.replace(true));
        signal.handle().tag(false);
        if (shown || first)
            && let Some(Ok(text)) = signal.try_peek(to_json)
        {
            cell.scope.journal(&cell.key, text, shown);
        }
    }

    fn adopt(&self, cell: &AtomCell<T>, signal: &RawSignal<T>, step: Step) {
        if step == Step::Resume {
            cell.pinned.set(false);
        }
        let change = cell.scope.received(|received| received.change(&cell.key, step));
        if let Some((text, pinned)) = change.flatten() {
            cell.pinned.set(pinned);
            cell.scope
                .decode(&cell.key, &text, Codec::JSON)
                .map(|value| signal.set_unguarded(value));
        }
    }
}

/// The key of a family's member: the family's, then its own as JSON in brackets.
pub(crate) fn member_key<K: Serialize>(scope: &Scope, family: &str, key: &K) -> Option<String> {
    let key = to_json(key).map_err(|error| scope.report(error.with_key(family))).ok()?;
    Some(format!("{family}[{key}]"))
}
