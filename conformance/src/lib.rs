//! One list of pages, rendered by all three frameworks in every server mode.
//!
//! `cases` describes each page as a tree of [`Node`](node::Node)s. Each `with_*` module renders such
//! a tree with its adapter's hooks. A page's address is `/<mode>/<case>`.

#![allow(missing_docs)]

#[cfg(target_arch = "wasm32")]
#[path = "in_browser.rs"]
pub mod host;
#[cfg(not(target_arch = "wasm32"))]
#[path = "on_server.rs"]
pub mod host;

#[macro_use]
pub mod node;
pub mod board;
pub mod cases;
pub mod early;
pub mod functions;
#[cfg(not(target_arch = "wasm32"))]
pub mod identity;
pub mod late;
pub mod lists;
pub mod order;
pub mod portable;
pub mod scenes;
#[cfg(not(target_arch = "wasm32"))]
pub mod server;
pub mod state;
#[cfg(not(all(target_arch = "wasm32", feature = "hydrate")))]
pub mod with_dioxus;
#[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
pub mod with_leptos;
pub mod with_yew;

/// Compiles and runs the code in the manual. `cargo xtask install` follows the tutorial.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident $path:literal)*) => {$(
            #[doc = include_str!(concat!("../../", $path))]
            mod $name {}
        )*};
    }

    pages! {
        readme "README.md"
        app_state "docs/app-state.md"
        big_state "docs/big-state.md"
        forms "docs/forms.md"
        inspector "docs/inspector.md"
        loading "docs/async.md"
        outbox "docs/outbox.md"
        persistence "docs/persistence.md"
        url "docs/url.md"
        users "docs/users.md"
        production "docs/production.md"
        reactivity "docs/reactivity.md"
        request_context "docs/request-context.md"
        server "docs/server.md"
        server_data "docs/server-data.md"
        stores "docs/stores.md"
        troubleshooting "docs/troubleshooting.md"
        writing_adapters "docs/writing-adapters.md"
        authentication "docs/guides/authentication.md"
        caching "docs/guides/caching.md"
        moving_over "docs/guides/moving-over.md"
        optimistic_updates "docs/guides/optimistic-updates.md"
        pagination "docs/guides/pagination.md"
        remembering "docs/guides/remembering.md"
        testing "docs/guides/testing.md"
    }
}
