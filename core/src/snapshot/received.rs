//! The values that a scope was handed, kept as text until their definitions ask for them.

use std::{
    collections::{HashMap, HashSet},
    panic::Location,
    sync::Arc,
};

use super::{Codec, Mode, Step, Texts, duplicate};
use crate::{
    Scope,
    definitions::{Identity, Stateful, Visit},
    platform::Mutex,
};

static RECEIVED: Identity = Identity::new();

#[derive(Default)]
pub(super) struct Received {
    /// The server's final values. Forks share them.
    values: Arc<Texts>,
    /// For the keys that the server wrote while it rendered: the value to hydrate with, and
    /// whether it is pinned.
    starts: HashMap<String, (String, bool)>,
    /// Keys that have just arrived, and that state made earlier has yet to take.
    fresh: HashSet<String>,
    /// Which definition took each key.
    claims: HashMap<&'static str, &'static Location<'static>>,
}

impl Stateful for Mutex<Received> {
    fn visit(&self, _: &Scope, visit: &mut Visit<'_>) {
        match visit {
            Visit::Freeze(image) => {
                image.insert(RECEIVED.number(), self.lock().values.clone(), None)
            }
            Visit::Reset => *self.lock() = Received::default(),
            _ => {}
        }
    }
}

impl Received {
    /// The text that `key` has at `step`, and whether it is pinned, if state that exists should
    /// change to it.
    pub(super) fn change(&self, key: &str, step: Step) -> Option<(String, bool)> {
        let (start, fresh) = (self.starts.get(key), self.fresh.contains(key));
        match step {
            Step::Resume => start.and_then(|_| self.current(key, Mode::Hydrated)),
            _ if fresh || (step == Step::Rewind && start.is_some()) => {
                self.current(key, Mode::Hydrating)
            }
            _ => None,
        }
    }

    pub(super) fn current(&self, key: &str, mode: Mode) -> Option<(String, bool)> {
        let start = self.starts.get(key).filter(|_| mode == Mode::Hydrating);
        start.cloned().or_else(|| Some((self.values.get(key)?.clone(), false)))
    }

    /// Ends a stretch of hydration. Writes that were replayed in it will not be replayed again.
    pub(super) fn conclude(&mut self) {
        for (key, start) in self.starts.iter_mut().filter(|(_, start)| !start.1) {
            *start = (self.values.get(key).unwrap_or(&start.0).clone(), true);
        }
    }

    pub(super) fn taken(&mut self) {
        self.fresh.clear();
    }
}

impl Scope {
    /// `None` if this scope has been handed nothing.
    pub(super) fn received<R>(&self, f: impl FnOnce(&mut Received) -> R) -> Option<R> {
        let received = self.existing(&RECEIVED).or_else(|| {
            let inherited = self.host().forking.inherited::<Arc<Texts>>(RECEIVED.number());
            inherited.map(|_| self.receiver())
        })?;
        Some(f(&mut received.lock()))
    }

    fn receiver(&self) -> Arc<Mutex<Received>> {
        self.instance(&RECEIVED, || {
            let values = self.host().forking.inherited(RECEIVED.number()).unwrap_or_default();
            let received = Arc::new(Mutex::new(Received { values, ..Received::default() }));
            self.enrol(received.clone());
            received
        })
    }

    pub(super) fn receive(&self, values: Texts, rendered: Texts, replayed: Texts) {
        let _entry = self.enter();
        self.host().forking.invalidate();
        let receiver = self.receiver();
        let received = &mut *receiver.lock();
        for (key, text) in values {
            if received.values.get(&key) != Some(&text) {
                received.fresh.insert(key.clone());
                Arc::make_mut(&mut received.values).insert(key, text);
            }
        }
        for (texts, pinned) in [(rendered, true), (replayed, false)] {
            for (key, text) in texts {
                received.fresh.insert(key.clone());
                received.starts.insert(key, (text, pinned));
            }
        }
    }

    pub(crate) fn replays(&self) -> bool {
        self.received(|received| received.starts.values().any(|start| !start.1)) == Some(true)
    }

    pub(super) fn seeds(&self) -> Texts {
        self.received(|received| Texts::clone(&received.values)).unwrap_or_default()
    }

    /// Decodes the value that was handed over for `key`, if there is one.
    pub(crate) fn seed<T>(&self, key: &str, codec: Codec<T>) -> Option<T> {
        let (text, _) = self.received(|received| received.current(key, Mode::Plain))??;
        self.decode(key, &text, codec)
    }

    pub(super) fn decode<T>(&self, key: &str, text: &str, codec: Codec<T>) -> Option<T> {
        (codec.decode)(text).map_err(|error| self.report(error.with_key(key))).ok()
    }

    pub(crate) fn forget_seed(&self, key: &str) {
        self.host().forking.invalidate();
        self.received(|received| {
            if received.values.contains_key(key) {
                Arc::make_mut(&mut received.values).remove(key);
                received.starts.remove(key);
            }
        });
    }

    /// Reports it if another definition has taken `key`.
    pub(super) fn claim(&self, key: &'static str, origin: &'static Location<'static>) {
        let first = self.received(|received| *received.claims.entry(key).or_insert(origin));
        if let Some(first) = first.filter(|first| *first != origin) {
            self.report(duplicate(key, first, origin));
        }
    }
}
