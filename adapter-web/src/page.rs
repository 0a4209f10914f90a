//! Giving every scope the browser's storages, so that a logout finds them though no state has used them.

use scopeloom::{
    Scope, Scoped,
    adapter::__private::{StorageRegistration, submit, users::has_hydrated},
};

use crate::{
    browser::Area,
    cookies::{self, Cookies},
    logout::Logouts,
    storage::{IndexedDb, WebStorage},
};

submit!(StorageRegistration { add: join, catch_up });

/// The linker for wasm takes this module, and the registration with it, only if something refers to it.
#[inline(never)]
pub(crate) fn link_registration() {
    std::hint::black_box(());
}

static JOINED: Scoped<()> = Scoped::new(|scope| {
    // A logout clears them in this order. Clearing localStorage tells the other tabs, which read the cookies
    // at once, and notes the logout that the last two catch up with.
    scope.add_storage(Cookies::default());
    if !scope.is_request() {
        Logouts::of(scope);
        scope.add_storage(WebStorage::new(Area::Local));
        scope.add_storage(WebStorage::new(Area::Session));
        scope.add_storage(IndexedDb::default());
    }
});

fn join(scope: &Scope) {
    scope.resolve(&JOINED);
    if !scope.is_request() {
        cookies::set_late_cookies(scope);
        if has_hydrated(scope) {
            Logouts::of(scope).follow_since_request();
        }
    }
}

fn catch_up(scope: &Scope) {
    if !scope.is_request() {
        Logouts::of(scope).observe(|observer| observer.will_log_out());
        Logouts::of(scope).follow();
    }
}
