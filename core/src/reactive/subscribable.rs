//! The contract between state and whatever shows it.

use std::{fmt, panic::AssertUnwindSafe, sync::Arc};

use super::{AnySource, Fallback, WeakSource, subscriber::Listening};
use crate::{MaybeSend, MaybeSendSync, graph::RawSubscriber, platform::Mutex};

/// What a [`Subscribable`] can hold: any `Clone + 'static` type that is `Send + Sync` where there
/// are threads.
#[diagnostic::on_unimplemented(
    // The compiler shows no note of a trait whose impl says `do_not_recommend`.
    message = "`{Self}` must be `Clone + Send + Sync` to be state: derive `Clone`, or for an error, keep its message as a `String`"
)]
pub trait Value: Clone + MaybeSendSync + 'static {}
#[diagnostic::do_not_recommend]
impl<T: Clone + MaybeSendSync + 'static> Value for T {}

/// A value that can be read and followed. Every adapter accepts any of them.
///
/// Only `get` and `subscribe` are required, so a store with its own methods takes a few lines:
///
/// ```
/// use scopeloom::{MaybeSend, Scope, Signal, Subscribable, Subscription};
///
/// #[derive(Clone)]
/// struct Counter(Signal<u32>);
///
/// impl Counter {
///     fn increment(&self) {
///         self.0.update(|count| *count += 1);
///     }
/// }
///
/// impl Subscribable for Counter {
///     type Value = u32;
///
///     fn get(&self) -> u32 {
///         self.0.get()
///     }
///
///     fn subscribe(&self, callback: impl FnMut(&u32) + MaybeSend + 'static) -> Subscription {
///         self.0.subscribe(callback)
///     }
/// }
///
/// let scope = Scope::new();
/// let counter = Counter(scope.signal(0));
/// let (values, seen) = std::sync::mpsc::channel();
/// let _subscription = counter.watch(move |count| values.send(*count).unwrap());
/// counter.increment();
/// assert_eq!(seen.try_iter().collect::<Vec<_>>(), [0, 1]);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Subscribable`",
    note = "pass a definition by reference, as in `&CART`, and a store of your own by value"
)]
pub trait Subscribable {
    /// What it holds.
    type Value: Value;

    /// The current value.
    fn get(&self) -> Self::Value;

    /// Calls `callback` with each new value, until the subscription is dropped.
    fn subscribe(&self, callback: impl FnMut(&Self::Value) + MaybeSend + 'static) -> Subscription;

    /// As [`subscribe`](Self::subscribe), but also calls at once with the current value.
    #[track_caller]
    fn watch(&self, callback: impl FnMut(&Self::Value) + MaybeSend + 'static) -> Subscription {
        super::watch(callback, |relay| (self.subscribe(relay), self.get()))
    }

    /// Lends the current value to `f`. Override it where that saves a clone.
    #[track_caller]
    fn with<R>(&self, f: impl FnOnce(&Self::Value) -> R) -> R {
        f(&self.get())
    }

    /// Calls `notice` after each change, without the value. Override it where that saves a clone.
    #[track_caller]
    fn on_change(&self, mut notice: impl FnMut() + MaybeSend + 'static) -> Subscription {
        self.subscribe(move |_| notice())
    }

    /// A number that only this source and its clones have, while they live. It lets an adapter see
    /// that a component was given the same source again.
    fn identity(&self) -> Option<usize> {
        None
    }

    /// A number that is equal at two times only if the value is. It lets an adapter keep one clone.
    fn revision(&self) -> Option<u64> {
        None
    }

    /// Whether this can take the place of a source that showed `value`, with nobody told. It is for
    /// a source that a component may make anew in each render, as by `map`, and whose value is equal.
    fn can_stand_in_for(&self, _value: &Self::Value) -> bool {
        false
    }

    /// What a lens shows while its part is absent. Lenses that differ only in this share an identity.
    #[doc(hidden)]
    fn __fallback(&self) -> Option<&dyn Fallback> {
        None
    }

    /// Whether it has `__source`.
    #[doc(hidden)]
    const __HAS_SOURCE: bool = false;

    /// This source without its type.
    #[doc(hidden)]
    fn __source(&self) -> Arc<dyn AnySource> {
        unreachable!("only the core's own handles have it")
    }

    /// The current value and then each later one, as a `Stream`. It holds one value at most, so a
    /// slow consumer gets the latest.
    ///
    /// ```
    /// use futures::{StreamExt, executor::block_on};
    /// use scopeloom::Subscribable;
    ///
    /// let scope = scopeloom::Scope::new();
    /// let count = scope.signal(0);
    /// let mut counts = count.to_stream();
    /// assert_eq!(block_on(counts.next()), Some(0));
    /// count.set(1);
    /// count.set(2);
    /// assert_eq!(block_on(counts.next()), Some(2));
    /// ```
    #[cfg(feature = "stream")]
    #[track_caller]
    fn to_stream(&self) -> crate::ValueStream<Self::Value> {
        crate::ValueStream::new(self)
    }
}

/// A [`Subscribable`] that can be written, as two-way bindings need.
///
/// ```
/// use scopeloom::{Scope, Settable};
///
/// fn clear(text: &impl Settable<Value = String>) {
///     text.set(String::new());
/// }
///
/// let scope = Scope::new();
/// let search = scope.signal("tea".to_owned());
/// clear(&search);
/// assert_eq!(search.get(), "");
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be written",
    note = "write the state that it follows from, define it as a `WritableDerived`, or give an optional lens a fallback with `.or(…)`"
)]
pub trait Settable: Subscribable {
    /// Replaces the value. The store may change or refuse it.
    fn set(&self, value: Self::Value);

    /// Changes the value. Override it where that can be done in place, or atomically.
    #[track_caller]
    fn update(&self, change: impl FnOnce(&mut Self::Value)) {
        let mut value = self.get();
        change(&mut value);
        self.set(value);
    }

    /// Whether `value` is known to equal the current one. It lets an adapter tell a write that
    /// changes nothing from a refused one, after which an input has to be put right.
    fn holds(&self, _value: &Self::Value) -> bool {
        false
    }

    /// A way back to this store that does not keep it alive. It lets a Leptos or Dioxus handle write
    /// after its component has unmounted. A store that is defined by [`Scoped`](crate::Scoped) needs
    /// none. See [`WeakSource`].
    fn to_weak(&self) -> Option<WeakSource<Self>>
    where
        Self: Sized,
    {
        None
    }
}

/// Keeps a subscriber subscribed, and ends it when dropped.
///
/// ```
/// let (ended, was_ended) = std::sync::mpsc::channel();
/// let subscription = scopeloom::Subscription::new(move || ended.send(()).unwrap());
/// drop(subscription);
/// assert!(was_ended.try_recv().is_ok());
/// ```
#[must_use = "dropping a subscription ends it; keep it, or call `detach`"]
pub struct Subscription(Option<End>);

enum End {
    /// It may own a guard, so that even dropping it unsubscribes. The mutex makes it `Sync`.
    Closure(Mutex<crate::Job>),
    Listening(AssertUnwindSafe<Listening>),
    OnNode(AssertUnwindSafe<RawSubscriber>),
}

impl Subscription {
    /// Makes a subscription that calls `unsubscribe` when it is dropped.
    pub fn new(unsubscribe: impl FnOnce() + MaybeSend + 'static) -> Self {
        Self(Some(End::Closure(Mutex::new(Box::new(unsubscribe)))))
    }

    pub(super) fn kept_by_scope(listening: Listening) -> Self {
        Self(Some(End::Listening(AssertUnwindSafe(listening))))
    }

    /// For one that is never detached.
    pub(crate) fn on_node(subscriber: Option<RawSubscriber>) -> Self {
        Self(subscriber.map(|it| End::OnNode(AssertUnwindSafe(it))))
    }

    /// Leaves the subscriber subscribed for as long as its scope lives.
    ///
    /// If the subscription was made with [`new`](Self::new), its closure is leaked. To end such a one
    /// with a scope, use `scope.on_cleanup(move || drop(subscription))`.
    pub fn detach(mut self) {
        if let Some(End::Closure(unsubscribe)) = self.0.take() {
            std::mem::forget(unsubscribe);
        }
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        match self.0.take() {
            Some(End::Closure(unsubscribe)) => unsubscribe.into_inner()(),
            Some(End::Listening(listening)) => (listening.end)(listening.0),
            Some(End::OnNode(subscriber)) => drop(subscriber),
            None => {}
        }
    }
}

impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").finish_non_exhaustive()
    }
}
