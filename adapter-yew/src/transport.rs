//! The trip from server to browser, as the provider's prepared state.
//!
//! A component that suspends hydrates late, after the visitor may have changed things, and Yew does
//! not tell a hook whether it is hydrating. So the server counts the hooks that it ran, by their
//! place in the source, and the browser rewinds the state for a hook whose place still has a count.

use std::{
    cell::{Cell, RefCell},
    fmt::Write,
    panic::Location,
    rc::Rc,
};

use scopeloom::{Scope, adapter::Provider};

use crate::provider::{ON_SERVER, Provided};

/// A hook's line and column. File names may differ between the two builds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Site(u32);

impl Site {
    #[track_caller]
    pub(crate) fn caller() -> Self {
        let caller = Location::caller();
        Self(caller.line() << 8 | (caller.column() & 0xff))
    }
}

#[derive(Default)]
pub(crate) struct Link {
    /// On the server, the hooks that have rendered; in the browser, those yet to hydrate.
    sites: RefCell<Vec<(Site, u32)>>,
    /// The state has been rewound for a late component.
    late: Cell<bool>,
}

impl Link {
    pub(crate) fn connect(scope: Option<Scope>, prepared: Option<&str>) -> (Provider, Self) {
        if ON_SERVER {
            return match Provider::server(scope) {
                Ok(provider) => (provider, Self::default()),
                Err(error) => panic!("ScopeProvider: {error}"),
            };
        }
        let Some(prepared) = prepared else { return (Provider::client(scope), Self::default()) };
        if !cfg!(feature = "hydration") {
            panic!("enable the feature `hydration` of scopeloom-yew along with that of yew");
        }
        let (sites, payload) = prepared.split_once(';').unwrap_or(("", prepared));
        let parse = |site: &str| {
            let (site, count) = site.split_once('x')?;
            Some((Site(site.parse().ok()?), count.parse().ok()?))
        };
        let sites = RefCell::new(sites.split(' ').filter_map(parse).collect());
        (Provider::hydrating(scope, Some(payload)), Self { sites, ..Self::default() })
    }

    /// Yew writes this into `<script>` unescaped, which the capture is safe for.
    pub(crate) fn prepare(&self, provider: &Provider) -> String {
        let mut prepared = String::new();
        for (site, count) in &*self.sites.borrow() {
            _ = write!(prepared, "{}x{count} ", site.0);
        }
        prepared + ";" + &provider.capture().to_json()
    }

    pub(crate) fn count(&self, site: Site, change: i32) {
        let mut sites = self.sites.borrow_mut();
        match sites.iter_mut().find(|other| other.0 == site) {
            Some((_, count)) => *count = count.saturating_add_signed(change),
            None => sites.push((site, change.max(0).unsigned_abs())),
        }
    }

    /// Whether a hook at `site` may be hydrating.
    pub(crate) fn awaits(&self, site: Site) -> bool {
        self.sites.borrow().iter().any(|other| other.0 == site && other.1 > 0)
    }
}

impl Provided {
    pub(crate) fn rewind(self: &Rc<Self>) {
        if !self.provider.is_rewound() {
            self.link.late.set(true);
            self.provider.rewind(None);
            // A component's first effect resumes sooner, but one that suspends has none.
            let this = self.clone();
            yew::platform::spawn_local(async move { this.resume() });
        }
    }

    pub(crate) fn resume(&self) {
        if cfg!(feature = "hydration") {
            self.link.late.set(false);
            self.provider.resume();
        }
    }

    /// Runs `f` on the visitor's state, even while a late component hydrates.
    pub(crate) fn in_the_present<R>(self: &Rc<Self>, f: impl FnOnce() -> R) -> R {
        if !self.link.late.get() {
            return f();
        }
        self.resume();
        let result = f();
        self.rewind();
        result
    }
}
