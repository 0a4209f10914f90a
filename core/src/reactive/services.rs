//! What a scope is given from outside: services, and the error hook.

use std::{
    any::{Any, TypeId, type_name},
    sync::Arc,
};

use crate::{
    Error, MaybeSendSync, Scope,
    graph::Extension,
    platform::{RwLock, shareable},
    probe::{self, Happening},
};

type Service = Arc<shareable!(Any)>;
type ErrorHook = Arc<shareable!(Fn(&Error))>;

#[derive(Clone, Default)]
struct Given {
    services: Vec<Service>,
    on_error: Option<ErrorHook>,
}

impl Given {
    fn position(&self, of_type: TypeId) -> Option<usize> {
        self.services.iter().position(|service| (**service).type_id() == of_type)
    }
}

/// Behind a lock of its own, so that forks of a template read it side by side.
#[derive(Default)]
struct Services(RwLock<Given>);

impl Extension for Services {
    fn clear(&self) {
        let _given = std::mem::take(&mut *self.0.write());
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
        self.put_service(Arc::new(service));
    }

    fn put_service(&self, service: Service) {
        self.configure(|given| {
            let old = given.position((*service).type_id());
            given.services.push(service);
            old.map(|index| given.services.swap_remove(index))
        });
    }

    fn find_service(&self, of_type: TypeId) -> Option<Service> {
        self.given(|given| given.services.get(given.position(of_type)?).cloned())
    }

    /// The service of type `S`.
    ///
    /// # Panics
    /// If none was [provided](Self::provide).
    #[track_caller]
    pub fn service<S: Clone + 'static>(&self) -> S {
        match self.try_service() {
            Some(service) => service,
            None if self.is_disposed() => crate::reactive::disposed(),
            None => {
                panic!("this scope has no `{}`; call `scope.provide(…)` first", type_name::<S>())
            }
        }
    }

    /// The service of type `S`, if one was [provided](Self::provide).
    pub fn try_service<S: Clone + 'static>(&self) -> Option<S> {
        self.find_service(TypeId::of::<S>())?.downcast_ref().cloned()
    }

    /// Sends the errors that have no caller to return to, such as a damaged stored value, to `hook`
    /// in place of `tracing`. Forks inherit it. With no hook and no `tracing` subscriber, a debug build
    /// prints them to stderr or the browser's console.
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
        let fix = || super::reports::usual_fix(error.kind());
        probe::tell(&self.graph, || Happening::Report { error: &error, fix: fix() });
        let hook = self.given(|given| given.on_error.clone());
        self.in_context(|| match hook {
            Some(hook) => self.postponing_panics(|| crate::graph::untracked(|| hook(&error))),
            None => super::reports::log_report(&error),
        });
    }

    pub(crate) fn has_error_hook(&self) -> bool {
        self.given(|given| given.on_error.as_ref().map(drop)).is_some()
    }

    /// Gives a new scope the services and the error hook of `parent`.
    pub(crate) fn inherit_services(&self, parent: &Scope) {
        if let Some(given) = parent.given(|given| Some(given.clone())) {
            *self.graph.extension::<Services>().0.write() = given;
        }
    }

    fn given<R>(&self, read: impl FnOnce(&Given) -> Option<R>) -> Option<R> {
        let given = self.graph.existing_extension::<Services>()?.0.read();
        read(&given)
    }

    /// `change` gives back what it replaced, whose destructor may use the services.
    fn configure<R>(&self, change: impl FnOnce(&mut Given) -> R) {
        let entry = self.enter();
        if entry.is_open() {
            let mut locked = self.graph.extension::<Services>().0.write();
            let _replaced = change(&mut locked);
            drop(locked);
        }
    }
}
