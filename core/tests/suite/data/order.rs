//! Which is newer: loads, writes, answers, snapshots and stored values have one order.

use scopeloom::{data::Mutation, middleware::MemoryStorage};

use super::{fixtures::*, *};

/// What a reader shows when run `b` overtakes run `a`, so that the server ends with "b".
fn overtaken(save: &'static Edit) -> Vec<String> {
    let app = App::new();
    let reader = app.load(DOC.key(1), "old");
    for letter in ['a', 'b'] {
        app.scope.resolve(save).run(letter);
        app.asked();
    }
    app.answer('b', Ok("b"));
    app.answer('a', Ok("a"));
    app.serve(Ok("b"));
    reader.has_shown()
}

const fn set_answer() -> Edit {
    Mutation::new(fetch).on_success(|scope, _, text: &String| {
        scope.resolve(DOC.key(1)).set(text.clone());
    })
}

#[test]
fn a_slow_runs_layer_and_answer_yield_to_a_later_runs_answer() {
    static SAVE: Edit = set_answer().optimistic(|layer, &letter| {
        layer.update(DOC.key(1), move |text| *text = letter.to_string());
    });
    assert_eq!(overtaken(&SAVE), ["a", "b"]);
}

#[test]
fn a_slow_runs_answer_yields_to_a_later_one_with_no_layer() {
    static SAVE: Edit = set_answer();
    assert_eq!(overtaken(&SAVE), ["b"]);
}

#[test]
fn a_slow_runs_update_yields_to_a_later_one() {
    static SAVE: Edit = Mutation::new(fetch).on_success(|scope, _, answer: &String| {
        scope.resolve(DOC.key(1)).update(|text| text.clone_from(answer));
    });
    assert_eq!(overtaken(&SAVE), ["b"]);
}

static EDIT_NOTE: Edit =
    Mutation::new(fetch).optimistic(|layer, &letter| layer.update(NOTE.key(1), add(letter)));
static EDIT_DOC: Edit =
    Mutation::new(fetch).optimistic(|layer, &letter| layer.update(DOC.key(1), add(letter)));

fn succeed(app: &App, edit: &'static Edit) {
    app.scope.resolve(edit).run('+');
    app.asked();
    app.answer('+', Ok("done"));
}

/// A visit that has stored note 1 as "old" a second ago, and no longer reads it.
fn with_a_note(storage: &MemoryStorage) -> App {
    let app = visit(storage, 0);
    app.load(NOTE.key(1), "old");
    app.time.advance(seconds(1));
    app
}

fn loads_when_read(app: &App, family: &'static Texts) -> bool {
    app.asked();
    app.opens(family.key(1));
    app.asked() == ["1"]
}

#[test]
fn a_stored_value_that_a_run_changed_while_unread_loads_again_after_its_eviction() {
    let app = with_a_note(&MemoryStorage::new());
    succeed(&app, &EDIT_NOTE);
    app.evict(&NOTE);
    assert!(loads_when_read(&app, &NOTE));
}

#[test]
fn a_stored_value_that_a_run_changed_loads_again_on_the_next_visit() {
    let loads = [false, true].map(|is_read| {
        let storage = MemoryStorage::new();
        let app = with_a_note(&storage);
        let _reader = is_read.then(|| app.mount(NOTE.key(1)));
        succeed(&app, &EDIT_NOTE);
        loads_when_read(&visit(&storage, 9), &NOTE)
    });
    assert_eq!(loads, [true; 2]);
}

#[test]
fn a_snapshot_from_before_a_runs_success_does_not_undo_it() {
    let shown = [true, false].map(|is_read| {
        let app = App::new();
        let _reader = is_read.then_some(app.load(DOC.key(1), "old"));
        app.time.advance(seconds(2));
        succeed(&app, &EDIT_DOC);
        app.time.advance(seconds(1));
        app.scope.apply_snapshot(snapshot_at(1, &DOC, "old"));
        let (shown, _reader) = (app.shows(DOC.key(1)), app.mount(DOC.key(1)));
        app.serve(Ok("new+"));
        [shown, app.shows(DOC.key(1))]
    });
    assert_eq!(shown, [["old+", "new+"]; 2]);
}

#[test]
fn a_snapshot_from_before_a_runs_success_is_not_fresh_for_an_evicted_member() {
    let app = App::new();
    app.load(DOC.key(1), "old");
    app.time.advance(seconds(2));
    succeed(&app, &EDIT_DOC);
    app.evict(&DOC);
    app.scope.apply_snapshot(snapshot_at(1, &DOC, "old"));
    assert!(loads_when_read(&app, &DOC));
}

/// What is shown, and then stored, when older data `arrives` at a visit whose storage has newer.
fn over_newer_storage(open: Visit, arrives: fn(&App, scopeloom::Snapshot) -> Reader) {
    let storage = MemoryStorage::new();
    visit(&storage, 10).load(NOTE.key(1), "newer");
    let app = open(&storage, 20);
    let _reader = arrives(&app, snapshot_at(0, &NOTE, "older"));
    app.time.advance(seconds(1));
    assert_eq!([app.shows(NOTE.key(1)), visit(&storage, 30).opens(NOTE.key(1))], ["newer"; 2]);
}

fn as_a_page(app: &App, page: scopeloom::Snapshot) -> Reader {
    let provider = app.hydrate(&page);
    let reader = app.mount(NOTE.key(1));
    assert_eq!(reader.has_shown(), ["older"]);
    provider.resume();
    app.scope.on_cleanup(move || drop(provider));
    reader
}

#[test]
fn an_old_page_yields_to_a_newer_stored_value() {
    over_newer_storage(visit, as_a_page);
}

#[test]
fn an_old_page_yields_to_a_newer_value_in_a_slow_storage() {
    over_newer_storage(slow_visit, as_a_page);
}

#[test]
fn an_old_snapshot_yields_to_a_newer_stored_value() {
    for open in [visit, slow_visit] {
        over_newer_storage(open, |app, snapshot| {
            app.scope.apply_snapshot(snapshot);
            app.mount(NOTE.key(1))
        });
    }
}

#[test]
fn a_tab_that_saves_another_member_keeps_and_shows_what_a_second_tab_has_stored() {
    let storage = MemoryStorage::new();
    let (first, second) = (with_a_note(&storage), visit(&storage, 2));
    let _reader = first.mount(NOTE.key(1));
    NOTE.invalidate(&second.scope, &1);
    second.time.advance(seconds(1));
    second.load(NOTE.key(1), "newer");
    first.time.advance(seconds(5));
    first.load(NOTE.key(2), "other");
    let next = visit(&storage, 9);
    assert_eq!([1, 2].map(|id| next.opens(NOTE.key(id))), ["newer", "other"]);
    assert_eq!(first.shows(NOTE.key(1)), "newer");
}

#[test]
fn two_tabs_keep_each_others_members() {
    let storage = MemoryStorage::new();
    let tabs = [with_a_note(&storage), visit(&storage, 1)];
    tabs[1].load(NOTE.key(2), "second");
    tabs[0].load(NOTE.key(3), "first");
    let next = visit(&storage, 9);
    assert_eq!([1, 2, 3].map(|id| next.opens(NOTE.key(id))), ["old", "second", "first"]);
}

/// Applies snapshots that a server made so many seconds ahead of the browser's clock, `gap` ms apart.
fn from_a_fast_clock(times: [u64; 2], gap: u64, is_read: bool) -> String {
    let app = App::new();
    let _reader = is_read.then(|| app.load(DOC.key(1), "own"));
    app.time.advance(millis(100));
    for time in times {
        app.scope.apply_snapshot(snapshot_at(time, &DOC, &time.to_string()));
        app.time.advance(millis(gap));
    }
    app.opens(DOC.key(1))
}

#[test]
fn the_later_snapshot_wins_when_the_servers_clock_is_ahead() {
    assert_eq!([true, false].map(|is_read| from_a_fast_clock([6, 5], 100, is_read)), ["6"; 2]);
}

#[test]
fn the_later_snapshot_wins_when_both_come_at_once_from_a_clock_that_is_ahead() {
    assert_eq!([true, false].map(|is_read| from_a_fast_clock([5, 6], 0, is_read)), ["6"; 2]);
}

#[test]
fn a_page_wins_over_an_earlier_snapshot_when_the_servers_clock_is_ahead() {
    let app = App::new();
    let provider = app.hydrate(&snapshot_at(6, &DOC, "page"));
    let reader = app.mount(DOC.key(1));
    provider.resume();
    app.time.advance(millis(100));
    app.scope.apply_snapshot(snapshot_at(5, &DOC, "earlier"));
    assert_eq!(reader.has_shown(), ["page"]);
}

#[test]
fn a_removed_member_loads_anew_and_not_from_storage() {
    let shown = [false, true].map(|is_evicted| {
        let app = with_a_note(&MemoryStorage::new());
        if is_evicted {
            app.evict(&NOTE);
        }
        NOTE.remove(&app.scope, &1);
        (app.opens(NOTE.key(1)), app.asked().len())
    });
    assert_eq!(shown, [("-".to_owned(), 1), ("-".to_owned(), 1)]);
}

#[test]
fn a_removed_member_is_gone_on_the_next_visit() {
    let storage = MemoryStorage::new();
    NOTE.remove(&with_a_note(&storage).scope, &1);
    assert_eq!(visit(&storage, 9).opens(NOTE.key(1)), "-");
}

#[test]
fn a_removed_member_loads_anew_and_not_from_an_earlier_snapshot() {
    let app = visit(&MemoryStorage::new(), 1);
    app.scope.apply_snapshot(snapshot_at(0, &DOC, "old"));
    assert_eq!(app.opens(DOC.key(1)), "old");
    DOC.remove(&app.scope, &1);
    assert!(loads_when_read(&app, &DOC));
}

#[test]
fn a_tag_that_a_stored_value_lacks_leaves_it_fresh_on_the_next_visit() {
    let storage = MemoryStorage::new();
    with_a_note(&storage).scope.invalidate_tag("other");
    assert!(!loads_when_read(&visit(&storage, 9), &NOTE));
}

#[test]
fn a_tag_that_a_stored_value_lacks_leaves_it_fresh_after_its_eviction() {
    let app = with_a_note(&MemoryStorage::new());
    app.evict(&NOTE);
    app.scope.invalidate_tag("other");
    assert!(!loads_when_read(&app, &NOTE));
}

#[test]
fn a_tag_that_a_snapshots_value_lacks_leaves_it_fresh() {
    let app = visit(&MemoryStorage::new(), 1);
    app.scope.invalidate_tag("other");
    app.scope.apply_snapshot(snapshot_at(0, &DOC, "fresh"));
    assert!(!loads_when_read(&app, &DOC));
}

fn outdates_the_first_load(write: fn(&App)) {
    let app = App::new();
    let _reader = app.mount(DOC.key(1));
    write(&app);
    if app.requests("1") == 1 {
        app.answer(1, Ok("old"));
    }
    assert_eq!(app.requests("1"), 2);
    app.answer(1, Ok("new+"));
    assert_eq!(app.shows(DOC.key(1)), "new+");
}

#[test]
fn an_update_in_on_success_outdates_a_first_load_that_began_earlier() {
    static SAVE: Edit = Mutation::new(fetch)
        .on_success(|scope, &letter, _| _ = scope.resolve(DOC.key(1)).update(add(letter)));
    outdates_the_first_load(|app| succeed(app, &SAVE));
}

#[test]
fn a_plain_update_outdates_a_first_load_that_began_earlier() {
    outdates_the_first_load(|app| assert!(!app.scope.resolve(DOC.key(1)).update(add('+'))));
}

static EDIT_ALL: Edit =
    Mutation::new(fetch).optimistic(|layer, &letter| layer.update_all(&NOTE, add(letter)));

#[test]
fn update_all_covers_a_member_that_loads_while_the_run_is_pending() {
    for (answer, after, loads) in [(Ok("done"), "two+", 2), (Err("refused"), "two", 1)] {
        let app = with_a_note(&MemoryStorage::new());
        app.scope.resolve(&EDIT_ALL).run('+');
        app.asked();
        let _reader = app.load(NOTE.key(2), "two");
        assert_eq!(app.shows(NOTE.key(2)), "two+");
        app.answer('+', answer);
        assert_eq!((app.shows(NOTE.key(2)).as_str(), app.requests("2")), (after, loads));
    }
}

#[test]
fn update_all_covers_a_member_that_comes_from_storage_while_the_run_is_pending() {
    let app = with_a_note(&MemoryStorage::new());
    app.evict(&NOTE);
    app.scope.resolve(&EDIT_ALL).run('+');
    assert_eq!(app.mount(NOTE.key(1)).has_shown(), ["old+"]);
    app.answer('+', Ok("done"));
    assert!(loads_when_read(&app, &NOTE));
}

#[test]
fn a_value_that_was_stored_before_the_clock_was_set_back_is_replaced() {
    let storage = MemoryStorage::new();
    drop(visit(&storage, 86_400).load(NOTE.key(1), "old"));
    let app = visit(&storage, 0);
    let _reader = app.mount(NOTE.key(1));
    assert_eq!(app.asked(), ["1"]);
    app.answer(1, Ok("new"));
    assert_eq!(visit(&storage, 1).opens(NOTE.key(1)), "new");
}

#[test]
fn a_tagged_value_that_another_tab_has_just_loaded_is_not_refetched() {
    static TAGGED: Texts = AsyncFamily::load(|scope, id| fetch(scope, id))
        .hydrate("tagged")
        .tags(|_| vec!["tag".to_owned()])
        .stale_after(HOUR)
        .persist(HOUR, |scope| stored_as(scope, "tagged"));
    let storage = MemoryStorage::new();
    let (first, second) = (visit(&storage, 0), visit(&storage, 1));
    let reader = first.load(TAGGED.key(1), "old");
    drop(second.load(TAGGED.key(1), "new"));
    first.time.advance(seconds(2));
    // Its save merges in what the other tab has stored.
    let _other = first.mount(TAGGED.key(2));
    first.asked();
    first.answer(2, Ok("two"));
    assert_eq!((reader.has_shown(), first.asked()), (vec!["new".to_owned()], vec![]));
}

#[test]
fn the_sample_of_stored_marks_is_what_is_written_and_opens() {
    let storage = MemoryStorage::new();
    let app = visit(&storage, 0);
    drop(app.load(NOTE.key(1), "before all were invalidated"));
    app.time.advance(seconds(1));
    NOTE.invalidate_all(&app.scope);
    for (id, text) in [(2, "removed"), (3, "invalidated"), (4, "patched")] {
        drop(app.load(NOTE.key(id), text));
    }
    app.time.advance(seconds(1));
    NOTE.remove(&app.scope, &2);
    NOTE.invalidate(&app.scope, &3);
    app.scope.resolve(NOTE.key(4)).update(add('!'));
    let sample = include_str!("../../samples/saved-data-marks-v1.json").trim_end();
    assert_eq!(storage.get("note").unwrap(), sample);

    let app = visit(&storage, 3);
    let shown = [1, 2, 3, 4].map(|id| app.opens(NOTE.key(id)));
    assert_eq!(shown, ["before all were invalidated", "-", "invalidated", "patched!"]);
    assert_eq!(app.asked(), ["1", "2", "3"]);
}
