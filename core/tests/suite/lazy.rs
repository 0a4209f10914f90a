use std::sync::{
    Arc, Mutex,
    atomic::{AtomicI32, Ordering::SeqCst},
};

use scopeloom::{External, Notifier, Scope, Subscribable};

use crate::support::{Count, Log, boom, panic_of};

#[derive(Clone)]
struct Outside {
    value: Arc<AtomicI32>,
    notifier: Arc<Mutex<Option<Notifier>>>,
    log: Log<&'static str>,
}

impl Outside {
    fn new(scope: &Scope) -> (Self, External<i32>) {
        let this = Self { value: Arc::default(), notifier: Arc::default(), log: Log::new() };
        let start = with!(this => move |notifier| {
            this.log.push("start");
            *this.notifier.lock().unwrap() = Some(notifier);
            with!(this => move || { this.log.push("stop"); this.notifier.lock().unwrap().take(); })
        });
        let external = scope.external(with!(this => move || this.value.load(SeqCst)), start);
        (this, external)
    }

    fn set(&self, value: i32) {
        self.value.store(value, SeqCst);
        let notifier = self.notifier.lock().unwrap().clone();
        notifier.inspect(Notifier::notify);
    }
}

#[test]
fn a_readable_runs_from_the_first_observer_to_the_last() {
    let (scope, log, seen, setters) = (Scope::new(), Log::new(), Log::new(), Log::new());
    let source = scope.readable(
        0,
        with!(log, setters => move |set| {
            log.push("start");
            set.update(|value| *value += 1);
            setters.push(set);
            with!(log => move || log.push("stop"))
        }),
    );
    let double = source.map(|value| value * 2);
    assert_eq!((source.get(), double.get()), (1, 4));
    assert_eq!(log.take(), ["start", "stop", "start", "stop"]);

    let (first, second) = (double.watch(seen.recorder()), source.subscribe(|_| {}));
    let setters = setters.take();
    setters[0].set(-1);
    setters[2].set(10);
    drop(first);
    assert_eq!((log.take(), seen.take()), (vec!["start"], vec![6, 20]));
    drop(second);
    assert_eq!(log.take(), ["stop"]);
}

#[test]
fn a_writable_can_be_set_while_stopped_and_stops_with_its_scope() {
    let (scope, stops) = (Scope::new(), Count::default());
    let value = scope.writable(0, with!(stops => move |_| with!(stops => move || stops.bump())));
    value.set(1);
    assert_eq!(stops.get(), 0);
    value.watch(|value| assert_eq!(*value, 1)).detach();
    drop(scope);
    assert_eq!(stops.get(), 1);
}

#[test]
fn a_computed_over_an_external_is_never_stale() {
    let (scope, seen) = (Scope::new(), Log::new());
    let (outside, external) = Outside::new(&scope);
    let outer = external.map(|value| value * 2).map(|value| value + 1);
    let fresh = |value| {
        outside.set(value);
        assert_eq!(outer.get(), value * 2 + 1);
    };
    fresh(1);
    scope.batch(|| (2..4).for_each(fresh));
    scope.effect_with(with!(outside, outer => move |scope| scope.untrack(|| for value in [7, 8] {
        outside.set(value);
        assert_eq!(outer.get(), value * 2 + 1);
    })));
    assert!(outside.log.take().is_empty());
    for value in [10, 20] {
        outside.set(value);
        let watch = outer.watch(seen.recorder());
        std::thread::scope(|threads| _ = threads.spawn(|| outside.set(value + 1)));
        drop(watch);
        fresh(0);
    }
    assert_eq!(seen.take(), [21, 23, 41, 43]);
    assert_eq!(outside.log.take(), ["start", "stop", "start", "stop"]);
}

#[test]
fn reruns_and_remade_children_do_not_restart_a_source_and_start_is_untracked() {
    let (scope, runs) = (Scope::new(), Count::default());
    let (outside, external) = Outside::new(&scope);
    let (tick, setting) = (scope.signal(0), scope.signal(0));
    let configured = scope.tracker(with!(setting => move |_| { setting.get(); || {} }));
    scope.effect_with(with!(tick, runs => move |scope| {
        runs.bump();
        configured.track();
        if tick.get() < 3 {
            scope.effect(with!(external => move || _ = external.get()));
        }
    }));
    tick.set(1);
    tick.set(2);
    setting.set(1);
    assert_eq!((outside.log.take(), runs.get()), (vec!["start"], 3));
    tick.set(3);
    assert_eq!(outside.log.take(), ["stop"]);
}

#[test]
fn in_a_request_nothing_starts_and_reads_still_work() {
    let (scope, seen) = (Scope::for_request(), Log::new());
    let (outside, external) = Outside::new(&scope);
    let offset = scope.signal(0);
    let sum = scope.computed(with!(offset => move || external.get() + offset.get()));
    let _watch = sum.watch(seen.recorder());
    outside.set(1);
    assert_eq!(sum.get(), 1);
    offset.set(10);
    assert_eq!((seen.take(), outside.log.take()), (vec![0, 11], vec![]));
    assert_eq!(scope.readable(5, |_| -> fn() { panic!("it started") }).get(), 5);
}

#[test]
fn a_start_that_panics_is_tried_again() {
    let (scope, starts) = (Scope::new(), Count::default());
    let source = scope.readable(
        0,
        with!(starts => move |set| {
            starts.bump();
            if starts.get() == 1 { boom() }
            set.set(1);
            || {}
        }),
    );
    assert_eq!(panic_of(|| source.get()), "boom");
    assert_eq!(source.get(), 1);
}

#[test]
fn a_deferred_value_cleans_up_between_runs_and_ignores_late_setters() {
    let (scope, timers, cleanups, seen) = (Scope::new(), Log::new(), Count::default(), Log::new());
    let text = scope.signal("a");
    let debounced = scope.deferred(
        "",
        with!(text, timers, cleanups => move |set| {
            timers.push((set, text.get()));
            with!(cleanups => move || cleanups.bump())
        }),
    );
    let watch = debounced.watch(seen.recorder());
    text.set("ab");
    text.set("abc");
    timers.take().into_iter().rev().for_each(|(set, text)| set.set(text));
    drop(watch);
    text.set("unheard");
    assert_eq!((seen.take(), cleanups.get(), timers.take().len()), (vec!["", "abc"], 3, 0));
}

#[test]
fn one_scope_mirrors_another() {
    let (app, widget, seen) = (Scope::new(), Scope::new(), Log::new());
    let count = app.signal(1);
    let mirror = widget.mirror(count.clone());
    widget.effect(with!(seen => move || seen.push(mirror.get())));
    count.set(2);
    drop(widget);
    count.set(3);
    assert_eq!(seen.take(), [1, 2]);
    assert!(!app.to_mermaid().contains("subscriber"));
}

#[test]
fn a_source_whose_start_disposes_the_scope_is_still_stopped() {
    let (scope, stops) = (Scope::new(), Count::default());
    let source = scope.readable(
        0,
        with!(scope, stops => move |_| {
            scope.dispose();
            with!(stops => move || stops.bump())
        }),
    );
    assert!(source.try_get().is_err());
    assert_eq!(stops.get(), 1);
}

#[test]
fn a_stop_that_reads_its_own_source_ends() {
    static SOURCE: scopeloom::Scoped<scopeloom::ReadSignal<u32>> =
        scopeloom::Scoped::new(|scope| {
            let weak = scope.downgrade();
            scope.readable(7, move |_| {
                let scope = weak.upgrade().unwrap();
                move || scope.service::<Log<u32>>().push(scope.get(&SOURCE))
            })
        });
    let (scope, seen) = (Scope::new(), Log::<u32>::new());
    scope.provide(seen.clone());
    drop(scope.resolve(&SOURCE).subscribe(|_| {}));
    assert_eq!(seen.take(), [7]);
}
