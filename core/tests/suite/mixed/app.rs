//! The state under test: every kind of source, and random formulas over them.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU32, AtomicUsize, Ordering::SeqCst},
};

use fastrand::Rng;
use futures::channel::oneshot;
use scopeloom::{
    AsyncFamily, AsyncState, Atom, AtomFamily, Computed, Derived, DerivedFamily, External,
    ReadSignal, Scope, Scoped, Setter, Signal, lens,
};

use super::list::{KEYS, LIST};
use crate::support::boom;

/// What a formula can read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    Member(usize),
    /// A half of the pair, through a lens.
    Half(usize),
    PairSum,
    Unkeyed,
    Lazy,
    Mirror,
    Load(usize),
    Length,
    FirstKey,
    Votes(u32),
    /// The votes of all the rows.
    Rows,
    CanUndo,
    CanRedo,
    Formula(usize),
}

pub const MEMBERS: usize = 3;
pub const LOADS: usize = 2;

impl Input {
    pub fn random(rng: &mut Rng, formulas: usize) -> Self {
        match rng.u8(..if formulas == 0 { 13 } else { 21 }) {
            0 | 1 => Self::Member(rng.usize(..MEMBERS)),
            2 | 3 => Self::Half(rng.usize(..2)),
            4 => Self::PairSum,
            5 => Self::Unkeyed,
            6 => Self::Lazy,
            7 => Self::Mirror,
            8 => Self::Load(rng.usize(..LOADS)),
            9 => [Self::Length, Self::FirstKey][rng.usize(..2)],
            10 => Self::Votes(rng.u32(..KEYS)),
            11 => Self::Rows,
            12 => [Self::CanUndo, Self::CanRedo][rng.usize(..2)],
            _ => Self::Formula(rng.usize(..formulas)),
        }
    }
}

/// Reads `test`, then one of two lists, so that dependencies come and go.
#[derive(Debug)]
pub struct Formula {
    test: Input,
    branches: [Vec<Input>; 2],
    /// Whether it first takes an untracked look at `test`.
    peeks: bool,
}

impl Formula {
    fn random(rng: &mut Rng, below: usize) -> Self {
        let mut branch = || (0..rng.usize(..4)).map(|_| Input::random(rng, below)).collect();
        let branches = [branch(), branch()];
        Self { test: Input::random(rng, below), branches, peeks: rng.u8(..4) == 0 }
    }

    pub fn run(&self, read: impl Fn(Input) -> u32) -> u32 {
        let test = read(self.test);
        self.branches[test as usize % 2].iter().fold(test, |sum, input| sum + read(*input)) % 5
    }
}

/// All that is outside the scopes under test, which have it as a service.
pub struct Outside {
    pub formulas: Vec<Formula>,
    pub lazy_value: AtomicU32,
    /// Those of the lazy sources that are running.
    pub setters: Mutex<Vec<Arc<Setter<u32>>>>,
    /// A signal of another scope, and a computed over it.
    pub mirrored: (Scope, Signal<u32>, Computed<u32>),
    /// One for each load that has begun.
    pub gates: Mutex<Vec<oneshot::Sender<()>>>,
    /// Counts the results, so that each has a number of its own.
    pub results: AtomicUsize,
    /// The formula or effect that brings this to zero panics.
    pub fuse: AtomicU32,
}

impl Outside {
    pub fn random(rng: &mut Rng) -> Arc<Self> {
        let other = Scope::new();
        let signal = other.signal(0);
        Arc::new(Self {
            formulas: (0..rng.usize(1..9)).map(|below| Formula::random(rng, below)).collect(),
            lazy_value: AtomicU32::new(0),
            setters: Mutex::default(),
            mirrored: (other, signal.clone(), signal.map(|value| value + 1)),
            gates: Mutex::default(),
            results: AtomicUsize::new(0),
            fuse: AtomicU32::new(0),
        })
    }

    pub fn burn_fuse(&self) {
        // A second panic while one unwinds would abort, as it does in any Rust program.
        let left = self.fuse.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1));
        if left == Ok(1) && !std::thread::panicking() {
            boom();
        }
    }
}

pub static MEMBER: AtomFamily<usize, u32> = AtomFamily::new(|_| 0).hydrate("member");
pub static PAIR: Atom<(u32, u32)> = Atom::new(|| (0, 0)).hydrate("pair");
pub static UNKEYED: Atom<u32> = Atom::new(|| 0);

static LAZY: Scoped<ReadSignal<u32>> = Scoped::new(|scope| {
    let outside = scope.service::<Arc<Outside>>();
    scope.readable(0, move |setter| {
        let (outside, setter) = (outside.clone(), Arc::new(setter));
        setter.set(outside.lazy_value.load(SeqCst));
        outside.setters.lock().unwrap().push(setter.clone());
        move || outside.setters.lock().unwrap().retain(|other| !Arc::ptr_eq(other, &setter))
    })
});

static MIRROR: Scoped<External<u32>> =
    Scoped::new(|scope| scope.mirror(scope.service::<Arc<Outside>>().mirrored.2.clone()));

static FIRST_HALF: Derived<u32> = Derived::new(|scope| read(scope, Input::Half(0)));

fn load_input(scope: &Scope, load: usize) -> u32 {
    scope.get(MEMBER.key(load)) + 3 * scope.get(&FIRST_HALF)
}

/// Gives its input, and the result's number.
pub static LOAD: AsyncFamily<usize, (u32, usize), ()> = AsyncFamily::load(|scope, load| {
    let (outside, input) = (scope.service::<Arc<Outside>>(), load_input(scope, *load));
    async move {
        let (gate, opened) = oneshot::channel();
        outside.gates.lock().unwrap().push(gate);
        _ = opened.await;
        Ok((input, outside.results.fetch_add(1, SeqCst)))
    }
})
.hydrate("load");

pub static FORMULA: DerivedFamily<usize, u32> = DerivedFamily::new(|scope, index| {
    let outside = scope.service::<Arc<Outside>>();
    let formula = &outside.formulas[*index];
    if formula.peeks {
        scope.untrack(|| read(scope, formula.test));
    }
    let value = formula.run(|input| read(scope, input));
    outside.burn_fuse();
    value
});

pub fn read(scope: &Scope, input: Input) -> u32 {
    match input {
        Input::Member(member) => scope.get(MEMBER.key(member)),
        Input::Half(0) => lens!(scope.resolve(&PAIR) => 0).get(),
        Input::Half(_) => lens!(scope.resolve(&PAIR) => 1).get(),
        Input::PairSum => scope.with(&PAIR, |pair| pair.0 + pair.1),
        Input::Unkeyed => scope.get(&UNKEYED),
        Input::Lazy => scope.get(&LAZY),
        Input::Mirror => scope.get(&MIRROR),
        // The same whenever it lands, unless the result is for other inputs.
        Input::Load(load) => match scope.get(LOAD.key(load)) {
            AsyncState::Ready((input, _)) => input,
            _ => load_input(scope, load),
        },
        Input::Length => scope.get(LIST.lens().length()) as u32,
        Input::FirstKey => scope.get(LIST.lens().keys()).first().map_or(0, |key| key % 7),
        Input::Votes(key) => scope.resolve(&LIST).item(key).votes().get().unwrap_or(3),
        Input::Rows => scope.get(LIST.lens().rows()).iter().map(|row| row.votes().get()).sum(),
        Input::CanUndo => scope.resolve(&LIST).history().can_undo().into(),
        Input::CanRedo => scope.resolve(&LIST).history().can_redo().into(),
        Input::Formula(index) => scope.get(FORMULA.key(index)),
    }
}
