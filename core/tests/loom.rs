//! Every interleaving of the lock, the delivery queue and a save. `cargo xtask test` builds this with
//! `--cfg scopeloom_loom`, which puts loom's primitives inside the real core.

use std::{
    sync::{Arc, Mutex},
    task::{Context, Poll, Waker},
};

use loom::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
};
use scopeloom::{
    Atom, BoxFuture, Error, Scope, Subscribable,
    middleware::{AsyncStorage, CurrentUser, MemoryStorage, Persist},
};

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

/// A storage whose saves wait until it is opened.
#[derive(Clone, Default)]
struct Gated(MemoryStorage, Arc<Mutex<(bool, Option<Waker>)>>);

impl AsyncStorage for Gated {
    fn load_async(&self, _: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        Box::pin(std::future::ready(Ok(self.0.get(key))))
    }

    fn save_async(&self, _: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        let (Self(texts, gate), key, text) = (self.clone(), key.to_owned(), text.to_owned());
        Box::pin(std::future::poll_fn(move |cx| {
            let (is_open, waker) = &mut *gate.lock().unwrap();
            *waker = Some(cx.waker().clone());
            if !*is_open {
                return Poll::Pending;
            }
            texts.insert(&key, &text);
            Poll::Ready(Ok(()))
        }))
    }
}

/// Has a worker make Ada's second save while `other` runs, and checks what is stored as hers.
fn a_save_races(other: fn(&Scope)) {
    model(move || {
        in_parallel(1, move |_| {
            let (scope, storage, jobs) =
                (Scope::new(), Gated::default(), Arc::new(Mutex::new(vec![])));
            let spawned = jobs.clone();
            scope.set_spawner(move |job| spawned.lock().unwrap().push(job));
            scope.provide(storage.clone());
            scope.provide(CurrentUser::new(|scope| Some(scope.get(&USER).to_owned())));
            for text in ["Ada's first", "Ada's second"] {
                scope.set(&DRAFT, text.to_owned());
            }
            let waker = std::mem::replace(&mut *storage.1.lock().unwrap(), (true, None)).1;
            waker.unwrap().wake();
            let (worker, theirs) = (jobs.clone(), scope.clone());
            in_parallel(2, move |at| match at {
                0 => {
                    let mut save: BoxFuture<()> = worker.lock().unwrap().remove(0);
                    assert!(save.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready());
                }
                _ => other(&theirs),
            });
            assert!(storage.0.get("draft@ada").unwrap().contains("Ada's second"));
            scope.dispose();
        });
    });
}

static USER: Atom<&str> = Atom::new(|| "ada");
static DRAFT: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
    pipeline.add(Persist::new("draft", pipeline.scope().service::<Gated>()).per_user());
});

#[test]
fn a_save_that_races_a_change_of_user_stores_the_first_users_value() {
    a_save_races(|scope| {
        scope.batch(|| {
            scope.set(&USER, "bob");
            scope.set(&DRAFT, "Bob's".to_owned());
        });
    });
}

#[test]
fn a_save_that_races_the_end_of_the_scope_stores_the_last_write() {
    a_save_races(Scope::dispose);
}
