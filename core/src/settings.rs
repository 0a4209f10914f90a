//! What a scope is given from outside: services, the error hook and the spawner.

use std::{
    any::{Any, type_name},
    sync::{Arc, RwLock},
};

use crate::{
    BoxFuture, Error, ErrorKind, MaybeSendSync, Scope,
    definitions::Visit,
    platform::{shareable, unpoisoned},
};

type ErrorHook = Arc<shareable!(Fn(&Error))>;
pub(crate) type Spawner = Arc<shareable!(Fn(BoxFuture<()>))>;

#[derive(Default)]
pub(crate) struct Given {
    services: Vec<Arc<shareable!(Any)>>,
    on_error: Option<ErrorHook>,
    /// From `set_spawner`. It comes before any offer.
    spawner: Option<Spawner>,
    /// One for each provider that is mounted on the scope. The oldest is used.
    offers: Vec<Spawner>,
    /// The offer that the parent was using at the fork, until a provider makes one.
    inherited_offer: Option<Spawner>,
}

impl Given {
    fn offer(&self) -> Option<&Spawner> {
        self.offers.first().or(self.inherited_offer.as_ref())
    }
}

/// Behind a lock of its own, which forks share without queueing.
#[derive(Default)]
pub(crate) struct Settings(RwLock<Given>);

impl Settings {
    fn read<R>(&self, f: impl FnOnce(&Given) -> R) -> R {
        let given = unpoisoned(self.0.read());
        f(&given)
    }

    /// What `f` returns is dropped with the lock released.
    fn write<R>(&self, f: impl FnOnce(&mut Given) -> R) -> R {
        let mut given = unpoisoned(self.0.write());
        f(&mut given)
    }

    pub(crate) fn take(&self) -> Given {
        self.write(std::mem::take)
    }

    pub(crate) fn inherit(&self) -> Self {
        Self(RwLock::new(self.read(|given| Given {
            services: given.services.clone(),
            on_error: given.on_error.clone(),
            spawner: given.spawner.clone(),
            offers: Vec::new(),
            inherited_offer: given.offer().cloned(),
        })))
    }

    pub(crate) fn spawner(&self) -> Option<Spawner> {
        self.read(|given| given.spawner.as_ref().or(given.offer()).cloned())
    }
}

impl Scope {
    /// Gives the scope a service, such as an API client, in place of any other of that type.
    /// Forks inherit it. Services are not reactive and never leave the process.
    ///
    /// ```
    /// #[derive(Clone)]
    /// struct ApiUrl(&'static str);
    ///
    /// let scope = scopeloom::Scope::new();
    /// scope.provide(ApiUrl("/api"));
    /// assert_eq!(scope.fork().service::<ApiUrl>().0, "/api");
    /// ```
    pub fn provide<S: Clone + MaybeSendSync + 'static>(&self, service: S) {
        self.configure(|given| {
            let old = given.services.iter().position(|other| other.is::<S>());
            given.services.push(Arc::new(service));
            old.map(|index| given.services.swap_remove(index))
        });
    }

    /// The service of type `S`.
    ///
    /// # Panics
    /// If none was [provided](Self::provide).
    #[track_caller]
    pub fn service<S: Clone + 'static>(&self) -> S {
        match self.try_service() {
            Some(service) => service,
            None if self.is_disposed() => crate::graph::disposed(),
            None => {
                panic!("this scope has no `{}`; call `scope.provide(…)` first", type_name::<S>())
            }
        }
    }

    /// The service of type `S`, if one was [provided](Self::provide).
    pub fn try_service<S: Clone + 'static>(&self) -> Option<S> {
        let find = |given: &Given| given.services.iter().find(|s| s.is::<S>()).cloned();
        self.host().settings.read(find)?.downcast_ref().cloned()
    }

    /// Sends the errors that have no caller to return to, such as a damaged stored value, to `hook`
    /// in place of `tracing`. Forks inherit it.
    ///
    /// ```
    /// use scopeloom::{Error, ErrorKind, Scope};
    ///
    /// let scope = Scope::new();
    /// let (errors, seen) = std::sync::mpsc::channel();
    /// scope.on_error(move |error| errors.send(error.kind()).unwrap());
    /// scope.report(Error::new(ErrorKind::Storage, "the disk is full"));
    /// assert_eq!(seen.try_recv(), Ok(ErrorKind::Storage));
    /// ```
    pub fn on_error(&self, hook: impl Fn(&Error) + MaybeSendSync + 'static) {
        self.configure(|given| given.on_error.replace(Arc::new(hook)));
    }

    /// Hands `error` to the [error hook](Self::on_error).
    pub fn report(&self, error: Error) {
        let hook = self.host().settings.read(|given| given.on_error.clone());
        self.in_context(|| match hook {
            Some(hook) => crate::graph::untracked(|| hook(&error)),
            None if matches!(error.kind(), ErrorKind::RenderedTwice | ErrorKind::SharedCache) => {
                tracing::warn!(target: "scopeloom", "{error}");
            }
            None => tracing::error!(target: "scopeloom", "{error}"),
        });
    }

    /// Says how to run this scope's futures. Adapters do this for you, and forks inherit it.
    /// Without a spawner, loads make progress only while something awaits one of them, or
    /// [`settled`](Self::settled).
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let scope = scopeloom::Scope::new();
    /// scope.set_spawner(|future| drop(tokio::spawn(future)));
    /// let (done, finished) = tokio::sync::oneshot::channel();
    /// scope.spawn(async { done.send(7).unwrap() });
    /// assert_eq!(finished.await, Ok(7));
    /// # }
    /// ```
    pub fn set_spawner(&self, spawn: impl Fn(BoxFuture<()>) + MaybeSendSync + 'static) {
        self.configure(|given| given.spawner.replace(Arc::new(spawn)));
        self.visit(&mut Visit::Spawn);
    }

    pub(crate) fn offer_spawner(&self, spawner: Spawner) {
        self.change_offers(&mut |offers| offers.push(spawner.clone()));
    }

    pub(crate) fn withdraw_spawner(&self, spawner: &Spawner) {
        self.change_offers(&mut |offers| offers.retain(|offer| !Arc::ptr_eq(offer, spawner)));
    }

    /// A provider's tasks may end with it, so a change of spawner hands every task over again.
    fn change_offers(&self, change: &mut dyn FnMut(&mut Vec<Spawner>)) {
        let (entry, settings) = (self.enter(), &self.host().settings);
        if entry.is_open() {
            let in_use = || settings.spawner().map(|spawner| Arc::as_ptr(&spawner).addr());
            let before = in_use();
            settings.write(|given| change(&mut given.offers));
            if in_use() != before {
                self.visit(&mut Visit::Respawn);
            }
        }
    }

    fn configure<R>(&self, change: impl FnOnce(&mut Given) -> R) {
        let entry = self.enter();
        if entry.is_open() {
            self.host().settings.write(change);
        }
    }
}
