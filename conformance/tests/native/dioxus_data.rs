//! Server data in a native Dioxus app, on the system's clock.

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering::SeqCst},
};

use dioxus::{core::NoOpMutations, prelude::*};
use scopeloom_dioxus::prelude::*;

#[derive(Default)]
struct Server {
    calls: AtomicU32,
    likes: AtomicU32,
}

/// The first call fails.
static LIKES: AsyncAtom<u32, String> = AsyncAtom::load(|scope| {
    let server = scope.service::<Arc<Server>>();
    async move {
        if server.calls.fetch_add(1, SeqCst) == 0 {
            Err("down".to_owned())
        } else {
            Ok(server.likes.load(SeqCst))
        }
    }
})
.cached();

/// Another visitor likes it at the same time.
static LIKE: Mutation<(), (), String> = Mutation::new(|scope, ()| {
    let server = scope.service::<Arc<Server>>();
    async move {
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        server.likes.fetch_add(2, SeqCst);
        Ok(())
    }
})
.optimistic(|layer, ()| layer.update(&LIKES, |likes| *likes += 1));

#[component]
fn Likes() -> Element {
    let (status, like) = (use_readable(LIKES.status())(), use_mutation(&LIKE));
    if status.value() == Some(&0) && !like.is_pending() {
        spawn(async move { _ = like.run(()) });
    }
    rsx! { "{status.value():?} {status.failures()} {like.is_pending()}" }
}

#[tokio::test]
async fn a_load_is_tried_again_and_a_mutation_is_shown_before_it_is_done() {
    let scope = Scope::new();
    scope.provide(Arc::new(Server::default()));
    let mut dom = VirtualDom::new_with_props(
        |scope: Scope| rsx! { ScopeProvider { scope, Likes {} } },
        scope,
    );
    dom.rebuild_in_place();
    for expected in ["None 1 false", "Some(1) 0 true", "Some(2) 0 false"] {
        while dioxus::ssr::render(&dom) != expected {
            tokio::time::timeout(harness::PATIENCE, dom.wait_for_work()).await.expect(expected);
            dom.render_immediate(&mut NoOpMutations);
        }
    }
}
