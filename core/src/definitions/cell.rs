//! The signal behind an atom, a store or a family's member, and the one path that writes it.
//!
//! None of it is generic. A type gives only its clone, its destructor and its [`Values`].

use std::{
    any::Any,
    cell::{Cell, OnceCell},
    sync::Arc,
};

use super::edit::WillWrite;
use crate::{
    MaybeSend, MaybeSendSync, Scope, WeakSource,
    graph::{self, AnyNode, AnyValue, Change, Erased, Handle, Interceptor, Label},
    platform::Used,
    probe::{self, Happening, Provenance},
    reactive::FindWeak,
};

/// Is set before any observer [intercepts](WriteObserver::intercepts), or any atom is [`Watched`].
pub(crate) static MIDDLEWARE: Used = Used::new();

/// Where a change came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// The app: `set`, `update` or `dispatch`. Only these pass through `before`.
    Write,
    /// Undo, redo or time travel.
    Replay,
    /// A stored value has been loaded.
    Storage,
    /// Another tab, or another machine.
    Remote,
    /// `reset` or `reset_all`.
    Reset,
}

impl Origin {
    fn provenance(self) -> Provenance {
        match self {
            Self::Write => Provenance::Write,
            Self::Replay => Provenance::Replay,
            Self::Storage => Provenance::Storage,
            Self::Remote => Provenance::Remote,
            Self::Reset => Provenance::Reset,
        }
    }
}

/// How much of the value a write replaces.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    /// The result does not depend on the value before.
    Whole,
    InPlace,
    /// In place and through a lens, which sends a [`Patched`](super::Patched) if that is wanted.
    Part,
}

/// What `reset_all` does to a cell.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnLogout {
    Reset,
    Keep,
}

/// The events around the reset that a logout makes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LogoutReset {
    Begins,
    Ends,
}

/// The events for following an atom at once, where the end of the batch would be too late.
#[derive(PartialEq)]
pub(crate) enum Watched {
    /// Is sent to the atom.
    FromNowOn,
    /// Is broadcast after each of its writes.
    WasWritten,
}

/// What a definition says of its values.
pub(crate) trait Values: Any + MaybeSendSync {
    fn same(&self, old: &dyn AnyValue, new: &dyn AnyValue) -> bool;
    fn default_value(&self) -> Erased;
}

/// How a layer further up takes part in a cell's writes. All of it is called under the scope's lock.
pub(crate) trait WriteObserver: MaybeSend {
    /// Whether `intercept` has to see each new value, which makes an `update` work on a clone.
    fn intercepts(&self) -> bool {
        false
    }

    /// Changes or refuses a value that the app is writing.
    fn intercept(&self, _current: &dyn AnyValue, new: Erased) -> Option<Erased> {
        Some(new)
    }

    /// Called before a write of any origin. False stops it.
    fn before_write(&self, _signal: &AnyNode, _origin: Origin, _extent: Extent) -> bool {
        true
    }

    /// Called after a write that changed the value, and after every reset.
    fn after_write(&self, signal: &AnyNode, origin: Origin);

    /// Hears the events that are sent to the signal.
    fn on_event(&self, signal: &AnyNode, event: &mut dyn Any);
}

pub(crate) struct AtomCell {
    scope: Scope,
    pub(crate) label: Label,
    pub(crate) values: Arc<dyn Values>,
    pub(crate) on_logout: OnLogout,
    broadcasts_writes: Cell<bool>,
    /// Hydration, a family and middleware.
    observers: [OnceCell<Box<dyn WriteObserver>>; 3],
}

impl AtomCell {
    pub(crate) fn new(
        scope: &Scope,
        label: Label,
        values: Arc<dyn Values>,
        on_logout: OnLogout,
    ) -> Self {
        let (broadcasts_writes, observers) = Default::default();
        Self { scope: scope.lend(), label, values, on_logout, broadcasts_writes, observers }
    }

    /// Lends `f` the signal's cell. `None` for a plain signal, and once the scope is disposed.
    pub(crate) fn of<R>(signal: &AnyNode, f: impl FnOnce(&Self) -> R) -> Option<R> {
        signal.with_interceptor(f)
    }

    /// Adds an observer. It is asked after the earlier ones before a write, and ahead of them after it.
    pub(crate) fn observe(&self, observer: Box<dyn WriteObserver>) {
        let free = self.observers.iter().find(|slot| slot.get().is_none());
        _ = free.expect("a cell has room for its observers").set(observer);
    }

    fn observers(&self) -> impl DoubleEndedIterator<Item = &dyn WriteObserver> {
        self.observers.iter().filter_map(|slot| slot.get().map(|observer| &**observer))
    }

    /// Lets the observers change or refuse a value that the app is writing.
    pub(crate) fn intercept(&self, signal: &AnyNode, value: Erased) -> Option<Erased> {
        if !MIDDLEWARE.get() {
            return Some(value);
        }
        self.observers().filter(|observer| observer.intercepts()).try_fold(
            value,
            |value, observer| {
                observer.on_event(signal, &mut WillWrite::default());
                signal.try_peek(|current| graph::detached(|| observer.intercept(current, value)))?
            },
        )
    }

    /// Every write goes through here, but for those that hydration and a transition's preview make
    /// and take back. `apply` makes it past the cell, and says whether it changed anything.
    pub(crate) fn write(
        &self,
        signal: &AnyNode,
        origin: Origin,
        extent: Extent,
        apply: &mut dyn FnMut() -> bool,
    ) {
        if !self.observers().all(|observer| observer.before_write(signal, origin, extent)) {
            return;
        }
        let node = || signal.handle().id();
        let _span = probe::during(&self.scope.graph, || Happening::Write {
            node: node(),
            from: origin.provenance(),
        });
        self.scope.invalidate_fork_image();
        if apply() || origin == Origin::Reset {
            self.observers().rev().for_each(|observer| observer.after_write(signal, origin));
            if MIDDLEWARE.get() && self.broadcasts_writes.get() {
                self.scope.broadcast(&mut Watched::WasWritten);
            }
        }
    }

    /// Writes `value` without asking `intercept`.
    pub(crate) fn replace(&self, signal: &AnyNode, value: Erased, origin: Origin) {
        let mut value = Some(value);
        let mut set = || value.take().is_some_and(|value| signal.set_directly(value));
        self.write(signal, origin, Extent::Whole, &mut set);
    }

    pub(crate) fn reset(&self, signal: &AnyNode) {
        self.replace(signal, graph::detached(|| self.values.default_value()), Origin::Reset);
    }
}

impl Interceptor for AtomCell {
    fn same(&self, old: &dyn AnyValue, new: &dyn AnyValue) -> bool {
        self.values.same(old, new)
    }

    fn label(&self) -> Label {
        Label { name: self.label.name.or(Some("atom")), ..self.label }
    }

    fn on_event(&self, signal: &AnyNode, event: &mut dyn Any) {
        if super::Reset::is(event) && self.on_logout == OnLogout::Reset {
            signal.handle().send_event(&mut LogoutReset::Begins);
            self.scope.reporting_panics(|| self.reset(signal));
            return signal.handle().send_event(&mut LogoutReset::Ends);
        }
        if MIDDLEWARE.get() && event.downcast_ref() == Some(&Watched::FromNowOn) {
            return self.broadcasts_writes.set(true);
        }
        self.observers().for_each(|observer| observer.on_event(signal, event));
        if let Some(FindWeak { found: found @ None, .. }) = event.downcast_mut() {
            // No family has answered, so this is an atom, which lives as long as its scope.
            let atom = signal.clone();
            *found =
                Some(WeakSource::new(move || (!atom.handle().is_disposed()).then(|| atom.clone())));
        }
    }

    fn set(&self, signal: &AnyNode, value: Erased) {
        if let Some(value) = self.intercept(signal, value) {
            self.replace(signal, value, Origin::Write);
        }
    }

    fn update(&self, signal: &AnyNode, except: Option<&Handle>, change: Change<'_>) {
        let write = |except: Option<&Handle>, change: Change<'_>| {
            let extent = if except.is_some() { Extent::Part } else { Extent::InPlace };
            self.write(signal, Origin::Write, extent, &mut || {
                signal.update_directly(except, &mut *change);
                true
            });
        };
        if !MIDDLEWARE.get() || !self.observers().any(|observer| observer.intercepts()) {
            return write(except, change);
        }
        // An observer may refuse the result, or change any part of it. So the change is made to a
        // clone, and no dependent is excepted.
        signal.handle().send_event(&mut WillWrite::default());
        let Some(mut draft) = signal.try_peek(|value| value.copy()) else { return };
        // With the value borrowed, so that a write from inside `change` is refused as it always is.
        signal.try_peek(|_| change(draft.make_mut()));
        if let Some(mut value) = self.intercept(signal, draft) {
            write(None, &mut |current| current.exchange(value.make_mut()));
        }
    }
}
