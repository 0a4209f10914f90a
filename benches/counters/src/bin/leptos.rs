//! The counter in Leptos.

use leptos::prelude::*;

#[component]
fn Counter() -> impl IntoView {
    #[cfg(feature = "ours")]
    let count = scopeloom_leptos::use_writable(&counters::COUNT);
    #[cfg(not(feature = "ours"))]
    let count = if cfg!(feature = "shared-value") { expect_context() } else { RwSignal::new(0u32) };
    view! { <button on:click=move |_| count.update(|count| *count += 1)>{count}</button> }
}

#[cfg(feature = "ours")]
fn app() -> impl IntoView {
    use scopeloom_leptos::ScopeProvider;
    view! { <ScopeProvider><Counter /></ScopeProvider> }
}

#[cfg(not(feature = "ours"))]
fn app() -> impl IntoView {
    if cfg!(feature = "shared-value") {
        provide_context(RwSignal::new(SharedValue::new(|| 0u32).into_inner()));
    }
    view! { <Counter /> }
}

fn main() {
    counters::link_json();
    #[cfg(feature = "hydrate")]
    leptos::mount::hydrate_body(app);
    #[cfg(not(feature = "hydrate"))]
    leptos::mount::mount_to_body(app);
}
