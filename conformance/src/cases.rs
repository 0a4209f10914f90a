//! The pages.

use std::sync::LazyLock;

use scopeloom::{IN_TRANSITION, Scope, lens};

use crate::{
    functions::{EARLY, FOLLOWER, WHO},
    host::{self, log},
    node::{
        Node::{self, *},
        Nodes,
    },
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
}

static REUSED: LazyLock<Scope> = LazyLock::new(Scope::new);
