//! The scope of one tree of components.

use std::{fmt, panic::AssertUnwindSafe, sync::Arc};

use super::{Capture, Portable, RequestEnd};
use crate::{BoxFuture, Error, MaybeSendSync, Scope, platform::OnceLock, reactive::Spawner};

/// The core of a `ScopeProvider` component. Dropping it ends it. See [the module](super).
pub struct Provider {
    scope: Scope,
    role: Role,
    /// What it has offered to the scope, and withdraws at its end.
    spawner: OnceLock<AssertUnwindSafe<Portable<Spawner>>>,
    /// Set by a rewind. Behind a pointer, so that a client-only build links none of it.
    resume: OnceLock<fn(&Scope)>,
}

enum Role {
    /// It was handed its scope, which may outlive it.
    Guest,
    /// It made its scope, and disposes it.
    Owner,
    Server {
        /// Behind a pointer, so that a browser build links none of it.
        end: fn(&Scope),
        abandoned: bool,
    },
}

impl Provider {
    /// For a page that no server rendered. With no scope it makes one, and disposes it at its end.
    pub fn client(scope: Option<Scope>) -> Self {
        let role = if scope.is_some() { Role::Guest } else { Role::Owner };
        let scope = scope.unwrap_or_default();
        crate::probe::page::add(&scope.graph);
        // So that the page hears of a logout in another tab, even if it stores nothing.
        #[cfg(feature = "persist")]
        scope.add_registered_storages();
        Self { scope, role, spawner: OnceLock::new(), resume: OnceLock::new() }
    }

    /// For a server render. With no scope it makes a request scope. At its end, a request scope is
    /// disposed unless a [guard](Scope::guard) is still held.
    ///
    /// # Errors
    /// If the scope has served a render already, or was disposed other than by its request's end.
    /// For that end, see [`is_abandoned`](Self::is_abandoned).
    pub fn server(scope: Option<Scope>) -> Result<Self, Error> {
        let mut scope = scope.unwrap_or_else(Scope::for_request);
        let abandoned = !scope.claim_render()?;
        if abandoned {
            tracing::debug!(target: "scopeloom", "the request ended before its render began");
            scope = Scope::stand_in();
        }
        scope.capture_context();
        scope.begin_capturing();
        let end = |scope: &Scope| {
            scope.end_capturing();
            scope.end_render();
            if !scope.is_request() {
                // It outlives the request, and must not go on running code as that visitor.
                scope.forget_context();
            }
        };
        Ok(Self {
            scope,
            role: Role::Server { end, abandoned },
            spawner: OnceLock::new(),
            resume: OnceLock::new(),
        })
    }

    /// For a server render in an HTTP request. If no scope was `given`, it takes the `request`'s,
    /// unless another provider has.
    ///
    /// # Errors
    /// As for [`server`](Self::server).
    pub fn for_request(given: Option<Scope>, request: Option<Scope>) -> Result<Self, Error> {
        let taken =
            request.filter(|_| given.is_none()).and_then(|scope| Self::server(Some(scope)).ok());
        taken.map_or_else(|| Self::server(given), Ok)
    }

    /// As [`client`](Self::client), for a page that a server rendered: the scope is
    /// [rewound](Self::rewind) to `payload`.
    pub fn hydrating(scope: Option<Scope>, payload: Option<&str>) -> Self {
        let provider = Self::client(scope);
        provider.rewind(payload);
        provider
    }

    /// The scope.
    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    /// Whether this is for a server render.
    pub fn is_server(&self) -> bool {
        matches!(self.role, Role::Server { .. })
    }

    /// On the server: whether the request ended before this render began, as when the client leaves
    /// while the render waits for a worker. There is nobody to render for, so leave the children
    /// out. The scope is an empty one, with no services, in which no load starts.
    pub fn is_abandoned(&self) -> bool {
        matches!(self.role, Role::Server { abandoned: true, .. })
    }

    /// On the server: makes this a render for nobody, such as one that only lists an app's routes.
    /// From now on, a request scope calls no loader, and its async values stay pending.
    pub fn dry_run(&self) {
        self.scope.begin_dry_run();
    }

    /// On the server: says that the browser hydrates only parts of this page, as with islands. An atom
    /// with no key is then rendered without a [warning](crate::ErrorKind::NotHydrated).
    pub fn allow_static_parts(&self) {
        self.scope.allow_static_parts();
    }

    /// On the server: lets the adapter decide when to cancel the loads if the client leaves during
    /// the render, for a framework that would otherwise keep the page which they leave half done.
    /// `None` if no [guard](Scope::guard) is held, or the last such future still lives.
    pub fn request_end(&self) -> Option<RequestEnd> {
        self.scope.watch_request()
    }

    /// Offers the scope the framework's spawner, for as long as this provider lives. A scope uses
    /// the one that it was [given](Scope::set_spawner), or else that of its oldest provider. When
    /// that provider ends, the next takes over the loads that are under way.
    pub fn offer_spawner(&self, spawn: impl Fn(BoxFuture<()>) + MaybeSendSync + 'static) {
        let spawner: Spawner = Arc::new(spawn);
        if self.spawner.set(AssertUnwindSafe(Portable(spawner.clone()))).is_ok() {
            self.scope.offer_spawner(&spawner);
        }
    }

    /// On the server: the state to send, best taken once the HTML is done. What cannot be sent is
    /// left out and [reported](Scope::on_error).
    pub fn capture(&self) -> Capture {
        self.scope.capture()
    }

    /// On the server: a number that changes whenever [`capture`](Self::capture) may.
    pub fn revision(&self) -> usize {
        self.scope.capture_revision()
    }

    /// On the server: calls `listener` after the revision changes, for a framework that has no
    /// moment at which the HTML is done.
    pub fn on_revision(&self, listener: impl Fn() + MaybeSendSync + 'static) {
        self.scope.on_capture_revision(Arc::new(listener));
    }

    /// In the browser: puts state back to how the server rendered it, and adds `payload` if more
    /// has arrived. Call it before any part of the page hydrates, and [`resume`](Self::resume)
    /// before the visitor can act again. A damaged payload is [reported](Scope::on_error).
    pub fn rewind(&self, payload: Option<&str>) {
        self.resume.get_or_init(|| Scope::resume);
        self.scope.rewind(payload);
    }

    /// As [`rewind`](Self::rewind), with the state of another page. The results that came with earlier
    /// pages and were never used are dropped, since they may be for other inputs.
    pub fn rewind_to_page(&self, payload: &str) {
        self.scope.forget_unused_results();
        self.rewind(Some(payload));
    }

    /// In the browser: whether the scope has been [rewound](Self::rewind) and is yet to resume.
    pub fn is_rewound(&self) -> bool {
        self.scope.hydrating()
    }

    /// In the browser: whether the server rendered a key with two values. The writes in between
    /// are then replayed, so as much of the page as can should hydrate before the first `resume`.
    pub fn replays(&self) -> bool {
        self.scope.replays()
    }

    /// In the browser: moves on to the server's final values, brings back the visitor's changes,
    /// and loads stored values. Does nothing unless the scope is rewound.
    pub fn resume(&self) {
        #[cfg(feature = "persist")]
        if crate::persistence::USERS.get()
            && let Some(user) = self.scope.try_service::<crate::persistence::CurrentUser>()
        {
            (user.before_resume)(&self.scope);
        }
        self.scope.resume();
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        match self.role {
            Role::Owner => self.scope.dispose(),
            // A scope that was left rewound would never run its effects again.
            Role::Guest => {
                if let Some(resume) = self.resume.get() {
                    resume(&self.scope);
                }
            }
            Role::Server { end, .. } => end(&self.scope),
        }
        if let Some(AssertUnwindSafe(Portable(spawner))) = self.spawner.get() {
            self.scope.withdraw_spawner(spawner);
        }
    }
}

impl fmt::Debug for Provider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Provider").field("server", &self.is_server()).finish_non_exhaustive()
    }
}
