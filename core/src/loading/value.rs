//! The handle of an async value: a facade that knows the types.

use std::{
    future::poll_fn,
    marker::PhantomData,
    panic::{Location, RefUnwindSafe, UnwindSafe},
    sync::Arc,
    task::Poll,
};

use super::{
    driver::Seed,
    erased::{Outcome, Types, erase},
    fetch::{InLoader, abandon_load},
    parts::Data,
    query::{Cause, Event},
    record::{Definition, RawValue},
    state::{AsyncState, LoadError},
    waiting::Wait,
};
use crate::{
    MaybeSend, MaybeSendSync, OptionalLens, Scope, Value,
    definitions::MemberHandle,
    graph::{self, Handle},
    lenses::starts,
    reactive::graph_handle,
};

/// A value that is loaded, and loaded again when its inputs change. Reading it gives its
/// [`AsyncState`]. All readers share one load, and only the newest load lands.
///
/// ```
/// use scopeloom::{AsyncState, Scope};
///
/// # futures::executor::block_on(async {
/// let scope = Scope::new();
/// let id = scope.signal(1);
/// let name = scope.async_value({
///     let id = id.clone();
///     move || {
///         let id = id.get();
///         async move { Ok::<_, ()>(format!("user {id}")) }
///     }
/// });
/// assert_eq!(name.ready().await.unwrap(), "user 1");
///
/// id.set(2);
/// assert_eq!(name.get(), AsyncState::Pending(Some("user 1".to_owned())));
/// # });
/// ```
pub struct AsyncValue<T: 'static, E: 'static> {
    pub(crate) raw: RawValue,
    types: Invariant<(T, E)>,
}

pub(crate) type Invariant<T> = PhantomData<fn(T) -> T>;

impl Scope {
    /// Makes an async value and starts loading it. `load` reads the inputs, and is tracked; the
    /// future that it returns is not.
    #[track_caller]
    pub fn async_value<T: Value, E: Value, F>(
        &self,
        load: impl Fn() -> F + MaybeSend + 'static,
    ) -> AsyncValue<T, E>
    where
        F: Future<Output = Result<T, E>> + MaybeSend + 'static,
    {
        let definition = Arc::new(Definition::plain(self, Location::caller(), Types::of::<T, E>()));
        let loader = Box::new(move |_: &Scope, _: &_| erase(Box::pin(load())));
        AsyncValue::of(definition.make(Seed { name: None, loader, tags: Box::default() }))
    }
}

impl<T: Value, E: Value> AsyncValue<T, E> {
    /// Loads again with the same inputs, keeping the last value meanwhile.
    #[track_caller]
    pub fn refresh(&self) {
        let _site = crate::probe::called_here();
        self.raw.refresh();
    }

    /// Waits for the newest load, and gives its result with no optimistic change.
    ///
    /// Call it in another value's loader, before the `async` block, to depend on this one:
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static USER: AsyncAtom<u32, String> = AsyncAtom::load(|_| async { Ok(7) });
    /// static ORDERS: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    ///     let user = scope.resolve(&USER).ready();
    ///     async move { Ok(format!("orders of {}", user.await?)) }
    /// });
    ///
    /// let scope = Scope::new();
    /// let orders = futures::executor::block_on(scope.resolve(&ORDERS).ready());
    /// assert_eq!(orders.unwrap(), "orders of 7");
    /// ```
    ///
    /// # Errors
    /// The loader's own. Where a [cached](crate::AsyncAtom::cached) value outlasts a failed refresh, a
    /// dependent load gets that value.
    ///
    /// # Panics
    /// If it is called inside a loader's `async` block, where it could not be tracked. The future
    /// panics if the load is cancelled for good; [`try_ready`](Self::try_ready) does not.
    #[track_caller]
    pub fn ready(&self) -> impl Future<Output = Result<T, E>> + MaybeSend + use<T, E> {
        let _site = crate::probe::called_here();
        let caller = Location::caller();
        assert!(
            !InLoader::current().is_a_future_of(&self.raw.scope()),
            "`ready` was called inside a loader's `async` block, where it is not tracked; call it \
             before the block, and await the future inside"
        );
        let (value, mut wait) = (self.raw.clone(), Wait::new(&self.raw));
        poll_fn(move |cx| match Self::result(std::task::ready!(wait.poll(&value, cx))) {
            Ok(value) => Poll::Ready(Ok(value)),
            Err(LoadError::Failed(error)) => Poll::Ready(Err(error)),
            Err(LoadError::Cancelled) if wait.is_dependent() => abandon_load(),
            Err(LoadError::Cancelled) => was_cancelled(caller),
        })
    }

    /// As [`ready`](Self::ready), but a load that will never end is an error. Inside a loader's `async`
    /// block it does not panic, and is no input.
    ///
    /// # Errors
    /// If the load fails or is cancelled.
    #[track_caller]
    pub fn try_ready(
        &self,
    ) -> impl Future<Output = Result<T, LoadError<E>>> + MaybeSend + use<T, E> {
        let _site = crate::probe::called_here();
        self.wait(Wait::new(&self.raw))
    }

    pub(crate) fn wait(
        &self,
        mut wait: Wait,
    ) -> impl Future<Output = Result<T, LoadError<E>>> + MaybeSend + use<T, E> {
        let value = self.raw.clone();
        poll_fn(move |cx| wait.poll(&value, cx).map(Self::result))
    }

    /// `None` is a load that was cancelled.
    pub(crate) fn result(outcome: Option<Outcome>) -> Result<T, LoadError<E>> {
        match outcome.as_ref().map(|(Ok(state) | Err(state))| AsyncState::<T, E>::of(&**state)) {
            Some(AsyncState::Ready(value) | AsyncState::Pending(Some(value))) => Ok(value.clone()),
            Some(AsyncState::Failed(error)) => Err(LoadError::Failed(error.clone())),
            _ => Err(LoadError::Cancelled),
        }
    }

    /// Puts `value` in place of what was loaded, as if a load had just given it. A load that is under
    /// way is dropped.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static LIKES: AsyncAtom<u32, ()> = AsyncAtom::load(|_| std::future::pending());
    ///
    /// let scope = Scope::new();
    /// let likes = scope.resolve(&LIKES);
    /// likes.set(7);
    /// likes.update(|likes| *likes += 1);
    /// assert_eq!(likes.get().value(), Some(&8));
    /// ```
    #[track_caller]
    pub fn set(&self, value: T) {
        let _site = crate::probe::called_here();
        self.raw.set(Arc::new(AsyncState::<T, E>::Ready(value)));
    }

    /// Changes what was loaded, beneath any optimistic change. It stays as stale as it was, and a load
    /// that is under way begins again. False, with `change` not called, if there is no value yet.
    #[track_caller]
    pub fn update(&self, change: impl FnOnce(&mut T)) -> bool {
        let _site = crate::probe::called_here();
        let mut change = Some(change);
        self.raw.update(&mut |_, data| {
            change.take().map(|it| it(AsyncState::<T, E>::value_in(data))).is_some()
        })
    }

    /// Marks the value as out of date. A [cached](crate::AsyncAtom::cached) one loads now if it is being
    /// read, and otherwise at its next use. A load that is under way does not count.
    #[track_caller]
    pub fn invalidate(&self) {
        let _site = crate::probe::called_here();
        self.raw.invalidate();
    }

    /// Starts loading now, unless the value is fresh or a load is under way. A
    /// [cached](crate::AsyncAtom::cached) member is then kept for a reader to come.
    #[track_caller]
    pub fn prefetch(&self) {
        let _site = crate::probe::called_here();
        self.raw.prefetch();
    }
}

#[cold]
fn was_cancelled(caller: &Location<'_>) -> ! {
    panic!(
        "the load awaited at {caller} was cancelled: its request ended, its scope was disposed, or it \
         panicked; use `try_ready` to handle that"
    )
}

impl RawValue {
    pub(crate) fn refresh(&self) {
        self.dispatch(Event::Refetch(Cause::Refresh));
    }

    /// `refresh` as a closure that does not keep this value alive.
    pub(crate) fn weak_refresh(&self) -> impl Fn() + MaybeSendSync + use<> {
        let (scope, record) = (self.scope(), self.downgrade());
        move || scope.batch(|| Self::upgrade(&record).iter().for_each(Self::refresh))
    }

    fn prefetch(&self) {
        self.with_record(|record| {
            graph::detached(|| record.dispatch(Event::Revalidate(Cause::Prefetch)));
            record.look();
        });
    }
}

impl<T: Value, E: Value> AsyncValue<T, E> {
    /// `raw` must be of these types.
    pub(crate) fn of(raw: RawValue) -> Self {
        Self { raw, types: PhantomData }
    }

    fn node(&self) -> &Handle {
        self.raw.node()
    }

    #[track_caller]
    fn try_with<R>(&self, f: impl FnOnce(&AsyncState<T, E>) -> R) -> Option<R> {
        self.raw.0.try_read(|view| f(AsyncState::of(&*view.state)))
    }
}

// A panic in a loader or a reader leaves the value usable, as it does any handle.
impl<T, E> UnwindSafe for AsyncValue<T, E> {}
impl<T, E> RefUnwindSafe for AsyncValue<T, E> {}

impl<T, E> Clone for AsyncValue<T, E> {
    fn clone(&self) -> Self {
        Self { raw: self.raw.clone(), types: PhantomData }
    }
}

graph_handle!([T: Value, E: Value] AsyncValue<T, E> => AsyncState<T, E>, source: |this| this.raw.source());

impl<T: Value + PartialEq, E: Value> AsyncValue<T, E> {
    /// A lens to the value that is shown, which is absent until there is one. A write through it is an
    /// [`update`](Self::update).
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope, lens};
    ///
    /// static POINT: AsyncAtom<(u32, u32), ()> = AsyncAtom::load(|_| async { Ok((1, 2)) });
    ///
    /// let scope = Scope::new();
    /// let x = lens!(scope.resolve(&POINT) => 0);
    /// assert_eq!(x.get(), None);
    /// futures::executor::block_on(scope.settled());
    /// x.set(5).unwrap();
    /// assert_eq!(scope.get(&POINT).value(), Some(&(5, 2)));
    /// ```
    pub fn lens(&self) -> OptionalLens<T> {
        OptionalLens::over(&self.raw.0.erased(), &|| Data::of::<T, E>(&self.raw))
    }
}

starts!([T: Value + PartialEq, E: Value] AsyncValue<T, E>, T => OptionalLens<T>, AsyncValue::lens);
