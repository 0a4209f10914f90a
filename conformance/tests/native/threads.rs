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
