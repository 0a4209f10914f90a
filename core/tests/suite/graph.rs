use scopeloom::{Computed, Scope, Subscribable};

use crate::support::{Count, Log, Token, panic_of};

#[test]
fn a_computed_is_lazy_and_cached() {
    let (scope, runs) = (Scope::new(), Count::default());
    let a = scope.signal(1);
    let double = a.map(with!(runs => move |a| { runs.bump(); a * 2 }));
    a.set(2);
    assert_eq!(runs.get(), 0);
    assert_eq!((double.get(), double.get(), runs.get()), (4, 4, 1));
    a.set(3);
    assert_eq!(runs.get(), 1);
}

#[test]
fn an_uneven_diamond_never_glitches() {
    let (scope, seen) = (Scope::new(), Log::new());
    let a = scope.signal(1);
    let b = a.map(|a| a * 2);
    let c = scope.computed(with!(a => move || a.get() + b.get()));
    let _watch = c.watch(seen.recorder());
    a.set(2);
    assert_eq!(seen.take(), [3, 6]);
}

#[test]
fn an_equal_result_stops_propagation_and_update_always_notifies() {
    let (scope, runs, notices) = (Scope::new(), Count::default(), Count::default());
    let a = scope.signal(1);
    let odd = a.map(|a| a % 2);
    scope.effect(with!(runs => move || { odd.get(); runs.bump() }));
    let _notices = a.on_change(with!(notices => move || notices.bump()));
    a.set(1);
    assert_eq!(notices.get(), 0);
    a.set(3);
    a.update(|_| {});
    assert_eq!((runs.get(), notices.get()), (1, 2));
}

#[test]
fn a_guarded_branch_is_not_run_once_its_guard_has_turned() {
    let (scope, seen) = (Scope::new(), Log::new());
    let item = scope.signal(Some(1));
    let (present, inner) = (item.map(Option::is_some), item.map(|item| item.unwrap()));
    let shown = scope.computed(move || if present.get() { inner.get() } else { 0 });
    let _watch = shown.watch(seen.recorder());
    item.set(None);
    item.set(Some(2));
    assert_eq!(seen.take(), [1, 0, 2]);
}

#[test]
fn a_dropped_dependency_no_longer_causes_runs() {
    let (scope, runs) = (Scope::new(), Count::default());
    let (left, a, b) = (scope.signal(true), scope.signal(0), scope.signal(0));
    scope.effect(with!(left, a, b, runs => move || { if left.get() { a.get() } else { b.get() }; runs.bump() }));
    left.set(false);
    a.set(1);
    assert_eq!(runs.get(), 2);
    b.set(1);
    assert_eq!(runs.get(), 3);
}

#[test]
fn a_sum_is_never_seen_to_change_while_ten_moves_in_a_batch() {
    let (scope, seen) = (Scope::new(), Log::new());
    let (a, b) = (scope.signal(10), scope.signal(0));
    let sum = scope.computed(with!(a, b => move || a.get() + b.get()));
    let _watch = sum.watch(seen.recorder());
    scope.batch(|| {
        a.set(0);
        scope.batch(|| b.set(10));
    });
    assert_eq!(seen.take(), [10]);
}

#[test]
fn a_key_and_its_map_are_never_mixed() {
    let (scope, seen) = (Scope::new(), Log::new());
    let (key, map) = (scope.signal(0), scope.signal(vec!["a"]));
    let item = scope.computed(with!(key, map => move || map.get()[key.get()]));
    let _watch = item.watch(seen.recorder());
    scope.batch(|| {
        key.set(1);
        map.set(vec!["a", "b"]);
    });
    assert_eq!(seen.take(), ["a", "b"]);
}

#[test]
fn a_revert_in_a_batch_reruns_nothing_with_or_without_a_read() {
    for read in [false, true] {
        let (scope, effects, computes) = (Scope::new(), Count::default(), Count::default());
        let a = scope.signal(0);
        let double = a.map(with!(computes => move |a| { computes.bump(); a * 2 }));
        scope
            .effect(with!(a, double, effects => move || { a.get(); double.get(); effects.bump() }));
        let _subscription = double.subscribe(|_| panic!("nothing changed"));
        scope.batch(|| {
            a.set(1);
            if read {
                assert_eq!(double.get(), 2);
            }
            a.set(0);
        });
        assert_eq!((effects.get(), double.get()), (1, 0));
        assert_eq!(computes.get(), if read { 3 } else { 1 });
    }
}

#[test]
fn a_batch_keeps_no_old_value_once_it_ends() {
    let (scope, token) = (Scope::new(), Token::default());
    let signal = scope.signal(Some(token.clone()));
    let copy = signal.map(Clone::clone);
    copy.get();
    scope.batch(|| {
        signal.set(None);
        copy.get();
    });
    assert_eq!(token.others(), 0);
}

#[test]
fn with_nests_and_a_write_inside_it_is_a_clear_panic() {
    let scope = Scope::new();
    let a = scope.signal(1);
    assert_eq!(a.with(|outer| a.with(|inner| outer + inner)), 2);
    assert!(panic_of(|| a.with(|_| a.set(2))).contains("inside its own `with`"));
    assert!(panic_of(|| a.update(|_| _ = a.get())).contains("inside its own `update`"));
    let double = a.map(|a| a * 2);
    let rerun_while_lent = || {
        double.with(|_| {
            a.set(3);
            double.get()
        })
    };
    assert!(panic_of(rerun_while_lent).contains("inside its own `with`"));
    assert_eq!((a.get(), double.get()), (3, 6));
}

#[test]
fn a_value_need_not_be_comparable_or_cloneable() {
    struct Opaque(u8);
    let (scope, runs) = (Scope::new(), Count::default());
    let signal = scope.signal_with(Opaque(1), |_, _| false);
    scope.effect(with!(signal, runs => move || signal.with(|_| runs.bump())));
    signal.set(Opaque(1));
    assert_eq!((signal.with(|value| value.0), runs.get()), (1, 2));
}

#[test]
fn an_overaligned_value_keeps_its_alignment() {
    #[derive(Clone, PartialEq)]
    #[repr(align(128))]
    struct Wide(u8);
    let scope = Scope::new();
    let signal = scope.signal(Wide(1));
    let copy = signal.map(Wide::clone);
    let place = |wide: &Wide| (std::ptr::from_ref(wide).addr() % 128, wide.0);
    scope.batch(|| signal.set(Wide(2)));
    assert_eq!((signal.with(place), copy.with(place)), ((0, 2), (0, 2)));
}

#[test]
fn a_computed_may_write_and_the_graph_settles() {
    let (scope, seen) = (Scope::new(), Log::new());
    let (a, side) = (scope.signal(0), scope.signal(0));
    let at_least_five = scope.computed(with!(a, side => move || {
        let value = a.get();
        side.set(value);
        if value < 5 {
            a.set(value + 1);
        }
        value
    }));
    scope.effect(with!(side, seen => move || seen.push(side.get())));
    assert_eq!(at_least_five.get(), 5);
    assert_eq!(seen.take(), [0, 5]);
    let outer = at_least_five.map(|value| value + 100);
    let _watch = outer.watch(seen.recorder());
    a.set(2);
    a.set(7);
    assert_eq!(seen.take(), [105, 7, 107]);
}

#[test]
fn tracking_another_scope_names_the_way_to_mirror() {
    let (home, other) = (Scope::new(), Scope::new());
    let foreign = other.signal(1);
    let direct = home.computed(with!(foreign => move || foreign.get()));
    assert!(panic_of(|| direct.get()).contains("scope.mirror"));
    let batched = with!(foreign, other => move || _ = other.batch(|| foreign.get()));
    assert!(panic_of(|| home.effect(batched)).contains("scope.mirror"));
    assert_eq!(home.computed(move || other.untrack(|| foreign.get())).get(), 1);
}

#[test]
fn a_chain_of_a_hundred_thousand_updates_and_drops_on_a_small_stack() {
    let run = || {
        let (scope, seen, token) = (Scope::new(), Log::new(), Token::default());
        let head = scope.signal(0u64);
        let mut tail: Computed<u64> =
            head.map(with!(token => move |value| { let _ = &token; *value }));
        for _ in 0..100_000 {
            tail = tail.map(|value| value + 1);
            tail.get();
        }
        let watch = tail.watch(seen.recorder());
        head.set(1);
        assert_eq!(seen.take(), [100_000, 100_001]);
        drop((watch, tail));
        assert_eq!(token.others(), 0);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap().join().unwrap();
}

#[test]
fn mermaid_shows_names_edges_and_what_is_dirty() {
    static COUNT: scopeloom::Atom<u8> = scopeloom::Atom::new(|| 41).hydrate("my \"count\"");
    let scope = Scope::new();
    let double = scope.resolve(&COUNT).map(|count| count * 2);
    scope.effect(move || _ = double.get());
    assert!(!scope.to_mermaid().contains(":::dirty"));
    let chart = scope.batch(|| {
        scope.set(&COUNT, 42);
        scope.to_mermaid()
    });
    let lines: Vec<_> = chart.lines().map(str::trim).collect();
    assert!(lines[1].starts_with("n0([\"my #34;count#34;<br>graph.rs:"), "{chart}");
    assert!(lines[2].starts_with("n1[\"computed") && lines[2].ends_with(":::dirty"), "{chart}");
    assert_eq!(lines[4..6], ["n0 == changed ==> n1", "n1 --> n2"]);
}
