//! What a provider puts in the context for the hooks beneath it.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    rc::Rc,
};

use dioxus::{
    core::{Runtime, current_scope_id, needs_update_any, queue_effect},
    prelude::{ScopeId, provide_context},
};
use scopeloom::{
    Scope,
    adapter::{Provider, SharedHandles},
};

use crate::{spawner, transport::Transport};

pub(crate) struct Provided {
    pub(crate) transport: Rc<Transport>,
    /// The component that provides it.
    component: ScopeId,
    shared: SharedHandles<dyn Any>,
    /// By id, the components whose hooks have used it, to render again if it is replaced. One that has taken
    /// over an id then renders needlessly, which costs less than a subscription each. `None` on a server.
    users: Option<RefCell<Vec<bool>>>,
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
            users: in_client.then(RefCell::default),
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
        if let Some(users) = &self.users {
            let (users, ScopeId(id)) = (&mut *users.borrow_mut(), current_scope_id());
            users.resize(users.len().max(id + 1), false);
            users[id] = true;
        }
    }

    /// Provides `scope` in place of this one. A server render keeps the scope that it began with.
    pub(crate) fn replace(self: Rc<Self>, scope: Option<Scope>) {
        if let Some(users) = &self.users {
            Self::provide(Transport::unused(Provider::client(scope)));
            self.replaced.set(true);
            let users = users.take().into_iter().enumerate().filter(|(_, is_user)| *is_user);
            let others = users.map(|(id, _)| ScopeId(id)).filter(|id| *id != self.component);
            others.for_each(needs_update_any);
            // Until they have rendered, they may use the old scope.
            queue_effect(move || drop(self));
        }
    }

    /// The request's one `H` for a definition.
    pub(crate) fn share<H: Copy + 'static>(&self, id: usize, make: impl FnOnce() -> H) -> H {
        self.shared.get_or_make(id, || Runtime::current().in_scope(self.component, make))
    }
}
