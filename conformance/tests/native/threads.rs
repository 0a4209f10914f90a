//! A worker thread writes what a mounted component reads. Yew has no renderer with threads.

use std::{cell::Cell, thread};

use conformance::state::{COUNT, increment};
use scopeloom::Scope;

fn increment_elsewhere(scope: &Scope) {
    thread::scope(|threads| _ = threads.spawn(|| increment(scope)));
}

#[test]
fn a_leptos_memo_follows_and_unmounting_unsubscribes() {
    use leptos::prelude::*;
    use scopeloom_leptos::prelude::*;

    let (scope, owner) = (Scope::new(), Owner::new());
    let count = owner.with(|| {
        let count = use_writable(scope.resolve(&COUNT));
        let double = Memo::new(move |_| count.get() * 2);
        assert_eq!((use_scope(), double.get()), (None, 0));
        increment_elsewhere(&scope);
        assert_eq!(double.get(), 2);
        count
    });
    owner.cleanup();
    count.set(9);
    assert_eq!(scope.get(&COUNT), 9);
    assert!(!scope.to_mermaid().contains("subscriber"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_leptos_show_has_a_load_that_another_thread_has_landed_and_has_yet_to_tell_of() {
    use futures::StreamExt;
    use leptos::prelude::*;
    use scopeloom::Subscribable;
    use scopeloom_leptos::prelude::*;

    static NEVER: AsyncAtom<u32, ()> = AsyncAtom::load(|_| std::future::pending()).hydrate("never");

    #[component]
    fn Page() -> impl IntoView {
        let (load, value) = (use_load(|| &NEVER), use_async(&NEVER));
        view! {
            <Suspense><Show when=move || load.get().is_some()>"by use_load"</Show></Suspense>
            <Suspense><Show when=move || value.get().is_some()>"by use_async"</Show></Suspense>
        }
    }
    _ = any_spawner::Executor::init_tokio();
    let (scope, (go_on, held)) = (Scope::for_request(), std::sync::mpsc::channel::<()>());
    let value = scope.resolve(&NEVER);
    // It is told first, and keeps the hook from being told.
    let _slow = value.on_change(move || _ = held.recv_timeout(harness::PATIENCE));
    let owner = Owner::new();
    let page = owner.with(|| {
        view! { <ScopeProvider scope=scope.clone()><Page /></ScopeProvider> }
            .to_html_stream_in_order()
    });
    let landing = thread::spawn(move || value.set(1));
    let html = page.collect::<String>().await;
    drop(go_on);
    landing.join().unwrap();
    assert!(html.contains("by use_load") && html.contains("by use_async"), "{html}");
}

#[tokio::test]
async fn a_plain_virtual_dom_rerenders_loads_and_unsubscribes() {
    use dioxus::{core::NoOpMutations, prelude::*};
    use scopeloom_dioxus::prelude::*;

    static TENFOLD: AsyncAtom<u32, String> = AsyncAtom::load(|scope| {
        let count = scope.get(&COUNT);
        async move { Ok(count * 10) }
    });
    thread_local!(static SMALL_RENDERS: Cell<u32> = const { Cell::new(0) });

    #[component]
    fn Count() -> Element {
        let count = use_writable(&COUNT);
        // A guard that is still held must not stand in the way of a write.
        let before = count.read();
        use_hook(|| count.set(*before + 1));
        assert!(count() >= *before);
        rsx! { "{count} " }
    }
    #[component]
    fn Small() -> Element {
        SMALL_RENDERS.set(SMALL_RENDERS.get() + 1);
        rsx! { "{use_selector(&COUNT, |count| *count < 10)} " }
    }
    #[component]
    fn Loaded() -> Element {
        rsx! { "{use_async(&TENFOLD)?}" }
    }
    let app = |scope: Scope| {
        rsx! {
            ScopeProvider { scope, Count {} Small {} SuspenseBoundary { fallback: |_| rsx! { "…" }, Loaded {} } }
        }
    };
    let scope = Scope::new();
    let mut dom = VirtualDom::new_with_props(app, scope.clone());
    dom.rebuild_in_place();
    for expected in ["1 true 10", "2 true 20"] {
        while dioxus::ssr::render(&dom) != expected {
            tokio::time::timeout(harness::PATIENCE, dom.wait_for_work()).await.expect(expected);
            dom.render_immediate(&mut NoOpMutations);
        }
        increment_elsewhere(&scope);
    }
    assert_eq!(SMALL_RENDERS.get(), 1);
    // The core has subscribers of its own. A component's has its hook's place, if the build has probes.
    let is_components = |line: &&str| {
        line.contains("subscriber")
            && ["binding.rs", "threads.rs"].iter().any(|it| line.contains(it))
    };
    let subscribers = || scope.to_mermaid().lines().filter(is_components).count();
    let mounted = subscribers();
    drop(dom);
    assert!(mounted >= 3);
    assert_eq!(subscribers(), 0, "{}", scope.to_mermaid());
}
