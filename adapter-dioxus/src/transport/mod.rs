//! The trip from server to browser, through Dioxus's hydration entries.
//!
//! The provider has an entry for all the state. With out-of-order streaming that is sent early, so
//! each component with a hook under a later boundary has an entry too, which stays empty unless it
//! knows something newer.
//! Entries are positional: both sides make the same ones, whether they use them or not.
//!
//! `server`, `browser` and `none` are three versions of the same types, of which a build has one.

#[cfg(all(feature = "fullstack", feature = "web", not(feature = "server")))]
#[path = "browser.rs"]
mod side;
#[cfg(not(any(feature = "server", all(feature = "fullstack", feature = "web"))))]
#[path = "none.rs"]
mod side;
#[cfg(feature = "server")]
#[path = "server.rs"]
mod side;

#[cfg(all(feature = "fullstack", feature = "web", not(feature = "server")))]
mod streamed;

pub(crate) use side::{ComponentEntry, ResultEntry, Transport};

/// Outside a fullstack render, only the scope can tell a server render from a desktop app.
#[cfg(any(feature = "server", not(all(feature = "fullstack", feature = "web"))))]
fn provider_outside_fullstack(
    scope: Option<scopeloom::Scope>,
) -> Result<scopeloom::adapter::Provider, scopeloom::Error> {
    use scopeloom::{Scope, adapter::Provider};

    let on_server = scope.as_ref().is_some_and(Scope::is_request);
    match on_server {
        // Nothing hydrates such a render.
        true => Provider::server(scope).inspect(Provider::allow_static_parts),
        false => Ok(Provider::client(scope)),
    }
}
