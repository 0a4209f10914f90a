//! The counter in Dioxus.

use dioxus::prelude::*;

#[component]
fn Counter() -> Element {
    #[cfg(feature = "ours")]
    let mut count = scopeloom_dioxus::use_writable(&counters::COUNT);
    #[cfg(not(feature = "ours"))]
    let mut count = use_signal(|| 0u32);
    rsx! { button { onclick: move |_| count += 1, "{count}" } }
}

#[cfg(feature = "ours")]
fn app() -> Element {
    rsx! { scopeloom_dioxus::ScopeProvider { Counter {} } }
}

#[cfg(not(feature = "ours"))]
fn app() -> Element {
    rsx! { Counter {} }
}

fn main() {
    counters::link_json();
    dioxus::launch(app);
}
