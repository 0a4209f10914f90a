//! Using one scope from inside another, while other threads do the opposite.

use std::{sync::Barrier, thread};

use scopeloom::{Atom, Scope, Scoped, Signal, Subscribable};

use crate::support::{Log, caught, scaled};

static LEFT: Atom<i32> = Atom::new(|| 0);
static RIGHT: Atom<i32> = Atom::new(|| 0);
static MAIL: Atom<i32> = Atom::new(|| 0);

/// Runs `work` on a thread for each scope of a ring, in a batch, once all of them are in theirs.
/// Gives the scopes, and the messages of the threads that panicked.
fn in_a_ring(
    size: usize,
    before: impl Fn(&Scope) + Sync,
    work: impl Fn(&Scope, &Scope) + Sync,
) -> (Vec<Scope>, Vec<String>) {
    let scopes: Vec<_> = (0..size).map(|_| Scope::new()).collect();
    let (all_locked, panics) = (Barrier::new(size), Log::new());
    let member = |own: &Scope, next: &Scope| {
        own.batch(|| {
            before(own);
            all_locked.wait();
            work(own, next);
        })
    };
    thread::scope(|threads| {
        for at in 0..size {
            let (own, next, panics) = (&scopes[at], &scopes[(at + 1) % size], &panics);
            threads.spawn(move || caught(|| member(own, next)).map(|panic| panics.push(panic)));
        }
    });
    (scopes, panics.take())
}

#[test]
fn batches_that_set_the_next_scope_all_land_in_order() {
    for size in 2..5 {
        let (scopes, panics) = in_a_ring(
            size,
            |own| own.set(&LEFT, 1),
            |_, next| (1..=3).for_each(|value| next.set(&MAIL, value)),
        );
        assert_eq!(panics, [""; 0]);
        assert!(scopes.iter().all(|scope| scope.get(&MAIL) == 3));
    }
}

#[test]
fn batches_that_read_the_next_scope_before_writing_are_served() {
    for size in 2..5 {
        let work = |own: &Scope, next: &Scope| {
            assert_eq!(next.batch(|| next.get(&LEFT) + next.get(&RIGHT)), 0, "a torn batch");
            own.set(&LEFT, -1);
            own.set(&RIGHT, 1);
        };
        assert_eq!(in_a_ring(size, |_| {}, work).1, [""; 0]);
    }
}

#[test]
fn a_reader_never_sees_half_of_a_batch_that_writes_to_its_scope() {
    for _ in 0..scaled(200) {
        let (a, b, both_locked) = (Scope::new(), Scope::new(), Barrier::new(2));
        let sum = thread::scope(|threads| {
            threads.spawn(|| {
                a.batch(|| {
                    a.set(&LEFT, -1);
                    both_locked.wait();
                    b.set(&MAIL, 1);
                    a.set(&RIGHT, 1);
                })
            });
            b.batch(|| {
                both_locked.wait();
                a.batch(|| a.get(&LEFT) + a.get(&RIGHT))
            })
        });
        assert_eq!((sum, b.get(&MAIL)), (0, 1));
    }
}

#[test]
fn a_cycle_that_cannot_be_served_panics_in_one_thread_and_loses_no_other_update() {
    for size in 2..5 {
        let add = |_: &Scope, next: &Scope| next.update(&MAIL, |mail| *mail += 1);
        let (scopes, panics) = in_a_ring(size, |own| own.set(&LEFT, 1), add);
        assert!(matches!(&panics[..], [panic] if panic.contains("with `set` alone")), "{panics:?}");
        assert_eq!(scopes.iter().map(|scope| scope.get(&MAIL)).sum::<i32>(), size as i32 - 1);
    }
}

#[test]
fn scopes_that_mirror_each_other_give_values_to_readers_and_writers() {
    for (observed, writing) in [(false, false), (true, false), (false, true), (true, true)] {
        let scopes = [Scope::new(), Scope::new()];
        let own = scopes.each_ref().map(|scope| scope.signal(1));
        let doubles = own.each_ref().map(|own| own.map(|value| value * 2));
        let others = [0, 1].map(|at| scopes[at].mirror(doubles[1 - at].clone()).map(|n| n + 1));
        // Out to the other scope, and back again.
        let round_trips = [0, 1].map(|at| scopes[at].mirror(others[1 - at].clone()).map(|n| *n));
        let seen = [Log::new(), Log::new()];
        let _watches = [0, 1].map(|at| observed.then(|| others[at].watch(seen[at].recorder())));
        let last = if writing { scaled(3000) } else { 1 };
        thread::scope(|threads| {
            for at in 0..2 {
                let (own, other, round_trip) = (&own[at], &others[at], &round_trips[at]);
                threads.spawn(move || {
                    for round in 1..=scaled(3000) {
                        own.set(round.min(last));
                        assert_eq!(other.get() % 2, 1);
                        if !writing {
                            assert_eq!(round_trip.get(), 3);
                        }
                    }
                });
            }
        });
        assert_eq!(round_trips.map(|value| value.get()), [last * 2 + 1; 2]);
        assert_eq!(seen.map(|seen| seen.take().pop()), [observed.then_some(last * 2 + 1); 2]);
    }
}

#[test]
fn what_is_computed_from_a_mirror_is_fresh_inside_the_batch_of_its_source() {
    let (app, widget, seen) = (Scope::new(), Scope::new(), Log::new());
    let count = app.signal(1);
    let mirror = widget.mirror(count.clone());
    let double = mirror.map(|count| count * 2);
    let _watch = double.watch(seen.recorder());
    for value in [5, 7] {
        app.batch(|| {
            count.set(value - 1);
            assert_eq!(double.get(), value * 2 - 2);
            count.set(value);
            assert_eq!((mirror.get(), double.get()), (value, value * 2));
        });
    }
    assert_eq!(seen.take(), [2, 10, 14]);
}

#[test]
fn a_mirror_starts_though_it_was_first_read_untracked() {
    let (app, scope, seen) = (Scope::new(), Scope::new(), Log::new());
    let count = app.signal(1);
    let double = scope.mirror(count.clone()).map(|count| count * 2);
    let twice = scope.computed(with!(scope => move || {
        scope.untrack(|| double.get());
        double.get()
    }));
    scope.effect(with!(seen => move || seen.push(twice.get())));
    count.set(2);
    assert_eq!(seen.take(), [2, 4]);
    scope.dispose();
}

#[test]
fn a_ring_of_batches_that_only_set_is_served_and_each_stays_whole() {
    for size in 2..5 {
        let sums = Log::new();
        let observe = |own: &Scope| {
            let sums = sums.clone();
            own.resolve(&LEFT);
            own.resolve(&RIGHT);
            own.effect_with(move |own| sums.push(own.get(&LEFT) + own.get(&RIGHT)));
        };
        let work = |_: &Scope, next: &Scope| {
            next.batch(|| {
                next.set(&LEFT, -1);
                next.set(&RIGHT, 1);
            })
        };
        let (scopes, panics) = in_a_ring(size, observe, work);
        assert_eq!((panics, sums.take()), (vec![], vec![0; 2 * size]));
        assert!(scopes.iter().all(|scope| scope.get(&RIGHT) == 1));
    }
}

#[test]
fn a_thread_in_a_cycle_reads_its_own_write_or_panics() {
    let set_then_read = |_: &Scope, next: &Scope| {
        next.set(&MAIL, 5);
        assert_eq!(next.get(&MAIL), 5);
    };
    let in_a_batch = |own: &Scope, next: &Scope| next.batch(|| set_then_read(own, next));
    for work in [&set_then_read as &(dyn Fn(&Scope, &Scope) + Sync), &in_a_batch] {
        let panics = in_a_ring(2, |_| {}, work).1;
        assert!(matches!(&panics[..], [panic] if panic.starts_with("deadlock")), "{panics:?}");
    }
}

#[test]
fn a_read_and_a_write_in_a_cycle_lose_no_update_even_of_a_lazy_source() {
    static LAZY: Scoped<Signal<i32>> = Scoped::new(|scope| scope.writable(0, |_| || {}));
    let work = |own: &Scope, next: &Scope| {
        let before = own.get(&LAZY);
        next.batch(|| next.set(&LAZY, next.get(&LAZY) + 1));
        own.set(&LAZY, before + 1);
    };
    let (scopes, panics) = in_a_ring(2, |_| {}, work);
    let total: i32 = scopes.iter().map(|scope| scope.get(&LAZY)).sum();
    assert_eq!((total, panics.len()), (2, 1));
}

#[test]
fn another_threads_queued_write_does_not_split_the_holders_batch() {
    let (a, b, seen) = (Scope::new(), Scope::new(), Log::new());
    let (right, both_locked) = (b.resolve(&RIGHT), Barrier::new(2));
    a.effect_with(move |a| right.set(a.get(&MAIL)));
    b.effect_with(with!(seen => move |b| seen.push((b.get(&LEFT), b.get(&RIGHT)))));
    thread::scope(|threads| {
        threads.spawn(|| {
            a.batch(|| {
                both_locked.wait();
                b.set(&MAIL, 1);
            })
        });
        b.batch(|| {
            b.set(&LEFT, 1);
            both_locked.wait();
            a.update(&MAIL, |mail| *mail = 1);
            assert_eq!(b.get(&RIGHT), 1);
        });
    });
    assert_eq!(seen.take(), [(0, 0), (1, 1)]);
}

#[test]
fn an_effect_that_read_a_mirror_in_the_middle_of_a_reverted_batch_is_put_right() {
    let (app, widget, seen) = (Scope::new(), Scope::new(), Log::new());
    let mirror = widget.mirror(app.resolve(&LEFT));
    widget.effect_with(with!(seen => move |widget| seen.push((widget.get(&MAIL), mirror.get()))));
    for mail in [0, 1] {
        app.batch(|| {
            app.set(&LEFT, 2);
            widget.set(&MAIL, mail);
            app.set(&LEFT, 0);
        });
    }
    assert_eq!(seen.take(), [(0, 0), (1, 2), (1, 0)]);
}

#[test]
fn a_setters_queued_write_does_not_land_after_its_source_has_stopped() {
    let (a, b, setters, both_locked) = (Scope::new(), Scope::new(), Log::new(), Barrier::new(2));
    let source = b.readable(
        0,
        with!(setters => move |setter| {
            setters.push(setter);
            || {}
        }),
    );
    let subscription = source.subscribe(|_| {});
    let setter = setters.take().remove(0);
    thread::scope(|threads| {
        threads.spawn(|| {
            a.batch(|| {
                both_locked.wait();
                setter.set(5);
            })
        });
        b.batch(|| {
            both_locked.wait();
            a.update(&MAIL, |mail| *mail += 1);
            drop(subscription);
        });
    });
    assert_eq!(source.get(), 0);
}
