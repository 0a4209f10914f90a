//! How a scope follows a page: what the server notes while it renders, and how the browser
//! repeats that render.
//!
//! A key that the server wrote during the render hydrates with the value that was shown, and
//! ignores the browser's repeat of those writes. If two values were shown, it starts from the value
//! before the render and the writes are replayed. Either way it then takes the final value.

use std::{
    collections::HashMap,
    fmt,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering::Relaxed},
    },
};

use super::{Texts, debug_keys, document, envelope, section};
use crate::{
    Error, ErrorKind, Job, MaybeSend, Scope, Signal,
    definitions::{Identity, Visit},
    platform::{Mutex, shareable},
    reactive::later,
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Plain,
    /// A server render is under way.
    Rendering,
    /// Components are repeating the server's render, and state is as the server had it.
    Hydrating,
    Hydrated,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Step {
    /// Set the visitor's changes aside.
    Rewind,
    /// More values have arrived.
    Adopt,
    /// Move on to the server's final values, and bring the visitor's changes back.
    Resume,
}

#[derive(Default)]
pub(crate) struct PageState {
    mode: AtomicU8,
    /// Counts the changes to what a capture would hold.
    revision: AtomicUsize,
    was_reset: AtomicBool,
    listener: Mutex<Option<Arc<shareable!(Fn())>>>,
    render: OnceLock<&'static Render>,
}

/// What a scope does only during a server render. Behind pointers, a browser build links none of it.
pub(crate) struct Render {
    announce_change: fn(&Scope),
    /// Runs a component's read, and notes that the state beneath it has been shown.
    pub(crate) show: fn(&Scope, &mut dyn FnMut()),
}

static RENDER: Render = Render {
    announce_change: |scope| {
        let page = &scope.host().page;
        page.revision.fetch_add(1, Relaxed);
        if let Some(listener) = page.listener.lock().clone() {
            later(&scope.graph, move || listener());
        }
    },
    show: |scope, read| {
        let (entry, mut newly) = (scope.enter(), false);
        entry.sources(read, |source| {
            newly |= !source.is_tagged();
            source.tag(true);
        });
        // How a written key hydrates depends on which of its values were shown.
        if newly && scope.existing::<Journal>(&JOURNAL).is_some() {
            scope.announce_change();
        }
    },
};

impl PageState {
    pub(crate) fn mode(&self) -> Mode {
        [Mode::Plain, Mode::Rendering, Mode::Hydrating, Mode::Hydrated]
            [usize::from(self.mode.load(Relaxed) & 3)]
    }

    pub(crate) fn set_mode(&self, mode: Mode) {
        self.mode.store(mode as u8, Relaxed);
    }

    pub(crate) fn begin_render(&self) {
        _ = self.render.set(&RENDER);
        self.set_mode(Mode::Rendering);
    }

    pub(crate) fn render(&self) -> Option<&'static Render> {
        self.render.get().copied().filter(|_| self.mode() == Mode::Rendering)
    }

    pub(crate) fn revision(&self) -> usize {
        self.revision.load(Relaxed)
    }

    pub(crate) fn note_reset(&self) {
        self.was_reset.store(true, Relaxed);
    }

    pub(crate) fn was_reset(&self) -> bool {
        self.was_reset.load(Relaxed)
    }

    pub(crate) fn listen(&self, listener: Option<Arc<shareable!(Fn())>>) {
        let _old = std::mem::replace(&mut *self.listener.lock(), listener);
    }
}

/// What the server knows of one key that was written during the render.
struct Written {
    initial: String,
    /// The first two different values that were shown.
    shown: Vec<String>,
    warned: bool,
}

impl Written {
    fn show(&mut self, text: &str) {
        if self.shown.len() < 2 && self.shown.iter().all(|shown| shown != text) {
            self.shown.push(text.to_owned());
        }
    }
}

static JOURNAL: Identity = Identity::new();
type Journal = Arc<Mutex<HashMap<String, Written>>>;

static PHASE: Identity = Identity::new();

static WAITING: Identity = Identity::new();
type Waiting = Arc<Mutex<Vec<Job>>>;

/// A server scope's state at one moment, for the browser. See [`Provider::capture`].
///
/// [`Provider::capture`]: crate::adapter::Provider::capture
#[derive(Clone, Default)]
pub struct Capture {
    values: Texts,
    rendered: Texts,
    replayed: Texts,
}

impl Capture {
    /// The payload for [`Provider::hydrating`](crate::adapter::Provider::hydrating), safe inside
    /// `<script>` as it is. It is also a valid [`Snapshot`](crate::Snapshot).
    pub fn to_json(&self) -> String {
        let Self { values, rendered, replayed } = self;
        document(&[("values", values), ("rendered", rendered), ("replayed", replayed)])
    }

    /// What a part of the page that renders now needs beyond `sent`, or `None` if nothing: the keys
    /// written during the render, and with `sent` given, all that differs from it.
    pub fn update(&self, sent: Option<&Capture>) -> Option<Capture> {
        let mut update = Self::default();
        for (key, text) in &self.values {
            let written = self.rendered.contains_key(key) || self.replayed.contains_key(key);
            if written {
                update.rendered.insert(key.clone(), text.clone());
            }
            if written || sent.is_some_and(|sent| sent.values.get(key) != Some(text)) {
                update.values.insert(key.clone(), text.clone());
            }
        }
        (!update.values.is_empty()).then_some(update)
    }
}

impl fmt::Debug for Capture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_keys("Capture", &self.values, f)
    }
}

impl Scope {
    /// Call it under the lock, once what a capture would hold has changed.
    pub(crate) fn announce_change(&self) {
        self.host().page.render().inspect(|render| (render.announce_change)(self));
    }

    pub(super) fn journal(&self, key: &str, text: String, shown: bool) {
        let journal = self.instance(&JOURNAL, Journal::default);
        let mut journal = journal.lock();
        let new = || Written { initial: text.clone(), shown: Vec::new(), warned: false };
        let written = journal.entry(key.to_owned()).or_insert_with(new);
        if shown {
            written.show(&text);
        }
    }

    /// Reports what cannot be sent, and captures the rest.
    pub(crate) fn capture(&self) -> Capture {
        let entry = self.enter();
        let (values, mut encoder) = self.encode();
        let mut capture = Capture { values, ..Capture::default() };
        let journal = self.existing::<Journal>(&JOURNAL).unwrap_or_default();
        for (key, written) in journal.lock().iter_mut() {
            let Some(last) = capture.values.get(key) else { continue };
            if encoder.shown.contains(key) {
                written.show(last);
            }
            if written.shown.len() < 2 {
                capture.rendered.insert(key.clone(), written.shown.first().unwrap_or(last).clone());
                continue;
            }
            capture.replayed.insert(key.clone(), written.initial.clone());
            if !std::mem::replace(&mut written.warned, true) {
                let message = "the server rendered it with two different values; write it before \
                               anything shows it, best before the provider renders";
                encoder.errors.push(Error::new(ErrorKind::RenderedTwice, message).with_key(key));
            }
        }
        drop(entry);
        encoder.errors.into_iter().for_each(|error| self.report(error));
        capture
    }

    /// Puts state back to how the server had it, with `payload` added, until `resume`.
    pub(crate) fn rewind(&self, payload: Option<&str>) {
        let (entry, page) = (self.enter(), &self.host().page);
        let before = page.mode();
        if before == Mode::Hydrating && payload.is_none() {
            return;
        }
        if let Some(Err(error)) = payload.map(|payload| self.receive_payload(payload)) {
            self.report(error);
        }
        self.enter_mode(Mode::Hydrating);
        if before == Mode::Hydrated {
            // What is on screen already must not see the visitor's changes come and go.
            entry.pause(true);
        }
        let step = if before == Mode::Hydrating { Step::Adopt } else { Step::Rewind };
        self.visit(&mut Visit::Hydrate(step));
        self.received(|received| received.taken());
    }

    fn receive_payload(&self, payload: &str) -> Result<(), Error> {
        let document = envelope(payload)?;
        let part = |name, required| section(&document, name, required);
        self.receive(part("values", true)?, part("rendered", false)?, part("replayed", false)?);
        Ok(())
    }

    pub(crate) fn resume(&self) {
        let (entry, page) = (self.enter(), &self.host().page);
        if page.mode() != Mode::Hydrating {
            return;
        }
        self.enter_mode(Mode::Hydrated);
        entry.pause(false);
        self.visit(&mut Visit::Hydrate(Step::Resume));
        self.received(|received| received.conclude());
        let jobs = self.existing::<Waiting>(&WAITING).map(|jobs| std::mem::take(&mut *jobs.lock()));
        jobs.into_iter().flatten().for_each(crate::graph::detached);
    }

    /// Whether components are repeating the server's render, so that state must be as it was there.
    /// A running computed or effect now depends on it.
    pub fn is_hydrating(&self) -> bool {
        self.phase().node().track();
        self.hydrating()
    }

    pub(crate) fn hydrating(&self) -> bool {
        self.host().page.mode() == Mode::Hydrating
    }

    fn phase(&self) -> Signal<bool> {
        self.instance(&PHASE, || self.signal(self.hydrating()))
    }

    fn enter_mode(&self, mode: Mode) {
        self.host().page.set_mode(mode);
        self.existing::<Signal<bool>>(&PHASE).inspect(|phase| phase.set(self.hydrating()));
    }

    /// Runs `job` now, or if the page is hydrating, as soon as it has. This is the moment to bring
    /// in what only the browser knows.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let width = scope.signal(0);
    /// scope.after_hydration({
    ///     let width = width.clone();
    ///     move || width.set(800)
    /// });
    /// assert_eq!(width.get(), 800);
    /// ```
    pub fn after_hydration(&self, job: impl FnOnce() + MaybeSend + 'static) {
        let _entry = self.enter();
        if self.hydrating() {
            self.instance(&WAITING, Waiting::default).lock().push(Box::new(job));
        } else {
            job();
        }
    }
}
