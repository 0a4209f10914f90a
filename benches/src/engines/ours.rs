//! Scopeloom, through its ordinary thread-safe API.

#[path = "../shapes.rs"]
pub(super) mod shapes;

use scopeloom::Scope;

type Signal = scopeloom::Signal<i64>;
type Computed<T> = scopeloom::Computed<T>;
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

struct Graph(Scope);

impl Graph {
    fn new() -> Self {
        Self(Scope::new())
    }

    fn enter<R>(&self, f: impl FnOnce() -> R) -> R {
        f()
    }

    fn signal(&self, value: i64) -> Signal {
        self.0.signal(value)
    }

    fn computed<T: PartialEq + Send + Sync>(
        &self,
        f: impl Fn() -> T + Send + 'static,
    ) -> Computed<T> {
        self.0.computed(f)
    }

    fn effect(&self, f: impl Fn() + Send + 'static) {
        self.0.effect(f);
    }

    fn set(&self, signal: &Signal, value: i64) {
        signal.set(value);
    }
}
