//! Mutations. `model` has their layers in any order.

use futures::FutureExt;
use scopeloom::{
    LoadError,
    data::{Mutation, MutationState},
};

use super::*;
use crate::support::{boom, caught};

type Append = Mutation<char, String, String>;

/// Adds a letter to posts 1 and 2.
const fn append() -> Append {
    Mutation::new(|scope, letter| if letter == '💥' { boom() } else { fetch(scope, letter) })
        .optimistic(|layer, &letter| {
            layer.update(POST.key(1), move |text| text.push(letter));
            layer.update(POST.key(2), move |text| text.push(letter));
        })
}

static APPEND: Append = append();

#[test]
fn a_failure_removes_its_own_layer_and_a_success_keeps_its_own_until_fresh_data_is_in() {
    let app = App::new();
    let (readers, append) = ([app.loaded(1, "1"), app.loaded(2, "2")], app.scope.resolve(&APPEND));
    let (a, b) = (append.run('a'), append.run('b'));
    app.answer('a', Err("refused"));
    app.answer('b', Ok("done"));
    app.answer(1, Ok("1b"));
    app.answer(2, Ok("2xb"));
    assert_eq!(readers[0].has_shown(), ["1a", "1ab", "1b"]);
    assert_eq!(readers[1].has_shown(), ["2a", "2ab", "2b", "2xb"]);
    assert_eq!(a.now_or_never(), Some(Err(LoadError::Failed("refused".to_owned()))));
    assert_eq!(b.now_or_never(), Some(Ok("done".to_owned())));
}

#[test]
fn an_answer_that_is_written_takes_the_place_of_the_layer_with_no_load() {
    static SAVE: Append =
        append().on_success(|scope, _, text| scope.resolve(POST.key(1)).set(text.clone()));
    let app = App::new();
    let readers = [app.loaded(1, "1"), app.loaded(2, "2")];
    app.scope.resolve(&SAVE).run('a');
    app.answer('a', Ok("1A"));
    assert_eq!(readers[0].has_shown(), ["1a", "1A"]);
    assert_eq!(app.asked(), ["a", "2"]);
}

#[test]
fn a_queue_keeps_its_order_through_failures_and_a_time_offline() {
    static FIRST: Append = Mutation::new(fetch).queue("edits");
    static SECOND: Append = Mutation::new(fetch).queue("edits");
    let app = App::new();
    app.time.set_online(false);
    for (mutation, letter) in [(&FIRST, 'a'), (&SECOND, 'b'), (&FIRST, 'c')] {
        app.scope.resolve(mutation).run(letter);
    }
    assert_eq!(app.asked(), NOTHING);
    app.time.set_online(true);
    for (letter, answer) in [("a", Err("no")), ("b", Ok("")), ("c", Ok(""))] {
        assert_eq!(app.asked(), [letter]);
        app.answer(letter, answer);
    }
}

#[test]
fn each_mutator_shows_its_own_last_run_which_outlives_it() {
    static SEND: Append = Mutation::new(fetch).invalidates(|_| vec!["post:1".to_owned()]);
    let app = App::new();
    let (_reader, all) = (app.loaded(1, "1"), app.scope.resolve(&SEND));
    let (row, gone) = (all.separate(), all.separate());
    row.run('a');
    gone.run('b');
    drop(gone);
    app.answer('a', Err("no"));
    assert_eq!((row.get().error().is_some(), all.get()), (true, MutationState::Pending));
    assert_eq!(app.asked(), ["a", "b"]);
    app.answer('b', Ok("yes"));
    row.reset();
    assert_eq!(
        (row.get(), all.get()),
        (MutationState::Idle, MutationState::Done("yes".to_owned()))
    );
    assert_eq!(app.asked(), ["1"]);
}

#[test]
fn a_run_that_hangs_or_panics_ends_frees_its_queue_and_has_its_targets_loaded_again() {
    static LIMITED: Append = append().queue("edits").time_limit(seconds(5), || "late".to_owned());
    for (letter, error) in
        [('a', LoadError::Failed("late".to_owned())), ('💥', LoadError::Cancelled)]
    {
        let app = App::new();
        let (_readers, append) =
            ([app.loaded(1, "1"), app.loaded(2, "2")], app.scope.resolve(&LIMITED));
        let (run, _next) = (append.run(letter), append.run('b'));
        assert_eq!(caught(|| app.time.advance(seconds(5))).is_some(), letter == '💥');
        assert_eq!(run.now_or_never(), Some(Err(error)));
        assert_eq!(app.shows(POST.key(1)), "1b");
        let asked = app.asked();
        assert!(["1", "2", "b"].iter().all(|what| asked.contains(&what.to_string())), "{asked:?}");
    }
}

#[test]
fn after_a_logout_a_waiting_run_is_not_sent_and_a_sent_one_changes_nothing() {
    static SAVE: Append = append()
        .queue("edits")
        .on_success(|scope, _, text| scope.resolve(POST.key(1)).set(text.clone()));
    let app = App::new();
    let (_readers, save) = ([app.loaded(1, "1"), app.loaded(2, "2")], app.scope.resolve(&SAVE));
    let (_sent, waiting) = (save.run('a'), save.run('b'));
    app.time.run();
    app.scope.reset_all();
    app.answer(1, Ok("public"));
    app.answer('a', Ok("private"));
    assert_eq!(waiting.now_or_never(), Some(Err(LoadError::Cancelled)));
    assert_eq!((app.shows(POST.key(1)).as_str(), save.get()), ("public", MutationState::Idle));
    assert!(!app.asked().contains(&"b".to_owned()));
}

#[test]
fn the_end_of_the_scope_cancels_a_run() {
    let app = App::new();
    let append = app.scope.resolve(&APPEND);
    let before = append.run('a');
    app.scope.dispose();
    for run in [before, append.run('b')] {
        assert_eq!(run.now_or_never(), Some(Err(LoadError::Cancelled)));
    }
}

#[test]
fn a_panic_after_a_success_still_has_the_values_loaded_again() {
    static BROKEN: Append = append().on_success(|_, _, _| boom());
    let app = App::new();
    let _readers = [app.loaded(1, "1"), app.loaded(2, "2")];
    app.scope.resolve(&BROKEN).run('a');
    assert!(caught(|| app.answer('a', Ok(""))).is_some());
    assert_eq!(app.asked(), ["a", "1", "2"]);
}

#[test]
fn on_failure_hears_of_each_failed_run_once_its_layer_is_gone_but_not_after_a_logout() {
    static HEARD: scopeloom::Atom<Vec<String>> = scopeloom::Atom::new(Vec::new);
    static SAVE: Append = append().on_failure(|scope, letter, error| {
        let post = scope.get(POST.key(1)).value().cloned().unwrap_or_default();
        scope.update(&HEARD, |heard| heard.push(format!("{letter} {error} {post}")));
    });
    let app = App::new();
    let (_readers, save) = ([app.loaded(1, "1"), app.loaded(2, "2")], app.scope.resolve(&SAVE));
    for letter in ['a', 'b', 'c'] {
        save.run(letter);
    }
    app.answer('a', Err("refused"));
    app.answer('b', Ok("done"));
    assert_eq!(app.scope.get(&HEARD), ["a refused 1bc"]);
    app.scope.reset_all();
    app.answer('c', Err("late"));
    assert_eq!(app.scope.get(&HEARD), [""; 0]);
}

#[test]
fn an_effect_that_reads_an_items_mutator_sees_its_run() {
    static SAVE: Mutation<(), String, String> = Mutation::new(|scope, ()| fetch(scope, "save"));
    let (app, log) = (App::new(), Log::new());
    let (save, seen) = (app.scope.resolve(&SAVE), log.clone());
    let _effect = app.scope.effect(move || seen.push(save.for_item(7).get().is_pending()));
    let _run = app.scope.resolve(&SAVE).for_item(7).run(());
    app.answer("save", Ok(""));
    assert_eq!(log.take(), [false, true, false]);
}

#[test]
fn the_announcement_of_a_runs_own_change_costs_no_second_request() {
    static PUBLISH: Mutation<(), String, String> =
        Mutation::new(|scope, ()| fetch(scope, "publish")).invalidates(|()| vec!["posts".into()]);
    let app = App::new();
    let _reader = app.loaded(1, "old");
    let announce_during_a_run = || {
        app.scope.resolve(&PUBLISH).run(());
        assert_eq!(app.asked(), ["publish"]);
        scopeloom::adapter::invalidate_announced(&app.scope, "posts");
        app.time.advance(Duration::from_millis(35));
        assert_eq!(app.asked(), NOTHING);
    };
    // A refusal invalidates nothing, so that announcement was of somebody else's change.
    for answer in [Ok(""), Err("refused")] {
        announce_during_a_run();
        app.answer("publish", answer);
        app.time.advance(seconds(1));
        assert_eq!(app.asked(), ["1"]);
        app.answer(1, Ok("new"));
    }
    announce_during_a_run();
    scopeloom::adapter::invalidate_announced(&app.scope, "post:1");
    assert_eq!(app.asked(), ["1"], "a tag that the run lacks does not wait");
}
