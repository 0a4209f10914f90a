//! A paged list has no holes, and loses no page that was asked for.

use futures::FutureExt;
use scopeloom::{AsyncAtom, adapter::Provider, data::Pages};

use super::{fixtures::*, *};

/// The server's items count down from `head`. Each has the `edition` in which it was loaded.
#[derive(Clone, Copy)]
struct Feed {
    head: u32,
    edition: u32,
    /// How many ms a page takes.
    delay: u64,
}

const FEED: Feed = Feed { head: 100, edition: 0, delay: 300 };

type Page = [(u32, u32); 2];
type List = AsyncAtom<Pages<Page, u32>, String>;
type Handle = AsyncValue<Pages<Page, u32>, String>;

fn page(scope: &Scope, cursor: Option<u32>) -> BoxFuture<Result<(Page, Option<u32>), String>> {
    let Feed { head, edition, delay } = scope.service();
    let first = cursor.unwrap_or(head);
    let page = [(first, edition), (first - 1, edition)];
    Box::pin(after(delay, scope, "page").map(move |_| Ok((page, Some(first - 2)))))
}

static SHORT: List = AsyncAtom::paged(2, page).stale_after(HOUR);
static LONG: List = AsyncAtom::paged(20, page)
    .stale_after(HOUR)
    .retries(0)
    .time_limit(seconds(2), || "late".to_owned());

fn scrolled(list: &'static List, pages: u32) -> (App, Handle, Subscription) {
    let app = App::timed();
    app.scope.provide(FEED);
    let list = app.scope.resolve(list);
    let reader = list.subscribe(|_| {});
    for _ in 0..pages {
        list.load_more();
        app.time.advance(seconds(1));
    }
    (app, list, reader)
}

/// The items, and their editions.
fn shown(list: &Handle) -> (Vec<u32>, Vec<u32>) {
    list.get().value().unwrap().iter().flatten().copied().unzip()
}

fn back_to_the_top(head: u32) {
    let (app, list, _reader) = scrolled(&SHORT, 3);
    assert_eq!(shown(&list).0, [98, 97, 96, 95]);
    app.scope.provide(Feed { head, ..FEED });
    for _ in 0..3 {
        list.load_earlier();
        app.time.advance(seconds(5));
        let items = shown(&list).0;
        assert!(items.windows(2).all(|pair| pair[0] == pair[1] + 1), "{items:?}");
    }
    assert_eq!(shown(&list).0[0], head);
}

#[test]
fn going_back_to_the_first_page_leaves_no_hole_after_items_were_added() {
    [102, 101, 110].into_iter().for_each(back_to_the_top);
}

#[test]
fn going_back_to_the_first_page_repeats_nothing_after_items_were_removed() {
    back_to_the_top(99);
}

#[test]
fn the_time_limit_is_for_each_page_of_a_refresh() {
    let (app, list, _reader) = scrolled(&LONG, 10);
    app.scope.provide(Feed { edition: 1, ..FEED });
    list.refresh();
    app.time.advance(seconds(4));
    assert_eq!(list.status().get().error(), None);
    assert_eq!(shown(&list).1, [1; 20]);
}

#[test]
fn one_slow_page_fails_a_refresh_at_its_own_time_limit() {
    let (app, list, _reader) = scrolled(&LONG, 10);
    list.refresh();
    app.time.advance(millis(1000));
    // The fifth page is asked for at 1,200 ms.
    app.scope.provide(Feed { delay: 60_000, ..FEED });
    app.time.advance(millis(2100));
    assert!(list.status().get().is_loading());
    app.time.advance(millis(100));
    assert!(list.status().get().error().is_some());
}

/// `steps`, `gap` ms apart, ask for a third page, and invalidate the list.
fn both_stand(steps: &[fn(&Handle)], is_read: bool) {
    let editions = [0, 100, 400].map(|gap| {
        let (app, list, reader) = scrolled(&LONG, 2);
        let _reader = is_read.then_some(reader);
        app.scope.provide(Feed { edition: 1, ..FEED });
        for step in steps {
            step(&list);
            app.time.advance(millis(gap));
        }
        let _reader = list.subscribe(|_| {});
        app.time.advance(seconds(10));
        shown(&list).1
    });
    assert_eq!(editions, [[1; 6]; 3]);
}

#[test]
fn load_more_and_a_later_invalidation_both_stand() {
    both_stand(&[Handle::load_more, Handle::invalidate], true);
}

#[test]
fn load_more_and_an_earlier_invalidation_both_stand() {
    both_stand(&[Handle::invalidate, Handle::load_more], true);
}

#[test]
fn load_more_and_a_refresh_both_stand() {
    both_stand(&[Handle::refresh, Handle::load_more], true);
    both_stand(&[Handle::load_more, Handle::refresh], true);
}

#[test]
fn load_more_and_an_invalidation_both_stand_while_the_list_is_unread() {
    both_stand(&[Handle::invalidate, Handle::load_more], false);
    both_stand(&[Handle::load_more, Handle::invalidate], false);
}

#[test]
fn load_more_and_an_invalidation_in_one_batch_both_stand() {
    let orders: [[fn(&Handle); 2]; 2] =
        [[Handle::load_more, Handle::invalidate], [Handle::invalidate, Handle::load_more]];
    let editions = orders.map(|steps| {
        let (app, list, _reader) = scrolled(&LONG, 2);
        app.scope.provide(Feed { edition: 1, ..FEED });
        app.scope.batch(|| steps.iter().for_each(|step| step(&list)));
        app.time.advance(seconds(10));
        shown(&list).1
    });
    assert_eq!(editions, [[1; 6]; 2]);
}

#[test]
fn load_more_and_a_run_of_invalidations_both_stand() {
    let (more, invalidate) = (Handle::load_more, Handle::invalidate);
    both_stand(&[more, invalidate, invalidate, invalidate, invalidate], true);
    both_stand(&[invalidate, invalidate, invalidate, invalidate, more], true);
}

#[test]
fn load_more_and_an_invalidation_both_stand_while_the_page_hydrates() {
    let (app, list, _reader) = scrolled(&LONG, 2);
    app.scope.provide(Feed { edition: 1, ..FEED });
    let provider = Provider::client(Some(app.scope.clone()));
    provider.rewind(None);
    list.load_more();
    list.invalidate();
    provider.resume();
    app.time.advance(seconds(10));
    assert_eq!(shown(&list).1, [1; 6]);
}

#[test]
fn an_invalidation_whose_refresh_has_failed_outlasts_load_more() {
    let (app, list, reader) = scrolled(&LONG, 2);
    app.scope.provide(Feed { delay: 60_000, ..FEED });
    list.invalidate();
    app.time.advance(seconds(10));
    app.scope.provide(Feed { edition: 1, ..FEED });
    list.load_more();
    app.time.advance(seconds(10));
    drop(reader);
    let _reader = list.subscribe(|_| {});
    app.time.advance(seconds(10));
    assert_eq!(shown(&list).1, [1; 6]);
}

#[test]
fn a_page_that_is_asked_for_while_the_other_end_loads_comes_too() {
    let orders: [[fn(&Handle); 2]; 2] =
        [[Handle::load_more, Handle::load_earlier], [Handle::load_earlier, Handle::load_more]];
    let items = orders.map(|steps| {
        let (app, list, _reader) = scrolled(&SHORT, 4);
        for step in steps {
            step(&list);
            app.time.advance(millis(100));
        }
        app.time.advance(seconds(10));
        shown(&list).0
    });
    // The list is full, so a step each way ends where it began.
    assert_eq!(items, [[96, 95, 94, 93]; 2]);
}

#[test]
fn a_page_lands_though_updates_keep_coming_and_keeps_them() {
    let (app, list, _reader) = scrolled(&LONG, 1);
    list.load_more();
    for _ in 0..5 {
        app.time.advance(millis(200));
        list.update(|pages| pages.iter_mut().next().unwrap()[0].1 += 1);
    }
    assert_eq!(shown(&list), (vec![100, 99, 98, 97], vec![5, 0, 0, 0]));
}
