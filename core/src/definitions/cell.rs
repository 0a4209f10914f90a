//! The signal behind an atom, a store or a family's member, and the one path that writes it.

use std::{
    any::{Any, TypeId},
    cell::{Cell, OnceCell},
};

use crate::{
    MaybeSend, Scope, Signal, Value, WeakSource,
    graph::{self, Behavior, Handle, Label, RawSignal},
    platform::{Used, sendable},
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

/// How much of the value a write replaces.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    /// The result does not depend on the value before.
    Whole,
    InPlace,
    /// In place and through a lens, which sends a [`Patched`] if that is wanted.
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

/// The event before a write looks at the value. An observer may still change that value.
#[derive(Default)]
pub(crate) struct WillWrite {
    /// Set by an observer that wants to hear the write's [`Edit`].
    pub(crate) wants_edit: bool,
    /// Set by an observer that wants to hear [`Patched`].
    pub(crate) wants_patch: bool,
}

/// The event, in the middle of a write through a lens, with the way back from that write.
pub(crate) struct Patched(pub(crate) Option<Box<dyn Patch>>);

/// What one write changed in a value. `whole` is a value of the signal's type.
pub(crate) trait Patch: MaybeSend {
    /// Takes the write back, or makes it again if it has been taken back.
    fn swap(&mut self, whole: &mut dyn Any);
    /// Whether `whole` is sure to differ from the value before the write.
    fn differs(&self, whole: &dyn Any) -> bool;
    /// If it holds all of one part: that part's address in `whole`, and its type.
    fn whole_part(&self, whole: &dyn Any) -> Option<(usize, TypeId)>;
}

/// The event that says how the next write in place can be made again, on another value of its type.
#[cfg_attr(not(feature = "persist"), allow(dead_code))]
pub(crate) enum Edit {
    /// Nothing is known but the value before and after.
    Update,
    Action(Reduce),
    SetPart(SwapPart),
    UpdatePart(SwapPart),
}

impl Edit {
    /// Gives the edit to one observer. Any other sees a plain update.
    #[cfg(feature = "persist")]
    pub(crate) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::Update)
    }
}

type Reduce = Box<sendable!(FnOnce(&mut dyn Any))>;

/// Swaps the written part between two whole values. False if one of them lacks that part.
pub(crate) type SwapPart = Box<sendable!(Fn(&mut dyn Any, &mut dyn Any) -> bool)>;

/// How a layer further up takes part in a cell's writes. All of it is called under the scope's lock.
pub(crate) trait WriteObserver<T>: Any + MaybeSend {
    /// Whether `intercept` has to see each new value, which makes an `update` work on a clone.
    fn intercepts(&self) -> bool {
        false
    }

    /// Changes or refuses a value that the app is writing.
    fn intercept(&self, _current: &T, new: T) -> Option<T> {
        Some(new)
    }

    /// Called before a write of any origin. False stops it.
    fn before_write(&self, _signal: &RawSignal<T>, _origin: Origin, _extent: Extent) -> bool {
        true
    }

    /// Called after a write that changed the value, and after every reset.
    fn after_write(&self, _signal: &RawSignal<T>, _origin: Origin) {}

    /// Hears the events that are sent to the signal.
    fn on_event(&self, _signal: &RawSignal<T>, _event: &mut dyn Any) {}
}

pub(crate) struct AtomCell<T: 'static> {
    scope: Scope,
    label: Label,
    pub(crate) same: fn(&T, &T) -> bool,
    default: Box<sendable!(Fn() -> T)>,
    pub(crate) on_logout: OnLogout,
    broadcasts_writes: Cell<bool>,
    /// Hydration, a family and middleware.
    observers: [OnceCell<Box<dyn WriteObserver<T>>>; 3],
}

impl<T: Value> AtomCell<T> {
    /// Makes a signal that starts from `value`, and is reset to `default`.
    pub(crate) fn signal(
        scope: &Scope,
        label: Label,
        same: fn(&T, &T) -> bool,
        value: T,
        default: Box<sendable!(Fn() -> T)>,
        on_logout: OnLogout,
    ) -> Signal<T> {
        let observers = Default::default();
        let cell = Self {
            scope: scope.lend(),
            label,
            same,
            default,
            on_logout,
            broadcasts_writes: Cell::new(false),
            observers,
        };
        Signal(RawSignal::new::<_, false>(&scope.graph, value, cell))
    }

    /// Lends `f` the signal's cell. `None` for a plain signal, and once the scope is disposed.
    pub(crate) fn of<R>(signal: &RawSignal<T>, f: impl FnOnce(&Self) -> R) -> Option<R> {
        signal.with_behavior(f)
    }

    /// Adds an observer. It is asked after the earlier ones before a write, and ahead of them after it.
    pub(crate) fn observe(&self, observer: Box<dyn WriteObserver<T>>) {
        let free = self.observers.iter().find(|slot| slot.get().is_none());
        _ = free.expect("a cell has room for its observers").set(observer);
    }

    pub(crate) fn observers(&self) -> impl DoubleEndedIterator<Item = &dyn WriteObserver<T>> {
        self.observers.iter().filter_map(|slot| slot.get().map(|observer| &**observer))
    }

    pub(crate) fn origin(&self) -> &'static std::panic::Location<'static> {
        self.label.origin
    }

    pub(crate) fn name(&self) -> Option<&'static str> {
        self.label.name
    }

    pub(crate) fn default_value(&self) -> T {
        (self.default)()
    }

    /// Lets the observers change or refuse a value that the app is writing.
    pub(crate) fn intercept(&self, signal: &RawSignal<T>, value: T) -> Option<T> {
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
    /// and take back. `apply` makes it, and says whether it changed anything.
    fn write(
        &self,
        signal: &RawSignal<T>,
        origin: Origin,
        extent: Extent,
        apply: &mut dyn FnMut() -> bool,
    ) {
        if !self.observers().all(|observer| observer.before_write(signal, origin, extent)) {
            return;
        }
        self.scope.invalidate_fork_image();
        if apply() || origin == Origin::Reset {
            self.observers().rev().for_each(|observer| observer.after_write(signal, origin));
            if MIDDLEWARE.get() && self.broadcasts_writes.get() {
                self.scope.broadcast(&mut Watched::WasWritten);
            }
        }
    }

    /// Writes `value` without asking `intercept`.
    pub(crate) fn replace(&self, signal: &RawSignal<T>, value: T, origin: Origin) {
        let mut value = Some(value);
        let mut set = || value.take().is_some_and(|value| signal.set_directly(value));
        self.write(signal, origin, Extent::Whole, &mut set);
    }

    /// As `replace`, for a value that is made in place.
    pub(crate) fn rebuild(
        &self,
        signal: &RawSignal<T>,
        change: &mut dyn FnMut(&mut T),
        origin: Origin,
    ) {
        self.write(signal, origin, Extent::Whole, &mut || {
            signal.update_directly(None, &mut *change);
            true
        });
    }

    pub(crate) fn reset(&self, signal: &RawSignal<T>) {
        self.replace(signal, graph::detached(&self.default), Origin::Reset);
    }
}

impl<T: Value> Behavior<T> for AtomCell<T> {
    fn same(&self, old: &T, new: &T) -> bool {
        (self.same)(old, new)
    }

    fn label(&self) -> Label {
        Label { name: self.label.name.or(Some("atom")), ..self.label }
    }

    fn on_event(&self, signal: &RawSignal<T>, event: &mut dyn Any) {
        if super::Reset::is(event) && self.on_logout == OnLogout::Reset {
            signal.handle().send_event(&mut LogoutReset::Begins);
            self.scope.reporting_panics(|| self.reset(signal));
            return signal.handle().send_event(&mut LogoutReset::Ends);
        }
        if MIDDLEWARE.get() && event.downcast_ref() == Some(&Watched::FromNowOn) {
            return self.broadcasts_writes.set(true);
        }
        self.observers().for_each(|observer| observer.on_event(signal, event));
        if let Some(FindWeak(found @ None)) = event.downcast_mut::<FindWeak<T>>() {
            // No family has answered, so this is an atom, which lives as long as its scope.
            let atom = signal.clone();
            *found =
                Some(WeakSource::new(move || (!atom.handle().is_disposed()).then(|| atom.clone())));
        }
    }

    fn intercepts_writes(&self) -> bool {
        true
    }

    fn set(&self, signal: &RawSignal<T>, value: T) {
        if let Some(value) = self.intercept(signal, value) {
            self.replace(signal, value, Origin::Write);
        }
    }

    fn update(
        &self,
        signal: &RawSignal<T>,
        except: Option<&Handle>,
        change: &mut dyn FnMut(&mut T),
    ) {
        let write = |except: Option<&Handle>, change: &mut dyn FnMut(&mut T)| {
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
        let Some(mut draft) = signal.try_peek(T::clone) else { return };
        // With the value borrowed, so that a write from inside `change` is refused as it always is.
        signal.try_peek(|_| change(&mut draft));
        if let Some(mut value) = self.intercept(signal, draft) {
            write(None, &mut |current| std::mem::swap(current, &mut value));
        }
    }
}
