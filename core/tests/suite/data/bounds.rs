//! Work and memory that must stay bounded, by exact counts.

use std::{
    sync::Arc,
    task::{Context, Wake, Waker},
};

use futures::FutureExt;
use scopeloom::{
    AsyncAtom, Atom, Error,
    data::Mutation,
    middleware::{MemoryStorage, Persist, Storage},
};

use super::{fixtures::*, *};
use crate::support::{Count, Token};

#[track_caller]
fn assert_linear(small: usize, work: impl Fn(usize) -> usize) {
    let (few, many) = (work(small), work(10 * small));
    assert!(many <= 12 * few, "{few} grew to {many}");
}

/// Notes the length of each text that it is given.
#[derive(Clone)]
struct Metered(MemoryStorage, Log<usize>);

impl Storage for Metered {
    fn load(&self, scope: &Scope, key: &str) -> Result<Option<String>, Error> {
        self.0.load(scope, key)
    }

    fn save(&self, scope: &Scope, key: &str, text: &str) -> Result<(), Error> {
        self.1.push(text.len());
        self.0.save(scope, key, text)
    }
}

/// Its value is its key's second part.
static ECHO: AsyncFamily<(String, u32), String, String> =
    AsyncFamily::load(|scope, (_, id): &(String, u32)| {
        std::future::ready(Ok(format!("{id}{}", scope.service::<&str>())))
    })
    .hydrate("echo")
    .persist(HOUR, |scope| Persist::new("echo", scope.service::<Metered>()));

/// The length of each save, as `count` members load one after another. Each value ends in `padding`.
fn saves(count: usize, key: &str, padding: &'static str) -> Vec<usize> {
    let storage = Metered(MemoryStorage::new(), Log::new());
    let [app, next] = [App::new(), App::new()];
    for app in [&app, &next] {
        app.scope.provide(storage.clone());
        app.scope.provide(padding);
    }
    let member = |id| ECHO.key((key.to_owned(), id as u32));
    for id in 1..=count {
        app.mount(member(id));
        app.time.advance(millis(1));
    }
    app.time.advance(seconds(60));
    next.time.advance(seconds(90));
    next.time.set_online(false);
    assert!(next.opens(member(count)) != "-", "the last one is stored");
    storage.1.take()
}

#[test]
fn ten_times_the_stored_members_give_the_storage_ten_times_the_bytes() {
    assert_linear(50, |count| saves(count, "", "").iter().sum());
}

#[track_caller]
fn assert_within_two_mebibytes(saves: &[usize]) {
    // The envelope around the values is not counted.
    let most = *saves.iter().max().unwrap();
    assert!(most <= (2 << 20) + 100, "{most} bytes");
}

#[test]
fn the_stored_limit_counts_keys() {
    assert_within_two_mebibytes(&saves(8, &"k".repeat(500_000), ""));
}

#[test]
fn the_stored_limit_counts_the_escapes_in_values() {
    static QUOTES: [u8; 100_000] = [b'"'; 100_000];
    assert_within_two_mebibytes(&saves(8, "", str::from_utf8(&QUOTES).unwrap()));
}

/// A run's input. Its layer holds the token, and counts its own calls.
type Counted = Mutation<(Token, Count), String, String>;

const fn counted() -> Counted {
    Mutation::new(|scope, _| fetch(scope, "run")).optimistic(|layer, input: &(Token, Count)| {
        let input = input.clone();
        layer.update(DOC.key(1), move |text| {
            let (_token, calls) = &input;
            calls.bump();
            add('+')(text);
        });
    })
}

static COUNTED: Counted = counted();

#[test]
fn ten_times_the_pending_layers_are_applied_ten_times_as_often() {
    assert_linear(20, |count| {
        let (app, calls) = (App::new(), Count::default());
        let _reader = app.load(DOC.key(1), "old");
        for _ in 0..count {
            app.scope.resolve(&COUNTED).run((Token::default(), calls.clone()));
        }
        calls.get()
    });
}

#[test]
fn ten_times_the_queued_runs_apply_their_layers_ten_times_as_often_as_they_succeed() {
    static QUEUED: Counted = counted().queue("edits");
    assert_linear(20, |count| {
        let (app, calls) = (App::new(), Count::default());
        let _reader = app.load(DOC.key(1), "old");
        app.scope.batch(|| {
            for _ in 0..count {
                app.scope.resolve(&QUEUED).run((Token::default(), calls.clone()));
            }
        });
        (0..count).for_each(|_| assert!(app.answer("run", Ok("done"))));
        calls.get()
    });
}

fn frees_confirmed_layers(is_read: bool) {
    let (app, token) = (App::new(), Token::default());
    let _reader = is_read.then_some(app.load(DOC.key(1), "old"));
    for _ in 0..100 {
        app.scope.resolve(&COUNTED).run((token.clone(), Count::default()));
        app.asked();
        app.answer("run", Ok("done"));
        app.serve(Err("down"));
    }
    assert!(token.others() <= 2, "{} layers are kept", token.others());
    assert_eq!(app.shows(DOC.key(1)), "old+");
}

#[test]
fn confirmed_layers_do_not_pile_up_on_an_unread_value() {
    frees_confirmed_layers(false);
}

#[test]
fn confirmed_layers_do_not_pile_up_on_a_value_that_fails_to_refresh() {
    frees_confirmed_layers(true);
}

#[test]
fn inputs_that_change_offline_leave_no_loads_behind() {
    static INPUT: Atom<(u32, Token)> = Atom::new(Default::default);
    static SEARCH: Text = AsyncAtom::load(|scope| {
        let input = scope.get(&INPUT);
        fetch(scope, input.0).inspect(move |_| drop(input))
    })
    .cached();
    let (app, token) = (App::new(), Token::default());
    let _reader = app.load(&SEARCH, "found");
    app.time.set_online(false);
    for number in 1..=100 {
        app.scope.set(&INPUT, (number, token.clone()));
        app.time.run();
    }
    assert!(token.others() <= 3, "{} inputs are kept", token.others());
    app.time.set_online(true);
    assert_eq!(app.asked(), ["100"]);
}

struct Task {
    _token: Token,
}

impl Wake for Task {
    fn wake(self: Arc<Self>) {}
}

/// Has 1,000 tasks each poll a `wait` once, and give it up.
fn frees_wakers<F: Future>(wait: impl Fn() -> F) {
    let token = Token::default();
    for _ in 0..1000 {
        let waker = Waker::from(Arc::new(Task { _token: token.clone() }));
        assert!(std::pin::pin!(wait()).poll(&mut Context::from_waker(&waker)).is_pending());
    }
    assert!(token.others() <= 2, "{} wakers are kept", token.others());
}

#[test]
fn waits_on_a_load_that_hangs_free_their_wakers() {
    let app = App::new();
    let _reader = app.mount(DOC.key(1));
    frees_wakers(|| app.scope.resolve(DOC.key(1)).ready());
}

#[test]
fn waits_for_a_scope_to_settle_free_their_wakers() {
    let app = App::new();
    let _reader = app.mount(DOC.key(1));
    frees_wakers(|| app.scope.settled());
}

#[test]
fn waits_that_drive_a_load_with_no_spawner_free_their_wakers() {
    static HANGS: Text = AsyncAtom::load(|_| std::future::pending());
    let scope = Scope::new();
    frees_wakers(|| scope.resolve(&HANGS).try_ready());
}

#[test]
fn waits_on_runs_that_hang_free_their_wakers() {
    static SEND: Edit = Mutation::new(fetch);
    let app = App::new();
    frees_wakers(|| app.scope.resolve(&SEND).run('a'));
}
