//! The browser's side: take each entry as its component hydrates.

use std::rc::Rc;

use dioxus::{
    core::{Runtime, current_scope_id, has_context, provide_context},
    prelude::{ScopeId, SuspenseContext},
};
use dioxus_fullstack_core::{TakeDataError, is_hydrating, serialize_context};
use scopeloom::{Error, Scope, adapter::Provider};

pub(crate) struct Transport {
    pub(crate) provider: Provider,
    component: ScopeId,
    /// The boundary around the provider. What is under no other is sent along with it.
    boundary: Option<SuspenseContext>,
}

impl Transport {
    pub(crate) fn unused(provider: Provider) -> Rc<Self> {
        let (component, boundary) = (current_scope_id(), Runtime::current().suspense_context());
        Rc::new(Self { provider, component, boundary })
    }

    pub(crate) fn connect(scope: Option<Scope>, _is_outermost: bool) -> Result<Rc<Self>, Error> {
        let transport = Self::unused(Provider::client(scope));
        transport.rewind_if_hydrating();
        Ok(transport)
    }

    fn rewind_if_hydrating(self: &Rc<Self>) {
        if !is_hydrating() {
            return;
        }
        if !self.provider.is_rewound() {
            // Hydration does not yield, and the provider's tasks run before its descendants'.
            let weak = Rc::downgrade(self);
            let resume = async move {
                if let Some(this) = weak.upgrade() {
                    this.provider.resume();
                }
            };
            Runtime::current().spawn(self.component, resume);
        }
        let payload = serialize_context().create_entry::<String>().get().ok();
        self.provider.rewind(payload.as_deref());
    }

    pub(crate) fn begin_publishing(&self) {}
}

/// In a component's context once its entry has been taken, so that its other hooks take none.
#[derive(Clone)]
pub(crate) struct ComponentEntry;

impl ComponentEntry {
    pub(crate) fn new(transport: &Rc<Transport>) -> Self {
        if Runtime::current().suspense_context() == transport.boundary {
            return Self;
        }
        has_context().unwrap_or_else(|| {
            transport.rewind_if_hydrating();
            provide_context(Self)
        })
    }

    pub(crate) fn on_render(&self, _: &Transport) {}
}

#[derive(Clone)]
pub(crate) struct ResultEntry {
    awaited: bool,
}

impl ResultEntry {
    pub(crate) fn new() -> Self {
        let entry = serialize_context().create_entry::<bool>().get();
        Self { awaited: matches!(entry, Err(TakeDataError::DataPending)) }
    }

    /// Whether the server is still loading, and will stream this component when it is done.
    pub(crate) fn is_awaited(&self) -> bool {
        self.awaited
    }

    pub(crate) fn needs_key(&self) -> bool {
        false
    }

    pub(crate) fn mark_ready(&self) {}
}
