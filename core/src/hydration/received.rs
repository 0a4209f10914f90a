//! The values that a scope was handed, kept as text until their definitions ask for them.

use std::{any::Any, panic::Location, sync::Arc};

use super::{
    Snapshot,
    key_map::KeyMap,
    snapshot::{Texts, duplicate, read_section, sections},
};
use crate::{
    Error, Scope,
    definitions::{FORKS, Freeze, Identity, OnLogout, Reset},
    graph::Extension,
    platform::{Mutex, Used},
    probe::{self, Happening, PROBES},
    reactive::{Listener, reports::log_warning},
};

/// Its number is the one under which a fork inherits what is unspent.
static RECEIVED: Identity = Identity::new();

/// For `Spent::rewinds`: no stretch of hydration will take the value for a new one.
const NEVER_NEW: u32 = 0;

/// What `rendered` has for a load that was shown as pending.
pub(super) const PENDING: &str = "null";

/// Whether `text` may be a load's result.
pub(super) fn is_result(text: &str) -> bool {
    let mut first_key = text.as_bytes();
    while let [b'{' | b' ' | b'\t' | b'\r' | b'\n', rest @ ..] = first_key {
        first_key = rest;
    }
    first_key.starts_with(b"\"Ok\"") || first_key.starts_with(b"\"Err\"")
}

/// Only a fork keeps a share of it, so the code to clone it is linked only where there are forks.
fn unshared(unspent: &mut Arc<Snapshot>) -> &mut Snapshot {
    if FORKS.get() {
        Arc::make_mut(unspent)
    } else {
        Arc::get_mut(unspent).expect("no fork has it")
    }
}

fn is_member(key: &str, family: &str) -> bool {
    key.strip_prefix(family).is_some_and(|rest| rest.starts_with('['))
}

/// The sections of a snapshot or of a page's state. `docs/formats.md` describes them.
#[derive(Default)]
pub(super) struct Payload {
    pub(super) values: Texts,
    pub(super) rendered: Texts,
    pub(super) replayed: Texts,
    pub(super) outdated: Texts,
}

impl Payload {
    pub(super) fn parse(json: &str) -> Result<Self, Error> {
        let document = sections(json)?;
        if cfg!(debug_assertions) {
            let mut warnings = Texts::default();
            read_section(&document, "warnings", &mut warnings)?;
            for warning in warnings.keys() {
                log_warning(&format_args!("from the server: {warning}"));
            }
        }
        let mut payload = Self::default();
        let Self { values, rendered, replayed, outdated } = &mut payload;
        let names = ["values", "rendered", "replayed", "outdated"];
        for (name, texts) in names.into_iter().zip([values, rendered, replayed, outdated]) {
            read_section(&document, name, texts)?;
        }
        Ok(payload)
    }
}

/// The event that says that the results of earlier pages have had their use.
pub(crate) struct NewPage;

static NEW_PAGES: Used = Used::new();

impl NewPage {
    #[inline(always)]
    pub(crate) fn is(event: &dyn Any) -> bool {
        NEW_PAGES.get() && event.is::<Self>()
    }
}

/// What a key hydrates with, if the server wrote it during the render.
#[derive(Clone)]
struct Start {
    text: String,
    /// True if that value is the one that was shown. False if it is the one before the render, and the
    /// browser is to repeat the writes.
    pinned: bool,
}

/// A value that has had its use, and is kept only for parts of the page that hydrate late.
struct Spent {
    text: String,
    /// How often the scope had been rewound by then.
    rewinds: u32,
    was_shown_pending: bool,
}

#[derive(Default)]
pub(super) struct Received {
    /// The sender's final values, less those that are spent. Forks share them.
    unspent: Arc<Snapshot>,
    /// What was unspent at a logout. Only an atom that a logout keeps can still take its value.
    before_logout: Texts,
    notes: KeyMap<Note>,
    /// The keys whose notes may have `has_arrived`, and a start that is not pinned. They keep a part that
    /// hydrates late from costing as much as all those before it.
    arrived: Vec<String>,
    replayed: Vec<String>,
    /// The user has changed since the page was rendered, so its results are good only to hydrate with.
    is_outdated: bool,
    /// Those that have had a member invalidated whose result may yet be streamed.
    changed_families: Vec<&'static str>,
}

/// All else that is known of a key.
#[derive(Default)]
struct Note {
    start: Option<Start>,
    spent: Option<Spent>,
    /// It has just arrived, and an atom that exists already has yet to take it.
    has_arrived: bool,
    /// It has arrived after a change to its family, and so is good only to hydrate with.
    is_late: bool,
    /// The definition that took it.
    owner: Option<&'static Location<'static>>,
}

/// When an atom asks for its value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    Creation,
    Rewind,
    /// More of the payload has arrived while the page hydrates.
    Arrival,
    Resume,
}

/// What an atom is to take.
pub(crate) struct Sent<T> {
    pub(super) value: T,
    pub(super) pinned: bool,
    /// The visitor has reset or replaced it since, and the atom was freed meanwhile.
    pub(super) spent: bool,
}

/// What a load is to take.
pub(crate) struct ServerResult<T> {
    pub(crate) result: T,
    /// False if an earlier part of the page has used it, so that it is good only to hydrate with.
    pub(crate) is_new: bool,
    pub(crate) was_shown_pending: bool,
}

impl Received {
    fn note(&mut self, key: &str) -> &mut Note {
        self.notes.get_or_insert_with(key, Note::default)
    }

    fn spent(&self, key: &str) -> Option<&Spent> {
        self.notes.get(key)?.spent.as_ref()
    }

    pub(super) fn for_atom(
        &self,
        key: &str,
        occasion: Occasion,
        hydrating: bool,
        on_logout: OnLogout,
    ) -> Option<Sent<String>> {
        let note = self.notes.get(key);
        let start = note.and_then(|note| note.start.as_ref());
        let has_arrived = note.is_some_and(|note| note.has_arrived);
        let wanted = match occasion {
            Occasion::Creation => true,
            Occasion::Rewind => start.is_some() || has_arrived,
            Occasion::Arrival => has_arrived,
            Occasion::Resume => start.is_some(),
        };
        let sent = |text: &String, pinned, spent| Sent { value: text.clone(), pinned, spent };
        let kept = || self.before_logout.get(key).filter(|_| on_logout == OnLogout::Keep);
        match (start.filter(|_| hydrating), self.unspent.values.get(key).or_else(kept)) {
            _ if !wanted => None,
            (Some(start), _) => Some(sent(&start.text, start.pinned, false)),
            (None, Some(text)) => Some(sent(text, false, false)),
            (None, None) => self.spent(key).map(|spent| sent(&spent.text, false, true)),
        }
    }

    fn spend(&mut self, key: &str, rewinds: u32) {
        if self.unspent.values.contains_key(key) {
            let unspent = unshared(&mut self.unspent);
            unspent.outdated.remove(key);
            let text = unspent.values.remove(key);
            let note = self.note(key);
            let was_shown_pending = note.start.take().is_some_and(|start| start.text == PENDING);
            note.spent = text.map(|text| Spent { text, rewinds, was_shown_pending });
        }
    }

    fn log_out(&mut self, rewinds: u32) {
        for (key, text) in self.unspent.values.clone().into_entries() {
            // Only a page has parts that may hydrate later.
            if rewinds > 0 {
                self.spend(&key, NEVER_NEW);
            }
            self.before_logout.insert(key, text);
        }
        (self.unspent, self.is_outdated) = (Arc::default(), true);
    }

    /// Ends a stretch of hydration. Writes that were replayed in it will not be replayed again.
    pub(super) fn pin_replayed(&mut self) {
        for key in std::mem::take(&mut self.replayed) {
            let start = self.notes.get_mut(&key).and_then(|note| note.start.as_mut());
            if let Some(start) = start.filter(|start| !start.pinned) {
                let text = self.unspent.values.get(&key).unwrap_or(&start.text).clone();
                *start = Start { text, pinned: true };
            }
        }
    }

    pub(super) fn clear_arrived(&mut self) {
        std::mem::take(&mut self.arrived).iter().for_each(|key| self.note(key).has_arrived = false);
    }

    /// The unspent values, for a fork or a snapshot. A load's inputs are known only once it is used,
    /// so after any write, all that may be a load's result is marked as outdated.
    fn pass_on(&self, written: bool) -> Arc<Snapshot> {
        let mut unspent = self.unspent.clone();
        if written {
            for (key, _) in self.unspent.values.iter().filter(|(_, text)| is_result(text)) {
                Arc::make_mut(&mut unspent).outdated.insert(key.clone(), "true".to_owned());
            }
        }
        unspent
    }
}

/// `None` until the scope is handed something.
#[derive(Default)]
struct Handed(Mutex<Option<Received>>);

impl Extension for Handed {
    fn clear(&self) {
        let _received = self.0.lock().take();
    }
}

/// Passes what was received on to forks, and sets it aside at a logout.
struct Keeper;

impl Listener for Keeper {
    fn on_event(&self, scope: &Scope, event: &mut dyn Any) {
        if let Some(freeze) = Freeze::of(event) {
            let unspent = scope.received(|received| received.pass_on(scope.was_written()));
            freeze.insert(RECEIVED.number(), unspent.unwrap_or_default(), None, OnLogout::Reset);
        } else if Reset::is(event) {
            scope.received(|received| received.log_out(scope.rewinds()));
        }
    }
}

impl Scope {
    /// `None` if this scope has been handed nothing.
    pub(super) fn received<R>(&self, f: impl FnOnce(&mut Received) -> R) -> Option<R> {
        self.handed(false)?.0.lock().as_mut().map(f)
    }

    pub(crate) fn was_handed_values(&self) -> bool {
        self.handed(false).is_some()
    }

    fn handed(&self, is_receiving: bool) -> Option<&Handed> {
        let existing = self.graph.existing_extension::<Handed>();
        if existing.is_some_and(|handed| handed.0.lock().is_some()) {
            return existing;
        }
        let unspent = self.inherited::<Arc<Snapshot>>(RECEIVED.number());
        if unspent.is_none() && !is_receiving {
            return None;
        }
        let (entry, handed) = (self.enter(), self.graph.extension::<Handed>());
        if handed.0.lock().is_none() && !entry.is_disposed() {
            let mut received = handed.0.lock();
            let received = received.get_or_insert_default();
            unspent.into_iter().for_each(|unspent| received.unspent = unspent);
            self.add_listener(Arc::new(Keeper));
        }
        Some(handed)
    }

    pub(super) fn receive(&self, mut payload: Payload) {
        let _entry = self.enter();
        if PROBES {
            for (key, text) in payload.values.iter() {
                probe::tell(&self.graph, || Happening::Received { key, text });
            }
            payload.values.remove(probe::PAGE_KEY);
        }
        self.invalidate_fork_image();
        let mut received = self.handed(true).map(|handed| handed.0.lock());
        let Some(Some(received)) = received.as_deref_mut() else { return };
        for (key, text) in payload.values.iter_mut() {
            let spent = || received.spent(key).map(|spent| &spent.text);
            if received.unspent.values.get(key).or_else(spent) != Some(text) {
                let is_late = received.changed_families.iter().any(|it| is_member(key, it));
                let note = received.note(key);
                (note.has_arrived, note.is_late, note.start) = (true, is_late, None);
                received.arrived.push(key.clone());
                let unspent = unshared(&mut received.unspent);
                unspent.outdated.remove(key);
                unspent.values.insert(key.clone(), std::mem::take(text));
            }
        }
        for (key, mark) in payload.outdated.iter() {
            unshared(&mut received.unspent).outdated.insert(key.clone(), mark.clone());
        }
        for (texts, pinned) in [(&payload.rendered, true), (&payload.replayed, false)] {
            for (key, text) in texts.iter() {
                let note = received.note(key);
                (note.has_arrived, note.start) = (true, Some(Start { text: text.clone(), pinned }));
                if !pinned {
                    received.replayed.push(key.clone());
                }
                received.arrived.push(key.clone());
            }
        }
    }

    /// Whether the browser is to repeat some of the server's writes.
    pub(crate) fn replays(&self) -> bool {
        let is_replayed = |note: &Note| note.start.as_ref().is_some_and(|start| !start.pinned);
        self.received(|it| it.replayed.iter().filter_map(|key| it.notes.get(key)).any(is_replayed))
            == Some(true)
    }

    /// The keys whose values have come with this rewind.
    pub(crate) fn arrived_keys(&self) -> Vec<String> {
        self.received(|received| received.arrived.clone()).unwrap_or_default()
    }

    pub(crate) fn page_is_outdated(&self) -> bool {
        self.received(|received| received.is_outdated) == Some(true)
    }

    #[cfg(feature = "persist")]
    pub(crate) fn outdate_page(&self) {
        self.received(|received| received.is_outdated = true);
    }

    pub(super) fn unused_received(&self) -> Snapshot {
        let unspent = self.received(|received| received.pass_on(self.was_written()));
        Arc::unwrap_or_clone(unspent.unwrap_or_default())
    }

    /// The result that was handed over for a load's `key`. It is new once. After that only a page has it,
    /// for its parts that hydrate late.
    pub(crate) fn take_result<T>(
        &self,
        key: &str,
        origin: &'static Location<'static>,
        decode: fn(&str) -> Result<T, Error>,
    ) -> Option<ServerResult<T>> {
        let ServerResult { result, is_new, was_shown_pending } = self.take_result_text(key)?;
        let report = |error: Error| self.report(error.with_key(key).of_definition(origin));
        let result = decode(&result).map_err(report).ok()?;
        Some(ServerResult { result, is_new, was_shown_pending })
    }

    fn take_result_text(&self, key: &str) -> Option<ServerResult<String>> {
        let (hydrating, rewinds) = (self.hydrating(), self.rewinds());
        let (was_unspent, text) = self.received(|received| {
            let was_unspent = received.unspent.values.contains_key(key);
            let outdated = received.unspent.outdated.contains_key(key);
            received.spend(key, rewinds);
            if outdated {
                received.note(key).spent = None;
            }
            let spent = received.spent(key).filter(|_| was_unspent || rewinds > 0);
            let result = |spent: &Spent| ServerResult {
                result: spent.text.clone(),
                is_new: spent.rewinds == rewinds
                    && (was_unspent || hydrating)
                    && !received.is_outdated
                    && received.notes.get(key).is_none_or(|note| !note.is_late),
                was_shown_pending: spent.was_shown_pending,
            };
            (was_unspent, spent.map(result))
        })?;
        if was_unspent {
            self.invalidate_fork_image();
        }
        text
    }

    pub(crate) fn forget_unused_results(&self) {
        let _entry = self.enter();
        self.invalidate_fork_image();
        self.received(|received| {
            unshared(&mut received.unspent).values.retain(|_, text| !is_result(text));
            for (_, note) in received.notes.iter_mut() {
                note.spent.take_if(|spent| is_result(&spent.text));
            }
            (received.is_outdated, received.changed_families) = (false, Vec::new());
        });
        NEW_PAGES.set();
        self.broadcast(&mut NewPage);
    }

    #[cfg(feature = "persist")]
    pub(crate) fn has_unused_results(&self) -> bool {
        self.received(|it| it.unspent.values.iter().any(|(_, text)| is_result(text))) == Some(true)
    }

    pub(crate) fn has_unspent(&self, key: &str) -> bool {
        self.received(|received| received.unspent.values.contains_key(key)) == Some(true)
    }

    /// Whether a value was handed over for `key`, and has had its use.
    pub(crate) fn has_spent(&self, key: &str) -> bool {
        self.received(|received| received.spent(key).is_some()) == Some(true)
    }

    /// Keeps the value that was handed over for `key` from being used again, but to hydrate with.
    pub(crate) fn discard_received(&self, key: &str) {
        self.invalidate_fork_image();
        self.received(|received| {
            received.spend(key, NEVER_NEW);
            received.before_logout.remove(key);
        });
    }

    /// As `discard_received`, for all the members of a family.
    pub(crate) fn discard_received_members(&self, family: &str) {
        let is_member = |key: &&String| is_member(key, family);
        let keys = self.received(|received| {
            Vec::from_iter(received.unspent.values.keys().filter(is_member).cloned())
        });
        keys.iter().flatten().for_each(|key| self.discard_received(key));
    }

    /// Keeps the results of `family` that are yet to be streamed from being used, but to hydrate with.
    pub(crate) fn distrust_later_members(&self, family: &'static str) {
        self.received(|received| {
            if self.rewinds() > 0 && !received.changed_families.contains(&family) {
                received.changed_families.push(family);
            }
        });
    }

    /// The text that was handed over for `key`. It is given out once.
    pub(crate) fn take_received(&self, key: &str) -> Option<String> {
        let text = self.received(|received| received.unspent.values.get(key).cloned())??;
        self.discard_received(key);
        Some(text)
    }

    /// Reports it if another definition has taken `key`.
    pub(super) fn claim_key(&self, key: &'static str, origin: &'static Location<'static>) {
        let first = self.received(|received| *received.note(key).owner.get_or_insert(origin));
        if let Some(first) = first.filter(|first| *first != origin) {
            self.report(duplicate(key, first, origin));
        }
    }
}
