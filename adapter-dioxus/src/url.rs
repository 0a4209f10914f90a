//! Keeping Dioxus's router from rewriting the query.

use std::{cell::Cell, rc::Rc, sync::Arc};

use dioxus::prelude::*;
use dioxus_history::{History, history, provide_history_context};

/// Has Dioxus's router leave the query to the atoms of `scopeloom-url`. Call it once, in the component that renders
/// the `Router`. It needs the feature `url`.
///
/// As it starts, that router replaces the address with its route's own form of it. That drops each parameter that
/// the route does not declare, and decodes the others, so that `%26` becomes `&`.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// fn App() -> Element {
///     use_url_atoms();
///     rsx! { ScopeProvider { "Here goes the `Router`." } }
/// }
/// ```
pub fn use_url_atoms() {
    let guard = use_hook(|| {
        let guard = Rc::new(Guard { history: history(), is_starting: Cell::new(true) });
        provide_history_context(guard.clone());
        guard
    });
    use_effect(move || guard.is_starting.set(false));
}

struct Guard {
    history: Rc<dyn History>,
    is_starting: Cell<bool>,
}

fn path(address: &str) -> &str {
    address.split(['?', '#']).next().unwrap_or_default().trim_end_matches('/')
}

impl History for Guard {
    /// One to another path is a redirect.
    fn replace(&self, address: String) {
        if !self.is_starting.get() || path(&address) != path(&self.current_route()) {
            self.history.replace(address);
        }
    }

    fn current_route(&self) -> String {
        self.history.current_route()
    }

    fn current_prefix(&self) -> Option<String> {
        self.history.current_prefix()
    }

    fn can_go_back(&self) -> bool {
        self.history.can_go_back()
    }

    fn go_back(&self) {
        self.history.go_back();
    }

    fn can_go_forward(&self) -> bool {
        self.history.can_go_forward()
    }

    fn go_forward(&self) {
        self.history.go_forward();
    }

    fn push(&self, address: String) {
        self.history.push(address);
    }

    fn external(&self, address: String) -> bool {
        self.history.external(address)
    }

    fn updater(&self, callback: Arc<dyn Fn() + Send + Sync>) {
        self.history.updater(callback);
    }

    fn include_prevent_default(&self) -> bool {
        self.history.include_prevent_default()
    }
}
