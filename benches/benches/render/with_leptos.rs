use std::sync::Arc;

use futures::{StreamExt, executor::block_on};
use hydration_context::{SharedContext, SsrSharedContext};
use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

use crate::{ATOMS, READS, VALUES, seeded, values};

fn render<V: IntoView>(app: impl FnOnce() -> V) -> (String, String) {
    let shared = Arc::new(SsrSharedContext::new());
    let owner = Owner::new_root(Some(shared.clone()));
    let html = owner.with(|| app().to_html());
    let data = block_on(shared.pending_data().expect("a server has data").collect());
    owner.unset_with_forced_cleanup();
    (html, data)
}

pub fn ours() -> (String, String) {
    #[component]
    fn Item(at: usize) -> impl IntoView {
        view! { <li>{use_readable(&ATOMS[at])}</li> }
    }
    let items = || (0..READS).map(|n| view! { <Item at=n % VALUES /> }).collect_view();
    render(|| view! { <ScopeProvider scope=seeded()><ul>{items()}</ul></ScopeProvider> })
}

pub fn own() -> (String, String) {
    #[component]
    fn Item(at: usize) -> impl IntoView {
        let signal = with_context(|signals: &Vec<RwSignal<String>>| signals[at]);
        view! { <li>{signal.expect("it is provided")}</li> }
    }
    render(|| {
        let values = SharedValue::new(values).into_inner();
        provide_context(values.into_iter().map(RwSignal::new).collect::<Vec<_>>());
        view! { <ul>{(0..READS).map(|n| view! { <Item at=n % VALUES /> }).collect_view()}</ul> }
    })
}
