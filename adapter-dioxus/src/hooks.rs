//! Reaching state from a component.

use std::{cell::RefCell, rc::Rc};

use dioxus::{
    core::use_drop,
    prelude::{Memo, consume_context, try_consume_context, use_hook, use_memo},
};
use futures_util::future::Either;
use scopeloom::{
    EffectGroup, MaybeSend, Scope, Source, Subscribable,
    adapter::{Binding, Handler, Readable, ValueOf, Writable, WriteLease, mount_effects},
};

use crate::{
    ReadHandle, WriteHandle, bridge::Bridge, provided::Provided, transport::ComponentEntry,
};

/// The provider for a hook, with its state ready for a component that may be hydrating.
pub(crate) fn use_provided() -> Option<Rc<Provided>> {
    let (entry, first) = use_hook(|| {
        let provided = try_consume_context::<Rc<Provided>>()?;
        provided.track();
        Some((ComponentEntry::new(&provided.transport), Rc::downgrade(&provided)))
    })?;
    let provided = first.upgrade().filter(|first| !first.is_replaced()).unwrap_or_else(|| {
        let successor = consume_context::<Rc<Provided>>();
        successor.track();
        successor
    });
    entry.on_render(&provided.transport);
    Some(provided)
}

/// The nearest provider's scope, or `None` if there is no provider.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// fn Startup() -> Element {
///     let scope = use_scope().expect("a provider");
///     use_hook(|| scope.after_hydration(|| println!("the page is live")));
///     rsx! {}
/// }
/// ```
pub fn use_scope() -> Option<Scope> {
    Some(use_provided()?.scope().clone())
}

/// What a hook keeps between renders.
struct HookState<T: 'static, H> {
    bridge: Bridge<T>,
    handle: H,
    scope: Option<Scope>,
    definition: Option<usize>,
}

/// How a hook takes hold of a source `S`, as a reader or as a writer.
trait Access<S: Readable>: Copy + 'static {
    fn wrap(bridge: Bridge<ValueOf<S>>) -> Self;
    fn bind(source: S::Handle, scope: Option<&Scope>) -> Binding<ValueOf<S>>;
    /// Resolves a definition, or the handle that another source stands for.
    #[track_caller]
    fn resolve(source: Either<S, S::Handle>, scope: Option<&Scope>) -> Leased<S>;
}

type Leased<S> = (Option<WriteLease<ValueOf<S>>>, <S as Source>::Handle);

impl<S: Readable> Access<S> for ReadHandle<ValueOf<S>> {
    fn wrap(bridge: Bridge<ValueOf<S>>) -> Self {
        Self::new(bridge)
    }

    fn bind(source: S::Handle, scope: Option<&Scope>) -> Binding<ValueOf<S>> {
        Binding::readable(source, scope)
    }

    fn resolve(source: Either<S, S::Handle>, scope: Option<&Scope>) -> Leased<S> {
        match source {
            Either::Left(definition) => (None, definition.resolve_in(scope)),
            Either::Right(handle) => (None, handle),
        }
    }
}

impl<S: Writable> Access<S> for WriteHandle<ValueOf<S>> {
    fn wrap(bridge: Bridge<ValueOf<S>>) -> Self {
        Self::new(bridge)
    }

    fn bind(source: S::Handle, scope: Option<&Scope>) -> Binding<ValueOf<S>> {
        Binding::writable(source, scope)
    }

    fn resolve(source: Either<S, S::Handle>, scope: Option<&Scope>) -> Leased<S> {
        let (lease, handle) = match source {
            Either::Left(definition) => WriteLease::resolve(definition, scope),
            Either::Right(handle) => WriteLease::resolve(handle, scope),
        };
        (Some(lease), handle)
    }
}

/// Keeps a handle `H`, and points it at another source when the component is given one.
#[track_caller]
fn use_bridge<S: Readable, H: Access<S>>(source: S) -> H {
    let _site = scopeloom::adapter::__private::called_here();
    let provided = use_provided();
    let scope = provided.as_ref().map(|provided| provided.scope());
    let definition = source.definition_id();
    let server = provided.as_ref().filter(|provided| provided.is_server());
    if let Some((server, id)) = server.zip(definition) {
        let make = || H::wrap(Bridge::new(H::bind(source.resolve_in(scope), scope), None));
        return server.share(id, make);
    }
    // The test above has one answer for a component's life, so its hooks stay in order.
    let slot = use_hook(|| Rc::new(RefCell::new(None::<HookState<ValueOf<S>, H>>)));
    let mut slot = slot.borrow_mut();
    let is_member = slot.is_some() && definition.is_none() && source.to_resolver().is_some();
    let current =
        slot.as_ref().filter(|old| old.scope.as_ref() == scope && old.definition == definition);
    let source = match (current, definition) {
        (Some(current), Some(_)) => return current.handle,
        (None, Some(_)) => Either::Left(source),
        (_, None) => {
            let source = source.resolve_in(scope);
            let is_same = |current: &&HookState<_, _>| {
                source.identity().is_none() || current.bridge.binding().is_bound_to(&source)
            };
            if let Some(current) = current.filter(is_same) {
                return current.handle;
            }
            Either::Right(source)
        }
    };
    let (lease, source) = match source {
        Either::Right(handle) if server.is_some() => (None, handle),
        source => H::resolve(source, scope),
    };
    let (bridge, handle) = match slot.as_ref() {
        Some(old) => {
            // Else a source that is made in each render would run an effect that renders again.
            let stands_in = current.is_some()
                && !is_member
                && old
                    .bridge
                    .binding()
                    .last_read()
                    .is_some_and(|last| source.can_stand_in_for(&last));
            let bridge = old.bridge.rebind(H::bind(source, scope), lease);
            if !stands_in {
                bridge.wake_readers();
            }
            (bridge, if bridge == old.bridge { old.handle } else { H::wrap(bridge) })
        }
        None => {
            let bridge = Bridge::new(H::bind(source, scope), lease);
            (bridge, H::wrap(bridge))
        }
    };
    *slot = Some(HookState { bridge, handle, scope: scope.cloned(), definition });
    handle
}

/// A definition or any `Subscribable`, as a `Copy` handle that reads like a Dioxus signal.
///
/// Given another definition or handle on a later render, it follows. A store of your own is
/// followed that way only if it has an [`identity`](Subscribable::identity).
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static USER: Atom<String> = Atom::new(String::new);
///
/// fn Greeting() -> Element {
///     let user = use_readable(&USER);
///     rsx! { "Hello, {user}" }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_readable<S: Readable>(source: S) -> ReadHandle<ValueOf<S>> {
    use_bridge(source)
}

/// As [`use_readable`], with `set`, `update` and `write`.
///
/// If the source changes while a handler awaits, that handler goes on with the source of the render
/// that made it.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static SEARCH: Atom<String> = Atom::new(String::new);
///
/// fn Search() -> Element {
///     let search = use_writable(&SEARCH);
///     rsx! { input { value: search, oninput: move |event| search.set(event.value()) } }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_writable<S: Writable>(source: S) -> WriteHandle<ValueOf<S>> {
    use_bridge(source)
}

/// A memo of one part of a source, which is not cloned. As with `use_memo`, the first render's
/// `select` is kept, and it may read signals.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static CART: Atom<Vec<u32>> = Atom::new(Vec::new);
///
/// fn Checkout() -> Element {
///     let empty = use_selector(&CART, Vec::is_empty);
///     rsx! { button { disabled: empty, "Pay" } }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_selector<S: Readable, U: PartialEq + 'static>(
    source: S,
    select: impl Fn(&ValueOf<S>) -> U + 'static,
) -> Memo<U> {
    let bridge = use_readable(source).bridge;
    use_memo(move || {
        bridge.track();
        bridge.binding().select(&select)
    })
}

/// An event handler that calls `act` with the scope and the event. All that it writes is one batch, and
/// so one step of undo.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static SEARCH: Atom<String> = Atom::new(String::new);
///
/// fn Clear() -> Element {
///     let onclick = use_handler(|scope, _| scope.reset(&SEARCH));
///     rsx! { button { onclick, "Clear" } }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_handler<E>(act: impl Fn(&Scope, E) + Clone + 'static) -> impl Fn(E) + Clone + 'static {
    let handler = Handler::new(use_provided().as_deref().map(Provided::scope), act);
    move |event| handler.call(event)
}

/// Runs `setup` once for each scope that the component is given, on the client. The effects and
/// cleanups that it makes end when the component unmounts, or is given another.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// static PAGE: Atom<u32> = Atom::new(|| 1);
///
/// fn Analytics() -> Element {
///     use_effects(|scope| {
///         scope.effect_with(|scope| println!("page {}", scope.get(&PAGE)));
///     });
///     rsx! {}
/// }
/// ```
///
/// # Panics
/// With no provider above.
pub fn use_effects(setup: impl FnOnce(&Scope) + MaybeSend + 'static) {
    let scope = use_scope();
    let mounted = use_hook(|| Rc::new(RefCell::new(None::<(Option<Scope>, EffectGroup)>)));
    let unmount = {
        let mounted = mounted.clone();
        move || mounted.take().into_iter().for_each(|(_, group)| group.dispose())
    };
    if mounted.borrow().as_ref().is_none_or(|(mounted_on, _)| *mounted_on != scope) {
        unmount();
        let group = mount_effects(scope.as_ref(), setup);
        mounted.replace(Some((scope, group)));
    }
    use_drop(unmount);
}
