//! What an outbox needs of the place that a browser's tabs share.

use std::sync::Arc;

use scopeloom::{
    BoxFuture, Error, MaybeSendSync, Scope, Subscription,
    storage::{Logout, Storage},
};

/// The start of every outbox's keys.
pub(crate) const PREFIX: &str = "scopeloom.outbox.";

/// Is told the key that another tab has written, or `None` if any may have changed.
pub(crate) trait Listener: Fn(Option<&str>) + MaybeSendSync {}
impl<F: Fn(Option<&str>) + MaybeSendSync> Listener for F {}

pub(crate) trait Shared: MaybeSendSync {
    /// All its keys, in any order.
    fn keys(&self) -> Result<Vec<String>, Error>;

    fn get(&self, key: &str) -> Result<Option<String>, Error>;

    /// `None` removes it.
    fn set(&self, key: &str, text: Option<&str>) -> Result<(), Error>;

    fn listen(&self, listener: Arc<dyn Listener>) -> Subscription;

    /// Waits until no other tab holds the lock `name`, and holds it until the result is dropped or the tab dies.
    fn lock(&self, name: &str) -> BoxFuture<Subscription>;
}

/// The service by which a scope has one. As a `Storage` it is cleared by a logout.
#[derive(Clone)]
pub(crate) struct Installed(pub(crate) Arc<dyn Shared>);

impl Installed {
    pub(crate) fn install(self, scope: &Scope) -> Self {
        scope.provide(self.clone());
        scope.add_storage(self.clone());
        self
    }
}

impl Storage for Installed {
    fn load(&self, _: &Scope, key: &str) -> Result<Option<String>, Error> {
        self.0.get(key)
    }

    fn save(&self, _: &Scope, key: &str, text: &str) -> Result<(), Error> {
        self.0.set(key, Some(text))
    }

    fn clear(&self, _: &Scope, logout: &Logout) -> Result<(), Error> {
        // One that cannot be read, as in a sandboxed frame, was never written.
        for key in self.0.keys().unwrap_or_default().iter().filter(|key| key.starts_with(PREFIX)) {
            if self.0.get(key)?.is_some_and(|text| logout.removes(key, &text)) {
                self.0.set(key, None)?;
            }
        }
        Ok(())
    }
}
