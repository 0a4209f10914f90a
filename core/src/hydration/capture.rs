//! The server's side: what was written and shown during a render, and the payload that tells it.
//!
//! A key that the server wrote during the render hydrates with the value that was shown, and ignores
//! the browser's repeat of those writes. If two values were shown, it starts from the value before the
//! render, and the writes are replayed. Either way it then takes the final value. Likewise, a load
//! that was shown only as pending reads as pending until the page has hydrated.

use std::{
    fmt,
    panic::Location,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
};

use super::{
    Snapshot,
    key_map::KeyMap,
    machine::{RenderHooks, Shown, UnkeyedSeed},
    received::{PENDING, is_result},
    snapshot::{Destination, ENCODING, Texts, debug_keys, document, field_size, too_large},
};
use crate::{
    Error, ErrorKind, Scope,
    graph::Extension,
    platform::{Mutex, shareable},
    reactive::{reports::Explained, when_unlocked},
};

#[derive(Default)]
struct RenderLog {
    /// Counts the changes to what a capture would hold.
    revision: AtomicUsize,
    on_revision: Mutex<Option<Arc<shareable!(Fn())>>>,
    /// The keys that have been written during the render.
    journal: Mutex<KeyMap<WrittenKey>>,
    /// In a debug build: those that have been shown, each with whether it has been warned of.
    unkeyed_seeds: Mutex<Vec<(UnkeyedSeed, bool)>>,
    /// The browser hydrates only parts of the page, so what is shown need not travel.
    has_static_parts: AtomicBool,
}

impl Extension for RenderLog {
    fn clear(&self) {
        let _listener = self.on_revision.lock().take();
        *self.journal.lock() = KeyMap::default();
    }
}

struct WrittenKey {
    origin: &'static Location<'static>,
    /// The value before the first write.
    initial: String,
    /// The first two different values that were shown.
    shown: Vec<String>,
    /// Whether it has been warned of as rendered twice.
    warned: bool,
}

impl WrittenKey {
    fn note_shown(&mut self, text: &str) {
        if self.shown.len() < 2 && self.shown.iter().all(|shown| shown != text) {
            self.shown.push(text.to_owned());
        }
    }
}

static HOOKS: RenderHooks = RenderHooks {
    state_changed: |scope| {
        let log = scope.render_log();
        log.revision.fetch_add(1, Relaxed);
        if let Some(listener) = log.on_revision.lock().clone() {
            when_unlocked(&scope.graph, move || listener());
        }
    },
    show: |scope, read| {
        let (_entry, mut shown) = (scope.enter(), Shown::default());
        scope.graph.leaves(read).iter().for_each(|leaf| leaf.send_event(&mut shown));
        // A load's inputs, such as a token, are often meant to stay on the server.
        if !shown.is_through_load {
            shown.unkeyed_seeds.into_iter().for_each(|seed| scope.note_unkeyed_seed(seed));
        }
        if shown.changes_capture {
            scope.note_state_change();
        }
    },
};

/// A server scope's state at one moment, for the browser. See [`Provider::capture`].
///
/// [`Provider::capture`]: crate::adapter::Provider::capture
#[derive(Clone, Default)]
pub struct Capture {
    values: Texts,
    rendered: Texts,
    replayed: Texts,
    outdated: Texts,
    /// In a debug build with no error hook: the mistakes that will make hydration fail, as keys.
    warnings: Texts,
}

impl Capture {
    /// The payload for [`Provider::hydrating`](crate::adapter::Provider::hydrating), safe inside
    /// `<script>` as it is. It is also a valid [`Snapshot`](crate::Snapshot).
    pub fn to_json(&self) -> String {
        let Self { values, rendered, replayed, outdated, warnings } = self;
        document(&[
            ("values", values),
            ("rendered", rendered),
            ("replayed", replayed),
            ("outdated", outdated),
            ("warnings", warnings),
        ])
    }

    /// What a part of the page that renders now needs beyond `sent`, or `None` if nothing: the keys
    /// written during the render, and with `sent` given, all that differs from it.
    pub fn update(&self, sent: Option<&Capture>) -> Option<Capture> {
        let mut update = Self::default();
        for (key, text) in self.values.iter() {
            let written = self.rendered.contains_key(key) || self.replayed.contains_key(key);
            if written {
                let pending =
                    self.rendered.get(key).filter(|shown| *shown == PENDING && is_result(text));
                update.rendered.insert(key.clone(), pending.unwrap_or(text).clone());
            }
            if written || sent.is_some_and(|sent| sent.values.get(key) != Some(text)) {
                update.values.insert(key.clone(), text.clone());
            }
            if let Some(mark) = self.outdated.get(key)
                && sent.is_some_and(|sent| !sent.outdated.contains_key(key))
            {
                update.values.insert(key.clone(), text.clone());
                update.outdated.insert(key.clone(), mark.clone());
            }
        }
        if let Some(sent) = sent.filter(|_| cfg!(debug_assertions)) {
            update.warnings.clone_from(&self.warnings);
            update.warnings.retain(|warning, _| !sent.warnings.contains_key(warning));
        }
        (!update.values.is_empty() || !update.warnings.is_empty()).then_some(update)
    }

    /// Leaves out the values that would have the browser refuse the whole page's state, and gives an error
    /// for each.
    fn fit(&mut self) -> impl Iterator<Item = Error> + use<> {
        let Self { values, rendered, replayed, outdated, warnings } = self;
        let size = |key: &str, text: &str| {
            let shown = rendered.get(key).or_else(|| replayed.get(key));
            // In an update, a written key has its final value twice.
            let again = shown.map(|shown| field_size(key, shown).max(field_size(key, text)));
            let mark = outdated.get(key).map(|mark| field_size(key, mark));
            field_size(key, text) + again.unwrap_or(0) + mark.unwrap_or(0)
        };
        // JSON may escape each byte of a warning.
        let rest = 128 + warnings.keys().map(|warning| 6 * warning.len() + 8).sum::<usize>();
        let left_out = too_large(values, rest, &size);
        for section in [values, rendered, replayed, outdated] {
            left_out.iter().for_each(|(key, _)| _ = section.remove(key));
        }
        left_out.into_iter().map(|(_, error)| error)
    }
}

impl fmt::Debug for Capture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_keys("Capture", &self.values, f)
    }
}

impl Scope {
    fn render_log(&self) -> &RenderLog {
        self.graph.extension()
    }

    pub(crate) fn begin_capturing(&self) {
        ENCODING.set();
        self.begin_rendering(&HOOKS);
    }

    pub(crate) fn end_capturing(&self) {
        self.render_log().on_revision.lock().take();
        self.end_rendering();
    }

    pub(crate) fn capture_revision(&self) -> usize {
        self.render_log().revision.load(Relaxed)
    }

    pub(crate) fn on_capture_revision(&self, listener: Arc<shareable!(Fn())>) {
        let _old = self.render_log().on_revision.lock().replace(listener);
    }

    pub(crate) fn allow_static_parts(&self) {
        self.render_log().has_static_parts.store(true, Relaxed);
    }

    fn note_unkeyed_seed(&self, seed: UnkeyedSeed) {
        let log = self.render_log();
        let mut seeds = log.unkeyed_seeds.lock();
        if !log.has_static_parts.load(Relaxed) && seeds.iter().all(|known| known.0 != seed) {
            seeds.push((seed, false));
        }
    }

    /// Adds to `errors` the seeds that have not been warned of yet. Gives what the browser is to print,
    /// since its own framework will say only that hydration has failed.
    fn warn_of_mismatches(&self, errors: &mut Vec<Error>) -> Texts {
        let is_duplicate = |error: &&Error| error.kind() == ErrorKind::DuplicateKey;
        let mut all: Vec<_> = errors.iter().filter(is_duplicate).cloned().collect();
        for (seed, warned) in self.render_log().unkeyed_seeds.lock().iter_mut() {
            let message = format!(
                "an atom of `{}` was set for this request and rendered, but the browser will hydrate \
                 with its default; add `.hydrate(\"a-key\")` to its definition, or if it is a secret, \
                 render another atom that has a key",
                seed.type_name
            );
            let warning = Error::new(ErrorKind::NotHydrated, message).of_definition(seed.origin);
            errors.extend((!std::mem::replace(warned, true)).then(|| warning.clone()));
            all.push(warning);
        }
        let mut warnings = Texts::default();
        for warning in all.iter().filter(|_| !self.has_error_hook()) {
            warnings.insert(Explained(warning).to_string(), "true".to_owned());
        }
        warnings
    }

    pub(super) fn journal_write(
        &self,
        key: &str,
        origin: &'static Location<'static>,
        replaced: String,
        was_shown: bool,
    ) {
        let mut journal = self.render_log().journal.lock();
        let first =
            || WrittenKey { origin, initial: replaced.clone(), shown: Vec::new(), warned: false };
        let written = journal.get_or_insert_with(key, first);
        if was_shown {
            written.note_shown(&replaced);
        }
    }

    /// Reports what cannot be sent, and captures the rest.
    pub(crate) fn capture(&self) -> Capture {
        let entry = self.enter();
        let (Snapshot { values, outdated }, mut encode) = self.encode(Destination::Page);
        let mut capture = Capture { values, outdated, ..Capture::default() };
        for key in encode.shown_pending.drain(..).filter(|key| capture.values.contains_key(key)) {
            capture.rendered.insert(key, PENDING.to_owned());
        }
        for (key, written) in self.render_log().journal.lock().iter_mut() {
            let Some(last) = capture.values.get(key) else { continue };
            if encode.shown.contains_key(key) {
                written.note_shown(last);
            }
            if written.shown.len() < 2 {
                capture.rendered.insert(key.clone(), written.shown.first().unwrap_or(last).clone());
                continue;
            }
            capture.replayed.insert(key.clone(), written.initial.clone());
            if !std::mem::replace(&mut written.warned, true) {
                let message = "the server rendered it with two different values; write it before \
                               anything shows it, best before the provider renders";
                let warning = Error::new(ErrorKind::RenderedTwice, message).with_key(key);
                encode.errors.push(warning.of_definition(written.origin));
            }
        }
        if cfg!(debug_assertions) {
            capture.warnings = self.warn_of_mismatches(&mut encode.errors);
        }
        encode.errors.extend(capture.fit());
        drop(entry);
        encode.errors.into_iter().for_each(|error| self.report(error));
        capture
    }
}
