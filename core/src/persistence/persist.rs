//! Keeping state in storage.

use std::{
    fmt,
    sync::{Arc, OnceLock, Weak},
};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    AsyncStorage,
    saver::{Options, Saver},
    stored::Versions,
};
use crate::{
    Job, MaybeSendSync, Signal, Store, Subscription, Value,
    definitions::Origin,
    hydration::{Codec, from_json, to_json},
    pipeline::{Middleware, Target, find_middleware},
    platform::Mutex,
};

/// Middleware that loads state from a [`Storage`](super::Storage), and saves it after each change.
///
/// It loads once the page has hydrated, and saves nothing before. Text that it cannot read, or that
/// a newer version wrote, is reported and left whole: the app goes on, and saving stops.
///
/// ```
/// use scopeloom::{Atom, Scope, middleware::{MemoryStorage, Persist}};
///
/// static TAGS: Atom<Vec<String>> = Atom::new(Vec::new).middleware(|pipeline| {
///     let storage = pipeline.scope().service::<MemoryStorage>();
///     // Version 1 stored a single tag.
///     pipeline.add(Persist::new("tags", storage).version(2).migrate(1, |tag: String| vec![tag]));
/// });
///
/// let storage = MemoryStorage::new();
/// storage.insert("tags", r#"{"scopeloom":1,"version":1,"value":"tea"}"#);
/// let scope = Scope::new();
/// scope.provide(storage.clone());
///
/// assert_eq!(scope.get(&TAGS), ["tea"]);
/// scope.update(&TAGS, Vec::clear);
/// assert_eq!(storage.get("tags").unwrap(), r#"{"scopeloom":1,"version":2,"value":[]}"#);
/// ```
pub struct Persist<T: 'static> {
    options: Mutex<Option<Options<T>>>,
    attached: OnceLock<(Arc<Saver<T>>, Subscription)>,
}

impl<T: Value + Serialize + DeserializeOwned> Persist<T> {
    /// Keeps the state under `key`, at version 1.
    pub fn new(key: impl Into<String>, storage: impl AsyncStorage) -> Self {
        let options = Options {
            key: key.into(),
            storage: Box::new(storage),
            codec: Codec::JSON,
            versions: Versions { current: 1, steps: Vec::new() },
            merge: None,
            debounce: None,
            shared_with_server: false,
            replace_damaged: false,
        };
        Self { options: Mutex::new(Some(options)), attached: OnceLock::new() }
    }
}

impl<T: Value> Persist<T> {
    fn with(self, change: impl FnOnce(&mut Options<T>)) -> Self {
        if let Some(options) = &mut *self.options.lock() {
            change(options);
        }
        self
    }

    /// Sets the version of the stored value. Raise it when the value's shape changes.
    #[must_use]
    pub fn version(self, version: u32) -> Self {
        self.with(|options| options.versions.current = version)
    }

    /// Says how a value of version `from` becomes one of version `from + 1`.
    #[must_use]
    pub fn migrate<Old: DeserializeOwned, New: Serialize>(
        self,
        from: u32,
        migrate: impl Fn(Old) -> New + MaybeSendSync + 'static,
    ) -> Self {
        let step = Box::new(move |old: &str| to_json(&migrate(from_json(old)?)));
        self.with(|options| options.versions.steps.push((from, step)))
    }

    /// Says what to keep when the app wrote before the stored value arrived: `merge(stored,
    /// written)`. Without it, the fields that the app set and the items that it appended are
    /// applied to the stored value.
    #[must_use]
    pub fn merge(self, merge: fn(T, T) -> T) -> Self {
        self.with(|options| options.merge = Some(merge))
    }

    /// Delays saving. After each change, `delay` is given a job that saves, to run when it likes
    /// or to drop in favour of the next. Disposing the scope saves at once.
    #[must_use]
    pub fn debounce(self, delay: impl Fn(Job) + MaybeSendSync + 'static) -> Self {
        self.with(|options| options.debounce = Some(Box::new(delay)))
    }

    /// Says that a server sees this visitor's storage too, as it does cookies. It is then used in
    /// request scopes, and loaded before hydration. Other storage is left alone in request scopes,
    /// so that one visitor's state cannot reach another through it.
    #[must_use]
    pub fn shared_with_server(self) -> Self {
        self.with(|options| options.shared_with_server = true)
    }

    /// Lets the next change overwrite damaged text. A newer version's text is still left whole.
    #[must_use]
    pub fn replace_damaged(self) -> Self {
        self.with(|options| options.replace_damaged = true)
    }

    fn controls(&self) -> Persistence<T> {
        Persistence(self.attached.get().map_or_else(Weak::new, |saver| Arc::downgrade(&saver.0)))
    }
}

impl<T: Value, A> Middleware<T, A> for Persist<T> {
    fn attach(&self, target: &Target<T>) {
        let options = self.options.lock().take();
        if let Some(options) =
            options.filter(|o| o.shared_with_server || !target.scope().is_request())
        {
            _ = self.attached.set(Saver::start(options, target));
        }
    }

    fn after(&self, _: &Target<T>, origin: Origin) {
        if let Some((saver, _)) = self.attached.get() {
            saver.note_change(origin);
        }
    }

    fn intercepts(&self) -> bool {
        false
    }
}

/// The controls of a [`Persist`]. Where it is not used, as on a server, they do nothing.
///
/// ```
/// use scopeloom::{Atom, Derived, Scope, middleware::{MemoryStorage, Persist}};
///
/// static NOTE: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
///     pipeline.add(Persist::new("note", MemoryStorage::new()));
/// });
/// static LOADED: Derived<bool> = Derived::new(|scope| scope.resolve(&NOTE).persistence().is_loaded());
///
/// assert!(Scope::new().get(&LOADED));
/// assert!(!Scope::for_request().get(&LOADED));
/// ```
pub struct Persistence<T: 'static>(Weak<Saver<T>>);

impl<T: Value> Signal<T> {
    /// The controls of this state's [`Persist`].
    ///
    /// # Panics
    /// If its definition adds none.
    #[track_caller]
    pub fn persistence(&self) -> Persistence<T> {
        find_middleware(self, Persist::controls).unwrap_or(Persistence(Weak::new()))
    }
}

impl<T: Value, A> Store<T, A> {
    /// The controls of this state's [`Persist`].
    ///
    /// # Panics
    /// If its definition adds none.
    #[track_caller]
    pub fn persistence(&self) -> Persistence<T> {
        self.state.persistence()
    }
}

impl<T: Value> Persistence<T> {
    /// Whether the attempt to load has ended, well or not. A running computed or effect now
    /// depends on it.
    pub fn is_loaded(&self) -> bool {
        self.0.upgrade().is_some_and(|saver| saver.is_loaded())
    }

    /// Saves a change that is waiting for its debounce.
    pub fn flush(&self) {
        if let Some(saver) = self.0.upgrade() {
            saver.save();
        }
    }

    /// Saves the current value over whatever is stored, and takes up saving again if it had stopped.
    pub fn overwrite(&self) {
        if let Some(saver) = self.0.upgrade() {
            saver.overwrite();
        }
    }
}

impl<T> Clone for Persistence<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for Persistence<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Persistence").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Persist<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Persist").finish_non_exhaustive()
    }
}
