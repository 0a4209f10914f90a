use std::{sync::Barrier, thread};

use scopeloom::{Atom, Scope, Subscribable};

use crate::support::{Log, scaled};

static COUNT: Atom<u32> = Atom::new(|| 0);

#[test]
fn a_scope_is_made_used_and_dropped_on_three_threads() {
    let scope = thread::spawn(Scope::for_request).join().unwrap();
    let (scope, count) =
        thread::spawn(|| (scope.clone(), { scope }.resolve(&COUNT))).join().unwrap();
    thread::spawn(|| drop(scope)).join().unwrap();
    assert!(count.try_get().is_err());
}

#[test]
fn a_subscriber_hears_every_threads_write_in_order() {
    let (scope, seen) = (Scope::new(), Log::new());
    let _subscription = scope.resolve(&COUNT).subscribe(seen.recorder());
    thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| (0..500).for_each(|_| scope.update(&COUNT, |count| *count += 1)));
        }
    });
    assert_eq!(seen.take(), Vec::from_iter(1..=2000));
}

#[test]
fn forking_a_template_does_not_wait_for_its_lock() {
    let template = Scope::new();
    template.set(&COUNT, 7);
    drop(template.fork_for_request());
    template.batch(|| {
        let request = || template.fork_for_request().get(&COUNT);
        assert_eq!(thread::scope(|threads| threads.spawn(request).join().unwrap()), 7);
    });
}

#[test]
fn a_weak_scope_never_upgrades_to_one_that_is_then_disposed() {
    for _ in 0..scaled(3000) {
        let (scope, start) = (Scope::new(), Barrier::new(2));
        let weak = scope.downgrade();
        let upgraded = thread::scope(|threads| {
            threads.spawn(|| {
                start.wait();
                drop(scope);
            });
            start.wait();
            // Each one that is dropped may be the last.
            (0..20).for_each(|_| assert!(weak.upgrade().is_none_or(|scope| !scope.is_disposed())));
            weak.upgrade()
        });
        assert!(upgraded.is_none_or(|scope| !scope.is_disposed()));
    }
}
