//! Writes to loaded data.

use scopeloom::{AsyncAtom, lens};

use super::*;

#[test]
fn a_load_that_began_before_a_write_never_lands_over_it() {
    let app = App::new();
    let (reader, post) = (app.loaded(1, "a"), app.scope.resolve(POST.key(1)));
    post.refresh();
    app.time.run();
    post.set("written".to_owned());
    assert!(!app.answer(1, Ok("older")));
    post.refresh();
    app.time.run();
    post.update(|text| text.push('!'));
    assert_eq!(app.asked().len(), 3, "the refresh has begun again");
    app.answer(1, Ok("newer"));
    assert_eq!(reader.has_shown(), ["written", "written!", "newer"]);
}

#[test]
fn an_update_leaves_an_invalidation_standing_and_a_set_ends_it() {
    let app = App::new();
    drop([app.loaded(1, "a"), app.loaded(2, "b")]);
    app.scope.invalidate_tag("posts");
    app.scope.resolve(POST.key(1)).update(|text| text.push('!'));
    app.scope.resolve(POST.key(2)).set("new".to_owned());
    let readers = [1, 2].map(|id| app.mount(POST.key(id)));
    assert_eq!(readers.each_ref().map(Reader::has_shown), [["a!"], ["new"]]);
    assert_eq!(app.asked(), ["1"]);
}

#[test]
fn a_member_that_is_set_before_any_use_does_not_load() {
    let app = App::new();
    app.scope.resolve(POST.key(1)).set("from the list".to_owned());
    assert!(!app.scope.resolve(POST.key(2)).update(|_| unreachable!()));
    assert_eq!(app.mount(POST.key(1)).has_shown(), ["from the list"]);
    assert_eq!(app.asked(), ["2"]);
}

#[test]
fn a_lens_wakes_only_for_its_part_of_a_refresh() {
    static PAIR: AsyncAtom<(String, u8), String> = AsyncAtom::load(|scope| {
        let text = fetch(scope, "pair");
        async { Ok((text.await?, 7)) }
    })
    .cached();
    let (app, seen) = (App::new(), Log::new());
    let number = lens!(app.scope.resolve(&PAIR) => 1);
    let _subscription = number.subscribe(seen.recorder());
    app.answer("pair", Ok("a"));
    app.scope.invalidate_all();
    app.answer("pair", Ok("b"));
    number.set(8).unwrap();
    assert_eq!(seen.take(), [Some(7), Some(8)]);
    assert_eq!(app.scope.get(&PAIR).value(), Some(&("b".to_owned(), 8)));
}
