//! Giving every scope the browser's storages, so that a logout finds them though no state has used them.

use scopeloom::{
    Scope, Scoped,
    adapter::__private::{StorageRegistration, submit},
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
    if !scope.is_request() {
        Logouts::of(scope);
        // First, since clearing it notes the logout that the others then catch up with.
        scope.add_storage(WebStorage::new(Area::Local));
        scope.add_storage(WebStorage::new(Area::Session));
        scope.add_storage(IndexedDb::default());
    }
    scope.add_storage(Cookies::default());
});

fn join(scope: &Scope) {
    scope.resolve(&JOINED);
    if !scope.is_request() {
        cookies::set_late_cookies(scope);
    }
}

fn catch_up(scope: &Scope) {
    if !scope.is_request() {
        Logouts::of(scope).follow();
    }
}
