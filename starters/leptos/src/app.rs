//! The provider, the layout and the routes.

use leptos::prelude::*;
use leptos_router::{components::*, path};
use scopeloom_leptos::prelude::*;

use crate::pages::*;

#[component]
pub fn App() -> impl IntoView {
    view! { <ScopeProvider><Router><Layout /></Router></ScopeProvider> }
}

#[component]
fn Layout() -> impl IntoView {
    use_early_input(); // keeps what is typed before the wasm has arrived
    view! {
        <main>
            <Routes fallback=|| "Not found">
                <Route path=path!("") view=Home />
            </Routes>
        </main>
    }
}
