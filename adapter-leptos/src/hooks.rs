//! Reaching state from a component.

use std::marker::PhantomData;

use leptos::prelude::*;
use scopeloom::{
    MaybeSend, Scope,
    adapter::{
        __private::AnyBinding, Binding, Handler, Readable, ValueOf, Writable, WriteLease,
        mount_effects,
    },
};

use crate::{
    ReadHandle, WriteHandle,
    handle::{Bridge, BridgeSlot},
    provided::Provided,
    transport::provider_for_hook,
};

/// The nearest provider's scope, or `None` if there is no provider.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// #[component]
/// fn Startup() -> impl IntoView {
///     let scope = use_scope().expect("a provider");
///     scope.after_hydration(|| println!("the page is live"));
/// }
/// ```
#[track_caller]
pub fn use_scope() -> Option<Scope> {
    Some(provider_for_hook()?.provider.scope().clone())
}

/// `K` tells readers from writers, which cannot share a bridge.
#[track_caller]
fn on_server<S: Readable, K: 'static>(
    provided: &Provided,
    source: S,
    bind: fn(S::Handle, Option<&Scope>) -> Binding<ValueOf<S>>,
) -> BridgeSlot {
    let (scope, id) = (Some(provided.provider.scope()), source.definition_id());
    let make = || {
        let plain = AnyBinding::plain(&source, provided.provider.scope());
        Bridge::on_server(plain.unwrap_or_else(|| bind(source.resolve_in(scope), scope).__erase()))
    };
    provided.share(id, || (make(), PhantomData::<fn(K)>)).0
}

/// A definition or any `Subscribable`, as a `Copy` handle that reads like a Leptos signal.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static USER: Atom<String> = Atom::new(String::new);
///
/// #[component]
/// fn Greeting() -> impl IntoView {
///     let user = use_readable(&USER);
///     view! { <p title=user>"Hello, " {user}</p> }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_readable<S: Readable>(source: S) -> ReadHandle<ValueOf<S>> {
    let _site = scopeloom::adapter::__private::called_here();
    let provided = provider_for_hook();
    if let Some(server) = provided.as_ref().filter(|provided| provided.is_server()) {
        return ReadHandle::new(on_server::<S, ReadHandle<()>>(server, source, Binding::readable));
    }
    let scope = provided.as_ref().map(|provided| provided.provider.scope());
    ReadHandle::new(Bridge::in_browser(
        Binding::readable(source.resolve_in(scope), scope).__erase(),
        None,
    ))
}

/// As [`use_readable`], with `set`, `update` and `bind:`.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static SEARCH: Atom<String> = Atom::new(String::new);
///
/// #[component]
/// fn Search() -> impl IntoView {
///     let search = use_writable(&SEARCH);
///     view! { <input bind:value=search /> }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_writable<S: Writable>(source: S) -> WriteHandle<ValueOf<S>> {
    let _site = scopeloom::adapter::__private::called_here();
    let provided = provider_for_hook();
    if let Some(server) = provided.as_ref().filter(|provided| provided.is_server()) {
        let bridge = on_server::<S, WriteHandle<()>>(server, source, Binding::writable);
        return WriteHandle::new(bridge, None);
    }
    let scope = provided.as_ref().map(|provided| provided.provider.scope());
    let (lease, source) = WriteLease::resolve(source, scope);
    let ticket = lease.ticket();
    let binding =
        Binding::writable(source, scope).__erase().on_refusal(scopeloom_browser::once_per_input());
    WriteHandle::new(Bridge::in_browser(binding, Some(lease.__erase())), Some(ticket))
}

/// A memo of one part of a source, which is not cloned. `select` may read Leptos signals too.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static CART: Atom<Vec<u32>> = Atom::new(Vec::new);
///
/// #[component]
/// fn Checkout() -> impl IntoView {
///     let empty = use_selector(&CART, Vec::is_empty);
///     view! { <button disabled=empty>"Pay"</button> }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_selector<S: Readable, U: PartialEq + Send + Sync + 'static>(
    source: S,
    select: impl Fn(&ValueOf<S>) -> U + Send + Sync + 'static,
) -> Memo<U> {
    let handle = use_readable(source);
    Memo::new(move |_| {
        handle.track();
        handle.bridge().expect("the memo is disposed with its handle").binding.0.select(&select)
    })
}

/// An event handler that calls `act` with the scope and the event. All that it writes is one batch, and
/// so one step of undo.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static SEARCH: Atom<String> = Atom::new(String::new);
///
/// #[component]
/// fn Clear() -> impl IntoView {
///     view! { <button on:click=use_handler(|scope, _| scope.reset(&SEARCH))>"Clear"</button> }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_handler<E>(act: impl Fn(&Scope, E) + Clone + 'static) -> impl Fn(E) + Clone + 'static {
    let handler = Handler::new(provider_for_hook().as_ref().map(|it| it.provider.scope()), act);
    move |event| handler.call(event)
}

/// Runs `setup` once, in the browser. The effects and cleanups that it makes end when the component
/// unmounts.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// static PAGE: Atom<u32> = Atom::new(|| 1);
///
/// #[component]
/// fn Analytics() -> impl IntoView {
///     use_effects(|scope| {
///         scope.effect_with(|scope| println!("page {}", scope.get(&PAGE)));
///     });
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_effects(setup: impl FnOnce(&Scope) + MaybeSend + 'static) {
    let group = mount_effects(use_scope().as_ref(), setup);
    on_cleanup(move || group.dispose());
}
