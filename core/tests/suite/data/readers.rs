//! What the adapters' `use_load` and `use_mutation_for` are made of.

use scopeloom::{
    LoadError,
    adapter::{LoadOrder, LoadReader, LoadView, Provider, outcome},
    data::{Mutation, MutationState},
};

use super::*;
use crate::support::{Count, errors_of};

type Family = AsyncFamily<u32, String, String>;

static UNCACHED: Family = AsyncFamily::load(|scope, id| fetch(scope, id));
static STALE: Family = AsyncFamily::load(|scope, id| fetch(scope, id)).hydrate("stale").retries(0);
static PICKY: Family = AsyncFamily::load(|scope, id| fetch(scope, id))
    .hydrate("picky")
    .retries(2)
    .retry_if(|error| error == "down");

struct Hook {
    reader: LoadReader<String, String>,
    notices: Count,
}

impl Hook {
    fn new() -> Self {
        let notices = Count::default();
        let counter = notices.clone();
        Self { reader: LoadReader::new(move || counter.bump()), notices }
    }

    fn render(&self, app: &App, family: &Family, id: u32) -> String {
        self.reader.follow(Some(app.scope.resolve(family.key(id))));
        self.shows()
    }

    fn shows(&self) -> String {
        match self.reader.view() {
            LoadView::Result(Ok(text)) => text,
            LoadView::Result(Err(error)) => format!("error {error}"),
            LoadView::Waiting(earlier) => format!("waiting {}", earlier.unwrap_or("-".into())),
            _ => "no key".to_owned(),
        }
    }
}

#[test]
fn a_key_costs_one_request_however_often_its_hook_runs() {
    for family in [&UNCACHED, &STALE] {
        let (app, hook) = (App::new(), Hook::new());
        for (id, answer, shown) in [(1, Ok("one"), "one"), (2, Err("no"), "error no")] {
            (0..3).for_each(|_| _ = hook.render(&app, family, id));
            app.answer(id, answer);
            assert!(hook.notices.take() > 0);
            (0..3).for_each(|_| assert_eq!(hook.render(&app, family, id), shown));
            assert_eq!(app.asked(), [id.to_string()]);
        }
    }
}

#[test]
fn the_next_key_keeps_the_last_value_and_not_the_last_error() {
    let (app, hook) = (App::new(), Hook::new());
    hook.render(&app, &UNCACHED, 1);
    app.answer(1, Ok("one"));
    assert_eq!(hook.shows(), "one");
    assert_eq!(hook.render(&app, &UNCACHED, 2), "waiting one");
    app.time.run();
    assert_eq!(hook.render(&app, &UNCACHED, 3), "waiting one");
    assert!(!app.answer(2, Ok("two")), "the load of a key that was left is dropped");
    app.answer(3, Err("no"));
    assert_eq!(hook.shows(), "error no");
    assert_eq!(hook.render(&app, &UNCACHED, 4), "waiting -");
    hook.reader.follow(None);
    assert_eq!((hook.shows().as_str(), UNCACHED.len(&app.scope)), ("no key", 0));
}

#[test]
fn a_result_stays_while_it_is_loaded_again() {
    let (app, hook) = (App::new(), Hook::new());
    hook.render(&app, &STALE, 1);
    app.answer(1, Err("no"));
    assert_eq!((hook.shows().as_str(), hook.reader.is_loading()), ("error no", false));
    let refresh = || hook.reader.value().unwrap().refresh();
    refresh();
    assert_eq!((hook.shows().as_str(), hook.reader.is_loading()), ("error no", true));
    app.answer(1, Ok("one"));
    refresh();
    hook.notices.take();
    app.answer(1, Err("down"));
    assert!(hook.notices.take() > 0);
    assert_eq!((hook.shows().as_str(), hook.reader.is_loading()), ("one", false));
    assert_eq!(hook.reader.refresh_error(), Some(LoadError::Failed("down".to_owned())));
}

#[test]
fn a_logout_leaves_nothing_of_the_last_user_on_show() {
    for (family, next) in [(&UNCACHED, 1), (&UNCACHED, 2), (&STALE, 1), (&STALE, 2)] {
        for moves_first in [true, false] {
            let (app, hook) = (App::new(), Hook::new());
            hook.render(&app, family, 1);
            app.answer(1, Ok("private"));
            assert_eq!(hook.shows(), "private");
            if moves_first {
                hook.render(&app, family, next);
            }
            hook.notices.take();
            app.scope.reset_all();
            assert!(hook.notices.take() > 0);
            assert_eq!(hook.render(&app, family, next), "waiting -");
        }
    }
}

#[test]
fn another_scope_shows_nothing_of_the_last() {
    let (first, second, hook) = (App::new(), App::new(), Hook::new());
    hook.render(&first, &STALE, 1);
    first.answer(1, Ok("private"));
    assert_eq!(hook.shows(), "private");
    assert_eq!(hook.render(&second, &STALE, 1), "waiting -");
}

#[test]
fn a_hook_that_a_suspended_render_does_not_reach_loads_nothing_and_has_not_left() {
    for (family, event) in [(&STALE, "focus"), (&STALE, "logout"), (&UNCACHED, "logout")] {
        let (app, order, first, second) =
            (App::new(), LoadOrder::default(), Hook::new(), Hook::new());
        let suspend = || {
            [&first, &second, &first].iter().for_each(|hook| order.reach(&hook.reader));
            order.suspend();
        };
        second.render(&app, family, 7);
        app.answer(7, Ok("seven"));
        app.asked();

        suspend();
        assert_eq!(second.render(&app, family, 7), "seven");
        assert_eq!(app.asked(), NOTHING);

        suspend();
        match event {
            "focus" => [false, true].into_iter().for_each(|is| app.time.set_visible(is)),
            _ => app.scope.reset_all(),
        }
        assert_eq!(app.asked(), NOTHING, "{event}");
        second.render(&app, family, 8);
        assert_eq!(app.asked(), ["8"]);
    }
}

#[test]
fn a_load_that_is_left_to_the_server_is_made_only_if_its_reader_gives_up() {
    let (app, hook) = (App::new(), Hook::new());
    let status = app.scope.resolve(STALE.key(1).status());
    let _other = status.subscribe(|_| {});
    hook.render(&app, &STALE, 1);
    hook.reader.leave_load_to_server();
    assert!(app.asked().is_empty() && status.get().is_loading());
    drop(hook);
    assert_eq!(app.asked(), ["1"]);
}

#[test]
fn what_such_a_load_waits_for_is_left_to_the_server_too_and_is_not_made_for_nobody() {
    static DEPENDENT: Family = AsyncFamily::load(|scope, &id| scope.resolve(STALE.key(id)).ready())
        .hydrate("next")
        .cached();
    for family in [&STALE, &DEPENDENT] {
        let (app, hook) = (App::new(), Hook::new());
        hook.render(&app, family, 1);
        hook.reader.leave_load_to_server();
        assert_eq!(app.asked(), NOTHING);
        hook.render(&app, family, 2);
        assert_eq!(app.asked(), ["2"]);
        hook.render(&app, family, 1);
        app.answer(1, Ok("one"));
        assert_eq!((hook.shows().as_str(), app.asked()), ("one", vec!["1".to_owned()]));
    }
}

#[test]
fn such_a_load_is_still_left_to_the_server_once_what_it_waits_for_has_come() {
    static DEPENDENT: Family = AsyncFamily::load(|scope, &id| {
        let (first, then) = (scope.resolve(STALE.key(id)).ready(), fetch(scope, "then"));
        async { first.await.and(then.await) }
    });
    let (app, hook) = (App::new(), Hook::new());
    hook.render(&app, &DEPENDENT, 1);
    hook.reader.leave_load_to_server();
    app.scope.resolve(STALE.key(1)).set("streamed".to_owned());
    assert_eq!(app.asked(), NOTHING);
    let _other = app.scope.resolve(DEPENDENT.key(1));
    drop(hook);
    assert_eq!(app.asked(), ["then"]);
}

/// A browser that has hydrated with the server's failure of member 1.
fn after_servers_failure(family: &'static Family, error: &str) -> (App, Provider, Reader) {
    let (server, app) = (App::of(Scope::for_request()), App::new());
    server.scope.resolve(family.key(1));
    server.answer(1, Err(error));
    let page = Provider::server(Some(server.scope.clone())).unwrap().capture().to_json();
    let provider = Provider::hydrating(Some(app.scope.clone()), Some(&page));
    let reader = app.mount(family.key(1));
    provider.resume();
    (app, provider, reader)
}

#[test]
fn the_servers_failure_is_final_where_a_failure_of_the_browsers_would_be() {
    for (family, error) in [(&STALE, "down"), (&PICKY, "not found")] {
        let (app, _provider, _reader) = after_servers_failure(family, error);
        app.time.advance(seconds(60));
        assert_eq!(app.asked(), NOTHING);
        assert_eq!(app.scope.get(family.key(1)).error().unwrap(), error);
    }
}

#[test]
fn the_servers_failure_stays_on_show_through_the_retries_that_are_left() {
    let (app, _provider, _reader) = after_servers_failure(&PICKY, "down");
    let value = app.scope.resolve(PICKY.key(1));
    for _ in 0..2 {
        assert_eq!(app.asked(), ["1"]);
        assert_eq!(outcome(&value), Some(Err(LoadError::Failed("down".to_owned()))));
        app.answer(1, Err("down"));
        app.time.advance(seconds(60));
    }
    assert_eq!(app.asked(), NOTHING);
    value.refresh();
    assert_eq!(outcome(&value), None);

    let (app, _provider, _reader) = after_servers_failure(&PICKY, "down");
    app.scope.reset_all();
    assert_eq!(outcome(&app.scope.resolve(PICKY.key(1))), None);
}

#[test]
fn an_item_keeps_its_pending_run_and_its_failure_with_nothing_holding_it() {
    static SAVE: Mutation<u32, String, String> = Mutation::new(fetch);
    let app = App::new();
    let save = app.scope.resolve(&SAVE);
    let states = || [1_u32, 2, 3].map(|id| save.for_item(id).get());
    [1, 2].into_iter().for_each(|id| drop(save.for_item(id).run(id)));
    // Enough others to have the unneeded ones dropped.
    (100_u32..200).for_each(|id| drop(save.for_item(id)));
    assert_eq!(states(), [MutationState::Pending, MutationState::Pending, MutationState::Idle]);

    let held = save.for_item(2_u32);
    app.answer(1, Err("no"));
    app.answer(2, Ok("saved"));
    let failed = MutationState::Failed(LoadError::Failed("no".to_owned()));
    assert_eq!(
        states(),
        [failed.clone(), MutationState::Done("saved".into()), MutationState::Idle]
    );
    drop(held);
    assert_eq!(states(), [failed, MutationState::Idle, MutationState::Idle]);
    app.scope.reset_all();
    assert_eq!(save.for_item(1_u32).get(), MutationState::Idle);
}

/// Hooks that run, move, suspend and unmount in any order, among answers and logouts.
#[test]
fn hooks_in_any_order_show_only_this_users_data_and_ask_only_for_a_cause() {
    for seed in 0..crate::support::scaled(300) as u64 {
        let (mut random, app) = (fastrand::Rng::with_seed(seed), App::new());
        let (errors, family) =
            (errors_of(&app.scope), [&UNCACHED, &STALE, &POST][seed as usize % 3]);
        let (order, hooks) = (LoadOrder::default(), [Hook::new(), Hook::new()]);
        let (mut keys, mut user, mut open) = ([0, 1], 0, Vec::new());
        for step in 0..60 {
            let (action, hook) = (random.u32(..8), random.usize(..2));
            match action {
                0 | 1 => keys[hook] = random.u32(..4),
                2 => (user, _) = (user + 1, app.scope.reset_all()),
                3..6 if !open.is_empty() => {
                    let (key, asker): (String, _) = open.remove(0);
                    app.answer(&key, Ok(&format!("{key} of {asker}")));
                }
                _ => {}
            }
            let mut render = || {
                for (hook, key) in hooks.iter().zip(keys) {
                    order.reach(&hook.reader);
                    let shown = hook.render(&app, family, key);
                    let is_own = shown == format!("{key} of {user}");
                    let is_earlier = shown == "waiting -"
                        || (shown.starts_with("waiting") && shown.ends_with(&format!("of {user}")));
                    assert!(is_own || is_earlier, "seed {seed}, step {step}: {shown}");
                    if is_earlier {
                        order.suspend();
                        break;
                    }
                }
                let asked = app.asked();
                // The backend answers only the newest request for a key.
                open.retain(|(key, _)| !asked.contains(key));
                open.extend(asked.iter().map(|key| (key.clone(), user)));
                asked
            };
            let asked = render();
            let is_wanted = |key: &String| keys.iter().any(|wanted| wanted.to_string() == *key);
            assert!(
                asked.iter().all(is_wanted),
                "seed {seed}, step {step}: {asked:?} for {keys:?}"
            );
            assert_eq!(render(), NOTHING, "seed {seed}, step {step}: a render alone has asked");
            app.time.advance(Duration::from_millis(100));
        }
        assert_eq!(errors.take(), []);
    }
}

#[test]
fn a_logout_on_another_thread_leaves_nothing_of_the_last_user_on_show() {
    for _ in 0..crate::support::scaled(200) {
        let (app, reader) = (App::new(), LoadReader::new(|| {}));
        reader.follow(Some(app.scope.resolve(POST.key(1))));
        app.answer(1, Ok("Ada's"));
        let scope = app.scope.clone();
        let logout = std::thread::spawn(move || scope.reset_all());
        while !logout.is_finished() {
            reader.view();
        }
        assert!(matches!(reader.view(), LoadView::Waiting(None)));
    }
}
