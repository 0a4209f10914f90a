//! `reactive_graph`, with its `Arc` types, which skip the arena. A memo that is pulled after each
//! write stands in for an effect, which would go through an executor.

#[path = "../shapes.rs"]
pub(super) mod shapes;

use std::cell::RefCell;

use reactive_graph::{computed::ArcMemo, prelude::*, signal::ArcRwSignal};

type Signal = ArcRwSignal<i64>;
type Computed<T> = ArcMemo<T>;
type Many = Vec<i64>;

fn read(signal: &Signal) -> i64 {
    signal.get()
}

fn get(computed: &Computed<i64>) -> i64 {
    computed.get()
}

fn item(list: &Computed<Many>, at: usize) -> i64 {
    list.with(|list| list[at])
}

struct Graph(RefCell<Vec<ArcMemo<()>>>);

impl Graph {
    fn new() -> Self {
        Self(RefCell::default())
    }

    fn enter<R>(&self, f: impl FnOnce() -> R) -> R {
        f()
    }

    fn signal(&self, value: i64) -> Signal {
        Signal::new(value)
    }

    fn computed<T: PartialEq + Send + Sync + 'static>(
        &self,
        f: impl Fn() -> T + Send + Sync + 'static,
    ) -> Computed<T> {
        ArcMemo::new(move |_| f())
    }

    fn effect(&self, f: impl Fn() + Send + Sync + 'static) {
        let effect = self.computed(f);
        effect.get_untracked();
        self.0.borrow_mut().push(effect);
    }

    fn set(&self, signal: &Signal, value: i64) {
        signal.set(value);
        self.0.borrow().iter().for_each(ArcMemo::get_untracked);
    }
}
