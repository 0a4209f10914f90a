//! `sycamore-reactive`, with selectors, since its memos do not stop at an equal value.

#[path = "../shapes.rs"]
pub(super) mod shapes;

use sycamore_reactive::{
    ReadSignal, RootHandle, create_effect, create_root, create_selector, create_signal,
};

type Signal = sycamore_reactive::Signal<i64>;
type Computed<T> = ReadSignal<T>;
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

struct Graph(RootHandle);

impl Graph {
    fn new() -> Self {
        Self(create_root(|| {}))
    }

    fn enter<R>(&self, f: impl FnOnce() -> R) -> R {
        self.0.run_in(f)
    }

    fn signal(&self, value: i64) -> Signal {
        create_signal(value)
    }

    fn computed<T: PartialEq>(&self, f: impl Fn() -> T + 'static) -> Computed<T> {
        create_selector(f)
    }

    fn effect(&self, f: impl Fn() + 'static) {
        create_effect(f);
    }

    fn set(&self, signal: &Signal, value: i64) {
        signal.set(value);
    }
}
