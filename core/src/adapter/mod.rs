//! What every adapter needs, so that a new one is only glue. Apps have no use for this module.
//!
//! A [`Provider`] holds the scope of one tree of components and carries its state from the server
//! to the browser. A [`Binding`] connects one component to one source, and a [`LoadReader`] connects
//! one to an async value.
//!
//! ```
//! use scopeloom::{Atom, Scope, adapter::{Binding, Provider}};
//!
//! static USER: Atom<String> = Atom::new(String::new).hydrate("user");
//!
//! let request = Scope::for_request();
//! request.set(&USER, "Ada".to_owned());
//! let server = Provider::server(Some(request))?;
//! let payload = server.capture().to_json();
//!
//! let browser = Provider::hydrating(None, Some(&payload));
//! let scope = browser.scope();
//! let user = Binding::readable(scope.resolve(&USER), Some(scope));
//! user.subscribe(|| println!("rerender"));
//! assert_eq!(*user.read(), "Ada");
//! browser.resume();
//! # Ok::<(), scopeloom::Error>(())
//! ```

mod any_binding;
mod binding;
mod cookies;
mod foreign;
mod handler;
mod handles;
#[cfg(feature = "persist")]
mod idempotency;
mod lease;
mod leaving;
mod load_order;
mod load_reader;
mod load_source;
#[cfg(feature = "probes")]
mod lookout;
mod page_position;
mod portable;
mod provider;
mod reader;
#[cfg(feature = "storage-registry")]
mod users;

use std::collections::BTreeSet;

pub use binding::{Binding, Draft};
pub use cookies::{Body, CookieHeaders, ResponseCookies, take_late_cookies};
pub use handler::Handler;
pub use handles::SharedHandles;
#[cfg(feature = "persist")]
pub use idempotency::{idempotency_key, is_key_of};
pub use lease::{WriteLease, WriteTicket};
pub use load_order::LoadOrder;
pub use load_reader::{LoadReader, LoadView};
pub use load_source::LoadSource;
pub use page_position::{page_position, set_page_position};
pub use provider::Provider;

#[cfg(feature = "framework-context")]
#[doc(inline)]
pub use crate::__register_context as register_context;
#[cfg(feature = "persist")]
pub use crate::persistence::{SessionStorage, user_hash};
use crate::{
    AsyncValue, EffectGroup, LoadError, MaybeSend, MaybeSendSync, Scope, Settable, Source,
    Subscribable, Value, hydration::ListWritten,
};
pub use crate::{
    data::announced::invalidate_announced,
    data::shared::{SharedCache, SharedKey, SharedLoad, SharedResult, provide_shared_cache},
    hydration::{Capture, from_json, json_fields, to_json},
    platform::Portable,
    reactive::{
        RequestEnd, Resolver, Trigger,
        context::{FrameworkContext, Work, WorkKind, current_request, with_framework_context},
        reports::{log_error, log_warning},
    },
};

/// Gives every request scope in the program a value of this [`FrameworkContext`] type, made with
/// `Default`. It needs the feature `framework-context`.
///
/// ```
/// use scopeloom::{Scope, adapter::*};
///
/// #[derive(Default)]
/// struct NoThreadLocals;
///
/// impl FrameworkContext for NoThreadLocals {
///     fn run(&self, _: &Work<'_>, code: &mut dyn FnMut()) {
///         code();
///     }
/// }
///
/// register_context!(NoThreadLocals);
///
/// let has_one = |scope| with_framework_context(&scope, |_: &NoThreadLocals| ()).is_some();
/// assert!(has_one(Scope::for_request()) && !has_one(Scope::new()));
/// ```
#[cfg(feature = "framework-context")]
#[doc(hidden)]
#[macro_export]
macro_rules! __register_context {
    ($context:ty) => {
        $crate::adapter::__private::submit! {
            $crate::adapter::__private::Registration::of::<$context>()
        }
    };
}

/// What [`register_context!`] expands to, how `scopeloom-web` registers its storages and follows the user, and
/// how our own adapters leave their types behind.
#[doc(hidden)]
pub mod __private {
    #[cfg(any(feature = "framework-context", feature = "storage-registry"))]
    pub use inventory::submit;

    pub use super::{any_binding::AnyBinding, lease::AnyLease};
    pub use crate::probe::{Site, SiteGuard, called_here};

    /// For `scopeloom-inspector`.
    #[cfg(feature = "probes")]
    pub mod probe {
        pub use crate::{
            adapter::lookout::*,
            graph::{NodeKind, Probe, Sight},
            probe::{
                Cause, Happening, LoadStep, Observer, PAGE_KEY, PROBES, Provenance, Remove, RunEnd,
                is_apps,
            },
        };
    }

    #[cfg(feature = "storage-registry")]
    pub mod users {
        pub use crate::{
            adapter::users::*,
            data::user_change::{PATIENCE, change, follow, pause},
            persistence::user_hash,
        };
    }

    #[cfg(feature = "storage-registry")]
    pub use crate::persistence::StorageRegistration;
    #[cfg(feature = "framework-context")]
    pub use crate::reactive::context::Registration;
}

/// What a component should show for an async value, or `None` if it should suspend until
/// [`result`]. In the browser a reload keeps showing the last value.
pub fn outcome<T: Value, E: Value>(value: &AsyncValue<T, E>) -> Option<Result<T, LoadError<E>>> {
    value.raw.outcome().map(AsyncValue::result)
}

/// As [`try_ready`](AsyncValue::try_ready), for a hook that suspends: it only waits, and so tries no failed load
/// again.
pub fn result<T: Value, E: Value>(
    value: &AsyncValue<T, E>,
) -> impl Future<Output = Result<T, LoadError<E>>> + MaybeSend + use<T, E> {
    value.wait(Default::default())
}

/// Whether an async value's result travels to the browser.
pub fn hydrates<T: Value, E: Value>(value: &AsyncValue<T, E>) -> bool {
    value.raw.with_record(|record| record.name.is_some()) == Some(true)
}

/// As [`Scope::reset_all`], for a logout that was made in another tab. That tab is taken to have
/// cleared the storages that were [added](Scope::add_storage), and their values are loaded again.
#[cfg(feature = "persist")]
pub fn follow_logout(scope: &Scope, logout: &crate::middleware::Logout) {
    scope.reset_for(crate::persistence::Leaving::Elsewhere(logout));
}

/// On wasm: makes `environment` that of every scope which has none of its own. Call it as a provider is
/// made. Elsewhere it does nothing, since the system's is used.
#[inline]
pub fn offer_environment(environment: &'static dyn crate::data::Environment) {
    crate::data::environment::system::offer(environment);
}

/// Whether all the async values that `read` rests on are at rest after a load that has succeeded, or `None` if there
/// are none. A running computed now depends on that, so it can tell of a refetch that has brought the same value.
///
/// ```
/// use scopeloom::{AsyncAtom, Scope, adapter::have_landed};
///
/// static ANSWER: AsyncAtom<u32, ()> = AsyncAtom::load(|_| async { Ok(42) });
///
/// let scope = Scope::new();
/// let read = &mut || _ = scope.get(&ANSWER);
/// assert_eq!(have_landed(&scope, read), Some(false));
/// futures::executor::block_on(scope.settled());
/// assert_eq!((have_landed(&scope, read), have_landed(&scope, &mut || {})), (Some(true), None));
/// ```
pub fn have_landed(scope: &Scope, read: &mut dyn FnMut()) -> Option<bool> {
    let leaves = scope.graph.leaves(read);
    let loads =
        leaves.iter().filter_map(|leaf| crate::loading::Record::of(leaf)?.value()?.progress());
    loads.map(|load| !load.is_loading && load.error.is_none()).reduce(|all, one| all && one)
}

/// As [`Scope::spawn`], but `future` first runs here as far as it goes. The result is ready once that has ended or
/// been cancelled. Awaiting it drives the scope's futures where no spawner does, and dropping it stops nothing.
///
/// ```
/// use scopeloom::{Scope, adapter::spawn_now};
///
/// let scope = Scope::new();
/// let has_run = scope.signal(false);
/// let written = has_run.clone();
/// let end = spawn_now(&scope, async move { written.set(true) });
/// assert!(has_run.get());
/// futures::executor::block_on(end);
/// ```
pub fn spawn_now<F: Future<Output = ()> + MaybeSend + 'static>(
    scope: &Scope,
    future: F,
) -> impl Future<Output = ()> + MaybeSend + use<F> {
    let task =
        scope.in_context(|| scope.run_now(crate::loading::TaskKind::Background, Box::pin(future)));
    let scope = scope.lend();
    std::future::poll_fn(move |cx| {
        scope.drive(cx);
        task.poll(cx)
    })
}

/// Calls `f` with the [`Environment`](crate::data::Environment) that `scope` goes by: its own, or else the
/// browser's or the system's.
///
/// ```
/// use scopeloom::{Scope, adapter::with_environment, data::VirtualEnvironment};
///
/// let scope = Scope::new();
/// VirtualEnvironment::install(&scope).set_online(false);
/// assert!(!with_environment(&scope, |environment| environment.is_online()));
/// ```
pub fn with_environment<R>(scope: &Scope, f: impl FnOnce(&dyn crate::data::Environment) -> R) -> R {
    f(crate::data::environment::Clock::of(scope).get())
}

/// On wasm: gives the function that calls its argument once the framework's update is over. Until then a
/// source keeps the readers that have left it, so that one which comes back, as when a closure runs again,
/// starts no load. Call it as a provider is made. Elsewhere it does nothing.
#[inline]
pub fn offer_after_update(after_update: fn(fn())) {
    leaving::offer(after_update);
}

/// On wasm: gives a debug build the function that prints a line to the browser's console. Call it as a
/// provider is made. Elsewhere it does nothing, since stderr is used.
#[inline]
pub fn offer_console(print: fn(&str)) {
    if cfg!(debug_assertions) {
        crate::reactive::reports::console::offer(print);
    }
}

/// Whether `source` is a definition that nothing has used in `scope` yet. Its first use starts its load.
pub fn is_unused(scope: &Scope, source: &impl Source) -> bool {
    source.definition_id().is_some_and(|number| !scope.has_instance(number))
}

/// Whether a server render has begun with this scope.
pub fn was_rendered(scope: &Scope) -> bool {
    scope.was_rendered()
}

/// The hydration keys of the state that has been written in this scope, or loaded from such state.
/// In a request's scope, those are the keys whose values may differ for the next visitor.
pub fn written_keys(scope: &Scope) -> BTreeSet<String> {
    crate::hydration::will_encode();
    let mut written = ListWritten::default();
    scope.broadcast(&mut written);
    written.0
}

/// Runs `setup` in a new [`EffectGroup`] once the page has hydrated, for a component to dispose as
/// it unmounts. On a server it does not run.
///
/// # Panics
/// With no scope, naming the missing provider.
#[track_caller]
pub fn mount_effects(
    scope: Option<&Scope>,
    setup: impl FnOnce(&Scope) + MaybeSend + 'static,
) -> EffectGroup {
    let scope = crate::reactive::required(scope);
    let group = crate::graph::detached(|| scope.group());
    if !scope.is_request() {
        let (lent, group) = (scope.lend(), group.clone());
        scope.after_hydration(move || group.run(|| setup(&lent)));
    }
    group
}

/// The value of the handle that a [`Source`] stands for.
pub type ValueOf<S> = <<S as Source>::Handle as Subscribable>::Value;

/// A [`Source`] that a component can read: every definition, and every [`Subscribable`] that is
/// `Send + Sync` where there are threads.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a definition or a `Subscribable`",
    note = "pass a definition by reference, as in `&CART`, and of a family, one member: `FAMILY.key(id)`"
)]
pub trait Readable: Source<Handle: Subscribable + MaybeSendSync + 'static> {}
impl<S: Source<Handle: Subscribable + MaybeSendSync + 'static>> Readable for S {}

/// A [`Readable`] that a component can write.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be written",
    note = "pass a definition by reference, as in `&CART`; read a `Derived` or a load with `use_readable`"
)]
pub trait Writable: Readable + Source<Handle: Settable> {}
impl<S: Readable + Source<Handle: Settable>> Writable for S {}
