//! Every interleaving of the lock and the delivery queue. `cargo xtask test` builds this with
//! `--cfg scopeloom_loom`, which puts loom's primitives inside the real core.

use std::sync::{Arc, Mutex};

use loom::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
};
use scopeloom::{Scope, Subscribable};

fn model(check: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(check);
}

/// Loses counts unless its callers exclude each other and see each other's writes.
fn racy_increment(count: &AtomicUsize) {
    count.store(count.load(Relaxed) + 1, Relaxed);
}

fn in_parallel(count: usize, work: impl Fn(usize) + Send + Sync + 'static) {
    let work = Arc::new(work);
    let spawn = |at| {
        let work = work.clone();
        thread::Builder::new().stack_size(1 << 17).spawn(move || work(at)).unwrap()
    };
    let threads: Vec<_> = (0..count).map(spawn).collect();
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}

#[test]
fn the_lock_excludes_and_wakes() {
    model(|| {
        let shared = Arc::new((Scope::new(), AtomicUsize::new(0)));
        let theirs = shared.clone();
        in_parallel(3, move |_| theirs.0.batch(|| racy_increment(&theirs.1)));
        assert_eq!(shared.1.load(Relaxed), 3);
    });
}

#[test]
fn scopes_that_want_each_other_neither_deadlock_nor_race() {
    for size in [2, 3] {
        model(move || {
            let ring: Arc<Vec<_>> =
                Arc::new((0..size).map(|_| (Scope::new(), AtomicUsize::new(0))).collect());
            let theirs = ring.clone();
            in_parallel(size, move |at| {
                let (own, next) = (&theirs[at], &theirs[(at + 1) % size]);
                own.0.batch(|| {
                    racy_increment(&own.1);
                    next.0.batch(|| racy_increment(&next.1));
                    racy_increment(&own.1);
                });
            });
            assert!(ring.iter().all(|(_, count)| count.load(Relaxed) == 3));
        });
    }
}

#[test]
fn every_write_is_delivered_once_and_in_order() {
    model(|| {
        let (scope, seen) = (Scope::new(), Arc::new(Mutex::new(Vec::new())));
        let count = scope.signal(0);
        let (echo, record) = (count.clone(), seen.clone());
        let _subscription = count.subscribe(move |value| {
            record.lock().unwrap().push(*value);
            if *value == 1 {
                echo.update(|count| *count += 1);
            }
        });
        in_parallel(2, move |_| count.update(|count| *count += 1));
        assert_eq!(*seen.lock().unwrap(), [1, 2, 3]);
    });
}

#[test]
fn a_batch_that_sets_another_scope_is_never_seen_half_done() {
    model(|| {
        let (a, b) = (Scope::new(), Scope::new());
        let (left, right, mail) = (a.signal(0), a.signal(0), b.signal(0));
        let (delivered, _kept) = (mail.clone(), b.clone());
        in_parallel(2, move |at| match at {
            0 => a.batch(|| {
                left.set(-1);
                mail.set(1);
                right.set(1);
            }),
            _ => assert_eq!(b.batch(|| a.batch(|| left.get() + right.get())), 0),
        });
        assert_eq!(delivered.get(), 1);
    });
}
