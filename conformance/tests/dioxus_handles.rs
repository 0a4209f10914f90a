//! A Dioxus hook is given another source while older copies of its handle are still about.

use conformance::state::{COUNT, ROW};
use dioxus::{core::NoOpMutations, prelude::*};
use scopeloom_dioxus::{WriteHandle, prelude::*};

static SAVES: Atom<u32> = Atom::new(|| 0);

async fn shows(dom: &mut VirtualDom, expected: &str) {
    while dioxus::ssr::render(dom) != expected {
        tokio::time::timeout(harness::PATIENCE, dom.wait_for_work()).await.expect(expected);
        dom.render_immediate(&mut NoOpMutations);
    }
}

#[tokio::test]
async fn a_handle_that_is_kept_in_a_context_follows_in_renders_and_in_tasks() {
    #[component]
    fn Editor() -> Element {
        let row = use_writable(ROW.key(use_readable(&COUNT)()));
        use_context_provider(|| row);
        rsx! { Field {} }
    }
    #[component]
    fn Field() -> Element {
        let (row, saves) = (use_context::<WriteHandle<String>>(), use_readable(&SAVES));
        use_effect(move || {
            if saves() > 0 {
                spawn(async move { row.set("saved".to_owned()) });
            }
        });
        rsx! { "{row}" }
    }
    let scope = Scope::new();
    let app = |scope: Scope| rsx! { ScopeProvider { scope, Editor {} } };
    let mut dom = VirtualDom::new_with_props(app, scope.clone());
    dom.rebuild_in_place();
    scope.set(&COUNT, 1);
    shows(&mut dom, "row 1").await;
    scope.set(&SAVES, 1);
    shows(&mut dom, "saved").await;
    assert_eq!([0, 1].map(|id| scope.get(ROW.key(id))), ["row 0", "saved"]);
}

#[tokio::test]
async fn signal_props_follow_the_hook() {
    #[component]
    fn Editor() -> Element {
        let row = use_writable(ROW.key(use_readable(&COUNT)()));
        rsx! { Field { shown: row, written: row } }
    }
    #[component]
    fn Field(shown: ReadSignal<String>, written: WriteSignal<String>) -> Element {
        let saves = use_readable(&SAVES);
        use_effect(move || {
            if saves() > 0 {
                spawn(async move { written.set("saved".to_owned()) });
            }
        });
        rsx! { "{shown}" }
    }
    let scope = Scope::new();
    let app = |scope: Scope| rsx! { ScopeProvider { scope, Editor {} } };
    let mut dom = VirtualDom::new_with_props(app, scope.clone());
    dom.rebuild_in_place();
    scope.set(&COUNT, 1);
    shows(&mut dom, "row 1").await;
    scope.set(&SAVES, 1);
    shows(&mut dom, "saved").await;
    assert_eq!(scope.get(ROW.key(0)), "row 0");
}
