//! What the core allocates, counted for the test's own thread.

#![allow(unsafe_code)]

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    hint::black_box,
};

use scopeloom::{Atom, AtomFamily, Derived, DerivedFamily, Scope, Subscribable};

struct Counting;

thread_local! {
    static CALLS: Cell<usize> = const { Cell::new(0) };
    static BYTES: Cell<isize> = const { Cell::new(0) };
}

// SAFETY: every call is passed on unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CALLS.set(CALLS.get() + 1);
        BYTES.set(BYTES.get() + layout.size() as isize);
        // SAFETY: the caller's promises hold for `System` too.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        BYTES.set(BYTES.get() - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The allocations that `f` makes, and the bytes that are held while its result lives.
fn measure<R>(f: impl FnOnce() -> R) -> (usize, isize) {
    let before = (CALLS.get(), BYTES.get());
    let _result = f();
    (CALLS.get() - before.0, BYTES.get() - before.1)
}

#[test]
fn a_steady_update_allocates_nothing() {
    static COUNT: Atom<i64> = Atom::new(|| 0).hydrate("count");
    static DOUBLE: Derived<i64> = Derived::new(|scope| scope.get(&COUNT) * 2);
    let scope = Scope::new();
    let (a, b) = (scope.signal(0i64), scope.resolve(&DOUBLE));
    let branches = [a.map(|a| a + 1), a.map(|a| a - 1)];
    let switch = a.clone();
    let unstable = scope.computed(move || branches[switch.get() as usize % 2].get() + b.get());
    let _subscriptions = [unstable.subscribe(|value| _ = black_box(value)), a.on_change(|| {})];
    scope.effect_with(move |scope| {
        black_box(unstable.get());
        scope.on_cleanup(|| {});
    });
    let round = |value| {
        a.set(value);
        scope.batch(|| {
            a.update(|a| *a += 1);
            scope.set(&COUNT, value);
        });
    };
    (1..5).for_each(round);
    assert_eq!(measure(|| (5..500).for_each(round)), (0, 0));
}

#[test]
fn nodes_are_small() {
    let scope = Scope::new();
    let source = scope.signal(0i64);
    let signal = measure(|| scope.signal(0i64)).1;
    let computed = measure(|| {
        let double = source.map(|value| value * 2);
        (double.get(), double)
    })
    .1;
    println!("a signal takes {signal} bytes, and a computed with one dependency {computed}");
    // With an inspector, a link has the line that made it.
    let place = if cfg!(feature = "probes") { 8 } else { 0 };
    assert!(signal <= 96 && computed <= 192 + place, "{signal}, {computed}");
}

#[test]
fn an_empty_request_scope_is_one_allocation_however_many_atoms_there_are() {
    let empty = || measure(|| drop(Scope::for_request()));
    assert_eq!(empty(), (1, 0));
    let scope = Scope::new();
    for _ in 0..10_000 {
        scope.get(&*Box::leak(Box::new(Atom::new(|| 0))));
    }
    assert_eq!(empty(), (1, 0));
}

#[test]
fn memory_returns_after_ten_thousand_family_keys() {
    static ROW: AtomFamily<u32, String> = AtomFamily::new(u32::to_string);
    static LENGTH: DerivedFamily<u32, usize> =
        DerivedFamily::new(|scope, id| scope.get(ROW.key(*id)).len());
    let scope = Scope::new();
    let cycle = |keys| {
        let held: Vec<_> =
            (0..keys).map(|id| scope.resolve(LENGTH.key(id)).watch(|_| {})).collect();
        (0..keys).for_each(|id| scope.update(ROW.key(id), |row| row.push('!')));
        (0..keys).for_each(|id| ROW.remove(&scope, &id));
        drop(held);
    };
    cycle(10);
    let (_, left) = measure(|| cycle(10_000));
    assert!(left < 8192, "{left} bytes are left");
}

#[test]
fn a_disposed_scope_leaves_nothing() {
    static LIST: Atom<Vec<u8>> = Atom::new(|| vec![1]).hydrate("list");
    let (_, left) = measure(|| {
        let scope = Scope::new();
        scope.effect({
            let scope = scope.clone();
            move || _ = scope.get(&LIST)
        });
        scope.resolve(&LIST).lens().subscribe(|_| {}).detach();
        let load = scope.async_value(std::future::pending::<Result<(), ()>>);
        scope.fork().snapshot().unwrap();
        scope.dispose();
        drop(load);
    });
    assert_eq!(left, 0);
}
