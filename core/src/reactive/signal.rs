//! Signals: values that are written.

use std::{any::Any, panic::Location};

use super::{FindWeak, WeakSource, graph_handle, node_source, weak};
use crate::{
    MaybeSend, MaybeSendSync, Scope, Settable, Value,
    graph::{AnyNode, Behavior, Handle, Label, RawSignal},
};

/// A value that can be written, in one scope. Clones are handles to the same value.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let names = scope.signal(vec!["Ada"]);
/// names.update(|names| names.push("Bob"));
/// assert_eq!(names.with(Vec::len), 2);
/// ```
pub struct Signal<T: 'static>(pub(crate) RawSignal<T>);

/// A view of a [`Signal`] that cannot write it.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let count = scope.signal(1);
/// let view = count.read_only();
/// count.set(2);
/// assert_eq!(view.get(), 2);
/// ```
pub struct ReadSignal<T: 'static>(Signal<T>);

/// The event that asks whether a signal belongs to no atom, and is more than a trigger.
pub(crate) struct IsPlainValue(pub(crate) bool);

/// The event that asks whether a signal has no value, and only triggers those who track it.
pub(crate) struct IsTrigger(pub(crate) bool);

/// The behaviour of a signal that belongs to no definition.
struct Plain<S> {
    same: S,
    origin: &'static Location<'static>,
}

impl<T, S: Fn(&T, &T) -> bool + MaybeSend + 'static> Behavior<T> for Plain<S> {
    fn same(&self, old: &T, new: &T) -> bool {
        (self.same)(old, new)
    }

    fn label(&self) -> Label {
        Label { name: None, origin: self.origin }
    }

    fn on_event(&self, _: &RawSignal<T>, event: &mut dyn Any) {
        if let Some(IsPlainValue(answer)) = event.downcast_mut() {
            *answer = size_of::<T>() != 0;
        } else if let Some(IsTrigger(answer)) = event.downcast_mut() {
            *answer = size_of::<T>() == 0;
        }
        weak::answer_for_plain_signal(event);
    }
}

impl Scope {
    /// Makes a signal. It lives while a handle or a dependent needs it, and is not part of forks
    /// or snapshots.
    #[track_caller]
    pub fn signal<T: PartialEq + MaybeSendSync + 'static>(&self, value: T) -> Signal<T> {
        self.signal_with(value, T::eq)
    }

    /// Makes a signal that compares with `same`. With `|_, _| false`, every `set` notifies.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let name = scope.signal_with("ada", |old, new| old.eq_ignore_ascii_case(new));
    /// name.set("ADA");
    /// assert_eq!(name.get(), "ada");
    /// ```
    #[track_caller]
    pub fn signal_with<T: MaybeSendSync + 'static>(
        &self,
        value: T,
        same: impl Fn(&T, &T) -> bool + MaybeSend + 'static,
    ) -> Signal<T> {
        Signal(RawSignal::new::<_, false>(
            &self.graph,
            value,
            Plain { same, origin: Location::caller() },
        ))
    }
}

impl<T> Signal<T> {
    /// Replaces the value. An equal value does nothing, and so does a write after disposal.
    ///
    /// # Panics
    /// Inside this signal's own `with` or `update`.
    #[inline]
    #[track_caller]
    pub fn set(&self, value: T) {
        let _site = crate::probe::called_here();
        self.0.set(value);
    }

    /// Changes the value in place, atomically, and always notifies.
    ///
    /// # Panics
    /// Inside this signal's own `with` or `update`.
    #[inline]
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        let _site = crate::probe::called_here();
        self.0.update(None, change);
    }

    /// A view that can read and subscribe, but not write.
    pub fn read_only(&self) -> ReadSignal<T> {
        ReadSignal(self.clone())
    }

    /// `node` must be a signal of `T`.
    pub(crate) fn of(node: AnyNode) -> Self {
        Self(RawSignal::typed(node))
    }

    pub(crate) fn node(&self) -> &Handle {
        self.0.handle()
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.0.try_read(f)
    }
}

impl<T> Clone for Signal<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

graph_handle!([T] Signal<T> => T, source: |this| node_source(this.0.erased()));

impl<T: Value> Settable for Signal<T> {
    #[track_caller]
    fn set(&self, value: T) {
        Self::set(self, value);
    }

    #[track_caller]
    fn update(&self, change: impl FnOnce(&mut T)) {
        Self::update(self, change);
    }

    fn holds(&self, value: &T) -> bool {
        self.0.erased().holds(value)
    }

    fn to_weak(&self) -> Option<WeakSource<Self>> {
        Some(FindWeak::ask(&self.0.erased())?.map(Self::of))
    }
}

impl<T> ReadSignal<T> {
    pub(crate) fn signal(&self) -> &Signal<T> {
        &self.0
    }

    fn node(&self) -> &Handle {
        self.0.node()
    }

    #[inline(always)]
    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.0.try_with(f)
    }
}

impl<T> Clone for ReadSignal<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

graph_handle!([T] ReadSignal<T> => T, source: |this| node_source(this.0.0.erased()));

/// A signal with no value, for state that is kept elsewhere.
///
/// ```
/// use scopeloom::{Scope, adapter::Trigger};
///
/// let scope = Scope::new();
/// let (trigger, mut runs) = (Trigger::new(&scope), 0);
/// let tracked = trigger.clone();
/// let (count, counts) = std::sync::mpsc::channel();
/// scope.effect(move || {
///     tracked.track();
///     runs += 1;
///     count.send(runs).unwrap();
/// });
/// trigger.notify();
/// assert_eq!(counts.try_iter().last(), Some(2));
/// ```
#[derive(Clone, Debug)]
pub struct Trigger(Signal<()>);

impl Trigger {
    /// Makes one that belongs to `scope`.
    #[track_caller]
    pub fn new(scope: &Scope) -> Self {
        Self(scope.signal(()))
    }

    /// Makes the running computed or effect depend on it.
    #[track_caller]
    pub fn track(&self) {
        self.0.node().track();
    }

    /// Says that the state has changed.
    pub fn notify(&self) {
        self.0.update(|()| {});
    }

    pub(crate) fn node(&self) -> &Handle {
        self.0.node()
    }
}
