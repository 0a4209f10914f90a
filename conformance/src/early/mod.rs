//! Each kind of field, for input that comes before hydration.

#[cfg(not(all(target_arch = "wasm32", feature = "hydrate")))]
pub mod in_dioxus;
#[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
pub mod in_leptos;
pub mod in_yew;

use scopeloom::{AsyncAtom, Atom, Scope};

/// What the fields' handlers have been given, in order.
pub static HEARD: Atom<String> = Atom::new(String::new);

pub static LOADED: AsyncAtom<String, String> =
    AsyncAtom::load(|_| async { Ok("here".to_owned()) }).hydrate("early-loaded");

pub fn hear(scope: &Scope, value: &str) {
    scope.update(&HEARD, |heard| *heard += &format!("[{value}]"));
}
