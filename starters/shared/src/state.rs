//! The app's state. It names no UI framework.

use scopeloom::prelude::*;

use crate::api;

/// `hydrate` sends the server's value to the browser, with the page.
pub static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");

/// It loads again whenever `COUNT` changes.
pub static SQUARE: AsyncAtom<u64, api::Error> =
    AsyncAtom::load(|scope| api::square(scope.get(&COUNT))).hydrate("square");
