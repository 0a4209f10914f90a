//! The signal behind an atom, a store or a family's member, and the one path that writes it.

use std::{
    any::Any,
    borrow::Cow,
    cell::{Cell, OnceCell, RefCell},
    panic::Location,
    sync::Arc,
};

use super::{Stateful, Visit, fork::Touch};
use crate::{
    MaybeSendSync, Scope, Signal, Value, WeakSource,
    graph::{self, Behavior, Label, RawSignal, Reach},
    middleware::Origin,
    platform::sendable,
    snapshot::{Mode, Step, Transport},
};

/// What a definition says about its value.
pub(crate) struct Spec<T: 'static> {
    pub(crate) same: fn(&T, &T) -> bool,
    /// The hydration key. All code for JSON is behind the `dyn`, so apps without keys link none.
    pub(crate) keyed: Option<(&'static str, &'static dyn Transport<T>)>,
}

impl<T> Clone for Spec<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Spec<T> {}

/// The middleware of one cell, whatever its actions are.
pub(crate) trait Hooks<T>: MaybeSendSync {
    /// Whether `filter` has to see each new value.
    fn filters(&self) -> bool;
    fn filter(&self, current: &T, new: T) -> Option<T>;
    fn after(&self, signal: &RawSignal<T>, origin: Origin);
    fn each(&self, visit: &mut dyn FnMut(&dyn Any));

    /// For a family's member: finds it by its key, and makes it again if it has been freed.
    fn find_member(&self, _scope: &Scope) -> Option<WeakSource<RawSignal<T>>> {
        None
    }
}

pub(crate) struct AtomCell<T: 'static> {
    pub(crate) scope: Scope,
    pub(crate) spec: Spec<T>,
    /// The key in snapshots. A family's member adds its own to the definition's.
    pub(crate) key: Cow<'static, str>,
    pub(crate) origin: &'static Location<'static>,
    default: Box<sendable!(Fn() -> T)>,
    pub(crate) hooks: OnceCell<Arc<dyn Hooks<T>>>,
    /// While the page hydrates: the value is one that the server rendered, and writes are ignored.
    pub(crate) pinned: Cell<bool>,
    /// On the server: it has been written during the render.
    pub(crate) journaled: Cell<bool>,
    /// The value as the server knew it, once the visitor has changed it.
    served: RefCell<Option<T>>,
    /// The visitor's value, while a late part of the page hydrates.
    parked: RefCell<Option<T>>,
}

impl<T: Value> AtomCell<T> {
    /// Makes the signal. It starts from `inherited`, else the snapshot, else `default`.
    pub(crate) fn signal(
        scope: &Scope,
        (spec, origin): (Spec<T>, &'static Location<'static>),
        member: Option<String>,
        inherited: Option<T>,
        default: impl Fn() -> T + crate::MaybeSend + 'static,
    ) -> Signal<T> {
        let cell = Self {
            scope: scope.lend(),
            spec,
            key: member.map_or(Cow::Borrowed(spec.keyed.map_or("", |keyed| keyed.0)), Cow::Owned),
            origin,
            default: Box::new(default),
            hooks: OnceCell::new(),
            pinned: Cell::new(false),
            journaled: Cell::new(false),
            served: RefCell::new(None),
            parked: RefCell::new(None),
        };
        cell.changing();
        let seeded =
            spec.keyed.and_then(|(_, transport)| transport.seed(&cell, inherited.is_some()));
        let value = seeded.or(inherited).unwrap_or_else(&cell.default);
        Signal(RawSignal::new::<_, false>(&scope.graph, value, cell))
    }

    /// The signal of a static atom or store. `touch` resolves that definition in another scope.
    pub(crate) fn enrolled(
        scope: &Scope,
        (number, origin): (usize, &'static Location<'static>),
        spec: Spec<T>,
        default: fn() -> T,
        touch: impl Fn(&Scope) + MaybeSendSync + 'static,
    ) -> Signal<T> {
        let inherited = scope.host().forking.inherited(number);
        let signal = Self::signal(scope, (spec, origin), None, inherited, default);
        let touch = spec.keyed.map(|_| Arc::new(touch) as Touch);
        scope.enrol(Arc::new(Enrolled { number, signal: signal.clone(), touch }));
        scope.announce_change();
        signal
    }

    pub(crate) fn of<R>(signal: &RawSignal<T>, f: impl FnOnce(&Self) -> R) -> Option<R> {
        signal.with_behavior(f)
    }

    fn changing(&self) {
        self.scope.host().forking.invalidate();
    }

    /// Lets the middleware change or refuse a new value.
    pub(crate) fn filter(&self, signal: &RawSignal<T>, value: T) -> Option<T> {
        match self.hooks.get() {
            Some(hooks) if hooks.filters() => {
                signal.try_peek(|current| graph::detached(|| hooks.filter(current, value)))?
            }
            _ => Some(value),
        }
    }

    /// Every write but hydration's goes through here. `apply` says whether it changed anything.
    pub(crate) fn write(
        &self,
        signal: &RawSignal<T>,
        origin: Origin,
        apply: &mut dyn FnMut() -> bool,
    ) {
        if self.pinned.get() {
            return;
        }
        self.changing();
        let mode = self.scope.host().page.mode();
        // Stored values differ from the server's even if they were loaded before the page began.
        let diverges = mode == Mode::Hydrated || (mode == Mode::Plain && origin == Origin::Storage);
        if diverges && self.served.borrow().is_none() {
            self.served.replace(signal.try_peek(T::clone));
        }
        let journal = self.spec.keyed.filter(|_| mode == Mode::Rendering);
        journal.inspect(|(_, transport)| transport.journal(self, signal));
        if !apply() && origin != Origin::Reset {
            return;
        }
        if let Some(hooks) = self.hooks.get() {
            graph::detached(|| hooks.after(signal, origin));
        }
        if journal.is_some() {
            self.scope.announce_change();
        }
    }

    pub(crate) fn replace(&self, signal: &RawSignal<T>, value: T, origin: Origin) {
        let mut value = Some(value);
        self.write(signal, origin, &mut || value.take().is_some_and(|v| signal.set_unguarded(v)));
    }

    pub(crate) fn reset(&self, signal: &RawSignal<T>) {
        self.replace(signal, graph::detached(&self.default), Origin::Reset);
    }

    pub(crate) fn default_value(&self) -> T {
        (self.default)()
    }

    /// Does the visits that are the same for atoms and for families' members.
    pub(crate) fn visit(&self, signal: &RawSignal<T>, visit: &mut Visit<'_>) {
        let transport = self.spec.keyed.map(|keyed| keyed.1);
        let swap = |from: &RefCell<Option<T>>, to: &RefCell<Option<T>>| {
            if let Some(value) = from.take() {
                to.replace(signal.try_peek(T::clone));
                signal.set_unguarded(value);
            }
        };
        match visit {
            Visit::Reset => self.reset(signal),
            Visit::Encode(encoder) => transport.map_or((), |t| t.encode(self, signal, encoder)),
            Visit::ListWritten(keys) => {
                if let Some((key, _)) = self.spec.keyed.filter(|_| signal.handle().version() != 0) {
                    keys(key);
                }
            }
            Visit::Hydrate(step) => {
                self.changing();
                if *step == Step::Rewind {
                    swap(&self.served, &self.parked);
                }
                transport.inspect(|transport| transport.adopt(self, signal, *step));
                if *step == Step::Resume {
                    swap(&self.parked, &self.served);
                }
            }
            _ => {}
        }
    }
}

impl<T: Value> Behavior<T> for AtomCell<T> {
    fn same(&self, old: &T, new: &T) -> bool {
        (self.spec.same)(old, new)
    }

    fn label(&self) -> Label {
        Label { name: Some(self.spec.keyed.map_or("atom", |keyed| keyed.0)), origin: self.origin }
    }

    fn to_weak(&self, signal: &RawSignal<T>) -> Option<WeakSource<RawSignal<T>>> {
        let member = self.hooks.get().and_then(|hooks| hooks.find_member(&self.scope));
        member.or_else(|| {
            // An atom lives as long as its scope, whoever holds it.
            let atom = signal.clone();
            Some(WeakSource::new(move || (!atom.handle().is_disposed()).then(|| atom.clone())))
        })
    }

    fn guards(&self) -> bool {
        true
    }

    fn set(&self, signal: &RawSignal<T>, value: T) {
        if let Some(value) = self.filter(signal, value) {
            self.replace(signal, value, Origin::Write);
        }
    }

    fn update(&self, signal: &RawSignal<T>, reach: Reach, change: &mut dyn FnMut(&mut T)) {
        let write = |reach, change: &mut dyn FnMut(&mut T)| {
            self.write(signal, Origin::Write, &mut || {
                signal.update_unguarded(reach, &mut *change);
                true
            });
        };
        if !self.hooks.get().is_some_and(|hooks| hooks.filters()) {
            return write(reach, change);
        }
        // Middleware may refuse the result or change any part of it, so it is made on a copy.
        let Some(mut draft) = signal.try_peek(T::clone) else { return };
        signal.try_peek(|_| change(&mut draft));
        if let Some(mut value) = self.filter(signal, draft) {
            write(Reach::Whole, &mut |current| std::mem::swap(current, &mut value));
        }
    }
}

struct Enrolled<T: 'static> {
    number: usize,
    signal: Signal<T>,
    touch: Option<Touch>,
}

impl<T: Value> Stateful for Enrolled<T> {
    fn visit(&self, _: &Scope, visit: &mut Visit<'_>) {
        let signal = &self.signal.0;
        if let Visit::Freeze(image) = visit {
            signal.try_peek(|value| image.insert(self.number, value.clone(), self.touch.clone()));
        } else {
            AtomCell::of(signal, |cell| cell.visit(signal, visit));
        }
    }
}
