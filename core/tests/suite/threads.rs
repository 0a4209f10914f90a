use std::{sync::Barrier, thread};

use scopeloom::{Atom, Scope, Subscribable};

use crate::support::Log;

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
fn a_ring_of_scopes_that_each_want_the_next_does_not_deadlock() {
    for size in 2..5 {
        let (scopes, all_locked): (Vec<_>, _) =
            ((0..size).map(|_| Scope::new()).collect(), Barrier::new(size));
        thread::scope(|threads| {
            for at in 0..size {
                let (scopes, all_locked) = (&scopes, &all_locked);
                threads.spawn(move || {
                    scopes[at].batch(|| {
                        all_locked.wait();
                        (1..size).for_each(|step| {
                            scopes[(at + step) % size].update(&COUNT, |count| *count += 1)
                        });
                    })
                });
            }
        });
        assert!(scopes.iter().all(|scope| scope.get(&COUNT) == size as u32 - 1));
    }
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
