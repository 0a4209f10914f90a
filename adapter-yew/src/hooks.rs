//! Reaching state from a function component.

use std::{cell::RefCell, marker::PhantomData, rc::Rc, sync::Arc};

use scopeloom::{
    MaybeSend, MaybeSendSync, Scope, Settable, Value,
    adapter::{__private::Site, Binding, Handler, Readable, ValueOf, Writable, mount_effects},
};
use yew::{
    functional::{Hook, HookContext},
    prelude::*,
};

use crate::{
    ReadHandle, WriteHandle, late,
    notices::Recipient,
    provided::{ON_SERVER, Provided},
};

/// A hook from a closure, which unlike `#[hook]` can skip other hooks on the server.
#[track_caller]
pub(crate) fn hook<R>(run: impl FnOnce(&mut HookContext) -> R) -> impl Hook<Output = R> {
    struct FromFn<F>(F, Site);
    impl<R, F: FnOnce(&mut HookContext) -> R> Hook for FromFn<F> {
        type Output = R;

        fn run(self, ctx: &mut HookContext) -> R {
            let _site = self.1.enter();
            self.0(ctx)
        }
    }
    FromFn(run, Site::here())
}

/// The provider for a hook, with its state ready for a component that may be hydrating.
pub(crate) fn provided(ctx: &mut HookContext) -> Option<Rc<Provided>> {
    let provided = use_context::<Rc<Provided>>().run(ctx);
    if !ON_SERVER && cfg!(feature = "hydration") {
        late::before_hook(ctx, provided.as_ref());
    }
    provided
}

/// The nearest provider's scope, or `None` if there is no provider.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// #[component]
/// fn Startup() -> Html {
///     let scope = use_scope().expect("a provider");
///     use_effect_with((), move |()| scope.after_hydration(|| println!("the page is live")));
///     html! {}
/// }
/// ```
#[track_caller]
pub fn use_scope() -> impl Hook<Output = Option<Scope>> {
    hook(move |ctx| Some(provided(ctx)?.provider.scope().clone()))
}

/// Subscribes in the browser. A server render never updates.
#[cfg_attr(not(target_arch = "wasm32"), allow(unused_variables))]
pub(crate) fn subscribed<T: Value>(
    binding: Binding<T>,
    recipient: Rc<Recipient>,
) -> Arc<Binding<T>> {
    #[cfg(target_arch = "wasm32")]
    if !ON_SERVER {
        binding.subscribe(move || recipient.notify());
    }
    Arc::new(binding)
}

/// A component's own hold on a binding. Handles may outlive the component; its subscription does not.
pub(crate) struct Subscribed<T: Value>(Arc<Binding<T>>);

impl<T: Value> Subscribed<T> {
    pub(crate) fn new(binding: Arc<Binding<T>>) -> Self {
        Self(binding)
    }
}

impl<T: Value> std::ops::Deref for Subscribed<T> {
    type Target = Arc<Binding<T>>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: Value> Drop for Subscribed<T> {
    fn drop(&mut self) {
        self.0.unsubscribe();
    }
}

pub(crate) fn bind_writable<S>(source: S, scope: Option<&Scope>) -> Binding<S::Value>
where
    S: Settable + MaybeSendSync + 'static,
{
    let binding = Binding::writable(source, scope);
    if ON_SERVER { binding } else { binding.on_refusal(scopeloom_browser::once_per_input()) }
}

/// The binding for this render's source. `K` tells readers from writers on the server. `recipient` is
/// called once, with the means to rerender.
pub(crate) fn binding<S: Readable, K: 'static>(
    ctx: &mut HookContext,
    provided: Option<&Provided>,
    source: S,
    bind: fn(S::Handle, Option<&Scope>) -> Binding<ValueOf<S>>,
    recipient: impl FnOnce(UseForceUpdateHandle) -> Rc<Recipient>,
) -> Arc<Binding<ValueOf<S>>> {
    let scope = provided.map(|provided| provided.provider.scope());
    if ON_SERVER {
        let shared = provided.zip(source.definition_id());
        let make = || (Arc::new(bind(source.resolve_in(scope), scope)), PhantomData::<K>);
        return match shared {
            Some((provided, id)) => provided.shared.get_or_make(id, make).0,
            None => make().0,
        };
    }
    let (source, rerender) = (source.resolve_in(scope), use_force_update().run(ctx));
    let state = use_ref(|| (recipient(rerender), RefCell::new(None::<Subscribed<ValueOf<S>>>)));
    let (recipient, kept) = &*state.run(ctx);
    if let Some(binding) = kept.borrow().as_ref().filter(|binding| binding.is_bound_to(&source)) {
        return Arc::clone(binding);
    }
    // In the render, since an effect would miss what children's effects write; and before the old
    // binding goes, so that a lazy source keeps running.
    let binding = subscribed(bind(source, scope), recipient.clone());
    kept.replace(Some(Subscribed::new(binding.clone())));
    binding
}

/// The recipient that renders its component at each change.
pub(crate) fn always(rerender: UseForceUpdateHandle) -> Rc<Recipient> {
    Recipient::new(move || {
        rerender.force_update();
        true
    })
}

/// The value of a definition or any `Subscribable`. The component rerenders when it changes, and
/// follows if a later render passes another source.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static USER: Atom<String> = Atom::new(String::new);
///
/// #[component]
/// fn Greeting() -> Html {
///     let user = use_readable(&USER);
///     html! { <p>{ format!("Hello, {user}") }</p> }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_readable<S: Readable>(source: S) -> impl Hook<Output = ReadHandle<ValueOf<S>>> {
    hook(move |ctx| {
        let provided = provided(ctx);
        ReadHandle::of(binding::<S, ReadHandle<()>>(
            ctx,
            provided.as_deref(),
            source,
            Binding::readable,
            always,
        ))
    })
}

/// As [`use_readable`], with `set` and `update`.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static COUNT: Atom<u32> = Atom::new(|| 0);
///
/// #[component]
/// fn Counter() -> Html {
///     let count = use_writable(&COUNT);
///     let shown = *count;
///     html! { <button onclick={move |_| count.update(|count| *count += 1)}>{ shown }</button> }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_writable<S: Writable>(source: S) -> impl Hook<Output = WriteHandle<ValueOf<S>>> {
    hook(move |ctx| {
        let provided = provided(ctx);
        WriteHandle::of(binding::<S, WriteHandle<()>>(
            ctx,
            provided.as_deref(),
            source,
            bind_writable,
            always,
        ))
    })
}

/// An event handler that calls `act` with the scope and the event. All that it writes is one batch, and
/// so one step of undo.
///
/// ```
/// use yew::prelude::*;
/// use scopeloom_yew::prelude::*;
///
/// static SEARCH: Atom<String> = Atom::new(String::new);
///
/// #[component]
/// fn Clear() -> Html {
///     let onclick = use_handler(|scope, _| scope.reset(&SEARCH));
///     html! { <button {onclick}>{ "Clear" }</button> }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_handler<E: 'static>(
    act: impl Fn(&Scope, E) + 'static,
) -> impl Hook<Output = Callback<E>> {
    hook(move |ctx| {
        let handler = Handler::new(provided(ctx).as_ref().map(|it| it.provider.scope()), act);
        Callback::from(move |event| handler.call(event))
    })
}

/// Runs `setup` once, in the browser. The effects and cleanups that it makes end when the component
/// unmounts.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static PAGE: Atom<u32> = Atom::new(|| 1);
///
/// #[component]
/// fn Analytics() -> Html {
///     use_effects(|scope| {
///         scope.effect_with(|scope| println!("page {}", scope.get(&PAGE)));
///     });
///     html! {}
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_effects(setup: impl FnOnce(&Scope) + MaybeSend + 'static) -> impl Hook<Output = ()> {
    let scope = use_scope();
    hook(move |ctx| {
        let scope = scope.run(ctx);
        let mount = |scope: &Option<Scope>| {
            let group = mount_effects(scope.as_ref(), setup);
            move || group.dispose()
        };
        use_effect_with(scope, mount).run(ctx);
    })
}
