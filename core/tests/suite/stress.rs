//! Eight threads on scopes that write to each other, with panics in every kind of user code.

use std::{
    cell::RefCell,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Mutex,
        atomic::{AtomicIsize, AtomicU64, Ordering::SeqCst},
    },
    thread,
};

use fastrand::Rng;
use scopeloom::{
    Atom, Derived, Scope, Subscribable,
    middleware::{Middleware, Origin, Target},
};
use serde::{Deserialize, Serialize};

use crate::support::{boom, scaled};

static ALIVE: AtomicIsize = AtomicIsize::new(0);
static FAULTS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static DICE: RefCell<Option<Rng>> = const { RefCell::new(None) };
}

fn fault() {
    // A second panic while one unwinds would abort, as it does in any Rust program.
    if !thread::panicking()
        && DICE.with_borrow_mut(|dice| dice.as_mut().is_some_and(|dice| dice.u8(..40) == 0))
    {
        FAULTS.fetch_add(1, SeqCst);
        boom();
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct Fragile(u8);

impl Fragile {
    fn new(value: u8) -> Self {
        ALIVE.fetch_add(1, SeqCst);
        Self(value)
    }
}

impl Clone for Fragile {
    fn clone(&self) -> Self {
        fault();
        Self::new(self.0)
    }
}

impl PartialEq for Fragile {
    fn eq(&self, other: &Self) -> bool {
        fault();
        self.0 == other.0
    }
}

impl Drop for Fragile {
    fn drop(&mut self) {
        ALIVE.fetch_sub(1, SeqCst);
        fault();
    }
}

struct Faulty;

impl Middleware<Fragile> for Faulty {
    fn before(&self, _: &Fragile, new: Fragile) -> Option<Fragile> {
        fault();
        Some(new)
    }

    fn after(&self, _: &Target<Fragile>, _: Origin) {
        fault();
    }
}

static LEFT: Atom<i64> = Atom::new(|| 0).hydrate("left");
static RIGHT: Atom<i64> = Atom::new(|| 0).hydrate("right");
static NEIGHBOUR: Atom<i64> = Atom::new(|| 0);
static MAIL: Atom<u64> = Atom::new(|| 0);
static ITEM: Atom<Fragile> =
    Atom::new(|| Fragile::new(0)).hydrate("item").middleware(|pipeline| _ = pipeline.add(Faulty));
static COPY: Derived<Fragile> = Derived::new(|scope| {
    let item = scope.get(&ITEM);
    fault();
    item
});

/// Only panics injected by `fault` may be swallowed; a failed assertion is passed on.
fn tolerate(f: impl FnOnce()) {
    if let Err(panic) = catch_unwind(AssertUnwindSafe(f))
        && panic.downcast_ref::<&str>() != Some(&"boom")
    {
        std::panic::resume_unwind(panic);
    }
}

fn act(scope: &Scope, rng: &mut Rng, moves: &AtomicU64) {
    let balanced = |scope: &Scope| {
        assert_eq!(scope.batch(|| scope.get(&LEFT) + scope.get(&RIGHT)), 0, "a torn batch")
    };
    match rng.u8(..9) {
        0..=2 => scope.batch(|| {
            scope.update(&LEFT, |left| *left += 1);
            moves.fetch_add(1, SeqCst);
            scope.update(&RIGHT, |right| *right -= 1);
            fault();
        }),
        3 => scope.set(&ITEM, Fragile::new(rng.u8(..3))),
        4 => {
            let _watch = scope.resolve(&COPY).watch(|_| fault());
            scope.update(&ITEM, |_| fault());
        }
        5 => {
            let fork = scope.fork();
            balanced(&fork);
            fork.get(&COPY);
            fork.dispose();
        }
        6 => balanced(&Scope::from_snapshot(scope.snapshot().unwrap())),
        7 => {
            let held = Fragile::new(0);
            let source = scope.readable(Fragile::new(0), |set| {
                set.set(Fragile::new(1));
                fault
            });
            let group = scope.group();
            tolerate(|| {
                _ = group.run(|| {
                    scope.effect_with(move |scope| {
                        scope.on_cleanup(fault);
                        let _ = (&held, source.get(), scope.get(&COPY));
                    })
                })
            });
            group.dispose();
        }
        _ => {
            let local = scope.signal(Fragile::new(0));
            let copy = local.map(Fragile::clone);
            scope.batch(|| {
                [1, 0].map(|value| {
                    copy.get();
                    local.set(Fragile::new(value))
                })
            });
        }
    }
}

fn run(seed: u64, size: usize) {
    let scopes: Vec<_> = (0..size).map(|_| Scope::new()).collect();
    let moves: Vec<_> = (0..size).map(|_| AtomicU64::new(0)).collect();
    let (sent, heard) =
        (std::sync::Arc::new(AtomicU64::new(0)), std::sync::Arc::new(Mutex::new(vec![0; size])));
    for (at, scope) in scopes.iter().enumerate() {
        let mail = scopes[(at + 1) % size].resolve(&MAIL);
        let neighbour = scopes[(at + 1) % size].resolve(&NEIGHBOUR);
        scope.effect_with(move |scope| {
            assert_eq!(scope.get(&LEFT) + scope.get(&RIGHT), 0, "a torn batch");
            neighbour.set(scope.get(&LEFT));
            fault();
        });
        let listen = with!(heard, sent => move |left: &i64| {
            let last = std::mem::replace(&mut heard.lock().unwrap()[at], *left);
            assert!(*left > last, "out of order");
            mail.update(|count| { *count += 1; sent.fetch_add(1, SeqCst); });
            fault();
        });
        scope.resolve(&LEFT).subscribe(listen).detach();
    }
    thread::scope(|threads| {
        for worker in 0..8 {
            let (scopes, moves) = (&scopes, &moves);
            threads.spawn(move || {
                let mut rng = Rng::with_seed(seed * 8 + worker);
                DICE.set(Some(rng.fork()));
                for _ in 0..scaled(1500) {
                    let at = rng.usize(..size);
                    tolerate(|| act(&scopes[at], &mut rng, &moves[at]));
                }
            });
        }
    });
    for (at, scope) in scopes.iter().enumerate() {
        let moves = moves[at].load(SeqCst) as i64;
        assert_eq!(
            [scope.get(&LEFT), heard.lock().unwrap()[at], scopes[(at + 1) % size].get(&NEIGHBOUR)],
            [moves; 3],
            "a lost update, seed {seed}"
        );
        assert_eq!(scope.get(&COPY), scope.get(&ITEM));
    }
    assert_eq!(scopes.iter().map(|scope| scope.get(&MAIL)).sum::<u64>(), sent.load(SeqCst));
    drop(scopes);
    assert_eq!(ALIVE.load(SeqCst), 0, "a leak, seed {seed}");
}

#[test]
fn no_lost_update_torn_batch_deadlock_or_leak() {
    for (seed, size) in [(1, 1), (2, 2), (3, 3)] {
        run(seed, size);
    }
    assert!(FAULTS.load(SeqCst) > 100);
}
