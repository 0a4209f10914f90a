//! The `Persist` middleware and its options.

use std::{
    any::{Any, type_name},
    fmt,
    marker::PhantomData,
    sync::Arc,
};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    AsyncStorage, CurrentUser,
    coding::{Coding, InPage, Part, TypesOf, WholeValue},
    saver::Saver,
    stored::{Migration, Versions},
};
use crate::{
    Job, MaybeSendSync, Scope, Value,
    graph::Erased,
    hydration::{PageKey, from_json, to_json},
    pipeline::{Middleware, Target, WantPageKey},
    platform::{Mutex, OnceLock, shareable},
};

/// Which scopes use a storage.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Audience {
    Browser,
    Both,
    /// Both, and the page says what the server read.
    BothWithPage,
    Server,
}

pub(super) struct Options {
    pub(super) coding: Arc<dyn Coding>,
    pub(super) merge: Option<Box<MergeRule>>,
    /// For a save that finds what another tab has stored.
    pub(super) merge_saves: Option<Box<MergeRule>>,
    pub(super) settings: Settings,
}

type MergeRule = shareable!(Fn(Erased, Erased) -> Erased);

/// The options that do not depend on the value's type.
pub(super) struct Settings {
    pub(super) key: String,
    pub(super) storage: Arc<dyn AsyncStorage>,
    pub(super) versions: Versions,
    pub(super) debounce: Option<Box<shareable!(Fn(Job))>>,
    pub(super) audience: Audience,
    pub(super) per_user: bool,
    /// Says who that is, in place of the scope's service.
    pub(super) user: Option<CurrentUser>,
    pub(super) replace_damaged: bool,
    /// Is told a key, and whether the last change to it has failed to reach the storage.
    pub(super) on_outcome: Option<fn(&Scope, &str, bool)>,
}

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
    /// `None` once it is attached.
    options: Mutex<Option<Options>>,
    pub(super) attached: OnceLock<Attached>,
    value: PhantomData<fn() -> T>,
}

pub(super) enum Attached {
    Saving(Arc<Saver>),
    /// In the browser, for state that only the server stores.
    LoadedByServer,
}

impl<T: Value + Serialize + DeserializeOwned> Persist<T> {
    /// Keeps the state under `key`, at version 1.
    pub fn new(key: impl Into<String>, storage: impl AsyncStorage) -> Self {
        let settings = Settings {
            key: key.into(),
            storage: Arc::new(storage),
            versions: Versions { current: 1, steps: Vec::new() },
            debounce: None,
            audience: Audience::Browser,
            per_user: false,
            user: None,
            replace_damaged: false,
            on_outcome: None,
        };
        Self::from_options(Some(Options {
            coding: Arc::new(WholeValue::<T>(PhantomData)),
            merge: None,
            merge_saves: None,
            settings,
        }))
    }
}

fn erase_rule<T: Value>(merge: fn(T, T) -> T) -> Box<MergeRule> {
    Box::new(move |stored, own| Erased::new(merge(stored.into_typed(), own.into_typed())))
}

impl<T: Value> Persist<T> {
    fn from_options(options: Option<Options>) -> Self {
        Self { options: Mutex::new(options), attached: OnceLock::new(), value: PhantomData }
    }

    fn with(self, change: impl FnOnce(&mut Options)) -> Self {
        if let Some(options) = &mut *self.options.lock() {
            change(options);
        }
        self
    }

    /// For a copy of what a server has, of which nothing is lost when it is saved over.
    pub(crate) fn expendable(self, merge: fn(T, T) -> T) -> Self {
        self.replace_damaged().merge(merge).merge_saves(merge)
    }

    pub(crate) fn is_per_user(&self) -> bool {
        self.options.lock().as_ref().is_some_and(|options| options.settings.per_user)
    }

    pub(super) fn on_outcome(self, tell: fn(&Scope, &str, bool)) -> Self {
        self.with(|options| options.settings.on_outcome = Some(tell))
    }

    pub(super) fn for_audience(self, audience: Audience) -> Self {
        self.with(|options| options.settings.audience = audience)
    }

    /// Stores only the part of the state that `get` gives. `put` puts a stored one in its place. The
    /// rest need not be serialisable.
    ///
    /// ```
    /// use scopeloom::{Atom, middleware::{MemoryStorage, Persist}};
    ///
    /// #[derive(Clone, Default, PartialEq)]
    /// struct Player { volume: u8, is_playing: bool }
    ///
    /// static PLAYER: Atom<Player> = Atom::new(Player::default).middleware(|pipeline| {
    ///     let volume = Persist::new("volume", MemoryStorage::new());
    ///     pipeline.add(volume.part(|player: &Player| player.volume, |player, v| player.volume = v));
    /// });
    /// ```
    #[must_use]
    pub fn part<Whole: Value>(
        self,
        get: fn(&Whole) -> T,
        put: fn(&mut Whole, T),
    ) -> Persist<Whole> {
        let options = self.options.lock().take();
        let of_whole = |merge: Box<MergeRule>| {
            Box::new(move |stored: Erased, mut written: Erased| {
                let part = |whole: &Erased| Erased::new(get(whole.typed()));
                let merged = merge(part(&stored), part(&written)).into_typed();
                put(written.make_mut().typed_mut(), merged);
                written
            }) as Box<MergeRule>
        };
        Persist::from_options(options.map(|Options { coding, merge, merge_saves, settings }| {
            Options {
                coding: Arc::new(Part { inner: coding, get, put }),
                merge: merge.map(of_whole),
                merge_saves: merge_saves.map(of_whole),
                settings,
            }
        }))
    }

    /// Keeps a value for each [`CurrentUser`], under `key@id`, and a guest's under
    /// `key`. When the user changes, the state goes back to its default and loads the other's value.
    ///
    /// # Panics
    /// At the state's first use, if the scope has no `CurrentUser`.
    #[must_use]
    pub fn per_user(self) -> Self {
        self.with(|options| options.settings.per_user = true)
    }

    /// As [`per_user`](Self::per_user), for the app's `Identity` from `scopeloom-web`: `per_user_of(&USER)`.
    /// The scope needs no service for it.
    #[must_use]
    pub fn per_user_of(self, user: impl Into<CurrentUser>) -> Self {
        self.per_user().with(|options| options.settings.user = Some(user.into()))
    }

    /// Sets the version of the stored value. Raise it when the value's shape changes.
    #[must_use]
    pub fn version(self, version: u32) -> Self {
        self.with(|options| options.settings.versions.current = version)
    }

    /// Says how a value of version `from` becomes one of version `from + 1`. The result is saved
    /// at once. Bare JSON, as another library stored it, is version 0.
    ///
    /// If a field was added while `from` was current, give it `#[serde(default)]` in `Old`: a visitor who skipped
    /// that release has text without it. Where `Old` is the state's own type, the default's field is used.
    #[must_use]
    pub fn migrate<Old: DeserializeOwned, New: Serialize>(
        self,
        from: u32,
        migrate: impl Fn(Old) -> New + MaybeSendSync + 'static,
    ) -> Self {
        let run = Box::new(move |old: &str| to_json(&migrate(from_json(old)?)));
        // By name, since `Old` need not be `'static`.
        let step = Migration { from, takes_own_type: type_name::<Old>() == type_name::<T>(), run };
        self.with(|options| options.settings.versions.steps.push(step))
    }

    /// Says what to keep when the app wrote before the stored value arrived: `merge(stored,
    /// written)`. It takes the place of the usual rules, also for `set`. A reset still replaces.
    #[must_use]
    pub fn merge(self, merge: fn(T, T) -> T) -> Self {
        self.with(|options| options.merge = Some(erase_rule(merge)))
    }

    /// Says what to keep when a save finds a value that another tab has stored meanwhile: `merge(stored, own)`. The
    /// state takes the result, and that is saved, where there would else be a [`Conflict`](crate::ErrorKind::Conflict).
    #[must_use]
    pub fn merge_saves(self, merge: fn(T, T) -> T) -> Self {
        self.with(|options| options.merge_saves = Some(erase_rule(merge)))
    }

    /// Delays saving. After each change, `delay` is given a job that saves, to run when it likes
    /// or to drop in favour of the next. Disposing the scope saves at once.
    #[must_use]
    pub fn debounce(self, delay: impl Fn(Job) + MaybeSendSync + 'static) -> Self {
        self.with(|options| options.settings.debounce = Some(Box::new(delay)))
    }

    /// Says that a server sees this visitor's storage too, as it does cookies. It is then used in
    /// request scopes, and the page hydrates with its value. Other storage is left alone in request
    /// scopes, so that one visitor's state cannot reach another through it.
    #[must_use]
    pub fn shared_with_server(self) -> Self {
        self.with(|options| {
            if options.settings.audience == Audience::Browser {
                options.settings.audience = Audience::Both;
            }
        })
    }

    /// As [`shared_with_server`](Self::shared_with_server), and puts the value in the page even if the
    /// state has no hydration key. So the page hydrates as it was rendered, whatever is stored by then.
    #[must_use]
    pub fn sent_with_page(self) -> Self {
        self.for_audience(Audience::BothWithPage)
    }

    /// Lets the next change overwrite damaged text. A newer version's text is still left whole.
    #[must_use]
    pub fn replace_damaged(self) -> Self {
        self.with(|options| options.settings.replace_damaged = true)
    }
}

impl<T: Value, A> Middleware<T, A> for Persist<T> {
    fn __before_attach(&self, question: &mut dyn Any) {
        if let Some(WantPageKey(answer @ None)) = question.downcast_mut()
            && let Some(Options { coding, settings, .. }) = &*self.options.lock()
            && settings.audience == Audience::BothWithPage
        {
            *answer = Some(PageKey::new(
                format!("stored:{}", settings.key),
                Arc::new(InPage(coding.clone())),
            ));
        }
    }

    fn attach(&self, target: &Target<T>) {
        let Some(options) = self.options.lock().take() else { return };
        let attached = match (options.settings.audience, target.scope().is_request()) {
            (Audience::Browser, true) => return,
            (Audience::Server, false) => Attached::LoadedByServer,
            _ => {
                Attached::Saving(Saver::start(options, &target.any, Arc::new(TypesOf(target.same))))
            }
        };
        _ = self.attached.set(attached);
    }

    fn intercepts(&self) -> bool {
        false
    }
}

impl<T> fmt::Debug for Persist<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Persist").finish_non_exhaustive()
    }
}
