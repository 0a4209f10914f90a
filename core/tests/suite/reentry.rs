//! Random programs in which every callback, comparison, clone and destructor goes back into two
//! scopes and does anything at all. Under `cargo xtask memcheck` this hunts for invalid accesses.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeSet,
    panic::catch_unwind,
};

use fastrand::Rng;
use scopeloom::{
    AtomFamily, Computed, Effect, EffectGroup, External, Notifier, Scope, Signal, Subscribable,
    Subscription,
};

use crate::support::{boom, caught, scaled};

/// The refusals that such a program may meet. Any other panic is a fault of the core's.
const REFUSALS: [&str; 7] =
    ["boom", "cycle", "inside its own", "was disposed", "another scope", "never settle", "nested"];

#[derive(Clone)]
enum Item {
    Signal(Signal<Meddler>),
    Computed(Computed<Meddler>),
    External(External<Meddler>),
    Notifier(Notifier),
    Effect(Effect),
    Group(EffectGroup),
    Subscription(#[allow(dead_code)] std::sync::Arc<Subscription>),
}

thread_local! {
    static DICE: RefCell<Rng> = const { RefCell::new(Rng::with_seed(0)) };
    static SCOPES: RefCell<Vec<Scope>> = RefCell::default();
    static ITEMS: RefCell<Vec<Item>> = RefCell::default();
    /// How many more actions the callbacks of this step may take.
    static FUEL: Cell<u32> = Cell::default();
    /// Values that are alive.
    static ALIVE: Cell<i32> = Cell::default();
    /// Cleanups and stops that have yet to run.
    static OWED: Cell<i32> = Cell::default();
}

static FAMILY: AtomFamily<usize, Meddler> = AtomFamily::new(|_| Meddler::new());

fn roll(sides: usize) -> usize {
    DICE.with_borrow_mut(|dice| dice.usize(..sides))
}

/// Nothing while a panic unwinds, since a second one would abort.
fn meddle() {
    while !std::thread::panicking() && FUEL.get() > 0 && roll(5) < 2 {
        FUEL.set(FUEL.get() - 1);
        act();
    }
}

struct Meddler(usize);

impl Meddler {
    fn new() -> Self {
        ALIVE.set(ALIVE.get() + 1);
        Self(roll(3))
    }
}

impl Clone for Meddler {
    fn clone(&self) -> Self {
        meddle();
        ALIVE.set(ALIVE.get() + 1);
        Self(self.0)
    }
}

impl PartialEq for Meddler {
    fn eq(&self, other: &Self) -> bool {
        meddle();
        self.0 == other.0
    }
}

impl Drop for Meddler {
    fn drop(&mut self) {
        ALIVE.set(ALIVE.get() - 1);
        meddle();
    }
}

/// A cleanup that must run exactly once.
fn owed() -> impl FnOnce() + Send {
    OWED.set(OWED.get() + 1);
    || {
        OWED.set(OWED.get() - 1);
        meddle();
    }
}

fn pick() -> Option<Item> {
    ITEMS.with_borrow(|items| items.get(roll(items.len() + 1)).cloned())
}

fn keep(item: Item) {
    ITEMS.with_borrow_mut(|items| items.push(item));
}

fn read(item: &Item) {
    match item {
        Item::Signal(signal) => signal.with(|_| meddle()),
        Item::Computed(computed) => computed.with(|_| meddle()),
        Item::External(external) => external.with(|_| meddle()),
        _ => meddle(),
    }
}

/// The body of a computed or an effect, which holds handles and a value of its own.
fn body() -> impl FnMut() + Send {
    let (inputs, own) = ([pick(), pick(), pick()], Meddler::new());
    move || {
        let _ = &own;
        inputs.iter().flatten().filter(|_| roll(4) > 0).for_each(read);
    }
}

fn make(scope: &Scope) -> Item {
    match roll(10) {
        0 | 1 => Item::Signal(scope.signal(Meddler::new())),
        2 => Item::Signal(scope.resolve(FAMILY.key(roll(3)))),
        3 => Item::Signal(scope.writable(Meddler::new(), |set| {
            set.set(Meddler::new());
            owed()
        })),
        4 => Item::External(scope.external(Meddler::new, |notifier| {
            keep(Item::Notifier(notifier));
            meddle();
            owed()
        })),
        5 | 6 => {
            let mut body = body();
            Item::Computed(scope.computed(move || {
                body();
                Meddler::new()
            }))
        }
        7 | 8 => Item::Effect(scope.effect(body())),
        _ => Item::Group(scope.group()),
    }
}

fn poke(item: Item) {
    let follow = |subscription| keep(Item::Subscription(std::sync::Arc::new(subscription)));
    match (item, roll(4)) {
        (Item::Signal(signal), 0) => signal.update(|_| meddle()),
        (Item::Signal(signal), 1) => follow(signal.watch(|_| meddle())),
        (Item::Signal(signal), _) => signal.set(Meddler::new()),
        (Item::Computed(computed), 0) => follow(computed.subscribe(|_| meddle())),
        (Item::Notifier(notifier), _) => notifier.notify(),
        (Item::Effect(effect), 0) => effect.dispose(),
        (Item::Group(group), 0) => group.dispose(),
        (Item::Group(group), _) => group.run(act),
        (item, _) => read(&item),
    }
}

fn act() {
    let scope = SCOPES.with_borrow(|scopes| scopes[usize::from(roll(8) == 0)].clone());
    match roll(200) {
        0 => scope.dispose(),
        1..6 => boom(),
        6..8 => scope.reset_all(),
        8..18 => scope.on_cleanup(owed()),
        18..28 => scope.batch(|| [act(), act()].into_iter().for_each(drop)),
        28..33 => scope.untrack(act),
        33..38 => drop(catch_unwind(act)),
        38..58 => {
            let taken = |items: &mut Vec<_>| {
                (!items.is_empty()).then(|| items.swap_remove(roll(items.len())))
            };
            drop(ITEMS.with_borrow_mut(taken));
        }
        58..103 => keep(make(&scope)),
        _ => pick().map_or((), poke),
    }
}

#[test]
fn any_callback_may_do_anything_and_all_is_freed_and_cleaned_up() {
    let mut met = BTreeSet::new();
    for seed in 0..scaled(1000) as u64 {
        DICE.set(Rng::with_seed(seed));
        SCOPES.set(vec![Scope::new(), Scope::new()]);
        let mut step = |action: &dyn Fn()| {
            FUEL.set(20);
            let Some(text) = caught(action) else { return };
            let refusal = REFUSALS.iter().find(|refusal| text.contains(**refusal));
            met.insert(*refusal.unwrap_or_else(|| panic!("seed {seed}: {text}")));
        };
        (0..60).for_each(|_| step(&act));
        for scope in SCOPES.with_borrow(Vec::clone) {
            step(&|| scope.dispose());
        }
        FUEL.set(0);
        assert_eq!([ALIVE.get(), OWED.get()], [0, 0], "values and cleanups are left, seed {seed}");
        ITEMS.take();
    }
    assert!(met.len() >= 5, "only {met:?} were met");
}
