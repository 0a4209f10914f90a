//! How long data is kept and trusted. `benches/tests/tanstack.rs` has the timings in all their orders.

use scopeloom::{AsyncAtom, Atom, IN_TRANSITION, data::CacheDefaults};

use super::*;

#[test]
fn back_shows_a_kept_member_at_once_and_refreshes_it_once_it_is_stale() {
    let app = App::new();
    drop(app.loaded(1, "first"));
    app.time.advance(seconds(59));
    assert_eq!(app.mount(POST.key(1)).has_shown(), ["first"]);
    assert_eq!(app.asked(), NOTHING);

    app.time.advance(seconds(1));
    let reader = app.mount(POST.key(1));
    app.answer(1, Ok("second"));
    assert_eq!(reader.has_shown(), ["first", "second"]);

    drop(reader);
    app.time.advance(seconds(299));
    assert_eq!(POST.len(&app.scope), 1);
    app.time.advance(seconds(1));
    assert_eq!(POST.len(&app.scope), 0);
}

#[test]
fn the_longest_unread_member_goes_first_and_a_read_one_never() {
    static FEW: AsyncFamily<u32, String, String> =
        AsyncFamily::load(|_, &id: &u32| async move { Ok(id.to_string()) }).keep_at_most(2);
    let app = App::new();
    let _stays = app.mount(FEW.key(0));
    [1, 2, 1, 3].into_iter().for_each(|id| drop(app.mount(FEW.key(id))));
    assert_eq!(FEW.len(&app.scope), 3);
    assert_eq!([0, 1, 3, 2].map(|id| app.shows(FEW.key(id))), ["0", "1", "3", "-"]);
}

#[test]
fn a_definition_with_no_option_is_cached_only_where_its_scope_says_so() {
    static PLAIN: AsyncFamily<u32, String, String> =
        AsyncFamily::load(|scope, id| fetch(scope, id));
    for (has_defaults, kept) in [(false, 0), (true, 1)] {
        let app = App::new();
        if has_defaults {
            app.scope.set_cache_defaults(CacheDefaults::new().keep_for(seconds(10)));
        }
        drop(app.mount(PLAIN.key(1)));
        assert_eq!(app.answer(1, Ok("one")), has_defaults);
        assert_eq!(PLAIN.len(&app.scope), kept);
        app.time.advance(seconds(10));
        assert_eq!(PLAIN.len(&app.scope), 0);
    }
}

#[test]
fn an_invalidation_loads_read_members_now_and_others_at_their_next_use() {
    type Invalidate = fn(&Scope);
    let ways: [(Invalidate, &[&str], bool); 6] = [
        (|scope| scope.invalidate_tag("posts"), &["1", "2"], true),
        (|scope| scope.invalidate_tag("post:2"), &["2"], false),
        (|scope| scope.invalidate_all(), &["1", "2"], true),
        (|scope| POST.invalidate_all(scope), &["1", "2"], true),
        (|scope| POST.invalidate(scope, &3), &[], true),
        (|scope| POST.invalidate_where(scope, |id| id % 2 == 1), &["1"], true),
    ];
    for (invalidate, now, later) in ways {
        let app = App::new();
        let _read = [app.loaded(1, "a"), app.loaded(2, "b")];
        drop(app.loaded(3, "c"));
        invalidate(&app.scope);
        let mut asked = app.asked();
        asked.sort();
        assert_eq!(asked, now);
        assert_eq!(app.mount(POST.key(3)).has_shown(), ["c"]);
        assert_eq!(!app.asked().is_empty(), later);
    }
}

#[test]
fn an_invalidation_during_the_first_load_is_not_lost() {
    let app = App::new();
    app.scope.resolve(POST.key(1)).prefetch();
    assert_eq!(app.asked(), ["1"]);
    app.scope.invalidate_tag("posts");
    app.answer(1, Ok("old"));
    let _reader = app.mount(POST.key(1));
    assert_eq!(app.asked(), ["1"]);
    app.answer(1, Ok("new"));
    assert_eq!(app.shows(POST.key(1)), "new");
}

#[test]
fn polling_needs_a_reader_and_a_visible_page() {
    static CLOCK: AsyncAtom<String, String> = AsyncAtom::load(|scope| fetch(scope, "clock"))
        .poll_every(seconds(10))
        .refresh_on_focus(false);
    let app = App::new();
    let reader = app.mount(&CLOCK);
    let polls_within_a_period = || {
        app.asked();
        app.time.advance(seconds(10));
        !app.asked().is_empty() && app.answer("clock", Ok("tick"))
    };
    app.answer("clock", Ok("tick"));
    assert!(polls_within_a_period());
    app.time.set_visible(false);
    assert!(!polls_within_a_period());
    app.time.set_visible(true);
    assert!(polls_within_a_period());
    drop(reader);
    assert!(!polls_within_a_period());
}

static ID: Atom<u32> = Atom::new(|| 1);
static PROFILE: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| fetch(scope, scope.get(&ID))).retries(0);

#[test]
fn a_failure_for_new_inputs_does_not_show_the_value_of_the_old() {
    let app = App::new();
    let _reader = app.mount(&PROFILE);
    app.answer(1, Ok("Ada"));
    app.scope.set(&ID, 2);
    app.answer(2, Err("down"));
    assert_eq!(
        (app.shows(&PROFILE).as_str(), app.scope.get(&PROFILE).error()),
        ("-", Some(&"down".to_owned()))
    );
}

#[test]
fn a_transition_waits_for_a_cached_value_and_loads_it_once() {
    let app = App::new();
    let reader = app.mount(&PROFILE);
    app.answer(1, Ok("Ada"));
    app.scope.transition(|held| held.set(&ID, 2));
    app.time.run();
    assert_eq!((app.scope.get(&ID), app.scope.get(&IN_TRANSITION)), (1, true));
    app.answer(2, Ok("Bo"));
    assert_eq!((app.scope.get(&ID), app.asked()), (2, vec!["1".to_owned(), "2".to_owned()]));
    assert_eq!(reader.has_shown(), ["-", "Ada", "Bo"]);
}

#[test]
fn a_logout_leaves_nothing_that_was_loaded_or_is_on_its_way() {
    let app = App::new();
    let reader = app.loaded(1, "private");
    drop(app.loaded(2, "private"));
    drop(app.mount(POST.key(3)));
    app.scope.reset_all();
    assert!(!app.answer(3, Ok("private")));
    assert_eq!(POST.len(&app.scope), 1);
    app.answer(1, Err("signed out"));
    assert_eq!(reader.has_shown(), ["-"]);
    assert_eq!([2, 3].map(|id| app.shows(POST.key(id))), ["-", "-"]);
}

#[test]
fn a_value_that_is_invalidated_faster_than_it_loads_is_still_shown() {
    let app = App::new();
    let reader = app.mount(POST.key(1));
    for _ in 0..10 {
        app.scope.invalidate_tag("posts");
        app.time.run();
    }
    assert_eq!(app.asked().len(), 3);
    app.answer(1, Ok("outdated"));
    assert!(app.scope.get(POST.key(1)).is_pending());
    app.answer(1, Ok("fresh"));
    assert_eq!(reader.has_shown(), ["-", "outdated", "fresh"]);
}

#[test]
fn every_kind_of_use_finds_that_an_unread_member_was_invalidated_with_its_family() {
    use futures::FutureExt;
    let uses: [fn(&AsyncValue<String, String>); 5] = [
        |post| assert!(post.get().is_pending()),
        |post| assert!(post.status().get().is_loading()),
        |post| assert!(post.ready().now_or_never().is_none()),
        |post| assert!(post.update(|_| {}) && post.get().is_pending()),
        AsyncValue::prefetch,
    ];
    for use_it in uses {
        let app = App::new();
        drop(app.loaded(1, "old"));
        let post = app.scope.resolve(POST.key(1));
        let status = post.status();
        assert!(!status.get().is_loading());
        POST.invalidate_all(&app.scope);
        assert_eq!(app.asked(), NOTHING);
        use_it(&post);
        assert_eq!(app.asked(), ["1"]);
    }
}

#[test]
fn a_member_from_before_the_defaults_is_invalidated_with_the_others() {
    static EARLY: AsyncFamily<u32, String, String> =
        AsyncFamily::load(|scope, id| fetch(scope, id));
    let app = App::new();
    let _early = app.load(EARLY.key(1), "one");
    app.scope.set_cache_defaults(CacheDefaults::new().stale_after(seconds(60)));
    let _late = app.load(EARLY.key(2), "two");
    EARLY.invalidate_all(&app.scope);
    let mut asked = app.asked();
    asked.sort();
    assert_eq!(asked, ["1", "2"]);
}
