//! A server's result is for the server's inputs, however the browser's have come to differ.

use futures::executor::block_on;
use scopeloom::{
    AsyncAtom, AsyncFamily, Atom, External, Scope, Scoped, Signal, Snapshot, adapter::Provider,
};

use crate::support::Log;

static ID: Atom<u32> = Atom::new(|| 1).hydrate("id");
static PLAIN: Scoped<Signal<u32>> = Scoped::new(|scope| scope.signal(0));
/// Its inputs' sum, and whether a server loaded it.
static SUM: AsyncAtom<(u32, bool), ()> = AsyncAtom::load(|scope| {
    let result = (scope.get(&ID) + scope.get(&PLAIN), scope.is_request());
    async move { Ok(result) }
})
.hydrate("sum");

fn page(render: impl FnOnce(&Scope)) -> String {
    let server = Provider::server(None).unwrap();
    render(server.scope());
    block_on(server.scope().settled());
    server.capture().to_json()
}

fn with_sum() -> String {
    page(|scope| _ = scope.resolve(&SUM))
}

fn sum(browser: &Provider) -> (u32, bool) {
    block_on(browser.scope().resolve(&SUM).ready()).unwrap()
}

#[test]
fn a_late_part_keeps_it_unless_the_visitor_has_changed_a_plain_signal() {
    for (plain, is_in_use) in [(0, false), (0, true), (5, false), (5, true)] {
        let browser = Provider::hydrating(None, Some(&page(|_| {})));
        let _in_use = is_in_use.then(|| browser.scope().resolve(&SUM));
        browser.resume();
        browser.scope().set(&PLAIN, plain);
        browser.rewind(Some(&with_sum()));
        assert_eq!(sum(&browser), (1, true));
        browser.resume();
        assert_eq!(sum(&browser), (1 + plain, plain == 0));
    }
}

#[test]
fn a_write_while_hydrating_outdates_it_unless_the_server_made_it_too() {
    for server_writes in [false, true] {
        let payload = page(|scope| {
            if server_writes {
                scope.set(&ID, 2);
            }
            scope.resolve(&SUM);
        });
        let browser = Provider::hydrating(None, Some(&payload));
        browser.scope().set(&ID, 2);
        browser.scope().resolve(&SUM);
        browser.resume();
        assert_eq!(sum(&browser), (2, server_writes));
    }
}

#[test]
fn one_that_was_never_used_does_not_outlast_its_page() {
    let browser = Provider::hydrating(None, Some(&with_sum()));
    browser.resume();
    browser.rewind_to_page(&page(|scope| scope.set(&ID, 2)));
    browser.resume();
    assert_eq!(sum(&browser), (2, false));
}

#[test]
fn a_dependents_is_dropped_once_what_it_rests_on_has_been_loaded_anew() {
    static USER: AsyncFamily<u8, bool, ()> =
        AsyncFamily::load(|scope, _| std::future::ready(Ok(scope.is_request()))).hydrate("user");
    static GREETING: AsyncAtom<bool, ()> =
        AsyncAtom::load(|scope| scope.resolve(USER.key(1)).ready()).hydrate("greeting");
    for removed in [false, true] {
        let json = page(|scope| _ = scope.resolve(&GREETING));
        let browser = Scope::from_snapshot(Snapshot::from_json(&json).unwrap());
        if removed {
            USER.remove(&browser, &1);
        }
        assert_eq!(block_on(browser.resolve(&GREETING).ready()), Ok(!removed));
    }
}

#[test]
fn a_load_that_reads_an_outside_source_ends_on_a_server() {
    static WIDTH: Scoped<External<u32>> = Scoped::new(|scope| scope.external(|| 800, |_| || {}));
    static LAYOUT: AsyncAtom<u32, ()> =
        AsyncAtom::load(|scope| std::future::ready(Ok(scope.get(&WIDTH))));
    let request = Scope::for_request();
    request.resolve(&LAYOUT);
    block_on(request.settled());
    assert_eq!(request.get(&LAYOUT).value(), Some(&800));
}

#[test]
fn a_reset_during_a_late_part_is_not_undone() {
    let browser = Provider::hydrating(None, Some(&page(|_| {})));
    browser.resume();
    browser.scope().set(&ID, 7);
    browser.rewind(None);
    browser.scope().reset_all();
    browser.resume();
    assert_eq!(browser.scope().get(&ID), 1);
}

#[test]
fn a_provider_that_ends_during_a_late_part_leaves_its_scope_running() {
    let (scope, seen) = (Scope::new(), Log::new());
    scope.effect_with(with!(seen => move |scope| seen.push(scope.get(&ID))));
    let provider = Provider::hydrating(Some(scope.clone()), Some(&page(|_| {})));
    provider.resume();
    provider.rewind(None);
    drop(provider);
    scope.set(&ID, 2);
    assert_eq!(seen.take(), [1, 2]);
}

#[test]
fn one_that_is_outdated_stays_so_in_a_streamed_update() {
    let scope = Scope::from_snapshot(Snapshot::from_json(&with_sum()).unwrap());
    let server = Provider::server(Some(scope)).unwrap();
    let shell = server.capture();
    server.scope().set(&ID, 2);
    let update = server.capture().update(Some(&shell)).unwrap();
    let browser = Provider::hydrating(None, Some(&shell.to_json()));
    browser.rewind(Some(&update.to_json()));
    browser.resume();
    assert_eq!(sum(&browser), (2, false));
}
