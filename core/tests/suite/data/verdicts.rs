//! What an app can say of its errors and its layers.

use futures::FutureExt;
use scopeloom::{AsyncAtom, LoadError, data::Mutation, middleware::MemoryStorage};

use super::{fixtures::*, *};

static GUARDED: Texts = AsyncFamily::load(|scope, id| fetch(scope, id))
    .hydrate("guarded")
    .drop_value_if(|error| error == "403")
    .persist(HOUR, |scope| stored_as(scope, "guarded"));

fn with_two_stored() -> MemoryStorage {
    let storage = MemoryStorage::new();
    let app = visit(&storage, 0);
    for id in [1, 2] {
        app.load(GUARDED.key(id), "secret");
    }
    storage
}

#[test]
fn an_error_that_drops_the_value_is_final_and_removes_the_stored_copy_alone() {
    for open in [visit, slow_visit] {
        let storage = with_two_stored();
        let app = open(&storage, 1);
        let _reader = app.mount(GUARDED.key(1));
        app.time.advance(seconds(1));
        assert_eq!(app.shows(GUARDED.key(1)), "secret");
        app.serve(Err("403"));
        app.time.advance(seconds(60));
        assert_eq!(app.scope.get(GUARDED.key(1)).error().unwrap(), "403");
        assert_eq!(app.asked(), NOTHING);
        let next = visit(&storage, 90);
        assert_eq!([1, 2].map(|id| next.opens(GUARDED.key(id))), ["-", "secret"]);
    }
}

#[test]
fn a_refusal_that_comes_before_a_slow_storage_has_loaded_stands() {
    let storage = with_two_stored();
    let app = slow_visit(&storage, 1);
    let reader = app.mount(GUARDED.key(1));
    app.answer(1, Err("403"));
    app.time.advance(seconds(1));
    assert_eq!(reader.has_shown(), ["-"]);
    assert_eq!(visit(&storage, 9).opens(GUARDED.key(1)), "-");
}

#[test]
fn another_error_keeps_the_value_and_is_retried() {
    let storage = with_two_stored();
    let app = visit(&storage, 1);
    let reader = app.mount(GUARDED.key(1));
    for _ in 0..5 {
        app.serve(Err("503"));
        app.time.advance(seconds(10));
    }
    assert_eq!((reader.has_shown(), app.requests("1")), (vec!["secret".to_owned()], 4));
    assert_eq!(visit(&storage, 90).opens(GUARDED.key(1)), "secret");
}

#[test]
fn a_dropped_value_comes_back_neither_in_a_refresh_nor_from_an_earlier_snapshot() {
    let app = visit(&MemoryStorage::new(), 0);
    let (reader, value) = (app.load(GUARDED.key(1), "secret"), app.scope.resolve(GUARDED.key(1)));
    app.time.advance(seconds(2));
    value.refresh();
    app.serve(Err("403"));
    app.scope.apply_snapshot(snapshot_at(1, &GUARDED, "secret"));
    value.refresh();
    app.serve(Ok("allowed"));
    assert_eq!(reader.has_shown(), ["-", "allowed"]);
}

#[test]
fn a_dependent_gets_the_error_that_dropped_an_atoms_value() {
    static PARENT: Text =
        AsyncAtom::load(|scope| fetch(scope, "parent")).drop_value_if(|error| error == "404");
    static CHILD: Text = AsyncAtom::load(|scope| scope.resolve(&PARENT).ready());
    let app = App::new();
    let _reader = app.load(&CHILD, "there");
    app.scope.resolve(&PARENT).refresh();
    app.serve(Err("404"));
    for value in [&PARENT, &CHILD] {
        assert_eq!(app.scope.get(value).error().unwrap(), "404");
    }
}

static SAVE: Edit = Mutation::new(fetch)
    .optimistic(|layer, &letter| layer.update(NOTE.key(1), add(letter)))
    .invalidates(|_| vec!["post:2".to_owned()])
    .outcome_unknown_if(|error| error == "504");

#[test]
fn an_error_that_leaves_the_outcome_unknown_has_the_targets_and_tags_loaded_again() {
    for (error, loads) in [("504", 2), ("400", 1)] {
        let app = visit(&MemoryStorage::new(), 0);
        let readers = [app.load(NOTE.key(1), "old"), app.load(POST.key(2), "tagged")];
        let run = app.scope.resolve(&SAVE).run('+');
        app.answer('+', Err(error));
        assert_eq!(run.now_or_never(), Some(Err(LoadError::Failed(error.to_owned()))));
        assert_eq!(readers[0].has_shown(), ["old+", "old"]);
        assert_eq!([app.requests("1"), app.requests("2")], [loads; 2], "{error}");
    }
}

#[test]
fn an_unknown_outcome_has_a_stored_target_loaded_again_on_the_next_visit() {
    let storage = MemoryStorage::new();
    let app = visit(&storage, 0);
    app.load(NOTE.key(1), "old");
    app.time.advance(seconds(1));
    app.scope.resolve(&SAVE).run('+');
    app.answer('+', Err("504"));
    let next = visit(&storage, 9);
    next.opens(NOTE.key(1));
    assert_eq!(next.asked(), ["1"]);
}

static LAZY: Edit = Mutation::new(fetch)
    .optimistic(|layer, &letter| layer.update_when_loaded(DOC.key(1), add(letter)));

#[test]
fn a_layer_that_waits_for_a_reader_loads_nothing() {
    for answer in [Ok("done"), Err("refused")] {
        let app = App::new();
        app.scope.resolve(&LAZY).run('+');
        app.answer('+', answer);
        app.time.advance(seconds(60));
        assert_eq!(app.asked(), ["+"]);
    }
}

#[test]
fn a_layer_that_waits_for_a_reader_shows_for_one_that_came_before_or_after() {
    for is_early in [true, false] {
        for (answer, after, loads) in [(Ok("done"), "old+", 2), (Err("refused"), "old", 1)] {
            let app = App::new();
            let _early = is_early.then(|| app.load(DOC.key(1), "old"));
            app.scope.resolve(&LAZY).run('+');
            app.asked();
            let _late = app.load(DOC.key(1), "old");
            assert_eq!(app.shows(DOC.key(1)), "old+");
            app.answer('+', answer);
            assert_eq!((app.shows(DOC.key(1)).as_str(), app.requests("1")), (after, loads));
        }
    }
}
