use leptos::prelude::*;
use leptos_router::{
    Lazy, LazyRoute,
    components::{Route, Router, Routes},
    path,
};
use scopeloom_leptos::{ReadHandle, prelude::*};

use crate::{
    host::{self, log},
    state::{COUNT, LOCAL, increment},
};

static TITLE: Atom<String> = Atom::new(String::new).hydrate("title");

fn shown(id: &'static str, value: ReadHandle<u32>) -> impl IntoView {
    view! {
        <Show when=move || value.get() != 0 fallback=move || view! { <i id=id>{value}</i> }>
            <b id=id>{value}</b>
        </Show>
    }
}

/// An app whose one route is lazy, with either form of the provider.
pub fn lazy_app(case: &str) -> AnyView {
    let routes = || {
        let scope = use_scope().expect("a provider");
        view! {
            <Router>
                <header>{shown("early", use_readable(&LOCAL))}</header>
                <button id="add" on:click=move |_| increment(&scope)>{use_readable(&COUNT)}</button>
                <Routes fallback=|| ()>
                    <Route path=path!("/:mode/:case") view={Lazy::<Chunk>::new()} />
                </Routes>
                <footer>{shown("footer", use_readable(&LOCAL))}</footer>
            </Router>
        }
    };
    if case == "function" {
        scopeloom_leptos::provide_scope(None);
        return routes().into_any();
    }
    view! { <ScopeProvider>{routes()}</ScopeProvider> }.into_any()
}

struct Chunk {
    local: ReadHandle<u32>,
    count: ReadHandle<u32>,
}

impl LazyRoute for Chunk {
    fn data() -> Self {
        Self { local: use_readable(&LOCAL), count: use_readable(&COUNT) }
    }

    async fn preload() {
        log("downloading");
        host::pause(Scope::new()).await;
    }

    async fn view(Self { local, count }: Self) -> AnyView {
        view! { <main>{shown("late", local)} {shown("count", count)}</main> }.into_any()
    }
}

/// A page of islands. The provider of `around-html` is around the whole document.
#[cfg(not(target_arch = "wasm32"))]
pub fn islands_page(case: String) -> AnyView {
    let options = LeptosOptions::builder().output_name("conformance").build();
    let (islands_router, is_around_html) = (case.starts_with("router"), case == "around-html");
    let islands = move || {
        use_scope().expect("a provider").set(&TITLE, case.clone());
        match case.as_str() {
            "router-one" => {
                view! { <a id="next" href="router-two">"next"</a> <Title /> }.into_any()
            }
            "router-two" => view! { <section><Title /></section> }.into_any(),
            _ => view! { <Title /> <Outer><OnlyReads /></Outer> <OnlyInShow /> }.into_any(),
        }
    };
    let document = move |body: Box<dyn FnOnce() -> AnyView + Send>| {
        view! {
            <!DOCTYPE html>
            <html>
                <head>
                    <link rel="icon" href="data:," />
                    <HydrationScripts options islands=true islands_router />
                </head>
                <body>{body()}</body>
            </html>
        }
    };
    if is_around_html {
        return view! { <ScopeProvider>{document(Box::new(islands))}</ScopeProvider> }.into_any();
    }
    document(Box::new(|| view! { <ScopeProvider>{islands()}</ScopeProvider> }.into_any()))
        .into_any()
}

#[island]
fn Title() -> impl IntoView {
    let title = use_readable(&TITLE);
    let own = Resource::new(|| (), |()| async { host::surroundings() == "browser" });
    log(&format!("title {}", title.get_untracked()));
    Effect::new(move || _ = own.get().inspect(|here| log(&format!("loaded here {here}"))));
    view! { <h1 id="title">{title}</h1> }
}

#[island]
fn Outer(children: Children) -> impl IntoView {
    let local = use_readable(&LOCAL);
    provide_context(local);
    view! { <div>{shown("early", local)} {children()}</div> }
}

#[island]
fn OnlyReads() -> impl IntoView {
    view! { <div>{shown("inner", expect_context())}</div> }
}

#[island]
fn OnlyInShow() -> impl IntoView {
    view! { <div><Show when=|| true>{shown("late", use_readable(&LOCAL))}</Show></div> }
}
