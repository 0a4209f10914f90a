use std::sync::{Arc, OnceLock};

use scopeloom::{Effect, Job, Scope, Subscribable};

use crate::support::{Count, Log};

#[test]
fn siblings_run_in_creation_order_whenever_they_subscribed() {
    let (scope, log) = (Scope::new(), Log::new());
    let (late, a) = (scope.signal(false), scope.signal(0));
    scope.effect(with!(late, a, log => move || if late.get() { log.push(("first", a.get())) }));
    scope.effect(with!(a, log => move || log.push(("second", a.get()))));
    late.set(true);
    log.take();
    a.set(1);
    assert_eq!(log.take(), [("first", 1), ("second", 1)]);
}

#[test]
fn a_child_that_its_parent_removes_does_not_run() {
    let (scope, log) = (Scope::new(), Log::new());
    let item = scope.signal(Some(1));
    scope.effect_with(with!(item, log => move |scope| {
        // The child subscribes first.
        if scope.untrack(|| item.get()).is_some() {
            scope.pre_effect(with!(item, log => move || log.push(item.get().unwrap())));
        }
        item.get();
    }));
    item.set(None);
    item.set(Some(2));
    assert_eq!(log.take(), [1, 2]);
}

#[test]
fn a_parent_made_stale_during_the_flush_still_runs_before_its_child() {
    let (scope, log) = (Scope::new(), Log::new());
    let (a, show) = (scope.signal(0), scope.signal(true));
    scope.effect(with!(a, show => move || show.set(a.get() == 0)));
    scope.effect_with(with!(a, log => move |scope| if show.get() {
        scope.effect(with!(a, log => move || log.push(a.get())));
    }));
    a.set(1);
    assert_eq!(log.take(), [0]);
}

#[test]
fn cleanups_run_untracked_before_each_rerun_children_first() {
    let (scope, log) = (Scope::new(), Log::new());
    let (a, other) = (scope.signal(0), scope.signal(0));
    let effect = scope.effect_with(with!(a, other, log => move |scope| {
        log.push(format!("run {}", a.get()));
        scope.on_cleanup(with!(other, log => move || log.push(format!("clean {}", other.get()))));
        scope.effect_with(with!(log => move |scope| scope.on_cleanup(with!(log => move || log.push("child".into())))));
    }));
    a.set(1);
    other.set(1);
    effect.dispose();
    effect.dispose();
    a.set(2);
    assert_eq!(log.take(), ["run 0", "child", "clean 0", "run 1", "child", "clean 1"]);
}

#[test]
fn writes_in_an_effect_and_in_a_cleanup_are_batched() {
    let (scope, seen) = (Scope::new(), Log::new());
    let (go, a, b) = (scope.signal(0), scope.signal(0), scope.signal(0));
    scope.effect(with!(a, b, seen => move || seen.push((a.get(), b.get()))));
    let writer = scope.effect_with(with!(go => move |scope| {
        a.set(go.get());
        b.set(go.get());
        scope.on_cleanup(with!(a, b => move || { a.set(-1); b.set(-1) }));
    }));
    go.set(1);
    writer.dispose();
    assert_eq!(seen.take(), [(0, 0), (1, 1), (-1, -1)]);
}

#[test]
fn an_effect_that_writes_its_own_input_reruns_until_it_settles() {
    let scope = Scope::new();
    let a = scope.signal(0);
    scope.effect(with!(a => move || a.set((a.get() + 1).min(1000))));
    assert_eq!(a.get(), 1000);
}

#[test]
fn an_effect_that_many_write_to_runs_once_after_them() {
    let (scope, runs) = (Scope::new(), Count::default());
    let (go, total) = (scope.signal(0), scope.signal(0));
    scope.effect(with!(total, runs => move || { total.get(); runs.bump() }));
    for _ in 0..3000 {
        scope.effect(
            with!(go, total => move || if go.get() > 0 { total.update(|total| *total += 1) }),
        );
    }
    go.set(1);
    assert_eq!((total.get(), runs.get()), (3000, 2));
}

#[test]
fn disposal_is_safe_from_the_effect_its_cleanup_a_sibling_and_a_computed() {
    for disposer in ["body", "cleanup", "sibling", "computed"] {
        let (scope, runs, cleanups) = (Scope::new(), Count::default(), Count::default());
        let (a, slot) = (scope.signal(0), Arc::new(OnceLock::<Effect>::new()));
        let dispose = with!(slot => move |at| if at == disposer { slot.get().inspect(|effect| effect.dispose()); });
        scope.effect(with!(a, dispose => move || { a.get(); dispose("sibling") }));
        let input = a.map(with!(dispose => move |a| { dispose("computed"); *a }));
        let effect = scope.effect_with(with!(runs, cleanups => move |scope| {
            input.get();
            runs.bump();
            dispose("body");
            scope.on_cleanup(with!(cleanups, dispose => move || { cleanups.bump(); dispose("cleanup") }));
        }));
        slot.set(effect.clone()).unwrap();
        a.set(1);
        a.set(2);
        let expected = if disposer == "body" { 2 } else { 1 };
        assert_eq!(
            (runs.get(), cleanups.get(), effect.is_disposed()),
            (expected, expected, true),
            "{disposer}"
        );
    }
}

#[test]
fn an_effect_made_in_a_computed_does_not_belong_to_the_reader() {
    let (scope, made) = (Scope::new(), Log::new());
    let weak = scope.downgrade();
    let maker =
        scope.computed(with!(made => move || made.push(weak.upgrade().unwrap().effect(|| {}))));
    scope.effect(move || maker.get()).dispose();
    assert!(!made.take()[0].is_disposed());
}

#[test]
fn pre_effects_run_before_ordinary_ones() {
    let (scope, log) = (Scope::new(), Log::new());
    let a = scope.signal(0);
    scope.effect(with!(a, log => move || log.push(("ordinary", a.get()))));
    scope.pre_effect(with!(a, log => move || log.push(("pre", a.get()))));
    log.take();
    a.set(1);
    assert_eq!(log.take(), [("pre", 1), ("ordinary", 1)]);
}

#[test]
fn a_group_disposes_all_that_was_made_in_it_and_refuses_more() {
    let (scope, runs, cleanups) = (Scope::new(), Count::default(), Count::default());
    let (a, group) = (scope.signal(0), scope.group());
    let make = || {
        scope.group().run(|| scope.effect(with!(a, runs => move || { a.get(); runs.bump() })));
        scope.on_cleanup(with!(cleanups => move || cleanups.bump()));
    };
    group.run(make);
    a.set(1);
    group.dispose();
    group.run(make);
    a.set(2);
    assert_eq!((runs.get(), cleanups.get()), (2, 2));
}

#[test]
fn a_scheduler_is_asked_once_and_flush_runs_effects_now() {
    let (scope, jobs, seen, heard) = (Scope::new(), Log::<Job>::new(), Log::new(), Log::new());
    scope.set_scheduler(with!(jobs => move |job| jobs.push(job)));
    let a = scope.signal(0);
    scope.effect(with!(a, seen => move || seen.push(a.get())));
    let doomed = scope.effect(with!(a => move || assert_eq!(a.get(), 0)));
    let _subscription = a.subscribe(heard.recorder());
    (1..=3).for_each(|value| a.set(value));
    doomed.dispose();
    drop(doomed);
    assert_eq!((seen.take(), heard.take()), (vec![0], vec![1, 2, 3]));
    scope.flush();
    assert_eq!(seen.take(), [3]);
    a.set(4);
    let jobs = jobs.take();
    assert_eq!(jobs.len(), 2);
    jobs.into_iter().for_each(|job| job());
    assert_eq!(seen.take(), [4]);
}

#[test]
fn a_request_scope_runs_subscribers_but_no_effects() {
    let (scope, seen) = (Scope::for_request(), Log::new());
    let a = scope.signal(0);
    scope.effect(|| panic!("an effect ran"));
    let _subscription = a.map(|a| a * 2).subscribe(seen.recorder());
    a.set(1);
    assert_eq!(seen.take(), [2]);
}

#[test]
fn thousands_of_effects_can_add_to_one_total() {
    let (scope, seen) = (Scope::new(), Log::new());
    let (go, total) = (scope.signal(false), scope.signal(0));
    let _subscription = total.subscribe(seen.recorder());
    for _ in 0..2500 {
        scope.effect(with!(go, total => move || if go.get() { total.update(|total| *total += 1) }));
    }
    go.set(true);
    assert_eq!(seen.take(), Vec::from_iter(1..=2500));
}
