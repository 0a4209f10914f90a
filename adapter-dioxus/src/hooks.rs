//! Reaching state from a component.

use std::{cell::Cell, rc::Rc};

use dioxus::{
    core::use_drop,
    prelude::{Memo, try_consume_context, use_hook, use_memo},
};
use scopeloom::{
    MaybeSend, Scope, Subscribable,
    adapter::{Binding, Readable, ValueOf, Writable, mount_effects},
};

use crate::{ReadHandle, WriteHandle, handle::Bridge, provider::Provided, transport::Mounted};

/// The provider for a hook, with its state ready for a component that may be hydrating.
pub(crate) fn use_provided() -> Option<Rc<Provided>> {
    let (mounted, provided) = use_hook(|| {
        try_consume_context::<Rc<Provided>>().map(|provided| (Mounted::new(&provided), provided))
    })?;
    mounted.render(&provided);
    Some(provided)
}

/// The nearest provider's scope, or `None` if there is no provider.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// fn LogOut() -> Element {
///     let scope = use_scope().expect("a provider");
///     rsx! { button { onclick: move |_| scope.reset_all(), "Log out" } }
/// }
/// ```
pub fn use_scope() -> Option<Scope> {
    Some(use_provided()?.provider.scope().clone())
}

/// Keeps a handle `H`, and points it at another source when the component is given one.
#[track_caller]
fn use_bridge<S: Readable, H: Copy + 'static>(
    source: S,
    bind: fn(S::Handle, Option<&Scope>) -> Binding<ValueOf<S>>,
    wrap: fn(Bridge<ValueOf<S>>) -> H,
) -> H {
    let provided = use_provided();
    let (scope, id) =
        (provided.as_ref().map(|provided| provided.provider.scope()), source.definition_id());
    let server = provided
        .as_ref()
        .filter(|provided| cfg!(feature = "server") && provided.provider.is_server());
    if let Some((server, id)) = server.zip(id) {
        return server.share(id, || wrap(Bridge::new(bind(source.resolve_in(scope), scope))));
    }
    // The test above has one answer for a component's life, so its hooks stay in order.
    let slot = use_hook(|| Rc::new(Cell::new(None::<(Bridge<ValueOf<S>>, H)>)));
    let source = source.resolve_in(scope);
    let Some((bridge, handle)) = slot.get() else {
        let bridge = Bridge::new(bind(source, scope));
        let handle = wrap(bridge);
        slot.set(Some((bridge, handle)));
        return handle;
    };
    if source.identity().is_some() && !bridge.binding().is_bound_to(&source) {
        bridge.rebind(bind(source, scope));
    }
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
    use_bridge(source, Binding::readable, ReadHandle::new)
}

/// As [`use_readable`], with `set`, `update` and `write`.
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
    use_bridge(source, Binding::writable, WriteHandle::new)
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

/// Runs `setup` once, on the client. The effects and cleanups that it makes end when the component
/// unmounts.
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
    let group = use_hook(|| mount_effects(scope.as_ref(), setup));
    use_drop(move || group.dispose());
}
