//! Values that were loaded by a server or on an earlier visit.

use scopeloom::{
    AsyncAtom, Atom,
    adapter::Provider,
    data::Environment,
    middleware::{MemoryStorage, Persist, Storage},
};

use super::*;

/// A request on the same clock as `app`, once it has loaded these posts.
fn request(app: &App, answers: &[(u32, Result<&str, &str>)]) -> App {
    let server = App::of(Scope::for_request());
    server.time.advance(app.time.now() - server.time.now());
    for (id, answer) in answers {
        let post = server.scope.resolve(POST.key(*id));
        server.answer(id, *answer);
        server.scope.on_cleanup(move || drop(post));
    }
    server
}

#[test]
fn a_page_hydrates_with_no_load_and_the_servers_failure_is_then_tried_again() {
    static EAGER: AsyncAtom<String, String> =
        AsyncAtom::load(|scope| fetch(scope, "eager")).hydrate("eager").cached();
    let app = App::new();
    let server = request(&app, &[(1, Ok("one")), (2, Err("down"))]);
    server.scope.resolve(&EAGER);
    server.answer("eager", Ok("stale at once"));
    let page = Provider::server(Some(server.scope.clone())).unwrap().capture().to_json();

    app.time.advance(seconds(50));
    let provider = Provider::hydrating(Some(app.scope.clone()), Some(&page));
    let readers = [app.mount(POST.key(1)), app.mount(&EAGER), app.mount(POST.key(2))];
    assert_eq!(readers.each_ref().map(Reader::has_shown), [["one"], ["stale at once"], ["-"]]);
    assert!(app.asked().is_empty() && app.scope.get(POST.key(2)).error().is_some());
    provider.resume();
    assert_eq!(app.asked(), ["2"]);

    // Its age counts from when the server loaded it.
    drop(readers);
    app.time.advance(seconds(10));
    app.mount(POST.key(1));
    assert_eq!(app.asked(), ["1"]);
}

#[test]
fn a_tag_that_is_announced_while_the_page_hydrates_is_not_lost() {
    let app = App::new();
    let server = request(&app, &[(1, Ok("one")), (2, Ok("two"))]);
    let page = Provider::server(Some(server.scope.clone())).unwrap().capture().to_json();
    let provider = Provider::hydrating(Some(app.scope.clone()), Some(&page));
    let early = app.mount(POST.key(1));
    app.scope.invalidate_tag("posts");
    let late = app.mount(POST.key(2));
    provider.resume();
    assert_eq!([early.has_shown(), late.has_shown()], [["one"], ["two"]]);
    assert_eq!(app.asked(), ["1", "2"]);
}

#[test]
fn a_later_snapshot_gives_newer_values_and_never_older() {
    let app = App::new();
    let first = app.loaded(1, "old");
    app.time.advance(seconds(1));
    let snapshot =
        request(&app, &[(1, Ok("new")), (2, Ok("old")), (3, Ok("new"))]).scope.snapshot().unwrap();
    app.time.advance(seconds(1));
    let second = app.loaded(2, "newest");
    app.scope.apply_snapshot(snapshot);
    assert_eq!([first.has_shown(), second.has_shown()], [vec!["new"], vec![]]);
    assert_eq!(app.mount(POST.key(3)).has_shown(), ["new"]);
    assert_eq!(app.asked(), NOTHING);
}

static LANGUAGE: Atom<String> = Atom::new(|| "en".to_owned()).hydrate("language");
static SAVED: AsyncFamily<u32, String, String> = AsyncFamily::load(|scope, id| {
    scope.get(&LANGUAGE);
    fetch(scope, id)
})
.hydrate("saved")
.stale_after(seconds(60))
.persist(seconds(3600), |scope| Persist::new("saved", scope.service::<MemoryStorage>()));

pub(super) fn visit(storage: &MemoryStorage, after: u64) -> App {
    let app = App::new();
    app.scope.provide(storage.clone());
    app.time.advance(seconds(after));
    app
}

fn storage_with_a_value() -> MemoryStorage {
    let storage = MemoryStorage::new();
    let app = visit(&storage, 0);
    let _reader = app.mount(SAVED.key(1));
    app.answer(1, Ok("saved"));
    storage
}

#[test]
fn a_stored_value_shows_offline_until_its_maximum_age() {
    for (after, shown, loads) in [(59, "saved", 0), (3599, "saved", 1), (3600, "-", 1)] {
        let app = visit(&storage_with_a_value(), after);
        app.time.set_online(false);
        let reader = app.mount(SAVED.key(1));
        assert_eq!(reader.has_shown(), [shown]);
        app.time.set_online(true);
        assert_eq!(app.asked().len(), loads, "after {after} s");
    }
}

#[test]
fn a_stored_value_is_not_shown_for_other_inputs_nor_after_a_logout() {
    let storage = storage_with_a_value();
    let app = visit(&storage, 1);
    app.scope.set(&LANGUAGE, "fr".to_owned());
    assert_eq!(app.mount(SAVED.key(1)).has_shown(), ["-"]);
    app.scope.reset_all();
    app.time.run();
    assert_eq!(storage.get("saved"), None);
}

#[test]
fn a_stored_value_that_was_invalidated_is_loaded_again_on_the_next_visit() {
    let storage = storage_with_a_value();
    let app = visit(&storage, 1);
    SAVED.invalidate_all(&app.scope);
    assert_eq!(app.asked(), NOTHING);
    let app = visit(&storage, 2);
    let reader = app.mount(SAVED.key(1));
    assert_eq!((reader.has_shown(), app.asked().len()), (vec!["saved".to_owned()], 1));
}

#[test]
fn the_sample_of_stored_data_opens() {
    let sample = include_str!("../../samples/saved-data-v1.json").trim_end();
    let storage = MemoryStorage::new();
    storage.save(&Scope::new(), "saved", sample).unwrap();
    assert_eq!(visit(&storage, 1).mount(SAVED.key(1)).has_shown(), ["saved"]);
}

#[test]
fn a_stored_value_with_a_tag_is_shown_and_loaded_again() {
    static TAGGED: AsyncAtom<String, String> = AsyncAtom::load(|scope| fetch(scope, "tagged"))
        .hydrate("tagged")
        .tags(&["tag"])
        .stale_after(seconds(60))
        .persist(seconds(60), |scope| Persist::new("tagged", scope.service::<MemoryStorage>()));
    let storage = MemoryStorage::new();
    for (after, shown) in [(0, ["-", "0"]), (1, ["0", "1"])] {
        let app = visit(&storage, after);
        let reader = app.mount(&TAGGED);
        app.answer("tagged", Ok(&after.to_string()));
        assert_eq!(reader.has_shown(), shown);
    }
}

#[test]
fn a_value_that_is_too_big_to_store_is_reported_and_leaves_the_others() {
    let storage = storage_with_a_value();
    let app = visit(&storage, 1);
    let (errors, _reader) = (crate::support::errors_of(&app.scope), app.mount(SAVED.key(2)));
    app.answer(2, Ok(&"x".repeat(3 << 20)));
    assert_eq!(errors.take()[0].key(), Some("saved[2]"));
    assert_eq!(visit(&storage, 2).mount(SAVED.key(1)).has_shown(), ["saved"]);
}

#[test]
fn writes_while_the_page_hydrates_add_up_and_do_not_outlive_a_logout() {
    for (logs_out, expected) in [(false, "set12"), (true, "-")] {
        let app = App::new();
        let page = request(&app, &[(1, Ok("one"))]).scope.snapshot().unwrap().to_json();
        let provider = Provider::hydrating(Some(app.scope.clone()), Some(&page));
        let post = app.scope.resolve(POST.key(1));
        post.set("set".to_owned());
        assert!(['1', '2'].into_iter().all(|digit| post.update(|text| text.push(digit))));
        assert_eq!(app.shows(POST.key(1)), "one");
        if logs_out {
            app.scope.reset_all();
        }
        provider.resume();
        assert_eq!(app.shows(POST.key(1)), expected);
    }
}

#[test]
fn a_snapshot_from_before_a_logout_gives_nothing() {
    for has_used_the_cache in [false, true] {
        let app = App::new();
        let _reader = has_used_the_cache.then(|| app.loaded(1, "private"));
        app.time.advance(seconds(1));
        let snapshot = request(&app, &[(1, Ok("private"))]).scope.snapshot().unwrap();
        app.time.advance(seconds(1));
        app.scope.reset_all();
        app.scope.apply_snapshot(snapshot);
        assert_eq!(app.shows(POST.key(1)), "-");
    }
}
