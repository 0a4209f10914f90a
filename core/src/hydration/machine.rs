//! The state machine of hydration: a scope's [`Phase`], and each atom's [`AtomState`].
//!
//! ```text
//! server     Plain --begin_rendering--> Rendering --end_rendering--> Plain
//! browser    Plain --rewind--> Hydrating --resume--> Live --rewind--> Hydrating --resume--> Live …
//! ```
//!
//! Each part of a page hydrates between a `rewind` and a `resume`, and must find the state that the
//! server rendered. The visitor may have changed things by then, so an atom keeps both values:
//!
//! | state | on | becomes |
//! |---|---|---|
//! | `Synced` | a read or a write while `Rendering` | `Rendered` |
//! | `Synced` | a write while `Live`, or from storage while `Plain` | `Changed`, keeping the old value |
//! | `Synced`, `Changed` | `rewind` | `Rewound`, with the server's value |
//! | `Rewound` | a write | the same; if it is *pinned*, the write repeats the server's and is ignored |
//! | `Rewound` | a reset | the same, without the visitor's value |
//! | `Rewound` | `resume` | `Changed` with the visitor's value back, or `Synced` if there was none |
//!
//! A new atom begins as `Rewound` while `Hydrating`, as `Changed` if its key was reset before its first
//! use, and otherwise as `Synced`. Signals that belong to no atom are never rewound.

use std::{
    any::Any,
    cell::Cell,
    future::poll_fn,
    panic::Location,
    sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::Relaxed},
    task::{Poll, Waker},
};

use super::{
    key::{KeyedAtom, Rest},
    received::{Occasion, Payload, Received, Sent},
};
use crate::{
    Job, MaybeSend, Scope, Signal,
    definitions::{Extent, Identity, Origin, WriteObserver},
    graph::{self, AnyNode, Erased, Extension, Handle},
    platform::{Mutex, OnceLock, Used},
    probe::{self, Happening},
    reactive::IsPlainValue,
};

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// The scope is not part of a server-rendered page, or not yet.
    Plain,
    /// A server render is under way.
    Rendering,
    /// Components are repeating the server's render, and state is as the server had it.
    Hydrating,
    /// The visitor can act.
    Live,
}

/// The events of a `rewind` and a `resume`, in the order sent.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum HydrationEvent {
    /// The visitor's state is still in place.
    WillRewind,
    /// Atoms set the visitor's values aside, and take the server's.
    Rewind,
    /// Atoms have the server's values.
    Rewound,
    /// Atoms move on to the server's final values, and take the visitor's back.
    Resume,
    /// The visitor's state is in place again.
    Resumed,
    /// Storage is read, ahead of the jobs that have waited for hydration.
    Ended,
}

/// The event that tells an atom or a load that a component of a server render has read it.
#[derive(Default)]
pub(crate) struct Shown {
    /// Set by one that must now hydrate differently.
    pub(crate) changes_capture: bool,
    /// Set by a load, whose inputs hear the event too.
    pub(crate) is_through_load: bool,
    /// Only a debug build looks for them.
    pub(super) unkeyed_seeds: Vec<UnkeyedSeed>,
}

impl HydrationEvent {
    #[inline(always)]
    pub(crate) fn of(event: &dyn Any) -> Option<Self> {
        if PAGES.get() { event.downcast_ref().copied() } else { None }
    }
}

impl Shown {
    #[inline(always)]
    pub(crate) fn of(event: &mut dyn Any) -> Option<&mut Self> {
        if super::snapshot::ENCODING.get() { event.downcast_mut() } else { None }
    }
}

/// An atom that a request set before its render, and that has no key to travel by.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct UnkeyedSeed {
    pub(super) type_name: &'static str,
    pub(super) origin: &'static Location<'static>,
}

/// The event that asks an atom for its `left_server_behind`.
struct LeftServerBehind(bool);

/// What a scope does only during a server render. Behind pointers, a browser build links none of it.
pub(super) struct RenderHooks {
    pub(super) state_changed: fn(&Scope),
    pub(super) show: fn(&Scope, &mut dyn FnMut()),
}

/// All of it but `render` is written only under the scope's lock.
#[derive(Default)]
struct Page {
    phase: AtomicU8,
    rewinds: AtomicU32,
    /// The graph's clock at the first resume. A later version is from a write of the visitor's.
    live_since: OnceLock<u64>,
    /// Whether an atom has been written, other than by a repeat of the server's render.
    written: AtomicBool,
    render: OnceLock<&'static RenderHooks>,
    after_hydration: Mutex<Vec<Job>>,
}

impl Extension for Page {
    fn clear(&self) {
        let _jobs = std::mem::take(&mut *self.after_hydration.lock());
    }
}

/// Is set as a scope first leaves the phase `Plain`.
static PAGES: Used = Used::new();

/// The signal behind `is_hydrating`.
static IS_HYDRATING: Identity = Identity::new();
static IS_HYDRATING_WAS_READ: Used = Used::new();

/// Is set as a scope first enters the phase `Rendering`.
static RENDERS: Used = Used::new();

impl Scope {
    fn page(&self) -> &Page {
        self.graph.extension()
    }

    #[inline(always)]
    fn phase(&self) -> Phase {
        if PAGES.get() { self.phase_of_page() } else { Phase::Plain }
    }

    fn phase_of_page(&self) -> Phase {
        let phase =
            self.graph.existing_extension::<Page>().map_or(0, |page| page.phase.load(Relaxed));
        [Phase::Plain, Phase::Rendering, Phase::Hydrating, Phase::Live][usize::from(phase & 3)]
    }

    fn set_phase(&self, phase: Phase) {
        PAGES.set();
        self.page().phase.store(phase as u8, Relaxed);
        if IS_HYDRATING_WAS_READ.get()
            && let Some(signal) = self.existing::<Signal<bool>>(&IS_HYDRATING)
        {
            signal.set(phase == Phase::Hydrating);
        }
    }

    pub(super) fn begin_rendering(&self, hooks: &'static RenderHooks) {
        RENDERS.set();
        _ = self.page().render.set(hooks);
        self.set_phase(Phase::Rendering);
    }

    pub(super) fn end_rendering(&self) {
        self.set_phase(Phase::Plain);
    }

    /// Puts state back to how the server had it, with `payload` added, until `resume`.
    pub(crate) fn rewind(&self, payload: Option<&str>) {
        let (entry, before) = (self.enter(), self.phase());
        if before == Phase::Hydrating && payload.is_none() {
            return;
        }
        match payload.map(Payload::parse) {
            Some(Ok(payload)) => self.receive(payload),
            Some(Err(error)) => self.report(error),
            None => {}
        }
        self.broadcast(&mut HydrationEvent::WillRewind);
        if before != Phase::Hydrating {
            self.page().rewinds.fetch_add(1, Relaxed);
        }
        self.set_phase(Phase::Hydrating);
        if before == Phase::Live {
            // What is on screen already must not see the visitor's changes go and come back.
            entry.pause(true);
        }
        self.broadcast(&mut HydrationEvent::Rewind);
        self.broadcast(&mut HydrationEvent::Rewound);
        self.received(Received::clear_arrived);
    }

    pub(crate) fn resume(&self) {
        let entry = self.enter();
        if self.phase() != Phase::Hydrating {
            return;
        }
        self.set_phase(Phase::Live);
        self.page().live_since.get_or_init(|| entry.now());
        entry.pause(false);
        self.broadcast(&mut HydrationEvent::Resume);
        self.broadcast(&mut HydrationEvent::Resumed);
        self.received(Received::pin_replayed);
        self.broadcast(&mut HydrationEvent::Ended);
        let jobs = std::mem::take(&mut *self.page().after_hydration.lock());
        jobs.into_iter().for_each(graph::detached);
    }

    /// Whether components are repeating the server's render, so that state must be as it was there.
    /// A running computed or effect now depends on it.
    pub fn is_hydrating(&self) -> bool {
        IS_HYDRATING_WAS_READ.set();
        self.instance(&IS_HYDRATING, || self.signal(self.hydrating())).node().track();
        self.hydrating()
    }

    /// As `is_hydrating`, untracked.
    pub(crate) fn hydrating(&self) -> bool {
        self.phase() == Phase::Hydrating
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
        self.run_or_put_off(Box::new(job));
    }

    fn run_or_put_off(&self, job: crate::Job) {
        let entry = self.enter();
        if self.hydrating() && !entry.is_disposed() {
            self.page().after_hydration.lock().push(job);
        } else if !self.hydrating() {
            job();
        }
    }

    /// Waits while a part of the page hydrates, unless there is no need to.
    pub(crate) async fn hydrated_unless(&self, has_no_need: impl Fn() -> bool) {
        /// Wakes when its job runs, and also when the end of the scope drops that.
        struct WakeOnDrop(Waker);
        impl Drop for WakeOnDrop {
            fn drop(&mut self) {
                self.0.wake_by_ref();
            }
        }
        poll_fn(|cx| {
            if !self.hydrating() || has_no_need() || self.is_disposed() {
                return Poll::Ready(());
            }
            let wake = WakeOnDrop(cx.waker().clone());
            self.after_hydration(move || drop(wake));
            Poll::Pending
        })
        .await;
    }

    /// Whether `signal` has a value that the server did not have, and that no rewind takes back.
    pub(crate) fn is_beyond_rewind(&self, signal: &Handle) -> bool {
        let (mut left_behind, mut is_plain) = (LeftServerBehind(false), IsPlainValue(false));
        signal.send_event(&mut left_behind);
        signal.send_event(&mut is_plain);
        let is_visitors = self.page().live_since.get().is_some_and(|then| signal.version() > *then);
        left_behind.0 || (is_plain.0 && is_visitors)
    }

    /// How many stretches of hydration have begun.
    pub(crate) fn rewinds(&self) -> u32 {
        self.graph.existing_extension::<Page>().map_or(0, |page| page.rewinds.load(Relaxed))
    }

    pub(crate) fn note_written(&self) {
        self.page().written.store(true, Relaxed);
    }

    pub(crate) fn was_written(&self) -> bool {
        self.graph.existing_extension::<Page>().is_some_and(|page| page.written.load(Relaxed))
    }

    #[inline(always)]
    pub(crate) fn is_rendering(&self) -> bool {
        RENDERS.get() && self.phase() == Phase::Rendering
    }

    #[inline(always)]
    fn render_hooks(&self) -> Option<&'static RenderHooks> {
        self.is_rendering().then(|| self.page().render.get().copied())?
    }

    /// Call it under the lock, once what a capture would hold has changed.
    pub(crate) fn note_state_change(&self) {
        if let Some(hooks) = self.render_hooks() {
            (hooks.state_changed)(self);
        }
    }

    /// Runs a component's `read`. In a server render, it notes that the atoms beneath were shown.
    pub(crate) fn show(&self, read: &mut dyn FnMut()) {
        match self.render_hooks() {
            Some(hooks) => (hooks.show)(self, read),
            None => read(),
        }
    }
}

#[derive(Default)]
enum AtomState {
    /// The value is the one that the server has, or had at the end of its render.
    #[default]
    Synced,
    /// On the server, during the render.
    Rendered { written: bool, shown_since: bool },
    /// The value is the visitor's.
    Changed { servers: Erased },
    /// The value is the server's, for a part of the page to hydrate with.
    Rewound { visitors: Option<Erased>, pinned: bool },
}

/// One atom's part in hydration.
pub(crate) struct AtomHydration {
    scope: Scope,
    key: Option<KeyedAtom>,
    state: Cell<AtomState>,
    /// A component has written it while hydrating, which the server did not.
    left_server_behind: Cell<bool>,
    /// In a debug build: the app has set it in a request's scope, before the render.
    is_seeded: Cell<bool>,
    seed: UnkeyedSeed,
}

impl AtomHydration {
    /// For a new atom or member.
    pub(crate) fn new(
        scope: &Scope,
        key: Option<KeyedAtom>,
        type_name: &'static str,
        origin: &'static Location<'static>,
    ) -> Self {
        Self {
            scope: scope.lend(),
            key,
            state: Cell::default(),
            left_server_behind: Cell::new(false),
            is_seeded: Cell::new(false),
            seed: UnkeyedSeed { type_name, origin },
        }
    }

    /// What the atom starts from: what the scope was handed, else `inherited`, else `default`.
    pub(crate) fn first_value(
        &self,
        mut inherited: Option<Erased>,
        default: &dyn Fn() -> Erased,
    ) -> Erased {
        let phase = self.scope.phase();
        // A parent's value is newer than the parent's snapshot, but not than the page's.
        let outranked = inherited.is_some() && matches!(phase, Phase::Plain | Phase::Rendering);
        let sent = self.sent(Occasion::Creation, &|| Some(default())).filter(|_| !outranked);
        let Sent { value: servers, pinned, spent } =
            sent.unwrap_or(Sent { value: None, pinned: false, spent: false });
        let mut own = || inherited.take().unwrap_or_else(default);
        let (value, state) = match (servers, phase == Phase::Hydrating) {
            (Some(servers), true) => {
                (servers, AtomState::Rewound { visitors: spent.then(own), pinned })
            }
            (None, true) => (own(), AtomState::Rewound { visitors: None, pinned }),
            (Some(servers), false) if spent => (own(), AtomState::Changed { servers }),
            (servers, false) => (servers.unwrap_or_else(own), AtomState::Synced),
        };
        self.state.set(state);
        value
    }

    /// Whether the value is the visitor's, though the signal may never have been written.
    pub(crate) fn is_changed(&self) -> bool {
        self.inspect(|state| matches!(state, AtomState::Changed { .. }))
    }

    fn inspect<R>(&self, f: impl FnOnce(&AtomState) -> R) -> R {
        let state = self.state.take();
        let result = f(&state);
        self.state.set(state);
        result
    }

    fn sent(&self, occasion: Occasion, rest: Rest<'_>) -> Option<Sent<Option<Erased>>> {
        let key = self.key.as_ref()?;
        (key.work.sent)(key, &self.scope, occasion, rest)
    }

    /// Takes what the server sent for this occasion, if anything, and says whether that is pinned.
    fn adopt(&self, signal: &AnyNode, occasion: Occasion) -> Option<bool> {
        let sent = self.sent(occasion, &|| signal.value()).filter(|sent| !sent.spent)?;
        if let Some(value) = sent.value {
            signal.set_directly(value);
        }
        Some(sent.pinned)
    }

    fn rewind(&self, signal: &AnyNode) {
        let (visitors, pinned, occasion) = match self.state.take() {
            AtomState::Rewound { visitors, pinned } => (visitors, pinned, Occasion::Arrival),
            AtomState::Changed { servers } => (exchange(signal, servers), false, Occasion::Rewind),
            AtomState::Synced | AtomState::Rendered { .. } => (None, false, Occasion::Rewind),
        };
        let pinned = self.adopt(signal, occasion).unwrap_or(pinned);
        self.state.set(AtomState::Rewound { visitors, pinned });
    }

    fn resume(&self, signal: &AnyNode) {
        let state = self.state.take();
        self.adopt(signal, Occasion::Resume);
        if let AtomState::Rewound { visitors: Some(visitors), .. } = state
            && let Some(servers) = exchange(signal, visitors)
        {
            self.state.set(AtomState::Changed { servers });
        }
    }
}

/// Sets the value behind the observers' backs, and gives the one that it replaces.
fn exchange(signal: &AnyNode, value: Erased) -> Option<Erased> {
    let old = signal.value();
    signal.set_directly(value);
    old
}

impl WriteObserver for AtomHydration {
    fn before_write(&self, signal: &AnyNode, origin: Origin, _: Extent) -> bool {
        let phase = self.scope.phase();
        let is_rendering = RENDERS.get() && phase == Phase::Rendering;
        // A stored value differs from the server's even if it was loaded before the page began.
        let is_visitors =
            phase == Phase::Live || (phase == Phase::Plain && origin == Origin::Storage);
        match (self.state.take(), &self.key) {
            (AtomState::Rewound { .. }, _) if origin == Origin::Reset => {
                self.state.set(AtomState::Rewound { visitors: None, pinned: false });
            }
            (state @ AtomState::Rewound { pinned, .. }, _) => {
                self.state.set(state);
                return !pinned;
            }
            (AtomState::Synced, _) if is_visitors => {
                let changed = signal.value().map(|servers| AtomState::Changed { servers });
                self.state.set(changed.unwrap_or_default());
            }
            // Nothing has shown it yet, so the render starts from the stored value. See `after_write`.
            (AtomState::Synced, Some(_)) if is_rendering && origin == Origin::Storage => {}
            (state, Some(key)) if is_rendering => {
                let (written, shown) = match state {
                    AtomState::Rendered { written, shown_since } => (written, shown_since),
                    _ => (false, false),
                };
                self.state.set(AtomState::Rendered { written: true, shown_since: false });
                if shown || !written {
                    (key.work.journal)(key, &self.scope, signal, shown);
                }
            }
            (state, _) => self.state.set(state),
        }
        true
    }

    fn after_write(&self, signal: &AnyNode, origin: Origin) {
        if cfg!(debug_assertions) && self.scope.is_request() && self.scope.phase() == Phase::Plain {
            self.is_seeded.set(origin == Origin::Write);
        }
        if let Some(key) = &self.key
            && self.scope.is_rendering()
            && self.inspect(|state| matches!(state, AtomState::Synced))
        {
            self.state.set(AtomState::Rendered { written: true, shown_since: false });
            (key.work.journal)(key, &self.scope, signal, false);
        }
        if !self.scope.hydrating() {
            self.scope.note_written();
        } else if self.key.is_some() && self.sent(Occasion::Resume, &|| signal.value()).is_none() {
            self.left_server_behind.set(true);
        }
        if self.key.is_some() {
            self.scope.note_state_change();
        }
    }

    fn on_event(&self, signal: &AnyNode, event: &mut dyn Any) {
        if PAGES.get()
            && let Some(step @ (HydrationEvent::Rewind | HydrationEvent::Resume)) =
                event.downcast_ref()
        {
            self.scope.invalidate_fork_image();
            let _span = probe::during(&self.scope.graph, || Happening::Hydration);
            return if *step == HydrationEvent::Rewind {
                self.rewind(signal)
            } else {
                self.resume(signal)
            };
        }
        if let Some(LeftServerBehind(answer)) = event.downcast_mut() {
            *answer = self.left_server_behind.get();
        }
        let Some(key) = &self.key else {
            if cfg!(debug_assertions)
                && self.is_seeded.get()
                && let Some(Shown { unkeyed_seeds, .. }) = event.downcast_mut()
            {
                unkeyed_seeds.push(self.seed);
            }
            return;
        };
        let (written, shown) = self.inspect(|state| match state {
            AtomState::Rendered { written, shown_since } => (*written, *shown_since),
            _ => (false, false),
        });
        if let Some(Shown { changes_capture, .. }) = Shown::of(event) {
            *changes_capture |= written && !shown;
            return self.state.set(AtomState::Rendered { written, shown_since: true });
        }
        (key.work.on_event)(key, &self.scope, signal, written && shown, event);
    }
}
