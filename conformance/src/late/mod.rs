//! Pages with a part that hydrates after the stored value of `LOCAL` has come in. The server shows
//! its default in an `<i>`, and any other value goes in a `<b>`, so that a mismatch is a panic.

#[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
pub mod in_leptos;
pub mod in_yew;
