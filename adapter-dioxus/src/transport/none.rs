//! No transport: a client-only app, a desktop app, or bare `dioxus-ssr`.

use std::rc::Rc;

use scopeloom::{Error, Scope};

use crate::provider::Provided;

pub(crate) struct Link;

impl Link {
    pub(crate) fn none() -> Self {
        Self
    }
}

pub(crate) fn connect(scope: Option<Scope>) -> Result<Rc<Provided>, Error> {
    Ok(Provided::new(super::without_transport(scope)?, Link))
}

pub(crate) fn seal(_: &Rc<Provided>) {}

#[derive(Clone)]
pub(crate) struct Mounted;

impl Mounted {
    pub(crate) fn new(_: &Rc<Provided>) -> Self {
        Self
    }

    pub(crate) fn render(&self, _: &Provided) {}
}

#[derive(Clone)]
pub(crate) struct Resolved;

impl Resolved {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn is_awaited(&self) -> bool {
        false
    }

    pub(crate) fn needs_key(&self) -> bool {
        false
    }

    pub(crate) fn mark(&self) {}
}
