//! Reaching state from a struct component.

use std::{fmt, rc::Rc};

use scopeloom::{
    Scope,
    adapter::{Binding, Readable, ValueOf, Writable},
};
use yew::{BaseComponent, Callback, Context};

use crate::{
    ReadHandle, WriteHandle,
    hooks::{Bound, subscribed},
    provider::{ON_SERVER, Provided},
    transport::Site,
};

/// The hooks, for a struct component's `Context`. Call them in `create`; to follow another source,
/// call them again in `changed`.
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
        let bound = connect(self.scope().as_ref(), source, Binding::readable, changed);
        Connection(Box::new(move || ReadHandle(bound.read())))
    }

    /// As [`use_writable`](crate::use_writable). `changed` is emitted after each change.
    #[track_caller]
    fn writable<S: Writable>(
        &self,
        source: S,
        changed: Callback<()>,
    ) -> Connection<WriteHandle<ValueOf<S>>> {
        let bound = connect(self.scope().as_ref(), source, Binding::writable, changed);
        Connection(Box::new(move || WriteHandle::new(Rc::clone(&bound))))
    }
}

impl<C: BaseComponent> ScopeContext for Context<C> {}

#[track_caller]
fn connect<S: Readable>(
    scope: Option<&Scope>,
    source: S,
    bind: fn(S::Handle, Option<&Scope>) -> Binding<ValueOf<S>>,
    changed: Callback<()>,
) -> Bound<ValueOf<S>> {
    Bound::new(subscribed(bind(source.resolve_in(scope), scope), move || changed.emit(())))
}

mod sealed {
    use super::{BaseComponent, Callback, Context, ON_SERVER, Provided, Rc, Site};

    #[allow(private_interfaces)]
    pub trait Sealed {
        #[track_caller]
        fn provided(&self) -> Option<Rc<Provided>>;
    }

    #[allow(private_interfaces)]
    impl<C: BaseComponent> Sealed for Context<C> {
        fn provided(&self) -> Option<Rc<Provided>> {
            let (site, (provided, _)) =
                (Site::caller(), self.link().context::<Rc<Provided>>(Callback::noop())?);
            if ON_SERVER {
                provided.link.count(site, 1);
            } else if cfg!(feature = "hydration") && provided.link.awaits(site) {
                provided.link.count(site, -1);
                provided.rewind();
            }
            Some(provided)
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
