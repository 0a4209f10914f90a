//! The browser's side: take each entry as its component hydrates.

use std::rc::Rc;

use dioxus::{
    core::{Runtime, current_scope_id, has_context, provide_context},
    prelude::{ScopeId, SuspenseContext},
};
use dioxus_fullstack_core::{is_hydrating, serialize_context};
use scopeloom::{Error, Scope, adapter::Provider};

use super::streamed::Awaited;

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

pub(crate) struct ResultEntry(Option<Rc<Awaited>>);

impl ResultEntry {
    /// `on_release` is called if the hook has to load for itself after all.
    pub(crate) fn new(on_release: impl Fn() + 'static) -> Self {
        Self(match serialize_context().create_entry().get() {
            Ok((true, mark)) => Some(Awaited::new(mark, Box::new(on_release))),
            _ => None,
        })
    }

    /// Whether the server is still loading, and will stream this component when it is done.
    pub(crate) fn is_awaited(&self) -> bool {
        self.0.as_ref().is_some_and(|awaited| awaited.is_wanted())
    }

    /// The component is no longer what the server is rendering.
    pub(crate) fn give_up(&self) {
        self.0.iter().for_each(|awaited| awaited.give_up());
    }

    pub(crate) fn needs_key(&self) -> bool {
        false
    }

    pub(crate) fn mark_ready(&self) {}

    pub(crate) fn mark_waiting(&self) {}
}

impl Drop for ResultEntry {
    fn drop(&mut self) {
        // Otherwise its streamed part has come, and is taking its place.
        if !is_hydrating() {
            self.give_up();
        }
    }
}
