//! The address bar as state.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use scopeloom::{Atom, Error, ErrorKind, Scope, Scoped, WeakScope};

use crate::{
    browser::{self, history},
    lock,
};

/// Whether this turn's writes replace the entry, as they do after the browser has moved.
static REPLACES: Scoped<Arc<AtomicBool>> = Scoped::new(|_| Arc::default());

/// Keeps `address` and the browser's path and query the same, for an app whose state crate decides which
/// page is shown. It takes the place of a framework's router. It ends with the effect or group that it is
/// called in, or else with the scope. Outside a browser it does nothing.
///
/// - A write adds an entry to the history, and scrolls to the top. Writes in one turn make one entry.
///   [`replace_address`] adds none.
/// - The atom has the address as the browser spells it: percent-encoded, and with no fragment. Any other text that is
///   written becomes that, and its fragment goes to the address bar.
/// - Back and Forward write the atom. A redirect in answer to that replaces the entry. The scroll position
///   comes back, also if the page must load first.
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
    let replaces = scope.resolve(&REPLACES);
    let bar = Arc::new(Bar {
        scope: scope.downgrade(),
        address,
        replaces,
        with_fragment: Mutex::default(),
    });
    bar.read();
    let (travelled, linked) = (bar.clone(), bar.clone());
    let listening = (
        history::on_travel(move || travelled.read()),
        history::on_link(move |to| is_page(&to) && linked.set(to)),
    );
    scope.effect_with(move |scope| {
        if let Some((spelled, fragment)) = history::spell(&scope.get(address)) {
            if !fragment.is_empty() {
                *lock(&bar.with_fragment) = Some((spelled.clone(), fragment));
            }
            scope.set(address, spelled);
        }
        bar.write_soon();
    });
    scope.on_cleanup(move || _ = &listening);
}

/// Writes the atom of [`sync_address`], and has that replace the present entry of the history. It is for a redirect
/// that comes later than its page, as after a load, since Back would otherwise lead to that page and be redirected again.
///
/// ```
/// use scopeloom::{Atom, Scope};
///
/// static ADDRESS: Atom<String> = Atom::new(|| "/editor/7".to_owned());
///
/// let scope = Scope::new();
/// scopeloom_web::replace_address(&scope, &ADDRESS, "/article/7");
/// assert_eq!(scope.get(&ADDRESS), "/article/7");
/// ```
pub fn replace_address(scope: &Scope, address: &'static Atom<String>, to: impl Into<String>) {
    let to = to.into();
    // After a write in this turn, the address that is redirected from has no entry to replace.
    let is_shown =
        |present: &String| *present != to && history::address().as_ref() == Some(present);
    if scope.untrack(|| scope.try_get(address)).is_ok_and(|present| is_shown(&present)) {
        scope.resolve(&REPLACES).store(true, Relaxed);
    }
    scope.set(address, to);
}

struct Bar {
    scope: WeakScope,
    address: &'static Atom<String>,
    replaces: Arc<AtomicBool>,
    /// The last address of this turn that was written with a fragment, and that fragment.
    with_fragment: Mutex<Option<(String, String)>>,
}

impl Bar {
    fn set(&self, to: String) -> bool {
        self.scope.upgrade().map(|scope| scope.set(self.address, to)).is_some()
    }

    fn read(self: &Arc<Self>) {
        self.replaces.store(true, Relaxed);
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
            if self.replaces.swap(false, Relaxed) { history::replace } else { history::push };
        let address = scope.get(self.address);
        let fragment = lock(&self.with_fragment).take().filter(|it| it.0 == address).map(|it| it.1);
        let is_shown = history::address().as_ref() == Some(&address)
            && fragment.as_ref().is_none_or(|fragment| *fragment == history::fragment());
        if !is_shown && !write(&(address.clone() + &fragment.unwrap_or_default())) {
            let text =
                format!("the browser refused the address `{address}`; give a path in this site");
            scope.report(Error::new(ErrorKind::Address, text));
        }
    }
}
