//! When persisted state is loaded and saved, and when it must not be.

use std::{mem::take, sync::Arc};

use super::{
    AsyncStorage,
    stored::{Versions, merge},
};
use crate::{
    Error, ErrorKind, Job, Signal, Subscription, Value,
    definitions::Origin,
    hydration::Codec,
    loading::TaskKind,
    pipeline::Target,
    platform::{Mutex, shareable},
    reactive::{Trigger, Watcher},
};

pub(super) struct Options<T> {
    pub(super) key: String,
    pub(super) storage: Box<dyn AsyncStorage>,
    pub(super) codec: Codec<T>,
    pub(super) versions: Versions,
    pub(super) merge: Option<fn(T, T) -> T>,
    pub(super) debounce: Option<Box<shareable!(Fn(Job))>>,
    pub(super) shared_with_server: bool,
    pub(super) replace_damaged: bool,
}

#[derive(Default)]
struct Progress {
    loaded: bool,
    /// The storage holds something that must not be overwritten.
    blocked: bool,
    /// The next save does not look at what is there.
    overwrite: bool,
    /// There is a change that is not in storage.
    unsaved: bool,
    saving: bool,
    /// The state was replaced whole before the stored value arrived, which is then not wanted.
    replaced: bool,
    /// What is stored has been looked at since the last save.
    checked: bool,
    /// That look had to wait for the storage.
    check_waited: bool,
}

pub(super) struct Saver<T: 'static> {
    options: Options<T>,
    target: Target<T>,
    /// The value's JSON before any write, to tell what an early write changed.
    base: Option<String>,
    loaded: Signal<bool>,
    changed: Trigger,
    progress: Mutex<Progress>,
    /// The value as the scope ended, if a save was under way then.
    last: Mutex<Option<Result<String, Error>>>,
}

impl<T: Value> Saver<T> {
    /// Starts loading, now or after hydration. It saves for as long as the subscription is kept.
    pub(super) fn start(options: Options<T>, target: &Target<T>) -> (Arc<Self>, Subscription) {
        let scope = target.scope();
        let saver = Arc::new(Self {
            base: target.peek(options.codec.encode).and_then(Result::ok),
            options,
            target: target.clone(),
            loaded: scope.signal(false),
            changed: Trigger::new(scope),
            progress: Mutex::default(),
            last: Mutex::default(),
        });
        let (scheduled, closed, loaded) = (saver.clone(), saver.clone(), saver.clone());
        let subscription =
            Watcher::notify(saver.changed.node(), Box::new(move || scheduled.schedule()));
        scope.on_cleanup(move || closed.close());
        if saver.options.shared_with_server {
            loaded.load();
        } else {
            scope.after_hydration(move || loaded.load());
        }
        (saver, subscription)
    }

    pub(super) fn note_change(&self, origin: Origin) {
        // A write during hydration repeats the server's, and is not the visitor's to keep.
        if origin != Origin::Storage && !self.target.scope().hydrating() {
            let mut progress = self.progress.lock();
            progress.unsaved = true;
            progress.replaced |= matches!(origin, Origin::Reset | Origin::Remote);
            drop(progress);
            self.changed.notify();
        }
    }

    pub(super) fn is_loaded(&self) -> bool {
        // Hydration must see what the server saw.
        let hidden = !self.options.shared_with_server && self.target.scope().is_hydrating();
        self.loaded.try_get() == Ok(true) && !hidden
    }

    pub(super) fn overwrite(self: &Arc<Self>) {
        let mut progress = self.progress.lock();
        *progress = Progress {
            blocked: false,
            overwrite: true,
            unsaved: true,
            replaced: true,
            ..*progress
        };
        drop(progress);
        self.save();
    }

    fn report(&self, error: Error) {
        self.target.scope().report(error.with_key(&self.options.key));
    }

    /// Reports why the stored text is not used, and stops saving if it must be kept.
    fn refuse(&self, error: Error) {
        let damaged = matches!(error.kind(), ErrorKind::Decode | ErrorKind::Limit);
        self.progress.lock().blocked |= !(damaged && self.options.replace_damaged);
        self.report(error);
    }

    fn load(self: Arc<Self>) {
        let scope = self.target.scope().lend();
        let loading =
            scope.in_context(|| self.options.storage.load_async(&scope, &self.options.key));
        let load = async move {
            let text = loading.await;
            self.target.scope().batch(|| {
                if let Err(error) =
                    text.and_then(|text| text.map_or(Ok(()), |text| self.apply_stored(&text)))
                {
                    self.refuse(error);
                }
                self.progress.lock().loaded = true;
                self.loaded.set(true);
                self.changed.notify();
            });
        };
        scope.run_now(TaskKind::Save, Box::pin(load));
    }

    fn apply_stored(&self, text: &str) -> Result<(), Error> {
        let Options { codec, versions, .. } = &self.options;
        let stored = (codec.decode)(&versions.unwrap(text)?)?;
        let (written, replaced) = {
            let progress = self.progress.lock();
            (progress.unsaved, progress.replaced)
        };
        let value = match (self.target.peek(T::clone).filter(|_| written), self.options.merge) {
            _ if replaced => return Ok(()),
            (None, _) => stored,
            (Some(local), Some(merge)) => merge(stored, local),
            (Some(local), None) => {
                let merged = merge(
                    self.base.as_deref(),
                    &(codec.encode)(&local)?,
                    &(codec.encode)(&stored)?,
                );
                // Two variants of an enum do not mix.
                (codec.decode)(&merged).unwrap_or(local)
            }
        };
        self.target.replace(value, Origin::Storage);
        Ok(())
    }

    fn schedule(self: &Arc<Self>) {
        let weak = Arc::downgrade(self);
        match &self.options.debounce {
            Some(_) if !self.progress.lock().unsaved => {}
            Some(delay) => {
                if !std::mem::replace(&mut self.progress.lock().checked, true) {
                    let this = self.clone();
                    let check = Box::pin(async move { this.check().await });
                    let waited = !self.target.scope().run_now(TaskKind::Save, check).is_over();
                    self.progress.lock().check_waited = waited;
                }
                delay(Box::new(move || {
                    if let Some(this) = weak.upgrade() {
                        this.save();
                    }
                }));
            }
            None => self.save(),
        }
    }

    pub(super) fn save(self: &Arc<Self>) {
        let scope = self.target.scope();
        let _entry = scope.enter();
        // A late part of the page is hydrating, and the visitor's value has been set aside.
        if scope.hydrating() {
            let this = self.clone();
            return scope.after_hydration(move || this.save());
        }
        let Some(text) = self.next_text() else { return };
        let this = self.clone();
        let save = async move {
            let mut next = Some(text);
            while let Some(text) = next {
                let saved = this.write(text).await;
                let mut progress = this.progress.lock();
                progress.saving = false;
                progress.unsaved |= !saved;
                drop(progress);
                next = saved.then(|| this.next_text()).flatten();
            }
        };
        scope.run_now(TaskKind::Save, Box::pin(save));
    }

    /// The text to save, if it is time to.
    fn next_text(&self) -> Option<Result<String, Error>> {
        let _entry = self.target.scope().enter();
        let mut progress = self.progress.lock();
        if !progress.loaded || !progress.unsaved || progress.blocked || progress.saving {
            return None;
        }
        (progress.unsaved, progress.saving) = (false, true);
        drop(progress);
        let value =
            self.target.peek(self.options.codec.encode).or_else(|| self.last.lock().take())?;
        Some(value.and_then(|value| self.options.versions.wrap(&value)))
    }

    /// Stops saving if a newer version, in another tab, has stored something since the load.
    async fn check(&self) {
        let Options { storage, key, versions, replace_damaged, .. } = &self.options;
        if let Ok(Some(there)) = storage.load_async(self.target.scope(), key).await
            && let Err(error) = versions.open(&there)
            && (error.kind() == ErrorKind::NewerVersion || !replace_damaged)
            && !self.progress.lock().blocked
        {
            self.refuse(error);
        }
    }

    async fn write(&self, text: Result<String, Error>) -> bool {
        let (Options { storage, key, .. }, scope) = (&self.options, self.target.scope());
        // A debounced save may be a closing page's last act, so its check began with the change and
        // is repeated only if that takes no time.
        let unchecked = {
            let progress = &mut *self.progress.lock();
            progress.checked = false;
            take(&mut progress.overwrite) | take(&mut progress.check_waited)
        };
        if !unchecked {
            self.check().await;
        }
        if self.progress.lock().blocked {
            return false;
        }
        let saved = match text {
            Ok(text) => storage.save_async(scope, key, &text).await,
            Err(error) => Err(error),
        };
        saved.map_err(|error| self.report(error)).is_ok()
    }

    /// Saves as the scope ends. A save under way must still find the last value afterwards.
    fn close(self: &Arc<Self>) {
        self.save();
        if self.progress.lock().unsaved {
            *self.last.lock() = self.target.peek(self.options.codec.encode);
        }
    }
}
