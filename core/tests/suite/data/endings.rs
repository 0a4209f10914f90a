//! Every load ends, and none starts without a cause.

use std::{
    cell::RefCell,
    future::poll_fn,
    pin::pin,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::SeqCst},
        mpsc,
    },
    task::{Context, Poll, Wake, Waker},
    thread::{self, JoinHandle},
};

use futures::FutureExt;
use scopeloom::{
    AsyncAtom, Atom, Derived, External, IN_TRANSITION, data::Mutation, middleware::MemoryStorage,
};

use super::{fixtures::*, *};
use crate::support::{Count, boom, caught};

static POLLED: Text = AsyncAtom::load(|scope| after(100, scope, "parent").map(|_| Ok("=".into())))
    .hydrate("polled")
    .poll_every(seconds(1));

/// Its key is how many ms its own request takes.
static BELOW_POLLED: Texts = AsyncFamily::load(|scope, &delay: &u32| {
    let (parent, own) = (scope.resolve(&POLLED).ready(), after(delay.into(), scope, "child"));
    async {
        parent.await?;
        own.await
    }
})
.stale_after(HOUR);

fn loads_once_below_a_poll(delay: u32) {
    let app = App::timed();
    let reader = app.mount(BELOW_POLLED.key(delay));
    app.time.advance(seconds(60));
    assert!(app.requests("parent") > 50);
    assert_eq!(app.requests("child"), 1);
    assert_eq!(reader.has_shown(), ["-", "child #1"]);
}

#[test]
fn a_child_loads_once_while_its_parent_polls_with_an_equal_result() {
    loads_once_below_a_poll(100);
}

#[test]
fn a_child_that_is_slower_than_its_parents_poll_lands() {
    loads_once_below_a_poll(1500);
}

#[test]
fn a_child_does_not_load_when_its_invalidated_parent_gives_an_equal_result() {
    let app = App::timed();
    let _reader = app.mount(BELOW_POLLED.key(100));
    app.time.advance(millis(300));
    app.scope.resolve(&POLLED).invalidate();
    app.time.advance(millis(300));
    assert_eq!([app.requests("parent"), app.requests("child")], [2, 1]);
    assert!(!app.scope.get(BELOW_POLLED.key(100)).is_pending());
}

static ID: Atom<u32> = Atom::new(|| 1).hydrate("id");

fn has_moved_on(app: &App) -> bool {
    app.scope.get(&ID) == 2 && !app.scope.get(&IN_TRANSITION)
}

fn slow_for_two(scope: &Scope) -> BoxFuture<Result<String, String>> {
    if scope.get(&ID) == 2 { after(3000, scope, "two") } else { after(100, scope, "one") }
}

#[test]
fn a_transition_ends_though_its_load_is_slower_than_the_poll() {
    static PAGE: Text = AsyncAtom::load(slow_for_two).poll_every(seconds(1));
    let app = App::timed();
    let _reader = app.mount(&PAGE);
    app.time.advance(millis(100));
    app.scope.transition(|held| held.set(&ID, 2));
    app.time.advance(millis(3500));
    assert!(has_moved_on(&app));
    assert_eq!(app.shows(&PAGE), "two #1");
}

#[test]
fn a_transition_ends_though_its_load_is_slower_than_the_invalidations() {
    static PAGE: Text = AsyncAtom::load(slow_for_two).tags(&["busy"]);
    let app = App::timed();
    let _reader = app.mount(&PAGE);
    app.time.advance(millis(100));
    app.scope.transition(|held| held.set(&ID, 2));
    for _ in 0..20 {
        app.time.advance(seconds(1));
        app.scope.invalidate_tag("busy");
    }
    assert!(has_moved_on(&app));
}

static BY_ID: Texts =
    AsyncFamily::load(|scope, key| fetch(scope, format!("{key}/{}", scope.get(&ID))))
        .hydrate("by id")
        .stale_after(HOUR)
        .persist(HOUR, |scope| stored_as(scope, "by id"));

fn in_transition(storage: &MemoryStorage) -> (App, Reader) {
    let app = visit(storage, 0);
    let reader = app.load(BY_ID.key(0), "one");
    app.load(BY_ID.key(9), "unread");
    app.scope.transition(|held| held.set(&ID, 2));
    (app, reader)
}

#[test]
fn a_transitions_load_is_stored() {
    let storage = MemoryStorage::new();
    let (app, _reader) = in_transition(&storage);
    app.serve(Ok("two"));
    let next = visit(&storage, 9);
    next.scope.set(&ID, 2);
    assert_eq!(next.opens(BY_ID.key(0)), "two");
}

#[test]
fn a_transition_skips_unread_values() {
    let (app, _reader) = in_transition(&MemoryStorage::new());
    app.answer("0/2", Ok("two"));
    assert_eq!(app.asked(), ["0/2"]);
    assert!(has_moved_on(&app));
}

#[test]
fn a_transitions_load_that_fails_is_retried_after_the_commit() {
    let (app, _reader) = in_transition(&MemoryStorage::new());
    app.serve(Err("down"));
    assert!(has_moved_on(&app));
    app.time.advance(seconds(1));
    assert_eq!(app.requests("0/2"), 2);
    app.answer("0/2", Ok("two"));
    assert_eq!(app.shows(BY_ID.key(0)), "two");
}

/// Adds a dot every 200 ms, as from a socket.
fn keep_updating(app: &App, value: &'static Text, count: u32) {
    for _ in 0..count {
        app.time.advance(millis(200));
        app.scope.resolve(value).update(|text| text.push('.'));
    }
}

fn lands_between_updates(start: fn(&AsyncValue<String, String>)) {
    static BUSY: Text = AsyncAtom::load(|scope| after(300, scope, "busy")).cached();
    let app = App::timed();
    let _reader = app.mount(&BUSY);
    app.time.advance(millis(300));
    start(&app.scope.resolve(&BUSY));
    keep_updating(&app, &BUSY, 4);
    assert!(!app.shows(&BUSY).starts_with("busy #1"), "{}", app.shows(&BUSY));
}

#[test]
fn the_third_refresh_lands_though_updates_keep_coming() {
    lands_between_updates(AsyncValue::refresh);
}

#[test]
fn the_third_load_after_an_invalidation_lands_though_updates_keep_coming() {
    lands_between_updates(AsyncValue::invalidate);
}

#[test]
fn polling_goes_on_though_updates_keep_coming() {
    static BUSY: Text = AsyncAtom::load(|scope| after(50, scope, "busy")).poll_every(seconds(1));
    let app = App::timed();
    let _reader = app.mount(&BUSY);
    keep_updating(&app, &BUSY, 50);
    assert!(app.requests("busy") >= 8, "{} requests", app.requests("busy"));
}

fn loads_once_with_an_external(look: fn(&App, &AsyncValue<String, String>)) {
    static OUTSIDE: Text =
        AsyncAtom::load(|scope| fetch(scope, scope.service::<External<u32>>().get())).cached();
    let app = App::new();
    app.scope.provide(app.scope.external(|| 7_u32, |_| || {}));
    look(&app, &app.scope.resolve(&OUTSIDE));
    assert_eq!(app.asked(), ["7"]);
}

#[test]
fn polling_ready_loads_once_when_the_loader_reads_an_external() {
    loads_once_with_an_external(|app, value| {
        let mut ready = pin!(value.ready());
        for _ in 0..5 {
            assert_eq!(ready.as_mut().now_or_never(), None);
            app.time.run();
        }
        assert_eq!(app.requests("7"), 1);
        app.answer(7, Ok("seven"));
        assert_eq!(ready.now_or_never(), Some(Ok("seven".to_owned())));
    });
}

#[test]
fn lone_reads_load_once_when_the_loader_reads_an_external() {
    loads_once_with_an_external(|app, value| {
        for _ in 0..5 {
            assert!(value.get().is_pending());
            app.time.run();
        }
    });
}

#[test]
fn a_layer_over_a_value_that_was_never_loaded_makes_one_try() {
    static EDIT: Edit =
        Mutation::new(fetch).optimistic(|layer, &letter| layer.update(DOC.key(1), add(letter)));
    let app = App::new();
    app.scope.resolve(&EDIT).run('+');
    app.answer(1, Err("down"));
    app.time.advance(seconds(60));
    assert_eq!(app.requests("1"), 1);
}

/// A framework may subscribe as it hydrates, or only once it has.
fn keeps_the_servers_final_error(source: &'static Text, subscribes_late: bool) {
    let (server, app) = (server_at(0), App::new());
    let _reader = server.mount(source);
    server.serve(Err("404"));
    let provider = app.hydrate(&server.scope.snapshot().unwrap());
    assert!(app.scope.get(source).error().is_some());
    let _early = (!subscribes_late).then(|| app.mount(source));
    provider.resume();
    let _late = app.mount(source);
    app.time.advance(seconds(60));
    assert_eq!(app.asked(), NOTHING);
    assert!(app.scope.get(source).error().is_some());
}

static MISSING: Text = AsyncAtom::load(|scope| fetch(scope, "missing"))
    .hydrate("missing")
    .retry_if(|error| error != "404");

#[test]
fn a_servers_error_that_retry_if_refuses_stays_with_no_request() {
    keeps_the_servers_final_error(&MISSING, false);
}

#[test]
fn a_servers_error_that_retry_if_refuses_stays_for_a_reader_that_subscribes_after_hydration() {
    keeps_the_servers_final_error(&MISSING, true);
}

#[test]
fn a_servers_error_stays_with_no_request_where_there_are_no_retries() {
    static ONCE: Text = AsyncAtom::load(|scope| fetch(scope, "once")).hydrate("once").retries(0);
    [false, true].into_iter().for_each(|is_late| keeps_the_servers_final_error(&ONCE, is_late));
}

static PARENT: Text = AsyncAtom::load(|scope| fetch(scope, "parent")).retries(0);
static CHILD: Text = AsyncAtom::load(|scope| scope.resolve(&PARENT).ready()).retries(0);

fn tries_the_failed_parent_again(child: &'static Text, cause: fn(&App)) {
    let app = App::new();
    let _reader = app.mount(child);
    app.serve(Err("down"));
    cause(&app);
    assert_eq!(app.asked(), ["parent"]);
    app.answer("parent", Ok("up"));
    assert_eq!(app.shows(child), "up");
}

#[test]
fn a_childs_refresh_tries_its_failed_parent_again() {
    tries_the_failed_parent_again(&CHILD, |app| app.scope.resolve(&CHILD).refresh());
}

#[test]
fn a_childs_invalidation_tries_its_failed_parent_again() {
    tries_the_failed_parent_again(&CHILD, |app| app.scope.resolve(&CHILD).invalidate());
}

#[test]
fn a_childs_retry_tries_its_failed_parent_again() {
    static RETRIED: Text = AsyncAtom::load(|scope| scope.resolve(&PARENT).ready()).retries(1);
    tries_the_failed_parent_again(&RETRIED, |app| app.time.advance(seconds(1)));
}

#[test]
fn a_refresh_tries_a_failed_grandparent_again() {
    static GRANDCHILD: Text = AsyncAtom::load(|scope| scope.resolve(&CHILD).ready()).retries(0);
    tries_the_failed_parent_again(&GRANDCHILD, |app| app.scope.resolve(&GRANDCHILD).refresh());
}

fn loads_after_an_old_failure(
    source: impl TextSource,
    wait: fn(AsyncValue<String, String>) -> BoxFuture<Option<String>>,
) {
    let app = App::new();
    let reader = app.mount(source.clone());
    app.serve(Err("down"));
    drop(reader);
    app.time.advance(seconds(120));
    let mut ready = wait(app.scope.resolve(source));
    assert_eq!(ready.as_mut().now_or_never(), None);
    app.serve(Ok("up"));
    assert_eq!(ready.now_or_never(), Some(Some("up".to_owned())));
}

#[test]
fn ready_loads_an_unread_member_that_failed_minutes_ago() {
    static ONCE: Texts = AsyncFamily::load(|scope, id| fetch(scope, id)).retries(0);
    loads_after_an_old_failure(ONCE.key(1), |value| Box::pin(value.ready().map(Result::ok)));
}

#[test]
fn try_ready_loads_an_unread_atom_that_failed_minutes_ago() {
    loads_after_an_old_failure(&PARENT, |value| Box::pin(value.try_ready().map(Result::ok)));
}

/// Runs `work` on another thread, and waits for it, unless it needs a lock that this thread holds.
fn meanwhile(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    let (done, has_ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        work();
        drop(done);
    });
    _ = has_ended.recv_timeout(millis(100));
    thread
}

/// A task of an executor, which is polled only if it has been woken.
struct Waiter {
    is_woken: AtomicBool,
    /// `None` once it has ended.
    future: Mutex<Option<BoxFuture<()>>>,
}

impl Wake for Waiter {
    fn wake(self: Arc<Self>) {
        self.is_woken.store(true, SeqCst);
    }
}

impl Waiter {
    fn run(self: &Arc<Self>) {
        let (waker, mut future) = (Waker::from(self.clone()), self.future.lock().unwrap());
        if self.is_woken.swap(false, SeqCst) {
            future.take_if(|it| it.as_mut().poll(&mut Context::from_waker(&waker)).is_ready());
        }
    }
}

/// The load is woken while the first task polls it. The second has its turn just then, and so finds the
/// load busy. The first is then dropped.
fn outlives_the_first_waiter(wait: fn(&Scope, &AsyncValue<(), ()>) -> BoxFuture<()>) {
    for busy_polls in 1..=3 {
        let (scope, polls, threads) = (Scope::new(), Count::default(), Log::new());
        let second = Arc::new(Waiter { is_woken: true.into(), future: Mutex::default() });
        let home = thread::current().id();
        let value = scope.async_value(with!(second, threads => move || {
            poll_fn(with!(second, threads, polls => move |cx| {
                polls.bump();
                if polls.get() > busy_polls {
                    return Poll::Ready(Ok(()));
                }
                cx.waker().wake_by_ref();
                if thread::current().id() == home && second.future.try_lock().is_ok() {
                    threads.push(meanwhile(with!(second => move || second.run())));
                }
                Poll::Pending
            }))
        }));
        *second.future.lock().unwrap() = Some(wait(&scope, &value));
        value.ready().now_or_never();
        threads.take().into_iter().for_each(|thread| thread.join().unwrap());
        (0..10).for_each(|_| second.run());
        let hangs = second.future.lock().unwrap().take().is_some();
        scope.dispose();
        assert!(!hangs, "after {busy_polls} polls");
    }
}

#[test]
fn a_second_waiter_is_woken_when_the_first_is_dropped() {
    outlives_the_first_waiter(|_, value| Box::pin(value.ready().map(drop)));
}

#[test]
fn settled_is_woken_when_another_waiter_is_dropped() {
    outlives_the_first_waiter(|scope, _| Box::pin(scope.settled()));
}

thread_local! {
    /// How many more clones of a `Fuse` are harmless, and the scope that the next one disposes.
    static FUSE: RefCell<Option<(u32, Scope)>> = const { RefCell::new(None) };
    static DISPOSAL: RefCell<Option<JoinHandle<()>>> = const { RefCell::new(None) };
}

/// A key or an input. Its clones are the moments at which another thread can dispose the scope.
#[derive(PartialEq, Eq, Hash)]
struct Fuse;

impl Clone for Fuse {
    fn clone(&self) -> Self {
        match FUSE.take() {
            Some((0, scope)) => DISPOSAL.set(Some(meanwhile(move || scope.dispose()))),
            fuse => FUSE.set(fuse.map(|(left, scope)| (left - 1, scope))),
        }
        Self
    }
}

fn ends_quietly_whenever_disposed<T>(start: fn(&Scope) -> T) {
    for clones in 0..8 {
        let app = App::new();
        let _started = start(&app.scope);
        FUSE.set(Some((clones, app.scope.clone())));
        let panic = caught(|| app.time.run());
        FUSE.set(None);
        DISPOSAL.take().into_iter().for_each(|thread| thread.join().unwrap());
        assert_eq!(panic, None, "after {clones} clones");
    }
}

#[test]
fn a_run_ends_quietly_if_its_scope_is_disposed_just_before_it_is_sent() {
    static SEND: Mutation<Fuse, String, String> =
        Mutation::new(|scope, _| fetch(scope, scope.get(&ID)));
    ends_quietly_whenever_disposed(|scope| scope.resolve(&SEND).run(Fuse));
}

#[test]
fn a_batch_ends_quietly_if_its_scope_is_disposed_just_before_its_loader_runs() {
    static BATCHED: AsyncFamily<Fuse, String, String> = AsyncFamily::batched(
        |scope, _| fetch(scope, scope.get(&ID)).map(|text| Ok([(Fuse, text?)])),
        |_| "missing".to_owned(),
    );
    ends_quietly_whenever_disposed(|scope| scope.resolve(BATCHED.key(Fuse)));
}

fn panics_for_two(scope: &Scope) -> BoxFuture<Result<String, String>> {
    let id = scope.get(&ID);
    Box::pin(async move { if id == 2 { boom() } else { Ok("one".to_owned()) } })
}

fn ends_its_transition(source: &'static Text) {
    let app = App::new();
    let _reader = app.mount(source);
    app.scope.transition(|held| held.set(&ID, 2));
    assert!((0..5).filter_map(|_| caught(|| app.time.advance(seconds(10)))).count() > 0);
    assert!(has_moved_on(&app));
    assert!(!app.scope.get(source.status()).is_loading());
}

#[test]
fn a_transition_ends_when_its_load_panics() {
    static BROKEN: Text = AsyncAtom::load(panics_for_two).cached();
    ends_its_transition(&BROKEN);
}

#[test]
fn a_transition_ends_when_its_uncached_load_panics() {
    static BROKEN: Text = AsyncAtom::load(panics_for_two);
    ends_its_transition(&BROKEN);
}

fn ends_after_a_panic(source: &'static Text, cause: fn(&App)) {
    let app = App::new();
    let (_reader, ready) = (app.mount(source), app.scope.resolve(source).try_ready());
    assert!(caught(|| cause(&app)).is_some());
    app.time.run();
    assert!(!app.scope.get(source.status()).is_loading());
    assert!(matches!(ready.now_or_never(), Some(Err(_))));
}

#[test]
fn a_load_ends_when_retry_if_panics() {
    static BROKEN: Text = AsyncAtom::load(|scope| fetch(scope, "it")).retry_if(|_| boom());
    ends_after_a_panic(&BROKEN, |app| app.serve(Err("down")));
}

#[test]
fn a_load_ends_when_making_its_time_limits_error_panics() {
    static BROKEN: Text =
        AsyncAtom::load(|scope| fetch(scope, "it")).time_limit(seconds(1), || boom()).retries(0);
    ends_after_a_panic(&BROKEN, |app| app.time.advance(seconds(1)));
}

fn follows_its_parent(child: &'static Text, change: fn(&AsyncValue<String, String>)) {
    let app = App::new();
    let _reader = app.load(child, "old");
    change(&app.scope.resolve(&PARENT));
    app.serve(Ok("new"));
    assert_eq!(app.shows(child), "new");
}

fn try_parent(scope: &Scope) -> BoxFuture<Result<String, String>> {
    Box::pin(scope.resolve(&PARENT).try_ready().map(|it| it.map_err(|error| error.to_string())))
}

#[test]
fn a_loader_that_awaits_try_ready_follows_an_invalidation() {
    static TRIES: Text = AsyncAtom::load(try_parent).cached();
    follows_its_parent(&TRIES, AsyncValue::invalidate);
}

#[test]
fn an_uncached_loader_that_awaits_try_ready_follows_a_write() {
    static TRIES: Text = AsyncAtom::load(try_parent);
    follows_its_parent(&TRIES, |parent| parent.set("new".to_owned()));
}

#[test]
fn a_layer_that_panics_on_one_member_is_taken_off_it_and_stops_nothing_else() {
    static MARK: Edit = Mutation::new(|scope, _| fetch(scope, "mark")).optimistic(|layer, _| {
        layer.update_all(&DOC, |text| if text == "bad" { boom() } else { text.push('!') });
    });
    let app = App::new();
    for (id, text) in [(1, "bad"), (2, "good"), (3, "bad")] {
        drop(app.load(DOC.key(id), text));
    }
    let _run = app.scope.resolve(&MARK).run('a');
    assert!(caught(|| app.answer("mark", Ok(""))).is_some());
    app.asked();
    for (id, text) in [(1, "bad"), (2, "good!"), (3, "bad")] {
        let reader = app.mount(DOC.key(id));
        app.answer(id, Ok("new"));
        assert_eq!(reader.has_shown(), [text, "new"]);
    }
}

#[test]
fn a_run_ends_if_the_error_of_its_time_limit_panics() {
    static HANG: Edit = Mutation::new(|scope, _| fetch(scope, "hang"))
        .optimistic(|layer, letter| layer.update(DOC.key(1), add(*letter)))
        .time_limit(seconds(1), || boom());
    let app = App::new();
    let (_reader, hang) = (app.load(DOC.key(1), "="), app.scope.resolve(&HANG));
    let _run = hang.run('a');
    assert!(caught(|| app.time.advance(seconds(2))).is_some());
    assert!(!hang.get().is_pending());
    assert_eq!(app.shows(DOC.key(1)), "=");
}

#[test]
fn a_reader_that_comes_long_after_a_transition_has_stale_data_refetched() {
    static ID: Atom<u32> = Atom::new(|| 1);
    static PAGE: Derived<bool> = Derived::new(|it| it.get(POST.key(it.get(&ID))).is_pending());
    let app = App::new();
    let _page = app.scope.resolve(&PAGE).subscribe(|_| {});
    app.serve(Ok("one"));
    for id in [2, 3] {
        app.scope.transition(|held| held.set(&ID, id));
    }
    app.serve(Ok("other"));
    app.time.advance(seconds(240));
    app.scope.set(&ID, 2);
    assert_eq!(app.asked(), ["2"]);
}

#[test]
fn a_long_chain_of_loads_takes_a_snapshot() {
    static LINK: Texts = AsyncFamily::load(|scope, &depth: &u32| {
        let below = depth.checked_sub(1).map(|below| scope.get(LINK.key(below)));
        std::future::ready(Ok(below.and_then(|it| it.value().cloned()).unwrap_or_default() + "="))
    })
    .hydrate("link")
    .stale_after(HOUR);
    let (app, server) = (App::new(), server_at(1));
    let _readers = [app.mount(LINK.key(40)), server.mount(LINK.key(40))];
    // This would never end if each link were visited once for each way that leads to it.
    app.scope.apply_snapshot(server.scope.snapshot().unwrap());
    app.time.run();
    assert_eq!(app.shows(LINK.key(40)).len(), 41);
}
