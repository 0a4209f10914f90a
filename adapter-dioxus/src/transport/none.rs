//! No transport: a client-only app, a desktop app, or bare `dioxus-ssr`.

use std::rc::Rc;

use scopeloom::{Error, Scope, adapter::Provider};

pub(crate) struct Transport {
    pub(crate) provider: Provider,
}

impl Transport {
    pub(crate) fn unused(provider: Provider) -> Rc<Self> {
        Rc::new(Self { provider })
    }

    pub(crate) fn connect(scope: Option<Scope>, _is_outermost: bool) -> Result<Rc<Self>, Error> {
        super::provider_outside_fullstack(scope).map(Self::unused)
    }

    pub(crate) fn begin_publishing(&self) {}
}

#[derive(Clone)]
pub(crate) struct ComponentEntry;

impl ComponentEntry {
    pub(crate) fn new(_: &Rc<Transport>) -> Self {
        Self
    }

    pub(crate) fn on_render(&self, _: &Transport) {}
}

pub(crate) struct ResultEntry;

impl ResultEntry {
    pub(crate) fn new(_: impl Fn() + 'static) -> Self {
        Self
    }

    pub(crate) fn is_awaited(&self) -> bool {
        false
    }

    pub(crate) fn give_up(&self) {}

    pub(crate) fn needs_key(&self) -> bool {
        false
    }

    pub(crate) fn mark_ready(&self) {}

    pub(crate) fn mark_waiting(&self) {}
}
