//! `alien-signals`, which has one graph for the process and never frees.

#[path = "../shapes.rs"]
pub(super) mod shapes;

use std::rc::Rc;

type Signal = alien_signals::Signal<i64>;
type Computed<T> = alien_signals::Computed<T>;
/// Every read clones, so the list is shared.
type Many = Rc<[i64]>;

fn read(signal: &Signal) -> i64 {
    signal.get()
}

fn get(computed: &Computed<i64>) -> i64 {
    computed.get()
}

fn item(list: &Computed<Many>, at: usize) -> i64 {
    list.get()[at]
}

struct Graph;

impl Graph {
    fn new() -> Self {
        Self
    }

    fn enter<R>(&self, f: impl FnOnce() -> R) -> R {
        f()
    }

    fn signal(&self, value: i64) -> Signal {
        Signal::new(value)
    }

    fn computed<T: Clone + PartialEq + 'static>(&self, f: impl Fn() -> T + 'static) -> Computed<T> {
        Computed::new(move |_| f())
    }

    fn effect(&self, f: impl Fn() + 'static) {
        alien_signals::effect(f);
    }

    fn set(&self, signal: &Signal, value: i64) {
        signal.set(value);
    }
}
