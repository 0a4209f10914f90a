//! The pages.

use std::sync::LazyLock;

use scopeloom::{Atom, IN_TRANSITION, Scope, lens};

use crate::{
    board::{self, FEED, MOTTO, WEATHER},
    functions::{EARLY, FOLLOWER, WHO},
    host::{self, log},
    lists::{TASKS, task},
    node::{
        Node::{self, *},
        Nodes,
    },
    scenes::{CHOICE, DOUBLING, LIST, Scene, page_text, shared_scope},
    state::*,
};

/// A scope for a nested provider, seeded on the server alone.
fn seeded(user: &str) -> Option<Scope> {
    let scope = cfg!(not(target_arch = "wasm32")).then(Scope::for_request);
    scope.inspect(|scope| scope.set(&USER, user.to_owned()))
}

fn visit(scope: &Scope) {
    scope.update(&VISITS, |visits| *visits += 1);
}

static STORED: [&Atom<u32>; 4] = [&LOCAL, &IN_SESSION, &IN_DATABASE, &THEME];

/// One has a hydration key, and the other none.
fn cookies(scope: &Scope) -> String {
    format!("{}/{}", scope.get(&LANGUAGE), scope.get(&IN_COOKIE))
}

/// Writes each page, with a last part that tells the test when it is live.
macro_rules! pages {
    ($($name:literal => [$($node:expr),* $(,)?])*) => {
        pub fn page(name: &str) -> Nodes {
            match name {
                $($name => {
                    static NODES: &[Node] = &[Run(host::prepare), $($node,)* Effects(|_| log("live"))];
                    NODES
                })*
                _ => &[],
            }
        }
    };
}

pages! {
    "isolation" => [
        text!("user", USER),
        Run(|scope| assert!(!scope.is_request() || scope.get(&SECRET).starts_with("secret"))),
        Yield(&[text!("after", USER), Async("slow", &SLOW, &[])]),
    ]
    "functions" => [
        text!("user", USER),
        Async("who", &WHO, &[]),
        Async("follower", &FOLLOWER, &[]),
        Async("early", &EARLY, &[]),
        Button("reload", |scope| [&WHO, &EARLY].into_iter().for_each(|load| scope.resolve(load).refresh())),
    ]
    "counter" => [
        text!("user", USER),
        text!("count", COUNT),
        text!("total", |scope| scope.get(&COUNT) * 250),
        Button("add", increment),
        Button("add-two", |scope| scope.update(&COUNT, |count| *count += 2)),
        Even("even"),
        Custom("tally"),
        Button("mark", |scope| scope.resolve(&TALLY).mark()),
        Following("row"),
        Button("rename", |scope| scope.set(ROW.key(scope.get(&COUNT)), "renamed".into())),
        Native,
    ]
    "inputs" => [
        Input("first", |scope| lens!(scope.resolve(&FORM) => 0)),
        Input("second", |scope| lens!(scope.resolve(&FORM) => 1)),
        text!("form", |scope| format!("{:?}", scope.get(&FORM))),
        Button("fill", |scope| scope.update(&FORM, |form| form.0 = "filled".into())),
        Input("code", |scope| scope.resolve(&CODE).lens()),
    ]
    "unmount" => [
        Button("add", increment),
        Button("visit", visit),
        text!("visits", VISITS),
        When(&IS_ZERO, &[
            text!("lazy", |scope| scope.get(&LAZY) + scope.get(&VISITS)),
            Effects(|scope| {
                scope.effect_with(|scope| log(&format!("effect {}", scope.get(&VISITS))));
                scope.on_cleanup(|| log("cleanup"));
            }),
            Unmount(|scope| if !scope.is_request() { scope.set(&USER, "left".into()) }),
        ]),
        text!("user", USER),
    ]
    "providers" => [
        Provider(|| seeded("left"), &[
            text!("left", USER),
            Provider(|| seeded("inner"), &[text!("inner", USER)]),
            text!("left-count", COUNT),
            Button("add", increment),
        ]),
        Provider(|| seeded("right"), &[text!("right", USER), text!("right-count", COUNT)]),
        Provider(|| None, &[text!("fresh", |scope| scope.get(&USER).len())]),
        text!("user", USER),
        text!("count", COUNT),
    ]
    "provider-per-page" => [
        Button("add", increment),
        // One page mounts after the last has gone, and one before.
        at_count!(3, &[Provider(shared_scope, &[text!("third", |scope| page_text(scope, 3))])]),
        at_count!(1, &[Provider(shared_scope, &[text!("first", |scope| page_text(scope, 1))])]),
        at_count!(2, &[Provider(shared_scope, &[text!("second", |scope| page_text(scope, 1) + &page_text(scope, 2))])]),
    ]
    "switch" => [
        Button("switch", increment),
        Switch(&[
            text!("user", USER),
            Native,
            Custom("tally"),
            Button("mark", |scope| scope.resolve(&TALLY).mark()),
            Effects(|scope| {
                let user = scope.get(&USER);
                log(&format!("mounted {user}"));
                scope.on_cleanup(move || log(&format!("unmounted {user}")));
            }),
        ]),
    ]
    "save-row" => [
        Button("add", increment),
        Play(Scene::SaveRow),
        text!("rows", |scope| format!("{}, {}", scope.get(ROW.key(0)), scope.get(ROW.key(1)))),
    ]
    "held-guard" => [
        Play(Scene::HeldGuard),
        Button("push", |scope| scope.update(&LIST, |list| list.push(4))),
        text!("list", |scope| format!("{:?}", scope.get(&LIST))),
    ]
    "record" => [Button("add", increment), Play(Scene::Record)]
    "late-refresh" => [
        Button("add", increment),
        Async("slow", &SLOW, &[]),
        When(&IS_ZERO, &[Play(Scene::LateRefresh)]),
    ]
    "mapped-inline" => [Button("add", increment), Play(Scene::MappedInline)]
    "tasks" => [
        Button("push", |scope| scope.resolve(&TASKS).push(task(4))),
        Button("swap", |scope| scope.resolve(&TASKS).swap(0, 3)),
        Button("undo", |scope| _ = scope.resolve(&TASKS).history().undo()),
        Button("replace", |scope| scope.set(&TASKS, vec![task(9), task(1)])),
        Button("logout", Scope::reset_all),
        Play(Scene::Tasks),
    ]
    "order" => [Button("add", crate::order::add_row), Play(Scene::Order)]
    "early-input" => [
        Play(Scene::EarlyInput),
        Async("loaded", &crate::early::LOADED, &[Input("first", |scope| lens!(scope.resolve(&FORM) => 0))]),
        text!("typed", |scope| scope.get(&FORM).0),
    ]
    "board" => [
        Button("add", increment),
        Button("back", |scope| scope.set(&COUNT, 0)),
        Button("listen", board::listen),
        Play(Scene::Board),
    ]
    "late-run" => [Button("add", increment), When(&IS_ZERO, &[Play(Scene::LateRun)])]
    "cached" => [
        Async("motto", &MOTTO, &[]),
        Yield(&[Async("again", &MOTTO, &[])]),
        Play(Scene::Feed),
    ]
    "cached-failure" => [Async("weather", &WEATHER, &[])]
    "feed" => [
        Button("more", |scope| scope.resolve(&FEED).load_more()),
        Button("earlier", |scope| scope.resolve(&FEED).load_earlier()),
        Play(Scene::Feed),
    ]
    "authors" => [Button("add", increment), Play(Scene::Authors)]
    "clamped" => [Play(Scene::Clamped)]
    "fallback" => [
        Button("add", increment),
        Button("choose", |scope| scope.update(&CHOICE, |choice| *choice = choice.xor(Some(9)))),
        Play(Scene::Fallback),
    ]
    "late-writes" => [
        Button("add", increment),
        When(&IS_ZERO, &[Play(Scene::LateWrites)]),
        // Later, so that nothing but the task has a use for the row meanwhile.
        at_count!(2, &[text!("written", |scope| {
            let (visits, list, form) = (scope.get(&VISITS), scope.get(&LIST), scope.get(&FORM));
            format!("{visits} {list:?} {} {} {}", scope.get(ROW.key(7)), form.0, scope.get(&DOUBLING))
        })]),
        text!("visits", VISITS),
    ]
    "kept-callback" => [Button("add", increment), text!("count", COUNT), Play(Scene::KeptCallback)]
    "rows" => [
        Button("pop", |scope| scope.update(&LIST, |list| _ = list.pop())),
        Button("change", |scope| scope.update(&LIST, |list| list[1] = 7)),
        Play(Scene::Rows),
    ]
    "reused" => [Provider(|| Some(REUSED.clone()), &[text!("user", USER)])]
    "write-first" => [Run(increment), When(&IS_SET, &[text!("count", COUNT)])]
    "write-on-server" => [
        Run(|scope| if scope.is_request() { scope.set(&COUNT, 7) }),
        When(&IS_SET, &[text!("count", COUNT)]),
    ]
    "write-last" => [text!("count", COUNT), Yield(&[Run(increment)])]
    "write-between" => [text!("count", COUNT), Yield(&[Run(increment), When(&IS_SET, &[text!("after", COUNT)])])]
    "nasty" => [
        text!("value", |scope| scope.get(&ODD_KEY) == NASTY),
        Button("add", increment),
        When(&IS_SET, &[
            text!("later", |scope| scope.get(ROW.key(9)) == NASTY),
            text!("error", |scope| scope.get(&FLAKY).error().is_some_and(|error| error.ends_with(NASTY))),
        ]),
        Async("flaky", &FLAKY, &[]),
    ]
    "streams" => [
        text!("user", USER),
        Async("slow", &SLOW, &[Async("again", &OTHER, &[])]),
        Async("other", &OTHER, &[]),
    ]
    "fails" => [Async("flaky", &FLAKY, &[])]
    "unkeyed" => [Async("unkeyed", &UNKEYED, &[])]
    "late" => [
        text!("count", COUNT),
        Button("add", increment),
        Yield(&[Run(visit), When(&IS_ZERO, &[text!("zero", COUNT)]), text!("late", COUNT), text!("visits", VISITS)]),
    ]
    "reads-then-suspends" => [text!("local", LOCAL)]
    "tabs" => [text!("local", LOCAL)]
    "shown-pending" => [
        When(&SLOW_IS_PENDING, &[text!("waiting", USER)]),
        Async("slow", &SLOW, &[]),
    ]
    "transition" => [
        text!("count", COUNT),
        text!("pending", IN_TRANSITION),
        Button("next", |scope| scope.transition(|held| held.update(&COUNT, |count| *count += 1))),
        Async("record", &RECORD, &[]),
    ]
    "stored" => [
        text!("local", LOCAL),
        text!("loaded", |scope| scope.resolve(&LOCAL).persistence().is_loaded()),
        Button("add", |scope| scope.update(&LOCAL, |value| *value += 1)),
    ]
    "all-storages" => [
        text!("stored", |scope| {
            let [local, session, database, theme] = STORED.map(|atom| scope.get(atom));
            format!("{local} {session} {database} {theme} {}", scope.get(&IN_COOKIE))
        }),
        text!("loaded", |scope| STORED.iter().all(|atom| scope.resolve(*atom).persistence().is_loaded())),
        Button("store", |scope| {
            STORED.into_iter().for_each(|atom| scope.update(atom, |n| *n += 1));
            scope.update(&IN_COOKIE, |note| note.push('x'));
        }),
        Button("log-out", Scope::reset_all),
    ]
    // It uses no stored state.
    "account" => [
        text!("signed-in", |scope| !scope.get(&USER).is_empty()),
        Button("log-out", Scope::reset_all),
    ]
    "cookies" => [
        Run(|scope| log(&format!("hydrates {}", cookies(scope)))),
        text!("cookies", |scope| cookies(scope)),
    ]
    "late-cookies" => [
        Yield(&[
            Run(|scope| [&LANGUAGE, &IN_COOKIE].into_iter().for_each(|atom| scope.set(atom, "late".into()))),
            text!("cookies", |scope| cookies(scope)),
        ]),
    ]
    "web" => [
        text!("session", IN_SESSION),
        text!("database", IN_DATABASE),
        text!("loaded", |scope| scope.resolve(&IN_DATABASE).persistence().is_loaded()),
        text!("cookie", IN_COOKIE),
        text!("synced", SYNCED),
        text!("narrow", NARROW),
        text!("inspected", INSPECTED),
        Button("store", |scope| [&IN_SESSION, &IN_DATABASE].into_iter().for_each(|atom| scope.update(atom, |n| *n += 1))),
        Button("note", |scope| scope.set(&IN_COOKIE, "é; Path=/x <b>".into())),
        Button("essay", |scope| scope.set(&IN_COOKIE, "x".repeat(5000))),
        Button("sync", |scope| scope.update(&SYNCED, |value| *value += host::step())),
        Button("dispatch", |scope| scope.resolve(&INSPECTED).dispatch(Add(2))),
        Button("schedule", |scope| {
            scope.set_scheduler(scopeloom_web::microtask);
            scope.effect_with(|scope| log(&format!("scheduled {}", scope.get(&COUNT))));
            (0..3).for_each(|_| increment(scope));
            log("written");
        }),
    ]
    "address" => [
        text!("address", ADDRESS),
        Effects(|scope| {
            scopeloom_web::sync_address(scope, &ADDRESS, |_| true);
            scope.effect_with(|scope| match scope.get(&ADDRESS).as_str() {
                "/city" => scope.set(&ADDRESS, "/city/zürich".into()),
                "/keys" => scope.set(&ADDRESS, "/help#keys".into()),
                _ => {}
            });
        }),
        Button("city", |scope| scope.set(&ADDRESS, "/city".into())),
        Button("keys", |scope| scope.set(&ADDRESS, "/keys".into())),
        Button("find", |scope| scope.set(&ADDRESS, "/find?q=crème brûlée".into())),
    ]
}

static ADDRESS: Atom<String> = Atom::new(String::new);

static REUSED: LazyLock<Scope> = LazyLock::new(Scope::new);
