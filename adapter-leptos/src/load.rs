//! Loading by a key that changes, as a `Resource` does.

use std::{cell::RefCell, fmt, pin::Pin, sync::Arc};

use leptos::{
    prelude::*,
    reactive::{computed::ScopedFuture, graph::Observer},
};
use scopeloom::{
    AsyncValue, BoxFuture, LoadError, Value,
    adapter::{LoadReader, LoadSource, LoadView, Portable, hydrates},
};

use crate::{
    slot::Slot,
    transport,
    waiting::{Sendable, leave_to_browser, suspend_until, warn_unless_under_suspense},
};

/// Loads what `source` gives, and follows it as the signals that it reads change. Call it once, and read
/// the handle under `Suspense`; or under `Transition`, which keeps the last key's value on show meanwhile.
///
/// The closure can give an `Option`, for a load that has no key yet, and can read other handles from
/// `use_load`. With a hydrate key the server waits for the value and the browser takes the result. Without
/// one the server renders the fallback and the browser loads it.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static TITLE: AsyncFamily<u32, String, String> =
///     AsyncFamily::load(|_, &id| async move { Ok(format!("Issue {id}")) }).hydrate("title");
///
/// #[component]
/// fn Title(id: Signal<u32>) -> impl IntoView {
///     let title = use_load(move || TITLE.key(id.get()));
///     let text = move || title.get().map(|title| title.unwrap_or_else(|error| error.to_string()));
///     view! { <Transition fallback=|| "Loading…"><h1>{text}</h1></Transition> }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_load<S: LoadSource<Value: PartialEq>>(
    source: impl Fn() -> S + Send + Sync + 'static,
) -> LoadHandle<S::Value, S::Error> {
    let _site = scopeloom::adapter::__private::called_here();
    let provided = transport::provider_for_hook();
    let on_server = provided.as_ref().is_some_and(|provided| provided.is_server());
    let scope = provided.map(|provided| Portable(provided.provider.scope().downgrade()));
    let site = scopeloom::adapter::__private::Site::here();
    let resolve = move || {
        let _site = site.enter();
        let scope = match scope.as_ref().map(|scope| scope.0.upgrade()) {
            Some(None) => return (Wanted::Value(None), None),
            scope => scope.flatten(),
        };
        match with_obstacle(&source) {
            (source, Some(obstacle)) if source.has_key() => (Wanted::NotKnownYet, Some(obstacle)),
            (source, obstacle) => (Wanted::Value(source.resolve_load(scope.as_ref())), obstacle),
        }
    };
    let trigger = ArcTrigger::new();
    let notify = trigger.clone();
    let load = Arc::new(Load {
        resolve: Box::new(resolve),
        reader: Portable(LoadReader::new(move || notify.notify())),
        trigger,
        on_server,
        needs_key: on_server && transport::will_hydrate(),
    });
    // Now, so that it loads beside the component's other values.
    untrack(|| load.look());
    let changes = (!on_server).then(|| load.watch_until_cleanup());
    LoadHandle(Slot::new((load, changes)))
}

/// What a hook's closure asks for.
enum Wanted<T: 'static, E: 'static> {
    Value(Option<AsyncValue<T, E>>),
    /// It has made a key while a handle that it reads is loading, and so perhaps from the last key's value.
    NotKnownYet,
}

type Resolve<T, E> = Box<dyn Fn() -> (Wanted<T, E>, Option<Obstacle>) + Send + Sync>;

struct Load<T: Value, E: Value> {
    resolve: Resolve<T, E>,
    reader: Portable<LoadReader<T, E>>,
    trigger: ArcTrigger,
    on_server: bool,
    /// The browser will hydrate what this server renders, and so needs each result.
    needs_key: bool,
}

/// Why there is no result to show yet.
enum Obstacle {
    /// The hook's value is loading, until this ends.
    Own(BoxFuture<()>),
    /// So is that of a handle which its closure reads.
    Other(BoxFuture<()>),
    /// The browser would have no result to hydrate with, so the server must not render one.
    BrowserOnly,
}

thread_local! {
    /// While a hook's closure runs: the first obstacle of the other handles that it reads.
    static IN_CLOSURE: RefCell<Option<Option<Obstacle>>> = const { RefCell::new(None) };
}

/// Runs a hook's closure. What that waits for, the hook's readers wait for.
fn with_obstacle<R>(closure: impl FnOnce() -> R) -> (R, Option<Obstacle>) {
    struct Restore(Option<Option<Obstacle>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            IN_CLOSURE.set(self.0.take());
        }
    }
    let _outer = Restore(IN_CLOSURE.replace(Some(None)));
    (closure(), IN_CLOSURE.take().flatten())
}

type Shown<T, E> = Option<Result<T, LoadError<E>>>;

/// What is shown, and whether that is final.
type Changes<T, E> = ArcMemo<Portable<(Shown<T, E>, bool)>>;

impl<T: Value + PartialEq, E: Value> Load<T, E> {
    /// Follows the closure, tracked.
    fn look(&self) -> (Shown<T, E>, Option<Obstacle>) {
        self.trigger.track();
        let ((wanted, obstacle), reader) = ((self.resolve)(), &self.reader.0);
        if let Wanted::Value(value) = wanted {
            if self.needs_key && value.as_ref().is_some_and(|value| !hydrates(value)) {
                return (None, Some(Obstacle::BrowserOnly));
            }
            reader.follow(value);
        }
        match reader.view() {
            LoadView::Result(Err(_)) if obstacle.is_some() => (None, obstacle),
            LoadView::Result(result) => (Some(result), obstacle),
            LoadView::Waiting(earlier) => {
                (earlier.map(Ok), obstacle.or_else(|| Some(Obstacle::Own(self.wait()))))
            }
            _ => (None, obstacle),
        }
    }

    /// A server makes a list's rows once to find what they wait for, and drops them. That wait must go on.
    fn wait(&self) -> BoxFuture<()> {
        let (wait, kept) = (self.reader.0.wait(), self.on_server.then(|| self.reader.clone()));
        Box::pin(async move {
            wait.await;
            drop(kept);
        })
    }

    /// Keeps it following the closure whether it is read or not. Gives what its readers are to track, so
    /// that an equal value reruns none of them.
    fn watch_until_cleanup(self: &Arc<Self>) -> Changes<T, E> {
        let load = Arc::downgrade(self);
        let look = move |_: Option<&_>| {
            let (shown, obstacle) = load.upgrade().map_or((None, None), |load| load.look());
            Portable((shown, obstacle.is_none()))
        };
        let changes = ArcMemo::new_with_compare(look, |old, new| {
            match old.zip(new).map(|(old, new)| (&old.0, &new.0)) {
                Some(((Some(Ok(old)), true), (Some(Ok(new)), true))) => old != new,
                Some(((None, true), (None, true))) => false,
                _ => true,
            }
        });
        let (watched, reader) = (changes.clone(), self.reader.clone());
        Effect::new(move || watched.with(|_| ()));
        on_cleanup(move || _ = { reader }.0.follow(None));
        changes
    }
}

/// What [`use_load`] gives: a `Copy` handle to `get` under `Suspense` or `Transition`, or to await in
/// `Suspend`. After its component has unmounted it is empty, and does nothing.
#[allow(clippy::type_complexity)]
pub struct LoadHandle<T: Value, E: Value>(Slot<(Arc<Load<T, E>>, Option<Changes<T, E>>)>);

impl<T: Value + PartialEq, E: Value> LoadHandle<T, E> {
    /// The result, tracked. Until this key has one, the nearest `Suspense` or `Transition` waits, and it
    /// gives the last key's value or `None`. With no key it gives `None`.
    ///
    /// A result stays while it is loaded again, and a refresh that brings an equal value reruns nothing.
    #[track_caller]
    pub fn get(&self) -> Option<Result<T, LoadError<E>>> {
        Some(self.read()?.0)
    }

    /// As [`get`](Self::get), but never the last key's value. Use it where the value is taken to be that of
    /// the present key, as in an effect or a form.
    #[track_caller]
    pub fn result(&self) -> Option<Result<T, LoadError<E>>> {
        self.read().and_then(|(result, is_own)| is_own.then_some(result))
    }

    /// Has the nearest boundary wait unless the result is this key's, and says whether it is.
    #[track_caller]
    fn read(&self) -> Option<(Result<T, LoadError<E>>, bool)> {
        let (shown, obstacle) = self.look()?;
        let is_own = obstacle.is_none();
        let obstacle = IN_CLOSURE.with_borrow_mut(|in_closure| match (in_closure, obstacle) {
            (None, obstacle) => obstacle,
            (Some(first @ None), Some(Obstacle::Own(load))) => first.replace(Obstacle::Other(load)),
            (Some(first @ None), obstacle) => std::mem::replace(first, obstacle),
            (Some(Some(_)), _) => None,
        });
        let (this, (load, _)) = (*self, self.0.get()?);
        let may_run_again = !load.on_server;
        if cfg!(debug_assertions) && load.needs_key && obstacle.is_some() {
            warn_unless_under_suspense();
        }
        match obstacle {
            Some(Obstacle::BrowserOnly) => leave_to_browser(),
            // A server runs no reader again, to find what is next.
            Some(Obstacle::Other(first)) if !may_run_again => {
                let all = async move { _ = (first.await, this.await) };
                suspend_until(|| Box::pin(ScopedFuture::new_untracked(all)), false);
            }
            Some(Obstacle::Own(load) | Obstacle::Other(load)) => {
                suspend_until(|| load, may_run_again);
            }
            None => {}
        }
        Some((shown?, is_own))
    }

    fn look(&self) -> Option<(Shown<T, E>, Option<Obstacle>)> {
        let (load, changes) = self.0.get()?;
        transport::before_read(&|| {
            let trigger = load.trigger.clone();
            Box::new(move || trigger.notify())
        });
        let Some(changes) = changes else { return Some(load.look()) };
        changes.with(|_| ());
        Some(untrack(|| load.look()))
    }

    /// Whether a load is under way, as behind a value that is being refreshed. Tracked. It is false on a
    /// server, and never suspends.
    pub fn is_loading(&self) -> bool {
        self.reader().is_some_and(|reader| reader.is_loading())
    }

    /// Why the newest refresh failed, if the value from before it is still shown. Tracked.
    pub fn refresh_error(&self) -> Option<LoadError<E>> {
        self.reader()?.refresh_error()
    }

    /// Loads the present key again, as to retry after a failure.
    #[track_caller]
    pub fn refresh(&self) {
        let _site = scopeloom::adapter::__private::called_here();
        if let Some(value) = untrack(|| self.reader()?.value()) {
            value.refresh();
        }
    }

    /// Tracked.
    fn reader(&self) -> Option<LoadReader<T, E>> {
        let (load, _) = self.0.get()?;
        load.look();
        Some(load.reader.0.clone())
    }
}

/// Gives this key's result, or `None` if there is no key or the component has unmounted.
impl<T: Value + PartialEq, E: Value> IntoFuture for LoadHandle<T, E> {
    type Output = Option<Result<T, LoadError<E>>>;
    type IntoFuture = Pin<Box<dyn Future<Output = Self::Output> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(Sendable::new(Box::pin(async move {
            loop {
                // Leptos would warn of a tracked read in a task of the app's.
                let (shown, obstacle) = match Observer::get() {
                    Some(_) => self.look(),
                    None => untrack(|| self.look()),
                }?;
                match obstacle {
                    None => return shown,
                    Some(Obstacle::Own(load) | Obstacle::Other(load)) => load.await,
                    Some(Obstacle::BrowserOnly) => {
                        leave_to_browser();
                        std::future::pending().await
                    }
                }
            }
        })))
    }
}

impl<T: Value, E: Value> Clone for LoadHandle<T, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: Value, E: Value> Copy for LoadHandle<T, E> {}

impl<T: Value, E: Value> PartialEq for LoadHandle<T, E> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T: Value, E: Value> fmt::Debug for LoadHandle<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoadHandle").finish_non_exhaustive()
    }
}
