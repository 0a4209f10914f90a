use std::sync::{
    Arc, Mutex,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use scopeloom::{Scope, Subscribable, Subscription};

use crate::support::{Count, Log, boom, panic_of};

#[test]
fn a_subscribers_write_is_queued_behind_the_others() {
    let (scope, log) = (Scope::new(), Log::new());
    let value = scope.signal(9);
    let _a = value.subscribe(with!(value, log => move |seen| {
        log.push(format!("A{seen}"));
        if *seen == 0 {
            value.set(1);
        }
    }));
    let _b = value.subscribe(with!(log => move |seen| log.push(format!("B{seen}"))));
    value.set(0);
    assert_eq!(log.take(), ["A0", "B0", "A1", "B1"]);
}

#[test]
fn the_queue_is_one_across_signals_and_in_subscription_order() {
    let (scope, log) = (Scope::new(), Log::new());
    let (a, b) = (scope.signal(0), scope.signal(0));
    let double = a.map(|a| a * 2);
    double.get();
    let _subscriptions = [
        b.subscribe(log.recorder()),
        a.subscribe(with!(b, log => move |a| { log.push(*a); b.set(10); b.set(20) })),
        double.subscribe(log.recorder()),
        a.subscribe(log.recorder()),
    ];
    a.set(1);
    assert_eq!(log.take(), [1, 2, 1, 10, 20]);
}

#[test]
fn subscribing_and_unsubscribing_during_delivery_skips_no_other() {
    let (scope, log) = (Scope::new(), Log::new());
    let value = scope.signal(0);
    let held = Arc::new(Mutex::new(Vec::<Subscription>::new()));
    let named = |name| with!(log => move |seen: &i32| log.push((name, *seen)));
    let mut added = Some(named("added"));
    let first = value.subscribe(with!(held, value => move |_| {
        let mut held = held.lock().unwrap();
        held.clear();
        held.push(value.subscribe(added.take().unwrap()));
    }));
    held.lock().unwrap().extend([first, value.subscribe(named("removed"))]);
    let _last = value.subscribe(named("last"));
    value.set(1);
    value.set(2);
    assert_eq!(log.take(), [("last", 1), ("last", 2), ("added", 2)]);
}

#[test]
fn a_clamp_settles_and_everyone_ends_on_it() {
    for by_effect in [false, true] {
        let (scope, seen) = (Scope::new(), Log::new());
        let value = scope.signal(0);
        if by_effect {
            scope.effect(with!(value => move || value.set(value.get().min(10))));
        } else {
            value.subscribe(with!(value => move |seen| value.set(*seen.min(&10)))).detach();
        }
        let _subscription = value.subscribe(seen.recorder());
        value.set(99);
        assert_eq!((seen.take(), value.get()), (vec![99, 10], 10));
    }
}

#[test]
fn a_subscribers_panic_reaches_the_writer_after_the_others_and_poisons_nothing() {
    let (scope, seen) = (Scope::new(), Log::new());
    let (a, b) = (scope.signal(0), scope.signal(0));
    let _subscriptions = [
        a.watch(with!(seen => move |a| if *a == 1 { boom() } else { seen.push(-a) })),
        a.subscribe(seen.recorder()),
        b.subscribe(seen.recorder()),
    ];
    assert_eq!(panic_of(|| a.set(1)), "boom");
    b.set(2);
    a.set(3);
    assert_eq!(seen.take(), [0, 1, 2, -3, 3]);
}

#[test]
fn a_watcher_may_write_in_its_first_call() {
    let (scope, seen) = (Scope::new(), Log::new());
    let value = scope.signal(0);
    let _watch = value
        .watch(with!(value, seen => move |now| { seen.push(*now); value.set((now + 1).min(2)) }));
    assert_eq!(seen.take(), [0, 1, 2]);
}

#[test]
fn subscribers_hold_no_lock_even_when_another_scopes_effect_wrote() {
    let (home, other, calls) = (Scope::new(), Scope::new(), Count::default());
    let (a, b) = (home.signal(0), other.signal(0));
    home.effect(with!(a, b => move || b.set(a.get())));
    let _subscription = b.subscribe(with!(a, b, calls => move |_| {
        std::thread::scope(|threads| _ = threads.spawn(|| assert_eq!(a.get(), b.get())));
        calls.bump();
    }));
    a.set(1);
    assert_eq!(calls.get(), 1);
}

#[test]
fn a_change_notice_clones_nothing() {
    #[derive(PartialEq)]
    struct Large(u8);
    impl Clone for Large {
        fn clone(&self) -> Self {
            panic!("it was cloned")
        }
    }
    let (scope, notices) = (Scope::new(), Count::default());
    let value = scope.signal(Large(0));
    let binding = scopeloom::adapter::Binding::writable(value.clone(), Some(&scope));
    binding.subscribe(with!(notices => move || notices.bump()));
    scope.batch(|| value.set(Large(1)));
    binding.update(|value| value.0 += 1);
    assert_eq!((notices.get(), binding.select(|value| value.0)), (2, 2));
}

#[test]
fn a_subscription_is_not_owned_by_the_effect_that_made_it() {
    let (scope, seen, kept) = (Scope::new(), Log::new(), Log::new());
    let a = scope.signal(0);
    scope.effect(with!(a, seen, kept => move || kept.push(a.subscribe(seen.recorder())))).dispose();
    a.set(1);
    assert_eq!((seen.take(), kept.take().len()), (vec![1], 1));
}

#[test]
fn detaching_does_not_drop_the_guard_that_a_subscription_of_your_own_holds() {
    // Of no size, so that the closure which is never freed is no leak to valgrind.
    struct Listener;
    static STOPPED: AtomicUsize = AtomicUsize::new(0);
    impl Drop for Listener {
        fn drop(&mut self) {
            STOPPED.fetch_add(1, SeqCst);
        }
    }
    let listen = |listener: Listener| Subscription::new(move || drop(listener));
    listen(Listener).detach();
    assert_eq!(STOPPED.load(SeqCst), 0);
    drop(listen(Listener));
    assert_eq!(STOPPED.load(SeqCst), 1);
}
