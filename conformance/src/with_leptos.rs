use leptos::prelude::*;
use scopeloom_leptos::{adapter::Portable, prelude::*};

use crate::{
    cases::page,
    host::{self, log},
    node::{Node, Nodes},
    scenes::{in_leptos::stage, numbered_scope},
    state::{COUNT, IS_SET, ROW, TALLY},
};

#[cfg(not(target_arch = "wasm32"))]
pub fn shell(case: String, islands: bool) -> impl IntoView {
    shell_around(islands, move || app(case, islands))
}

#[cfg(not(target_arch = "wasm32"))]
pub fn shell_around(islands: bool, app: impl FnOnce() -> AnyView) -> impl IntoView {
    let options = LeptosOptions::builder().output_name("conformance").build();
    let nonce = use_nonce().expect("a nonce");
    let policy = format!(
        "default-src 'self'; img-src data:; script-src 'nonce-{nonce}' 'self' 'wasm-unsafe-eval'"
    );
    view! {
        <!DOCTYPE html>
        <html>
            <head>
                <meta charset="utf-8" />
                <meta http-equiv="Content-Security-Policy" content=policy />
                <link rel="icon" href="data:," />
                <HydrationScripts options islands />
            </head>
            <body>{app()}</body>
        </html>
    }
}

pub fn app(case: String, islands: bool) -> AnyView {
    let parts = move || match islands {
        true => (0..page(&case).len())
            .map(|index| view! { <Part case=case.clone() index /> })
            .collect_view()
            .into_any(),
        false => nodes(page(&case)),
    };
    view! { <ScopeProvider><main>{parts()}</main></ScopeProvider> }.into_any()
}

#[island]
fn Part(case: String, index: usize) -> impl IntoView {
    view! { <div>{node(&page(&case)[index])}</div> }
}

pub fn nodes(nodes: Nodes) -> AnyView {
    nodes.iter().map(node).collect_view().into_any()
}

fn node(node: &'static Node) -> AnyView {
    let scope = use_scope().expect("a provider");
    match *node {
        Node::Text(id, source) => view! { <p id=id>{use_readable(source)}</p> }.into_any(),
        Node::Button(id, act) => {
            view! { <button id=id on:click=move |_| act(&scope)>{id}</button> }.into_any()
        }
        Node::Input(id, lens) => {
            let text = use_writable(lens(&scope));
            let rendered = move || {
                text.track();
                log(&format!("render {id}"));
                id
            };
            view! { <input id=rendered bind:value=text /> }.into_any()
        }
        Node::Even(id) => {
            let even = use_selector(&COUNT, |count| count.is_multiple_of(2));
            view! { <p id=id>{move || { log("render even"); even.get().to_string() }}</p> }
                .into_any()
        }
        Node::Custom(id) => view! { <p id=id>{use_readable(scope.resolve(&TALLY))}</p> }.into_any(),
        Node::Following(id) => {
            let count = use_readable(&COUNT);
            view! { <p id=id>{move || use_readable(ROW.key(count.get()))}</p> }.into_any()
        }
        Node::Native => view! { <Native /> }.into_any(),
        Node::Run(run) => {
            run(&scope);
            ().into_any()
        }
        Node::Unmount(run) => {
            on_cleanup(move || run(&scope));
            ().into_any()
        }
        Node::Effects(setup) => {
            use_effects(setup);
            ().into_any()
        }
        Node::When(when, children) => {
            let when = use_readable(when);
            view! { <Show when=move || when.get() fallback=|| view! { <i /> }><b>{nodes(children)}</b></Show> }.into_any()
        }
        Node::Provider(make, children) => {
            view! { <ScopeProvider scope=make()>{nodes(children)}</ScopeProvider> }.into_any()
        }
        Node::Switch(children) => {
            let count = use_readable(&COUNT);
            let provider = move || {
                view! { <ScopeProvider scope=numbered_scope(count.get())>{nodes(children)}</ScopeProvider> }
            };
            provider.into_any()
        }
        Node::Play(scene) => stage(scene),
        Node::Yield(children) => {
            let paused = Resource::new(|| (), move |()| pause(scope.clone()));
            let rest = Suspend::new(async move {
                paused.await;
                nodes(children)
            });
            view! { <Suspense>{rest}</Suspense> }.into_any()
        }
        Node::Async(id, source, children) => {
            let value = use_async(source);
            let failed = move |errors: ArcRwSignal<Errors>| {
                let message = errors
                    .get_untracked()
                    .into_iter()
                    .map(|(_, error)| error.to_string())
                    .collect::<String>();
                let retry = move |_| {
                    errors.set(Errors::default());
                    value.refresh();
                };
                view! {
                    <p id=format!("{id}-error")>{message}</p>
                    <button id=format!("{id}-retry") on:click=retry>"retry"</button>
                }
            };
            let shown = move |text: String| view! { <p id=id>{text}</p> {nodes(children)} };
            // One value is read with `get`, and the other awaited.
            let content = match id {
                "other" => (move || Suspend::new(async move { value.await.map(shown) })).into_any(),
                _ => (move || value.get().map(|result| result.map(shown))).into_any(),
            };
            view! {
                <Suspense fallback=move || view! { <p id=format!("{id}-wait") /> }>
                    <ErrorBoundary fallback=failed>{content}</ErrorBoundary>
                </Suspense>
            }
            .into_any()
        }
    }
}

async fn pause(scope: Scope) {
    let mut paused =
        Portable(std::sync::Mutex::new(Box::pin(host::pause(scope)) as scopeloom::BoxFuture<()>));
    std::future::poll_fn(move |cx| {
        let paused = &mut paused;
        paused.0.get_mut().unwrap().as_mut().poll(cx)
    })
    .await;
}

#[component]
fn Native() -> impl IntoView {
    let (count, is_set) = (use_writable(&COUNT), use_readable(&IS_SET));
    let memo = Memo::new(move |_| count.get());
    let resource = Resource::new(move || count.get(), |count| async move { count });
    view! {
        <p id="a" title=count class:set=is_set>{memo}</p>
        <Transition><p id="b">{move || resource.get()}</p></Transition>
        <Prop value=count />
        <button id="native" on:click=move |_| *count.write() += 1>"native"</button>
    }
}

#[component]
fn Prop(#[prop(into)] value: Signal<u32>) -> impl IntoView {
    view! { <p id="c">{value}</p> }
}
