//! One stored value of one atom in one scope: the work that its [`State`] calls for.
//!
//! A record can outlive its tie to the atom, as when the user changes or the scope ends during a save.
//! It then finishes its work with a copy of the value.

mod loading;
mod saving;

use std::sync::Arc;

use super::{
    coding::Types,
    early::EarlyWrites,
    machine::{Change, Event, State},
    persist::{Options, Settings},
    queue::Queue,
    saver::Loaded,
    storages::{Fate, KeyInUse, Storages},
    stored::Marks,
    user::user_hash,
};
use crate::{
    Error, ErrorKind, Scope,
    definitions::{Edit, Origin},
    graph::{self, AnyNode, AnyValue, Erased},
    hydration::fingerprint,
    pipeline::{AnyTarget, Crossing, Writing},
    platform::Mutex,
    reactive::panics::{attempt, caught},
};

pub(super) struct Record {
    pub(super) key: String,
    pub(super) marks: Marks,
    options: Arc<Options>,
    target: AnyTarget,
    types: Arc<dyn Types>,
    storages: Arc<Storages>,
    queue: Arc<Queue>,
    /// How many logouts came before this record.
    earlier_logouts: usize,
    loaded: Arc<Loaded>,
    inner: Mutex<Inner>,
}

/// It changes only under the scope's lock. No user's code runs while its own is held.
struct Inner {
    state: State,
    seen: Seen,
    /// Where only a part is stored: its text when it was last loaded or saved.
    clean_part: Option<Seen>,
    early: EarlyWrites,
    /// Why it has stopped.
    refusal: Option<Error>,
    check: Check,
    /// Once detached: the value, and the default.
    copy: Option<Arc<(Erased, Erased)>>,
    /// Keeps a family's member alive while its value is needed.
    _member: Option<AnyNode>,
}

/// What the storage held when this record last looked or wrote.
#[derive(Clone, Copy, PartialEq)]
enum Seen {
    Nothing,
    Text(u64),
    /// Tabs that share their writes take turns at saving them.
    Unknown,
}

impl Seen {
    fn of(text: Option<&str>) -> Self {
        text.map_or(Self::Nothing, |text| Self::Text(fingerprint(text)))
    }
}

/// A debounced save may be a closing page's last act, with no time to look at what is stored. So that
/// look begins with the change, and is repeated only if it takes no time.
#[derive(Clone, Copy, PartialEq)]
enum Check {
    NotBegun,
    Instant,
    Slow,
}

impl Record {
    pub(super) fn new(
        options: &Arc<Options>,
        target: &AnyTarget,
        types: &Arc<dyn Types>,
        storages: &Arc<Storages>,
        loaded: &Arc<Loaded>,
        user: Option<&str>,
    ) -> Arc<Self> {
        let Settings { key, storage, .. } = &options.settings;
        let marks = Marks { keep: target.is_kept_on_logout(), user: user.map(user_hash) };
        if marks.user.is_some() {
            storages.note_user(marks.user.as_ref());
        }
        Arc::new(Self {
            key: user.map_or_else(|| key.clone(), |user| format!("{key}@{user}")),
            marks,
            options: options.clone(),
            target: target.clone(),
            types: types.clone(),
            storages: storages.clone(),
            queue: storages.queue(storage),
            earlier_logouts: storages.logout_count(),
            loaded: loaded.clone(),
            inner: Mutex::new(Inner {
                state: State::Waiting(None),
                seen: Seen::Nothing,
                clean_part: None,
                early: EarlyWrites::default(),
                refusal: None,
                check: Check::NotBegun,
                copy: None,
                _member: None,
            }),
        })
    }

    fn scope(&self) -> &Scope {
        &self.target.scope
    }

    fn settings(&self) -> &Settings {
        &self.options.settings
    }

    pub(super) fn state(&self) -> State {
        self.inner.lock().state
    }

    pub(super) fn is_waiting(&self) -> bool {
        matches!(self.state(), State::Waiting(_))
    }

    pub(super) fn refusal(&self) -> Option<Error> {
        let inner = self.inner.lock();
        inner.refusal.clone().filter(|_| matches!(inner.state, State::Stopped { .. }))
    }

    pub(super) fn key_in_use(&self, fate: Fate) -> KeyInUse {
        KeyInUse { queue: self.queue.clone(), key: self.key.clone(), fate }
    }

    /// Makes a transition, and gives the new state.
    pub(super) fn step(&self, event: Event) -> State {
        let _entry = self.scope().enter();
        // A logout does not reach a record that has been detached.
        let has_ended = self.storages.has_ended(&self.marks, self.earlier_logouts);
        let state = self.state().on(if has_ended { Event::Close } else { event });
        let member = (state.needs_value() && self.target.is_member()).then(|| self.target.signal());
        let mut inner = self.inner.lock();
        inner.state = state;
        let released = std::mem::replace(&mut inner._member, member.flatten());
        drop((inner, released));
        if let Some((tell, has_failed)) = self.settings().on_outcome.zip(state.has_failed(event)) {
            tell(self.scope(), &self.key, has_failed);
        }
        state
    }

    fn is_closed(&self) -> bool {
        self.state() == State::Closed || self.storages.has_ended(&self.marks, self.earlier_logouts)
    }

    /// Makes a transition, and starts the task that the new state may call for.
    fn start(self: &Arc<Self>, event: Event, timing: Timing) {
        let _entry = self.scope().enter();
        if !self.state().is_busy() && self.step(event).is_busy() {
            self.queue.push(self.scope(), &self.key, Box::pin(self.clone().work(timing)));
        }
    }

    /// One task does all that comes up meanwhile, since a scope that has ended starts no other.
    async fn work(self: Arc<Self>, mut timing: Timing) {
        let (mut state, mut first_panic) = (self.state(), None);
        while state.is_busy() {
            let step = async {
                match state {
                    State::Saving { change, .. } => self.write(change).await,
                    _ => self.read(timing).await,
                }
            };
            // A subscriber or the error hook may panic as a step's batch ends. The work that is left comes first.
            state = caught(step).await.unwrap_or_else(|panic| {
                first_panic.get_or_insert(panic);
                self.state()
            });
            timing = Timing::AfterHydration;
        }
        if let Some(panic) = first_panic {
            std::panic::resume_unwind(panic);
        }
    }

    /// Waits while a part of the page hydrates, since the atom then has the server's value.
    async fn hydrated(&self) {
        self.scope().hydrated_unless(|| self.copy().is_some()).await;
    }

    fn copy(&self) -> Option<Arc<(Erased, Erased)>> {
        self.inner.lock().copy.clone()
    }

    fn with_value<R>(&self, f: impl FnOnce(&dyn AnyValue) -> R) -> Result<R, Error> {
        // Or another thread could detach it after the look for a copy, and the atom be the next user's.
        let entry = self.scope().enter();
        entry.leave(match self.copy() {
            Some(copy) => Ok(f(&*copy.0)),
            None => self.target.peek(f).ok_or_else(Error::disposed),
        })
    }

    fn default_value(&self) -> Result<Erased, Error> {
        let _entry = self.scope().enter();
        let default = || graph::detached(|| self.target.default_value());
        self.copy().map(|copy| copy.1.share()).or_else(default).ok_or_else(Error::disposed)
    }

    fn text_of(&self, value: &dyn AnyValue) -> Result<String, Error> {
        attempt(|| self.settings().versions.wrap(&self.options.coding.encode(value)?, &self.marks))
    }

    fn own_text(&self) -> Result<String, Error> {
        self.with_value(|value| self.text_of(value))?
    }

    pub(super) fn default_text(&self) -> Option<String> {
        attempt(|| self.text_of(&*self.default_value()?)).ok()
    }

    /// The value in `text`, put onto `rest`, and whether the text is in today's form.
    fn decode(&self, text: &str, rest: &dyn AnyValue) -> Result<(Erased, bool), Error> {
        let (coding, default) = (&self.options.coding, self.default_value()?);
        let fill = |json: &str| coding.encode(&*coding.decode_older(json, rest, &*default)?.0);
        let (json, is_current) = self.settings().versions.unwrap(text, &fill)?;
        let (value, has_new_fields) = coding.decode_older(&json, rest, &*default)?;
        let has_marks = Marks::of(text).as_ref() == Some(&self.marks);
        Ok((value, is_current && has_marks && !has_new_fields))
    }

    fn report(&self, error: Error) {
        self.target.report(error.with_key(&self.key));
    }

    /// Whether text that failed with `error` may be saved over.
    fn may_replace(&self, error: &Error) -> bool {
        self.settings().replace_damaged
            && matches!(error.kind(), ErrorKind::Decode | ErrorKind::Limit)
    }

    fn refuse(&self, error: Error) -> State {
        self.inner.lock().refusal = Some(error.clone().with_key(&self.key));
        let state = self.step(Event::Refused);
        self.report(error);
        state
    }

    pub(super) fn announce(&self, edit: Edit) {
        self.inner.lock().early.announce(edit);
    }

    pub(super) fn announce_crossing(&self, crossing: Crossing) {
        let inner = &mut *self.inner.lock();
        if inner.state.is_early() {
            inner.early.announce_crossing(crossing);
        }
    }

    pub(super) fn note_early(&self, write: &Writing) {
        let mut early = std::mem::take(&mut self.inner.lock().early);
        self.target.peek(|current| early.note(write, current, &*self.types));
        self.inner.lock().early = early;
        self.note_change(write.origin);
    }

    pub(super) fn note_change(&self, origin: Origin) {
        let state = self.state();
        if origin == Origin::Remote && !state.is_early() {
            self.inner.lock().seen = Seen::Unknown;
        }
        if origin == Origin::Write && self.settings().per_user {
            self.storages.note_user(self.marks.user.as_ref());
        }
        // A family would otherwise leave a text behind for each member that it ever had.
        let removes = origin == Origin::Reset && self.target.is_member();
        self.step(Event::Changed(if removes { Change::Remove } else { Change::Write }));
    }

    pub(super) fn force(self: &Arc<Self>, change: Change) {
        if self.state().is_early() {
            self.inner.lock().early.discard_stored();
        }
        self.step(Event::Changed(change));
        self.save();
    }

    /// Ends the tie to the atom, and finishes what is left with the value that the atom has now.
    pub(super) fn detach(self: &Arc<Self>) {
        if !self.state().needs_value() {
            if self.is_waiting() {
                self.step(Event::Close);
            }
            return;
        }
        let copy = self.target.peek(<dyn AnyValue>::copy).zip(self.default_value().ok());
        // While the page hydrates the value is the server's, and a change was saved before that began.
        if copy.is_none() || self.scope().hydrating() {
            self.step(Event::Close);
            return;
        }
        let _old = std::mem::replace(&mut self.inner.lock().copy, copy.map(Arc::new));
        self.begin_loading();
        self.save();
    }
}

/// When a stored value may be given to the atom.
#[derive(Clone, Copy, PartialEq)]
enum Timing {
    AfterHydration,
    /// If the storage answers at once.
    AtOnce,
}
