//! One scope, with the plain values that it should have.

use std::sync::{Arc, atomic::Ordering::SeqCst};

use fastrand::Rng;
use scopeloom::{
    AsyncState, AsyncValue, Atom, Effect, IN_TRANSITION, Scope, Subscribable, Subscription,
    adapter::Provider, lens,
};

use super::{
    app::*,
    list::List,
    list_model::{Item, default_items, find},
    loaded_list::LoadedList,
};
use crate::support::{Log, pump};

/// Every effect reads it. A write brings back those that a panic has cut short.
static NUDGE: Atom<u32> = Atom::new(|| 0);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Values {
    members: [u32; MEMBERS],
    pair: [u32; 2],
    pub unkeyed: u32,
    items: Vec<Item>,
    /// Whether the list can be undone, and redone.
    can_travel: [bool; 2],
}

impl Values {
    pub fn new() -> Self {
        Self { items: default_items(), ..Self::default() }
    }

    /// What another scope begins with, which has no history.
    pub fn handed_on(&self) -> Self {
        Self { can_travel: [false; 2], ..self.clone() }
    }

    /// The naive model: it works everything out each time.
    pub fn read(&self, outside: &Outside, input: Input) -> u32 {
        match input {
            Input::Member(member) => self.members[member],
            Input::Half(half) => self.pair[half],
            Input::PairSum => self.pair[0] + self.pair[1],
            Input::Unkeyed => self.unkeyed,
            Input::Lazy => outside.lazy_value.load(SeqCst),
            Input::Mirror => outside.mirrored.1.get() + 1,
            Input::Load(load) => self.members[load] + 3 * self.pair[0],
            Input::Length => self.items.len() as u32,
            Input::FirstKey => self.items.first().map_or(0, |item| item.id % 7),
            Input::Votes(key) => find(&self.items, key).map_or(3, |at| self.items[at].votes),
            Input::Rows => self.items.iter().map(|item| item.votes).sum(),
            Input::CanUndo => self.can_travel[0].into(),
            Input::CanRedo => self.can_travel[1].into(),
            Input::Formula(index) => outside.formulas[index].run(|at| self.read(outside, at)),
        }
    }
}

struct Observer {
    inputs: Vec<Input>,
    runs: Log<Vec<u32>>,
    last: Vec<u32>,
    effect: Effect,
}

pub struct World {
    pub scope: Scope,
    pub values: Values,
    pub list: List,
    pub loaded: LoadedList,
    outside: Arc<Outside>,
    /// For a scope that has hydrated: its provider, and what the server had.
    pub page: Option<(Provider, Values)>,
    /// The writes to members that a transition holds back.
    held: [Option<u32>; MEMBERS],
    observers: Vec<Observer>,
    subscribers: Vec<(usize, Log<u32>, Subscription)>,
    loads: [Option<AsyncValue<(u32, usize), ()>>; LOADS],
    /// For each load, the lowest number that a result may still have.
    oldest_results: [usize; LOADS],
}

impl World {
    pub fn new(scope: Scope, values: Values, outside: &Arc<Outside>, rng: &mut Rng) -> Self {
        crate::look_at(&scope);
        scope.provide(outside.clone());
        Self {
            loaded: LoadedList::new(&scope),
            list: List::new(&scope, values.items.clone(), rng),
            scope,
            values,
            outside: outside.clone(),
            page: None,
            held: Default::default(),
            observers: Vec::new(),
            subscribers: Vec::new(),
            loads: Default::default(),
            oldest_results: [0; LOADS],
        }
    }

    pub fn check_read(&self, rng: &mut Rng, values: &Values) {
        let input = Input::random(rng, self.outside.formulas.len());
        let expected = values.read(&self.outside, input);
        assert_eq!(read(&self.scope, input), expected, "{input:?}");
    }

    fn follow_list(&mut self) {
        self.values.items.clone_from(&self.list.model.items);
        self.values.can_travel = self.list.model.can_travel();
    }

    /// The model goes first, since the write may end in a panic.
    pub fn write(&mut self, rng: &mut Rng, in_batch: bool) {
        match rng.u8(..6) {
            0 | 1 => return self.write_list(rng, in_batch),
            2 => return self.loaded.write(rng),
            _ => {}
        }
        let (scope, value) = (&self.scope, rng.u32(..3));
        let (member, half) = (rng.usize(..MEMBERS), rng.usize(..2));
        match rng.u8(..8) {
            // Whether a batch that goes there and back overtakes a held write is not promised.
            0..=2 if in_batch && self.held[member].is_some() => {}
            0..=2 => {
                if std::mem::replace(&mut self.values.members[member], value) != value {
                    self.held[member] = None;
                }
                scope.set(MEMBER.key(member), value);
            }
            3 | 4 => {
                self.values.pair[half] = value;
                let pair = scope.resolve(&PAIR);
                if half == 0 { lens!(pair => 0).set(value) } else { lens!(pair => 1).set(value) }
            }
            5 => {
                self.values.pair = [value, half as u32];
                scope.set(&PAIR, (value, half as u32));
            }
            6 => {
                self.values.unkeyed = value;
                scope.update(&UNKEYED, |unkeyed| *unkeyed = value);
            }
            _ if self.held[member].is_some() => {}
            _ => {
                self.values.members[member] = 0;
                if half == 0 {
                    MEMBER.remove(scope, &member)
                } else {
                    scope.reset(MEMBER.key(member))
                }
            }
        }
    }

    pub fn write_list(&mut self, rng: &mut Rng, in_batch: bool) {
        self.list.write(rng, in_batch);
        self.follow_list();
    }

    pub fn reset_all(&mut self) {
        (self.values, self.held) = (Values::new(), Default::default());
        self.list.log_out();
        self.loaded.log_out();
        self.oldest_results.fill(self.outside.results.load(SeqCst));
        self.scope.reset_all();
    }

    pub fn begin_transition(&mut self, rng: &mut Rng) {
        let writes = [(); 2].map(|()| (rng.usize(..MEMBERS), rng.u32(..3)));
        writes.iter().for_each(|(member, value)| self.held[*member] = Some(*value));
        let mut cannot_wait = false;
        self.scope.transition(|held| {
            writes.iter().for_each(|(member, value)| held.set(MEMBER.key(*member), *value));
            cannot_wait = rng.u8(..3) == 0 && self.list.hold(rng, held);
        });
        assert!(!(cannot_wait && self.scope.get(&IN_TRANSITION)));
    }

    pub fn use_a_load(&mut self, rng: &mut Rng) {
        let load = rng.usize(..LOADS);
        match rng.u8(..5) {
            0 | 1 => self.loads[load] = Some(self.scope.resolve(LOAD.key(load))),
            2 => self.loads[load] = None,
            3 => {
                self.oldest_results[load] = self.outside.results.load(SeqCst);
                self.scope.resolve(LOAD.key(load)).refresh();
            }
            _ => {
                self.loads[load] = None;
                LOAD.remove(&self.scope, &load);
            }
        }
    }

    pub fn change_observers(&mut self, rng: &mut Rng) {
        let formulas = self.outside.formulas.len();
        match rng.u8(..7) {
            0..=2 => {
                let inputs: Vec<_> = (0..2).map(|_| Input::random(rng, formulas)).collect();
                let (runs, outside) = (Log::new(), self.outside.clone());
                let effect = self.scope.effect_with(with!(inputs, runs => move |scope| {
                    scope.get(&NUDGE);
                    runs.push(inputs.iter().map(|input| read(scope, *input)).collect());
                    outside.burn_fuse();
                }));
                self.observers.push(Observer { inputs, runs, last: Vec::new(), effect });
            }
            3 if !self.observers.is_empty() => {
                self.observers.swap_remove(rng.usize(..self.observers.len())).effect.dispose()
            }
            4 => {
                let (formula, heard) = (rng.usize(..formulas), Log::new());
                let subscription = self.scope.resolve(FORMULA.key(formula)).watch(heard.recorder());
                self.subscribers.push((formula, heard, subscription));
            }
            5 => drop(self.subscribers.pop()),
            _ => {}
        }
    }

    pub fn is_observed(&self) -> bool {
        !self.observers.is_empty() || !self.subscribers.is_empty()
    }

    /// After a panic, what it cut short is owed nothing until its inputs change.
    pub fn recover(&mut self) {
        self.subscribers.clear();
        self.list.recover();
        self.scope.update(&NUDGE, |nudges| *nudges += 1);
    }

    /// Brings the model to where the end of a batch, or of a transition, leaves the scope.
    pub fn come_to_rest(&mut self) {
        let list = &mut self.list.model;
        if !self.scope.get(&IN_TRANSITION) {
            for (member, held) in self.values.members.iter_mut().zip(&mut self.held) {
                *member = held.take().unwrap_or(*member);
            }
            list.held.take().into_iter().for_each(|change| list.write(change));
        }
        if !list.is_grouping {
            list.close_step();
        }
        self.follow_list();
    }

    /// `quiet` says that an effect over formulas alone must not have run unless a value changed.
    pub fn check_at_rest(&mut self, quiet: bool) {
        let expected = |input: Input| self.values.read(&self.outside, input);
        for Observer { inputs, runs, last, .. } in &mut self.observers {
            let (now, mut runs): (Vec<_>, _) =
                (inputs.iter().copied().map(expected).collect(), runs.take());
            let compares = inputs.iter().all(|input| matches!(input, Input::Formula(_)));
            assert!(!(quiet && compares && now == *last) || runs.is_empty(), "a needless run");
            *last = runs.pop().unwrap_or_else(|| last.clone());
            assert_eq!(*last, now, "the effect over {inputs:?}");
        }
        for (formula, heard, _) in &self.subscribers {
            let last = heard.take().pop().expect("it has been called");
            assert_eq!(last, expected(Input::Formula(*formula)), "the subscriber of {formula}");
            heard.push(last);
        }
        for (index, load) in self.loads.iter().enumerate() {
            if let Some(AsyncState::Ready((input, number))) = load.as_ref().map(|load| load.get()) {
                assert_eq!(input, expected(Input::Load(index)), "a result for other inputs");
                assert!(number >= self.oldest_results[index], "an old result is back");
            }
        }
    }

    /// Lets every load land, which must end the transition too.
    pub fn settle(&mut self) {
        self.list.load();
        let settled = (0..20).any(|_| {
            self.outside.gates.lock().unwrap().clear();
            pump(&self.scope)
        });
        assert!(settled && !self.scope.get(&IN_TRANSITION));
        assert!(self.loads.iter().flatten().all(|load| !load.get().is_pending()));
        self.come_to_rest();
        self.list.check_storage();
        // A debug build checks each node's state as it draws the graph.
        assert!(self.scope.to_mermaid().starts_with("flowchart"));
    }
}

impl Drop for World {
    fn drop(&mut self) {
        self.scope.dispose();
    }
}
