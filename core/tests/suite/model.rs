//! Random graphs and operations, against a model that recomputes everything.

use std::sync::{Arc, Mutex};

use fastrand::Rng;
use scopeloom::{Computed, Effect, Scope, Signal, Subscribable};

use crate::support::Log;

const SIGNALS: usize = 5;

/// Reads `test`, then one of two lists, so that dependencies come and go.
#[derive(Clone)]
struct Formula {
    test: usize,
    branches: [Vec<usize>; 2],
    modulus: u32,
}

type Reads = Vec<(usize, u32)>;

impl Formula {
    fn random(rng: &mut Rng, below: usize) -> Self {
        let branches = [(); 2].map(|()| (0..rng.usize(..4)).map(|_| rng.usize(..below)).collect());
        Self { test: rng.usize(..below), branches, modulus: rng.u32(2..6) }
    }

    fn run(&self, read: impl Fn(usize) -> u32) -> (u32, Reads) {
        let mut reads = vec![(self.test, read(self.test))];
        reads.extend(self.branches[reads[0].1 as usize % 2].iter().map(|at| (*at, read(*at))));
        (reads.iter().map(|read| read.1).sum::<u32>() % self.modulus, reads)
    }
}

struct Model {
    signals: Vec<u32>,
    formulas: Vec<Formula>,
}

impl Model {
    fn values(&self) -> Vec<u32> {
        let mut values = self.signals.clone();
        for formula in &self.formulas {
            values.push(formula.run(|at| values[at]).0);
        }
        values
    }
}

#[derive(Clone)]
struct Real {
    signals: Vec<Signal<u32>>,
    computeds: Vec<Computed<u32>>,
}

impl Real {
    fn read(&self, at: usize) -> u32 {
        if at < SIGNALS { self.signals[at].get() } else { self.computeds[at - SIGNALS].get() }
    }
}

struct Observer {
    formula: Formula,
    effect: Effect,
    runs: Log<Reads>,
    last: Reads,
}

fn check(seed: u64) {
    let (mut rng, scope) = (Rng::with_seed(seed), Scope::new());
    let formulas: Vec<_> =
        (0..rng.usize(1..14)).map(|at| Formula::random(&mut rng, SIGNALS + at)).collect();
    let size = SIGNALS + formulas.len();
    let model =
        Arc::new(Mutex::new(Model { signals: vec![0; SIGNALS], formulas: formulas.clone() }));
    let values = with!(model => move || model.lock().unwrap().values());
    let mut real =
        Real { signals: (0..SIGNALS).map(|_| scope.signal(0)).collect(), computeds: Vec::new() };
    // For each node, the values that it has taken. A run is needless if no input took a new one.
    let history = Arc::new(Mutex::new(vec![vec![0]; size]));
    for (at, formula) in formulas.into_iter().enumerate() {
        let mut last: Option<Vec<(usize, usize)>> = None;
        let computed = scope.computed(with!(real, values, history => move || {
            let (value, reads) = formula.run(|at| real.read(at));
            assert!(reads.iter().all(|(at, seen)| values()[*at] == *seen), "a glitch, seed {seed}");
            let mut history = history.lock().unwrap();
            let moved = |last: &Vec<(usize, usize)>| last.iter().any(|(at, length)| history[*at].len() != *length);
            assert!(last.as_ref().is_none_or(moved), "a needless run, seed {seed}");
            last = Some(reads.iter().map(|(at, _)| (*at, history[*at].len())).collect());
            if history[SIGNALS + at].last() != Some(&value) {
                history[SIGNALS + at].push(value);
            }
            value
        }));
        real.computeds.push(computed);
    }

    let (watched, heard) = (rng.usize(SIGNALS..size), Log::new());
    let _subscription = real.computeds[watched - SIGNALS].subscribe(heard.recorder());
    let mut observers: Vec<Observer> = Vec::new();
    for _ in 0..60 {
        let before = values();
        let step = |rng: &mut Rng| {
            if rng.u8(..3) == 0 {
                let at = rng.usize(..size);
                return assert_eq!(real.read(at), values()[at], "seed {seed}");
            }
            let (at, value) = (rng.usize(..SIGNALS), rng.u32(..3));
            if std::mem::replace(&mut model.lock().unwrap().signals[at], value) != value {
                history.lock().unwrap()[at].push(value);
            }
            real.signals[at].set(value);
        };
        match rng.u8(..8) {
            0 => {
                let (formula, runs) = (Formula::random(&mut rng, size), Log::new());
                let effect = scope.effect(with!(real, formula, runs => move || runs.push(formula.run(|at| real.read(at)).1)));
                observers.push(Observer { formula, effect, runs, last: Vec::new() });
            }
            1 if !observers.is_empty() => {
                observers.swap_remove(rng.usize(..observers.len())).effect.dispose()
            }
            2..=4 => scope.batch(|| (0..rng.u8(..7)).for_each(|_| step(&mut rng))),
            _ => step(&mut rng),
        }
        let after = values();
        let changed = before[watched] != after[watched];
        assert_eq!(heard.take(), Vec::from_iter(changed.then_some(after[watched])), "seed {seed}");
        for observer in &mut observers {
            let reads = observer.formula.run(|at| after[at]).1;
            let expected = Vec::from_iter((reads != observer.last).then(|| reads.clone()));
            assert_eq!(observer.runs.take(), expected, "seed {seed}");
            observer.last = reads;
        }
    }
}

#[test]
fn same_values_no_glitch_and_no_needless_run() {
    (0..crate::support::scaled(1500) as u64).for_each(check);
}
