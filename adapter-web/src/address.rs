//! The address bar as state.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use scopeloom::{Atom, Error, ErrorKind, Scope, WeakScope};

use crate::browser::{self, history};

/// Keeps `address` and the browser's path and query the same, for an app whose state crate decides which
/// page is shown. It takes the place of a framework's router. It ends with the effect or group that it is
/// called in, or else with the scope. Outside a browser it does nothing.
///
/// - A write adds an entry to the history, and scrolls to the top. Writes in one turn make one entry.
/// - Back and Forward write the atom. A redirect in answer to that replaces the entry.
/// - A plain click on a link within the site writes the atom, in place of loading a document, if `is_page`
///   accepts its address. A link with a fragment is left to the browser.
///
/// ```
/// use scopeloom::{Atom, Scope};
///
/// // A server seeds it from the request.
/// static ADDRESS: Atom<String> = Atom::new(|| "/".to_owned()).hydrate("address").keep_on_logout();
///
/// // In the root component: `use_effects(start)`.
/// fn start(scope: &Scope) {
///     scopeloom_web::sync_address(scope, &ADDRESS, |address| !address.starts_with("/files/"));
/// }
/// ```
pub fn sync_address(
    scope: &Scope,
    address: &'static Atom<String>,
    is_page: impl Fn(&str) -> bool + 'static,
) {
    if scope.is_request() || history::address().is_none() {
        return;
    }
    let bar = Arc::new(Bar { scope: scope.downgrade(), address, has_travelled: false.into() });
    bar.read();
    let (travelled, linked) = (bar.clone(), bar.clone());
    let listening = (
        history::on_travel(move || travelled.read()),
        history::on_link(move |to| is_page(&to) && linked.set(to)),
    );
    scope.effect_with(move |scope| {
        scope.get(address);
        bar.write_soon();
    });
    scope.on_cleanup(move || _ = &listening);
}

struct Bar {
    scope: WeakScope,
    address: &'static Atom<String>,
    /// The browser has moved in this turn.
    has_travelled: AtomicBool,
}

impl Bar {
    fn set(&self, to: String) -> bool {
        self.scope.upgrade().map(|scope| scope.set(self.address, to)).is_some()
    }

    fn read(self: &Arc<Self>) {
        self.has_travelled.store(true, Relaxed);
        self.set(history::address().unwrap_or_default());
        self.write_soon();
    }

    /// Not at once, so that an address which an effect redirects from never gets an entry.
    fn write_soon(self: &Arc<Self>) {
        let bar = self.clone();
        browser::microtask(Box::new(move || bar.write()));
    }

    fn write(&self) {
        let Some(scope) = self.scope.upgrade() else { return };
        let write =
            if self.has_travelled.swap(false, Relaxed) { history::replace } else { history::push };
        let address = scope.get(self.address);
        if history::address().as_ref() != Some(&address) && !write(&address) {
            let text =
                format!("the browser refused the address `{address}`; give a path in this site");
            scope.report(Error::new(ErrorKind::Address, text));
        }
    }
}
