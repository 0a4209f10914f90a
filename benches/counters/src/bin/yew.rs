//! The counter in Yew.

use yew::prelude::*;

#[component]
fn Counter() -> Html {
    #[cfg(feature = "ours")]
    let count = scopeloom_yew::use_writable(&counters::COUNT);
    #[cfg(not(feature = "ours"))]
    let count = use_state(|| 0u32);
    let shown = *count;
    html! { <button onclick={move |_| count.set(shown + 1)}>{ shown }</button> }
}

#[cfg(feature = "ours")]
#[component]
fn App() -> Html {
    #[cfg(feature = "inspector")]
    scopeloom_inspector::inspect!();
    html! { <scopeloom_yew::ScopeProvider><Counter /></scopeloom_yew::ScopeProvider> }
}

#[cfg(not(feature = "ours"))]
#[component]
fn App() -> Html {
    html! { <Counter /> }
}

fn main() {
    counters::link_json();
    #[cfg(feature = "hydrate")]
    yew::Renderer::<App>::new().hydrate();
    #[cfg(not(feature = "hydrate"))]
    yew::Renderer::<App>::new().render();
}
