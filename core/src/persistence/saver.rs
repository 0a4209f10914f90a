//! Ties an atom to its record: the current user's, and a new one after each logout.

use std::{
    any::Any,
    sync::Arc,
    task::{Context, Poll},
};

use super::{
    coding::Types,
    machine::{Change, Event},
    persist::{Audience, Options, Settings},
    queue::Removal,
    record::Record,
    storages::{Fate, Order, Storages, WillLogOut},
};
use crate::{
    Error, Scope, Signal, Subscription,
    definitions::{Edit, Origin, Watched, WillWrite},
    graph::{self, Handle},
    hydration::{Describe, Destination, Encode, HydrationEvent, WasHanded},
    loading::{self, Waiters},
    pipeline::{AnyTarget, Crossing, FirstUseAfterLogout, WhichUser, Writing, Written},
    platform::{Mutex, OnceLock},
    reactive::{Trigger, Watcher},
};

pub(super) struct Saver {
    options: Arc<Options>,
    target: AnyTarget,
    types: Arc<dyn Types>,
    storages: Arc<Storages>,
    /// `None` in the middle of a logout.
    record: Mutex<Option<Arc<Record>>>,
    /// The id of the user whom the record is for.
    user: Mutex<Option<String>>,
    loaded: Arc<Loaded>,
    /// Has a change saved once its batch has ended.
    changed: Trigger,
    watchers: OnceLock<(Subscription, Option<Watcher>)>,
}

/// Whether the attempt to load has ended, and who waits for that.
pub(super) struct Loaded {
    signal: Signal<bool>,
    waiting: Waiters,
}

impl Loaded {
    pub(super) fn finish(&self) {
        self.signal.set(true);
        self.waiting.wake_all();
    }
}

/// Where a page says which text its server had for `key`.
fn fingerprint_key(key: &str) -> String {
    format!("stored#{key}")
}

impl Saver {
    /// Starts loading, now or after hydration.
    pub(super) fn start(options: Options, target: &AnyTarget, types: Arc<dyn Types>) -> Arc<Self> {
        let scope = &target.scope;
        // First, since a logout clears storages in the order in which the scope has met them.
        scope.add_registered_storages();
        let saver = Arc::new(Self {
            options: Arc::new(options),
            target: target.clone(),
            types,
            storages: Storages::of(scope),
            record: Mutex::default(),
            user: Mutex::default(),
            loaded: Arc::new(Loaded { signal: scope.signal(false), waiting: Waiters::default() }),
            changed: Trigger::new(scope),
            watchers: OnceLock::new(),
        });
        let record = saver.open(saver.current_user());
        let told = saver.clone();
        target.listen(Arc::new(move |event| told.on_event(event)));

        let audience = saver.options.settings.audience;
        let was_handed = audience != Audience::Browser && target.ask(WasHanded(false)).0;
        if saver.may_hold_another_users_value() {
            saver.start_from_default();
        } else if was_handed
            && let Some(fingerprint) = scope.take_received(&fingerprint_key(&record.key))
        {
            record.assume_seen(fingerprint.trim_matches('"'));
        }
        // The server read this storage too. If the page does not say what it found, that is our best guess.
        if scope.hydrating() && audience != Audience::Browser && !was_handed {
            record.load_while_hydrating();
        } else {
            record.load();
        }
        _ = saver.watchers.set(saver.watch());
        saver
    }

    fn watch(self: &Arc<Self>) -> (Subscription, Option<Watcher>) {
        let (changed, switched) = (Arc::downgrade(self), Arc::downgrade(self));
        let schedule = move || {
            if let Some(record) = changed.upgrade().and_then(|saver| saver.record()) {
                record.schedule();
            }
        };
        let follow_user = move || {
            if let Some(saver) = switched.upgrade() {
                saver.current_user();
                saver
                    .user_inputs()
                    .iter()
                    .for_each(|input| input.send_event(&mut Watched::FromNowOn));
                graph::detached(|| saver.follow_user());
            }
        };
        (
            crate::reactive::notify(self.changed.node(), schedule),
            self.options.settings.per_user.then(|| Watcher::new(&self.scope().graph, follow_user)),
        )
    }

    fn scope(&self) -> &Scope {
        &self.target.scope
    }

    fn record(&self) -> Option<Arc<Record>> {
        self.record.lock().clone()
    }

    fn current_user(&self) -> Option<String> {
        let Settings { per_user, user, .. } = &self.options.settings;
        let user = per_user.then(|| user.clone().or_else(|| self.scope().try_service()))?;
        let user: super::CurrentUser = user.expect(
            "`per_user` needs a `CurrentUser` in the browser's scope and in the server's; to say \
             it once for both, declare an `Identity` and write `per_user_of(&USER)`",
        );
        user.id(self.scope())
    }

    /// The signals that say who is signed in.
    fn user_inputs(&self) -> Vec<Handle> {
        let mut inputs = Vec::new();
        self.scope()
            .graph
            .sources(&mut || _ = self.current_user(), &mut |input| inputs.push(input));
        inputs
    }

    /// Whether the value that the atom began with, from a page or a parent, may be an earlier user's.
    fn may_hold_another_users_value(&self) -> bool {
        let scope = self.scope();
        let has_changed = |leaf: &Handle| match loading::Record::of(leaf) {
            Some(load) => !load.is_as_in_page(),
            None => leaf.version() != 0,
        };
        self.options.settings.per_user
            && !scope.is_request()
            && !scope.hydrating()
            && scope.graph.leaves(&mut || _ = self.current_user()).iter().any(has_changed)
    }

    fn start_from_default(&self) {
        if let Some(default) = self.target.default_value() {
            self.target.replace(default, Origin::Storage);
        }
    }

    fn open(&self, user: Option<String>) -> Arc<Record> {
        let record = Record::new(
            &self.options,
            &self.target,
            &self.types,
            &self.storages,
            &self.loaded,
            user.as_deref(),
        );
        if std::mem::replace(&mut *self.user.lock(), user.clone()) != user {
            self.loaded.signal.set(false);
        }
        *self.record.lock() = Some(record.clone());
        record
    }

    /// Moves to another user's record, if the user has changed.
    fn follow_user(&self) {
        // While the page hydrates, state has the server's user for a moment.
        let is_free = self.options.settings.per_user && !self.scope().hydrating();
        let Some(old) = self.record().filter(|_| is_free) else { return };
        let user = self.current_user();
        if user != *self.user.lock() {
            old.detach();
            let new = self.open(user);
            self.start_from_default();
            self.target.ask(crate::pipeline::OtherUser);
            new.load();
        }
    }

    fn on_event(&self, event: &mut dyn Any) {
        if event.is::<WillWrite>() || event.is::<Watched>() {
            self.follow_user();
        }
        let Some(record) = self.record() else {
            if event.downcast_ref() == Some(&Order::Reopen) {
                self.open(self.current_user()).load();
            }
            return;
        };
        if let Some(WillWrite { wants_edit, .. }) = event.downcast_mut() {
            record.begin_loading();
            *wants_edit |= record.state().is_early() && !self.scope().hydrating();
        } else if let Some(edit) = event.downcast_mut::<Edit>() {
            record.announce(edit.take());
        } else if let Some(crossing) = event.downcast_ref::<Crossing>() {
            record.announce_crossing(crossing.clone());
        } else if let Some(write) = event.downcast_ref::<Writing>() {
            self.on_write(&record, write);
        } else if let Some(Written(origin)) = event.downcast_ref() {
            self.after_write(&record, *origin);
        } else if let Some(order) = event.downcast_ref::<Order>() {
            self.obey(&record, *order);
        } else if let Some(logout) = event.downcast_mut::<WillLogOut>() {
            self.log_out(&record, logout);
        } else if let Some(FirstUseAfterLogout { handled }) = event.downcast_mut() {
            *handled = true;
        } else if let Some(Describe { text: text @ None, .. }) = event.downcast_mut() {
            let coding = &self.options.coding;
            *text = self
                .target
                .peek(|value| coding.encode(value).ok())
                .flatten()
                .filter(|_| !coding.is_part());
        } else if let Some(WhichUser(user @ None)) = event.downcast_mut() {
            user.clone_from(&record.marks.user);
        } else if event.downcast_ref() == Some(&HydrationEvent::WillRewind) {
            record.save();
        } else if let Some(encode) = Encode::of(event)
            && encode.destination == Destination::Page
            && self.options.settings.audience == Audience::BothWithPage
            && let Some(fingerprint) = record.seen_fingerprint()
        {
            let text = Some(Ok(format!("\"{fingerprint}\"")));
            encode.put(&fingerprint_key(&record.key), self.target.origin(), text);
        }
    }

    /// A write during hydration repeats the server's, and is not the visitor's to keep.
    fn is_visitors(&self, origin: Origin) -> bool {
        origin == Origin::Reset || (origin != Origin::Storage && !self.scope().hydrating())
    }

    /// An early write counts even if it leaves the value equal, since the stored one may differ.
    fn on_write(&self, record: &Arc<Record>, write: &Writing) {
        if self.is_visitors(write.origin) && record.state().is_early() {
            record.note_early(write);
        }
    }

    fn after_write(&self, record: &Arc<Record>, origin: Origin) {
        if !self.is_visitors(origin) {
            return;
        }
        record.note_change(origin);
        if self.scope().enter().is_open() {
            self.changed.notify();
        } else {
            // A cleanup has written, and no subscriber will run again.
            record.detach();
        }
    }

    fn obey(&self, record: &Arc<Record>, order: Order) {
        match order {
            Order::LoadShared if self.options.settings.per_user => {}
            Order::LoadShared | Order::LoadPerUser => {
                self.follow_user();
                record.begin_loading();
            }
            Order::Reload => record.load(),
            Order::Flush => record.save(),
            Order::Reopen => {}
            Order::ScopeEnds => {
                record.detach();
                self.loaded.finish();
            }
        }
    }

    fn log_out(&self, record: &Arc<Record>, logout: &mut WillLogOut) {
        if record.marks.ends_with_logout_of(logout.user.as_deref()) {
            let storage = self.options.settings.storage.clone();
            let fate = Fate::Removed(Removal { storage, default_text: record.default_text() });
            logout.keys.push(record.key_in_use(fate));
            record.step(Event::Close);
        } else {
            logout.keys.push(record.key_in_use(Fate::Spared));
            if record.marks.keep {
                return;
            }
            record.detach();
        }
        *self.record.lock() = None;
    }

    pub(super) fn is_loaded(&self) -> bool {
        if self.target.is_member()
            && let Some(member) = self.target.signal()
        {
            // Keeps it alive, or each look would make a new member and start another load.
            member.handle().track();
        }
        let loaded = self.loaded.signal.try_get() == Ok(true);
        // Hydration must see what the server saw.
        match self.options.settings.audience {
            Audience::Browser => loaded && !self.scope().is_hydrating(),
            Audience::BothWithPage => loaded || self.scope().is_hydrating(),
            Audience::Both | Audience::Server => {
                loaded
                    || (self.record().is_some_and(|r| r.is_waiting())
                        && self.scope().is_hydrating())
            }
        }
    }

    pub(super) fn poll_loaded(&self, cx: &Context<'_>) -> Poll<Result<(), Error>> {
        self.scope().drive(cx);
        let _entry = self.scope().enter();
        graph::detached(|| self.follow_user());
        let is_early = self.record().is_some_and(|record| record.state().is_early());
        if !is_early || self.scope().is_disposed() {
            return Poll::Ready(
                self.record().and_then(|record| record.refusal()).map_or(Ok(()), Err),
            );
        }
        self.loaded.waiting.add(cx);
        Poll::Pending
    }

    pub(super) fn flush(&self) {
        if let Some(record) = self.record() {
            record.save();
        }
    }

    pub(super) fn overwrite(&self) {
        self.force(Change::Overwrite);
    }

    pub(super) fn remove(&self) {
        let _entry = self.scope().enter();
        if let Some(default) = graph::detached(|| self.target.default_value()) {
            self.target.replace(default, Origin::Reset);
            self.force(Change::Remove);
        }
    }

    fn force(&self, change: Change) {
        let _entry = self.scope().enter();
        graph::detached(|| self.follow_user());
        if let Some(record) = self.record() {
            record.force(change);
        }
    }
}
