//! The state of the page `/planted`, which has problems for the inspector to find.

use scopeloom::{Error, ErrorKind, prelude::*};

use crate::{Problem, host::get};

/// The server loads it, and does not send it.
pub static UNSENT: AsyncAtom<String, Problem> =
    AsyncAtom::load(|scope| get(scope, "/api/unsent/1".to_owned()));

/// The server sends it, and nothing reads it.
pub static ARCHIVE: Atom<String> = Atom::new(String::new).hydrate("archive");

/// The list that is shown. The comments in it are asked for only once it has loaded.
pub static OPENED: Atom<u32> = Atom::new(|| 0);

/// It has `Debug`, and no JSON.
#[derive(Clone, Debug, PartialEq)]
pub struct Markup(pub &'static str);

pub static MARKUP: Derived<Markup> = Derived::new(|_| Markup("<img src=/x onerror=log.push(1)>"));

pub fn report(scope: &Scope) {
    scope.report(Error::new(ErrorKind::Storage, "the <b>disk</b> is full"));
}

#[cfg(not(target_arch = "wasm32"))]
pub(crate) fn seed(scope: &Scope) {
    scopeloom_inspector::inspect!(scope).send_with_page();
    scope.set(&ARCHIVE, "x".repeat(30_000));
    scope.resolve(&UNSENT);
}
