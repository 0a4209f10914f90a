//! What a provider puts in the context for the hooks beneath it.

use std::{any::Any, cell::Cell, rc::Rc};

use dioxus::{
    core::{ReactiveContext, Runtime, Subscribers, current_scope_id},
    prelude::{ScopeId, provide_context},
};
use scopeloom::{
    Scope,
    adapter::{Provider, SharedHandles},
};

use crate::{bridge::mark_dirty, spawner, transport::Transport};

pub(crate) struct Provided {
    pub(crate) transport: Rc<Transport>,
    /// The component that provides it.
    component: ScopeId,
    shared: SharedHandles<dyn Any>,
    /// The components whose hooks use it, to render again if it is replaced. `None` on a server.
    users: Option<Subscribers>,
    /// The `scope` prop has changed, and the context holds its successor.
    replaced: Cell<bool>,
}

impl Provided {
    /// Puts one in the current component's context.
    pub(crate) fn provide(transport: Rc<Transport>) -> Rc<Self> {
        let in_client = !transport.provider.is_server();
        // On the server a suspended component drives the loads, since other tasks do not run.
        if in_client {
            scopeloom_browser::offer_environment();
            spawner::offer(&transport.provider);
        }
        provide_context(Rc::new(Self {
            transport,
            component: current_scope_id(),
            shared: SharedHandles::default(),
            users: in_client.then(Subscribers::new),
            replaced: Cell::new(false),
        }))
    }

    pub(crate) fn scope(&self) -> &Scope {
        self.transport.provider.scope()
    }

    /// Constant without the feature `server`, so that a browser links none of the server's paths.
    pub(crate) fn is_server(&self) -> bool {
        cfg!(feature = "server") && self.transport.provider.is_server()
    }

    pub(crate) fn is_replaced(&self) -> bool {
        self.replaced.get()
    }

    /// Has the current component render again if this is replaced.
    pub(crate) fn track(&self) {
        if let Some((users, component)) = self.users.clone().zip(ReactiveContext::current()) {
            component.subscribe(users);
        }
    }

    /// Provides `scope` in place of this one. A server render keeps the scope that it began with.
    pub(crate) fn replace(&self, scope: Option<Scope>) {
        if let Some(users) = &self.users {
            Self::provide(Transport::unused(Provider::client(scope)));
            self.replaced.set(true);
            mark_dirty(users, None);
        }
    }

    /// The request's one `H` for a definition.
    pub(crate) fn share<H: Copy + 'static>(&self, id: usize, make: impl FnOnce() -> H) -> H {
        self.shared.get_or_make(id, || Runtime::current().in_scope(self.component, make))
    }
}
