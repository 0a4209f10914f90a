use futures::executor::block_on;
use scopeloom::{
    AsyncAtom, AsyncFamily,
    AsyncState::{Failed, Pending, Ready},
    Atom, Derived, LoadError, Scope, Subscribable,
    adapter::{Binding, Provider, outcome},
};

use crate::support::{Backend, Count, Log, panic_of, pump};

static ID: Atom<u8> = Atom::new(|| 0).hydrate("id");
static USER: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| scope.service::<Backend>().fetch(format!("user {}", scope.get(&ID))))
        .hydrate("user");
static NEWS: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| scope.service::<Backend>().fetch("news".into()));
static ORDERS: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    let (user, backend) = (scope.resolve(&USER).ready(), scope.service::<Backend>());
    async move { backend.fetch(format!("orders {}", user.await?)).await }
});

fn setup() -> (Scope, Backend) {
    let scope = Scope::new();
    let backend = Backend::of(&scope);
    (scope, backend)
}

#[test]
fn only_the_newest_load_lands_in_any_order() {
    for order in [[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1], [3, 1, 2], [3, 2, 1]] {
        let ((scope, backend), seen) = (setup(), Log::new());
        let _subscription =
            scope.resolve(&USER).map(|state| state.value().cloned()).subscribe(seen.recorder());
        for id in 1..=3 {
            scope.set(&ID, id);
            pump(&scope);
        }
        for id in order {
            assert_eq!(backend.answer(&format!("user {id}"), Ok(&id.to_string())), id == 3);
            pump(&scope);
        }
        assert_eq!(seen.take(), [Some("3".into())]);
    }
}

#[test]
fn it_fails_refreshes_and_keeps_the_last_value_while_reloading() {
    let ((scope, backend), seen) = (setup(), Log::new());
    let news = scope.resolve(&NEWS);
    let _watch = news.watch(seen.recorder());
    for answer in [Ok("old"), Err("offline"), Ok("new")] {
        pump(&scope);
        backend.answer("news", answer);
        pump(&scope);
        news.refresh();
    }
    let old = || Pending(Some("old".to_owned()));
    let expected = [
        Pending(None),
        Ready("old".into()),
        old(),
        Failed("offline".into()),
        old(),
        Ready("new".into()),
        Pending(Some("new".into())),
    ];
    assert_eq!(seen.take(), expected);
    scope.reset_all();
    assert_eq!(news.get(), Pending(None));
}

#[test]
fn independent_loads_overlap_and_a_dependent_follows() {
    let (scope, backend) = setup();
    scope.resolve(&ORDERS);
    scope.resolve(&NEWS);
    pump(&scope);
    assert_eq!(backend.asked(), ["user 0", "news"]);
    backend.answer("user 0", Ok("Ada"));
    pump(&scope);
    backend.answer("orders Ada", Ok("tea"));
    pump(&scope);
    assert_eq!(scope.get(&ORDERS), Ready("tea".into()));
    scope.set(&ID, 1);
    pump(&scope);
    backend.answer("user 1", Err("gone"));
    pump(&scope);
    assert_eq!((scope.get(&ORDERS), backend.asked().len()), (Failed("gone".into()), 4));
}

#[test]
fn a_hung_load_holds_up_its_own_scope_only_and_disposal_cancels_it() {
    let ((hung, stuck), (other, backend)) = (setup(), setup());
    let waiting = hung.resolve(&NEWS).try_ready();
    other.resolve(&NEWS);
    assert!(!pump(&hung) && !pump(&other));
    backend.answer("news", Ok(""));
    assert!(pump(&other) && !pump(&hung));
    let news = hung.resolve(&NEWS);
    hung.dispose();
    assert!(pump(&hung) && !stuck.answer("news", Ok("")));
    assert_eq!(block_on(waiting), Err(LoadError::Cancelled));
    assert!(panic_of(|| block_on(news.ready())).contains("try_ready"));
}

#[test]
fn a_hydrated_result_is_not_loaded_again_until_its_input_changes() {
    let (server, backend) = setup();
    server.set(&ID, 4);
    server.resolve(&USER);
    server.resolve(&NEWS);
    pump(&server);
    backend.answer("user 4", Err("</script>"));
    backend.answer("news", Err("secret"));
    pump(&server);
    let snapshot = server.snapshot().unwrap();
    assert!(!snapshot.to_json().contains("secret"));

    for used_first in [true, false] {
        let browser = Scope::from_snapshot(snapshot.clone());
        let backend = Backend::of(&browser);
        if used_first {
            assert_eq!(browser.get(&USER), Failed("</script>".into()));
            assert!(pump(&browser));
        }
        browser.set(&ID, 5);
        assert_eq!(browser.get(&USER), Pending(None));
        pump(&browser);
        assert_eq!(backend.asked(), ["user 5"]);
    }
}

#[test]
fn an_untracked_wait_inside_a_loader_is_refused() {
    let (scope, _backend) = setup();
    let news = scope.resolve(&NEWS);
    let wrong = scope.async_value(move || with!(news => async move { news.ready().await }));
    assert!(panic_of(|| pump(&scope)).contains("before the block"));
    assert_eq!(block_on(wrong.try_ready()), Err(LoadError::Cancelled));
}

#[test]
fn readers_share_loads_on_any_number_of_workers() {
    for (workers, spawner) in [(1, true), (2, true), (8, true), (8, false)] {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(workers).build().unwrap();
        for _ in 0..100 {
            let (scope, loads) = (Scope::for_request(), Count::default());
            if spawner {
                let handle = runtime.handle().clone();
                scope.set_spawner(move |future| drop(handle.spawn(future)));
            }
            let [a, b] = [1, 2].map(|value| {
                scope.async_value(with!(loads => move || with!(loads => async move {
                    loads.bump();
                    tokio::task::yield_now().await;
                    Ok::<_, ()>(value)
                })))
            });
            let readers = [(a.clone(), b.clone()), (b, a)].map(|(first, second)| {
                runtime.spawn(async move {
                    first.ready().await.unwrap() + second.ready().await.unwrap()
                })
            });
            assert_eq!(readers.map(|reader| runtime.block_on(reader).unwrap()), [3, 3]);
            runtime.block_on(scope.settled());
            assert_eq!(loads.get(), 2);
        }
    }
}

#[tokio::test]
async fn overlapping_handlers_both_apply_and_requests_keep_apart_on_one_thread() {
    let scopes = [Scope::for_request(), Scope::for_request()];
    let handler = async |scope: &Scope, amount| {
        tokio::task::yield_now().await;
        scope.update(&ID, |id| *id += amount);
    };
    futures::join!(handler(&scopes[0], 1), handler(&scopes[1], 10), handler(&scopes[0], 2));
    assert_eq!(scopes.map(|scope| scope.get(&ID)), [3, 10]);
}

static PAGES: AsyncFamily<u8, String, String> =
    AsyncFamily::load(|scope, id| scope.service::<Backend>().fetch(format!("page {id}")))
        .hydrate("pages");

fn land(scope: &Scope, what: &str, answer: &str) {
    pump(scope);
    assert!(scope.service::<Backend>().answer(what, Ok(answer)));
    pump(scope);
}

#[test]
fn a_result_from_the_server_is_used_once() {
    let (server, _) = setup();
    let _page = server.resolve(PAGES.key(1));
    land(&server, "page 1", "first");
    let snapshot = server.snapshot().unwrap();
    for (refreshed, through_a_page) in [(true, true), (false, true), (true, false), (false, false)]
    {
        let provider = match through_a_page {
            true => Provider::hydrating(None, Some(&snapshot.to_json())),
            false => Provider::client(Some(Scope::from_snapshot(snapshot.clone()))),
        };
        let browser = provider.scope();
        Backend::of(browser);
        let page = browser.resolve(PAGES.key(1));
        provider.resume();
        assert_eq!(page.get(), Ready("first".into()));
        if refreshed {
            page.refresh();
            land(browser, "page 1", "second");
        }
        drop(page);
        assert_eq!(browser.get(PAGES.key(1)), Pending(None));
    }
}

#[test]
fn a_result_that_is_passed_on_stays_with_its_inputs() {
    let (server, _) = setup();
    server.resolve(&USER);
    land(&server, "user 0", "Ada");
    let browser = Scope::from_snapshot(server.snapshot().unwrap());
    Backend::of(&browser);
    browser.set(&ID, 1);
    for heir in [browser.fork(), Scope::from_snapshot(browser.snapshot().unwrap())] {
        Backend::of(&heir);
        assert_eq!((heir.get(&ID), heir.get(&USER)), (1, Pending(None)));
    }
}

#[test]
fn what_reads_a_removed_member_moves_to_its_successor() {
    static TEXT: Derived<Option<String>> =
        Derived::new(|scope| scope.get(PAGES.key(1)).value().cloned());
    let (scope, _) = setup();
    assert_eq!(scope.get(&TEXT), None);
    land(&scope, "page 1", "old");
    assert_eq!(scope.get(&TEXT).unwrap(), "old");
    PAGES.remove(&scope, &1);
    let page = scope.resolve(PAGES.key(1));
    land(&scope, "page 1", "new");
    page.refresh();
    land(&scope, "page 1", "newest");
    assert_eq!(scope.get(&TEXT).unwrap(), "newest");
}

#[test]
fn a_load_that_was_shown_only_as_pending_hydrates_so_and_is_not_loaded_again() {
    for shown_again in [false, true] {
        let server = Provider::server(None).unwrap();
        Backend::of(server.scope());
        let show = |scope: &Scope| Binding::readable(scope.resolve(&USER), Some(scope)).read();
        let mut html = show(server.scope());
        land(server.scope(), "user 0", "Ada");
        if shown_again {
            html = show(server.scope());
        }
        let browser = Provider::hydrating(None, Some(&server.capture().to_json()));
        let (scope, backend) = (browser.scope(), Backend::of(browser.scope()));
        for _part in 0..2 {
            browser.rewind(None);
            assert_eq!(show(scope), html);
            assert_eq!(outcome(&scope.resolve(&USER)), Some(Ok("Ada".into())));
            browser.resume();
            assert_eq!(*show(scope), Ready("Ada".into()));
        }
        assert!(pump(scope) && backend.asked().is_empty());
    }
}

#[test]
#[allow(deprecated)]
fn a_boxed_loader_still_loads() {
    static ONE: AsyncAtom<u8, ()> = AsyncAtom::new(|_| Box::pin(async { Ok(1) }));
    static EACH: scopeloom::AsyncFamily<u8, u8, ()> =
        scopeloom::AsyncFamily::new(|_, &key| Box::pin(async move { Ok(key) }));
    let scope = Scope::new();
    let both =
        futures::future::join(scope.resolve(&ONE).ready(), scope.resolve(EACH.key(2)).ready());
    assert_eq!(futures::executor::block_on(both), (Ok(1), Ok(2)));
}
