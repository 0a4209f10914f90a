//! One page on which a Leptos, a Dioxus and a Yew component share one live scope.

#[cfg(not(target_arch = "wasm32"))]
fn main() {
    eprintln!("This example runs in a browser: cargo xtask demo mixed");
}

#[cfg(target_arch = "wasm32")]
fn main() {
    console_error_panic_hook::set_once();
    let scope = scopeloom::Scope::new();
    with_leptos::mount(scope.clone());
    with_yew::mount(scope.clone());
    with_dioxus::mount(scope);
}

#[cfg(target_arch = "wasm32")]
static COUNT: scopeloom::Atom<u32> = scopeloom::Atom::new(|| 0);

#[cfg(target_arch = "wasm32")]
mod with_leptos {
    use leptos::prelude::*;
    use scopeloom_leptos::prelude::*;
    use wasm_bindgen::JsCast;

    #[component]
    fn Counter() -> impl IntoView {
        let count = use_writable(&crate::COUNT);
        view! { <output>{count}</output> <button on:click=move |_| *count.write() += 1>"Add one"</button> }
    }

    pub fn mount(scope: Scope) {
        let root = document().get_element_by_id("leptos").expect("it is in index.html");
        mount_to(
            root.unchecked_into(),
            || view! { <ScopeProvider scope><Counter /></ScopeProvider> },
        )
        .forget();
    }
}

#[cfg(target_arch = "wasm32")]
mod with_dioxus {
    use dioxus::prelude::*;
    use scopeloom_dioxus::prelude::*;

    #[component]
    fn Counter() -> Element {
        let mut count = use_writable(&crate::COUNT);
        rsx! {
            output { "{count}" }
            button { onclick: move |_| count += 1, "Add one" }
        }
    }

    pub fn mount(scope: Scope) {
        let dom = VirtualDom::new_with_props(
            |scope: Scope| rsx! { ScopeProvider { scope, Counter {} } },
            scope,
        );
        dioxus::web::launch::launch_virtual_dom(dom, dioxus::web::Config::new().rootname("dioxus"));
    }
}

#[cfg(target_arch = "wasm32")]
mod with_yew {
    use scopeloom_yew::prelude::*;
    use yew::prelude::*;

    #[component]
    fn Counter() -> Html {
        let count = use_writable(&crate::COUNT);
        html! {
            <>
                <output>{ *count }</output>
                <button onclick={move |_| count.update(|count| *count += 1)}>{ "Add one" }</button>
            </>
        }
    }

    pub fn mount(scope: Scope) {
        let root =
            leptos::prelude::document().get_element_by_id("yew").expect("it is in index.html");
        let props =
            yew::props!(ScopeProvider::Properties { scope, children: html! { <Counter /> } });
        yew::Renderer::<ScopeProvider>::with_root_and_props(root, props).render();
    }
}
