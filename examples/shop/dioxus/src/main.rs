//! The shop's views in Dioxus.

mod cart;
mod pages;

use dioxus::prelude::*;
use pages::{Home, ProductPage};
use scopeloom_dioxus::prelude::*;
use shop_state::{COUNT, THEME, Theme, USER, toggle_theme};

#[derive(Clone, PartialEq, Routable)]
enum Route {
    #[layout(Shop)]
    #[route("/")]
    Home,
    #[route("/product/:id")]
    ProductPage { id: u32 },
}

#[component]
fn App() -> Element {
    rsx! {
        ScopeProvider { Router::<Route> {} }
    }
}

#[component]
fn Shop() -> Element {
    use_early_input();
    let (user, count, theme) =
        (use_readable(&USER), use_readable(&COUNT), use_selector(&THEME, Theme::class));
    // What a page cannot do without has been loaded, so the rest may stream.
    use_hook(dioxus::fullstack::commit_initial_chunk);
    rsx! {
        div { class: theme,
            header {
                Link { class: "brand", to: Route::Home, "Loom & Larder" }
                span { class: "framework", "Dioxus" }
                span { "Hello, " b { id: "user", "{user}" } }
                button { id: "theme", onclick: use_handler(|scope, _| toggle_theme(scope)), "Theme" }
                span { "Cart" span { id: "count", "{count}" } }
            }
            cart::Cart {}
            main { Outlet::<Route> {} }
        }
    }
}

#[cfg(not(feature = "server"))]
fn main() {
    dioxus::launch(App);
}

#[cfg(feature = "server")]
#[tokio::main]
async fn main() -> std::io::Result<()> {
    use dioxus::server::{FullstackState, ServeConfig};

    let beside_the_binary = std::env::current_exe()?.with_file_name("public");
    let site = std::env::var_os("DIOXUS_PUBLIC_PATH").map_or(beside_the_binary, Into::into);
    let page = || axum::routing::get(FullstackState::render_handler);
    let state = FullstackState::new(ServeConfig::new().enable_out_of_order_streaming(), App);
    let pages = axum::Router::new().route("/", page()).route("/product/{id}", page());
    shop_server::serve(pages.with_state(state), &site, shop_server::address()?).await
}
