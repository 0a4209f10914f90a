use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, OnceLock},
};

use scopeloom::{Computed, Scope, Subscribable, limits::MAX_NESTING};

use crate::support::{Count, Log, Token, boom, panic_of};

#[test]
fn an_effects_panic_waits_for_the_others_and_the_effect_recovers() {
    let (scope, log) = (Scope::new(), Log::new());
    let a = scope.signal(0);
    scope.effect(with!(a, log => move || if a.get() == 1 { boom() } else { log.push(-a.get()) }));
    scope.effect(with!(a, log => move || log.push(a.get())));
    assert_eq!(panic_of(|| a.set(1)), "boom");
    a.set(2);
    assert_eq!(log.take(), [0, 0, 1, -2, 2]);
}

#[test]
fn a_computeds_panic_reaches_each_reader_and_it_recovers() {
    let (scope, seen) = (Scope::new(), Log::new());
    let a = scope.signal(0);
    let outer = a.map(|a| if *a == 1 { boom() } else { a % 2 }).map(|value| *value);
    scope.effect(with!(outer, seen => move || seen.push(outer.get())));
    assert_eq!(panic_of(|| a.set(1)), "boom");
    assert_eq!(panic_of(|| outer.get()), "boom");
    a.set(2);
    assert_eq!(seen.take(), [0, 0]);
}

#[test]
fn a_reader_can_catch_a_computeds_panic() {
    let (scope, seen) = (Scope::new(), Log::new());
    let a = scope.signal(0);
    let risky = a.map(|a| if *a == 1 { boom() } else { *a });
    let safe = scope.computed(move || catch_unwind(AssertUnwindSafe(|| risky.get())).ok());
    let _watch = safe.watch(seen.recorder());
    a.set(1);
    a.set(2);
    assert_eq!(seen.take(), [Some(0), None, Some(2)]);
}

#[test]
fn a_panic_in_a_cleanup_a_batch_or_an_update_loses_no_other_work() {
    let (scope, seen) = (Scope::new(), Log::new());
    let a = scope.signal(0);
    scope.effect_with(with!(a, seen => move |scope| {
        seen.push(a.get());
        if a.get() == 0 {
            scope.on_cleanup(|| boom());
            scope.on_cleanup(with!(seen => move || seen.push(-1)));
        }
    }));
    assert_eq!(panic_of(|| a.set(1)), "boom");
    assert_eq!(
        panic_of(|| scope.batch(|| {
            a.set(2);
            boom()
        })),
        "boom"
    );
    assert_eq!(
        panic_of(|| a.update(|a| {
            *a = 3;
            boom()
        })),
        "boom"
    );
    assert_eq!(seen.take(), [0, -1, 1, 2, 3]);
}

#[test]
fn a_cycle_names_its_nodes_and_may_come_and_go() {
    let (scope, seen, token) = (Scope::new(), Log::new(), Token::default());
    let (looped, slot) = (scope.signal(false), Arc::new(OnceLock::<Computed<i32>>::new()));
    let line = line!();
    let a = looped
        .map(with!(slot => move |looped| if *looped { slot.get().unwrap().get() } else { 1 }));
    let b = a.map(with!(token => move |a| { let _ = &token; a + 1 }));
    slot.set(b.clone()).unwrap();
    scope.effect(with!(b, seen => move || seen.push(b.get())));
    for _ in 0..2 {
        let message = panic_of(|| looped.set(true));
        assert!(
            message.contains("cycle") && message.matches("faults.rs:").count() == 2,
            "{message}"
        );
        assert!(
            message.contains(&format!("faults.rs:{}", line + 1))
                || message.contains(&format!("faults.rs:{}", line + 2))
        );
        assert!(panic_of(|| a.get()).contains("cycle"));
        looped.set(false);
    }
    assert_eq!(seen.take(), [2, 2, 2]);
    drop(scope);
    assert_eq!(token.others(), 0);
}

#[test]
fn loops_that_never_settle_are_panics_that_say_where() {
    let scope = Scope::new();
    let settles =
        |message: String| message.contains("never settle") && message.contains("faults.rs");

    let (a, b, on) = (scope.signal(0), scope.signal(0), scope.signal(false));
    let through = b.map(|b| b + 1);
    scope.effect(with!(a, b => move || b.set(a.get())));
    scope.effect(with!(a, on => move || a.set(if on.get() { through.get() } else { -1 })));
    assert!(settles(panic_of(|| on.set(true))));
    on.set(false);
    assert_eq!((a.get(), b.get()), (-1, -1));

    let c = scope.signal(0);
    let runaway = scope.computed(with!(c => move || if c.get() >= 0 { c.set(c.get() + 1) }));
    assert!(settles(panic_of(|| runaway.get())));
    assert!(settles(panic_of(|| scope.effect(with!(runaway => move || runaway.get())))));
    c.set(-1);
    runaway.get();

    let d = scope.signal(0);
    let echoes = [(); 2].map(|()| d.subscribe(with!(d => move |_| d.update(|d| *d += 1))));
    assert!(settles(panic_of(|| d.set(1))));
    drop(echoes);
    let seen = Log::new();
    let _subscription = d.subscribe(seen.recorder());
    d.set(0);
    assert_eq!(seen.take(), [0]);
}

#[test]
fn nesting_beyond_the_limit_is_refused_within_a_small_stack() {
    let run = || {
        let scope = Scope::new();
        let head = scope.signal(0);
        let mut chain = vec![head.map(|value| *value)];
        for at in 0..MAX_NESTING as usize + 100 {
            chain.push(chain[at].map(|value| value + 1));
        }
        assert!(panic_of(|| chain.last().unwrap().get()).contains("nested more than"));
        assert_eq!(chain[1000].get(), 1000);
        chain.iter().for_each(|link| _ = link.get());
        head.set(1);
        assert_eq!(chain.last().unwrap().get(), chain.len());

        fn nest(scope: &Scope) {
            scope.effect_with(nest);
        }
        assert!(panic_of(|| nest(&scope)).contains("nested more than"));
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap().join().unwrap();
}

#[test]
fn a_result_is_dropped_when_a_panic_is_raised_on_the_way_out() {
    type Call = fn(&Scope, &dyn Fn() -> std::sync::Arc<()>);
    let calls: [Call; 4] = [
        |scope, body| drop(scope.batch(body)),
        |scope, body| drop(scope.group().run(body)),
        |scope, body| drop(scope.signal(0).with(|_| body())),
        |scope, body| drop(scope.with(scope.signal(0), |_| body())),
    ];
    for call in calls {
        let (scope, result) = (Scope::new(), std::sync::Arc::new(()));
        let armed = scope.signal(false);
        scope.effect(with!(armed => move || assert!(!armed.get())));
        let body = || {
            armed.set(true);
            result.clone()
        };
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| call(&scope, &body)));
        assert!(outcome.is_err());
        assert_eq!(std::sync::Arc::strong_count(&result), 1);
    }
}

#[test]
fn a_panic_whose_payload_panics_as_it_is_dropped_harms_nothing() {
    struct Spiteful;
    impl Drop for Spiteful {
        fn drop(&mut self) {
            std::panic::panic_any(Spiteful);
        }
    }
    let (scope, calls) = (Scope::new(), Count::default());
    let value = scope.signal(0);
    let react = with!(calls => move |value: i32, first: bool| match (value, first) {
        (1, true) => boom(),
        (1, false) => std::panic::panic_any(Spiteful),
        _ => calls.bump(),
    });
    // Only the first panic of a write is raised. The others are dropped on the way.
    for first in [true, false] {
        scope.effect(with!(value, react => move || react(value.get(), first)));
    }
    value.subscribe(move |value| react(*value, false)).detach();
    assert_eq!((panic_of(|| value.set(1)).as_str(), calls.take()), ("boom", 2));
    value.set(2);
    assert_eq!(calls.take(), 3);
}
