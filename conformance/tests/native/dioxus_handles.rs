//! A Dioxus hook is given another source while older copies of its handle are still about.

use conformance::state::{COUNT, ROW};
use dioxus::{core::NoOpMutations, prelude::*};
use scopeloom_dioxus::{WriteHandle, prelude::*};

static SAVES: Atom<u32> = Atom::new(|| 0);

fn mounted(#[allow(non_snake_case)] Page: fn() -> Element) -> (Scope, VirtualDom) {
    let scope = Scope::new();
    let app = move |scope: Scope| rsx! { ScopeProvider { scope, Page {} } };
    let mut dom = VirtualDom::new_with_props(app, scope.clone());
    dom.rebuild_in_place();
    (scope, dom)
}

/// Has a task of the current component write "saved", once `SAVES` is set.
fn use_saving(mut write: impl FnMut(String) + Copy + 'static) {
    let saves = use_readable(&SAVES);
    use_effect(move || {
        if saves() > 0 {
            spawn(async move { write("saved".to_owned()) });
        }
    });
}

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
        let row = use_context::<WriteHandle<String>>();
        use_saving(move |text| row.set(text));
        rsx! { "{row}" }
    }
    let (scope, mut dom) = mounted(Editor);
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
        use_saving(move |text| written.set(text));
        rsx! { "{shown}" }
    }
    let (scope, mut dom) = mounted(Editor);
    scope.set(&COUNT, 1);
    shows(&mut dom, "row 1").await;
    scope.set(&SAVES, 1);
    shows(&mut dom, "saved").await;
    assert_eq!(scope.get(ROW.key(0)), "row 0");
}

#[tokio::test]
async fn a_handle_from_a_context_follows_in_a_child_that_only_writes() {
    #[component]
    fn Editor() -> Element {
        let row = use_writable(ROW.key(use_readable(&COUNT)()));
        use_context_provider(|| row);
        rsx! { "{row}" Saver {} }
    }
    #[component]
    fn Saver() -> Element {
        let row = use_context::<WriteHandle<String>>();
        use_saving(move |text| row.set(text));
        rsx! {}
    }
    let (scope, mut dom) = mounted(Editor);
    scope.set(&COUNT, 1);
    shows(&mut dom, "row 1").await;
    scope.set(&SAVES, 1);
    shows(&mut dom, "saved").await;
    assert_eq!(scope.get(ROW.key(0)), "row 0");
}

#[tokio::test]
async fn a_task_writes_through_a_source_that_each_render_makes_anew() {
    #[component]
    fn Editor() -> Element {
        let (scope, saves) = (use_scope().expect("a provider"), use_readable(&SAVES));
        let (read, written) = (scope.resolve(&COUNT), scope.resolve(&COUNT));
        let tens = scope.writable_computed(move || read.get() * 10, move |n| written.set(n / 10));
        let tens = use_writable(tens);
        use_future(move || async move {
            while *saves.peek() == 0 {
                tokio::task::yield_now().await;
            }
            tens.set(70);
        });
        rsx! { "{tens}" }
    }
    let (scope, mut dom) = mounted(Editor);
    scope.set(&COUNT, 1);
    shows(&mut dom, "10").await;
    scope.set(&SAVES, 1);
    shows(&mut dom, "70").await;
}

#[tokio::test]
async fn an_effect_runs_for_another_member_with_an_equal_value() {
    static NOTE: AtomFamily<u32, u32> = AtomFamily::new(|_| 0);
    #[component]
    fn Editor() -> Element {
        let (note, mut runs) = (use_readable(NOTE.key(use_readable(&COUNT)())), use_signal(|| 0));
        use_effect(move || runs += note() + 1);
        rsx! { "{runs}" }
    }
    let (scope, mut dom) = mounted(Editor);
    shows(&mut dom, "1").await;
    scope.set(&COUNT, 1);
    shows(&mut dom, "2").await;
}

#[tokio::test]
async fn a_fork_goes_on_loading_after_its_parents_provider_has_unmounted() {
    static LOADED: AsyncAtom<u32, ()> = AsyncAtom::load(|_| async { Ok(7) });
    #[component]
    fn Page() -> Element {
        let (count, first) = (use_readable(&COUNT), use_hook(Scope::new));
        let fork = use_signal(|| None);
        if count() == 0 {
            return rsx! { ScopeProvider { scope: first, Forking { fork } } };
        }
        let fork = fork.peek().clone().expect("it has forked");
        rsx! { Loaded { fork } }
    }
    #[component]
    fn Forking(fork: WriteSignal<Option<Scope>>) -> Element {
        let scope = use_scope().expect("a provider");
        use_hook(|| fork.set(Some(scope.fork())));
        rsx! { "forked" }
    }
    #[component]
    fn Loaded(fork: Scope) -> Element {
        rsx! { "{use_readable(fork.resolve(&LOADED))().value():?}" }
    }
    let (scope, mut dom) = mounted(Page);
    shows(&mut dom, "forked").await;
    scope.set(&COUNT, 1);
    shows(&mut dom, "Some(7)").await;
}
