use dioxus::{core::use_drop, prelude::*};
use scopeloom_dioxus::prelude::*;

use crate::{
    cases::page,
    host::{self, log},
    node::{Node, Nodes},
    scenes::{in_dioxus::Stage, numbered_scope},
    state::{COUNT, IS_SET, ROW, TALLY},
};

#[component]
pub fn App() -> Element {
    let case = use_hook(|| {
        dioxus::fullstack::commit_initial_chunk();
        host::place().1
    });
    rsx! { ScopeProvider { main { {nodes(page(&case))} } } }
}

fn nodes(nodes: Nodes) -> Element {
    rsx! {
        for node in nodes {
            Part { node }
        }
    }
}

/// A part never changes its kind, so its hooks are always the same.
#[component]
fn Part(node: &'static Node) -> Element {
    let scope = use_scope().expect("a provider");
    match *node {
        Node::Text(id, source) => {
            let text = use_readable(source);
            rsx! { p { id, "{text}" } }
        }
        Node::Button(id, act) => rsx! { button { id, onclick: move |_| act(&scope), {id} } },
        Node::Input(id, lens) => {
            let text = use_writable(lens(&scope));
            log(&format!("render {id}"));
            rsx! { input { id, value: text, oninput: move |event| text.set(event.value()) } }
        }
        Node::Even(id) => {
            let even = use_selector(&COUNT, |count| count.is_multiple_of(2));
            log("render even");
            rsx! { p { id, "{even}" } }
        }
        Node::Custom(id) => {
            let tally = use_readable(scope.resolve(&TALLY));
            rsx! { p { id, "{tally}" } }
        }
        Node::Following(id) => {
            let row = use_readable(ROW.key(use_readable(&COUNT)()));
            rsx! { p { id, {row} } }
        }
        Node::Native => rsx! { Native {} },
        Node::Run(run) => {
            use_hook(|| run(&scope));
            rsx! {}
        }
        Node::Unmount(run) => {
            use_drop(move || run(&scope));
            rsx! {}
        }
        Node::Effects(setup) => {
            use_effects(setup);
            rsx! {}
        }
        Node::When(when, children) => match use_readable(when)() {
            true => rsx! { b { {nodes(children)} } },
            false => rsx! { i {} },
        },
        Node::Provider(make, children) => {
            let scope = use_hook(make);
            rsx! { ScopeProvider { scope, {nodes(children)} } }
        }
        Node::Switch(children) => {
            let scope = numbered_scope(use_readable(&COUNT)());
            rsx! { ScopeProvider { scope, {nodes(children)} } }
        }
        Node::Play(scene) => rsx! { Stage { scene } },
        Node::Yield(_) => {
            rsx! { SuspenseBoundary { fallback: |_| rsx! { s {} }, Suspended { node } } }
        }
        Node::Async(id, source, _) => {
            let failed = move |errors: ErrorContext| {
                let (scope, message) =
                    (scope.clone(), errors.error().map(|error| error.to_string()));
                let retry = move |_| {
                    scope.resolve(source).refresh();
                    errors.clear_errors();
                };
                rsx! {
                    p { id: "{id}-error", {message} }
                    button { id: "{id}-retry", onclick: retry, "retry" }
                }
            };
            rsx! {
                SuspenseBoundary { fallback: move |_| rsx! { p { id: "{id}-wait" } },
                    ErrorBoundary { handle_error: failed, Suspended { node } }
                }
            }
        }
    }
}

#[component]
fn Suspended(node: &'static Node) -> Element {
    match *node {
        Node::Yield(children) => {
            let scope = use_scope().expect("a provider");
            let _paused = use_server_future(move || host::pause(scope.clone()))?;
            nodes(children)
        }
        Node::Async(id, source, children) => {
            let text = use_async(source)?;
            rsx! {
                p { id, {text} }
                {nodes(children)}
            }
        }
        _ => unreachable!("no other part suspends"),
    }
}

#[component]
fn Native() -> Element {
    let (count, is_set) = (use_writable(&COUNT), use_readable(&IS_SET));
    let memo = use_memo(move || count.cloned());
    let resource = use_resource(move || std::future::ready(count()));
    let mut title = use_signal(|| 0);
    use_effect(move || title.set(*count.read()));
    rsx! {
        p { id: "a", title, class: if is_set() { "set" }, "{memo}" }
        p { id: "b", "{resource().unwrap_or(0)}" }
        Props { shown: count, written: count }
    }
}

#[component]
fn Props(shown: ReadSignal<u32>, written: WriteSignal<u32>) -> Element {
    rsx! {
        p { id: "c", "{shown}" }
        button { id: "native", onclick: move |_| written += 1, "native" }
    }
}
