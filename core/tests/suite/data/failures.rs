//! Loads that fail, hang or panic.

use futures::FutureExt;
use scopeloom::{AsyncAtom, LoadError};

use super::*;
use crate::support::{boom, caught};

#[test]
fn a_failed_refresh_is_tried_again_with_backoff_and_keeps_the_value() {
    let app = App::new();
    let reader = app.loaded(1, "good");
    app.scope.invalidate_tag("posts");
    for (failures, wait) in [(1, 1), (2, 2), (3, 4)] {
        app.answer(1, Err("down"));
        app.asked();
        let status = app.scope.get(POST.key(1).status());
        assert_eq!(
            (status.failures(), status.is_loading(), status.error()),
            (failures, true, None)
        );
        app.time.advance(seconds(wait) - Duration::from_millis(1));
        assert_eq!(app.asked(), NOTHING);
        app.time.advance(Duration::from_millis(1));
    }
    app.answer(1, Err("down"));
    let status = app.scope.get(POST.key(1).status());
    assert_eq!(status.error(), Some(&LoadError::Failed("down".to_owned())));
    assert_eq!((status.value().unwrap().as_str(), status.is_loading()), ("good", false));
    assert_eq!(reader.has_shown(), NOTHING);
}

#[test]
fn no_retry_for_an_error_that_the_app_rules_out_nor_on_a_server() {
    static PAGE: AsyncAtom<String, String> =
        AsyncAtom::load(|scope| fetch(scope, "page")).retry_if(|error| error != "404");
    for (scope, error, is_final) in [
        (Scope::new(), "404", true),
        (Scope::new(), "503", false),
        (Scope::for_request(), "503", true),
    ] {
        let app = App::of(scope);
        let _reader = app.mount(&PAGE);
        app.answer("page", Err(error));
        assert_eq!(app.scope.get(&PAGE).error().is_some(), is_final);
    }
}

#[test]
fn a_load_waits_for_the_network() {
    let app = App::new();
    app.time.set_online(false);
    let _reader = app.mount(POST.key(1));
    assert!(app.asked().is_empty() && app.scope.get(POST.key(1).status()).is_paused());
    app.time.set_online(true);
    assert_eq!(app.asked(), ["1"]);
}

#[test]
fn a_load_that_hangs_fails_at_its_time_limit() {
    static SLOW: AsyncAtom<String, String> =
        AsyncAtom::load(|scope| fetch(scope, "slow")).time_limit(seconds(5), || "late".to_owned());
    for scope in [Scope::new(), Scope::for_request()] {
        let app = App::of(scope);
        let ready = app.scope.resolve(&SLOW).ready();
        app.time.advance(seconds(5));
        assert_eq!(ready.now_or_never(), Some(Err("late".to_owned())));
        assert!(!app.answer("slow", Ok("too late")));
    }
}

static AUTHOR: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    let (post, scope) = (scope.resolve(POST.key(1)).ready(), scope.clone());
    async move { fetch(&scope, format!("author of {}", post.await?)).await }
})
.retries(0);

#[test]
fn a_dependent_waits_out_retries_and_follows_an_invalidation() {
    let app = App::new();
    let reader = app.mount(&AUTHOR);
    app.answer(1, Err("down"));
    app.time.advance(seconds(1));
    assert!(app.scope.get(&AUTHOR).is_pending());
    app.answer(1, Ok("a"));
    app.answer("author of a", Ok("Ada"));
    app.scope.invalidate_tag("post:1");
    app.answer(1, Ok("b"));
    app.answer("author of b", Ok("Bo"));
    assert_eq!(reader.has_shown(), ["-", "Ada", "Bo"]);
}

#[test]
fn a_panic_ends_the_wait_of_readers_and_dependents() {
    static BROKEN: AsyncAtom<String, String> = AsyncAtom::load(|_| async { boom() }).cached();
    static AFTER: AsyncAtom<String, String> =
        AsyncAtom::load(|scope| scope.resolve(&BROKEN).ready());
    let app = App::new();
    let waits = [&BROKEN, &AFTER].map(|value| app.scope.resolve(value).try_ready());
    assert!(caught(|| app.time.run()).is_some());
    app.time.run();
    for wait in waits {
        assert_eq!(wait.now_or_never(), Some(Err(LoadError::Cancelled)));
    }
    let status = app.scope.get(BROKEN.status());
    assert_eq!((status.is_loading(), status.error()), (false, Some(&LoadError::Cancelled)));
}
