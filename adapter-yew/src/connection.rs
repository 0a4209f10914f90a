//! Reaching state from a struct component.

use std::{cell::RefCell, fmt, rc::Rc, sync::Arc};

use scopeloom::{
    Scope,
    adapter::{Binding, Readable, ValueOf, Writable},
};
use yew::{BaseComponent, Callback, Context, ContextHandle};

use crate::{
    ReadHandle, WriteHandle,
    hooks::{Subscribed, bind_writable, subscribed},
    late,
    notices::Recipient,
    provided::{ON_SERVER, Provided},
};

/// The hooks, for a struct component's `Context`. Call them in `create`; to follow another source,
/// call them again in `changed`.
///
/// If the provider is given another scope, a connection to a definition or a family's member follows.
/// One to a handle, such as a lens, stays with that handle. Either kind emits its callback.
///
/// ```
/// use scopeloom_yew::{WriteHandle, prelude::*};
/// use yew::prelude::*;
///
/// static COUNT: Atom<u32> = Atom::new(|| 0);
///
/// struct Counter(Connection<WriteHandle<u32>>);
///
/// impl Component for Counter {
///     type Message = ();
///     type Properties = ();
///
///     fn create(ctx: &Context<Self>) -> Self {
///         Self(ctx.writable(&COUNT, ctx.link().callback(|()| ())))
///     }
///
///     fn view(&self, _: &Context<Self>) -> Html {
///         let count = self.0.get();
///         let shown = *count;
///         html! { <button onclick={move |_| count.update(|count| *count += 1)}>{ shown }</button> }
///     }
/// }
/// ```
pub trait ScopeContext: sealed::Sealed {
    /// As [`use_scope`](crate::use_scope).
    #[track_caller]
    fn scope(&self) -> Option<Scope> {
        Some(self.provided()?.provider.scope().clone())
    }

    /// As [`use_readable`](crate::use_readable). `changed` is emitted after each change.
    #[track_caller]
    fn readable<S: Readable>(
        &self,
        source: S,
        changed: Callback<()>,
    ) -> Connection<ReadHandle<ValueOf<S>>> {
        connect(self, source, Binding::readable, ReadHandle::of, changed)
    }

    /// As [`use_writable`](crate::use_writable). `changed` is emitted after each change.
    #[track_caller]
    fn writable<S: Writable>(
        &self,
        source: S,
        changed: Callback<()>,
    ) -> Connection<WriteHandle<ValueOf<S>>> {
        connect(self, source, bind_writable, WriteHandle::of, changed)
    }
}

impl<C: BaseComponent> ScopeContext for Context<C> {}

#[track_caller]
fn connect<S: Readable, H: 'static>(
    ctx: &(impl ScopeContext + ?Sized),
    source: S,
    bind: fn(S::Handle, Option<&Scope>) -> Binding<ValueOf<S>>,
    wrap: fn(Arc<Binding<ValueOf<S>>>) -> H,
    changed: Callback<()>,
) -> Connection<H> {
    if !ON_SERVER
        && cfg!(feature = "hydration")
        && let Some(provided) = ctx.provided()
    {
        late::before_connection(&provided);
    }
    let (scope, resolver) = (ctx.scope(), source.to_resolver());
    let notify = changed.clone();
    let recipient = Recipient::new(move || {
        notify.emit(());
        true
    });
    let subscribe = move |source, scope: Option<&Scope>| {
        Subscribed::new(subscribed(bind(source, scope), recipient.clone()))
    };
    let bound = Rc::new(RefCell::new(subscribe(source.resolve_in(scope.as_ref()), scope.as_ref())));
    let rebound = bound.clone();
    let following = ctx.on_new_provider(Callback::from(move |provided: Rc<Provided>| {
        if let Some(resolver) = &resolver {
            let scope = provided.provider.scope();
            rebound.replace(subscribe(resolver.resolve(scope), Some(scope)));
        }
        changed.emit(());
    }));
    Connection(Box::new(move || {
        let _ = &following;
        let binding = Arc::clone(&bound.borrow());
        wrap(binding)
    }))
}

mod sealed {
    use super::{BaseComponent, Callback, Context, ContextHandle, Provided, Rc};

    #[allow(private_interfaces)]
    pub trait Sealed {
        fn provided(&self) -> Option<Rc<Provided>>;
        fn on_new_provider(
            &self,
            callback: Callback<Rc<Provided>>,
        ) -> Option<ContextHandle<Rc<Provided>>>;
    }

    #[allow(private_interfaces)]
    impl<C: BaseComponent> Sealed for Context<C> {
        fn provided(&self) -> Option<Rc<Provided>> {
            Some(self.link().context(Callback::noop())?.0)
        }

        fn on_new_provider(
            &self,
            callback: Callback<Rc<Provided>>,
        ) -> Option<ContextHandle<Rc<Provided>>> {
            Some(self.link().context(callback)?.1)
        }
    }
}

/// A struct component's subscription, which ends when this is dropped. See [`ScopeContext`].
#[must_use = "dropping a connection ends it"]
pub struct Connection<H>(Box<dyn Fn() -> H>);

impl<H> Connection<H> {
    /// A handle with the current value.
    pub fn get(&self) -> H {
        self.0()
    }
}

impl<H> fmt::Debug for Connection<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}
