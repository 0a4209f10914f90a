//! Pages and batches.

use scopeloom::{
    AsyncAtom, Atom,
    data::{Environment, Pages},
};

use super::*;
use crate::support::{boom, caught};

static TOPIC: Atom<&str> = Atom::new(|| "rust");

/// An answer is a page's text, and its last letter is the next cursor, unless that is a full stop.
static FEED: AsyncAtom<Pages<String, char>, String> =
    AsyncAtom::paged(3, |scope, cursor: Option<char>| {
        let page = fetch(scope, format!("{}{}", scope.get(&TOPIC), cursor.unwrap_or('^')));
        async {
            page.await.map(|page| (page.clone(), page.chars().last().filter(|last| *last != '.')))
        }
    })
    .tags(&["feed"]);

fn feed(app: &App) -> String {
    app.scope.get(&FEED).value().unwrap().iter().cloned().collect::<Vec<_>>().join(" ")
}

fn scrolled(pages: &[(&str, &str)]) -> (App, Subscription) {
    let app = App::new();
    let reader = app.scope.resolve(&FEED).subscribe(|_| {});
    for (asked, page) in pages {
        (0..2).for_each(|_| app.scope.resolve(&FEED).load_more());
        assert_eq!(app.asked(), [*asked]);
        app.answer(asked, Ok(page));
    }
    (app, reader)
}

#[test]
fn a_list_is_bounded_and_gets_dropped_pages_back() {
    let (app, _reader) =
        scrolled(&[("rust^", "1a"), ("rusta", "2b"), ("rustb", "3c"), ("rustc", "4.")]);
    let list = app.scope.resolve(&FEED);
    list.load_more();
    assert_eq!((feed(&app).as_str(), app.asked().len()), ("2b 3c 4.", 0));
    list.load_earlier();
    app.answer("rust^", Ok("1a"));
    assert_eq!(feed(&app), "1a 2b 3c");
    assert!(list.get().value().is_some_and(|pages| pages.has_more() && !pages.has_earlier()));
}

#[test]
fn a_refresh_follows_the_new_cursors_and_lands_whole() {
    let (app, _reader) = scrolled(&[("rust^", "1a"), ("rusta", "2b")]);
    app.scope.invalidate_tag("feed");
    app.answer("rust^", Ok("0x"));
    app.scope.resolve(&FEED).load_more();
    app.answer("rustx", Ok("1y"));
    assert_eq!(feed(&app), "1a 2b");
    app.answer("rusty", Ok("2z"));
    assert_eq!(feed(&app), "0x 1y 2z");
}

#[test]
fn a_failed_page_is_tried_again_alone_and_a_new_input_starts_afresh() {
    let (app, _reader) = scrolled(&[("rust^", "1a")]);
    app.scope.resolve(&FEED).load_more();
    app.answer("rusta", Err("down"));
    app.time.advance(seconds(1));
    app.answer("rusta", Ok("2b"));
    assert_eq!((feed(&app).as_str(), app.asked().len()), ("1a 2b", 2));
    app.scope.set(&TOPIC, "web");
    app.answer("web^", Ok("9q"));
    assert_eq!((feed(&app).as_str(), app.asked().len()), ("9q", 1));
}

/// It has no author 13, and panics for 666.
static AUTHOR: AsyncFamily<u32, String, String> = AsyncFamily::batched(
    |scope, ids: Vec<u32>| {
        let answer = fetch(scope, format!("{} authors", ids.len()));
        async move {
            let name = if ids.contains(&666) { boom() } else { answer.await? };
            Ok(ids.into_iter().filter(|id| *id != 13).map(move |id| (id, format!("{name} {id}"))))
        }
    },
    |id| format!("no {id}"),
)
.retry_if(|error| error == "down");

#[test]
fn a_hundred_rows_make_one_call_and_so_do_their_retries() {
    for scope in [Scope::new(), Scope::for_request()] {
        let app = App::of(scope);
        let rows: Vec<_> = (0..100).map(|id| app.scope.resolve(AUTHOR.key(id))).collect();
        assert_eq!(app.asked(), ["100 authors"]);
        if !app.scope.is_request() {
            app.answer("100 authors", Err("down"));
            app.time.advance(seconds(1));
            assert_eq!(app.asked(), ["100 authors"]);
        }
        app.answer("100 authors", Ok("author"));
        assert_eq!(
            (app.shows(AUTHOR.key(99)).as_str(), rows[13].get().error()),
            ("author 99", Some(&"no 13".to_owned()))
        );
    }
}

#[test]
fn a_batch_that_panics_leaves_no_member_loading() {
    let app = App::new();
    let rows = [1, 666, 2].map(|id| app.scope.resolve(AUTHOR.key(id)));
    assert!(caught(|| app.time.run()).is_some());
    app.time.run();
    assert!(rows.iter().all(|row| !row.status().get().is_loading()));
}

#[test]
fn a_page_that_is_on_its_way_still_comes_after_a_write_or_an_invalidation() {
    let (app, _reader) = scrolled(&[("rust^", "1a")]);
    let list = app.scope.resolve(&FEED);
    list.load_more();
    app.time.run();
    list.update(|pages| pages.iter_mut().for_each(|page| page.insert(0, '*')));
    app.answer("rusta", Ok("2b"));
    assert_eq!(feed(&app), "*1a 2b");

    list.load_more();
    app.time.run();
    list.invalidate();
    for (asked, page) in [("rust^", "1a"), ("rusta", "2b"), ("rustb", "3c")] {
        app.answer(asked, Ok(page));
    }
    assert_eq!(feed(&app), "1a 2b 3c");
}

#[test]
fn a_list_grows_while_a_transition_to_another_waits() {
    let (app, _reader) = scrolled(&[("rust^", "1a"), ("rusta", "2b")]);
    app.scope.transition(|held| held.set(&TOPIC, "web"));
    app.scope.resolve(&FEED).load_more();
    app.answer("rustb", Ok("3c"));
    assert_eq!(feed(&app), "1a 2b 3c");
}

#[test]
fn jitter_does_not_break_a_batch_apart() {
    struct Jittery(VirtualEnvironment);
    impl Environment for Jittery {
        fn now(&self) -> Duration {
            self.0.now()
        }

        fn sleep(&self, duration: Duration) -> BoxFuture<()> {
            self.0.sleep(duration)
        }
    }
    let app = App::new();
    app.scope.set_environment(Jittery(app.time.clone()));
    let _rows: Vec<_> = (0..100).map(|id| app.scope.resolve(AUTHOR.key(id))).collect();
    app.answer("100 authors", Err("down"));
    app.time.advance(seconds(2));
    assert_eq!(app.asked(), ["100 authors"; 2]);
}
