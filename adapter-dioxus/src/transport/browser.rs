//! The browser's side: take each entry as its component hydrates.

use std::rc::Rc;

use dioxus::core::{Runtime, has_context, provide_context};
use dioxus_fullstack_core::{TakeDataError, is_hydrating, serialize_context};
use scopeloom::{Error, Scope, adapter::Provider};

use crate::provider::Provided;

pub(crate) struct Link;

impl Link {
    pub(crate) fn none() -> Self {
        Self
    }
}

pub(crate) fn connect(scope: Option<Scope>) -> Result<Rc<Provided>, Error> {
    let provided = Provided::new(Provider::client(scope), Link);
    rewind(&provided);
    Ok(provided)
}

fn rewind(provided: &Rc<Provided>) {
    if !is_hydrating() {
        return;
    }
    if !provided.provider.is_rewound() {
        // Hydration does not yield, and the provider's tasks run before its descendants'.
        let weak = Rc::downgrade(provided);
        let resume =
            async move { _ = weak.upgrade().inspect(|provided| provided.provider.resume()) };
        Runtime::current().spawn(provided.component, resume);
    }
    let payload = serialize_context().create_entry::<String>().get().ok();
    provided.provider.rewind(payload.as_deref());
}

pub(crate) fn seal(_: &Rc<Provided>) {}

#[derive(Clone)]
pub(crate) struct Mounted;

impl Mounted {
    pub(crate) fn new(provided: &Rc<Provided>) -> Self {
        if !provided.may_stream() {
            return Self;
        }
        has_context().unwrap_or_else(|| {
            rewind(provided);
            provide_context(Self)
        })
    }

    pub(crate) fn render(&self, _: &Provided) {}
}

#[derive(Clone)]
pub(crate) struct Resolved {
    awaited: bool,
}

impl Resolved {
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

    pub(crate) fn mark(&self) {}
}
